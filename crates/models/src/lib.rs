//! Estimators and tests for varying-coefficient models.
//!
//! Numbers in, numbers out: this crate opens no file, prints nothing and starts no thread. Everything takes one
//! [`Sample`]. [`default`] is the procedure to use, and its page has an example. Each paper's procedure has a module
//! too: [`cce`], [`series`], [`sieve`], [`spline`] and [`multiway`].
//!
//! ```
//! use varcoef_models::{Bandwidth, Bootstrap, Kernel, Panel, Sample, Smoother, cce};
//!
//! // Twenty units and fifteen periods in which the slope on x is sin(3z).
//! let noise = |row: usize, k: f64| ((row * row + 1) as f64 * k).sin();
//! let z: Vec<f64> = (0..300).map(|row| noise(row, 1.0)).collect();
//! let x: Vec<f64> = (0..300).map(|row| noise(row, 2.3)).collect();
//! let y = (0..300).map(|row| (3.0 * z[row]).sin() * x[row] + 0.3 * noise(row, 3.7)).collect();
//!
//! let smoother = Smoother::new(Kernel::Epanechnikov, Bandwidth::rule_of_thumb(&z, 1.0, 300)?);
//! let panel = Panel::new(Sample::panel(20, y, vec![x])?.with_z(vec![z]))?;
//! let test = cce::ConstancyTest::new(&panel, 2)?;
//! let result = test.run(&[smoother], &Bootstrap::new(199, 1)?).remove(0)?;
//! assert!(result.bootstrap_p_value() < 0.01);
//! # Ok::<(), varcoef_models::Error>(())
//! ```

mod autoregression;
mod bands;
mod bootstrap;
pub mod cce;
mod clusters;
mod decision;
pub mod default;
pub mod diagnostics;
pub mod drift;
mod effects;
mod error;
mod error_model;
mod feedback;
mod kernel;
mod labels;
mod lanes;
pub mod limits;
mod linalg;
pub mod multiway;
mod pair_sum;
mod panel;
mod placebo;
mod random_effects;
mod redundancy;
mod results;
mod sample;
mod score;
pub mod series;
mod sharing;
pub mod sieve;
pub mod smooth;
mod smoothing;
pub mod spline;
mod watch;

pub use bands::{PointError, whole_curve_level};
pub use bootstrap::{Bootstrap, FEWEST_UNITS_TO_DRAW, Multipliers};
pub use clusters::{Clusters, FEWEST_RELIABLE_CLUSTERS, Uncertainty};
pub use decision::{Levels, Rejection, size_adjusted_power};
pub use error::{Error, Variable};
pub use error_model::ErrorModel;
pub use kernel::{Bandwidth, Kernel, ProductSmoother, Smoother};
pub use labels::interact;
pub use lanes::instruction_set;
pub use linalg::quantile;
pub use panel::Panel;
pub use placebo::Placebo;
pub use random_effects::RandomEffect;
pub use redundancy::{is_function_of, orthogonal_powers, redundant_controls};
pub use results::{
    Caution, Coefficients, CurvePoint, Details, Estimate, FitRequest, Fitted, FittedCurve, Summary, Term,
    TestResult, Tested,
};
pub use sample::{Family, Sample, Shape, TrueCoefficients, is_dummy};
pub use score::{CurveScore, Score, Truth, coverage_of_summaries};
pub use series::Series;
pub use sharing::SharedWork;
pub use watch::{Watcher, stop_if_cancelled, watched};

/// The result of anything in this crate that can refuse its input.
pub type Result<T> = std::result::Result<T, Error>;
