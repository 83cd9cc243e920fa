//! The sentences under a table.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use varcoef_runner::{Beside, DataUsed, Experiment, Results, Row, SampleSize, Scale};

use crate::labels::{bare, counted, grouped, groups, has_only_shares};
use crate::verdict::target_of;

/// An estimate from fewer of its replications than this gets a dagger.
const PERCENT_KEPT: usize = 95;
/// The most lines for failures, and for warnings.
const MOST_REASONS: usize = 8;

pub(super) fn is_starred(experiment: &Experiment, row: &Row) -> bool {
    let target = target_of(experiment, row);
    row.estimate.is_some_and(|estimate| {
        row.agrees() == Some(false) || target.is_some_and(|target| !target.range.contains(&estimate))
    })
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
    notes.extend(fixed_keys(experiment, results));
    notes.push(entries(experiment, results));
    notes.extend(presentation.cautions.iter().cloned());
    notes.extend(results.data.iter().flat_map(rows_used));

    let rows = &results.rows;
    let affected = rows.iter().filter(|row| row.failed > 0).count();
    if let Some(most) =
        rows.iter().map(|row| row.failed).max().filter(|&most| most > 0 && !experiment.is_observed())
    {
        notes.push(format!(
            "In {affected} of {} entries, up to {most} replications gave no value and are left out.",
            rows.len()
        ));
    }
    notes.extend(fewer_beside(experiment, results));
    if rows.iter().any(|row| marks(experiment, row).contains('†')) {
        notes.push(format!(
            "A dagger marks an entry that rests on fewer than {PERCENT_KEPT}% of its replications."
        ));
    }
    notes
}

pub(super) fn messages(experiment: &Experiment, results: &Results) -> Vec<String> {
    let left_out = experiment.presentation().left_out.clone();
    [counts("Failures", &results.failures), counts("Warnings", &results.warnings), left_out].concat()
}

/// The keys that have one value throughout, and no place in the table.
fn fixed_keys(experiment: &Experiment, results: &Results) -> Option<String> {
    let presentation = experiment.presentation();
    let placed = presentation.table.placed();
    let rows: Vec<_> = results.rows.iter().collect();
    let is_fixed = |key: &usize| !placed.contains(key) && groups(&rows, &[*key]).len() == 1;
    let fixed: Vec<usize> = (0..experiment.keys().len()).filter(is_fixed).collect();
    let row = fixed.first().and(rows.first())?;
    let label =
        |&key: &usize| format!("{} = {}", presentation.key_label(key), bare(experiment, key, &row.key[key]));
    Some(format!("Throughout, {}.", fixed.iter().map(label).collect::<Vec<_>>().join(", ")))
}

/// What the entries are, how exact they are, and what a star means.
fn entries(experiment: &Experiment, results: &Results) -> String {
    let rows = &results.rows;
    let measures = experiment.presentation().measures.join(" or ");
    let seed = results.seed;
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
    let layout = &experiment.presentation().table;
    if layout.errors && !experiment.is_observed() {
        run += " Monte Carlo standard errors are in parentheses.";
    } else if let Some(errors) = largest_errors(experiment, results) {
        run += &format!(" {errors}");
    }
    run += if layout.percent { " Rates and coverages are in per cent." } else { "" };
    let decimals: Vec<String> = experiment.published_decimals().iter().map(i32::to_string).collect();
    if !decimals.is_empty() {
        let noun = if decimals == ["1"] { "decimal" } else { "decimals" };
        run += &format!(" The published values count as rounded to {} {noun}.", decimals.join(" or "));
    }
    let disagrees = |row: &Row| row.estimate.is_some() && row.agrees() == Some(false);
    if rows.iter().any(|row| is_starred(experiment, row)) || results.beside.iter().flatten().any(disagrees) {
        run += meaning_of_star(experiment);
    }
    run
}

fn meaning_of_star(experiment: &Experiment) -> &'static str {
    match experiment.presentation().target {
        Some(_) => " A star marks an entry outside the target.",
        None if has_only_shares(experiment) => {
            " A star marks a share that is more than 0.1 from the paper's."
        }
        None if experiment.is_observed() => {
            " A star marks a p-value whose decision at 5% is not the paper's."
        }
        None if experiment.has_exact_values(None) => {
            " A star marks an entry that is not within 3 standard errors of the value below it."
        }
        None => " A star marks an entry that is not within 3 standard errors of the paper's.",
    }
}

