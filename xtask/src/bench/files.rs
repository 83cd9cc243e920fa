//! Fits on a large CSV file, from start to exit, beside pyfixest and mgcv.

use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};

use super::measure::{alone, checkout, medians, met_or_missed, output_of};

const LSDV: &str = "fit lsdv effects-1000000.csv --y y --x x1,x2 --effects unit,firm,year";
const TARGET_BESIDE_PYFIXEST: f64 = 1.5;
const LOCAL_LINEAR: &str = "fit local-linear series.csv --y y --x x --z z";

/// `ROWS` stands for the number of rows.
const CURVES: [&str; 3] = [
    "fit profile effects-ROWS.csv --y y --x x1,x2 --z z --effects unit,year",
    "fit profile effects-ROWS.csv --y y --x x1,x2 --z z --effects unit,firm",
    "fit lccep factors-ROWS.csv --y y --x x1,x2 --z z",
];
const TARGET_SECONDS: f64 = 20.0;
const TARGET_MEGABYTES: f64 = 1500.0;
const TARGET_GROWTH: f64 = 12.0;

/// Prints the measurements and says whether the targets are met.
pub(super) fn run(python: &str, rscript: &str) -> Result<bool> {
    let folder = tempfile::tempdir()?;
    let folder = folder.path();
    let peer = |program: &str, script: &str| {
        let mut command = Command::new(program);
        command.arg(checkout().join("xtask/peers").join(script)).current_dir(folder);
        command
    };
    output_of(&mut peer(python, "write_files.py"))?;
    let mut targets = vec![
        beside_pyfixest(folder, &mut peer(python, "feols.py"))?,
        beside_mgcv(folder, &mut peer(rscript, "bam.R"))?,
    ];
    for command in CURVES {
        targets.push(at_scale(folder, command)?);
    }
    Ok(!targets.contains(&false))
}

/// The numbers that a peer prints: its seconds, and any megabytes.
fn numbers<const N: usize>(peer: &mut Command) -> Result<[f64; N]> {
    let numbers: Vec<f64> =
        output_of(peer)?.split_whitespace().filter_map(|word| word.parse().ok()).collect();
    numbers.try_into().ok().context("a peer printed no time")
}

fn beside_pyfixest(folder: &Path, peer: &mut Command) -> Result<bool> {
    let [ours, our_peak, theirs, their_peak] = medians(|| {
        let (seconds, peak) = alone(folder, LSDV)?;
        let [theirs, their_peak] = numbers(peer)?;
        Ok([seconds, peak.unwrap_or(f64::NAN), theirs, their_peak])
    })?;
    let ratio = theirs / ours;
    let is_met = ratio >= TARGET_BESIDE_PYFIXEST && our_peak < their_peak;
    println!(
        "{LSDV}\n  {ours:.2} s and {our_peak:.0} MB; pandas and pyfixest {theirs:.2} s and {their_peak:.0} MB"
    );
    println!(
        "  {ratio:.2} times as fast; the target of {TARGET_BESIDE_PYFIXEST} is {}",
        met_or_missed(is_met)
    );
    Ok(is_met)
}

fn beside_mgcv(folder: &Path, peer: &mut Command) -> Result<bool> {
    let [ours, theirs] = medians(|| Ok([alone(folder, LOCAL_LINEAR)?.0, numbers::<1>(peer)?[0]]))?;
    println!("{LOCAL_LINEAR}\n  {ours:.2} s; mgcv's bam {theirs:.2} s");
    println!("  the target of no slower is {}", met_or_missed(ours <= theirs));
    Ok(ours <= theirs)
}

fn at_scale(folder: &Path, command: &str) -> Result<bool> {
    let [small] = medians(|| Ok([alone(folder, &command.replace("ROWS", "100000"))?.0]))?;
    let (large, peak) = alone(folder, &command.replace("ROWS", "1000000"))?;
    let peak = peak.unwrap_or(f64::NAN);
    let is_met = large <= TARGET_SECONDS && peak <= TARGET_MEGABYTES && large / small <= TARGET_GROWTH;
    println!(
        "{command}\n  {large:.1} s and {peak:.0} MB on 1,000,000 rows, {:.1} times the time of 100,000",
        large / small
    );
    println!(
        "  the target of {TARGET_SECONDS} s, {TARGET_MEGABYTES} MB and {TARGET_GROWTH} times is {}",
        met_or_missed(is_met)
    );
    Ok(is_met)
}
