//! The sentences under a table.

use varcoef_runner::{Assessment, Experiment, Results, Row, Status, Verdict};

use crate::labels::{bare, groups};

/// An estimate from fewer of its replications than this gets a dagger.
const PERCENT_KEPT: usize = 95;

pub(super) fn marks(row: &Row) -> String {
    let marks =
        [(row.agrees() == Some(false), '*'), (100 * (row.reps - row.failed) < PERCENT_KEPT * row.reps, '†')];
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

    let mut run = format!(
        "Entries are {} over {} replications, seed {}.",
        presentation.measures.join(" or "),
        results.reps,
        results.seed
    );
    let unpublished = rows.iter().filter(|row| row.published.is_none()).count();
    if (1..rows.len()).contains(&unpublished) {
        run += &format!(" {unpublished} of them have no published value.");
    }
    if let Some(largest) = rows.iter().filter_map(|row| row.mc_se).reduce(f64::max) {
        run += &format!(" Monte Carlo standard errors are at most {largest:.*}.", layout.decimals);
    }
    if rows.iter().any(|row| marks(row).contains('*')) {
        run += " A star marks an entry that is not within 3 standard errors of the paper's.";
    }
    notes.push(run);

    let affected = rows.iter().filter(|row| row.failed > 0).count();
    if let Some(most) = rows.iter().map(|row| row.failed).max().filter(|&most| most > 0) {
        notes.push(format!(
            "In {affected} of {} entries, up to {most} replications gave no value and are left out.",
            rows.len()
        ));
    }
    if rows.iter().any(|row| marks(row).contains('†')) {
        notes.push(format!(
            "A dagger marks an entry that rests on fewer than {PERCENT_KEPT}% of its replications."
        ));
    }
    notes.extend(results.failures.iter().map(|(reason, count)| format!("Failures ({count}): {reason}.")));
    notes
}

/// The verdict on the whole table, and then one line for each panel.
pub fn verdict_lines(experiment: &Experiment, results: &Results) -> Vec<String> {
    let no_verdict = match experiment.status() {
        Status::Printed => "No verdict: none of these entries is published",
        Status::Conjecture => "No verdict: this design is a conjecture, made after seeing the numbers",
        Status::Repair => "No verdict: this design is a repair of the printed one",
        _ => "No verdict: this design is not a published one",
    };
    let line = |assessment: &Assessment| {
        let mut agreement = format!("{} of {} entries agree", assessment.agreeing, assessment.compared);
        if let Some(z) = assessment.rms_z {
            agreement += &format!("; root mean square z = {z:.2}");
        }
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
