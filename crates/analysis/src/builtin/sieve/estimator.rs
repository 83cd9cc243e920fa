//! `sieve`: the homogeneous time-varying estimator. Its slopes are scored in every period.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::sieve::{self, HomogeneousFit};

use super::length::Length;
use crate::builtin::shared::{Draws, at_ceiling, check_periods, control_terms, curves};
use crate::contract::Warning;
use crate::{
    Band, Description, Details, Estimator, Failure, FitRequest, Fitted, Needs, Outcomes, Refusal, Score,
    SettingsReader, Structure, Term, Tuned,
};

pub(super) struct Homogeneous {
    length: Length,
    draws: Draws,
}

impl Homogeneous {
    pub fn description() -> Description {
        let title = "Time-varying coefficients that all units share, by a cosine sieve (Atak et al.)";
        let parameters = [Length::parameters(1), Draws::parameters(299, "normal")].concat();
        let mut description = super::description("sieve", title, parameters);
        description.outcomes = vec!["rmse", "bias", "coverage", "terms"];
        description
    }

    pub fn read(settings: &SettingsReader, shape: &Shape) -> Result<Self, Refusal> {
        let length = Length::read(settings)?;
        check_periods(shape, length.fewest() + 1, &format!("a sieve of {} terms", length.fewest()))?;
        Ok(Self { length, draws: Draws::read(settings)? })
    }
}

impl Tuned for Homogeneous {
    fn bytes_per_row(&self, shape: &Shape) -> usize {
        super::bytes_per_row(shape, self.length.most())
    }
}

impl Estimator for Homogeneous {
    fn fit(&self, sample: &Sample, request: &FitRequest) -> Result<Fitted, Failure> {
        let panel = super::long_panel(sample)?;
        let fit = match self.length.given {
            Some(terms) => HomogeneousFit::new(&panel, terms)?,
            None => HomogeneousFit::cross_validated(&panel, self.length.candidates.clone())?,
        };
        let mut details = Details::default().with("terms", fit.terms() as f64);
        if self.length.given.is_none() && fit.terms() == self.length.most() {
            details.warnings.push(Warning::new("search_at_limit", at_ceiling("terms", fit.terms())));
        }
        let level =
            "the unit effects absorb the level of (trend), which is shown with a mean of zero over time";
        details.notes.push(level.into());

        let band = |drawn: &sieve::Band| Band {
            ends: Some([drawn.lower, drawn.upper]),
            ..Band::new(drawn.estimate, None, request.confidence)
        };
        let drawn =
            fit.bands(&request.points[0], request.confidence, &self.draws.bootstrap(request.seed)?)?;
        let bands = drawn.iter().map(|curve| curve.iter().map(band).collect()).collect();
        let terms = [vec![Term::Trend], self.terms(&sample.shape), control_terms(&sample.shape)].concat();
        let mut fitted = Fitted::new("a wild bootstrap for serially independent errors", details);
        curves::add(&mut fitted, curves::of_bands(terms, bands), &[]);
        if request.residuals {
            fitted.residuals = fit.residuals().into_iter().map(Some).collect();
        }
        Ok(fitted)
    }

    fn check_scoring(&self, shape: &Shape) -> Result<(), Refusal> {
        Needs::new(Structure::OverTime, 1..=1).check(shape)
    }

    fn score(&self, sample: &Sample, seed: u64) -> Outcomes {
        let Shape { units, periods, .. } = sample.shape;
        let times = [(1..=periods).map(|t| t as f64 / periods as f64).collect::<Vec<f64>>()];
        if sample.z[0].iter().zip(&sample.period).any(|(z, &period)| (z - times[0][period]).abs() > 1e-12) {
            return Err(Failure::new(
                "the process's `z` is not time/t, so its coefficients are not functions of time",
            ));
        }
        let fit = self.fit(sample, &FitRequest::new(&times, seed))?;
        let truth = sample.true_coefficients(&[&times[0]])?;
        let mut score = Score::default();
        for position in 0..units * periods {
            let slopes = fit.curves.iter().filter(|curve| curve.term != Term::Trend).zip(&truth);
            score
                .add(slopes.filter_map(|(curve, truth)| {
                    Some(curve.bands[position / units]?.error(truth[position]))
                }));
        }
        Ok(vec![score.rmse(), score.bias(), score.coverage(), fit.details.get("terms")])
    }
}
