//! `spline`: the estimator with interactive effects, scored for the `x` that `coefficient` names.
//!
//! `amse` is taken in the sample's own rows. The other outcomes are means over the smoothing variable's 5%, 10%, ...,
//! 95% quantiles, for the plain estimator and for its `_analytic` and `_bootstrap` corrections.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::spline::{BootstrapCurves, SplineFit};
use varcoef_syntax::{Message, Parameter, Piece, message};

use super::model::{SplineModel, ridge_warning};
use super::resampling::{Resampler, Resampling};
use crate::builtin::shared::{INTERVALS_BY_CLUSTER, control_terms, inner_quantiles, terms, without_draws};
use crate::{
    Band, Choices, Description, Estimator, Failure, FitRequest, Fitted, FittedCurve, Outcomes, Procedure,
    Refusal, Score, SettingsReader, Term, Tuned, in_groups,
};

const INTERVALS: Choices<bool> = Choices::new("intervals", &[("yes", true), ("no", false)]);

const WITHOUT_INTERVALS: [&str; 8] =
    ["estimate", "amse", "iterations", "knots", "factors", "rmse", "bias", "mse"];

pub(super) struct Curves {
    setup: Setup,
    /// The position in `x` of the coefficient that is scored.
    scored: usize,
}

#[derive(PartialEq)]
struct Setup {
    procedure: Procedure,
    model: SplineModel,
    /// `None` if no intervals are wanted.
    resampling: Option<Resampling>,
    has_given_draws: bool,
}

impl Curves {
    pub fn description() -> Description {
        let title = "Cubic B-spline coefficients with interactive effects (Feng et al.)";
        let mut description = super::description("spline", title);
        description.parameters.push(INTERVALS.parameter());
        description.derive = |request, _| super::derive(request, "constant");
        description.scoring = vec![Parameter::count("coefficient", 1, 1, 1000)];
        description.outcomes = [
            &["amse", "iterations", "knots", "factors", "unconverged_draws", "variance", "rmse"][..],
            &["bias", "mse", "coverage"],
            &["bias_analytic", "mse_analytic", "coverage_analytic"],
            &["bias_bootstrap", "mse_bootstrap", "coverage_bootstrap"],
        ]
        .concat();
        description
    }

    pub fn read(settings: &SettingsReader, shape: &Shape) -> Result<Self, Refusal> {
        let wants_intervals = INTERVALS.read(settings);
        if !wants_intervals {
            settings.refuse_idle(
                &["draws", "block_constant", "resampling", "clustering"],
                "`intervals` is \"no\"",
            )?;
        }
        let setup = Setup {
            has_given_draws: settings.is_changed("draws"),
            procedure: Procedure::read(settings),
            resampling: wants_intervals.then(|| Resampling::read(settings, shape)).transpose()?,
            model: SplineModel::read(settings, shape)?,
        };
        Ok(Self { setup, scored: settings.count("coefficient")? - 1 })
    }
}

impl Tuned for Curves {
    fn bytes_per_row(&self, shape: &Shape) -> usize {
        let draws = self.setup.resampling.map_or(0, |resampling| resampling.draws.count);
        self.setup.model.bytes_per_row(shape, draws)
    }

    fn terms(&self, shape: &Shape) -> Vec<Term> {
        terms(shape.regressors, self.setup.model.intercept)
    }

    fn rules_out(&self, outcome: &str) -> Option<&'static str> {
        let is_corrected = outcome.ends_with("_bootstrap") || outcome.ends_with("_analytic");
        match self.setup.resampling {
            None => (!WITHOUT_INTERVALS.contains(&outcome)).then_some("intervals"),
            Some(resampling) => (resampling.is_clustered() && is_corrected).then_some("clustering"),
        }
    }
}

