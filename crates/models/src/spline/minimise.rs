//! The least-squares fit of the splines, the effects and the factors: where it starts and when it has arrived.

use nalgebra::{DMatrix, DVector};

use super::design::{Solution, SplineDesign, factorised, gram};
use crate::linalg::{Cholesky, PrincipalComponents, dot};
use crate::{Error, Result};

/// The fit has converged when the next step would change it by less than this share of the residual.
const TOLERANCE: f64 = 1e-9;

/// Below this, a fit is running off toward a limit in which the factors take a regressor's place.
const SMALLEST_CURVATURE: f64 = 1e-6;

/// One response to fit.
pub(super) struct Problem<'a> {
    design: &'a SplineDesign,
    response: &'a [f64],
    factors: usize,
    tolerance: f64,
}

impl<'a> Problem<'a> {
    pub fn new(design: &'a SplineDesign, response: &'a [f64]) -> Self {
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

// The minimum: (2.7)-(2.8).
//
// Given γ, the best factors are the principal components of Y - Rγ. What they leave is a function of γ
// alone, with gradient -2R'ε and, near the minimum, curvature 2Z'Z: the paper's D(F). Quasi-Newton steps
// from that curvature reach the fixed point of the paper's alternation in far fewer iterations.

pub(super) const MOST_ITERATIONS: usize = 300;
const MOST_HALVINGS: usize = 30;

/// A later start that has not beaten an earlier one after this many steps is given up.
const STEPS_TO_CATCH_UP: usize = 20;

/// One response to fit.
pub(super) struct ConcentratedProblem<'a> {
    pub design: &'a SplineDesign,
    pub response: &'a [f64],
    pub components: PrincipalComponents,
    pub tolerance: f64,
}

impl ConcentratedProblem<'_> {
    /// (2.6): the best γ beside these `factors`.
    pub fn start_beside(&self, factors: &DMatrix<f64>) -> DVector<f64> {
        let clear = |vector| self.design.effects.defactored(vector, factors, None);
        let cleared: Vec<Vec<f64>> = self.design.basis.vectors().map(clear).collect();
        let mut start: Vec<f64> = cleared.iter().map(|column| dot(column, self.response)).collect();
        factorised(&gram(&cleared)).solve(&mut start);
        start.into()
    }

    /// The best point that BFGS reaches, converged or not. It gives up early if it cannot beat `rival`.
    pub fn descend(
        &mut self,
        start: DVector<f64>,
        curvature: Option<&Cholesky>,
        rival: f64,
    ) -> Result<Solution> {
        let (mut point, mut slope) = self.at(start)?;
        let mut inverse = match curvature {
            Some(curvature) => inverted(curvature, slope.len()),
            None => inverted(&self.design.curvature(&point), slope.len()),
        };
        for iterations in 0..=MOST_ITERATIONS {
            crate::stop_if_cancelled();
            let direction = &inverse * &slope;
            let gain = direction.dot(&slope);
            point.iterations = iterations;
            point.converged =
                ends_search(gain.max(slope.norm_squared()), self.tolerance, &point, self.response);
            if point.converged
                || iterations == MOST_ITERATIONS
                || (iterations >= STEPS_TO_CATCH_UP && point.rss >= rival)
            {
                break;
            }
            let trial = |length: f64| {
                let (next, slope) = self.at(&point.coordinates + &direction * length)?;
                Ok((next.rss, (next, slope)))
            };
            let Some((next, next_slope)) = halved_step(point.rss, gain, trial)? else { break };
            let (moved, turned) = (&next.coordinates - &point.coordinates, slope - &next_slope);
            let (agreement, image) = (moved.dot(&turned), &inverse * &turned);
            if agreement > 0.0 {
                inverse.ger((1.0 + turned.dot(&image) / agreement) / agreement, &moved, &moved, 1.0);
                inverse.ger(-1.0 / agreement, &moved, &image, 1.0);
                inverse.ger(-1.0 / agreement, &image, &moved, 1.0);
            }
            (point, slope) = (next, next_slope);
        }
        Ok(point)
    }

    /// The best fit at these coordinates, and R'ε.
    fn at(&mut self, coordinates: DVector<f64>) -> Result<(Solution, DVector<f64>)> {
        let mut residuals = DMatrix::from_vec(self.design.periods, self.design.units, self.response.to_vec());
        self.design.basis.add_combination(coordinates.iter().map(|value| -value), residuals.as_mut_slice());
        let factors = self.components.of(residuals.as_view())?;
        let loadings = self.design.effects.remove_factors(residuals.as_mut_slice(), &factors);
        let slope = self.design.products.coordinates(residuals.as_slice()).into();
        Ok((
            Solution {
                coordinates,
                factors,
                loadings,
                rss: residuals.norm_squared(),
                residuals: residuals.data.into(),
                iterations: 0,
                converged: false,
            },
            slope,
        ))
    }
}

/// A singular curvature gives way to the identity, which is the paper's own step.
fn inverted(curvature: &Cholesky, size: usize) -> DMatrix<f64> {
    let mut inverse = DMatrix::identity(size, size);
    if curvature.is_regular() {
        inverse.as_mut_slice().chunks_exact_mut(size).for_each(|column| curvature.solve(column));
    }
    inverse
}

/// Whether a step that promises this `gain` is within the `tolerance` at a `fit` of the `response`.
fn ends_search(gain: f64, tolerance: f64, fit: &Solution, response: &[f64]) -> bool {
    // Rounding leaves an exact fit with residuals of about this size, in no particular direction.
    let noise = 1e-10 * dot(response, response);
    gain <= tolerance.powi(2) * fit.rss.max(noise)
}

/// Halves a step until it lowers `rss` by some of the promised `gain`. `trial` gives a length's sum of squares.
fn halved_step<Point>(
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
