//! What a paper reports of a fit: averages, slopes and p-values, formulas, the table and the summary.

use serde_json::Value;

use crate::{Project, number};

const MODEL: &str = "t.csv --y y --x d --z z --controls w --weights size";
const ROWS: usize = 300;

/// Uniform between -1 and 1.
fn noise(row: usize, k: f64) -> f64 {
    (((row * row + 1) as f64 * k).sin() * 1e5).fract()
}

/// A survey's row: d, z, w, a weight, and a region. The effect of d is 1 + sin 2z, and d is likelier where z is high.
fn row(row: usize) -> ([f64; 4], &'static str) {
    let noise = |k: f64| noise(row, k);
    let z = noise(1.0);
    (
        [f64::from(noise(2.3) + 0.5 * z > 0.0), z, noise(5.9), 1.5 + noise(7.3)],
        ["north", "east", "south"][row % 3],
    )
}

fn project() -> Project {
    let mut csv = "y,d,z,w,size,region,id,year\n".to_owned();
    for position in 0..ROWS {
        let ([d, z, w, size], region) = row(position);
        let y = (1.0 + (2.0 * z).sin()) * d + w + 0.4 * noise(position, 3.7);
        csv += &format!("{y},{d},{z},{w},{size},{region},{},{}\n", position / 10, 2000 + position % 10);
    }
    let project = Project::empty();
    project.write("t.csv", csv);
    project
}

fn numbers(list: &Value) -> Vec<f64> {
    list.as_array().unwrap().iter().map(number).collect()
}

#[track_caller]
fn assert_close(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance * expected.abs(), "{found} against {expected}");
}

#[test]
fn the_averages_and_the_slope_are_sums_over_the_curve_in_each_row() {
    let rows: Vec<[f64; 4]> = (0..ROWS).map(|position| row(position).0).collect();
    let points = Vec::from_iter(rows.iter().map(|row| row[1].to_string())).join(",");
    let fit = project().json(&format!("fit {MODEL} --at={points} --covariance"));
    let (curve, covariance) = (&fit["curves"][0], fit["covariance"].as_array().unwrap());
    let sum = |of: &dyn Fn(&[f64; 4]) -> f64| rows.iter().map(|row| row[3] * of(row)).sum::<f64>();
    let mean = sum(&|row| row[1]) / sum(&|_| 1.0);
    type OfRow<'a> = &'a dyn Fn(&[f64; 4]) -> f64;
    let checks: [(&str, OfRow, f64); 3] = [
        ("average", &|_| 1.0, sum(&|_| 1.0)),
        ("average_treated", &|row| row[0], sum(&|row| row[0])),
        ("slope", &|row| row[1] - mean, sum(&|row| (row[1] - mean).powi(2))),
    ];
    for (name, of, total) in checks {
        let weights: Vec<f64> = rows.iter().map(|row| row[3] * of(row) / total).collect();
        let dot = |values: &[f64]| weights.iter().zip(values).map(|(a, b)| a * b).sum::<f64>();
        assert_close(number(&curve[name]["estimate"]), dot(&numbers(&curve["estimate"])), 1e-9);
        // The control's coefficient comes first.
        let products: Vec<f64> = covariance[1..=ROWS].iter().map(|row| dot(&numbers(row)[1..])).collect();
        assert_close(number(&curve[name]["standard_error"]), dot(&products).sqrt(), 1e-6);
    }
    assert!(number(&curve["average_treated"]["estimate"]) > number(&curve["average"]["estimate"]) + 0.1);
}

#[test]
fn the_covariance_changes_no_other_number() {
    let project = project();
    let [plain, joint] =
        ["", "--covariance"].map(|flag| project.json(&format!("fit {MODEL} --at=-0.5,0.5 {flag}")));
    for (plain, joint) in
        plain["estimates"].as_array().unwrap().iter().zip(joint["estimates"].as_array().unwrap())
    {
        assert_close(number(&joint["standard_error"]), number(&plain["standard_error"]), 1e-7);
    }
    // As in least squares, b0 and the effect of a dummy err in opposite directions.
    let entry = |i: usize, j: usize| number(&joint["covariance"][i][j]);
    assert!((-0.95..-0.3).contains(&(entry(1, 3) / (entry(1, 1) * entry(3, 3)).sqrt())), "{joint}");
}

#[test]
fn a_derivative_is_the_limit_of_a_difference() {
    let fit = project().json(&format!("fit {MODEL} --at=0.2999,0.3,0.3001"));
    for name in ["estimate", "standard_error"] {
        assert_close(
            number(&fit["derivatives"][0][name][1]),
            number(&fit["differences"][0][name]) / 0.0002,
            1e-3,
        );
    }
    assert_close(number(&fit["derivatives"][0]["estimate"][1]), 2.0 * 0.6f64.cos(), 0.3);
}