/// A script's messages may each hold another number, so only the commonest are spelt out.
fn counts(kind: &str, by_text: &BTreeMap<String, usize>) -> Vec<String> {
    let mut listed: Vec<(&String, &usize)> = by_text.iter().collect();
    let mut rest = Vec::new();
    if listed.len() > MOST_REASONS {
        listed.sort_by_key(|(_, count)| Reverse(**count));
        rest = listed.split_off(MOST_REASONS - 1);
    }
    let mut lines: Vec<String> =
        listed.iter().map(|(text, count)| format!("{kind} ({count}): {text}.")).collect();
    if !rest.is_empty() {
        let count: usize = rest.iter().map(|(_, count)| **count).sum();
        lines.push(format!("{kind} ({count}): {} other messages, which manifest.json lists.", rest.len()));
    }
    lines
}

/// A sentence for each measure beside the main one that rests on fewer replications than that does.
fn fewer_beside(experiment: &Experiment, results: &Results) -> Vec<String> {
    let most_failed = |rows: &[Row]| rows.iter().map(|row| row.failed).max().unwrap_or(0);
    let sentence = |(measure, rows): (&Beside, &Vec<Row>)| {
        let most = Some(most_failed(rows)).filter(|&most| most > most_failed(&results.rows))?;
        Some(format!("For “{}”, up to {most} replications gave no value.", measure.label.as_ref()?))
    };
    let measures = experiment.presentation().beside.iter().zip(&results.beside);
    if experiment.is_observed() { Vec::new() } else { measures.filter_map(sentence).collect() }
}

/// The largest Monte Carlo standard error of the entries, and of each measure shown beside them.
fn largest_errors(experiment: &Experiment, results: &Results) -> Option<String> {
    let presentation = experiment.presentation();
    let bound = |measure: Option<usize>, rows: &[Row]| {
        let is_scaled = |row: &Row| {
            presentation.table.percent && presentation.kind_of(measure, &row.key).0 == Scale::Proportion
        };
        let shown = |row: &Row| Some(row.mc_se? * if is_scaled(row) { 100.0 } else { 1.0 });
        let largest = rows.iter().filter_map(shown).reduce(f64::max)?;
        let decimals =
            presentation.table.decimals.saturating_sub(2 * usize::from(rows.iter().any(is_scaled)));
        (largest > 0.0).then(|| rounded_up(largest, decimals))
    };
    let beside =
        presentation.beside.iter().zip(&results.beside).enumerate().filter_map(|(own, (measure, rows))| {
            Some(format!("{} for “{}”", bound(Some(own), rows)?, measure.label.as_ref()?))
        });
    let bounds: Vec<String> = bound(None, &results.rows).into_iter().chain(beside).collect();
    (!bounds.is_empty())
        .then(|| format!("Monte Carlo standard errors are at most {}.", bounds.join(", and ")))
}

/// The least number with two significant digits, and at least these `decimals`, that is not below `value`.
fn rounded_up(value: f64, decimals: usize) -> String {
    let decimals = decimals.max((1.0 - value.log10().floor()).clamp(0.0, 300.0) as usize);
    let nearest = format!("{value:.decimals$}");
    match nearest.parse::<f64>() {
        Ok(shown) if shown < value => format!("{:.decimals$}", shown + 10f64.powi(-(decimals as i32))),
        _ => nearest,
    }
}

/// The rows that observed data gave, and any that they lacked.
fn rows_used(data: &DataUsed) -> Vec<String> {
    let size = |sample: &SampleSize| match sample.units {
        1 => grouped(sample.rows),
        units => format!(
            "{} ({}, {})",
            grouped(sample.rows),
            counted(units, "unit"),
            counted(sample.periods, "period")
        ),
    };
    let sizes: Vec<String> = data.samples.iter().map(size).collect();
    let gaps = data.gaps.iter().map(|gap| format!("The data do not cover the stated sample: {gap}."));
    gaps.chain([format!("Rows used: {}.", sizes.join(" or "))]).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_bound_is_never_below_what_it_bounds() {
        let bounds = [0.00145, 0.022, 0.02236, 0.0000996, 12.34].map(|value| super::rounded_up(value, 3));
        assert_eq!(bounds, ["0.0015", "0.022", "0.023", "0.000100", "12.340"]);
    }
}
