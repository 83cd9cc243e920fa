//! The profile estimator on 100,000 unbalanced rows with i:j, i:t and j:t effects: time and peak memory.

use std::time::Instant;

use anyhow::Result;
use rand::seq::index::sample;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use varcoef_models::multiway::{EffectsMean, MultiwayPanel, ProfileFit};
use varcoef_models::{Bandwidth, Kernel, ProductSmoother, Sample, interact};

use super::measure::{met_or_missed, peak_megabytes, spelt};

const ROWS: usize = 100_000;
const SIZES: [usize; 3] = [110, 110, 11];
const TARGET_SECONDS: f64 = 1.0;
const TARGET_MEGABYTES: f64 = 200.0;

/// Prints the measurements and says whether the targets are met. The peak is the process's, so this runs first.
pub(super) fn run() -> Result<bool> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let cells = sample(&mut random, SIZES.iter().product(), ROWS).into_vec();
    let index = |of_cell: fn(usize) -> usize| cells.iter().map(|&cell| of_cell(cell)).collect::<Vec<_>>();
    let (i, j, t) = (
        index(|cell| cell / SIZES[2] / SIZES[1]),
        index(|cell| cell / SIZES[2] % SIZES[1]),
        index(|cell| cell % SIZES[2]),
    );
    let [z, own, noise] =
        [(); 3].map(|()| (0..ROWS).map(|_| random.random_range(-1.0..1.0)).collect::<Vec<f64>>());
    let effect = |row: usize| {
        ((i[row] * j[row]) as f64).sin() + ((i[row] * t[row]) as f64).cos() + ((j[row] + t[row]) as f64).sin()
    };
    let x: Vec<f64> = (0..ROWS).map(|row| own[row] + 0.3 * effect(row)).collect();
    let y: Vec<f64> = (0..ROWS).map(|row| (3.0 * z[row]).sin() * x[row] + effect(row) + noise[row]).collect();
    let (x, z) = ([x], [z]);

    let clock = Instant::now();
    let panel = MultiwayPanel::new(
        &Sample::cross_section(y, x.to_vec())
            .with_z(z.to_vec())
            .with_effects([[&i, &j], [&i, &t], [&j, &t]].map(|indices| interact(&indices)).to_vec()),
    )?;
    let smoother = ProductSmoother::new(
        Kernel::Epanechnikov,
        vec![Bandwidth::rule_of_thumb(&z[0], 2.34, SIZES[0] * SIZES[1])?],
    );
    let fit = ProfileFit::new(&panel, &smoother, EffectsMean::Free)?;
    let estimates = fit.at_rows()?.remove(0);
    let (seconds, megabytes) = (clock.elapsed().as_secs_f64(), peak_megabytes());
    let squares: f64 =
        estimates.iter().zip(&z[0]).map(|(estimate, z)| (estimate - (3.0 * z).sin()).powi(2)).sum();
    fit.curve(&[(0..8).map(|point| f64::from(point) / 4.0 - 0.875).collect()])?;

    let is_met = seconds < TARGET_SECONDS && megabytes.is_none_or(|megabytes| megabytes < TARGET_MEGABYTES);
    let memory = spelt(megabytes);
    println!("profile, {ROWS} unbalanced rows with i:j, i:t and j:t effects, one thread");
    println!(
        "  {seconds:.2} s and {memory} for the fit at every row ({} iterations, RMSE {:.3})",
        fit.iterations(),
        (squares / ROWS as f64).sqrt()
    );
    println!("  {:.2} s more for standard errors at 8 points", clock.elapsed().as_secs_f64() - seconds);
    println!("  the target of {TARGET_SECONDS} s and {TARGET_MEGABYTES} MB is {}", met_or_missed(is_met));
    Ok(is_met)
}
