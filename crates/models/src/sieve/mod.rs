//! Time-varying coefficients in a panel, by a cosine sieve (Atak et al., "Specification tests for
//! time-varying coefficient panel data models", *Econometric Theory* 41(1), doi:10.1017/S026646662300018X).
//! Equation numbers are that paper's.
//!
//! ```text
//! Y_it = X_it'β_i(t/T) + f_i(t/T) + α_i + ε_it        (2.1), (2.2)
//! ```
//!
//! A unit that misses periods keeps the others at their own t/T (Remark 6). Controls have coefficients that are
//! constant and shared. With weights, every regression is weighted.
//!
//! ```
//! use varcoef_models::sieve::{self, SieveNull, SieveTest};
//! use varcoef_models::{Bootstrap, Panel, Sample};
//!
//! let noise = |row: usize, k: f64| ((row * row + 1) as f64 * k).sin();
//! let column = |k| (0..600).map(|row| noise(row, k)).collect::<Vec<f64>>();
//! let x = column(1.0);
//! // The slope rises over the 30 periods.
//! let y: Vec<f64> = (0..600).map(|row| (row % 30) as f64 / 10.0 * x[row] + noise(row, 3.7)).collect();
//!
//! let panel = Panel::over_time(Sample::panel(20, y, vec![x])?)?;
//! let terms = sieve::choose_terms(&panel, SieveNull::Stability, 2..=4)?;
//! let result = SieveTest::new(&panel, SieveNull::Stability, terms)?.run(&Bootstrap::new(99, 1)?)?;
//! assert_eq!(result.monte_carlo_p_value(), 0.01);
//! # Ok::<(), varcoef_models::Error>(())
//! ```

mod estimate;
mod null;
mod test;

pub use estimate::HomogeneousFit;
pub use null::SieveNull;
pub use test::{SieveSize, SieveTest, choose_terms, cross_validation_score};
