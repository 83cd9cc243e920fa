//! Controls and weights, against dense least squares.

use nalgebra::DMatrix;
use varcoef_models::Panel;
use varcoef_models::sieve::{HomogeneousFit, SieveNull, SieveTest, choose_terms};

use super::{NULLS, Sample};
use crate::support::*;

const PERIODS: usize = 17;

#[derive(Clone)]
struct Weighted {
    sample: Sample,
    control: Vec<f64>,
    weights: Vec<f64>,
}

impl Weighted {
    fn random(seed: u64, units: usize) -> Self {
        let sample = Sample::with_gaps(seed, units, PERIODS, 2);
        let mut random = Random::new(70 + seed);
        let control = random.normals(sample.y.len());
        let weights = random.normals(sample.y.len()).iter().map(|z| (0.5 * z).exp()).collect();
        Self { sample, control, weights }
    }

    fn panel(&self) -> Panel {
        changed(&self.sample.panel(), |sample| {
            (sample.controls, sample.weights) = (vec![self.control.clone()], self.weights.clone())
        })
        .unwrap()
    }

    fn labels(&self) -> (Vec<usize>, Vec<usize>) {
        self.sample.rows.iter().copied().unzip()
    }

    fn weighted(&self, columns: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let roots: Vec<f64> = self.weights.iter().map(|weight| weight.sqrt()).collect();
        columns.iter().map(|column| times(column, &roots)).collect()
    }

    fn by_unit(&self, columns: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let units = dummies(&self.labels().0);
        units.iter().flat_map(|dummy| columns.iter().map(|column| times(column, dummy))).collect()
    }

    fn off(&self, columns: &[Vec<f64>]) -> DMatrix<f64> {
        annihilator_of_span(&self.weighted(columns))
    }
}

#[test]
fn the_residuals_of_the_estimator_and_of_each_null_are_those_of_least_squares() {
    let data = Weighted::random(5, 12);
    let (panel, (units, periods), x) = (data.panel(), data.labels(), &data.sample.x);
    let check = |residuals: Vec<f64>, columns: Vec<Vec<f64>>| {
        let left = data.off(&[dummies(&units), vec![data.control.clone()], columns].concat());
        let weighted = data.weighted(&[residuals, data.sample.y.clone()]);
        assert_close(&weighted[0], &applied(&left, &weighted[1]), 1e-8);
    };
    let ones = vec![1.0; units.len()];
    let curves: Vec<_> = x.iter().chain([&ones]).flat_map(|x| data.sample.expanded(x, 4)).collect();
    check(HomogeneousFit::new(&panel, 4).unwrap().residuals(), curves.clone());
    let of_nulls = [x.clone(), data.by_unit(x), curves, [x.clone(), dummies(&periods)].concat()];
    for (null, columns) in NULLS.into_iter().zip(of_nulls) {
        check(SieveTest::new(&panel, null, 2).unwrap().null_residuals(), columns);
    }
}

#[test]
fn the_order_of_the_units_the_scale_of_the_weights_and_a_controls_coefficient_do_not_matter() {
    for (seed, null) in (0..).zip(NULLS) {
        let data = Weighted::random(seed, 7);
        let labels = Random::new(50 + seed).permutation(7);
        let mut order: Vec<usize> = (0..data.control.len()).collect();
        order.sort_by_key(|&row| labels[data.sample.rows[row].0]);
        let mut changed = Weighted {
            sample: data.sample.select(&order),
            control: take(&data.control, &order),
            weights: take(&data.weights, &order).iter().map(|weight| 1e3 * weight).collect(),
        };
        changed.sample.rows.iter_mut().for_each(|row| row.0 = labels[row.0]);
        changed.sample.y.iter_mut().zip(&changed.control).for_each(|(y, w)| *y -= 3.0 * w);
        let answers = |panel: Panel| {
            let statistic = SieveTest::new(&panel, null, 2).unwrap().statistic().unwrap();
            [statistic, choose_terms(&panel, null, 2..=3).unwrap() as f64]
        };
        assert_close(&answers(changed.panel()), &answers(data.panel()), 1e-7);
    }
}

#[test]
fn input_without_an_answer_is_refused() {
    let data = Weighted::random(1, 6);
    let year: Vec<f64> = data.labels().1.iter().map(|&period| period as f64).collect();
    let panel = changed(&data.panel(), |sample| sample.controls.push(year.clone())).unwrap();
    assert!(message(SieveTest::new(&panel, SieveNull::TwoWay, 2)).starts_with("control 2 is collinear"));
    assert!(message(changed(&data.panel(), |sample| sample.weights = year)).contains("must be positive"));
}
