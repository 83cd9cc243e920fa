//! Least squares for the parameters of a null hypothesis's form.

use crate::linalg::{Basis, add_scaled, norm};
use crate::{Error, Result, Variable};

/// The fit has converged when the next step would change it by less than this share of the residual.
const TOLERANCE: f64 = 1e-9;
const MOST_STEPS: usize = 100;

/// The residual has stopped falling if it loses less than this share in this many steps.
const FLAT: f64 = 1e-5;
const FLAT_STEPS: usize = 10;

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
    pub converged: bool,
    /// A parameter that had no effect of its own at any step.
    pub unidentified: Option<usize>,
}

impl Solution {
    pub fn checked(self) -> Result<Self> {
        match self.unidentified {
            Some(p) => Err(Error::Unidentified(Variable::Parameter(p))),
            None if self.converged => Ok(self),
            None => Err(Error::NotConverged { what: "the fit of the null's form", iterations: MOST_STEPS }),
        }
    }
}

/// Minimises |target - function(θ)| from `start`, by Levenberg and Marquardt's damped Gauss-Newton steps.
///
/// The best θ may lie at infinity, as when a smooth transition turns abrupt. The test needs only the fitted
/// values, so a fit also counts as converged when it ends with the sum of squares no longer falling.
pub(super) fn least_squares(function: Function, target: &[f64], start: &[f64]) -> Result<Solution> {
    let residuals_at = |parameters: &[f64]| -> Result<Vec<f64>> {
        Ok(function(parameters)?.iter().zip(target).map(|(fitted, target)| target - fitted).collect())
    };
    let (mut parameters, mut residuals) = (start.to_vec(), residuals_at(start)?);
    let (mut damping, mut had_effect, mut lengths) = (0.0, vec![false; start.len()], Vec::new());
    let converged = loop {
        let (slopes, length) = (jacobian(function, &parameters)?, norm(&residuals));
        slopes.iter().for_each(|(p, _)| had_effect[*p] = true);
        lengths.push(length);
        if damped_step(&slopes, &residuals, 0.0).1 <= TOLERANCE * length.max(1e-6 * norm(target)) {
            break true;
        }
        if lengths.len() == MOST_STEPS {
            break lengths[MOST_STEPS - FLAT_STEPS] <= length * (1.0 + FLAT);
        }
        let improved = loop {
            let mut trial = parameters.clone();
            slopes
                .iter()
                .zip(damped_step(&slopes, &residuals, damping).0)
                .for_each(|((p, _), step)| trial[*p] += step);
            // The last steps lower the sum of squares by less than rounding can show.
            match residuals_at(&trial).ok().filter(|new| norm(new) <= length * (1.0 + 1e-14)) {
                Some(new) => break Some((trial, new)),
                None if damping > 1e12 => break None,
                None => damping = f64::max(10.0 * damping, 1e-6),
            }
        };
        // If not even a tiny step downhill helps, this is a minimum to within rounding.
        let Some(improved) = improved else { break true };
        (parameters, residuals) = improved;
        damping /= 5.0;
    };
    Ok(Solution { parameters, residuals, converged, unidentified: had_effect.iter().position(|had| !had) })
}

/// The step that minimises |residuals - J step|² + `damping` Σ |J_p|² step_p², and the length of J step.
fn damped_step(slopes: &[(usize, Vec<f64>)], residuals: &[f64], damping: f64) -> (Vec<f64>, f64) {
    let padded = |column: &[f64]| [column, &vec![0.0; slopes.len()]].concat();
    let mut basis = Basis::new(residuals.len() + slopes.len());
    for (position, (_, slope)) in slopes.iter().enumerate() {
        let mut column = padded(slope);
        column[residuals.len() + position] = damping.sqrt() * norm(slope);
        basis.push_relative_to(&column, 0.0);
    }
    let mut left = padded(residuals);
    let step = basis.regress(&mut left);
    add_scaled(&mut left, -1.0, residuals);
    (step, norm(&left))
}

/// The independent columns of the Jacobian by central differences, each with its parameter.
fn jacobian(function: Function, parameters: &[f64]) -> Result<Vec<(usize, Vec<f64>)>> {
    let (mut span, mut slopes) = (None, Vec::new());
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
        if span
            .get_or_insert_with(|| Basis::new(slope.len()))
            .push_relative_to(&slope, norm(&slope).max(1e-3 * norm(&above) / step))
        {
            slopes.push((p, slope));
        }
    }
    Ok(slopes)
}
