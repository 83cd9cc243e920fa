//! Draws that replications or cells share, experiments without a grid, and regressors from a file.

use std::fs;
use std::path::Path;

use varcoef_data::Column;
use varcoef_runner::{
    Catalog, Experiment, Folder, Result, Results, RunOptions, Settings, SimulateOptions, Simulated, check,
};

use crate::{SMALL, experiment_with, project, results};

/// `idle` changes nothing but the stream.
const PROCESS: &str = r#"
version = 1
family = "panel"
parameters = { n = 12, t = 4, idle = 0 }
sample = { y = "y", x = ["x"], z = ["z"], coefficients = [1] }
variables = { "y[unit,time]" = "x + normal() + 0*idle", "x[unit,time]" = "log_normal(0, 2)", "z[unit,time]" = "uniform()" }
"#;

const FROM_FILE: &str = r#"
version = 1
family = "panel"
burn_in = 2
data = { file = "firms.csv", unit = "firm", time = "year" }
sample = { y = "y", x = ["x"], extra = ["size", "level"], coefficients = [1] }
[variables]
"y[unit,time]" = "x + normal()"
"x[unit,time]" = "2*column('sales')"
"size[unit]" = "column('size')"
"level[unit]" = "mean(x)"
"#;

const FIRMS: &str =
    "firm,year,sales,size\n10,2002,6,7\n9,2001,1,5\n10,2001,4,7\n9,2003,3,5\n10,2003,11,7\n9,2002,2,5\n";

const STUDY: &str = "version = 1\nreps = 20\nseed = 1\n\
                     settings = { process = 'p.toml', method = 'lsdv', effects = 'unit', summary = 'sd' }\n";

/// A folder with `my.toml`, `p.toml` and `firms.csv`.
struct Study(tempfile::TempDir);

impl Study {
    fn new(experiment: &str, process: &str, firms: &str) -> Self {
        let study = Self(tempfile::tempdir().unwrap());
        [("my.toml", experiment), ("p.toml", process), ("firms.csv", firms)]
            .into_iter()
            .for_each(|(name, text)| fs::write(study.path().join(name), text).unwrap());
        study
    }

    fn path(&self) -> &Path {
        self.0.path()
    }

    fn experiment(&self) -> Result<Experiment> {
        Catalog::open(project()).experiment_file(&self.path().join("my.toml"))
    }

    /// Runs it with checkpoints, and stores the results.
    fn run(&self) -> Results {
        let experiment = self.experiment().unwrap();
        let out = self.path().join("results").join(experiment.name());
        let plan = experiment.plan(&RunOptions::default()).unwrap();
        let folder = Folder::open(&out, None).unwrap();
        let run = plan.run_in(&folder, &[], false, &|| ()).unwrap();
        let results = run.save(&out).unwrap();
        folder.finish(&run).map(|()| results).unwrap()
    }

    fn simulate(&self, changes: &[(&str, f64)], options: &SimulateOptions) -> Result<Simulated> {
        let mut settings = Settings::default();
        changes.iter().for_each(|&(name, value)| settings.set(name, value));
        Catalog::open(project()).simulate_with(
            self.path().join("p.toml").to_str().unwrap(),
            &settings,
            1,
            options,
        )
    }
}

fn column(sample: &Simulated, name: &str) -> Vec<f64> {
    match sample.columns.iter().find(|column| column.0 == name) {
        Some((_, Column::Numbers(values))) => values.iter().copied().flatten().collect(),
        other => panic!("{name}: {other:?}"),
    }
}

#[test]
fn cells_along_same_draws_share_their_samples_and_their_multipliers() {
    let p_values = |top: &str, settings: &str| -> Vec<_> {
        let text = format!(
            "version = 1\nreps = 10\nseed = 1\n{top}\ngrid = {{ idle = [0, 1, 2] }}\n\
             [settings]\nprocess = 'p.toml'\nmethod = 'varying'\ndraws = 49\nsummary = 'mean'\n{settings}"
        );
        Study::new(&text, PROCESS, "").run().rows.iter().map(|row| (row.estimate, row.mc_se)).collect()
    };
    let apart = p_values("", "");
    assert!(apart[0] != apart[1] && apart[1] != apart[2]);
    // The cell at the default keeps its numbers.
    assert_eq!(p_values("same_draws = ['idle']", ""), [apart[0]; 3]);
    assert_eq!(p_values("", "same_draws = ['idle']"), [apart[0]; 3]);
}

