//! What varcoef's input files have in common: expressions, typed parameters, and errors that point
//! at their place.

mod diagnostic;
mod expression;
mod parameter;
mod source;

pub use diagnostic::{Diagnostic, suggestion};
pub use expression::{Builtin, Expr, ExprKind, Operator};
pub use parameter::{Parameter, Settings, Value};
pub use source::{Place, Source};

/// The result of reading input.
pub type Result<T> = std::result::Result<T, Diagnostic>;
