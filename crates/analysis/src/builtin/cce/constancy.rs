//! `cce-constancy`: the test that a panel's coefficients do not vary with the smoothing variable.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::cce::ConstancyTest;
use varcoef_syntax::Parameter;

use super::Window;
use crate::builtin::shared::{Draws, alone, panel};
use crate::{
    Description, Details, Failure, Hypotheses, Names, Refusal, Role, SettingsReader, Test, Tested, Tuned,
    in_groups,
};

pub(super) struct Constancy {
    components: usize,
    draws: Draws,
    window: Window,
}

impl Constancy {
    pub fn description() -> Description {
        let title = "Kernel test of constant coefficients under common factors (Cai, Fang and Xu)";
        let components = vec![Parameter::count("components", 2, 0, 1000)];
        let parameters = [Window::parameters(1.0), Draws::parameters(300, "normal"), components].concat();
        let mut description = super::description("cce-constancy", title, parameters);
        description.roles.push(Role::Proxy);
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
        Ok(Self { components, draws: Draws::read(settings)?, window })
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

    /// Tunings that differ only in their bandwidth share their bootstrap samples.
    fn run_together(tests: &[Self], sample: &Sample, seed: u64) -> Vec<Result<Tested, Failure>> {
        let split =
            |test: &Self| Ok(((test.components, test.draws), test.window.smoother(sample, sample.y.len())?));
        in_groups(tests, split, |&(components, draws), smoothers| {
            let panel = panel(sample, false)?;
            let test = ConstancyTest::new(&panel, components)?;
            let details = |smoother| Details::of([smoother]).with("components", test.components() as f64);
            let each = test.run(smoothers, &draws.bootstrap(seed)?).into_iter().zip(smoothers);
            Ok(each.map(|(result, &smoother)| Ok(Tested::new(result?, details(smoother)))).collect())
        })
    }

    fn hypotheses(&self, _: &Sample, names: &Names) -> Hypotheses {
        let [x, z] = [Role::Regressor, Role::Moderator].map(|role| names.listed(role));
        Hypotheses::new(
            format!("no coefficient ({x}) varies with {z}"),
            "some coefficient does, in a way that the units share",
        )
    }

    fn placebo_variables(&self, sample: &Sample) -> std::ops::Range<usize> {
        0..sample.z.len()
    }

    fn null_residuals(&self, sample: &Sample) -> Result<Vec<f64>, Failure> {
        Ok(ConstancyTest::new(&panel(sample, false)?, self.components)?.null_residuals())
    }
}
