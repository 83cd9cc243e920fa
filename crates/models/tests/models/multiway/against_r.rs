//! `lsdv` against R's `lm`, `sandwich` and `plm`. `fixtures/r/lsdv.R` makes the fixture.

use serde_json::Value;
use varcoef_models::Clusters;
use varcoef_models::multiway::{LsdvFit, MultiwayPanel, lsdv};

use crate::support::*;

fn fixture() -> Value {
    serde_json::from_str(include_str!("../../fixtures/r/lsdv.json")).unwrap()
}

/// With the clusters that the case names, or else each row alone.
fn panel(data: &Value, case: &Value) -> (MultiwayPanel, Clusters) {
    let labels = |name: &str| list(&data[name]).iter().map(count).collect::<Vec<_>>();
    let named = |key: &str| list(&case[key]).iter().map(|name| labels(name.as_str().unwrap())).collect();
    let effects: Vec<Vec<usize>> = named("effects");
    let mut controls = vec![numbers(&data["w"])];
    controls.extend(dummies(&labels("size")).split_off(1));
    let mut panel = labelled(&numbers(&data["y"]), &[numbers(&data["x"])], &[], &effects);
    panel.controls = controls;
    if case["weighted"] == true {
        panel.weights = numbers(&data["weight"]);
    }
    let ways =
        if case["clusters"].is_array() { named("clusters") } else { vec![(0..panel.rows()).collect()] };
    (MultiwayPanel::new(&panel).unwrap(), Clusters::new(&ways).unwrap())
}

#[track_caller]
fn assert_classical(fit: &LsdvFit, case: &Value) {
    assert_close(&fit.slopes.coefficients, &numbers(&case["coefficients"]), 1e-11);
    assert_close(fit.slopes.standard_errors.as_ref().unwrap(), &numbers(&case["classical"]), 1e-11);
}

#[test]
fn weights_factors_and_clusters_match_lm_with_sandwich() {
    let fixture = fixture();
    assert_eq!(list(&fixture["lm"]).len(), 30);
    for case in list(&fixture["lm"]) {
        let (panel, clusters) = panel(&fixture["columns"], case);
        let fit = lsdv(&panel).unwrap();
        assert_classical(&fit, case);
        assert_close(&fit.residuals()[..5], &numbers(&case["residuals"]), 1e-11);
        let cr1 = numbers(&case["cr1"]);
        let errors = fit.clustered(&clusters).unwrap().standard_errors.unwrap();
        assert_close(&errors[errors.len() - 4..], &cr1[..4], 1e-11);
        if list(&case["effects"]).is_empty() {
            let found = [fit.intercept, errors[0]];
            assert_close(&found, &[number(&case["intercept"]), cr1[4]], 1e-11);
        }
    }
}

#[test]
fn within_estimates_match_plm() {
    let fixture = fixture();
    assert_eq!(list(&fixture["plm"]).len(), 3);
    for case in list(&fixture["plm"]) {
        assert_classical(&lsdv(&panel(&fixture["columns"], case).0).unwrap(), case);
    }
}
