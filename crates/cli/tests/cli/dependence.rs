//! Serial correlation and common shocks, in the tests on one series, the panel tests and `calibrate`.

use serde_json::Value;

use crate::{Project, number};

const SERIES_TESTS: [&str; 4] = ["kernel-constancy", "fourier", "glr", "wald"];
const MODEL: &str = "s.csv --y y --x x --z z";

fn simulated(process: &str, settings: &str) -> Project {
    let project = Project::empty();
    project.succeed(&format!("simulate size-audit/{process} --set {settings} --out s.csv"));
    project
}

fn result(report: &Value) -> [f64; 2] {
    [number(&report["statistic"]), number(&report["p_value"])]
}

fn mentions(report: &Value, key: &str, text: &str) -> bool {
    report[key].to_string().contains(text)
}

#[test]
fn persistent_errors_are_not_taken_for_a_slope_that_changes_with_time() {
    let project = simulated("series-dependence", "ar=0.8,state=time,t=400");
    for method in SERIES_TESTS {
        let test = |flags| {
            project.json(&format!("test {method} {MODEL} --constant intercept,x --draws 199 {flags}"))
        };
        let default = test("");
        let [allowing, independent] = [&default, &test("--independent")].map(|report| result(report)[1]);
        assert!(allowing > 0.05 && allowing > 4.0 * independent, "{method}: {allowing} {independent}");
    }
}

#[test]
fn the_level_of_a_random_walk_is_not_tested() {
    let project = simulated("series-dependence", "ar=1");
    project.fail(2, &format!("test {MODEL} --zero intercept --draws 9"), "too persistent");
}

#[test]
fn a_series_is_read_in_time_order() {
    let project = simulated("series-dependence", "ar=0.8,missing=0.2");
    let csv = project.read("s.csv");
    let (header, rows) = csv.split_once('\n').unwrap();
    project
        .write("reversed.csv", [header].into_iter().chain(rows.lines().rev()).collect::<Vec<_>>().join("\n"));
    let test = |file| result(&project.json(&format!("test glr {file} --y y --x x --z z --draws 99")));
    assert_eq!(test("s.csv --time time"), test("reversed.csv --time time"));
}

#[test]
fn a_few_samples_do_not_show_that_a_size_or_a_coverage_holds() {
    let project = simulated("series-dependence", "t=60");
    let output = project.succeed(&format!("calibrate glr {MODEL} --reps 20 --draws 19"));
    assert!(output.stdout.contains("unclear: "), "{}", output.stdout);
    let coverage = project.succeed(&format!("calibrate local-linear {MODEL} --reps 20"));
    assert!(coverage.stdout.contains("unclear: "), "{}", coverage.stdout);
    let report = project.json(&format!("calibrate glr {MODEL} --reps 20 --draws 19"));
    assert!(report["is_unclear"] == true && mentions(&report, "warnings", "raise --reps"), "{report}");
    for report in [report, project.json(&format!("calibrate local-linear {MODEL} --reps 20"))] {
        assert!(report["verdict"] == "unclear" && report["is_unclear"] == true, "{report}");
    }
}

/// A quick calibration.
fn calibrated(project: &Project, test: &str) -> Value {
    project.json(&format!("calibrate {test} --reps 20 --draws 1"))
}

#[test]
fn a_calibration_finds_each_kind_of_dependence_and_invents_none() {
    let test = format!("varying {MODEL} --effects unit --time time");
    let none = calibrated(&simulated("panel-dependence", "ar=0"), &test);
    assert_eq!(none["dependence"], "none, since the residuals show none");

    // Unit effects take a third off the residuals' own autocorrelation in so short a panel.
    let short = calibrated(&simulated("panel-dependence", "ar=0.6,n=100,t=8"), &test);
    assert!((number(&short["serial_correlation"]) - 0.6).abs() < 0.1, "{short}");
    assert!(!mentions(&short, "dependence", "shock"), "{short}");

    let shocked = simulated("panel-dependence", "shock=0.5");
    assert!(mentions(&calibrated(&shocked, &test), "dependence", "1 common shock with"));

    let grouped = simulated("multiway-models", "clustered=state,n1=12");
    let clustered =
        calibrated(&grouped, &format!("varying {MODEL} --effects unit:partner,time --cluster state"));
    assert!(
        mentions(&clustered, "dependence", "within each of 12 clusters in the same period"),
        "{clustered}"
    );
}

#[test]
fn a_calibration_shows_what_assuming_independence_costs_under_a_common_shock() {
    let project = simulated("panel-dependence", "shock=0.7,design=common-both,n=15,t=60");
    let command =
        format!("calibrate varying {MODEL} --effects unit --time time --reps 60 --draws 19 --independent");
    let calibration = project.json(&format!("{command} --threads 1"));
    assert!(calibration["verdict"] == "too-large" && number(&calibration["size"]) > 0.3, "{calibration}");
    assert_eq!(calibration, project.json(&format!("{command} --threads 3")));
}
