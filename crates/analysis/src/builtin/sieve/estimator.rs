//! `sieve`: the homogeneous time-varying estimator. Its slopes are scored in every period.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::sieve::{self, CommonShocks, HomogeneousFit, Trend};
use varcoef_models::{LongPanel, Multipliers};

use super::length::{Choice, Length};
use crate::builtin::shared::{
    CORRECTED_BANDS, Clustering, DEPENDENCE, Draws, INTERVALS_BY_CLUSTER, at_ceiling, check_periods,
    control_terms, curves, fewest_rows_by_default, has_clusters, without_draws,
};
use crate::{
    Band, Description, Details, Estimator, Failure, FitRequest, Fitted, FittedCurve, Needs, Outcomes,
    Procedure, Refusal, Score, SettingsReader, Structure, Term, Tuned,
};

const INTERVALS_WITH_SHOCKS: &str = "a jackknife over the clusters, widened for common shocks";
const NO_ROOM_FOR_SHOCKS: &str = "the periods are too few to measure shocks that several clusters share, so the intervals do not allow for those";
const PERSISTENT_SHOCKS: &str = "the residuals show large and persistent shocks that the units share; these are hard to \
                                 tell from a change in the coefficients, so the intervals may be too narrow";

/// From this AR(1) coefficient of the common shocks on, the intervals were measured to cover too rarely.
const HIGH_PERSISTENCE: f64 = 0.8;

pub(super) struct Homogeneous {
    procedure: Procedure,
    length: Length,
    trend: Trend,
    clustering: Clustering,
    draws: Draws,
    has_given_draws: bool,
    is_corrected: bool,
    allows_common_shocks: bool,
}

impl Homogeneous {
    pub fn description() -> Description {
        let title = "Time-varying coefficients that all units share, by a cosine sieve (Atak et al.)";
        let inference = vec![Clustering::parameter(), CORRECTED_BANDS.parameter(), DEPENDENCE.parameter()];
        let parameters = [Length::parameters_of_estimator(), Draws::parameters(299), inference].concat();
        let mut description = super::description("sieve", title, parameters);
        // A unit's effect fits a single row exactly.
        description.fewest_rows = |settings, shape| fewest_rows_by_default(settings, shape, 2);
        description.outcomes = vec!["rmse", "bias", "coverage", "terms"];
        description
    }

    pub fn read(settings: &SettingsReader, shape: &Shape) -> Result<Self, Refusal> {
        let length = Length::read(settings, shape)?;
        check_periods(shape, length.fewest() + 1, &format!("a sieve of {} terms", length.fewest()))?;
        let clustering = Clustering::read(settings, shape)?;
        if !clustering.is_always() && CORRECTED_BANDS.is_on(settings) {
            settings.refuse_idle(&["bands"], "`clustering` is not \"always\"")?;
        }
        Ok(Self {
            procedure: Procedure::read(settings),
            length,
            trend: super::trend(settings),
            clustering,
            is_corrected: clustering.is_always() && CORRECTED_BANDS.is_on(settings),
            allows_common_shocks: DEPENDENCE.is_on(settings),
            has_given_draws: settings.is_changed("draws") || settings.is_changed("multipliers"),
            draws: Draws::read(settings, Multipliers::Normal)?,
        })
    }

    /// The fit with the terms given or chosen, and any common shocks that it has to allow for.
    fn settle(&self, panel: &LongPanel) -> Result<(HomogeneousFit, Option<CommonShocks>), Failure> {
        let Length { choice, ref candidates } = self.length;
        let fit = match choice {
            Choice::ByRow => {
                HomogeneousFit::cross_validated_with_trend(panel, candidates.clone(), self.trend)?
            }
            Choice::Given | Choice::ByCluster => {
                HomogeneousFit::largest(panel, candidates.clone(), self.trend)?
            }
        };
        let needs_shocks = self.allows_common_shocks && (self.is_corrected || choice == Choice::ByCluster);
        let shocks = if needs_shocks { CommonShocks::beyond(&fit)? } else { None };
        if choice != Choice::ByCluster {
            return Ok((fit, shocks));
        }
        Ok((fit.validated_by_cluster(self.length.fewest(), shocks.as_ref())?, shocks))
    }

    /// Says where intervals by cluster come from, and how far they allow for common `shocks`.
    fn describe_jackknife(&self, fitted: &mut Fitted, shocks: Option<&CommonShocks>) {
        fitted.intervals_from = if shocks.is_some() { INTERVALS_WITH_SHOCKS } else { INTERVALS_BY_CLUSTER };
        let details = &mut fitted.details;
        if self.is_corrected && self.allows_common_shocks && shocks.is_none() {
            details.notes.push(NO_ROOM_FOR_SHOCKS.into());
        }
        let persistence = shocks.and_then(CommonShocks::persistence);
        if persistence.is_some_and(|persistence| persistence >= HIGH_PERSISTENCE) {
            details.warnings.push(PERSISTENT_SHOCKS.into());
        }
        details.is_clustered = true;
        without_draws(details, self.has_given_draws);
    }

    /// Each curve at each of the points, with intervals that leave out the bias.
    fn plain_bands(&self, fit: &HomogeneousFit, request: &FitRequest) -> Result<Vec<Vec<Band>>, Failure> {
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
        super::bytes_per_row(shape, self.length.most() + 3 * usize::from(self.is_corrected), self.trend)
    }
}

impl Estimator for Homogeneous {
    fn fit(&self, sample: &Sample, request: &FitRequest) -> Result<Fitted, Failure> {
        let panel = super::long_panel(sample)?;
        let (mut fit, shocks) = self.settle(&panel)?;
        let details = Details::default().with("terms", fit.terms() as f64);
        let mut fitted = Fitted::new("a wild bootstrap for serially independent errors", details);
        if self.length.choice != Choice::Given && fit.terms() == self.length.most() {
            fitted.details.warnings.push(at_ceiling("terms", fit.terms()));
        }
        if self.clustering.is_always() {
            self.describe_jackknife(&mut fitted, shocks.as_ref().filter(|_| self.is_corrected));
        } else if self.procedure.is_robust() && has_clusters(sample) {
            fit = fit.clustered(&panel);
            fitted.intervals_from = "a wild bootstrap by unit";
            fitted.details.is_clustered = true;
        }
        let trend = (self.trend != Trend::Absent).then_some(Term::Trend);
        let terms = trend.into_iter().chain(self.terms(&sample.shape)).chain(control_terms(&sample.shape));
        let times = &request.points[0];
        let all: Vec<FittedCurve> = match self.is_corrected {
            true => curves::corrected(
                terms,
                fit.curves(times)?,
                fit.errors(times, shocks.as_ref())?,
                request.confidence,
            ),
            false => curves::plain(terms, self.plain_bands(&fit, request)?),
        };
        curves::add(&mut fitted, all, &[]);
        let level =
            "the unit effects absorb the level of (trend), which is shown with a mean of zero over time";
        fitted.details.notes.extend(trend.map(|_| level.into()));
        if request.residuals {
            fitted.residuals = fit.residuals().into_iter().map(Some).collect();
        }
        Ok(fitted)
    }

    fn corrects_curves(&self) -> bool {
        self.is_corrected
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
