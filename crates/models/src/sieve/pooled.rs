//! The columns whose coefficients all units share: Z^L of (4.10), any spline trend, and the controls.

use super::absorbed::Absorbed;
use super::basis::{Sieve, cosine};
use super::hypothesis::Trend;
use crate::error::at_least;
use crate::linalg::{Basis, norm, quantile};
use crate::spline::Splines;
use crate::spline_terms::product;
use crate::{Error, LongPanel, Result, Variable};

/// Long series would otherwise get more than any smooth trend needs.
const MOST_KNOTS: usize = 40;

/// A column is a variable times one of these.
#[derive(Clone, Copy, PartialEq)]
enum Shape {
    Cosine(usize),
    Spline(usize),
    /// This power of t/T, less its integral.
    Power(i32),
}

/// How many splines make up the trend over this many `periods`.
pub(super) fn trend_terms(periods: usize) -> usize {
    trend_knots(periods) + 4
}

fn trend_knots(periods: usize) -> usize {
    periods.isqrt().min(periods.saturating_sub(4)).min(MOST_KNOTS)
}

fn power(exponent: i32, tau: f64) -> f64 {
    tau.powi(exponent) - f64::from(exponent + 1).recip()
}

/// Weighted, cleared of what is [`Absorbed`] and made orthonormal. It grows term by term.
#[derive(Clone)]
pub(super) struct Pooled {
    pub basis: Basis,
    columns: Vec<(Variable, Shape)>,
    trend: Trend,
    /// The regressors that get cosines.
    shared: Vec<usize>,
    terms: usize,
    splines: Option<Splines>,
    /// The times t/T that have a row.
    times: Vec<f64>,
}

impl Pooled {
    /// No column yet. The `shared` regressors will get cosines.
    pub fn new(panel: &LongPanel, trend: Trend, shared: Vec<usize>) -> Self {
        let (basis, times) = (Basis::new(panel.rows()), panel.observed_times());
        Self { basis, columns: Vec::new(), trend, shared, terms: 0, splines: None, times }
    }

    /// Adds the shared regressors themselves, and the controls.
    pub fn add_constants(&mut self, panel: &LongPanel, absorbed: &Absorbed) -> Result<()> {
        self.grow(panel, absorbed, 1)?;
        for (k, control) in panel.controls.iter().enumerate() {
            self.require(absorbed, (Variable::Control(k), Shape::Cosine(0)), panel.weighted(control))?;
        }
        Ok(())
    }

    /// Adds the columns that are lacking for this many terms: B_j and each X_k B_j in turn.
    pub fn grow(&mut self, panel: &LongPanel, absorbed: &Absorbed, terms: usize) -> Result<()> {
        at_least("sieve terms", terms, 1)?;
        at_least("periods", panel.periods(), terms.saturating_add(1))?;
        let sieve = Sieve::new(panel, &panel.regressors, terms);
        for term in self.terms..terms {
            if term > 0 && self.trend == Trend::Cosines {
                let name = (Variable::Trend, Shape::Cosine(term));
                let column = sieve.column(None, term, 0..panel.rows());
                // The units' own trends hold the first cosines already.
                if !self.push(absorbed, name, column)? && !absorbed.has_trends() {
                    return Err(Error::Collinear(Variable::Trend));
                }
            }
            for k in self.shared.clone() {
                let column = sieve.column(Some(k), term, 0..panel.rows());
                self.require(absorbed, (Variable::Regressor(k), Shape::Cosine(term)), column)?;
            }
        }
        self.terms = self.terms.max(terms);
        Ok(())
    }

    pub fn trend(&self) -> Trend {
        self.trend
    }

    /// The variables whose curves are sums of cosines.
    pub fn with_cosines(&self) -> impl Iterator<Item = Variable> {
        let trend = (self.trend == Trend::Cosines).then_some(Variable::Trend);
        trend.into_iter().chain(self.shared.iter().map(|&k| Variable::Regressor(k)))
    }

