//! A fit as plain text, and the blocks of rows that the text and the tables share.

use varcoef_analysis::{Constancy, EstimateRow, Fit, Inference, Names, Quantity};
use varcoef_data::{Column, Table};

use super::{aligned, fields, heading, number, setup};
use crate::labels::{listed, percent};

/// A summary shows at most this many curves, and so many rows of each. The other outputs have all.
const MOST_BLOCKS_SHOWN: usize = 12;
const MOST_ROWS_SHOWN: usize = 100;

/// Where a row's label would be longer than this, the smoothing variable is named in the block's title alone.
const LONGEST_LABEL: usize = 32;

/// A title, and each row with its label.
pub(crate) type Block<'a> = (String, Vec<(String, &'a EstimateRow)>);

/// What the user wants the variable `name` to be called. A dummy takes its factor's label.
pub(crate) fn label(fit: &Fit, name: &str) -> String {
    let of_factor = || {
        Names::parts_of_dummy(name)
            .and_then(|(factor, level)| Some(format!("{}: {level}", fit.labels.get(factor)?)))
    };
    fit.labels.get(name).cloned().or_else(of_factor).unwrap_or_else(|| name.to_owned())
}

/// Whether a `term` is b₀, which multiplies no regressor.
pub(crate) fn is_level(term: &str) -> bool {
    ["(intercept)", "(trend)"].contains(&term)
}

/// A block for each curve, and one for the constants.
pub(crate) fn blocks(fit: &Fit) -> Vec<Block<'_>> {
    let is_constant = |row: &EstimateRow| row.kind == Quantity::Constant;
    let in_full = |row: &EstimateRow| row.kind.in_words(&row.place, |name| label(fit, name));
    let is_brief =
        fit.estimates.iter().all(|row| row.place.iter().all(|own| label(fit, &own.0) == along(fit)))
            && fit.estimates.iter().any(|row| in_full(row).chars().count() > LONGEST_LABEL);
    let title = |rows: &[EstimateRow]| {
        let (term, unit) =
            (&rows[0].term, rows[0].unit.iter().map(|unit| format!(" in {unit}")).collect::<String>());
        match is_constant(&rows[0]) {
            true if rows.len() == fit.estimates.len() => String::new(),
            true if rows.iter().all(|row| fit.controls.contains(&row.term)) => "Controls".to_owned(),
            true => "Constant coefficients".to_owned(),
            false if is_level(term) => format!("Own effect of {}{unit}", along(fit)),
            false if is_brief => format!("Effect of {}{unit}, by {}", label(fit, term), along(fit)),
            false => format!("Effect of {}{unit}", label(fit, term)),
        }
    };
    let labelled = |row: &EstimateRow| {
        let EstimateRow { kind, place, term, .. } = row;
        let words = match (kind, &place[..]) {
            (Quantity::Point, [(_, at)]) if is_brief => format!("at {at}"),
            (Quantity::Derivative, [(_, at)]) if is_brief => format!("slope at {at}"),
            (Quantity::Difference, [(_, ends)]) if is_brief => format!("change, {ends}"),
            (Quantity::Slope, _) if is_brief => "slope".to_owned(),
            (Quantity::Point, _) => format!("at {}", in_full(row)),
            _ => in_full(row),
        };
        if is_constant(row) { label(fit, term) } else { words[..1].to_uppercase() + &words[1..] }
    };
    let groups = fit
        .estimates
        .chunk_by(|a, b| is_constant(a) && is_constant(b) || (&a.term, &a.unit) == (&b.term, &b.unit));
    groups.map(|rows| (title(rows), rows.iter().map(|row| (labelled(row), row)).collect())).collect()
}

/// What the curves run along.
pub(crate) fn along(fit: &Fit) -> String {
    let names = if fit.moderators.is_empty() { fit.setup.time.as_slice() } else { &fit.moderators };
    listed(&Vec::from_iter(names.iter().map(|name| label(fit, name))))
}

/// Where the intervals come from.
pub(crate) fn intervals(fit: &Fit) -> String {
    let caveat =
        if fit.curves.is_empty() || fit.is_bias_corrected { "" } else { ", without the smoothing bias" };
    let each = if fit.curves.is_empty() { "" } else { " at each point" };
    format!("{}%{each}, from {}{caveat}", percent(fit.confidence), fit.intervals_from)
}

