//! Our sieve tests for errors that are correlated over time and between units.

mod designs;
mod factors;
mod filter;
mod first_fit;
mod form;
mod lags;
mod likelihood;
mod persistence;
mod scale;
mod statistic;
mod whitened;

use std::ops::RangeInclusive;

use super::basis::Sieve;
use super::hypothesis::{Hypothesis, Null};
use super::test::{Terms, check_terms};
use crate::linalg::{add_scaled, quantile};
use crate::{Bootstrap, Error, LongPanel, Result, TestResult};
use designs::Designs;
use statistic::Statistic;
use first_fit::FirstFit;
use whitened::Whitened;

fn knob(name: &str, usual: f64) -> f64 {
    std::env::var(format!("K_{name}")).map_or(usual, |value| value.parse().unwrap())
}

fn knob_score() -> f64 {
    static K: std::sync::LazyLock<f64> = std::sync::LazyLock::new(|| knob("SCORE", 1.0));
    *K
}

/// One of the four tests on one panel, allowing for serial correlation and common shocks.
pub struct DependentTest {
    statistic: Statistic,
    candidates: Vec<Terms>,
    /// The sample's value for each candidate.
    values: Vec<f64>,
    null_terms: Option<usize>,
    null_residuals: Vec<f64>,
    is_scaled: bool,
}

impl DependentTest {
    /// The test with one size of sieve.
    pub fn new(panel: &LongPanel, hypothesis: &Hypothesis, terms: impl Into<Terms>) -> Result<Self> {
        let terms = terms.into();
        check_terms(panel, hypothesis, terms)?;
        Self::prepare(panel, hypothesis, &[terms])
    }

    /// The test with every K among the `candidates` at once. Those too large for the panel are passed over.
    pub fn over(panel: &LongPanel, hypothesis: &Hypothesis, candidates: RangeInclusive<usize>) -> Result<Self> {
        let fewest = hypothesis.null.fewest_terms().max(*candidates.start());
        check_terms(panel, hypothesis, fewest.into())?;
        let longest = panel.units.iter().map(ExactSizeIterator::len).max().unwrap_or(1);
        let most = ((longest - 1) / (panel.regressors.len() + 1)).min(*candidates.end());
        crate::error::at_least("sieve terms", most, fewest)?;
        let mut candidates: Vec<Terms> = (fewest..=most).map(Terms::from).collect();
        loop {
            match Self::prepare(panel, hypothesis, &candidates) {
                // The homogeneous null grows with the largest sieve.
                Err(Error::Collinear(_)) if hypothesis.null == Null::Homogeneity(None) && candidates.len() > 1 => {
                    candidates.pop();
                }
                result => return result,
            }
        }
    }

    fn prepare(panel: &LongPanel, hypothesis: &Hypothesis, candidates: &[Terms]) -> Result<Self> {
        let largest = candidates[candidates.len() - 1];
        let null_terms = match hypothesis.null {
            Null::Homogeneity(given) => Some(given.unwrap_or(2 * largest.slopes)),
            _ => None,
        };
        let null = null_terms.map_or(hypothesis.null, |terms| Null::Homogeneity(Some(terms)));
        let hypothesis = &Hypothesis { null, ..hypothesis.clone() };
        let own_terms = own_terms(panel, hypothesis, candidates)?;

        let mut first = FirstFit::new(panel, hypothesis, own_terms)?;
        let null_residuals = std::mem::take(&mut first.null_residuals);
        let mut rescaled: Option<LongPanel> = None;
        for round in 0..knob("ROUNDS", 1.0) as usize {
            let current = rescaled.as_ref().unwrap_or(panel);
            let level = if round == 0 { knob("LEVEL", 0.05) } else { 1.0 };
            let Some(scales) = scale::scales(current, &first, level) else { break };
            let next = current.with_errors_divided_by(&scales);
            first = FirstFit::new(&next, hypothesis, own_terms)?;
            rescaled = Some(next);
        }
        let panel = rescaled.as_ref().unwrap_or(panel);
        let null = Whitened::new(panel, first)?;
        let regressors = hypothesis.auxiliary_regressors(panel)?;
        let sieve = Sieve::new(panel, &regressors, largest.most());
        let designs = Designs::new(sieve, regressors.len(), hypothesis, &null, candidates);
        let statistic = Statistic::new(panel, null, &designs, candidates.len())?;
        let values = statistic.of_sample();
        if !values.iter().all(|value| value.is_finite()) {
            return Err(Error::ZeroVariance);
        }
        let is_scaled = rescaled.is_some();
        Ok(Self { statistic, candidates: candidates.to_vec(), values, null_terms, null_residuals, is_scaled })
    }

