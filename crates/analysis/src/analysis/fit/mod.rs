//! An estimator on a user's data.

mod curves;
mod estimates;
mod points;
mod slices;

use std::collections::BTreeSet;

use indexmap::IndexMap;
use serde::Serialize;
use varcoef_models::{Bootstrap, FEWEST_RELIABLE_CLUSTERS, FitRequest, Fitted, PointError, Term};
use varcoef_syntax::{Diagnostic, Piece, message};

use super::setup::unconverged;
use super::{Analysis, Setup};
use crate::contract::{AnyTuned, Estimator, Observer, Procedure, Warning};
use crate::error::{Error, Result};
use crate::model::{Names, Role};

pub(super) use curves::take_along;
pub use curves::{Curve, Difference, Inference, Point};
pub use estimates::{EstimateRow, Quantity};
pub(super) use points::{Domain, Path, by_variable};
pub use slices::{Distribution, Slice};

/// A curve's point in memory, and then as JSON.
const BYTES_PER_POINT: usize = 1500;
const BYTES_PER_COVARIANCE: usize = 100;

/// What is wanted of a fit.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FitOptions {
    /// The curves' points. Each is a value of the first smoothing variable, or values of all with `:` between them;
    /// a date where the variable holds dates; and t/T or a period for a curve over time. Without any, a curve runs along
    /// each smoothing variable's middle 95%, with the others at their medians. Along dates it runs to both ends, and a
    /// default fit takes a variable's own values if there are at most 41.
    pub at: Vec<String>,
    /// Two points, written as those of `at`, between which each curve's change is wanted. Without them, the first
    /// and the last of `at` are compared, or else each smoothing variable's quartiles.
    pub difference: Vec<String>,
    /// The intervals' coverage.
    pub confidence: f64,
    /// Whether to compute the fitted values and the residuals. A kernel method then fits a window at every row.
    pub residuals: bool,
    /// Whether to compute the [whole curves](Fit::whole_curves) and the [slices](Fit::slices) that a figure shows.
    pub slices: bool,
    /// Whether to compute the [covariance matrix](Fit::covariance).
    pub covariance: bool,
    /// What the figure and the table call some of the variables. The name `title` stands for the table's caption.
    pub labels: IndexMap<String, String>,
}

impl Default for FitOptions {
    fn default() -> Self {
        Self {
            at: Vec::new(),
            difference: Vec::new(),
            confidence: 0.95,
            residuals: false,
            slices: false,
            covariance: false,
            labels: IndexMap::new(),
        }
    }
}

impl FitOptions {
    pub(super) fn check(&self) -> Result<()> {
        if self.confidence > 0.0 && self.confidence < 1.0 {
            return Ok(());
        }
        let mistake = message!(Piece::Argument("confidence"), " is a proportion between 0 and 1, not ");
        Err(Error::input(mistake.then(Piece::value(self.confidence))))
    }
}

/// An estimator's result.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Fit {
    /// The rows and the tuning.
    #[serde(flatten)]
    pub setup: Setup,
    /// The constant coefficients.
    pub coefficients: IndexMap<String, f64>,
    /// Where those are corrected for the bias from a lag of the response, the plain estimates.
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub uncorrected: IndexMap<String, f64>,
    /// The coefficients' standard errors, where they have one.
    pub standard_errors: IndexMap<String, f64>,
    /// Their intervals.
    pub intervals: IndexMap<String, [f64; 2]>,
    /// Their p-values.
    pub p_values: IndexMap<String, f64>,
    /// Which of those belong to controls, and so get no panel in a plot.
    pub controls: Vec<String>,
    /// The coefficients that vary.
    pub curves: Vec<Curve>,
    /// In a default fit, the derivative of each with respect to the variable that it runs along.
    pub derivatives: Vec<Curve>,
    /// In a default fit, how much each changes between two points.
    pub differences: Vec<Difference>,
    /// The rows of its table: the slopes' curves, or without a regressor b₀, and then the constants.
    pub estimates: Vec<EstimateRow>,
    /// In a default fit of curves that the units share, the test that those of the table are constant.
    pub constancy: Option<Constancy>,
    /// If it was asked for, the covariance of the `coefficients` and then of all the points of the `curves`. An entry that the
    /// estimator does not give is `None`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub covariance: Vec<Vec<Option<f64>>>,
    /// If they were asked for, the curves at the default points, whatever the points `at`.
    #[serde(skip)]
    pub whole_curves: Vec<Curve>,
    /// As [`FitOptions::labels`].
    #[serde(skip)]
    pub labels: IndexMap<String, String>,
    /// Where the rows lie, for each smoothing variable but times and factors.
    pub distributions: Vec<Distribution>,
    /// If they were asked for and there are two smoothing variables, the curves along each at up to three values of
    /// the other.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub slices: Vec<Slice>,
    /// Whether the curves' standard errors allow for the smoothing bias, as those of the default procedure do.
    pub is_bias_corrected: bool,
    /// The smoothing variables, in the order of a [`Point`]'s values.
    pub moderators: Vec<String>,
    /// The points at which some term has no estimate, counted once for each unit.
    pub missing_points: usize,
    /// The intervals' nominal coverage.
    pub confidence: f64,
    /// Where the intervals come from.
    pub intervals_from: &'static str,
    /// If they were asked for, the fitted value in each of [`Setup::rows`], any effects and factors included. It is
    /// `None` where the fit has no value.
    #[serde(skip)]
    pub fitted: Vec<Option<f64>>,
    /// The response less those.
    #[serde(skip)]
    pub residuals: Vec<Option<f64>>,
}

