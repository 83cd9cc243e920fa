//! The committed results. A table that does not reproduce has that verdict pinned here.

use varcoef_runner::Verdict::{self, NotReproduced, NotRunnable, PartlyReproduced, Reproduced};
use varcoef_runner::{Catalog, Results};

use crate::project;

/// Each experiment, its verdict, and how many of its entries have a published value.
const VERDICTS: &[(&str, Option<Verdict>, usize)] = &[
    ("atak/bands", None, 0),
    ("atak/homogeneity", None, 0),
    ("atak/joint-power", None, 0),
    ("atak/stability", None, 0),
    ("atak/table1", Some(PartlyReproduced), 72),
    ("atak/table2", Some(PartlyReproduced), 36),
    ("atak/terms", None, 0),
    ("atak/two-way", None, 0),
    ("cfx/figure1", Some(NotReproduced), 54),
    ("cfx/power-sin2u", None, 486),
    ("cfx/table1", Some(NotReproduced), 18),
    ("cfx/table2", Some(PartlyReproduced), 18),
    ("cfx/table3", Some(Reproduced), 162),
    ("cfx/table4", Some(NotReproduced), 243),
    ("cfx/table5", Some(PartlyReproduced), 243),
    ("feng/amse", None, 0),
    ("feng/intervals", None, 0),
    ("feng/power", None, 0),
    ("feng/selection", None, 0),
    ("feng/size", None, 0),
    ("hps/figure1", None, 0),
    ("hps/lsdv", None, 0),
    ("hps/power-sin2", None, 27),
    ("hps/table2", Some(PartlyReproduced), 54),
    ("hps/table3", Some(PartlyReproduced), 54),
    ("hps/table4", Some(PartlyReproduced), 162),
    ("hps/table5", Some(NotReproduced), 243),
    ("zhang/table1", Some(PartlyReproduced), 162),
    ("zhang/table2", Some(Reproduced), 162),
    ("zhang/table3", Some(NotRunnable), 162),
    ("zhang/table3-repaired", None, 0),
    ("zhang/table4", Some(NotReproduced), 486),
    ("zhang/table5", Some(NotRunnable), 162),
    ("zhang/table5-repaired", None, 0),
    ("zhang/table6", Some(NotRunnable), 162),
    ("zhang/table6-repaired", None, 0),
];

#[test]
fn every_experiment_has_full_results_with_the_known_verdict() {
    let catalog = Catalog::open(project());
    assert_eq!(catalog.experiment_names(), VERDICTS.iter().map(|expected| expected.0).collect::<Vec<_>>());
    for &(name, verdict, compared) in VERDICTS {
        let experiment = catalog.experiment(name).unwrap();
        let results = Results::load(&experiment, &project().join("results").join(name)).unwrap();
        assert!(results.as_specified, "{name}");
        let whole =
            experiment.assess(&results).first().map_or((None, 0), |whole| (whole.verdict, whole.compared));
        assert_eq!(whole, (verdict, compared), "{name}");
    }
}

#[test]
fn each_papers_page_lists_its_experiments_with_their_verdicts() {
    for &(name, verdict, _) in VERDICTS {
        let (paper, _) = name.split_once('/').unwrap();
        let page = std::fs::read_to_string(project().join(format!("docs/papers/{paper}.md"))).unwrap();
        let line = page.lines().find(|line| line.contains(&format!("results/{name}/table.md"))).expect(name);
        assert!(verdict.is_none_or(|verdict| line.contains(&format!("| {verdict} |"))), "{line}");
    }
}
