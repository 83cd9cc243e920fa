//! From one outcome's replications to an estimate, its Monte Carlo error, and its distance from a
//! published value.

use varcoef_models::quantile;

/// The standard normal's 97.5% point.
pub(crate) const Z_975: f64 = 1.959_963_984_540_054;

/// The quantiles that a boxplot draws.
pub(crate) const BOX_PROBABILITIES: [f64; 5] = [0.05, 0.25, 0.5, 0.75, 0.95];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Summary {
    /// The share of p-values below a level.
    RejectionRate(f64),
    Median,
    Mean,
}

impl Summary {
    /// What such summaries are called, with the `outcome` unless the table names it.
    pub fn describe(self, outcome: Option<&str>) -> String {
        let of = outcome.map(|outcome| format!(" of {outcome}")).unwrap_or_default();
        match self {
            Self::RejectionRate(_) => "rejection rates".to_owned(),
            Self::Median => format!("medians{of}"),
            Self::Mean => format!("means{of}"),
        }
    }

    /// The estimate and, given two values or more, its standard error. `sorted` is not empty.
    pub fn estimate(self, sorted: &[f64]) -> (f64, Option<f64>) {
        let count = sorted.len() as f64;
        let (estimate, error) = match self {
            Self::RejectionRate(level) => {
                let rate = sorted.partition_point(|&p| p < level) as f64 / count;
                (rate, (rate * (1.0 - rate) / count).sqrt())
            }
            Self::Median => {
                // The share of values below the median has sd 1 / (2 √R); the order statistics turn
                // that into the outcome's own units, whatever its distribution.
                let half_width = (Z_975 * 0.5 / count.sqrt()).min(0.5);
                let slope = (quantile(sorted, 0.5 + half_width) - quantile(sorted, 0.5 - half_width))
                    / (2.0 * half_width);
                (quantile(sorted, 0.5), slope * 0.5 / count.sqrt())
            }
            Self::Mean => {
                let mean = sorted.iter().sum::<f64>() / count;
                let squares: f64 = sorted.iter().map(|value| (value - mean).powi(2)).sum();
                (mean, (squares / (count - 1.0) / count).sqrt())
            }
        };
        (estimate, (sorted.len() > 1).then_some(error))
    }

    /// How many standard errors ours lies above the published value, counting the Monte Carlo error of
    /// both. `None` when our replications give no scale to measure the gap by.
    pub fn z(
        self,
        ours: f64,
        error: Option<f64>,
        reps: usize,
        published: f64,
        published_reps: usize,
    ) -> Option<f64> {
        let (reps, published_reps) = (reps as f64, published_reps as f64);
        let z = match self {
            // The arcsine of a rate's root has variance 1 / (4R), near 0 and 1 as well.
            Self::RejectionRate(_) => {
                2.0 * (ours.sqrt().asin() - published.sqrt().asin())
                    / (1.0 / reps + 1.0 / published_reps).sqrt()
            }
            Self::Median | Self::Mean if ours == published => 0.0,
            Self::Median | Self::Mean => (ours - published) / (error? * (1.0 + reps / published_reps).sqrt()),
        };
        z.is_finite().then_some(z)
    }
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{ContinuousCDF, Normal};

    use super::*;

    #[test]
    fn a_p_value_equal_to_the_level_does_not_reject() {
        let p_values = [0.0, 14.0 / 300.0, 15.0 / 300.0, 0.9];
        assert_eq!(Summary::RejectionRate(0.05).estimate(&p_values), (0.5, Some(0.25)));
    }

    #[test]
    fn standard_errors_of_a_normal_sample_are_the_textbook_ones() {
        let sample: Vec<f64> =
            (0..2500).map(|k| Normal::standard().inverse_cdf((f64::from(k) + 0.5) / 2500.0)).collect();
        let median_error = (std::f64::consts::PI / 2.0).sqrt() / 50.0;
        for (summary, expected) in [(Summary::Median, median_error), (Summary::Mean, 1.0 / 50.0)] {
            let (estimate, error) = summary.estimate(&sample);
            assert!(estimate.abs() < 1e-9 && (error.unwrap() / expected - 1.0).abs() < 1e-3, "{summary:?}");
        }
        assert_eq!(Summary::Median.estimate(&[3.0]), (3.0, None));
    }

    #[test]
    fn z_counts_both_sides() {
        // 2 (π/4 - π/6) / √(1/100 + 1/400), and 0.3 / (0.1 √(1 + 3)).
        let rate = Summary::RejectionRate(0.05).z(0.5, None, 100, 0.25, 400).unwrap();
        assert!((rate - std::f64::consts::FRAC_PI_6 / 0.0125f64.sqrt()).abs() < 1e-12);
        assert!((Summary::Median.z(1.0, Some(0.1), 300, 1.3, 100).unwrap() + 1.5).abs() < 1e-12);
        assert_eq!(Summary::Median.z(1.0, Some(0.0), 300, 1.3, 100), None);
    }
}
