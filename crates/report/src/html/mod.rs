//! The replication report, and the audits of our defaults: each one page that needs no other file and runs no script.

mod editor;
mod findings;

use std::collections::BTreeMap;
use std::path::Path;

use minijinja::value::Serde;
use pulldown_cmark::{Event, Options, Parser, Tag, TagEnd};
use serde::Serialize;
use serde_json::{Value as Json, json};
use varcoef_runner::{Catalog, Error, Results, Status};
use varcoef_syntax::CommandLine;

use crate::labels::anchor;
use crate::stored::{Group, Stored};
use crate::verdict::Account;
use crate::{Figure, ResultsTable, figure, stored};

/// What a report covers, and what it says of the code. The default is all results, and no commit.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct PageOptions {
    /// The names of the experiments to show. With none, all that have results are shown.
    pub only: Vec<String>,
    /// The commit that the program was built from.
    pub commit: Option<String>,
    /// Whether its source differed from that commit.
    pub has_changes: bool,
    /// The commit that holds the results just as they are.
    pub results_commit: Option<String>,
    /// The address of the other page: the audits' from the report, and the report's from the audits.
    pub other_page: Option<String>,
}

/// The report on the results in the folder `results`. A paper's title and reading come from its page under `docs/`.
///
/// A paper that has no results there is left out, and so are the audits, unless there is nothing else.
pub fn html(catalog: &Catalog, results: &Path, options: &PageOptions) -> Result<String, Error> {
    let [report, audits] = started_groups(catalog, results, options)?;
    page(catalog, if report.is_empty() { audits } else { report }, options)
}

/// The page of the audits that [`html`] leaves out, if it does.
pub fn audits_html(
    catalog: &Catalog,
    results: &Path,
    options: &PageOptions,
) -> Result<Option<String>, Error> {
    let [report, audits] = started_groups(catalog, results, options)?;
    (!report.is_empty() && !audits.is_empty()).then(|| page(catalog, audits, options)).transpose()
}

/// The papers and studies that have results, and then the audits.
fn started_groups(
    catalog: &Catalog,
    results: &Path,
    options: &PageOptions,
) -> Result<[Vec<Group>; 2], Error> {
    let mut groups = stored::groups(catalog, results, &options.only)?;
    groups.retain(|group| group.experiments.iter().any(Stored::is_started));
    if groups.iter().flat_map(|group| &group.experiments).all(|stored| stored.results.is_none()) {
        let problem = "there are no finished results here; `varcoef replicate` makes them";
        return Err(varcoef_data::Error::new(results, problem).into());
    }
    stored::add_own_conjectures(&mut groups);
    groups.sort_by_key(|group| group.paper.is_none());
    let (audits, report) = groups.into_iter().partition(is_audit);
    Ok([report, audits])
}

fn page(catalog: &Catalog, groups: Vec<Group>, options: &PageOptions) -> Result<String, Error> {
    let has_papers = groups.iter().any(|group| group.paper.is_some());
    let compared =
        || groups.iter().flat_map(|group| &group.experiments).filter(|stored| stored.whole().is_some());
    // The report calls an experiment by its title, and by its name only in commands.
    let titles = groups.iter().flat_map(|group| {
        group.experiments.iter().map(|stored| (stored.experiment.name(), group.title(stored)))
    });
    let shown = groups.iter().flat_map(shown);
    let page = json!({
        "is_of_audits": groups.iter().all(is_audit),
        "options": options,
        "overall": findings::overall(&groups),
        "titles": BTreeMap::from_iter(titles),
        "anchors": Vec::from_iter(shown.map(|stored| anchor(stored.experiment.name()))),
        "parts": Vec::from_iter(groups.iter().map(|group| part(catalog, group, has_papers))),
        "has_papers": has_papers,
        "has_conjectures": compared().any(|stored| stored.experiment.status() == Status::Conjecture),
        "has_choices": compared().any(|stored| !stored.experiment.chosen_after().is_empty()),
        "has_comparisons": compared().next().is_some(),
        "has_observed_comparisons": compared().any(|stored| stored.experiment.is_observed()),
        "editor": editor::record(&groups),
    });
    let mut environment = minijinja::Environment::new();
    environment.set_undefined_behavior(minijinja::UndefinedBehavior::Strict);
    environment.add_filter("anchor", |name: &str| anchor(name));
    // A figure's position, in per cent of an axis with these limits.
    environment.add_filter("along", |at: f64, limits: Vec<f64>| {
        (1e4 * (at - limits[0]) / (limits[1] - limits[0])).round() / 100.0
    });
    // The name's extension turns on the escaping of every value.
    let filled = environment.render_named_str(
        "report.html",
        concat!(include_str!("macros.html"), include_str!("page.html")),
        minijinja::context! { page => Serde(&page), style => include_str!("style.css") },
    );
    filled.map_err(|error| figure::cannot_draw("the page", error).into())
}