impl Fit {
    /// One of the constant coefficients.
    pub fn constant(&self, term: &str) -> Inference {
        let [estimate, standard_error, p_value] = [&self.coefficients, &self.standard_errors, &self.p_values]
            .map(|values| values.get(term).copied());
        let [lower, upper] = [0, 1].map(|side| self.intervals.get(term).map(|ends| ends[side]));
        Inference { estimate, standard_error, lower, upper, p_value }
    }
}

/// The test that some curves are constant. It is the one that `test` runs on the same model.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Constancy {
    /// The terms under test.
    pub terms: Vec<String>,
    /// The statistic.
    pub statistic: Option<f64>,
    /// The bootstrap p-value.
    pub p_value: Option<f64>,
    /// The bootstrap's draws.
    pub draws: usize,
    /// Its seed.
    pub seed: u64,
    /// Why the test cannot be run, if it cannot.
    pub why_missing: Option<String>,
}

/// The points that an estimator is asked for, in this order.
struct Requested {
    shown: Vec<Path>,
    /// Where the user gives those, the default points: the band holds on these too, and a figure shows them.
    whole: Vec<Path>,
    /// Otherwise, the points of the table.
    tabled: Vec<Path>,
    /// Those that are compared.
    pairs: Vec<Path>,
    /// One for each of the `slices`, which have no curves yet.
    sliced: Vec<Path>,
    slices: Vec<Slice>,
}

impl Requested {
    fn new(domain: &Domain, options: &FitOptions, is_corrected: bool) -> Result<Self> {
        let shown = domain.paths(&options.at, "at")?;
        let mistake = |text: &str| Err(Error::input(message!(Piece::Argument("difference"), text)));
        let pairs = match (&options.difference[..], &options.at[..]) {
            ([], _) if !is_corrected => Vec::new(),
            ([], [first, .., last]) => domain.paths(&[first.clone(), last.clone()], "at")?,
            ([], _) => domain.usual_pairs(),
            _ if !is_corrected => {
                return mistake(" needs curves whose intervals allow for the bias, as the default ones do");
            }
            (ends @ [_, _], _) => domain.paths(ends, "difference")?,
            (given, _) => return mistake(&format!(" takes two points; found {}", given.len())),
        };
        let (whole, tabled) = match options.at[..] {
            [] => (Vec::new(), domain.for_a_table()),
            _ => (if is_corrected || options.slices { domain.whole() } else { Vec::new() }, Vec::new()),
        };
        let (slices, sliced) = if options.slices { domain.slices() } else { Default::default() };
        Ok(Self { shown, whole, tabled, pairs, sliced, slices })
    }
}

impl Analysis {
    /// Whether the method is an estimator, and not a test.
    pub fn is_estimator(&self) -> bool {
        self.as_estimator().is_ok()
    }

    pub(super) fn as_estimator(&self) -> Result<&dyn Estimator> {
        match &self.tuned {
            AnyTuned::Estimator(estimator) => Ok(&**estimator),
            AnyTuned::Test(_) => {
                Err(Error::input(format!("`{}` is a test, not an estimator", self.description().name)))
            }
        }
    }

