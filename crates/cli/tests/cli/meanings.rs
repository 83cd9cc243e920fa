//! Columns, groupings and conditions mean what users of R, Stata and pandas take them to mean.
//!
//! The values are those of R's `lm` and `plm`, pyfixest and statsmodels.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;
use serde_json::{Value, json};
use varcoef_analysis::{FitOptions, Methods, Model, Options, Role};
use varcoef_data::{ReadOptions, Table};

use crate::files::assert_fit;
use crate::{Project, column, number};

fn lsdv(project: &Project, arguments: &str) -> Value {
    project.json(&format!("fit lsdv {arguments} --y y"))
}

fn terms(fit: &Value) -> Vec<&str> {
    fit["coefficients"].as_object().unwrap().keys().map(String::as_str).skip(1).collect()
}

#[test]
fn each_file_gives_the_fit_that_other_packages_give() {
    let project = Project::with_inputs();
    for (arguments, rows, term, value) in [
        ("biennial-years.csv --x x --effects id,year --to 2005", 240, "x", 0.999861),
        ("panel.csv --x x --effects id+year", 360, "x", 1.062482),
        ("panel.csv --x x --effects 'factor(id) + year'", 360, "x", 1.062482),
        ("panel.csv --x 'lead(x, 0)' --effects id,year", 360, "lead(x, 0)", 1.062482),
        ("industries.csv --x x --effects id,ind^t", 360, "x", 1.049934),
        ("spss-missing.rds --x x,v --effects id,year", 320, "v", 0.536285),
        ("year-month.rds --x 'lag(x)' --unit id --time date --frequency month", 276, "lag(x)", -0.251267),
        ("text-codes.dta --x x,code --effects id,year", 360, "x", 1.070047),
        ("decimal-ids.parquet --x x --unit w", 288, "x", 1.992841),
        ("one-series.csv --x 'lag(x)' --time date", 79, "lag(x)", 0.037503),
        ("one-series.csv --x 'lag(x)' --time date", 79, "(intercept)", 0.984798),
        ("age-bands.csv --x x,age --effects id,year", 360, "x", 1.069274),
        ("latin1.csv --x x --effects country", 288, "x", 1.992841),
        ("latin1-label.dta --x x --unit id", 288, "x", 1.992841),
        ("merged-cells.xlsx --x x --unit id", 288, "x", 1.992841),
        ("notes-below.xlsx --x x --unit id --time date", 288, "x", 1.992841),
    ] {
        assert_fit(&lsdv(&project, arguments), rows, term, value);
    }
    assert_eq!(lsdv(&project, "year-month.rds --x x --unit id --time date")["span"][0], "2000-01");
    assert_eq!(lsdv(&project, "range-index.parquet --x x --time year")["span"], json!(["1991", "2014"]));
}

#[test]
fn groupings_are_written_as_in_fixest_and_other_arithmetic_is_refused() {
    let project = Project::with_inputs();
    let two_ways = lsdv(&project, "panel.csv --x x --effects id,year --cluster id+year --independent");
    assert!((number(&two_ways["standard_errors"]["x"]) - 0.028773).abs() < 5e-7, "{two_ways}");
    let errors = |flags| lsdv(&project, &format!("industries.csv --x x {flags}"))["standard_errors"].clone();
    assert_eq!(errors("--effects id --cluster ind^t"), errors("--effects id --cluster ind:t"));
    assert_eq!(lsdv(&project, "panel.csv --x x --effects 'factor(year)+factor(id)'")["time"], "year");
    assert_eq!(errors("--unit ind+t"), errors("--unit ind,t"));
    assert_eq!(errors("--effects 'id,factor(100*ind + t)'"), errors("--effects id+ind^t"));
    for flags in ["--effects 'id*t'", "--effects ind/id", "--unit id --cluster id-t", "--unit '(id+t)'"] {
        project.fail(
            2,
            &format!("fit lsdv industries.csv --y y --x x {flags}"),
            "is no column and no grouping",
        );
    }
}

