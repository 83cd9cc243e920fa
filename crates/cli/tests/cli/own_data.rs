//! Every estimator and test on a file that `simulate` writes.

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::{Value, json};

use crate::{Project, column, number};

/// A process, the flags for its columns, and the methods that suit it.
struct Family {
    process: &'static str,
    columns: &'static str,
    estimators: &'static [&'static str],
    tests: &'static [&'static str],
}

const FAMILIES: [Family; 5] = [
    Family {
        process: "cfx/test --n 14 --t 30",
        columns: "--y y --x x1,x2 --z u --unit unit --time time",
        estimators: &["ccep", "ccemg", "lcce", "lccep"],
        tests: &["cce-constancy"],
    },
    Family {
        process: "size-audit/series --t 120 --set l=2",
        columns: "--y y --x x --z z1,z2 --time time",
        estimators: &["local-linear"],
        tests: &["kernel-constancy", "fourier", "glr", "wald"],
    },
    Family {
        process: "size-audit/sieve --n 12 --t 20 --set missing=0.1",
        columns: "--y y --x x --unit unit --time time",
        estimators: &["sieve"],
        tests: &["sieve-joint", "sieve-stability", "sieve-homogeneity", "sieve-two-way"],
    },
    Family {
        process: "size-audit/spline --n 16 --t 16",
        columns: "--y y --x x --z u --unit unit --time time",
        estimators: &["spline"],
        tests: &["spline-constancy"],
    },
    Family {
        process: "size-audit/multiway --n1 7 --n2 6 --set model=relevance,missing=0.1",
        columns: "--y y --x w --z z,z2 --effects unit,partner,time",
        estimators: &["lsdv", "profile"],
        tests: &["linearity", "varying", "relevance", "hausman"],
    },
];

impl Family {
    fn project(&self) -> Project {
        let project = Project::empty();
        project.succeed(&format!("simulate {} --out clean.csv", self.process));
        project
    }
}

fn panel() -> (Project, &'static str) {
    (FAMILIES[0].project(), FAMILIES[0].columns)
}

/// `csv` with each cell under the header changed, given its column's name.
fn each_cell(csv: &str, change: impl Fn(&str, &str) -> String) -> String {
    let header = csv.lines().next().unwrap();
    let line = |line: &str| {
        header
            .split(',')
            .zip(line.split(','))
            .map(|(name, cell)| change(name, cell))
            .collect::<Vec<_>>()
            .join(",")
    };
    [header.to_owned()].into_iter().chain(csv.lines().skip(1).map(line)).collect::<Vec<_>>().join("\n")
}

#[test]
fn the_families_cover_every_method() {
    let sorted = |mut names: Vec<&'static str>| {
        names.sort_unstable();
        names
    };
    let covered = FAMILIES.iter().flat_map(|family| [family.estimators, family.tests].concat()).collect();
    assert_eq!(sorted(covered), {
        let methods = varcoef_analysis::Methods::built_in();
        sorted(methods.estimators().chain(methods.tests()).map(|method| method.name).collect())
    });
}

#[test]
fn default_p_values_count_the_sample_and_ignore_row_order_and_each_columns_scale() {
    for family in FAMILIES {
        let project = family.project();
        let scales = [
            ("y", 3e4),
            ("x", 0.007),
            ("x1", 900.0),
            ("x2", 0.02),
            ("w", 70.0),
            ("u", 0.003),
            ("z", 60.0),
            ("z1", 0.04),
            ("z2", 500.0),
        ];
        let rescaled = each_cell(&project.read("clean.csv"), |name, cell| {
            match scales.iter().find(|scale| scale.0 == name) {
                Some((_, scale)) => (cell.parse::<f64>().unwrap() * scale).to_string(),
                None => cell.to_owned(),
            }
        });
        let mut lines: Vec<&str> = rescaled.lines().collect();
        lines[1..].shuffle(&mut Xoshiro256PlusPlus::seed_from_u64(1));
        project.write("changed.csv", lines.join("\n"));
        for test in family.tests {
            let [clean, changed] = ["clean", "changed"].map(|file| {
                project.json(&format!("test {test} {file}.csv {} --draws 99 --seed 5", family.columns))
            });
            let hundredths = 100.0 * number(&clean["p_value"]);
            assert!(hundredths >= 1.0 && (hundredths - hundredths.round()).abs() < 1e-9, "{test}");
            assert_eq!(clean["p_value"], changed["p_value"], "{test}");
            assert!(clean["draws"] == 99 && clean["seed"] == 5 && clean["rows_read"] == lines.len() - 1);
        }
    }
}

