//! What a method says of its own run.

use varcoef_models::Smoother;
use varcoef_syntax::Message;

/// The tuning that a run settled on, and any reasons for caution.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Details {
    /// Each smoothed column's bandwidth.
    pub bandwidths: Vec<f64>,
    /// The other tuning, by name. An experiment can have each as an outcome.
    pub chosen: Vec<(&'static str, f64)>,
    /// Reasons for caution.
    pub warnings: Vec<super::Warning>,
    /// What a reader must know to read the result, such as how a curve's level is fixed.
    pub notes: Vec<Message>,
    /// Whether the inference allows for correlation within the sample's clusters, or without any within its units.
    pub is_clustered: bool,
    /// Whether a method that has the setting `draws` drew none.
    pub has_no_draws: bool,
    /// Rows of the sample that the method could not use, in rising order, and why.
    pub left_out: Option<(Message, Vec<usize>)>,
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

    /// The value of `name`. That of `bandwidth` is the first bandwidth.
    pub fn get(&self, name: &str) -> Option<f64> {
        let first_bandwidth = self.bandwidths.first().map(|&bandwidth| ("bandwidth", bandwidth));
        self.chosen.iter().copied().chain(first_bandwidth).find(|other| other.0 == name).map(|other| other.1)
    }
}
