//! The regression check: each experiment's `[check]` cells, rerun.
//!
//! - On the experiment's own seed they must give the committed *baseline*. That catches any change.
//! - On another seed they must agree with the committed full *results* within Monte Carlo error. That
//!   catches a wrong change even after its baseline was renewed.
//! - Its `pooled` cells, on that seed, must agree with those results in the sum of each test's rejection rates. That
//!   catches a shift too small to show in any one entry.

pub use crate::regression::{
    CheckOptions, FALSE_ALARM_RATE, Mismatch, Reference, Report, bless, run, run_with,
};
