//! varcoef's estimators and tests by name: on a table, and on simulated samples for the harness.
//!
//! ```
//! use varcoef_analysis::{FitOptions, Methods, Model, Options, Role};
//! use varcoef_data::{Column, Table};
//!
//! // One series whose slope on x is z.
//! let noise = |t: i32, k: f64| (f64::from(t * t + 1) * k).sin();
//! let column = |name: &str, value: &dyn Fn(i32) -> f64| {
//!     (name.to_owned(), Column::Numbers((0..200).map(|t| Some(value(t))).collect()))
//! };
//! let x = column("x", &|t| noise(t, 1.0));
//! let z = column("z", &|t| noise(t, 2.3));
//! let y = column("y", &|t| noise(t, 2.3) * noise(t, 1.0) + 0.2 * noise(t, 3.7));
//! let table = Table::new("example", vec![y, x, z]);
//!
//! let model = Model::of("y").with(Role::Regressor, ["x"]).with(Role::Moderator, ["z"]);
//! let analysis = |method| Methods::built_in().analysis(method, &table, &model, &Options::default());
//! assert!(analysis("fourier")?.test(&|| ())?.p_value < 0.01);
//!
//! let mut wanted = FitOptions::default();
//! wanted.at = vec!["0.5".into()];
//! let slope = analysis("local-linear")?.fit(&wanted, &|| ())?.curves.remove(1);
//! assert!(slope.estimate[0].is_some_and(|estimate| (estimate - 0.5).abs() < 0.1));
//! # Ok::<(), varcoef_analysis::Error>(())
//! ```
//!
//! To add a method, implement [`Test`] or [`Estimator`] and give it to [`Methods::with_test`] or
//! [`Methods::with_estimator`].

mod analysis;
mod builtin;
mod contract;
mod dataset;
mod error;
mod methods;
mod model;

pub use analysis::{
    Analysis, Calibration, CalibrationOptions, CoverageVerdict, Curve, Difference, Distribution, Dropped,
    Fit, FitCalibration, FitOptions, Options, Placebos, Point, PowerPoint, Setup, SizeVerdict, Slice,
    TermCoverage, TestReport, default_method,
};
pub use contract::{
    Band, CurveBesideTruth, Departure, Description, Details, Estimator, Failure, FitRequest, Fitted,
    FittedCurve, Hypotheses, Levels, Method, Needs, Observer, Outcomes, Procedure, RandomEffect, Refusal,
    Rejection, Score, SettingsReader, Structure, Target, Test, Tested, Tuned, Warning, cancellable,
    size_adjusted_power,
};
pub(crate) use contract::{Choices, Derived, Request, Restriction, in_groups};
pub use dataset::Dataset;
pub use error::{Error, Result};
pub use methods::Methods;
pub use model::{Model, Names, Role, Term};

impl Methods {
    /// varcoef's own estimators and tests.
    pub fn built_in() -> Self {
        builtin::methods()
    }
}
