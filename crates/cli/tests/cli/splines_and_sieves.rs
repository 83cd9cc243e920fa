//! The splines and the sieves on data as users have them: own effects, controls, weights, clusters and gaps.

use serde_json::{Value, json};

use crate::{Project, column, number};

const SPLINE: &str = "t.csv --y y --z z --unit id --time year --effects id";
const SIEVE: &str = "t.csv --y y --unit id --time year";

/// 24 units in six states over 20 years. Every third unit starts late, and the last has two rows.
///
/// `y` is d + 0.5 w, noise, a unit effect and the `rest`, which is a function of z, t/T and x.
fn panel(rest: impl Fn(f64, f64, f64) -> f64) -> Project {
    let mut csv = "id,state,year,y,d,x,w,z,wt,one\n".to_owned();
    for row in 0..480 {
        // The roots keep the frequencies from adding up to one another, which would relate the columns.
        let noise = |k: f64| ((row * row + 1) as f64 * k.sqrt()).sin();
        let (id, period) = (row / 20, row % 20);
        if (id % 3 == 0 && period < 5) || (id == 23 && period > 1) {
            continue;
        }
        let (z, tau) = (noise(1.0), (period + 1) as f64 / 20.0);
        let (d, x, w) = (1.0 + z + tau + noise(2.3), noise(7.0), noise(5.9));
        let y = d + 0.5 * w + 0.3 * noise(3.7) + (id as f64).sin() + rest(z, tau, x);
        csv += &format!("{id},{},{},{y},{d},{x},{w},{z},{},1\n", id / 4, 2001 + period, 1 + row % 3);
    }
    let project = Project::empty();
    project.write("t.csv", csv);
    project
}

fn says(list: &Value, text: &str) -> bool {
    list.as_array().unwrap().iter().any(|item| item.as_str().unwrap().contains(text))
}

fn terms(fit: &Value) -> Value {
    fit["curves"].as_array().unwrap().iter().map(|curve| curve["term"].clone()).collect()
}

fn p_value(project: &Project, arguments: &str) -> f64 {
    number(&project.json(&format!("test {arguments} --draws 99"))["p_value"])
}

#[track_caller]
fn assert_near_one(curve: &Value) {
    assert!(
        curve["estimate"].as_array().unwrap().iter().all(|value| (number(value) - 1.0).abs() < 0.15),
        "{curve}"
    );
}

#[test]
fn the_splines_take_gaps_controls_weights_and_few_clusters() {
    let project = panel(|z, _, _| (4.0 * z).sin());
    let flags = "--x d --controls w --weights wt --cluster state --at=-0.8,0,0.8";
    let fit = project.json(&format!("fit spline {SPLINE} {flags} --residuals r.csv"));
    assert_eq!(json!([fit["rows_used"], fit["units"], fit["clusters"]]), json!([422, 24, 6]));
    assert_near_one(&fit["curves"][1]);
    let [lower, upper] = [0, 1].map(|end| number(&fit["intervals"]["w"][end]));
    assert!(lower < 0.5 && 0.5 < upper);
    assert_eq!(column(&project.read("r.csv"), "residual").len(), 422);

    let refused = |flags, message| {
        project.fail(2, &format!("fit spline {SPLINE} --x d --as-published {flags}"), message)
    };
    refused("", "balanced");
    refused("--balance --weights wt", "--weights belongs to the default");
    refused("--balance --cluster state", "--cluster belongs to the default");
}

#[test]
fn the_spline_test_holds_the_own_effect_and_leaves_the_other_coefficients_free() {
    let project = panel(|z, _, x| 3.0 * (5.0 * z).sin() + z * x);
    let test = format!("spline-constancy {SPLINE} --x d,x --controls w");
    assert_eq!(p_value(&project, &test), 0.01);
    assert!(p_value(&project, &format!("{test} --constant d")) > 0.05);
    assert_eq!(
        project.json(&format!("test {test} --constant d --draws 9"))["null"],
        "the coefficient on d does not vary with z; the own effect of z and the coefficient on x may take any shape"
    );
}

#[test]
fn the_splines_say_what_the_own_effect_holds_and_what_absorbs_it() {
    let project = Project::with_inputs();
    let keys = "own-effect.csv --y y --unit id --time year --effects id,year --factors 0";
    let plain = project.json(&format!("fit spline {keys} --x d --z z --at=-0.8,0,0.8"));
    let habitual = project.json(&format!("fit spline {keys} --x 1,d,z --z z --at=-0.8,0,0.8"));
    assert_eq!(plain["curves"], habitual["curves"]);
    assert!(says(&habitual["notes"], "part of (intercept)"));
    assert!(p_value(&project, &format!("spline-constancy {keys} --x d --z z")) > 0.05);

    let fixed = project.json(&format!("fit spline {keys} --x d --z 'sin(id)'"));
    assert_eq!(terms(&fixed), json!(["d"]));
}

