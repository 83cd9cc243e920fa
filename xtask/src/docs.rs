//! `cargo xtask docs`: the parts of the manual that are made from the code and from the stored results.

use std::path::Path;
use std::process::ExitCode;

use anyhow::{Context, Result};
use varcoef::reference;
use varcoef_runner::{Catalog, Manifest};

const REFERENCE: &str = "docs/reference.md";
const END: &str = "<!-- end -->";

/// Renew the reference's tables, the scoreboard, the verdicts on the papers' pages and the table of run times
#[derive(clap::Parser)]
#[command(name = "cargo xtask docs")]
pub struct Docs {
    /// Change nothing, and exit with 1 if a table is out of date
    #[arg(long)]
    check: bool,
}

impl Docs {
    pub fn run(&self) -> Result<ExitCode> {
        let catalog = varcoef::catalog()?;
        let results = catalog.root().join("results");
        // The scoreboard's links start from the root, and its page is one folder down.
        let scoreboard = varcoef_report::scoreboard(&catalog, &results)?.replace("](", "](../");
        let mut parts = vec![
            ("docs/replicate.md".to_owned(), "scoreboard", scoreboard),
            (REFERENCE.to_owned(), "commands", reference::commands()),
            (REFERENCE.to_owned(), "settings", reference::settings(&catalog)),
            (REFERENCE.to_owned(), "outcomes", reference::outcomes(&catalog)),
        ];
        for (paper, verdicts) in varcoef_report::verdicts_by_paper(&catalog, &results)? {
            parts.push((format!("docs/papers/{paper}.md"), "verdicts", verdicts));
        }
        let mut outcome = ExitCode::SUCCESS;
        for (page, name, part) in parts {
            if !self.renew(&catalog.root().join(&page), name, &part)? && self.check {
                eprintln!("{page} is out of date in its {name}; run `cargo xtask docs`");
                outcome = ExitCode::FAILURE;
            }
        }
        // Times differ in every rerun, so they are never a reason to fail.
        self.renew(&catalog.root().join("docs/performance.md"), "times", &times(&catalog))?;
        Ok(outcome)
    }

    /// Puts `part` between the comments that name it, unless only checking. Says whether it was there already.
    fn renew(&self, page: &Path, name: &str, part: &str) -> Result<bool> {
        let start = format!("<!-- {name}: made by `cargo xtask docs` -->\n");
        let old = std::fs::read_to_string(page).with_context(|| format!("cannot read {}", page.display()))?;
        let around =
            old.split_once(&start).and_then(|(before, rest)| Some((before, rest.split_once(END)?.1)));
        let (before, after) =
            around.with_context(|| format!("{} lacks the comments around its {name}", page.display()))?;
        let new = format!("{before}{start}\n{part}\n{END}{after}");
        if !self.check {
            std::fs::write(page, &new).with_context(|| format!("cannot write {}", page.display()))?;
        }
        Ok(new == old)
    }
}

/// An experiment's stored run time.
struct Timed<'a> {
    paper: &'a str,
    experiment: &'a str,
    core_seconds: f64,
}

impl<'a> Timed<'a> {
    fn load(catalog: &Catalog, name: &'a str) -> Option<Self> {
        let (paper, experiment) = name.split_once('/')?;
        let core_seconds = Manifest::load(&catalog.root().join("results").join(name)).ok()?.core_seconds?;
        Some(Self { paper, experiment, core_seconds })
    }
}

/// A row for each paper, with its experiments from the slowest.
fn times(catalog: &Catalog) -> String {
    let names = catalog.experiment_names();
    let mut timed: Vec<Timed> = names.iter().filter_map(|name| Timed::load(catalog, name)).collect();
    timed.sort_by(|a, b| a.paper.cmp(b.paper).then(b.core_seconds.total_cmp(&a.core_seconds)));
    let mut table = "| Folder | Core minutes | Core seconds of each experiment |\n|---|--:|---|\n".to_owned();
    for of_paper in timed.chunk_by(|a, b| a.paper == b.paper) {
        let each: Vec<String> =
            of_paper.iter().map(|run| format!("{} {:.0}", run.experiment, run.core_seconds.ceil())).collect();
        let minutes = of_paper.iter().map(|run| run.core_seconds).sum::<f64>() / 60.0;
        table += &format!("| `{}` | {minutes:.1} | {} |\n", of_paper[0].paper, each.join(", "));
    }
    table
}
