//! Labelled paragraphs and aligned numbers, for a terminal.

use unicode_width::UnicodeWidthStr;

use crate::labels::printable;

const WIDTH: usize = 100;
const LABEL_WIDTH: usize = 13;

pub(super) fn fields(lines: &[(&str, String)]) -> String {
    let indent = " ".repeat(LABEL_WIDTH);
    let field = |(label, text): &(&str, String)| {
        let lead = format!("{label:<LABEL_WIDTH$}");
        textwrap::fill(
            &printable(text),
            textwrap::Options::new(WIDTH).initial_indent(&lead).subsequent_indent(&indent).break_words(false),
        ) + "\n"
    };
    lines.iter().map(field).collect()
}

/// The first column to the left, and the others to the right.
pub(super) fn aligned(mut rows: Vec<Vec<String>>) -> String {
    rows.iter_mut().flatten().for_each(|cell| *cell = printable(cell));
    let width = |column: usize| rows.iter().map(|row| row[column].width()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..rows[0].len()).map(width).collect();
    let line = |row: &Vec<String>| {
        let numbers: String =
            row.iter().zip(&widths).skip(1).map(|(cell, width)| format!("   {cell:>width$}")).collect();
        format!("  {}{}{numbers}\n", row[0], " ".repeat(widths[0] - row[0].width()))
    };
    rows.iter().map(line).collect()
}

/// Six decimals where that shows at least three digits and no more than twelve.
pub(super) fn number(value: f64) -> String {
    if value == 0.0 || (1e-4..1e6).contains(&value.abs()) {
        format!("{value:.6}")
    } else {
        format!("{value:.4e}")
    }
}
