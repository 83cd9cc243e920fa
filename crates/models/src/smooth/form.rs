//! A null that gives coefficients a parametric form.

use super::data::SmoothData;
use super::fit::SmoothFit;
use super::test::SmoothNull;
use crate::linalg::{add_scaled, dot};
use crate::{Error, Result, Variable};

const MOST_STEPS: usize = 40;
const MOST_HALVINGS: i32 = 20;

/// The iteration ends when a step would move the fit by less than this many of the errors' variances.
const TOLERANCE: f64 = 0.01;

impl SmoothFit {
    /// The fit in which a parametric form is tested, by Gauss-Newton steps from `start`.
    ///
    /// `term` gives Σ x g(z, θ) in each row. It is taken off the response, and its derivatives in θ become [`crate::Sample::extra`]. So the
    /// form holds if the `null` does, which says that those coefficients are zero. `fit` fits any such data.
    pub fn about_form(
        data: &SmoothData,
        start: &[f64],
        term: impl Fn(&[f64]) -> Vec<f64>,
        null: &SmoothNull,
        fit: impl Fn(SmoothData) -> Result<Self>,
    ) -> Result<Self> {
        let mut parameters = start.to_vec();
        for _ in 0..MOST_STEPS {
            let offset = term(&parameters);
            let mut linearised = data.clone();
            linearised.extra = derivatives(&term, &parameters);
            for column in [&offset].into_iter().chain(&linearised.extra) {
                crate::error::check_column(Variable::Form, column, data.rows())?;
            }
            add_scaled(&mut linearised.y, -1.0, &offset);
            let found = fit(linearised)?;
            let (mut residuals, step) = found.restricted(null)?;
            let variance = dot(&residuals, &residuals) / residuals.len() as f64;
            let mut change = vec![0.0; residuals.len()];
            step.iter()
                .zip(&found.data.extra)
                .for_each(|(&step, derivative)| add_scaled(&mut change, step, derivative));
            if dot(&change, &change) <= TOLERANCE * variance {
                return Ok(found);
            }
            add_scaled(&mut residuals, 1.0, &change);
            let moved = |halvings: i32| {
                parameters
                    .iter()
                    .zip(&step)
                    .map(|(value, step)| value + step * 0.5f64.powi(halvings))
                    .collect()
            };
            let improves = |parameters: &Vec<f64>| {
                let now = term(parameters);
                let left = found
                    .used_rows()
                    .iter()
                    .zip(&residuals)
                    .map(|(&row, residual)| residual + offset[row] - now[row]);
                left.map(|residual| residual * residual).sum::<f64>() < dot(&residuals, &residuals)
            };
            match (0..MOST_HALVINGS).map(moved).find(improves) {
                Some(better) => parameters = better,
                None => return Ok(found),
            }
        }
        Err(Error::NotConverged { what: "the fit of the null's form", iterations: MOST_STEPS })
    }
}

/// By central differences.
fn derivatives(term: impl Fn(&[f64]) -> Vec<f64>, parameters: &[f64]) -> Vec<Vec<f64>> {
    let derivative = |k: usize| {
        let step = 1e-5 * parameters[k].abs().max(1e-2);
        let [above, below] = [step, -step].map(|change| {
            let mut moved = parameters.to_vec();
            moved[k] += change;
            term(&moved)
        });
        above.iter().zip(below).map(|(above, below)| (above - below) / (2.0 * step)).collect()
    };
    (0..parameters.len()).map(derivative).collect()
}
