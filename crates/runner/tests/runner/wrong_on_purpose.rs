//! The regression check must fail for a constancy test that is wrong.
//!
//! A dense rewrite of the test takes the real one's place. Without a defect it has to pass against the
//! committed files, so a failure is the defect's doing.

use nalgebra::{DMatrix, DVector};
use varcoef_models::{Bandwidth, Bootstrap, Kernel, Panel, cce};
use varcoef_runner::check::{self, CheckOptions, Reference, Report};
use varcoef_runner::{
    Catalog, Method, Outcomes, Parameter, Refusal, Rejection, RunOptions, Sample, Settings, Shape,
};

use crate::too_eager::TooEager;
use crate::{experiment_with, project};

const SIZE: &str = "cfx/table3";
const POWER: &str = "cfx/table5";

#[derive(Clone, Copy, PartialEq)]
enum Defect {
    None,
    KeepsSameUnitPairs,
    /// Bootstrap samples come from a fit whose slopes are cubic in the smoothing variable.
    DoesNotImposeTheNull,
}

struct DenseTest(Defect);

impl Method for DenseTest {
    fn name(&self) -> &str {
        "cce-constancy"
    }

    fn parameters(&self) -> Vec<Parameter> {
        vec![
            Parameter::positive("c0").with_default(1.0),
            Parameter::count("draws", 1..=1000).with_default(300),
        ]
    }

    fn outcomes(&self) -> &[&'static str] {
        &["p_bootstrap", "p_normal"]
    }

    fn rejection(&self, _: &Settings) -> Rejection {
        Rejection::Below
    }

    fn check(&self, _: &Shape, _: &Settings) -> Result<(), Refusal> {
        Ok(())
    }

    fn run(&self, sample: &Sample, tunings: &[&Settings], seed: u64) -> Vec<Outcomes> {
        let (rows, periods, u) = (sample.y.len(), sample.shape().periods, &sample.z[0]);
        let x = DMatrix::from_fn(rows, sample.x.len(), |row, k| sample.x[k][row]);
        let q = annihilator(sample, &[&sample.x[0], &sample.x[1], u]);
        let errors = self.errors(sample, &x, &q);
        let bootstrap = Bootstrap::new(tunings[0].count("draws").unwrap(), seed).unwrap();
        let transformed = |eta: Vec<f64>| {
            let y = (0..rows).map(|row| sample.y[row] + errors[row] * (eta[row] - 1.0)).collect();
            flat(&q * null_residuals(sample, &x, y))
        };
        let all_multipliers = [vec![1.0; rows]].into_iter().chain(bootstrap.multipliers(rows));
        let v = DMatrix::from_columns(&all_multipliers.map(transformed).collect::<Vec<_>>());
        let (squares, inner) = (v.component_mul(&v), &x * x.transpose());

        let outcomes = |tuning: &&Settings| {
            let h = Bandwidth::rule_of_thumb(u, tuning.number("c0")?, rows)?.get();
            let weights = inner.map_with_location(|a, b, inner| {
                let is_kept = a / periods != b / periods || self.0 == Defect::KeepsSameUnitPairs;
                f64::from(is_kept) * inner * Kernel::Epanechnikov.weight((u[a] - u[b]) / h)
            });
            let variances = (weights.component_mul(&weights) * &squares).component_mul(&squares).row_sum();
            let j = (&weights * &v)
                .component_mul(&v)
                .row_sum()
                .zip_map(&variances, |sum, variance| sum / (2.0 * variance).sqrt());
            let exceeding = j.iter().skip(1).filter(|&&draw| draw >= j[0]).count();
            let normal = 0.5 * statrs::function::erf::erfc(j[0] / std::f64::consts::SQRT_2);
            Ok(vec![Some(exceeding as f64 / (j.len() - 1) as f64), Some(normal)])
        };
        tunings.iter().map(outcomes).collect()
    }
}

impl DenseTest {
    /// What the bootstrap multiplies; the rest of y stays as it is.
    fn errors(&self, sample: &Sample, x: &DMatrix<f64>, q: &DMatrix<f64>) -> DVector<f64> {
        let (units, periods) = (sample.shape().units, sample.shape().periods);
        let mut residuals = null_residuals(sample, x, sample.y.clone());
        if self.0 == Defect::DoesNotImposeTheNull {
            let cubic = DMatrix::from_fn(x.nrows(), 8, |row, k| {
                x[(row, k % 2)] * sample.z[0][row].powi(k as i32 / 2)
            });
            let cleared = DMatrix::identity(units, units).kronecker(q) * &cubic;
            let slopes = cleared.svd(true, true).solve(&flat(q * &residuals), 1e-12).unwrap();
            residuals -= DMatrix::from_column_slice(periods, units, (cubic * slopes).as_slice());
        }
        let demeaned = annihilator(sample, &[]) * residuals;
        let leading = demeaned.clone().svd(true, false).u.unwrap().columns(0, 2).into_owned();
        flat(&demeaned - &leading * leading.transpose() * &demeaned)
    }
}

