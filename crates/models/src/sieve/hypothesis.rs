//! What a sieve test holds under its null.

use std::ops::RangeInclusive;

use super::cross_validation::best_terms;
use crate::{LongPanel, Result};

/// What the coefficients are under the null hypothesis.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Null {
    /// (2.8): the same for all units and periods, with no trend.
    Joint,
    /// (4.1): each unit's own, constant over time, with no trend.
    Stability,
    /// (4.6): functions of time that all units share, fitted with this many terms L. `None` is L = 2K.
    Homogeneity(Option<usize>),
    /// (4.15): the same for all units and periods, beside unit and period effects.
    TwoWay,
}

impl Null {
    /// The fewest terms K with which the test can see anything.
    pub fn fewest_terms(self) -> usize {
        if self == Self::Stability { 2 } else { 1 }
    }
}

/// Time's own effect, which all units share.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Trend {
    /// There is none.
    Absent,
    /// The paper's: as many cosines as the shared coefficients have, so none beside constant ones.
    Cosines,
    /// Our variant: a cubic spline with ⌊√T⌋ knots. A few cosines cannot follow even a straight line closely,
    /// and what they miss would be taken for a changing coefficient.
    Spline,
}

/// A [`Null`] with our additions: a free trend, and coefficients that are not under test.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Hypothesis {
    pub(super) null: Null,
    pub(super) trend: Trend,
    /// `None` for all, with the units' own trends.
    pub(super) tested: Option<Vec<usize>>,
}

impl From<Null> for Hypothesis {
    fn from(null: Null) -> Self {
        Self { null, trend: Trend::Cosines, tested: None }
    }
}

impl Hypothesis {
    /// Changes the trend that the null model holds. The period effects of [`Null::TwoWay`] absorb any.
    #[must_use]
    pub fn with_trend(self, trend: Trend) -> Self {
        Self { trend, ..self }
    }

    /// Puts the null on these regressors alone, counted from 0. The other coefficients, and the trend unless it
    /// is [`Trend::Absent`], are then free to vary over time in each unit's own way.
    #[must_use]
    pub fn testing(self, regressors: &[usize]) -> Self {
        Self { tested: Some(regressors.to_vec()), ..self }
    }

    /// As [`super::choose_terms`].
    pub fn choose_terms(&self, panel: &LongPanel, candidates: RangeInclusive<usize>) -> Result<usize> {
        best_terms(panel, self, candidates)
    }

    pub(super) fn is_free(&self, regressor: usize) -> bool {
        self.tested.as_ref().is_some_and(|tested| !tested.contains(&regressor))
    }

    /// Whether each unit has its own coefficient on this `term` of a regressor, or else of the trend.
    pub(super) fn is_units_own(&self, regressor: Option<usize>, term: usize) -> bool {
        match regressor {
            Some(k) => self.is_free(k) || (term == 0 && self.null == Null::Stability),
            None => term == 0 || (self.tested.is_some() && self.trend != Trend::Absent),
        }
    }

    /// The regressors of the auxiliary regressions. Beside period effects, those under test lose their period means.
    pub(super) fn auxiliary_regressors(&self, panel: &LongPanel) -> Result<Vec<Vec<f64>>> {
        let auxiliary = |(k, column): (usize, &Vec<f64>)| match self.null == Null::TwoWay && !self.is_free(k)
        {
            true => panel.less_period_means(column),
            false => Ok(column.clone()),
        };
        panel.regressors.iter().enumerate().map(auxiliary).collect()
    }
}
