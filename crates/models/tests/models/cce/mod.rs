mod extended;
mod plm;
mod properties;
mod reference;
mod refusals;
mod twin;

use varcoef_models::cce::{LinearFit, LocalFit};
use varcoef_models::{Coefficients, CurvePoint, Panel, Result, Smoother};

use crate::support::Random;
use crate::support::{balanced, changed};

/// A sample whose columns the tests can change.
#[derive(Clone)]
struct Sample {
    units: usize,
    periods: usize,
    y: Vec<f64>,
    x: Vec<Vec<f64>>,
    u: Vec<f64>,
    proxies: Vec<Vec<f64>>,
    factors: Vec<Vec<f64>>,
}

impl Sample {
    /// Two regressors with slopes 1 + `curvature` sin(u) and -1, and one factor in every variable.
    fn random(seed: u64, units: usize, periods: usize, curvature: f64) -> Self {
        let mut random = Random::new(seed);
        let factor = random.normals(periods);
        let mut variable = || {
            let (loadings, noise) = (random.normals(units), random.normals(units * periods));
            let common = |row: usize| (0.5 + 0.3 * loadings[row / periods]) * factor[row % periods];
            (0..units * periods).map(|row| common(row) + noise[row]).collect::<Vec<f64>>()
        };
        let (x, u, mut y) = (vec![variable(), variable()], variable(), variable());
        for (row, y) in y.iter_mut().enumerate() {
            *y += (1.0 + curvature * u[row].sin()) * x[0][row] - x[1][row];
        }
        Self { units, periods, y, x, u, proxies: Vec::new(), factors: Vec::new() }
    }

    fn with_extras(mut self, seed: u64) -> Self {
        let mut random = Random::new(seed);
        self.proxies = vec![random.normals(self.y.len())];
        self.factors = vec![random.normals(self.periods)];
        self
    }

    fn panel(&self) -> Panel {
        let panel = balanced(self.units, self.y.clone(), self.x.clone(), self.u.clone());
        changed(&panel, |sample| {
            (sample.proxies, sample.factors) = (self.proxies.clone(), self.factors.clone())
        })
        .unwrap()
    }
}

fn ccep(panel: &Panel) -> Result<Coefficients> {
    Ok(LinearFit::pooled(panel, 0)?.estimate())
}

fn lccep(panel: &Panel, points: &[f64], smoother: Smoother) -> Result<Vec<CurvePoint>> {
    Ok(LocalFit::pooled(panel, smoother)?.curves(points)?.remove(0))
}

fn lcce(panel: &Panel, points: &[f64], smoother: Smoother) -> Result<Vec<Vec<CurvePoint>>> {
    LocalFit::by_unit(panel, smoother)?.curves(points)
}

fn coefficients(curve: &[CurvePoint]) -> Vec<f64> {
    curve.iter().flat_map(|point| point.estimate.clone().unwrap().coefficients).collect()
}

fn standard_errors(curve: &[CurvePoint]) -> Vec<f64> {
    curve.iter().flat_map(|point| point.estimate.clone().unwrap().standard_errors.unwrap()).collect()
}
