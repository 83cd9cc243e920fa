//! Results as data frames. Their columns have the names that the command line's files and JSON have.

use varcoef_analysis::{Curve, Fit, Point, PowerPoint, TermCoverage};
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

/// Numbers for one smoothing variable, and for several their values with `:` between them.
fn points(name: &str, points: &[&Point]) -> Named {
    let values = |point: &&Point| match point {
        Point::One(value) => vec![*value],
        Point::Several(values) => values.clone(),
        _ => Vec::new(),
    };
    match points.iter().all(|point| values(point).len() == 1) {
        true => numbers(name, points, |point| values(point)[0]),
        false => {
            text(name, points, |point| values(point).iter().map(f64::to_string).collect::<Vec<_>>().join(":"))
        }
    }
}

fn of_fit(fit: &Fit) -> Tables {
    let rows = vec![by_row("fitted", &fit.fitted, fit), by_row("residual", &fit.residuals, fit)];
    vec![
        ("coefficients", of_coefficients(fit)),
        ("curves", of_curves(&fit.curves)),
        ("differences", of_differences(fit)),
        ("rows", rows),
    ]
}

/// The `values` of the rows used, each at its place among the rows passed in.
fn by_row(name: &str, values: &[Option<f64>], fit: &Fit) -> Named {
    let mut all = vec![None; fit.setup.rows_read];
    fit.setup.rows.iter().zip(values).for_each(|(&row, &value)| all[row] = value);
    (name.to_owned(), Column::Numbers(all))
}

fn of_coefficients(fit: &Fit) -> Frame {
    let terms: Vec<&String> = fit.coefficients.keys().collect();
    vec![
        text("term", &terms, |term| term.to_string()),
        numbers("estimate", &terms, |term| fit.coefficients[*term]),
        numbers("standard_error", &terms, |term| fit.standard_errors.get(*term).copied()),
        numbers("lower", &terms, |term| fit.intervals.get(*term).map(|ends| ends[0])),
        numbers("upper", &terms, |term| fit.intervals.get(*term).map(|ends| ends[1])),
    ]
}

fn of_differences(fit: &Fit) -> Frame {
    let changes = &fit.differences;
    vec![
        text("term", changes, |change| change.term.clone()),
        text("unit", changes, |change| change.unit.clone()),
        points("from", &changes.iter().map(|change| &change.from).collect::<Vec<_>>()),
        points("to", &changes.iter().map(|change| &change.to).collect::<Vec<_>>()),
        numbers("estimate", changes, |change| change.estimate),
        numbers("standard_error", changes, |change| change.standard_error),
        numbers("lower", changes, |change| change.lower),
        numbers("upper", changes, |change| change.upper),
    ]
}

fn of_curves(curves: &[Curve]) -> Frame {
    let rows: Vec<(&Curve, usize)> =
        curves.iter().flat_map(|curve| (0..curve.at.len()).map(move |point| (curve, point))).collect();
    let values =
        |name, of: fn(&Curve) -> &Vec<Option<f64>>| numbers(name, &rows, |&(curve, point)| of(curve)[point]);
    let mut frame = vec![
        text("term", &rows, |(curve, _)| curve.term.clone()),
        text("unit", &rows, |(curve, _)| curve.unit.clone()),
        text("along", &rows, |(curve, _)| curve.along.clone()),
        numbers("at", &rows, |&(curve, point)| curve.positions[point]),
        text("period", &rows, |&(curve, point)| curve.period.get(point).cloned().flatten()),
        values("estimate", |curve| &curve.estimate),
        values("standard_error", |curve| &curve.standard_error),
        values("lower", |curve| &curve.lower),
        values("upper", |curve| &curve.upper),
        values("band_lower", |curve| &curve.band_lower),
        values("band_upper", |curve| &curve.band_upper),
    ];
    let all: Vec<&Point> = curves.iter().flat_map(|curve| &curve.at).collect();
    frame.extend(matches!(all.first(), Some(Point::Several(_))).then(|| points("point", &all)));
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