#[test]
fn a_default_p_value_is_never_zero_and_the_papers_can_be() {
    let (project, columns) = panel();
    let test = format!(
        "test cce-constancy clean.csv {} --draws 199",
        columns.replace("--y y", "--y 'y + 2*x1*sin(u)'")
    );
    assert_eq!(
        [project.json(&test), project.json(&(test.clone() + " --as-published"))]
            .map(|test| number(&test["p_value"])),
        [0.005, 0.0]
    );
    let summary = project.succeed(&test).stdout;
    for line in [
        "Null         the coefficient on x1 does not vary with u",
        "Rows used    419 of 420, 14 units",
        "p-value      0.0050",
    ] {
        assert!(summary.contains(line), "{summary}");
    }
}

#[test]
fn every_fit_has_estimates_inside_their_intervals_and_curves_can_be_drawn() {
    for family in FAMILIES {
        let project = family.project();
        for estimator in family.estimators {
            let is_constant = ["ccep", "ccemg", "lsdv"].contains(estimator);
            let fit = project.json(&format!(
                "fit {estimator} clean.csv {} --plot {estimator}.svg --out fit.csv",
                family.columns
            ));
            assert_eq!(fit["curves"].as_array().unwrap().is_empty(), is_constant);
            let table = project.read("fit.csv");
            let [lower, estimate, upper] = ["lower", "estimate", "upper"].map(|name| column(&table, name));
            let rows: Vec<[f64; 3]> = (0..lower.len())
                .filter(|&row| !lower[row].is_empty())
                .map(|row| [lower[row], estimate[row], upper[row]].map(|cell| cell.parse().unwrap()))
                .collect();
            assert!(!rows.is_empty() && rows.iter().all(|row| row.is_sorted()), "{estimator}");
            assert!(project.read(&format!("{estimator}.svg")).contains("</svg>"));
        }
    }
}

/// Each file has a unit called `Total`, and a column outside the model in which it is one.
#[test]
fn no_flag_about_output_changes_an_estimate() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let flags = ["--plot p.svg", "--out o.csv", "--residuals r.parquet", "--threads 1", "--confidence 0.8"];
    for family in FAMILIES {
        let project = family.project();
        let clean = project.read("clean.csv");
        if clean.starts_with("unit,time") {
            let times = column(&clean, "time");
            let line = |(line, time): (&str, &&str)| match line.strip_prefix("1,") {
                Some(rest) => {
                    format!("Total,{rest},{}\n", times.iter().filter(|other| *other == time).count() - 1)
                }
                None => format!("{line},1\n"),
            };
            let rows: String = clean.lines().skip(1).zip(&times).map(line).collect();
            project.write("clean.csv", format!("{},heads\n{rows}", clean.lines().next().unwrap()));
        }
        for estimator in family.estimators {
            let fit =
                |flags: &str| project.json(&format!("fit {estimator} clean.csv {} {flags}", family.columns));
            let estimates = |fit: &Value| {
                let curves = fit["curves"].as_array().unwrap().iter();
                let curves: Value =
                    curves.map(|curve| json!([curve["estimate"], curve["standard_error"]])).collect();
                json!([fit["rows_used"], fit["tuning"], fit["coefficients"], fit["standard_errors"], curves])
            };
            let plain = fit("");
            let (some, others): (Vec<&str>, Vec<&str>) = flags.iter().partition(|_| random.random());
            for flags in [some.join(" "), others.join(" ")] {
                assert_eq!(estimates(&fit(&flags)), estimates(&plain), "{estimator} {flags}");
            }
            let Some(points) = plain["curves"][0]["at"].as_array() else { continue };
            let chosen = random.random_range(0..points.len());
            let point = points[chosen].to_string().replace(['[', ']'], "").replace(',', ":");
            let alone = fit(&format!("--at={point}"));
            let [found, expected] =
                [&alone["curves"][0]["estimate"][0], &plain["curves"][0]["estimate"][chosen]];
            let is_close = found == expected || (number(found) - number(expected)).abs() < 1e-9;
            assert!(is_close && alone["coefficients"] == plain["coefficients"], "{estimator} at {point}");
        }
    }
}

