//! The tests on one series with serially correlated errors.

use super::*;

/// An autoregression by Burg's method, on a list with a `None` in each gap.
struct Autoregression {
    coefficients: Vec<f64>,
    criterion: f64,
}

fn padded(values: &[f64], periods: &[usize]) -> Vec<Option<f64>> {
    let at = |period| periods.iter().position(|&other| other == period).map(|row| values[row]);
    (0..=periods[periods.len() - 1]).map(at).collect()
}

impl Autoregression {
    fn new(errors: &[f64], periods: &[usize], order: usize) -> Self {
        let errors = padded(errors, periods);
        let mut fit = Self { coefficients: Vec::new(), criterion: 0.0 };
        for length in 2..=order + 1 {
            let missed =
                |ahead: Vec<f64>| ahead[0] - times(&fit.coefficients, &ahead[1..]).iter().sum::<f64>();
            let windows = errors.windows(length).filter_map(|window| window.iter().copied().collect());
            let pairs: Vec<[f64; 2]> = windows
                .map(|window: Vec<f64>| [window.iter().rev().copied().collect(), window].map(missed))
                .collect();
            let partial = pairs.iter().map(|[forward, backward]| 2.0 * forward * backward).sum::<f64>()
                / pairs.iter().flatten().map(|value| value * value).sum::<f64>();
            let shorter = fit.coefficients.clone();
            shorter
                .iter()
                .rev()
                .zip(&mut fit.coefficients)
                .for_each(|(mirrored, own)| *own -= partial * mirrored);
            fit.coefficients.push(partial);
            fit.criterion += pairs.len() as f64 * (1.0 - partial * partial).ln() + (ROWS as f64).ln();
        }
        fit
    }

    /// The matrix from the rows' innovations to their errors. A gap has no innovation.
    fn colouring(&self, periods: &[usize]) -> DMatrix<f64> {
        let all = periods[periods.len() - 1] + 1;
        let filter = DMatrix::from_fn(all, all, |t, s| match t.checked_sub(s + 1) {
            Some(lag) => -self.coefficients.get(lag).unwrap_or(&0.0),
            None => f64::from(t == s),
        });
        inverse(filter).select_rows(periods).select_columns(periods)
    }
}

fn plus(a: &[f64], factor: f64, b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a + factor * b).collect()
}

fn over(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a / b).collect()
}

/// A sample whose errors are an AR(2) times `scale`.
fn persistent(seed: u64, scale: impl Fn(&Sample, usize) -> f64) -> Sample {
    let sample = Sample::random(seed);
    let mut errors = Random::new(seed + 50).normals(ROWS);
    (2..ROWS).for_each(|t| errors[t] += 1.3 * errors[t - 1] - 0.5 * errors[t - 2]);
    Sample { y: (0..ROWS).map(|t| sample.x[t] + scale(&sample, t) * errors[t]).collect(), ..sample }
}

/// The weighted residuals as they are, without their weights, and without their fitted spread too.
fn candidate_scales(sample: &Sample, residuals: &[f64]) -> [Vec<f64>; 3] {
    let sizes: Vec<f64> = over(residuals, &sample.roots).iter().map(|value| value.abs()).collect();
    let mean = |column: &[f64]| column.iter().sum::<f64>() / ROWS as f64;
    let distances = sample.x.iter().map(|x| (x - mean(&sample.x)).abs()).collect();
    let design = matrix(&[vec![1.0; ROWS], sample.x.clone(), distances]);
    let fitted = applied(&(&design * least_squares(&design)), &sizes);
    let spreads: Vec<f64> = fitted.iter().map(|size| size.max(0.3 * mean(&sizes))).collect();
    [vec![1.0; ROWS], sample.roots.clone(), sample.weighted(&spreads)]
}

