//! The rows of a text file, told apart from its comments and notes.

use std::borrow::Cow;

use csv::StringRecord;
use varcoef_syntax::message;

use super::layout;
use super::layout::{Arrangement, trimmed};
use super::shared::{Budget, Read};
use crate::table::numbers::{Decimal, evidence, is_number};
use crate::table::{Cells, Table, TextCells, quoted};

/// The rows whose cells are searched for the file's decimal mark.
const ROWS_EXAMINED: usize = 2000;

/// Fills `table` from the `whole` text, whose delimiter may be `known`.
pub(super) fn read(whole: &str, known: Option<u8>, table: &mut Table, budget: Budget) -> Read<()> {
    let span = table.options.block.map_or(Ok(0..whole.len()), |number| layout::block(whole, number))?;
    let Arrangement { delimiter, header, body } =
        layout::sniff(&whole[span.clone()], known.or(table.options.delimiter))?;
    budget.check_table(0, header.len(), 0)?;
    let names = &header[..header.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1)];
    let margin = known.and(header.iter().position(|name| !name.is_empty())).unwrap_or(0);
    let mut columns: Vec<Option<TextCells>> =
        names.iter().map(|name| table.options.wants(name).then(TextCells::default)).collect();
    let kept = columns.iter().flatten().count();

    let (above, text) = whole[..span.end].split_at(span.start + body);
    let first_line = above.matches('\n').count() + 1;
    let mut records = Records::new(text, first_line, delimiter, header.len());
    let mut record = csv::StringRecord::new();
    let mut decimal_marks = Vec::new();
    let mut first_remark = None;
    while let Some(line) = records.read(&mut record)? {
        let is_set_apart = table.lines.last().is_some_and(|&last| line > last as usize + 1);
        match content(&record, names, margin, is_set_apart) {
            Content::Nothing => continue,
            Content::Remark(remark) => {
                first_remark.get_or_insert_with(|| (line, quoted(remark)));
                continue;
            }
            Content::Row => {}
        }
        if let Some((line, remark)) = first_remark {
            return Err(message!(format!("line {line} holds only "), remark, ", in the midst of the table"));
        }
        check_width(&record, names.len(), header.len(), line)?;
        for (column, cell) in columns.iter_mut().zip(&record) {
            column.iter_mut().for_each(|column| column.push(trimmed(cell)));
        }
        if table.rows < ROWS_EXAMINED {
            decimal_marks.extend(
                record.iter().map(trimmed).filter(|cell| !table.is_missing(cell)).filter_map(evidence),
            );
            decimal_marks.dedup();
        }
        if table.rows == ROWS_EXAMINED {
            columns.iter_mut().flatten().for_each(|column| column.expect_more(text.len() / records.offset));
        }
        table.rows += 1;
        table.lines.push(line as u32);
        budget.check_table(table.rows, 0, kept)?;
    }
    table.remarks.extend(first_remark.map(|(line, remark)| {
        message!(format!("the text from line {line} on, "), remark, ", is not read as rows")
    }));
    table.usual_decimal = <[Decimal; 1]>::try_from(decimal_marks).ok().map(|[only]| only);
    table.is_semicolon_separated = delimiter == b';';
    table.columns =
        columns.into_iter().map(|column| column.map_or_else(Cells::unread, Cells::Untyped)).collect();
    table.names = names.to_vec();
    Ok(())
}

/// What a record below the header holds.
enum Content<'a> {
    /// An empty line, a comment, or the header again.
    Nothing,
    Remark(&'a str),
    Row,
}

/// `margin` is the number of empty columns before the table. A record `is_set_apart` if it does not follow a row at once.
#[inline]
fn content<'a>(
    record: &'a csv::StringRecord,
    names: &[String],
    margin: usize,
    is_set_apart: bool,
) -> Content<'a> {
    let cells = || record.iter().map(trimmed);
    // A spreadsheet pads its notes to the table's width.
    let is_short = record.len() < names.len()
        || (is_set_apart && cells().nth(names.len().saturating_sub(1)).is_some_and(str::is_empty));
    // In a sheet, a note may stand in any of the columns up to the table's first.
    let first = cells().take(margin + 1).find(|cell| !cell.is_empty()).unwrap_or_default();
    let is_alone = cells().filter(|cell| !cell.is_empty()).take(2).count() == usize::from(!first.is_empty());
    // Files that were joined end to end repeat their header.
    if (is_alone && first.is_empty())
        || cells().take(names.len()).eq(names)
        || (first.starts_with('#') && record.len() < names.len())
    {
        Content::Nothing
    } else if !first.starts_with(|c: char| c.is_ascii_digit())
        && (is_alone || (is_short && !cells().any(is_number)))
    {
        Content::Remark(first)
    } else {
        Content::Row
    }
}

