//! One- and two-way clusters: errors may be correlated in any way between rows that share a cluster.

use statrs::distribution::{ContinuousCDF, StudentsT};

use crate::error::{at_least, at_most, check_length};
use crate::labels::{count, interact, ranks};
use crate::linalg::dense::{Matrix, root};
use crate::linalg::dot;
use crate::sample::take;
use crate::{Coefficients, Error, Result, Variable};

/// Each row's cluster, in one way or in two.
#[derive(Clone, Debug, PartialEq)]
pub struct Clusters {
    /// The way with fewer clusters.
    coarsest: Partition,
    second: Option<SecondWay>,
}

#[derive(Clone, Debug, PartialEq)]
struct SecondWay {
    way: Partition,
    /// The rows that share a cluster in both ways.
    cells: Partition,
}

impl Clusters {
    /// `ways` has one or two columns of labels.
    ///
    /// A way that lies within the other, as counties lie within states, adds nothing and is left out.
    pub fn new(ways: &[Vec<usize>]) -> Result<Self> {
        at_least("ways of clustering", ways.len(), 1)?;
        at_most("ways of clustering", ways.len(), 2)?;
        let mut partitions = Vec::new();
        for labels in ways {
            check_length(Variable::Clusters, labels.len(), ways[0].len())?;
            let partition = Partition::new(labels);
            if partition.count() < 2 {
                return Err(Error::TooFew { what: "clusters", found: partition.count(), needed: 2 });
            }
            partitions.push(partition);
        }
        Ok(Self::of(partitions))
    }

    fn of(mut ways: Vec<Partition>) -> Self {
        ways.sort_by_key(Partition::count);
        let coarsest = ways.remove(0);
        let second = ways.pop().map(|way| SecondWay { cells: coarsest.crossed_with(&way), way });
        Self { coarsest, second: second.filter(|second| second.cells.count() > second.way.count()) }
    }

    /// The number of clusters: with two ways, the smaller number.
    pub fn count(&self) -> usize {
        self.coarsest.count()
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.coarsest.of_rows().len()
    }

    /// The one or two ways, the coarsest first.
    pub(crate) fn ways(&self) -> impl Iterator<Item = &Partition> {
        std::iter::once(&self.coarsest).chain(self.second.iter().map(|second| &second.way))
    }

    /// The clusters of these `rows`, in this order. Only one may be left.
    pub(crate) fn take(&self, rows: &[usize]) -> Self {
        Self::of(self.ways().map(|way| way.take(rows)).collect())
    }
}

/// Each row's cluster, numbered from 0 by rising label.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Partition {
    of_row: Vec<usize>,
    count: usize,
}

impl Partition {
    pub fn new(labels: &[usize]) -> Self {
        let of_row = ranks(labels);
        Self { count: count(&of_row), of_row }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    pub fn of_rows(&self) -> &[usize] {
        &self.of_row
    }

    fn take(&self, rows: &[usize]) -> Self {
        Self::new(&take(&self.of_row, rows))
    }

    pub fn crossed_with(&self, other: &Self) -> Self {
        Self::new(&interact(&[&self.of_row, &other.of_row]))
    }

    /// Each cluster's sum of a_r b_r.
    pub fn sums_of_products(&self, a: &[f64], b: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.count()];
        for ((&cluster, a), b) in self.of_row.iter().zip(a).zip(b) {
            sums[cluster] += a * b;
        }
        sums
    }
}

// The clustered standard error and interval of an estimate Σ w_r y_r.
//
// With residuals e, cluster c has the score s_c = Σ w_r e_r and the share h_c = Σ w_r² / Σ_all w_r² (its partial
// leverage). For G clusters,
//
// ```text
// CR1       = G/(G - 1) Σ s_c²
// jackknife = (G - 1)/G Σ (s_c / (1 - h_c))²
// ```
//
// CR1 is too small when clusters are few or unequal, because the fit shrinks s_c. The interval therefore takes
// the jackknife (MacKinnon, Nielsen and Webb 2023), in a form that is exact for one regressor, and a t quantile with
// the degrees of freedom of Bell and McCaffrey (2002) for that regressor.

/// The intervals have been measured to hold down to this many clusters.
pub const FEWEST_RELIABLE_CLUSTERS: usize = 5;

/// When the other clusters have less than this share, they hold only rounding noise.
const NEGLIGIBLE_SHARE: f64 = 1e-12;

/// Beyond this the t law is the normal to four decimals, and far beyond it the search for a quantile never ends.
const MOST_FREEDOM: f64 = 1e5;

/// The t law's point that leaves `level` between it and its negative.
pub(crate) fn t_quantile(freedom: f64, level: f64) -> Option<f64> {
    let law = StudentsT::new(0.0, 1.0, freedom.clamp(0.0, MOST_FREEDOM)).ok()?;
    (level > 0.0 && level < 1.0).then(|| law.inverse_cdf(0.5 + level / 2.0))
}

/// The chance that a t law lies farther from zero than this `ratio`.
pub(crate) fn t_tails(freedom: f64, ratio: f64) -> Option<f64> {
    let law = StudentsT::new(0.0, 1.0, freedom.clamp(0.0, MOST_FREEDOM)).ok()?;
    ratio.is_finite().then(|| 2.0 * law.cdf(-ratio.abs()))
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
    /// The `values`, of which the kth is Σ influence × response, where `parts(k)` gives its influence and its residuals.
    pub(crate) fn coefficients<A: AsRef<[f64]>, B: AsRef<[f64]>>(
        &self,
        values: Vec<f64>,
        parts: impl Fn(usize) -> (A, B),
        scale: f64,
    ) -> Coefficients {
        let mut ways = vec![(&self.coarsest, 1.0, Vec::new())];
        ways.extend(
            self.second.iter().flat_map(|own| [(&own.way, 1.0, Vec::new()), (&own.cells, -1.0, Vec::new())]),
        );
        let of_value = |k| {
            let (influence, residuals) = parts(k);
            let own = self.uncertainty(influence.as_ref(), residuals.as_ref(), scale)?;
            for (way, _, scores) in &mut ways {
                let sums = way.sums_of_products(influence.as_ref(), residuals.as_ref());
                scores.extend(sums.iter().map(|sum| sum / own.standard_error.max(f64::MIN_POSITIVE)));
            }
            Some(own)
        };
        let Some(uncertainty) = (0..values.len()).map(of_value).collect::<Option<Vec<_>>>() else {
            return Coefficients::new(values, None);
        };
        let product = |(way, sign, scores): (&Partition, f64, Vec<f64>)| {
            let scores = Matrix::from_vec(way.count(), values.len(), scores);
            scores.tr_mul(&scores) * sign
        };
        let root = root(ways.into_iter().map(product).sum(), 0.0);
        Coefficients {
            standard_errors: Some(uncertainty.iter().map(|own| own.standard_error).collect()),
            loadings: root.row_iter().map(|row| row.iter().copied().collect()).collect(),
            coefficients: values,
            uncertainty,
        }
    }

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
        let enough = (way.count() as f64 / 2.0).min(FEWEST_RELIABLE_CLUSTERS as f64);
        Self {
            squared_scores: dot(&scores, &scores),
            jackknife: if is_spread { jackknife(&scores, &shares) } else { f64::INFINITY },
            freedom: if is_spread { freedom(&shares) } else { 1.0 },
            effective_clusters,
            rests_on_few: way.count() < FEWEST_RELIABLE_CLUSTERS || effective_clusters < enough,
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

#[cfg(test)]
mod tests;
