//! The methods with fixed effects, on files that are easy to get wrong. The right values are R's, by `lm` and `sandwich`.

use serde_json::Value;

use crate::{Project, column, number};

#[track_caller]
fn assert_printed(found: &Value, expected: f64) {
    assert!((number(found) - expected).abs() < 6e-8, "{found} against {expected}");
}

fn says(report: &Value, key: &str, text: &str) -> bool {
    report[key].as_array().unwrap().iter().any(|line| line.as_str().unwrap().contains(text))
}

fn covers(fit: &Value, term: &str, value: f64) -> bool {
    (number(&fit["intervals"][term][0])..number(&fit["intervals"][term][1])).contains(&value)
}

fn terms(fit: &Value) -> Vec<&str> {
    fit["curves"].as_array().unwrap().iter().map(|curve| curve["term"].as_str().unwrap()).collect()
}

fn estimates(fit: &Value, curve: usize) -> Vec<f64> {
    fit["curves"][curve]["estimate"].as_array().unwrap().iter().map(number).collect()
}

const OWN_EFFECT: &str = "own-effect.csv --y y --z z --effects id,year";

#[test]
fn the_moderators_own_effect_does_not_pass_for_a_varying_slope() {
    let project = Project::with_inputs();
    let fit = |flags: &str| project.json(&format!("fit profile {OWN_EFFECT} --at=-0.8,0,0.8 {flags}"));
    let usual = fit("--x d");
    assert_eq!(terms(&usual), ["d", "(intercept)"]);
    assert!(estimates(&usual, 0).iter().all(|slope| (slope - 1.0).abs() < 0.25), "{usual}");
    assert!((estimates(&usual, 1)[2] - estimates(&usual, 1)[0] - 3.2).abs() < 0.3, "{usual}");
    assert!(
        usual["curves"][1]["is_relative"] == true && usual["curves"][0]["is_relative"] == false,
        "{usual}"
    );

    for flags in ["--x 1,d", "--x d,z", "--x d --controls z"] {
        assert_eq!(fit(flags)["curves"], usual["curves"], "{flags}");
    }
    let without = fit("--x d --no-intercept");
    assert!(terms(&without) == ["d"] && estimates(&without, 0)[0] < 0.0, "{without}");
}

#[test]
fn a_lone_constant_gives_the_own_effect_alone() {
    let project = Project::with_inputs();
    let curve =
        estimates(&project.json(&format!("fit profile {OWN_EFFECT} --at=-0.8,0.8 --x 1 --controls d")), 0);
    assert!((curve[1] - curve[0] - 3.2).abs() < 0.3, "{curve:?}");
    project.fail(
        2,
        "fit lsdv own-effect.csv --y y --x d --no-intercept",
        "--no-intercept has no effect on `lsdv`",
    );
}

#[test]
fn a_summary_names_its_procedure_and_never_shows_a_p_value_of_zero() {
    let project = Project::with_inputs();
    let summary = |flags: &str| {
        project
            .succeed(&format!(
                "test varying own-effect.csv --y 'y + 9*d*z' --x d --z z --effects id,year {flags}"
            ))
            .stdout
    };
    assert!(summary("--draws 19 --as-published").contains("p-value      below 1/19 "));
    assert!(summary("--draws 19 --as-published").contains("Procedure    as published"));
    assert!(!summary("--draws 19").contains("published"));
}

#[test]
fn a_curved_own_effect_hardly_moves_a_test() {
    let project = Project::with_inputs();
    for test in ["linearity", "varying", "relevance --candidate 'sin(id*year)'", "hausman"] {
        let run = |y: &str| {
            project.json(&format!(
                "test {test} own-effect.csv --y '{y}' --x d --z z --effects id,year --draws 99"
            ))
        };
        let (plain, curved) = (run("y"), run("y + 5*z^2 - z^3"));
        assert!((number(&plain["p_value"]) - number(&curved["p_value"])).abs() < 0.2, "{plain} {curved}");
        assert!(
            plain["null"].as_str().unwrap().ends_with("may take any shape") || test == "hausman",
            "{plain}"
        );
    }
}

