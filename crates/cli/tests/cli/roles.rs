//! From a table to a sample: units and periods, singletons, dummies and leads.

use serde_json::{Value, json};

use crate::{Project, number};

fn noise(row: usize, k: f64) -> f64 {
    ((row * row + 1) as f64 * k).sin()
}

/// A file of `rows` rows with the columns `y` and `x`, after those of the `header`.
fn table(header: &str, rows: usize, keys: impl Fn(usize) -> String) -> Project {
    let line = |row| format!("{},{},{}\n", keys(row), noise(row, 1.0) + noise(row, 2.3), noise(row, 1.0));
    let project = Project::empty();
    project.write("t.csv", format!("{header},y,x\n{}", (0..rows).map(line).collect::<String>()));
    project
}

fn keys(fit: &Value) -> Value {
    json!([fit["unit"], fit["units"], fit["time"]])
}

fn warns(fit: &Value, text: &str) -> bool {
    fit["warnings"].as_array().unwrap().iter().any(|warning| warning.as_str().unwrap().contains(text))
}

#[test]
fn the_time_is_found_by_its_values_whatever_its_name() {
    let project = Project::with_inputs();
    let fit = project.json("fit lsdv fyear.csv --y y --x x --effects id,fyear");
    assert_eq!((keys(&fit), &fit["warnings"]), (json!(["id", 40, "fyear"]), &json!([])));
    let p_value = |flags| {
        project.json(&format!("test varying fyear.csv --y y --x x --z z --effects fyear,id {flags}"))["p_value"].clone()
    };
    assert_eq!(p_value(""), p_value("--time fyear"));

    let dated = table("wave,firm", 120, |row| format!("2001-{:02}-28,{}", row % 6 + 1, row / 6));
    assert_eq!(
        keys(&dated.json("fit lsdv t.csv --y y --x x --effects wave,firm")),
        json!(["firm", 20, "wave"])
    );
}

#[test]
fn a_firm_that_changes_industry_stays_one_unit_and_keeps_its_lags() {
    let project = table("firm,industry,year", 120, |row| {
        format!("{},{},{}", row / 6, (row + 3) / 6 % 4, 2000 + row % 6)
    });
    let fit = project.json("fit lsdv t.csv --y y --x 'lag(x)' --effects industry:year,firm");
    assert_eq!((keys(&fit), &fit["rows_used"]), (json!(["firm", 20, "year"]), &json!(100)));
}

#[test]
fn a_flow_belongs_to_a_pair() {
    let project =
        table("from,to,year", 120, |row| format!("{},{},{}", row / 20, row / 4 % 5, 2000 + row % 4));
    let fit = project.json("fit lsdv t.csv --y y --x x --effects from:year,to:year");
    assert_eq!((keys(&fit), &fit["warnings"]), (json!(["from:to", 30, "year"]), &json!([])));
}

#[test]
fn what_the_data_do_not_settle_is_warned_of_with_the_flags() {
    let unnamed = table("a,b", 120, |row| format!("{},{}", row / 6, row % 6));
    let survey =
        table("state,job,year", 600, |row| format!("{},{},{}", row % 12, row / 12 % 3, 2000 + row / 200));
    for (project, effects, unit) in [(unnamed, "a,b", "a"), (survey, "state,job,year", "state")] {
        let fit = project.json(&format!("fit lsdv t.csv --y y --x x --effects {effects}"));
        assert!(fit["unit"] == unit && warns(&fit, "give --unit and --time, or --cluster"), "{fit}");
    }
}

#[test]
fn a_cross_section_needs_no_unit_and_no_time() {
    let fit = table("id", 200, |row| row.to_string()).json("fit lsdv t.csv --y '3 + 2*x' --x x");
    assert!((number(&fit["coefficients"]["(intercept)"]) - 3.0).abs() < 1e-12, "{fit}");
    assert!(fit["unit"].is_null() && warns(&fit, "the rows count as independent"), "{fit}");
}

