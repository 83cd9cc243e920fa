//! Users' files, as they are saved.

mod formats;
mod forms;
mod frequency;
mod parquet;
mod properties;
mod times;
mod writing;

use varcoef_data::{ReadOptions, Result, Table};

fn parse(bytes: impl AsRef<[u8]>) -> Result<Table> {
    Table::parse("my.csv", bytes.as_ref(), &ReadOptions::default())
}

fn column(table: &Table, name: &str) -> Result<usize> {
    table.find(name)?.ok_or_else(|| table.error(format!("no column `{name}` among {:?}", table.names())))
}

/// A unit, a period and two numbers.
type Row = (String, usize, [Option<f64>; 2]);

/// The columns `id`, `year`, `y` and `x`.
fn rows(table: &Table) -> Result<Vec<Row>> {
    let (ids, times) = (table.labels(column(table, "id")?)?, table.times(column(table, "year")?)?);
    let numbers = [table.numbers(column(table, "y")?)?, table.numbers(column(table, "x")?)?];
    let row = |row: usize| {
        let values = numbers.each_ref().map(|column| Some(column[row]).filter(|value| !value.is_nan()));
        (ids[row].as_deref().unwrap().to_owned(), times.periods()[row].unwrap(), values)
    };
    Ok((0..table.rows()).map(row).collect())
}

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}