#[test]
fn an_own_effect_that_the_effects_absorb_has_no_curve() {
    let project = Project::with_inputs();
    let model = "own-effect.csv --y y --x d --z 'sin(id)' --effects id,year";
    let fit = project.json(&format!("fit profile {model}"));
    assert!(terms(&fit) == ["d"], "{fit}");
    let test = project.json(&format!("test hausman {model} --draws 19"));
    assert!(test["null"].as_str().unwrap().contains("unrelated to d"), "{test}");
}

#[test]
fn one_coefficient_is_tested_while_another_varies() {
    let project = Project::with_inputs();
    let command = |flags: &str| {
        format!(
            "test varying fyear.csv --y 'y + 4*sin(2*z)*cos(id*fyear)' --x 'x,cos(id*fyear)' --z z --effects id,fyear --draws 99 {flags}"
        )
    };
    let of_x = project.json(&command("--constant x"));
    assert!(number(&of_x["p_value"]) > 0.05, "{of_x}");
    assert!(of_x["null"].as_str().unwrap().contains("the coefficient on cos(id*fyear) may take any shape"));
    assert_eq!(project.json(&command("--constant 'cos(id*fyear)'"))["p_value"], 0.01);
    project.fail(2, &command("--constant x --as-published"), "belongs to the default procedure");
}

#[test]
fn clustered_errors_are_cr1() {
    let project = Project::with_inputs();
    for (model, term, clusters, error) in [
        ("fyear.csv --x x --effects id,fyear", "x", 40, 0.103_366_5),
        ("counties-in-states.csv --x d --effects county,year --cluster state", "d", 15, 0.478_400_9),
        ("singletons.csv --x x,w --effects id,year", "x", 12, 0.068_567_4),
    ] {
        let fit = project.json(&format!("fit lsdv {model} --y y --independent"));
        assert_printed(&fit["standard_errors"][term], error);
        assert_eq!(fit["clusters"], clusters, "{model}");
    }
    let fit =
        project.json("fit lsdv counties-in-states.csv --y y --x d --effects county,year --cluster state");
    assert_printed(&fit["coefficients"]["d"], 0.221_929_1);
    let fit = project.json("fit lsdv singletons.csv --y y --x x,w --effects id,year");
    assert_printed(&fit["coefficients"]["x"], 0.886_203_7);
    assert_eq!([&fit["rows_used"], &fit["dropped"][0]["rows"]], [72, 60]);
}

#[test]
fn few_clusters_are_still_clusters() {
    let project = Project::with_inputs();
    let model = "nine-units.csv --y y --x x --effects id,fyear --time fyear";
    let fit = project.json(&format!("fit lsdv {model}"));
    assert!((number(&fit["standard_errors"]["x"]) - 0.219).abs() < 5e-4 && covers(&fit, "x", 0.0), "{fit}");
    assert_eq!(fit["clusters"], 9);
    let four = project.json(&format!("fit lsdv {model} --cluster 'ceil(id/3)'"));
    assert!(says(&four, "warnings", "only 4 clusters"), "{four}");
    project.fail(
        2,
        &format!("fit lsdv {model} --cluster id --as-published"),
        "--cluster belongs to the default",
    );
}

#[test]
fn an_estimate_that_one_cluster_carries_is_warned_of() {
    let fit = Project::with_inputs().json("fit lsdv one-treated.csv --y y --x d --effects id,year");
    assert!(says(&fit, "warnings", "carry the estimate of d") && covers(&fit, "d", 0.0), "{fit}");
}

#[test]
fn a_sum_in_single_precision_is_named_as_collinear() {
    let project = Project::with_inputs();
    for model in [
        "fit lsdv --x x,w,total",
        "fit profile --z z --x x --controls w,total",
        "test varying --z z --x x,w,total",
    ] {
        project.fail(2, &format!("{model} float-sum.csv --y y --effects id,year"), "`total` is collinear");
    }
}

