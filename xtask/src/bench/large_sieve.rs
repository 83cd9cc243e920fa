//! `varcoef test sieve-joint` on a large CSV file with dependent errors, from start to exit.

use anyhow::Result;

use super::measure::{alone, medians, met_or_missed, spelt};

const TARGET_SECONDS: f64 = 10.0;

/// Prints the measurements and says whether the target is met.
pub(super) fn run() -> Result<bool> {
    let folder = tempfile::tempdir()?;
    let errors = "--set ar1=0.5 --set shock_share=0.5 --set shock_ar=0.5";
    alone(
        folder.path(),
        &format!("simulate size-audit/sieve-dependence --n 1000 --t 100 {errors} --out s.csv"),
    )?;
    let test = || alone(folder.path(), "test sieve-joint s.csv --y y --x x --draws 999");
    let [seconds] = medians(|| Ok([test()?.0]))?;
    let is_met = seconds <= TARGET_SECONDS;
    println!("test sieve-joint, 1000 units by 100 periods, 999 draws");
    println!("  {seconds:.2} s and {}", spelt(test()?.1));
    println!("  the target of {TARGET_SECONDS} s is {}", met_or_missed(is_met));
    Ok(is_met)
}