#[test]
fn fixed_and_same_draws_are_in_the_checkpoints_key() {
    let text = format!("{STUDY}grid = {{ idle = [1] }}\n");
    let study = Study::new(&text, PROCESS, "");
    let plain = study.run();
    for addition in ["fixed = ['x']", "same_draws = ['idle']"] {
        fs::write(study.path().join("my.toml"), format!("{text}{addition}")).unwrap();
        let resumed = study.run();
        assert!(resumed != plain && resumed == Study::new(&format!("{text}{addition}"), PROCESS, "").run());
    }
}

#[test]
fn with_fixed_regressors_least_squares_has_its_conditional_sd_and_passes_the_regression_check() {
    let text = STUDY.replace("reps = 20", "reps = 600\nfixed = ['x']")
        + "grid = { n = [12] }\ncheck = { cells = ['n=12'], reps = 600 }";
    let study = Study::new(&text, PROCESS, "");
    let mut options = SimulateOptions::default();
    options.fixed = vec!["x".to_owned()];
    let x = column(&study.simulate(&[], &options).unwrap(), "x");
    let within =
        |unit: &[f64]| unit.iter().map(|x| (x - unit.iter().sum::<f64>() / 4.0).powi(2)).sum::<f64>();
    let row = &study.run().rows[0];
    assert!(
        (row.estimate.unwrap() - x.chunks(4).map(within).sum::<f64>().powf(-0.5)).abs()
            < 3.0 * row.mc_se.unwrap()
    );

    let experiments = [study.experiment().unwrap()];
    let results = study.path().join("results");
    check::bless(&experiments, study.path(), &results, &|| ()).unwrap();
    let report = check::run(&experiments, study.path(), &results, &Default::default(), &|| ()).unwrap();
    assert!(report.resampled == 1 && report.mismatches.is_empty(), "{report:?}");
}

#[test]
fn simulate_gives_an_experiments_replications_one_or_many_at_a_time() {
    let text = STUDY.replace("summary", "idle = 3, summary") + "fixed = ['x']\nsame_draws = ['idle']";
    let study = Study::new(&text, PROCESS, "");
    let experiment = study.experiment().unwrap();
    let replayed = experiment.plan(&RunOptions::default()).unwrap().replay(Some(6)).unwrap().sample.unwrap();
    let mut options = SimulateOptions::default();
    options.fixed = vec!["x".to_owned()];
    options.same_draws = vec!["idle".to_owned()];
    options.first = 6;
    assert_eq!(column(&study.simulate(&[("idle", 3.0)], &options).unwrap(), "y"), column(&replayed, "y"));
    options.first = 5;
    options.reps = Some(3);
    let many = study.simulate(&[("idle", 3.0)], &options).unwrap();
    assert_eq!(column(&many, "replication"), [[5.0; 48], [6.0; 48], [7.0; 48]].concat());
    assert_eq!(column(&many, "y")[48..96], column(&replayed, "y"));
    assert_eq!(column(&many, "x"), column(&replayed, "x").repeat(3));
}

#[test]
fn an_experiment_without_a_grid_is_one_entry_of_a_grid() {
    let text = SMALL.split("[grid]").next().unwrap().to_owned() + "n = 28\nt = 9\nc0 = 2\nlevel = 0.5";
    let alone = results(&text, &RunOptions::default()).rows;
    let whole = results(SMALL, &RunOptions::default()).rows;
    assert!(alone.len() == 1 && alone[0].key.is_empty() && alone[0].estimate == whole[15].estimate);
}

#[test]
fn a_table_that_says_too_little_is_completed() {
    let layout = |table: &str| {
        let experiment = experiment_with(&format!("{SMALL}[table]\n{table}"), &[]).unwrap();
        let layout = experiment.presentation().table.clone();
        (layout.rows, layout.columns, layout.decimals)
    };
    assert_eq!(layout("decimals = 1"), (vec![0, 1, 2], vec![3], 1));
    assert_eq!(layout("columns = ['n']"), (vec![1, 2, 3], vec![0], 3));
    assert_eq!(layout("rows = ['n', 't']"), (vec![0, 1], vec![2, 3], 3));
}

