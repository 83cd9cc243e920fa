//! Least squares for the parameters of a null hypothesis's form.

use crate::linalg::{Basis, add_scaled, norm};
use crate::{Error, Result};

/// The fit has converged when the next step would change it by less than this share of the residual.
const TOLERANCE: f64 = 1e-9;
const MOST_STEPS: usize = 500;
const MOST_HALVINGS: usize = 40;

/// A vector as a function of parameters.
pub(super) type Function<'a> = &'a dyn Fn(&[f64]) -> Result<Vec<f64>>;

/// If `function` is affine, its change for each unit step from `start`.
pub(super) fn affine_slopes(function: Function, start: &[f64], at_start: &[f64]) -> Option<Vec<Vec<f64>>> {
    let change = |steps: &[f64]| {
        let mut moved = function(&start.iter().zip(steps).map(|(a, b)| a + b).collect::<Vec<_>>()).ok()?;
        add_scaled(&mut moved, -1.0, at_start);
        Some(moved)
    };
    let unit_step = |p: usize| change(&(0..start.len()).map(|q| f64::from(p == q)).collect::<Vec<_>>());
    let slopes: Vec<Vec<f64>> = (0..start.len()).map(unit_step).collect::<Option<_>>()?;
    // Steps of both signs and very different sizes, none of them round.
    for size in [0.37, -2.9, 41.3, -517.1] {
        let steps: Vec<f64> =
            (0..start.len()).map(|p| size * (1.0 + libm::sin(size * (p + 1) as f64) / 2.0)).collect();
        let mut gap = change(&steps)?;
        let scale = norm(&gap) + size.abs() * norm(at_start);
        slopes.iter().zip(&steps).for_each(|(slope, step)| add_scaled(&mut gap, -step, slope));
        (norm(&gap) <= 1e-11 * scale).then_some(())?;
    }
    Some(slopes)
}

pub(super) struct Solution {
    pub parameters: Vec<f64>,
    pub residuals: Vec<f64>,
    /// A parameter that has no effect of its own at the solution.
    pub unidentified: Option<usize>,
}

/// Minimises |target - function(θ)| from `start`, by Gauss-Newton steps that are halved until they help.
pub(super) fn least_squares(function: Function, target: &[f64], start: &[f64]) -> Result<Solution> {
    let residuals_at = |parameters: &[f64]| -> Result<Vec<f64>> {
        Ok(function(parameters)?.iter().zip(target).map(|(fitted, target)| target - fitted).collect())
    };
    let (mut parameters, mut residuals) = (start.to_vec(), residuals_at(start)?);
    for steps in 0..MOST_STEPS {
        let (jacobian, effective) = jacobian(function, &parameters, target.len())?;
        let mut unexplained = residuals.clone();
        let step = jacobian.regress(&mut unexplained);
        add_scaled(&mut unexplained, -1.0, &residuals);
        let length = norm(&residuals);
        if norm(&unexplained) <= TOLERANCE * length.max(1e-6 * norm(target)) {
            let unidentified = (0..start.len()).find(|p| !effective.contains(p));
            return Ok(Solution { parameters, residuals, unidentified });
        }
        let attempt = |halvings: usize| {
            let mut trial = parameters.clone();
            effective
                .iter()
                .zip(&step)
                .for_each(|(&p, step)| trial[p] += libm::scalbn(*step, -(halvings as i32)));
            // The last steps lower the sum of squares by less than rounding can show.
            residuals_at(&trial)
                .ok()
                .filter(|new| norm(new) <= length * (1.0 + 1e-14))
                .map(|new| (trial, new))
        };
        (parameters, residuals) = (0..MOST_HALVINGS).find_map(attempt).ok_or(not_converged(steps))?;
    }
    Err(not_converged(MOST_STEPS))
}

fn not_converged(iterations: usize) -> Error {
    Error::NotConverged { what: "the fit of the null's form", iterations }
}

/// By central differences, with the parameters whose columns are independent.
fn jacobian(function: Function, parameters: &[f64], rows: usize) -> Result<(Basis, Vec<usize>)> {
    let (mut basis, mut effective) = (Basis::new(rows), Vec::new());
    for p in 0..parameters.len() {
        let step = 1e-5 * parameters[p].abs().max(0.1);
        let shifted = |by: f64| {
            function(
                &parameters
                    .iter()
                    .enumerate()
                    .map(|(q, value)| value + f64::from(p == q) * by)
                    .collect::<Vec<_>>(),
            )
        };
        let (above, below) = (shifted(step)?, shifted(-step)?);
        let slope: Vec<f64> =
            above.iter().zip(below).map(|(above, below)| (above - below) / (2.0 * step)).collect();
        // The differences carry the function's rounding error, divided by the step.
        if basis.push_relative_to(&slope, norm(&slope).max(1e-3 * norm(&above) / step)) {
            effective.push(p);
        }
    }
    Ok((basis, effective))
}
