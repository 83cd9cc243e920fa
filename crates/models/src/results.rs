//! What estimators and tests return.

use statrs::distribution::{ContinuousCDF, Normal};

use crate::clusters::t_tails;
use crate::{PointError, Result, Smoother, Uncertainty};

/// Coefficients, in the order of the regressors.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Coefficients {
    /// The point estimates.
    pub coefficients: Vec<f64>,
    /// Their standard errors; `None` when the fit leaves no residual degree of freedom.
    pub standard_errors: Option<Vec<f64>>,
    /// Where the standard errors are by [`crate::Clusters`], what each coefficient's interval is made from. Else empty.
    pub uncertainty: Vec<Uncertainty>,
    /// Likewise, for each coefficient a vector whose angle to another's gives their correlation.
    pub(crate) loadings: Vec<Vec<f64>>,
}

impl Coefficients {
    pub(crate) fn new(coefficients: Vec<f64>, standard_errors: Option<Vec<f64>>) -> Self {
        Self { coefficients, standard_errors, uncertainty: Vec::new(), loadings: Vec::new() }
    }
}

/// The coefficient functions at one point.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CurvePoint {
    /// How many rows have positive kernel weight.
    pub rows_in_window: usize,
    /// `None` when the window is singular: its rows do not identify the coefficients.
    pub estimate: Option<Coefficients>,
}

/// A test that rejects for large values, with its bootstrap distribution.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct TestResult {
    /// The sample's statistic.
    pub statistic: f64,
    /// The statistic of each bootstrap draw, in the order drawn.
    pub bootstrap_statistics: Vec<f64>,
    /// The draws whose iterative fit did not converge. Each enters with its best iterate.
    pub unconverged_draws: usize,
    /// The draws that a bootstrap which stops early did not take. The p-values count them as below the statistic.
    pub skipped_draws: usize,
}

impl TestResult {
    /// The sample's statistic with those of its bootstrap draws.
    pub fn new(statistic: f64, bootstrap_statistics: Vec<f64>) -> Self {
        Self { statistic, bootstrap_statistics, unconverged_draws: 0, skipped_draws: 0 }
    }

    /// The upper tail of N(0, 1). Meaningful only for a statistic that is asymptotically N(0, 1).
    pub fn normal_p_value(&self) -> f64 {
        0.5 * libm::erfc(self.statistic / std::f64::consts::SQRT_2)
    }

    /// The share of draws that are at least as large as the sample's statistic, as the papers define it.
    pub fn bootstrap_p_value(&self) -> f64 {
        self.exceeding() as f64 / self.draws() as f64
    }

    /// (1 + count) / (1 + B): the sample counts as one more draw, so this is never 0.
    pub fn monte_carlo_p_value(&self) -> f64 {
        (1 + self.exceeding()) as f64 / (1 + self.draws()) as f64
    }

    fn draws(&self) -> usize {
        self.bootstrap_statistics.len() + self.skipped_draws
    }

    fn exceeding(&self) -> usize {
        self.bootstrap_statistics.iter().filter(|&&draw| self.is_reached_by(draw)).count()
    }

    pub(crate) fn is_reached_by(&self, draw: f64) -> bool {
        // Two-point multipliers on few units can repeat the sample. Rounding must not decide those ties.
        draw >= self.statistic - 1e-10 * self.statistic.abs()
    }
}

/// Something that has a coefficient.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[expect(clippy::exhaustive_enums, reason = "front ends name every term")]
pub enum Term {
    /// The constant.
    Intercept,
    /// A function of time.
    Trend,
    /// A column of the sample's `x`, from 0.
    Regressor(usize),
    /// A column of its `controls`.
    Control(usize),
}

impl Term {
    /// The intercept, if a model `has_intercept`, and then this many `regressors`.
    pub fn list(has_intercept: bool, regressors: usize) -> Vec<Self> {
        has_intercept
            .then_some(Self::Intercept)
            .into_iter()
            .chain((0..regressors).map(Self::Regressor))
            .collect()
    }

    /// The first `count` controls.
    pub fn controls(count: usize) -> Vec<Self> {
        (0..count).map(Self::Control).collect()
    }
}

/// One estimate with its uncertainty.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The point estimate.
    pub value: f64,
    /// Its standard error.
    pub standard_error: Option<f64>,
    /// The ends of its interval.
    pub ends: Option<[f64; 2]>,
    /// Whether a few clusters carry it, so that its interval cannot be trusted.
    pub rests_on_few_clusters: bool,
    /// The scale and the degrees of freedom of the t law that gives the interval.
    pub(crate) law: Option<[f64; 2]>,
}

