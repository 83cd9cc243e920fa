//! The files in `examples/` give the values that theory does.

use nalgebra::DMatrix;
use varcoef_data::Column;
use varcoef_runner::{Catalog, Results, Row, RunOptions, Settings};

use crate::project;

/// The results of an example, all of whose `compared` entries must lie within three standard errors.
fn reproduced(name: &str, compared: usize) -> Results {
    let path = project().join(format!("examples/{name}.toml"));
    let experiment = Catalog::open(project()).experiment_file(&path).unwrap();
    let results = experiment.plan(&RunOptions::default()).unwrap().run(&|| ()).results();
    let whole = &experiment.assess(&results)[0];
    assert_eq!((whole.compared, whole.agreeing), (compared, compared), "{results:?}");
    results
}

/// How many of its own standard errors an entry lies from a value.
fn distance(row: &Row, value: f64) -> f64 {
    (row.estimate.unwrap() - value).abs() / row.mc_se.unwrap()
}

/// The limit of the within estimator's bias, and of √N times its SD. The estimator is a ratio of sums of quadratic
/// forms y'Ay / y'By in each unit's normal y₀, ..., y_T, and Var(y'Cy) = 2 tr (CΣ)².
fn within_limits(periods: usize, rho: f64) -> [f64; 2] {
    let covariance = DMatrix::from_fn(periods + 1, periods + 1, |s, t| rho.powi(s.abs_diff(t) as i32));
    let demeaned = |shift: usize| {
        let is_taken = |column: usize| f64::from((shift..periods + shift).contains(&column));
        DMatrix::from_fn(periods, periods + 1, |t, s| {
            f64::from(s == t + shift) - is_taken(s) / periods as f64
        })
    };
    let cross = demeaned(0).transpose() * demeaned(1);
    let numerator = (&cross + cross.transpose()) / 2.0 * &covariance;
    let denominator = demeaned(0).transpose() * demeaned(0) * &covariance;
    let limit = numerator.trace() / denominator.trace();
    let score = numerator - limit * &denominator;
    [limit - rho, (2.0 * (&score * &score).trace()).sqrt() / denominator.trace()]
}

#[test]
fn nickells_bias_and_sd() {
    let results = reproduced("nickell", 12);
    for (bias, sd) in results.rows.iter().zip(&results.beside[0]) {
        let [periods, rho] = [0, 1].map(|key| bias.key[key].as_number().unwrap());
        let [limit, scaled_sd] = within_limits(periods as usize, rho);
        assert!((bias.published.unwrap() - limit).abs() < 1e-12);
        assert!((sd.published.unwrap() - scaled_sd / 20.0).abs() < 1e-6);
    }
}

#[test]
fn least_squares_in_a_var() {
    let results = reproduced("var", 4);
    assert!(distance(&results.rows[0], 0.0) > 5.0, "the bias is too small to be seen");
}

#[test]
fn the_autocorrelation_of_garch_returns() {
    let results = reproduced("garch", 3);
    assert!(distance(&results.rows[0], 0.001f64.sqrt()) > 5.0, "independent returns would pass too");
}

/// A column of one long sample of a process.
fn long_sample(process: &str, name: &str) -> Vec<f64> {
    let mut changes = Settings::default();
    changes.set("t", 400_000.0);
    let sample = Catalog::open(project()).simulate(process, &changes, 1).unwrap();
    match sample.columns.into_iter().find(|column| column.0 == name) {
        Some((_, Column::Numbers(values))) => values.into_iter().flatten().collect(),
        other => panic!("{other:?}"),
    }
}

fn mean_product(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>() / a.len() as f64
}

#[test]
fn the_var_and_the_garch_have_their_stationary_moments() {
    // The sum and the difference of the two variables are autoregressions with the roots 0.8 and 0.2.
    let [first, second] = ["y1", "y2"].map(|name| long_sample("textbook/var", name));
    assert!((mean_product(&first, &first) - (1.0 / 0.36 + 1.0 / 0.96) / 2.0).abs() < 0.025);
    assert!((mean_product(&first, &second) - (1.0 / 0.36 - 1.0 / 0.96) / 2.0).abs() < 0.025);

    // The variance is ω / (1 − α − β), and the kurtosis 3 × 0.19 / 0.17.
    let squares: Vec<f64> = long_sample("textbook/garch", "r").iter().map(|value| value * value).collect();
    assert!((squares.iter().sum::<f64>() / squares.len() as f64 - 1.0).abs() < 0.015);
    assert!((mean_product(&squares, &squares) - 0.57 / 0.17).abs() < 0.15);
}
