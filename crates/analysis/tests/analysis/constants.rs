//! The default procedure for constant coefficients.

use varcoef_analysis::{CalibrationOptions, Fit, FitOptions, Methods, Model, Options, Result, Role};
use varcoef_data::{Column, Table};

use crate::noise;

/// `units` × `periods` rows by unit, with the `columns` as functions of the row.
fn table(units: usize, periods: usize, columns: &[(&str, &dyn Fn(usize) -> f64)]) -> Table {
    let keys: [(&str, &dyn Fn(usize) -> f64); 3] = [
        ("firm", &|row| (row / periods) as f64),
        ("year", &|row| (row % periods) as f64),
        ("half", &|row| f64::from(2 * (row % periods) >= periods)),
    ];
    let column = |(name, value): &(&str, &dyn Fn(usize) -> f64)| {
        (name.to_string(), Column::Numbers((0..units * periods).map(|row| Some(value(row))).collect()))
    };
    Table::new("frame", keys.iter().chain(columns).map(column).collect::<Vec<_>>())
}

fn on(regressor: &str) -> Model {
    Model::of("y").with(Role::Regressor, [regressor])
}

fn in_panel(regressor: &str) -> Model {
    on(regressor).with(Role::Unit, ["firm"]).with(Role::Time, ["year"])
}

fn fit_with(method: &str, table: &Table, model: &Model, change: fn(&mut Options)) -> Result<Fit> {
    let mut options = Options::default();
    change(&mut options);
    Methods::built_in().analysis(method, table, model, &options)?.fit(&FitOptions::default(), &|| ())
}

fn fit(method: &str, table: &Table, model: &Model) -> Fit {
    fit_with(method, table, model, |_| ()).unwrap()
}

fn independent(method: &str, table: &Table, model: &Model) -> Fit {
    fit_with(method, table, model, |options| options.independent = true).unwrap()
}

fn published(method: &str, table: &Table, model: &Model) -> Fit {
    fit_with(method, table, model, |options| options.as_published = true).unwrap()
}

fn width(fit: &Fit) -> f64 {
    fit.intervals["x"][1] - fit.intervals["x"][0]
}

/// At each row, `persistence` times the value before, plus the `shock`.
fn autoregression(rows: usize, persistence: f64, shock: impl Fn(usize) -> f64) -> Vec<f64> {
    let next = |last: &mut f64, row| {
        *last = persistence * *last + shock(row);
        Some(*last)
    };
    (0..=rows).scan(0.0, next).collect()
}

/// y follows its own past with a slope of 0.6, and x is its lag.
fn dynamic(periods: usize) -> Table {
    let y = autoregression(200 * periods, 0.6, |row| noise(row, 1.3));
    table(
        200,
        periods,
        &[("y", &|row| y[row + 1] + (row / periods) as f64), ("x", &|row| y[row] + (row / periods) as f64)],
    )
}

#[test]
fn shocks_to_each_periods_slope_widen_the_interval_and_move_no_estimate() {
    let y = |row| (1.0 + noise(row % 20, 0.7)) * noise(row, 1.0) + 0.2 * noise(row, 3.7);
    let (table, model) = (table(100, 20, &[("x", &|row| noise(row, 1.0)), ("y", &y)]), in_panel("x"));
    for method in ["lsdv", "ccep", "ccemg"] {
        let (default, by_unit) = (fit(method, &table, &model), independent(method, &table, &model));
        assert_eq!(default.coefficients, published(method, &table, &model).coefficients);
        assert!(width(&default) > 4.0 * width(&by_unit), "{method}");
        assert!(default.standard_errors["x"] > 4.0 * by_unit.standard_errors["x"], "{method}");
        assert!(default.setup.notes.is_empty() && default.uncorrected.is_empty(), "{method}");
    }
}

#[test]
fn the_effect_in_one_period_keeps_its_interval_by_cluster() {
    let table = table(40, 10, &[("x", &|row| f64::from(row % 20 == 7)), ("y", &|row| noise(row, 3.7))]);
    let default = fit("lsdv", &table, &in_panel("x"));
    assert_eq!(default.intervals, independent("lsdv", &table, &in_panel("x")).intervals);
    assert!(default.setup.notes[0].contains("too few periods"));
}

