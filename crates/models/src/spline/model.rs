//! The model, and its cubic B-splines over the range of the smoothing variable.

use crate::error::at_most;
use crate::linalg::quantile;
use crate::{Error, Result};

/// The knots, the number of unobserved factors, and which coefficients are constant.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SplineModel {
    pub(super) knots: Knots,
    /// Each regressor's number of knots; empty if all have that of `knots`.
    pub(super) counts: Vec<usize>,
    pub(super) factors: usize,
    pub(super) constant: Vec<usize>,
    /// The regressors that a null leaves out.
    pub(super) zero: Vec<usize>,
    pub(super) period_effects: bool,
    pub(super) has_zero_sum_effects: bool,
    /// The regressor that is the constant.
    pub(super) own_effect: Option<usize>,
}

impl SplineModel {
    /// Every coefficient is a cubic spline. `factors` may be zero.
    pub fn new(knots: Knots, factors: usize) -> Self {
        Self {
            knots,
            counts: Vec::new(),
            factors,
            constant: Vec::new(),
            zero: Vec::new(),
            period_effects: false,
            has_zero_sum_effects: false,
            own_effect: None,
        }
    }

    /// The interior knots; where the regressors have their own numbers, the most of those.
    pub fn knots(&self) -> Knots {
        self.knots
    }

    /// The number of unobserved factors.
    pub fn factors(&self) -> usize {
        self.factors
    }

    /// Sets the number of unobserved factors.
    #[must_use]
    pub fn with_factors(self, factors: usize) -> Self {
        Self { factors, ..self }
    }

    /// Gives each regressor its own number of knots, the paper's l_k, spaced as the model's are.
    #[must_use]
    pub fn with_knots_of_each(self, counts: &[usize]) -> Self {
        let most = counts.iter().copied().max().unwrap_or(self.knots.count());
        Self { knots: self.knots.with_count(most), counts: counts.to_vec(), ..self }
    }

    /// The interior knots of one regressor, counted from 0.
    pub fn knots_of(&self, regressor: usize) -> Knots {
        self.counts.get(regressor).map_or(self.knots, |&count| self.knots.with_count(count))
    }

    /// Whether the regressor has a curve.
    pub(super) fn varies(&self, regressor: usize) -> bool {
        !self.constant.contains(&regressor)
    }

    /// The partially linear model (5.1): these regressors, counted from 0, have constant coefficients too.
    #[must_use]
    pub fn with_constant(mut self, regressors: &[usize]) -> Self {
        self.constant.extend_from_slice(regressors);
        self
    }

    /// Says that this regressor is the constant, whose coefficient is the smoothing variable's own effect.
    ///
    /// The additive effects may then absorb it in whole or in part, as unit effects do when the smoothing variable is
    /// fixed within units. The model still holds it, but it has no curve.
    #[must_use]
    pub fn with_own_effect(self, regressor: usize) -> Self {
        Self { own_effect: Some(regressor), ..self }
    }

    /// Adds an effect for each period. With the panel's unit intercepts and no factors, the effects are additive.
    ///
    /// Where the regressors hold a constant, additive effects sum to zero and leave the level to it.
    #[must_use]
    pub fn with_period_effects(mut self) -> Self {
        self.period_effects = true;
        self
    }

    /// Makes the additive effects sum to zero even without a constant among the regressors, as (D.2) of the supplement
    /// does. The response's level then informs the slopes, and biases them unless the true effects sum to zero.
    #[must_use]
    pub fn with_zero_sum_effects(mut self) -> Self {
        self.has_zero_sum_effects = true;
        self
    }
}

const DEGREE: usize = 3;
const MOST_KNOTS: usize = 200;

/// The interior knots.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Knots {
    /// This many, equally spaced over the range of the smoothing variable.
    Equal(usize),
    /// This many, at equally spaced quantiles of the smoothing variable.
    Quantiles(usize),
}

impl Knots {
    /// How many there are.
    pub fn count(self) -> usize {
        let (Self::Equal(count) | Self::Quantiles(count)) = self;
        count
    }

    pub(super) fn with_count(self, count: usize) -> Self {
        match self {
            Self::Equal(_) => Self::Equal(count),
            Self::Quantiles(_) => Self::Quantiles(count),
        }
    }
}

#[derive(Clone)]
pub(crate) struct BSplines {
    /// Each end is repeated `DEGREE + 1` times.
    knots: Vec<f64>,
}

impl BSplines {
    pub fn new(moderator: &[f64], interior: Knots) -> Result<Self> {
        at_most("knots", interior.count(), MOST_KNOTS)?;
        let mut reference = vec![
            moderator.iter().copied().fold(f64::INFINITY, f64::min),
            moderator.iter().copied().fold(f64::NEG_INFINITY, f64::max),
        ];
        if let Knots::Quantiles(_) = interior {
            reference = moderator.to_vec();
            reference.sort_unstable_by(f64::total_cmp);
        }
        let mut knots: Vec<f64> = (0..=interior.count() + 1)
            .map(|k| quantile(&reference, k as f64 / (interior.count() + 1) as f64))
            .collect();
        // Quantiles of a moderator with ties can coincide.
        knots.dedup();
        Ok(Self { knots: [&[knots[0]; DEGREE], &knots[..], &[knots[knots.len() - 1]; DEGREE]].concat() })
    }

    pub fn len(&self) -> usize {
        self.knots.len() - DEGREE - 1
    }

    /// Each spline at the rows' `moderator`, times a `column`.
    pub fn times(&self, column: &[f64], moderator: &[f64]) -> Result<Vec<Vec<f64>>> {
        let mut products = vec![vec![0.0; column.len()]; self.len()];
        for (row, &at) in moderator.iter().enumerate() {
            let (first, values) = self.at(at)?;
            products[first..]
                .iter_mut()
                .zip(values)
                .for_each(|(product, value)| product[row] = value * column[row]);
        }
        Ok(products)
    }

    /// The first spline that is not zero at `at`, and the values of it and the next three, by de Boor's recursion.
    pub fn at(&self, at: f64) -> Result<(usize, [f64; DEGREE + 1])> {
        let (knots, low, high) = (&self.knots, self.knots[0], self.knots[self.len()]);
        if !(low..=high).contains(&at) {
            return Err(Error::OutOfRange { value: at, low, high });
        }
        let interval = knots.partition_point(|&knot| knot <= at).min(self.len()) - 1;
        let mut values = [1.0, 0.0, 0.0, 0.0];
        for degree in 1..=DEGREE {
            let mut carried = 0.0;
            for (k, value) in values[..degree].iter_mut().enumerate() {
                let (left, right) = (knots[interval + 1 + k - degree], knots[interval + 1 + k]);
                let share = *value / (right - left);
                *value = carried + (right - at) * share;
                carried = (at - left) * share;
            }
            values[degree] = carried;
        }
        Ok((interval - DEGREE, values))
    }
}
