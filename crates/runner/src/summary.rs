//! From one outcome's replications to an estimate, its Monte Carlo error, and its distance from a
//! published value.
//!
//! The errors of the last five summaries of [`Summary::NAMED`] are those of Morris, White and Crowther (2019, Table 6).

use varcoef_analysis::Rejection;
use varcoef_models::{quantile, size_adjusted_power};

use crate::Row;

/// The standard normal's 97.5% point.
const Z_975: f64 = 1.959_963_984_540_054;

/// The quantiles that a boxplot draws.
pub(crate) const BOX_PROBABILITIES: [f64; 5] = [0.05, 0.25, 0.5, 0.75, 0.95];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Summary {
    /// The share of p-values that reject at a level.
    RejectionRate(f64, Rejection),
    /// The rejection rate at the critical value that gives the null, which is another cell, this size.
    SizeAdjustedPower(f64),
    Median,
    Mean,
    RootMeanSquare,
    Sd,
    Variance,
    /// The quantile of this probability.
    Quantile(f64),
    /// The mean of the standard errors over the standard deviation.
    SeOverSd,
    /// The standard deviation, with the error that it has for normal values.
    EmpiricalSe,
    /// The mean of zeros and ones.
    Share,
    /// By how many per cent the root mean square of the standard errors exceeds the standard deviation.
    RelativeError,
    /// The share of the intervals that hold the mean estimate.
    BiasEliminatedCoverage,
    /// By how many per cent another cell's variance exceeds this one's.
    RelativePrecision,
    /// One summary less another, on the same replications.
    Difference,
    /// One over another.
    Ratio,
    /// The one value that observed data give.
    Value,
}

/// A published value, and what it owes to chance and to printing.
#[derive(Clone, Copy)]
pub(crate) struct PublishedValue {
    pub value: f64,
    /// `None` for an exact value.
    pub reps: Option<usize>,
    /// The unit of the last digit that it was rounded to; 0 if it was not.
    pub step: f64,
}

impl Summary {
    /// Those that need no setting but their name.
    pub const NAMED: [(&str, Self); 11] = [
        ("median", Self::Median),
        ("mean", Self::Mean),
        ("root-mean-square", Self::RootMeanSquare),
        ("sd", Self::Sd),
        ("variance", Self::Variance),
        ("se-over-sd", Self::SeOverSd),
        ("empirical-se", Self::EmpiricalSe),
        ("share", Self::Share),
        ("relative-error", Self::RelativeError),
        ("bias-eliminated-coverage", Self::BiasEliminatedCoverage),
        ("relative-precision", Self::RelativePrecision),
    ];

    pub fn named(name: &str) -> Option<Self> {
        Self::NAMED.iter().find(|own| own.0 == name).map(|own| own.1)
    }