    /// Runs the estimator, which the `observer` follows and may stop.
    pub fn fit(&self, options: &FitOptions, observer: &dyn Observer) -> Result<Fit> {
        let &FitOptions { confidence, residuals, .. } = options;
        let name = self.description().name;
        let estimator = self.as_estimator()?;
        options.check()?;
        let sample = &self.dataset.sample;
        self.check_labels(&options.labels)?;
        let domain = Domain::new(self);
        let requested = Requested::new(&domain, options, estimator.has_joint_errors())?;
        let Requested { shown, whole, tabled, pairs, sliced, .. } = &requested;
        let points = by_variable([shown, whole, tabled, pairs, sliced].into_iter().flatten());
        let curves = (sample.x.len() + 1) * if estimator.is_by_unit() { sample.shape().units } else { 1 };
        let count = curves * points.first().map_or(0, Vec::len);
        let of_covariance = if options.covariance { BYTES_PER_COVARIANCE * count } else { 0 };
        self.check_memory(1, count.saturating_mul(BYTES_PER_POINT + of_covariance) as u64)?;
        let mut request = FitRequest::new(&points, self.options.seed)
            .with_confidence(confidence)
            .with_residuals(residuals || self.assumes_independent_rows());
        (request.summaries, request.test, request.covariance) = (true, true, options.covariance);
        let mut fitted = self.step(observer, || estimator.fit(sample, &request))?;
        if !is_finite(&fitted) {
            return Err(self
                .dataset
                .error("an estimate is not finite; rescale any very large or very small column"));
        } else if residuals && fitted.residuals.len() != sample.y.len() {
            return Err(Error::input(format!("`{name}` gives no residuals")));
        }
        let mut warnings = Vec::new();
        if self.assumes_independent_rows() {
            let all: Vec<f64> =
                fitted.residuals.iter().map(|residual| residual.unwrap_or_default()).collect();
            warnings.extend(self.correlation_in_table_order(&all));
        }
        fitted.residuals.retain(|_| residuals);
        Ok(self.report(fitted, &domain, &requested, options, warnings))
    }

    fn check_labels(&self, labels: &IndexMap<String, String>) -> Result<()> {
        let dataset = &self.dataset;
        let of_roles = Role::ALL.iter().flat_map(|&role| dataset.names.of(role));
        let of_keys = dataset.unit.iter().chain(&dataset.time).chain(&dataset.effects);
        let factors = of_roles.clone().filter_map(|dummy| Some(Names::parts_of_dummy(dummy)?.0));
        let known = of_roles.chain(of_keys).map(String::as_str).chain(factors).chain([
            "(intercept)",
            "(trend)",
            "title",
        ]);
        match labels.keys().find(|name| known.clone().all(|own| own != *name)) {
            Some(name) => Err(Diagnostic::unknown("variable", name, known)
                .then(message!(" (", Piece::Argument("labels"), ")"))
                .into()),
            None => Ok(()),
        }
    }

