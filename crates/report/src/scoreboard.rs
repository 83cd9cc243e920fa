//! The verdicts in Markdown: one table for all papers, and a fuller account for each paper's page.

use std::path::Path;

use varcoef_runner::{Catalog, Error, Verdict};

use crate::stored::{self, Group, Stored};
use crate::table::escape;
use crate::verdict::{Account, best_first, disagreeing};

/// A row for each published table, with its verdict and what explains it. The links start from the catalog's root.
pub fn scoreboard(catalog: &Catalog, results: &Path) -> Result<String, Error> {
    let mut lines = vec!["| Table | Verdict | Explanation |\n|---|---|---|".to_owned()];
    for group in stored::groups(catalog, results, &[])? {
        let has_numbers =
            |stored: &&Stored| stored.whole().is_some() || stored.experiment.published_reps().is_some();
        for (position, stored) in published(&group).filter(has_numbers).enumerate() {
            if position == 0 {
                lines.push(format!(
                    "| **[{}](docs/papers/{}.md)** | | |",
                    escape(&group.authors()),
                    group.key
                ));
            }
            let standing = stored.standing();
            let explanations: Vec<String> =
                main_accounts(stored).iter().map(|account| linked(account, "")).collect();
            let (label, verdict) = (link(stored, &group.label(stored), ""), standing.verdict);
            let brief = escape(&standing.brief);
            let colon = if brief.is_empty() { "" } else { ": " };
            lines.push(format!("| {label} | **{verdict}**{colon}{brief} | {} |", explanations.join("<br>")));
        }
    }
    Ok(lines.join("\n") + "\n")
}

/// For the page of each paper under `docs/papers/`, its key and the verdicts on its tables with their accounts.
pub fn verdicts_by_paper(catalog: &Catalog, results: &Path) -> Result<Vec<(String, String)>, Error> {
    const ROOT: &str = "../../";
    let page = |group: &Group| {
        let mut lines = vec!["| Table | Verdict | Evidence |\n|---|---|---|".to_owned()];
        let mut paragraphs = Vec::new();
        for stored in published(group) {
            let standing = stored.standing();
            let title = link(stored, &group.title(stored), ROOT);
            lines.push(format!("| {title} | {} | {} |", standing.verdict, escape(&standing.evidence)));
            let accounts: Vec<String> =
                stored.accounts().iter().map(|account| format!("\n- {}", linked(account, ROOT))).collect();
            if !accounts.is_empty() {
                paragraphs.push(format!("\n**{}**\n{}", escape(&group.label(stored)), accounts.concat()));
            }
        }
        (group.key.clone(), [lines, paragraphs].concat().join("\n") + "\n")
    };
    let groups = stored::groups(catalog, results, &[])?;
    Ok(groups.iter().filter(|group| published(group).next().is_some()).map(page).collect())
}

/// The first sentence of a table's account, and the conjectures that at least halve its disagreements on held-out
/// entries. If no conjecture holds any out, they all stand by a table that is not reproduced.
fn main_accounts(stored: &Stored) -> Vec<Account> {
    let mut conjectures = stored.numbers().map(best_first).unwrap_or_default();
    if conjectures.iter().any(|explanation| explanation.held_out.is_some()) {
        conjectures.retain(|explanation| {
            let scores = explanation.held_out.as_ref().zip(explanation.as_printed.as_ref());
            scores.is_some_and(|(own, printed)| 2.0 * disagreeing(own) <= disagreeing(printed))
        });
    } else if stored.whole().is_some_and(|whole| whole.verdict == Some(Verdict::Reproduced)) {
        conjectures.clear();
    }
    let gap = stored.experiment.gap().map(|gap| Account::of_gap(gap).brief());
    gap.into_iter().chain(conjectures.into_iter().map(|own| Account::of(&stored.experiment, own))).collect()
}

fn published(group: &Group) -> impl Iterator<Item = &Stored> {
    group.published().filter(|stored| stored.experiment.selector() == stored.experiment.name())
}

fn link(stored: &Stored, text: &str, root: &str) -> String {
    match stored.results {
        Some(_) => format!("[{}]({root}results/{}/table.md)", escape(text), stored.experiment.name()),
        None => escape(text),
    }
}

fn linked(account: &Account, root: &str) -> String {
    let kind = match &account.experiment {
        Some(name) => format!("[{}]({root}results/{name}/table.md)", account.kind),
        None => account.kind.to_owned(),
    };
    kind + &escape(&account.body())
}
