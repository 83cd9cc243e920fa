//! The number of knots and the number of factors, from the data.

use std::ops::RangeInclusive;

use super::design::Design;
use super::minimise::{NOT_CONVERGED, Problem};
use super::refit::refit;
use super::{Model, SplineFit};
use crate::error::{at_least, lowest};
use crate::linalg::{Basis, add_scaled, dot};
use crate::{Panel, Result};

/// Leave-one-unit-out cross-validation: the sum over the units of |M_F (Y_i - R_i γ)|², with γ and F fitted
/// to all other units. Only the loadings come from the unit itself. Additive effects are removed beforehand.
pub fn cross_validation_score(panel: &Panel, model: &Model) -> Result<f64> {
    at_least("units", panel.units(), model.factors + 2)?;
    let fit = SplineFit::new(panel, model)?;
    let (design, unexplained) = (&fit.design, fit.unexplained());
    let jobs = (0..design.units).map(|unit| (unexplained.as_slice().to_vec(), Some(unit)));
    let mut score = 0.0;
    for (unit, refit) in refit(design, &fit.solution, jobs)?.iter().enumerate() {
        if !refit.converged {
            return Err(NOT_CONVERGED);
        }
        let mut errors = unexplained.column(unit).as_slice().to_vec();
        for (vector, &change) in design.basis.vectors().zip(&refit.change) {
            add_scaled(&mut errors, -change, &vector[panel.rows_of(unit)]);
        }
        let mut factors = Basis::new(design.periods);
        refit.factors.chunks_exact(design.periods).for_each(|factor| _ = factors.push(factor));
        factors.residualise(&mut errors);
        score += dot(&errors, &errors);
    }
    Ok(score)
}

/// `model` with the number of knots, among `candidates`, that has the lowest cross-validation score.
/// Those that cannot be fitted are passed over.
pub fn choose_knots(panel: &Panel, model: &Model, candidates: RangeInclusive<usize>) -> Result<Model> {
    let with = |count| Model { knots: model.knots.with_count(count), ..model.clone() };
    lowest(candidates.take(panel.rows()).map(|count| (count, cross_validation_score(panel, &with(count)))))
        .map(with)
}

/// How the number of factors is read off the eigenvalues μ of (Y - Rγ̂)'(Y - Rγ̂). V(r) is their sum past the r-th.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum FactorCriterion {
    /// The largest μ_r / μ_(r+1), with μ₀ = V(0) / log min(N, T) so that zero can win (Ahn and Horenstein).
    #[default]
    EigenvalueRatio,
    /// The smallest log V(r) + r (N + T)/(NT) log min(N, T) (Bai and Ng's IC_p2).
    Information,
}

/// `model` with a number of factors from zero to its own. γ̂ is fitted with its own, since too many factors
/// leave it consistent. Spare factors can drift toward a regressor; then one fewer is tried.
pub fn choose_factors(panel: &Panel, model: &Model, criterion: FactorCriterion) -> Result<Model> {
    let design = Design::new(panel, model)?;
    let unexplained = match Problem::new(&design, &design.response, None).roughly().solve(None) {
        Ok(solution) => SplineFit { design, solution }.unexplained(),
        Err(_) if model.factors > 1 => {
            return choose_factors(panel, &Model { factors: model.factors - 1, ..model.clone() }, criterion);
        }
        Err(error) => return Err(error),
    };
    let eigenvalues: Vec<f64> = unexplained.singular_values().iter().map(|value| value * value).collect();
    let left = |factors: usize| eigenvalues[factors..].iter().sum::<f64>();
    let (size, penalty) =
        ((eigenvalues.len() as f64).ln(), (panel.units() + panel.periods()) as f64 / panel.rows() as f64);
    let score = |factors: usize| match criterion {
        FactorCriterion::EigenvalueRatio => {
            eigenvalues[factors] / factors.checked_sub(1).map_or(left(0) / size, |last| eigenvalues[last])
        }
        FactorCriterion::Information => left(factors).ln() + factors as f64 * penalty * size,
    };
    Ok(Model {
        factors: lowest((0..=model.factors).map(|factors| (factors, Ok(score(factors)))))?,
        ..model.clone()
    })
}
