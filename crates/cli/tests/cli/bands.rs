//! The default curves: their intervals and band, their differences, and their calibration.

use serde_json::Value;

use crate::{Project, column, number};

const SERIES: &str = "local-linear series.csv --y y --x x --z z";

fn with_series(settings: &str) -> Project {
    let project = Project::empty();
    project.succeed(&format!("simulate coverage-audit/series {settings} --out series.csv"));
    project
}

fn numbers(list: &Value) -> Vec<f64> {
    list.as_array().unwrap().iter().map(number).collect()
}

#[test]
fn one_outlier_in_z_does_not_flatten_the_curve() {
    let project = Project::with_inputs();
    let command = "fit profile outlier-in-z.csv --y y --x x,w --z z --effects id,year --at=-0.8,0.8";
    let slopes = numbers(&project.json(command)["curves"][0]["estimate"]);
    assert!((slopes[0] - 0.2).abs() < 0.25 && (slopes[1] - 1.8).abs() < 0.25, "{slopes:?}");
}

#[test]
fn the_band_holds_the_intervals_and_hardly_depends_on_the_points_shown() {
    let project = with_series("--t 400");
    let usual = project.json(&format!("fit {SERIES}"));
    let curve = &usual["curves"][1];
    let columns =
        ["band_lower", "lower", "estimate", "upper", "band_upper"].map(|name| numbers(&curve[name]));
    assert!((0..41).all(|point| columns.iter().map(|column| column[point]).is_sorted()), "{curve}");
    assert!(columns[4][20] - columns[0][20] > 1.3 * (columns[3][20] - columns[1][20]));

    let alone = project.json(&format!("fit {SERIES} --at={}", curve["at"][20]));
    assert_eq!(alone["curves"][1]["lower"][0], curve["lower"][20]);
    assert!((number(&alone["curves"][1]["band_lower"][0]) - columns[0][20]).abs() < 1e-6, "{alone}");
}

#[test]
fn a_difference_allows_for_the_correlation_of_its_two_points() {
    let project = with_series("--t 400");
    let between = |from: f64, to: f64| {
        let fit = project.json(&format!("fit {SERIES} --at={from},{to}"));
        let [estimates, errors] = ["estimate", "standard_error"].map(|name| numbers(&fit["curves"][1][name]));
        let difference = fit["differences"][1].clone();
        assert_eq!(number(&difference["estimate"]), estimates[1] - estimates[0]);
        (number(&difference["standard_error"]) / errors[0].hypot(errors[1]), difference)
    };
    assert!(between(0.0, 0.02).0 < 0.3);
    let (ratio, far) = between(-1.0, 0.25);
    let truth = 0.5f64.sin() + 1.5 * (-0.125f64).exp() + 2f64.sin() - 1.5 * (-2f64).exp();
    assert!(
        (0.7..1.3).contains(&ratio) && (number(&far["lower"])..number(&far["upper"])).contains(&truth),
        "{far}"
    );
    assert_eq!(project.json(&format!("fit {SERIES} --difference=-1,0.25"))["differences"][1], far);
    assert!(project.succeed(&format!("fit {SERIES}")).stdout.contains("Change, z from "));
}

#[test]
fn options_that_cannot_apply_are_refused() {
    let project = with_series("");
    for (flags, message) in [
        ("--difference 1", "--difference takes two points; found 1"),
        ("--difference 1,high", "--difference: `high` is not a number"),
        ("--difference 0,1 --as-published", "--difference needs curves whose intervals allow for the bias"),
        ("--bandwidth 1", "add --as-published, or use --edf"),
        ("--edf 1", "at least 2"),
    ] {
        project.fail(2, &format!("fit {SERIES} {flags}"), message);
    }
    project.fail(2, "calibrate wald series.csv --y y --x x --z z --at 0", "--at has no effect on a test");
}