    /// The outcomes that it reads beside the one that it summarises.
    pub fn partners(self) -> &'static [&'static str] {
        match self {
            Self::SeOverSd | Self::RelativeError => &["se"],
            Self::BiasEliminatedCoverage => &["lower", "upper"],
            _ => &[],
        }
    }

    /// Whether it is of the `estimate` unless another outcome is named.
    pub fn is_of_estimate(self) -> bool {
        !self.partners().is_empty()
            || matches!(self, Self::Sd | Self::Variance | Self::EmpiricalSe | Self::RelativePrecision)
    }

    pub fn is_rate(self) -> bool {
        matches!(self, Self::RejectionRate(..) | Self::SizeAdjustedPower(_))
    }

    pub fn is_average(self) -> bool {
        matches!(self, Self::Median | Self::Mean | Self::RootMeanSquare)
    }

    /// What such summaries are called in a sentence and at the head of a line. `@` stands for the outcome.
    fn names(self) -> [&'static str; 2] {
        match self {
            Self::RejectionRate(..) => ["rejection rates", "rejection rate"],
            Self::SizeAdjustedPower(_) => ["size-adjusted powers", "size-adjusted power"],
            Self::RootMeanSquare => ["root mean squares of @", "root mean square @"],
            Self::Value => ["values of @", "@"],
            Self::Median => ["medians of @", "median @"],
            Self::Mean | Self::Share => ["means of @", "@"],
            Self::Sd | Self::EmpiricalSe => ["standard deviations of @", "SD of @"],
            Self::Variance => ["variances of @", "variance of @"],
            Self::Quantile(_) => ["quantiles of @", "quantile of @"],
            Self::SeOverSd => ["ratios of the mean standard error to the standard deviation", "SE / SD"],
            Self::RelativeError => ["errors of the standard errors, in per cent", "error of SE (%)"],
            Self::BiasEliminatedCoverage => ["bias-eliminated coverages", "bias-eliminated coverage"],
            Self::RelativePrecision => ["gains in the precision of @, in per cent", "precision gain (%)"],
            Self::Difference => ["paired differences", "difference"],
            Self::Ratio => ["ratios", "ratio"],
        }
    }

    /// What such summaries are called, with the `outcome` unless the table names it.
    pub fn describe(self, outcome: Option<&str>) -> String {
        self.names()[0].replace(" of @", &outcome.map(|outcome| format!(" of {outcome}")).unwrap_or_default())
    }

    /// What a line of such summaries is called.
    pub fn label(self, outcome: &str) -> String {
        match self {
            Self::Value if outcome.starts_with("p_") => "p-value".to_owned(),
            Self::RootMeanSquare if outcome == "rmse" => outcome.to_owned(),
            _ => self.names()[1].replace('@', outcome),
        }
    }

    /// The estimate and, given two values or more, its standard error. `sorted` is not empty, nor is
    /// `under_null` for a size-adjusted power. A summary of paired replications is NaN here: see [`Summary::paired`].
    pub fn estimate(self, sorted: &[f64], under_null: &[f64]) -> (f64, Option<f64>) {
        let count = sorted.len() as f64;
        let (estimate, error) = match self {
            Self::RejectionRate(level, rejection) => {
                let rate = rejection.rate(sorted, level);
                (rate, (rate * (1.0 - rate) / count).sqrt())
            }
            Self::Median => return Self::Quantile(0.5).estimate(sorted, &[]),
            Self::Quantile(probability) => {
                let spread = (probability * (1.0 - probability)).sqrt();
                (quantile(sorted, probability), quantile_slope(sorted, probability) * spread / count.sqrt())
            }
            Self::Variance | Self::RelativePrecision => {
                let mean = sorted.iter().sum::<f64>() / count;
                let sum_of = |power| sorted.iter().map(|value| (value - mean).powi(power)).sum::<f64>();
                let variance = sum_of(2) / (count - 1.0);
                // Var(s²) = (μ₄ − σ⁴ (R − 3) / (R − 1)) / R, whatever the distribution.
                let excess = sum_of(4) / count - variance * variance * (count - 3.0) / (count - 1.0);
                (variance, (excess.max(0.0) / count).sqrt())
            }
            Self::Sd => root(Self::Variance.estimate(sorted, &[])),
            Self::EmpiricalSe => {
                let (spread, _) = Self::Sd.estimate(sorted, &[]);
                (spread, spread / (2.0 * (count - 1.0)).sqrt())
            }
            Self::SizeAdjustedPower(level) => {
                let at = |level| size_adjusted_power(under_null, sorted, level);
                let power = at(level);
                // The critical value has its own error: the size that it gives is off by about this much.
                let slip = (level * (1.0 - level) / under_null.len() as f64).sqrt();
                let from_critical_value =
                    (at((level + 2.0 * slip).min(1.0)) - at((level - 2.0 * slip).max(0.0))) / 4.0;
                (power, from_critical_value.hypot((power * (1.0 - power) / count).sqrt()))
            }
            Self::RootMeanSquare => {
                root(Self::Mean.estimate(&sorted.iter().map(|value| value * value).collect::<Vec<_>>(), &[]))
            }
            Self::Mean | Self::Share | Self::Value => {
                let mean = sorted.iter().sum::<f64>() / count;
                let squares: f64 = sorted.iter().map(|value| (value - mean).powi(2)).sum();
                (mean, (squares / (count - f64::from(self != Self::Share)) / count).sqrt())
            }
            _ => (f64::NAN, f64::NAN),
        };
        (estimate, (sorted.len() > 1).then_some(error))
    }

    /// The estimate and its error from one or two `terms`, each with its summary and its columns. All the columns are of
    /// the same replications, and are not empty.
    pub fn paired(self, terms: &[(Self, Vec<Vec<f64>>)]) -> (f64, Option<f64>) {
        let linearised = |term: usize| Linearised::new(terms[term].0, &terms[term].1);
        let (columns, own) = (&terms[0].1, linearised(0));
        let count = columns[0].len() as f64;
        let (estimate, error) = match self {
            Self::Difference => return own.less(&linearised(1)).with_error(),
            Self::Ratio => return own.over(&linearised(1)).with_error(),
            Self::BiasEliminatedCoverage => return Self::Share.estimate(&own.influences, &[]),
            Self::RelativeError => {
                let (model, error) = Self::RootMeanSquare.estimate(&columns[1], &[]);
                let relative = (error.unwrap_or(f64::NAN) / model).powi(2) + 0.5 / (count - 1.0);
                (own.estimate, (100.0 + own.estimate) * relative.sqrt())
            }
            Self::RelativePrecision => {
                let other = linearised(1).estimate;
                let differences = Vec::from_iter(columns[0].iter().zip(&terms[1].1[0]).map(|(a, b)| a - b));
                let covariance =
                    (own.estimate + other - Self::Variance.estimate(&sorted(&differences), &[]).0) / 2.0;
                let unshared = (1.0 - covariance * covariance / (own.estimate * other)).max(0.0);
                let ratio = other / own.estimate;
                (100.0 * (ratio - 1.0), 200.0 * ratio * (unshared / (count - 1.0)).sqrt())
            }
            _ => return own.with_error(),
        };
        (estimate, Some(error))
    }

    /// The standard error of a `row` of `count` values, for deciding whether it needs more. A rate that is 0 or 1
    /// so far is not known exactly, so it counts as if one more replication had gone the other way.
    pub fn cautious_error(self, row: &Row, count: usize) -> f64 {
        row.mc_se.unwrap_or(f64::INFINITY).max(f64::from(self.is_rate()) / (count + 1) as f64)
    }

    /// How many standard errors ours lies above the published value, counting the Monte Carlo error of
    /// both and the rounding. `None` when our replications give no scale to measure the gap by.
    pub fn z(self, ours: f64, error: Option<f64>, reps: usize, published: PublishedValue) -> Option<f64> {
        let PublishedValue { value, step, .. } = published;
        let both_sides = 1.0 + published.reps.map_or(0.0, |theirs| reps as f64 / theirs as f64);
        // Rounding leaves an error that is uniform over one step.
        let rounding_variance = |width: f64| width * width / 12.0;
        // Among values from 0 to 1, only zeros and ones have the binomial variance.
        let binomial = ours * (1.0 - ours) / (reps as f64 - 1.0);
        let is_share = self == Self::Mean
            && (0.0..=1.0).contains(&value)
            && error.is_some_and(|error| (error * error - binomial).abs() <= 1e-3 * binomial);
        let is_share = is_share || matches!(self, Self::Share | Self::BiasEliminatedCoverage);
        let z = match self {
            // Twice the arcsine of a rate's root has variance 1 / R, near 0 and 1 as well.
            _ if is_share || matches!(self, Self::RejectionRate(..)) => {
                let angle = |rate: f64| 2.0 * rate.clamp(0.0, 1.0).sqrt().asin();
                let width = angle(value + step / 2.0) - angle(value - step / 2.0);
                (angle(ours) - angle(value)) / (both_sides / reps as f64 + rounding_variance(width)).sqrt()
            }
            Self::Value => return None,
            _ if ours == value => 0.0,
            _ => (ours - value) / (error?.powi(2) * both_sides + rounding_variance(step)).sqrt(),
        };
        z.is_finite().then_some(z)
    }
}

