//! The least-squares fit of the splines, the effects and the factors: where it starts and when it has arrived.

use nalgebra::{DMatrix, DVector};

use super::concentrated::{ConcentratedProblem, MOST_ITERATIONS};
use super::design::Design;
use super::solution::{Solution, gram};
use crate::linalg::{Cholesky, PrincipalComponents};
use crate::{Error, Result};

/// The fit has converged when the next step would change it by less than this share of the residual.
const TOLERANCE: f64 = 1e-9;

/// Below this, a fit is running off toward a limit in which the factors take a regressor's place.
const SMALLEST_CURVATURE: f64 = 1e-6;

/// One response to fit.
pub(super) struct Problem<'a> {
    design: &'a Design,
    response: &'a [f64],
    factors: usize,
    tolerance: f64,
}

impl<'a> Problem<'a> {
    pub fn new(design: &'a Design, response: &'a [f64]) -> Self {
        Self { design, response, factors: design.factors, tolerance: TOLERANCE }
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
        let best = self.best(other)?;
        // Assumption A5. The design is orthonormal, so this is the share of a direction that the factors leave.
        if gram(&self.design.defactored(&best)).symmetric_eigenvalues().min() < SMALLEST_CURVATURE {
            Err(Error::AbsorbedByFactors)
        } else if best.converged {
            Ok(best)
        } else {
            Err(Error::NotConverged {
                what: "the fit of the splines and factors",
                iterations: MOST_ITERATIONS,
            })
        }
    }

    /// The objective is not convex, so this is the best of the points reached from least squares, from the
    /// principal components of the response, and from any `other` factors.
    pub fn best(&self, other: Option<&DMatrix<f64>>) -> Result<Solution> {
        let least_squares = self.design.products.coordinates(self.response);
        let mut problem = self.concentrated();
        let mut best = problem.descend(least_squares.into(), None, f64::INFINITY)?;
        if self.factors == 0 {
            return Ok(best);
        }
        let own = PrincipalComponents::new(self.factors).of(self.design.effects.as_matrix(self.response))?;
        for factors in [&own].into_iter().chain(other) {
            let rival = best.rss * (1.0 - 1e-12);
            let found = problem.descend(problem.start_beside(factors), None, rival)?;
            if found.rss < rival {
                best = found;
            }
        }
        Ok(best)
    }

    /// The best point reached from γ = 0, converged or not, given the `curvature` of a fit near it.
    pub fn solve_nearby(&self, curvature: &Cholesky) -> Result<Solution> {
        self.concentrated().descend(DVector::zeros(self.design.width()), Some(curvature), f64::INFINITY)
    }

    fn concentrated(&self) -> ConcentratedProblem<'a> {
        let Self { design, response, factors, tolerance } = *self;
        ConcentratedProblem { design, response, components: PrincipalComponents::new(factors), tolerance }
    }
}