/// The rows, the tuning, the estimates and the test of constancy.
pub fn fit_summary(fit: &Fit) -> String {
    let mut about = setup(&fit.setup);
    about.push(("Intervals", intervals(fit)));
    let blocks = blocks(fit);
    let has_uncorrected = fit.estimates.iter().any(|row| row.uncorrected.is_some());
    let width = if has_uncorrected { 7 } else { 6 };
    let mut lines = vec![
        ["", "Estimate", "Std. error", "Lower", "Upper", "p-value", "Uncorrected"].map(str::to_owned)
            [..width]
            .to_vec(),
    ];
    for (title, rows) in blocks.iter().take(MOST_BLOCKS_SHOWN) {
        let indent = if title.is_empty() { "" } else { "  " };
        lines.extend((!title.is_empty()).then(|| vec![title.clone()]));
        for (label, row) in rows.iter().take(MOST_ROWS_SHOWN) {
            let Inference { estimate, standard_error, lower, upper, p_value, .. } = row.value;
            let shown = |value: Option<f64>| value.map_or_else(|| ".".to_owned(), number);
            let mut line = vec![format!("{indent}{label}")];
            line.extend([estimate, standard_error, lower, upper].map(shown));
            line.push(p_value.map_or_else(|| ".".to_owned(), |p| probability(p, 4)));
            line.extend(row.uncorrected.map(number));
            lines.push(line);
        }
    }
    let mut parts = vec![heading(&fit.setup), fields(&about), aligned(lines)];
    parts.extend(fit.constancy.iter().map(|test| fields(&[("Constancy", constancy(fit, test))])));
    if blocks.len() > MOST_BLOCKS_SHOWN || blocks.iter().any(|block| block.1.len() > MOST_ROWS_SHOWN) {
        parts.push(format!(
            "This is a selection; every curve and point is in {}.\n",
            fit.setup.vocabulary.output("curves")
        ));
    }
    parts.join("\n")
}

/// A p-value to so many `decimals`, or the bound that it is below.
pub(crate) fn probability(p: f64, decimals: usize) -> String {
    let least = 0.1f64.powi(decimals as i32);
    if p < 0.999_999 * least { format!("<{least:.decimals$}") } else { format!("{p:.decimals$}") }
}

fn constancy(fit: &Fit, test: &Constancy) -> String {
    let Some(p) = test.p_value else {
        return format!("not tested: {}", test.why_missing.as_deref().unwrap_or_default());
    };
    let (terms, along) =
        (listed(&Vec::from_iter(test.terms.iter().map(|term| label(fit, term)))), along(fit));
    let null = match &test.terms[..] {
        [term] if is_level(term) => format!("{along} has no effect"),
        [_] => format!("the effect of {terms} does not vary with {along}"),
        _ => format!("the effects of {terms} do not vary with {along}"),
    };
    let rises =
        |row: &EstimateRow| row.kind == Quantity::Slope && row.value.p_value.is_some_and(|p| p < 0.05);
    let caution = match p > 0.05 && fit.estimates.iter().any(rises) {
        true => ". That is no evidence against a slope above: this test has less power against a line",
        false => "",
    };
    format!("p = {p:.4} for the null that {null} ({} draws, seed {}){caution}", test.draws, test.seed)
}

/// Those rows of the `table` that the `fit` used, and then `row` (counted from 1), `fitted` and `residual`.
///
/// Where the table has a column of one of those names, the new one gets an underscore at its end.
pub fn residual_columns(fit: &Fit, table: &Table) -> Vec<(String, Column)> {
    let rows = &fit.setup.rows;
    let mut columns = table.select(rows);
    for (name, column) in [
        ("row", Column::Integers(rows.iter().map(|&row| Some(row as i64 + 1)).collect())),
        ("fitted", Column::Numbers(fit.fitted.clone())),
        ("residual", Column::Numbers(fit.residuals.clone())),
    ] {
        let mut name = name.to_owned();
        while columns.iter().any(|(other, _)| other.eq_ignore_ascii_case(&name)) {
            name.push('_');
        }
        columns.push((name, column));
    }
    columns
}
