//! Stand-ins for common factors.

use super::data::{Effect, SmoothData, SmoothModel, standardised};
use super::fit::SmoothFit;
use crate::Result;
use crate::labels::{count, ranks};
use crate::linalg::{dot, leading_components};

const MOST_FACTORS: usize = 8;

/// The rounds in which gaps are filled with their fit by the factors (Stock and Watson 2002).
const EM_ROUNDS: usize = 12;

/// The mean of a `column` in each `period`, or NaN where that has no row (Pesaran 2006).
pub fn cross_section_means(period: &[usize], column: &[f64]) -> Vec<f64> {
    let mut sums = vec![(0.0, 0.0); count(period)];
    for (&period, value) in period.iter().zip(column) {
        sums[period] = (sums[period].0 + value, sums[period].1 + 1.0);
    }
    sums.into_iter().map(|(sum, count)| sum / count).collect()
}

impl SmoothFit {
    /// The fit with estimated factors absorbed as well, and their number.
    ///
    /// The regressors' principal components come first, so that a factor which is too weak to be found in the errors cannot bias
    /// the slopes. Those of the residuals follow. Each gives the units slopes on the factor and the periods slopes on the loadings,
    /// so the error in either estimate matters only through its product with the other's. A component is taken while it stands
    /// out from noise, up to the `most` of each kind.
    pub fn with_factors(
        mut data: SmoothData,
        model: &SmoothModel,
        most: Option<usize>,
    ) -> Result<(Self, usize)> {
        data.check()?;
        let indices = [ranks(&data.unit), ranks(&data.period)];
        let sizes = indices.each_ref().map(|ranks| count(ranks));
        let most = most.unwrap_or(MOST_FACTORS).min(data.rows() / sizes[0].max(sizes[1]) / 4);
        let within = |x: &Vec<f64>| {
            let means = cross_section_means(&indices[0], x);
            standardised(
                &x.iter().zip(&indices[0]).map(|(value, &unit)| value - means[unit]).collect::<Vec<_>>(),
            )
        };
        let varies = |x: &&Vec<f64>| !data.is_fixed_within_units(x) && data.by_period(x).is_none();
        let regressors: Vec<Vec<f64>> = data.x.iter().filter(varies).map(within).collect();
        let absorb = |data: &mut SmoothData, columns: &[Vec<f64>]| {
            let mut count = 0;
            for (own, other) in
                [(0, 1), (1, 0)].into_iter().take(if columns.is_empty() || most == 0 { 0 } else { 2 })
            {
                let mut series = vec![f64::NAN; columns.len() * sizes[0] * sizes[1]];
                for (column, series) in columns.iter().zip(series.chunks_exact_mut(sizes[0] * sizes[1])) {
                    (0..column.len()).for_each(|row| {
                        series[indices[own][row] * sizes[other] + indices[other][row]] = column[row]
                    });
                }
                let by_row = |component: &Vec<f64>| {
                    indices[other].iter().map(|&position| component[position]).collect()
                };
                let slopes: Vec<Vec<f64>> =
                    components(&series, sizes[other], most)?.iter().map(by_row).collect();
                count = count.max(slopes.len());
                data.absorbed.extend((!slopes.is_empty()).then(|| Effect {
                    levels: indices[own].clone(),
                    has_intercepts: false,
                    slopes,
                }));
            }
            Ok::<_, crate::Error>(count)
        };
        let of_regressors = absorb(&mut data, &regressors)?;
        let first = Self::new(data.clone(), model)?;
        let mut residuals = vec![f64::NAN; data.rows()];
        first
            .used_rows()
            .iter()
            .zip(first.residuals())
            .for_each(|(&row, residual)| residuals[row] = residual);
        match absorb(&mut data, &[residuals])? {
            0 => Ok((first, of_regressors)),
            more => Ok((Self::new(data, model)?, of_regressors + more)),
        }
    }
}

/// The leading components of some `series` of this `length`, in which NaN is a gap.
fn components(series: &[f64], length: usize, most: usize) -> Result<Vec<Vec<f64>>> {
    let mut filled: Vec<f64> = series.iter().map(|&value| if value.is_nan() { 0.0 } else { value }).collect();
    let mut basis = leading_components(&filled, length, most)?;
    let mut left = dot(&filled, &filled);
    // The edge of the Marchenko-Pastur law, for what the earlier components leave, with a margin.
    let stands_out = |&(earlier, vector): &(usize, &[f64])| {
        let explained: f64 = filled.chunks_exact(length).map(|own| dot(own, vector).powi(2)).sum();
        let [rows, columns] = [series.len() / length, length].map(|size| (size - earlier) as f64);
        let edge = left * (rows.sqrt() + columns.sqrt()).powi(2) / (rows * columns);
        left -= explained;
        explained > 1.1 * edge
    };
    let count = basis.vectors().enumerate().take_while(stands_out).count();
    for _ in 0..if series.iter().any(|value| value.is_nan()) && count > 0 { EM_ROUNDS } else { 0 } {
        basis = leading_components(&filled, length, count)?;
        for (own, seen) in filled.chunks_exact_mut(length).zip(series.chunks_exact(length)) {
            let mut residuals = own.to_vec();
            basis.residualise(&mut residuals);
            (0..length).filter(|&t| seen[t].is_nan()).for_each(|t| own[t] -= residuals[t]);
        }
    }
    Ok(basis.vectors().take(count).map(<[f64]>::to_vec).collect())
}
