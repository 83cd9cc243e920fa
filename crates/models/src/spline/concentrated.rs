//! The minimum on a balanced panel: (2.7)-(2.8).
//!
//! Given γ, the best factors are the principal components of Y - Rγ. What they leave is a function of γ
//! alone, with gradient -2R'ε and, near the minimum, curvature 2Z'Z: the paper's D(F). Quasi-Newton steps
//! from that curvature reach the fixed point of the paper's alternation in far fewer iterations.

use nalgebra::{DMatrix, DVector};

use super::balanced::Balanced;
use super::design::Design;
use super::minimise::{ends_search, halved_step};
use super::solution::{Solution, factorised, gram};
use crate::Result;
use crate::linalg::{Cholesky, PrincipalComponents, dot};

pub(super) const MOST_ITERATIONS: usize = 300;

/// A later start that has not beaten an earlier one after this many steps is given up.
const STEPS_TO_CATCH_UP: usize = 20;

/// One response to fit.
pub(super) struct ConcentratedProblem<'a> {
    pub design: &'a Design,
    pub effects: &'a Balanced,
    pub response: &'a [f64],
    pub left_out: Option<usize>,
    pub components: PrincipalComponents,
    pub tolerance: f64,
}

impl ConcentratedProblem<'_> {
    /// (2.6): the best γ beside these `factors`.
    pub fn start_beside(&self, factors: &DMatrix<f64>) -> DVector<f64> {
        let clear = |vector| self.effects.defactored(vector, factors, None);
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
            None => inverted(&self.design.curvature(&point)?, slope.len()),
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
        self.left_out.iter().for_each(|&unit| residuals.column_mut(unit).fill(0.0));
        let factors = self.components.of(residuals.as_view())?;
        let loadings = self.effects.remove_factors(residuals.as_mut_slice(), &factors);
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