    fn report(
        &self,
        mut fitted: Fitted,
        domain: &Domain,
        requested: &Requested,
        options: &FitOptions,
        mut warnings: Vec<Warning>,
    ) -> Fit {
        let confidence = options.confidence;
        let is_bias_corrected = fitted.curves.iter().any(|curve| !curve.errors.is_empty());
        let has_slopes = fitted.curves.iter().any(|curve| matches!(curve.term, Term::Regressor(_)));
        let (mut curves, mut whole_curves, mut derivatives) = (Vec::new(), Vec::new(), Vec::new());
        let (mut differences, mut estimates, mut slices) = (Vec::new(), Vec::new(), requested.slices.clone());
        for curve in &mut fitted.curves {
            let Requested { shown, whole, tabled, pairs, sliced, .. } = requested;
            let [shown, whole, tabled, pairs, sliced] =
                [shown, whole, tabled, pairs, sliced].map(|paths| take_along(curve, paths));
            let [shown_slopes, whole_slopes] = [&shown, &whole]
                .map(|all| Vec::from_iter(all.iter().filter_map(|own| curves::derivative(own, confidence))));
            curves.extend(shown.iter().map(|stretch| domain.curve(stretch, &whole, confidence)));
            derivatives
                .extend(shown_slopes.iter().map(|stretch| domain.curve(stretch, &whole_slopes, confidence)));
            whole_curves.extend(whole.iter().map(|stretch| domain.curve(stretch, &[], confidence)));
            differences.extend(pairs.iter().map(|pair| domain.difference(pair, confidence)));
            for (slice, stretch) in slices.iter_mut().zip(sliced) {
                slice.curves.push(domain.curve(&stretch, &[], confidence));
            }
            if !has_slopes || matches!(curve.term, Term::Regressor(_)) {
                let rows = if options.at.is_empty() { &tabled } else { &shown };
                estimates.extend(domain.estimates(rows, &pairs, !has_slopes, confidence));
            }
            // What follows is about the points that a user sees.
            curve.errors = shown.iter().flat_map(|(_, stretch)| stretch.errors.clone()).collect();
            curve.estimates = shown.into_iter().flat_map(|(_, stretch)| stretch.estimates).collect();
        }
        let name = |term| self.dataset.names.term(term).to_owned();
        let uncorrected: IndexMap<_, _> =
            fitted.uncorrected.iter().flatten().map(|&(term, plain)| (name(term), plain)).collect();
        let constant = |&(term, estimate): &(Term, _)| EstimateRow {
            name: name(term),
            term: name(term),
            unit: None,
            kind: Quantity::Constant,
            place: Vec::new(),
            value: Inference::of(Some(estimate)),
            uncorrected: uncorrected.get(&name(term)).copied(),
        };
        let constants: Vec<EstimateRow> = fitted.constants.iter().map(constant).collect();
        let by_term = |of: fn(&Inference) -> Option<f64>| {
            constants.iter().filter_map(|row| Some((row.term.clone(), of(&row.value)?))).collect()
        };
        // Beside fixed effects the intercept is a convention, and has no error.
        let has_meaning =
            |row: &&EstimateRow| row.term != name(Term::Intercept) || row.value.standard_error.is_some();
        estimates.extend(constants.iter().filter(has_meaning).cloned());
        let mut names = BTreeSet::new();
        estimates.retain(|row| names.insert(row.name.clone()));
        let notes = self.notes(&fitted, &curves, &estimates);
        fitted.details.notes.extend(notes);
        warnings.extend(
            [unconverged(fitted.unconverged_draws), self.few_clusters(&fitted)].into_iter().flatten(),
        );
        warnings.extend(missing_warnings(&curves, is_bias_corrected, options));
        let responses = self.dataset.sample.y.iter().zip(&fitted.residuals);
        let values: Vec<_> = responses.map(|(y, residual)| Some(y - (*residual)?)).collect();
        Fit {
            setup: self.setup(&fitted.details, &warnings),
            coefficients: by_term(|value| value.estimate),
            uncorrected,
            standard_errors: by_term(|value| value.standard_error),
            intervals: fitted
                .constants
                .iter()
                .filter_map(|(term, own)| Some((name(*term), own.ends?)))
                .collect(),
            p_values: by_term(|value| value.p_value),
            controls: self.dataset.names.of(Role::Control).to_vec(),
            missing_points: missing_points(&curves),
            whole_curves: if options.at.is_empty() && options.slices { curves.clone() } else { whole_curves },
            curves,
            derivatives,
            differences,
            estimates,
            constancy: self.constancy(&fitted),
            covariance: if options.covariance { covariance(&fitted) } else { Vec::new() },
            labels: options.labels.clone(),
            distributions: domain.distributions(),
            slices,
            is_bias_corrected,
            moderators: self.dataset.names.of(Role::Moderator).to_vec(),
            confidence,
            intervals_from: fitted.intervals_from,
            fitted: self.in_table_order(&values, &fitted.details),
            residuals: self.in_table_order(&fitted.residuals, &fitted.details),
        }
    }

    fn constancy(&self, fitted: &Fitted) -> Option<Constancy> {
        let (terms, result) = fitted.constancy.as_ref()?;
        Some(Constancy {
            terms: terms.iter().map(|&term| self.dataset.names.term(term).to_owned()).collect(),
            statistic: result.as_ref().ok().map(|result| result.statistic),
            p_value: result.as_ref().ok().map(|result| result.monte_carlo_p_value()),
            draws: Bootstrap::USUAL_DRAWS,
            seed: self.options.seed,
            why_missing: result
                .as_ref()
                .err()
                .map(|cause| self.in_names(cause).worded(self.options.vocabulary)),
        })
    }

    /// What a reader of the `estimates` must know.
    fn notes(&self, fitted: &Fitted, curves: &[Curve], estimates: &[EstimateRow]) -> BTreeSet<String> {
        let mut notes = BTreeSet::new();
        for curve in curves.iter().filter(|curve| estimates.iter().any(|row| row.term == curve.term)) {
            let is_slope = self.dataset.names.of(Role::Regressor).contains(&curve.term);
            let term =
                if is_slope { format!("the effect of {}", curve.term) } else { "the own effect".to_owned() };
            if curve.is_relative {
                notes.insert(format!(
                    "the effects absorb the level of {term}, so it is shown less its mean over the rows"
                ));
            }
            if [curve.average, curve.average_treated, curve.slope]
                .iter()
                .flatten()
                .any(|own| own.estimate.is_none())
            {
                notes.insert(format!("an average or a slope of {term} is missing, since its curve is missing in over a third of those rows"));
            }
            notes.extend(curve.why_missing.iter().map(|reason| format!("where {term} is missing, {reason}")));
        }
        let has_controls = fitted.constants.iter().any(|(term, _)| matches!(term, Term::Control(_)));
        if has_controls && !curves.is_empty() && self.description().procedure == Some(Procedure::Default) {
            notes.insert("a control's coefficient may vary too; its least-squares mean is shown".to_owned());
        }
        notes.extend(fitted.curved.iter().map(|&term| {
            let x = self.dataset.names.term(term);
            format!(
                "the effect of {x} is net of a curvature in {x}, which a plain interaction would leave in"
            )
        }));
        if self.dataset.sample.z.len() > 1 && !curves.is_empty() {
            notes.insert("a smoothing variable that a point does not name is at its median".to_owned());
        }
        notes
    }
}

