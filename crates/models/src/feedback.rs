//! Whether a regressor follows the response's past, which biases a fit with an effect for each unit (Nickell 1981).

use crate::clusters::Partition;

use crate::linalg::{centre, dot, norm};

/// The lags of the response that are looked for.
const MOST_LAGS: usize = 12;

/// A lag shows in about this many rows as well as in all, and cannot be told from chance in fewer than the fewest.
const GLANCE: usize = 1000;
const FEWEST_PAIRS: usize = 5;

/// A lag that a file has rounded still has this correlation with the true one.
const CORRELATION_OF_A_COPY: f64 = 0.999_999;

/// The rows of a panel in time.
pub(crate) struct Timeline<'a> {
    units: &'a [usize],
    times: &'a [usize],
}

impl<'a> Timeline<'a> {
    /// Each row's unit and place in time. The rows run by unit and then by time, and may skip times.
    pub fn new(units: &'a [usize], times: &'a [usize]) -> Self {
        Self { units, times }
    }

    /// The least lag at which one of the `columns` is a + b × the `response` of the same unit.
    pub fn lag_among(&self, columns: &[&[f64]], response: &[f64]) -> Option<usize> {
        (1..=MOST_LAGS).find(|&lag| {
            let pairs = self.pairs(lag);
            let thinned = |column: &[f64], side: usize| {
                let some = pairs.iter().step_by(pairs.len().div_ceil(GLANCE));
                let mut values: Vec<f64> = some.map(|pair| column[pair[side]]).collect();
                centre(&mut values);
                values
            };
            pairs.len() >= FEWEST_PAIRS && {
                let past = thinned(response, 0);
                let is_copy =
                    |now: Vec<f64>| dot(&now, &past).abs() > CORRELATION_OF_A_COPY * norm(&now) * norm(&past);
                columns.iter().any(|column| is_copy(thinned(column, 1)))
            }
        })
    }

    /// For each of the `columns`, the t ratio of Σ e_t (x_{t+1} - x_t), whose mean is zero if x is strictly exogenous.
    /// Its variance is the larger of those by unit and by time.
    pub fn feedback(&self, columns: &[&[f64]], residuals: &[Option<f64>]) -> Vec<f64> {
        let pairs = self.pairs(1);
        let ways = [self.units, self.times]
            .map(|labels| Partition::new(&pairs.iter().map(|pair| labels[pair[0]]).collect::<Vec<_>>()));
        let ratio = |x: &&[f64]| {
            let term = |&[now, next]: &[usize; 2]| residuals[now].unwrap_or(0.0) * (x[next] - x[now]);
            let terms: Vec<f64> = pairs.iter().map(term).collect();
            let error = ways.iter().map(|way| error_of_sum(&terms, way)).fold(0.0, f64::max);
            if error > 0.0 { terms.iter().sum::<f64>() / error } else { 0.0 }
        };
        columns.iter().map(ratio).collect()
    }

    /// The earlier and the later row of each two of one unit that lie `lag` apart.
    fn pairs(&self, lag: usize) -> Vec<[usize; 2]> {
        let key = |row: usize| (self.units[row], self.times[row]);
        let mut earlier = 0;
        let with_earlier = |row: usize| {
            let wanted = (self.units[row], self.times[row].checked_sub(lag)?);
            while key(earlier) < wanted {
                earlier += 1;
            }
            (key(earlier) == wanted).then_some([earlier, row])
        };
        (0..self.units.len()).filter_map(with_earlier).collect()
    }
}

/// The standard error of the sum of the `terms`, from its spread over the `clusters`.
fn error_of_sum(terms: &[f64], clusters: &Partition) -> f64 {
    if clusters.count() < 2 {
        return f64::INFINITY;
    }
    let mut sums = clusters.sums_of_products(terms, &vec![1.0; terms.len()]);
    centre(&mut sums);
    norm(&sums) * (sums.len() as f64 / (sums.len() - 1) as f64).sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::irregular;

    #[test]
    fn a_lag_is_found_across_gaps_and_only_within_a_unit() {
        let cells: Vec<usize> = (0..200).filter(|cell| cell % 7 != 3).collect();
        let (units, times): (Vec<_>, Vec<_>) = cells.iter().map(|cell| (cell / 10, cell % 10)).unzip();
        let timeline = Timeline::new(&units, &times);
        let behind = |by: usize| cells.iter().map(|cell| irregular(100 + cell - by)).collect::<Vec<_>>();
        let rescaled: Vec<f64> = behind(2).iter().map(|y| f64::from((5.0 - 3.0 * y) as f32)).collect();
        assert_eq!(timeline.lag_among(&[&vec![1.0; cells.len()], &rescaled], &behind(0)), Some(2));
        assert_eq!(timeline.lag_among(&[&behind(10), &behind(0)], &behind(0)), None);
    }
}