#[test]
fn persistent_errors_widen_the_intervals_unless_they_are_declared_independent() {
    let project = with_series("--t 400 --set rho_e=0.95,rho_x=0.9");
    let [usual, independent] =
        ["", "--independent"].map(|flag| project.json(&format!("fit {SERIES} {flag}")));
    let error = |fit: &Value| number(&fit["curves"][0]["standard_error"][20]);
    assert!(error(&usual) > error(&independent));
}

#[test]
fn calibration_passes_the_default_intervals_and_flags_those_that_ignore_bias_and_dependence() {
    let project = with_series("--set rho_e=0.7,rho_x=0.7,rho_z=0.9");
    let calibrate = |flags: &str| project.json(&format!("calibrate {SERIES} --reps 100 {flags}"));
    let usual = calibrate("--threads 1 --plot coverage.svg");
    assert_eq!(usual, calibrate("--threads 2"));
    let slope = &usual["terms"][0];
    assert!(number(&slope["coverage"]) > 0.93 && number(&slope["band_coverage"]) > 0.93, "{slope}");
    assert!(usual["verdict"] != "too-low" && number(&usual["serial_correlation"]) > 0.5, "{usual}");
    assert!(slope["term"] == "x" && numbers(&slope["coverage_at"]).len() == 41, "{slope}");
    assert!(number(&slope["band_width"]) > number(&slope["width"]) && project.has("coverage.svg"));

    let printed = calibrate("--as-published");
    assert!(printed["verdict"] == "too-low" && printed["terms"][0]["band_coverage"].is_null(), "{printed}");
}

#[test]
fn every_estimator_can_be_calibrated() {
    let project = Project::empty();
    project
        .succeed("simulate coverage-audit/panel --n 12 --t 30 --set curve=gentle,control=1 --out panel.csv");
    for method in varcoef_analysis::Methods::built_in()
        .estimators()
        .map(|method| method.name)
        .filter(|&name| name != "local-linear")
    {
        let points = if ["lsdv", "ccep", "ccemg"].contains(&method) { "" } else { "--at=0.2,0.5" };
        let columns = format!("--y y --x x --z z --controls w --unit unit --time time {points}");
        let factors = if method == "spline" { "--factors 2" } else { "" };
        let found = project.json(&format!("calibrate {method} panel.csv {columns} {factors} --reps 20"));
        let terms = found["terms"].as_array().unwrap();
        assert!(
            terms.len() == if method == "lcce" { 1 } else { 2 }
                && terms.iter().all(|term| number(&term["coverage"]) > 0.7),
            "{found}"
        );
    }
}

#[test]
fn an_experiment_on_observed_data_gives_what_fit_gives() {
    let project = Project::empty();
    project.succeed("simulate coverage-audit/panel --n 12 --t 30 --set curve=gentle --out data/panel.csv");
    project.write("files.toml", "version = 1\nfiles = [{ name = 'panel.csv', publisher = 'us' }]\n");
    for (method, at) in [("lccep", "--at 0.5"), ("spline", "--at 0.5"), ("ccemg", "")] {
        let columns = "y = 'y', x = 'x', z = 'z', unit = 'unit', time = 'time'";
        let procedure = if method == "ccemg" { "" } else { "procedure = 'default'," };
        let settings = format!("settings = {{ method = '{method}', {procedure} at = 0.5, {columns} }}");
        project.write(
            "own.toml",
            format!("version = 1\nseed = 1\ndata = ['files.toml']\n{settings}\ngrid = {{ term = [1] }}\n"),
        );
        project.succeed("replicate own.toml --data data --out out");
        let stored: f64 = column(&project.read("out/custom/own/summary.csv"), "estimate")[0].parse().unwrap();
        let fit = project.json(&format!("fit {method} data/panel.csv --y y --x x --z z {at}"));
        let curve = fit["curves"].as_array().unwrap().iter().find(|curve| curve["term"] == "x");
        let expected = curve.map_or(&fit["coefficients"]["x"], |curve| &curve["estimate"][0]);
        assert!((stored - number(expected)).abs() < 1e-5, "{method}: {stored} against {expected}");
    }
}
