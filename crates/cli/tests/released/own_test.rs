//! A new process and a new test, added through the library: `cargo run --example own_test`.

use varcoef_models::{Bootstrap, Multipliers};
use varcoef_report::Table;
use varcoef_runner::{
    Catalog, Experiment, Family, Method, Outcomes, Parameter, Refusal, Results, RunOptions, Sample, Settings,
    Shape,
};

/// The slope jumps by `delta` where the state passes its median.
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
settings = { process = "mine/jump", draws = 100 }
grid = { delta = [0, 0.25, 0.5], method = ["cusum", "fourier"] }
"#;

/// The largest partial sum of the least squares scores, in the order of the state.
struct Cusum;

impl Method for Cusum {
    fn name(&self) -> &str {
        "cusum"
    }

    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::count("draws", 199, 1, Bootstrap::MAX_DRAWS)]
    }

    fn outcomes(&self) -> &[&'static str] {
        &["p_bootstrap"]
    }

    fn check(&self, shape: &Shape, _: &Settings) -> Result<(), Refusal> {
        match (shape.family, shape.regressors, shape.states) {
            (Family::Series, 1, 1) => Ok(()),
            _ => Err(Refusal::new(&["process"], "`cusum` takes one series, one regressor and one state")),
        }
    }

    fn run(&self, sample: &Sample, tunings: &[&Settings], seed: u64) -> Vec<Outcomes> {
        let (x, z) = (&sample.x[0], &sample.z[0]);
        let mut order: Vec<usize> = (0..z.len()).collect();
        order.sort_by(|&a, &b| z[a].total_cmp(&z[b]));
        let times_x = |values: &[f64]| x.iter().zip(values).map(|(x, value)| x * value).sum::<f64>();
        let residuals = |y: &[f64]| {
            let slope = times_x(y) / times_x(x);
            y.iter().zip(x).map(|(y, x)| y - slope * x).collect::<Vec<f64>>()
        };
        let statistic = |residuals: &[f64]| {
            let add = |(sum, largest): (f64, f64), &row: &usize| {
                (sum + x[row] * residuals[row], largest.max(sum.abs()))
            };
            order.iter().fold((0.0, 0.0), add).1
        };
        let errors = residuals(&sample.y);
        let observed = statistic(&errors);
        let reaches = |signs: &Vec<f64>| {
            statistic(&residuals(
                &errors.iter().zip(signs).map(|(error, sign)| error * sign).collect::<Vec<_>>(),
            )) >= observed
        };
        let p_value = |tuning: &&Settings| {
            let draws = tuning.count("draws")?;
            let bootstrap = Bootstrap::new(draws, seed)?.with_multipliers(Multipliers::Rademacher);
            Ok(vec![Some(
                (1 + bootstrap.multipliers(x.len()).filter(reaches).count()) as f64 / (1 + draws) as f64,
            )])
        };
        tunings.iter().map(p_value).collect()
    }
}

fn study() -> varcoef_runner::Result<(Experiment, Results)> {
    let files = &[("dgps/mine/jump.toml", PROCESS), ("experiments/mine/power.toml", EXPERIMENT)];
    let experiment = Catalog::open(".").with_built_in(files).with_method(Cusum).experiment("mine/power")?;
    let results = experiment.plan(&RunOptions::default())?.run(&|| ()).results();
    Ok((experiment, results))
}

fn main() -> varcoef_runner::Result<()> {
    let (experiment, results) = study()?;
    print!("{}", Table::new(&experiment, &results).terminal());
    Ok(())
}

#[test]
fn the_new_test_has_its_size_and_some_power() {
    let rates: Vec<f64> = study().unwrap().1.rows.iter().map(|row| row.estimate.unwrap()).collect();
    assert!((0.02..0.085).contains(&rates[0]) && rates[4] > 0.6, "{rates:?}");
}
