//! varcoef's own methods: from settings to the estimators and tests of `varcoef-models`, with their hypotheses in words.

mod cce;
mod default;
mod drift;
mod form;
mod multiway;
mod series;
mod shared;
mod sieve;
mod spline;

use crate::Methods;

pub(crate) fn methods() -> Methods {
    let families = [cce::add, series::add, sieve::add, spline::add, multiway::add, default::add, drift::add];
    families.iter().fold(Methods::default(), |methods, add| add(methods))
}
