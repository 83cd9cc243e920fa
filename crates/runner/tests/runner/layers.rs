//! The modules of `analysis` and `runner` form no circle: each uses only those before it.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use crate::project;

const ANALYSIS: [&str; 7] = ["error", "model", "contract", "dataset", "methods", "builtin", "analysis"];
const RUNNER: [&str; 18] = [
    "selection",
    "retired",
    "row",
    "summary",
    "verdict",
    "catalog",
    "script",
    "observed",
    "experiment",
    "results",
    "plan",
    "simulate",
    "run",
    "replay",
    "saved",
    "store",
    "resampled",
    "check",
];

fn files(path: &Path) -> Vec<PathBuf> {
    if path.is_dir() {
        varcoef_data::children(path).iter().flat_map(|child| files(child)).collect()
    } else {
        vec![path.into()]
    }
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric() && c != '_').filter(|word| !word.is_empty())
}

/// The names that follow `crate::` in the code of a file.
fn names_from_root(path: &Path) -> Vec<String> {
    let text = std::fs::read_to_string(path).unwrap();
    let code =
        text.lines().filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join("\n");
    let names = code.split("crate::").skip(1).flat_map(|rest| match rest.strip_prefix('{') {
        Some(list) => words(list.split('}').next().unwrap()).collect::<Vec<_>>(),
        None => words(rest).take(1).collect(),
    });
    names.map(str::to_owned).collect()
}

/// Each use of a later module, as "file: name".
fn upward_uses(name: &str, layers: &[&str]) -> Vec<String> {
    let source = project().join("crates").join(name).join("src");
    let root = std::fs::read_to_string(source.join("lib.rs")).unwrap();
    let mut layer_of: HashMap<&str, usize> = layers.iter().copied().zip(0..).collect();
    for export in root.split("\npub use ").skip(1).map(|rest| rest.split(';').next().unwrap()) {
        if let Some(&layer) = layer_of.get(words(export).next().unwrap()) {
            layer_of.extend(words(export).map(|name| (name, layer)));
        }
    }
    let mut found = Vec::new();
    for module in varcoef_data::children(&source).iter().filter(|path| !path.ends_with("lib.rs")) {
        let own = layer_of[module.file_stem().unwrap().to_str().unwrap()];
        for file in files(module) {
            let later =
                names_from_root(&file).into_iter().filter(|name| layer_of.get(name.as_str()) > Some(&own));
            found.extend(later.map(|name| format!("{}: {name}", file.display())));
        }
    }
    found
}

#[test]
fn no_module_uses_a_later_one() {
    assert_eq!([upward_uses("analysis", &ANALYSIS), upward_uses("runner", &RUNNER)].concat(), [""; 0]);
}

#[test]
fn the_wrong_order_is_noticed() {
    let mut reversed = RUNNER;
    reversed.reverse();
    assert!(upward_uses("runner", &reversed).iter().any(|found| found.ends_with("verdict.rs: Row")));
}

#[test]
fn the_fingerprint_covers_every_crate_that_the_runner_uses() {
    let read = |file: &str| std::fs::read_to_string(project().join("crates/runner").join(file)).unwrap();
    let (manifest, build) = (read("Cargo.toml"), read("build.rs"));
    let crates: Vec<&str> =
        manifest.lines().filter_map(|line| line.strip_prefix("varcoef-")?.split('.').next()).collect();
    assert!(crates.contains(&"data"));
    assert!(crates.iter().all(|name| build.contains(&format!("\"../{name}/src\""))), "{crates:?}");
}
