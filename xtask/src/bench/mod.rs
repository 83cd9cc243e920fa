//! `cargo xtask bench`: one large fit, and the time per replication beside batched NumPy, all on one thread.

mod large_panel;

use std::path::Path;
use std::process::{Command, ExitCode};

use anyhow::{Context, Result, ensure};
use varcoef_runner::{Catalog, RunOptions, Selection};

/// The two sides take turns, so that a busy moment on the machine hits both.
const ROUNDS: usize = 5;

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
        reps: 200,
        peer: "cfx",
        peer_reps: 4,
        target_ratio: 25.0,
    },
    Case {
        experiment: "atak/table2",
        only: "n=50,t=50,c=1",
        reps: 400,
        peer: "atak",
        peer_reps: 40,
        target_ratio: 5.0,
    },
];

/// Time a large fit, and replications beside batched NumPy, on one thread. Exits with 1 if a target is missed
#[derive(clap::Parser)]
#[command(name = "cargo xtask bench")]
pub struct Bench {
    /// A Python that has NumPy
    #[arg(long, default_value = "python3")]
    python: String,
}

impl Bench {
    pub fn run(&self) -> Result<ExitCode> {
        let mut all_met = large_panel::run()?;
        let catalog = Catalog::discover()?;
        let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build()?;
        println!(
            "Milliseconds per replication, one thread, {}: median (range) of {ROUNDS} rounds",
            varcoef_models::instruction_set()
        );
        for case in CASES {
            let experiment = catalog.experiment(case.experiment)?;
            let mut options = RunOptions::default();
            options.reps = Some(case.reps);
            options.only.push(Selection::from_flag("only", case.only)?);
            let (mut ours, mut peer) = (Vec::new(), Vec::new());
            for _ in 0..ROUNDS {
                peer.push(1000.0 * self.peer_seconds(&case)?);
                let plan = experiment.plan(&options)?;
                let run = pool.install(|| plan.run(&|| ()));
                ensure!(run.results().failures.is_empty(), "replications of {} failed", case.experiment);
                ours.push(1000.0 * run.elapsed().as_secs_f64() / case.reps as f64);
            }
            let ((ours, ours_text), (peer, peer_text)) = (median_and_range(ours), median_and_range(peer));
            let is_met = peer / ours >= case.target_ratio;
            all_met &= is_met;
            println!("{} {}\n  varcoef {ours_text}\n  NumPy   {peer_text}", case.experiment, case.only);
            println!(
                "  {:.1} times faster; the target of {} is {}",
                peer / ours,
                case.target_ratio,
                met_or_missed(is_met)
            );
        }
        Ok(if all_met { ExitCode::SUCCESS } else { ExitCode::FAILURE })
    }

    fn peer_seconds(&self, case: &Case) -> Result<f64> {
        let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("baseline.py");
        let output =
            Command::new(&self.python).arg(script).args([case.peer, &case.peer_reps.to_string()]).output();
        let output =
            output.with_context(|| format!("cannot run `{}`; name a Python with --python", self.python))?;
        ensure!(
            output.status.success(),
            "baseline.py failed; it needs NumPy:\n{}",
            String::from_utf8_lossy(&output.stderr)
        );
        let report: serde_json::Value =
            serde_json::from_slice(&output.stdout).context("baseline.py printed no JSON")?;
        report["seconds_per_replication"].as_f64().context("baseline.py reported no time")
    }
}

fn met_or_missed(is_met: bool) -> &'static str {
    if is_met { "met" } else { "MISSED" }
}

fn median_and_range(mut times: Vec<f64>) -> (f64, String) {
    times.sort_by(f64::total_cmp);
    let median = times[times.len() / 2];
    (median, format!("{median:.2} ({:.2} to {:.2})", times[0], times[times.len() - 1]))
}