#[test]
fn each_interval_ends_at_zero_at_one_less_its_p_value() {
    let project = project();
    for model in
        ["--x d --z z --controls size", "--x d,size --cluster id", "--x d,size --effects id --as-published"]
    {
        let method = if model.contains("published") { "lsdv" } else { "" };
        let row = |flags: &str| {
            let fit = project.json(&format!("fit {method} t.csv --y y {model} {flags}"));
            fit["estimates"].as_array().unwrap().iter().find(|row| row["name"] == "size").unwrap().clone()
        };
        let found = row(&format!("--confidence {}", 1.0 - number(&row("")["p_value"])));
        assert!(number(&found["lower"]).abs().min(number(&found["upper"]).abs()) < 1e-5, "{model}: {found}");
    }
}

#[test]
fn a_fits_test_of_constancy_is_the_one_that_test_runs() {
    let project = project();
    for model in [
        "--x w --z z --effects id,year",
        "--x d --z region",
        "--z size --controls w",
        "--x d --z w --unit id --time year --factors 1",
    ] {
        let [fit, test] =
            ["fit", "test"].map(|command| project.json(&format!("{command} t.csv --y y {model} --seed 4")));
        assert_eq!(
            [&fit["constancy"]["statistic"], &fit["constancy"]["p_value"]],
            [&test["statistic"], &test["p_value"]]
        );
    }
}

#[test]
fn a_factor_as_z_gives_each_levels_own_effect() {
    let project = project();
    let fit = project.json("fit t.csv --y y --x d --z region --independent");
    assert_eq!(fit["curves"][0]["at"], serde_json::json!(["east", "north", "south"]));
    for (level, estimate) in
        ["east", "north", "south"].into_iter().zip(numbers(&fit["curves"][0]["estimate"]))
    {
        let alone = project.json(&format!("fit t.csv --y y --x d --where \"region == '{level}'\""));
        assert_close(estimate, number(&alone["coefficients"]["d"]), 1e-4);
    }
    assert_eq!(
        project.json("fit t.csv --y y --x d --z region --independent --at south")["curves"][0]["estimate"][0],
        fit["curves"][0]["estimate"][2]
    );
    project.fail(
        2,
        "fit t.csv --y y --x d --z region --at west",
        "no level of region, which has east, north, south",
    );
    project.fail(2, "test t.csv --y y --x d --z region --linear d", "cannot be linear in a factor");
    project.fail(2, "fit t.csv --y y --x d --z region,z", "as its one smoothing variable");
}

#[test]
fn a_formula_gives_what_its_columns_give() {
    let project = project();
    for (formula, columns) in [
        ("'y ~ d + w | id + year'", "--y y --x d,w --effects id,year"),
        ("'np.exp(y) ~ d*w + z**2 + I(w/size)'", "--y 'exp(y)' --x 'd,w,z^2,w/size,d*w'"),
        ("'y ~ d + l(w, 0:2) | id' --time year", "--y y --x 'd,w,lag(w),lag(w,2)' --effects id --time year"),
        ("'y ~ d' --controls '~ w + size'", "--y y --x d --controls w,size"),
        ("'y ~ (d + w):z + C(region) | year^d'", "--y y --x 'region,d*z,w*z' --effects year:d"),
    ] {
        let estimates = |flags: String| {
            Vec::from_iter(project.json(&flags)["coefficients"].as_object().unwrap().values().map(number))
        };
        assert_eq!(
            estimates(format!("fit t.csv --formula {formula}")),
            estimates(format!("fit t.csv {columns}")),
            "{formula}"
        );
    }
    for (formula, message) in [
        ("'y ~ w | id | d ~ z'", "instrumental variables"),
        ("'y ~ d*z' --z z", "write `y ~ d` with --z z"),
        ("'y ~ d/w'", "put arithmetic inside I()"),
        ("'y ~ d + w - z'", "put arithmetic inside I()"),
        ("'y ~ d | id[w]'", "varying slopes"),
        ("'y + w ~ d'", "several responses"),
        ("'y ~ 0 + C(region)' --z z", "a factor and no intercept"),
        ("'y ~ d' --x w", "takes the place of --x"),
        ("'y ~ poly(w)'", "poly(x, k)"),
    ] {
        project.fail(2, &format!("fit t.csv --formula {formula}"), message);
    }
}

