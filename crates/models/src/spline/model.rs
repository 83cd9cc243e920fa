//! What is fitted.

use super::Knots;

/// The knots, the number of unobserved factors, and which coefficients are constant.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Model {
    pub(super) knots: Knots,
    pub(super) factors: usize,
    pub(super) constant: Vec<usize>,
    pub(super) period_effects: bool,
}

impl Model {
    /// Every coefficient is a cubic spline. `factors` may be zero.
    pub fn new(knots: Knots, factors: usize) -> Self {
        Self { knots, factors, constant: Vec::new(), period_effects: false }
    }

    /// The interior knots.
    pub fn knots(&self) -> Knots {
        self.knots
    }

    /// The number of unobserved factors.
    pub fn factors(&self) -> usize {
        self.factors
    }

    /// The partially linear model (5.1): these regressors, counted from 0, have constant coefficients too.
    #[must_use]
    pub fn with_constant(mut self, regressors: &[usize]) -> Self {
        self.constant.extend_from_slice(regressors);
        self
    }

    /// Adds an effect for each period. With the panel's unit intercepts and no factors, the effects are additive.
    ///
    /// Where the regressors hold a constant, additive effects sum to zero and leave the level to it.
    #[must_use]
    pub fn with_period_effects(mut self) -> Self {
        self.period_effects = true;
        self
    }
}
