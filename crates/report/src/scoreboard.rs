//! The verdicts in one small Markdown table.

use std::path::Path;

use varcoef_runner::Verdict::{NotReproduced, NotRunnable, PartlyReproduced, Reproduced};
use varcoef_runner::{Catalog, Status};

use crate::Error;
use crate::stored::{self, Stored};

/// A row for each paper with printed tables, and a column for each verdict. The links start from the catalog's root.
#[doc(hidden)]
pub fn scoreboard(catalog: &Catalog, results: &Path) -> Result<String, Error> {
    let mut all = stored::all(catalog, results)?;
    all.retain(|stored| {
        stored.experiment.status() == Status::Printed && !stored.experiment.selector().ends_with(".toml")
    });
    let columns =
        [Reproduced, PartlyReproduced, NotReproduced, NotRunnable].map(|verdict| verdict.to_string());
    let columns: Vec<&str> = columns.iter().map(String::as_str).chain(["needs data"]).collect();
    let capitalised = |text: &&str| text[..1].to_uppercase() + &text[1..];
    let mut lines = vec![
        format!("| Paper | {} |", columns.iter().map(capitalised).collect::<Vec<_>>().join(" | ")),
        format!("|{}", "---|".repeat(columns.len() + 1)),
    ];
    for of_paper in all.chunk_by(|a, b| a.names().0 == b.names().0) {
        let link = |stored: &Stored| match stored.results {
            Some(_) => format!("[{}](results/{}/table.md)", stored.names().1, stored.experiment.name()),
            None => stored.names().1.to_owned(),
        };
        let cell = |verdict: &&str| {
            of_paper
                .iter()
                .filter(|stored| stored.standing().0 == *verdict)
                .map(link)
                .collect::<Vec<_>>()
                .join(", ")
        };
        lines.push(format!(
            "| [`{0}`](docs/papers/{0}.md) | {1} |",
            of_paper[0].names().0,
            columns.iter().map(cell).collect::<Vec<_>>().join(" | ")
        ));
    }
    Ok(lines.join("\n") + "\n")
}
