//! The regression check.
//!
//! - Every cell must give the replications that are *pinned* with the results. If not, those are stale.
//! - On the experiment's own seed its `[check]` cells must give the committed *baseline*. That also catches a change
//!   in a summary, or in a few samples only.
//! - On another seed they must agree with the committed full *results* within Monte Carlo error. That
//!   catches a wrong change even after its baseline was renewed.
//! - Its `pooled` cells, on that seed, must agree with those results in the sum of each test's rejection rates. That
//!   catches a shift too small to show in any one entry.

pub use crate::regression::{
    CheckOptions, FALSE_ALARM_RATE, Mismatch, Reference, Report, bless, run, staleness,
};
