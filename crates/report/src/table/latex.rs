//! A table in LaTeX, as pdflatex sets it with no package but `booktabs`.

use super::{ResultsTable, TableBlock, TableCell};

/// What fits on a page at `\scriptsize` beside a caption and notes. A longer table continues in another float.
const MOST_LINES_IN_A_FLOAT: usize = 58;

impl ResultsTable {
    /// The table as one `table` float, or several if it is longer than a page.
    pub fn latex(&self) -> String {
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
        let mut lines = vec![r"% Needs \usepackage{booktabs}.".to_owned()];
        for (position, body) in floats.iter().enumerate() {
            lines.extend(self.latex_opening(position > 0));
            lines.extend_from_slice(body);
            lines.push("\\bottomrule\n\\end{tabular}".to_owned());
            if position + 1 == floats.len() {
                let notes: Vec<String> = self
                    .notes
                    .iter()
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

    fn latex_opening(&self, continued: bool) -> Vec<String> {
        // Up to 18 columns fit a text width of 6.5 inches.
        let size = match self.columns() {
            16.. => r"\fontsize{6}{7.5}\selectfont\setlength{\tabcolsep}{2.2pt}",
            13.. => r"\scriptsize\setlength{\tabcolsep}{2.5pt}",
            columns if columns > 9 || self.lines().count() > 40 => r"\scriptsize",
            _ => r"\footnotesize",
        };
        let mut lines = vec![
            format!("\\begin{{table}}[htbp]\n\\centering{size}"),
            match continued {
                true => {
                    format!("\\addtocounter{{table}}{{-1}}\n\\caption{{{} (continued)}}", escape(&self.title))
                }
                false => format!("\\caption{{{}}}", escape(&self.title)),
            },
            format!(
                "\\smallskip\n\\begin{{tabular}}{{{}{}}}\n\\toprule",
                "l".repeat(self.stub_heads.len()),
                "r".repeat(self.columns())
            ),
        ];
        for (depth, header) in self.headers.iter().enumerate() {
            let is_last = depth + 1 == self.headers.len();
            let stub = self.stub_heads.iter().map(|head| if is_last { escape(head) } else { String::new() });
            lines.push(row(stub.chain(
                header.iter().map(|(text, span)| format!("\\multicolumn{{{span}}}{{c}}{{{}}}", escape(text))),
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
                let number = cell.text.replace('-', "$-$");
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

/// The commands for α to ω and for Α to Ω, in Unicode's order. A capital that looks Latin has none.
const SMALL_GREEK: &str = r"\alpha \beta \gamma \delta \varepsilon \zeta \eta \theta \iota \kappa \lambda \mu \nu \xi o \pi \rho \varsigma \sigma \tau \upsilon \varphi \chi \psi \omega";
const CAPITAL_GREEK: &str =
    r"A B \Gamma \Delta E Z H \Theta I K \Lambda M N \Xi O \Pi P \Sigma \Sigma T \Upsilon \Phi X \Psi \Omega";

/// Each symbol, and then its command in math mode.
const SYMBOLS: &str = r"− - ∞ \infty ≥ \geq ≤ \leq ≠ \neq ≈ \approx ∼ \sim ≡ \equiv ∝ \propto × \times · \cdot ⋅ \cdot ÷ \div ± \pm
    ∓ \mp ⌊ \lfloor ⌋ \rfloor ⌈ \lceil ⌉ \rceil √ \surd ∑ \sum ∏ \prod ∫ \int ∂ \partial ∇ \nabla ∆ \Delta ∈ \in ∉ \notin
    ⊂ \subset ∪ \cup ∩ \cap ∀ \forall → \rightarrow ← \leftarrow ⇒ \Rightarrow ⊗ \otimes ⊥ \perp ‖ \| ′ {}' ∗ \ast
    † \dagger ‡ \ddagger ℓ \ell µ \mu ϕ \phi ϑ \vartheta ϵ \epsilon ϱ \varrho ° {}^\circ ½ \frac12 ¼ \frac14 ¾ \frac34
    ⁰ {}^0 ¹ {}^1 ² {}^2 ³ {}^3 ⁴ {}^4 ⁵ {}^5 ⁶ {}^6 ⁷ {}^7 ⁸ {}^8 ⁹ {}^9 ⁻ {}^- ᵢ {}_i ⱼ {}_j ₜ {}_t \ \backslash < < > > | |";

/// Accents that follow their letter, as in β̂.
const ACCENTS: [(char, &str); 3] = [('\u{302}', r"\hat"), ('\u{303}', r"\tilde"), ('\u{304}', r"\bar")];

/// The Latin letters that need another font encoding than the default.
const NOT_IN_THE_FONT: &str = "ÐÞðþĄąĐđĘęĦħĮįĸĿŀŉŊŋŦŧŲųſ";
const PUNCTUATION: &str = "–—‘’“”…§£€©";

/// A character that pdflatex cannot set, such as a Chinese one, is shown by its number.
fn escape(text: &str) -> String {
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

fn in_math(character: char) -> Option<String> {
    let nth = |list: &'static str, first: char| list.split(' ').nth(character as usize - first as usize);
    let command = match character {
        'α'..='ω' => nth(SMALL_GREEK, 'α')?,
        'Α'..='Ω' => nth(CAPITAL_GREEK, 'Α')?,
        '₀'..='₉' => return Some(format!("_{}", character as u32 - '₀' as u32)),
        _ if character.is_ascii_alphanumeric() => return None,
        _ => {
            let words: Vec<&str> = SYMBOLS.split_whitespace().collect();
            words.as_chunks::<2>().0.iter().find(|[symbol, _]| symbol.chars().eq([character]))?[1]
        }
    };
    Some(command.to_owned())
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
