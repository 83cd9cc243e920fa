//! Local linear curves whose intervals allow for their bias.

mod properties;
mod twin;

use varcoef_models::local::{Bandwidths, Curve, Curves, Request};
use varcoef_models::multiway::{self, EffectsMean, MultiwayPanel};
use varcoef_models::{Arrangement, Kernel, Panel, PointError, Series, cce, series};

use crate::support::*;

const CHOSEN: Bandwidths = Bandwidths::Chosen(Kernel::Epanechnikov);

fn exactly(bandwidths: &[f64]) -> Bandwidths {
    Bandwidths::Exactly(product_smoother(Kernel::Epanechnikov, bandwidths))
}

fn estimates(curve: &Curve) -> Vec<f64> {
    curve.iter().map(|point| point.as_ref().unwrap().0).collect()
}

fn of_errors(curve: &Curve, part: fn(&PointError) -> f64) -> Vec<f64> {
    curve.iter().map(|point| part(point.as_ref().unwrap().1.as_ref().unwrap())).collect()
}

/// A balanced panel by unit and period, in which the slope on x is sin 2z and z has the effect cos z.
#[derive(Clone)]
struct Data {
    unit: Vec<usize>,
    period: Vec<usize>,
    y: Vec<f64>,
    x: Vec<f64>,
    z: Vec<f64>,
    control: Vec<f64>,
    weights: Vec<f64>,
}

impl Data {
    fn new(units: usize, periods: usize, seed: u64) -> Self {
        let mut random = Random::new(seed);
        let rows = units * periods;
        let [x, z, control, noise, logs] = [(); 5].map(|()| random.normals(rows));
        let y =
            (0..rows).map(|r| (2.0 * z[r]).sin() * x[r] + z[r].cos() + control[r] + 0.5 * noise[r]).collect();
        Self {
            unit: (0..rows).map(|row| row / periods).collect(),
            period: (0..rows).map(|row| row % periods).collect(),
            weights: logs.iter().map(|log| (0.4 * log).exp()).collect(),
            y,
            x,
            z,
            control,
        }
    }

    fn arrangement(&self) -> Arrangement {
        Arrangement::new(self.unit.clone(), Some(self.period.clone()), Vec::new()).unwrap()
    }

    fn with_effects(&self, mean: EffectsMean, request: &Request) -> Curves {
        let effects = [self.unit.clone(), self.period.clone()];
        let panel = MultiwayPanel::new(
            &self.y,
            std::slice::from_ref(&self.x),
            std::slice::from_ref(&self.z),
            &effects,
        );
        let panel = panel.unwrap().with_controls(std::slice::from_ref(&self.control)).unwrap();
        multiway::corrected(&panel.with_weights(&self.weights).unwrap(), true, mean, request).unwrap()
    }

    fn panel(&self) -> Panel {
        let panel =
            Panel::unbalanced(&self.unit, &self.period, self.y.clone(), vec![self.x.clone()]).unwrap();
        let panel = panel.with_state(self.z.clone()).unwrap().with_control(self.control.clone()).unwrap();
        panel.with_weights(self.weights.clone()).unwrap()
    }

    fn with_factors(&self, by_unit: bool, request: &Request) -> Curves {
        cce::corrected(&self.panel(), &with_own_effect(), by_unit, request).unwrap().curves
    }

    /// Without the control and the weights. The intercept is the first regressor.
    fn series(&self) -> Series {
        Series::new(self.y.clone(), vec![vec![1.0; self.y.len()], self.x.clone()], vec![self.z.clone()])
            .unwrap()
    }
}

fn with_own_effect() -> cce::Model {
    let mut model = cce::Model::default();
    model.own_effect = true;
    model
}

#[test]
fn estimates_centres_and_errors_match_the_reference() {
    for case in fixture_cases(include_str!("../../fixtures/local.json")) {
        let [y, z] = ["y", "z"].map(|name| numbers(&case[name]));
        let x = columns(&case["x"]);
        let units = count(&case["units"]);
        let periods = y.len() / units;
        let unit = (0..y.len()).map(|row| row / periods).collect();
        // The reference has blocks of five periods in a series, and nothing for common shocks.
        let blocks = (units == 1).then(|| (0..periods).map(|period| period / 5).collect());
        let arrangement = Arrangement::new(unit, None, Vec::from_iter(blocks)).unwrap();
        let points = [numbers(&case["points"])];
        let request = Request::new(&points, exactly(&[number(&case["bandwidth"])]), arrangement);
        let found = if units == 1 {
            series::corrected(&Series::new(y, x, vec![z]).unwrap(), &request).unwrap()
        } else {
            let panel = Panel::new(units, y, x).unwrap().with_state(z).unwrap();
            cce::corrected(&panel, &cce::Model::default(), false, &request).unwrap().curves
        };
        for (k, curve) in found.slopes[0].iter().enumerate() {
            let expected = |name: &str| numbers(&case[name][k]);
            assert_close(&estimates(curve), &expected("estimate"), 1e-9);
            assert_close(&of_errors(curve, |error| error.centre), &expected("centre"), 1e-9);
            // The reference leaves out the jackknife's factor (C - 1)/C.
            let clusters = if units == 1 { periods / 5 } else { units } as f64;
            let scaled = |error: &f64| error * (1.0 - clusters.recip()).sqrt();
            let errors: Vec<f64> = expected("standard_error").iter().map(scaled).collect();
            assert_close(&of_errors(curve, |error| error.standard_error), &errors, 1e-7);
            assert_close(&of_errors(curve, |error| error.freedom), &expected("freedom"), 1e-7);
        }
    }
}

#[test]
fn at_a_given_bandwidth_the_estimates_are_those_of_the_plain_fits() {
    let data = Data::new(8, 60, 1);
    let points = [vec![-0.8, 0.1, 0.9]];
    let request = Request::new(&points, exactly(&[1.0]), data.arrangement());
    let panel = data.panel();
    for by_unit in [false, true] {
        let plain = if by_unit { cce::LocalFit::by_unit } else { cce::LocalFit::pooled };
        let plain = plain(&panel, &with_own_effect(), smoother(Kernel::Epanechnikov, 1.0)).unwrap();
        let found = data.with_factors(by_unit, &request);
        let slopes = found.slopes.iter().map(|curves| &curves[0]).zip(plain.curves(&points[0]).unwrap());
        for (curve, plain) in
            slopes.chain(found.intercepts.iter().zip(plain.own_effect_curves(&points[0]).unwrap()))
        {
            let expected: Vec<f64> =
                plain.into_iter().map(|point| point.estimate.unwrap().coefficients[0]).collect();
            assert_close(&estimates(curve), &expected, 1e-8);
        }
    }
}
