//! How a user tunes a method.

use varcoef_syntax::{PlainWords, Settings, Vocabulary};

/// How a method is tuned. What is left at its default is chosen from the data.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The paper's procedure, in place of our default.
    pub as_published: bool,
    /// Takes the errors to be independent over time and across units, but for any clusters.
    pub independent: bool,
    /// The seed of the bootstrap.
    pub seed: u64,
    /// One bandwidth for all, or one for each smoothed column in its own units: any `x` first, then `z`.
    pub bandwidths: Vec<f64>,
    /// The terms whose coefficients are constant in the fit or under the null.
    pub constant: Vec<String>,
    /// The terms whose coefficients are linear in z under the null.
    pub linear: Vec<String>,
    /// The terms whose coefficients are zero under the null.
    pub zero: Vec<String>,
    /// Any of the method's settings, by the names that experiment files use.
    pub settings: Settings,
    /// The most memory that the job may need, in bytes. By default, what the machine has available.
    pub most_bytes: Option<u64>,
    /// How the warnings in the results name arguments and rows.
    pub vocabulary: &'static dyn Vocabulary,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            as_published: false,
            independent: false,
            seed: 1,
            bandwidths: Vec::new(),
            constant: Vec::new(),
            linear: Vec::new(),
            zero: Vec::new(),
            settings: Settings::default(),
            most_bytes: None,
            vocabulary: &PlainWords,
        }
    }
}
