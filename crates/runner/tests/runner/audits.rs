//! The committed results of the audits of size, power and coverage, with their known exceptions pinned.

use varcoef_runner::{Catalog, Results};

use crate::project;

const FEW_CLUSTERS: &str = "size-audit/few-clusters";
const COMMON_FACTORS: &str = "size-audit/cce-coverage";

pub fn is_of_dependence(name: &str) -> bool {
    name.contains("-dependence") || name.starts_with("size-audit/drift")
}

fn committed(name: &str) -> Results {
    let experiment = Catalog::open(project()).experiment(name).unwrap();
    Results::load(&experiment, &project().join("results").join(name)).unwrap()
}

/// docs/size-audit.md describes each exception.
#[test]
fn each_default_holds_its_size_but_for_the_known_exceptions() {
    let mut misses = Vec::new();
    let is_of_tests = |name: &&String| {
        name.starts_with("size-audit/")
            && ![FEW_CLUSTERS, COMMON_FACTORS].contains(&name.as_str())
            && !is_of_dependence(name)
    };
    for name in Catalog::open(project()).experiment_names().iter().filter(is_of_tests) {
        let results = committed(name);
        let defaults =
            results.rows.iter().filter(|row| row.key.iter().all(|key| key.as_word() != Some("published")));
        let outside =
            defaults.filter(|row| row.reps < 2000 || !(0.03..=0.07).contains(&row.estimate.unwrap()));
        misses.extend(outside.map(|row| format!("{name} {}", row.key[0])));
    }
    misses.dedup();
    assert_eq!(misses, ["size-audit/multiway heteroskedastic", "size-audit/spline-applied controls"]);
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

#[test]
fn the_default_sieve_tests_hold_their_size() {
    let rows = committed("size-audit/drift").rows;
    assert!(rows.iter().all(|row| row.reps >= 1000));
    let above = |limit: f64| rows.iter().filter(|row| row.estimate.unwrap() > limit).count();
    assert!(20 * above(0.08) <= rows.len());
    assert_eq!(above(0.12), 0);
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

#[test]
fn the_common_factor_intervals_cover() {
    let results = committed(COMMON_FACTORS);
    assert_eq!(results.rows.iter().filter(|row| (0.92..=0.98).contains(&row.estimate.unwrap())).count(), 15);
}

#[test]
fn the_default_interval_covers_down_to_five_clusters() {
    let results = committed(FEW_CLUSTERS);
    let defaults = results.rows.iter().filter(|row| row.key[1].as_word() == Some("default"));
    let holds = defaults.filter(|row| (0.92..=0.98).contains(&row.estimate.unwrap()));
    assert_eq!(holds.count(), 16);
}