#[test]
fn every_sieve_null_holds_a_curved_trend() {
    let project = panel(|_, tau, _| 3.0 * tau + (9.0 * tau).sin());
    for test in ["sieve-joint", "sieve-stability", "sieve-homogeneity"] {
        let test = format!("{test} {SIEVE} --x d --controls w");
        assert!(p_value(&project, &test) > 0.05, "{test}");
        assert_eq!(p_value(&project, &format!("{test},year,one")), p_value(&project, &test));
    }
}

#[test]
fn a_sieve_test_leaves_the_other_coefficients_free() {
    let project = panel(|_, tau, x| 2.0 * tau * x);
    for test in ["sieve-joint", "sieve-stability", "sieve-two-way"] {
        let test = format!("{test} {SIEVE} --x d,x --controls w --weights wt");
        assert_eq!(p_value(&project, &test), 0.01);
        assert_eq!(p_value(&project, &format!("{test} --constant x")), 0.01);
        assert!(p_value(&project, &format!("{test} --constant d")) > 0.05, "{test}");
    }
    let flags = "--x d --balance --as-published --constant d";
    project.fail(2, &format!("test sieve-joint {SIEVE} {flags}"), "--constant belongs to the default");
}

#[test]
fn the_sieve_fits_a_free_trend_and_controls_with_few_clusters() {
    let project = panel(|_, tau, _| 3.0 * tau + (9.0 * tau).sin());
    let flags = "--x d --controls w,year --weights wt --cluster state --at 0.1,0.5,1";
    let fit = project.json(&format!("fit sieve {SIEVE} {flags} --residuals r.csv"));
    assert_eq!(json!([terms(&fit), fit["clusters"]]), json!([["(trend)", "d"], 6]));
    assert_near_one(&fit["curves"][1]);
    assert!((number(&fit["coefficients"]["w"]) - 0.5).abs() < 3.0 * number(&fit["standard_errors"]["w"]));
    assert!(says(&fit["notes"], "part of (trend)"));
    assert_eq!(column(&project.read("r.csv"), "residual").len(), 422);
    assert_eq!(terms(&project.json(&format!("fit sieve {SIEVE} --x d --no-intercept"))), json!(["d"]));
}

/// The largest distance of a `curve` from `truth`, and whether its band holds that.
fn against(curve: &Value, truth: impl Fn(f64) -> f64) -> (f64, bool) {
    let list = |key: &str| curve[key].as_array().unwrap().iter().map(number).collect::<Vec<_>>();
    let truth: Vec<f64> = list("at").into_iter().map(truth).collect();
    let distances =
        list("estimate").into_iter().zip(&truth).map(|(estimate, truth)| (estimate - truth).abs());
    let mut ends = list("band_lower").into_iter().zip(list("band_upper")).zip(&truth);
    (distances.fold(0.0, f64::max), ends.all(|((lower, upper), truth)| (lower..=upper).contains(truth)))
}

#[test]
fn the_curve_follows_a_wave_beside_an_outlier_in_z() {
    let project = panel(|z, _, x| (6.0 * z.min(1.0)).sin() * x);
    let fit = |z: &str, flags: &str| {
        let keys = "t.csv --y y --unit id --time year --effects id --x x --controls d,w";
        project.json(&format!("fit spline {keys} --z '{z}' {flags}"))
    };
    let wave = |fit: &Value| against(&fit["curves"][1], |z| (6.0 * z).sin());
    let with_outlier = "if(id == 1 and year == 2010, 500, z)";
    for fit in [fit("z", ""), fit(with_outlier, "")] {
        let (distance, is_held) = wave(&fit);
        assert!(distance < 0.3 && is_held, "{distance} {}", fit["tuning"]);
    }
    assert!(wave(&fit("z", "--edf 2")).0 > 0.6);
}

#[test]
fn a_weak_factor_does_not_bias_the_curve() {
    let project = Project::empty();
    project
        .succeed("simulate coverage-audit/spline --set curve=constant,strength=0.5,exposure=1 --out s.csv");
    let fit = project.json("fit spline s.csv --y y --x x --z z");
    assert!(against(&fit["curves"][1], |_| 1.0).1, "{fit}");
}

#[test]
fn a_zero_null_is_rejected_for_a_regressor_that_matters_and_leaves_the_others_free() {
    let project = panel(|z, _, _| z * z);
    for flags in ["", "--balance --as-published"] {
        let test = format!("spline-constancy {SPLINE} --x d,w,x {flags}");
        assert!(p_value(&project, &format!("{test} --zero w")) <= 0.02);
        assert!(p_value(&project, &format!("{test} --zero x")) > 0.1);
        assert!(p_value(&project, &format!("{test} --constant w --zero x")) > 0.1);
    }
    let text = project.succeed(&format!("test spline-constancy {SPLINE} --x d,x --zero x --draws 19")).stdout;
    assert!(text.contains("the coefficient on x is zero at every z"), "{text}");
}

#[test]
fn the_papers_criterion_says_when_it_finds_no_factor() {
    let fit =
        panel(|_, _, _| 0.0).json(&format!("fit spline {SPLINE} --x d,w --balance --as-published --draws 9"));
    assert!(says(&fit["warnings"], "the paper's criterion chose no factor"), "{fit}");
}
