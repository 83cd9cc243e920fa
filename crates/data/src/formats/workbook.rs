//! Excel and OpenDocument workbooks. A sheet is laid out as text, so titles and notes follow the rules for text files,
//! and a message's line is the sheet's row.

use std::collections::BTreeMap;
use std::error::Error;
use std::io::{BufReader, Cursor};

use calamine::{Data, Dimensions, Ods, Reader, SheetType, SheetVisible, Sheets, Xls, Xlsb, Xlsx};
use quick_xml::XmlVersion;
use quick_xml::events::{BytesStart, Event};

use super::shared::{Budget, Read, choose, damaged};
use super::{archive, delimited};
use crate::table::Table;

const SEPARATOR: u8 = b'\t';

/// Stands for any error of a formula, which is a missing value.
const ERROR: &str = "#N/A";

type Workbook<'a> = Sheets<Cursor<&'a [u8]>>;

/// The text of each cell that has any, by its row and column from 0.
type Grid = BTreeMap<(u32, u32), String>;

/// Whether a zipped file has a part whose name starts so. One that is cut short lists none, and is searched.
fn has_part(bytes: &[u8], part: &str) -> bool {
    match zip::ZipArchive::new(Cursor::new(bytes)) {
        Ok(zipped) => archive::names(&zipped).any(|name| name.starts_with(part)),
        Err(_) => bytes.windows(part.len()).take(1 << 16).any(|window| window == part.as_bytes()),
    }
}

pub(super) fn is_zipped_workbook(bytes: &[u8]) -> bool {
    ["[Content_Types].xml", "docProps/", "xl/workbook.xml", "content.xml"]
        .iter()
        .any(|part| has_part(bytes, part))
}

pub(super) fn read(bytes: &[u8], table: &mut Table, budget: Budget) -> Read<()> {
    if bytes.starts_with(b"PK") {
        archive::check_unpacked_size(bytes, budget)?;
    }
    let mut workbook = open(bytes).map_err(|error| damaged("Excel", error))?;
    let sheets: Vec<_> = workbook
        .sheets_metadata()
        .iter()
        .filter(|sheet| sheet.typ == SheetType::WorkSheet)
        .cloned()
        .collect();
    let names: Vec<String> = sheets.iter().map(|sheet| sheet.name.clone()).collect();
    let mut trial = Table::default();
    trial.options.block = table.options.block;
    let holds_data = |position: usize| {
        let mut trial = trial.clone();
        sheets[position].visible == SheetVisible::Visible
            && read_sheet(bytes, &mut workbook, &names[position], &mut trial, budget).is_ok()
            && trial.rows > 1
            && (0..trial.names.len())
                .any(|column| trial.numbers(column).is_ok_and(|all| all.iter().any(|x| x.is_finite())))
    };
    let chosen = choose(table, "sheet", &names, holds_data)?;
    read_sheet(bytes, &mut workbook, &names[chosen], table, budget)
}

fn open(bytes: &[u8]) -> Result<Workbook<'_>, calamine::Error> {
    let file = Cursor::new(bytes);
    Ok(match bytes {
        [0xd0, ..] => Sheets::Xls(Xls::new(file)?),
        _ if has_part(bytes, "content.xml") => Sheets::Ods(Ods::new(file)?),
        _ if has_part(bytes, "xl/workbook.bin") => Sheets::Xlsb(Xlsb::new(file)?),
        _ => Sheets::Xlsx(Xlsx::new(file)?),
    })
}

fn read_sheet(
    bytes: &[u8],
    workbook: &mut Workbook,
    name: &str,
    table: &mut Table,
    budget: Budget,
) -> Read<()> {
    let broken = |error| damaged("Excel", error);
    let mut cells = cells(workbook, name).map_err(broken)?;
    cells.retain(|_, text| !text.is_empty());
    let merged = match workbook {
        Sheets::Xlsx(workbook) => {
            workbook.merge_cells_by_sheet_name(name).map_err(|error| broken(error.into()))?
        }
        Sheets::Xls(workbook) => {
            workbook.merge_cells_by_sheet_name(name).map_err(|error| broken(error.into()))?
        }
        Sheets::Ods(_) => {
            let marks = marks(bytes, name).map_err(|error| damaged("Excel", error))?;
            for Dimensions { start, end } in marks.errors {
                let inside =
                    cells.range_mut(start..=end).filter(|(place, _)| (start.1..=end.1).contains(&place.1));
                inside.for_each(|(_, text)| ERROR.clone_into(text));
            }
            marks.merged
        }
        Sheets::Xlsb(_) => Vec::new(),
    };
    let columns = || cells.keys().map(|(_, column)| *column as usize);
    let (Some(first), Some(last)) = (columns().min(), columns().max()) else {
        return Err("the sheet is empty".into());
    };
    let height = cells.keys().last().map_or(0, |(row, _)| *row as usize + 1);
    let width = last + 1 - first;
    budget.check_table(height, width, 0)?;
    budget.check((height * width) as u64)?;

    // A cell that is merged down, as pandas writes an index, holds for each of its rows.
    let mut copied = 0;
    for Dimensions { start, end } in merged {
        let Some(text) = cells.get(&start).cloned() else { continue };
        let is_filled = |row: &u32| cells.range((*row, 0)..=(*row, u32::MAX)).next().is_some();
        let rows: Vec<u32> = (start.0..=end.0).take(height - start.0 as usize).filter(is_filled).collect();
        copied += rows.len() * (text.len() + size_of::<String>());
        budget.check(copied as u64)?;
        cells.extend(rows.into_iter().map(|row| ((row, start.1), text.clone())));
    }

    let mut text = csv::WriterBuilder::new().delimiter(SEPARATOR).from_writer(Vec::new());
    let mut remaining = cells.iter().peekable();
    for row in 0..height {
        let mut line = vec![""; width];
        while let Some(((_, column), cell)) = remaining.next_if(|((own, _), _)| *own as usize == row) {
            line[*column as usize - first] = cell;
        }
        text.write_record(line).map_err(|error| error.to_string())?;
    }
    let text = text.into_inner().map_err(|error| error.to_string())?;
    delimited::read(&String::from_utf8_lossy(&text), Some(SEPARATOR), table, budget)
}

