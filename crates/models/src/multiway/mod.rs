//! Varying coefficients with any set of fixed effects on any number of indices (Henderson, Parmeter and
//! Soberon, "Estimation and inference for varying coefficient multidimensional fixed-effects panel data
//! models", 2022). Equation numbers are that paper's.
//!
//! ```text
//! Y = X'β(Z) + Dπ + v        (3.5)
//! ```
//!
//! The panel need not be balanced, and the dummies D need not have full rank.

mod linear;
mod panel;
mod profile;
mod profiler;
mod random_effects;
mod test;

pub use linear::{LinearFit, lsdv};
pub use panel::{MultiwayPanel, interact};
pub use profile::ProfileFit;
pub use profiler::EffectsMean;
pub use random_effects::Strata;
pub use test::{Hypothesis, KernelTest, KernelTestResult};
