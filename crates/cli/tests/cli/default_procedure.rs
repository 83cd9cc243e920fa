//! `fit`, `test` and `calibrate` with no method named: the data's shape, dates as z, missing points and placebos.
//!
//! The right values are those of R's `lm`, or of the process that made the file.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;
use serde_json::{Value, json};

use crate::{Project, checkout, number};

const TREATED: &str = "--y y --x d --z z";
const COLUMNS: &str = "--y y --x x --z z";

#[track_caller]
fn curve<'a>(fit: &'a Value, term: &str) -> &'a Value {
    fit["curves"].as_array().unwrap().iter().find(|curve| curve["term"] == term).unwrap()
}

/// A list's numbers, without its nulls.
fn numbers(list: &Value) -> Vec<f64> {
    list.as_array().unwrap().iter().filter_map(Value::as_f64).collect()
}

#[track_caller]
fn change<'a>(fit: &'a Value, term: &str) -> &'a Value {
    fit["differences"].as_array().unwrap().iter().find(|change| change["term"] == term).unwrap()
}

fn p_value(project: &Project, arguments: &str) -> f64 {
    number(&project.json(&format!("test {arguments}"))["p_value"])
}

/// Whether the band for the whole curve holds the `truth` at every point that has one.
fn band_holds(curve: &Value, truth: impl Fn(f64) -> f64) -> bool {
    let holds = |(k, at): (usize, f64)| {
        Some((curve["band_lower"][k].as_f64()?..=curve["band_upper"][k].as_f64()?).contains(&truth(at)))
    };
    let points: Vec<bool> = numbers(&curve["at"]).into_iter().enumerate().filter_map(holds).collect();
    !points.is_empty() && !points.contains(&false)
}

fn with_rows_reversed(text: &str) -> String {
    let (header, rows) = text.split_once('\n').unwrap();
    [header].into_iter().chain(rows.lines().rev()).map(|line| format!("{line}\n")).collect()
}

/// A stationary AR(1) with about unit variance.
fn path(length: usize, correlation: f64, random: &mut Random) -> Vec<f64> {
    let mut shock = || (0..3).map(|_| random.random_range(-1.0..1.0)).sum::<f64>();
    let mut value = shock();
    let next = |_| {
        value = correlation * value + (1.0 - correlation * correlation).sqrt() * shock();
        value
    };
    (0..length).map(next).collect()
}

/// `units` paths in which the slope on x is 1 + z, and the errors have this serial `correlation`. `common` is one path for
/// all units, and `fixed` one value for each.
fn generated(keys: &str, units: usize, periods: usize, correlation: f64) -> String {
    let mut random = Random::seed_from_u64(7);
    let common = path(periods, 0.5, &mut random);
    let mut text = format!("{keys},y,x,z,common,fixed\n");
    for (unit, fixed) in path(units, 0.0, &mut random).into_iter().enumerate() {
        let [x, z, error] = [0.0, 0.5, correlation].map(|own| path(periods, own, &mut random));
        for t in 0..periods {
            let y = (1.0 + z[t]) * x[t] + error[t];
            text += &format!("{unit},{},{y},{},{},{},{fixed}\n", 1801 + t, x[t], z[t], common[t]);
        }
    }
    text
}

fn with_shapes() -> Project {
    let project = Project::empty();
    project.write("panel.csv", generated("firm,year", 25, 12, 0.0));
    project.write("series.csv", generated("a,year", 1, 150, 0.8));
    project.write("undated.csv", generated("a,b", 1, 150, 0.8));
    project.write("section.csv", generated("a,b", 200, 1, 0.0));
    project
}

#[test]
fn a_surveys_change_is_near_that_of_least_squares_in_any_order_of_the_rows() {
    let project = Project::with_inputs();
    project.write("reversed.csv", with_rows_reversed(&project.read("survey.csv")));
    let fit = |rest: &str| project.json(&format!("fit {rest} {TREATED} --difference 5,15"));
    let plain = fit("survey.csv");
    let found = change(&plain, "d");
    assert!((number(&found["estimate"]) - 0.207).abs() < 0.047, "{found}");
    assert!((0.04..0.08).contains(&number(&found["standard_error"])), "{found}");
    assert_eq!((&plain["warnings"], &plain["notes"]), (&json!([]), &json!([])));
    assert_eq!(fit("reversed.csv")["curves"], plain["curves"]);
    let clustered = fit("survey.csv --cluster id");
    assert!((number(&change(&clustered, "d")["estimate"]) - number(&found["estimate"])).abs() < 1e-8);

    let mut values: Vec<f64> =
        crate::column(&project.read("survey.csv"), "z").iter().map(|z| z.parse().unwrap()).collect();
    values.sort_by(f64::total_cmp);
    values.dedup();
    assert_eq!(numbers(&curve(&plain, "d")["at"]), values);
}

