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
    ("atak/stability", None, 0),
    ("atak/table1", Some(PartlyReproduced), 72),
    ("atak/table1-rademacher", None, 72),
    ("atak/table2", Some(PartlyReproduced), 36),
    ("atak/table2-rademacher", None, 36),
    ("atak/table3-stand-in", None, 0),
    ("atak/terms", None, 0),
    ("atak/two-way", None, 0),
    ("cfx/figure1", Some(NotReproduced), 54),
    ("cfx/figure2", None, 0),
    ("cfx/figure3", None, 0),
    ("cfx/power-sin2u", None, 486),
    ("cfx/power-sin2u-one-slope", None, 486),
    ("cfx/power-sin2u-scaled", None, 324),
    ("cfx/table1", Some(NotReproduced), 18),
    ("cfx/table2", Some(Reproduced), 18),
    ("cfx/table2-21-points", None, 18),
    ("cfx/table3", Some(Reproduced), 162),
    ("cfx/table4", Some(NotReproduced), 243),
    ("cfx/table5", Some(NotReproduced), 243),
    ("cfx/table6", Some(NotReproduced), 100),
    ("cfx/table6-mixed-units", None, 25),
    ("cfx/table7", None, 100),
    ("cfx/table8", None, 100),
    ("cfx/table9", None, 100),
    ("coverage-audit/bandwidths", None, 0),
    ("coverage-audit/lcce", None, 0),
    ("coverage-audit/lccep", None, 0),
    ("coverage-audit/local-linear", None, 0),
    ("coverage-audit/profile", None, 0),
    ("coverage-audit/sieve", None, 0),
    ("coverage-audit/sieve-terms", None, 0),
    ("coverage-audit/spline", None, 0),
    ("coverage-audit/spline-knots", None, 0),
    ("feng/amse", None, 0),
    ("feng/intervals", None, 0),
    ("feng/power", None, 0),
    ("feng/selection", None, 0),
    ("feng/size", None, 0),
    ("hps/figure1", None, 0),
    ("hps/gravity", None, 0),
    ("hps/lsdv", None, 0),
    ("hps/power-sin2", None, 27),
    ("hps/power-sin2-wide", None, 27),
    ("hps/table2", Some(PartlyReproduced), 54),
    ("hps/table2-resampled", None, 54),
    ("hps/table3", Some(PartlyReproduced), 54),
    ("hps/table3-resampled", None, 54),
    ("hps/table4", Some(PartlyReproduced), 162),
    ("hps/table4-numerator", None, 162),
    ("hps/table4-resampled", None, 162),
    ("hps/table5", Some(NotReproduced), 243),
    ("hps/table5-numerator", None, 81),
    ("hps/table5-resampled", None, 243),
    ("hps/table5-small-effects", None, 81),
    ("size-audit/cce", None, 0),
    ("size-audit/cce-coverage", None, 0),
    ("size-audit/cce-models", None, 0),
    ("size-audit/few-clusters", None, 0),
    ("size-audit/multiway", None, 0),
    ("size-audit/multiway-models", None, 0),
    ("size-audit/panel-dependence", None, 0),
    ("size-audit/panel-dependence-power", None, 0),
    ("size-audit/series", None, 0),
    ("size-audit/series-dependence", None, 0),
    ("size-audit/series-dependence-power", None, 0),
    ("size-audit/series-models", None, 0),
    ("size-audit/sieve", None, 0),
    ("size-audit/sieve-applied", None, 0),
    ("size-audit/sieve-dependence", None, 0),
    ("size-audit/sieve-power", None, 0),
    ("size-audit/spline", None, 0),
    ("size-audit/spline-applied", None, 0),
    ("size-audit/spline-dependence", None, 0),
    ("size-audit/unit-effects-dependence", None, 0),
    ("studies/lccep-vs-spline", None, 0),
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
        let experiment = catalog.experiment(name).unwrap();
        let results = Results::load(&experiment, &project().join("results").join(name)).unwrap();
        assert!(results.as_specified, "{name}");
        let whole =
            experiment.assess(&results).first().map_or((None, 0), |whole| (whole.verdict, whole.compared));
        assert_eq!(whole, (verdict, compared), "{name}");
    }
}

