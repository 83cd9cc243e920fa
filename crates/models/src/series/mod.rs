//! Functional coefficients in one time series (X. Zhang, "An asymptotically efficient test for functional
//! coefficient models with application to conditional asset pricing models", 2019). Equation numbers are
//! that paper's.
//!
//! ```text
//! Y_t = X_t'β(Z_t) + ε_t        (2.1)
//! ```
//!
//! The rows may have weights.
//!
//! ```
//! use varcoef_models::series::{SeriesNull, SpecificationTest, Statistic, Weight};
//! use varcoef_models::{Bandwidth, Bootstrap, Kernel, ProductSmoother, Sample, Series};
//!
//! let noise = |row: usize, k: f64| ((row * row + 1) as f64 * k).sin();
//! let column = |k| (0..600).map(|row| noise(row, k)).collect::<Vec<f64>>();
//! let (x, z) = (column(1.0), column(2.3));
//! let y = (0..600).map(|row| z[row] * x[row] + noise(row, 3.7)).collect();
//!
//! let (series, null) = (Series::new(&Sample::series(y, vec![x]).with_z(vec![z]))?, SeriesNull::constant());
//! let smoother = ProductSmoother::new(Kernel::Epanechnikov, vec![Bandwidth::new(0.5)?]);
//! let test = SpecificationTest::new(&series, &null, &smoother)?;
//! let result = test.run(&[Statistic::Fourier(Weight::Gaussian)], &Bootstrap::new(99, 1)?).remove(0)?;
//! assert_eq!(result.monte_carlo_p_value(), 0.01);
//! # Ok::<(), varcoef_models::Error>(())
//! ```

mod cross_validation;
mod estimate;
mod kernel_test;
mod null;
mod test;

pub use cross_validation::{Bandwidths, CrossValidation, ESTIMATION_RATE};
pub use estimate::{LocalLinear, Series};
pub use kernel_test::KernelTest;
pub use null::SeriesNull;
pub use test::{SpecificationTest, Statistic, Weight};
