//! What is fitted.

use super::Knots;

/// The knots, the number of unobserved factors, and which coefficients are constant.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Model {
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

impl Model {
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

    /// The same with this many unobserved factors.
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