/// The root of an estimate, with its standard error by the delta method.
fn root((square, error): (f64, Option<f64>)) -> (f64, f64) {
    (square.sqrt(), if square > 0.0 { error.unwrap_or(0.0) / (2.0 * square.sqrt()) } else { 0.0 })
}

/// The slope of the quantile function. It turns the error in the share of values below a quantile into the outcome's
/// own units, whatever its distribution.
fn quantile_slope(sorted: &[f64], probability: f64) -> f64 {
    let reach = Z_975 * (probability * (1.0 - probability)).sqrt() / (sorted.len() as f64).sqrt();
    let [below, above] = [reach.min(probability), reach.min(1.0 - probability)];
    (quantile(sorted, probability + above) - quantile(sorted, probability - below)) / (below + above)
}

/// An estimate with each replication's influence on it, up to a constant.
///
/// To first order a summary's error is the mean of the influences. Those of a difference are the differences of the
/// influences, so whatever two summaries of the same replications share cancels.
struct Linearised {
    estimate: f64,
    influences: Vec<f64>,
}

fn sorted(values: &[f64]) -> Vec<f64> {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted
}

impl Linearised {
    /// After the values, `columns` has the summary's partners, or for a size-adjusted power the p-values under the null.
    fn new(summary: Summary, columns: &[Vec<f64>]) -> Self {
        let (values, partners) = (&columns[0], columns.get(1).map_or(&[][..], Vec::as_slice));
        let [in_order, under_null] = [values, partners].map(sorted);
        let (estimate, _) = summary.estimate(&in_order, &under_null);
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        let each = |influence: &dyn Fn(f64) -> f64| values.iter().map(|&value| influence(value)).collect();
        let of_root = |square: f64| if estimate > 0.0 { square / (2.0 * estimate) } else { 0.0 };
        let influences = match summary {
            Summary::Mean | Summary::Share | Summary::Value | Summary::Difference | Summary::Ratio => {
                values.to_vec()
            }
            Summary::RejectionRate(level, rejection) => each(&|p| rejection.rate(&[p], level)),
            Summary::RootMeanSquare => each(&|value| of_root(value * value)),
            Summary::Variance | Summary::RelativePrecision => each(&|value| (value - mean).powi(2)),
            Summary::Sd | Summary::EmpiricalSe => each(&|value| of_root((value - mean).powi(2))),
            Summary::Median => return Self::new(Summary::Quantile(0.5), columns),
            Summary::Quantile(probability) => {
                let slope = quantile_slope(&in_order, probability);
                each(&|value| slope * f64::from(value > estimate))
            }
            Summary::SeOverSd => {
                return Self::new(Summary::Mean, &columns[1..]).over(&Self::new(Summary::Sd, columns));
            }
            Summary::RelativeError => {
                let ratio =
                    Self::new(Summary::RootMeanSquare, &columns[1..]).over(&Self::new(Summary::Sd, columns));
                let influences = ratio.influences.iter().map(|own| 100.0 * own).collect();
                return Self { estimate: 100.0 * (ratio.estimate - 1.0), influences };
            }
            Summary::BiasEliminatedCoverage => {
                let holds = |(&lower, &upper): (&f64, &f64)| f64::from((lower..=upper).contains(&mean));
                return Self::new(Summary::Share, &[partners.iter().zip(&columns[2]).map(holds).collect()]);
            }
            Summary::SizeAdjustedPower(level) => {
                // A rejection under the null tightens the critical value, which costs power at this slope.
                let reach = 2.0 * (level * (1.0 - level) / values.len() as f64).sqrt();
                let [low, high] = [(level - reach).max(0.0), (level + reach).min(1.0)];
                let power = |level| size_adjusted_power(&under_null, &in_order, level);
                let slope = (power(high) - power(low)) / (high - low);
                let rejects = |p: f64| size_adjusted_power(&under_null, &[p], level);
                values.iter().zip(partners).map(|(&p, &null)| rejects(p) - slope * rejects(null)).collect()
            }
        };
        Self { estimate, influences }
    }