impl Estimator for Curves {
    fn fit(&self, sample: &Sample, request: &FitRequest) -> Result<Fitted, Failure> {
        let model = &self.setup.model;
        let settled = model.settle(sample)?;
        let fit = SplineFit::new(&settled.panel, &settled.model)?;
        let mut fitted = Fitted::new(self.setup.intervals_from(), settled.details);
        let drawn = self.setup.drawn(&fit, sample, &request.points[0], request.seed)?;
        let bands = self.setup.bands(&fit, drawn.as_ref(), &request.points[0], request.confidence)?;

        let mut terms = self.terms(&sample.shape);
        let constant: Vec<Term> = model.constant.iter().map(|&position| terms[position]).collect();
        terms.retain(|&term| term != Term::Intercept || !fit.absorbs_own_effect());
        terms.extend(control_terms(&sample.shape));
        if let Some(richer) = settled.richer.filter(|_| self.setup.is_clustered()) {
            // A spare factor may leave no minimum, which says nothing against the fit.
            let moved =
                SplineFit::new(&settled.panel, &richer).and_then(|fit| fit.curves(&request.points[0]));
            let mut slopes = terms.iter().zip(&bands).zip(moved.unwrap_or_default());
            if slopes
                .any(|((&term, bands), curve)| term != Term::Intercept && is_mostly_outside(&curve, bands))
            {
                fitted.details.warnings.push(missed_factor(richer.factors()));
            }
        }
        for (term, bands) in terms.into_iter().zip(bands) {
            if constant.contains(&term) || matches!(term, Term::Control(_)) {
                fitted.constants.push((term, bands[0]));
            } else {
                fitted.curves.push(FittedCurve::new(term, bands.into_iter().map(Some)));
            }
        }
        if self.setup.is_clustered() {
            without_draws(&mut fitted.details, self.setup.has_given_draws);
        }
        fitted.details.is_clustered =
            self.setup.resampling.is_some_and(|resampling| resampling.is_by_cluster(sample));
        fitted.details.warnings.extend(ridge_warning(&fit));
        fitted.details.notes.extend(model.note_on_intercept(&fit));
        fitted.unconverged_draws = drawn.map_or(0, |drawn| drawn.unconverged_draws);
        if request.residuals {
            fitted.residuals = fit.residuals().into_iter().map(Some).collect();
        }
        Ok(fitted)
    }

    fn check_scoring(&self, shape: &Shape) -> Result<(), Refusal> {
        if self.scored < shape.regressors {
            return Ok(());
        }
        Err(Refusal::new(&["coefficient"], format!("the process has only {} in `x`", shape.regressors)))
    }

    fn score(&self, sample: &Sample, seed: u64) -> Outcomes {
        self.setup.score(sample, &[self.scored], seed)?.remove(0)
    }

    fn score_together(estimators: &[Self], sample: &Sample, seed: u64) -> Vec<Outcomes> {
        in_groups(
            estimators,
            |own| Ok((&own.setup, own.scored)),
            |setup, scored| setup.score(sample, scored, seed),
        )
    }
}

impl Setup {
    fn is_clustered(&self) -> bool {
        self.resampling.is_some_and(|resampling| resampling.is_clustered())
    }

