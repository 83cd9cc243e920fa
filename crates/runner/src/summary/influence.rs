//! Standard errors of summaries whose inputs come from the same replications.
//!
//! To first order a summary's error is the mean of one term for each replication, its *influence*. The influences of
//! a difference are the differences of the influences, so whatever the two sides share cancels.

use varcoef_models::size_adjusted_power;

use super::{Summary, quantile_slope};

/// An estimate with each replication's influence on it, up to a constant.
pub(crate) struct Linearised {
    pub estimate: f64,
    influences: Vec<f64>,
}

fn sorted(values: &[f64]) -> Vec<f64> {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted
}

impl Linearised {
    /// `values` is not empty. `partners` has the same replications' p-values under the null for a size-adjusted power,
    /// and their standard errors for the ratio of those to the standard deviation.
    pub fn new(summary: Summary, values: &[f64], partners: &[f64]) -> Self {
        let in_order = sorted(values);
        let under_null = sorted(partners);
        let (estimate, _) = summary.estimate(&in_order, &under_null);
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        let each = |influence: &dyn Fn(f64) -> f64| values.iter().map(|&value| influence(value)).collect();
        let of_root = |square: f64| if estimate > 0.0 { square / (2.0 * estimate) } else { 0.0 };
        let influences = match summary {
            Summary::Mean | Summary::Value | Summary::Difference => values.to_vec(),
            Summary::RejectionRate(level, rejection) => each(&|p| rejection.rate(&[p], level)),
            Summary::RootMeanSquare => each(&|value| of_root(value * value)),
            Summary::Variance => each(&|value| (value - mean).powi(2)),
            Summary::Sd => each(&|value| of_root((value - mean).powi(2))),
            Summary::Median => return Self::new(Summary::Quantile(0.5), values, &[]),
            Summary::Quantile(probability) => {
                let slope = quantile_slope(&in_order, probability);
                each(&|value| slope * f64::from(value > estimate))
            }
            Summary::SeOverSd(_) => {
                return Self::new(Summary::Mean, partners, &[]).over(&Self::new(Summary::Sd, values, &[]));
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

    pub fn less(&self, other: &Self) -> Self {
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

    /// The standard error, given two replications or more.
    pub fn error(&self) -> Option<f64> {
        Summary::Mean.estimate(&self.influences, &[]).1
    }
}
