//! A table in LaTeX, as pdflatex sets it with no package but `booktabs`.

use super::{ResultsTable, TableBlock, TableCell};
use crate::math::{self, ACCENTS, in_math};

/// What fits on a page at `\scriptsize` beside a caption and notes. A longer table continues in another float.
const MOST_LINES_IN_A_FLOAT: usize = 58;

impl ResultsTable {
    /// The table as one `table` float, or several if it is longer than a page. A bare table is its `tabular` alone.
    pub fn latex(&self) -> String {
        let mut lines = vec![r"% Needs \usepackage{booktabs}.".to_owned()];
        if self.is_bare {
            lines.extend(self.latex_head());
            lines.extend(self.blocks.iter().flat_map(|block| self.latex_block(block)));
            return lines.join("\n") + "\n\\bottomrule\n\\end{tabular}\n";
        }
        let mut floats: Vec<Vec<String>> = vec![Vec::new()];
        for block in self.blocks.iter().map(|block| self.latex_block(block)) {
            for part in block.chunks(MOST_LINES_IN_A_FLOAT) {
                match floats.last_mut() {
                    Some(float) if float.len() + part.len() <= MOST_LINES_IN_A_FLOAT => {
                        float.extend_from_slice(part)
                    }
                    _ => floats.push(part.to_vec()),
                }
            }
        }
        for (position, body) in floats.iter().enumerate() {
            lines.push(self.latex_opening(position > 0));
            lines.extend(self.latex_head());
            lines.extend_from_slice(body);
            lines.push("\\bottomrule\n\\end{tabular}".to_owned());
            if position + 1 == floats.len() {
                let notes: Vec<String> = self
                    .printed_notes()
                    .chain(&self.verdicts)
                    .chain(&self.accounts)
                    .map(|note| escape(note))
                    .collect();
                lines.push(format!("\\par\\smallskip\n\\parbox{{\\linewidth}}{{{}}}", notes.join("\n")));
            }
            lines.push(r"\end{table}".to_owned());
        }
        lines.join("\n") + "\n"
    }

    fn latex_opening(&self, continued: bool) -> String {
        // Up to 18 columns fit a text width of 6.5 inches.
        let size = match self.columns() * (1 + usize::from(self.has_errors)) {
            16.. => r"\fontsize{6}{7.5}\selectfont\setlength{\tabcolsep}{2.2pt}",
            13.. => r"\scriptsize\setlength{\tabcolsep}{2.5pt}",
            columns if columns > 9 || self.lines().count() > 40 => r"\scriptsize",
            _ => r"\footnotesize",
        };
        let caption = match (continued, escape(&self.title)) {
            (true, title) => format!("\\addtocounter{{table}}{{-1}}\n\\caption{{{title} (continued)}}"),
            (false, title) => {
                format!("\\caption{{{title}}}")
                    + &self.label.iter().map(|own| format!("\\label{{{own}}}")).collect::<String>()
            }
        };
        format!("\\begin{{table}}[htbp]\n\\centering{size}\n{caption}\n\\smallskip")
    }

    fn latex_head(&self) -> Vec<String> {
        let kinds = "l".repeat(self.stub_heads.len()) + &"r".repeat(self.columns());
        let mut lines = vec![format!("\\begin{{tabular}}{{{kinds}}}\n\\toprule")];
        // Beside errors the columns are wide already, so a long heading takes two lines.
        let heading = |text: &String, span: usize| match text.rsplit_once(' ') {
            Some((first, last)) if self.has_errors && text.len() > 14 * span && !text.contains('$') => {
                format!("\\shortstack{{{}\\\\{}}}", escape(first), escape(last))
            }
            _ => escape(text),
        };
        for (depth, header) in self.headers.iter().enumerate() {
            let is_last = depth + 1 == self.headers.len();
            let stub = self.stub_heads.iter().map(|head| if is_last { escape(head) } else { String::new() });
            lines.push(row(stub.chain(
                header
                    .iter()
                    .map(|(text, span)| format!("\\multicolumn{{{span}}}{{c}}{{{}}}", heading(text, *span))),
            )));
            let mut end = self.stub_heads.len();
            let rule = |(_, span): &(String, usize)| {
                end += span;
                format!("\\cmidrule(lr){{{}-{end}}}", end + 1 - span)
            };
            lines.extend((!is_last).then(|| header.iter().map(rule).collect()));
        }
        lines
    }

