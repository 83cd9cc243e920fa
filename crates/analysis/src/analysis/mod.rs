//! One method on one table, checked and ready to run.

mod calibrate;
mod explain;
mod fit;
mod options;
mod settings;
mod setup;
mod test;

use std::sync::Arc;

use varcoef_data::Table;
use varcoef_models::Term;
use varcoef_syntax::{ErrorCode, Piece, message};

use crate::contract::{AnyTuned, Description, Failure, Observer, Procedure, Structure, Warning, observed};
use crate::dataset::Dataset;
use crate::error::{Error, Result};
use crate::methods::{KnownMethod, Methods};
use crate::model::{Model, Role};
use settings::{Chosen, Tuning};

pub use calibrate::{
    Calibration, CalibrationOptions, CoverageVerdict, FitCalibration, Placebos, PowerPoint, SizeVerdict,
    TermCoverage,
};
pub use fit::{
    Constancy, Curve, Difference, Distribution, EstimateRow, Fit, FitOptions, Inference, Point, Quantity,
    Slice,
};
pub use options::Options;
pub use setup::{Dropped, Setup};
pub use test::TestReport;

/// A method with its rows and its tuning.
pub struct Analysis {
    method: Arc<KnownMethod>,
    dataset: Arc<Dataset>,
    options: Options,
    tuning: Tuning,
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
        let wanted = settings::procedure(options)?;
        let (method, other) = self.find(method, wanted)?;
        if wanted == Procedure::Published && method.description.procedure == Some(Procedure::Default) {
            let problem = format!(": no paper has a procedure for `{}`", method.description.name);
            return Err(Error::input(message!(Piece::Argument("as_published"), problem)));
        }
        let chosen = Chosen { method: &method.description, other };
        let Description { name, needs, .. } = &method.description;
        check_roles(chosen, model)?;
        let interaction = model.linear_interaction(needs.has_moderators())?;
        let mut tuning = Tuning::new(chosen, options)?;
        let mut dataset = Dataset::new(table, model, &method.description, &tuning.values)?;
        let takes_series = needs.structure == Structure::Series || method.description.takes_any_shape();
        if !takes_series && dataset.sample.shape().units < 2 {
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
        dataset.notes.extend(interaction);
        tuning.add_arguments(&method.description, &dataset, model, options)?;
        let analysis = Analysis::tuned(method.clone(), dataset.into(), options.clone(), tuning)?;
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
    fn tuned(
        method: Arc<KnownMethod>,
        dataset: Arc<Dataset>,
        options: Options,
        tuning: Tuning,
    ) -> Result<Self> {
        let tuned = tuning
            .apply(&method, dataset.sample.shape())
            .map_err(|refusal| dataset.error(refusal.message))?;
        Ok(Self { method, dataset, options, tuning, tuned })
    }

    fn description(&self) -> &Description {
        &self.method.description
    }

    /// The terms in the order in which `varcoef-models` gets them as regressors.
    fn terms(&self) -> Vec<Term> {
        Term::list(self.tuned.common().adds_constant(), self.dataset.sample.x.len())
    }

    /// Whether the rows count as independent only because nothing says otherwise.
    fn assumes_independent_rows(&self) -> bool {
        self.dataset.is_cross_section && self.dataset.sample.clusters.is_empty()
    }

    /// A warning if the `residuals` of such rows are strongly correlated in the table's order.
    fn correlation_in_table_order(&self, residuals: &[f64]) -> Option<Warning> {
        let [y, residuals] = [&self.dataset.sample.y, residuals]
            .map(|column| self.in_table_order(column, &Default::default()));
        let correlation = varcoef_models::diagnostics::correlation_in_order(&y, &residuals)?;
        let found = format!(
            "the rows count as independent, but each residual is correlated with the next in the table (about \
             {correlation:.2}); for a time series give "
        );
        Some(Warning::new(
            "correlated_rows",
            message!(found, Role::Time, ", and for rows in groups ", Role::Cluster),
        ))
    }

    /// The default procedure takes a constant regressor for the intercept.
    fn check_intercept(&self) -> Result<()> {
        if self.description().procedure == Some(Procedure::Default) || !self.tuned.common().adds_constant() {
            return Ok(());
        }
        let constant = self.dataset.sample.x.iter().position(|x| x.iter().all(|value| *value == x[0]));
        let Some(position) = constant else {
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

/// Buffers whose size does not grow with the rows.
const FIXED_BYTES: u64 = 150 << 20;

/// One coarse rule serves every method: so much for each row, and so much for each column of the design in that row.
const BYTES_PER_ROW: u64 = 500;
const BYTES_PER_COLUMN: u64 = 64;
/// The columns that a coefficient takes for each smoothing variable, unless a setting decides that.
const COLUMNS_OF_A_CURVE: usize = 6;

impl Analysis {
    /// Refuses a job that holds `copies` of the method's working memory and `extra` bytes, if they do not fit.
    fn check_memory(&self, copies: usize, extra: u64) -> Result<()> {
        let sample = &self.dataset.sample;
        let has_curves = !sample.z.is_empty() || self.is_over_time();
        let usual = if has_curves { COLUMNS_OF_A_CURVE * sample.z.len().max(1) } else { 1 };
        let columns = (1 + sample.x.len()) * self.tuned.common().columns_of_a_curve().unwrap_or(usual)
            + sample.controls.len();
        let per_row = BYTES_PER_ROW + BYTES_PER_COLUMN * columns as u64;
        let needed = (per_row.saturating_mul(sample.y.len() as u64).saturating_add(FIXED_BYTES))
            .saturating_mul(copies as u64)
            .saturating_add(extra);
        let Some(limit) =
            self.options.most_bytes.or_else(varcoef_data::available_memory).filter(|&limit| needed > limit)
        else {
            return Ok(());
        };
        let problem = format!(
            "`{}` would need about {:.1} GB of memory for {} rows, past the limit of {:.1} GB; ",
            self.description().name,
            needed as f64 / 1e9,
            sample.y.len(),
            limit as f64 / 1e9
        );
        Err(self.dataset.error(
            message!(problem, Piece::Argument("max_memory"), " sets another").coded(ErrorCode::OutOfMemory),
        ))
    }
}
