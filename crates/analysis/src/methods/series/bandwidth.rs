//! The bandwidths of the local linear fit.
//!
//! State l has the bandwidth c × scale_l × T^(-rate). The scale is 1, or √12 sd(Z_l), which is 1 for a
//! uniform state on [0, 1]. The constant c is `c0`, or the best of `candidates` by cross-validation.
//! If each of those leaves some window singular, it is the first of `fallbacks` that does not.
//!
//! A bandwidth chosen from the response is narrow just when the noise looks like a curve, and the bootstrap
//! does not repeat that choice. So the robust tests take c = 1 and the rate 1/(4 + L), and widen as needed.

use varcoef_dgp::Sample;
use varcoef_models::series::CrossValidation;
use varcoef_models::{Bandwidth, Error, ProductSmoother, Series};
use varcoef_syntax::{Parameter, Settings};

use crate::methods::{Chosen, is_robust, settings};
use crate::{Failure, Refusal};

/// The rate that is best for estimation, at which the constant is chosen.
pub(super) const USUAL_RATE: f64 = 0.2;

const WIDENING: f64 = 1.5;
const MOST_WIDENINGS: usize = 20;

pub(super) const OBSERVED_DEFAULTS: &[(&str, &str)] =
    &[("scale", "sd"), ("fallbacks", "1, 2, 4, 8, 16, 32, 64")];

pub(super) fn parameters() -> Vec<Parameter> {
    let own = [
        Parameter::positive("c0", 1.0).or_by_default("cv").or_by_default("usual"),
        Parameter::text("candidates", "0.5, 0.75, 1, 1.5, 2, 3"),
        Parameter::text("fallbacks", ""),
        Parameter::choice("scale", "usual", ["raw", "sd"]),
    ];
    [&[settings::intercept()][..], &settings::kernel_parameters(), &own].concat()
}

pub(super) fn check(tuning: &Settings) -> Result<(), Refusal> {
    settings::check_unused(&parameters(), tuning, "bandwidth", &["c0", "scale", "candidates", "fallbacks"])?;
    settings::check_unused(&parameters(), tuning, "c0", &["candidates"])?;
    if is_robust(tuning) && settings::is(tuning, "c0", "usual") {
        settings::check_idle(
            &parameters(),
            tuning,
            &["candidates"],
            "the robust procedure's `c0` is not \"cv\"",
        )?;
    }
    if constants(tuning, &["candidates"])?.is_empty() {
        return Err(Refusal::new(&["candidates"], "cross-validation needs at least one candidate"));
    }
    constants(tuning, &["fallbacks"]).map(drop)
}

fn constants(tuning: &Settings, name: &'static [&'static str; 1]) -> Result<Vec<f64>, Refusal> {
    let constants =
        settings::numbers(tuning, name[0]).filter(|all| all.iter().all(|&c| Bandwidth::new(c).is_ok()));
    constants.ok_or_else(|| Refusal::new(name, "expected positive numbers with commas between them"))
}

/// A series with the bandwidths to try on it.
pub(super) struct Smoothed {
    pub series: Series,
    /// The smoother for c = 1 and a rate of 0.
    unit: ProductSmoother,
    /// The constants, best first. `None` stands for a bandwidth that is given outright.
    constants: Option<Vec<f64>>,
}

impl Smoothed {
    pub fn new(sample: &Sample, tuning: &Settings) -> Result<Self, Failure> {
        let (series, is_robust) = (super::series(sample, tuning)?, is_robust(tuning));
        let is_scaled =
            settings::is(tuning, "scale", "sd") || (is_robust && settings::is(tuning, "scale", "usual"));
        let unit = settings::smoother(tuning, &sample.z, |state| {
            Ok(if is_scaled {
                Bandwidth::rule_of_thumb(state, 12f64.sqrt(), 1)?
            } else {
                Bandwidth::new(1.0)?
            })
        })?;
        let mut smoothed = Self { series, unit, constants: None };
        if settings::numbers(tuning, "bandwidth").is_none() {
            let mut ranked = match tuning.number("c0") {
                Ok(given) => vec![given],
                Err(_) if is_robust && settings::is(tuning, "c0", "usual") => {
                    std::iter::successors(Some(1.0), |c| Some(c * WIDENING)).take(MOST_WIDENINGS).collect()
                }
                Err(_) => smoothed.ranked(constants(tuning, &["candidates"])?)?,
            };
            ranked.extend(constants(tuning, &["fallbacks"])?);
            smoothed.constants = Some(ranked);
        }
        Ok(smoothed)
    }

    /// `attempt` at the best constant that leaves no window singular, with that constant and its bandwidths.
    pub fn at_best<T>(
        &self,
        rate: f64,
        attempt: impl Fn(&ProductSmoother) -> Result<T, Error>,
    ) -> Result<(T, Chosen), Failure> {
        let Some(constants) = &self.constants else {
            return Ok((attempt(&self.unit)?, settings::bandwidths(&self.unit)));
        };
        for &constant in constants {
            let smoother = self.smoother(constant, rate)?;
            match attempt(&smoother) {
                Err(Error::SingularWindow) => {}
                found => {
                    return Ok((
                        found?,
                        [settings::bandwidths(&smoother), vec![("c0", vec![constant])]].concat(),
                    ));
                }
            }
        }
        Err(Failure::new(
            "some window is singular at every bandwidth tried; wide-ranging states need `scale = \"sd\"`",
        ))
    }

    fn smoother(&self, constant: f64, rate: f64) -> Result<ProductSmoother, Error> {
        self.unit.scaled(constant * libm::pow(self.series.rows() as f64, -rate))
    }

    fn ranked(&self, candidates: Vec<f64>) -> Result<Vec<f64>, Error> {
        let (folds, mut scored) = (CrossValidation::new(&self.series)?, Vec::new());
        for constant in candidates {
            match folds.score(&self.smoother(constant, USUAL_RATE)?) {
                Err(Error::SingularWindow) => {}
                score => scored.push((score?, constant)),
            }
        }
        scored.sort_by(|a, b| a.0.total_cmp(&b.0));
        Ok(scored.into_iter().map(|(_, constant)| constant).collect())
    }
}
