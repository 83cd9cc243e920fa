//! The clustered standard error and interval of an estimate Σ w_r y_r.
//!
//! With residuals e, cluster c has the score s_c = Σ w_r e_r and the share h_c = Σ w_r² / Σ_all w_r² (its partial
//! leverage). For G clusters,
//!
//! ```text
//! CR1       = G/(G - 1) Σ s_c²
//! jackknife = (G - 1)/G Σ (s_c / (1 - h_c))²
//! ```
//!
//! CR1 is too small when clusters are few or unequal, because the fit shrinks s_c. The interval therefore takes
//! the jackknife, which is exact for one regressor (MacKinnon, Nielsen and Webb 2022), and a t quantile with
//! the degrees of freedom of Bell and McCaffrey (2002) for that regressor.

use statrs::distribution::{ContinuousCDF, StudentsT};

use super::{Clusters, Partition};
use crate::linalg::dot;

/// The intervals have been measured to hold down to this many clusters.
const FEWEST_MEASURED: usize = 5;

/// When the other clusters have less than this share, they hold only rounding noise.
const NEGLIGIBLE_SHARE: f64 = 1e-12;

/// Beyond this the t law is the normal to four decimals, and far beyond it the search for a quantile never ends.
const MOST_FREEDOM: f64 = 1e5;

/// The t law's point that leaves `level` between it and its negative.
pub(crate) fn t_quantile(freedom: f64, level: f64) -> Option<f64> {
    let law = StudentsT::new(0.0, 1.0, freedom.clamp(0.0, MOST_FREEDOM)).ok()?;
    (level > 0.0 && level < 1.0).then(|| law.inverse_cdf(0.5 + level / 2.0))
}

/// How precise one estimate is, given errors that may be correlated within clusters.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Uncertainty {
    /// CR1. With two ways it is V₁ + V₂ - V₁₂ with the smaller G in the factor, as in fixest; where that is not
    /// positive, the larger of V₁ and V₂.
    pub standard_error: f64,
    /// The jackknife's standard error, from which the interval is made. With two ways it is never below either
    /// way's own. It is infinite if the estimate uses one cluster alone.
    pub interval_error: f64,
    /// The degrees of freedom of the interval's t quantile: at most G - 1, and fewer for unequal clusters.
    pub freedom: f64,
    /// How many equal clusters would carry the estimate as these do: 1 / Σ h_c².
    pub effective_clusters: f64,
    rests_on_few: bool,
}

impl Uncertainty {
    /// Half the width of the interval that covers with probability `level`, which lies between 0 and 1.
    pub fn half_width(&self, level: f64) -> f64 {
        t_quantile(self.freedom, level).map_or(f64::INFINITY, |quantile| quantile * self.interval_error)
    }

    /// Whether there are fewer than five clusters, or the effective number is below both five and half of them.
    pub fn rests_on_few_clusters(&self) -> bool {
        self.rests_on_few
    }
}

impl Clusters {
    /// For the estimate Σ `influence` × response. `scale` multiplies the variances, to allow for the degrees of
    /// freedom that the fit has used. `None` with fewer than two clusters.
    pub(crate) fn uncertainty(
        &self,
        influence: &[f64],
        residuals: &[f64],
        scale: f64,
    ) -> Option<Uncertainty> {
        if self.count() < 2 {
            return None;
        }
        if influence.iter().all(|&weight| weight == 0.0) {
            return Some(self.of_known_value());
        }
        let in_way = |way| OneWay::new(way, influence, residuals);
        let mut total = in_way(&self.coarsest);
        if let Some(second) = &self.second {
            total = total.with(&in_way(&second.way), &in_way(&second.cells));
        }
        let count = self.count() as f64;
        Some(Uncertainty {
            standard_error: (scale * total.squared_scores * count / (count - 1.0)).sqrt(),
            interval_error: (scale * total.jackknife).sqrt(),
            freedom: total.freedom,
            effective_clusters: total.effective_clusters,
            rests_on_few: total.rests_on_few,
        })
    }

    /// For a value that no row moves, such as a curve at the point where it is set to zero.
    fn of_known_value(&self) -> Uncertainty {
        let count = self.count() as f64;
        Uncertainty {
            standard_error: 0.0,
            interval_error: 0.0,
            freedom: count - 1.0,
            effective_clusters: count,
            rests_on_few: false,
        }
    }
}

struct OneWay {
    squared_scores: f64,
    jackknife: f64,
    freedom: f64,
    effective_clusters: f64,
    rests_on_few: bool,
}

impl OneWay {
    fn new(way: &Partition, influence: &[f64], residuals: &[f64]) -> Self {
        let scores = way.sums_of_products(influence, residuals);
        let mut shares = way.sums_of_products(influence, influence);
        let total: f64 = shares.iter().sum();
        shares.iter_mut().for_each(|share| *share /= total);
        let is_spread = shares.iter().all(|share| 1.0 - share > NEGLIGIBLE_SHARE);
        let effective_clusters = if is_spread { dot(&shares, &shares).recip() } else { 1.0 };
        let enough = (way.count() as f64 / 2.0).min(FEWEST_MEASURED as f64);
        Self {
            squared_scores: dot(&scores, &scores),
            jackknife: if is_spread { jackknife(&scores, &shares) } else { f64::INFINITY },
            freedom: if is_spread { freedom(&shares) } else { 1.0 },
            effective_clusters,
            rests_on_few: way.count() < FEWEST_MEASURED || effective_clusters < enough,
        }
    }

    fn with(&self, second: &Self, cells: &Self) -> Self {
        let squared_scores = self.squared_scores + second.squared_scores - cells.squared_scores;
        let larger = self.squared_scores.max(second.squared_scores);
        let jackknife = self.jackknife + second.jackknife - cells.jackknife;
        Self {
            squared_scores: if squared_scores > 0.0 { squared_scores } else { larger },
            jackknife: jackknife.max(self.jackknife).max(second.jackknife),
            freedom: self.freedom.min(second.freedom),
            effective_clusters: self.effective_clusters.min(second.effective_clusters),
            rests_on_few: self.rests_on_few || second.rests_on_few,
        }
    }
}

fn jackknife(scores: &[f64], shares: &[f64]) -> f64 {
    let mut terms: Vec<f64> = scores.iter().zip(shares).map(|(s, h)| (s / (1.0 - h)).powi(2)).collect();
    // The fit can set the score of a cluster with most of the weight to zero, as it does for the only treated
    // unit. Such a cluster is taken to be at least as noisy as the others, for its share.
    if let Some(largest) = shares.iter().position(|&share| share > 0.5) {
        let own = std::mem::take(&mut terms[largest]);
        let others: f64 = terms.iter().sum();
        terms[largest] = own.max(others * shares[largest] / (1.0 - shares[largest]));
    }
    terms.iter().sum::<f64>() * (1.0 - (scores.len() as f64).recip())
}

/// Satterthwaite's (tr Ω)² / tr Ω², with Ω the covariance of s_c / √(1 - h_c) under independent errors. Its
/// diagonal is h_c, and its other entries are -h_c h_d / √((1 - h_c)(1 - h_d)).
fn freedom(shares: &[f64]) -> f64 {
    let mut earlier = 0.0;
    let mut squares = 0.0;
    for share in shares {
        let term = share * share / (1.0 - share);
        squares += share * share + 2.0 * term * earlier;
        earlier += term;
    }
    squares.recip()
}
