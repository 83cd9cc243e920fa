//! `sieve`: the homogeneous time-varying estimator. Its slopes are scored in every period.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::Multipliers;
use varcoef_models::sieve::HomogeneousFit;
use varcoef_syntax::{Parameter, Settings};

use crate::methods::estimator::Curve;
use crate::methods::needs::check_periods;
use crate::methods::score::Score;
use crate::methods::{Band, Estimator, Fitted, Needs, Procedure, is_robust, settings};
use crate::{Failure, Outcomes, Refusal};

pub(crate) struct SieveEstimator;

impl Procedure for SieveEstimator {
    fn name(&self) -> &'static str {
        "sieve"
    }

    fn title(&self) -> &'static str {
        "Time-varying coefficients that all units share, by a cosine sieve (Atak et al.)"
    }

    fn needs(&self) -> Needs {
        super::NEEDS
    }

    fn parameters(&self) -> Vec<Parameter> {
        [&super::terms_parameters(1)[..], &settings::bootstrap_parameters(299)].concat()
    }

    fn check(&self, shape: &Shape, tuning: &Settings) -> Result<(), Refusal> {
        let terms = super::check_terms(tuning)?;
        check_periods(shape, terms + 1, &format!("a sieve of {terms} terms"))
    }

    fn ceilings(&self, _: &Shape, tuning: &Settings) -> Vec<(&'static str, usize)> {
        tuning
            .count("most_terms")
            .into_iter()
            .filter(|_| tuning.count("terms").is_err())
            .map(|most| ("terms", most))
            .collect()
    }

    fn bytes_per_row(&self, shape: &Shape, tuning: &Settings) -> usize {
        super::bytes_per_row(shape, tuning)
    }
}

impl Estimator for SieveEstimator {
    fn fit(
        &self,
        sample: &Sample,
        tuning: &Settings,
        points: &[Vec<f64>],
        confidence: f64,
        seed: u64,
    ) -> Result<Fitted, Failure> {
        let panel = super::long_panel(sample)?;
        let mut fit = match tuning.count("terms") {
            Ok(terms) => HomogeneousFit::new(&panel, terms)?,
            Err(_) => HomogeneousFit::cross_validated(&panel, super::candidate_terms(tuning)?)?,
        };
        let mut intervals = "a wild bootstrap for serially independent errors";
        if is_robust(tuning) && settings::has_clusters(sample) {
            (fit, intervals) = (fit.clustered(&panel), "a wild bootstrap by unit");
        }
        let curves =
            fit.bands(&points[0], confidence, &settings::bootstrap(tuning, Multipliers::Normal, seed)?)?;
        let curve = |(term, bands): (usize, Vec<varcoef_models::sieve::Band>)| {
            let bands = bands.iter().map(|band| Band {
                estimate: band.estimate,
                standard_error: None,
                ends: Some([band.lower, band.upper]),
            });
            Curve { term, unit: None, bands: bands.map(Some).collect() }
        };
        Ok(Fitted {
            leading: Some("(trend)"),
            curves: curves.into_iter().enumerate().map(curve).collect(),
            chosen: vec![("terms", vec![fit.terms() as f64])],
            intervals,
            ..Fitted::default()
        })
    }

    fn check_scoring(&self, shape: &Shape, _: &Settings) -> Result<(), Refusal> {
        Needs { states: 1..=1, ..super::NEEDS }.check(shape)
    }

    fn outcomes(&self) -> &'static [&'static str] {
        &["rmse", "bias", "coverage", "terms"]
    }

    fn score(&self, sample: &Sample, tunings: &[&Settings], seed: u64) -> Vec<Outcomes> {
        tunings.iter().map(|tuning| score(sample, tuning, seed)).collect()
    }
}

fn score(sample: &Sample, tuning: &Settings, seed: u64) -> Outcomes {
    let (units, periods) = (sample.shape.units, sample.shape.periods);
    let times = [(1..=periods).map(|t| t as f64 / periods as f64).collect::<Vec<f64>>()];
    if sample.z[0].iter().zip(&sample.period).any(|(z, &period)| (z - times[0][period]).abs() > 1e-12) {
        return Err(Failure::new(
            "the process's `z` is not time/t, so its coefficients are not functions of time",
        ));
    }
    let (fit, truth) =
        (SieveEstimator.fit(sample, tuning, &times, 0.95, seed)?, sample.true_coefficients(&[&times[0]])?);
    let mut score = Score::default();
    for position in 0..units * periods {
        score.add(fit.curves[1..].iter().zip(&truth).filter_map(|(curve, truth)| {
            let (band, truth) = (curve.bands[position / units]?, truth[position]);
            Some((band.estimate - truth, band.ends.map(|[lower, upper]| (lower..=upper).contains(&truth))))
        }));
    }
    Ok(vec![score.rmse(), score.bias(), score.coverage(), Some(fit.chosen[0].1[0])])
}
