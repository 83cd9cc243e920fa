//! The library as a front end or the author of a method uses it.

mod constants;
mod host;
mod own_estimator;
mod settings;

use varcoef_analysis::*;
use varcoef_data::{Column, Table};

const UNITS: usize = 12;
const PERIODS: usize = 20;

fn noise(row: usize, k: f64) -> f64 {
    ((row * row + 1) as f64 * k).sin()
}

fn numbers(name: &str, value: impl Fn(usize) -> f64) -> (String, Column) {
    (name.to_owned(), Column::Numbers((0..UNITS * PERIODS).map(|row| Some(value(row))).collect()))
}

/// A panel whose rows run by period, with y = (1 + z) x + the unit's effect + noise.
fn columns() -> Vec<(String, Column)> {
    vec![
        numbers("unit", |row| (row % UNITS) as f64),
        numbers("time", |row| (row / UNITS) as f64),
        numbers("x", |row| noise(row, 1.0)),
        numbers("z", |row| noise(row, 2.3)),
        numbers("y", |row| {
            (1.0 + noise(row, 2.3)) * noise(row, 1.0) + (row % UNITS) as f64 + 0.2 * noise(row, 3.7)
        }),
    ]
}

fn model() -> Model {
    Model::of("y").with(Role::Regressor, ["x"]).with(Role::Moderator, ["z"])
}

fn analysis(method: &str, columns: Vec<(String, Column)>, model: &Model) -> Result<Analysis> {
    Methods::built_in().analysis(method, &Table::new("frame", columns), model, &Options::default())
}