fn is_audit(group: &Group) -> bool {
    group.key.ends_with("-audit")
}

/// A published table is listed even where it was not run, so that the list hides no gap.
fn shown(group: &Group) -> impl Iterator<Item = &Stored> {
    group.experiments.iter().filter(|stored| stored.is_started() || stored.is_published())
}

/// A paper, or a folder of studies.
fn part(catalog: &Catalog, group: &Group, among_papers: bool) -> Json {
    let key = &group.key;
    let pages = [format!("docs/papers/{key}.md"), format!("docs/{key}.md")];
    let text = pages.iter().find_map(|path| catalog.text(path)).unwrap_or_default();
    let untitled = if key == "custom" || key == "studies" { "Own studies" } else { key };
    let title = text.lines().next().and_then(|line| line.strip_prefix("# ")).unwrap_or(untitled);
    let paper = group.paper.as_ref();
    let has_findings = paper.is_some() || !among_papers || group.published().next().is_some();
    json!({
        "id": anchor(key),
        "name": paper.map_or(title, |paper| &paper.authors),
        "title": title,
        "citation": paper.map(|paper| match &paper.doi {
            Some(doi) => format!("{} doi:{doi}", paper.citation),
            None => paper.citation.clone(),
        }),
        "copy": paper.and_then(|paper| paper.copy.as_ref()),
        "findings": has_findings.then(|| findings::of(group)),
        "gaps": section_of(&text, "## The gaps"),
        "reading": section_of(&text, "## Our reading").or_else(|| section_of(&text, "## The defaults")),
        "experiments": Vec::from_iter(shown(group).map(|stored| section(group, stored))),
    })
}

fn section(group: &Group, stored: &Stored) -> Json {
    let experiment = &stored.experiment;
    let standing = stored.standing();
    let command = CommandLine::new("replicate", experiment.selector())
        .with("data", experiment.is_observed().then_some("DIR"));
    let recorded = stored.results.as_ref().and_then(|(_, manifest)| manifest.command.clone());
    let accounts = stored.accounts();
    json!({
        "id": anchor(experiment.name()),
        "title": group.title(stored),
        "is_published": stored.is_published(),
        "verdict": standing.verdict,
        "evidence": standing.evidence,
        "brief_accounts": Vec::from_iter(accounts.iter().map(Account::brief)),
        "accounts": accounts,
        "design": experiment.description(),
        "command": recorded.unwrap_or_else(|| command.to_string()),
        "is_unfinished": Results::is_unfinished(&stored.folder),
        "is_outdated": stored.is_outdated,
        "needed_files": Vec::from_iter(experiment.data_files().iter().map(|file| (&file.name, file.origin()))),
        "found": stored.numbers().map(|results| json!({
            "table": ResultsTable::new(experiment, results).plain(),
            "scatter": Figure::of_comparison(experiment, results),
            "figures": stored.figures(),
        })),
    })
}

/// The part of a Markdown page under `heading`, as HTML. Any HTML in it stays text, and links to other files go.
fn section_of(text: &str, heading: &str) -> Option<String> {
    let body = text.split_once(&format!("\n{heading}\n"))?.1.split("\n## ").next()?;
    let events = Parser::new_ext(body, Options::ENABLE_TABLES).filter_map(|event| match event {
        Event::Html(text) | Event::InlineHtml(text) => Some(Event::Text(text)),
        Event::Start(Tag::Link { .. } | Tag::Image { .. }) | Event::End(TagEnd::Link | TagEnd::Image) => None,
        Event::Start(Tag::Heading { .. }) => Some(Event::Html("<h4>".into())),
        Event::End(TagEnd::Heading(_)) => Some(Event::Html("</h4>".into())),
        other => Some(other),
    });
    let mut html = String::new();
    pulldown_cmark::html::push_html(&mut html, events);
    Some(html)
}
