//! The replication report: one page that needs no other file and runs no script.

mod scatter;

use std::collections::BTreeSet;
use std::path::Path;

use base64::prelude::{BASE64_STANDARD, Engine};
use minijinja::value::Serde;
use pulldown_cmark::{Event, Options, Parser, Tag, TagEnd};
use serde::Serialize;
use varcoef_runner::{Catalog, Provenance, Results, Status};

use crate::stored::{self, Stored};
use crate::{Error, Table};
use scatter::Scatter;

#[derive(Serialize)]
struct Page {
    papers: Vec<Paper>,
    core_minutes: String,
    /// The different combinations of versions and machine, which the experiments refer to by number.
    setups: Vec<String>,
    /// Each file of observed data, with its checksum.
    files: BTreeSet<(String, String)>,
}

#[derive(Serialize)]
struct Paper {
    key: String,
    title: String,
    is_audit: bool,
    /// As HTML.
    reading: Option<String>,
    experiments: Vec<Section>,
}

#[derive(Serialize)]
struct Section {
    id: String,
    name: String,
    title: String,
    verdict: String,
    evidence: String,
    command: String,
    is_unfinished: bool,
    needed_files: Vec<(String, String)>,
    found: Option<Found>,
}

#[derive(Serialize)]
struct Found {
    table: Table,
    scatter: Option<Scatter>,
    /// Each one's name, and its SVG in base 64.
    figures: Vec<(String, String)>,
    seed: String,
    reps: usize,
    time: String,
    setup: usize,
    provenance: Provenance,
}

/// The report on the results in the folder `results`. A paper's title and reading come from its page under `docs/`.
pub fn html(catalog: &Catalog, results: &Path) -> Result<String, Error> {
    let mut all = stored::all(catalog, results)?;
    all.sort_by_cached_key(|stored| {
        (stored.names().0.to_owned(), stored.experiment.status() != Status::Printed)
    });
    if all.iter().all(|stored| stored.results.is_none()) {
        return Err(varcoef_data::Error::new(
            results,
            "there are no finished results here; `varcoef replicate` makes them",
        )
        .into());
    }
    let seconds: f64 = all.iter().filter_map(|stored| stored.results.as_ref()?.1.core_seconds).sum();
    let files = all
        .iter()
        .flat_map(|stored| &stored.results)
        .flat_map(|(_, provenance)| provenance.data.clone())
        .collect();
    let mut page = Page {
        papers: Vec::new(),
        core_minutes: format!("{:.1}", seconds / 60.0),
        setups: Vec::new(),
        files,
    };
    for of_paper in all.chunk_by(|a, b| a.names().0 == b.names().0) {
        let key = of_paper[0].names().0;
        let text = [format!("docs/papers/{key}.md"), format!("docs/{key}.md")]
            .iter()
            .find_map(|path| catalog.text(path))
            .unwrap_or_default();
        page.papers.push(Paper {
            key: key.to_owned(),
            title: text.lines().next().and_then(|line| line.strip_prefix("# ")).unwrap_or(key).to_owned(),
            is_audit: of_paper.iter().all(|stored| stored.experiment.presentation().target.is_some()),
            reading: ["## Our reading", "## The defaults"]
                .iter()
                .find_map(|heading| section_of(&text, heading)),
            experiments: of_paper.iter().map(|stored| section(stored, &mut page.setups)).collect(),
        });
    }
    page.papers.sort_by_key(|paper| (paper.is_audit, paper.reading.is_none()));
    let mut environment = minijinja::Environment::new();
    environment.set_undefined_behavior(minijinja::UndefinedBehavior::Strict);
    // The name's extension turns on the escaping of every value.
    let filled = environment.render_named_str(
        "report.html",
        include_str!("page.html"),
        minijinja::context! { page => Serde(&page), style => include_str!("style.css") },
    );
    filled.map_err(|error| Error::Page(error.to_string()))
}

fn section(stored: &Stored, setups: &mut Vec<String>) -> Section {
    let (experiment, (verdict, evidence)) = (&stored.experiment, stored.standing());
    let usual = format!(
        "varcoef replicate {}{}",
        experiment.selector(),
        if experiment.is_observed() { " --data DIR" } else { "" }
    );
    Section {
        id: experiment.name().replace(|c: char| !c.is_alphanumeric(), "-"),
        name: experiment.name().to_owned(),
        title: experiment.presentation().title.clone(),
        verdict,
        evidence,
        command: stored
            .results
            .as_ref()
            .and_then(|(_, provenance)| provenance.command.clone())
            .unwrap_or(usual),
        is_unfinished: Results::is_unfinished(&stored.folder),
        needed_files: experiment
            .needed_files()
            .into_iter()
            .map(|(name, publisher)| (name.to_owned(), publisher.to_owned()))
            .collect(),
        found: stored
            .results
            .as_ref()
            .map(|(results, provenance)| found(stored, results, provenance, setups)),
    }
}

fn found(stored: &Stored, results: &Results, provenance: &Provenance, setups: &mut Vec<String>) -> Found {
    let versions = provenance.versions.iter().rev().map(|(name, version)| format!("{name} {version}"));
    let machine = provenance
        .machine
        .iter()
        .filter(|(_, value)| !value.is_null())
        .map(|(name, value)| format!("{name} {}", value.to_string().trim_matches('"')));
    let setup = versions.chain(machine).collect::<Vec<_>>().join("; ");
    if !setups.contains(&setup) {
        setups.push(setup.clone());
    }
    let figure = |name: &String| {
        Some((
            name.clone(),
            BASE64_STANDARD.encode(std::fs::read(stored.folder.join(format!("{name}.svg"))).ok()?),
        ))
    };
    Found {
        table: Table::new(&stored.experiment, results),
        scatter: Scatter::new(&stored.experiment, results),
        figures: stored
            .experiment
            .presentation()
            .figures
            .iter()
            .filter_map(|own| figure(&own.name))
            .collect(),
        seed: results.seed.to_string(),
        reps: results.reps,
        time: provenance.core_seconds.map(|seconds| format!("{seconds:.1}")).unwrap_or_default(),
        setup: 1 + setups.iter().position(|other| *other == setup).unwrap_or(0),
        provenance: provenance.clone(),
    }
}

/// The part of a Markdown page under `heading`, as HTML. Any HTML in it stays text, and links to other files go.
fn section_of(text: &str, heading: &str) -> Option<String> {
    let body = text.split_once(&format!("\n{heading}\n"))?.1.split("\n## ").next()?;
    let events = Parser::new_ext(body, Options::ENABLE_TABLES).filter_map(|event| match event {
        Event::Html(text) | Event::InlineHtml(text) => Some(Event::Text(text)),
        Event::Start(Tag::Link { .. } | Tag::Image { .. }) | Event::End(TagEnd::Link | TagEnd::Image) => None,
        other => Some(other),
    });
    let mut html = String::new();
    pulldown_cmark::html::push_html(&mut html, events);
    Some(html)
}