#[test]
fn declared_text_and_categories_are_dummies_whatever_their_labels() {
    let project = Project::with_inputs();
    assert_eq!(terms(&lsdv(&project, "digit-categories.parquet --x w")), ["w=1", "w=2"]);
    assert_eq!(terms(&lsdv(&project, "text-codes.dta --x code --unit id")), ["code=23", "code=52"]);
    assert_eq!(terms(&lsdv(&project, "text-codes.dta --x '1*code' --unit id")), ["1*code"]);
    assert_eq!(terms(&lsdv(&project, "latin1-label.dta --x g")), ["g=haut", "g=été"]);
    let by_code = "fit profile text-codes.dta --y y --x x --z code --unit id";
    assert_eq!(project.json(by_code)["curves"][0]["at"][1], "23");
    project.fail(2, &format!("{by_code} --as-published"), "as in 1*code");
}

#[test]
fn a_condition_keeps_every_digit_and_every_letter() {
    let project = Project::with_inputs();
    let rows = |file: &str, condition: &str| {
        lsdv(&project, &format!("{file} --x x --effects id --where \"{condition}\""))["rows_used"].clone()
    };
    assert_eq!(rows("long-ids.csv", "id == 1234567890123456705"), 12);
    assert_eq!(rows("long-ids.csv", "1234567890123456705 >= id and id != -1234567890123456701"), 60);
    assert_eq!(rows("c-locale.rds", "country != 'Côte'"), 192);
    assert_eq!(rows("c-locale.rds", "country != 'Co\u{302}te'"), 192);
    // A missing value on one side leaves the other to decide.
    assert_eq!(rows("spss-missing.rds", "v > 0 or year > 0"), 360);
    for (flags, message) in [
        ("long-ids.csv --where 'id - 1 == 1234567890123456704'", "would round the long numbers in `id`"),
        ("long-ids.csv --effects 'floor(id/10)'", "would round the long numbers in `id`"),
        (
            "c-locale.rds --where \"country != 'Cote'\"",
            "no row has `Cote` in column `country`; did you mean `Côte`?",
        ),
        ("panel.csv --where 'id = 3'", "write `==`"),
        ("panel.csv --where 'id > 3 & year < 2005'", "write `and`"),
        ("panel.csv --where 'id > 3 | year < 2005'", "write `or`"),
    ] {
        project.fail(2, &format!("fit lsdv {flags} --y y --x x"), message);
    }
}

#[test]
fn times_of_day_stay_on_their_day_and_in_their_order() {
    let project = Project::with_inputs();
    for zone in ["UTC", "America/New_York"] {
        let mut command = project
            .command("fit lsdv closing-times.rds --y y --x x --unit id --time date --from 2001-01 --json");
        let fit: Value = serde_json::from_slice(&command.env("TZ", zone).output().unwrap().stdout).unwrap();
        assert!(fit["rows_used"] == 144 && fit["warnings"][0].as_str().unwrap().contains(zone), "{fit}");
    }
    let hours = "fit local-linear clock-change.csv --y y --x 'lag(x)' --z z";
    let [dated, in_order] = ["--time ts", ""].map(|time| project.json(&format!("{hours} {time}")));
    assert!(dated["rows_used"] == 379 && dated["curves"] == in_order["curves"], "{dated}");
    // That day has 25 hours.
    assert_eq!(
        lsdv(&project, "clock-change.csv --x x --time ts --from 2023-10-29 --to 2023-10-29")["rows_used"],
        25
    );
}

