//! The null models. Each is a projection, so a bootstrap sample's residual is the projection of its
//! error and Y* is never built.

use super::absorbed::Absorbed;
use super::hypothesis::{Hypothesis, Null, Trend};
use super::pooled::Pooled;
use super::test::Terms;
use crate::lanes::Number;
use crate::linalg::{Basis, Projector};
use crate::{LongPanel, Result};

pub(super) struct NullModel<'a> {
    absorbed: Absorbed<'a>,
    pooled: Projector,
}

impl<'a> NullModel<'a> {
    pub fn new(panel: &'a LongPanel, hypothesis: &Hypothesis, terms: Terms) -> Result<Self> {
        let absorbed = Absorbed::under(panel, hypothesis, terms)?;
        let pooled = Projector::new(&shared_columns(panel, hypothesis, terms, &absorbed)?);
        Ok(Self { absorbed, pooled })
    }

    /// Replaces a weighted `response` by its residuals: ε̂_r of (3.3).
    pub fn residualise<N: Number>(&self, response: &mut [N]) -> Result<()> {
        self.absorbed.residualise(response)?;
        self.pooled.residualise(response);
        Ok(())
    }

    /// The sample's, weighted.
    pub fn residuals(&self, panel: &LongPanel) -> Result<Vec<f64>> {
        let mut residuals = panel.weighted(&panel.response);
        self.residualise(&mut residuals).map(|()| residuals)
    }
}

/// All that the units share under a `hypothesis`, cleared of what is `absorbed`.
pub(super) fn shared_columns(
    panel: &LongPanel,
    hypothesis: &Hypothesis,
    terms: Terms,
    absorbed: &Absorbed,
) -> Result<Basis> {
    let mut pooled = first_term(panel, hypothesis, absorbed)?;
    if let Null::Homogeneity(null_terms) = hypothesis.null {
        pooled.grow(panel, absorbed, null_terms.unwrap_or(2 * terms.slopes))?;
    }
    Ok(pooled.basis)
}

/// What the units share under a `hypothesis`, as far as the sieve's first term.
pub(super) fn first_term(panel: &LongPanel, hypothesis: &Hypothesis, absorbed: &Absorbed) -> Result<Pooled> {
    let regressors = || 0..panel.regressors.len();
    let shared = regressors().filter(|&k| !hypothesis.is_units_own(Some(k), 0)).collect();
    let free: Vec<usize> = regressors().filter(|&k| hypothesis.is_free(k)).collect();
    let trend = if hypothesis.null == Null::TwoWay { Trend::Absent } else { hypothesis.trend };
    let mut pooled = Pooled::new(panel, trend, shared);
    // Only the span matters here, so a control may hold some of the trend, as dummies for the periods do.
    pooled.add_constants(panel, absorbed)?;
    pooled.add_splines(panel, absorbed, &free)?;
    Ok(pooled)
}