#[test]
fn a_line_is_told_from_a_constant_and_not_from_a_line() {
    let project = Project::with_inputs();
    assert!(p_value(&project, &format!("linear-moderation.csv {TREATED}")) < 0.01);
    assert!(p_value(&project, &format!("linear-interaction.csv {TREATED}")) < 0.01);
    assert!(p_value(&project, &format!("linear-interaction.csv {TREATED} --linear d")) > 0.05);
}

#[test]
fn a_local_projection_is_one_series_and_its_band_holds_the_line() {
    let columns = "--y 'lead(y,4)' --x e --z 'lag(z)' --controls 'lag(y)'";
    let fit = Project::with_inputs().json(&format!("fit local-projection.csv {columns}"));
    assert_eq!((&fit["units"], &fit["time"]), (&json!(1), &json!("time")));
    assert!(band_holds(curve(&fit, "e"), |z| 0.656 + 0.525 * z), "{fit}");
}

#[test]
fn a_point_without_data_is_missing_with_its_reason() {
    let project = Project::with_inputs();
    let arguments = format!("fit no-overlap.csv {TREATED} --at 0.3,0.75");
    let fit = project.json(&arguments);
    let slope = curve(&fit, "d");
    assert!(slope["estimate"][0].is_number() && slope["estimate"][1].is_null(), "{slope}");
    let reason = "d does not vary near that point, or it lies outside the range of z";
    assert_eq!((&slope["why_missing"], &fit["missing_points"]), (&json!(reason), &json!(1)));
    assert!(curve(&fit, "(intercept)")["why_missing"].is_null());
    let printed = project.succeed(&arguments);
    let unwrapped = printed.stdout.split_whitespace().collect::<Vec<_>>().join(" ");
    assert!(unwrapped.contains(reason) && printed.stderr.contains(reason));
    assert!(
        slope["average"]["estimate"].is_null() && slope["average_treated"]["estimate"].is_number(),
        "{slope}"
    );
    assert_eq!(project.succeed(&format!("fit no-overlap.csv {TREATED}")).stderr, "");

    let hole =
        project.json(&format!("fit hole-in-z.csv {COLUMNS} --controls w --effects id,year --at=-2.5,0,2.5"));
    let estimates = curve(&hole, "x")["estimate"].as_array().unwrap();
    assert_eq!(estimates.iter().map(Value::is_null).collect::<Vec<_>>(), [false, true, false]);
}

#[test]
fn an_interval_is_the_estimate_plus_or_minus_a_multiple_of_its_error() {
    let fit = Project::with_inputs().json(&format!("fit error-and-interval.csv {TREATED} --at=-1"));
    let [estimate, error, lower, upper] =
        ["estimate", "standard_error", "lower", "upper"].map(|key| number(&curve(&fit, "d")[key][0]));
    assert!((lower + upper - 2.0 * estimate).abs() < 1e-12);
    assert!((1.95..2.1).contains(&((upper - estimate) / error)));
}

#[test]
fn a_slope_falls_over_dates_to_both_ends() {
    let project = Project::with_inputs();
    let arguments = "fit one-series.csv --y y --x x --z date";
    let fit = project.json(&format!("{arguments} --time date"));
    let slope = curve(&fit, "x");
    assert_eq!([&slope["period"][0], &slope["period"][79]], ["2000Q1", "2019Q4"]);
    assert_eq!([&slope["at"][0], &slope["at"][79]], [2000.0, 2019.75]);
    let estimates = numbers(&slope["estimate"]);
    assert!((estimates[0] - 1.0).abs() < 0.3 && estimates[79].abs() < 0.3, "{estimates:?}");
    assert_eq!(project.json(arguments), fit);

    let chosen = format!("{arguments} --at 2003Q2,2010:3,2015.25 --difference 2001Q1,2018");
    let some = project.json(&chosen);
    assert_eq!(curve(&some, "x")["period"], json!(["2003Q2", "2010Q3", "2015Q2"]));
    assert_eq!(numbers(&curve(&some, "x")["estimate"]), [13, 42, 61].map(|quarter| estimates[quarter]));
    let printed = project.succeed(&chosen).stdout;
    assert!(printed.contains("At 2003Q2 ") && printed.contains("Change, 2001Q1 to 2018Q1"), "{printed}");
    project.fail(2, &format!("{arguments} --at 1980Q1"), "not a date within the sample");
}

