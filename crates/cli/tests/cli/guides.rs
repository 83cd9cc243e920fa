//! The manual's commands run, and print what it shows.
//!
//! A `toml`, `python` or `r` block whose first line names a file is written there, and each `varcoef` or `cargo xtask` line of an
//! `sh` block is run. A `shell` block needs something that a test lacks.

use std::fs;

use crate::interpreters::{Language, in_both_languages};
use crate::{Project, checkout};

/// Follows one page in an empty folder.
fn follow(page: &str) -> Project {
    follow_text(page, &read(page))
}

fn read(page: &str) -> String {
    fs::read_to_string(checkout().join(page)).unwrap()
}

fn follow_text(page: &str, text: &str) -> Project {
    let project = Project::empty();
    let (mut printed, mut commands) = (String::new(), 0);
    for (language, block) in text.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n')) {
        match (language, block.lines().next().and_then(|line| line.strip_prefix("# "))) {
            ("toml" | "python" | "r", Some(file)) => project.write(file, block),
            ("sh", _) => {
                for arguments in block
                    .lines()
                    .filter_map(|line| line.strip_prefix("varcoef ").or(line.strip_prefix("cargo xtask ")))
                {
                    (printed, commands) = (project.succeed(arguments).stdout, commands + 1);
                }
            }
            ("text", _) => block
                .lines()
                .filter(|line| *line != "...")
                .for_each(|line| assert!(printed.contains(line), "{page}: {line}")),
            _ => {}
        }
    }
    assert!(commands > 0, "{page}");
    project
}

/// The manual shows the very figure that its commands draw.
fn assert_shown(project: &Project, drawn: &str, shown: &str) {
    assert!(project.read(drawn) == read(shown), "follow the page, and copy its {drawn} to {shown}");
}

#[test]
fn the_readme_regenerates_the_committed_table_3_and_its_figure() {
    let project = follow("README.md");
    let summary = "results/cfx/table3/summary.csv";
    assert_eq!(project.read(summary), read(summary));
    assert_shown(&project, "curves.svg", "docs/curves.svg");
}

#[test]
fn the_tutorial_on_replication() {
    let project = follow("docs/replicate.md");
    for file in ["table.md", "table.tex", "summary.csv", "manifest.json"] {
        assert!(project.has(&format!("scratch/cfx/table3/{file}")), "{file}");
    }
    assert!(project.read("trial.html").contains("id=\"cfx-table4\""));
}

#[test]
fn the_first_analysis() {
    let project = follow("docs/first-analysis.md");
    assert!(project.read("cash.csv").contains("band_lower"));
    assert_shown(&project, "cash.svg", "docs/first-analysis.svg");
}

#[test]
fn the_guides() {
    for page in ["own-data", "experiments", "measures", "processes", "clusters"] {
        follow(&format!("docs/{page}.md"));
    }
}

in_both_languages!(the_tutorial, the_page_on_scripts);

/// Follows a page whose experiments name a Python script, as a reader would in this `language`.
fn follow_in(language: Language, page: &str) -> Project {
    follow_text(page, &read(page).replace(".py\"", &format!(".{}\"", language.extension())))
}

fn the_tutorial(language: Language) {
    let project = follow_in(language, "docs/your-study.md");
    let manifest = project.read("results/custom/study/manifest.json");
    assert!(manifest.contains(language.pick("\"jackknife.py\": \"Python", "\"jackknife.R\": \"R")));
    assert!(project.has("results/custom/study/table.tex") && project.has("results/custom/study/bias.png"));
    assert_shown(&project, "results/custom/study/bias.svg", "docs/your-study.svg");
}

fn the_page_on_scripts(language: Language) {
    follow_in(language, "docs/scripts.md");
}

#[test]
fn every_link_leads_to_a_file() {
    let folders = ["", "docs", "docs/papers"].map(|folder| checkout().join(folder));
    for page in
        folders.iter().flat_map(|folder| fs::read_dir(folder).unwrap()).map(|entry| entry.unwrap().path())
    {
        let text = if page.extension().is_some_and(|extension| extension == "md") {
            fs::read_to_string(&page).unwrap()
        } else {
            continue;
        };
        for target in text
            .split("](")
            .skip(1)
            .filter_map(|rest| rest.split([')', '#']).next())
            .filter(|target| !target.is_empty() && !target.starts_with("https://"))
        {
            assert!(page.with_file_name(target).exists(), "{}: {target}", page.display());
        }
    }
}

#[test]
fn the_manual_explains_every_setting_and_outcome_that_the_reference_lists() {
    let pages =
        ["methods", "measures", "default", "own-data"].map(|page| read(&format!("docs/{page}.md"))).concat();
    let catalog = varcoef::catalog().unwrap();
    let mut names = Vec::new();
    for method in catalog.methods() {
        for one_use in [method].into_iter().chain(method.further_uses().iter().map(AsRef::as_ref)) {
            names.extend(one_use.parameters().iter().map(|parameter| parameter.name().to_owned()));
            names.extend(one_use.outcomes().iter().map(|&outcome| outcome.to_owned()));
        }
    }
    let is_explained = |name: &String| {
        ["`{}`", "`{} =", "set {}="].iter().any(|form| pages.contains(&form.replace("{}", name)))
    };
    names.retain(|name| !is_explained(name));
    assert_eq!(names, [""; 0]);
}
