//! The draws of the bootstraps.

use nalgebra::DVector;
use varcoef_models::multiway::{EffectsMean, MultiwayNull, MultiwayTest};
use varcoef_models::{Bootstrap, Kernel, Multipliers};

use super::{HYPOTHESES, Sample, bandwidths};
use crate::support::*;

/// The larger panel has too many levels for a factorisation.
#[test]
fn a_bootstrap_is_its_draws_one_at_a_time() {
    for (sizes, draws) in [([6, 5, 5], 270), ([28, 28, 3], 9)] {
        let panel = Sample::random(1, sizes).panel();
        let bootstrap = Bootstrap::new(draws, 2).unwrap().with_multipliers(Multipliers::Mammen);
        for hypothesis in HYPOTHESES {
            let smoother =
                product_smoother(Kernel::Quartic, &bandwidths(hypothesis, &[2.0, 2.0], &[1.0, 0.9]));
            let test = MultiwayTest::new(&panel, hypothesis, &smoother, EffectsMean::Zero).unwrap();
            let result = test.run(&bootstrap).unwrap();
            assert_eq!(
                [result.studentised.statistic, result.unstudentised.statistic],
                test.statistics().unwrap()
            );
            for (draw, eta) in bootstrap
                .multipliers(panel.units())
                .enumerate()
                .filter(|(draw, _)| *draw < 2 || *draw == draws - 1)
            {
                let found = [
                    result.studentised.bootstrap_statistics[draw],
                    result.unstudentised.bootstrap_statistics[draw],
                ];
                assert_close(&found, &test.bootstrap_statistics(&eta).unwrap(), 1e-7);
            }
        }
    }
}

/// The twin builds each bootstrap sample row by row, and tests it as a sample of its own.
#[test]
fn resampled_units_match_the_plain_twin() {
    let sample = Sample::with_gaps(6, [6, 5, 5], 0);
    let (panel, rows) = (sample.panel(), sample.y.len());
    let (units, periods) = (sample.labels(&[0, 1]), &sample.indices[2]);
    let row_of = |unit, period| (0..rows).find(|&row| (units[row], periods[row]) == (unit, period)).unwrap();
    let y = DVector::from(sample.y.clone());
    let bootstrap = Bootstrap::new(267, 2).unwrap().with_multipliers(Multipliers::Mammen);
    for hypothesis in HYPOTHESES {
        let smoother =
            product_smoother(Kernel::Epanechnikov, &bandwidths(hypothesis, &[2.0, 2.0], &[1.1, 1.1]));
        let plain = |panel| MultiwayTest::new(panel, hypothesis, &smoother, EffectsMean::Free).unwrap();
        let mut errors = DVector::from(plain(&panel).null_residuals());
        let fitted = match hypothesis {
            MultiwayNull::Hausman => {
                let pooled = &sample.smoother_and_m(Kernel::Epanechnikov, 1.1)[0] * &y;
                errors = &y - &pooled;
                pooled
            }
            MultiwayNull::Relevance(_) => {
                let null = Sample { z: vec![sample.z[0].clone(), vec![0.0; rows]], ..sample.clone() };
                let [smoother, m] = null.smoother_and_m(Kernel::Epanechnikov, 1.1);
                smoother * m * &y
            }
            _ => &y - &errors,
        };
        let test = MultiwayTest::resampling_units(&panel, hypothesis, &smoother, EffectsMean::Free, periods);
        let result = test.unwrap().run(&bootstrap).unwrap();
        assert_eq!(result.studentised.statistic, plain(&panel).statistics().unwrap()[0]);

        let draws = bootstrap.multipliers(panel.units()).zip(bootstrap.drawn_units(panel.units()));
        for (draw, (eta, drawn)) in draws.enumerate().step_by(19) {
            let error = |row: usize| eta[units[row]] * errors[row_of(drawn[units[row]], periods[row])];
            let y = (0..rows).map(|row| fitted[row] + error(row)).collect();
            let panel = Sample { y, ..sample.clone() }.panel();
            let twin = MultiwayTest::new(&panel, hypothesis, &smoother, EffectsMean::Free).unwrap();
            let found =
                [&result.studentised, &result.unstudentised].map(|test| test.bootstrap_statistics[draw]);
            assert_close(&found, &twin.statistics().unwrap(), 1e-7);
        }
    }
}

/// D is footnote 5's: the product of the contrasts for i and j, and the contrasts for t.
#[test]
fn zero_margins_are_the_product_of_contrasts() {
    let sample = Sample { effects: vec![vec![0, 1], vec![2]], ..Sample::with_gaps(7, [6, 5, 4], 0) };
    let contrasts = |index: usize| -> Vec<Vec<f64>> {
        let labels = &sample.indices[index];
        let contrast =
            |level| labels.iter().map(|&own| f64::from(own == level) - f64::from(own == 0)).collect();
        (1..=*labels.iter().max().unwrap()).map(contrast).collect()
    };
    let mut columns = contrasts(2);
    for first in contrasts(0) {
        columns
            .extend(contrasts(1).iter().map(|second| first.iter().zip(second).map(|(a, b)| a * b).collect()));
    }
    let (d, y) = (matrix(&columns), DVector::from(sample.y.clone()));
    let [smoother, _] = sample.smoother_and_m(Kernel::Epanechnikov, 1.1);
    let rough = &d - &smoother * &d;
    let effects = &d * inverse(rough.transpose() * &rough) * rough.transpose() * (&y - &smoother * &y);
    let expected = &y - &smoother * (&y - effects);

    let panel = sample.panel().with_zero_margins(&sample.indices[..2]).unwrap();
    let window = product_smoother(Kernel::Epanechnikov, &[1.1, 1.1]);
    let test = MultiwayTest::new(&panel, MultiwayNull::Hausman, &window, EffectsMean::Zero).unwrap();
    assert_close(&test.null_residuals(), expected.as_slice(), 1e-8);
}

