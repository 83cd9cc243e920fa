//! Stored files must open and mean the same. Those in `tests/stored/` are never regenerated.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use varcoef_runner::{Catalog, Error, Folder, Manifest, Observer, Results, RunOptions, Verdict, check};

fn version_1() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/stored/v1")
}

#[test]
fn version_1_of_experiments_processes_results_and_baselines() {
    let root = version_1();
    let (today, folder) =
        (Catalog::open(&root).experiment("old/study").unwrap(), root.join("results/old/study"));
    // The file sets no `summary`. Its stored medians are not what it asks for today, and are still shown as medians.
    assert!(!Results::load(&today, &folder).unwrap().is_current);
    let experiment = Catalog::open(&root).experiment("old/study").unwrap().as_stored_in(&folder).unwrap();
    assert_eq!(experiment.presentation().measures, ["rejection rates", "medians of rmse"]);
    assert_eq!(today.presentation().measures, ["rejection rates", "root mean squares of rmse"]);
    let stored = Results::load(&experiment, &folder).unwrap();
    assert!(
        stored.is_current
            && stored.rows.len() == 8
            && stored.beside.len() == 2
            && stored.rows[4].quantiles.is_some()
    );
    assert_eq!(experiment.assess(&stored)[0].verdict, Some(Verdict::PartlyReproduced));
    assert_eq!(Manifest::load(&folder).unwrap().experiment, "old/study");

    // The baseline names the entries that the check computes, whatever their values are now.
    let [baselines, results] = ["baselines", "results"].map(|folder| root.join(folder));
    let report = check::run(&[today], &baselines, &results, &Default::default(), &|| ()).unwrap();
    assert!(report.pinned > 0 && report.without_pins == ["old/study"], "{report:?}");
    assert!(report.mismatches.iter().all(|mismatch| !mismatch.detail.contains("no value")), "{report:?}");
}

#[test]
fn version_1_of_sources_of_observed_data() {
    let (root, mut options) = (version_1(), RunOptions::default());
    options.data = Some(root.join("data"));
    let experiment = Catalog::open(&root).experiment("old/observed").unwrap();
    let stored = Results::load(&experiment, &root.join("results/old/observed")).unwrap();
    assert!(stored.rows.len() == 4 && stored.rows.iter().all(|row| row.estimate.is_some()));
    assert_eq!(experiment.plan(&options).unwrap().run(&|| ()).results().rows.len(), 4);
    assert!(
        Manifest::load(&root.join("results/old/observed")).unwrap().data.unwrap()["rates.csv"]
            .starts_with("xxh3:")
    );
}

/// Counts the samples that are computed, and cancels the run after `limit` of them.
struct Counter {
    done: AtomicUsize,
    limit: usize,
}

impl Observer for Counter {
    fn sample_done(&self) {
        self.done.fetch_add(1, Relaxed);
    }

    fn is_cancelled(&self) -> bool {
        self.done.load(Relaxed) >= self.limit
    }
}

/// The study's results with checkpoints in `folder`, and how many samples that took.
fn run_in(folder: &Path, limit: usize) -> (varcoef_runner::Result<Results>, usize) {
    let experiment = Catalog::open(version_1()).experiment("old/study").unwrap();
    let counter = Counter { done: 0.into(), limit };
    let plan = experiment.plan(&RunOptions::default()).unwrap();
    let run = plan.run_in(&Folder::open(folder, None).unwrap(), &[], false, &counter);
    (run.map(|run| run.results()), counter.done.into_inner())
}

#[test]
fn the_checkpoints_of_another_build_are_not_used() {
    let out = tempfile::tempdir().unwrap();
    let (fresh, samples) = run_in(out.path(), usize::MAX);
    let own = varcoef_data::children(&out.path().join("raw/checkpoints")).remove(0);
    std::fs::copy(version_1().join("checkpoint.jsonl"), own.join("run.jsonl")).unwrap();
    let (again, computed) = run_in(out.path(), usize::MAX);
    assert_eq!((again.unwrap(), computed), (fresh.unwrap(), samples));
}

#[test]
fn a_cancelled_run_keeps_its_work() {
    let out = tempfile::tempdir().unwrap();
    let (cancelled, first) = run_in(out.path(), 50);
    let (resumed, rest) = run_in(out.path(), usize::MAX);
    let (whole, all) = run_in(tempfile::tempdir().unwrap().path(), usize::MAX);
    assert!(matches!(cancelled, Err(Error::Cancelled)) && (50..all).contains(&first));
    assert_eq!((first + rest, resumed.unwrap()), (all, whole.unwrap()));
}
