//! Against values from an independent NumPy transcription of the paper.

use serde_json::Value;
use varcoef_models::{Bandwidth, Kernel, Panel, Smoother, cce};

use super::{ccep, coefficients, lcce, lccep};
use crate::support::*;

const TOLERANCE: f64 = 1e-10;

fn cases() -> Vec<(Value, Panel)> {
    let with_panel = |case: Value| {
        let panel =
            balanced(count(&case["units"]), numbers(&case["y"]), columns(&case["x"]), numbers(&case["u"]));
        (case, panel)
    };
    fixture_cases(include_str!("../../fixtures/cce.json")).into_iter().map(with_panel).collect()
}

fn by_rule(case: &Value, c0: &Value) -> Smoother {
    let u = numbers(&case["u"]);
    Smoother::new(Kernel::Epanechnikov, Bandwidth::rule_of_thumb(&u, number(c0), u.len()).unwrap())
}

#[test]
fn pooled_estimators() {
    for (case, panel) in cases() {
        assert_close(&ccep(&panel).unwrap().coefficients, &numbers(&case["ccep"]), TOLERANCE);
        let curve = lccep(&panel, &numbers(&case["points"]), by_rule(&case, &case["lccep_c0"])).unwrap();
        assert_close(&coefficients(&curve), &numbers(&case["lccep"]), TOLERANCE);
    }
}

#[test]
fn unit_by_unit_estimator() {
    // The first case has too few periods to fit a unit alone.
    for (case, panel) in &cases()[1..] {
        let smoother = smoother(Kernel::Epanechnikov, number(&case["lcce_bandwidth"]));
        let curves = lcce(panel, &numbers(&case["points"]), smoother).unwrap();
        assert_close(&coefficients(&curves.concat()), &numbers(&case["lcce"]), TOLERANCE);
    }
}

#[test]
fn statistic_and_bootstrap_statistic() {
    for (case, panel) in cases() {
        for expected in list(&case["tests"]) {
            let smoother = by_rule(&case, &expected["c0"]);
            let test = cce::ConstancyTest::new(&panel, count(&expected["components"])).unwrap();
            let found = [
                smoother.bandwidth().get(),
                test.statistic(smoother).unwrap(),
                test.bootstrap_statistic(smoother, &numbers(&case["eta"])).unwrap(),
            ];
            assert_close(&found, &["bandwidth", "j", "j_star"].map(|key| number(&expected[key])), TOLERANCE);
        }
    }
}
