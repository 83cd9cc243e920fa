//! The methods on one series, with the moderator's own effect, controls and clusters.

use crate::{Project, column, number};

const MODEL: &str = "s.csv --y y --z z1 --time time";

/// A constant slope beside a curved intercept and a control.
fn project() -> Project {
    let project = Project::empty();
    project
        .succeed("simulate size-audit/series-models --t 400 --set curvature=2 --set control=1 --out s.csv");
    project
}

#[test]
fn the_default_null_leaves_the_intercept_free() {
    let project = project();
    for method in ["fourier", "glr", "wald", "kernel-constancy"] {
        let test = |flags| project.json(&format!("test {method} {MODEL} --draws 199 --controls w {flags}"));
        let default = test("--x x");
        assert!(number(&default["p_value"]) > 0.05, "{method}");
        assert_eq!(
            default["null"],
            "the coefficient on x does not vary with z1; the own effect of z1 may take any shape"
        );
        assert_eq!(test("--x 1,x,z1")["p_value"], default["p_value"]);
        assert_eq!(test("--x x --constant intercept,x")["p_value"], 0.005, "{method}");
    }
    project.fail(
        2,
        &format!("test glr {MODEL} --x x,z1 --constant z1"),
        "`z1` has no coefficient of its own",
    );
}

#[test]
fn the_fit_has_controls_weights_clusters_and_residuals() {
    let project = project();
    let flags = "--x x --controls w --weights 1+z1 --cluster 'floor(time/70)'";
    let fit = project.json(&format!("fit local-linear {MODEL} {flags} --residuals e.csv"));
    assert_eq!(fit["clusters"], 6);
    assert!((number(&fit["coefficients"]["w"]) - 1.0).abs() < 0.2 && fit["intervals"]["w"].is_array());
    let residuals = project.read("e.csv");
    let squares: f64 =
        column(&residuals, "residual").iter().map(|cell| cell.parse::<f64>().unwrap().powi(2)).sum();
    assert!((squares / 400.0 - 1.0).abs() < 0.2);
    assert_eq!(project.json(&format!("test fourier {MODEL} {flags} --draws 19"))["clusters"], 6);
    project.fail(2, &format!("test kernel-constancy {MODEL} --x x --controls w,2*x"), "`2*x` is collinear");
}