impl Estimate {
    /// An estimate with the normal interval, if it has a standard error.
    pub fn new(value: f64, standard_error: Option<f64>, confidence: f64) -> Self {
        let reach =
            standard_error.map(|error| error * Normal::standard().inverse_cdf(0.5 + confidence / 2.0));
        let ends = reach.map(|reach| [value - reach, value + reach]);
        let law = standard_error.map(|error| [error, f64::INFINITY]);
        Self { value, standard_error, ends, rests_on_few_clusters: false, law }
    }

    /// An estimate with a clustered standard error. It has no interval if it uses one cluster alone.
    pub(crate) fn clustered(value: f64, uncertainty: &Uncertainty, confidence: f64) -> Self {
        let reach = uncertainty.half_width(confidence);
        Self {
            value,
            standard_error: Some(uncertainty.standard_error),
            ends: reach.is_finite().then_some([value - reach, value + reach]),
            rests_on_few_clusters: uncertainty.rests_on_few_clusters(),
            law: Some([uncertainty.interval_error, uncertainty.freedom]),
        }
    }

    /// The p-value of zero: one less the level at which the interval would end there.
    pub fn p_value(&self) -> Option<f64> {
        let ([scale, freedom], [lower, upper]) = self.law.zip(self.ends)?;
        t_tails(freedom, lower.midpoint(upper) / scale)
    }

    /// Whether its interval holds the `truth`, if it has an interval.
    pub fn covers(&self, truth: f64) -> Option<bool> {
        self.ends.map(|[lower, upper]| (lower..=upper).contains(&truth))
    }
}

impl Coefficients {
    /// The coefficient at this `position`, with its interval.
    pub fn estimate(&self, position: usize, confidence: f64) -> Estimate {
        let value = self.coefficients[position];
        match self.uncertainty.get(position) {
            Some(uncertainty) => Estimate::clustered(value, uncertainty, confidence),
            None => {
                Estimate::new(value, self.standard_errors.as_ref().map(|errors| errors[position]), confidence)
            }
        }
    }
}

impl PointError {
    /// The estimate with its interval.
    pub fn at_level(&self, confidence: f64) -> Estimate {
        Estimate {
            value: self.estimate,
            standard_error: Some(self.standard_error),
            ends: self.interval(confidence),
            rests_on_few_clusters: false,
            law: Some([self.standard_error, self.freedom]),
        }
    }
}

/// What is asked of a fit.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct FitRequest<'a> {
    /// Where the curves are wanted: a column for each smoothing variable, or one of t/T.
    pub points: &'a [Vec<f64>],
    /// The intervals' coverage.
    pub confidence: f64,
    /// The source of every random number.
    pub seed: u64,
    /// Whether the residuals are wanted.
    pub residuals: bool,
    /// Whether each curve's [summaries](FittedCurve::summaries), derivatives and linear counterpart are wanted.
    pub summaries: bool,
    /// Whether the [test of constancy](Fitted::constancy) is wanted.
    pub test: bool,
    /// Whether the errors of different curves, and those of the constants, must be comparable.
    pub covariance: bool,
}

impl<'a> FitRequest<'a> {
    /// Curves at these `points`, with 95% intervals and no residuals.
    pub fn new(points: &'a [Vec<f64>], seed: u64) -> Self {
        Self {
            points,
            confidence: 0.95,
            seed,
            residuals: false,
            summaries: false,
            test: false,
            covariance: false,
        }
    }

    /// Sets the intervals' coverage.
    #[must_use]
    pub fn with_confidence(self, confidence: f64) -> Self {
        Self { confidence, ..self }
    }

    /// Sets whether the residuals are wanted.
    #[must_use]
    pub fn with_residuals(self, residuals: bool) -> Self {
        Self { residuals, ..self }
    }
}

