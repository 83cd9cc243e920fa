//! Parquet files, through polars.

use std::io::Cursor;

use jiff::tz::TimeZone;
use polars::prelude::{
    self as pl, ArrowDataType, DataType, ParquetReader, PolarsResult, SerReader, TimeUnit,
};

use super::moments::{self, day, moment, period};
use super::{Budget, Format, Frame, Read};
use crate::table::{Cells, ReadOptions};

pub(super) fn read(bytes: &[u8], options: &ReadOptions, budget: Budget) -> Read<Frame> {
    let damaged = |error: pl::PolarsError| Format::Parquet.damaged(error);
    let mut described = ParquetReader::new(Cursor::new(bytes));
    let schema = described.schema().map_err(damaged)?;
    let mut metadata = (**described.get_metadata().map_err(damaged)?).clone();
    let rows = metadata.num_rows;
    let is_wanted = |field: &&pl::ArrowField| options.wants(&field.name) && is_supported(&field.dtype);
    let wanted: Vec<String> =
        schema.iter_values().filter(is_wanted).map(|field| field.name.to_string()).collect();
    budget.check_table(rows, schema.len(), wanted.len())?;

    // Without the writer's own schema, a column of an extension type is read as the values that it stores.
    metadata.key_value_metadata = None;
    let mut reader = ParquetReader::new(Cursor::new(bytes));
    reader.set_metadata(metadata.into());
    let frame = reader.with_columns(Some(wanted)).finish().map_err(damaged)?;
    let column = |field: &pl::ArrowField| {
        let cells = match frame.column(&field.name) {
            Ok(column) if column.len() != rows => {
                return Err(Format::Parquet.damaged("a column is cut short"));
            }
            Ok(column) => cells(column, &field.dtype, options).map_err(damaged)?,
            Err(_) => {
                Cells::Unread(format!("has the type {:?}, which is no number, text or date", field.dtype))
            }
        };
        Ok((field.name.to_string(), cells))
    };
    Ok(Frame { rows, columns: schema.iter_values().map(column).collect::<Read<_>>()? })
}

fn is_supported(kind: &ArrowDataType) -> bool {
    use ArrowDataType::*;
    match kind {
        Dictionary(_, values, _) => is_supported(values),
        Extension(extension) => is_supported(&extension.inner),
        Boolean | Int8 | Int16 | Int32 | Int64 | UInt8 | UInt16 | UInt32 | UInt64 | Float32 | Float64
        | Decimal(..) => true,
        Utf8 | LargeUtf8 | Utf8View | Date32 | Date64 | Timestamp(..) => true,
        _ => false,
    }
}

/// `declared` is the type that the writer gave it. Whole numbers become text, so that a long identifier keeps its digits.
fn cells(column: &pl::Column, declared: &ArrowDataType, options: &ReadOptions) -> PolarsResult<Cells> {
    let spelt = |spell: &dyn Fn(i64) -> Option<String>| -> PolarsResult<Cells> {
        let ticks = column.to_physical_repr().cast(&DataType::Int64)?;
        Ok(Cells::Text(ticks.i64()?.iter().map(|ticks| spell(ticks?)).collect()))
    };
    match (column.dtype(), declared) {
        (_, ArrowDataType::Extension(extension)) if extension.name == "pandas.period" => {
            let frequency =
                extension.metadata.as_deref().and_then(|json| json.split('"').nth(3)).unwrap_or_default();
            spelt(&|count| pandas_period(count, frequency))
        }
        (DataType::Date, _) => spelt(&day),
        (DataType::Datetime(unit, _), declared) => {
            let per_second = match unit {
                TimeUnit::Milliseconds => 1_000,
                TimeUnit::Microseconds => 1_000_000,
                TimeUnit::Nanoseconds => 1_000_000_000,
            };
            let zone = match declared {
                ArrowDataType::Timestamp(_, Some(name)) if !options.old_reading => {
                    match moments::zone(name) {
                        Some(zone) => zone,
                        None => return Ok(Cells::Unread(format!("has the unknown time zone {name}"))),
                    }
                }
                _ => TimeZone::UTC,
            };
            spelt(&|ticks| moment(ticks.div_euclid(per_second), &zone))
        }
        (kind, _) if kind.is_float() || kind.is_decimal() || kind.is_bool() => Ok(Cells::Numbers(
            column.cast(&DataType::Float64)?.f64()?.iter().map(|value| value.unwrap_or(f64::NAN)).collect(),
        )),
        _ => Ok(Cells::Text(column.cast(&DataType::String)?.str()?.iter().collect())),
    }
}

/// pandas counts periods from 1970. Those of other frequencies stay counts, which keep their order and their gaps.
fn pandas_period(count: i64, frequency: &str) -> Option<String> {
    match frequency.split('-').next()? {
        "Y" | "A" => Some(count.checked_add(1970)?.to_string()),
        "Q" => period(1970, count, 4, 'q'),
        "M" => period(1970, count, 12, 'm'),
        "D" => day(count),
        _ => Some(count.to_string()),
    }
}
