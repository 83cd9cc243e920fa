//! How far common shocks reach an estimate, by a working model: the residuals' leading principal components, each
//! of which follows an AR(1). It gives the variances of two estimates their proportion, and not their size.

use std::f64::consts::PI;

use crate::LongPanel;
use crate::linalg::{dot, irregular, norm};

const COMPONENTS: usize = 3;

/// A component that takes longer than this to stand out is no common shock.
const POWER_STEPS: usize = 30;

/// The AR(1) coefficients that are tried, in tenths.
const MOST_TENTHS: u8 = 9;

/// The highest frequencies say little more about persistence.
const MOST_COSINES: usize = 200;

#[derive(Clone, Debug)]
pub(super) struct Exposure {
    components: Vec<Component>,
}

#[derive(Clone, Debug)]
struct Component {
    /// By unit, on a shock whose sum of squares is 1.
    loadings: Vec<f64>,
    persistence: f64,
}

impl Exposure {
    /// For the `residuals` of a fit that has taken out about the first `removed` cosines of each shock.
    pub fn new(panel: &LongPanel, residuals: &[f64], removed: usize) -> Self {
        let mut left = residuals.to_vec();
        let component = |_| {
            let mut shock: Vec<f64> = (0..panel.periods()).map(irregular).collect();
            for _ in 0..POWER_STEPS {
                shock = by_period(panel, &left, &by_unit(panel, &left, &shock));
                let length = norm(&shock).max(f64::MIN_POSITIVE);
                shock.iter_mut().for_each(|value| *value /= length);
            }
            let loadings = by_unit(panel, &left, &shock);
            for (rows, loading) in panel.units.iter().zip(&loadings) {
                rows.clone().for_each(|row| left[row] -= loading * shock[panel.period_of_row[row]]);
            }
            Component { loadings, persistence: persistence(&shock, removed) }
        };
        Self { components: (0..COMPONENTS).map(component).collect() }
    }

    /// That of the largest shock.
    pub fn persistence(&self) -> f64 {
        self.components[0].persistence
    }

    /// The part of each shock's innovation in each period in the estimate Σ `influence` × response.
    pub fn scores(&self, panel: &LongPanel, influence: &[f64]) -> Vec<f64> {
        let mut all = Vec::new();
        for Component { loadings, persistence } in &self.components {
            let mut scores = by_period(panel, influence, loadings);
            for period in (1..scores.len()).rev() {
                scores[period - 1] += persistence * scores[period];
            }
            let innovation = (1.0 - persistence * persistence).sqrt();
            scores[1..].iter_mut().for_each(|score| *score *= innovation);
            all.extend(scores);
        }
        all
    }
}

/// Each unit's sum of `values` times a series over the periods.
fn by_unit(panel: &LongPanel, values: &[f64], series: &[f64]) -> Vec<f64> {
    let product = |row: usize| values[row] * series[panel.period_of_row[row]];
    panel.units.iter().map(|rows| rows.clone().map(product).sum()).collect()
}

/// Each period's sum of `values` times the units' `loadings`.
fn by_period(panel: &LongPanel, values: &[f64], loadings: &[f64]) -> Vec<f64> {
    let mut sums = vec![0.0; panel.periods()];
    for (rows, loading) in panel.units.iter().zip(loadings) {
        rows.clone().for_each(|row| sums[panel.period_of_row[row]] += values[row] * loading);
    }
    sums
}

/// The AR(1) coefficient with the highest Whittle likelihood on the cosines that the fit has left. The `shock`'s own
/// autocorrelation would be far too low, since a trend has been taken out of it.
fn persistence(shock: &[f64], removed: usize) -> f64 {
    let ordinate = |term: usize| {
        let frequency = PI * term as f64 / shock.len() as f64;
        let wave: Vec<f64> =
            (0..shock.len()).map(|period| libm::cos(frequency * (period as f64 + 0.5))).collect();
        (libm::cos(frequency), dot(&wave, shock).powi(2))
    };
    // A spline takes a little of the next cosines too.
    let ordinates: Vec<(f64, f64)> =
        (removed + removed / 4..shock.len()).take(MOST_COSINES).map(ordinate).collect();
    let misfit = |rho: &f64| {
        let inverse_spectrum = |cosine: f64| 1.0 + rho * rho - 2.0 * rho * cosine;
        let scale: f64 = ordinates.iter().map(|&(cosine, square)| square * inverse_spectrum(cosine)).sum();
        let logs: f64 = ordinates.iter().map(|&(cosine, _)| libm::log(inverse_spectrum(cosine))).sum();
        ordinates.len() as f64 * libm::log(scale.max(f64::MIN_POSITIVE)) - logs
    };
    let candidates = (0..=MOST_TENTHS).map(|tenths| f64::from(tenths) / 10.0);
    candidates.min_by(|a, b| misfit(a).total_cmp(&misfit(b))).unwrap_or_default()
}