/// Refuses a row that lacks one of the `named` columns, or has text beyond the header's whole `width`.
#[inline]
fn check_width(record: &csv::StringRecord, named: usize, width: usize, line: usize) -> Result<(), String> {
    if record.len() < named || (width..record.len()).any(|extra| !trimmed(&record[extra]).is_empty()) {
        let hint = if record.len() > named { "; a cell that holds the separator needs quotes" } else { "" };
        return Err(format!("line {line} has {} cells, and the header has {named}{hint}", record.len()));
    }
    Ok(())
}

/// The records of a text file, each with its line, and what their quotation marks mean.
struct Records<'a> {
    text: &'a str,
    reader: csv::Reader<&'a [u8]>,
    delimiter: u8,
    /// Whether the text has any quotation mark.
    has_marks: bool,
    /// Whether those marks hold cells together.
    is_quoted: bool,
    /// Where in the text the latest record starts.
    pub offset: usize,
    /// The file's line at that offset.
    line: usize,
}

impl<'a> Records<'a> {
    /// The `text` starts on the file's `first_line`, below a header of `width` cells.
    pub fn new(text: &'a str, first_line: usize, delimiter: u8, width: usize) -> Self {
        let is_quoted = needs_quotes(text, delimiter, width);
        Self {
            text,
            reader: layout::reader(text, delimiter, is_quoted),
            delimiter,
            has_marks: text.contains('"'),
            is_quoted,
            offset: 0,
            line: first_line,
        }
    }

    /// Reads the next `record` and gives its line, or `None` at the end.
    #[inline]
    pub fn read(&mut self, record: &mut StringRecord) -> Result<Option<usize>, String> {
        if !self.reader.read_record(record).map_err(|error| error.to_string())? {
            return Ok(None);
        }
        self.move_to(record.position().map_or(0, |position| position.byte() as usize));
        if self.has_marks && record.as_slice().contains('\n') {
            self.check_quotes(record.len())?;
        }
        if self.has_marks && !self.is_quoted && record.as_slice().contains('"') {
            *record = record.iter().map(unquoted).collect();
        }
        Ok(Some(self.line))
    }

    /// The parser's `offset` of a record lies before any empty lines above it.
    fn move_to(&mut self, offset: usize) {
        let start = self.text.len() - self.text[offset..].trim_start_matches('\n').len();
        self.line += self.text[self.offset..start].bytes().filter(|&byte| byte == b'\n').count();
        self.offset = start;
    }

    /// Refuses the latest record, of `width` cells on several lines, if its quote is left open or takes in whole rows.
    fn check_quotes(&self, width: usize) -> Result<(), String> {
        let line = self.line;
        let raw = &self.text[self.offset..self.reader.position().byte() as usize];
        if has_open_quote(raw) {
            return Err(format!("line {line} opens a quote that is never closed"));
        }
        let is_row = |text: &str| unquoted_width(text, self.delimiter) == width;
        if width > 2 && raw.lines().filter(|text| !text.is_empty()).all(is_row) {
            return Err(format!(
                "line {line} opens a quote that takes in the rows after it; double a quotation mark that is text"
            ));
        }
        Ok(())
    }
}

/// Whether quotation marks hold cells together. Most files with tabs or bars never quote, and a mark there is an inch.
fn needs_quotes(text: &str, delimiter: u8, width: usize) -> bool {
    let is_broken = |line: &str| {
        let cells = unquoted_width(line, delimiter);
        cells > width || (cells < width && has_open_quote(line))
    };
    matches!(delimiter, b',' | b';') || text.lines().filter(|line| line.contains('"')).any(is_broken)
}

/// The number of cells in a line if every delimiter separates.
fn unquoted_width(line: &str, delimiter: u8) -> usize {
    1 + line.bytes().filter(|&byte| byte == delimiter).count()
}

fn has_open_quote(text: &str) -> bool {
    !text.matches('"').count().is_multiple_of(2)
}

fn unquoted(cell: &str) -> Cow<'_, str> {
    let inner = cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    inner.map_or(cell.into(), |inner| inner.replace("\"\"", "\"").into())
}