#[test]
fn a_panels_time_may_be_z() {
    let fit = with_shapes().json("fit panel.csv --y y --x x --z year --unit firm");
    assert_eq!([&curve(&fit, "x")["period"][0], &curve(&fit, "x")["period"][11]], ["1801", "1812"]);
    assert_eq!(fit["missing_points"], 0);
}

#[test]
fn without_x_the_model_is_the_own_effect_of_z() {
    let project = Project::with_inputs();
    let columns = "own-effect-alone.csv --y y --z z --effects unit,time";
    let fit = project.json(&format!("fit {columns}"));
    let found = change(&fit, "(intercept)");
    let slope = number(&found["estimate"]) / (number(&found["to"]) - number(&found["from"]));
    assert!((slope - 0.5).abs() < 0.05, "{slope}");
    assert!(fit["notes"].to_string().contains("less its mean"));
    assert_eq!(project.json(&format!("fit {columns} --x z"))["curves"], fit["curves"]);
    assert!(p_value(&project, columns) < 0.01);
    project.fail(2, &format!("fit {columns} --no-intercept"), "needs --x");
    project.fail(2, &format!("fit profile {columns} --as-published"), "needs --x");
    project.fail(2, &format!("test linearity {columns}"), "needs a regressor");
    project.fail(2, "fit own-effect-alone.csv --y y", "needs --x");
}

#[test]
fn trends_that_differ_with_z_do_not_pass_for_a_varying_effect() {
    let fit = Project::with_inputs().json(&format!("fit trends-by-z.csv {TREATED} --effects unit,time"));
    let found = change(&fit, "d");
    assert!(band_holds(curve(&fit, "d"), |_| 0.5), "{fit}");
    assert!(number(&found["lower"]) < 0.0 && number(&found["upper"]) > 0.0, "{found}");
}

#[test]
fn a_slope_over_time_does_not_depend_on_the_origin_of_x() {
    let project = Project::with_inputs();
    let [far, near] = ["x", "x-100"].map(|x| {
        let fit = project.json(&format!("fit sieve far-from-zero.csv --y y --x {x} --unit id --time year"));
        numbers(&curve(&fit, x)["estimate"])
    });
    assert!(far.iter().zip(&near).all(|(far, near)| (far - near).abs() < 1e-6 && (far - 1.0).abs() < 0.1));
}

#[test]
fn additive_effects_are_ordinary_beside_estimated_factors() {
    let arguments = format!("fit spline two-way.csv {COLUMNS} --controls w --unit id --time year");
    let fit = Project::with_inputs().json(&arguments);
    assert_eq!(numbers(&curve(&fit, "x")["estimate"]).len(), 41);
    assert!(numbers(&curve(&fit, "(intercept)")["estimate"]).iter().all(|level| level.abs() < 8.0));
}

#[test]
fn units_own_trends_do_not_pass_for_a_changing_slope() {
    assert!(p_value(&Project::with_inputs(), "sieve-stability unit-trends.csv --y y --x x") > 0.05);
}

#[test]
fn units_that_are_never_treated_do_not_stop_a_test_of_stability() {
    let arguments = "sieve-stability never-treated.csv --y y --x d --unit id --time year";
    assert!(p_value(&Project::with_inputs(), arguments) > 0.05);
}

#[test]
fn the_columns_choose_the_method() {
    let project = with_shapes();
    for (command, flags, method) in [
        ("fit", "", "lsdv"),
        ("fit", "--common common", "ccep"),
        ("fit", "--z z", "profile"),
        ("fit", "--z z --common common", "lccep"),
        ("fit", "--z z --factors 1", "spline"),
        ("test", "--z z", "varying"),
        ("test", "--z z --proxies 'x^2'", "cce-constancy"),
        ("test", "--z z --factors 1", "spline-constancy"),
        ("test", "--z z --candidate fixed", "relevance"),
    ] {
        let columns = format!("--y y --x x --unit firm --time year {flags}");
        let chosen = project.json(&format!("{command} panel.csv {columns}"));
        assert_eq!(chosen["method"], method);
        assert_eq!(project.json(&format!("{command} {method} {columns} panel.csv")), chosen);
    }
    let printed = project.succeed(&format!("fit {COLUMNS} section.csv")).stdout;
    assert!(printed.starts_with("Varying coefficients by penalised splines (profile)\n"), "{printed}");
    project.fail(2, &format!("fit section.csv {COLUMNS} --as-published"), "such as `profile`");
    project.fail(2, "test section.csv --y y --x x", "a test needs --z");
    project.fail(2, &format!("fit profil section.csv {COLUMNS}"), "possible values");
}