#[test]
fn singletons_are_dropped_until_none_is_left() {
    // Dropping unit 9, which has one row, leaves unit 8 alone in 2010, and then with one row of its own.
    let extra = ["9,2010", "8,2010", "8,2000"];
    let project = table("id,year", 23, |row| {
        extra
            .get(row.wrapping_sub(20))
            .map_or(format!("{},{}", row / 4, 2000 + row % 4), |keys| keys.to_string())
    });
    let fit = project.json("fit lsdv t.csv --y y --x x --effects id,year");
    assert_eq!([&fit["rows_used"], &fit["units"], &fit["dropped"][0]["rows"]], [20, 5, 3]);
    assert_eq!(project.json("fit lsdv t.csv --y y --x x --effects id,year --as-published")["rows_used"], 23);
}

#[test]
fn text_booleans_and_factors_become_dummies_with_a_stated_base() {
    let project = Project::with_inputs();
    let fit = |x: &str| {
        project.json(&format!("fit lsdv factor-and-weights.csv --y y --effects id,year --x \"{x}\""))
    };
    let dummies = fit("x,size,b,factor(min(wt, 3))");
    assert_eq!(dummies["base_levels"], json!({ "size": "big", "b": "False", "min(wt, 3)": "1" }));
    let by_hand = fit("x,size == 'mid',size == 'small',b,wt == 2,wt >= 3");
    let values = |fit: &Value| fit["coefficients"].as_object().unwrap().values().cloned().collect::<Vec<_>>();
    assert_eq!(values(&dummies), values(&by_hand));
    assert_eq!(dummies["coefficients"]["size=small"], by_hand["coefficients"]["size == 'small'"]);
    let summary =
        project.succeed("fit lsdv factor-and-weights.csv --y y --effects id,year --x x,size").stdout;
    assert!(summary.contains("Base level   big for size"), "{summary}");
}

#[test]
fn numbers_that_are_badly_written_never_become_dummies() {
    let project = table("unit,price,count", 40, |row| {
        format!("{},${row},{}", row / 4, if row == 7 { "n.a.".into() } else { (row % 3).to_string() })
    });
    project.fail(2, "fit lsdv t.csv --y y --x price", "line 2, column `price`: `$0` is not a number");
    project.fail(2, "fit lsdv t.csv --y y --x count", "line 9, column `count`: `n.a.` is not a number");
    project.fail(2, "fit lsdv t.csv --y y --x 'x,factor(unit < 99)'", "`unit < 99` is 1 in every row used");
}

#[test]
fn a_lead_stays_within_its_unit_and_is_missing_across_a_gap() {
    let project = table("unit,time", 24, |row| format!("{},{}", row / 6, row % 6 + usize::from(row == 11)));
    let fit = project.json("fit lsdv t.csv --y 'lag(lead(x, 2))' --x 'lead(x)' --time time");
    assert!((number(&fit["coefficients"]["lead(x)"]) - 1.0).abs() < 1e-12, "{fit}");
    assert_eq!(fit["rows_used"], 4 + 3 + 4 + 4);
}

#[test]
fn a_setting_that_a_flag_also_gives_is_accepted_or_the_flag_is_named() {
    let project = Project::with_inputs();
    let on = |command: &str, flags: &str| {
        format!("{command} own-effect.csv --y y --x d --z z --unit id --time year {flags}")
    };
    for (command, by_flag, by_setting) in [
        ("test varying", "--as-published", "--set procedure=published"),
        ("test spline-constancy", "--factors 0 --constant intercept", "--factors 0 --set tested=intercept"),
        (
            "fit spline",
            "--factors 0 --constant d --effects id",
            "--factors 0 --set constant=1 --set effects=unit",
        ),
    ] {
        assert_eq!(project.json(&on(command, by_flag)), project.json(&on(command, by_setting)));
    }
    project.fail(2, &on("test varying", "--set effects=unit"), "on your own data, use --effects");
    project.fail(2, &on("test varying", "--as-published --set procedure=default"), "contradict each other");
}
