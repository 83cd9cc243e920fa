//! The committed results of the audits, against what docs/audit.md claims of them.

use varcoef_runner::{Catalog, Results};

use crate::project;

/// The estimates of an experiment's entries, or of those with this `score`. An entry that was always refused has none.
fn estimates(name: &str, score: Option<&str>) -> Vec<f64> {
    let experiment = Catalog::open(project()).experiment(name).unwrap();
    let mut rows = Results::load(&experiment, &project().join("results").join(name)).unwrap().rows;
    rows.retain(|row| score.is_none() || row.key.last().unwrap().as_word() == score);
    assert!(!rows.is_empty(), "{name}");
    rows.iter().filter_map(|row| row.estimate).collect()
}

#[test]
fn the_default_tests_hold_their_size() {
    let names = ["series", "effects", "panels", "drift", "applied", "unseen"];
    let sizes = names.map(|name| estimates(&format!("size-audit/{name}"), None)).concat();
    let above = |limit: f64| sizes.iter().filter(|&&size| size > limit).count();
    assert!(20 * above(0.08) <= sizes.len());
    assert_eq!(above(0.12), 0);
}

#[test]
fn the_default_curves_cover_in_most_designs() {
    let of = |score| {
        ["curves", "dynamics", "applied", "unseen"]
            .map(|name| estimates(&format!("coverage-audit/{name}"), Some(score)))
            .concat()
    };
    let (pointwise, whole) = (of("pointwise"), of("whole"));
    let holding =
        pointwise.iter().zip(&whole).filter(|(pointwise, whole)| **pointwise >= 0.92 && **whole >= 0.91);
    assert!(10 * holding.count() >= 9 * whole.len());
}

#[test]
fn the_constant_coefficients_intervals_cover() {
    assert!(estimates("coverage-audit/constants", Some("coverage")).iter().all(|&coverage| coverage >= 0.88));
}
