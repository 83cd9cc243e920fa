//! What an estimator or a test provides.
//!
//! A method is a [`Description`] and a function that parses its settings into a struct of its own. That struct is a
//! [`Test`] or an [`Estimator`].

mod description;
mod details;
mod estimator;
mod failure;
mod groups;
mod levels;
mod method;
mod needs;
mod observer;
mod procedure;
mod reader;
mod score;
mod target;
mod test;
mod tuned;
mod warning;

pub use description::Description;
pub(crate) use description::{Derived, Request, Restriction};
pub use details::Details;
pub use estimator::{Band, Estimator, FitRequest, Fitted, FittedCurve};
pub use failure::{Failure, Refusal};
pub(crate) use groups::in_groups;
pub use levels::Levels;
pub(crate) use method::no_curves;
pub use method::{CurveBesideTruth, Method, Outcomes};
pub use needs::{Needs, Structure};
pub(crate) use observer::observed;
pub use observer::{Observer, cancellable};
pub use procedure::{Procedure, Rejection, size_adjusted_power};
pub(crate) use reader::Choices;
pub use reader::SettingsReader;
pub use score::Score;
pub use target::Target;
pub use test::{Departure, Hypotheses, RandomEffect, Test, Tested};
pub use tuned::Tuned;

pub use warning::Warning;
