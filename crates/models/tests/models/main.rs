//! Each method against reference values, against a plain twin, and under changes that must not matter.

mod cce;
mod collinearity;
mod drift;
mod multiway;
mod series;
mod sieve;
mod smooth;
mod spline;
mod support;
