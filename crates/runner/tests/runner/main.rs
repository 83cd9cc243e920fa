//! The runner through its public interface, on the project's experiments and on small ones of its own.

mod audits;
mod committed;
mod designs;
mod grids;
mod layers;
mod measures;
mod median_sample;
mod methods;
mod monte_carlo_errors;
mod pins;
mod refusals;
mod settings;
mod stored_formats;
mod textbook;
mod too_eager;
mod wrong_on_purpose;
mod zhang_tables;

use std::path::PathBuf;

use varcoef_runner::{Catalog, Experiment, Result, Results, RunOptions};

/// An experiment that runs in a moment. Its grid starts on line 9.
const SMALL: &str = r#"version = 1
reps = 24
seed = 7
[settings]
process = "cfx/test"
method = "cce-constancy"
draws = 19
[grid]
n = [20, 28]
t = ["floor(n/4)", 9]
c0 = [1, 2]
level = [0.1, 0.5]
"#;

fn project() -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../..")
}

/// Reads `text` as `my.toml`, with `others` as files beside it.
fn experiment_with(text: &str, others: &[(&str, &str)]) -> Result<Experiment> {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in others.iter().chain(&[("my.toml", text)]) {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    Catalog::open(project()).experiment_file(&folder.path().join("my.toml"))
}

fn results(text: &str, options: &RunOptions) -> Results {
    experiment_with(text, &[]).unwrap().plan(options).unwrap().run(&|| ()).results()
}