/// Each entry is a correlation times two of the standard errors that are reported. Units that have their own curves are fitted apart.
fn covariance(fitted: &Fitted) -> Vec<Vec<Option<f64>>> {
    let joint = |term: Term| fitted.joint_errors.iter().find(|own| own.0 == term).map(|own| &own.1);
    let mut all: Vec<(Option<f64>, Option<&PointError>, Option<usize>)> = fitted
        .constants
        .iter()
        .map(|(term, estimate)| (estimate.standard_error, joint(*term), None))
        .collect();
    for curve in &fitted.curves {
        let points = curve.estimates.iter().enumerate();
        all.extend(points.map(|(k, own)| {
            (own.and_then(|own| own.standard_error), curve.errors.get(k).and_then(Option::as_ref), curve.unit)
        }));
    }
    let entry = |i: usize, j: usize| {
        let ((first, a, unit), (second, b, other)) = (all[i], all[j]);
        let correlation = if i == j {
            Some(1.0)
        } else {
            a.zip(b).filter(|_| unit == other).map(|(a, b)| a.correlation(b))
        };
        Some(first? * second? * correlation?)
    };
    (0..all.len()).map(|i| (0..all.len()).map(|j| entry(i, j)).collect()).collect()
}

fn is_finite(fitted: &Fitted) -> bool {
    let on_curves = fitted.curves.iter().flat_map(|curve| curve.estimates.iter().flatten());
    let bands = fitted.constants.iter().map(|(_, band)| band).chain(on_curves);
    let values = bands.flat_map(|band| band.ends.into_iter().flatten().chain([band.value]));
    values.chain(fitted.residuals.iter().flatten().copied()).all(f64::is_finite)
}

/// The points at which some term has no estimate, counted once for each unit.
fn missing_points(curves: &[Curve]) -> usize {
    let mut missing = BTreeSet::new();
    for curve in curves {
        let points = (0..curve.at.len()).filter(|&point| curve.estimate[point].is_none());
        missing.extend(points.map(|point| (&curve.unit, &curve.along, point)));
    }
    missing.len()
}

/// The user can choose other points, or as published a larger bandwidth. Otherwise a missing point is only noted.
fn missing_warnings(curves: &[Curve], is_bias_corrected: bool, options: &FitOptions) -> Option<Warning> {
    let (missing, reason) =
        (missing_points(curves), curves.iter().find_map(|curve| curve.why_missing.as_ref())?);
    let warning = match is_bias_corrected {
        true if options.at.is_empty() => return None,
        true => message!(
            format!("{missing} point(s) of "),
            Piece::Argument("at"),
            format!(" are missing: {reason}")
        ),
        false => {
            let found =
                format!("{missing} point(s) are missing, because their windows are too sparse; a larger ");
            message!(found, Piece::Argument("bandwidth"), " fills more")
        }
    };
    Some(Warning::new("missing_points", warning))
}

impl Analysis {
    /// Names the terms that a few clusters carry, unless the clusters are too few for any term.
    fn few_clusters(&self, fitted: &Fitted) -> Option<Warning> {
        if self.clustering().is_some_and(|(_, count)| count < FEWEST_RELIABLE_CLUSTERS) {
            return None;
        }
        let name = |term| self.dataset.names.term(term);
        let constants = fitted.constants.iter().filter(|(_, band)| band.rests_on_few_clusters);
        let mut fragile: Vec<String> = constants.map(|&(term, _)| name(term).to_owned()).collect();
        for curve in &fitted.curves {
            let points = curve.estimates.iter().flatten().filter(|band| band.rests_on_few_clusters).count();
            fragile
                .extend((points > 0).then(|| {
                    format!("{} at {points} of {} points", name(curve.term), curve.estimates.len())
                }));
        }
        let warning = format!(
            "one cluster or a few carry the estimate of {}, so its standard error and interval cannot be trusted",
            fragile.join(", ")
        );
        (!fragile.is_empty()).then(|| Warning::new("few_clusters", warning))
    }
}
