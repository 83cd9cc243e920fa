//! Files in every released format must still open and mean the same. `tests/stored/` is never regenerated:
//! a new format gets a new folder.

use std::path::{Path, PathBuf};
use std::sync::Mutex;

use varcoef_runner::{Catalog, Folder, Observer, Provenance, Results, RunOptions, Verdict, check};

fn version_1() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/stored/v1")
}

/// A release may draw other multipliers, so of the reruns only the estimator's must be the stored ones.
#[test]
fn version_1_of_experiments_processes_results_and_baselines() {
    let root = version_1();
    let (experiment, folder) =
        (Catalog::open(&root).experiment("old/study").unwrap(), root.join("results/old/study"));
    let stored = Results::load(&experiment, &folder).unwrap();
    assert!(
        stored.is_current
            && stored.rows.len() == 8
            && stored.beside.len() == 2
            && stored.rows[4].quantiles.is_some()
    );
    assert_eq!(experiment.assess(&stored)[0].verdict, Some(Verdict::PartlyReproduced));
    assert_eq!(Provenance::load(&folder).unwrap().experiment, "old/study");

    let rerun = experiment.plan(&RunOptions::default()).unwrap().run(&|| ()).results();
    assert_eq!(rerun.rows[4..], stored.rows[4..]);
    let report = check::run(&[experiment], &root.join("baselines"), &root.join("results"), &|| ()).unwrap();
    let is_of_draws = |mismatch: &check::Mismatch| {
        mismatch.reference == check::Reference::Baseline && mismatch.detail.contains("what=test")
    };
    assert!(report.pinned > 0 && report.mismatches.iter().all(is_of_draws), "{report:?}");
}

#[test]
fn version_1_of_sources_of_observed_data() {
    let (root, mut options) = (version_1(), RunOptions::default());
    options.data = Some(root.join("data"));
    let experiment = Catalog::open(&root).experiment("old/observed").unwrap();
    let stored = Results::load(&experiment, &root.join("results/old/observed")).unwrap();
    assert!(stored.rows.len() == 4 && stored.rows.iter().all(|row| row.estimate.is_some()));
    assert_eq!(experiment.plan(&options).unwrap().run(&|| ()).results(), stored);
}

#[derive(Default)]
struct Notes(Mutex<Vec<String>>);

impl Observer for Notes {
    fn sample_done(&self) {}

    fn note(&self, message: &str) {
        self.0.lock().unwrap().push(message.to_owned());
    }
}

/// Its records are another build's, so they are sound and go unused.
#[test]
fn version_1_of_checkpoints() {
    let (root, out, notes) = (version_1(), tempfile::tempdir().unwrap(), Notes::default());
    let (experiment, folder) =
        (Catalog::open(&root).experiment("old/study").unwrap(), Folder::open(out.path(), None).unwrap());
    let run = || {
        experiment
            .plan(&RunOptions::default())
            .unwrap()
            .run_in(&folder, &[], false, &notes)
            .unwrap()
            .results()
    };
    let fresh = run();
    let own = out
        .path()
        .join("raw/checkpoints")
        .read_dir()
        .unwrap()
        .next()
        .unwrap()
        .unwrap()
        .path()
        .join("run.jsonl");
    std::fs::copy(root.join("checkpoint.jsonl"), &own).unwrap();
    assert_eq!(run(), fresh);
    assert!(notes.0.lock().unwrap().is_empty());
    assert!(std::fs::read(own).unwrap().starts_with(&std::fs::read(root.join("checkpoint.jsonl")).unwrap()));
}
