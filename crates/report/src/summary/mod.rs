//! A fit, a test or a calibration as plain text, and a fit as a table.

mod calibration;
mod fit;

use unicode_width::UnicodeWidthStr;
use varcoef_analysis::{Procedure, Setup, TestReport};

use crate::labels::printable;
pub use calibration::{calibration_summary, coverage_summary};
pub use fit::{fit_summary, fit_table, residual_columns};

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
    let units = setup.unit.as_ref().map(|unit| format!("{} units ({unit})", setup.units));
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
    lines.push(("Clusters", clusters.unwrap_or_else(|| "none".to_owned())));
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
    let procedure = setup.procedure.map(|procedure| match procedure {
        Procedure::Published => "as published".to_owned(),
        _ => format!("the default; {} gives the paper's", setup.vocabulary.argument("as_published", None)),
    });
    let draws = setup.draws.zip(setup.seed).map(|(draws, seed)| format!("{draws} draws, seed {seed}"));
    lines.extend(procedure.map(|procedure| ("Procedure", procedure)));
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

/// The first column to the left, and the others to the right.
fn aligned(mut rows: Vec<Vec<String>>) -> String {
    rows.iter_mut().flatten().for_each(|cell| *cell = printable(cell));
    let width = |column: usize| rows.iter().map(|row| row[column].width()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..rows[0].len()).map(width).collect();
    let line = |row: &Vec<String>| {
        let numbers: String =
            row.iter().zip(&widths).skip(1).map(|(cell, width)| format!("   {cell:>width$}")).collect();
        format!("  {}{}{numbers}\n", row[0], " ".repeat(widths[0] - row[0].width()))
    };
    rows.iter().map(line).collect()
}

/// Six decimals where that shows at least three digits and no more than twelve.
fn number(value: f64) -> String {
    if value == 0.0 || (1e-4..1e6).contains(&value.abs()) {
        format!("{value:.6}")
    } else {
        format!("{value:.4e}")
    }
}
