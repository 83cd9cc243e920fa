//! The columns that add nothing to a model: smooth functions of z, and controls that the effects and the other controls span.

use crate::effects::{Grouping, Within};
use crate::linalg::{Basis, centre, norm, product};
use crate::spline::{BSplines, Knots};
use crate::watch::map_shared;
use crate::{Result, Sample};

/// A cubic polynomial: the splines without an interior knot.
const CUBIC: usize = 4;
const MOST_KNOTS: usize = 12;

/// A column is a function of the moderators when the terms leave less than this share of its standard deviation.
const UNEXPLAINED: f64 = 1e-3;

/// A long column is first fitted on about this many of its rows. If that leaves this share of their standard deviation,
/// it is no function of the moderators, and the fit on all rows is skipped.
const GLANCE: usize = 2000;
const PLAINLY_UNEXPLAINED: f64 = 0.5;

/// Up to `most` columns that span the constant and can follow any smooth function of `z`: cubic splines with knots at its
/// quantiles, or a polynomial where they would be too many. The knots grow as the fourth root of the rows.
fn smooth_functions(z: &[f64], most: usize) -> Vec<Vec<f64>> {
    let ones = vec![1.0; z.len()];
    let [low, high] = [f64::min, f64::max].map(|extreme| z.iter().copied().fold(z[0], extreme));
    let count = if low < high { most.clamp(2, CUBIC + z.len().isqrt().isqrt().min(MOST_KNOTS)) } else { 1 };
    let splines =
        |knots| BSplines::new(z, Knots::Quantiles(knots)).and_then(|splines| splines.times(&ones, z)).ok();
    count.checked_sub(CUBIC).and_then(splines).unwrap_or_else(|| {
        let position: Vec<f64> = z.iter().map(|z| (z - low) / (high - low)).collect();
        std::iter::successors(Some(ones.clone()), |power| Some(product(power, &position)))
            .take(count)
            .collect()
    })
}

/// Whether `column` is constant or a smooth function of the `moderators` alone, as z, z² and log z are.
///
/// A model with a free function of those variables cannot give such a column a coefficient of its own.
pub fn is_function_of(column: &[f64], moderators: &[Vec<f64>]) -> bool {
    if column.windows(2).all(|pair| pair[0] == pair[1]) {
        return true;
    }
    if moderators.is_empty() || moderators.iter().any(|moderator| moderator.len() != column.len()) {
        return false;
    }
    let thinned = |values: &[f64]| values.iter().step_by(values.len() / GLANCE).copied().collect::<Vec<_>>();
    let is_plainly_not = column.len() >= 4 * GLANCE && {
        let moderators: Vec<Vec<f64>> = moderators.iter().map(|moderator| thinned(moderator)).collect();
        let column = thinned(column);
        column.iter().any(|&value| value != column[0])
            && !is_explained(column, &moderators, PLAINLY_UNEXPLAINED)
    };
    !is_plainly_not && is_explained(column.to_vec(), moderators, UNEXPLAINED)
}

/// Whether splines in each of the `moderators`, and the products of two, leave less than this `share` of the `column`'s spread.
fn is_explained(mut column: Vec<f64>, moderators: &[Vec<f64>], share: f64) -> bool {
    let mut span = Basis::new(column.len());
    for z in moderators {
        smooth_functions(z, column.len() / (4 * moderators.len()))
            .iter()
            .for_each(|function| _ = span.push(function));
    }
    let mut centred = moderators.to_vec();
    centred.iter_mut().for_each(|z| centre(z));
    for (l, z) in centred.iter().enumerate() {
        centred[..l].iter().for_each(|earlier| _ = span.push(&product(earlier, z)));
    }
    centre(&mut column);
    let spread = norm(&column);
    span.residualise(&mut column);
    span.rank() < column.len() && norm(&column) < share * spread
}

/// Whether each control lies in the span of a constant, the sample's effects, any `unit_effects`, and the controls before it.
///
/// The regressors play no part, so leaving such a control out changes none of their coefficients.
pub fn redundant_controls(sample: &Sample, unit_effects: bool) -> Result<Vec<bool>> {
    if sample.controls.is_empty() {
        return Ok(Vec::new());
    }
    let mut effects = sample.effect_levels();
    effects.push(if unit_effects { sample.unit.clone() } else { vec![0; sample.rows()] });
    let within = Within::new(effects.into_iter().map(Grouping::new).collect());
    let mut span = Basis::with_room(sample.rows(), sample.controls.len());
    let cleared =
        map_shared(&sample.controls, |control| within.of(control)).into_iter().zip(&sample.controls);
    cleared.map(|(cleared, control)| Ok(!span.push_regressor(&cleared?, norm(control)))).collect()
}

/// The orthonormal polynomials in a `column` up to a `degree`, as R's `poly` gives them. They are fewer if its values are too few.
pub fn orthogonal_powers(column: &[f64], degree: usize) -> Vec<Vec<f64>> {
    let (mut centred, mut span) = (column.to_vec(), Basis::new(column.len()));
    centre(&mut centred);
    let mut next = vec![1.0; column.len()];
    while span.rank() <= degree && span.push(&next) {
        next = product(span.vectors().last().unwrap_or_default(), &centred);
    }
    span.vectors().skip(1).map(<[f64]>::to_vec).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_glance_at_a_long_column_changes_no_answer() {
        let z: Vec<f64> = (0..20_000).map(|row| 2.0 + libm::sin(f64::from(row))).collect();
        let noise = |row: usize| libm::cos((row * row) as f64);
        for (scale, expected) in [(0.0, true), (0.1, false), (10.0, false)] {
            let column: Vec<f64> = z.iter().enumerate().map(|(row, z)| z * z + scale * noise(row)).collect();
            let moderators = std::slice::from_ref(&z);
            assert_eq!(
                [is_function_of(&column, moderators), is_explained(column, moderators, UNEXPLAINED)],
                [expected; 2]
            );
        }
    }
}
