//! The error of an estimate Σ w_r y_r, from its rows' parts in it.
//!
//! A cluster's score s_c is its rows' sum of w_r e_r, with residuals e from the fit without it, and its share h_c is its
//! part of Σ w_r². For C clusters the variance is the jackknife's (C - 1)/C Σ s_c², with 3 + 1 / Σ h_c² degrees of
//! freedom, but fewer than there are clusters.
//!
//! A second way of clustering adds V₂ - V₁₂ if that is positive (Cameron, Gelbach and Miller 2011), where V₁₂ is by the
//! cells of the two ways. The degrees of freedom are then the smaller of the two ways'.

use super::PointError;
use crate::clusters::Partition;
use crate::effects::Grouping;
use crate::linalg::dot;

/// Satterthwaite's 1 / Σ h² takes the scores for independent and so gives needlessly wide intervals. This number
/// was chosen by simulation.
const ADDED_FREEDOM: f64 = 3.0;

/// Beside a share below this, the others hold only rounding noise.
const NEGLIGIBLE_SHARE: f64 = 1e-12;

/// With fewer clusters' worth of weight, an interval cannot be trusted.
const FEWEST_EFFECTIVE: f64 = 1.5;

/// Which rows' errors may be correlated.
pub(crate) struct Correlation {
    clusters: Partition,
    second: Option<SecondWay>,
}

struct SecondWay {
    way: Partition,
    cells: Partition,
    /// Whether nobody asked for it. It then adds only what passes its own standard error, so that a way with few
    /// clusters does not add its noise to every interval. The degrees of freedom are Satterthwaite's.
    is_precaution: bool,
}

/// Whether residuals come from a fit without their own cluster, or from one with it, which shrinks them.
#[derive(Clone, Copy, PartialEq)]
enum Residuals {
    HeldOut,
    Fitted,
}

impl Correlation {
    /// Within the clusters of these `labels`.
    pub fn within(labels: &[usize]) -> Self {
        Self { clusters: Partition::new(labels), second: None }
    }

    /// Within the clusters of one way or of either of two.
    pub fn within_any(ways: &[Vec<usize>]) -> Self {
        let mut ways: Vec<Partition> = ways.iter().map(|labels| Partition::new(labels)).collect();
        ways.sort_by_key(Partition::count);
        let coarsest = ways.remove(0);
        match ways.pop() {
            Some(finer) if finer.crossed_with(&coarsest).count() > finer.count() => {
                Self { clusters: finer, second: None }.with(coarsest, false)
            }
            _ => Self { clusters: coarsest, second: None },
        }
    }

    /// Also within the clusters of these `labels`.
    pub fn and_within(self, labels: &[usize]) -> Self {
        self.with(Partition::new(labels), false)
    }

    /// The same, as far as the residuals show it.
    pub fn and_perhaps_within(self, labels: &[usize]) -> Self {
        self.with(Partition::new(labels), true)
    }

    fn with(self, way: Partition, is_precaution: bool) -> Self {
        let cells = self.clusters.crossed_with(&way);
        Self { second: Some(SecondWay { way, cells, is_precaution }), ..self }
    }

    /// Whether the first way keeps each of the units with these labels whole.
    pub fn holds(&self, units: &[usize]) -> bool {
        Grouping::new(units).lies_within(self.clusters.of_rows())
    }

    /// The clusters of the first way.
    pub fn clusters(&self) -> &Partition {
        &self.clusters
    }

    /// For an estimate from one regression, whose `residuals` have their variance multiplied by `variance_factor`.
    pub fn error_in_regression(
        &self,
        centre: f64,
        influence: &[f64],
        residuals: &[f64],
        variance_factor: f64,
    ) -> Option<PointError> {
        let inflation = variance_factor.sqrt();
        let parts: Vec<f64> =
            influence.iter().zip(residuals).map(|(weight, e)| weight * e * inflation).collect();
        self.error(centre, influence, &parts, Residuals::Fitted)
    }

    /// `parts` has each row's `influence` times its residual from a fit without its cluster.
    pub fn jackknife_error(&self, centre: f64, influence: &[f64], parts: &[f64]) -> Option<PointError> {
        self.error(centre, influence, parts, Residuals::HeldOut)
    }

    /// `None` if the estimate uses one cluster alone.
    fn error(&self, centre: f64, influence: &[f64], parts: &[f64], kind: Residuals) -> Option<PointError> {
        if influence.iter().all(|&weight| weight == 0.0) {
            return Some(PointError::new(centre, vec![0.0; self.clusters.count()], ADDED_FREEDOM));
        }
        let mut first = Scores::new(&self.clusters, influence, parts, kind)?;
        if let Some(second) = &self.second {
            first.add_excess(second, influence, parts);
        }
        let mut error = PointError::new(centre, first.values, first.freedom);
        error.rests_on_few_clusters = first.effective < FEWEST_EFFECTIVE;
        Some(error)
    }
}

struct Scores {
    values: Vec<f64>,
    freedom: f64,
    effective: f64,
}

impl Scores {
    fn new(way: &Partition, influence: &[f64], parts: &[f64], kind: Residuals) -> Option<Self> {
        let mut shares = way.sums_of_products(influence, influence);
        let total: f64 = shares.iter().sum();
        shares.iter_mut().for_each(|share| *share /= total);
        shares.iter().all(|share| 1.0 - share > NEGLIGIBLE_SHARE).then_some(())?;
        let mut values = way.sums(parts);
        let of_jackknife = (1.0 - (way.count() as f64).recip()).sqrt();
        for (score, share) in values.iter_mut().zip(&shares) {
            *score *= of_jackknife / if kind == Residuals::Fitted { 1.0 - share } else { 1.0 };
        }
        // The fit can set the score of a cluster with most of the weight to zero, as it does for the only treated
        // unit. Such a cluster is taken to be at least as noisy as the others, for its share.
        if let Some(largest) = shares.iter().position(|&share| share > 0.5) {
            let own = std::mem::take(&mut values[largest]);
            let like_others = (dot(&values, &values) * shares[largest] / (1.0 - shares[largest])).sqrt();
            values[largest] = own.abs().max(like_others).copysign(own);
        }
        let used = shares.iter().filter(|&&share| share > 0.0).count();
        let effective = dot(&shares, &shares).recip();
        Some(Self { values, freedom: (ADDED_FREEDOM + effective).min(used as f64 - 1.0), effective })
    }

    fn variance(&self) -> f64 {
        dot(&self.values, &self.values)
    }

    fn add_excess(&mut self, second: &SecondWay, influence: &[f64], parts: &[f64]) {
        let Some(way) = Self::new(&second.way, influence, parts, Residuals::Fitted) else {
            // The zeros keep these scores in line with those of the curve's other points.
            self.values.extend(vec![0.0; second.way.count()]);
            return;
        };
        let in_cells = second.cells.sums(parts);
        let noise = if second.is_precaution { (2.0 / way.freedom).sqrt() } else { 0.0 };
        let excess = (way.variance() - dot(&in_cells, &in_cells) * (1.0 + noise)).max(0.0);
        let own = self.variance();
        if !second.is_precaution {
            self.freedom = self.freedom.min(way.freedom);
        } else if excess > 0.0 {
            let satterthwaite =
                (own + excess).powi(2) / (own * own / self.freedom + excess * excess / way.freedom);
            self.freedom = self.freedom.min(satterthwaite);
        }
        let scale = if excess > 0.0 { (excess / way.variance()).sqrt() } else { 0.0 };
        self.values.extend(way.values.iter().map(|score| scale * score));
    }
}
