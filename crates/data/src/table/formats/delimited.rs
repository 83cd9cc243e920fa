//! The rows of a text file, each with its line.

use std::borrow::Cow;

use varcoef_syntax::message;

use super::layout::{self, Arrangement, trimmed};
use super::{Budget, Read};
use crate::table::numbers::{Decimal, evidence, is_number};
use crate::table::{Cells, Table, TextCells, quoted};

/// The rows whose cells are searched for the file's decimal mark.
const ROWS_EXAMINED: usize = 2000;

/// Fills `table` from the `whole` text, whose delimiter may be `known`.
pub(super) fn read(whole: &str, known: Option<u8>, table: &mut Table, budget: Budget) -> Read<()> {
    let span = table.options.block.map_or(Ok(0..whole.len()), |number| layout::block(whole, number))?;
    let Arrangement { delimiter, header, body } = layout::sniff(&whole[span.clone()], known)?;
    budget.check_table(0, header.len(), 0)?;
    let text = &whole[span.start + body..span.end];
    let mut lines = Lines { text, offset: 0, number: whole[..span.start + body].matches('\n').count() + 1 };
    let named = header.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
    let mut columns: Vec<Option<TextCells>> =
        header[..named].iter().map(|name| table.options.wants(name).then(TextCells::default)).collect();
    let margin = header.iter().position(|name| !name.is_empty()).filter(|_| known.is_some()).unwrap_or(0);
    let kept = columns.iter().flatten().count();

    let has_quotes = table.is_old_reading() || needs_quotes(text, delimiter, header.len());
    let has_marks = text.contains('"');
    let mut reader = layout::reader(text, delimiter, has_quotes);
    let mut record = csv::StringRecord::new();
    let mut marks = Vec::new();
    let mut remarks = Vec::new();
    while reader.read_record(&mut record).map_err(|error| error.to_string())? {
        let line = lines.at(record.position().map_or(0, |position| position.byte() as usize));
        if has_marks && record.as_slice().contains('\n') {
            check_quotes(
                &record,
                &text[lines.offset..reader.position().byte() as usize],
                delimiter,
                line,
                table,
            )?;
        }
        if has_marks && !has_quotes && record.as_slice().contains('"') {
            record = record.iter().map(unquoted).collect();
        }
        match content(&record, &header[..named], margin) {
            Content::Nothing => continue,
            Content::Remark(remark) => {
                remarks.push((line, remark.to_owned()));
                continue;
            }
            Content::Row => {}
        }
        if let Some((line, remark)) = remarks.first() {
            return Err(message!(
                format!("line {line} holds only "),
                quoted(remark),
                ", in the midst of the table"
            ));
        }
        check_width(&record, named, header.len(), line)?;
        for (column, cell) in columns.iter_mut().zip(&record) {
            column.iter_mut().for_each(|column| column.push(trimmed(cell)));
        }
        if table.rows < ROWS_EXAMINED {
            marks.extend(record.iter().map(trimmed).filter_map(evidence));
            marks.dedup();
        }
        if table.rows == ROWS_EXAMINED {
            columns.iter_mut().flatten().for_each(|column| column.expect_more(text.len() / lines.offset));
        }
        table.rows += 1;
        table.lines.push(line as u32);
        budget.check_table(table.rows, 0, kept)?;
    }
    table.remarks.extend(remarks.first().map(|(line, remark)| {
        message!(format!("the text from line {line} on, "), quoted(remark), ", is not read as rows")
    }));
    table.usual_decimal = <[Decimal; 1]>::try_from(marks).ok().map(|[only]| only);
    table.is_semicolon_separated = delimiter == b';';
    table.columns =
        columns.into_iter().map(|column| column.map_or_else(Cells::unread, Cells::Text)).collect();
    table.names = header[..named].to_vec();
    Ok(())
}

/// What a record below the header holds.
enum Content<'a> {
    /// An empty line, a comment, or the header again.
    Nothing,
    Remark(&'a str),
    Row,
}

/// `margin` is the number of empty columns before the table.
#[inline]
fn content<'a>(record: &'a csv::StringRecord, names: &[String], margin: usize) -> Content<'a> {
    let cells = || record.iter().map(trimmed);
    let is_short = record.len() < names.len();
    // In a sheet, a note may stand in any of the columns up to the table's first.
    let first = cells().take(margin + 1).find(|cell| !cell.is_empty()).unwrap_or_default();
    let is_alone = cells().filter(|cell| !cell.is_empty()).take(2).count() == usize::from(!first.is_empty());
    // Files that were joined end to end repeat their header.
    if (is_alone && first.is_empty())
        || cells().take(names.len()).eq(names)
        || (first.starts_with('#') && is_short)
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

/// Whether quotation marks hold cells together. Most files with tabs or bars never quote, and a mark there is an inch.
fn needs_quotes(text: &str, delimiter: u8, width: usize) -> bool {
    let is_broken = |line: &str| {
        let cells = 1 + line.bytes().filter(|&byte| byte == delimiter).count();
        cells > width || (cells < width && !line.matches('"').count().is_multiple_of(2))
    };
    matches!(delimiter, b',' | b';') || text.lines().filter(|line| line.contains('"')).any(is_broken)
}

fn unquoted(cell: &str) -> Cow<'_, str> {
    let inner = cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    inner.map_or(cell.into(), |inner| inner.replace("\"\"", "\"").into())
}

/// Refuses a record of several lines, `raw` in the file, whose quote is left open or has taken in whole rows.
fn check_quotes(
    record: &csv::StringRecord,
    raw: &str,
    delimiter: u8,
    line: usize,
    table: &Table,
) -> Result<(), String> {
    let is_row = |text: &str| text.bytes().filter(|&byte| byte == delimiter).count() + 1 == record.len();
    if !raw.matches('"').count().is_multiple_of(2) {
        Err(format!("line {line} opens a quote that is never closed"))
    } else if !table.is_old_reading()
        && record.len() > 2
        && raw.lines().filter(|text| !text.is_empty()).all(is_row)
    {
        Err(format!(
            "line {line} opens a quote that takes in the rows after it; double a quotation mark that is text"
        ))
    } else {
        Ok(())
    }
}

/// Line numbers for rising offsets.
struct Lines<'a> {
    text: &'a str,
    offset: usize,
    number: usize,
}

impl Lines<'_> {
    /// The parser's offset of a record lies before any empty lines above it.
    fn at(&mut self, offset: usize) -> usize {
        let start = self.text.len() - self.text[offset..].trim_start_matches('\n').len();
        self.number += self.text[self.offset..start].bytes().filter(|&byte| byte == b'\n').count();
        self.offset = start;
        self.number
    }
}
