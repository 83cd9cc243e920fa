//! A fit, a test or a calibration as plain text, and a fit as a table.

mod layout;
mod residuals;

use varcoef_analysis::{Calibration, Curve, Fit, Point, Setup, SizeVerdict, TestReport};
use varcoef_data::TextTable;

use crate::labels::{percent, printable};
use layout::{aligned, fields, number};
pub use residuals::residual_columns;

/// A summary shows at most this many of a curve's points, and of units' curves. The other outputs have all.
const MOST_POINTS_SHOWN: usize = 12;
const MOST_CURVES_SHOWN: usize = 12;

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

/// The rows, the tuning, the coefficients and some points of each curve.
pub fn fit_summary(fit: &Fit) -> String {
    let mut about = basis(&fit.basis);
    let caveat = if fit.curves.is_empty() { "" } else { "; pointwise, and without the smoothing bias" };
    about.push(("Intervals", format!("{}%, from {}{caveat}", percent(fit.confidence), fit.intervals_from)));
    let mut parts = vec![heading(&fit.basis), fields(&about)];
    let header =
        |first: &str| [first, "Estimate", "Std. error", "Lower", "Upper"].map(str::to_owned).to_vec();
    let line = |label: String, values: [Option<f64>; 4]| {
        [label].into_iter().chain(values.map(|value| value.map_or_else(|| ".".to_owned(), number))).collect()
    };
    if !fit.coefficients.is_empty() {
        let rows = fit.coefficients.keys().map(|term| line(term.clone(), constant(fit, term)));
        parts.push(aligned([header("")].into_iter().chain(rows).collect()));
    }
    let mut is_cut = fit.curves.len() > MOST_CURVES_SHOWN;
    for curve in fit.curves.iter().take(MOST_CURVES_SHOWN) {
        let stride = (curve.at.len() - 1).div_ceil(MOST_POINTS_SHOWN - 1).max(1);
        let label = |k: usize| {
            curve.period.get(k).cloned().flatten().unwrap_or_else(|| coordinates(&curve.at[k], number))
        };
        let rows = (0..curve.at.len()).step_by(stride).map(|k| line(label(k), on_curve(curve, k)));
        let along = match (&curve.at[0], &fit.basis.time) {
            (Point::Several(_), _) => fit.basis.bandwidths.keys().cloned().collect::<Vec<_>>().join(":"),
            (_, Some(time)) if !curve.period.is_empty() => time.clone(),
            _ => curve.along.clone(),
        };
        let unit = curve.unit.as_ref().map(|unit| format!(" in {unit}")).unwrap_or_default();
        parts.push(
            printable(&format!("Coefficient on {}{unit}", curve.term))
                + "\n"
                + &aligned([header(&along)].into_iter().chain(rows).collect()),
        );
        is_cut |= stride > 1;
    }
    parts.extend(
        (fit.missing_points > 0).then(|| {
            format!("Points missing because their windows are too sparse: {}.\n", fit.missing_points)
        }),
    );
    parts.extend(
        is_cut.then(|| "This is a selection; --out and --json have every curve and point.\n".to_owned()),
    );
    parts.join("\n")
}

/// A row for each constant coefficient and for each point of each curve.
pub fn fit_table(fit: &Fit) -> TextTable {
    let mut table = TextTable::new([
        "term",
        "unit",
        "along",
        "at",
        "period",
        "estimate",
        "standard_error",
        "lower",
        "upper",
    ]);
    let mut push = |labels: [String; 5], values: [Option<f64>; 4]| {
        table.rows.push(
            labels
                .into_iter()
                .chain(values.map(|value| value.map(|value| value.to_string()).unwrap_or_default()))
                .collect(),
        );
    };
    for term in fit.coefficients.keys() {
        push([term.as_str(), "", "", "", ""].map(str::to_owned), constant(fit, term));
    }
    for curve in &fit.curves {
        for (k, at) in curve.at.iter().enumerate() {
            let (unit, period) = (
                curve.unit.clone().unwrap_or_default(),
                curve.period.get(k).cloned().flatten().unwrap_or_default(),
            );
            push(
                [
                    curve.term.clone(),
                    unit,
                    curve.along.clone(),
                    coordinates(at, |value| value.to_string()),
                    period,
                ],
                on_curve(curve, k),
            );
        }
    }
    table
}

/// The actual size with its verdict, and the power curve.
pub fn calibration_summary(calibration: &Calibration) -> String {
    let mut about = vec![("Null", calibration.null.clone())];
    about.extend(basis(&calibration.basis));
    let errors = format!(
        "{} from the fitted null. Their errors are drawn anew from the residuals, with standard deviation {} and serial correlation {:.2}",
        calibration.reps,
        number(calibration.error_deviation),
        calibration.serial_correlation
    );
    about.push(("Samples", errors));
    let verdict = match calibration.verdict {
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
    let header = ["Size", "Power", "Std. error", "Size-adjusted"].map(str::to_owned).to_vec();
    let rows = calibration.power.iter().map(|point| {
        [number(point.departure)]
            .into_iter()
            .chain([point.power, point.power_se, point.size_adjusted].map(|rate| format!("{rate:.3}")))
            .collect()
    });
    let smallest = calibration.smallest_detectable.map_or_else(
        || "none: the power does not rise through 80% at the sizes tried".to_owned(),
        |size| format!("{} is the smallest size that is found 80% of the time", number(size)),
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

fn constant(fit: &Fit, term: &str) -> [Option<f64>; 4] {
    let end = |side: usize| fit.intervals.get(term).map(|ends| ends[side]);
    [fit.coefficients.get(term).copied(), fit.standard_errors.get(term).copied(), end(0), end(1)]
}

fn on_curve(curve: &Curve, point: usize) -> [Option<f64>; 4] {
    [&curve.estimate, &curve.standard_error, &curve.lower, &curve.upper].map(|values| values[point])
}

fn coordinates(point: &Point, spelt: fn(f64) -> String) -> String {
    match point {
        Point::One(value) => spelt(*value),
        Point::Several(values) => values.iter().copied().map(spelt).collect::<Vec<_>>().join(":"),
        _ => String::new(),
    }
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
