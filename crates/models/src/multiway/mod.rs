//! Varying coefficients with any set of fixed effects on any number of indices (Henderson, Parmeter and
//! Soberon, "Estimation and inference for varying coefficient multidimensional fixed-effects panel data
//! models", 2022). Equation numbers are that paper's.
//!
//! ```text
//! Y = X'β(Z) + Dπ + v        (3.5)
//! ```
//!
//! The panel need not be balanced, and the dummies D need not have full rank. A panel may also have controls W
//! with constant coefficients, and weights.
//!
//! ```
//! use varcoef_models::multiway::{MultiwayPanel, lsdv};
//! use varcoef_models::{Sample, interact};
//!
//! let noise = |row: usize, k: f64| ((row * row + 1) as f64 * k).sin();
//! let column = |k| (0..600).map(|row| noise(row, k)).collect::<Vec<f64>>();
//! let index = |stride: usize, size: usize| (0..600).map(|row| row / stride % size).collect::<Vec<_>>();
//! let (i, j, t, x) = (index(60, 10), index(6, 10), index(1, 6), column(1.0));
//! let y: Vec<f64> = (0..600).map(|row| 2.0 * x[row] + (i[row] * j[row] + t[row]) as f64).collect();
//!
//! // Effects for i:j and for t.
//! let sample = Sample::panel(100, y, vec![x])?.with_effects(vec![interact(&[&i, &j]), t]);
//! let panel = MultiwayPanel::new(&sample)?;
//! assert!((lsdv(&panel)?.slopes.coefficients[0] - 2.0).abs() < 1e-10);
//! # Ok::<(), varcoef_models::Error>(())
//! ```

mod linear;
mod panel;
mod profile;

mod test;

pub use linear::{LsdvFit, lsdv};
pub use panel::MultiwayPanel;
pub use profile::{EffectsMean, ProfileFit};
pub use test::{MultiwayNull, MultiwayTest, MultiwayTestResult};
