//! A few columns that together can follow any smooth function of the smoothing variables.

use crate::linalg::{Basis, centre, norm};
use crate::spline::{Knots, Splines};

/// A cubic polynomial: the splines without an interior knot.
const CUBIC: usize = 4;
const MOST_KNOTS: usize = 12;

/// A column is a function of the moderators when the terms leave less than this share of its standard deviation.
const UNEXPLAINED: f64 = 1e-3;

/// A long column is first fitted on about this many of its rows. If that leaves this share of their standard deviation,
/// it is no function of the moderators, and the fit on all rows is skipped.
const GLANCE: usize = 2000;
const PLAINLY_UNEXPLAINED: f64 = 0.5;

/// Cubic splines in one moderator with knots at its quantiles, or a polynomial where they would be too many.
/// They span the constant.
pub(crate) enum SplineTerms {
    Splines(Splines),
    Powers { low: f64, high: f64, count: usize },
}

impl SplineTerms {
    /// At most `most` terms. The knots grow as the fourth root of the rows. That is faster than is best for
    /// estimating a curve, so that little bias is left for a test or for another coefficient.
    pub fn new(moderator: &[f64], most: usize) -> Self {
        let low = moderator.iter().copied().fold(f64::INFINITY, f64::min);
        let high = moderator.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let enough = CUBIC + moderator.len().isqrt().isqrt().min(MOST_KNOTS);
        let count = if low < high { most.clamp(2, enough) } else { 1 };
        let splines =
            count.checked_sub(CUBIC).and_then(|knots| Splines::new(moderator, Knots::Quantiles(knots)).ok());
        splines.map_or(Self::Powers { low, high, count }, Self::Splines)
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Splines(splines) => splines.len(),
            Self::Powers { count, .. } => *count,
        }
    }

    /// Each term at `point`, if that is within the moderator's range.
    pub fn at(&self, point: f64) -> Option<Vec<f64>> {
        match *self {
            Self::Splines(ref splines) => {
                let (first, nonzero) = splines.at(point).ok()?;
                let mut values = vec![0.0; splines.len()];
                values[first..][..nonzero.len()].copy_from_slice(&nonzero);
                Some(values)
            }
            Self::Powers { low, high, count } => {
                let position = (point - low) / (high - low);
                let powers = std::iter::successors(Some(1.0), |power| Some(power * position));
                (low..=high).contains(&point).then(|| powers.take(count).collect())
            }
        }
    }

    /// A column for each term, with zeros where `moderator` is out of range.
    pub fn columns(&self, moderator: &[f64]) -> Vec<Vec<f64>> {
        let mut columns = vec![vec![0.0; moderator.len()]; self.len()];
        for (row, &point) in moderator.iter().enumerate() {
            let mut set = |first: usize, values: &[f64]| {
                columns[first..].iter_mut().zip(values).for_each(|(column, &value)| column[row] = value);
            };
            match self {
                Self::Splines(splines) => {
                    splines.at(point).iter().for_each(|(first, values)| set(*first, values))
                }
                Self::Powers { .. } => set(0, &self.at(point).unwrap_or_default()),
            }
        }
        columns
    }
}

/// Up to `most` terms in each moderator, and the products of two moderators.
pub(crate) fn smooth_functions(moderators: &[Vec<f64>], most: usize) -> Vec<Vec<f64>> {
    let mut columns: Vec<Vec<f64>> = moderators
        .iter()
        .flat_map(|moderator| SplineTerms::new(moderator, most).columns(moderator))
        .collect();
    let mut centred = moderators.to_vec();
    centred.iter_mut().for_each(|moderator| centre(moderator));
    for (l, moderator) in centred.iter().enumerate() {
        columns.extend(centred[..l].iter().map(|earlier| product(earlier, moderator)));
    }
    columns
}

pub(crate) fn product(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a * b).collect()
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

/// Whether splines in the `moderators` leave less than this `share` of the `column`'s spread.
fn is_explained(mut column: Vec<f64>, moderators: &[Vec<f64>], share: f64) -> bool {
    let mut span = Basis::new(column.len());
    for function in smooth_functions(moderators, column.len() / (4 * moderators.len())) {
        span.push(&function);
    }
    centre(&mut column);
    let spread = norm(&column);
    span.residualise(&mut column);
    span.rank() < column.len() && norm(&column) < share * spread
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
