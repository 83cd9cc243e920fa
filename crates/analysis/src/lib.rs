//! varcoef's estimators and tests by name: on simulated samples for the harness, and on a user's table.
//!
//! ```
//! use varcoef_analysis::{Analysis, Columns, Options};
//! use varcoef_data::{ReadOptions, Table};
//!
//! // One series whose slope on x is z.
//! let noise = |t: i32, k: f64| (f64::from(t * t + 1) * k).sin();
//! let row = |t| {
//!     let (x, z) = (noise(t, 1.0), noise(t, 2.3));
//!     format!("{},{x},{z}\n", z * x + 0.2 * noise(t, 3.7))
//! };
//! let text = "y,x,z\n".to_owned() + &(0..200).map(row).collect::<String>();
//! let table = Table::parse("example", text.as_bytes(), &ReadOptions::default())?;
//!
//! let mut columns = Columns::default();
//! (columns.y, columns.x, columns.z) = ("y".into(), "x".into(), "z".into());
//! let report = Analysis::new("fourier", &table, &columns, &Options::default())?.test()?;
//! assert_eq!(report.p_value, 0.001);
//!
//! let analysis = Analysis::new("local-linear", &table, &columns, &Options::default())?;
//! let slope = analysis.fit(&["0.5".into()], 0.95)?.curves.remove(1);
//! assert!(slope.estimate[0].is_some_and(|estimate| (estimate - 0.5).abs() < 0.1));
//! # Ok::<(), varcoef_analysis::Error>(())
//! ```

mod analysis;
mod basis;
mod calibrate;
mod dataset;
mod diagnostics;
mod explain;
mod fit;
mod memory;
mod method;
mod methods;
mod observer;
mod options;
mod test;

pub use analysis::Analysis;
pub use basis::Basis;
pub use calibrate::{Calibration, CalibrationOptions, PowerPoint, SizeVerdict, size_adjusted_power};
pub use dataset::{Columns, Dataset, Dropped};
pub use fit::{Curve, Fit, Point};
pub use method::{Failure, Method, Outcomes, Refusal};
pub use methods::{estimator_names, observed_methods, simulated_methods, test_names};
pub use observer::Observer;
pub use options::Options;
pub use test::TestReport;

/// Why a table cannot be analysed as asked.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A mistake in the columns or the options.
    #[error(transparent)]
    Input(#[from] varcoef_syntax::Diagnostic),
    /// A problem with the file or with the numbers in it.
    #[error(transparent)]
    Data(#[from] varcoef_data::Error),
}

impl Error {
    fn input(message: impl Into<String>) -> Self {
        varcoef_syntax::Diagnostic::new(message).into()
    }
}

/// The result of anything in this crate that can refuse its input.
pub type Result<T> = std::result::Result<T, Error>;
