//! The AR(2) of each unit's errors. The units share ψ, and each has its own ρ.
//!
//! A short series says little about its ρ. So each is a posterior mean, under a prior on a grid that the EM
//! algorithm learns from all units (Laird 1978).

use super::filter::Autoregression;
use super::likelihood::Likelihood;
use crate::linalg::{add_scaled, dot};

const RHO_POINTS: usize = 28;
const PSI_POINTS: usize = 65;
const EM_STEPS: usize = 20;

/// ψ is kept if it lies this many standard errors from zero.
const SIGNIFICANT_Z: f64 = 2.0;

pub(super) struct Persistence {
    pub rho: Vec<f64>,
    pub psi: f64,
}

impl Persistence {
    /// An AR(1), unless the series ask for the second lag.
    pub fn chosen(series: &[Likelihood]) -> Self {
        let first = Self::given_psi(series, 0.0);
        let second = first.refitted(series).refitted(series);
        let rows: usize = series.iter().map(Likelihood::degrees_of_freedom).sum();
        if second.psi.abs() * (rows as f64).sqrt() < super::knob("PSIZ", SIGNIFICANT_Z) { first } else { second }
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
        let weights = relative(total);
        Self::given_psi(series, dot(&weights, &grid) / weights.iter().sum::<f64>())
    }

    fn given_psi(series: &[Likelihood], psi: f64) -> Self {
        crate::stop_if_cancelled();
        // The sine spaces the points as ρ's standard error does, more closely towards one.
        let grid: Vec<f64> = evenly(-1.2, 1.5, RHO_POINTS).into_iter().map(libm::sin).collect();
        let process = Autoregression { rho: 0.0, psi }.in_every_lane();
        let likelihoods: Vec<Vec<f64>> =
            series.iter().map(|series| relative(series.on(&grid, |rho| Autoregression { rho, ..process }))).collect();
        let prior = learnt_prior(&likelihoods);
        let moments: Vec<f64> = prior.iter().zip(&grid).map(|(mass, rho)| mass * rho).collect();
        Self { rho: likelihoods.iter().map(|own| dot(own, &moments) / dot(own, &prior)).collect(), psi }
    }
}

fn learnt_prior(likelihoods: &[Vec<f64>]) -> Vec<f64> {
    let mut prior = vec![1.0; RHO_POINTS];
    for _ in 0..super::knob("EM", EM_STEPS as f64) as usize {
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

/// From log likelihoods to likelihoods whose largest is one.
fn relative(mut values: Vec<f64>) -> Vec<f64> {
    let largest = values.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    values.iter_mut().for_each(|value| *value = libm::exp(*value - largest));
    values
}
