//! Results as data frames. Their columns have the names that the command line's files and JSON have.

use serde_json::json;
use varcoef_analysis::{Curve, Fit, Inference, Point, PowerPoint, TermCoverage};
use varcoef_data::Column;
use varcoef_runner::{Experiment, Results, Row};

use crate::Reply;

/// A data frame's named columns.
pub type Frame = Vec<Named>;
type Named = (String, Column);
type Tables = Vec<(&'static str, Frame)>;

/// The columns of a simulated sample that count its rows.
const INDICES: [&str; 5] = ["replication", "replication.index", "unit", "partner", "time"];

impl Reply {
    /// Its numbers, as named data frames.
    pub fn into_tables(self) -> Tables {
        match self {
            Self::Fit(fit) => of_fit(&fit),
            Self::Test(test) => {
                vec![("draws", vec![numbers("statistic", &test.bootstrap_statistics, |&draw| draw)])]
            }
            Self::Power(calibration) => vec![("power", of_power(&calibration.power))],
            Self::Coverage(calibration) => of_coverage(&calibration.terms),
            Self::Sample(sample) => {
                vec![("sample", sample.columns.into_iter().map(with_whole_indices).collect())]
            }
            Self::Replication(run) => {
                let (experiment, results, raw) = *run;
                let mut tables = of_results(&experiment, &results);
                tables.extend(
                    (!raw.is_empty())
                        .then(|| ("replications", raw.into_iter().map(with_whole_indices).collect())),
                );
                tables
            }
        }
    }
}

fn with_whole_indices((name, column): Named) -> Named {
    match column {
        Column::Numbers(values)
            if INDICES.contains(&name.as_str())
                && values.iter().flatten().all(|value| value.fract() == 0.0) =>
        {
            (name, Column::Integers(values.into_iter().map(|value| Some(value? as i64)).collect()))
        }
        column => (name, column),
    }
}

fn numbers<T, N: Into<Option<f64>>>(name: &str, rows: &[T], value: impl Fn(&T) -> N) -> Named {
    (name.to_owned(), Column::Numbers(rows.iter().map(|row| value(row).into()).collect()))
}

fn text<T, S: Into<Option<String>>>(name: &str, rows: &[T], value: impl Fn(&T) -> S) -> Named {
    (name.to_owned(), Column::Text(rows.iter().map(|row| value(row).into()).collect()))
}

fn counts<T>(name: &str, rows: &[T], value: impl Fn(&T) -> usize) -> Named {
    (name.to_owned(), Column::Integers(rows.iter().map(|row| Some(value(row) as i64)).collect()))
}

/// Numbers for one smoothing variable, and otherwise text as the argument `at` takes it.
fn points<T>(name: &str, rows: &[T], point: impl Fn(&T) -> &Point) -> Named {
    let number = |row: &T| if let Point::One(value) = point(row) { Some(*value) } else { None };
    match rows.iter().all(|row| number(row).is_some()) {
        true => numbers(name, rows, number),
        false => text(name, rows, |row| point(row).to_string()),
    }
}

/// The `labels` of some `rows`, and then their estimates with all that goes with them.
fn with_inference<T>(mut labels: Frame, rows: &[T], of: impl Fn(&T) -> Inference) -> Frame {
    labels.extend([
        numbers("estimate", rows, |row| of(row).estimate),
        numbers("standard_error", rows, |row| of(row).standard_error),
        numbers("lower", rows, |row| of(row).lower),
        numbers("upper", rows, |row| of(row).upper),
        numbers("p_value", rows, |row| of(row).p_value),
    ]);
    labels
}

fn of_fit(fit: &Fit) -> Tables {
    let (terms, changes, estimates) =
        (Vec::from_iter(fit.coefficients.keys()), &fit.differences, &fit.estimates);
    let of_changes = vec![
        text("term", changes, |change| change.term.clone()),
        text("unit", changes, |change| change.unit.clone()),
        points("from", changes, |change| &change.from),
        points("to", changes, |change| &change.to),
    ];
    let mut tidy =
        with_inference(vec![text("name", estimates, |row| row.name.clone())], estimates, |row| row.value);
    tidy.push(text("term", estimates, |row| row.term.clone()));
    tidy.push(text("kind", estimates, |row| json!(row.kind).as_str().map(str::to_owned)));
    vec![
        (
            "coefficients",
            with_inference(vec![text("term", &terms, |term| term.to_string())], &terms, |term| {
                fit.constant(term)
            }),
        ),
        ("curves", of_curves(&fit.curves)),
        ("derivatives", of_curves(&fit.derivatives)),
        ("differences", with_inference(of_changes, changes, |change| change.value)),
        ("estimates", tidy),
        ("rows", vec![by_row("fitted", &fit.fitted, fit), by_row("residual", &fit.residuals, fit)]),
    ]
}

/// A row for each constant coefficient and for each point of each curve.
pub fn fit_columns(fit: &Fit) -> Frame {
    let constants = fit.coefficients.keys().map(|term| (term, None));
    let on_curves = each_point(&fit.curves).into_iter().map(|own| (&own.0.term, Some(own)));
    let rows: Vec<(&String, Option<(&Curve, usize)>)> = constants.chain(on_curves).collect();
    let label = |name, of: fn(&Curve, usize) -> Option<String>| {
        text(name, &rows, |row| row.1.and_then(|(curve, k)| of(curve, k)))
    };
    let labels = vec![
        text("term", &rows, |row| row.0.clone()),
        label("unit", |curve, _| curve.unit.clone()),
        label("along", |curve, _| Some(curve.along.clone())),
        label("at", |curve, k| Some(curve.at[k].to_string())),
        label("period", |curve, k| curve.period.get(k)?.clone()),
    ];
    let inference = |row: &(&String, Option<(&Curve, usize)>)| {
        row.1.map_or_else(|| fit.constant(row.0), |(curve, k)| curve.inference(k))
    };
    with_bands(with_inference(labels, &rows, inference), &Vec::from_iter(rows.iter().map(|row| row.1)))
}

/// The `values` of the rows used, each at its place among the rows passed in.
fn by_row(name: &str, values: &[Option<f64>], fit: &Fit) -> Named {
    let mut all = vec![None; fit.setup.rows_read];
    fit.setup.rows.iter().zip(values).for_each(|(&row, &value)| all[row] = value);
    (name.to_owned(), Column::Numbers(all))
}

fn each_point(curves: &[Curve]) -> Vec<(&Curve, usize)> {
    curves.iter().flat_map(|curve| (0..curve.at.len()).map(move |point| (curve, point))).collect()
}

/// Puts the band of some `points` before the `frame`'s last column, the p-value.
fn with_bands(mut frame: Frame, points: &[Option<(&Curve, usize)>]) -> Frame {
    let edge = |name, of: fn(&Curve) -> &[Option<f64>]| {
        numbers(name, points, |own| own.and_then(|(curve, k)| of(curve)[k]))
    };
    let last = frame.len() - 1;
    frame.splice(
        last..last,
        [edge("band_lower", |curve| &curve.band_lower), edge("band_upper", |curve| &curve.band_upper)],
    );
    frame
}

fn of_curves(curves: &[Curve]) -> Frame {
    let rows = each_point(curves);
    let labels = vec![
        text("term", &rows, |(curve, _)| curve.term.clone()),
        text("unit", &rows, |(curve, _)| curve.unit.clone()),
        text("along", &rows, |(curve, _)| curve.along.clone()),
        numbers("at", &rows, |&(curve, point)| curve.positions[point]),
        text("period", &rows, |&(curve, point)| curve.period.get(point).cloned().flatten()),
    ];
    let frame = with_inference(labels, &rows, |&(curve, point)| curve.inference(point));
    let mut frame = with_bands(frame, &Vec::from_iter(rows.iter().copied().map(Some)));
    if curves.iter().any(|curve| !matches!(curve.at[0], Point::One(_))) {
        frame.push(points("point", &rows, |&(curve, point)| &curve.at[point]));
    }
    frame.push(text("name", &rows, |&(curve, point)| curve.names[point].clone()));
    frame
}

fn of_power(power: &[PowerPoint]) -> Frame {
    vec![
        numbers("departure", power, |point| point.departure),
        numbers("power", power, |point| point.power),
        numbers("power_se", power, |point| point.power_se),
        numbers("size_adjusted", power, |point| point.size_adjusted),
    ]
}

fn of_coverage(terms: &[TermCoverage]) -> Tables {
    let overall = vec![
        text("term", terms, |term| term.term.clone()),
        text("along", terms, |term| term.along.clone()),
        numbers("coverage", terms, |term| term.coverage),
        numbers("coverage_se", terms, |term| term.coverage_se),
        numbers("width", terms, |term| term.width),
        numbers("band_coverage", terms, |term| term.band_coverage),
        numbers("band_width", terms, |term| term.band_width),
        numbers("rmse", terms, |term| term.rmse),
    ];
    let rows: Vec<(&TermCoverage, usize)> =
        terms.iter().flat_map(|term| (0..term.at.len()).map(move |point| (term, point))).collect();
    let pointwise = vec![
        text("term", &rows, |(term, _)| term.term.clone()),
        text("along", &rows, |(term, _)| term.along.clone()),
        numbers("at", &rows, |&(term, point)| term.at[point]),
        numbers("coverage", &rows, |&(term, point)| term.coverage_at[point]),
    ];
    vec![("coverage", overall), ("pointwise", pointwise)]
}

fn of_results(experiment: &Experiment, results: &Results) -> Tables {
    let measures = experiment.presentation().beside.iter().zip(&results.beside);
    let (names, rows): (Vec<&String>, Vec<&Row>) =
        measures.flat_map(|(measure, rows)| rows.iter().map(move |row| (&measure.name, row))).unzip();
    let mut beside = of_rows(experiment, &rows);
    beside.push(text("measure", &names, |name| name.to_string()));
    vec![("summary", of_rows(experiment, &results.rows.iter().collect::<Vec<_>>())), ("beside", beside)]
}

fn of_rows(experiment: &Experiment, rows: &[&Row]) -> Frame {
    let values = [
        numbers("estimate", rows, |row| row.estimate),
        numbers("mc_se", rows, |row| row.mc_se),
        counts("reps", rows, |row| row.reps),
        counts("failed", rows, |row| row.failed),
        numbers("published", rows, |row| row.published),
        numbers("z", rows, |row| row.z),
        ("agrees".to_owned(), Column::Booleans(rows.iter().map(|row| row.agrees()).collect())),
    ];
    let keys = experiment.keys().iter().enumerate().map(|(position, name)| key(name, position, rows));
    keys.chain(values).collect()
}

/// One key of the grid: numbers or truths if all its values are, and otherwise text.
fn key(name: &str, position: usize, rows: &[&Row]) -> Named {
    if rows.iter().all(|row| row.key[position].as_number().is_some()) {
        numbers(name, rows, |row| row.key[position].as_number())
    } else if rows.iter().all(|row| row.key[position].as_truth().is_some()) {
        (name.to_owned(), Column::Booleans(rows.iter().map(|row| row.key[position].as_truth()).collect()))
    } else {
        text(name, rows, |row| row.key[position].to_string())
    }
}
