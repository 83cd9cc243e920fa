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
//! To add a method, declare its [`settings!`], implement [`Test`] or [`Estimator`], and give both to [`Methods::with_test`] or
//! [`Methods::with_estimator`].

// The macro `settings!` names this crate.
extern crate self as varcoef_analysis;

mod analysis;
mod builtin;
mod contract;
mod dataset;
mod error;
mod methods;
mod model;

pub use analysis::{
    Analysis, Calibration, CalibrationOptions, Constancy, CoverageVerdict, Curve, Difference, Distribution,
    Dropped, EstimateRow, Fit, FitCalibration, FitOptions, Inference, Options, Placebos, Point, PowerPoint,
    Quantity, Setup, SizeVerdict, Slice, TermCoverage, TestReport, default_method,
};
pub use contract::{
    Context, Declared, Departure, Description, Estimator, Failure, Hypotheses, Needs, Observer, Procedure,
    Refusal, Scores, Scoring, Structure, Test, Tuned, Warning, cancellable, words,
};
pub use dataset::Dataset;
pub use error::{Error, Result};
pub use methods::{CurveBesideTruth, CurveTarget, Method, Methods, Outcomes, Target, confidence, run_group};
pub use model::{Model, Names, Role};
#[doc(hidden)]
pub use serde;
pub use varcoef_models::{
    Details, Estimate, FitRequest, Fitted, FittedCurve, Levels, Rejection, Sample, Term, Tested,
};
pub use varcoef_syntax::Parameter;

impl Methods {
    /// varcoef's own estimators and tests.
    pub fn built_in() -> Self {
        builtin::methods()
    }
}
