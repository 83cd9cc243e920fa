//! `lsdv` against R's `lm`, `sandwich` and `plm`. `fixtures/r/lsdv.R` makes the fixture.

use serde_json::Value;
use varcoef_models::Clusters;
use varcoef_models::multiway::{LinearFit, MultiwayPanel, lsdv};

use crate::support::*;

fn fixture() -> Value {
    serde_json::from_str(include_str!("../../fixtures/r/lsdv.json")).unwrap()
}

fn fit(data: &Value, case: &Value) -> LinearFit {
    let labels = |name: &str| list(&data[name]).iter().map(count).collect::<Vec<_>>();
    let named = |key: &str| list(&case[key]).iter().map(|name| labels(name.as_str().unwrap())).collect();
    let effects: Vec<Vec<usize>> = named("effects");
    let mut controls = vec![numbers(&data["w"])];
    controls.extend(dummies(&labels("size")).split_off(1));
    let mut panel = MultiwayPanel::new(&numbers(&data["y"]), &[numbers(&data["x"])], &[], &effects).unwrap();
    if case["weighted"] == true {
        panel = panel.with_weights(&numbers(&data["weight"])).unwrap();
    }
    if case["clusters"].is_array() {
        panel = panel.with_clusters(&Clusters::new(&named("clusters")).unwrap()).unwrap();
    }
    lsdv(&panel.with_controls(&controls).unwrap()).unwrap()
}

#[track_caller]
fn assert_classical(fit: &LinearFit, case: &Value) {
    assert_close(&fit.slopes.coefficients, &numbers(&case["coefficients"]), 1e-11);
    assert_close(fit.slopes.standard_errors.as_ref().unwrap(), &numbers(&case["classical"]), 1e-11);
}

#[test]
fn weights_factors_and_clusters_match_lm_with_sandwich() {
    let fixture = fixture();
    assert_eq!(list(&fixture["lm"]).len(), 30);
    for case in list(&fixture["lm"]) {
        let fit = fit(&fixture["columns"], case);
        assert_classical(&fit, case);
        assert_close(&fit.residuals[..5], &numbers(&case["residuals"]), 1e-11);
        let cr1 = numbers(&case["cr1"]);
        assert_close(&fit.by_cluster.unwrap().standard_errors.unwrap(), &cr1[..4], 1e-11);
        if list(&case["effects"]).is_empty() {
            let found = [fit.intercept, fit.intercept_uncertainty.unwrap().standard_error];
            assert_close(&found, &[number(&case["intercept"]), cr1[4]], 1e-11);
        }
    }
}

#[test]
fn within_estimates_match_plm() {
    let fixture = fixture();
    assert_eq!(list(&fixture["plm"]).len(), 3);
    for case in list(&fixture["plm"]) {
        assert_classical(&fit(&fixture["columns"], case), case);
    }
}