fn cells(workbook: &mut Workbook, name: &str) -> Result<Grid, calamine::Error> {
    // Cell by cell, since one far corner would make the whole range enormous.
    if let Sheets::Xlsx(workbook) = workbook {
        let mut reader = workbook.worksheet_cells_reader(name)?;
        let mut cells = Vec::new();
        while let Some(cell) = reader.next_cell()? {
            cells.push((cell.get_position(), spelt(&cell.get_value().clone().into())));
        }
        return Ok(cells.into_iter().collect());
    }
    let range = workbook.worksheet_range(name)?;
    let (top, left) = range.start().unwrap_or_default();
    Ok(range
        .used_cells()
        .map(|(row, column, cell)| ((top + row as u32, left + column as u32), spelt(cell)))
        .collect())
}

fn spelt(cell: &Data) -> String {
    match cell {
        Data::DateTime(moment) if moment.is_datetime() => {
            let (year, month, day, hour, minute, second, _) = moment.to_ymd_hms_milli();
            format!("{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}")
                .replace(" 00:00:00", "")
        }
        Data::Error(_) => ERROR.to_owned(),
        other => other.to_string().replace(['\t', '\n', '\r'], " ").trim().to_owned(),
    }
}

/// What calamine passes over in an OpenDocument sheet: merged cells, and errors that are stored as the number 0.
#[derive(Default)]
struct Marks {
    pub merged: Vec<Dimensions>,
    pub errors: Vec<Dimensions>,
}

fn marks(bytes: &[u8], sheet: &str) -> Result<Marks, Box<dyn Error>> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes))?;
    let mut reader = quick_xml::Reader::from_reader(BufReader::new(archive.by_name("content.xml")?));
    reader.config_mut().expand_empty_elements = true;
    let mut marks = Marks::default();
    let mut buffer = Vec::new();
    let mut is_wanted = false;
    // The rows and the columns of the latest element, which may stand for several.
    let (mut rows, mut columns) = (0..0u32, 0..0u32);
    let mut zero = None;
    loop {
        buffer.clear();
        match reader.read_event_into(&mut buffer)? {
            Event::Start(element) => match element.name().into_inner() {
                "table:table" => is_wanted = attribute(&element, "table:name").as_deref() == Some(sheet),
                "table:table-row" if is_wanted => {
                    rows = rows.end..rows.end.saturating_add(count(&element, "table:number-rows-repeated"));
                    columns = 0..0;
                }
                "table:table-cell" | "table:covered-table-cell" if is_wanted => {
                    let repeats = count(&element, "table:number-columns-repeated");
                    columns = columns.end..columns.end.saturating_add(repeats);
                    let start = (rows.start, columns.start);
                    let span = count(&element, "table:number-rows-spanned") - 1;
                    let end = (start.0.saturating_add(span), start.1);
                    marks.merged.extend((span > 0).then_some(Dimensions { start, end }));
                    let is = |name, value| attribute(&element, name).as_deref() == Some(value);
                    let end = (rows.end.max(1) - 1, columns.end - 1).max(start);
                    zero = is("office:value", "0").then_some(Dimensions { start, end });
                    if is("calcext:value-type", "error") || is("office:value-type", "error") {
                        marks.errors.extend(zero.take());
                    }
                }
                _ => {}
            },
            // OpenOffice marks an error by nothing but the text that the cell shows.
            Event::Text(shown) if shown.starts_with('#') || shown.starts_with("Err:") => {
                marks.errors.extend(zero.take());
            }
            Event::End(element) if element.name().into_inner() == "table:table-cell" => zero = None,
            Event::Eof => return Ok(marks),
            _ => {}
        }
    }
}

fn attribute(element: &BytesStart, name: &str) -> Option<String> {
    let value = element.try_get_attribute(name).ok()??.normalized_value(XmlVersion::Implicit1_0).ok()?;
    Some(value.into_owned())
}

fn count(element: &BytesStart, name: &str) -> u32 {
    attribute(element, name).and_then(|count| count.parse().ok()).unwrap_or(1).max(1)
}
