//! `sieve`: the homogeneous time-varying estimator. Its slopes are scored in every period.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::Multipliers;
use varcoef_models::sieve::{self, HomogeneousFit};

use super::Length;
use crate::builtin::shared::{Draws, at_ceiling, check_periods, has_clusters};
use crate::{
    Band, Description, Details, Estimator, Failure, FitRequest, Fitted, FittedCurve, Needs, Outcomes,
    Procedure, Refusal, Score, SettingsReader, Structure, Term, Tuned,
};

pub(super) struct Homogeneous {
    procedure: Procedure,
    length: Length,
    draws: Draws,
}

impl Homogeneous {
    pub fn description() -> Description {
        let title = "Time-varying coefficients that all units share, by a cosine sieve (Atak et al.)";
        let parameters = [Length::parameters(1), Draws::parameters(299)].concat();
        let mut description = Description::new("sieve", title, super::NEEDS, parameters);
        description.outcomes = vec!["rmse", "bias", "coverage", "terms"];
        description
    }

    pub fn read(settings: &SettingsReader, shape: &Shape) -> Result<Self, Refusal> {
        let length = Length::read(settings)?;
        check_periods(shape, length.fewest() + 1, &format!("a sieve of {} terms", length.fewest()))?;
        Ok(Self {
            procedure: Procedure::read(settings),
            length,
            draws: Draws::read(settings, Multipliers::Normal)?,
        })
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
        let mut fit = match &self.length {
            Length::Given(terms) => HomogeneousFit::new(&panel, *terms)?,
            Length::CrossValidated(candidates) => {
                HomogeneousFit::cross_validated(&panel, candidates.clone())?
            }
        };
        let details = Details::default().with("terms", fit.terms() as f64);
        let mut fitted = Fitted::new("a wild bootstrap for serially independent errors", details);
        if matches!(self.length, Length::CrossValidated(_)) && fit.terms() == self.length.most() {
            fitted.details.warnings.push(at_ceiling("terms", fit.terms()));
        }
        if self.procedure.is_robust() && has_clusters(sample) {
            fit = fit.clustered(&panel);
            fitted.intervals_from = "a wild bootstrap by unit";
        }
        let curves =
            fit.bands(&request.points[0], request.confidence, &self.draws.bootstrap(request.seed)?)?;
        let band = |drawn: &sieve::Band| {
            let mut band = Band::new(drawn.estimate, None, request.confidence);
            band.ends = Some([drawn.lower, drawn.upper]);
            Some(band)
        };
        for (term, curve) in [Term::Trend].into_iter().chain(self.terms(&sample.shape)).zip(curves) {
            fitted.curves.push(FittedCurve::new(term, curve.iter().map(band)));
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
            let slopes = fit.curves[1..].iter().zip(&truth);
            score
                .add(slopes.filter_map(|(curve, truth)| {
                    Some(curve.bands[position / units]?.error(truth[position]))
                }));
        }
        Ok(vec![score.rmse(), score.bias(), score.coverage(), fit.details.get("terms")])
    }
}
