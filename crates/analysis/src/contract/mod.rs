//! What an estimator or a test provides.
//!
//! A method is a [`Description`], a struct of [`settings!`](crate::settings), and a function from that struct to a
//! [`Test`] or an [`Estimator`].

mod description;
mod method;
mod observer;
mod settings;
mod warning;

pub(crate) use description::Argument;
pub use description::{Description, Needs, Procedure, Structure};
pub(crate) use method::{AnyTuned, in_groups, scores_of};
pub use method::{Departure, Estimator, Hypotheses, Scores, Scoring, Test, Tuned};
pub(crate) use observer::observed;
pub use observer::{Observer, cancellable};
pub use settings::{Context, Declared, words};
pub(crate) use settings::{Fields, Restricted, fields, read};
pub use warning::{Failure, Refusal, Warning};
