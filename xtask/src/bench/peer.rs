//! The time per replication beside batched NumPy on one thread, and on two threads beside one.

use anyhow::{Context, Result};
use varcoef_runner::RunOptions;

use super::measure::{at_least, medians, milliseconds_per_sample, output_of, peer};

const TARGET_ON_TWO_THREADS: f64 = 1.8;

struct Case {
    experiment: &'static str,
    only: &'static str,
    reps: usize,
    /// The case's name in `baseline.py`.
    peer: &'static str,
    peer_reps: usize,
    /// As `replicate` runs it, and with every draw.
    target_ratios: [f64; 2],
}

const CASES: [Case; 2] = [
    Case {
        experiment: "cfx/table3",
        only: "n=70,t=35",
        reps: 100,
        peer: "cfx",
        peer_reps: 3,
        target_ratios: [70.0, 40.0],
    },
    Case {
        experiment: "atak/table2",
        only: "n=50,t=50,c=1",
        reps: 400,
        peer: "atak",
        peer_reps: 40,
        target_ratios: [14.0, 8.0],
    },
];

/// Prints the ratios and says whether their targets are met.
pub(super) fn run(python: &str) -> Result<bool> {
    let mut all_met = true;
    for case in CASES {
        let [early, whole, peer] =
            medians(|| Ok([case.ours(1, false)?, case.ours(1, true)?, case.numpy(python)?]))?;
        println!("{} {}, one thread; NumPy takes {peer:.1} ms a replication", case.experiment, case.only);
        for ((how, ours), target) in
            [("stopping early", early), ("with every draw", whole)].into_iter().zip(case.target_ratios)
        {
            all_met &= at_least(peer / ours, &format!("times as fast {how}, in {ours:.2} ms"), target);
        }
    }
    Ok(all_met)
}

/// Prints the gain from a second thread and says whether its target is met.
pub(super) fn on_two_threads() -> Result<bool> {
    let [one, two] = medians(|| Ok([CASES[0].ours(1, true)?, CASES[0].ours(2, true)?]))?;
    println!("{} {}, two threads", CASES[0].experiment, CASES[0].only);
    Ok(at_least(one / two, "times as fast as one", TARGET_ON_TWO_THREADS))
}

impl Case {
    fn ours(&self, threads: usize, every_draw: bool) -> Result<f64> {
        let mut options = RunOptions::default();
        options.every_draw = every_draw;
        options.reps = Some(self.reps);
        options.only = vec![self.only.parse()?];
        milliseconds_per_sample(&varcoef::catalog()?.experiment(self.experiment)?.plan(&options)?, threads)
    }

    fn numpy(&self, python: &str) -> Result<f64> {
        let printed = output_of(peer(python, "baseline.py").args([self.peer, &self.peer_reps.to_string()]))?;
        let report: serde_json::Value =
            serde_json::from_str(&printed).context("baseline.py printed no JSON")?;
        Ok(1000.0 * report["seconds_per_replication"].as_f64().context("baseline.py reported no time")?)
    }
}
