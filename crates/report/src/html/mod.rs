//! The replication report, and the audits of our defaults: each one page that needs no other file and runs no script.

mod editor;
mod findings;

use std::collections::BTreeMap;
use std::path::Path;

use minijinja::value::Serde;
use pulldown_cmark::{Event, Options, Parser, Tag, TagEnd};
use serde::Serialize;
use varcoef_runner::{Catalog, Description, Error, Results, Status};
use varcoef_syntax::CommandLine;

use crate::labels::anchor;
use crate::stored::{Group, Stored};
use crate::verdict::Account;
use crate::{Figure, ResultsTable, figure, stored};
use editor::Editor;
use findings::Findings;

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

#[derive(Serialize)]
struct Page {
    is_of_audits: bool,
    options: PageOptions,
    /// The verdicts of all the papers together.
    overall: Option<String>,
    parts: Vec<Chapter>,
    /// The anchors of the experiments that have a section.
    anchors: Vec<String>,
    /// The report calls an experiment by its title, and by its name only in commands.
    titles: BTreeMap<String, String>,
    has_papers: bool,
    has_comparisons: bool,
    has_conjectures: bool,
    has_choices: bool,
    has_observed_comparisons: bool,
    editor: Editor,
}

/// A paper, or a folder of studies.
#[derive(Serialize)]
struct Chapter {
    id: String,
    name: String,
    title: String,
    citation: Option<String>,
    copy: Option<String>,
    findings: Option<Findings>,
    /// From its page in the manual, as HTML.
    gaps: Option<String>,
    reading: Option<String>,
    experiments: Vec<Article>,
}

#[derive(Serialize)]
struct Article {
    id: String,
    title: String,
    is_published: bool,
    verdict: String,
    evidence: String,
    accounts: Vec<Account>,
    brief_accounts: Vec<Account>,
    design: Description,
    command: String,
    is_unfinished: bool,
    is_outdated: bool,
    needed_files: Vec<(String, String)>,
    found: Option<HtmlNumbers>,
}

#[derive(Serialize)]
struct HtmlNumbers {
    table: ResultsTable,
    scatter: Option<Figure>,
    figures: Vec<String>,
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
    let is_started = |stored: &Stored| stored.results.is_some() || Results::is_unfinished(&stored.folder);
    groups.retain(|group| group.experiments.iter().any(is_started));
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
    let parts: Vec<Chapter> = groups.iter().map(|group| part(catalog, group, has_papers)).collect();
    let titles = groups.iter().flat_map(|group| {
        group.experiments.iter().map(|stored| (stored.experiment.name().to_owned(), group.title(stored)))
    });
    let page = Page {
        is_of_audits: groups.iter().all(is_audit),
        options: options.clone(),
        overall: findings::overall(&groups),
        titles: titles.collect(),
        anchors: parts.iter().flat_map(|part| &part.experiments).map(|section| section.id.clone()).collect(),
        parts,
        has_papers,
        has_conjectures: compared().any(|stored| stored.experiment.status() == Status::Conjecture),
        has_choices: compared().any(|stored| !stored.experiment.chosen_after().is_empty()),
        has_comparisons: compared().next().is_some(),
        has_observed_comparisons: compared().any(|stored| stored.experiment.is_observed()),
        editor: Editor::new(&groups),
    };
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

fn part(catalog: &Catalog, group: &Group, among_papers: bool) -> Chapter {
    let key = &group.key;
    let pages = [format!("docs/papers/{key}.md"), format!("docs/{key}.md")];
    let text = pages.iter().find_map(|path| catalog.text(path)).unwrap_or_default();
    let untitled = if key == "custom" || key == "studies" { "Own studies" } else { key };
    let title = text.lines().next().and_then(|line| line.strip_prefix("# ")).unwrap_or(untitled);
    let paper = group.paper.as_ref();
    let is_published = |stored: &Stored| stored.experiment.status() == Status::Printed;
    let has_findings = paper.is_some() || !among_papers || group.experiments.iter().any(is_published);
    // A published table is listed even where it was not run, so that the list hides no gap.
    let is_shown = |stored: &&Stored| {
        stored.results.is_some() || Results::is_unfinished(&stored.folder) || is_published(stored)
    };
    Chapter {
        id: anchor(key),
        name: paper.map_or(title, |paper| &paper.authors).to_owned(),
        title: title.to_owned(),
        citation: paper.map(|paper| match &paper.doi {
            Some(doi) => format!("{} doi:{doi}", paper.citation),
            None => paper.citation.clone(),
        }),
        copy: paper.and_then(|paper| paper.copy.clone()),
        findings: has_findings.then(|| Findings::new(group)),
        gaps: section_of(&text, "## The gaps"),
        reading: ["## Our reading", "## The defaults"].iter().find_map(|heading| section_of(&text, heading)),
        experiments: group.experiments.iter().filter(is_shown).map(|stored| section(group, stored)).collect(),
    }
}

fn section(group: &Group, stored: &Stored) -> Article {
    let experiment = &stored.experiment;
    let standing = stored.standing();
    let command = CommandLine::new("replicate", experiment.selector())
        .with("data", experiment.is_observed().then_some("DIR"));
    let recorded = stored.results.as_ref().and_then(|(_, manifest)| manifest.command.clone());
    let accounts = stored.accounts();
    Article {
        id: anchor(experiment.name()),
        title: group.title(stored),
        is_published: experiment.status() == Status::Printed,
        verdict: standing.verdict,
        evidence: standing.evidence,
        brief_accounts: accounts.iter().map(Account::brief).collect(),
        accounts,
        design: experiment.description(),
        command: recorded.unwrap_or_else(|| command.to_string()),
        is_unfinished: Results::is_unfinished(&stored.folder),
        is_outdated: stored.is_outdated,
        needed_files: experiment.data_files().iter().map(|file| (file.name.clone(), file.origin())).collect(),
        found: stored.numbers().map(|results| HtmlNumbers {
            table: ResultsTable::new(experiment, results).plain(),
            scatter: Figure::of_comparison(experiment, results),
            figures: stored.figures(),
        }),
    }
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
