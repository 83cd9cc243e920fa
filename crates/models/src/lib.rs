//! Estimators and tests for varying-coefficient models.
//!
//! Numbers in, numbers out: this crate opens no file, prints nothing and starts no thread.
//!
//! ```
//! use varcoef_models::{Bandwidth, Bootstrap, Kernel, Panel, Smoother, cce};
//!
//! // Twenty units and fifteen periods in which the slope on x is sin(3u).
//! let noise = |row: usize, k: f64| ((row * row + 1) as f64 * k).sin();
//! let u: Vec<f64> = (0..300).map(|row| noise(row, 1.0)).collect();
//! let x: Vec<f64> = (0..300).map(|row| noise(row, 2.3)).collect();
//! let y = (0..300).map(|row| (3.0 * u[row]).sin() * x[row] + 0.3 * noise(row, 3.7)).collect();
//!
//! let smoother = Smoother::new(Kernel::Epanechnikov, Bandwidth::rule_of_thumb(&u, 1.0, 300)?);
//! let panel = Panel::new(20, y, vec![x])?.with_state(u)?;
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
pub mod drift;
mod effects;
mod error;
mod expansion;
mod feedback;
mod kernel;
mod labels;
mod lanes;
pub mod limits;
mod linalg;
mod long_panel;
pub mod multiway;
mod pair_sum;
mod panel;
mod results;
pub mod series;
mod sharing;
pub mod sieve;
pub mod smooth;
mod smoothing;
pub mod spline;
mod spline_terms;
mod watch;

pub use bands::{PointError, whole_curve_level};
pub use bootstrap::{Bootstrap, FEWEST_CLUSTERS, Multipliers};
pub use clusters::{Clusters, Uncertainty};
pub use error::{Error, Variable};
pub use feedback::Timeline;
pub use kernel::{Bandwidth, Kernel, ProductSmoother, Smoother};
pub use lanes::instruction_set;
pub use linalg::quantile;
pub use long_panel::LongPanel;
pub use panel::Panel;
pub use results::{CurvePoint, Estimate, TestResult};
pub use series::Series;
pub use sharing::SharedWork;
pub use spline_terms::is_function_of;
pub use watch::{Watcher, stop_if_cancelled, watched};

/// The result of anything in this crate that can refuse its input.
pub type Result<T> = std::result::Result<T, Error>;
