//! The least-squares fit of the splines, the effects and the factors: where it starts and when it has arrived.

use nalgebra::{DMatrix, DVector};

use super::balanced::Balanced;
use super::concentrated::{self, ConcentratedProblem};
use super::design::Design;
use super::effects::Effects;
use super::joint::{self, JointProblem};
use super::refit;
use super::solution::{Solution, gram};
use super::uneven::Uneven;
use crate::linalg::{Cholesky, PrincipalComponents, dot};
use crate::{Error, Result};

/// The fit has converged when the next step would change it by less than this share of the residual.
const TOLERANCE: f64 = 1e-9;
const MOST_HALVINGS: usize = 30;

/// Below this, a fit is running off toward a limit in which the factors take a regressor's place.
const SMALLEST_CURVATURE: f64 = 1e-6;

/// One response to fit.
pub(super) struct Problem<'a> {
    design: &'a Design,
    response: &'a [f64],
    left_out: Option<usize>,
    factors: usize,
    tolerance: f64,
}

impl<'a> Problem<'a> {
    pub fn new(design: &'a Design, response: &'a [f64], left_out: Option<usize>) -> Self {
        Self { design, response, left_out, factors: design.factors, tolerance: TOLERANCE }
    }

    /// Stops early, with γ settled to well within its standard error.
    pub fn roughly(self) -> Self {
        Self { tolerance: 0.03 / (self.response.len() as f64).sqrt(), ..self }
    }

    /// Fits this many factors in place of the design's.
    pub fn with_factors(self, factors: usize) -> Self {
        Self { factors, ..self }
    }

    /// [`Problem::best`], if that is a minimum at which γ is identified.
    pub fn solve(&self, other: Option<&DMatrix<f64>>) -> Result<Solution> {
        self.accept(self.best(other)?)
    }

    /// Refuses a point that is no minimum, or at which γ is not identified.
    pub fn accept(&self, best: Solution) -> Result<Solution> {
        // Assumption A5. The design is orthonormal, so this is the share of a direction that the factors leave.
        if gram(&self.design.defactored(&best)?).symmetric_eigenvalues().min() < SMALLEST_CURVATURE {
            Err(Error::AbsorbedByFactors)
        } else if best.converged {
            Ok(best)
        } else {
            Err(not_converged(self.design))
        }
    }

    /// The objective is not convex, so this is the best of the points reached from least squares, from the
    /// principal components of the response, and from any `other` factors.
    pub fn best(&self, other: Option<&DMatrix<f64>>) -> Result<Solution> {
        match &self.design.effects {
            Effects::Balanced(effects) => {
                let least_squares = self.design.products.coordinates(self.response);
                let mut problem = self.concentrated(effects);
                let first = problem.descend(least_squares.into(), None, f64::INFINITY)?;
                let own = PrincipalComponents::new(self.factors).of(effects.as_matrix(self.response))?;
                self.improved(first, &own, other, |factors, rival| {
                    problem.descend(problem.start_beside(factors), None, rival)
                })
            }
            Effects::Uneven(effects) => {
                let problem = self.joint(effects);
                let mut residuals = self.response.to_vec();
                self.design.basis.residualise(&mut residuals);
                let first =
                    problem.descend(effects.first_factors(&residuals, self.factors)?, f64::INFINITY)?;
                let own = effects.first_factors(self.response, self.factors)?;
                self.improved(first, &own, other, |factors, rival| problem.descend(factors.clone(), rival))
            }
        }
    }

    /// The best point reached from γ = 0, converged or not, given a fit `near` it and that fit's curvature.
    pub fn solve_nearby(&self, near: &Solution, curvature: &Cholesky) -> Result<Solution> {
        match &self.design.effects {
            Effects::Balanced(effects) => self.concentrated(effects).descend(
                DVector::zeros(self.design.width()),
                Some(curvature),
                f64::INFINITY,
            ),
            Effects::Uneven(effects) => {
                let rest = self.left_out.map(|unit| effects.without(unit));
                let tolerance = (refit::TOLERANCE / self.response.len() as f64).sqrt();
                JointProblem { tolerance, ..self.joint(rest.as_ref().unwrap_or(effects)) }
                    .descend(near.factors.clone(), f64::INFINITY)
            }
        }
    }

    /// The `best` fit, or one that `descend` reaches from further factors, given the sum of squares to beat.
    fn improved(
        &self,
        mut best: Solution,
        own: &DMatrix<f64>,
        other: Option<&DMatrix<f64>>,
        mut descend: impl FnMut(&DMatrix<f64>, f64) -> Result<Solution>,
    ) -> Result<Solution> {
        for factors in [own].into_iter().chain(other).filter(|_| self.factors > 0) {
            let rival = best.rss * (1.0 - 1e-12);
            best = Some(descend(factors, rival)?).filter(|found| found.rss < rival).unwrap_or(best);
        }
        Ok(best)
    }

    fn concentrated(&self, effects: &'a Balanced) -> ConcentratedProblem<'a> {
        let Self { design, response, left_out, factors, tolerance } = *self;
        let components = PrincipalComponents::new(factors);
        ConcentratedProblem { design, effects, response, left_out, components, tolerance }
    }

    fn joint(&self, effects: &'a Uneven) -> JointProblem<'a> {
        let Self { design, response, left_out, tolerance, .. } = *self;
        let left_out = left_out.map_or(0..0, |unit| effects.rows_of(unit));
        JointProblem { design, effects, response, left_out, tolerance }
    }
}

pub(super) fn not_converged(design: &Design) -> Error {
    let iterations = match design.effects {
        Effects::Balanced(_) => concentrated::MOST_ITERATIONS,
        Effects::Uneven(_) => joint::MOST_ITERATIONS,
    };
    Error::NotConverged { what: "the fit of the splines and factors", iterations }
}

/// Whether a step that promises this `gain` is within the `tolerance` at a `fit` of the `response`.
pub(super) fn ends_search(gain: f64, tolerance: f64, fit: &Solution, response: &[f64]) -> bool {
    // Rounding leaves an exact fit with residuals of about this size, in no particular direction.
    let noise = 1e-10 * dot(response, response);
    gain <= tolerance.powi(2) * fit.rss.max(noise)
}

/// Halves a step until it lowers `rss` by some of the promised `gain`. `trial` gives a length's sum of squares.
pub(super) fn halved_step<Point>(
    rss: f64,
    gain: f64,
    mut trial: impl FnMut(f64) -> Result<(f64, Point)>,
) -> Result<Option<Point>> {
    for halvings in 0..MOST_HALVINGS {
        let length = libm::scalbn(1.0, -(halvings as i32));
        let (reached, point) = trial(length)?;
        // The last steps lower the sum of squares by less than rounding can show.
        if reached <= rss * (1.0 + 1e-13) - 1e-4 * length * gain {
            return Ok(Some(point));
        }
    }
    Ok(None)
}