    fn less(&self, other: &Self) -> Self {
        let influences = self.influences.iter().zip(&other.influences).map(|(own, other)| own - other);
        Self { estimate: self.estimate - other.estimate, influences: influences.collect() }
    }

    fn over(&self, other: &Self) -> Self {
        let ratio = self.estimate / other.estimate;
        let pairs = self.influences.iter().zip(&other.influences);
        Self {
            estimate: ratio,
            influences: pairs.map(|(own, theirs)| (own - ratio * theirs) / other.estimate).collect(),
        }
    }

    /// The estimate and, given two replications or more, its standard error.
    fn with_error(&self) -> (f64, Option<f64>) {
        (self.estimate, Summary::Mean.estimate(&self.influences, &[]).1)
    }
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{ContinuousCDF, Normal};

    use super::*;

    #[test]
    fn standard_errors_of_a_normal_sample_are_the_textbook_ones() {
        let sample: Vec<f64> =
            (0..2500).map(|k| Normal::standard().inverse_cdf((f64::from(k) + 0.5) / 2500.0)).collect();
        let median_error = (std::f64::consts::PI / 2.0).sqrt() / 50.0;
        for (summary, expected) in [(Summary::Median, median_error), (Summary::Mean, 1.0 / 50.0)] {
            let (estimate, error) = summary.estimate(&sample, &[]);
            assert!(estimate.abs() < 1e-9 && (error.unwrap() / expected - 1.0).abs() < 1e-3, "{summary:?}");
        }
        assert_eq!(Summary::Median.estimate(&[3.0], &[]), (3.0, None));
    }

