//! `sieve`: the homogeneous time-varying estimator. Its slopes are scored in every period.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::Multipliers;
use varcoef_models::sieve::{self, HomogeneousFit, Trend};

use super::Length;
use crate::builtin::shared::{
    Clustering, Draws, INTERVALS_BY_CLUSTER, at_ceiling, check_periods, control_terms,
    fewest_rows_by_default, has_clusters, without_draws,
};
use crate::{
    Band, Description, Details, Estimator, Failure, FitRequest, Fitted, FittedCurve, Needs, Outcomes,
    Procedure, Refusal, Score, SettingsReader, Structure, Term, Tuned,
};

pub(super) struct Homogeneous {
    procedure: Procedure,
    length: Length,
    trend: Trend,
    clustering: Clustering,
    draws: Draws,
    has_given_draws: bool,
}

impl Homogeneous {
    pub fn description() -> Description {
        let title = "Time-varying coefficients that all units share, by a cosine sieve (Atak et al.)";
        let parameters =
            [Length::parameters(1), Draws::parameters(299), vec![Clustering::parameter()]].concat();
        let mut description = super::description("sieve", title, parameters);
        // A unit's effect fits a single row exactly.
        description.fewest_rows = |settings, shape| fewest_rows_by_default(settings, shape, 2);
        description.outcomes = vec!["rmse", "bias", "coverage", "terms"];
        description
    }

    pub fn read(settings: &SettingsReader, shape: &Shape) -> Result<Self, Refusal> {
        let length = Length::read(settings)?;
        check_periods(shape, length.fewest() + 1, &format!("a sieve of {} terms", length.fewest()))?;
        Ok(Self {
            procedure: Procedure::read(settings),
            length,
            trend: super::trend(settings),
            clustering: Clustering::read(settings, shape)?,
            has_given_draws: settings.is_changed("draws") || settings.is_changed("multipliers"),
            draws: Draws::read(settings, Multipliers::Normal)?,
        })
    }

    /// Each curve at each of the points.
    fn bands(&self, fit: &HomogeneousFit, request: &FitRequest) -> Result<Vec<Vec<Band>>, Failure> {
        let FitRequest { points, confidence, seed, .. } = *request;
        if self.clustering.is_always() {
            let estimates = fit.estimates(&points[0])?;
            let curves = estimates.first().map_or(0, |first| first.coefficients.len());
            let curve = |k| estimates.iter().map(|estimate| Band::of(estimate, k, confidence)).collect();
            return Ok((0..curves).map(curve).collect());
        }
        let band = |drawn: &sieve::Band| {
            let mut band = Band::new(drawn.estimate, None, confidence);
            band.ends = Some([drawn.lower, drawn.upper]);
            band
        };
        let curves = fit.bands(&points[0], confidence, &self.draws.bootstrap(seed)?)?;
        Ok(curves.iter().map(|curve| curve.iter().map(band).collect()).collect())
    }
}

impl Tuned for Homogeneous {
    fn bytes_per_row(&self, shape: &Shape) -> usize {
        super::bytes_per_row(shape, self.length.most(), self.trend)
    }
}

impl Estimator for Homogeneous {
    fn fit(&self, sample: &Sample, request: &FitRequest) -> Result<Fitted, Failure> {
        let panel = super::long_panel(sample)?;
        let mut fit = match &self.length {
            Length::Given(terms) => HomogeneousFit::with_trend(&panel, *terms, self.trend)?,
            Length::CrossValidated(candidates) => {
                HomogeneousFit::cross_validated_with_trend(&panel, candidates.clone(), self.trend)?
            }
        };
        let details = Details::default().with("terms", fit.terms() as f64);
        let mut fitted = Fitted::new("a wild bootstrap for serially independent errors", details);
        if matches!(self.length, Length::CrossValidated(_)) && fit.terms() == self.length.most() {
            fitted.details.warnings.push(at_ceiling("terms", fit.terms()));
        }
        if self.clustering.is_always() {
            fitted.intervals_from = INTERVALS_BY_CLUSTER;
            fitted.details.is_clustered = true;
            without_draws(&mut fitted.details, self.has_given_draws);
        } else if self.procedure.is_robust() && has_clusters(sample) {
            fit = fit.clustered(&panel);
            fitted.intervals_from = "a wild bootstrap by unit";
            fitted.details.is_clustered = true;
        }
        let trend = (self.trend != Trend::Absent).then_some(Term::Trend);
        let terms = trend.into_iter().chain(self.terms(&sample.shape)).chain(control_terms(&sample.shape));
        for (term, bands) in terms.zip(self.bands(&fit, request)?) {
            match term {
                Term::Control(_) => fitted.constants.push((term, bands[0])),
                _ => fitted.curves.push(FittedCurve::new(term, bands.into_iter().map(Some))),
            }
        }
        let level =
            "the unit effects absorb the level of (trend), which is shown with a mean of zero over time";
        fitted.details.notes.extend(trend.map(|_| level.into()));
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
