//! The four null models. Each is a projection, so a bootstrap sample's residual is the projection of its
//! error and Y* is never built.

use super::basis::Sieve;
use crate::effects::Within;
use crate::error::at_least;
use crate::lanes::Number;
use crate::linalg::{Basis, Projector, norm};
use crate::{Error, LongPanel, Result, Variable};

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

    /// The regressors of the auxiliary regressions: less their period means, if there are period effects.
    pub(super) fn auxiliary_regressors(self, panel: &LongPanel) -> Vec<Vec<f64>> {
        let mut regressors = panel.regressors.clone();
        if self == Self::TwoWay {
            let by_period = panel.by_period();
            regressors.iter_mut().for_each(|column| by_period.demean(column));
        }
        regressors
    }
}

pub(super) struct NullModel<'a> {
    panel: &'a LongPanel,
    effects: Within,
    /// One for the whole panel, or one for each unit.
    slopes: Vec<Projector>,
}

impl<'a> NullModel<'a> {
    pub fn new(panel: &'a LongPanel, null: Null, terms: usize) -> Result<Self> {
        let mut groupings = vec![panel.by_unit()];
        groupings.extend((null == Null::TwoWay).then(|| panel.by_period()));
        let effects = Within::new(groupings);
        let slopes = match null {
            Null::Joint | Null::TwoWay => vec![pooled_design(panel, &effects, 1)?],
            Null::Homogeneity(null_terms) => {
                vec![pooled_design(panel, &effects, null_terms.unwrap_or(2 * terms))?]
            }
            Null::Stability => unit_designs(panel, &effects)?,
        };
        Ok(Self { panel, effects, slopes: slopes.iter().map(Projector::new).collect() })
    }

    /// The residuals of `response` less its effects: ε̂_r of (3.3).
    pub fn residualise<N: Number>(&self, response: &mut [N]) -> Result<()> {
        self.effects.residualise(response)?;
        match self.slopes.as_slice() {
            [pooled] => pooled.residualise(response),
            each => each
                .iter()
                .zip(&self.panel.units)
                .for_each(|(own, rows)| own.residualise(&mut response[rows.clone()])),
        }
        Ok(())
    }

    pub fn residuals(&self) -> Result<Vec<f64>> {
        let mut residuals = self.panel.response.clone();
        self.residualise(&mut residuals).map(|()| residuals)
    }
}

/// Z^L of (4.10) less its effects, term by term: X, then B₁ and X B₁, and so on. One term is X alone.
pub(super) fn pooled_design(panel: &LongPanel, effects: &Within, terms: usize) -> Result<Basis> {
    let mut design = Basis::new(panel.rows());
    grow_pooled_design(&mut design, panel, effects, terms).map(|()| design)
}

/// Adds the columns that a pooled `design` lacks for this many terms.
pub(super) fn grow_pooled_design(
    design: &mut Basis,
    panel: &LongPanel,
    effects: &Within,
    terms: usize,
) -> Result<()> {
    at_least("sieve terms", terms, 1)?;
    at_least("periods", panel.periods(), terms + 1)?;
    let (sieve, per_term) = (Sieve::new(panel, &panel.regressors, terms), panel.regressors.len() + 1);
    let done = design.rank() + 1;
    let columns = (done / per_term..terms).flat_map(|term| sieve.columns(term, 0..panel.rows()));
    for (regressor, mut column) in columns.skip(done % per_term) {
        let length = norm(&column);
        effects.residualise(&mut column)?;
        if !design.push_regressor(&column, length) {
            return Err(Error::Collinear(regressor.map_or(Variable::Trend, Variable::Regressor)));
        }
    }
    Ok(())
}

fn unit_designs(panel: &LongPanel, effects: &Within) -> Result<Vec<Basis>> {
    let mut designs: Vec<Basis> = panel.units.iter().map(|rows| Basis::new(rows.len())).collect();
    for regressor in &panel.regressors {
        let within = effects.of(regressor)?;
        for (unit, (design, rows)) in designs.iter_mut().zip(&panel.units).enumerate() {
            if !design.push_regressor(&within[rows.clone()], norm(&regressor[rows.clone()])) {
                return Err(Error::SingularUnit { unit });
            }
        }
    }
    Ok(designs)
}