#[test]
fn a_files_columns_are_placed_by_their_labels_and_its_missing_rows_are_missing() {
    let sample = |firms: &str, changes| {
        Study::new("", FROM_FILE, firms).simulate(changes, &SimulateOptions::default()).unwrap()
    };
    let whole = sample(FIRMS, &[]);
    assert_eq!(column(&whole, "x"), [2.0, 4.0, 6.0, 8.0, 12.0, 22.0]);
    assert_eq!(column(&whole, "size"), [5.0, 5.0, 5.0, 7.0, 7.0, 7.0]);
    assert_eq!(column(&sample(FIRMS, &[("n", 1.0), ("t", 2.0)]), "x"), [2.0, 4.0]);

    let with_gaps = sample(&FIRMS.replace("9,2001,1,5\n", "").replace("11,7", "NA,7"), &[]);
    assert_eq!(column(&with_gaps, "time"), [2.0, 3.0, 1.0, 2.0]);
    assert_eq!(column(&with_gaps, "y"), column(&whole, "y")[1..5]);
    assert_eq!(column(&with_gaps, "level"), [5.0, 5.0, 10.0, 10.0]);
}

#[test]
fn a_changed_file_voids_checkpoints_and_results_which_open_without_it() {
    let study = Study::new(STUDY, FROM_FILE, FIRMS);
    let folder = study.path().join("results/custom/my");
    let first = study.run();
    let edited = FIRMS.replace(",11,", ",91,");
    fs::write(study.path().join("firms.csv"), &edited).unwrap();
    assert!(!Results::load(&study.experiment().unwrap(), &folder).unwrap().is_current);
    let second = study.run();
    assert!(second != first && second == Study::new(STUDY, FROM_FILE, &edited).run());

    assert!(!fs::read_to_string(folder.join("manifest.json")).unwrap().contains("2003,91"));
    fs::remove_file(study.path().join("firms.csv")).unwrap();
    let stored = Catalog::open(project()).stored_experiment(&folder).unwrap();
    assert_eq!(Results::load(&stored, &folder).unwrap(), second);
}

#[test]
fn mistakes_in_designs_and_files_are_refused_with_their_place() {
    let refused = |study: Study, message: &str| {
        let error = study.experiment().err().expect(message).to_string();
        assert!(error.contains(message) && error.contains(".toml:"), "{error}");
    };
    for (addition, message) in [
        ("fixed = ['xx']", "unknown variable `xx`; did you mean `x`?"),
        ("fixed = 'x'", "`fixed` takes a list of names"),
        ("grid = { fixed = ['x'] }", "`fixed` takes a list of names"),
        ("same_draws = ['idel']", "did you mean `idle`?"),
    ] {
        refused(Study::new(&format!("{STUDY}{addition}"), PROCESS, ""), message);
    }
    for (old, new, message) in [
        ("'sales'", "'sale'", "unknown column `sale`; did you mean `sales`?"),
        ("'sales'", "n", "a column's name in quotes"),
        ("column('size')", "column('sales')", "varies over an index that `size` lacks"),
        (", time = \"year\"", "", "[data] needs `time`"),
        ("firms.csv", "absent.csv", "absent.csv: "),
        ("burn_in = 2", "parameters = { n = 3 }", "`n` is 3, and firms.csv has 2 units"),
        ("data = ", "# ", "`column` needs a file under [data]"),
    ] {
        refused(Study::new(STUDY, &FROM_FILE.replace(old, new), FIRMS), message);
    }
    for (old, new, message) in [
        ("9,2003", "9,2001", "line 3 and line 5 have the same `firm` and `year`"),
        ("9,2003", ",2003", "line 5: `firm` is missing"),
        (",11,", ",eleven,", "line 6"),
    ] {
        refused(Study::new(STUDY, FROM_FILE, &FIRMS.replace(old, new)), message);
    }
    let lagged = FROM_FILE.replace("x + normal()", "x + 0.5*lag(y) + normal()");
    refused(Study::new(STUDY, &lagged, &FIRMS.replace(",11,", ",NA,")), "so it has no lag");
}
