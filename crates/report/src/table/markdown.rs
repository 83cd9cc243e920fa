//! A table in GitHub's Markdown.

use super::{Cell, ResultsTable};

impl ResultsTable {
    /// The table as a Markdown page, its verdict first.
    pub fn markdown(&self) -> String {
        let mut lines = vec![format!("# {}", escape(&self.title)), String::new()];
        for (position, verdict) in self.verdicts.iter().map(|verdict| escape(verdict)).enumerate() {
            lines.push(if position == 0 { format!("**{verdict}**") } else { format!("- {verdict}") });
        }
        lines.extend(self.accounts.iter().map(|account| format!("\n{}", escape(account))));
        lines.push(String::new());

        // Markdown has no spans, so each column's heading lists all the levels above it.
        let mut headings = vec![Vec::new(); self.columns()];
        for header in &self.headers {
            let by_column = header.iter().flat_map(|(text, span)| std::iter::repeat_n(escape(text), *span));
            headings.iter_mut().zip(by_column).for_each(|(levels, text)| levels.push(text));
        }
        lines.push(row(self
            .stub_heads
            .iter()
            .map(|head| escape(head))
            .chain(headings.iter().map(|levels| levels.join("<br>")))));
        lines.push(format!("|{}{}", ":--|".repeat(self.stub_heads.len()), "--:|".repeat(self.columns())));
        for block in &self.blocks {
            let blanks = std::iter::repeat_n(String::new(), self.stub_heads.len() + self.columns() - 1);
            lines.extend(
                block
                    .title
                    .iter()
                    .map(|title| row([format!("**{}**", escape(title))].into_iter().chain(blanks.clone()))),
            );
            for line in &block.lines {
                let cell = |cell: &Cell| match line.secondary && !cell.text.is_empty() {
                    true => format!("_{}_{}", cell.text, escape(&cell.marks)),
                    false => cell.text.clone() + &escape(&cell.marks),
                };
                lines.push(row(line.stub.iter().map(|text| escape(text)).chain(line.cells.iter().map(cell))));
            }
        }
        lines.extend(self.notes.iter().map(|note| format!("\n{}", escape(note))));
        lines.join("\n") + "\n"
    }
}

fn row(cells: impl Iterator<Item = String>) -> String {
    format!("| {} |", cells.collect::<Vec<_>>().join(" | "))
}

pub(crate) fn escape(text: &str) -> String {
    let mut escaped = String::new();
    for character in text.chars() {
        if "\\`*_[]<>|#&$~".contains(character) {
            escaped.push('\\');
        }
        escaped.push(if character.is_control() { ' ' } else { character });
    }
    escaped
}
