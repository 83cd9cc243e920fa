//! B-splines with interactive fixed effects (Feng, Li, Peng and Tong, "Varying-coefficient panel data model
//! with interactive fixed effects", *Statistica Sinica* 31, 935-957). Equation numbers are that paper's.
//!
//! ```text
//! Y_it = X_it'β(U_it) + λ_i'F_t + ε_it        (1.2)
//! ```
//!
//! A [`crate::Panel`]'s unit intercepts and observed common factors are part of the model, so the paper's
//! is a panel [`crate::Panel::without_intercept`]. Controls have constant coefficients, as in (5.1). The panel
//! must be balanced, and have no weights.
//!
//! ```
//! use varcoef_models::{Panel, Sample};
//! use varcoef_models::spline::{Knots, SplineModel, SplineFit};
//!
//! let noise = |row: usize, k: f64| ((row * row + 1) as f64 * k).sin();
//! let column = |k| (0..600).map(|row| noise(row, k)).collect::<Vec<f64>>();
//! let (x, u) = (column(1.0), column(2.3));
//! // The slope is u², beside one factor over 30 periods.
//! let common = |row: usize| 3.0 * noise(row / 30, 4.1) * noise(row % 30, 5.9);
//! let y = (0..600).map(|row| u[row].powi(2) * x[row] + common(row) + 0.1 * noise(row, 3.7)).collect();
//!
//! let panel = Panel::new(Sample::panel(20, y, vec![x])?.with_z(vec![u]))?.without_intercept();
//! let fit = SplineFit::new(&panel, &SplineModel::new(Knots::Equal(1), 1))?;
//! assert!((fit.curves(&[0.5])?[0][0] - 0.25).abs() < 0.05);
//! # Ok::<(), varcoef_models::Error>(())
//! ```

mod design;
mod fit;
mod minimise;
mod model;
mod refit;
mod select;
mod test;

pub use fit::{BlockBootstrap, BootstrapCurves, SplineFit};
pub(crate) use model::BSplines;
pub use model::{Knots, SplineModel};
pub use select::{LeaveOut, choose_factors, choose_factors_and_knots, choose_knots_of_each};
pub use test::SplineTest;
