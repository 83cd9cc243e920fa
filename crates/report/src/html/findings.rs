//! What opens the report: the overall count, and for each paper a few sentences and a picture of how far each table
//! agrees.

use serde_json::{Value as Json, json};
use varcoef_runner::Assessment;

use crate::labels::{anchor, counted, listed};
use crate::stored::{Group, Stored};
use crate::verdict::best_first;

/// Where nothing is compared, the first figure stands in for the bars.
pub(super) fn of(group: &Group) -> Json {
    let published: Vec<&Stored> = group.published().collect();
    // The sentences speak of full runs of all the simulations, and may be false of anything less.
    let is_full =
        |stored: &Stored| !stored.is_outdated && stored.numbers().is_some_and(|own| own.as_specified);
    let is_whole = group.experiments.iter().all(|stored| stored.experiment.is_observed() || is_full(stored));
    let bars: Vec<Json> = published.iter().flat_map(|stored| bars(group, stored)).collect();
    let picture = |stored: &Stored| {
        let svg = stored.figures().into_iter().next()?;
        Some(json!({ "id": anchor(stored.experiment.name()), "title": group.title(stored), "svg": svg }))
    };
    let tally = tally(&published).map(|tally| format!("In all: {tally}."));
    json!({
        "tally": tally.or_else(|| group.paper.is_none().then(|| unpublished(group))),
        "text": group.paper.as_ref().filter(|_| is_whole).and_then(|paper| paper.findings.as_ref()),
        "figure": bars.is_empty().then(|| group.experiments.iter().find_map(picture)),
        "bars": bars,
    })
}

/// The verdicts on the tables of all the papers among the `groups`.
pub(super) fn overall(groups: &[Group]) -> Option<String> {
    let papers = || groups.iter().filter(|group| group.paper.is_some());
    let all: Vec<&Stored> = papers().flat_map(Group::published).collect();
    let (results, papers) = (counted(all.len(), "published result"), counted(papers().count(), "paper"));
    Some(format!("Of {results} in {papers}: {}.", tally(&all)?))
}

fn unpublished(group: &Group) -> String {
    let run = group.experiments.iter().filter(|stored| stored.results.is_some());
    format!("{}, with no published table to judge.", counted(run.count(), "experiment"))
}

fn tally(published: &[&Stored]) -> Option<String> {
    const ORDER: [&str; 4] = ["reproduced", "partly reproduced", "not reproduced", "not runnable as printed"];
    let mut verdicts: Vec<(String, bool)> = published
        .iter()
        .map(|stored| {
            let verdict = stored.standing().verdict;
            let depends_on_vintage = stored.experiment.is_observed() && ORDER.contains(&verdict.as_str());
            (verdict, depends_on_vintage)
        })
        .collect();
    verdicts.sort_by_key(|own| {
        (ORDER.iter().position(|known| *known == own.0).unwrap_or(ORDER.len()), own.clone())
    });
    let part = |same: &[(String, bool)]| {
        let words = match same[0].0.as_str() {
            "no verdict" => "without a verdict".to_owned(),
            "needs data" => "not run for lack of data".to_owned(),
            run @ ("partial run" | "trial run") => format!("with a {run} only"),
            verdict if same[0].1 => format!("{verdict} on our vintage of the data"),
            verdict => verdict.to_owned(),
        };
        format!("{} {words}", same.len())
    };
    let parts: Vec<String> = verdicts.chunk_by(|a, b| a == b).map(part).collect();
    (!parts.is_empty()).then(|| listed(&parts))
}

/// A table's own bar, and one for the held-out entries of each conjecture about it.
fn bars(group: &Group, stored: &Stored) -> Vec<Json> {
    let Some((whole, results)) = stored.whole().zip(stored.numbers()) else { return Vec::new() };
    let bar = |name: &str, label: &str, verdict: &str, reading: &str, assessment: &Assessment| {
        let (agreeing, judged) = assessment.judged();
        json!({
            "id": anchor(name),
            "label": label,
            "verdict": verdict,
            "remark": verdict.replace(" as printed", "").replace("conjecture", "held out"),
            "reading": reading,
            "percent": (1000.0 * agreeing as f64 / judged as f64).round() / 10.0,
            "count": if assessment.reason.is_some() { String::new() } else { format!("{agreeing} of {judged}") },
        })
    };
    let is_chosen = !stored.experiment.chosen_after().is_empty();
    let marks = [(is_chosen, "\u{a0}†"), (stored.experiment.is_observed(), "\u{a0}‡")];
    let label = marks.iter().filter(|mark| mark.0).fold(group.label(stored), |label, mark| label + mark.1);
    let own = bar(stored.experiment.name(), &label, &stored.standing().verdict, "", &whole);
    let conjectures = best_first(results).into_iter().filter_map(|own| {
        Some(bar(
            &own.experiment,
            "conjecture",
            "conjecture",
            &own.conjecture.reading,
            own.held_out.as_ref()?,
        ))
    });
    [own].into_iter().chain(conjectures).collect()
}
