//! The four hypotheses of section 5. Each has its own residuals e and weights w in the statistic of `test.rs`.

use super::MultiwayPanel;
use crate::error::{at_least, at_most};
use crate::{ProductSmoother, Result};

/// What is tested.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Hypothesis {
    /// (5.3): linear in X and Z, against any function of them. e is the LSDV residual and
    /// w = K(X) K(Z), so the smoother has a bandwidth for each regressor and then for each smoothing variable.
    Linearity,
    /// (5.5): linear in X and Z, against varying coefficients. e is the LSDV residual and w = X_a'X_b K(Z).
    Varying,
    /// (5.9): the coefficients do not vary with this many of the last smoothing variables. e is the within transform of
    /// Y - X'β̂(Z₁) and w = X_a'X_b K(Z₁, Z₂).
    Relevance(usize),
    /// (5.11): the effects are uncorrelated with X and Z. e = Y - X'β̂(Z), the effects left in, and
    /// w = X_a'X_b K(Z). The bootstrap's null fit is the pooled local constant one. Neither has an intercept
    /// of its own, so a level in Y that the regressors cannot take up counts as evidence against the null.
    ///
    /// To test some effects alone, as section 5.3 suggests, give the others to
    /// [`MultiwayPanel::with_fixed_under_null`]. They are projected off e, and the null fit allows for them.
    Hausman,
}

impl Hypothesis {
    /// How many of the first `moderators` the null lets the coefficients under test vary with.
    pub(super) fn moderators_under_null(self, moderators: usize) -> Result<usize> {
        match self {
            Self::Linearity | Self::Varying => Ok(0),
            Self::Relevance(tested) => {
                at_least("smoothing variables under test", tested, 1)?;
                at_most("smoothing variables under test", tested, moderators - 1)?;
                Ok(moderators - tested)
            }
            Self::Hausman => Ok(moderators),
        }
    }

    pub(super) fn check(self, panel: &MultiwayPanel, smoother: &ProductSmoother) -> Result<()> {
        at_least("smoothing variables", panel.moderators.len(), 1)?;
        at_least("units", panel.units(), 2)?;
        if self == Self::Hausman {
            at_least("fixed effects", panel.effects.len(), 1 + panel.fixed_under_null.len())?;
        }
        let smoothed_regressors = if self == Self::Linearity { panel.regressors.len() } else { 0 };
        smoother.check_dimensions(smoothed_regressors + panel.moderators.len())
    }
}
