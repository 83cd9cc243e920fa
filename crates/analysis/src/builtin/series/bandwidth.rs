//! The local linear fit's regressors and bandwidths.
//!
//! Variable l has the bandwidth c × scale_l × T^(-rate). The scale is 1, or √12 sd(Z_l), which is 1 for a
//! uniform variable on [0, 1]. The constant c is `c0`, or the best of `candidates` by cross-validation.
//! If each of those leaves some window singular, it is the first of `fallbacks` that does not.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::series::CrossValidation;
use varcoef_models::{Bandwidth, Error, ProductSmoother, Series};
use varcoef_syntax::Parameter;

use crate::builtin::shared::{INTERCEPT, Smoothing};
use crate::contract::Warning;
use crate::{Choices, Description, Details, Failure, Refusal, SettingsReader};

/// The rate that is best for estimation, at which the constant is chosen.
pub(super) const ESTIMATION_RATE: f64 = 0.2;

const IS_SCALED: Choices<bool> = Choices::new("scale", &[("raw", false), ("sd", true)]);

#[derive(Clone, PartialEq)]
enum Constant {
    Given(f64),
    CrossValidated(Vec<f64>),
}

#[derive(Clone, PartialEq)]
pub(super) struct LocalFit {
    pub intercept: bool,
    pub smoothing: Smoothing,
    is_scaled: bool,
    constant: Constant,
    fallbacks: Vec<f64>,
}

impl LocalFit {
    /// A method with these settings, and no others yet.
    pub fn description(name: &'static str, title: &'static str) -> Description {
        let rule = vec![
            Parameter::positive("c0", 1.0).or_by_default("cv"),
            Parameter::text("candidates", "0.5, 0.75, 1, 1.5, 2, 3"),
            Parameter::text("fallbacks", ""),
            IS_SCALED.parameter(),
        ];
        let parameters = [vec![INTERCEPT.parameter()], Smoothing::parameters(), rule].concat();
        let mut description = super::description(name, title, parameters);
        description.defaults_on_data = vec![("scale", "sd"), ("fallbacks", "1, 2, 4, 8, 16, 32, 64")];
        description
    }

    pub fn read(settings: &SettingsReader, shape: &Shape) -> Result<Self, Refusal> {
        let smoothing = Smoothing::read(settings, &["c0", "scale", "candidates", "fallbacks"])?;
        settings.refuse_idle_beside("c0", &["candidates"])?;
        let constant = match settings.number_if_any("c0") {
            Some(given) => Constant::Given(given),
            None => Constant::CrossValidated(constants(settings, &["candidates"])?),
        };
        if constant == Constant::CrossValidated(Vec::new()) {
            return Err(Refusal::new(&["candidates"], "cross-validation needs at least one candidate"));
        }
        let fit = Self {
            intercept: INTERCEPT.read(settings),
            smoothing,
            is_scaled: IS_SCALED.read(settings),
            constant,
            fallbacks: constants(settings, &["fallbacks"])?,
        };
        super::check_length(shape, fit.intercept).map(|()| fit)
    }

    /// As [`crate::Tuned::rules_out`].
    pub fn rules_out(&self, outcome: &str) -> Option<&'static str> {
        (outcome == "c0" && self.smoothing.is_given()).then_some("bandwidth")
    }

    pub fn on(&self, sample: &Sample) -> Result<Smoothed, Failure> {
        let series = super::series(sample, 0..sample.y.len(), self.intercept)?;
        let scale = |z: &[f64]| {
            if self.is_scaled { Bandwidth::rule_of_thumb(z, 12f64.sqrt(), 1) } else { Bandwidth::new(1.0) }
        };
        let unit = self.smoothing.smoother(&sample.z, scale)?;
        let mut smoothed = Smoothed { series, unit, constants: None, wanted: None };
        if !self.smoothing.is_given() {
            let ranked = match &self.constant {
                Constant::Given(given) => vec![*smoothed.wanted.insert(*given)],
                Constant::CrossValidated(candidates) => smoothed.ranked(candidates)?,
            };
            smoothed.constants = Some([&ranked[..], &self.fallbacks].concat());
        }
        Ok(smoothed)
    }
}

fn constants(settings: &SettingsReader, name: &'static [&'static str; 1]) -> Result<Vec<f64>, Refusal> {
    let constants = settings.numbers(name[0]).filter(|all| all.iter().all(|&c| Bandwidth::new(c).is_ok()));
    constants.ok_or_else(|| Refusal::new(name, "expected positive numbers with commas between them"))
}

/// A series with the bandwidths to try on it.
pub(super) struct Smoothed {
    pub series: Series,
    /// The smoother for c = 1 and a rate of 0.
    unit: ProductSmoother,
    /// The constants, best first. `None` stands for a bandwidth that is given outright.
    constants: Option<Vec<f64>>,
    /// The constant that a user asked for.
    wanted: Option<f64>,
}

impl Smoothed {
    /// `attempt` at the best constant that leaves no window singular, with that constant and its bandwidths.
    pub fn at_best<T>(
        &self,
        rate: f64,
        attempt: impl Fn(&ProductSmoother) -> Result<T, Error>,
    ) -> Result<(T, Details), Failure> {
        let Some(constants) = &self.constants else {
            return Ok((attempt(&self.unit)?, Details::of(self.unit.factors())));
        };
        for &constant in constants {
            let smoother = self.smoother(constant, rate)?;
            let found = match attempt(&smoother) {
                Err(Error::SingularWindow) => continue,
                found => found?,
            };
            let mut details = Details::of(smoother.factors()).with("c0", constant);
            if let Some(wanted) = self.wanted.filter(|&wanted| wanted != constant) {
                let warning = format!("with c0 = {wanted} some window is singular, so {constant} is used");
                details.warnings.push(Warning::new("wider_bandwidth", warning));
            }
            return Ok((found, details));
        }
        Err(Failure::new(
            "some window is singular at every bandwidth tried; wide-ranging smoothing variables need `scale = \"sd\"`",
        ))
    }

    fn smoother(&self, constant: f64, rate: f64) -> Result<ProductSmoother, Error> {
        self.unit.scaled(constant * libm::pow(self.series.rows() as f64, -rate))
    }

    fn ranked(&self, candidates: &[f64]) -> Result<Vec<f64>, Error> {
        let smoothers = candidates.iter().map(|&constant| self.smoother(constant, ESTIMATION_RATE));
        let scores =
            CrossValidation::new(&self.series)?.scores(&smoothers.collect::<Result<Vec<_>, _>>()?)?;
        let mut scored: Vec<(f64, f64)> = scores
            .into_iter()
            .zip(candidates)
            .filter_map(|(score, &constant)| Some((score?, constant)))
            .collect();
        scored.sort_by(|a, b| a.0.total_cmp(&b.0));
        Ok(scored.into_iter().map(|(_, constant)| constant).collect())
    }
}
