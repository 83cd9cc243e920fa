//! A test of your own, in a simulation study and on a CSV file: `cargo run --example own_test`.

use varcoef_analysis::{
    CalibrationOptions, Description, Details, Failure, Hypotheses, Methods, Model, Names, Needs, Options,
    Role, Structure, Test, Tested, Tuned,
};
use varcoef_data::{ReadOptions, Table, TextTable};
use varcoef_models::{Bootstrap, Multipliers, TestResult};
use varcoef_runner::{Catalog, Refusal, RunOptions, Sample, Settings};

/// The slope jumps by `delta` where z passes its median.
const PROCESS: &str = r#"
version = 1
family = "series"
parameters = { t = 200, delta = 0 }
sample = { y = "y", x = ["x"], z = ["z"] }

[variables]
"y[time]" = "(1 + delta*(z > 0.5))*x + normal()"
"x[time]" = "normal()"
"z[time]" = "uniform()"
"#;

const EXPERIMENT: &str = r#"
version = 1
title = "A CUSUM test against the Fourier test, when the slope jumps"
reps = 400
seed = 1
settings = { process = "mine/jump", draws = 99 }
grid = { delta = [0, 0.25, 0.5], method = ["cusum", "fourier"] }
"#;

varcoef_analysis::settings! {
    /// The largest partial sum of the least squares scores, in the order of z. Its fields are its settings.
    struct Cusum {
        draws: usize = count(1..=Bootstrap::MAX_DRAWS).with_default(199),
    }
}

fn residuals(y: &[f64], x: &[f64]) -> Vec<f64> {
    let times_x = |values: &[f64]| x.iter().zip(values).map(|(x, value)| x * value).sum::<f64>();
    let slope = times_x(y) / times_x(x);
    y.iter().zip(x).map(|(y, x)| y - slope * x).collect()
}

impl Tuned for Cusum {}

impl Test for Cusum {
    fn run(&self, sample: &Sample, seed: u64) -> Result<Tested, Failure> {
        let x = &sample.x[0];
        let mut order: Vec<usize> = (0..x.len()).collect();
        order.sort_by(|&a, &b| sample.z[0][a].total_cmp(&sample.z[0][b]));
        let statistic = |y: &[f64]| {
            let errors = residuals(y, x);
            let sums = order.iter().scan(0.0, |sum, &row| {
                *sum += x[row] * errors[row];
                Some(f64::abs(*sum))
            });
            sums.fold(0.0, f64::max)
        };
        let errors = self.null_residuals(sample)?;
        let draw = |signs: Vec<f64>| {
            statistic(&errors.iter().zip(signs).map(|(error, sign)| error * sign).collect::<Vec<_>>())
        };
        let bootstrap = Bootstrap::new(self.draws, seed)?.with_multipliers(Multipliers::Rademacher);
        let result =
            TestResult::new(statistic(&sample.y), bootstrap.multipliers(x.len()).map(draw).collect());
        Ok(Tested::new(result, Details::default()))
    }

    fn hypotheses(&self, _: &Sample, names: &Names) -> Hypotheses {
        let [x, z] = [Role::Regressor, Role::Moderator].map(|role| names.listed(role));
        Hypotheses::new(format!("the slope on {x} does not vary with {z}"), "it does")
    }

    fn null_residuals(&self, sample: &Sample) -> Result<Vec<f64>, Failure> {
        Ok(residuals(&sample.y, &sample.x[0]))
    }
}

fn methods() -> Methods {
    let needs = Needs::new(Structure::Series, 1..=1);
    let description = Description::new("cusum", "CUSUM test of a constant slope", needs);
    Methods::built_in().with_test(description, |cusum: Cusum, context| match context.shape.regressors {
        1 => Ok(cusum),
        _ => Err(Refusal::new(&["process"], "`cusum` takes one regressor")),
    })
}

fn catalog() -> Catalog {
    let files = &[("dgps/mine/jump.toml", PROCESS), ("experiments/mine/power.toml", EXPERIMENT)];
    Catalog::open(".").with_built_in(files).with_methods(&methods())
}

/// The test on a CSV file whose slope jumps by 1. `Table::read` takes a file from a disk.
fn analysis() -> anyhow::Result<varcoef_analysis::Analysis> {
    let mut parameters = Settings::default();
    parameters.set("delta", 1.0);
    let csv = TextTable::of_columns(&catalog().simulate("mine/jump", &parameters, 1)?.columns).to_text(b',');
    let table = Table::parse("jump.csv", csv.as_bytes(), &ReadOptions::default())?;
    let model = Model::of("y").with(Role::Regressor, ["x"]).with(Role::Moderator, ["z"]);
    Ok(methods().analysis("cusum", &table, &model, &Options::default())?)
}

fn main() -> anyhow::Result<()> {
    let experiment = catalog().experiment("mine/power")?;
    let results = experiment.plan(&RunOptions::default())?.run(&|| ()).results();
    println!("{}", varcoef_report::ResultsTable::new(&experiment, &results).terminal());

    let analysis = analysis()?;
    println!("{}", varcoef_report::test_summary(&analysis.test(&|| ())?));
    print!(
        "{}",
        varcoef_report::calibration_summary(&analysis.calibrate(&CalibrationOptions::default(), &|| ())?)
    );
    Ok(())
}

#[test]
fn it_has_its_size_and_some_power_in_the_study() {
    let experiment = catalog().experiment("mine/power").unwrap();
    let results = experiment.plan(&RunOptions::default()).unwrap().run(&|| ()).results();
    let rates: Vec<f64> = results.rows.iter().map(|row| row.estimate.unwrap()).collect();
    assert!((0.02..0.085).contains(&rates[0]) && rates[4] > 0.6, "{rates:?}");
}

#[test]
fn it_finds_the_jump_in_the_file_and_is_calibrated_there() {
    let analysis = analysis().unwrap();
    assert!(analysis.test(&|| ()).unwrap().p_value < 0.01);
    let mut options = CalibrationOptions::default();
    options.reps = 200;
    let calibration = analysis.calibrate(&options, &|| ()).unwrap();
    assert!(
        calibration.verdict == varcoef_analysis::SizeVerdict::Holds
            && calibration.smallest_detectable.is_some()
    );
}
