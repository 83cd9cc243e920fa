//! The common-factor methods on panels as users have them.

use serde_json::{Value, json};

use crate::{Project, column, number};

const OWN_EFFECT: &str = "own-effect.csv --y y --z z --unit id --time year";
const GAPS: &str = "gaps.csv --y y --x x1,x2 --z u --unit unit --time time";

/// Forty units in which only x2's coefficient varies, with a curved own effect, a control and gaps.
fn with_gaps() -> Project {
    let project = Project::empty();
    let settings = "--set curvature=1 --set control=1 --set missing=0.15 --set other_varies=1";
    project.succeed(&format!("simulate size-audit/cce-models --n 40 --t 40 {settings} --out gaps.csv"));
    project
}

fn terms(fit: &Value) -> Vec<&str> {
    fit["curves"].as_array().unwrap().iter().map(|curve| curve["term"].as_str().unwrap()).collect()
}

#[test]
fn the_moderators_own_effect_is_not_taken_for_a_varying_slope() {
    let project = Project::with_inputs();
    let test = |flags| project.json(&format!("test cce-constancy {OWN_EFFECT} {flags}"));
    let default = test("--x d");
    assert!(number(&default["p_value"]) > 0.1);
    assert_eq!(
        default["null"],
        "the coefficient on d does not vary with z; the own effect of z may take any shape"
    );
    assert_eq!(test("--x d --as-published")["p_value"], 0.0);
    let with_z = test("--x 1,d,z --controls z^2");
    assert_eq!(with_z["p_value"], default["p_value"]);
    assert!(with_z["notes"].to_string().contains("1, z, z^2 have no coefficients of their own"));

    let fit = project.json(&format!("fit lccep {OWN_EFFECT} --x d --at=-0.5,0.5"));
    assert_eq!(terms(&fit), ["d", "(intercept)"]);
    let at = |curve: usize, point: usize| number(&fit["curves"][curve]["estimate"][point]);
    assert!((at(0, 0) - 1.0).abs() < 0.4 && (at(0, 1) - 1.0).abs() < 0.4);
    assert!((at(1, 1) - at(1, 0) - 2.0).abs() < 0.4);
    assert_eq!(terms(&project.json(&format!("fit lccep {OWN_EFFECT} --x d --no-intercept"))), ["d"]);
    assert_eq!(terms(&project.json(&format!("fit lccep {OWN_EFFECT} --x z"))), ["(intercept)"]);
}

#[test]
fn one_coefficient_is_tested_while_another_varies() {
    let project = with_gaps();
    let test =
        |name| project.json(&format!("test cce-constancy {GAPS} --controls w --draws 199 --constant {name}"));
    let (first, second) = (test("x1"), test("x2"));
    assert!(number(&first["p_value"]) > 0.05 && number(&second["p_value"]) < 0.01);
    assert!(first["null"].as_str().unwrap().contains("the coefficient on x2 may take any shape"));
    project.fail(
        2,
        &format!("test cce-constancy {GAPS} --constant x1 --as-published"),
        "belongs to the default procedure",
    );
}

#[test]
fn every_estimator_takes_gaps_controls_and_weights_and_gives_residuals() {
    let project = with_gaps();
    for method in ["ccep", "ccemg", "lcce", "lccep"] {
        let fit =
            project.json(&format!("fit {method} {GAPS} --controls w --weights 1+unit/40 --residuals e.csv"));
        assert!(number(&fit["rows_used"]) > 0.99 * number(&fit["rows_read"]), "{method}");
        if method != "lcce" {
            assert!((number(&fit["coefficients"]["w"]) - 1.0).abs() < 0.25, "{method}");
            assert!(number(&fit["standard_errors"]["w"]) > 0.0);
        }
        assert_eq!(json!(column(&project.read("e.csv"), "residual").len()), fit["rows_used"]);
    }
}

#[test]
fn short_units_and_rows_without_lagged_means_are_counted() {
    let project = with_gaps();
    let flags = "--where 'unit > 2 or time < 11' --set mean_lags=1 --residuals e.csv";
    let fit = project.json(&format!("fit ccemg {GAPS} {flags}"));
    let dropped = fit["dropped"].as_array().unwrap();
    assert!(fit["dropped"].to_string().contains("2 unit(s)"), "{fit}");
    let left_out: f64 = dropped.iter().map(|reason| number(&reason["rows"])).sum();
    assert_eq!(number(&fit["rows_used"]) + left_out, number(&fit["rows_read"]));
    assert_eq!((&fit["units"], &fit["tuning"]["mean_lags"]), (&json!(38), &json!(1)));
    assert_eq!(json!(column(&project.read("e.csv"), "residual").len()), fit["rows_used"]);
}

#[test]
fn few_clusters_are_used() {
    let project = with_gaps();
    let six = "--cluster 'floor(unit/7)'";
    for command in ["fit ccep", "fit ccemg", "fit lccep", "test cce-constancy --draws 19"] {
        assert_eq!(project.json(&format!("{command} {GAPS} {six}"))["clusters"], 6, "{command}");
    }
}
