//! The whole regression check's time, and how often it finds a test whose size went from 5% to 7.5%.

#[path = "../../../crates/runner/tests/runner/too_eager.rs"]
mod too_eager;

use std::time::Instant;

use anyhow::{Context, Result, ensure};
use varcoef_runner::check::{self, CheckOptions, FALSE_ALARM_RATE, Reference};
use varcoef_runner::{Experiment, Methods};

use super::measure::{at_least, at_most, checkout};
use too_eager::TooEager;

const TARGET_SECONDS: f64 = 180.0;
const SEEDS: std::ops::Range<u64> = 101..106;
const TARGET_FOUND: usize = 4;

/// Each wrong test, with the experiment that guards it.
const GUARDED: [(&str, &str); 2] = [("cce-constancy", "cfx/table3"), ("varying", "hps/table3")];

pub(super) fn run() -> Result<bool> {
    let catalog = varcoef::catalog()?;
    let [baselines, results] = ["baselines", "results"].map(|folder| checkout().join(folder));
    let all = catalog
        .experiment_names()
        .iter()
        .map(|name| catalog.experiment(name))
        .collect::<Result<Vec<_>, _>>()?;
    let simulations: Vec<Experiment> =
        all.into_iter().filter(|experiment| !experiment.is_observed()).collect();
    let clock = Instant::now();
    let whole = check::run(&simulations, &baselines, &results, &CheckOptions::default(), &|| ())?;
    let seconds = clock.elapsed().as_secs_f64();
    ensure!(whole.mismatches.is_empty(), "the check fails: {}", whole.mismatches[0]);
    println!("The regression check, with {} entries and {} sums", whole.resampled, whole.pooled);

    let mut is_met = at_most(seconds, "s", TARGET_SECONDS);
    for (method, name) in GUARDED {
        let real =
            Methods::built_in().simulated().find(|real| real.name() == method).context("no such method")?;
        let wrong = [catalog.clone().with_method(TooEager(real)).experiment(name)?];
        let mut found = 0;
        for seed in SEEDS {
            let mut options = CheckOptions::default();
            options.seed = Some(seed);
            // No sum may have a larger share of the false alarms than it has in the whole check.
            options.false_alarm_rate = Some(FALSE_ALARM_RATE / whole.pooled as f64);
            let report = check::run(&wrong, &baselines, &results, &options, &|| ())?;
            found += usize::from(
                report.mismatches.iter().any(|mismatch| mismatch.reference == Reference::Results),
            );
        }
        let unit = format!("of {} seeds find a wrong {method} by {name}", SEEDS.count());
        is_met &= at_least(found as f64, &unit, TARGET_FOUND as f64);
    }
    Ok(is_met)
}
