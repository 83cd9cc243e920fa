//! The AR(2) of each unit's errors. The units share ψ, and each has its own ρ.
//!
//! A short series says little about its ρ. So each is a posterior mean, under a prior on a grid that the EM
//! algorithm learns from all units (Laird 1978). If that fits little better than one ρ for all, they share one:
//! a ρ of its own would take up part of a unit's drift, and cost power.

use super::filter::Autoregression;
use super::likelihood::Likelihood;
use crate::linalg::{add_scaled, dot, mean};

/// ρ is at most the sine of this, 0.9975.
pub(super) const LARGEST_ANGLE: f64 = 1.5;

const RHO_POINTS: usize = 28;
const PSI_POINTS: usize = 65;
const POOLED_POINTS: usize = 24;
const POOLED_REACH: f64 = 0.23;
const EM_STEPS: usize = 20;

/// ψ is kept if it lies this many standard errors from zero.
const SIGNIFICANT_Z: f64 = 2.0;

/// The units keep their own ρ if twice the gain in the log likelihood passes this.
const SIGNIFICANT_GAIN: f64 = 6.0;

pub(super) struct Persistence {
    pub rho: Vec<f64>,
    pub psi: f64,
    /// That of all series, with ρ drawn from the prior.
    log_likelihood: f64,
}

impl Persistence {
    /// An AR(1), unless the series ask for the second lag.
    pub fn chosen(series: &[Likelihood]) -> Self {
        let first = Self::given_psi(series, 0.0);
        let second = first.refitted(series).refitted(series);
        let rows: usize = series.iter().map(Likelihood::degrees_of_freedom).sum();
        let has_second_lag = second.psi.abs() * (rows as f64).sqrt() >= SIGNIFICANT_Z;
        if has_second_lag { second } else { first }.pooled_if_alike(series)
    }

    fn pooled_if_alike(self, series: &[Likelihood]) -> Self {
        let pooled = self.pooled(series);
        if 2.0 * (self.log_likelihood - pooled.log_likelihood) > SIGNIFICANT_GAIN { self } else { pooled }
    }

    /// One ρ for all: its posterior mean on a finer grid around the mean of these.
    fn pooled(&self, series: &[Likelihood]) -> Self {
        let middle = libm::asin(mean(&self.rho));
        let grid = sines(middle - POOLED_REACH, (middle + POOLED_REACH).min(LARGEST_ANGLE), POOLED_POINTS);
        let process = self.of(0).in_every_lane();
        let mut total = vec![0.0; grid.len()];
        for series in series {
            add_scaled(&mut total, 1.0, &series.on(&grid, |rho| Autoregression { rho, ..process }));
        }
        let rho = vec![posterior_mean(&grid, &total); series.len()];
        Self { rho, psi: self.psi, log_likelihood: largest(&total) }
    }

    pub fn of_second_order(series: &[Likelihood]) -> Self {
        Self::given_psi(series, 0.0).refitted(series).refitted(series)
    }

    pub fn of(&self, unit: usize) -> Autoregression {
        Autoregression { rho: self.rho[unit], psi: self.psi }
    }

    /// ψ's posterior mean at these ρ, and then new ρ.
    fn refitted(&self, series: &[Likelihood]) -> Self {
        let grid = evenly(-0.8, 0.8, PSI_POINTS);
        let mut total = vec![0.0; PSI_POINTS];
        for (unit, series) in series.iter().enumerate() {
            let process = self.of(unit).in_every_lane();
            add_scaled(&mut total, 1.0, &series.on(&grid, |psi| Autoregression { psi, ..process }));
        }
        Self::given_psi(series, posterior_mean(&grid, &total))
    }

    fn given_psi(series: &[Likelihood], psi: f64) -> Self {
        crate::stop_if_cancelled();
        let grid = sines(-1.2, LARGEST_ANGLE, RHO_POINTS);
        let process = Autoregression { rho: 0.0, psi }.in_every_lane();
        let logarithms: Vec<Vec<f64>> =
            series.iter().map(|series| series.on(&grid, |rho| Autoregression { rho, ..process })).collect();
        let likelihoods: Vec<Vec<f64>> = logarithms.iter().map(|own| relative(own)).collect();
        let prior = learnt_prior(&likelihoods);
        let moments: Vec<f64> = prior.iter().zip(&grid).map(|(mass, rho)| mass * rho).collect();
        let rho = likelihoods.iter().map(|own| dot(own, &moments) / dot(own, &prior)).collect();
        let marginal =
            |(own, logarithms): (&Vec<f64>, &Vec<f64>)| largest(logarithms) + libm::log(dot(own, &prior));
        Self { rho, psi, log_likelihood: likelihoods.iter().zip(&logarithms).map(marginal).sum() }
    }
}

fn learnt_prior(likelihoods: &[Vec<f64>]) -> Vec<f64> {
    let mut prior = vec![1.0; RHO_POINTS];
    for _ in 0..EM_STEPS {
        let mut factors = [0.0; RHO_POINTS];
        for own in likelihoods {
            add_scaled(&mut factors, (dot(own, &prior) * likelihoods.len() as f64).recip(), own);
        }
        prior.iter_mut().zip(factors).for_each(|(mass, factor)| *mass *= factor);
    }
    prior
}

fn evenly(first: f64, last: f64, count: usize) -> Vec<f64> {
    (0..count).map(|k| first + (last - first) * k as f64 / (count - 1) as f64).collect()
}

/// The sine spaces the points as ρ's standard error does, more closely towards one.
fn sines(first: f64, last: f64, count: usize) -> Vec<f64> {
    evenly(first, last, count).into_iter().map(libm::sin).collect()
}

/// Under a flat prior on the `grid`.
fn posterior_mean(grid: &[f64], log_likelihoods: &[f64]) -> f64 {
    let weights = relative(log_likelihoods);
    dot(&weights, grid) / weights.iter().sum::<f64>()
}

fn largest(values: &[f64]) -> f64 {
    values.iter().copied().fold(f64::NEG_INFINITY, f64::max)
}

/// From log likelihoods to likelihoods whose largest is one.
fn relative(logarithms: &[f64]) -> Vec<f64> {
    let largest = largest(logarithms);
    logarithms.iter().map(|logarithm| libm::exp(logarithm - largest)).collect()
}
