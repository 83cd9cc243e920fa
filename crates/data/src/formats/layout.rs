//! Which character separates a text file's cells, and which line is its header.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::table::numbers::is_number;

/// Of two that do equally well the later wins, since a comma is the likeliest to stand inside a cell.
const DELIMITERS: [u8; 4] = [b',', b'|', b';', b'\t'];
const RECORDS_EXAMINED: usize = 400;
const MOST_LINES_IN_A_CELL: usize = 6;

pub(super) struct Arrangement {
    pub delimiter: u8,
    pub header: Vec<String>,
    /// Where the line after the header starts.
    pub body: usize,
}

struct SplitLine {
    cells: Vec<String>,
    end: usize,
    follows_blank: bool,
}

impl SplitLine {
    fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }

    fn numbers(&self) -> usize {
        self.cells.iter().filter(|cell| is_number(cell)).count()
    }
}

pub(super) fn reader(text: &str, delimiter: u8, has_quotes: bool) -> csv::Reader<&[u8]> {
    csv::ReaderBuilder::new()
        .quoting(has_quotes)
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes())
}

/// A cell less its padding, and less the quotes that the padding hid from the parser.
#[inline]
pub(super) fn trimmed(cell: &str) -> &str {
    let is_bare = |byte: Option<&u8>| byte.is_some_and(u8::is_ascii_graphic);
    if is_bare(cell.as_bytes().first()) && is_bare(cell.as_bytes().last()) {
        cell
    } else {
        less_padding(cell)
    }
}

fn less_padding(cell: &str) -> &str {
    let bare = cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}'));
    let unquoted = bare.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    if cell.starts_with('"') { bare } else { unquoted.map_or(bare, str::trim) }
}

/// Finds the header, and the delimiter unless it is `known`.
pub(super) fn sniff(text: &str, known: Option<u8>) -> Result<Arrangement, String> {
    let possible = DELIMITERS.into_iter().filter(|delimiter| known.is_none_or(|known| known == *delimiter));
    let splits = possible.filter_map(|delimiter| Dialect::new(text, delimiter));
    let Some(Dialect { delimiter, width, lines }) = splits.max_by_key(Dialect::merit) else {
        return Err(match text.trim() {
            "" => "the file is empty".to_owned(),
            _ if known.is_some() => "it has only one column".to_owned(),
            _ => "no commas, semicolons, tabs or bars separate its cells".to_owned(),
        });
    };
    let line = header_line(&lines, width)
        .ok_or("there is no header: the first line of the table must name the columns")?;
    let mut header = line.cells.clone();
    // R writes no name over its row names.
    let ends_in_delimiter =
        lines.iter().all(|line| line.cells.len() != width || line.cells[width - 1].is_empty());
    if header.len() + 1 == width && !ends_in_delimiter && has_row_names(&lines, width) {
        header.insert(0, String::new());
    }
    Ok(Arrangement { delimiter, header, body: line.end })
}

/// A text's first lines, split at one delimiter.
struct Dialect {
    delimiter: u8,
    /// The commonest number of cells, of two or more.
    width: usize,
    lines: Vec<SplitLine>,
}

impl Dialect {
    fn new(text: &str, delimiter: u8) -> Option<Self> {
        let lines = first_lines(text, delimiter);
        let width = commonest(lines.iter().map(|line| line.cells.len()).filter(|&width| width > 1))?;
        Some(Self { delimiter, width, lines })
    }

    /// The best delimiter yields the most numbers in lines of one width, and then the most such lines.
    fn merit(&self) -> (usize, usize) {
        let regular = self.lines.iter().filter(|line| line.cells.len() == self.width);
        (regular.clone().map(SplitLine::numbers).sum(), regular.count())
    }
}

