//! Functional coefficients in one time series (X. Zhang, "An asymptotically efficient test for functional
//! coefficient models with application to conditional asset pricing models", 2019). Equation numbers are
//! that paper's.
//!
//! ```text
//! Y_t = X_t'β(Z_t) + ε_t        (2.1)
//! ```

mod cross_validation;
mod estimate;
mod form;
mod kernel_test;
mod null;
mod sample;
mod test;
mod weight;

pub use cross_validation::CrossValidation;
pub use estimate::local_linear;
pub use kernel_test::KernelTest;
pub use null::Null;
pub use sample::Series;
pub use test::{SpecificationTest, Statistic};
pub use weight::Weight;
