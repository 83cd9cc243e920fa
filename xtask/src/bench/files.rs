//! Fits and tests on large CSV files, from start to exit.

use std::path::Path;
use std::process::Command;

use anyhow::Result;
use tempfile::TempDir;

use super::measure::{alone, at_least, at_most, medians, numbers, output_of, peer};

const LSDV: &str = "fit lsdv effects.csv --y y --x x1,x2 --effects unit,firm,year";
const WITH_EFFECTS: &str = "fit effects.csv --y y --x x1,x2 --z z --effects unit,year";
const TARGET_BESIDE_PEERS: f64 = 2.0;
const TARGET_SECONDS: f64 = 1.8;
const TARGET_MEGABYTES: f64 = 550.0;

/// `ROWS` stands for the number of rows. Methods that share their default procedure stand here once.
const METHODS: [&str; 19] = [
    "fit lsdv panel-ROWS.csv",
    "fit ccep panel-ROWS.csv",
    "fit ccemg panel-ROWS.csv",
    "fit local-linear series-ROWS.csv --z z",
    "fit profile panel-ROWS.csv --z z",
    "fit lccep panel-ROWS.csv --z z",
    "fit spline panel-ROWS.csv --z z",
    "fit sieve panel-ROWS.csv",
    "test fourier series-ROWS.csv --z z",
    "test varying panel-ROWS.csv --z z",
    "test linearity panel-ROWS.csv --z z",
    "test relevance panel-ROWS.csv --z z,z2",
    "test hausman panel-ROWS.csv --z z",
    "test cce-constancy panel-ROWS.csv --z z",
    "test spline-constancy panel-ROWS.csv --z z",
    "test sieve-joint panel-ROWS.csv",
    "test sieve-stability panel-ROWS.csv",
    "test sieve-homogeneity panel-ROWS.csv",
    "test sieve-two-way panel-ROWS.csv",
];
const TARGET_OVER_LSDV: f64 = 40.0;
const TARGET_GROWTH: f64 = 12.0;

pub(super) fn written(python: &str) -> Result<TempDir> {
    let folder = tempfile::tempdir()?;
    output_of(peer(python, "write_files.py").current_dir(&folder))?;
    Ok(folder)
}

/// Prints the times beside mgcv's and pyfixest's, and says which targets are met.
pub(super) fn beside_peers(folder: &Path, python: &str, rscript: &str) -> Result<Vec<bool>> {
    let beside = |command: &str, name: &str, peer: &mut Command| {
        let [ours, peak, theirs] = medians(|| {
            let [seconds, peak] = alone(folder, command)?;
            Ok([seconds, peak, numbers::<1>(peer.current_dir(folder))?[0]])
        })?;
        println!("{command}\n  {ours:.2} s and {peak:.0} MB; {name} {theirs:.2} s");
        anyhow::Ok(at_least(theirs / ours, "times as fast", TARGET_BESIDE_PEERS))
    };
    let mut targets = vec![beside(LSDV, "pandas and pyfixest", &mut peer(python, "feols.py"))?];
    for file in ["series-100000.csv", "series-1000000.csv"] {
        let command = format!("fit {file} --y y --x x --z z");
        targets.push(beside(&command, "mgcv's bam", peer(rscript, "bam.R").arg(file))?);
    }
    let [seconds, peak] = medians(|| alone(folder, WITH_EFFECTS))?;
    println!("{WITH_EFFECTS}");
    targets.extend([at_most(seconds, "s", TARGET_SECONDS), at_most(peak, "MB", TARGET_MEGABYTES)]);
    Ok(targets)
}

/// Prints each default method's time and its growth, and says which targets are met.
pub(super) fn every_method(folder: &Path) -> Result<Vec<bool>> {
    let mut targets = Vec::new();
    for method in METHODS {
        let run = |method: &str, rows| alone(folder, &(method.replace("ROWS", rows) + " --y y --x x"));
        let [small, large, peak, lsdv] = medians(|| {
            let [large, peak] = run(method, "100000")?;
            Ok([run(method, "10000")?[0], large, peak, run(METHODS[0], "100000")?[0]])
        })?;
        println!("{method}\n  {large:.2} s and {peak:.0} MB on 100,000 rows");
        targets.push(at_most(large / small, "times the time of 10,000", TARGET_GROWTH));
        if method.starts_with("test") {
            targets.push(at_most(large / lsdv, "times the time of lsdv", TARGET_OVER_LSDV));
        }
    }
    Ok(targets)
}