    fn intervals_from(&self) -> &'static str {
        match self.resampling {
            _ if self.is_clustered() => INTERVALS_BY_CLUSTER,
            _ if !self.procedure.is_robust() => "a block bootstrap, about its bias correction",
            Some(resampling) if !resampling.is_wild() => "a block bootstrap",
            _ => "a wild bootstrap, by unit if there are 10",
        }
    }

    /// The bootstrap, if the intervals come from one.
    fn drawn(
        &self,
        fit: &SplineFit,
        sample: &Sample,
        points: &[f64],
        seed: u64,
    ) -> Result<Option<BootstrapCurves>, Failure> {
        let Some(resampling) = self.resampling.filter(|_| !self.is_clustered()) else { return Ok(None) };
        Ok(Some(match resampling.resampler(sample, seed)? {
            Resampler::Wild(bootstrap) => fit.wild_bootstrap(points, &bootstrap)?,
            Resampler::Blocks(bootstrap) => fit.bootstrap(points, &bootstrap)?,
        }))
    }

    /// Each curve at each of the `points`.
    fn bands(
        &self,
        fit: &SplineFit,
        drawn: Option<&BootstrapCurves>,
        points: &[f64],
        confidence: f64,
    ) -> Result<Vec<Vec<Band>>, Failure> {
        let curves = fit.curves(points)?;
        let clustered = self.is_clustered().then(|| fit.estimates(points)).transpose()?;
        let band = |curve: usize, point: usize| {
            let estimate = curves[curve][point];
            match (&clustered, drawn) {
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

    /// The outcomes of each of the `scored` positions in `x`.
    fn score(&self, sample: &Sample, scored: &[usize], seed: u64) -> Result<Vec<Outcomes>, Failure> {
        let points = inner_quantiles(&sample.z[0]);
        let settled = self.model.settle(sample)?;
        let fit = SplineFit::new(&settled.panel, &settled.model)?;
        let drawn = self.drawn(&fit, sample, &points, seed)?;
        let is_even = settled.panel.is_balanced() && sample.weights.is_empty();
        let analytic = (drawn.is_some() && is_even).then(|| fit.corrected_curves(&points)).transpose()?;
        let at_rows = fit.curves(&sample.z[0])?;
        let truth_at_rows = sample.true_coefficients_by_row()?;
        let bands = self.bands(&fit, drawn.as_ref(), &points, 0.95)?;
        let truth = sample.true_coefficients(&[&points])?;

        let outcomes = |&x: &usize| {
            let k = usize::from(self.model.intercept && !fit.absorbs_own_effect()) + x;
            let errors: Option<Vec<f64>> = bands[k].iter().map(|band| band.standard_error).collect();
            let about = |curve: &[f64]| {
                accuracy(&truth[x], curve.len(), |point, truth| {
                    Score::with_coverage(curve[point] - truth, errors.as_ref().map(|errors| errors[point]))
                })
            };
            let plain = match self.is_clustered() {
                true => accuracy(&truth[x], points.len(), |point, truth| bands[k][point].error(truth)),
                false => about(&bands[k].iter().map(|band| band.estimate).collect::<Vec<_>>()),
            };
            let corrected = [analytic.as_ref(), drawn.as_ref().map(|drawn| &drawn.corrected)];
            let [analytic, bootstrap] =
                corrected.map(|curves| curves.map_or_else(Score::default, |curves| about(&curves[k])));
            let in_rows =
                accuracy(&truth_at_rows[x], sample.y.len(), |row, truth| (at_rows[k][row] - truth, None));
            let mut values = vec![
                in_rows.mse(),
                Some(fit.iterations() as f64),
                settled.details.get("knots"),
                settled.details.get("factors"),
                self.resampling.map(|_| drawn.as_ref().map_or(0, |drawn| drawn.unconverged_draws) as f64),
                errors.as_ref().map(|errors| {
                    errors.iter().map(|error| error * error).sum::<f64>() / errors.len() as f64
                }),
                plain.rmse(),
            ];
            values.extend(
                [plain, analytic, bootstrap]
                    .iter()
                    .flat_map(|score| [score.bias(), score.mse(), score.coverage()]),
            );
            Ok(values)
        };
        Ok(scored.iter().map(outcomes).collect())
    }
}

fn is_mostly_outside(curve: &[f64], bands: &[Band]) -> bool {
    let outside = curve.iter().zip(bands).filter(|(value, band)| band.error(**value).1 == Some(false));
    2 * outside.count() > curve.len()
}

/// The criterion misses weak factors, which bias the slopes. A spare one would hardly move them.
fn missed_factor(factors: usize) -> Message {
    message!(
        format!(
            "with {factors} factor(s), an estimate moves outside its interval, so a weak factor may have been missed; set "
        ),
        Piece::Argument("factors"),
        " to compare"
    )
}

/// `truth` has the same number of values for each of the `points`. `error` judges the estimate at a point against one.
fn accuracy(truth: &[f64], points: usize, error: impl Fn(usize, f64) -> (f64, Option<bool>)) -> Score {
    let mut score = Score::default();
    for (point, truths) in truth.chunks_exact(truth.len() / points).enumerate() {
        truths.iter().for_each(|&truth| score.add([error(point, truth)]));
    }
    score
}
