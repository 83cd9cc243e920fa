//! Results are current while the program gives their pinned replications, whatever has become of its source.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use varcoef_runner::check::{self, CheckOptions, Reference};
use varcoef_runner::{
    Catalog, Experiment, Method, Methods, Outcomes, Parameter, Refusal, Rejection, RunOptions, Sample,
    Settings, Shape,
};

use crate::project;

/// The constancy test, whose statistic alone is multiplied by a factor in samples of 28 units.
struct Rescaled(Arc<dyn Method>, f64);

impl Method for Rescaled {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn parameters(&self) -> Vec<Parameter> {
        self.0.parameters()
    }

    fn outcomes(&self) -> &[&'static str] {
        self.0.outcomes()
    }

    fn rejection(&self, tuning: &Settings) -> Rejection {
        self.0.rejection(tuning)
    }

    fn check(&self, shape: &Shape, tuning: &Settings) -> Result<(), Refusal> {
        self.0.check(shape, tuning)
    }

    fn run(&self, sample: &Sample, tunings: &[&Settings], seed: u64) -> Vec<Outcomes> {
        let statistic = self.outcomes().iter().position(|name| *name == "statistic").unwrap();
        let factor = if sample.shape().units == 28 { self.1 } else { 1.0 };
        let mut all = self.0.run(sample, tunings, seed);
        for values in all.iter_mut().flatten() {
            values[statistic] = values[statistic].map(|value| factor * value);
        }
        all
    }
}

/// Two experiments with results and baselines: one of that test, and one of an estimator. Their checks leave out n = 28.
struct Study(tempfile::TempDir);

impl Study {
    fn new() -> Self {
        let study = Self(tempfile::tempdir().unwrap());
        for (name, method) in [("test", "'cce-constancy', draws = 19"), ("fit", "'ccep'")] {
            let text = format!(
                "version = 1\nreps = 20\nseed = 1\nsettings = {{ process = 'cfx/test', t = 9, method = {method} }}\n\
                 grid = {{ n = [20, 28] }}\ncheck = {{ cells = ['n=20'], reps = 20 }}"
            );
            std::fs::write(study.root().join(format!("{name}.toml")), text).unwrap();
        }
        let experiments = study.read(&Catalog::open(project()));
        for experiment in &experiments {
            let run = experiment.plan(&RunOptions::default()).unwrap().run(&|| ());
            run.save(&study.root().join(experiment.name())).unwrap();
        }
        assert_eq!(study.refused(&experiments), [""; 0]);
        study
    }

    fn root(&self) -> &Path {
        self.0.path()
    }

    fn pins(&self) -> PathBuf {
        self.root().join("custom/test/pins.json")
    }

    fn read(&self, catalog: &Catalog) -> [Experiment; 2] {
        ["test.toml", "fit.toml"].map(|file| catalog.experiment_file(&self.root().join(file)).unwrap())
    }

    /// A catalog with a method of its own has another fingerprint of its code.
    fn with_factor(&self, factor: f64) -> [Experiment; 2] {
        let real = Methods::built_in().simulated().find(|method| method.name() == "cce-constancy").unwrap();
        self.read(&Catalog::open(project()).with_method(Rescaled(real, factor)))
    }

    fn check(&self, experiments: &[Experiment]) -> check::Report {
        check::run(experiments, self.root(), self.root(), &CheckOptions::default(), &|| ()).unwrap()
    }

    fn refused(&self, experiments: &[Experiment]) -> Vec<String> {
        let refused = check::bless(experiments, self.root(), self.root(), &|| ()).unwrap();
        refused.into_iter().map(|mismatch| mismatch.experiment).collect()
    }

    fn are_stale(&self, experiments: &[Experiment; 2]) -> [bool; 2] {
        experiments.each_ref().map(|experiment| {
            let folder = self.root().join(experiment.name());
            check::staleness(experiment, &folder, None, &|| ()).unwrap().is_some()
        })
    }
}

#[test]
fn other_code_that_behaves_the_same_leaves_the_results_current() {
    let study = Study::new();
    let experiments = study.with_factor(1.0 + 1e-9);
    assert_eq!(study.are_stale(&experiments), [false, false]);
    assert!(study.check(&experiments).mismatches.is_empty());
}

#[test]
fn a_changed_method_marks_just_the_experiments_that_use_it() {
    let study = Study::new();
    let experiments = study.with_factor(1.001);
    assert_eq!(study.are_stale(&experiments), [true, false]);
    let found = study.check(&experiments).mismatches;
    let expected = "custom/test has moved in 1 cell(s), as at n=28: `statistic` in replication 0";
    assert!(
        matches!(&found[..], [only] if only.reference == Reference::Pins && only.to_string().starts_with(expected)),
        "{found:?}"
    );
    assert_eq!(study.refused(&experiments), ["custom/test"]);
}

#[test]
fn results_without_pins_are_checked_and_get_pins_only_if_they_pass() {
    let study = Study::new();
    let (experiments, pins) = (study.with_factor(1.0), std::fs::read(study.pins()).unwrap());
    std::fs::remove_file(study.pins()).unwrap();
    assert_eq!(study.are_stale(&experiments), [true, false]);
    let report = study.check(&experiments);
    assert!(report.mismatches.is_empty() && report.without_pins == ["custom/test"], "{report:?}");

    let path = study.root().join("custom/test.json");
    let baseline = std::fs::read_to_string(&path).unwrap();
    std::fs::write(&path, baseline.replace("\"n=20\": ", "\"n=20\": 1")).unwrap();
    assert!(study.refused(&experiments) == ["custom/test"] && !study.pins().exists());
    std::fs::remove_file(&path).unwrap();
    assert!(study.refused(&experiments) == ["custom/test"] && !study.pins().exists());
    std::fs::write(&path, baseline).unwrap();
    assert_eq!(study.refused(&experiments), [""; 0]);
    assert_eq!(std::fs::read(study.pins()).unwrap(), pins);
}

#[test]
fn an_empirical_table_is_stale_when_its_data_give_other_numbers() {
    let (root, out) = (project().join("crates/runner/tests/stored/v1"), tempfile::tempdir().unwrap());
    let (experiment, folder) = (Catalog::open(&root).experiment("old/observed").unwrap(), out.path());
    let data = folder.join("data");
    for file in ["rates.csv", "returns.csv"] {
        varcoef_data::write_file(&data.join(file), std::fs::read(root.join("data").join(file)).unwrap())
            .unwrap();
    }
    let mut options = RunOptions::default();
    options.data = Some(data.clone());
    experiment.plan(&options).unwrap().run(&|| ()).save(folder).unwrap();
    let staleness = || check::staleness(&experiment, folder, Some(&data), &|| ()).unwrap();
    assert_eq!(staleness(), None);
    let returns = std::fs::read_to_string(data.join("returns.csv")).unwrap();
    std::fs::write(data.join("returns.csv"), returns.replace(".1", ".9")).unwrap();
    assert!(staleness().unwrap().ends_with("from other copies of the data"));
}
