//! A fit as plain text and as a table.

use varcoef_analysis::{Curve, Difference, Fit, Point};
use varcoef_data::{Column, Table, TextTable};

use super::{aligned, fields, heading, number, setup};
use crate::labels::{percent, printable};

/// A summary shows at most this many of a curve's points, and of units' curves. The other outputs have all.
const MOST_POINTS_SHOWN: usize = 12;
const MOST_CURVES_SHOWN: usize = 12;

const HEADINGS: [&str; 6] = ["Estimate", "Std. error", "Lower", "Upper", "Band lower", "Band upper"];
const LABEL_COLUMNS: [&str; 5] = ["term", "unit", "along", "at", "period"];
const VALUE_COLUMNS: [&str; 6] = ["estimate", "standard_error", "lower", "upper", "band_lower", "band_upper"];

/// How many of those columns an estimate has without a band for the whole curve.
const WITHOUT_BAND: usize = 4;

/// The rows, the tuning, the coefficients and some points of each curve.
pub fn fit_summary(fit: &Fit) -> String {
    let mut about = setup(&fit.setup);
    about.extend(intervals(fit));
    let mut parts = vec![heading(&fit.setup), fields(&about)];
    if !fit.coefficients.is_empty() {
        parts.push(constants(fit));
    }
    let shown = || fit.curves.iter().take(MOST_CURVES_SHOWN);
    parts.extend(shown().map(|curve| curve_summary(fit, curve)));
    if !fit.differences.is_empty() {
        let rows = fit.differences.iter().take(MOST_CURVES_SHOWN).map(difference);
        parts.push(
            printable(&format!("Change in each coefficient as {} moves", along(fit, &fit.curves[0])))
                + "\n"
                + &estimates("", &HEADINGS, rows),
        );
    }
    if fit.curves.len() > MOST_CURVES_SHOWN || shown().any(|curve| stride(curve) > 1) {
        parts.push(format!(
            "This is a selection; every curve and point is in {}.\n",
            fit.setup.vocabulary.output("curves")
        ));
    }
    parts.join("\n")
}

/// A row for each constant coefficient and for each point of each curve.
pub fn fit_table(fit: &Fit) -> TextTable {
    let width = values_in(fit);
    let mut table = TextTable::new(LABEL_COLUMNS.into_iter().chain(VALUE_COLUMNS.into_iter().take(width)));
    let mut push = |labels: [String; 5], mut values: Vec<Option<f64>>| {
        values.resize(width, None);
        let values = values.into_iter().map(|value| value.map(|value| value.to_string()).unwrap_or_default());
        table.rows.push(labels.into_iter().chain(values).collect());
    };
    for term in fit.coefficients.keys() {
        push([term.as_str(), "", "", "", ""].map(str::to_owned), constant(fit, term));
    }
    for curve in &fit.curves {
        for (k, at) in curve.at.iter().enumerate() {
            let unit = curve.unit.clone().unwrap_or_default();
            let period = curve.period.get(k).cloned().flatten().unwrap_or_default();
            let at = coordinates(at, |value| value.to_string());
            push([curve.term.clone(), unit, curve.along.clone(), at, period], on_curve(fit, curve, k));
        }
    }
    table
}

fn intervals(fit: &Fit) -> Vec<(&'static str, String)> {
    let source = format!("{}%, from {}", percent(fit.confidence), fit.intervals_from);
    if fit.curves.is_empty() {
        return vec![("Intervals", source)];
    } else if !fit.is_bias_corrected {
        return vec![("Intervals", source + "; pointwise, and without the smoothing bias")];
    }
    let reading = "Lower and Upper hold at one point, and the band holds along the whole curve. Each is the estimate \
                   plus or minus a multiple of its standard error";
    vec![("Intervals", source), ("Curves", reading.to_owned())]
}

/// The constant coefficients, each with any estimate from before a correction.
fn constants(fit: &Fit) -> String {
    let row = |term: &String| {
        let mut values = constant(fit, term);
        values.extend(fit.uncorrected.get(term).copied().map(Some));
        (term.clone(), values)
    };
    estimates("", &[&HEADINGS[..WITHOUT_BAND], &["Uncorrected"]].concat(), fit.coefficients.keys().map(row))
}

