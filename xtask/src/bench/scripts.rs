//! What the harness adds to each replication of a script that does nothing.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use varcoef_runner::Manifest;

use super::measure::{alone, at_most, medians};

const TARGET_MILLISECONDS: f64 = 1.0;

/// The difference between two runs leaves out what is paid once, such as starting the interpreter.
const REPS: [usize; 2] = [500, 3000];

const SCRIPTS: [(&str, &str, &str); 2] = [
    ("Python", "idle.py", "def analyse(sample, settings):\n    return {'last': sample['y'][999]}\n"),
    ("R", "idle.R", "analyse <- function(sample, settings) list(last = sample$y[1000])\n"),
];

/// Prints the measurements and says whether the target is met.
pub(super) fn run(python: &str, rscript: &str) -> Result<bool> {
    println!("a script that does nothing, on 1000 rows of cfx/test, one thread");
    let mut all_met = true;
    for ((language, file, text), interpreter) in SCRIPTS.into_iter().zip([python, rscript]) {
        let folder = tempfile::tempdir()?;
        std::fs::write(folder.path().join(file), text)?;
        std::fs::write(folder.path().join("idle.toml"), experiment(file, interpreter)?)?;
        let [clock, cpu] = medians(|| {
            let few = seconds(folder.path(), REPS[0])?;
            let many = seconds(folder.path(), REPS[1])?;
            Ok([0, 1].map(|kind| 1000.0 * (many[kind] - few[kind]) / (REPS[1] - REPS[0]) as f64))
        })?;
        all_met &= at_most(clock.max(cpu), &format!("ms a replication in {language}"), TARGET_MILLISECONDS);
    }
    Ok(all_met)
}

fn experiment(script: &str, interpreter: &str) -> Result<String> {
    Ok(format!(
        "version = 1\nreps = 1\nseed = 1\n\
         methods.idle = {{ script = '{script}', outcomes = ['last'], interpreter = {} }}\n\
         settings = {{ process = 'cfx/test', method = 'idle', n = 50 }}\ngrid = {{ t = [20] }}\n",
        serde_json::to_string(interpreter)?
    ))
}

/// From the command's start to its exit, with checkpoints and stored files; and the run's core seconds.
fn seconds(folder: &Path, reps: usize) -> Result<[f64; 2]> {
    let [clock, _] = alone(folder, &format!("replicate idle.toml --reps {reps} --threads 1 --out out"))?;
    let results = folder.join("out/custom/idle");
    let failed = std::fs::read_to_string(results.join("manifest.json"))?.contains("\"idle: ");
    ensure!(!failed, "the script failed");
    let cpu = Manifest::load(&results)?.core_seconds.context("the manifest has no core seconds")?;
    std::fs::remove_dir_all(results)?;
    Ok([clock, cpu])
}
