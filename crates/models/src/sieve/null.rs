//! The null models. Each is a projection, so a bootstrap sample's residual is the projection of its
//! error and Y* is never built.

use super::absorbed::Absorbed;
use super::pooled::Pooled;
use crate::lanes::Number;
use crate::linalg::Projector;
use crate::{Panel, Result};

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

    /// The regressors of the auxiliary regressions. Beside period effects, they lose their period means.
    pub(super) fn auxiliary_regressors(self, panel: &Panel) -> Result<Vec<Vec<f64>>> {
        if self == Self::TwoWay {
            let within = panel.within(&[&panel.period]);
            panel.x.iter().map(|x| Ok(panel.unweighted(within.of(&panel.weighted(x))?))).collect()
        } else {
            Ok(panel.x.clone())
        }
    }
}

pub(super) struct NullModel<'a> {
    absorbed: Absorbed<'a>,
    pooled: Projector,
}

impl<'a> NullModel<'a> {
    /// For a sieve of K = `terms`.
    pub fn new(panel: &'a Panel, null: Null, terms: usize) -> Result<Self> {
        let absorbed = Absorbed::under(panel, null)?;
        let mut pooled = Pooled::constants(panel, &absorbed, null != Null::Stability)?;
        if let Null::Homogeneity(null_terms) = null {
            pooled.grow(panel, &absorbed, null_terms.unwrap_or(2 * terms))?;
        }
        Ok(Self { absorbed, pooled: Projector::new(&pooled.basis) })
    }

    /// Replaces a weighted `response` by its residuals: ε̂_r of (3.3).
    pub fn residualise<N: Number>(&self, response: &mut [N]) -> Result<()> {
        self.absorbed.residualise(response)?;
        self.pooled.residualise(response);
        Ok(())
    }

    /// The sample's, weighted.
    pub fn residuals(&self, panel: &Panel) -> Result<Vec<f64>> {
        let mut residuals = panel.weighted(&panel.y);
        self.residualise(&mut residuals).map(|()| residuals)
    }
}
