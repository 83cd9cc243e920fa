//! Solves (2.7)-(2.8).
//!
//! Given γ, the best factors are the principal components of Y - Rγ. What they leave is a function of γ
//! alone, with gradient -2R'ε and, near the minimum, curvature 2Z'Z: the paper's D(F). Quasi-Newton steps
//! from that curvature reach the fixed point of the paper's alternation in far fewer iterations.

use nalgebra::{DMatrix, DVector};

use super::design::Design;
use crate::lanes::with_best_simd;
use crate::linalg::{Cholesky, PrincipalComponents, dot};
use crate::{Error, Result};

/// The fit has converged when the next step would change it by less than this share of the residual.
const TOLERANCE: f64 = 1e-9;
const MOST_ITERATIONS: usize = 300;
const MOST_HALVINGS: usize = 30;

/// Below this, a fit is running off toward a limit in which the factors take a regressor's place.
const SMALLEST_CURVATURE: f64 = 1e-6;

/// A later start that has not beaten an earlier one after this many steps is given up.
const STEPS_TO_CATCH_UP: usize = 20;

pub(super) const NOT_CONVERGED: Error =
    Error::NotConverged { what: "the fit of the splines and factors", iterations: MOST_ITERATIONS };

/// The fit at some γ.
#[derive(Clone)]
pub(super) struct Solution {
    pub coordinates: DVector<f64>,
    /// T × r, orthonormal.
    pub factors: DMatrix<f64>,
    /// N × r.
    pub loadings: DMatrix<f64>,
    /// T × N.
    pub residuals: DMatrix<f64>,
    pub rss: f64,
    pub iterations: usize,
    pub converged: bool,
}

impl Solution {
    /// λ_i'F_t, T × N.
    pub fn common_component(&self) -> DMatrix<f64> {
        &self.factors * self.loadings.transpose()
    }

    /// An orthonormal basis of the loadings' span, N × r.
    pub fn orthonormal_loadings(&self) -> DMatrix<f64> {
        self.loadings.clone().qr().q()
    }

    /// Z_k for each vector of the design's basis.
    pub fn defactored(&self, design: &Design) -> Vec<Vec<f64>> {
        design.defactored(&self.factors, Some(&self.orthonormal_loadings()))
    }

    /// Z'Z.
    pub fn curvature(&self, design: &Design) -> Cholesky {
        factorised(&gram(&self.defactored(design)))
    }
}

/// One response to fit.
pub(super) struct Problem<'a> {
    design: &'a Design,
    response: &'a [f64],
    left_out: Option<usize>,
    components: PrincipalComponents,
    tolerance: f64,
}

impl<'a> Problem<'a> {
    pub fn new(design: &'a Design, response: &'a [f64], left_out: Option<usize>) -> Self {
        Self {
            design,
            response,
            left_out,
            components: PrincipalComponents::new(design.factors),
            tolerance: TOLERANCE,
        }
    }

    /// Stops early, with γ settled to well within its standard error.
    pub fn roughly(self) -> Self {
        Self { tolerance: 0.03 / (self.response.len() as f64).sqrt(), ..self }
    }

    /// The objective is not convex, so this is the best of the minima reached from least squares, from the
    /// principal components of the response, and from any `other` factors.
    pub fn solve(mut self, other: Option<&DMatrix<f64>>) -> Result<Solution> {
        let least_squares = DVector::from(self.design.products.coordinates(self.response));
        let mut best = self.descend(least_squares, None, f64::INFINITY)?;
        if self.design.factors > 0 {
            let own =
                PrincipalComponents::new(self.design.factors).of(self.design.as_matrix(self.response))?;
            for factors in [&own].into_iter().chain(other) {
                // (2.6).
                let cleared = self.design.defactored(factors, None);
                let mut start: Vec<f64> = cleared.iter().map(|column| dot(column, self.response)).collect();
                factorised(&gram(&cleared)).solve(&mut start);
                let rival = best.rss * (1.0 - 1e-12);
                best = Some(self.descend(start.into(), None, rival)?)
                    .filter(|found| found.rss < rival)
                    .unwrap_or(best);
            }
        }
        // Assumption A5. The design is orthonormal, so this is the share of a direction that the factors leave.
        if gram(&best.defactored(self.design)).symmetric_eigenvalues().min() < SMALLEST_CURVATURE {
            Err(Error::AbsorbedByFactors)
        } else if best.converged {
            Ok(best)
        } else {
            Err(NOT_CONVERGED)
        }
    }