    /// The largest of the sieves' standardised statistics.
    pub fn statistic(&self) -> f64 {
        self.values.iter().copied().fold(f64::NEG_INFINITY, f64::max)
    }

    /// The K that gives the statistic.
    pub fn terms(&self) -> usize {
        let position = self.values.iter().position(|&value| value == self.statistic());
        self.candidates[position.unwrap_or(0)].slopes
    }

    /// The L of a homogeneous null. Unless it was given, it is twice the largest K.
    pub fn null_terms(&self) -> Option<usize> {
        self.null_terms
    }

    /// The null model's residuals before any filter, by unit and then period.
    pub fn null_residuals(&self) -> &[f64] {
        &self.null_residuals
    }

    /// The median over the units of their errors' first autocorrelation.
    pub fn autocorrelation(&self) -> f64 {
        let mut values: Vec<f64> = self.statistic.null.units.iter().map(|unit| unit.process.rho).collect();
        values.sort_by(f64::total_cmp);
        quantile(&values, 0.5)
    }

    /// The first autocorrelation that the units' filters left in each common shock that was found.
    pub fn shock_autocorrelations(&self) -> Vec<f64> {
        self.statistic.null.factors.iter().map(|process| process.rho).collect()
    }

    /// Whether the errors were first divided by a scale that moves with the regressors.
    pub fn is_scaled(&self) -> bool {
        self.is_scaled
    }

    /// The test, with one multiplier for each period. The panel's clusters play no part.
    pub fn run(&self, bootstrap: &Bootstrap) -> Result<TestResult> {
        let mut errors = Vec::new();
        let evaluate = |block: &mut [_]| Ok(vec![self.statistic.of_draws(block, &mut errors)]);
        bootstrap.run(self.statistic.periods(), 1, vec![Ok(self.statistic())], evaluate).remove(0)
    }
}

/// The terms that each unit gets for the coefficients that are not under test, by cross-validation on filtered data.
fn own_terms(panel: &LongPanel, hypothesis: &Hypothesis, candidates: &[Terms]) -> Result<Terms> {
    let possible: Vec<Terms> =
        candidates.iter().copied().take_while(|&terms| check_terms(panel, hypothesis, terms).is_ok()).collect();
    if hypothesis.tested.is_none() || possible.len() < 2 {
        return Ok(candidates[0]);
    }
    let null = Whitened::new(panel, FirstFit::new(panel, hypothesis, possible[0])?)?;
    let regressors = hypothesis.auxiliary_regressors(panel)?;
    let sieve = Sieve::new(panel, &regressors, possible[possible.len() - 1].most());
    let designs = Designs::new(sieve, regressors.len(), hypothesis, &null, &possible);
    let mut scores = vec![0.0; possible.len()];
    for (position, unit) in null.units.iter().enumerate() {
        let design = designs.of(position, unit)?;
        add_scaled(&mut scores, 1.0, &design.leave_one_out(&null.residuals[unit.rows.clone()]));
    }
    let best = (0..possible.len()).min_by(|&a, &b| scores[a].total_cmp(&scores[b]));
    Ok(possible[best.unwrap_or(0)])
}
