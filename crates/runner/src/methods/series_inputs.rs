//! The series and the bandwidth, as the time-series methods take them from their settings.
//!
//! State l has the bandwidth c × scale_l × T^(-rate). The scale is 1, or √12 sd(Z_l), which is 1 for a
//! uniform state on [0, 1]. The constant c is `c0`, or the best of `candidates` by cross-validation.
//! If each of those leaves some window singular, it is the first of `fallbacks` that does not.

use varcoef_dgp::{Family, Sample, Shape};
use varcoef_models::fourier::CrossValidation;
use varcoef_models::{Bandwidth, Error, ProductSmoother, Series};
use varcoef_syntax::{Parameter, Settings};

use super::{Failure, Refusal, inputs};

/// The rate that is best for estimation, at which the constant is chosen.
pub(super) const USUAL_RATE: f64 = 0.2;

pub(super) fn parameters() -> Vec<Parameter> {
    vec![
        Parameter::choice("intercept", "yes", ["no"]),
        inputs::choice("kernel", &inputs::KERNELS),
        Parameter::positive("bandwidth", 1.0).or_by_default("rule"),
        Parameter::positive("c0", 1.0).or_by_default("cv"),
        Parameter::text("candidates", "0.5, 0.75, 1, 1.5, 2, 3"),
        Parameter::text("fallbacks", ""),
        Parameter::choice("scale", "raw", ["sd"]),
    ]
}

/// The number of regressors, the intercept included.
pub(super) fn regressors(shape: &Shape, tuning: &Settings) -> usize {
    shape.regressors + usize::from(tuning.text("intercept") == "yes")
}

pub(super) fn check(shape: &Shape, tuning: &Settings) -> Result<(), Refusal> {
    inputs::check_family(shape, &[Family::Series])?;
    inputs::check_balanced(shape)?;
    inputs::check_states(shape, 1..=usize::MAX)?;
    inputs::check_smoother(&parameters(), tuning)?;
    inputs::check_unused(&parameters(), tuning, "c0", &["candidates"])?;
    if constants(tuning, &["candidates"])?.is_empty() {
        return Err(Refusal::new(&["candidates"], "cross-validation needs at least one candidate"));
    }
    constants(tuning, &["fallbacks"])?;
    let columns = regressors(shape, tuning) * (1 + shape.states);
    inputs::check_periods(shape, (2 * columns).max(10), &format!("a local regression on {columns} columns"))
}

fn constants(tuning: &Settings, name: &'static [&'static str; 1]) -> Result<Vec<f64>, Refusal> {
    let positive = |text: &str| text.trim().parse().ok().filter(|&c| Bandwidth::new(c).is_ok());
    let constants: Option<Vec<f64>> = tuning.text(name[0]).split_terminator(',').map(positive).collect();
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
        let series = Series::new(
            sample.y.clone(),
            inputs::regressors(sample, tuning.text("intercept") == "yes")?,
            sample.z.clone(),
        )?;
        let scale = |state: &Vec<f64>| match (tuning.number("bandwidth"), tuning.text("scale").as_str()) {
            (Ok(given), _) => Bandwidth::new(given),
            (_, "sd") => Bandwidth::rule_of_thumb(state, 12f64.sqrt(), 1),
            _ => Bandwidth::new(1.0),
        };
        let scales = sample.z.iter().map(scale).collect::<Result<_, _>>()?;
        let unit = ProductSmoother::new(inputs::chosen(tuning, "kernel", &inputs::KERNELS), scales);
        let mut smoothed = Self { series, unit, constants: None };
        smoothed.constants = match (tuning.number("bandwidth"), tuning.number("c0")) {
            (Ok(_), _) => None,
            (_, Ok(given)) => Some(vec![given]),
            _ => Some(smoothed.ranked(constants(tuning, &["candidates"])?)?),
        };
        if let Some(ranked) = &mut smoothed.constants {
            ranked.extend(constants(tuning, &["fallbacks"])?);
        }
        Ok(smoothed)
    }

    /// `attempt` at the best constant that leaves no window singular, and that constant.
    pub fn at_best<T>(
        &self,
        rate: f64,
        attempt: impl Fn(&ProductSmoother) -> Result<T, Error>,
    ) -> Result<(T, Option<f64>), Failure> {
        let Some(constants) = &self.constants else { return Ok((attempt(&self.unit)?, None)) };
        for &constant in constants {
            match attempt(&self.smoother(constant, rate)?) {
                Err(Error::SingularWindow) => {}
                outcome => return Ok((outcome?, Some(constant))),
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
