//! `measures`: the performance measures of Morris, White and Crowther (2019), each an outcome with a summary.

use varcoef_syntax::{Place, Result};

/// The grid key that they become.
pub(crate) const MEASURE: &str = "measure";

/// Each one's name, label, outcome and summary. The first five are the standard ones, and the first eight `all`.
const MEASURES: [[&str; 4]; 12] = [
    ["bias", "Bias", "bias", "mean"],
    ["empirical-se", "Empirical SE", "estimate", "empirical-se"],
    ["model-se", "Model SE", "se", "root-mean-square"],
    ["rmse", "RMSE", "rmse", "root-mean-square"],
    ["coverage", "Coverage", "coverage", "share"],
    ["bias-eliminated-coverage", "Bias-eliminated coverage", "estimate", "bias-eliminated-coverage"],
    ["relative-precision", "Precision gain (%)", "estimate", "relative-precision"],
    // The outcome is a test's first p-value, or whether an estimator's interval leaves out zero.
    ["rejection-rate", "Rejection rate", "", "rejection-rate"],
    ["mean", "Mean", "estimate", "mean"],
    ["mse", "MSE", "amse", "mean"],
    ["relative-error", "Error of model SE (%)", "estimate", "relative-error"],
    ["length", "Length", "length", "mean"],
];
const SETS: [(&str, usize); 2] = [("standard", 5), ("all", 8)];

/// The measures that a file asks for. One that `is_named` by itself must apply to some method.
pub(super) struct Measure {
    pub name: &'static str,
    pub label: &'static str,
    pub outcome: &'static str,
    pub summary: &'static str,
    pub is_named: bool,
}

/// Those that the `value` of the key `measures` names: a measure, a set of them, or a list of either.
pub(super) fn read(value: &toml::Value, place: &Place) -> Result<Vec<Measure>> {
    let mut all: Vec<Measure> = Vec::new();
    for item in value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice) {
        let name = item
            .as_str()
            .ok_or_else(|| place.error("expected \"standard\", \"all\" or a list of measures"))?;
        let set = SETS.iter().find(|set| set.0 == name).map(|set| &MEASURES[..set.1]);
        let one = MEASURES.iter().find(|own| own[0] == name).map(std::slice::from_ref);
        let valid = SETS.iter().map(|set| set.0).chain(MEASURES.iter().map(|own| own[0]));
        for &[name, label, outcome, summary] in
            set.or(one).ok_or_else(|| place.unknown("measure", name, valid))?
        {
            if all.iter().all(|earlier| earlier.name != name) {
                all.push(Measure { name, label, outcome, summary, is_named: one.is_some() });
            }
        }
    }
    if all.is_empty() { Err(place.error("`measures` names no measure")) } else { Ok(all) }
}
