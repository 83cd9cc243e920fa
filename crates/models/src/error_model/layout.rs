//! Which rows may be correlated, and how strongly some residuals are.

use crate::Sample;
use crate::autoregression::burg;
use crate::diagnostics::squares;
use crate::labels::{count, interact};
use crate::linalg::dense::Matrix;

pub(super) const LARGEST_CORRELATION: f64 = 0.99;

/// A longer gap counts as this many periods.
const LONGEST_STEP: usize = 100;

/// Enough for a component that stands out from the rest, which is the only kind that is kept.
const POWER_ITERATIONS: usize = 30;

pub(super) struct Layout {
    pub unit: Vec<usize>,
    pub units: usize,
    pub period: Vec<usize>,
    /// Zero if the rows have no time.
    pub periods: usize,
    /// The time since the unit's row before; zero for its first row, and if the rows have no time.
    pub steps: Vec<usize>,
    /// How many rows come before each one without a gap.
    depths: Vec<usize>,
    pub groupings: Vec<SharedPart>,
}

/// Rows that may share a part of their errors: those of a cluster, or those of a cluster in one period.
pub(super) struct SharedPart {
    pub cluster: Vec<usize>,
    pub is_by_period: bool,
    groups: Vec<usize>,
}

impl Layout {
    pub fn new(sample: &Sample) -> Self {
        let rows = sample.y.len();
        let mut steps = vec![0; rows];
        if let Some(times) = sample.times() {
            for row in (1..rows).filter(|&row| sample.unit[row] == sample.unit[row - 1]) {
                steps[row] = times[row].saturating_sub(times[row - 1]).min(LONGEST_STEP);
            }
        }
        // If most rows follow a gap, the times are irregular, and each row is taken to follow the one before.
        if steps.iter().filter(|&&step| step > 1).count() > steps.iter().filter(|&&step| step == 1).count() {
            steps.iter_mut().for_each(|step| *step = (*step).min(1));
        }
        let mut depths = vec![0; rows];
        for row in (1..rows).filter(|&row| steps[row] == 1) {
            depths[row] = depths[row - 1] + 1;
        }
        let mut groupings = Vec::new();
        for cluster in sample.clusters.iter().map(|labels| interact(&[labels])) {
            let cells = interact(&[&cluster, &sample.period]);
            if !sample.calendar.is_empty() && (count(&cluster) + 1..rows).contains(&count(&cells)) {
                groupings.push(SharedPart { cluster: cluster.clone(), is_by_period: true, groups: cells });
            }
            if count(&cluster) < rows {
                groupings.push(SharedPart { groups: cluster.clone(), cluster, is_by_period: false });
            }
        }
        Self {
            units: count(&sample.unit),
            unit: sample.unit.clone(),
            period: sample.period.clone(),
            periods: sample.calendar.len(),
            steps,
            depths,
            groupings,
        }
    }

    /// How many rows have `lag` rows before them without a gap.
    pub fn pairs(&self, lag: usize) -> usize {
        self.depths.iter().filter(|&&depth| depth >= lag).count()
    }

    /// The partial autocorrelations at the first `lags`, by Burg's method over all units.
    pub fn partials(&self, errors: &[f64], lags: usize) -> Vec<f64> {
        let series = Matrix::from_row_slice(1, errors.len(), errors);
        burg(&series, |row| self.depths[row], lags, |partial, _| partial).0
    }

    /// Takes the shock with these `loadings` out of the `errors`, and returns its value in each period.
    pub fn take_shock(&self, loadings: &[f64], errors: &mut [f64]) -> Vec<f64> {
        let of_row: Vec<f64> = self.unit.iter().map(|&unit| loadings[unit]).collect();
        let products = totals(&self.period, self.periods, |row| of_row[row] * errors[row]);
        let squares = totals(&self.period, self.periods, |row| of_row[row] * of_row[row]);
        let shock: Vec<f64> = products
            .iter()
            .zip(squares)
            .map(|(product, squares)| product / squares.max(f64::MIN_POSITIVE))
            .collect();
        for ((error, loading), &period) in errors.iter_mut().zip(of_row).zip(&self.period) {
            *error -= loading * shock[period];
        }
        shock
    }

    /// The loadings of the first principal component, with mean square 1, and its share of the variance.
    pub fn leading_component(&self, errors: &[f64]) -> (Vec<f64>, f64) {
        let mut loadings = totals(&self.unit, self.units, |row| errors[row].abs());
        let mut share = 0.0;
        for _ in 0..POWER_ITERATIONS {
            let shock = totals(&self.period, self.periods, |row| loadings[self.unit[row]] * errors[row]);
            share = squares(&shock) / (squares(&loadings) * squares(errors));
            loadings = totals(&self.unit, self.units, |row| shock[self.period[row]] * errors[row]);
            let size = (squares(&loadings) / self.units as f64).sqrt().max(f64::MIN_POSITIVE);
            loadings.iter_mut().for_each(|loading| *loading /= size);
        }
        (loadings, share)
    }
}

impl SharedPart {
    /// The average correlation of two rows in one group.
    pub fn correlation(&self, errors: &[f64]) -> f64 {
        let groups = count(&self.groups);
        let pairs = squares(&totals(&self.groups, groups, |_| 1.0)) - errors.len() as f64;
        let sums = totals(&self.groups, groups, |row| errors[row]);
        (squares(&sums) / squares(errors) - 1.0) * errors.len() as f64 / pairs
    }
}

/// Each of the `groups`' total of a `value` over its rows.
fn totals(labels: &[usize], groups: usize, value: impl Fn(usize) -> f64) -> Vec<f64> {
    let mut totals = vec![0.0; groups];
    labels.iter().enumerate().for_each(|(row, &group)| totals[group] += value(row));
    totals
}
