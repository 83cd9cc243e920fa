//! Dependent errors. Up to its row's scale, an error is
//!
//! ```text
//! the unit's own autoregression + its clusters' parts + Σ_k loading_ik × shock_kt.
//! ```

use rand::RngExt;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::layout::Layout;
use crate::Sample;
use crate::autoregression::Autoregression;
use crate::diagnostics::squares;
use crate::labels::count;
use crate::linalg::centre;

/// The strength of each kind of dependence, in the model or as some residuals show it.
#[derive(Clone, Default)]
pub(super) struct Pattern {
    /// Of all but the common shocks.
    pub variance: f64,
    /// The partial autocorrelations.
    pub partials: Vec<f64>,
    /// For each of the layout's groupings, its share of that variance.
    pub shares: Vec<f64>,
    pub shocks: Vec<Shock>,
}

#[derive(Clone, Copy)]
pub(super) struct Shock {
    /// As a multiple of the pattern's.
    pub variance: f64,
    /// From one period to the next.
    pub correlation: f64,
}

pub(super) struct Dependent {
    pub layout: Layout,
    /// Each row's factors on its whole error, and on its own innovation.
    pub scales: Vec<f64>,
    innovation_scales: Vec<f64>,
    /// To draw from. They have mean 0 and variance 1.
    innovations: Vec<f64>,
    /// For each shock, each unit's loading.
    pub loadings: Vec<Vec<f64>>,
    pub pattern: Pattern,
}

impl Dependent {
    /// Errors with the variances and the shape of the `residuals`, and no dependence yet.
    pub fn independent(sample: &Sample, residuals: &[f64]) -> Self {
        let layout = Layout::new(sample);
        let persistence = |variances: &[f64]| layout.partials(&standardised(residuals, variances), 1)[0];
        // A variance that moves with the regressors may scale the whole error or only its innovation. The wrong
        // reading blurs the serial correlation, so the one that shows more of it is taken.
        let by_row = variances(sample, residuals);
        let by_unit = variances_by([sample.unit.clone()], residuals);
        let scales_innovations = persistence(&by_unit).abs() > persistence(&by_row).abs();
        let whole = if scales_innovations { by_unit } else { by_row };
        let innovations =
            filtered(&standardised(residuals, &whole), persistence(&whole), |row| layout.steps[row] == 1);
        let own =
            if scales_innovations { variances(sample, &innovations) } else { vec![1.0; residuals.len()] };
        let typical = own.iter().sum::<f64>() / own.len() as f64;
        let mut innovations = standardised(&innovations, &own);
        centre(&mut innovations);
        let deviation = (squares(&innovations) / innovations.len() as f64).sqrt();
        Self {
            scales: whole.into_iter().map(f64::sqrt).collect(),
            innovation_scales: own.iter().map(|variance| (variance / typical).sqrt()).collect(),
            innovations: innovations.iter().map(|value| value / deviation).collect(),
            loadings: Vec::new(),
            pattern: Pattern {
                variance: 1.0,
                shares: vec![0.0; layout.groupings.len()],
                ..Pattern::default()
            },
            layout,
        }
    }

    pub fn deviation(&self) -> f64 {
        (self.pattern.variance * (1.0 + self.shocks_variance()) * squares(&self.scales)
            / self.scales.len() as f64)
            .sqrt()
    }

    fn shocks_variance(&self) -> f64 {
        self.pattern.shocks.iter().map(|shock| shock.variance).sum()
    }

    pub fn in_words(&self) -> Vec<String> {
        let Pattern { partials, shares, shocks, .. } = &self.pattern;
        let mut parts = Vec::new();
        if let Some(first) = partials.first() {
            parts.push(format!("serial correlation of {first:.2} at lag 1, by an AR({})", partials.len()));
        }
        for (grouping, share) in self.layout.groupings.iter().zip(shares).filter(|(_, share)| **share > 0.0) {
            let when = if grouping.is_by_period { " in the same period" } else { "" };
            parts.push(format!(
                "a correlation of {share:.2} within each of {} clusters{when}",
                count(&grouping.cluster)
            ));
        }
        if !shocks.is_empty() {
            let percent = 100.0 * self.shocks_variance() / (1.0 + self.shocks_variance());
            let correlations: Vec<String> =
                shocks.iter().map(|shock| format!("{:.2}", shock.correlation)).collect();
            let plural = if shocks.len() > 1 { "s" } else { "" };
            parts.push(format!(
                "{} common shock{plural} with {percent:.0}% of the variance and serial correlation of {}",
                shocks.len(),
                correlations.join(", ")
            ));
        }
        parts
    }