/// What an estimator found on one sample. Terms are reported in the order in which they stand here.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Fitted {
    /// The coefficients that do not vary.
    pub constants: Vec<(Term, Estimate)>,
    /// If the [covariance](FitRequest::covariance) is wanted, errors that have the constants' correlations with each other and with
    /// the curves' points. Empty for an estimator that does not know them.
    pub joint_errors: Vec<(Term, PointError)>,
    /// The regressors whose own curvature the fit has taken out.
    pub curved: Vec<Term>,
    /// If it is wanted, the test that none of these terms' coefficients varies.
    pub constancy: Option<(Vec<Term>, Result<TestResult>)>,
    /// Where the estimates are corrected for a lag of the response, those coefficients as they were before.
    pub uncorrected: Option<Vec<(Term, f64)>>,
    /// The coefficients that vary.
    pub curves: Vec<FittedCurve>,
    /// The tuning, and any reasons for caution.
    pub details: Details,
    /// Where the intervals come from, in words that follow "from".
    pub intervals_from: &'static str,
    /// The bootstrap draws whose fit did not converge.
    pub unconverged_draws: usize,
    /// If they are wanted, each row's residual. It is `None` where the fit has no value.
    pub residuals: Vec<Option<f64>>,
}

impl Fitted {
    /// A fit with no coefficient yet.
    pub fn new(intervals_from: &'static str, details: Details) -> Self {
        Self { intervals_from, details, ..Self::default() }
    }

    /// Adds the first of the `coefficients`, which are those of the `terms`.
    pub fn add_constants(&mut self, terms: &[Term], coefficients: &Coefficients, confidence: f64) {
        self.constants
            .extend(terms.iter().enumerate().map(|(k, &term)| (term, coefficients.estimate(k, confidence))));
    }

    /// Adds a curve for each of the `terms`. A window that its coefficients fit exactly counts as too sparse.
    pub fn add_curves(
        &mut self,
        terms: &[Term],
        unit: Option<usize>,
        points: &[CurvePoint],
        confidence: f64,
    ) {
        for (k, &term) in terms.iter().enumerate() {
            let estimate = |point: &CurvePoint| {
                let fit = point.estimate.as_ref().filter(|fit| fit.standard_errors.is_some())?;
                Some(fit.estimate(k, confidence))
            };
            self.curves.push(FittedCurve::new(term, unit, points.iter().map(estimate)));
        }
    }

    /// Adds a curve that has an estimate at every point. A curve that `is_flat` becomes a constant.
    pub fn add_curve(&mut self, term: Term, estimates: impl IntoIterator<Item = Estimate>, is_flat: bool) {
        if is_flat {
            self.constants.extend(estimates.into_iter().next().map(|estimate| (term, estimate)));
        } else {
            self.curves.push(FittedCurve::new(term, None, estimates.into_iter().map(Some)));
        }
    }

    /// A `term`'s coefficient for one `unit`, as a function of the point's number. `None` if the fit lacks the term.
    /// A trend stands for the intercept.
    pub fn coefficient(
        &self,
        term: Term,
        unit: Option<usize>,
    ) -> Option<impl Fn(usize) -> Option<Estimate> + '_> {
        let is_wanted = |other: Term| other == term || (term, other) == (Term::Intercept, Term::Trend);
        let constant =
            self.constants.iter().find(|constant| is_wanted(constant.0)).map(|constant| constant.1);
        let curve = self
            .curves
            .iter()
            .find(|curve| is_wanted(curve.term) && (curve.unit.is_none() || curve.unit == unit));
        (constant.is_some() || curve.is_some())
            .then_some(move |point: usize| constant.or_else(|| *curve?.estimates.get(point)?))
    }
}

/// One coefficient at the points that were asked for.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FittedCurve {
    /// The term whose coefficient it is.
    pub term: Term,
    /// The unit, if each has its own curve.
    pub unit: Option<usize>,
    /// `None` at a point that the data do not support.
    pub estimates: Vec<Option<Estimate>>,
    /// The points' joint errors, from which the band for the whole curve and the differences come. Empty for a
    /// curve that has pointwise intervals alone.
    pub errors: Vec<Option<PointError>>,
    /// Where the estimates are corrected for Nickell's bias, the plain ones. Otherwise empty.
    pub uncorrected: Vec<Option<f64>>,
    /// Whether the effects absorb its level, so that it is shown less its mean over the rows.
    pub is_relative: bool,
    /// Each is `None` if too many of its rows lie where the curve is missing.
    pub summaries: Vec<(Summary, Option<PointError>)>,
    /// For each smoothing variable, the derivative at each point.
    pub derivatives: Vec<Vec<Option<PointError>>>,
    /// At each point, the coefficient by least squares with a linear interaction.
    pub linear: Vec<f64>,
}