/// The first line about as full as the rows, in the run of text lines just above them.
fn header_line(lines: &[SplitLine], width: usize) -> Option<&SplitLine> {
    let usual = commonest(lines.iter().filter(|line| line.cells.len() == width).map(SplitLine::filled))
        .unwrap_or(width);
    let is_full = |line: &SplitLine| line.filled() + 1 >= usual.max(3) && !line.cells[0].starts_with("# ");
    let first_row =
        lines.iter().position(|line| is_full(line) && line.numbers() > 0 && line.cells.len() >= width);
    let above: Vec<&SplitLine> = lines[..first_row.unwrap_or(lines.len())]
        .iter()
        .filter(|line| is_full(line) && line.numbers() == 0)
        .collect();
    // A sentence in a preamble can have a few commas too.
    let fullest = above.iter().map(|line| line.filled().min(usual)).max();
    let above: Vec<&SplitLine> =
        above.into_iter().filter(|line| Some(line.filled().min(usual)) == fullest).collect();
    let last_run = above.iter().rposition(|line| line.follows_blank).unwrap_or(0);
    // Some names may be numbers, if most are not.
    let numbered = first_row.map(|row| &lines[row]).filter(|line| {
        lines.iter().skip(first_row.unwrap_or(0) + 1).take(5).all(|row| 2 * line.numbers() < row.numbers())
    });
    above.get(last_run).copied().or(numbered)
}

/// Whether the first cells count up from 1. An extra cell for any other reason must not shift the columns.
fn has_row_names(lines: &[SplitLine], width: usize) -> bool {
    (1..)
        .zip(lines.iter().filter(|line| line.cells.len() == width))
        .all(|(number, line)| line.cells[0] == number.to_string())
}

fn first_lines(text: &str, delimiter: u8) -> Vec<SplitLine> {
    let mut lines = Vec::new();
    let mut end = 0;
    let mut follows_blank = false;
    while end < text.len() && lines.len() < RECORDS_EXAMINED {
        let own = record_at(&text[end..], delimiter);
        end += own.len();
        let line = SplitLine { cells: cells_of(own, delimiter), end, follows_blank };
        follows_blank = line.filled() == 0;
        lines.extend((!follows_blank).then_some(line));
    }
    lines
}

fn cells_of(record: &str, delimiter: u8) -> Vec<String> {
    // A parser is slow to set up, and only quotes need one.
    if !record.contains('"') {
        return record.split(char::from(delimiter)).map(in_one_line).collect();
    }
    let parsed = reader(record, delimiter, true).records().next().and_then(Result::ok);
    parsed.unwrap_or_default().iter().map(in_one_line).collect()
}

fn in_one_line(cell: &str) -> String {
    trimmed(cell).lines().map(str::trim).collect::<Vec<_>>().join(" ")
}

/// The first line, with those after it that a quoted cell wraps into. A stray quote in a title takes none.
fn record_at(text: &str, delimiter: u8) -> &str {
    let first = text.split_inclusive('\n').next().unwrap_or_default();
    if !first.contains('"') {
        return first;
    }
    let mut end = 0;
    for line in text.split_inclusive('\n').take(MOST_LINES_IN_A_CELL) {
        end += line.len();
        if text[..end].matches('"').count().is_multiple_of(2) {
            let records: Vec<_> = reader(&text[..end], delimiter, true).records().flatten().collect();
            let is_wrapped = |cell: &str| {
                cell.lines().skip(1).all(|line| line.bytes().filter(|&byte| byte == delimiter).count() < 2)
            };
            return if matches!(&records[..], [only] if only.iter().all(is_wrapped)) {
                &text[..end]
            } else {
                first
            };
        }
    }
    first
}

/// Of equally common values, the largest.
fn commonest(values: impl Iterator<Item = usize>) -> Option<usize> {
    let mut counts = BTreeMap::new();
    values.for_each(|value| *counts.entry(value).or_insert(0) += 1);
    counts.into_iter().max_by_key(|(_, count)| *count).map(|(value, _)| value)
}

/// The `number`-th run of lines that start with a digit, with the line above it.
pub(super) fn block(text: &str, number: usize) -> Result<Range<usize>, String> {
    let (mut blocks, mut previous): (Vec<Range<usize>>, _) = (Vec::new(), 0..0);
    for line in text.split_inclusive('\n') {
        let span = previous.end..previous.end + line.len();
        if line.trim_start().starts_with(|c: char| c.is_ascii_digit()) && line.contains([',', '\t']) {
            match blocks.last_mut().filter(|block| block.end == span.start) {
                Some(block) => block.end = span.end,
                None => blocks.push(previous.start..span.end),
            }
        }
        previous = span;
    }
    blocks
        .get(number.wrapping_sub(1))
        .cloned()
        .ok_or_else(|| format!("there is no table {number} in it, only {}", blocks.len()))
}
