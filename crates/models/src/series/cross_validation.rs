//! The multifold cross-validation of (4.1)-(4.2).
//!
//! With m = ⌊T/10⌋, fold q = 1, ..., 4 fits the first T - qm rows at the bandwidth h (T / (T - qm))^(1/5)
//! and forecasts the next m. The score is the sum of the folds' mean squared errors.

use crate::error::at_least;
use crate::smoothing::{Degree, LocalDesign, Windows, sorting_order};
use crate::{Error, ProductSmoother, Result, Series, sharing};

const FOLDS: usize = 4;

/// The folds of one series, ready to score any bandwidth.
pub struct CrossValidation {
    folds: Vec<Fold>,
}

struct Fold {
    design: LocalDesign,
    fitted_states: Vec<Vec<f64>>,
    held_out: Series,
    widening: f64,
}

impl CrossValidation {
    /// Splits the series.
    pub fn new(series: &Series) -> Result<Self> {
        let (rows, order) = (series.rows(), sorting_order(&series.states[0]));
        at_least("rows for cross-validation", rows, 10)?;
        let length = rows / 10;
        let part = |times: std::ops::Range<usize>| {
            series.select(&order.iter().copied().filter(|row| times.contains(row)).collect::<Vec<_>>())
        };
        let fold = |q: usize| {
            let end = rows - q * length;
            let fitted = part(0..end);
            Fold {
                design: LocalDesign::new(fitted.response, &fitted.regressors, &fitted.states, Degree::Linear),
                fitted_states: fitted.states,
                held_out: part(end..end + length),
                widening: libm::pow(rows as f64 / end as f64, 0.2),
            }
        };
        // The shortest fold is the likeliest to be singular, and so goes first.
        Ok(Self { folds: (1..=FOLDS).rev().map(fold).collect() })
    }

    /// The score of each of the `smoothers`, or `None` where some forecast does not exist.
    pub fn scores(&self, smoothers: &[ProductSmoother]) -> Result<Vec<Option<f64>>> {
        let mut probe: Vec<f64> = smoothers
            .iter()
            .flat_map(ProductSmoother::factors)
            .map(|factor| factor.bandwidth().get())
            .collect();
        let settings = probe.len();
        // NaN stands for a singular window here. The first score that exists completes the probe.
        let mut scores = Vec::new();
        for smoother in smoothers {
            let score = match self.score(smoother) {
                Err(Error::SingularWindow) => f64::NAN,
                score => score?,
            };
            scores.push(score);
            if probe.len() == settings && !score.is_nan() {
                probe.push(score);
                if let Some(earlier) = sharing::recall(&probe) {
                    scores = earlier;
                    break;
                }
            }
        }
        sharing::keep(&probe, &scores);
        Ok(scores.into_iter().map(|score| Some(score).filter(|score| !score.is_nan())).collect())
    }

    /// AMS(h). Fails with [`crate::Error::SingularWindow`] if some forecast does not exist.
    pub fn score(&self, smoother: &ProductSmoother) -> Result<f64> {
        let mut score = 0.0;
        for Fold { design, fitted_states, held_out, widening } in &self.folds {
            smoother.check_dimensions(fitted_states.len())?;
            let windows =
                Windows::new(fitted_states.clone(), held_out.states.clone(), &smoother.scaled(*widening)?);
            let forecasts =
                design.fit(&windows, 1, |_, k, row| held_out.regressors[k][row])?.values.remove(0);
            let squares: f64 =
                forecasts.iter().zip(&held_out.response).map(|(forecast, y)| (y - forecast).powi(2)).sum();
            score += squares / held_out.rows() as f64;
        }
        Ok(score)
    }
}