    /// The best point reached from γ = 0, converged or not, given the curvature near it.
    pub fn solve_nearby(mut self, curvature: &Cholesky) -> Result<Solution> {
        self.descend(DVector::zeros(self.design.width()), Some(curvature), f64::INFINITY)
    }

    /// BFGS with halved steps.
    fn descend(&mut self, start: DVector<f64>, curvature: Option<&Cholesky>, rival: f64) -> Result<Solution> {
        let (mut point, mut slope) = self.at(start)?;
        let mut inverse = match curvature {
            Some(curvature) => inverted(curvature, slope.len()),
            None => inverted(&point.curvature(self.design), slope.len()),
        };
        // Rounding leaves an exact fit with residuals of about this size, in no particular direction.
        let noise = 1e-10 * dot(self.response, self.response);
        for iterations in 0..=MOST_ITERATIONS {
            crate::stop_if_cancelled();
            let direction = &inverse * &slope;
            let gain = direction.dot(&slope);
            point.iterations = iterations;
            point.converged = gain.max(slope.norm_squared()) <= self.tolerance.powi(2) * point.rss.max(noise);
            if point.converged
                || iterations == MOST_ITERATIONS
                || (iterations >= STEPS_TO_CATCH_UP && point.rss >= rival)
            {
                break;
            }
            let Some((next, next_slope)) = self.step(&point, &direction, gain)? else { break };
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

    fn step(
        &mut self,
        from: &Solution,
        direction: &DVector<f64>,
        gain: f64,
    ) -> Result<Option<(Solution, DVector<f64>)>> {
        for halvings in 0..MOST_HALVINGS {
            let length = libm::scalbn(1.0, -(halvings as i32));
            let trial = self.at(&from.coordinates + direction * length)?;
            // The last steps lower the sum of squares by less than rounding can show.
            if trial.0.rss <= from.rss * (1.0 + 1e-13) - 1e-4 * length * gain {
                return Ok(Some(trial));
            }
        }
        Ok(None)
    }

    /// The best fit at these coordinates, and R'ε.
    fn at(&mut self, coordinates: DVector<f64>) -> Result<(Solution, DVector<f64>)> {
        let mut residuals = DMatrix::from_vec(self.design.periods, self.design.units, self.response.to_vec());
        self.design.basis.add_combination(coordinates.iter().map(|value| -value), residuals.as_mut_slice());
        self.left_out.iter().for_each(|&unit| residuals.column_mut(unit).fill(0.0));
        let factors = self.components.of(residuals.as_view())?;
        let loadings = self.design.remove_factors(residuals.as_mut_slice(), &factors);
        let slope = self.design.products.coordinates(residuals.as_slice()).into();
        Ok((
            Solution {
                coordinates,
                factors,
                loadings,
                rss: residuals.norm_squared(),
                residuals,
                iterations: 0,
                converged: false,
            },
            slope,
        ))
    }
}

fn gram(columns: &[Vec<f64>]) -> DMatrix<f64> {
    let mut gram = DMatrix::zeros(columns.len(), columns.len());
    with_best_simd!({
        for (j, first) in columns.iter().enumerate() {
            for (k, second) in columns[..=j].iter().enumerate() {
                gram[(j, k)] = dot(first, second);
                gram[(k, j)] = gram[(j, k)];
            }
        }
    });
    gram
}

fn factorised(gram: &DMatrix<f64>) -> Cholesky {
    Cholesky::new(gram.nrows(), |row, column| gram[(row, column)])
}

/// A singular curvature gives way to the identity, which is the paper's own step.
fn inverted(curvature: &Cholesky, size: usize) -> DMatrix<f64> {
    let mut inverse = DMatrix::identity(size, size);
    if curvature.is_regular() {
        inverse.as_mut_slice().chunks_exact_mut(size).for_each(|column| curvature.solve(column));
    }
    inverse
}
