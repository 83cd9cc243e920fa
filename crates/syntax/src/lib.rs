//! What varcoef's input files have in common: expressions, typed parameters, and errors that point
//! at their place.
//!
//! ```
//! use varcoef_syntax::{Parameter, Settings};
//!
//! let terms = Parameter::count("terms", 1..=10).or_rule("cv");
//! assert!(terms.check(&2.5.into()).is_err());
//!
//! let mut settings = Settings::defaults(&[terms]);
//! assert_eq!(settings.text("terms"), "cv");
//! settings.set("terms", 3.0);
//! assert_eq!(settings.count("terms"), Ok(3));
//! ```

mod command_line;
mod diagnostic;
mod expression;
mod message;
mod parameter;
mod settings;
mod value;

pub use command_line::{CommandLine, Flags};
pub use diagnostic::{Diagnostic, Place, Source, suggestion};
pub use expression::{Builtin, Expr, ExprKind, Operator};
pub use message::{ErrorCode, Message, Piece, PlainWords, Vocabulary};
pub use parameter::Parameter;
pub use settings::Settings;
pub use value::Value;

/// The result of reading input.
pub type Result<T> = std::result::Result<T, Diagnostic>;
