//! `kernel-constancy`: the kernel test on one series, which may be the unit `tested_unit` of a panel.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::cce::CommonFactors;
use varcoef_models::series::KernelTest;
use varcoef_models::{Multipliers, Series};
use varcoef_syntax::{Parameter, Settings};

use super::form::{self, Hypothesis};
use crate::dataset::Names;
use crate::methods::{
    Chosen, Departure, Layout, Needs, Procedure, Test, Tested, in_groups, is_robust, settings,
};
use crate::{Failure, Refusal};

pub(crate) struct KernelConstancy;

impl Procedure for KernelConstancy {
    fn name(&self) -> &'static str {
        "kernel-constancy"
    }

    fn title(&self) -> &'static str {
        "Kernel test of constant coefficients in one series (Fan and Li, as in Cai, Fang and Xu)"
    }

    fn needs(&self) -> Needs {
        super::NEEDS
    }

    fn parameters(&self) -> Vec<Parameter> {
        let own = [
            settings::intercept(),
            Parameter::positive("c0", settings::NORMAL_REFERENCE),
            Parameter::count("tested_unit", 1, 1, usize::MAX >> 16).or_by_default("none"),
            Parameter::count("components", 0, 0, 1000),
        ];
        [&own[..], &settings::kernel_parameters(), &form::parameters(), &settings::bootstrap_parameters(199)]
            .concat()
    }

    fn check(&self, shape: &Shape, tuning: &Settings) -> Result<(), Refusal> {
        settings::check_unused(&self.parameters(), tuning, "bandwidth", &["c0"])?;
        if tuning.count("tested_unit").is_err() {
            settings::check_idle(&self.parameters(), tuning, &["components"], "there is no `tested_unit`")?;
        }
        super::check_length(shape, tuning)?;
        Hypothesis::read(shape, tuning).map(drop)
    }

    fn bytes_per_row(&self, shape: &Shape, tuning: &Settings) -> usize {
        super::bytes_per_row(shape, tuning)
    }
}

impl Test for KernelConstancy {
    fn outcomes(&self) -> &'static [&'static str] {
        &["p_bootstrap", "p_normal", "statistic", "bandwidth", "unconverged_draws"]
    }

    fn check_shape(&self, shape: &Shape, tuning: &Settings) -> Result<(), Refusal> {
        match tuning.count("tested_unit") {
            Ok(_) => Needs { layout: Layout::Balanced, states: 1..=1 }.check(shape),
            Err(_) => self.needs().check(shape),
        }
    }

    fn run(&self, sample: &Sample, tunings: &[&Settings], seed: u64) -> Vec<Result<Tested, Failure>> {
        let split = |&tuning: &_| {
            let shared = Settings::of(tuning, &[settings::intercept()]);
            Ok(((shared, tuning.count("tested_unit").is_ok(), tuning.count("components")?), tuning))
        };
        in_groups(tunings, split, |(shared, is_in_panel, components), tunings| {
            let panel = is_in_panel.then(|| settings::panel(sample, shared)).transpose()?;
            let factors =
                panel.map(|panel| CommonFactors::new(&panel.without_intercept(), *components)).transpose()?;
            let run = |tuning: &&Settings| {
                let bootstrap = settings::bootstrap(tuning, Multipliers::Normal, seed)?;
                with_test(sample, tuning, factors.as_ref(), |test, chosen| {
                    Ok(Tested::new(test.run(&bootstrap)?, chosen))
                })
            };
            Ok(tunings.iter().map(run).collect())
        })
    }

    fn hypotheses(&self, names: &Names, tuning: &Settings) -> [String; 2] {
        form::in_words(names, tuning)
    }

    fn null_residuals(&self, sample: &Sample, tuning: &Settings) -> Result<Vec<f64>, Failure> {
        with_test(sample, tuning, None, |test, _| Ok(test.null_residuals()))
    }

    fn departure(&self, sample: &Sample, names: &Names, tuning: &Settings) -> Result<Departure, Failure> {
        form::departure(sample, names, tuning)
    }
}

fn with_test<T>(
    sample: &Sample,
    tuning: &Settings,
    factors: Option<&CommonFactors>,
    work: impl FnOnce(KernelTest, Chosen) -> Result<T, Failure>,
) -> Result<T, Failure> {
    let (unit, periods) = (tested_unit(sample, tuning)?, sample.shape.periods);
    let own = |column: &Vec<f64>| column[unit * periods..][..periods].to_vec();
    let states: Vec<Vec<f64>> = sample.z.iter().map(own).collect();
    let series = Series::new(
        own(&sample.y),
        settings::regressors(sample, tuning)?.iter().map(own).collect(),
        states.clone(),
    )?;
    let (hypothesis, smoother) =
        (Hypothesis::read(&sample.shape, tuning)?, settings::smoother_by_rule(tuning, &states, periods)?);
    let null = hypothesis.null(&states);
    let mut test = if is_robust(tuning) {
        KernelTest::robust(&series, &null, &smoother)
    } else {
        KernelTest::new(&series, &null, &smoother)
    }?;
    if let Some(factors) = factors {
        test = test.with_common_factors(factors)?;
    }
    work(test, settings::bandwidths(&smoother))
}

/// Observed units are known by their labels, and simulated ones by their position from 1.
fn tested_unit(sample: &Sample, tuning: &Settings) -> Result<usize, Failure> {
    let Ok(number) = tuning.count("tested_unit") else { return Ok(0) };
    let found = match sample.unit_labels.is_empty() {
        true => Some(number - 1).filter(|&unit| unit < sample.shape.units),
        false => sample.unit_labels.iter().position(|label| *label == number.to_string()),
    };
    found.ok_or_else(|| Failure::new("the tested unit is not in the balanced panel"))
}
