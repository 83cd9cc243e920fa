//! A table in LaTeX. It needs `booktabs` and nothing else.

use super::latex_text::escape;
use super::{Block, Cell, ResultsTable};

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

    fn latex_block(&self, block: &Block) -> Vec<String> {
        let width = self.stub_heads.len() + self.columns();
        let title =
            |title: &String| format!("\n\\multicolumn{{{width}}}{{l}}{{\\textbf{{{}}}}} \\\\", escape(title));
        let mut lines = vec![format!("\\midrule{}", block.title.as_ref().map(title).unwrap_or_default())];
        for line in &block.lines {
            let cell = |cell: &Cell| {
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
