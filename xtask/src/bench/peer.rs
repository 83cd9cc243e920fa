//! The time per replication beside batched NumPy on one thread, and on two threads beside one.

use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use varcoef_runner::RunOptions;

use super::measure::{medians, met_or_missed, milliseconds_per_sample};

const TARGET_ON_TWO_THREADS: f64 = 1.8;

struct Case {
    experiment: &'static str,
    only: &'static str,
    reps: usize,
    /// The case's name in `baseline.py`.
    peer: &'static str,
    peer_reps: usize,
    target_ratio: f64,
}

const CASES: [Case; 2] = [
    Case {
        experiment: "cfx/table3",
        only: "n=70,t=35",
        reps: 100,
        peer: "cfx",
        peer_reps: 3,
        target_ratio: 40.0,
    },
    Case {
        experiment: "atak/table2",
        only: "n=50,t=50,c=1",
        reps: 400,
        peer: "atak",
        peer_reps: 40,
        target_ratio: 8.0,
    },
];

/// Prints the ratios and says whether their targets are met.
pub(super) fn run(python: &str) -> Result<bool> {
    let mut all_met = true;
    for case in CASES {
        let [ours, peer] = medians(|| Ok([case.ours(1)?, case.numpy(python)?]))?;
        let is_met = peer / ours >= case.target_ratio;
        all_met &= is_met;
        println!(
            "{} {}, one thread\n  {ours:.2} ms a replication, and NumPy {peer:.1} ms",
            case.experiment, case.only
        );
        println!(
            "  {:.1} times faster; the target of {} is {}",
            peer / ours,
            case.target_ratio,
            met_or_missed(is_met)
        );
    }
    Ok(all_met)
}

/// As [`run`].
pub(super) fn on_two_threads() -> Result<bool> {
    let [one, two] = medians(|| Ok([CASES[0].ours(1)?, CASES[0].ours(2)?]))?;
    let is_met = one / two >= TARGET_ON_TWO_THREADS;
    println!("{} {}, two threads", CASES[0].experiment, CASES[0].only);
    println!(
        "  {:.2} times one; the target of {TARGET_ON_TWO_THREADS} is {}",
        one / two,
        met_or_missed(is_met)
    );
    Ok(is_met)
}

impl Case {
    fn ours(&self, threads: usize) -> Result<f64> {
        let mut options = RunOptions::default();
        (options.reps, options.only) = (Some(self.reps), vec![self.only.parse()?]);
        milliseconds_per_sample(&varcoef::catalog()?.experiment(self.experiment)?.plan(&options)?, threads)
    }

    fn numpy(&self, python: &str) -> Result<f64> {
        let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("baseline.py");
        let output = Command::new(python).arg(script).args([self.peer, &self.peer_reps.to_string()]).output();
        let output = output.with_context(|| format!("cannot run `{python}`; name a Python with --python"))?;
        ensure!(
            output.status.success(),
            "baseline.py failed; it needs NumPy:\n{}",
            String::from_utf8_lossy(&output.stderr)
        );
        let report: serde_json::Value =
            serde_json::from_slice(&output.stdout).context("baseline.py printed no JSON")?;
        Ok(1000.0 * report["seconds_per_replication"].as_f64().context("baseline.py reported no time")?)
    }
}
