//! `ccep`, `lcce` and `lccep`.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::{CurvePoint, Smoother, cce};
use varcoef_syntax::{Parameter, Settings};

use crate::methods::estimator::Curve;
use crate::methods::score::{Score, inner_quantiles};
use crate::methods::{Band, Estimator, Fitted, Layout, Needs, Part, Procedure, is_robust, settings};
use crate::{Failure, Outcomes, Refusal};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum CceEstimator {
    Ccep,
    Lcce,
    Lccep,
}

impl Procedure for CceEstimator {
    fn name(&self) -> &'static str {
        ["ccep", "lcce", "lccep"][*self as usize]
    }

    fn title(&self) -> &'static str {
        match self {
            Self::Ccep => "Pooled common correlated effects (Pesaran)",
            Self::Lcce => "Local common correlated effects, unit by unit (Cai, Fang and Xu)",
            Self::Lccep => "Pooled local common correlated effects (Cai, Fang and Xu)",
        }
    }

    fn needs(&self) -> Needs {
        Needs { layout: Layout::Balanced, states: if *self == Self::Ccep { 0..=0 } else { 1..=1 } }
    }

    fn parts(&self) -> &'static [Part] {
        if *self == Self::Ccep { &[Part::Common] } else { &[Part::Proxies, Part::Common] }
    }

    fn parameters(&self) -> Vec<Parameter> {
        match self {
            Self::Ccep => Vec::new(),
            Self::Lcce => super::smoother_parameters(settings::NORMAL_REFERENCE),
            Self::Lccep => [Self::Lcce.parameters(), vec![settings::procedure()]].concat(),
        }
    }

    fn check(&self, shape: &Shape, tuning: &Settings) -> Result<(), Refusal> {
        super::check(&self.parameters(), shape, tuning)
    }

    fn bytes_per_row(&self, shape: &Shape, _: &Settings) -> usize {
        super::bytes_per_row(shape)
    }
}

impl Estimator for CceEstimator {
    fn fit(
        &self,
        sample: &Sample,
        tuning: &Settings,
        points: &[Vec<f64>],
        confidence: f64,
        _: u64,
    ) -> Result<Fitted, Failure> {
        let terms = sample.x.len();
        if *self == Self::Ccep {
            let estimate = cce::ccep(&settings::panel(sample, tuning)?)?;
            let constants = (0..terms).map(|term| (term, Band::of(&estimate, term, confidence))).collect();
            let warning = (!settings::has_clusters(sample))
                .then_some("with so few units, clustered standard errors are unreliable");
            return Ok(Fitted {
                constants,
                intervals: "standard errors clustered by unit",
                warning,
                ..Fitted::default()
            });
        }
        let (curves, smoother) = self.curves(sample, tuning, &points[0])?;
        let of_unit = |(unit, curve): (usize, &Vec<CurvePoint>)| {
            Curve::of_each_term(curve, terms, self.is_by_unit().then_some(unit), confidence)
        };
        Ok(Fitted {
            curves: curves.iter().enumerate().flat_map(of_unit).collect(),
            chosen: vec![("bandwidth", vec![smoother.bandwidth().get()])],
            intervals: if is_robust(tuning) {
                "standard errors clustered by unit, where a window has 10 units"
            } else {
                "standard errors for serially independent errors"
            },
            ..Fitted::default()
        })
    }

    fn is_by_unit(&self) -> bool {
        *self == Self::Lcce
    }

    fn scoring(&self) -> Vec<Parameter> {
        let mut parameters = vec![
            Parameter::number("from", -2.0),
            Parameter::number("to", 2.0),
            Parameter::count("points", 21, 2, 10_000).or_by_default("quantiles").with_default(21.0),
        ];
        parameters.extend((*self != Self::Ccep).then(|| Parameter::count("filled_rows", 20, 0, 1_000_000)));
        parameters
    }

    fn check_scoring(&self, shape: &Shape, tuning: &Settings) -> Result<(), Refusal> {
        Self::Lcce.needs().check(shape)?;
        if tuning.count("points").is_err() {
            settings::check_idle(&self.scoring(), tuning, &["from", "to"], "`points` is \"quantiles\"")?;
        }
        if tuning.number("from")? >= tuning.number("to")? {
            return Err(Refusal::new(&["from", "to"], "`from` must be below `to`"));
        }
        Ok(())
    }

    fn outcomes(&self) -> &'static [&'static str] {
        let all = &["rmse", "bias", "coverage", "rmse_filled", "singular_share"];
        if *self == Self::Ccep { &all[..3] } else { all }
    }

    fn score(&self, sample: &Sample, tunings: &[&Settings], _: u64) -> Vec<Outcomes> {
        tunings.iter().map(|tuning| self.score_one(sample, tuning)).collect()
    }
}

impl CceEstimator {
    /// Each unit's curve, or the one that all share.
    fn curves(
        self,
        sample: &Sample,
        tuning: &Settings,
        points: &[f64],
    ) -> Result<(Vec<Vec<CurvePoint>>, Smoother), Failure> {
        let panel = settings::panel(sample, tuning)?;
        let smoother =
            super::smoother(sample, tuning, if self == Self::Lcce { panel.periods() } else { panel.rows() })?;
        let curves = match self {
            Self::Lcce => cce::lcce(&panel, points, smoother)?,
            _ if is_robust(tuning) => vec![cce::lccep_clustered(&panel, points, smoother)?],
            _ => vec![cce::lccep(&panel, points, smoother)?],
        };
        Ok((curves, smoother))
    }

    fn score_one(self, sample: &Sample, tuning: &Settings) -> Outcomes {
        let (from, to) = (tuning.number("from")?, tuning.number("to")?);
        let points: Vec<f64> = match tuning.count("points") {
            Ok(count) => (0..count).map(|k| from + (to - from) * k as f64 / (count - 1) as f64).collect(),
            Err(_) => inner_quantiles(&sample.z[0]),
        };
        let (truth, units, count) = (sample.true_coefficients(&[&points])?, sample.shape.units, points.len());
        let truth_at = |unit: usize, point: usize| truth.iter().map(move |curve| curve[point * units + unit]);
        let windows = || (0..units).flat_map(|unit| (0..count).map(move |point| (unit, point)));

        let (mut all, mut filled) = (Score::default(), Score::default());
        if self == Self::Ccep {
            let estimate = cce::ccep(&settings::panel(sample, tuning)?)?;
            windows().for_each(|(unit, point)| all.add_estimate(&estimate, truth_at(unit, point)));
            return Ok(vec![all.rmse(), all.bias(), all.coverage()]);
        }
        let ((curves, _), filled_rows) =
            (self.curves(sample, tuning, &points)?, tuning.count("filled_rows")?);
        for (unit, point) in windows() {
            // The pooled estimator's one curve is every unit's.
            let window = &curves[unit % curves.len()][point];
            if let Some(estimate) = &window.estimate {
                all.add_estimate(estimate, truth_at(unit, point));
                if window.rows_in_window >= filled_rows {
                    filled.add_estimate(estimate, truth_at(unit, point));
                }
            }
        }
        if all.points == 0 {
            return Err(Failure::new("every window from `from` to `to` is singular"));
        }
        let singular_share = 1.0 - all.points as f64 / (units * count) as f64;
        Ok(vec![all.rmse(), all.bias(), all.coverage(), filled.rmse(), Some(singular_share)])
    }
}
