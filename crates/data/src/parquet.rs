//! Parquet files, through polars.

use std::io::Cursor;
use std::path::Path;

use polars::prelude::{
    self as pl, ArrowDataType, DataFrame, DataType, ParquetReader, ParquetWriter, PolarsResult, SerReader,
    TimeUnit,
};

use crate::table::Cells;
use crate::{Column, Error, ReadOptions, Result, write_file};

/// Writes named columns of equal length.
pub fn write_parquet(path: &Path, columns: Vec<(String, Column)>) -> Result<()> {
    let encode = || -> PolarsResult<Vec<u8>> {
        let columns = columns.into_iter().map(|(name, column)| match column {
            Column::Numbers(values) => pl::Column::new(name.into(), values),
            Column::Integers(values) => pl::Column::new(name.into(), values),
            Column::Booleans(values) => pl::Column::new(name.into(), values),
            Column::Text(values) => pl::Column::new(name.into(), values),
            other => {
                pl::Column::new(name.into(), (0..other.len()).map(|row| other.text(row)).collect::<Vec<_>>())
            }
        });
        let mut bytes = Vec::new();
        ParquetWriter::new(&mut bytes).finish(&mut DataFrame::new_infer_height(columns.collect())?)?;
        Ok(bytes)
    };
    write_file(path, encode().map_err(|error| Error::new(path, error))?)
}

/// The number of rows, and the columns. `check_size` sees the numbers of rows and columns before any is read.
pub(crate) fn read(
    bytes: &[u8],
    options: &ReadOptions,
    check_size: fn(usize, usize) -> std::result::Result<(), String>,
) -> std::result::Result<(usize, Vec<(String, Cells)>), String> {
    let damaged = |error: pl::PolarsError| format!("the Parquet file cannot be read: {error}");
    let decode = || {
        let mut reader = ParquetReader::new(Cursor::new(bytes));
        let (schema, rows) = (reader.schema().map_err(damaged)?, reader.num_rows().map_err(damaged)?);
        check_size(rows, schema.len())?;
        let wanted =
            schema.iter_values().filter(|field| options.wants(&field.name) && is_supported(&field.dtype));
        let frame = reader
            .with_columns(Some(wanted.map(|field| field.name.to_string()).collect()))
            .finish()
            .map_err(damaged)?;
        let cells = |field: &pl::ArrowField| {
            let unread = |_| {
                Ok(Cells::Unread(format!("has the type {:?}, which is no number, text or date", field.dtype)))
            };
            Ok((
                field.name.to_string(),
                frame.column(&field.name).map_or_else(unread, cells).map_err(damaged)?,
            ))
        };
        Ok((rows, schema.iter_values().map(cells).collect::<std::result::Result<_, String>>()?))
    };
    // Polars meets some kinds of damage with a panic.
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(decode))
        .unwrap_or_else(|_| Err("the Parquet file is damaged".to_owned()))
}

fn is_supported(kind: &ArrowDataType) -> bool {
    use ArrowDataType::*;
    match kind {
        Dictionary(_, values, _) => is_supported(values),
        Boolean | Int8 | Int16 | Int32 | Int64 | UInt8 | UInt16 | UInt32 | UInt64 | Float32 | Float64
        | Decimal(..) => true,
        Utf8 | LargeUtf8 | Utf8View | Date32 | Date64 | Timestamp(..) => true,
        _ => false,
    }
}

/// Whole numbers become text, so that a long identifier keeps all its digits.
fn cells(column: &pl::Column) -> PolarsResult<Cells> {
    let moments = |seconds_of: &dyn Fn(i64) -> i64| -> PolarsResult<Cells> {
        let spell = |ticks| Some(jiff::Timestamp::from_second(seconds_of(ticks?)).ok()?.to_string());
        Ok(Cells::Text(column.to_physical_repr().cast(&DataType::Int64)?.i64()?.iter().map(spell).collect()))
    };
    match column.dtype() {
        DataType::Date => moments(&|days| days * 86_400),
        DataType::Datetime(unit, _) => {
            let per_second = match unit {
                TimeUnit::Milliseconds => 1_000,
                TimeUnit::Microseconds => 1_000_000,
                TimeUnit::Nanoseconds => 1_000_000_000,
            };
            moments(&|ticks| ticks.div_euclid(per_second))
        }
        kind if kind.is_float() || kind.is_decimal() || kind.is_bool() => Ok(Cells::Numbers(
            column.cast(&DataType::Float64)?.f64()?.iter().map(|value| value.unwrap_or(f64::NAN)).collect(),
        )),
        _ => Ok(Cells::Text(column.cast(&DataType::String)?.str()?.iter().collect())),
    }
}
