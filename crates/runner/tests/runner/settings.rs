//! The rule for rejecting, outcomes that settings rule out, and the names of later settings.

use varcoef_runner::{Catalog, Experiment, Result, RunOptions};

const PROCESS: &str = r#"
version = 1
family = "panel"
parameters = { n = 12, t = 4, singletons = 1 }
sample = { y = "y", x = ["x"], z = ["z"] }
variables = { "y[unit,time]" = "singletons*x + normal()", "x[unit,time]" = "normal()", "z[unit,time]" = "uniform()" }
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
fn a_p_value_that_counts_the_sample_rejects_at_the_level_itself() {
    // With 19 draws the smallest such p-value is 0.05.
    let rates = estimates(
        "reps = 600\nsettings = { process = 'own/panel', method = 'varying', draws = 19 }\n\
         grid = { procedure = ['robust', 'published'], rejects = ['usual', 'at-most', 'below'] }",
    );
    assert!((0.025..0.08).contains(&rates[0]) && rates[0] == rates[1] && rates[2] == 0.0, "{rates:?}");
    assert_eq!(rates[3], rates[5]);
}

#[test]
fn a_files_own_parameter_or_helper_keeps_a_name_that_a_later_setting_has() {
    let study = |settings: &str| {
        estimates(&format!(
            "reps = 5\ngrid = {{ outcome = ['statistic'] }}\nsettings = {{ process = 'own/panel', method = 'varying', singletons = 2, {settings} }}"
        ))
    };
    assert_eq!(study("resample_units = 7, rejects = 2, n = 'resample_units*rejects'"), study("n = 14"));
}

#[test]
fn a_later_setting_holds_though_its_name_is_in_the_processs() {
    let statistics = estimates(
        "reps = 3\ngrid = { dependence = ['no', 'yes'] }\n\
         settings = { process = 'size-audit/series-dependence', method = 'glr', draws = 1, outcome = 'statistic' }",
    );
    assert_ne!(statistics[0], statistics[1]);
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
