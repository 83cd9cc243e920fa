//! Finds the errors whose residuals look like the sample's.
//!
//! A fit shrinks residuals and changes their correlations, most of all in a short panel. So the errors' pattern is not
//! read off the residuals. It is adjusted until samples drawn from it, and fitted in the same way, show what the sample
//! shows (indirect inference). A kind of dependence joins the model only if those samples cannot show it otherwise.

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::dependent::{Dependent, Pattern, Shock};
use super::layout::LARGEST_CORRELATION;
use crate::autoregression::first_autocorrelation;
use crate::diagnostics::{Refit, SIGNIFICANT_Z, squares};
use crate::{Error, Result, Sample, stop_if_cancelled};

const SAMPLES: u64 = 12;
/// The adjustments after each addition to the model.
const ROUNDS: usize = 5;

const MOST_LAGS: usize = 4;
const MOST_SHOCKS: usize = 4;
/// All the clusters together leave the rows some variance of their own.
const LARGEST_SHARE: f64 = 0.95;
/// The first principal component is a shock only if it is also this many times as large as in the drawn samples.
const SMALLEST_EXCESS: f64 = 1.15;

/// What some residuals show.
struct Shown {
    pattern: Pattern,
    /// The scaled residuals less the model's shocks.
    rest: Vec<f64>,
}

struct Matching<'a> {
    model: Dependent,
    /// Whether each grouping is in the model.
    has_grouping: Vec<bool>,
    sample: &'a Sample,
    fitted: &'a [f64],
    residuals: &'a [f64],
    refit: Refit<'a>,
}

pub(super) fn matched(sample: &Sample, fitted: &[f64], residuals: &[f64], refit: Refit) -> Result<Dependent> {
    let model = Dependent::independent(sample, residuals);
    let has_grouping = vec![false; model.layout.groupings.len()];
    let mut matching = Matching { model, has_grouping, sample, fitted, residuals, refit };
    let mut rounds = 1;
    loop {
        for _ in 0..rounds {
            let drawn = matching.drawn()?;
            matching.adjust(&drawn);
        }
        let drawn = matching.drawn()?;
        if !matching.add_lag(&drawn) {
            if !(matching.add_grouping(&drawn) || matching.add_shock(&drawn)) {
                return Ok(matching.model);
            }
            // What was taken for serial correlation may have been this.
            matching.model.pattern.partials.clear();
        }
        rounds = ROUNDS;
    }
}