    pub fn add_to(&self, response: &mut [f64], random: &mut Xoshiro256PlusPlus) {
        let Layout { unit, period, periods, groupings, .. } = &self.layout;
        let Pattern { variance, partials, shares, shocks } = &self.pattern;
        let autoregression = Autoregression::new(partials);
        let mut errors = self.own_errors(&autoregression, random);
        let own_weight = (1.0 - shares.iter().sum::<f64>()).sqrt();
        errors.iter_mut().for_each(|error| *error *= own_weight);
        for (grouping, share) in groupings.iter().zip(shares).filter(|(_, share)| **share > 0.0) {
            let length = if grouping.is_by_period { *periods } else { 1 };
            let paths: Vec<_> =
                (0..count(&grouping.cluster)).map(|_| autoregression.normal_path(length, random)).collect();
            for (row, error) in errors.iter_mut().enumerate() {
                *error += share.sqrt() * paths[grouping.cluster[row]][period[row].min(length - 1)];
            }
        }
        for (shock, loadings) in shocks.iter().zip(&self.loadings) {
            let path = Autoregression::new(&[shock.correlation]).normal_path(*periods, random);
            for (row, error) in errors.iter_mut().enumerate() {
                *error += shock.variance.sqrt() * loadings[unit[row]] * path[period[row]];
            }
        }
        for ((y, error), scale) in response.iter_mut().zip(errors).zip(&self.scales) {
            *y += variance.sqrt() * scale * error;
        }
    }

    /// The autoregression runs on through a unit's gaps.
    fn own_errors(&self, autoregression: &Autoregression, random: &mut Xoshiro256PlusPlus) -> Vec<f64> {
        let mut innovation =
            || self.innovations[random.random_range(0..self.innovations.len() as u32) as usize];
        let mut path = Vec::new();
        let next = |(&step, scale): (&usize, &f64)| {
            if step == 0 {
                path.clear();
            }
            for _ in 1..step {
                autoregression.extend(&mut path, innovation());
            }
            autoregression.extend(&mut path, scale * innovation())
        };
        self.layout.steps.iter().zip(&self.innovation_scales).map(next).collect()
    }
}

/// The variance has a factor for the unit, and one for each fifth of the time, z and the first regressors.
const BINS: usize = 5;
const REGRESSORS_IN_VARIANCE: usize = 4;

/// Each factor is shrunk toward 1 as if by this many rows, so that noise is not taken for heteroskedasticity.
const PRIOR_ROWS: f64 = 20.0;

/// What an AR(1) leaves of the `errors`, where each row `follows` the one before or starts anew.
fn filtered(errors: &[f64], rho: f64, follows: impl Fn(usize) -> bool) -> Vec<f64> {
    let innovation = |row: usize| match follows(row) {
        true => errors[row] - rho * errors[row - 1],
        false => errors[row] * (1.0 - rho * rho).sqrt(),
    };
    (0..errors.len()).map(innovation).collect()
}

fn standardised(errors: &[f64], variances: &[f64]) -> Vec<f64> {
    errors.iter().zip(variances).map(|(error, variance)| error / variance.sqrt()).collect()
}

fn variances(sample: &Sample, errors: &[f64]) -> Vec<f64> {
    let time: Vec<f64> = sample.period.iter().map(|&period| period as f64).collect();
    let covariates = sample.x.iter().take(REGRESSORS_IN_VARIANCE).chain(&sample.z).chain([&time]);
    variances_by(covariates.map(|column| bins(column)).chain([sample.unit.clone()]), errors)
}

/// Variances with a factor for each group of each of the `groupings`.
fn variances_by(groupings: impl IntoIterator<Item = Vec<usize>>, errors: &[f64]) -> Vec<f64> {
    let mut variances = vec![squares(errors) / errors.len() as f64; errors.len()];
    for groups in groupings {
        let mut sums = vec![(PRIOR_ROWS, PRIOR_ROWS); count(&groups)];
        for ((&group, error), variance) in groups.iter().zip(errors).zip(&variances) {
            sums[group] = (sums[group].0 + error * error / variance, sums[group].1 + 1.0);
        }
        variances
            .iter_mut()
            .zip(groups)
            .for_each(|(variance, group)| *variance *= sums[group].0 / sums[group].1);
    }
    variances
}

fn bins(column: &[f64]) -> Vec<usize> {
    let mut sorted = column.to_vec();
    sorted.sort_by(f64::total_cmp);
    column.iter().map(|value| BINS * sorted.partition_point(|other| other < value) / column.len()).collect()
}