#[test]
fn a_cross_section_and_one_series_need_no_unit() {
    let [x, e] = [1.0, 3.7].map(|k| autoregression(400, 0.9, |row| noise(row, k)));
    let table = table(1, 400, &[("x", &|row| x[row]), ("y", &|row| x[row] + e[row])]);
    let cross_section = independent("lsdv", &table, &on("x"));
    let series = fit("lsdv", &table, &on("x").with(Role::Time, ["year"]));
    let one_unit = fit("lsdv", &table, &in_panel("x"));
    assert!(
        width(&series) > 2.0 * width(&cross_section) && (width(&one_unit) - width(&series)).abs() < 1e-10,
        "{:?}",
        [&cross_section, &series, &one_unit].map(width)
    );
    for fit in [cross_section, series, one_unit] {
        assert_eq!((fit.setup.warnings, fit.setup.cluster, fit.intervals.len()), (Vec::new(), None, 2));
    }
}

#[test]
fn a_lag_of_the_response_is_corrected_by_the_fit_on_halves() {
    let table = dynamic(16);
    for method in ["lsdv", "ccep", "ccemg"] {
        let (default, plain) =
            (fit(method, &table, &in_panel("x")), published(method, &table, &in_panel("x")));
        assert_eq!(default.uncorrected, plain.coefficients);
        let [error, plain_error] = [&default, &plain].map(|fit| (fit.coefficients["x"] - 0.6).abs());
        assert!(plain.intervals["x"][1] < 0.6 && error < plain_error, "{method}: {error}, {plain_error}");
        assert!(error < width(&default) / 2.0, "{method}: {error}");
    }
    let halves = published("lsdv", &table, &on("x").with(Role::Effect, ["firm:half"])).coefficients["x"];
    let default = fit("lsdv", &table, &in_panel("x"));
    assert!((default.coefficients["x"] - (2.0 * default.uncorrected["x"] - halves)).abs() < 1e-10);
    assert!(!fit("lsdv", &table, &in_panel("lag(y, 2)")).uncorrected.is_empty());
    assert!(fit("lsdv", &table, &in_panel("x").with(Role::Effect, ["year"])).uncorrected.is_empty());
}

#[test]
fn a_lag_of_the_response_is_refused_where_it_cannot_be_allowed_for() {
    for (method, periods, needed) in [("lsdv", 3, 4), ("ccep", 7, 8), ("ccemg", 9, 10)] {
        let refusal = fit_with(method, &dynamic(periods), &in_panel("x"), |_| ()).unwrap_err().to_string();
        assert!(
            refusal.contains("Nickell") && refusal.contains(&format!("needs {needed} rows")),
            "{refusal}"
        );
    }
    let refusal = fit_with("ccep", &dynamic(8), &in_panel("x"), |options| options.independent = true);
    assert!(refusal.unwrap_err().to_string().contains("cannot be taken as independent"));
    let analysis =
        Methods::built_in().analysis("lsdv", &dynamic(8), &in_panel("x"), &Options::default()).unwrap();
    let refusal = analysis.calibrate_fit(&FitOptions::default(), &CalibrationOptions::default(), &|| ());
    assert!(refusal.unwrap_err().to_string().contains("holds the regressors fixed"));
}

#[test]
fn other_feedback_moves_the_interval_alone() {
    let x = autoregression(4000, 0.8, |row| noise(row, 1.0) + 0.7 * noise(row, 3.7));
    let table = table(400, 10, &[("x", &|row| x[row]), ("y", &|row| x[row] + noise(row + 1, 3.7))]);
    let (default, by_unit) =
        (fit("lsdv", &table, &in_panel("x")), independent("lsdv", &table, &in_panel("x")));
    assert_eq!(default.coefficients, by_unit.coefficients);
    assert!(by_unit.intervals["x"][1] < 1.0 && default.intervals["x"][1] > 1.0);
    assert!(default.setup.notes[0].contains("responds to the last period's error"));
}
