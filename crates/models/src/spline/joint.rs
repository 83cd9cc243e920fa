//! The minimum on a panel with gaps or weights, where principal components do not give the best factors.
//!
//! Given γ and the factors, each unit's loadings are least squares. What they leave is minimised over γ and the
//! factors together by limited-memory BFGS. Its first guess at the curvature is that of alternating least
//! squares, which alone can take thousands of steps when the units' spans differ.

use std::collections::VecDeque;
use std::ops::Range;

use nalgebra::{DMatrix, DVector};

use super::design::Design;
use super::minimise::{ends_search, halved_step};
use super::solution::{Solution, factorised, gram};
use super::uneven::Uneven;
use crate::Result;
use crate::linalg::{Cholesky, dot};

pub(super) const MOST_ITERATIONS: usize = 3000;

/// Without a ridge, a fit that needs more steps than this is taken to be running off.
const MOST_WITHOUT_RIDGE: usize = 100;

/// The loadings come from normal equations, whose rounding allows no smaller tolerance.
const SMALLEST_TOLERANCE: f64 = 1e-7;

/// The steps that are remembered.
const MEMORY: usize = 20;

/// A later start that has not beaten an earlier one after this many steps is given up.
const STEPS_TO_CATCH_UP: usize = 60;

/// One response to fit.
pub(super) struct JointProblem<'a> {
    pub design: &'a Design,
    pub effects: &'a Uneven,
    pub response: &'a [f64],
    /// The rows that `effects` does not have.
    pub left_out: Range<usize>,
    pub tolerance: f64,
}

/// A fit, and minus half the gradient of its sum of squares in γ and then the factors.
struct Point {
    fit: Solution,
    slope: DVector<f64>,
}

/// A step taken, and the fall of the slope over it.
struct Step {
    moved: DVector<f64>,
    turned: DVector<f64>,
    agreement: f64,
}

impl JointProblem<'_> {
    /// The best point reached from these `factors`, converged or not. It gives up early if it cannot beat `rival`.
    pub fn descend(&self, factors: DMatrix<f64>, rival: f64) -> Result<Solution> {
        let width = self.design.width();
        let curvature = self.curvature(&factors);
        // (2.6): the best γ beside these factors.
        let origin = self.at(DVector::zeros(width), factors);
        let mut start = origin.slope.rows(0, width).into_owned();
        curvature.solve(start.as_mut_slice());
        let mut point = self.at(start, origin.fit.factors);

        let tolerance = self.tolerance.max(SMALLEST_TOLERANCE);
        let mut steps = VecDeque::new();
        let has_minimum = self.effects.units.ridge > 0.0
            || self.effects.periods.estimated(point.fit.factors.as_slice()).is_empty();
        let most_iterations = if has_minimum { MOST_ITERATIONS } else { MOST_WITHOUT_RIDGE };
        for iterations in 0..=most_iterations {
            crate::stop_if_cancelled();
            let direction = self.direction(&point, &curvature, &steps);
            let gain = direction.dot(&point.slope);
            let slope_in_gamma = point.slope.rows(0, width).norm_squared();
            point.fit.iterations = iterations;
            point.fit.converged = ends_search(gain.max(slope_in_gamma), tolerance, &point.fit, self.response);
            let has_lost = iterations >= STEPS_TO_CATCH_UP && point.fit.rss >= rival;
            if point.fit.converged || has_lost || iterations == most_iterations {
                break;
            }
            let trial = |length: f64| {
                let next = self.moved(&point.fit, &(&direction * length));
                Ok((next.fit.rss, (next, length)))
            };
            let Some((next, length)) = halved_step(point.fit.rss, gain, trial)? else {
                // What was remembered may be what misleads.
                if std::mem::take(&mut steps).is_empty() {
                    break;
                }
                continue;
            };
            let (moved, turned) = (direction * length, &point.slope - &next.slope);
            let agreement = moved.dot(&turned);
            if agreement > 0.0 {
                steps.truncate(MEMORY - 1);
                steps.push_front(Step { moved, turned, agreement });
            }
            point = next;
        }
        Ok(point.fit)
    }

    /// Half the curvature in γ while the `factors` stay as they are: R'M_F R.
    fn curvature(&self, factors: &DMatrix<f64>) -> Cholesky {
        let by_unit = self.effects.units.projection(self.effects.periods.estimated(factors.as_slice()));
        let clear = |vector: &[f64]| {
            let mut cleared = vector.to_vec();
            cleared[self.left_out.clone()].fill(0.0);
            let level = self.effects.level_of(&cleared);
            by_unit(&mut cleared);
            cleared.push(level);
            cleared
        };
        factorised(&gram(&self.design.basis.vectors().map(clear).collect::<Vec<_>>()))
    }

    /// The two loops of limited-memory BFGS. The latest of the `steps` comes first.
    fn direction(&self, point: &Point, curvature: &Cholesky, steps: &VecDeque<Step>) -> DVector<f64> {
        let mut direction = point.slope.clone();
        let mut amounts = Vec::with_capacity(steps.len());
        for step in steps {
            let amount = dot(step.moved.as_slice(), direction.as_slice()) / step.agreement;
            direction.axpy(-amount, &step.turned, 1.0);
            amounts.push(amount);
        }
        let (in_gamma, in_factors) = direction.as_mut_slice().split_at_mut(self.design.width());
        curvature.solve(in_gamma);
        let loadings = self.effects.units.estimated(point.fit.loadings.as_slice());
        self.effects.periods.solve_normal_equations(loadings, in_factors);
        for (step, amount) in steps.iter().zip(amounts).rev() {
            let back = dot(step.turned.as_slice(), direction.as_slice()) / step.agreement;
            direction.axpy(amount - back, &step.moved, 1.0);
        }
        direction
    }

    fn moved(&self, from: &Solution, step: &DVector<f64>) -> Point {
        let (in_gamma, in_factors) = step.as_slice().split_at(self.design.width());
        let in_factors = DMatrix::from_column_slice(from.factors.nrows(), from.factors.ncols(), in_factors);
        self.at(&from.coordinates + DVector::from_column_slice(in_gamma), &from.factors + in_factors)
    }

    /// The fit with the best loadings.
    fn at(&self, coordinates: DVector<f64>, factors: DMatrix<f64>) -> Point {
        let Uneven { units, periods, .. } = self.effects;
        let mut residuals = self.response.to_vec();
        self.design.basis.add_combination(coordinates.iter().map(|value| -value), &mut residuals);
        residuals[self.left_out.clone()].fill(0.0);
        let level = self.effects.level_of(&residuals);
        let loadings = self.effects.remove_loadings(factors.as_slice(), &mut residuals);
        let in_factors = periods.scores(units.estimated(&loadings), factors.as_slice(), &residuals);
        let penalty = periods.penalty_of(units.estimated(&loadings), factors.as_slice());
        let rss = self.effects.restore_level(level, &mut residuals) + penalty;
        let slope = [self.design.products.coordinates(&residuals), in_factors].concat().into();
        let loadings = DMatrix::from_vec(units.count(), loadings.len() / units.count(), loadings);
        let fit =
            Solution { coordinates, factors, loadings, residuals, rss, iterations: 0, converged: false };
        Point { fit, slope }
    }
}
