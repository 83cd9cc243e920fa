//! The sieve tests for errors that are correlated over time and between units. They are ours, not the paper's.
//!
//! 1. Fit the null, and an autoregression to each unit's residuals (`first_fit`, `persistence`).
//! 2. Filter every column and fit the null again. Filter each common shock on its own (`whitened`, `factors`).
//! 3. If a scale in x multiplies the persistent errors, divide by it and repeat steps 1 and 2 (`scale`).
//! 4. For each K, sum over the units what the filtered sieve explains, centred so that an error in the filter does
//!    not move it (`designs`, `form`, `lags`).
//! 5. Take the largest standardised sum, and compare it with draws of one sign for each period (`statistic`).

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
use crate::error::at_least;
use crate::linalg::add_scaled;
use crate::{Bootstrap, Error, LongPanel, Result, TestResult};
use designs::Designs;
use filter::Autoregression;
use first_fit::FirstFit;
use statistic::Statistic;
use whitened::Whitened;

/// A common shock is slow if the units' filters leave it this first autocorrelation.
const SLOW_SHOCK: f64 = 0.5;

/// One of the four tests on one panel, allowing for serial correlation and common shocks.
pub struct DependentTest {
    statistic: Statistic,
    candidates: Vec<Terms>,
    /// The sample's value for each candidate.
    values: Vec<f64>,
    null_terms: Option<usize>,
    null_residuals: Vec<f64>,
    scales: Option<Vec<f64>>,
}

/// What a [`DependentTest`] found in the null's residuals. Each process is an AR(2), given by its first two partial
/// autocorrelations.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FittedErrors {
    /// Each unit's process. The second value is the same for all, and zero for an AR(1).
    pub units: Vec<[f64; 2]>,
    /// The process by which each common shock was filtered, after the units' filters.
    pub shocks: Vec<[f64; 2]>,
    /// What each row was first divided by, if a scale that moves with the regressors was found.
    pub scales: Option<Vec<f64>>,
}

impl FittedErrors {
    /// Whether some common shock is so persistent that it is hard to tell from a change in the coefficients.
    pub fn has_slow_shock(&self) -> bool {
        self.shocks.iter().any(|process| process[0] >= SLOW_SHOCK)
    }
}

impl DependentTest {
    /// The test with one size of sieve.
    pub fn new(panel: &LongPanel, hypothesis: &Hypothesis, terms: impl Into<Terms>) -> Result<Self> {
        let terms = terms.into();
        check_terms(panel, hypothesis, terms)?;
        Self::prepare(panel, hypothesis, &[terms])
    }

    /// The test with every K among the `candidates` at once. Those too large for the panel are passed over.
    pub fn over(
        panel: &LongPanel,
        hypothesis: &Hypothesis,
        candidates: RangeInclusive<usize>,
    ) -> Result<Self> {
        let fewest = hypothesis.null.fewest_terms().max(*candidates.start());
        check_terms(panel, hypothesis, fewest.into())?;
        let longest = panel.units.iter().map(ExactSizeIterator::len).max().unwrap_or(1);
        let most = ((longest - 1) / (panel.regressors.len() + 1)).min(*candidates.end());
        at_least("sieve terms", most, fewest)?;
        let mut candidates: Vec<Terms> = (fewest..=most).map(Terms::from).collect();
        loop {
            match Self::prepare(panel, hypothesis, &candidates) {
                // The homogeneous null grows with the largest sieve.
                Err(Error::Collinear(_))
                    if hypothesis.null == Null::Homogeneity(None) && candidates.len() > 1 =>
                {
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

        let fit = |panel: &LongPanel| FirstFit::new(panel, hypothesis, own_terms);
        let first = fit(panel)?;
        let mut null = Whitened::new(panel, &first)?;
        // A scale in x on a slow movement that the units share is the alternative itself.
        let has_slow_shock = null.factors.iter().any(|process| process.rho >= SLOW_SHOCK);
        let scales = if has_slow_shock { None } else { scale::scales(panel, &first, fit)? };
        let rescaled = scales.as_ref().map(|scales| panel.with_errors_divided_by(scales));
        if let Some(panel) = &rescaled {
            null = Whitened::new(panel, &fit(panel)?)?;
        }
        let panel = rescaled.as_ref().unwrap_or(panel);
        let regressors = hypothesis.auxiliary_regressors(panel)?;
        let sieve = Sieve::new(panel, &regressors, largest.most());
        let designs = Designs::new(sieve, regressors.len(), hypothesis, &null, candidates);
        let statistic = Statistic::new(panel, null, &designs, candidates.len())?;
        let values = statistic.of_sample();
        if !values.iter().all(|value| value.is_finite()) {
            return Err(Error::ZeroVariance);
        }
        let null_residuals = first.null_residuals;
        Ok(Self { statistic, candidates: candidates.to_vec(), values, null_terms, null_residuals, scales })
    }

    /// The largest of the sieves' standardised statistics, each less a penalty for its size.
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

    /// The model of the errors behind the filters.
    pub fn errors(&self) -> FittedErrors {
        let pair = |process: Autoregression| [process.rho, process.psi];
        let null = &self.statistic.null;
        FittedErrors {
            units: null.units.iter().map(|unit| pair(unit.process)).collect(),
            shocks: null.factors.iter().copied().map(pair).collect(),
            scales: self.scales.clone(),
        }
    }

    /// The test, with one multiplier for each period. The panel's clusters play no part.
    pub fn run(&self, bootstrap: &Bootstrap) -> Result<TestResult> {
        let mut errors = Vec::new();
        let evaluate = |block: &mut [_], _: &[bool]| Ok(vec![self.statistic.of_draws(block, &mut errors)]);
        bootstrap.run(self.statistic.periods(), 1, vec![Ok(self.statistic())], evaluate).remove(0)
    }
}

/// The terms that each unit gets for the coefficients that are not under test, by cross-validation on filtered data.
fn own_terms(panel: &LongPanel, hypothesis: &Hypothesis, candidates: &[Terms]) -> Result<Terms> {
    let possible: Vec<Terms> = candidates
        .iter()
        .copied()
        .take_while(|&terms| check_terms(panel, hypothesis, terms).is_ok())
        .collect();
    if hypothesis.tested.is_none() || possible.len() < 2 {
        return Ok(candidates[0]);
    }
    let null = Whitened::new(panel, &FirstFit::new(panel, hypothesis, possible[0])?)?;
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
