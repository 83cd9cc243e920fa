//! The default procedure, for a cross-section, a series or a panel:
//!
//! ```text
//! y = b₀(z) + b(z)'x + c'w + effects or factors + error.
//! ```
//!
//! [`Curves`] fits and tests the functions b, and [`Constants`] fits coefficients that do not vary. Both allow for
//! dependent errors and for Nickell's bias. [`crate::drift`] tests slopes that change over time.
//!
//! ```
//! use varcoef_models::default::{Absorbed, CurveTest, Curves};
//! use varcoef_models::{Bootstrap, FitRequest, Sample, Term};
//!
//! // 30 units and 20 periods in which the slope on x is sin(2z), beside an effect for each unit.
//! let noise = |row: usize, k: f64| ((row * row + 1) as f64 * k).sin();
//! let [x, z] = [1.0, 2.3].map(|k| (0..600).map(|row| noise(row, k)).collect::<Vec<f64>>());
//! let y = (0..600).map(|row| (2.0 * z[row]).sin() * x[row] + (row / 20) as f64 + 0.3 * noise(row, 3.7));
//! let sample = Sample::panel(30, y.collect(), vec![x])?.with_z(vec![z]);
//! let units = sample.unit.clone();
//! let sample = sample.with_effects(vec![units]);
//!
//! let curves = Curves::new(Absorbed::Effects);
//! let fit = curves.fit(&sample, &FitRequest::new(&[vec![0.5]], 1))?;
//! let slope = fit.coefficient(Term::Regressor(0), None).and_then(|curve| curve(0));
//! assert!(slope.is_some_and(|slope| (slope.value - 1f64.sin()).abs() < 0.1));
//!
//! let tested = CurveTest::of_constancy(curves, 1).run(&sample, &Bootstrap::new(199, 1)?)?;
//! assert!(tested.result.monte_carlo_p_value() < 0.01);
//! # Ok::<(), varcoef_models::Error>(())
//! ```

mod constants;
mod curves;
mod half_panel;
mod test;

pub use constants::{Constants, Removed};
pub use curves::{Absorbed, Curves};
pub use test::{CurveTest, Form, Hypothesis};
