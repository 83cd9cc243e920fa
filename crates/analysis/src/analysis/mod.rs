//! One method on one table, checked and ready to run.

mod calibrate;
mod diagnostics;
mod explain;
mod fit;
mod memory;
mod options;
mod settings;
mod setup;
mod test;

use std::sync::Arc;

use varcoef_data::Table;
use varcoef_syntax::{Piece, Settings, message};

use crate::contract::Warning;
use crate::contract::{Description, Failure, Observer, Procedure, SettingsReader, Structure, observed};
use crate::dataset::Dataset;
use crate::error::{Error, Result};
use crate::methods::{AnyTuned, Entry, Methods};
use crate::model::{Model, Role, Term};
pub use calibrate::{
    Calibration, CalibrationOptions, CoverageVerdict, FitCalibration, Placebos, PowerPoint, SizeVerdict,
    TermCoverage,
};
pub use fit::{Curve, Difference, Distribution, Fit, FitOptions, Point, Slice};
pub use options::Options;
use settings::Chosen;
pub use setup::{Dropped, Setup};
pub use test::TestReport;

/// A method with its rows and its tuning.
pub struct Analysis {
    method: Entry,
    dataset: Arc<Dataset>,
    options: Options,
    settings: Settings,
    tuned: AnyTuned,
}

/// The built-in estimator, or test, that a model stands for when no method is named.
pub fn default_method(is_test: bool, model: &Model, options: &Options) -> Result<&'static str> {
    let has = |role| !model.columns(role).is_empty();
    let has_means = has(Role::Common) || has(Role::Proxy);
    let [estimator, test] = if !has(Role::Moderator) && is_test {
        let problem = message!(
            "a test needs ",
            Role::Moderator,
            ": what the coefficients may vary with, which can be the time"
        );
        return Err(Error::input(problem));
    } else if has(Role::Candidate) {
        ["profile", "relevance"]
    } else if options.settings.get("factors").is_some() {
        ["spline", "spline-constancy"]
    } else if !has(Role::Moderator) {
        [if has_means { "ccep" } else { "lsdv" }; 2]
    } else if has_means {
        ["lccep", "cce-constancy"]
    } else {
        ["profile", "varying"]
    };
    let name = if is_test { test } else { estimator };
    if settings::procedure(options)? == Procedure::Published {
        let problem = format!(" needs the name of a paper's method, such as `{name}`");
        return Err(Error::input(message!(Piece::Argument("as_published"), problem)));
    }
    Ok(name)
}

impl Methods {
    /// Selects the rows for `method`, and refuses whatever can be refused before any work.
    pub fn analysis(
        &self,
        method: &str,
        table: &Table,
        model: &Model,
        options: &Options,
    ) -> Result<Analysis> {
        let (method, other) = self.find(method, settings::procedure(options)?)?;
        let chosen = Chosen { method: &method.description, other };
        let Description { name, needs, .. } = &*method.description;
        check_roles(chosen, model)?;
        let settings = settings::given(chosen, options)?;
        let mut dataset = Dataset::new(table, model, &method.description, &settings)?;
        let takes_series = needs.structure == Structure::Series || method.description.takes_any_shape();
        if !takes_series && dataset.sample.shape.units < 2 {
            return Err(dataset.error(format!("`{name}` needs at least 2 units, and the rows used have 1")));
        }
        if dataset.sample.y.windows(2).all(|pair| pair[0] == pair[1]) {
            let response = Piece::column(&dataset.names.of(Role::Response)[0]);
            return Err(dataset.error(message!("the response ", response, " is constant in the rows used")));
        }
        if !needs.has_moderators() && !model.columns(Role::Moderator).is_empty() {
            let warning =
                message!(format!("`{name}` has no smoothing variable, so "), Role::Moderator, " is not used");
            dataset.warnings.push(Warning::new("unused_z", warning));
        }
        let settings = settings::derived(settings, &method.description, &dataset, model, options)?;
        let analysis = Analysis::tuned(method.clone(), dataset.into(), options.clone(), settings)?;
        analysis.check_intercept()?;
        analysis.check_memory(1, 0).map(|()| analysis)
    }
}

fn check_roles(chosen: Chosen, model: &Model) -> Result<()> {
    let method = chosen.method;
    let name = method.name;
    let is_given = |role: Role| !model.columns(role).is_empty();
    if method.needs.structure == Structure::Series && is_given(Role::Unit) {
        let remedy = message!(" has no effect; choose a unit with ", Piece::Argument("where"));
        return Err(Error::input(message!(format!("`{name}` takes one series, so "), Role::Unit, remedy)));
    }
    let mut given = Role::ALL.iter().filter(|role| role.is_optional() && is_given(**role));
    given.try_for_each(|role| chosen.require(*role, |method| method.roles.contains(role)))
}

impl Analysis {
    fn tuned(method: Entry, dataset: Arc<Dataset>, options: Options, settings: Settings) -> Result<Self> {
        let reader = SettingsReader::new(&method.description, &settings, Some(&options.settings));
        let tuned = (method.tune)(&reader, &dataset.sample.shape)
            .map_err(|refusal| dataset.error(refusal.to_string()))?;
        Ok(Self { method, dataset, options, settings, tuned })
    }

    fn description(&self) -> &Description {
        &self.method.description
    }

    fn reader(&self) -> SettingsReader<'_> {
        SettingsReader::new(self.description(), &self.settings, Some(&self.options.settings))
    }

    fn terms(&self) -> Vec<Term> {
        self.tuned.common().terms(&self.dataset.sample.shape)
    }

    /// The default procedure takes a constant regressor for the intercept.
    fn check_intercept(&self) -> Result<()> {
        if self.description().procedure == Some(Procedure::Default) {
            return Ok(());
        }
        let constant = self.dataset.sample.x.iter().position(|x| x.iter().all(|value| *value == x[0]));
        let Some(position) = constant.filter(|_| self.terms().contains(&Term::Intercept)) else {
            return Ok(());
        };
        Err(self.dataset.error(message!(
            Piece::column(self.dataset.names.term(Term::Regressor(position))),
            " is constant, so it is collinear with the intercept; drop it, or pass ",
            Piece::Argument("no_intercept")
        )))
    }

    /// Runs a step of the method, which the `observer` follows and may stop.
    fn step<T>(
        &self,
        observer: &dyn Observer,
        work: impl FnOnce() -> std::result::Result<T, Failure>,
    ) -> Result<T> {
        observed(observer, work).ok_or(Error::Cancelled)?.map_err(|failure| self.explain(&failure))
    }
}
