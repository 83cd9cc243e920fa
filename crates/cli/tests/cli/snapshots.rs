//! The papers' procedures on a user's file keep their numbers.
//!
//! Each line of `tests/snapshots/numbers.jsonl` has a command, and a part of what it prints with `--as-published --json`.

use serde_json::Value;

use crate::{Project, checkout};

const TOLERANCE: f64 = 1e-5;

/// Where `found` departs from the numbers that are `expected`. It may have more keys, and longer lists.
fn difference(expected: &Value, found: &Value) -> Option<String> {
    let is_close = |(a, b): (f64, f64)| (a - b).abs() <= TOLERANCE * a.abs().max(1e-6);
    match expected {
        Value::Object(parts) => {
            parts.iter().find_map(|(key, part)| Some(format!("/{key}{}", difference(part, &found[key])?)))
        }
        Value::Array(parts) => parts
            .iter()
            .enumerate()
            .find_map(|(k, part)| Some(format!("/{k}{}", difference(part, &found[k])?))),
        _ if expected == found || expected.as_f64().zip(found.as_f64()).is_some_and(is_close) => None,
        _ => Some(format!(" is {found}, not {expected}")),
    }
}

#[test]
fn every_published_fit_and_test() {
    let project = Project::empty();
    project.copy(&checkout().join("crates/cli/tests/snapshots"), "");
    let compare = |line: &str| {
        let snapshot: Value = serde_json::from_str(line).unwrap();
        let command = snapshot["command"].as_str().unwrap();
        let found = project.json(&format!("{command} --as-published"));
        Some(format!("{command}: {}", difference(&snapshot["numbers"], &found)?))
    };
    let differences: Vec<String> = project.read("numbers.jsonl").lines().filter_map(compare).collect();
    assert!(differences.is_empty(), "{}", differences.join("\n"));
}

#[test]
fn the_comparison_sees_a_moved_number_and_a_lost_key() {
    let expected = serde_json::json!({ "a": [1.0], "b": 2 });
    let differs = |found: Value| difference(&expected, &found).is_some();
    assert!(differs(serde_json::json!({ "a": [1.0001], "b": 2 })));
    assert!(differs(serde_json::json!({ "a": [1.0] })));
    assert!(!differs(serde_json::json!({ "a": [1.000001], "b": 2, "c": "text" })));
}
