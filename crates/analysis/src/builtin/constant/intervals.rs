//! Each coefficient's interval is the wider of two jackknives: by cluster, and by blocks of neighbouring periods.
//!
//! The first allows for any correlation within a cluster, and the second for common shocks and, in one series, for
//! serial correlation.

use varcoef_dgp::Sample;
use varcoef_models::{Clusters, Estimate};

use crate::{Band, Details, Failure, Fitted, Term};

const BLOCKS: usize = 10;

/// The blocks cannot measure the error of an estimate that fewer of them carry, such as the effect in one period.
const FEWEST_EFFECTIVE_BLOCKS: f64 = 3.0;

/// The `terms` of an estimate that `clustered` gives for any clusters of the sample's rows.
pub(super) fn fitted(
    sample: &Sample,
    terms: &[Term],
    is_dependent: bool,
    confidence: f64,
    clustered: impl Fn(&Clusters) -> varcoef_models::Result<Estimate>,
) -> Result<Fitted, Failure> {
    let rows = sample.y.len();
    let has_units = sample.shape.units * sample.shape.partners > 1
        && sample.unit.windows(2).any(|pair| pair[0] == pair[1]);
    let is_clustered = has_units || !sample.clusters.is_empty();
    let clusters = match &sample.clusters[..] {
        [] if has_units => Clusters::new(std::slice::from_ref(&sample.unit)),
        [] => Clusters::new(&[(0..rows).collect()]),
        given => Clusters::new(given),
    };
    let by_cluster = clustered(&clusters?)?;
    let blocks = if is_dependent { blocks(sample) } else { None };
    let by_block = blocks.as_ref().map(&clustered).transpose()?;
    let measured = |k: usize| {
        by_block
            .as_ref()?
            .uncertainty
            .get(k)
            .filter(|blocks| blocks.effective_clusters > FEWEST_EFFECTIVE_BLOCKS)
    };
    let count = (0..terms.len()).filter_map(measured).count();
    let intervals_from = match (is_clustered, count > 0) {
        (true, true) => "the wider of the jackknives by cluster and by blocks of periods",
        (true, false) => "the jackknife by cluster",
        (false, true) => "the wider of the jackknives by row and by blocks of periods",
        (false, false) => "the jackknife by row, for independent errors of any variance",
    };
    let mut fitted = Fitted::new(intervals_from, Details { is_clustered, ..Details::default() });
    if by_block.is_some() && count < terms.len() {
        let note = format!(
            "{} of the {} estimate(s) rest on too few periods for their intervals to allow for common shocks",
            terms.len() - count,
            terms.len()
        );
        fitted.details.notes.push(note.into());
    }
    for (k, &term) in terms.iter().enumerate() {
        let mut band = Band::of(&by_cluster, k, confidence);
        if let Some((blocks, clusters)) = measured(k).zip(by_cluster.uncertainty.get(k))
            && blocks.half_width(confidence) > clusters.half_width(confidence)
        {
            let rests_on_few_clusters = band.rests_on_few_clusters;
            band = Band { rests_on_few_clusters, ..Band::clustered(band.estimate, blocks, confidence) };
        }
        fitted.constants.push((term, band));
    }
    Ok(fitted)
}

/// `None` if the rows have no time, or all the same.
fn blocks(sample: &Sample) -> Option<Clusters> {
    if sample.calendar.is_empty() {
        return None;
    }
    let block = |period: &usize| period * BLOCKS / sample.shape.periods;
    Clusters::new(&[sample.period.iter().map(block).collect()]).ok()
}
