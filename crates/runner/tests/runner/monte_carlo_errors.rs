//! Each measure's Monte Carlo standard error is the spread of that measure over independent runs.

use varcoef_runner::{
    Catalog, Method, Outcomes, Parameter, Refusal, Row, RunOptions, Sample, Settings, Shape,
};

const RUNS: usize = 200;

/// `run` only changes the stream. The errors are skewed, so formulas for normal outcomes would fail.
const PROCESS: &str = r#"
version = 1
family = "series"
parameters = { t = 4, shift = 0, run = 0 }
sample = { y = "y" }
variables = { "y[time]" = "shift + exponential() - 1 + 0*run" }
"#;

/// The mean of the first `rows` values.
struct Average;

impl Method for Average {
    fn name(&self) -> &str {
        "average"
    }

    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::count("rows", 2..=4).with_default(4)]
    }

    fn outcomes(&self) -> &[&'static str] {
        &["estimate", "se", "p_value"]
    }

    fn check(&self, _: &Shape, _: &Settings) -> Result<(), Refusal> {
        Ok(())
    }

    fn run(&self, sample: &Sample, tunings: &[&Settings], _: u64) -> Vec<Outcomes> {
        let outcomes = |tuning: &&Settings| {
            let values = &sample.y[..tuning.count("rows")?];
            let [mean, spread] = mean_and_sd(values);
            let root = (values.len() as f64).sqrt();
            Ok(vec![Some(mean), Some(spread / root), Some(1.0 / (1.0 + (1.7 * mean * root).exp()))])
        };
        tunings.iter().map(outcomes).collect()
    }
}

fn mean_and_sd(values: &[f64]) -> [f64; 2] {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    [mean, (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0)).sqrt()]
}

#[test]
fn every_error_matches_the_spread_over_independent_runs() {
    let summaries = [
        "summary = 'mean'",
        "summary = 'median'",
        "summary = 'root-mean-square'",
        "summary = 'sd'",
        "summary = 'variance'",
        "summary = 'se-over-sd'",
        "summary = 'quantile', probability = 0.9",
        "outcome = 'p_value', level = 0.2",
        "outcome = 'p_value', level = 0.2, summary = 'size-adjusted-power', null = 'shift=0'",
    ];
    let measures: Vec<String> = summaries
        .iter()
        .flat_map(|summary| [summary.to_string(), format!("{summary}, versus = 'rows=3'")])
        .chain(
            summaries[2..6].iter().map(|summary| format!("{summary}, versus = 'rows=3', compare = 'ratio'")),
        )
        .collect();
    let beside = measures
        .iter()
        .zip(0..)
        .map(|(settings, k)| format!("{{ name = 'm{k}', settings = {{ {settings} }} }}"));
    let text = format!(
        "version = 1\nreps = 400\nseed = 1\nsame_draws = ['shift']\ngrid = {{ run = {:?} }}\nbeside = [{}]\n\
         settings = {{ process = 'p.toml', method = 'average', shift = 0.3 }}",
        Vec::from_iter(0..RUNS),
        beside.collect::<Vec<_>>().join(", ")
    );
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("p.toml"), PROCESS).unwrap();
    std::fs::write(folder.path().join("my.toml"), text).unwrap();
    let catalog = Catalog::open(folder.path()).with_method(Average);
    let experiment = catalog.experiment_file(&folder.path().join("my.toml")).unwrap();
    let results = experiment.plan(&RunOptions::default()).unwrap().run(&|| ()).results();

    let over_runs = |rows: &[Row], value: fn(&Row) -> Option<f64>| {
        mean_and_sd(&rows.iter().map(|row| value(row).unwrap()).collect::<Vec<_>>())
    };
    for (measure, rows) in measures.iter().zip(&results.beside) {
        let ratio = over_runs(rows, |row| row.mc_se)[0] / over_runs(rows, |row| row.estimate)[1];
        println!("{measure}: {ratio:.3}");
        // The spread over 200 runs is itself uncertain by 5%.
        assert!((0.85..1.15).contains(&ratio), "{measure}: {ratio}");
    }
    // The variance of a mean of four is 1/4, and 1/12 less than that of a mean of three.
    let [variance, difference] =
        [8, 9].map(|measure| over_runs(&results.beside[measure], |row| row.estimate)[0]);
    assert!((variance - 0.25).abs() < 0.005 && (difference + 1.0 / 12.0).abs() < 0.004);
}
