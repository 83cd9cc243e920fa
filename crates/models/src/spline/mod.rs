//! B-splines with interactive fixed effects (Feng, Li, Peng and Tong, "Varying-coefficient panel data model
//! with interactive fixed effects", *Statistica Sinica* 31, 935-957). Equation numbers are that paper's.
//!
//! ```text
//! Y_it = X_it'β(U_it) + λ_i'F_t + ε_it        (1.2)
//! ```
//!
//! A [`crate::Panel`]'s unit intercepts and observed common factors are removed first, so the paper's
//! model is a panel [`crate::Panel::without_intercept`].

mod basis;
mod bias;
mod blocks;
mod design;
mod fit;
mod minimise;
mod model;
mod refit;
mod select;
mod test;

pub use basis::Knots;
pub use blocks::BlockBootstrap;
pub use fit::{BootstrapCurves, SplineFit};
pub use model::Model;
pub use select::{FactorCriterion, choose_factors, choose_knots, cross_validation_score};
pub use test::ConstancyTest;
