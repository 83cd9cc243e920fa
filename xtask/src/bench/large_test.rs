//! `varcoef test cce-constancy` on a large CSV file, from start to exit.

use anyhow::Result;

use super::measure::{alone, medians, met_or_missed, spelt};

const TARGET_SECONDS: f64 = 10.0;
const TARGET_MEGABYTES: f64 = 500.0;
const TARGET_GROWTH: f64 = 13.0;

/// Prints the measurements and says whether the targets are met.
pub(super) fn run() -> Result<bool> {
    let folder = tempfile::tempdir()?;
    for units in [500, 5000] {
        alone(folder.path(), &format!("simulate cfx/test --n {units} --t 20 --out {units}.csv"))?;
    }
    let test = |units| {
        alone(folder.path(), &format!("test cce-constancy {units}.csv --y y --x x1,x2 --z u --draws 999"))
    };
    let ([small, large], (_, megabytes)) = (medians(|| Ok([test(500)?.0, test(5000)?.0]))?, test(5000)?);
    let is_met = large < TARGET_SECONDS
        && megabytes.is_none_or(|peak| peak < TARGET_MEGABYTES)
        && large / small <= TARGET_GROWTH;
    println!("test cce-constancy, 100000 rows with T = 20, 999 draws");
    println!(
        "  {large:.2} s and {}; {:.1} times the {small:.2} s of 10000 rows",
        spelt(megabytes),
        large / small
    );
    println!(
        "  the target of {TARGET_SECONDS} s, {TARGET_MEGABYTES} MB and {TARGET_GROWTH} times is {}",
        met_or_missed(is_met)
    );
    Ok(is_met)
}
