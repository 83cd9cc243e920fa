//! A fit, a test or a calibration as plain text.

mod calibration;
pub(crate) mod fit;

use unicode_width::UnicodeWidthStr;
use varcoef_analysis::{Procedure, Setup, TestReport};

use crate::labels::printable;
pub use calibration::{calibration_summary, coverage_summary};
pub use fit::{fit_summary, residual_columns};

const WIDTH: usize = 100;
const LABEL_WIDTH: usize = 13;

/// The hypotheses, the rows, the tuning and the result.
pub fn test_summary(report: &TestReport) -> String {
    let hypotheses = [("Null", report.null.clone()), ("Alternative", report.alternative.clone())];
    let result = [("Statistic", number(report.statistic)), ("p-value", p_value(report))];
    [heading(&report.setup), fields(&hypotheses), fields(&setup(&report.setup)), fields(&result)].join("\n")
}

fn p_value(report: &TestReport) -> String {
    let p = report.p_value;
    let draws = report.setup.draws.unwrap_or(1) as f64;
    if p == 0.0 {
        // The papers count only the draws, and no number of those shows that p is zero.
        format!("below 1/{draws} (no draw reaches the statistic)")
    } else if p * draws < 1.0 {
        format!("{p:.4} (no draw reaches the statistic)")
    } else if p == 1.0 {
        format!("{p:.4} (every draw reaches the statistic)")
    } else {
        format!("{p:.4} (Monte Carlo standard error {:.4})", (p * (1.0 - p) / draws).sqrt())
    }
}

fn heading(setup: &Setup) -> String {
    // The caller may have named no method.
    let name = if setup.procedure == Some(Procedure::Default) {
        format!(" ({})", setup.method)
    } else {
        String::new()
    };
    format!("{}{name}\n", setup.title)
}

fn setup(setup: &Setup) -> Vec<(&'static str, String)> {
    // Without a time, the unit is only a grouping, which the effects or the clusters name.
    let units =
        setup.time.as_ref().and(setup.unit.as_ref()).map(|unit| format!("{} units ({unit})", setup.units));
    let periods = setup.time.as_ref().zip(setup.periods).zip(setup.span.as_ref());
    let frequency = setup.frequency.as_ref().map(|frequency| format!("{frequency}, ")).unwrap_or_default();
    let periods = periods.map(|((time, count), [first, last])| {
        format!("{count} periods ({time}, {frequency}{first} to {last})")
    });
    let shape: String = units.iter().chain(&periods).map(|part| format!(", {part}")).collect();
    let mut lines = vec![
        ("Response", setup.response.clone()),
        ("Rows used", format!("{} of {}{shape}", setup.rows_used, setup.rows_read)),
    ];
    lines.extend(
        setup.dropped.iter().map(|dropped| ("Dropped", format!("{}: {}", dropped.rows, dropped.reason))),
    );
    let clusters =
        setup.clusters.zip(setup.cluster.as_ref()).map(|(count, columns)| match columns.contains(", ") {
            true => format!("two-way by {columns}; {count} in the way with fewer"),
            false => format!("{count} ({columns})"),
        });
    lines.extend((!setup.effects.is_empty()).then(|| ("Effects", setup.effects.join(", "))));
    lines.extend(clusters.map(|clusters| ("Clusters", clusters)));
    lines.extend(setup.weights.clone().map(|weights| ("Weights", weights)));
    lines.extend(setup.base_levels.iter().map(|(name, level)| ("Base level", format!("{level} for {name}"))));
    let bandwidths = setup
        .bandwidths
        .iter()
        .map(|(column, bandwidth)| format!("bandwidth {} for {column}", number(*bandwidth)));
    let tuning: Vec<String> = bandwidths
        .chain(setup.tuning.iter().map(|(name, value)| format!("{} {value}", name.replace('_', " "))))
        .collect();
    lines.extend((!tuning.is_empty()).then(|| ("Tuning", tuning.join(", "))));
    let draws = setup.draws.zip(setup.seed).map(|(draws, seed)| format!("{draws} draws, seed {seed}"));
    lines.extend(setup.as_published.then(|| ("Procedure", "as published".to_owned())));
    lines.extend(draws.map(|draws| ("Bootstrap", draws)));
    lines.extend(setup.notes.iter().map(|note| ("Note", note.clone())));
    lines
}

/// A paragraph for each label.
fn fields(lines: &[(&str, String)]) -> String {
    let indent = " ".repeat(LABEL_WIDTH);
    let field = |(label, text): &(&str, String)| {
        let lead = format!("{label:<LABEL_WIDTH$}");
        textwrap::fill(
            &printable(text),
            textwrap::Options::new(WIDTH).initial_indent(&lead).subsequent_indent(&indent).break_words(false),
        ) + "\n"
    };
    lines.iter().map(field).collect()
}

/// The first column to the left. The others' headings go to the right, and their numbers line up at the decimal point.
fn aligned(mut rows: Vec<Vec<String>>) -> String {
    rows.iter_mut().flatten().for_each(|cell| *cell = printable(cell));
    let decimals = |cell: &String| cell.len() - cell.find('.').unwrap_or(cell.len());
    for column in 1..rows[0].len() {
        let most = rows[1..].iter().filter_map(|row| row.get(column)).map(decimals).max().unwrap_or(0);
        for cell in rows[1..].iter_mut().filter_map(|row| row.get_mut(column)) {
            *cell += &" ".repeat(most - decimals(cell));
        }
    }
    let width = |column: usize| {
        rows.iter().filter(|row| row.len() > 1).filter_map(|row| Some(row.get(column)?.width())).max()
    };
    let widths: Vec<usize> = (0..rows[0].len()).filter_map(width).collect();
    let line = |row: &Vec<String>| {
        let numbers: String =
            row.iter().zip(&widths).skip(1).map(|(cell, width)| format!("  {cell:>width$}")).collect();
        format!("{}{}{numbers}", row[0], " ".repeat(widths[0].saturating_sub(row[0].width())))
            .trim_end()
            .to_owned()
            + "\n"
    };
    rows.iter().map(line).collect()
}

/// Four significant digits, or all that come before the point.
fn number(value: f64) -> String {
    let scientific = format!("{value:.3e}");
    match scientific.split_once('e').and_then(|(_, exponent)| exponent.parse::<i32>().ok()) {
        Some(exponent @ -5..9) => format!("{value:.*}", (3 - exponent).max(0) as usize),
        _ => scientific,
    }
}
