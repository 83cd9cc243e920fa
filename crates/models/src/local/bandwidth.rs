//! The bandwidths, by cross-validation over eight folds of whole clusters.
//!
//! The candidates are c × spread × n^(-1/(4 + L)) for L states, with c in steps of 1.35. A candidate's loss is the sum of
//! squared held-out residuals over the rows in the middle 90% of every state, so that no outlier and no sparse window
//! decides it. The best single candidate is noisy. So the logarithms are averaged with the weights
//! exp(-n (loss / least loss - 1) / 8), which are those of Leung and Barron (2006) for a mixture of estimates.

use super::fit::{Clearing, Global};
use super::prediction::Predictor;
use super::rows::Rows;
use crate::linalg::{dot, quantile};
use crate::smoothing::take;
use crate::{Kernel, Result};

const STEP: f64 = 1.35;

/// The candidates are the smallest constant times STEP^j for these j. They go on at either end while the loss falls.
const USUAL_SMALLEST: f64 = 0.5;
const USUAL_STEPS: [i32; 2] = [0, 10];
const LOWEST_STEP: i32 = -10;

/// At this many spreads, a window is as good as the whole sample.
const WIDEST: f64 = 4.0;

const TEMPERATURE: f64 = 8.0;

/// A cell's width in bandwidths, for each state. Its line then understates the bias by about 3% for one state.
const CELL: f64 = 0.25;
const TRIMMED: f64 = 0.05;

/// A set of rows, and where its first stands among those of the whole sample.
pub(super) type Placed<'a> = (&'a Rows, usize);

pub(super) fn choose(
    parts: &[Placed],
    total: usize,
    global: &dyn Global,
    kernel: Kernel,
) -> Result<Vec<f64>> {
    let search = Search::new(parts, total, global, kernel)?;
    let states = parts[0].0.states.len();
    let rate = 1.0 / (4 + states) as f64;
    let mean =
        |of: &dyn Fn(&Rows) -> f64| parts.iter().map(|part| of(part.0)).sum::<f64>() / parts.len() as f64;
    let smallest = USUAL_SMALLEST * libm::pow(mean(&|rows| rows.len() as f64), -rate);
    let units: Vec<f64> = (0..states).map(|state| smallest * mean(&|rows| rows.spreads[state])).collect();
    let top = (libm::log(WIDEST / smallest) / libm::log(STEP)).ceil() as i32;

    let common = search.factor(top, |factor| units.iter().map(|unit| factor * unit).collect())?;
    let mut bandwidths: Vec<f64> = units.iter().map(|unit| common * unit).collect();
    // One state may need much more smoothing than another.
    for state in (0..states).filter(|_| states > 1) {
        let with_own = |factor: f64| {
            let mut changed = bandwidths.clone();
            changed[state] = factor * units[state];
            changed
        };
        bandwidths[state] = search.factor(top, with_own)? * units[state];
    }
    let training_share = 1.0 - mean(&|rows| rows.folds.max(2) as f64).recip();
    Ok(bandwidths.iter().map(|bandwidth| bandwidth * libm::pow(training_share, rate)).collect())
}

struct Search<'a> {
    parts: &'a [Placed<'a>],
    /// For each part, with the rows that it predicts.
    predictors: Vec<(Predictor<'a>, Vec<usize>)>,
    clearing: Clearing<'a>,
    total: usize,
}

impl<'a> Search<'a> {
    fn new(parts: &'a [Placed<'a>], total: usize, global: &'a dyn Global, kernel: Kernel) -> Result<Self> {
        let mut folds = vec![0; total];
        let mut is_predicted = vec![false; total];
        let middles: Vec<Vec<usize>> = parts.iter().map(|(rows, _)| middle_rows(rows)).collect();
        for (&(rows, first), middle) in parts.iter().zip(&middles) {
            (0..rows.len()).for_each(|row| folds[first + rows.source[row]] = rows.fold_of(row));
            middle.iter().for_each(|&row| is_predicted[first + rows.source[row]] = true);
        }
        let by_fold = global.response_by_fold(&folds);
        let predictor = |&(rows, first): &Placed<'a>| {
            let own = by_fold.as_ref().map(|responses| take(&responses[first..], &rows.source));
            Predictor::from_other_folds(rows, kernel, own)
        };
        let predictors = parts.iter().map(predictor).zip(middles).collect();
        Ok(Self { parts, predictors, clearing: global.clearing(&is_predicted)?, total })
    }

    fn loss(&self, bandwidths: &[f64]) -> Result<f64> {
        let cell = (CELL * bandwidths.len() as f64).min(1.0);
        let mut residuals = vec![0.0; self.total];
        for ((predictor, wanted), &(_, first)) in self.predictors.iter().zip(self.parts) {
            predictor.residuals(bandwidths, cell, wanted, &mut residuals[first..]);
        }
        let cleared: Vec<f64> = (self.clearing)(residuals)?.into_iter().flatten().collect();
        Ok(dot(&cleared, &cleared))
    }

    /// Once even the central windows are widened, a smaller bandwidth changes nothing.
    fn is_too_narrow(&self, bandwidths: &[f64]) -> bool {
        let widened = self.parts.iter().filter(|(rows, _)| rows.widening(&rows.medians, bandwidths) > 1.0);
        2 * widened.count() > self.parts.len()
    }

    /// The weighted geometric mean of the factors STEP^j, each with the `bandwidths` that it gives. Past the usual
    /// steps, j is at most `top`.
    fn factor(&self, top: i32, bandwidths: impl Fn(f64) -> Vec<f64>) -> Result<f64> {
        let candidate = |step: i32| bandwidths(libm::pow(STEP, f64::from(step)));
        let mut tried: Vec<(f64, f64)> = Vec::new();
        let mut least = f64::INFINITY;
        let mut is_best_yet = |step: i32| -> Result<bool> {
            let loss = self.loss(&candidate(step))?;
            tried.extend(loss.is_finite().then_some((f64::from(step), loss)));
            least = least.min(loss);
            Ok(loss == least)
        };
        let mut best = USUAL_STEPS[1];
        for step in (LOWEST_STEP..=USUAL_STEPS[1]).rev() {
            if is_best_yet(step)? {
                best = step;
            }
            if (step <= USUAL_STEPS[0] && step < best) || self.is_too_narrow(&candidate(step)) {
                break;
            }
        }
        while (USUAL_STEPS[1]..top).contains(&best) && is_best_yet(best + 1)? {
            best += 1;
        }
        let rows: usize = self.parts.iter().map(|(rows, _)| rows.len()).sum();
        let weight = |loss: f64| match loss > least {
            true => libm::exp(-(rows as f64) * (loss / least - 1.0) / TEMPERATURE),
            false => 1.0,
        };
        let total: f64 = tried.iter().map(|&(_, loss)| weight(loss)).sum();
        Ok(libm::pow(STEP, tried.iter().map(|&(step, loss)| step * weight(loss)).sum::<f64>() / total))
    }
}

fn middle_rows(rows: &Rows) -> Vec<usize> {
    let mut middle: Vec<usize> = (0..rows.len()).collect();
    for state in &rows.states {
        let mut sorted = state.clone();
        sorted.sort_by(f64::total_cmp);
        let range = quantile(&sorted, TRIMMED)..=quantile(&sorted, 1.0 - TRIMMED);
        middle.retain(|&row| range.contains(&state[row]));
    }
    middle
}
