//! Files in every released format must still open and mean the same. `tests/stored/` is never regenerated:
//! a new format gets a new folder.

use std::path::Path;

use varcoef_runner::{Catalog, Results, RunOptions, Verdict, check};

#[test]
fn version_1_of_every_format() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/stored/v1");
    let experiment = Catalog::open(&root).experiment("old/study").unwrap();
    let stored = Results::load(&experiment, &root.join("results/old/study")).unwrap();
    assert!(
        stored.is_current
            && stored.rows.len() == 8
            && stored.beside.len() == 2
            && stored.rows[4].quantiles.is_some()
    );
    assert_eq!(experiment.assess(&stored)[0].verdict, Some(Verdict::PartlyReproduced));

    let rerun = experiment.plan(&RunOptions::default()).unwrap().run(&|| ()).results();
    assert_eq!(rerun, stored);
    let report = check::run(&[experiment], &root.join("baselines"), &root.join("results"), &|| ()).unwrap();
    assert!(report.pinned > 0 && report.mismatches.is_empty(), "{report:?}");
}