    /// Adds t/T, its square and the next cosine to each of those curves, as far as the rows can tell them apart.
    pub fn enrich(&mut self, panel: &LongPanel, absorbed: &Absorbed) -> Result<()> {
        for shape in [Shape::Power(1), Shape::Power(2), Shape::Cosine(self.terms)] {
            let value = |&period: &usize| match shape {
                Shape::Power(exponent) => power(exponent, panel.time(period)),
                _ => cosine(self.terms, panel.time(period)),
            };
            let over_time = panel.weighted(&panel.period_of_row.iter().map(value).collect::<Vec<_>>());
            for variable in self.with_cosines().collect::<Vec<_>>() {
                let column = match variable {
                    Variable::Regressor(k) => product(&over_time, &panel.regressors[k]),
                    _ => over_time.clone(),
                };
                if panel.rows() > panel.units.len() + self.basis.rank() + 1 {
                    self.push(absorbed, (variable, shape), column)?;
                }
            }
        }
        Ok(())
    }

    /// The weights on the coefficients that give the curve of a `variable` at the time `tau`.
    ///
    /// The unit effects absorb the trend's level. Cosines integrate to zero, and a spline has mean zero over the periods.
    pub fn combination(&self, variable: Variable, tau: f64) -> Result<Vec<f64>> {
        let splines = match &self.splines {
            Some(splines) if variable == Variable::Trend => self.centred(splines, tau)?,
            _ => Vec::new(),
        };
        let weight = |&(own, shape): &(Variable, Shape)| match shape {
            _ if own != variable => 0.0,
            Shape::Cosine(term) => cosine(term, tau),
            Shape::Spline(index) => splines[index],
            Shape::Power(exponent) => power(exponent, tau),
        };
        Ok(self.columns.iter().map(weight).collect())
    }

    fn centred(&self, splines: &Splines, tau: f64) -> Result<Vec<f64>> {
        let mut centred = vec![0.0; splines.len()];
        let shares = self.times.iter().map(|&time| (time, -(self.times.len() as f64).recip()));
        for (time, share) in shares.chain([(tau, 1.0)]) {
            let (first, values) = splines.at(time)?;
            centred[first..].iter_mut().zip(values).for_each(|(sum, value)| *sum += share * value);
        }
        Ok(centred)
    }

    /// Adds any spline trend, and a spline for each `free` regressor, to follow closely what the units' coefficients
    /// have in common. Those that add nothing are passed over, as one of the trend's always is.
    pub fn add_splines(&mut self, panel: &LongPanel, absorbed: &Absorbed, free: &[usize]) -> Result<()> {
        if self.trend != Trend::Spline && free.is_empty() {
            return Ok(());
        }
        let count = trend_knots(self.times.len());
        let interior = (1..=count).map(|k| quantile(&self.times, k as f64 / (count + 1) as f64));
        let splines = Splines::with_knots([0.0].into_iter().chain(interior).chain([1.0]).collect());
        let time_of_row: Vec<f64> = panel.period_of_row.iter().map(|&period| panel.time(period)).collect();
        let ones = vec![1.0; panel.rows()];
        let trend = (self.trend == Trend::Spline).then_some((Variable::Trend, &ones));
        let slopes = free.iter().map(|&k| (Variable::Regressor(k), &panel.regressors[k]));
        for (variable, values) in trend.into_iter().chain(slopes) {
            for (index, column) in
                splines.times(&panel.weighted(values), &time_of_row)?.into_iter().enumerate()
            {
                self.push(absorbed, (variable, Shape::Spline(index)), column)?;
            }
        }
        self.splines = Some(splines);
        Ok(())
    }

    fn require(&mut self, absorbed: &Absorbed, name: (Variable, Shape), column: Vec<f64>) -> Result<()> {
        self.push(absorbed, name, column)?.then_some(()).ok_or(Error::Collinear(name.0))
    }

    /// Adds a weighted column unless it adds nothing. Says whether it did.
    fn push(&mut self, absorbed: &Absorbed, name: (Variable, Shape), mut column: Vec<f64>) -> Result<bool> {
        // A term that failed part of the way is tried again for the next candidate.
        if self.columns.contains(&name) {
            return Ok(true);
        }
        let length = norm(&column);
        absorbed.residualise(&mut column)?;
        let is_new = self.basis.push_regressor(&column, length);
        self.columns.extend(is_new.then_some(name));
        Ok(is_new)
    }
}
