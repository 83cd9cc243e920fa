//! What a host language needs: typed columns, errors in parts, progress and cancellation.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use varcoef_analysis::{CalibrationOptions, Error, FitOptions, Methods, Model, Observer, Options, Role};
use varcoef_data::{Column, Table};
use varcoef_syntax::Vocabulary;

use crate::{PERIODS, UNITS, analysis, columns, model, noise, numbers};

#[test]
fn typed_columns_give_what_numbers_give() {
    let rows = || 0..UNITS * PERIODS;
    let mut typed = columns();
    let firms = (0..UNITS).map(|unit| format!("firm {unit:02}")).collect();
    typed[0].1 = Column::Factor(firms, rows().map(|row| Some(row % UNITS)).collect());
    typed[1].1 = Column::Dates(rows().map(|row| Some(10_957 + 7 * (row / UNITS) as i32)).collect());
    typed.push(("treated".into(), Column::Booleans(rows().map(|row| Some(noise(row, 5.1) > 0.0)).collect())));
    typed.push(("count".into(), Column::Integers(rows().map(|row| Some((row * row % 7) as i64)).collect())));
    let mut plain = columns();
    plain.push(numbers("treated", |row| f64::from(noise(row, 5.1) > 0.0)));
    plain.push(numbers("count", |row| (row * row % 7) as f64));

    let model =
        Model::of("y").with(Role::Regressor, ["lag(x)", "treated", "count"]).with(Role::Time, ["time"]);
    let [typed, plain] = [typed, plain].map(|columns| {
        analysis("lsdv", columns, &model).unwrap().fit(&FitOptions::default(), &|| ()).unwrap()
    });
    assert_eq!(typed.coefficients, plain.coefficients);
    assert_eq!(typed.setup.span, Some(["2000-01-08".into(), "2000-05-13".into()]));
    assert_eq!(typed.setup.rows, (UNITS..UNITS * PERIODS).collect::<Vec<_>>());
}

#[test]
fn a_short_column_is_refused_by_name() {
    let mut columns = columns();
    columns[2].1 = Column::Numbers(vec![Some(1.0); 3]);
    let error = analysis("lsdv", columns, &model()).err().unwrap();
    assert_eq!(error.to_string(), "frame: column `x` has 3 values, and the longest column has 240");
}

#[derive(Debug)]
struct Python;

impl Vocabulary for Python {
    fn argument(&self, name: &str, value: Option<&str>) -> String {
        format!("{name}={}", value.unwrap_or("..."))
    }

    fn row(&self, row: usize, _: Option<usize>) -> String {
        format!("iloc[{row}]")
    }
}

#[test]
fn an_error_carries_its_role_column_row_and_value_and_names_no_flag() {
    let mut columns = columns();
    columns.push(numbers("size", |row| if row == 17 { -2.0 } else { 2.0 + noise(row, 4.2) }));
    let error = analysis("lsdv", columns, &model().with(Role::Regressor, ["log(size)"])).err().unwrap();
    let parts = error.parts().unwrap();
    assert_eq!(parts.argument(), Some(Role::Regressor.name()));
    assert_eq!((parts.column(), parts.row(), parts.value()), (Some("log(size)"), Some(17), Some("-2")));
    assert!(error.to_string().contains("row 18") && !error.to_string().contains("--"), "{error}");
    assert_eq!(
        error.worded(&Python),
        "frame: iloc[17]: `log(size)` takes the log of -2, which is not positive; where=\"size > 0\" leaves such rows out"
    );
}

#[test]
fn warnings_are_in_the_front_ends_words() {
    let mut options = Options::default();
    options.vocabulary = &Python;
    let analysis = Methods::built_in().analysis("lsdv", &Table::new("frame", columns()), &model(), &options);
    let warnings = analysis.unwrap().fit(&FitOptions::default(), &|| ()).unwrap().setup.warnings;
    assert_eq!(warnings[0], "`lsdv` has no smoothing variable, so z=... is not used");
}

/// Cancels once `limit` samples are done.
#[derive(Default)]
struct Counter {
    expected: AtomicUsize,
    done: AtomicUsize,
    limit: usize,
}

impl Observer for Counter {
    fn expect(&self, samples: usize) {
        self.expected.fetch_add(samples, Relaxed);
    }

    fn sample_done(&self) {
        self.done.fetch_add(1, Relaxed);
    }

    fn is_cancelled(&self) -> bool {
        self.done.load(Relaxed) >= self.limit
    }
}

fn stopping_at(limit: usize) -> Counter {
    Counter { limit, ..Counter::default() }
}

#[test]
fn a_test_reports_its_draws_as_they_come_and_returns_them() {
    let counter = stopping_at(usize::MAX);
    let report = analysis("cce-constancy", columns(), &model()).unwrap().test(&counter).unwrap();
    // The units and the spells each have their draws.
    assert_eq!([counter.expected.into_inner(), counter.done.into_inner()], [2 * 999; 2]);
    let reaching = report.bootstrap_statistics.iter().filter(|&&draw| draw >= report.statistic).count();
    assert_eq!(report.p_value, (1 + reaching) as f64 / 1000.0);
}

#[test]
fn fits_tests_and_calibrations_stop_when_cancelled_and_can_run_again() {
    let on_panel = |method| analysis(method, columns(), &model()).unwrap();
    for method in ["cce-constancy", "sieve-joint", "spline-constancy", "varying"] {
        let counter = stopping_at(20);
        assert!(matches!(on_panel(method).test(&counter), Err(Error::Cancelled)), "{method}");
        assert!(counter.done.into_inner() < 40, "{method}");
    }
    // As published, the sieve's and the spline's intervals come from draws.
    let mut options = Options::default();
    options.as_published = true;
    for (method, limit) in [("sieve", 20), ("spline", 20), ("profile", 0), ("lccep", 0)] {
        let analysis =
            Methods::built_in().analysis(method, &Table::new("frame", columns()), &model(), &options);
        let fit = analysis.unwrap().fit(&FitOptions::default(), &stopping_at(limit));
        assert!(matches!(fit, Err(Error::Cancelled)), "{method}");
    }
    let counter = stopping_at(5);
    let analysis = on_panel("varying");
    assert!(matches!(analysis.calibrate(&CalibrationOptions::default(), &counter), Err(Error::Cancelled)));
    assert!(counter.done.into_inner() <= 5 + rayon::current_num_threads());
    assert!(analysis.test(&|| ()).is_ok());
}
