//! Reasons for caution that any estimator's result can give.

use varcoef_syntax::{Message, Piece, message};

use crate::analysis::Analysis;
use crate::analysis::setup::{FEWEST_RELIABLE_CLUSTERS, unconverged};
use crate::contract::Fitted;

/// The points that have no estimate, counted once for each unit.
pub(super) fn missing_points(fitted: &Fitted) -> usize {
    let first_term = fitted.curves.first().map(|curve| curve.term);
    let of_first_term = fitted.curves.iter().filter(|curve| Some(curve.term) == first_term);
    of_first_term.flat_map(|curve| &curve.bands).filter(|band| band.is_none()).count()
}

fn sparse_windows(missing_points: usize, is_bias_corrected: bool) -> Option<Message> {
    let missing = format!("{missing_points} point(s) are missing, because their windows are too sparse");
    // A corrected fit has already widened its windows as far as it may.
    (missing_points > 0).then(|| match is_bias_corrected {
        true => missing.into(),
        false => message!(missing, "; a larger ", Piece::Argument("bandwidth"), " fills more"),
    })
}

impl Analysis {
    pub(super) fn warnings(&self, fitted: &Fitted, is_bias_corrected: bool) -> Vec<Message> {
        let all = [
            unconverged(fitted.unconverged_draws),
            self.few_clusters(fitted),
            sparse_windows(missing_points(fitted), is_bias_corrected),
        ];
        all.into_iter().flatten().collect()
    }

    /// Names the terms that a few clusters carry, unless the clusters are too few for any term.
    fn few_clusters(&self, fitted: &Fitted) -> Option<Message> {
        if self.clustering().is_some_and(|(_, count)| count < FEWEST_RELIABLE_CLUSTERS) {
            return None;
        }
        let name = |term| self.dataset.names.term(term);
        let constants = fitted.constants.iter().filter(|(_, band)| band.rests_on_few_clusters);
        let mut fragile: Vec<String> = constants.map(|&(term, _)| name(term).to_owned()).collect();
        for curve in &fitted.curves {
            let points = curve.bands.iter().flatten().filter(|band| band.rests_on_few_clusters).count();
            fragile.extend(
                (points > 0)
                    .then(|| format!("{} at {points} of {} points", name(curve.term), curve.bands.len())),
            );
        }
        let warning = format!(
            "one cluster or a few carry the estimate of {}, so its standard error and interval cannot be trusted",
            fragile.join(", ")
        );
        (!fragile.is_empty()).then(|| warning.into())
    }
}
