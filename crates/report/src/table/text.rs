//! A table as aligned plain text, and in GitHub's Markdown.

use unicode_width::UnicodeWidthStr;

use super::{ResultsTable, TableCell};

const GAP: &str = "  ";
const NARROWEST_PARAGRAPH: usize = 78;

impl ResultsTable {
    /// The table as aligned text, its verdict and what explains it last.
    pub fn terminal(&self) -> String {
        self.plain().aligned()
    }

    fn aligned(&self) -> String {
        let stub_width = |k: usize| {
            self.lines().map(|line| &line.stub[k]).chain([&self.stub_heads[k]]).map(|text| text.width()).max()
        };
        let stub_widths: Vec<usize> = (0..self.stub_heads.len()).filter_map(stub_width).collect();
        let marks =
            self.lines().flat_map(|line| &line.cells).map(|cell| cell.marks.width()).fold(1, usize::max);
        let widths = self.cell_widths(marks);
        let stub = |texts: &[String]| -> String {
            texts
                .iter()
                .zip(&stub_widths)
                .map(|(text, &width)| format!("{text}{}{GAP}", spaces(width - text.width())))
                .collect()
        };
        let span_width = |widths: &[usize]| {
            widths.iter().map(|own| own + GAP.len()).sum::<usize>().saturating_sub(GAP.len())
        };
        let total = stub(&self.stub_heads).width() + span_width(&widths);
        let rule = "─".repeat(total);

        let mut lines = vec![self.title.clone(), rule.clone()];
        for (depth, header) in self.headers.iter().enumerate() {
            let is_last = depth + 1 == self.headers.len();
            let lead = if is_last { stub(&self.stub_heads) } else { spaces(total - span_width(&widths)) };
            let mut rest = &widths[..];
            let heading =
                |(text, span): &(String, usize)| centred(text, rest.split_off(..*span).map_or(0, span_width));
            lines.push(lead + &header.iter().map(heading).collect::<Vec<_>>().join(GAP));
        }
        for block in &self.blocks {
            lines.push(rule.clone());
            lines.extend(block.title.clone());
            for line in &block.lines {
                let cell = |(cell, width): (&TableCell, &usize)| {
                    format!("{:>1$}{2:3$}", cell.text, width - marks, cell.marks, marks)
                };
                lines.push(
                    stub(&line.stub)
                        + &line.cells.iter().zip(&widths).map(cell).collect::<Vec<_>>().join(GAP),
                );
            }
        }
        lines.push(rule);
        let wrapped = |text: &String| textwrap::fill(text, total.max(NARROWEST_PARAGRAPH));
        lines.extend(self.notes.iter().chain(&self.messages).map(wrapped));
        lines.extend(self.verdicts.first().map(|_| String::new()));
        lines.extend(
            self.verdicts
                .iter()
                .enumerate()
                .map(|(k, verdict)| format!("{}{verdict}", if k == 0 { "" } else { GAP })),
        );
        lines.extend(self.accounts.iter().map(|account| format!("\n{}", wrapped(account))));
        lines.iter().map(|line| line.trim_end().to_owned() + "\n").collect()
    }

    /// Wide enough for every number and its `marks`, and for every heading over its span. Without errors all are alike.
    fn cell_widths(&self, marks: usize) -> Vec<usize> {
        let mut widths = vec![marks; self.columns()];
        let mut widen = |needs: Vec<usize>| {
            widths.iter_mut().zip(needs).for_each(|(width, need)| *width = need.max(*width))
        };
        self.lines().for_each(|line| widen(line.cells.iter().map(|cell| cell.text.len() + marks).collect()));
        let shares = |(text, span): &(String, usize)| {
            vec![(text.width() + GAP.len()).div_ceil(*span).saturating_sub(GAP.len()); *span]
        };
        self.headers.iter().for_each(|header| widen(header.iter().flat_map(shares).collect()));
        if self.has_errors {
            widths
        } else {
            vec![widths.iter().copied().max().unwrap_or(marks); widths.len()]
        }
    }
}

fn spaces(count: usize) -> String {
    " ".repeat(count)
}

fn centred(text: &str, width: usize) -> String {
    let room = width.saturating_sub(text.width());
    format!("{}{text}{}", spaces(room / 2), spaces(room - room / 2))
}

impl ResultsTable {
    /// The table as a Markdown page, its verdict first.
    pub fn markdown(&self) -> String {
        self.plain().piped()
    }

    fn piped(&self) -> String {
        let mut lines = vec![format!("# {}", escape(&self.title)), String::new()];
        for (position, verdict) in self.verdicts.iter().map(|verdict| escape(verdict)).enumerate() {
            lines.push(if position == 0 { format!("**{verdict}**") } else { format!("- {verdict}") });
        }
        lines.extend(self.accounts.iter().map(|account| format!("\n{}", escape(account))));
        lines.extend(self.verdicts.first().map(|_| String::new()));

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
                let cell = |cell: &TableCell| match line.secondary && !cell.text.is_empty() {
                    true => format!("_{}_{}", cell.text, escape(&cell.marks)),
                    false => cell.text.clone() + &escape(&cell.marks),
                };
                lines.push(row(line.stub.iter().map(|text| escape(text)).chain(line.cells.iter().map(cell))));
            }
        }
        lines.extend(self.printed_notes().map(|note| format!("\n{}", escape(note))));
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
