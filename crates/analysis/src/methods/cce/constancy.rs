//! `cce-constancy`: the test that a panel's coefficients do not vary with the state.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::cce::ConstancyTest;
use varcoef_models::{Multipliers, Panel, Smoother};
use varcoef_syntax::{Parameter, Settings};

use crate::dataset::Names;
use crate::methods::{
    Departure, Layout, Needs, Part, Procedure, Test, Tested, in_groups, is_robust, settings,
};
use crate::{Failure, Refusal};

pub(crate) struct CceConstancy;

impl Procedure for CceConstancy {
    fn name(&self) -> &'static str {
        "cce-constancy"
    }

    fn title(&self) -> &'static str {
        "Kernel test of constant coefficients under common factors (Cai, Fang and Xu)"
    }

    fn needs(&self) -> Needs {
        Needs { layout: Layout::Balanced, states: 1..=1 }
    }

    fn parts(&self) -> &'static [Part] {
        &[Part::Proxies, Part::Common]
    }

    fn parameters(&self) -> Vec<Parameter> {
        let components = [Parameter::count("components", 2, 0, 1000)];
        [&super::smoother_parameters(1.0)[..], &settings::bootstrap_parameters(300), &components].concat()
    }

    fn check(&self, shape: &Shape, tuning: &Settings) -> Result<(), Refusal> {
        super::check(&self.parameters(), shape, tuning)?;
        let (components, dimensions) =
            (tuning.count("components")?, shape.units.min(shape.periods - 1 - shape.factors));
        if components >= dimensions {
            let message = format!(
                "{components} principal components leave no residual; `components` must be below {dimensions}"
            );
            return Err(Refusal::new(&["components", "n", "t"], message));
        }
        Ok(())
    }

    fn bytes_per_row(&self, shape: &Shape, _: &Settings) -> usize {
        super::bytes_per_row(shape)
    }
}

impl Test for CceConstancy {
    fn outcomes(&self) -> &'static [&'static str] {
        &["p_bootstrap", "p_normal", "statistic", "bandwidth"]
    }

    fn run(&self, sample: &Sample, tunings: &[&Settings], seed: u64) -> Vec<Result<Tested, Failure>> {
        let split = |tuning: &&Settings| {
            let bootstrap = settings::bootstrap(tuning, Multipliers::Normal, seed)?;
            Ok((
                (tuning.count("components")?, is_robust(tuning), bootstrap),
                super::smoother(sample, tuning, sample.y.len())?,
            ))
        };
        in_groups(tunings, split, |&(components, is_robust, bootstrap), smoothers| {
            let panel = settings::panel(sample, &Settings::default())?;
            let results = prepare(&panel, components, is_robust)?.run(smoothers, &bootstrap);
            let chosen = |smoother: &Smoother| {
                vec![("bandwidth", vec![smoother.bandwidth().get()]), ("components", vec![components as f64])]
            };
            Ok(results
                .into_iter()
                .zip(smoothers)
                .map(|(result, smoother)| Ok(Tested::new(result?, chosen(smoother))))
                .collect())
        })
    }

    fn hypotheses(&self, names: &Names, _: &Settings) -> [String; 2] {
        [
            format!("no coefficient ({}) varies with {}", names.x.join(", "), names.z[0]),
            "some coefficient does, in a way that the units share".to_owned(),
        ]
    }

    fn null_residuals(&self, sample: &Sample, tuning: &Settings) -> Result<Vec<f64>, Failure> {
        Ok(prepare(&settings::panel(sample, tuning)?, tuning.count("components")?, is_robust(tuning))?
            .null_residuals())
    }

    fn departure(&self, sample: &Sample, names: &Names, _: &Settings) -> Result<Departure, Failure> {
        Ok(Departure::rising(&sample.x[0], &names.x[0], &sample.z[0], &names.z[0]))
    }

    fn allows_serial_correlation(&self, sample: &Sample, tuning: &Settings) -> bool {
        is_robust(tuning) && settings::has_clusters(sample)
    }
}

fn prepare(panel: &Panel, components: usize, is_robust: bool) -> varcoef_models::Result<ConstancyTest<'_>> {
    if is_robust { ConstancyTest::robust(panel, components) } else { ConstancyTest::new(panel, components) }
}
