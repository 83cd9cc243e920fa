//! Dependent errors. Up to its row's scale, an error is
//!
//! ```text
//! the unit's own autoregression + its clusters' parts + Σ_k loading_ik × shock_kt.
//! ```

use rand::RngExt;
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use varcoef_models::Sample;

use super::layout::{Layout, count};
use super::scales::{Innovations, filtered, standardised, variances, variances_by};
use varcoef_models::diagnostics::squares;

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
    innovations: Innovations,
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
        Self {
            scales: whole.into_iter().map(f64::sqrt).collect(),
            innovation_scales: own.iter().map(|variance| (variance / typical).sqrt()).collect(),
            innovations: Innovations::new(standardised(&innovations, &own)),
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
        let mut errors = self.own_errors(random);
        let own_weight = (1.0 - shares.iter().sum::<f64>()).sqrt();
        errors.iter_mut().for_each(|error| *error *= own_weight);
        for (grouping, share) in groupings.iter().zip(shares).filter(|(_, share)| **share > 0.0) {
            let length = if grouping.is_by_period { *periods } else { 1 };
            let paths: Vec<_> =
                (0..count(&grouping.cluster)).map(|_| normal_path(partials, length, random)).collect();
            for (row, error) in errors.iter_mut().enumerate() {
                *error += share.sqrt() * paths[grouping.cluster[row]][period[row].min(length - 1)];
            }
        }
        for (shock, loadings) in shocks.iter().zip(&self.loadings) {
            let path = normal_path(&[shock.correlation], *periods, random);
            for (row, error) in errors.iter_mut().enumerate() {
                *error += shock.variance.sqrt() * loadings[unit[row]] * path[period[row]];
            }
        }
        for ((y, error), scale) in response.iter_mut().zip(errors).zip(&self.scales) {
            *y += variance.sqrt() * scale * error;
        }
    }

    /// The autoregression runs on through a unit's gaps.
    fn own_errors(&self, random: &mut Xoshiro256PlusPlus) -> Vec<f64> {
        let mut path = Autoregression::new(&self.pattern.partials);
        let next = |(&step, scale): (&usize, &f64)| {
            if step == 0 {
                path.past.clear();
            }
            for _ in 1..step {
                path.next(self.innovations.draw(random));
            }
            path.next(scale * self.innovations.draw(random))
        };
        self.layout.steps.iter().zip(&self.innovation_scales).map(next).collect()
    }
}

/// A stationary normal series of variance 1 with these partial autocorrelations.
pub(super) fn normal_path(partials: &[f64], length: usize, random: &mut Xoshiro256PlusPlus) -> Vec<f64> {
    let mut path = Autoregression::new(partials);
    (0..length).map(|_| path.next(random.sample(StandardNormal))).collect()
}

/// A series of variance 1 that is stationary from its first value on, by Durbin and Levinson's recursion.
struct Autoregression {
    /// For each number of earlier values, their coefficients and the innovation's standard deviation.
    forecasts: Vec<(Vec<f64>, f64)>,
    past: Vec<f64>,
}

impl Autoregression {
    fn new(partials: &[f64]) -> Self {
        let mut forecasts = vec![(Vec::new(), 1.0)];
        for (order, &partial) in partials.iter().enumerate() {
            let (shorter, deviation) = &forecasts[order];
            let pairs = shorter.iter().zip(shorter.iter().rev());
            let coefficients =
                pairs.map(|(own, mirrored)| own - partial * mirrored).chain([partial]).collect();
            forecasts.push((coefficients, deviation * (1.0 - partial * partial).sqrt()));
        }
        Self { forecasts, past: Vec::new() }
    }

    fn next(&mut self, innovation: f64) -> f64 {
        let (coefficients, deviation) = &self.forecasts[self.past.len().min(self.forecasts.len() - 1)];
        let forecast: f64 =
            coefficients.iter().zip(self.past.iter().rev()).map(|(weight, value)| weight * value).sum();
        let value = forecast + deviation * innovation;
        self.past.push(value);
        value
    }
}
