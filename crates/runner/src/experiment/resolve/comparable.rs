//! Keeps numbers that look alike and are not from standing side by side.

use varcoef_syntax::{Diagnostic, Place, Result};

use super::point::{Found, Point};
use crate::experiment::Entry;
use crate::selection::distinct;
use crate::summary::Summary;

/// The outcomes in which an estimator usually scores all its regressors together.
const OF_ALL_REGRESSORS: [&str; 4] = ["rmse", "amse", "bias", "coverage"];

/// A measure in which, for want of an `outcome`, the entries are of different ones. A test's p-value passes
/// for no other, so it may stand beside any.
pub(super) struct Mixed {
    pub measure: Option<usize>,
    /// As in "amse for lsdv, rmse for ccep".
    outcomes: String,
}

fn outcome_of(entry: &Entry, found: &Found) -> &'static str {
    found.cells[entry.cell].method.outcomes()[entry.outcome]
}

impl Mixed {
    pub fn find(points: &[Point], entries: &[Entry], found: &Found) -> Vec<Self> {
        let all: Vec<(&Point, &Entry)> = points
            .iter()
            .zip(entries)
            .filter(|(_, entry)| !outcome_of(entry, found).starts_with("p_"))
            .collect();
        let mixed = |measure: &[(&Point, &Entry)]| {
            let is_asked = measure.iter().all(|(point, _)| point.assignments.get("outcome").is_some());
            let pairs = distinct(
                measure.iter().map(|(point, entry)| (outcome_of(entry, found), point.method.name())),
            );
            if is_asked || pairs.iter().all(|(outcome, _)| *outcome == pairs[0].0) {
                return None;
            }
            let each: Vec<String> =
                pairs.iter().map(|(outcome, method)| format!("{outcome} for {method}")).collect();
            Some(Self { measure: measure[0].1.beside, outcomes: each.join(", ") })
        };
        all.chunk_by(|a, b| a.1.beside == b.1.beside).filter_map(mixed).collect()
    }

    pub fn refusal(&self, place: &Place) -> Diagnostic {
        place.error(format!("the entries would be of different outcomes ({}); set `outcome`", self.outcomes))
    }

    pub fn caution(&self) -> String {
        format!("The entries are of different outcomes, which are not comparable: {}.", self.outcomes)
    }
}

/// Refuses a file in which, with no `term`, some entries are of the first regressor and others of all together.
pub(super) fn refuse_unlike_terms(points: &[Point], entries: &[Entry], found: &Found) -> Result<()> {
    let (mut of_first, mut has_all) = (None, false);
    for (point, entry) in points.iter().zip(entries) {
        for term in entry.terms() {
            let cell = &found.cells[term.cell];
            let generator = found.designs[cell.design].generator.as_ref();
            if generator.is_none_or(|generator| generator.shape().regressors < 2) {
                continue;
            }
            let has = |setting| cell.tuning.get(setting).is_some();
            let outcome = outcome_of(term, found);
            if has("at") && has("term") && point.assignments.get("term").is_none() {
                of_first.get_or_insert((point, outcome));
            } else if !cell.method.further_uses().is_empty() && !has("coefficient") {
                has_all |= OF_ALL_REGRESSORS.contains(&outcome);
            }
        }
    }
    match of_first.filter(|_| has_all) {
        Some((point, outcome)) => Err(point.place_of(&["outcome", "summary"]).error(format!(
            "`{outcome}` is of the first regressor here, and other entries score all regressors together; set `term`"
        ))),
        None => Ok(()),
    }
}

/// Sentences on differences, and on the summaries that are not what their outcome's name suggests.
pub(super) fn cautions(points: &[Point], entries: &[Entry], found: &Found) -> Vec<String> {
    let all = || points.iter().zip(entries);
    let on_differences = all().flat_map(|(point, entry)| difference(point, entry, found));
    let on_summaries = all().filter_map(|(point, entry)| misleading_summary(point, &entry.terms()[0], found));
    distinct(on_differences.chain(on_summaries))
}

fn misleading_summary(point: &Point, entry: &Entry, found: &Found) -> Option<String> {
    let cell = &found.cells[entry.cell];
    let shape = found.designs[cell.design].generator.as_ref()?.shape();
    let outcome = outcome_of(entry, found);
    let is_share = outcome.contains("coverage") || outcome == "significant";
    let is_one_coefficient = shape.regressors == 1 || cell.tuning.get("term").is_some();
    let is_one_error = is_one_coefficient && (shape.moderators == 0 || !cell.tuning.text("at").is_empty());
    match entry.summary {
        Summary::Median if is_share && point.assignments.get("summary").is_none() => {
            Some(format!("A median of {outcome} is no rate; for the rate, set summary = \"mean\"."))
        }
        Summary::Median | Summary::Mean if outcome == "rmse" && is_one_error => {
            let advice = "for the RMSE, set summary = \"root-mean-square\"";
            Some(format!("In one replication, rmse is an absolute error; {advice}."))
        }
        _ => None,
    }
}

/// What a difference is from, and whether its sides have draws in common.
fn difference(point: &Point, entry: &Entry, found: &Found) -> Vec<String> {
    let stream = |term: &Entry| &found.designs[found.cells[term.cell].design].stream_parameters;
    let Some(([own, other], changes)) = entry.difference.as_deref().zip(point.assignments.word("versus"))
    else {
        return Vec::new();
    };
    let sentences = [
        Some(format!("Differences are from the entry with {changes}.")),
        (stream(own) != stream(other)).then(|| {
            "Where the process's parameters differ, `same_draws` makes a difference more precise.".to_owned()
        }),
    ];
    sentences.into_iter().flatten().collect()
}
