//! With `--as-published` and given tuning, the command line gives the values of the models' NumPy fixtures.

use serde_json::{Value, json};

use crate::{Project, checkout, number};

/// One fixture's sample, as `sample.csv`.
struct Case {
    project: Project,
    fixture: Value,
    /// The flags for its response and regressors, and its units and periods if it has them.
    columns: String,
}

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

fn numbers(value: &Value) -> Vec<f64> {
    list(value).iter().map(number).collect()
}

fn joined(items: impl IntoIterator<Item = impl ToString>, separator: &str) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(separator)
}

fn cases(name: &str) -> Vec<Case> {
    let text = std::fs::read_to_string(checkout().join(format!("crates/models/tests/fixtures/{name}.json")))
        .unwrap();
    list(&serde_json::from_str::<Value>(&text).unwrap()["cases"]).iter().cloned().map(Case::new).collect()
}

impl Case {
    fn new(fixture: Value) -> Self {
        let rows = list(&fixture["y"]).len();
        let periods = rows / fixture["units"].as_u64().unwrap_or(1) as usize;
        let mut columns = vec![
            ("unit".to_owned(), json!((0..rows).map(|row| row / periods).collect::<Vec<_>>())),
            ("time".to_owned(), json!((0..rows).map(|row| row % periods).collect::<Vec<_>>())),
        ];
        columns.extend(
            ["y", "u"].iter().filter_map(|&name| Some((name.to_owned(), fixture.get(name)?.clone()))),
        );
        for name in ["x", "z", "indices"] {
            columns.extend(
                list(&fixture[name])
                    .iter()
                    .enumerate()
                    .map(|(k, column)| (format!("{name}{k}"), column.clone())),
            );
        }
        let lines = (0..rows).map(|row| joined(columns.iter().map(|(_, column)| &column[row]), ","));
        let project = Project::empty();
        project.write(
            "sample.csv",
            joined(columns.iter().map(|column| &column.0), ",") + "\n" + &joined(lines, "\n"),
        );
        let flag = |name: &str| {
            (0..list(&fixture[name]).len()).map(|k| format!(" --{name} {name}{k}")).collect::<String>()
        };
        let columns = format!("--y y{}{}{}", flag("x"), flag("z"), fixture.get("u").map_or("", |_| " --z u"));
        Self { project, fixture, columns }
    }

    fn run(&self, command: &str, flags: &str) -> Value {
        self.project.json(&format!("{command} sample.csv {} --as-published {flags}", self.columns))
    }

    #[track_caller]
    fn assert_statistic(&self, test: &str, flags: &str, expected: &Value) {
        assert_close(
            &[number(&self.run(&format!("test {test}"), &format!("--draws 2 {flags}"))["statistic"])],
            &[number(expected)],
        );
    }

    /// For each unit, for each point, each term's estimate.
    fn curves(&self, estimator: &str, flags: &str) -> Vec<f64> {
        let fit = self.run(&format!("fit {estimator}"), flags);
        let by_point = |curves: &[Value]| -> Vec<f64> {
            let points = 0..list(&curves[0]["estimate"]).len();
            points
                .flat_map(|point| curves.iter().map(move |curve| number(&curve["estimate"][point])))
                .collect()
        };
        list(&fit["curves"]).chunk_by(|a, b| a["unit"] == b["unit"]).flat_map(by_point).collect()
    }

    fn coefficients(&self, estimator: &str, flags: &str) -> Vec<f64> {
        self.run(&format!("fit {estimator}"), flags)["coefficients"]
            .as_object()
            .unwrap()
            .values()
            .map(number)
            .collect()
    }
}

/// `--at` for the first `count` points, given as a column for each state.
fn at(states: &Value, count: usize) -> String {
    format!(
        "--at={}",
        joined((0..count).map(|point| joined(list(states).iter().map(|state| &state[point]), ":")), ",")
    )
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64]) {
    assert!(!found.is_empty() && found.len() == expected.len(), "{found:?} against {expected:?}");
    assert!(found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-7), "{found:?} against {expected:?}");
}

