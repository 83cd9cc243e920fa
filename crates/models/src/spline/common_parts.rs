//! The part of each regressor that a few factors of its own explain.
//!
//! A weak factor that the fit misses, or estimates badly, biases γ̂ only through those parts. With them as controls,
//! γ̂ rests on the regressors' own variation, much as in Armstrong, Weidner and Zeleneev (arXiv:2210.06639).

use super::design::Design;
use super::solution::Solution;
use crate::Result;
use crate::lanes::{LANES, Lanes, lane_of, set_lane, splat_all};
use crate::linalg::{add_scaled, dot, irregular};

const MOST_FACTORS: usize = 6;

/// A factor that takes longer than this to stand out is not told from noise.
const STEPS: usize = 25;

/// A regressor with less than this share of its own, such as one that all units share, is left as it is.
const LEAST_OWN_SHARE: f64 = 1e-4;

/// The common parts of the weighted `columns` that have one. Each has as many factors as Bai and Ng's IC_p2 finds.
pub(super) fn common_parts(design: &Design, fit: &Solution, columns: Vec<Vec<f64>>) -> Result<Vec<Vec<f64>>> {
    let columns = design.effects.without_additive_effects(columns)?;
    Ok(columns.chunks(LANES).flat_map(|columns| in_lanes(design, fit, columns)).flatten().collect())
}

fn in_lanes(design: &Design, fit: &Solution, columns: &[Vec<f64>]) -> Vec<Option<Vec<f64>>> {
    let Design { units, periods, .. } = *design;
    let rows = design.response.len();
    let mut block = splat_all(&columns[0]);
    columns.iter().enumerate().for_each(|(lane, column)| set_lane(&mut block, lane, column.iter().copied()));
    let penalty = (units + periods) as f64 / rows as f64 * (units.min(periods) as f64).ln();
    let totals: Vec<f64> = columns.iter().map(|column| dot(column, column)).collect();
    let mut lowest: Vec<f64> = totals.iter().map(|total| total.ln()).collect();
    let mut parts = vec![None; columns.len()];
    // With gaps or weights, any period effects come before the factors.
    let additive = fit.factors.ncols() - design.factors;
    for count in 1..=MOST_FACTORS.min(units.min(periods) / 4) {
        let start: Vec<f64> = (0..(additive + count) * periods).map(irregular).collect();
        let mut factors = splat_all(&start);
        let mut residuals = block.clone();
        let mut squares = Lanes::default();
        for _ in 0..STEPS {
            crate::stop_if_cancelled();
            residuals.copy_from_slice(&block);
            squares = design.effects.alternate(&mut residuals, &mut factors);
        }
        for (lane, column) in columns.iter().enumerate() {
            let criterion = squares.0[lane].ln() + count as f64 * penalty;
            if criterion < lowest[lane] {
                lowest[lane] = criterion;
                let mut part = column.clone();
                add_scaled(&mut part, -1.0, &lane_of(&residuals, lane));
                parts[lane] = (squares.0[lane] > LEAST_OWN_SHARE * totals[lane]).then_some(part);
            }
        }
    }
    parts
}
