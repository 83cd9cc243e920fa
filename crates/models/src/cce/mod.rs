//! Common correlated effects with functional coefficients (Cai, Fang and Xu, *Journal of Econometrics*,
//! doi:10.1016/j.jeconom.2020.07.018). Equation numbers are that paper's.
//!
//! ```text
//! Y_it = β_i(U_it)'X_it + γ_1i'f_1t + γ_2i'f_2t + ε_it        (2.1), (2.2)
//! ```
//!
//! The factors f_1t are observed. Cross-section means stand in for the unobserved f_2t.
//!
//! The panel may have gaps and weights. Only the estimators of constant coefficients take controls.
//!
//! ```
//! use varcoef_models::{Bandwidth, Kernel, Panel, Sample, Smoother, cce};
//!
//! let noise = |row: usize, k: f64| ((row * row + 1) as f64 * k).sin();
//! let column = |k| (0..600).map(|row| noise(row, k)).collect::<Vec<f64>>();
//! let (x, u) = (column(1.0), column(2.3));
//! // The slope is u, and each of 20 units has its own level.
//! let y = (0..600).map(|row| u[row] * x[row] + (row / 30) as f64 + 0.1 * noise(row, 3.7)).collect();
//!
//! let panel = Panel::new(Sample::panel(20, y, vec![x])?.with_z(vec![u]))?;
//! let smoother = Smoother::new(Kernel::Epanechnikov, Bandwidth::new(0.6)?);
//! let curve = cce::LocalFit::pooled(&panel, smoother)?.curves(&[0.5])?.remove(0);
//! assert!(curve[0].estimate.as_ref().is_some_and(|fit| (fit.coefficients[0] - 0.5).abs() < 0.05));
//! # Ok::<(), varcoef_models::Error>(())
//! ```

mod constancy;
mod linear;
mod local;
mod proxies;

pub use constancy::ConstancyTest;
pub use linear::LinearFit;
pub use local::LocalFit;
pub use proxies::CommonFactors;
