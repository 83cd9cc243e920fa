//! Distributions in which each value is a function of one uniform number and the parameters.
//!
//! So a parameter may differ from row to row, and a change to one row's leaves the other rows' values alone.

use std::ops::RangeInclusive;

use rand::{RngExt, SeedableRng};
use rand_distr::{Beta, Binomial, ChiSquared, Gamma, LogNormal, Poisson, StudentT};
use rand_xoshiro::Xoshiro256PlusPlus;

pub(crate) struct NamedDistribution {
    pub name: &'static str,
    /// How it is called, for messages.
    pub forms: &'static str,
    pub needs: &'static str,
    /// How many arguments it takes.
    pub arguments: &'static [usize],
    /// What stands for an argument that is left out. They are valid whatever the other is.
    pub defaults: [f64; 2],
    /// The value for a uniform number and two parameters; NaN if those are not valid.
    pub value: fn(f64, f64, f64) -> f64,
}

const PROBABILITIES: RangeInclusive<f64> = 0.0..=1.0;

/// Counts stay exact in a double up to here.
const LARGEST_COUNT: f64 = 1e15;

pub(crate) static DISTRIBUTIONS: [NamedDistribution; 9] = [
    NamedDistribution {
        name: "bernoulli",
        forms: "bernoulli(p)",
        needs: "a probability from 0 to 1",
        arguments: &[1],
        defaults: [0.5, 0.0],
        value: |uniform, p, _| if PROBABILITIES.contains(&p) { f64::from(uniform < p) } else { f64::NAN },
    },
    NamedDistribution {
        name: "beta",
        forms: "beta(a, b)",
        needs: "two positive shapes",
        arguments: &[2],
        defaults: [1.0, 1.0],
        value: |uniform, a, b| seeded(uniform, if (a + b).is_finite() { Beta::new(a, b).ok() } else { None }),
    },
    NamedDistribution {
        name: "binomial",
        forms: "binomial(trials, p)",
        needs: "a whole number of trials and a probability from 0 to 1",
        arguments: &[2],
        defaults: [1.0, 0.5],
        value: binomial,
    },
    NamedDistribution {
        name: "chi_squared",
        forms: "chi_squared(df)",
        needs: "positive degrees of freedom",
        arguments: &[1],
        defaults: [1.0, 0.0],
        value: |uniform, freedom, _| seeded(uniform, ChiSquared::new(freedom).ok()),
    },
    NamedDistribution {
        name: "exponential",
        forms: "exponential(), exponential(rate)",
        needs: "a positive rate",
        arguments: &[0, 1],
        defaults: [1.0, 0.0],
        value: |uniform, rate, _| if rate > 0.0 { -libm::log1p(-uniform) / rate } else { f64::NAN },
    },
    NamedDistribution {
        name: "gamma",
        forms: "gamma(shape), gamma(shape, scale)",
        needs: "a positive shape and scale",
        arguments: &[1, 2],
        defaults: [1.0, 1.0],
        value: |uniform, shape, scale| seeded(uniform, Gamma::new(shape, scale).ok()),
    },
    NamedDistribution {
        name: "log_normal",
        forms: "log_normal(), log_normal(mean, sd)",
        needs: "a standard deviation that is not negative",
        arguments: &[0, 2],
        defaults: [0.0, 1.0],
        value: |uniform, mean, sd| {
            seeded(uniform, if sd >= 0.0 { LogNormal::new(mean, sd).ok() } else { None })
        },
    },
    NamedDistribution {
        name: "poisson",
        forms: "poisson(mean)",
        needs: "a mean from 0 to 1e15",
        arguments: &[1],
        defaults: [1.0, 0.0],
        value: |uniform, mean, _| match mean {
            0.0 => 0.0,
            _ => seeded(uniform, if mean <= LARGEST_COUNT { Poisson::new(mean).ok() } else { None }),
        },
    },
    NamedDistribution {
        name: "student_t",
        forms: "student_t(df)",
        needs: "positive degrees of freedom",
        arguments: &[1],
        defaults: [1.0, 0.0],
        value: |uniform, freedom, _| seeded(uniform, StudentT::new(freedom).ok()),
    },
];

impl NamedDistribution {
    pub fn named(name: &str) -> Option<&'static Self> {
        DISTRIBUTIONS.iter().find(|distribution| distribution.name == name)
    }
}

/// A sampler that rejects needs many random numbers, so each value has a generator of its own.
fn generator(uniform: f64) -> Xoshiro256PlusPlus {
    Xoshiro256PlusPlus::seed_from_u64(uniform.to_bits())
}

fn seeded(uniform: f64, law: Option<impl rand_distr::Distribution<f64>>) -> f64 {
    law.map_or(f64::NAN, |law| generator(uniform).sample(law))
}

fn binomial(uniform: f64, trials: f64, p: f64) -> f64 {
    let is_count = trials.fract() == 0.0 && (0.0..=LARGEST_COUNT).contains(&trials);
    let law = if is_count { Binomial::new(trials as u64, p).ok() } else { None };
    law.map_or(f64::NAN, |law| generator(uniform).sample(law) as f64)
}