#[test]
fn rows_whose_times_differ_are_one_series() {
    let project = with_shapes();
    project.write("reversed.csv", with_rows_reversed(&project.read("series.csv")));
    let named = project.json(&format!("fit local-linear series.csv {COLUMNS} --time year"));
    for rows in ["series.csv", "reversed.csv", "undated.csv --time b"] {
        let fit = project.json(&format!("fit {rows} {COLUMNS}"));
        assert_eq!(
            (curve(&fit, "x"), &fit["units"], &fit["warnings"]),
            (curve(&named, "x"), &json!(1), &json!([]))
        );
    }
    let test = format!("series.csv {COLUMNS} --linear x");
    assert_eq!(p_value(&project, &test), p_value(&project, &format!("fourier {test}")));
    assert!(p_value(&project, "series.csv --y y --x x --z common --candidate z") < 0.01);

    let lagged = |file: &str| project.json(&format!("fit {file} {COLUMNS} --controls 'lag(y)'"));
    assert_eq!(lagged("undated.csv")["curves"], lagged("series.csv")["curves"]);
    assert!(lagged("undated.csv")["notes"].to_string().contains("one series in their own order"));
    assert_eq!(project.json(&format!("fit panel.csv {COLUMNS} --where 'firm == 3' --edf 2"))["units"], 1);
}

#[test]
fn rows_that_may_be_dependent_do_not_pass_silently_as_a_cross_section() {
    let project = with_shapes();
    for command in ["fit", "test"] {
        let warnings = |rest: &str| project.succeed(&format!("{command} {rest} {COLUMNS}")).stderr;
        assert_eq!(warnings("section.csv"), "");
        assert!(warnings("undated.csv").contains("give --time, and for rows in groups --cluster"));
        assert!(warnings("panel.csv").contains("give --unit firm"));
        assert_eq!(warnings("panel.csv --cluster firm"), "");
    }
    project.fail(2, &format!("fit panel.csv {COLUMNS} --controls 'lag(y)'"), "needs --unit");

    project.edit("panel.csv", "firm,", "respondent,");
    let repeated = project.json(&format!("fit panel.csv {COLUMNS}"));
    assert_eq!((&repeated["units"], &repeated["periods"]), (&json!(300), &json!(12)));
    assert!(repeated["notes"].to_string().contains("repeated cross-sections"));
}

fn calibration(project: &Project, arguments: &str, reps: usize) -> Value {
    project.json(&format!("calibrate {arguments} --reps {reps} --draws 39"))
}

/// The slope does vary with z, so a placebo that left z relevant would reject.
#[test]
fn placebos_make_z_irrelevant_in_every_shape() {
    let project = with_shapes();
    for (rows, moved, count) in [
        ("section.csv --z z", "z permuted among the rows", 40),
        ("series.csv --z z", "z shifted in time", 40),
        ("panel.csv --unit firm --z z --where 'x < 1'", "z moved among the units and shifted in time", 40),
        ("panel.csv --unit firm --z fixed", "fixed moved among the units", 40),
        ("panel.csv --unit firm --z common", "common shifted in time", 9),
        ("section.csv --z fixed --candidate z", "z permuted among the rows", 40),
    ] {
        let placebos = &calibration(&project, &format!("{rows} --y y --x x"), 40)["placebos"];
        assert_eq!((&placebos["moved"], &placebos["count"]), (&json!(moved), &json!(count)), "{rows}");
        assert!(number(&placebos["rate"]) < 0.25, "{rows}: {placebos}");
    }
    let few = project.succeed("calibrate panel.csv --y y --x x --z common --unit firm --reps 20 --draws 39");
    assert!(few.stdout.contains("Placebos") && few.stdout.contains("Shifts are few"), "{}", few.stdout);
}

#[test]
fn there_are_no_placebos_where_they_would_not_make_the_null_true() {
    let project = with_shapes();
    for rest in ["section.csv --z z --zero x", "series.csv --z year", "hausman panel.csv --z z --unit firm"] {
        assert!(calibration(&project, &format!("{rest} --y y --x x"), 20)["placebos"].is_null(), "{rest}");
    }
}

