//! Time-varying coefficients in a panel, by a cosine sieve (Atak et al., "Specification tests for
//! time-varying coefficient panel data models", *Econometric Theory* 41(1), doi:10.1017/S026646662300018X).
//! Equation numbers are that paper's.
//!
//! ```text
//! Y_it = X_it'β_i(t/T) + f_i(t/T) + α_i + ε_it        (2.1), (2.2)
//! ```
//!
//! A unit that misses periods keeps the others at their own t/T (Remark 6).

mod basis;
mod cross_validation;
mod estimate;
mod null;
mod test;
mod unit_form;

pub use cross_validation::{choose_terms, cross_validation_score};
pub use estimate::{Band, HomogeneousFit};
pub use null::Null;
pub use test::{SieveTest, Terms};
