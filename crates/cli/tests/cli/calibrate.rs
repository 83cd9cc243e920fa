//! `calibrate` finds the printed tests whose size is wrong, and passes the defaults on the same data.

use serde_json::Value;

use crate::{Project, number};

fn printed_and_default(process: &str, test: &str, tuning: &str) -> [Value; 2] {
    let project = Project::empty();
    project.succeed(&format!("simulate {process} --out sample.csv"));
    [&format!("--as-published {tuning}"), ""]
        .map(|flag| project.json(&format!("calibrate {test} --reps 400 --draws 59 {flag}")))
}

#[test]
fn the_printed_hausman_test_rejects_too_often() {
    let [printed, default] = printed_and_default(
        "hps/estimation --n1 10 --n2 5 --set c=0,effects_sd=1",
        "hausman sample.csv --y y --x x --z z --effects unit,partner,time",
        "",
    );
    assert!(printed["verdict"] == "too-large" && number(&printed["size"]) > 0.2, "{printed}");
    assert!(number(&default["size"]) < 0.07, "{default}");
}

#[test]
fn the_printed_stability_test_rejects_too_rarely() {
    let [printed, default] = printed_and_default(
        "atak/one-way --n 25 --t 25 --set dgp=3",
        "sieve-stability sample.csv --y y --x x",
        "--terms 2",
    );
    assert_eq!([&printed["verdict"], &default["verdict"]], ["too-small", "holds"], "{printed} {default}");

    let (curve, smallest) = (default["power"].as_array().unwrap(), number(&default["smallest_detectable"]));
    let found = curve.iter().position(|point| number(&point["power"]) >= 0.8).unwrap();
    assert!(
        number(&curve[found - 1]["departure"]) < smallest && smallest <= number(&curve[found]["departure"])
    );
}

#[test]
fn serial_correlation_fails_a_test_that_assumes_none_on_any_threads() {
    let project = Project::empty();
    project.succeed("simulate size-audit/sieve --n 12 --t 25 --set errors=serial --out sample.csv");
    let on = |threads| {
        project.json(&format!(
            "calibrate sieve-joint sample.csv --y y --x x --as-published --terms 2 --reps 60 --draws 19 --threads {threads}"
        ))
    };
    let calibration = on(1);
    assert!(calibration["verdict"] == "too-large" && number(&calibration["serial_correlation"]) > 0.3);
    assert_eq!(calibration, on(3));
}