#[test]
fn parquet_tsv_and_a_spreadsheets_export_give_the_clean_files_result() {
    let (project, columns) = panel();
    for file in ["clean.parquet", "clean.tsv"] {
        project.succeed(&format!("simulate {} --out {file}", FAMILIES[0].process));
    }
    let dated = each_cell(&project.read("clean.csv"), |name, cell| match (name, cell.parse::<usize>()) {
        ("time", Ok(time)) => format!("{}m{}", 1963 + time / 12, time % 12 + 1),
        _ => cell.to_owned(),
    });
    let export = format!(
        "\u{feff}Returns;;;\n\n{}\n;;;;;\n",
        dated.to_uppercase().replace(',', "; ").replace('.', ",")
    );
    project.write(
        "export.csv",
        export.replace('\n', "\r\n").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(),
    );
    let result = |file: &str| {
        let test = project.json(&format!("test cce-constancy {file} {columns} --draws 99"));
        [number(&test["statistic"]), number(&test["p_value"])]
    };
    assert_eq!(["clean.parquet", "clean.tsv", "export.csv"].map(result), [result("clean.csv"); 3]);
}

#[test]
fn lags_respect_units_and_gaps_and_dropped_rows_are_counted_by_reason() {
    let project = Project::empty();
    // y is twice the last period's x, wherever there is one.
    let x = |unit: i32, time: i32| f64::from(unit * unit + time * time * time).sin();
    let cells = (1..=4).flat_map(|unit| (1..=6).map(move |time| (unit, time))).filter(|&cell| cell != (2, 3));
    let row = |(unit, time)| {
        format!(
            "{unit},{time},{},{}\n",
            if (unit, time) == (4, 6) { "NA".to_owned() } else { (2.0 * x(unit, time - 1)).to_string() },
            x(unit, time)
        )
    };
    project.write("gaps.csv", "unit,time,y,x\n".to_owned() + &cells.map(row).collect::<String>());
    let fit = project.json("fit lsdv gaps.csv --y y --x 'lag(x)' --unit unit --time time");
    assert!((number(&fit["coefficients"]["lag(x)"]) - 2.0).abs() < 1e-12 && fit["rows_used"] == 17);
    assert_eq!(
        fit["dropped"],
        json!([{ "reason": "y is missing", "rows": 1 }, { "reason": "lag(x) is missing", "rows": 5 }])
    );
}

#[test]
fn a_point_beyond_the_data_is_missing_and_counted() {
    let (project, columns) = panel();
    let fit = project.json(&format!("fit lccep clean.csv {columns} --at=0,50"));
    assert!(fit["curves"][0]["estimate"][0].is_f64() && fit["curves"][0]["estimate"][1] == Value::Null);
    assert!(fit["missing_points"] == 1 && fit["curves"][0]["why_missing"].is_string(), "{fit}");
}

#[test]
fn one_effect_alone_is_the_unit_that_errors_are_clustered_by() {
    let (project, _) = panel();
    let error = |flags: &str| {
        project.json(&format!("fit lsdv clean.csv --y y --x x1 {flags}"))["standard_errors"]["x1"]
            .as_f64()
            .unwrap()
    };
    assert!((error("--effects unit") - error("--unit unit --time time")).abs() < 1e-12);
}

#[test]
fn a_test_that_assumes_no_serial_correlation_warns_of_it_only_when_it_is_there() {
    for (errors, warns) in [("serial", true), ("heteroskedastic", false)] {
        let project = Project::empty();
        project.succeed(&format!(
            "simulate size-audit/sieve --n 25 --t 25 --set errors={errors} --out sample.csv"
        ));
        let stderr =
            project.succeed("test sieve-joint sample.csv --y y --x x --draws 9 --as-published").stderr;
        assert_eq!(
            stderr.contains("warning: the null's residuals show serial correlation"),
            warns,
            "{stderr}"
        );
    }
}

#[test]
fn a_users_text_stays_text() {
    let (project, _) = panel();
    let hostile = each_cell(&project.read("clean.csv"), |name, cell| {
        if name == "unit" { format!("=cmd({cell})") } else { cell.to_owned() }
    });
    project.write("hostile.csv", hostile.replacen("x1", "<b>&", 1));
    project.succeed("fit lcce hostile.csv --y y --x '`<b>&`' --z u --at 0,0.5 --plot fit.svg --out fit.csv");
    assert!(project.read("fit.svg").contains("&lt;b&gt;&amp;") && !project.read("fit.svg").contains("<b>"));
    assert_eq!(column(&project.read("fit.csv"), "unit")[0], "'=cmd(1)");
}
