//! `cce-constancy`: the test that a panel's coefficients do not vary with the smoothing variable.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::cce::{ConstancyTest, Model};
use varcoef_models::{Multipliers, Panel};
use varcoef_syntax::{Message, Parameter};

use super::{Window, model};
use crate::builtin::shared::{
    Clustering, DEPENDENCE, Draws, OWN_EFFECT, alone, constant_regressors_as_list, has_clusters,
    idle_independence, keeps_neighbours_together, listed_regressors, panel,
};
use crate::{
    Departure, Derived, Description, Details, Failure, Hypotheses, Names, Procedure, Refusal, Request,
    Restriction, Role, SettingsReader, Term, Test, Tested, Tuned, in_groups,
};

pub(super) struct Constancy {
    null: Null,
    window: Window,
}

/// All but the bandwidth. Tunings that agree in it share their bootstrap samples.
#[derive(PartialEq)]
struct Null {
    procedure: Procedure,
    clustering: Clustering,
    model: Model,
    /// The regressors under test, from 0.
    tested: Vec<usize>,
    components: usize,
    draws: Draws,
    note: Option<Message>,
}

impl Constancy {
    pub fn description() -> Description {
        let title = "Kernel test of constant coefficients under common factors (Cai, Fang and Xu)";
        let own = vec![
            Parameter::count("components", 2, 0, 1000),
            Parameter::text("tested", "all").added_later(),
            OWN_EFFECT.parameter(),
            Clustering::parameter(),
            // The proxies and the multipliers by unit allow for dependence in any case.
            DEPENDENCE.parameter(),
        ];
        let parameters = [Window::parameters(1.0), Draws::parameters(300), own].concat();
        let mut description = super::description("cce-constancy", title, parameters);
        description.roles.push(Role::Proxy);
        description.restrictions = vec![Restriction::Constant];
        description.derive = derive;
        description.outcomes = vec!["p_bootstrap", "p_normal", "statistic", "bandwidth"];
        description
    }

    pub fn read(settings: &SettingsReader, shape: &Shape) -> Result<Self, Refusal> {
        let window = Window::read(settings)?;
        let model = model::read(settings, shape, OWN_EFFECT.is_on(settings))?;
        let components = settings.count("components")?;
        let dimensions = shape.units.min(shape.periods - 1 - shape.factors);
        if components >= dimensions {
            let message = format!(
                "{components} principal components leave no residual; `components` must be below {dimensions}"
            );
            return Err(Refusal::new(&["components", "n", "t"], message));
        }
        let null = Null {
            procedure: Procedure::read(settings),
            clustering: Clustering::read(settings, shape)?,
            model,
            tested: listed_regressors(settings, shape, &["tested"])?,
            components,
            draws: Draws::read(settings, Multipliers::Normal)?,
            note: idle_independence(settings),
        };
        null.check(shape).map(|()| Self { null, window })
    }
}

fn derive(request: &Request, _: &SettingsReader) -> Result<Vec<Derived>, Message> {
    let refusal = ": `cce-constancy` tests regressors, not (intercept)";
    constant_regressors_as_list(request, "tested", refusal).map(Vec::from_iter)
}

impl Null {
    /// The published and the robust test have one null, in which nothing varies.
    fn check(&self, shape: &Shape) -> Result<(), Refusal> {
        let (blames, what): (&[&str], _) =
            if self.procedure == Procedure::Published && self.clustering.is_always() {
                (&["clustering"], "clustering")
            } else if self.clustering.is_always() {
                return Ok(());
            } else if self.tested.len() < shape.regressors {
                (&["tested"], "a test of some coefficients alone")
            } else if self.model.own_effect {
                (&["intercept"], "an intercept, which `intercept = \"no\"` leaves out,")
            } else if self.model.mean_lags > 0 {
                (&["mean_lags"], "`mean_lags`")
            } else {
                return Ok(());
            };
        Err(Refusal::new(blames, format!("{what} needs the default procedure, with its own `clustering`")))
    }

    fn fit<'a>(&self, panel: &'a Panel) -> varcoef_models::Result<ConstancyTest<'a>> {
        if self.clustering.is_always() {
            return ConstancyTest::with_model(panel, &self.model, &self.tested, self.components);
        }
        let new = if self.procedure.is_robust() { ConstancyTest::robust } else { ConstancyTest::new };
        new(panel, self.components)
    }

    fn is_clustered(&self, sample: &Sample) -> bool {
        self.clustering.is_always() || (self.procedure.is_robust() && has_clusters(sample))
    }
}

impl Tuned for Constancy {
    fn bytes_per_row(&self, shape: &Shape) -> usize {
        model::bytes_per_row(shape, &self.null.model)
    }
}

impl Test for Constancy {
    fn run(&self, sample: &Sample, seed: u64) -> Result<Tested, Failure> {
        alone(self, sample, seed)
    }

    fn run_together(tests: &[Self], sample: &Sample, seed: u64) -> Vec<Result<Tested, Failure>> {
        let split = |test| {
            let test: &Self = test;
            Ok((&test.null, test.window.smoother(sample, sample.y.len())?))
        };
        in_groups(tests, split, |null, smoothers| {
            let panel = panel(sample, false)?;
            let test = null.fit(&panel)?;
            let bootstrap = null.draws.bootstrap_by(null.clustering.of(sample)?.as_ref(), seed)?;
            let left_out = model::left_out(sample, &test.used_rows(), model::FOR_WANT_OF_LAGS);
            let details = |smoother| {
                let chosen = Details::of([smoother]).with("components", test.components() as f64);
                let mut details = model::details(chosen, &null.model);
                details.is_clustered = null.is_clustered(sample);
                details.left_out = left_out.clone();
                details.notes.extend(null.note.clone());
                details
            };
            let each = test.run(smoothers, &bootstrap).into_iter().zip(smoothers);
            Ok(each.map(|(result, &smoother)| Ok(Tested::new(result?, details(smoother)))).collect())
        })
    }

    fn hypotheses(&self, sample: &Sample, names: &Names) -> Hypotheses {
        let listed = |is_tested: bool| {
            let regressors = names.of(Role::Regressor).iter().enumerate();
            let wanted = regressors.filter(|(k, _)| self.null.tested.contains(k) == is_tested);
            wanted.map(|(_, name)| name.as_str()).collect::<Vec<_>>().join(", ")
        };
        let moderator = names.listed(Role::Moderator);
        let is_partial = self.null.tested.len() < sample.x.len();
        let kind =
            if is_partial || self.null.model.own_effect { "tested coefficient" } else { "coefficient" };
        let mut null = format!("no {kind} ({}) varies with {moderator}", listed(true));
        if is_partial {
            null += &format!("; the others ({}) may vary", listed(false));
        }
        if self.null.model.own_effect {
            null += &format!("; {moderator} may have any effect of its own");
        }
        Hypotheses::new(null, format!("some {kind} does, in a way that the units share"))
    }

    fn departure(&self, sample: &Sample, names: &Names) -> Result<Departure, Failure> {
        Ok(Departure::rising(sample, names, Term::Regressor(self.null.tested[0]), 0))
    }

    fn null_residuals(&self, sample: &Sample) -> Result<Vec<f64>, Failure> {
        Ok(self.null.fit(&panel(sample, false)?)?.null_residuals())
    }

    fn allows_serial_correlation(&self, sample: &Sample) -> bool {
        self.null.is_clustered(sample) && (sample.clusters.is_empty() || keeps_neighbours_together(sample))
    }
}
