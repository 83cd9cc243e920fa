//! Reasons for caution that any estimator's result can give.

use std::collections::BTreeSet;
use varcoef_models::Fitted;

use indexmap::IndexMap;
use varcoef_syntax::{Piece, message};

use super::Curve;
use crate::analysis::Analysis;
use crate::analysis::setup::{FEWEST_RELIABLE_CLUSTERS, unconverged};
use crate::contract::Warning;

/// The points at which some term has no estimate, counted once for each unit.
pub(super) fn missing_points(curves: &[Curve]) -> usize {
    let mut missing = BTreeSet::new();
    for curve in curves {
        let points = (0..curve.at.len()).filter(|&point| curve.estimate[point].is_none());
        missing.extend(points.map(|point| (&curve.unit, &curve.along, point)));
    }
    missing.len()
}

impl Analysis {
    pub(super) fn warnings(
        &self,
        fitted: &Fitted,
        curves: &[Curve],
        is_bias_corrected: bool,
    ) -> Vec<Warning> {
        let mut all = Vec::from_iter(
            [unconverged(fitted.unconverged_draws), self.few_clusters(fitted)].into_iter().flatten(),
        );
        let missing = missing_points(curves);
        if is_bias_corrected {
            let mut counts: IndexMap<_, usize> = IndexMap::new();
            for (curve, reason) in
                curves.iter().filter_map(|curve| Some((curve, curve.why_missing.as_ref()?)))
            {
                *counts.entry((&curve.term, reason)).or_default() +=
                    missing_points(std::slice::from_ref(curve));
            }
            let warning = |((term, reason), count)| {
                format!("the curve of {term} is missing at {count} point(s): {reason}")
            };
            all.extend(counts.into_iter().map(warning).map(|text| Warning::new("missing_points", text)));
        } else if missing > 0 {
            let found =
                format!("{missing} point(s) are missing, because their windows are too sparse; a larger ");
            all.push(Warning::new(
                "missing_points",
                message!(found, Piece::Argument("bandwidth"), " fills more"),
            ));
        }
        all
    }

    /// Names the terms that a few clusters carry, unless the clusters are too few for any term.
    fn few_clusters(&self, fitted: &Fitted) -> Option<Warning> {
        if self.clustering().is_some_and(|(_, count)| count < FEWEST_RELIABLE_CLUSTERS) {
            return None;
        }
        let name = |term| self.dataset.names.term(term);
        let constants = fitted.constants.iter().filter(|(_, band)| band.rests_on_few_clusters);
        let mut fragile: Vec<String> = constants.map(|&(term, _)| name(term).to_owned()).collect();
        for curve in &fitted.curves {
            let points = curve.estimates.iter().flatten().filter(|band| band.rests_on_few_clusters).count();
            fragile
                .extend((points > 0).then(|| {
                    format!("{} at {points} of {} points", name(curve.term), curve.estimates.len())
                }));
        }
        let warning = format!(
            "one cluster or a few carry the estimate of {}, so its standard error and interval cannot be trusted",
            fragile.join(", ")
        );
        (!fragile.is_empty()).then(|| Warning::new("few_clusters", warning))
    }
}
