//! `ccep`, `lcce` and `lccep`, scored against the true coefficients on equally spaced points.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::{CurvePoint, cce};
use varcoef_syntax::{Parameter, Settings};

use super::score::Score;
use super::{Failure, Method, Outcomes, Refusal, inputs};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum CceEstimator {
    Ccep,
    Lcce,
    Lccep,
}

impl Method for CceEstimator {
    fn name(&self) -> &str {
        match self {
            Self::Ccep => "ccep",
            Self::Lcce => "lcce",
            Self::Lccep => "lccep",
        }
    }

    fn parameters(&self) -> Vec<Parameter> {
        let mut parameters = vec![
            Parameter::number("from", -2.0),
            Parameter::number("to", 2.0),
            Parameter::count("points", 21, 2, 10_000),
        ];
        if *self != Self::Ccep {
            parameters.extend(inputs::smoother_parameters(inputs::NORMAL_REFERENCE));
            parameters.push(Parameter::count("filled_rows", 20, 0, 1_000_000));
        }
        parameters
    }

    fn outcomes(&self) -> &[&'static str] {
        let all = &["rmse", "coverage", "rmse_filled", "singular_share"];
        if *self == Self::Ccep { &all[..2] } else { all }
    }

    fn check(&self, shape: &Shape, tuning: &Settings) -> Result<(), Refusal> {
        inputs::check_cce_shape(shape)?;
        inputs::check_smoother(&self.parameters(), tuning)?;
        inputs::check_truth(shape)?;
        if tuning.number("from")? >= tuning.number("to")? {
            return Err(Refusal::new(&["from", "to"], "`from` must be below `to`"));
        }
        Ok(())
    }

    fn run(&self, sample: &Sample, tunings: &[&Settings], _seed: u64) -> Vec<Outcomes> {
        tunings.iter().map(|tuning| self.score(sample, tuning)).collect()
    }
}

impl CceEstimator {
    fn score(self, sample: &Sample, tuning: &Settings) -> Outcomes {
        let (from, to, count) = (tuning.number("from")?, tuning.number("to")?, tuning.count("points")?);
        let points: Vec<f64> =
            (0..count).map(|k| from + (to - from) * k as f64 / (count - 1) as f64).collect();
        let (panel, truth) = (inputs::panel(sample, false)?, sample.true_coefficients(&[&points])?);
        let units = panel.units();
        let truth_at = |unit: usize, point: usize| truth.iter().map(move |curve| curve[point * units + unit]);
        let windows = || (0..units).flat_map(|unit| (0..count).map(move |point| (unit, point)));

        let (mut all, mut filled) = (Score::default(), Score::default());
        if self == Self::Ccep {
            let estimate = cce::ccep(&panel)?;
            windows().for_each(|(unit, point)| all.add(&estimate, truth_at(unit, point)));
            return Ok(vec![all.rmse(), all.coverage()]);
        }
        let curves: Vec<Vec<CurvePoint>> = match self {
            Self::Lcce => {
                cce::lcce(&panel, &points, inputs::smoother(tuning, &sample.z[0], panel.periods())?)?
            }
            _ => vec![cce::lccep(&panel, &points, inputs::smoother(tuning, &sample.z[0], panel.rows())?)?],
        };
        let filled_rows = tuning.count("filled_rows")?;
        for (unit, point) in windows() {
            // The pooled estimator's one curve is every unit's.
            let window = &curves[unit % curves.len()][point];
            if let Some(estimate) = &window.estimate {
                all.add(estimate, truth_at(unit, point));
                if window.rows_in_window >= filled_rows {
                    filled.add(estimate, truth_at(unit, point));
                }
            }
        }
        if all.windows == 0 {
            return Err(Failure::new("every window from `from` to `to` is singular"));
        }
        let singular_share = 1.0 - all.windows as f64 / (units * count) as f64;
        Ok(vec![all.rmse(), all.coverage(), filled.rmse(), Some(singular_share)])
    }
}
