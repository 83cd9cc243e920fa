//! The committed results. A table that does not reproduce has that verdict pinned here.

use varcoef_runner::Verdict::{self, NotReproduced, NotRunnable, PartlyReproduced, Reproduced};
use varcoef_runner::{Catalog, Results};

use crate::project;

/// Each experiment, its verdict, and how many of its entries have a published value.
const VERDICTS: &[(&str, Option<Verdict>, usize)] = &[
    ("atak/bands", None, 0),
    ("atak/curves-stand-in", None, 0),
    ("atak/homogeneity", None, 0),
    ("atak/joint-power", None, 0),
    ("atak/normal-size", None, 0),
    ("atak/stability", None, 0),
    ("atak/table1", Some(PartlyReproduced), 72),
    ("atak/table2", Some(PartlyReproduced), 36),
    ("atak/table2-rademacher", None, 36),
    ("atak/table3-stand-in", None, 0),
    ("atak/terms", None, 0),
    ("atak/two-way", None, 0),
    ("cfx/figure1", Some(NotReproduced), 54),
    ("cfx/figure2", None, 384),
    ("cfx/figure3", None, 384),
    ("cfx/hundred-alpha", None, 4),
    ("cfx/hundred-constancy", None, 4),
    ("cfx/hundred-mixed-units", None, 1),
    ("cfx/power-sin2u-one-slope", None, 486),
    ("cfx/power-sin2u-scaled", None, 324),
    ("cfx/subsamples100", None, 0),
    ("cfx/subsamples25", None, 0),
    ("cfx/table1", Some(NotReproduced), 18),
    ("cfx/table2", Some(Reproduced), 18),
    ("cfx/table3", Some(Reproduced), 162),
    ("cfx/table4", Some(NotReproduced), 243),
    ("cfx/table5", Some(NotReproduced), 243),
    ("cfx/table6", Some(NotReproduced), 100),
    ("cfx/table6-mixed-units", None, 25),
    ("cfx/table7", None, 100),
    ("cfx/table8", None, 100),
    ("cfx/table9", None, 100),
    ("coverage-audit/applied", None, 0),
    ("coverage-audit/constants", None, 0),
    ("coverage-audit/curves", None, 0),
    ("coverage-audit/dynamics", None, 0),
    ("coverage-audit/unseen", None, 0),
    ("feng/application", None, 1),
    ("feng/figure5", Some(NotReproduced), 12),
    ("feng/figure6", None, 0),
    ("feng/figure7", None, 0),
    ("feng/intervals", None, 0),
    ("feng/table1", Some(PartlyReproduced), 42),
    ("feng/table1-true-factors", None, 42),
    ("feng/table2", Some(PartlyReproduced), 42),
    ("feng/table2-knots", None, 28),
    ("feng/table3", Some(NotReproduced), 42),
    ("feng/table4", Some(NotReproduced), 70),
    ("feng/table4-true-factors", None, 35),
    ("feng/table5", Some(NotReproduced), 28),
    ("feng/table5-true-factors", None, 28),
    ("hps/figure1", None, 0),
    ("hps/gravity", None, 0),
    ("hps/lsdv", None, 0),
    ("hps/one-effect", None, 0),
    ("hps/table2", Some(PartlyReproduced), 54),
    ("hps/table3", Some(PartlyReproduced), 54),
    ("hps/table4", Some(PartlyReproduced), 162),
    ("hps/table4-contrasts", None, 54),
    ("hps/table5", Some(NotReproduced), 243),
    ("hps/table5-contrasts", None, 81),
    ("hps/table5-numerator", None, 162),
    ("size-audit/applied", None, 0),
    ("size-audit/drift", None, 0),
    ("size-audit/drift-power", None, 0),
    ("size-audit/effects", None, 0),
    ("size-audit/panels", None, 0),
    ("size-audit/power", None, 0),
    ("size-audit/published", None, 0),
    ("size-audit/series", None, 0),
    ("size-audit/unseen", None, 0),
    ("studies/lccep-vs-spline", None, 0),
    ("zhang/local-power", None, 0),
    ("zhang/table1", Some(PartlyReproduced), 162),
    ("zhang/table1-null-residuals", None, 108),
    ("zhang/table2", Some(Reproduced), 162),
    ("zhang/table3", Some(NotRunnable), 162),
    ("zhang/table3-repaired", None, 0),
    ("zhang/table4", Some(NotReproduced), 486),
    ("zhang/table5", Some(NotRunnable), 162),
    ("zhang/table5-repaired", None, 0),
    ("zhang/table6", Some(NotRunnable), 162),
    ("zhang/table6-repaired", None, 0),
    ("zhang/table7", Some(NotReproduced), 126),
    ("zhang/table8", Some(NotReproduced), 126),
];

/// We lack the data for these.
const WITHOUT_RESULTS: [&str; 2] = ["atak/curves", "atak/table3"];