#[test]
fn common_correlated_effects() {
    for case in cases("cce") {
        let (fixture, at) = (&case.fixture, at(&json!([case.fixture["points"]]), 3));
        assert_close(&case.coefficients("ccep", ""), &numbers(&fixture["ccep"]));
        assert_close(
            &case.curves("lccep", &format!("{at} --set c0={}", fixture["lccep_c0"])),
            &numbers(&fixture["lccep"]),
        );
        if let Some(bandwidth) = fixture.get("lcce_bandwidth") {
            assert_close(
                &case.curves("lcce", &format!("{at} --bandwidth {bandwidth}")),
                &numbers(&fixture["lcce"]),
            );
        }
        for test in list(&fixture["tests"]) {
            case.assert_statistic("cce-constancy", &format!("--bandwidth {}", test["bandwidth"]), &test["j"]);
        }
    }
}

#[test]
fn one_series() {
    for case in cases("series") {
        let flags = format!("--no-intercept --bandwidth {}", case.fixture["bandwidth"]);
        assert_close(
            &case.curves("local-linear", &format!("{flags} {}", at(&case.fixture["z"], 4))),
            &numbers(&case.fixture["first_estimates"]),
        );
        for test in list(&case.fixture["tests"]) {
            let null = match test["null"].as_str().unwrap() {
                "constant" => "",
                "zero_intercept" => "--zero x0",
                _ => continue,
            };
            for (method, expected) in ["fourier", "glr", "wald"].iter().zip(list(&test["q_glr_wald"])) {
                case.assert_statistic(method, &format!("{flags} {null}"), expected);
            }
        }
    }
}

#[test]
fn sieves() {
    for case in cases("sieve") {
        for test in list(&case.fixture["tests"]) {
            let null_terms =
                test["null_terms"].as_u64().map_or(String::new(), |terms| format!("--null-terms {terms}"));
            let method = format!("sieve-{}", test["null"].as_str().unwrap().replace('_', "-"));
            case.assert_statistic(&method, &format!("--terms {} {null_terms}", test["terms"]), &test["j"]);
        }
        let (x, curves) = (list(&case.fixture["x"]), case.curves("sieve", "--terms 3 --draws 9"));
        let fitted = |(time, terms): (usize, &[f64])| {
            terms[0] + x.iter().zip(&terms[1..]).map(|(x, slope)| number(&x[time]) * slope).sum::<f64>()
        };
        assert_close(
            &curves.chunks(x.len() + 1).enumerate().map(fitted).collect::<Vec<_>>(),
            &numbers(&case.fixture["fitted_with_3_terms"]),
        );
    }
}

#[test]
fn splines() {
    for case in cases("spline") {
        let fixture = &case.fixture;
        let flags = format!("--no-intercept --knots {} --factors {}", fixture["knots"], fixture["factors"]);
        let fit = case
            .run("fit spline", &format!("{flags} --set intervals=no {}", at(&json!([fixture["points"]]), 4)));
        assert_close(
            &list(&fit["curves"]).iter().flat_map(|curve| numbers(&curve["estimate"])).collect::<Vec<_>>(),
            &numbers(&fixture["full"]["curves"]),
        );
        let constant = joined(list(&fixture["constant"]).iter().map(|k| format!("x{k}")), ",");
        case.assert_statistic(
            "spline-constancy",
            &format!("{flags} --constant {constant}"),
            &fixture["statistic"],
        );
    }
}

#[test]
fn several_fixed_effects() {
    for case in cases("multiway") {
        let fixture = &case.fixture;
        let effect = |effect: &Value| joined(list(effect).iter().map(|index| format!("indices{index}")), ":");
        let effects = format!("--effects {}", joined(list(&fixture["effects"]).iter().map(effect), ","));
        assert_close(&case.coefficients("lsdv", &effects), &numbers(&fixture["lsdv"]));
        let flags = |for_x: &[Value]| {
            format!("{effects} --bandwidth {}", joined(for_x.iter().chain(list(&fixture["hz"])), ","))
        };
        assert_close(
            &case.curves("profile", &format!("{} {}", flags(&[]), at(&fixture["points"], 3))),
            &numbers(&fixture["fits"][0]["at_points"]),
        );
        for test in list(&fixture["tests"]).iter().filter(|test| test["sum_to_zero"] == true) {
            let position = "abcd".find(test["test"].as_str().unwrap()).unwrap();
            let flags = flags(if position == 0 { list(&fixture["hx"]) } else { &[] });
            case.assert_statistic(
                ["linearity", "varying", "relevance", "hausman"][position],
                &flags,
                &test["sample"][0],
            );
        }
    }
}