/// y - X β̂, a column for each unit.
fn null_residuals(sample: &Sample, x: &DMatrix<f64>, y: Vec<f64>) -> DMatrix<f64> {
    let panel =
        Sample::panel(sample.shape().units, y.clone(), sample.x.clone()).and_then(Panel::new).unwrap();
    let slopes = cce::LinearFit::pooled(&panel, 0).unwrap().estimate().coefficients;
    DMatrix::from_column_slice(
        sample.shape().periods,
        sample.shape().units,
        (DVector::from(y) - x * DVector::from(slopes)).as_slice(),
    )
}

/// Removes a constant and the cross-section mean of each of `columns`.
fn annihilator(sample: &Sample, columns: &[&Vec<f64>]) -> DMatrix<f64> {
    let (units, periods) = (sample.shape().units, sample.shape().periods);
    let mut proxies = vec![DVector::repeat(periods, 1.0)];
    proxies.extend(
        columns.iter().map(|column| DMatrix::from_column_slice(periods, units, column).column_mean()),
    );
    let basis = DMatrix::from_columns(&proxies).qr().q();
    DMatrix::identity(periods, periods) - &basis * basis.transpose()
}

fn flat(by_unit: DMatrix<f64>) -> DVector<f64> {
    DVector::from_column_slice(by_unit.as_slice())
}

fn check_with(defect: Defect, name: &str) -> Report {
    let experiment = Catalog::open(project()).with_method(DenseTest(defect)).experiment(name).unwrap();
    let mut options = CheckOptions::default();
    // The dense test is too slow for the pooled cells.
    options.is_quick = true;
    check::run(&[experiment], &project().join("baselines"), &project().join("results"), &options, &|| ())
        .unwrap()
}

#[track_caller]
fn assert_both_comparisons_fail(defect: Defect, name: &str) {
    let report = check_with(defect, name);
    for (reference, other) in
        [(Reference::Baseline, " in the baseline"), (Reference::Results, " in the results")]
    {
        let found = report.mismatches.iter().find(|mismatch| mismatch.reference == reference);
        let message = found.unwrap_or_else(|| panic!("nothing differs from the {reference:?}")).to_string();
        assert!(
            message.starts_with(name)
                && message.contains(",c0=")
                && message.contains(": 0")
                && message.contains(other),
            "{message}"
        );
    }
}

#[test]
fn a_correct_rewrite_passes() {
    for name in [SIZE, POWER] {
        let report = check_with(Defect::None, name);
        // The pins hold the bounds of a bootstrap that stops early, which the rewrite does not.
        let agrees = report.mismatches.iter().all(|mismatch| mismatch.reference == Reference::Pins);
        assert!(report.pinned > 0 && report.resampled > 0 && agrees, "{report:?}");
    }
}

#[test]
fn keeping_same_unit_pairs_fails() {
    assert_both_comparisons_fail(Defect::KeepsSameUnitPairs, SIZE);
}

#[test]
fn a_bootstrap_that_does_not_impose_the_null_fails() {
    assert_both_comparisons_fail(Defect::DoesNotImposeTheNull, POWER);
}

#[test]
fn a_size_of_seven_and_a_half_percent_shows_in_the_sum_and_in_no_entry() {
    let real =
        varcoef_runner::Methods::built_in().simulated().find(|method| method.name() == "cce-constancy");
    let experiment = Catalog::open(project()).with_method(TooEager(real.unwrap())).experiment(SIZE).unwrap();
    let report = check::run(
        &[experiment],
        &project().join("baselines"),
        &project().join("results"),
        &CheckOptions::default(),
        &|| (),
    )
    .unwrap();
    let found: Vec<_> =
        report.mismatches.iter().filter(|mismatch| mismatch.reference == Reference::Results).collect();
    assert!(
        matches!(found[..], [only] if only.detail.starts_with("cce-constancy (p_bootstrap), 81 entries")),
        "{found:?}"
    );
}

#[test]
fn a_wrong_result_shows_under_a_text_that_looks_like_a_number() {
    let text = "version = 1\nreps = 50\nseed = 1\n\
                settings = { process = 'hps/estimation', method = 'lsdv', summary = 'mean' }\n\
                grid = { scale = [{ value = '0.5', n1 = 10 }] }\n\
                check = { cells = ['scale=0.5'], reps = 50 }";
    let experiments = [experiment_with(text, &[]).unwrap()];
    let root = tempfile::tempdir().unwrap();
    let folder = root.path().join(experiments[0].name());
    let run = experiments[0].plan(&RunOptions::default()).unwrap().run(&|| ());
    let mut results = run.save(&folder).unwrap();
    results.rows[0].estimate = Some(999.0);
    results.store_comparison(&experiments[0], &folder).unwrap();
    check::bless(&experiments, root.path(), root.path(), &|| ()).unwrap();
    let found = check::run(&experiments, root.path(), root.path(), &CheckOptions::default(), &|| ())
        .unwrap()
        .mismatches;
    assert!(matches!(&found[..], [only] if only.detail.contains("999 in the results")), "{found:?}");
}