#[test]
fn every_experiment_has_full_results_with_the_known_verdict() {
    let catalog = Catalog::open(project());
    let mut names = catalog.experiment_names();
    names.retain(|name| !WITHOUT_RESULTS.contains(&name.as_str()));
    assert_eq!(names, VERDICTS.iter().map(|expected| expected.0).collect::<Vec<_>>());
    for &(name, verdict, compared) in VERDICTS {
        let folder = project().join("results").join(name);
        let experiment = catalog.experiment(name).unwrap().as_stored_in(&folder).unwrap();
        let results = Results::load(&experiment, &folder).unwrap();
        assert!(results.as_specified && results.is_current, "{name}");
        let whole =
            experiment.assess(&results).first().map_or((None, 0), |whole| (whole.verdict, whole.compared));
        assert_eq!(whole, (verdict, compared), "{name}");
    }
}

/// Each conjecture that holds entries out: how many of the informative ones agree, and how many there are.
const HELD_OUT: &[(&str, (usize, usize))] = &[
    ("atak/table2-rademacher", (26, 27)),
    ("cfx/hundred-mixed-units", (1, 1)),
    ("cfx/power-sin2u-one-slope", (204, 212)),
    ("cfx/power-sin2u-scaled", (178, 182)),
    ("feng/table1-true-factors", (30, 30)),
    ("feng/table2-knots", (20, 20)),
    ("feng/table4-true-factors", (1, 25)),
    ("feng/table5-true-factors", (8, 20)),
    ("hps/table4-contrasts", (14, 23)),
    ("hps/table5-contrasts", (14, 18)),
    ("hps/table5-numerator", (67, 79)),
    ("zhang/table1-null-residuals", (72, 72)),
];

#[test]
fn the_conjectures_have_their_known_scores() {
    let catalog = Catalog::open(project());
    let score = |&(name, ..): &(&'static str, _, _)| {
        let experiment = catalog.experiment(name).unwrap();
        experiment.conjecture()?;
        let results = Results::load(&experiment, &project().join("results").join(name)).unwrap();
        Some((name, experiment.assess_held_out(&results)?.judged()))
    };
    assert_eq!(VERDICTS.iter().filter_map(score).collect::<Vec<_>>(), HELD_OUT);
}

#[test]
fn every_table_that_is_not_reproduced_has_an_account_of_its_gap() {
    let catalog = Catalog::open(project());
    for (name, ..) in VERDICTS.iter().filter(|(_, verdict, _)| verdict.is_some_and(|own| own != Reproduced)) {
        assert!(catalog.experiment(name).unwrap().gap().is_some(), "{name}");
    }
}

#[test]
fn no_table_has_more_than_two_conjectures() {
    let catalog = Catalog::open(project());
    let explained =
        |(name, ..): &(&str, _, _)| Some(catalog.experiment(name).unwrap().conjecture()?.explains.clone());
    let tables: Vec<String> = VERDICTS.iter().filter_map(explained).flatten().collect();
    for table in &tables {
        assert!(tables.iter().filter(|other| *other == table).count() <= 2, "{table}");
    }
}

#[test]
fn the_published_tiles_and_shares_of_section_5_are_compared() {
    let judged = |name: &str| {
        let experiment = Catalog::open(project()).experiment(name).unwrap();
        experiment.assess(&Results::load(&experiment, &project().join("results").join(name)).unwrap())[0]
            .judged()
    };
    let found = ["cfx/figure2", "cfx/figure3", "cfx/hundred-constancy", "cfx/hundred-alpha"].map(judged);
    assert_eq!(found, [(117, 384), (315, 384), (3, 4), (0, 4)]);
}

#[test]
fn each_papers_page_lists_its_experiments_with_their_verdicts() {
    for &(name, verdict, _) in VERDICTS {
        let page = match name.split_once('/').unwrap().0 {
            "size-audit" | "coverage-audit" => "docs/audit.md".to_owned(),
            "studies" => "docs/experiments.md".to_owned(),
            paper => format!("docs/papers/{paper}.md"),
        };
        let page = std::fs::read_to_string(project().join(page)).unwrap();
        let line = page.lines().find(|line| line.contains(&format!("results/{name}/table.md"))).expect(name);
        assert!(verdict.is_none_or(|verdict| line.contains(&format!("| {verdict} |"))), "{line}");
    }
}

#[test]
fn table_6_ranks_as_published_for_three_of_its_four_states() {
    let experiment = Catalog::open(project()).experiment("cfx/table6").unwrap();
    let assessments =
        experiment.assess(&Results::load(&experiment, &project().join("results/cfx/table6")).unwrap());
    let close = assessments.iter().filter(|panel| panel.rank_correlation.unwrap() >= 0.9);
    assert_eq!(
        close.map(|panel| panel.panel.as_deref().unwrap()).collect::<Vec<_>>(),
        ["RF", "BmA", "r10m1"]
    );
}

#[test]
fn a_coefficient_from_observed_data_is_shown_beside_the_published_one_and_not_judged_as_a_p_value() {
    let experiment = Catalog::open(project()).experiment("feng/application").unwrap();
    let rows = Results::load(&experiment, &project().join("results/feng/application")).unwrap().rows;
    let compared: Vec<_> = rows.iter().map(|row| (row.published, row.agrees())).collect();
    assert_eq!(compared, [(Some(0.133), Some(true)), (Some(-0.1915), None)]);
}
