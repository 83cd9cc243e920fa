//! How `spline` gets its estimates and their intervals.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::spline::{BootstrapCurves, CorrectedFit, SplineFit};
use varcoef_syntax::Parameter;

use super::model::{Settled, SplineModel};
use super::resampling::{Resampler, Resampling};
use crate::builtin::shared::{CORRECTED_BANDS, INTERVALS_BY_CLUSTER, Switch, control_terms, curves, terms};
use crate::{Band, Choices, Failure, FittedCurve, Procedure, Refusal, SettingsReader, Term};

const INTERVALS: Choices<bool> = Choices::new("intervals", &[("yes", true), ("no", false)]);
const COMMON_PARTS: Switch = Switch::yes_or_no("common_parts");

#[derive(PartialEq)]
pub(super) struct Estimation {
    procedure: Procedure,
    pub model: SplineModel,
    /// `None` if no intervals are wanted.
    pub resampling: Option<Resampling>,
    pub is_corrected: bool,
    /// Whether the regressors' common parts are controls, against weak factors.
    pub is_guarded: bool,
}

/// The least-squares fit, and ours where that takes its place.
pub(super) struct Estimated<'a> {
    fit: &'a SplineFit,
    corrected: Option<CorrectedFit<'a>>,
    /// The bootstrap, if the intervals come from one.
    pub drawn: Option<BootstrapCurves>,
}

impl Estimation {
    pub fn parameters() -> [Parameter; 3] {
        [INTERVALS.parameter(), CORRECTED_BANDS.parameter(), COMMON_PARTS.parameter()]
    }

    pub fn read(settings: &SettingsReader, shape: &Shape) -> Result<Self, Refusal> {
        let procedure = Procedure::read(settings);
        let wants_intervals = INTERVALS.read(settings);
        if !wants_intervals {
            let idle = &["draws", "block_constant", "resampling", "clustering", "bands"];
            settings.refuse_idle(idle, "`intervals` is \"no\"")?;
        }
        let resampling = wants_intervals.then(|| Resampling::read(settings, shape)).transpose()?;
        let is_clustered = resampling.is_some_and(|resampling| resampling.is_clustered());
        if !is_clustered && CORRECTED_BANDS.is_on(settings) {
            settings.refuse_idle(&["bands"], "the intervals come from a bootstrap")?;
        }
        let is_corrected = is_clustered && CORRECTED_BANDS.is_on(settings);
        let model = SplineModel::for_estimate(settings, shape)?;
        // Plain intervals are those of the least-squares fit.
        let can_guard = is_corrected || !wants_intervals;
        let is_guarded = match COMMON_PARTS.given(settings) {
            Some(true) if !can_guard => {
                let message = "`common_parts` needs intervals whose `bands` are corrected, or none";
                return Err(Refusal::new(&["common_parts", "bands"], message));
            }
            Some(is_guarded) => is_guarded,
            None => can_guard && procedure == Procedure::Default && model.may_have_factors(),
        };
        Ok(Self { procedure, model, resampling, is_corrected, is_guarded })
    }

    pub fn is_clustered(&self) -> bool {
        self.resampling.is_some_and(|resampling| resampling.is_clustered())
    }

    pub fn intervals_from(&self) -> &'static str {
        match self.resampling {
            _ if self.is_clustered() => INTERVALS_BY_CLUSTER,
            _ if !self.procedure.is_robust() => "a block bootstrap, about its bias correction",
            Some(resampling) if !resampling.is_wild() => "a block bootstrap",
            _ => "a wild bootstrap, by unit if there are 10",
        }
    }

    /// From the `fit` of what was `settled`, with any bootstrap at the `points`.
    pub fn estimate<'a>(
        &self,
        sample: &Sample,
        settled: &'a Settled,
        fit: &'a SplineFit,
        points: &[f64],
        seed: u64,
    ) -> Result<Estimated<'a>, Failure> {
        let corrected = match (self.is_guarded, self.is_corrected) {
            (true, _) => Some(CorrectedFit::guarded(fit, &settled.panel, &settled.model)?),
            (false, true) => Some(CorrectedFit::new(fit, &settled.panel, &settled.model)?),
            (false, false) => None,
        };
        let resampling = self.resampling.filter(|_| !self.is_clustered());
        let drawn = match resampling.map(|resampling| resampling.resampler(sample, seed)).transpose()? {
            Some(Resampler::Wild(bootstrap)) => Some(fit.wild_bootstrap(points, &bootstrap)?),
            Some(Resampler::Blocks(bootstrap)) => Some(fit.bootstrap(points, &bootstrap)?),
            None => None,
        };
        Ok(Estimated { fit, corrected, drawn })
    }

    /// Each term's curve at the `points`. That of a constant coefficient is flat.
    pub fn curves(
        &self,
        shape: &Shape,
        estimated: &Estimated,
        points: &[f64],
        confidence: f64,
    ) -> Result<Vec<FittedCurve>, Failure> {
        let mut terms = terms(shape.regressors, self.model.intercept);
        terms.retain(|&term| term != Term::Intercept || !estimated.fit.absorbs_own_effect());
        terms.extend(control_terms(shape));
        Ok(match estimated.corrected.as_ref().filter(|_| self.is_corrected) {
            Some(fit) => curves::corrected(terms, fit.curves(points)?, fit.errors(points)?, confidence),
            None => curves::plain(terms, self.plain_bands(estimated, points, confidence)?),
        })
    }

    /// The same with intervals that leave out the bias.
    fn plain_bands(
        &self,
        estimated: &Estimated,
        points: &[f64],
        confidence: f64,
    ) -> Result<Vec<Vec<Band>>, Failure> {
        let curves = estimated.values(points)?;
        let clustered = self.is_clustered().then(|| estimated.fit.estimates(points)).transpose()?;
        let band = |curve: usize, point: usize| {
            let estimate = curves[curve][point];
            match (&clustered, &estimated.drawn) {
                (Some(estimates), _) => Band::of(&estimates[point], curve, confidence),
                (None, None) => Band::new(estimate, None, confidence),
                (None, Some(drawn)) => {
                    // The bootstrap's correction overshoots in our simulations, so only the paper's interval is centred on it.
                    let centre =
                        if self.procedure.is_robust() { estimate } else { drawn.corrected[curve][point] };
                    let mut band = Band::new(centre, Some(drawn.standard_errors[curve][point]), confidence);
                    band.estimate = estimate;
                    band
                }
            }
        };
        Ok((0..curves.len())
            .map(|curve| (0..points.len()).map(|point| band(curve, point)).collect())
            .collect())
    }
}

impl Estimated<'_> {
    /// Each curve's estimate at the `points`.
    pub fn values(&self, points: &[f64]) -> Result<Vec<Vec<f64>>, Failure> {
        Ok(self.corrected.as_ref().map_or_else(|| self.fit.curves(points), |fit| fit.curves(points))?)
    }

    pub fn residuals(&self) -> Vec<f64> {
        self.corrected.as_ref().map_or_else(|| self.fit.residuals(), CorrectedFit::residuals)
    }
}