/// One number for a whole curve, from its values in the rows that are used, with their weights.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(clippy::exhaustive_enums, reason = "reports name every summary")]
pub enum Summary {
    /// Its mean.
    Average,
    /// Its mean where its regressor, a dummy, is 1.
    AverageTreated,
    /// Its least-squares slope in the smoothing variable at this position, which is a weighted mean of its derivative (Yitzhaki 1996).
    Slope(usize),
}

impl FittedCurve {
    /// A curve with pointwise intervals alone.
    pub fn new(
        term: Term,
        unit: Option<usize>,
        estimates: impl IntoIterator<Item = Option<Estimate>>,
    ) -> Self {
        Self {
            term,
            unit,
            estimates: estimates.into_iter().collect(),
            errors: Vec::new(),
            uncorrected: Vec::new(),
            is_relative: false,
            summaries: Vec::new(),
            derivatives: Vec::new(),
            linear: Vec::new(),
        }
    }

    /// A curve whose points have a joint covariance.
    pub fn with_covariance(
        term: Term,
        unit: Option<usize>,
        errors: Vec<Option<PointError>>,
        confidence: f64,
    ) -> Self {
        let curve =
            Self::new(term, unit, errors.iter().map(|error| Some(error.as_ref()?.at_level(confidence))));
        Self { errors, ..curve }
    }

    /// One of its summaries, if it has that one.
    pub fn summary(&self, wanted: Summary) -> Option<Option<&PointError>> {
        Some(self.summaries.iter().find(|own| own.0 == wanted)?.1.as_ref())
    }

    /// The ends of the interval of this `level` at one point, if the curve has joint errors.
    pub fn ends_at(&self, point: usize, level: f64) -> Option<[f64; 2]> {
        self.errors.get(point)?.as_ref()?.interval(level)
    }
}

/// What a test found on one sample.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Tested {
    /// The statistic and its draws.
    pub result: TestResult,
    /// The tuning, and any reasons for caution.
    pub details: Details,
    /// Other statistics on the same draws. An experiment can have each one's p-value as the outcome of this name.
    pub variants: Vec<(&'static str, TestResult)>,
    /// Further outcomes for an experiment.
    pub others: Vec<(&'static str, f64)>,
}

impl Tested {
    /// A result with no further outcome.
    pub fn new(result: TestResult, details: Details) -> Self {
        Self { result, details, variants: Vec::new(), others: Vec::new() }
    }
}

/// The tuning that a run settled on, and any reasons for caution.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Details {
    /// Each smoothed column's bandwidth.
    pub bandwidths: Vec<f64>,
    /// The other tuning, by name. An experiment can have each as an outcome.
    pub chosen: Vec<(&'static str, f64)>,
    /// Reasons for caution.
    pub cautions: Vec<Caution>,
    /// What a reader must know to read the result, such as how a curve's level is fixed.
    pub notes: Vec<String>,
    /// Whether the inference allows for correlation within the sample's clusters, or without any within its units.
    pub is_clustered: bool,
    /// Whether a method that has the setting `draws` drew none.
    pub has_no_draws: bool,
    /// Rows of the sample that the method could not use, in rising order, and why.
    pub left_out: Option<(String, Vec<usize>)>,
}

impl Details {
    /// Details that state the bandwidths of these smoothers.
    pub fn of(smoothers: impl IntoIterator<Item = Smoother>) -> Self {
        let bandwidths = smoothers.into_iter().map(|smoother| smoother.bandwidth().get()).collect();
        Self { bandwidths, ..Self::default() }
    }

    /// Adds a value that was given or chosen.
    #[must_use]
    pub fn with(mut self, name: &'static str, value: f64) -> Self {
        self.chosen.push((name, value));
        self
    }
}

/// A method's reason for caution about its own result.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum Caution {
    #[error("with so few units, clustered standard errors are unreliable")]
    FewUnitsForErrors,
    #[error("with one multiplier for each of {0} units, many draws repeat the sample")]
    FewUnitsForDraws(usize),
    #[error("with c0 = {wanted} some window is singular, so {used} is used")]
    WiderBandwidth { wanted: f64, used: f64 },
    #[error("the data chose {chosen} {what}, the most that were tried")]
    SearchAtLimit { what: &'static str, chosen: usize },
    #[error(
        "the paper's criterion chose no factor, as it does in the paper's own designs, where the estimates are then biased"
    )]
    NoFactor,
    #[error("{0}")]
    Feedback(String),
    #[error("{0}")]
    Other(String),
}
