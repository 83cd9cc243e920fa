//! Sieves in time. `terms` is a number, or chosen by cross-validation from `fewest_terms` to `most_terms`.

mod estimator;
mod specification;

use std::ops::RangeInclusive;

use varcoef_dgp::{Sample, Shape};
use varcoef_models::LongPanel;
use varcoef_syntax::{Parameter, Settings};

use super::{Layout, Needs, settings};
use crate::{Failure, Refusal};
pub(super) use estimator::SieveEstimator;
pub(super) use specification::SieveTests;

const NEEDS: Needs = Needs { layout: Layout::Panel, states: 0..=0 };
const MOST_TERMS: usize = 1000;

fn terms_parameters(fewest: usize) -> [Parameter; 3] {
    [
        Parameter::count("terms", 2, fewest, MOST_TERMS).or_by_default("cv"),
        Parameter::count("fewest_terms", 2, fewest, MOST_TERMS),
        Parameter::count("most_terms", 6, fewest, MOST_TERMS),
    ]
}

fn candidate_terms(tuning: &Settings) -> varcoef_syntax::Result<RangeInclusive<usize>> {
    Ok(tuning.count("fewest_terms")?..=tuning.count("most_terms")?)
}

/// Checks the range of terms, and returns the fewest that will be fitted.
fn check_terms(tuning: &Settings) -> Result<usize, Refusal> {
    settings::check_unused(&terms_parameters(1), tuning, "terms", &["fewest_terms", "most_terms"])?;
    if candidate_terms(tuning)?.is_empty() {
        return Err(Refusal::new(&["most_terms", "fewest_terms"], "`fewest_terms` is above `most_terms`"));
    }
    Ok(tuning.count("terms").or_else(|_| tuning.count("fewest_terms"))?)
}

fn long_panel(sample: &Sample) -> Result<LongPanel, Failure> {
    let rows: Vec<(usize, usize)> = sample.unit.iter().copied().zip(sample.period.iter().copied()).collect();
    Ok(LongPanel::new(sample.shape.periods, &rows, &sample.y, &sample.x)?)
}

fn bytes_per_row(shape: &Shape, tuning: &Settings) -> usize {
    let terms = tuning.count("terms").or_else(|_| tuning.count("most_terms")).unwrap_or(0);
    let columns = (shape.regressors + 1) * terms.max(tuning.count("null_terms").unwrap_or(0));
    300 + 8 * (8 * columns + (columns * columns / 2).min(shape.periods))
}
