//! Against `pcce` in R's plm, on the panels that fixtures/r/pcce.R generates.

use varcoef_models::Panel;
use varcoef_models::cce::LinearFit;

use crate::support::*;

#[test]
fn the_pooled_and_mean_group_estimates_are_plms_with_and_without_gaps() {
    let cases = fixture_cases(include_str!("../../fixtures/r/pcce.json"));
    assert_eq!(cases.len(), 2);
    for (case, is_balanced) in cases.iter().zip([true, false]) {
        let labels = |name: &str| list(&case[name]).iter().map(count).collect::<Vec<_>>();
        let regressors = vec![numbers(&case["x1"])];
        let panel = Rows::new(labels("unit"), labels("period"), numbers(&case["y"]), regressors);
        let panel = Panel::new(panel.unwrap()).unwrap();
        let panel = changed(&panel, |sample| sample.controls.push(numbers(&case["x2"]))).unwrap();
        assert_eq!(panel.is_balanced(), is_balanced);

        let pooled = LinearFit::pooled(&panel, 0).unwrap();
        let mean_group = LinearFit::mean_group(&panel, 0).unwrap();
        for (fit, plm) in [(&pooled, &case["pooled"]), (&mean_group, &case["mean_group"])] {
            assert_close(&fit.estimate().coefficients, &numbers(&plm["coefficients"]), 1e-10);
            let residuals: Vec<f64> = fit.residuals().into_iter().flatten().collect();
            assert_close(&residuals, &numbers(&plm["residuals"]), 1e-8);
        }
        let errors = mean_group.estimate().standard_errors.unwrap();
        assert_close(&errors, &numbers(&case["mean_group"]["standard_errors"]), 1e-10);
    }
}
