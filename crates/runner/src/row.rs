//! One entry of a table, and whether it agrees with the published one.

use varcoef_syntax::Value;

/// An entry agrees when |z| is at most this.
pub(crate) const LARGEST_AGREEING_Z: f64 = 3.0;
/// Two rates of at least this would agree under almost any design.
const LEAST_UNINFORMATIVE_RATE: f64 = 0.97;

/// The level at which p-values from observed data are compared with published ones.
pub(crate) const DECISION_LEVEL: f64 = 0.05;

/// A share of units that are rejected agrees within this. Any further off, over a tenth of the decisions must differ,
/// which a table of p-values that is reproduced does not allow.
const LARGEST_AGREEING_GAP_IN_SHARES: f64 = 0.1;

/// The columns that follow the keys in the stored files, so no key may have their names.
pub(crate) const RESERVED_COLUMNS: [&str; 9] =
    ["estimate", "mc_se", "reps", "failed", "published", "z", "agrees", "measure", "value"];

/// One entry of a table.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Row {
    /// Its value of each of the grid's keys.
    pub key: Vec<Value>,
    /// The summary of the replications that did not fail; `None` if all did.
    pub estimate: Option<f64>,
    /// The estimate's Monte Carlo standard error.
    pub mc_se: Option<f64>,
    /// The replications run, failed ones included.
    pub reps: usize,
    /// The replications that gave no value.
    pub failed: usize,
    /// The paper's value.
    pub published: Option<f64>,
    /// The class that it lies in, where the paper shows only that, as a heat map does. `published` is then its middle.
    pub published_class: Option<[f64; 2]>,
    /// The estimate less the paper's value, in standard errors of that difference.
    pub z: Option<f64>,
    /// For a median, the outcome's 5%, 25%, 50%, 75% and 95% quantiles.
    pub quantiles: Option<[f64; 5]>,
    pub(crate) is_observed: bool,
    /// Whether it is compared as the share of observed units that a test rejects.
    pub(crate) is_share: bool,
    /// Whether it is compared as a rate.
    pub(crate) is_rate: bool,
    /// Whether it is a coefficient from observed data, or an end of its interval. No rule says when those agree.
    pub(crate) is_observed_coefficient: bool,
    /// Entries with the same number here share random numbers, so their z are correlated.
    pub(crate) draws: usize,
}

impl Row {
    pub(crate) fn mostly_failed(&self) -> bool {
        2 * self.failed > self.reps
    }

    /// Whether it has a published value, and is the share of an observed panel's units that a test rejects.
    pub fn is_share(&self) -> bool {
        self.is_share
    }

    /// Whether it counts toward a verdict: it does unless our rate and the paper's are both 0.97 or more.
    pub fn is_informative(&self) -> bool {
        let is_high = |rate: Option<f64>| rate >= Some(LEAST_UNINFORMATIVE_RATE);
        !(self.is_rate && is_high(self.estimate) && is_high(self.published)) || self.mostly_failed()
    }

    /// Whether |z| ≤ 3. `None` without a published value. An entry disagrees if most replications failed,
    /// since the few that are left are a selected sample and would agree with anything.
    ///
    /// A p-value from observed data agrees if it leads to the same decision at 5%, and a share of
    /// rejections if it is within 0.1.
    pub fn agrees(&self) -> Option<bool> {
        if self.is_observed_coefficient {
            return None;
        }
        self.published.map(|published| match self.is_observed {
            true if self.is_share => {
                self.estimate.is_some_and(|ours| (ours - published).abs() <= LARGEST_AGREEING_GAP_IN_SHARES)
            }
            true => self.estimate.is_some_and(|ours| (ours < DECISION_LEVEL) == (published < DECISION_LEVEL)),
            false => !self.mostly_failed() && self.z.is_some_and(|z| z.abs() <= LARGEST_AGREEING_Z),
        })
    }
}

/// An estimate in a message.
pub(crate) fn shown(value: Option<f64>) -> String {
    value.map_or_else(|| "no value".to_owned(), |value| value.to_string())
}
