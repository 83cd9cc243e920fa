//! Outcomes that settings rule out, and names that are a file's own.

use varcoef_runner::{Catalog, Experiment, Result, RunOptions};

const PROCESS: &str = r#"
version = 1
family = "panel"
parameters = { n = 12, t = 4, c0 = 1 }
sample = { y = "y", x = ["x"], z = ["z"] }
variables = { "y[unit,time]" = "c0*x + normal()", "x[unit,time]" = "normal()", "z[unit,time]" = "uniform()" }
"#;

fn read(body: &str) -> Result<Experiment> {
    let text = format!("version = 1\ntitle = 'A'\nseed = 1\n{body}").leak();
    let process = &[("dgps/own/panel.toml", PROCESS)];
    let experiment = vec![("experiments/own/study.toml", &*text)].leak();
    // The second call adds to the first.
    Catalog::discover()?.with_built_in(process).with_built_in(experiment).experiment("own/study")
}

fn estimates(body: &str) -> Vec<f64> {
    let results = read(body).unwrap().plan(&RunOptions::default()).unwrap().run(&|| ()).results();
    results.rows.iter().map(|row| row.estimate.unwrap()).collect()
}

#[test]
fn a_files_own_parameter_or_helper_keeps_the_name_of_a_setting() {
    let study = |settings: &str| {
        estimates(&format!(
            "reps = 5\ngrid = {{ outcome = ['statistic'] }}\nsettings = {{ process = 'own/panel', method = 'varying', c0 = 2, {settings} }}"
        ))
    };
    assert_eq!(study("resample_units = 7, kernel = 2, n = 'resample_units*kernel'"), study("n = 14"));
}

#[test]
fn a_setting_that_feeds_an_expression_is_still_the_setting() {
    let study = |settings: &str| {
        estimates(&format!(
            "reps = 5\ngrid = {{ outcome = ['statistic'] }}\nsettings = {{ process = 'own/panel', method = 'varying', {settings} }}"
        ))
    };
    assert_eq!(study("rate = 0.125, n = '112*rate'"), study("rate = 0.125, n = 14"));
    assert_ne!(study("rate = 0.125, n = 14"), study("n = 14"));
}

#[test]
fn an_outcome_that_the_settings_cannot_yield_is_refused_with_its_cause() {
    for (settings, cause) in [
        (
            "process = 'feng/interactive', method = 'spline', intervals = 'no', outcome = 'coverage'",
            "`intervals` is no",
        ),
        (
            "process = 'size-audit/series', method = 'glr', bandwidth = 0.5, outcome = 'c0'",
            "`bandwidth` is 0.5",
        ),
    ] {
        let error = read(&format!("reps = 5\ngrid = {{ t = [40] }}\nsettings = {{ {settings} }}"))
            .err()
            .unwrap()
            .to_string();
        assert!(
            error.contains(&format!("has no value when {cause}")) && error.contains("study.toml:6:"),
            "{error}"
        );
    }
}