#[test]
fn controls_span_what_their_terms_say_and_those_that_add_nothing_are_left_out() {
    let project = project();
    let fit = |flags: &str| project.json(&format!("fit t.csv --y y --x d {flags}"));
    let slope = |flags: &str| number(&fit(flags)["coefficients"]["d"]);
    assert_close(slope("--controls 'poly(w,3)'"), slope("--controls w,w^2,w^3"), 1e-9);
    assert_close(slope("--controls 'region:factor(year)'"), slope("--effects region:year"), 1e-9);
    assert_close(slope("--controls w,w:region"), slope("--controls w:region"), 1e-9);
    let with_effects = fit("--controls 'factor(year),w' --effects id,year");
    assert_eq!(with_effects["coefficients"], fit("--controls w --effects id,year")["coefficients"]);
    assert!(with_effects["notes"][0].as_str().unwrap().ends_with("year=2005 and 4 more"), "{with_effects}");
    project.fail(2, "fit t.csv --y y --x d --controls 2*d", "collinear");
}

#[test]
fn a_table_has_the_estimates_and_keeps_labels_as_text() {
    let project = project();
    let labels = "--labels 'd=R&D_50%' --labels 'title=$\\input{x}' --labels 'z=<b>'";
    let fit = project.json(&format!("fit {MODEL} --at=-0.5,0.5 {labels} --table t.tex"));
    project.succeed(&format!("fit {MODEL} --at=-0.5,0.5 {labels} --table t.md"));
    let (latex, markdown) = (project.read("t.tex"), project.read("t.md"));
    let average = format!("{:.3}", number(&fit["curves"][0]["average"]["estimate"]));
    for text in [r"Effect of R\&D\_50\%", &format!("Average & {average}"), "$<$0.001", "Observations & 300"] {
        assert!(latex.contains(text), "{text} in {latex}");
    }
    assert!(
        !latex.contains(r"\input") && !markdown.contains("<b>") && markdown.contains(&average),
        "{latex}{markdown}"
    );
    project.fail(2, &format!("fit {MODEL} --labels regoin=Region"), "regoin");
}

#[test]
fn a_cross_sections_summary_says_nothing_of_panels() {
    let project = project();
    project.write("c.csv", project.read("t.csv").replace("id,year", "a,b"));
    let output = project.succeed("fit c.csv --y y --x d,w");
    assert!(
        output.stdout.starts_with("Least squares (lsdv)") && output.stderr.is_empty(),
        "{}",
        output.stderr
    );
    assert!(
        ["ffects", "unit", "Clusters"].iter().all(|word| !output.stdout.contains(word)),
        "{}",
        output.stdout
    );
    let output = project.succeed("fit c.csv --y y --x w --effects a,region");
    assert!(
        output.stdout.contains("Effects      a, region") && output.stderr.is_empty(),
        "{}",
        output.stderr
    );
}

#[test]
fn a_control_counts_where_it_varies() {
    // The coefficient on w falls with z, and w hardly moves where z is low.
    let mut csv = "y,x,z,w\n".to_owned();
    for row in 0..ROWS {
        let [z, x, w, error] = [1.0, 2.3, 5.9, 3.7].map(|k| noise(row, k));
        let w = w * (1.0 + z).powi(2);
        csv += &format!("{},{x},{z},{w}\n", x + (0.5 - z) * w + 0.2 * error);
    }
    let project = project();
    project.write("w.csv", csv);
    let [beside_curves, plain] = ["--x x --z z --controls w", "--x x,z,w"]
        .map(|model| number(&project.json(&format!("fit w.csv --y y {model}"))["coefficients"]["w"]));
    assert!(plain < 0.0 && (beside_curves - plain).abs() < 0.03, "{beside_curves} against {plain}");
}

#[test]
fn the_levels_of_a_factor_are_uncorrelated() {
    let fit = project().json("fit t.csv --y y --x d --z region --independent --covariance");
    let covariance = Vec::from_iter(fit["covariance"].as_array().unwrap().iter().map(numbers));
    for (i, j) in (0..6).flat_map(|i| (0..i).map(move |j| (i, j))) {
        let correlation = covariance[i][j] / (covariance[i][i] * covariance[j][j]).sqrt();
        assert!(if i % 3 == j % 3 { correlation < -0.4 } else { correlation.abs() < 0.05 }, "{correlation}");
    }
}

#[test]
fn a_curvature_that_is_taken_out_is_named() {
    let project = project();
    let has_note = |y: &str| {
        project
            .succeed(&format!("fit t.csv --y {y} --x w --z z --controls d"))
            .stdout
            .contains("curvature in w")
    };
    assert!(has_note("y+w^2") && !has_note("y"));
}

#[test]
fn a_factors_name_stands_for_its_dummies_and_a_long_label_stands_once() {
    let project = project();
    let labels = "--labels region=Area --labels 'z=Household income for each adult'";
    project.succeed(&format!(
        "fit t.csv --y y --x region,d --z z {labels} --plot-term region --plot f.svg --table t.md"
    ));
    let (table, figure) = (project.read("t.md"), project.read("f.svg"));
    assert!(table.contains("Effect of Area: north, by Household") && table.contains("base of Area is east"));
    assert!(!table.contains("At Household") && figure.contains("Area: south") && !figure.contains(">d<"));
}
