//! Common correlated effects with functional coefficients (Cai, Fang and Xu, *Journal of Econometrics*,
//! doi:10.1016/j.jeconom.2020.07.018). Equation numbers are that paper's.
//!
//! ```text
//! Y_it = β_i(U_it)'X_it + γ_1i'f_1t + γ_2i'f_2t + ε_it        (2.1), (2.2)
//! ```
//!
//! The factors f_1t are observed. Cross-section means stand in for the unobserved f_2t.

mod common_factors;
mod constancy;
mod linear;
mod local;
mod null_residuals;
mod proxies;

pub use common_factors::CommonFactors;
pub use constancy::ConstancyTest;
pub use linear::ccep;
pub use local::{lcce, lccep, lccep_clustered};