#[test]
fn residuals_keep_dates_and_labels_and_change_no_estimate() {
    let project = Project::with_inputs();
    let total = "total-unit.csv --x x --unit unit --time time";
    assert_eq!(lsdv(&project, total), lsdv(&project, &format!("{total} --residuals r.csv")));
    for (file, name, first) in [
        ("year-month.rds", "date", "2000-01-01"),
        ("latin1-label.dta", "date", "2000m1"),
        ("latin1-label.dta", "g", "été"),
    ] {
        lsdv(&project, &format!("{file} --x x --unit id --residuals r.csv"));
        assert_eq!(column(&project.read("r.csv"), name)[0], first, "{file}");
    }
    let model = "--x 'lag(x)' --unit id --time date";
    let fit = lsdv(&project, &format!("year-month.rds {model}"));
    lsdv(&project, "year-month.rds --x x --unit id --residuals r.parquet");
    assert_eq!(lsdv(&project, &format!("r.parquet {model}")), fit);

    project.write("parts/0.parquet", std::fs::read(project.path("r.parquet")).unwrap());
    project.fail(
        2,
        &format!("fit lsdv parts --y y {model} --residuals parts/0.parquet"),
        "would overwrite parts",
    );
    assert_eq!(lsdv(&project, &format!("parts {model}")), fit);
}

/// A period's length in months, and its spelling from its year and its first month.
type Spelling = (usize, fn(usize, usize) -> String);

const SPELLINGS: [Spelling; 9] = [
    (12, |year, _| year.to_string()),
    (12, |year, _| format!("{year}.0")),
    (12, |year, _| format!("{year}-12-31")),
    (3, |year, month| format!("{year}Q{}", month / 3 + 1)),
    (3, |year, month| format!("{year}-{month:02}-01")),
    (1, |year, month| format!("{year}m{month}")),
    (1, |year, month| format!("{year}-{month:02}-28")),
    (1, |year, month| format!("{month}/15/{year}")),
    (1, |year, month| {
        format!("{} {year}", "JanFebMarAprMayJunJulAugSepOctNovDec".get(3 * month - 3..3 * month).unwrap())
    }),
];

/// However sparse they are, a lag reaches only the period before, and a limit cuts where it says.
#[test]
fn any_set_of_years_quarters_or_months_is_read_as_such() {
    for seed in 0..400 {
        let mut random = Random::seed_from_u64(seed);
        let &(months, spell) = SPELLINGS.choose(&mut random).unwrap();
        let first = 12 * random.random_range(1800..2000) / months + random.random_range(0..12);
        let widest = *[1, 2, 3, 5, 14].choose(&mut random).unwrap();
        // Three in a row fix the step, and leave each unit two rows with a lag.
        let mut periods = vec![first, first + 1, first + 2];
        for _ in 0..random.random_range(1..12) {
            periods.push(
                periods[periods.len() - 1]
                    + random.random_range(1..=widest).max(widest.min(seed as usize % 3)),
            );
        }
        let time = |period: usize| spell(period * months / 12, period * months % 12 + 1);
        let mut file = "unit,time,y,x\n".to_owned();
        for (unit, &period) in (0..3).flat_map(|unit| periods.iter().map(move |period| (unit, period))) {
            file +=
                &format!("{unit},{},{},{}\n", time(period), random.random::<f64>(), random.random::<f64>());
        }
        let last = random.random_range(2..periods.len());
        let mut model = Model::of("y").with(Role::Regressor, ["lag(x)"]).with(Role::Time, ["time"]);
        model.to = Some(time(periods[last]));
        let table = Table::parse("t.csv", file.as_bytes(), &ReadOptions::default()).unwrap();
        let fit = Methods::built_in()
            .analysis("lsdv", &table, &model, &Options::default())
            .and_then(|lsdv| lsdv.fit(&FitOptions::default(), &|| ()));
        let has_lag = |row: &usize| {
            let position = row % periods.len();
            (1..=last).contains(&position) && periods[position - 1] + 1 == periods[position]
        };
        let expected: Vec<usize> = (0..table.rows()).filter(has_lag).collect();
        assert_eq!(
            fit.map(|fit| fit.setup.rows).map_err(|error| error.to_string()),
            Ok(expected),
            "seed {seed}:\n{file}"
        );
    }
}