/// Each conjecture that holds entries out: how many of the informative ones agree, and how many there are.
const HELD_OUT: &[(&str, (usize, usize))] = &[
    ("atak/table1-rademacher", (14, 40)),
    ("atak/table2-rademacher", (26, 27)),
    ("cfx/power-sin2u-one-slope", (204, 212)),
    ("cfx/power-sin2u-scaled", (178, 182)),
    ("hps/power-sin2-wide", (0, 3)),
    ("hps/table2-resampled", (27, 37)),
    ("hps/table3-resampled", (27, 37)),
    ("hps/table4-numerator", (54, 85)),
    ("hps/table4-resampled", (77, 120)),
    ("hps/table5-numerator", (42, 51)),
    ("hps/table5-resampled", (82, 178)),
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

fn is_of_dependence(name: &str) -> bool {
    name.contains("-dependence") || name == SIEVE_POWER
}

#[test]
fn each_papers_page_lists_its_experiments_with_their_verdicts() {
    for &(name, verdict, _) in VERDICTS {
        let page = match name.split_once('/').unwrap().0 {
            "size-audit" if is_of_dependence(name) => "docs/dependence.md".to_owned(),
            "coverage-audit" => "docs/coverage-audit.md".to_owned(),
            "size-audit" => "docs/size-audit.md".to_owned(),
            "studies" => "docs/experiments.md".to_owned(),
            paper => format!("docs/papers/{paper}.md"),
        };
        let page = std::fs::read_to_string(project().join(page)).unwrap();
        let line = page.lines().find(|line| line.contains(&format!("results/{name}/table.md"))).expect(name);
        assert!(verdict.is_none_or(|verdict| line.contains(&format!("| {verdict} |"))), "{line}");
    }
}

/// docs/size-audit.md describes each exception.
#[test]
fn each_default_holds_its_size_but_for_the_known_exceptions() {
    let (catalog, mut misses) = (Catalog::open(project()), Vec::new());
    let is_of_tests = |name: &&String| {
        name.starts_with("size-audit/")
            && ![FEW_CLUSTERS, COMMON_FACTORS].contains(&name.as_str())
            && !is_of_dependence(name)
    };
    for name in catalog.experiment_names().iter().filter(is_of_tests) {
        let results =
            Results::load(&catalog.experiment(name).unwrap(), &project().join("results").join(name)).unwrap();
        let defaults =
            results.rows.iter().filter(|row| row.key.iter().all(|key| key.as_word() != Some("published")));
        // Each of the spline test's draws is a fit by iteration.
        let fewest_reps = if name == "size-audit/spline" { 1000 } else { 2000 };
        let outside =
            defaults.filter(|row| row.reps < fewest_reps || !(0.03..=0.07).contains(&row.estimate.unwrap()));
        misses.extend(outside.map(|row| format!("{name} {}", row.key[0])));
    }
    misses.dedup();
    assert_eq!(
        misses,
        [
            "size-audit/multiway heteroskedastic",
            "size-audit/sieve serial",
            "size-audit/spline-applied controls"
        ]
    );
}

fn committed(name: &str) -> Results {
    let experiment = Catalog::open(project()).experiment(name).unwrap();
    Results::load(&experiment, &project().join("results").join(name)).unwrap()
}

/// docs/dependence.md describes each exception.
#[test]
fn each_kernel_and_spline_test_holds_its_size_under_dependence_but_for_the_known_exceptions() {
    let mut misses = Vec::new();
    for name in ["series", "panel", "spline", "unit-effects"] {
        let rows = committed(&format!("size-audit/{name}-dependence")).rows;
        let defaults =
            rows.iter().filter(|row| row.key.get(2).is_none_or(|key| key.as_word() == Some("default")));
        let outside =
            defaults.filter(|row| row.reps < 1000 || !(0.015..=0.08).contains(&row.estimate.unwrap()));
        misses.extend(outside.map(|row| format!("{name} {}", row.key[0])));
    }
    misses.dedup();
    assert_eq!(misses, ["series scaled-ar8", "series zero-random-walk", "unit-effects common-both"]);
}

#[test]
fn those_tests_keep_most_of_their_power_but_for_the_known_exceptions() {
    let mut misses = Vec::new();
    for name in ["series", "panel"] {
        for pair in committed(&format!("size-audit/{name}-dependence-power")).rows.chunks(2) {
            let is_weak = pair[1].estimate.unwrap() < 0.7 * pair[0].estimate.unwrap();
            misses.extend(is_weak.then(|| format!("{} {}", pair[0].key[0], pair[0].key[1])));
        }
    }
    assert_eq!(misses, ["intercept-in-time fourier", "intercept-in-time wald"]);
}

/// docs/dependence.md describes each exception.
#[test]
fn the_sieve_tests_hold_their_size_under_dependence_but_for_the_known_exceptions() {
    let mut misses = Vec::new();
    let mut without_value = Vec::new();
    for row in committed("size-audit/sieve-dependence").rows {
        let entry = format!("{} {}", row.key[0], row.key[1]);
        assert!(row.reps >= 1000, "{entry}");
        match row.estimate {
            Some(size) if (0.015..=0.08).contains(&size) => {}
            Some(_) => misses.push(entry),
            None => without_value.push(entry),
        }
    }
    // Period effects absorb a regressor that is the same for all units.
    assert_eq!(without_value, ["common-x sieve-two-way"]);
    assert_eq!(
        misses,
        [
            "shock-0.8-0.3 sieve-stability",
            "shock-0.8-0 sieve-stability",
            "shock-0.95-0 sieve-joint",
            "shock-0.95-0 sieve-stability",
            "shock-0.95-0 sieve-homogeneity",
            "shock-0.95-0 sieve-two-way",
            "shock-0.95-0 joint-48-17",
            "shock-0.95-0 joint-30-60",
            "scaled-0.5 sieve-stability",
            "scaled-0.5 joint-48-17",
            "scaled-0.8 sieve-joint",
            "scaled-0.8 sieve-stability",
            "scaled-0.8 sieve-homogeneity",
            "scaled-0.8 joint-48-17",
            "scaled-0.8 joint-30-60",
            "common-x sieve-stability",
        ]
    );
}

#[test]
fn the_sieve_tests_keep_most_of_their_power_but_for_the_known_exception() {
    let mut misses = Vec::new();
    for pair in committed(SIEVE_POWER).rows.chunks(2) {
        let default = &pair[0];
        let independent = &pair[1];
        if default.estimate.unwrap() < 0.7 * independent.estimate.unwrap() {
            misses.push(format!("{} {}", default.key[0], default.key[1]));
        }
    }
    assert_eq!(misses, ["three-strong sieve-homogeneity"]);
}

/// docs/coverage-audit.md describes each exception.
#[test]
fn each_estimator_covers_but_for_the_known_exceptions() {
    let mut misses = Vec::new();
    for name in ["local-linear", "lcce", "lccep", "profile", "sieve", "spline"] {
        for row in committed(&format!("coverage-audit/{name}")).rows {
            let target = match row.key[2].as_word() {
                Some("pointwise") => 0.92..=0.98,
                Some("whole") => 0.91..=1.0,
                _ => continue,
            };
            if !target.contains(&row.estimate.unwrap()) {
                misses.push(format!("{name} {} {} {}", row.key[0], row.key[1], row.key[2]));
            }
        }
    }
    assert_eq!(
        misses,
        [
            "local-linear ar peaked whole",
            "local-linear short wiggly whole",
            "local-linear short gentle whole",
            "local-linear short peaked whole",
            "local-linear gaps peaked whole",
            "local-linear usual-points peaked whole",
            "local-linear persistent wiggly whole",
            "local-linear persistent gentle pointwise",
            "local-linear persistent gentle whole",
            "local-linear persistent constant whole",
            "local-linear persistent peaked whole",
            "local-linear dummy peaked whole",
            "local-linear rounded peaked pointwise",
            "local-linear rounded peaked whole",
            "lcce serial constant pointwise",
            "lcce serial constant whole",
            "lcce short peaked whole",
            "lccep common gentle pointwise",
            "profile fixed-z peaked pointwise",
            "profile fixed-z peaked whole",
            "sieve common gentle whole",
            "sieve persistent wiggly pointwise",
            "sieve persistent wiggly whole",
            "sieve persistent gentle pointwise",
            "sieve persistent gentle whole",
            "sieve persistent constant pointwise",
            "sieve persistent constant whole",
            "sieve short-common wiggly pointwise",
            "sieve short-common wiggly whole",
            "sieve short-common gentle pointwise",
            "sieve short-common gentle whole",
            "sieve short-common constant pointwise",
            "sieve short-common constant whole",
        ]
    );
}

/// docs/coverage-audit.md describes each exception.
#[test]
fn the_chosen_tuning_is_near_the_best_fixed_one_but_for_the_known_exceptions() {
    let mut misses = Vec::new();
    for name in ["bandwidths", "sieve-terms", "spline-knots"] {
        let rows = committed(&format!("coverage-audit/{name}")).rows;
        // Each case has the chosen tuning first, and then the fixed ones.
        for case in rows.chunk_by(|first, second| first.key[..2] == second.key[..2]) {
            let chosen = &case[0];
            let best = case[1..].iter().map(|row| row.estimate.unwrap()).fold(f64::INFINITY, f64::min);
            if chosen.estimate.unwrap() > 1.15 * best {
                misses.push(format!("{name} {} {}", chosen.key[0], chosen.key[1]));
            }
        }
    }
    assert_eq!(
        misses,
        ["sieve-terms common gentle", "sieve-terms common constant", "sieve-terms few gentle"]
    );
}

const SIEVE_POWER: &str = "size-audit/sieve-power";
const FEW_CLUSTERS: &str = "size-audit/few-clusters";
const COMMON_FACTORS: &str = "size-audit/cce-coverage";

#[test]
fn the_common_factor_intervals_cover() {
    let experiment = Catalog::open(project()).experiment(COMMON_FACTORS).unwrap();
    let results = Results::load(&experiment, &project().join("results").join(COMMON_FACTORS)).unwrap();
    assert_eq!(results.rows.iter().filter(|row| (0.92..=0.98).contains(&row.estimate.unwrap())).count(), 15);
}

#[test]
fn the_default_interval_covers_down_to_five_clusters() {
    let experiment = Catalog::open(project()).experiment(FEW_CLUSTERS).unwrap();
    let results = Results::load(&experiment, &project().join("results").join(FEW_CLUSTERS)).unwrap();
    let defaults = results.rows.iter().filter(|row| row.key[1].as_word() == Some("default"));
    let holds = defaults.filter(|row| (0.92..=0.98).contains(&row.estimate.unwrap()));
    assert_eq!(holds.count(), 16);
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
