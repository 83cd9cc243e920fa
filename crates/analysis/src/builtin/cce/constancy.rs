//! `cce-constancy`: the test that a panel's coefficients do not vary with the smoothing variable.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::cce::ConstancyTest;
use varcoef_models::{Multipliers, Panel};
use varcoef_syntax::Parameter;

use super::Window;
use crate::builtin::shared::{Draws, alone, has_clusters, panel};
use crate::{
    Description, Details, Failure, Hypotheses, Names, Procedure, Refusal, Role, SettingsReader, Test, Tested,
    Tuned, in_groups,
};

pub(super) struct Constancy {
    null: Null,
    window: Window,
}

/// All but the bandwidth. Tunings that agree in it share their bootstrap samples.
#[derive(Clone, Copy, PartialEq)]
struct Null {
    procedure: Procedure,
    components: usize,
    draws: Draws,
}

impl Constancy {
    pub fn description() -> Description {
        let title = "Kernel test of constant coefficients under common factors (Cai, Fang and Xu)";
        let components = vec![Parameter::count("components", 2, 0, 1000)];
        let parameters = [Window::parameters(1.0), Draws::parameters(300), components].concat();
        let mut description = Description::new("cce-constancy", title, super::NEEDS, parameters);
        description.roles = vec![Role::Proxy, Role::Common];
        description.outcomes = vec!["p_bootstrap", "p_normal", "statistic", "bandwidth"];
        description
    }

    pub fn read(settings: &SettingsReader, shape: &Shape) -> Result<Self, Refusal> {
        let window = Window::read(settings)?;
        super::check_length(shape)?;
        let components = settings.count("components")?;
        let dimensions = shape.units.min(shape.periods - 1 - shape.factors);
        if components >= dimensions {
            let message = format!(
                "{components} principal components leave no residual; `components` must be below {dimensions}"
            );
            return Err(Refusal::new(&["components", "n", "t"], message));
        }
        let draws = Draws::read(settings, Multipliers::Normal)?;
        Ok(Self { null: Null { procedure: Procedure::read(settings), components, draws }, window })
    }
}

impl Null {
    fn fit<'a>(&self, panel: &'a Panel) -> varcoef_models::Result<ConstancyTest<'a>> {
        let new = if self.procedure.is_robust() { ConstancyTest::robust } else { ConstancyTest::new };
        new(panel, self.components)
    }
}

impl Tuned for Constancy {
    fn bytes_per_row(&self, shape: &Shape) -> usize {
        super::bytes_per_row(shape)
    }
}

impl Test for Constancy {
    fn run(&self, sample: &Sample, seed: u64) -> Result<Tested, Failure> {
        alone(self, sample, seed)
    }

    fn run_together(tests: &[Self], sample: &Sample, seed: u64) -> Vec<Result<Tested, Failure>> {
        let split = |test: &Self| Ok((test.null, test.window.smoother(sample, sample.y.len())?));
        in_groups(tests, split, |null, smoothers| {
            let results = null.fit(&panel(sample, false)?)?.run(smoothers, &null.draws.bootstrap(seed)?);
            let details = |smoother| Details::of([smoother]).with("components", null.components as f64);
            let each = results.into_iter().zip(smoothers);
            Ok(each.map(|(result, &smoother)| Ok(Tested::new(result?, details(smoother)))).collect())
        })
    }

    fn hypotheses(&self, _: &Sample, names: &Names) -> Hypotheses {
        Hypotheses::new(
            format!(
                "no coefficient ({}) varies with {}",
                names.listed(Role::Regressor),
                names.listed(Role::Moderator)
            ),
            "some coefficient does, in a way that the units share",
        )
    }

    fn null_residuals(&self, sample: &Sample) -> Result<Vec<f64>, Failure> {
        Ok(self.null.fit(&panel(sample, false)?)?.null_residuals())
    }

    fn allows_serial_correlation(&self, sample: &Sample) -> bool {
        self.null.procedure.is_robust() && has_clusters(sample)
    }
}
