//! A fit, a test or a calibration as plain text, and a fit as a table.

mod coverage;
mod fit;
mod layout;
mod residuals;

use varcoef_analysis::{Calibration, Setup, SizeVerdict, TestReport};

pub use coverage::coverage_summary;
pub use fit::{fit_summary, fit_table};
use layout::{aligned, fields, number};
pub use residuals::residual_columns;

/// The hypotheses, the rows, the tuning and the result.
pub fn test_summary(report: &TestReport) -> String {
    let (draws, p) = (report.basis.draws.unwrap_or(1) as f64, report.p_value);
    let precision = if p * draws < 1.0 || p == 1.0 {
        format!("{} draw reaches the statistic", if p == 1.0 { "every" } else { "no" })
    } else {
        format!("Monte Carlo standard error {:.4}", (p * (1.0 - p) / draws).sqrt())
    };
    let hypotheses = [("Null", report.null.clone()), ("Alternative", report.alternative.clone())];
    let result = [("Statistic", number(report.statistic)), ("p-value", format!("{p:.4} ({precision})"))];
    [heading(&report.basis), fields(&hypotheses), fields(&basis(&report.basis)), fields(&result)].join("\n")
}

/// The actual size with its verdict, and the power curve.
pub fn calibration_summary(calibration: &Calibration) -> String {
    let mut about = vec![("Null", calibration.null.clone())];
    about.extend(basis(&calibration.basis));
    let errors = format!(
        "{} from the fitted null. Their errors are drawn anew from the residuals, with standard deviation {}",
        calibration.reps,
        number(calibration.error_deviation),
    );
    about.push(("Samples", errors));
    about.push(("Dependence", calibration.dependence.clone()));
    let verdict = match calibration.verdict {
        SizeVerdict::Holds if is_unclear(calibration) => {
            "unclear: no failure is proven, but there are too few samples to rule one out; draw more"
        }
        SizeVerdict::Holds => "the size holds",
        SizeVerdict::TooLarge => {
            "TOO LARGE: the test rejects a true null too often, so do not trust its rejections here"
        }
        _ => "TOO SMALL: the test rejects a true null too rarely, which costs it power",
    };
    let size = format!(
        "{:.3} (standard error {:.3}) at a nominal {}",
        calibration.size, calibration.size_se, calibration.level
    );
    let header = ["Departure", "Power", "Std. error", "Size-adjusted"].map(str::to_owned).to_vec();
    let rows = calibration.power.iter().map(|point| {
        [number(point.departure)]
            .into_iter()
            .chain([point.power, point.power_se, point.size_adjusted].map(|rate| format!("{rate:.3}")))
            .collect()
    });
    let smallest = calibration.smallest_detectable.map_or_else(
        || "none: the power does not rise through 80% at the departures tried".to_owned(),
        |size| format!("{} is the smallest departure that is found 80% of the time", number(size)),
    );
    [
        heading(&calibration.basis),
        fields(&about),
        fields(&[("Actual size", size), ("Verdict", verdict.to_owned())]),
        fields(&[("Departure", calibration.departure.clone())]),
        aligned([header].into_iter().chain(rows).collect()),
        fields(&[("Detectable", smallest)]),
    ]
    .join("\n")
}

/// Whether the size looks high, or rests on fewer than five expected rejections.
fn is_unclear(calibration: &Calibration) -> bool {
    let Calibration { size, level, reps, .. } = *calibration;
    size > 1.5 * level || (reps as f64) * level < 5.0
}

fn heading(basis: &Setup) -> String {
    format!("{}\n", basis.title)
}

fn basis(basis: &Setup) -> Vec<(&'static str, String)> {
    let units = basis.unit.as_ref().map(|unit| format!("{} units ({unit})", basis.units));
    let periods = basis.time.as_ref().zip(basis.periods).zip(basis.span.as_ref());
    let frequency = basis.frequency.as_ref().map(|frequency| format!("{frequency}, ")).unwrap_or_default();
    let periods = periods.map(|((time, count), [first, last])| {
        format!("{count} periods ({time}, {frequency}{first} to {last})")
    });
    let shape: String = units.iter().chain(&periods).map(|part| format!(", {part}")).collect();
    let mut lines = vec![
        ("Response", basis.response.clone()),
        ("Rows used", format!("{} of {}{shape}", basis.rows_used, basis.rows_read)),
    ];
    lines.extend(
        basis.dropped.iter().map(|dropped| ("Dropped", format!("{}: {}", dropped.rows, dropped.reason))),
    );
    let clusters =
        basis.clusters.zip(basis.cluster.as_ref()).map(|(count, columns)| match columns.contains(", ") {
            true => format!("two-way by {columns}; {count} in the way with fewer"),
            false => format!("{count} ({columns})"),
        });
    lines.push(("Clusters", clusters.unwrap_or_else(|| "none".to_owned())));
    lines.extend(basis.weights.clone().map(|weights| ("Weights", weights)));
    lines.extend(basis.base_levels.iter().map(|(name, level)| ("Base level", format!("{level} for {name}"))));
    let bandwidths = basis
        .bandwidths
        .iter()
        .map(|(column, bandwidth)| format!("bandwidth {} for {column}", number(*bandwidth)));
    let tuning: Vec<String> = bandwidths
        .chain(basis.tuning.iter().map(|(name, value)| format!("{} {value}", name.replace('_', " "))))
        .collect();
    lines.extend((!tuning.is_empty()).then(|| ("Tuning", tuning.join(", "))));
    let procedure =
        if basis.as_published { "as published" } else { "the default; --as-published gives the paper's" };
    let draws = basis.draws.zip(basis.seed).map(|(draws, seed)| format!("{draws} draws, seed {seed}"));
    lines.push(("Procedure", procedure.to_owned()));
    lines.extend(draws.map(|draws| ("Bootstrap", draws)));
    lines.extend(basis.notes.iter().map(|note| ("Note", note.clone())));
    lines
}