impl Matching<'_> {
    fn shown_by(&self, residuals: &[f64]) -> Shown {
        let Dependent { layout, scales, loadings, .. } = &self.model;
        let mut rest: Vec<f64> =
            residuals.iter().zip(scales).map(|(residual, scale)| residual / scale).collect();
        let mut shocks = Vec::new();
        for _ in loadings {
            // Each sample finds its own loadings, which take as much of its noise as the real sample's do.
            let (found, _) = layout.leading_component(&rest);
            let before = squares(&rest);
            let correlation = first_autocorrelation(&layout.take_shock(&found, &mut rest));
            shocks.push(Shock { variance: before - squares(&rest), correlation });
        }
        let left = squares(&rest);
        shocks.iter_mut().for_each(|shock| shock.variance /= left);
        let pattern = Pattern {
            variance: left / rest.len() as f64,
            partials: layout.partials(&rest, MOST_LAGS),
            shares: layout.groupings.iter().map(|grouping| grouping.correlation(&rest)).collect(),
            shocks,
        };
        Shown { pattern, rest }
    }

    /// What samples from the model show. Every round takes the same random numbers, so that the adjustments settle.
    fn drawn(&self) -> Result<Vec<Shown>> {
        let mut other = self.sample.clone();
        let mut shown = Vec::new();
        let mut failure = None;
        for seed in 0..SAMPLES {
            stop_if_cancelled();
            other.y = self.fitted.to_vec();
            self.model.add_to(&mut other.y, &mut Xoshiro256PlusPlus::seed_from_u64(seed));
            match (self.refit)(&other) {
                Ok(split) => shown.push(self.shown_by(&split.errors)),
                Err(reason) => failure = Some(reason),
            }
        }
        match failure.filter(|_| shown.len() < 2) {
            Some(reason) => Err(Error::Other(format!("the fit fails in most simulated samples: {reason}"))),
            None => Ok(shown),
        }
    }

    /// Moves each strength by what the `drawn` samples lack of the sample's.
    fn adjust(&mut self, drawn: &[Shown]) {
        let own = self.shown_by(self.residuals).pattern;
        let typical = |of: &dyn Fn(&Pattern) -> f64| mean(drawn.iter().map(|shown| of(&shown.pattern)));
        let lack = |of: &dyn Fn(&Pattern) -> f64| of(&own) - typical(of);
        let ratio = |of: &dyn Fn(&Pattern) -> f64| (of(&own) / typical(of)).clamp(0.2, 5.0);
        let stationary = |correlation: f64| correlation.clamp(-LARGEST_CORRELATION, LARGEST_CORRELATION);
        // One path of T periods cannot tell a shock that lasts T/2 of them from any that lasts longer.
        let most_persistent = 1.0 - 2.0 / self.model.layout.periods as f64;
        let Pattern { variance, partials, shares, shocks } = &mut self.model.pattern;
        *variance *= ratio(&|pattern| pattern.variance);
        for (lag, partial) in partials.iter_mut().enumerate() {
            *partial = stationary(*partial + lack(&|pattern| pattern.partials[lag]));
        }
        let mut room = LARGEST_SHARE;
        for (k, share) in shares.iter_mut().enumerate().filter(|(k, _)| self.has_grouping[*k]) {
            *share = (*share + lack(&|pattern| pattern.shares[k])).min(room).max(0.0);
            room -= *share;
        }
        for (k, shock) in shocks.iter_mut().enumerate() {
            shock.variance *= ratio(&|pattern| pattern.shocks[k].variance);
            shock.correlation =
                stationary(shock.correlation + lack(&|pattern| pattern.shocks[k].correlation))
                    .min(most_persistent);
        }
    }

    /// Extends the autoregression to the first further lag at which the sample stands out, if there is one.
    fn add_lag(&mut self, drawn: &[Shown]) -> bool {
        let own = self.shown_by(self.residuals).pattern.partials;
        let stands_out = |&k: &usize| {
            let excess = own[k] - mean(drawn.iter().map(|shown| shown.pattern.partials[k]));
            excess.abs() * (self.model.layout.pairs(k + 1) as f64).sqrt() > SIGNIFICANT_Z
        };
        let found = (self.model.pattern.partials.len()..MOST_LAGS).find(stands_out);
        found.inspect(|k| self.model.pattern.partials.resize(k + 1, 0.0)).is_some()
    }

    fn add_grouping(&mut self, drawn: &[Shown]) -> bool {
        let own = self.shown_by(self.residuals).pattern.shares;
        let stands_out = |&k: &usize| {
            let others: Vec<f64> = drawn.iter().map(|shown| shown.pattern.shares[k]).collect();
            !self.has_grouping[k] && exceeds(own[k], &others)
        };
        (0..own.len()).find(stands_out).inspect(|&k| self.has_grouping[k] = true).is_some()
    }

    fn add_shock(&mut self, drawn: &[Shown]) -> bool {
        let layout = &self.model.layout;
        if self.model.loadings.len() >= MOST_SHOCKS.min(layout.units.min(layout.periods) / 3) {
            return false;
        }
        let (loadings, share) = layout.leading_component(&self.shown_by(self.residuals).rest);
        let others: Vec<f64> = drawn.iter().map(|shown| layout.leading_component(&shown.rest).1).collect();
        let is_shock = exceeds(share, &others) && share > SMALLEST_EXCESS * mean(others.iter().copied());
        if is_shock {
            self.model.loadings.push(loadings);
            let shown = self.shown_by(self.residuals).pattern.shocks;
            self.model.pattern.shocks.extend(shown.last());
        }
        is_shock
    }
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    values.sum::<f64>() / count
}

/// Whether `value` is significantly above the `others`. Where a fit pins them all, rounding must not decide that.
fn exceeds(value: f64, others: &[f64]) -> bool {
    let typical = mean(others.iter().copied());
    let variance =
        others.iter().map(|other| (other - typical).powi(2)).sum::<f64>() / (others.len() - 1) as f64;
    value - typical > SIGNIFICANT_Z * variance.sqrt() + 1e-3
}