    #[test]
    fn size_adjusted_power_and_its_error_match_a_shifted_normal() {
        let normal = Normal::standard();
        let p_values = |shift: f64| -> Vec<f64> {
            (0..4000).map(|k| normal.cdf(normal.inverse_cdf((f64::from(k) + 0.5) / 4000.0) - shift)).collect()
        };
        // The null over-rejects, by a shift of 0.5 that the adjustment must undo.
        let (power, error) = Summary::SizeAdjustedPower(0.05).estimate(&p_values(2.5), &p_values(0.5));
        let critical = normal.inverse_cdf(0.95);
        let (expected, slope) = (normal.cdf(2.0 - critical), (2.0 * critical - 2.0f64).exp());
        let expected_error = ((expected * (1.0 - expected) + slope * slope * 0.0475) / 4000.0).sqrt();
        assert!((power - expected).abs() < 0.002 && (error.unwrap() / expected_error - 1.0).abs() < 0.03);
        assert_eq!(Summary::RootMeanSquare.estimate(&[-1.0, 7.0], &[]), (5.0, Some(2.4)));
    }

    #[test]
    fn z_counts_both_sides() {
        let from = |value, reps| PublishedValue { value, reps: Some(reps), step: 0.0 };
        // 2 (π/4 - π/6) / √(1/100 + 1/400), and 0.3 / (0.1 √(1 + 3)).
        let rate = Summary::RejectionRate(0.05, Rejection::Below).z(0.5, None, 100, from(0.25, 400)).unwrap();
        assert!((rate - std::f64::consts::FRAC_PI_6 / 0.0125f64.sqrt()).abs() < 1e-12);
        assert!((Summary::Median.z(1.0, Some(0.1), 300, from(1.3, 100)).unwrap() + 1.5).abs() < 1e-12);
        assert_eq!(Summary::Median.z(1.0, Some(0.0), 300, from(1.3, 100)), None);
    }

    #[test]
    fn the_mean_of_zeros_and_ones_is_compared_as_a_rate() {
        let published = PublishedValue { value: 0.998, reps: Some(500), step: 0.0 };
        let rate = Summary::RejectionRate(0.05, Rejection::Below);
        for misses in [0, 1, 40] {
            let values: Vec<f64> = (0..500).map(|k| f64::from(k >= misses)).collect();
            let (share, error) = Summary::Mean.estimate(&values, &[]);
            assert_eq!(Summary::Mean.z(share, error, 500, published), rate.z(share, None, 500, published));
        }
    }

    #[test]
    fn z_adds_the_variance_of_rounding() {
        let exact = |value| PublishedValue { value, reps: None, step: 0.01 };
        let mean = Summary::Mean.z(-0.166, Some(0.001), 5000, exact(-0.17)).unwrap();
        assert!((mean - 0.004 / (1e-6 + 1e-4 / 12.0f64).sqrt()).abs() < 1e-9);
        // Near one half the arcsine scale is linear, and at 0 the step is cut in half.
        let rate = |ours, value| {
            Summary::RejectionRate(0.05, Rejection::Below).z(ours, None, 1_000_000, exact(value)).unwrap()
        };
        assert!((rate(0.504, 0.5) - 0.004 / (0.25e-6 + 1e-4 / 12.0f64).sqrt()).abs() < 1e-3);
        assert!((2.6..2.7).contains(&rate(0.003, 0.0)));
    }
}
