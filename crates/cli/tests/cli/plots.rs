//! `fit --plot`, and what a fit holds for it.

use serde_json::{Value, json};

use crate::{Project, number};

/// 20 firms over 30 quarters. The slope on x is z + high, and the last five firms start late.
fn project() -> Project {
    let mut csv = "firm,quarter,profit,x,w,z,high\n".to_owned();
    for row in (0..600).filter(|row| row / 30 < 15 || row % 30 > 5) {
        let noise = |k: f64| (f64::from(row * row + 1) * k).sin();
        let (z, x, w) = (noise(1.0), noise(4.1), noise(5.9));
        let high = f64::from(noise(2.3) > 0.0);
        let profit = (z + high) * x + w + 0.3 * noise(3.7);
        csv += &format!(
            "{},{}Q{},{profit},{x},{w},{z},{high}\n",
            row / 30,
            2001 + row % 30 / 4,
            1 + row % 30 % 4
        );
    }
    let project = Project::empty();
    project.write("t.csv", csv);
    project
}

/// The fit, and the lines of text in its plot.
fn plotted(project: &Project, method: &str, flags: &str) -> (Value, Vec<String>) {
    let columns = "--y profit --x x --controls w --unit firm --time quarter";
    let fit = project.json(&format!("fit {method} t.csv {columns} {flags} --plot p.svg"));
    (fit, project.read("p.svg").lines().filter(|line| !line.starts_with('<')).map(str::to_owned).collect())
}

fn count(texts: &[String], wanted: &str) -> usize {
    texts.iter().filter(|text| *text == wanted).count()
}

fn rows(distribution: &Value) -> f64 {
    distribution["rows"].as_array().unwrap().iter().map(number).sum()
}

#[test]
fn a_plot_names_both_bands_the_rows_and_the_response_and_no_control() {
    let project = project();
    let (fit, texts) = plotted(&project, "spline", "--z z");
    for text in
        ["Effect of x on profit", "95% pointwise", "95% whole curve", "Linear interaction", "Observations"]
    {
        assert_eq!(count(&texts, text), 1, "{text} in {texts:?}");
    }
    assert_eq!((count(&texts, "w"), &fit["controls"]), (0, &json!(["w"])));
    assert!((rows(&fit["distributions"][0]) / 570.0 - 0.95).abs() < 0.01);

    let flags = "--z z --confidence 0.9 --plot-term x --plot-term intercept --labels z=Debt";
    let (_, texts) = plotted(&project, "spline", flags);
    let wanted = ["90% pointwise", "90% whole curve", "x", "Own effect of Debt", "Debt"];
    assert_eq!(wanted.map(|text| count(&texts, text)), [1, 1, 1, 1, 2], "{texts:?}");
}

#[test]
fn the_points_of_the_table_leave_the_plot_as_it_is() {
    let project = project();
    let [whole, with_points] = ["--z z", "--z z --at=0,0.5"].map(|flags| {
        plotted(&project, "profile", flags);
        project.read("p.svg")
    });
    assert!(whole == with_points);
}

#[test]
fn a_dummys_rows_are_counted_by_treatment() {
    let (fit, texts) = plotted(&project(), "profile", "--x high --z z");
    let treated = &fit["distributions"][0]["treated"];
    let share =
        treated["high"].as_array().unwrap().iter().map(number).sum::<f64>() / rows(&fit["distributions"][0]);
    assert!((0.4..0.6).contains(&share) && treated["x"].is_null() && count(&texts, "Treated") == 1);
}

#[test]
fn a_curve_over_time_has_round_dates_and_no_histogram() {
    let project = project();
    for (method, flags) in [("sieve", ""), ("profile", "--z quarter")] {
        let (fit, texts) = plotted(&project, method, flags);
        assert_eq!(["2004", "quarter", "Observations"].map(|text| count(&texts, text)), [1, 1, 0]);
        assert!(fit["estimates"][1]["name"].as_str().unwrap().starts_with("x[quarter = 2001Q"), "{fit}");
    }
}

#[test]
fn two_smoothing_variables_are_sliced_and_the_curves_stay_as_they_are() {
    let project = project();
    let flags = "--z z,high --effects firm";
    let (mut fit, texts) = plotted(&project, "profile", flags);
    assert!(count(&texts, "at high = 0") > 0 && count(&texts, "at high = 1") > 0, "{texts:?}");
    let slices = fit.as_object_mut().unwrap().remove("slices").unwrap();
    let held: Vec<&Value> = slices.as_array().unwrap().iter().map(|slice| &slice["held"]).collect();
    assert_eq!(json!(held), json!(["high", "high", "z", "z", "z"]));
    let middle = |slice: usize| number(&slices[slice]["curves"][0]["estimate"][20]);
    assert!(middle(1) > middle(0));
    let columns = "--y profit --x x --controls w --unit firm --time quarter";
    assert_eq!(fit, project.json(&format!("fit profile t.csv {columns} {flags}")));
}

#[test]
fn a_test_draws_its_statistic_among_the_draws_on_any_number_of_threads() {
    let project = project();
    let test =
        |flags| project.json(&format!("test t.csv --y profit --x x --z z --unit firm --draws 39 {flags}"));
    assert_eq!(test("--threads 1 --plot p.svg"), test("--threads 2"));
    assert!(project.read("p.svg").contains("39 draws under the null"));
}
