//! Methods in Python and R scripts.

mod faults;
mod files;
mod library;
mod outcomes;
#[cfg(target_os = "linux")]
mod processes;
mod reproducible;
mod reuse;
mod vectors;

use std::time::{Duration, Instant};

use serde_json::Value;
use varcoef_data::{ReadOptions, Table};

use crate::Project;
use crate::interpreters::Language;

const PROCESS: &str = r#"version = 1
family = "panel"
[parameters]
n = 8
t = 5
slope = 0.5
[variables]
"y[unit,time]" = "slope*x + normal()"
"x[unit,time]" = "normal()"
[sample]
y = "y"
x = ["x"]
coefficients = ["slope"]
"#;

const STUDY: &str = r#"version = 1
reps = 20
seed = 1
[methods.mine]
script = "SCRIPT"
outcomes = ["a"]
parameters = { k = 1 }
[settings]
process = "process.toml"
method = "mine"
summary = "mean"
[grid]
k = [1]
"#;

fn script(language: Language) -> String {
    format!("mine.{}", language.extension())
}

/// `my.toml`, whose script has the `top` lines and then an `analyse` with this `body`.
fn study(language: Language, top: &str, body: &str) -> Project {
    let project = Project::empty();
    project.write("process.toml", PROCESS);
    project.write("my.toml", STUDY.replace("SCRIPT", &script(language)));
    let body = body.replace('\n', "\n    ");
    let text = language.pick(
        format!(
            "import os, sys, time\nimport numpy as np\n{top}\ndef analyse(sample, settings):\n    {body}\n"
        ),
        format!("\n\n{top}\nanalyse <- function(sample, settings) {{\n    {body}\n}}\n"),
    );
    project.write(&script(language), text);
    project
}

/// A study whose outcome is the mean of y.
fn plain_study(language: Language) -> Project {
    study(language, "", language.pick("return {'a': sample['y'].mean()}", "list(a = mean(sample$y))"))
}

fn stored(project: &Project, out: &str, file: &str) -> String {
    project.read(&format!("{out}/custom/my/{file}"))
}

fn summary(project: &Project, name: &str) -> Vec<f64> {
    let csv = stored(project, "results", "summary.csv");
    crate::column(&csv, name).iter().map(|cell| cell.parse().unwrap_or(f64::NAN)).collect()
}

fn manifest(project: &Project) -> Value {
    serde_json::from_str(&stored(project, "results", "manifest.json")).unwrap()
}

fn raw(project: &Project, name: &str) -> Vec<f64> {
    let path = project.path("results/custom/my/raw/replications.parquet");
    let table = Table::read(&path, &ReadOptions::default()).unwrap();
    table.numbers(table.find(name).unwrap().unwrap()).unwrap().to_vec()
}

#[track_caller]
fn wait_until(mut is_so: impl FnMut() -> bool) {
    let clock = Instant::now();
    while !is_so() {
        assert!(clock.elapsed() < Duration::from_secs(120), "it never came about");
        std::thread::sleep(Duration::from_millis(10));
    }
}