#[test]
fn factors_controls_and_weights() {
    let project = Project::with_inputs();
    let fit = |flags: &str| {
        project.json(&format!("fit lsdv factor-and-weights.csv --y y --effects id,year {flags}"))
    };
    assert_printed(&fit("--x x,size")["coefficients"]["x"], 0.993_129_2);
    let weighted = fit("--x x --controls size --weights wt");
    assert!((number(&weighted["coefficients"]["x"]) - 0.978_684).abs() < 6e-7, "{weighted}");
    assert_eq!(weighted["intervals"], fit("--x x,size --weights wt")["intervals"]);
}

#[test]
fn a_cross_section_has_an_intercept_with_an_interval_and_no_hausman_test() {
    let project = Project::with_inputs();
    let model = "own-effect.csv --y y --x d";
    let linear = project.json(&format!("fit lsdv {model} --controls z"));
    assert!(covers(&linear, "z", 2.0) && linear["intervals"]["(intercept)"].is_array(), "{linear}");
    assert!(project.json(&format!("test varying {model} --z z --draws 19"))["clusters"].is_null());
    project.fail(2, &format!("test hausman {model} --z z"), "there is nothing to compare");
}

#[test]
fn residuals_are_orthogonal_to_a_weighted_control() {
    let project = Project::with_inputs();
    for method in ["lsdv", "profile --z z"] {
        let model = "float-sum.csv --y y --x x --controls w --weights 'exp(z)' --effects id,year";
        project.succeed(&format!("fit {method} {model} --residuals residuals.csv"));
        let numbers = |file: &str, name: &str| -> Vec<f64> {
            column(&project.read(file), name).iter().map(|cell| cell.parse().unwrap()).collect()
        };
        let residuals = numbers("residuals.csv", "residual");
        let weighted = numbers("float-sum.csv", "w").into_iter().zip(numbers("float-sum.csv", "z"));
        let sum: f64 = weighted.zip(&residuals).map(|((w, z), residual)| w * z.exp() * residual).sum();
        assert!(sum.abs() < 1e-6 && residuals.iter().any(|residual| residual.abs() > 0.1), "{method}: {sum}");
    }
}

/// Only the effect of (unit, partner) depends on x.
#[test]
fn the_hausman_test_of_one_effect_tells_which_is_fixed() {
    let project = Project::empty();
    project.succeed("simulate hps/one-effect --set dgp=2 --set c=0 --set c_tested=2 --seed 1 --out s.csv");
    let test = "test hausman s.csv --y y --x x --z z --draws 99 --effects";
    for procedure in ["", "--as-published"] {
        let [pair, time] =
            [1, 2].map(|k| project.json(&format!("{test} unit:partner,time --set random={k} {procedure}")));
        assert!(number(&pair["p_value"]) <= 0.01, "{pair}");
        // The printed bootstrap breaks up an effect that units share, and so does not hold its size here.
        assert!(!procedure.is_empty() || number(&time["p_value"]) > 0.05, "{time}");
        assert!(time.to_string().contains("those of unit:partner are fixed"), "{time}");
    }
    project.fail(2, &format!("{test} unit:partner,unit --set random=2"), "while effect 1, which absorbs it");
    project.fail(2, &format!("{test} unit,time --set random=3"), "from 1 to 2");
}

#[test]
fn the_published_tests_draw_whole_units_unless_the_panel_has_gaps() {
    let project = Project::empty();
    for (file, missing) in [("whole", 0.0), ("gaps", 0.1)] {
        project.succeed(&format!(
            "simulate hps/one-effect --set c=0 --set missing={missing} --seed 1 --out {file}.csv"
        ));
    }
    let test = |file: &str, flags: &str| {
        project.json(&format!(
            "test hausman {file}.csv --y y --x x --z z --effects unit,partner,time --as-published {flags}"
        ))
    };
    let [usual, drawn, own] =
        ["", "--set resample_units=yes", "--set resample_units=no"].map(|flags| test("whole", flags));
    assert!(usual["p_value"] == drawn["p_value"] && usual["p_value"] != own["p_value"], "{usual} {own}");
    let with_gaps = test("gaps", "");
    assert_eq!(with_gaps["p_value"], test("gaps", "--set resample_units=no")["p_value"]);
    assert!(says(&with_gaps, "notes", "keeps its own residuals"), "{with_gaps}");
}