/// The slope wanders, which no model of the errors holds, and which the paper's test takes for an effect of a persistent z.
#[test]
fn placebos_that_reject_too_often_decide_the_verdict() {
    let (project, mut random) = (Project::empty(), Random::seed_from_u64(3));
    let [slope, x, z, error] = [0.97, 0.0, 0.95, 0.0].map(|correlation| path(200, correlation, &mut random));
    let rows = (0..200).map(|t| format!("{t},{},{},{}\n", slope[t] * x[t] + 0.5 * error[t], x[t], z[t]));
    project.write("wandering.csv", format!("time,y,x,z\n{}", rows.collect::<String>()));
    let published = calibration(&project, &format!("fourier wandering.csv {COLUMNS} --as-published"), 60);
    let placebos = &published["placebos"];
    assert!(number(&placebos["rate"]) > 0.3 && number(&placebos["effective_count"]) < 60.0, "{placebos}");
    assert_eq!((&placebos["is_too_large"], &published["verdict"]), (&json!(true), &json!("too-large")));
    let default = calibration(&project, &format!("wandering.csv {COLUMNS}"), 60);
    assert!(number(&default["placebos"]["rate"]) < number(&placebos["rate"]) / 2.0, "{default}");
}

/// The cells after the date in the first table of one of Kenneth French's files, by month.
fn by_month(file: &Path) -> BTreeMap<String, Vec<String>> {
    let text = fs::read_to_string(file).unwrap();
    let is_month = |line: &&str| line.split_once(',').is_some_and(|(date, _)| date.parse::<u32>().is_ok());
    let lines = text.lines().skip_while(|line| !is_month(line)).take_while(is_month);
    lines
        .map(|line| (line[..6].to_owned(), line[7..].split(',').map(|cell| cell.trim().to_owned()).collect()))
        .collect()
}

/// Returns with last month's T-bill rate, and two panels with each January's. `None` without `VARCOEF_DATA`.
fn with_real_data() -> Option<Project> {
    let Some(folder) = std::env::var_os("VARCOEF_DATA").map(|folder| checkout().join(folder)) else {
        eprintln!("skipped: VARCOEF_DATA does not name a folder with the public data");
        return None;
    };
    let project = Project::empty();
    let read = |file: &str| fs::read_to_string(folder.join(file)).unwrap();
    let fred = read("fred/TB3MS.csv");
    let rates: BTreeMap<String, &str> =
        fred.lines().skip(1).map(|line| (line[..7].replace('-', ""), &line[11..])).collect();
    let [factors, portfolios] = ["F-F_Research_Data_Factors", "25_Portfolios_5x5"]
        .map(|name| by_month(&folder.join(format!("french/{name}.CSV"))));
    let month = |(month, rate): (&String, &&str)| {
        Some(format!("{month},{},{},{rate}\n", factors.get(month)?.join(","), portfolios.get(month)?[4]))
    };
    let months: String = rates.range("196306".to_owned()..).filter_map(month).collect();
    project.write("returns.csv", format!("date,market,smb,hml,rf,small_value,tbill\n{months}"));
    for (name, file) in [("co2.csv", "panels/ekc_co2_1953_2018.csv"), ("states.csv", "panels/Produc.csv")] {
        let january =
            |line: &str| line.split(',').skip(2).find_map(|year| rates.get(&format!("{year}01")).copied());
        let with_rate = |line: &str| format!("{line},{}\n", january(line).unwrap_or("tbill"));
        project.write(name, read(file).lines().map(with_rate).collect::<String>());
    }
    project.write("trade.csv", read("panels/agtpa_4yr.csv"));
    Some(project)
}

#[test]
fn no_real_data_reject_significantly_over_12_percent_of_their_placebos() {
    let Some(project) = with_real_data() else { return };
    for (columns, reps) in [
        ("returns.csv --y hml --x market --z 'lag(tbill)'", 100),
        ("returns.csv --y small_value-rf --x market --z 'lag(tbill)'", 100),
        ("co2.csv --y 'diff(log(co2_pc))' --x 'diff(log(gdp_pc))' --z tbill --unit iso_code", 20),
        ("states.csv --y 'diff(log(gsp))' --x 'diff(log(emp))' --z tbill --unit state", 20),
        (
            "trade.csv --y 'log(trade)' --x rta --z 'log(dist)' --where 'trade > 0 and exporter != importer' \
             --effects exporter:year,importer:year,exporter:importer",
            20,
        ),
    ] {
        let placebos = &calibration(&project, columns, reps)["placebos"];
        let least = number(&placebos["rate"]) - 2.0 * number(&placebos["rate_se"]);
        assert!(least <= 0.12, "{columns}: {placebos}");
    }
}