/// The effect of i is under test, and that of (j, t) stays fixed.
#[test]
fn the_hausman_test_of_one_effect_matches_the_dense_twin_and_ignores_the_other() {
    let sample = Sample { effects: vec![vec![0], vec![1, 2]], ..Sample::random(8, [6, 5, 5]) };
    let under_null = Sample { effects: vec![vec![1, 2]], ..sample.clone() };
    let (fixed, y) = (annihilator_of_span(&under_null.dummies()), DVector::from(sample.y.clone()));
    let [smoother, m] = sample.smoother_and_m(Kernel::Epanechnikov, 1.1);
    let statistic = |y: &DVector<f64>| {
        studentised(
            &kernel_weights(&sample.x, &sample.z, 1.1),
            (&fixed * (y - &smoother * &m * y)).as_slice(),
        )
    };
    let fitted = &smoother * &under_null.smoother_and_m(Kernel::Epanechnikov, 1.1)[1] * &y;
    let errors = &fixed * (&y - &fitted);

    let (window, bootstrap) =
        (product_smoother(Kernel::Epanechnikov, &[1.1, 1.1]), Bootstrap::new(9, 2).unwrap());
    let run = |sample: &Sample| {
        let panel = sample.panel().with_fixed_under_null(&[sample.labels(&[1, 2])]).unwrap();
        let test = MultiwayTest::new(&panel, MultiwayNull::Hausman, &window, EffectsMean::Free).unwrap();
        let result = test.run(&bootstrap).unwrap().studentised;
        [vec![result.statistic], result.bootstrap_statistics].concat()
    };
    let units = sample.labels(&[0, 1]);
    let draw =
        |eta: Vec<f64>| statistic(&(&fitted + errors.component_mul(&DVector::from(take(&eta, &units)))));
    let draws = bootstrap.multipliers(sample.panel().units()).map(draw);
    let found = run(&sample);
    assert_close(&found, &Vec::from_iter([statistic(&y)].into_iter().chain(draws)), 1e-7);

    let mut shifted = sample.clone();
    shifted.y.iter_mut().zip(sample.labels(&[1, 2])).for_each(|(y, level)| *y += (level * level) as f64);
    assert_close(&run(&shifted), &found, 1e-6);
}

#[test]
fn units_are_drawn_evenly_and_independently_of_their_multipliers() {
    let bootstrap = Bootstrap::new(8000, 3).unwrap().with_multipliers(Multipliers::Rademacher);
    // By the first unit's sign, and by the units that the first two take.
    let mut counts = [[[0; 2]; 2]; 2];
    for (eta, drawn) in bootstrap.multipliers(2).zip(bootstrap.drawn_units(2)) {
        counts[usize::from(eta[0] > 0.0)][drawn[0]][drawn[1]] += 1;
    }
    assert!(
        counts.as_flattened().as_flattened().iter().all(|count| (900..1100).contains(count)),
        "{counts:?}"
    );
    assert!(Bootstrap::new(11, 3).unwrap().drawn_units(9).eq(bootstrap.drawn_units(9).take(11)));
}

#[test]
fn resampling_units_needs_each_unit_once_in_each_period() {
    let smoother = product_smoother(Kernel::Epanechnikov, &[1.5, 1.5]);
    let refusal = |sample: &Sample, periods: &[usize]| {
        let panel = sample.panel();
        message(MultiwayTest::resampling_units(
            &panel,
            MultiwayNull::Varying,
            &smoother,
            EffectsMean::Zero,
            periods,
        ))
    };
    let gapped = Sample::with_gaps(1, [6, 5, 5], 1);
    assert_eq!(refusal(&gapped, &gapped.indices[2]), "149 rows do not make a balanced panel of 30 units");

    let full = Sample::with_gaps(1, [6, 5, 5], 0);
    let mut repeated = full.indices[2].clone();
    repeated[0] = (repeated[0] + 1) % 5;
    assert_eq!(refusal(&full, &repeated), "150 rows do not make a balanced panel of 30 units");
    assert_eq!(refusal(&full, &[0; 3]), "the periods: expected 150 values, found 3");
}

#[test]
fn draws_that_repeat_the_sample_count_as_ties() {
    let mut sample = Sample::random(2, [2, 2, 40]);
    sample.effects.truncate(1);
    (0..sample.y.len()).for_each(|row| sample.y[row] += 5.0 * sample.x[0][row] * sample.z[0][row]);
    let (panel, bootstrap) =
        (sample.panel(), Bootstrap::new(200, 1).unwrap().with_multipliers(Multipliers::Mammen));
    let test = MultiwayTest::new(
        &panel,
        MultiwayNull::Varying,
        &product_smoother(Kernel::Epanechnikov, &[0.5, 2.0]),
        EffectsMean::Zero,
    );
    let repeats = bootstrap.multipliers(4).filter(|eta| eta.iter().all(|value| *value == eta[0])).count();
    assert!(
        repeats > 30
            && test.unwrap().run(&bootstrap).unwrap().studentised.bootstrap_p_value()
                >= repeats as f64 / 200.0
    );
}
