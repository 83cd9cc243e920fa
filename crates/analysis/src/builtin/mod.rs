//! varcoef's own estimators and tests: from settings and a sample to the arguments of `varcoef-models`.

mod cce;
mod constant;
mod default;
mod drift;
mod multiway;
mod series;
mod shared;
mod sieve;
mod spline;

use crate::Methods;

pub(crate) fn methods() -> Methods {
    let families = [
        cce::add,
        series::add,
        sieve::add,
        spline::add,
        multiway::add,
        constant::add,
        default::add,
        drift::add,
    ];
    families.iter().fold(Methods::default(), |methods, add| add(methods))
}
