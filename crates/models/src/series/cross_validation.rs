//! The choice of the bandwidths, by the multifold cross-validation of (4.1)-(4.2).
//!
//! With m = ⌊T/10⌋, fold q = 1, ..., 4 fits the first T - qm rows at the bandwidth h (T / (T - qm))^(1/5)
//! and forecasts the next m. The score is the sum of the folds' mean squared errors.

use crate::error::at_least;
use crate::smoothing::{Degree, LocalDesign, Windows, sorting_order};
use crate::{Caution, Details, Error, ProductSmoother, Result, Series, sharing};

const FOLDS: usize = 4;

/// The folds of one series, ready to score any bandwidth.
pub struct CrossValidation {
    folds: Vec<Fold>,
}

struct Fold {
    design: LocalDesign,
    fitted_moderators: Vec<Vec<f64>>,
    held_out: Series,
    widening: f64,
}

impl CrossValidation {
    /// Splits the series.
    pub fn new(series: &Series) -> Result<Self> {
        let (rows, order) = (series.rows(), sorting_order(&series.moderators[0]));
        at_least("rows for cross-validation", rows, 10)?;
        let length = rows / 10;
        let part = |times: std::ops::Range<usize>| {
            series.select(&order.iter().copied().filter(|row| times.contains(row)).collect::<Vec<_>>())
        };
        let fold = |q: usize| {
            let end = rows - q * length;
            let fitted = part(0..end);
            Fold {
                design: LocalDesign::new(
                    fitted.response,
                    &fitted.regressors,
                    &fitted.moderators,
                    Degree::Linear,
                ),
                fitted_moderators: fitted.moderators,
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
        for Fold { design, fitted_moderators, held_out, widening } in &self.folds {
            smoother.check_dimensions(fitted_moderators.len())?;
            let windows = Windows::new(
                fitted_moderators.clone(),
                held_out.moderators.clone(),
                &smoother.scaled(*widening)?,
            );
            let forecasts =
                design.fit(&windows, 1, |_, k, row| held_out.regressors[k][row])?.values.remove(0);
            let squares: f64 =
                forecasts.iter().zip(&held_out.response).map(|(forecast, y)| (y - forecast).powi(2)).sum();
            score += squares / held_out.rows() as f64;
        }
        Ok(score)
    }
}

/// The rate that is best for estimation, at which the bandwidths' constant is chosen.
pub const ESTIMATION_RATE: f64 = 0.2;

/// The bandwidths to try on a series. Variable l gets c × scale_l × T^(-rate), for the best constant c that leaves no
/// window singular.
pub struct Bandwidths {
    /// The smoother for c = 1 and a rate of 0.
    scales: ProductSmoother,
    rows: usize,
    /// The constants, best first. `None` if the scales are the bandwidths themselves.
    constants: Option<Vec<f64>>,
    /// The constant that a user asked for.
    wanted: Option<f64>,
}

impl Bandwidths {
    /// Those of this `smoother`, at any rate.
    pub fn given(smoother: ProductSmoother) -> Self {
        Self { scales: smoother, rows: 1, constants: None, wanted: None }
    }

    /// The `wanted` constant, or without one the `candidates` by their cross-validation scores; and then the `fallbacks`.
    pub fn new(
        series: &Series,
        scales: ProductSmoother,
        wanted: Option<f64>,
        candidates: &[f64],
        fallbacks: &[f64],
    ) -> Result<Self> {
        let search = Self { scales, rows: series.rows(), constants: None, wanted };
        let ranked = wanted.map_or_else(|| search.ranked(series, candidates), |wanted| Ok(vec![wanted]))?;
        Ok(Self { constants: Some([&ranked, fallbacks].concat()), ..search })
    }

    /// `attempt` at the best constant that leaves no window singular, with that constant and its bandwidths.
    pub fn at_best<T>(
        &self,
        rate: f64,
        attempt: impl Fn(&ProductSmoother) -> Result<T>,
    ) -> Result<(T, Details)> {
        let Some(constants) = &self.constants else {
            return Ok((attempt(&self.scales)?, Details::of(self.scales.factors())));
        };
        for &used in constants {
            let smoother = self.smoother(used, rate)?;
            let found = match attempt(&smoother) {
                Err(Error::SingularWindow) => continue,
                found => found?,
            };
            let mut details = Details::of(smoother.factors()).with("c0", used);
            let passed_over = self.wanted.filter(|&wanted| wanted != used);
            details.cautions.extend(passed_over.map(|wanted| Caution::WiderBandwidth { wanted, used }));
            return Ok((found, details));
        }
        let reason = "some window is singular at every bandwidth tried; wide-ranging smoothing variables need `scale = \"sd\"`";
        Err(Error::Other(reason.into()))
    }

    fn smoother(&self, constant: f64, rate: f64) -> Result<ProductSmoother> {
        self.scales.scaled(constant * libm::pow(self.rows as f64, -rate))
    }

    fn ranked(&self, series: &Series, candidates: &[f64]) -> Result<Vec<f64>> {
        let smoothers = candidates.iter().map(|&constant| self.smoother(constant, ESTIMATION_RATE));
        let scores = CrossValidation::new(series)?.scores(&smoothers.collect::<Result<Vec<_>>>()?)?;
        let mut scored: Vec<(f64, f64)> = scores
            .into_iter()
            .zip(candidates)
            .filter_map(|(score, &constant)| Some((score?, constant)))
            .collect();
        scored.sort_by(|a, b| a.0.total_cmp(&b.0));
        Ok(scored.into_iter().map(|(_, constant)| constant).collect())
    }
}