    fn latex_block(&self, block: &TableBlock) -> Vec<String> {
        let width = self.stub_heads.len() + self.columns();
        let title =
            |title: &String| format!("\n\\multicolumn{{{width}}}{{l}}{{\\textbf{{{}}}}} \\\\", escape(title));
        let mut lines = vec![format!("\\midrule{}", block.title.as_ref().map(title).unwrap_or_default())];
        for line in &block.lines {
            let cell = |cell: &TableCell| {
                let number = cell.text.replace('-', "$-$").replace('<', "$<$");
                let text = if line.secondary { format!("\\textit{{{number}}}") } else { number };
                match cell.marks.replace('†', r"\dagger") {
                    marks if marks.is_empty() => text,
                    marks => format!("{text}\\rlap{{$^{{{marks}}}$}}"),
                }
            };
            lines.push(row(line.stub.iter().map(|text| escape(text)).chain(line.cells.iter().map(cell))));
        }
        lines
    }
}

fn row(cells: impl Iterator<Item = String>) -> String {
    format!("{} \\\\", cells.collect::<Vec<_>>().join(" & "))
}

/// The Latin letters that need another font encoding than the default.
const NOT_IN_THE_FONT: &str = "ÐÞðþĄąĐđĘęĦħĮįĸĿŀŉŊŋŦŧŲųſ";
const PUNCTUATION: &str = "–—‘’“”…§£€©";

fn escape(text: &str) -> String {
    let part = |(part, plain): (&str, Option<String>)| match plain {
        // `\text` would need a package.
        Some(_) => format!("${}$", part.replace(r"\text", r"\mathrm")),
        None => escape_text(part),
    };
    math::parts(text).into_iter().map(part).collect()
}

/// A character that pdflatex cannot set, such as a Chinese one, is shown by its number.
fn escape_text(text: &str) -> String {
    let mut escaped = String::new();
    let mut characters = text.chars().peekable();
    while let Some(character) = characters.next() {
        let accent = ACCENTS.iter().find(|accent| characters.peek() == Some(&accent.0));
        let letter =
            in_math(character).or_else(|| character.is_ascii_alphabetic().then(|| character.to_string()));
        match accent.zip(letter) {
            Some(((_, accent), letter)) => {
                characters.next();
                escaped += &format!("${accent}{{{letter}}}$");
            }
            None => {
                escaped +=
                    &in_math(character).map_or_else(|| in_text(character), |command| format!("${command}$"))
            }
        }
    }
    escaped
}

fn in_text(character: char) -> String {
    match character {
        '&' | '%' | '$' | '#' | '_' | '{' | '}' => format!("\\{character}"),
        // After `\\` or a rule, a bracket or a star would be read as an option.
        '[' | ']' | '*' => format!("{{{character}}}"),
        '~' | '^' => format!("\\{character}{{}}"),
        _ if character.is_control() || character.is_whitespace() => " ".to_owned(),
        'À'..='ž' if !NOT_IN_THE_FONT.contains(character) => character.to_string(),
        _ if character.is_ascii() || PUNCTUATION.contains(character) => character.to_string(),
        _ => format!("{{[U+{:04X}]}}", character as u32),
    }
}

#[test]
fn symbols_become_commands_and_what_cannot_be_set_its_number() {
    assert_eq!(escape("φ ω Δ − ∞ Ω"), r"$\varphi$ $\omega$ $\Delta$ $-$ $\infty$ $\Omega$");
    assert_eq!(escape("β\u{302}₁ R² 5% é 中"), r"$\hat{\beta}$$_1$ R${}^2$ 5\% é {[U+4E2D]}");
}
