//! A run of a sieve test that allows for dependent errors, and what it tells the user.

use std::collections::BTreeSet;

use varcoef_dgp::Sample;
use varcoef_models::sieve::{DependentTest, FittedErrors};
use varcoef_models::{Clusters, quantile};
use varcoef_syntax::{Message, message};

use crate::builtin::shared::Draws;
use crate::{Details, Failure, Role, Tested};

/// The units' first autocorrelations from which the size audit finds too many rejections.
const NEAR_UNIT_ROOT: f64 = 0.95;
const PERSISTENT_IF_SCALED: f64 = 0.7;

pub(super) fn run(test: &DependentTest, draws: Draws, sample: &Sample, seed: u64) -> Result<Tested, Failure> {
    let periods = Clusters::new(std::slice::from_ref(&sample.period))?;
    let result = test.run(&draws.bootstrap_by(Some(&periods), seed)?)?;
    let errors = test.errors();
    let mut details = Details::default().with("terms", test.terms() as f64);
    details.chosen.extend(test.null_terms().map(|terms| ("null_terms", terms as f64)));
    details.chosen.push(("autocorrelation", (1e3 * median_autocorrelation(&errors)).round() / 1e3));
    details.warnings = cautions(&errors);
    details.is_clustered = matches!(&sample.clusters[..], [labels] if are_periods(labels, sample));
    if !sample.clusters.is_empty() && !details.is_clustered {
        details.warnings.push(message!(
            Role::Cluster,
            " is not needed and has no effect: this test allows for serial correlation within each unit, and for any \
             correlation between units in the same period"
        ));
    }
    Ok(Tested::new(result, details))
}

fn median_autocorrelation(errors: &FittedErrors) -> f64 {
    let mut values: Vec<f64> = errors.units.iter().map(|process| process[0]).collect();
    values.sort_by(f64::total_cmp);
    quantile(&values, 0.5)
}

fn cautions(errors: &FittedErrors) -> Vec<Message> {
    let autocorrelation = median_autocorrelation(errors);
    let mut cautions = Vec::new();
    if autocorrelation >= NEAR_UNIT_ROOT {
        cautions.push(format!(
            "the null's residuals are close to a unit root (autocorrelation {autocorrelation:.2}). A large drift \
             in a coefficient leaves such residuals too, so the p-value may be too large or too small; look at the \
             fitted curves, and try first differences"
        ));
    }
    if errors.scales.is_some() && autocorrelation >= PERSISTENT_IF_SCALED {
        cautions.push(
            "the null's residuals are persistent and their size moves with the regressors, which looks like a \
             drifting coefficient. The test corrects for most of that, but the p-value may still be too small"
                .to_owned(),
        );
    }
    if errors.has_slow_shock() {
        cautions.push(
            "the null's residuals share a slow movement that some units follow more than others. If that is a common \
             shock and not a change in the coefficients or the units' trends, the p-value may be too small"
                .to_owned(),
        );
    }
    cautions.into_iter().map(Message::from).collect()
}

/// Whether the clusters with these `labels` are the periods.
fn are_periods(labels: &[usize], sample: &Sample) -> bool {
    let distinct = |values: &[usize]| values.iter().collect::<BTreeSet<_>>().len();
    let pairs = labels.iter().zip(&sample.period).collect::<BTreeSet<_>>().len();
    pairs == distinct(labels) && pairs == distinct(&sample.period)
}
