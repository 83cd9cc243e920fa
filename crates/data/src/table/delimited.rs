//! The rows of a text file, each with its line.

use super::layout::{self, Layout, trimmed};
use super::numbers::{Decimal, evidence};
use super::{Cells, Table, TextCells, check_size, quoted};

/// The rows whose cells are searched for the file's decimal mark.
const ROWS_EXAMINED: usize = 2000;

pub(super) fn read(whole: &str, table: &mut Table) -> Result<(), String> {
    let span = table.options.block.map_or(Ok(0..whole.len()), |number| layout::block(whole, number))?;
    let Layout { delimiter, header, body } = layout::sniff(&whole[span.clone()])?;
    check_size(0, header.len())?;
    let text = &whole[span.start + body..span.end];
    let mut lines = Lines { text, offset: 0, number: whole[..span.start + body].matches('\n').count() + 1 };
    let named = header.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
    let mut columns: Vec<Option<TextCells>> =
        header[..named].iter().map(|name| table.options.wants(name).then(TextCells::default)).collect();

    let (mut reader, mut record) = (layout::reader(text, delimiter), csv::StringRecord::new());
    let (mut marks, mut remarks) = (Vec::new(), Vec::new());
    while reader.read_record(&mut record).map_err(|error| error.to_string())? {
        let line = lines.at(record.position().map_or(0, |position| position.byte() as usize));
        let cells = || record.iter().map(trimmed);
        if record.as_slice().contains('\n')
            && text[lines.offset..reader.position().byte() as usize].matches('"').count() % 2 == 1
        {
            return Err(format!("line {line} opens a quote that is never closed"));
        }
        let first = cells().next().unwrap_or_default();
        let is_alone = cells().skip(1).all(str::is_empty);
        // Files that were joined end to end repeat their header.
        if (is_alone && first.is_empty())
            || cells().take(named).eq(&header[..named])
            || (first.starts_with('#') && record.len() < named)
        {
            continue;
        }
        if !first.starts_with(|c: char| c.is_ascii_digit())
            && (is_alone || (record.len() < named && !cells().any(super::numbers::is_number)))
        {
            remarks.push((line, first.to_owned()));
            continue;
        }
        if let Some((line, remark)) = remarks.first() {
            return Err(format!("line {line} holds only {}, in the midst of the table", quoted(remark)));
        }
        if record.len() < named || cells().skip(header.len()).any(|cell| !cell.is_empty()) {
            let hint =
                if record.len() > named { "; a cell that holds the separator needs quotes" } else { "" };
            return Err(format!("line {line} has {} cells, and the header has {named}{hint}", record.len()));
        }
        for (column, cell) in columns.iter_mut().zip(&record) {
            column.iter_mut().for_each(|column| column.push(trimmed(cell)));
        }
        if table.rows < ROWS_EXAMINED {
            marks.extend(cells().filter_map(evidence));
            marks.dedup();
        }
        table.rows += 1;
        table.lines.push(line as u32);
        check_size(table.rows, 0)?;
    }
    table.remarks.extend(remarks.first().map(|(line, remark)| {
        varcoef_syntax::message!(
            format!("the text from line {line} on, "),
            quoted(remark),
            ", is not read as rows"
        )
    }));
    table.usual_decimal = <[Decimal; 1]>::try_from(marks).ok().map(|[only]| only);
    table.is_semicolon_separated = delimiter == b';';
    let unread = || Cells::Unread("was not read".to_owned());
    table.columns = columns.into_iter().map(|column| column.map_or_else(unread, Cells::Text)).collect();
    table.names = header[..named].to_vec();
    Ok(())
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
