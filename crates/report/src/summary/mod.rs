//! A fit, a test or a calibration as plain text, and a fit as a table.

mod calibration;
mod coverage;
mod fit;
mod layout;
mod residuals;

use varcoef_analysis::{Procedure, Setup, TestReport};

pub use calibration::calibration_summary;
pub use coverage::coverage_summary;
pub use fit::{fit_summary, fit_table};
use layout::{fields, number};
pub use residuals::residual_columns;

const UNCLEAR: &str =
    "unclear: no failure is proven, but there are too few samples to rule one out; draw more";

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

fn simulated_errors(deviation: f64) -> String {
    format!(
        "Their errors are new draws with standard deviation {}, such that a fit leaves residuals like yours",
        number(deviation)
    )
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
        Procedure::Published => "as published",
        _ => "the default; --as-published gives the paper's",
    });
    let draws = setup.draws.zip(setup.seed).map(|(draws, seed)| format!("{draws} draws, seed {seed}"));
    lines.extend(procedure.map(|procedure| ("Procedure", procedure.to_owned())));
    lines.extend(draws.map(|draws| ("Bootstrap", draws)));
    lines.extend(setup.notes.iter().map(|note| ("Note", note.clone())));
    lines
}
