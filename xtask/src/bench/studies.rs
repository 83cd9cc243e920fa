//! Studies with cheap replications beside the Python that a user would write, on one thread.

use std::fs;

use anyhow::Result;

use super::measure::{alone, at_least, checkout, medians, numbers, peer};

/// Each has an experiment and a script of that name among the peers.
const TARGET_RATIOS: [(&str, f64); 2] = [("short_call", 0.7), ("dickey_fuller", 1.0)];

/// Prints the ratios and says which targets are met.
pub(super) fn run(python: &str) -> Result<Vec<bool>> {
    let folder = tempfile::tempdir()?;
    let (folder, interpreter) = (folder.path(), serde_json::to_string(python)?);
    let copy = |file: &str| {
        let text = fs::read_to_string(checkout().join("xtask/peers").join(file))?;
        fs::write(folder.join(file), text.replace("\"PYTHON\"", &interpreter))
    };
    copy("random-walk.toml")?;
    let compare = |(name, target): (&str, f64)| {
        let [experiment, script] = ["toml", "py"].map(|extension| format!("{name}.{extension}"));
        copy(&experiment).and(copy(&script))?;
        let [ours, theirs] = medians(|| {
            let [ours, _] = alone(folder, &format!("replicate {experiment} --threads 1 --fresh"))?;
            Ok([ours, numbers::<1>(peer(python, &script).env("OPENBLAS_NUM_THREADS", "1"))?[0]])
        })?;
        println!("{name}, one thread\n  {ours:.2} s; Python {theirs:.2} s");
        Ok(at_least(theirs / ours, "times as fast", target))
    };
    TARGET_RATIOS.into_iter().map(compare).collect()
}
