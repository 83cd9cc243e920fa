//! `spline-constancy`: the test that the `tested` coefficients are constant.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::Multipliers;
use varcoef_models::spline::ConstancyTest;
use varcoef_syntax::{Parameter, Settings};

use super::{Tuned, listed};
use crate::dataset::Names;
use crate::methods::{Chosen, Departure, Needs, Part, Procedure, Test, Tested, settings};
use crate::{Failure, Refusal};

pub(crate) struct SplineConstancy;

impl Procedure for SplineConstancy {
    fn name(&self) -> &'static str {
        "spline-constancy"
    }

    fn title(&self) -> &'static str {
        "Spline test of constant coefficients with interactive effects (Feng et al.)"
    }

    fn needs(&self) -> Needs {
        super::NEEDS
    }

    fn parts(&self) -> &'static [Part] {
        &[Part::AdditiveEffects, Part::Common]
    }

    fn parameters(&self) -> Vec<Parameter> {
        super::parameters().into_iter().chain([Parameter::text("tested", "slopes")]).collect()
    }

    fn check(&self, shape: &Shape, tuning: &Settings) -> Result<(), Refusal> {
        super::check(shape, tuning)?;
        let constant = listed(shape.regressors, tuning, &["constant"])?;
        if listed(shape.regressors, tuning, &["tested"])?.iter().all(|tested| constant.contains(tested)) {
            return Err(Refusal::new(
                &["tested", "constant"],
                "`tested` names no coefficient that the model lets vary",
            ));
        }
        Ok(())
    }

    fn ceilings(&self, shape: &Shape, tuning: &Settings) -> Vec<(&'static str, usize)> {
        super::ceilings(shape, tuning)
    }

    fn bytes_per_row(&self, shape: &Shape, tuning: &Settings) -> usize {
        2 * super::bytes_per_row(shape, tuning)
    }
}

impl Test for SplineConstancy {
    fn outcomes(&self) -> &'static [&'static str] {
        &["p_bootstrap", "statistic", "unconverged_draws", "iterations", "knots", "factors"]
    }

    fn run(&self, sample: &Sample, tunings: &[&Settings], seed: u64) -> Vec<Result<Tested, Failure>> {
        let run = |tuning: &&Settings| {
            let (test, chosen) = prepare(sample, tuning)?;
            let result = match super::is_wild(tuning) {
                true => test.run_wild(&settings::bootstrap(tuning, Multipliers::Rademacher, seed)?)?,
                false => test.run(&super::block_bootstrap(tuning, seed)?)?,
            };
            Ok(Tested { result, chosen, others: vec![("iterations", test.full_fit().iterations() as f64)] })
        };
        tunings.iter().map(run).collect()
    }

    fn hypotheses(&self, names: &Names, tuning: &Settings) -> [String; 2] {
        let (terms, tested) =
            (names.terms(tuning), listed(names.x.len(), tuning, &["tested"]).unwrap_or_default());
        let tested: Vec<&str> = tested.iter().map(|&term| terms[term]).collect();
        let others = if tested.len() < terms.len() { "; the others may" } else { "" };
        [
            format!("no tested coefficient ({}) varies with {}{others}", tested.join(", "), names.z[0]),
            "some tested coefficient does".to_owned(),
        ]
    }

    fn null_residuals(&self, sample: &Sample, tuning: &Settings) -> Result<Vec<f64>, Failure> {
        Ok(prepare(sample, tuning)?.0.null_residuals())
    }

    fn departure(&self, sample: &Sample, names: &Names, tuning: &Settings) -> Result<Departure, Failure> {
        let term = listed(sample.x.len(), tuning, &["tested"])?.pop().unwrap_or(0);
        Ok(Departure::rising(
            &settings::regressors(sample, tuning)?[term],
            names.terms(tuning)[term],
            &sample.z[0],
            &names.z[0],
        ))
    }

    fn allows_serial_correlation(&self, sample: &Sample, tuning: &Settings) -> bool {
        !super::is_wild(tuning) || settings::has_clusters(sample)
    }
}

fn prepare(sample: &Sample, tuning: &Settings) -> Result<(ConstancyTest, Chosen), Failure> {
    let tuned = Tuned::new(sample, tuning)?;
    Ok((
        ConstancyTest::new(&tuned.panel, &tuned.model, &listed(sample.x.len(), tuning, &["tested"])?)?,
        tuned.chosen(),
    ))
}