fn curve_summary(fit: &Fit, curve: &Curve) -> String {
    let label = |k: usize| place(&curve.at[k], curve.period.get(k));
    let last = curve.at.len() - 1;
    let row = |k: usize| {
        (label(k), on_curve(fit, curve, k).into_iter().chain(curve.uncorrected.get(k).copied()).collect())
    };
    let rows = (0..last).step_by(stride(curve)).chain([last]).map(row);
    let headings = [&HEADINGS[..values_in(fit)], &["Uncorrected"]].concat();
    let title = printable(&format!("Coefficient on {}", whose(&curve.term, curve.unit.as_deref())));
    let missing = curve.why_missing.as_ref().map(|reason| {
        let count = curve.estimate.iter().filter(|estimate| estimate.is_none()).count();
        fields(&[("  Missing", format!("{count} of {} points: {reason}", curve.at.len()))])
    });
    title + "\n" + &estimates(&along(fit, curve), &headings, rows) + &missing.unwrap_or_default()
}

fn along(fit: &Fit, curve: &Curve) -> String {
    match (&curve.at[0], &fit.setup.time) {
        (Point::Several(_), _) => fit.moderators.join(":"),
        (_, Some(time)) if fit.moderators.is_empty() => time.clone(),
        _ => curve.along.clone(),
    }
}

/// A point of one variable goes by its period, if it has one.
fn place(point: &Point, period: Option<&Option<String>>) -> String {
    match (point, period) {
        (Point::One(_), Some(Some(label))) => label.clone(),
        _ => coordinates(point, position),
    }
}

fn whose(term: &str, unit: Option<&str>) -> String {
    unit.map_or_else(|| term.to_owned(), |unit| format!("{term} in {unit}"))
}

fn stride(curve: &Curve) -> usize {
    (curve.at.len() - 1).div_ceil(MOST_POINTS_SHOWN - 1).max(1)
}

fn difference(difference: &Difference) -> (String, Vec<Option<f64>>) {
    let label = |end: usize, point| place(point, difference.period.get(end));
    let Difference { estimate, standard_error, lower, upper, .. } = *difference;
    let whose = whose(&difference.term, difference.unit.as_deref());
    let label = format!("{whose}, from {} to {}", label(0, &difference.from), label(1, &difference.to));
    (label, vec![estimate, standard_error, lower, upper])
}

/// Labelled rows of equal length, under their headings.
fn estimates(
    first: &str,
    headings: &[&str],
    rows: impl Iterator<Item = (String, Vec<Option<f64>>)>,
) -> String {
    let line = |(label, values): (String, Vec<Option<f64>>)| -> Vec<String> {
        let values = values.into_iter().map(|value| value.map_or_else(|| ".".to_owned(), number));
        [label].into_iter().chain(values).collect()
    };
    let mut lines: Vec<Vec<String>> = rows.map(line).collect();
    let header = [first].into_iter().chain(headings.iter().copied()).take(lines.first().map_or(1, Vec::len));
    lines.insert(0, header.map(str::to_owned).collect());
    aligned(lines)
}

fn values_in(fit: &Fit) -> usize {
    if fit.is_bias_corrected { VALUE_COLUMNS.len() } else { WITHOUT_BAND }
}

fn constant(fit: &Fit, term: &str) -> Vec<Option<f64>> {
    let end = |side: usize| fit.intervals.get(term).map(|ends| ends[side]);
    vec![fit.coefficients.get(term).copied(), fit.standard_errors.get(term).copied(), end(0), end(1)]
}

fn on_curve(fit: &Fit, curve: &Curve, point: usize) -> Vec<Option<f64>> {
    let Curve { estimate, standard_error, lower, upper, band_lower, band_upper, .. } = curve;
    let columns = [estimate, standard_error, lower, upper, band_lower, band_upper];
    columns[..values_in(fit)].iter().map(|values| values[point]).collect()
}

/// A value of a smoothing variable, without the zeros that would make a year look like a measurement.
fn position(value: f64) -> String {
    let text = number(value);
    if value.abs() < 100.0 { text } else { text.trim_end_matches(".000000").to_owned() }
}

fn coordinates(point: &Point, spelt: fn(f64) -> String) -> String {
    match point {
        Point::One(value) => spelt(*value),
        Point::Several(values) => values.iter().copied().map(spelt).collect::<Vec<_>>().join(":"),
        _ => String::new(),
    }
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
