//! The sentences under a table.

use varcoef_runner::{Assessment, Experiment, Results, Row, Status, Verdict};

use crate::labels::{bare, groups};

/// An estimate from fewer of its replications than this gets a dagger.
const PERCENT_KEPT: usize = 95;

pub(super) fn is_starred(experiment: &Experiment, row: &Row) -> bool {
    let target = experiment.presentation().target.as_ref();
    row.estimate.is_some_and(|estimate| {
        row.agrees() == Some(false) || target.is_some_and(|target| !target.range.contains(&estimate))
    })
}

/// For an audit, how many of the entries that are held to its target meet it, and how many there are.
pub(crate) fn on_target(experiment: &Experiment, results: &Results) -> Option<(usize, usize)> {
    let target = experiment.presentation().target.as_ref()?;
    let held = || {
        results
            .rows
            .iter()
            .filter(|row| target.only.as_ref().is_none_or(|only| only.matches(experiment.keys(), &row.key)))
    };
    Some((
        held().filter(|row| row.estimate.is_some_and(|estimate| target.range.contains(&estimate))).count(),
        held().count(),
    ))
}

pub(super) fn marks(experiment: &Experiment, row: &Row) -> String {
    let marks =
        [(is_starred(experiment, row), '*'), (100 * (row.reps - row.failed) < PERCENT_KEPT * row.reps, '†')];
    marks
        .into_iter()
        .filter(|(applies, _)| *applies && row.estimate.is_some())
        .map(|(_, mark)| mark)
        .collect()
}

pub(super) fn notes(experiment: &Experiment, results: &Results) -> Vec<String> {
    let presentation = experiment.presentation();
    let mut notes: Vec<String> = presentation.note.iter().cloned().collect();

    let layout = &presentation.table;
    let placed = [&layout.blocks[..], &layout.rows, &layout.columns].concat();
    let rows: Vec<_> = results.rows.iter().collect();
    let is_fixed = |key: &usize| !placed.contains(key) && groups(&rows, &[*key]).len() == 1;
    let fixed: Vec<usize> = (0..experiment.keys().len()).filter(is_fixed).collect();
    if let Some(row) = rows.first().filter(|_| !fixed.is_empty()) {
        let label = |&key: &usize| {
            format!("{} = {}", presentation.key_label(key), bare(experiment, key, &row.key[key]))
        };
        notes.push(format!("Throughout, {}.", fixed.iter().map(label).collect::<Vec<_>>().join(", ")));
    }

    let (measures, seed) = (presentation.measures.join(" or "), results.seed);
    let mut run = match rows.iter().map(|row| row.reps).max().unwrap_or(0) {
        _ if experiment.is_observed() => format!("Entries are {measures} on observed data, seed {seed}."),
        most if most > results.reps => {
            format!("Entries are {measures} over {} to {most} replications, seed {seed}.", results.reps)
        }
        _ => format!("Entries are {measures} over {} replications, seed {seed}.", results.reps),
    };
    if results.is_partial {
        run =
            format!("Partial run: it has fewer entries or replications than the experiment asks for. {run}");
    }
    let unpublished = rows.iter().filter(|row| row.published.is_none()).count();
    if (1..rows.len()).contains(&unpublished) {
        run += &format!(" {unpublished} of them have no published value.");
    }
    if let Some(largest) = rows.iter().filter_map(|row| row.mc_se).reduce(f64::max) {
        run += &format!(" Monte Carlo standard errors are at most {largest:.*}.", layout.decimals);
    }
    if rows.iter().any(|row| marks(experiment, row).contains('*')) {
        run += match presentation.target {
            Some(_) => " A star marks an entry outside the target.",
            None if experiment.is_observed() => {
                " A star marks a p-value whose decision at 5% is not the paper's."
            }
            None => " A star marks an entry that is not within 3 standard errors of the paper's.",
        };
    }
    notes.push(run);

    let affected = rows.iter().filter(|row| row.failed > 0).count();
    if let Some(most) =
        rows.iter().map(|row| row.failed).max().filter(|&most| most > 0 && !experiment.is_observed())
    {
        notes.push(format!(
            "In {affected} of {} entries, up to {most} replications gave no value and are left out.",
            rows.len()
        ));
    }
    if rows.iter().any(|row| marks(experiment, row).contains('†')) {
        notes.push(format!(
            "A dagger marks an entry that rests on fewer than {PERCENT_KEPT}% of its replications."
        ));
    }
    notes.extend(results.failures.iter().map(|(reason, count)| format!("Failures ({count}): {reason}.")));
    notes
}

pub(crate) fn agreement(experiment: &Experiment, assessment: &Assessment) -> String {
    let what = if experiment.is_observed() { "decisions at 5%" } else { "entries" };
    let distance = assessment.rms_z.map(|z| format!("; root mean square z = {z:.2}"));
    let ranks = assessment.rank_correlation.map(|correlation| format!("; rank correlation {correlation:.2}"));
    format!(
        "{} of {} {what} agree{}",
        assessment.agreeing,
        assessment.compared,
        distance.or(ranks).unwrap_or_default()
    )
}

/// The verdict on the whole table, and then one line for each panel.
#[doc(hidden)]
pub fn verdict_lines(experiment: &Experiment, results: &Results) -> Vec<String> {
    if let Some((target, (met, held))) =
        experiment.presentation().target.as_ref().zip(on_target(experiment, results))
    {
        let which = target.only.as_ref().map(|only| format!(" with {only}")).unwrap_or_default();
        return vec![format!(
            "{met} of the {held} entries{which} lie within the target, {} to {}.",
            target.range.start(),
            target.range.end()
        )];
    }
    let no_verdict = match experiment.status() {
        Status::Printed => "No verdict: none of these entries is published",
        Status::Conjecture => "No verdict: this design is a conjecture, made after seeing the numbers",
        Status::Repair => "No verdict: this design is a repair of the printed one",
        Status::StandIn => "No verdict: these data are a stand-in for the paper's",
        _ => "No verdict: this design is not a published one",
    };
    let line = |assessment: &Assessment| {
        let mut agreement = agreement(experiment, assessment);
        if assessment.verdict == Some(Verdict::NotRunnable) {
            let commonest = results.failures.iter().max_by_key(|(_, count)| **count);
            agreement = commonest.map_or(agreement, |(reason, _)| reason.clone());
        }
        match (&assessment.panel, assessment.verdict) {
            (None, Some(verdict)) if results.as_specified => format!("Verdict: {verdict} ({agreement})."),
            (None, Some(verdict)) => format!("Verdict on this trial run alone: {verdict} ({agreement})."),
            (None, None) => format!("{no_verdict} ({agreement})."),
            (Some(panel), Some(verdict)) => format!("{panel}: {verdict} ({agreement})."),
            (Some(panel), None) => format!("{panel}: {agreement}."),
        }
    };
    let lines: Vec<String> = experiment.assess(results).iter().map(line).collect();
    if lines.is_empty() { vec![format!("{no_verdict}.")] } else { lines }
}