#[test]
fn every_draw_with_gaps_weights_and_clusters_on_each_scale() {
    let periods: Vec<usize> = (0..ROWS).map(|t| t + t / 17 + 3 * (t / 40)).collect();
    let samples = [
        persistent(1, |sample, t| sample.roots[t].recip()),
        persistent(2, |_, _| 1.0),
        persistent(3, |sample, t| 0.5 + sample.x[t].abs()),
    ];
    let mut scales_taken = Vec::new();
    for sample in samples {
        let (null_residuals, _, statistics) = dense_tests(&sample);
        let y = sample.weighted(&sample.y);
        let residuals = applied(&null_residuals, &y);
        let candidates = candidate_scales(&sample, &residuals);
        let fit = |errors: &[f64], scale: usize, order| {
            Autoregression::new(&over(errors, &candidates[scale]), &periods, order)
        };
        let criterion = |&(scale, order): &(usize, usize)| fit(&residuals, scale, order).criterion;
        let choices = (0..3).flat_map(|scale| (1..=5).map(move |order| (scale, order)));
        let (scale, order) = choices.min_by(|a, b| criterion(a).total_cmp(&criterion(b))).unwrap();
        scales_taken.push(scale);
        let scaling = DMatrix::from_diagonal(&DVector::from_column_slice(&candidates[scale]));
        let colouring = |errors: &[f64]| {
            &scaling * fit(errors, scale, order).colouring(&periods) * inverse(scaling.clone())
        };
        let innovations = |errors: &[f64]| applied(&inverse(colouring(errors)), errors);
        let of_response = |y: &[f64]| {
            let residuals = applied(&null_residuals, y);
            statistics(&plus(&plus(y, -1.0, &residuals), 1.0, &innovations(&residuals)))
        };
        let mut refined = residuals.clone();
        for _ in 0..2 {
            let white = innovations(&refined);
            refined = plus(&refined, -1.0, &plus(&white, -1.0, &applied(&null_residuals, &white)));
        }

        let (series, null) = (sample.series(vec![labels()]), constant_slope());
        let bootstrap = Bootstrap::new(9, 3).unwrap().with_multipliers(Multipliers::Rademacher);
        let test = SpecificationTest::new(&series, &null, &wide()).unwrap().with_serial_correlation(&periods);
        let mut results = test.unwrap().run(&STATISTICS[..2], &bootstrap);
        let test = KernelTest::robust(&series, &null, &wide()).unwrap().with_serial_correlation(&periods);
        results.push(test.unwrap().run(&bootstrap));
        for (k, errors) in [&refined, &refined, &residuals].into_iter().enumerate() {
            let (colouring, innovations) = (colouring(errors), innovations(errors));
            let draw = |signs: Vec<f64>| {
                let errors = applied(&colouring, &times(&innovations, &take(&signs, &labels())));
                of_response(&plus(&plus(&y, -1.0, &residuals), 1.0, &errors))[k]
            };
            let result = results[k].as_ref().unwrap();
            assert_close(&[result.statistic], &[of_response(&y)[k]], 1e-6);
            let draws: Vec<f64> = bootstrap.multipliers(CLUSTERS).map(draw).collect();
            assert_close(&result.bootstrap_statistics, &draws, 1e-6);
        }
    }
    assert_eq!(scales_taken, [0, 1, 2]);
}

#[test]
fn the_autoregression_and_the_statistics_match_the_reference() {
    for case in fixture_cases(include_str!("../../fixtures/series_dependence.json")) {
        let [y, x, z] = ["y", "x", "z"].map(|name| numbers(&case[name]));
        let periods: Vec<usize> = list(&case["times"]).iter().map(count).collect();
        let series = Series::new(y, vec![vec![1.0; x.len()], x], vec![z]).unwrap();
        let smoother = product_smoother(Kernel::Epanechnikov, &[number(&case["bandwidth"])]);
        let null = Null::constant();
        let kernel =
            KernelTest::new(&series, &null, &smoother).unwrap().with_serial_correlation(&periods).unwrap();
        assert_close(kernel.autoregression(), &numbers(&case["autoregression"]), 1e-10);
        let test = SpecificationTest::new(&series, &null, &smoother)
            .unwrap()
            .with_serial_correlation(&periods)
            .unwrap();
        let statistics =
            [STATISTICS[2], Statistic::Glr, Statistic::Wald].map(|statistic| test.statistic(statistic));
        assert_close(&statistics, &numbers(&case["q_glr_wald"]), 1e-8);
    }
}

#[test]
fn irregular_times_count_as_consecutive_and_unordered_ones_are_refused() {
    let (series, null) = (persistent(4, |_, _| 1.0).series(Vec::new()), constant_slope());
    let fit = |time: fn(usize) -> usize| {
        let periods: Vec<usize> = (0..ROWS).map(time).collect();
        let test = KernelTest::robust(&series, &null, &wide())?.with_serial_correlation(&periods)?;
        Ok(test.autoregression().to_vec())
    };
    assert_eq!(fit(|t| t * t), fit(|t| t));
    assert!(fit(|t| t).unwrap()[0] > 0.5);
    assert!(message(fit(|t| t / 2)).contains("must rise"));
}
