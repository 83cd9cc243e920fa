//! Parquet files, through polars.

use std::io::Cursor;

use jiff::tz::TimeZone;
use polars_arrow::array::{Array, BooleanArray, PrimitiveArray, Utf8ViewArray};
use polars_arrow::datatypes::{ArrowDataType, Field, TimeUnit};
use polars_arrow::types::NativeType;
use polars_parquet::read::schema::parquet_to_arrow_schema;
use polars_parquet::read::{
    BasicDecompressor, FileMetadata, PageReader, column_iter_to_arrays, infer_schema, read_metadata,
};

use super::moments::{self, day, moment, period};
use super::{Budget, Format, Frame, Read};
use crate::table::{Cells, ReadOptions};

/// One column, in the pieces that the file has.
type Pieces = Vec<Box<dyn Array>>;

pub(super) fn read(bytes: &[u8], options: &ReadOptions, budget: Budget) -> Read<Frame> {
    let metadata = read_metadata(&mut Cursor::new(bytes)).map_err(damaged)?;
    let declared = infer_schema(&metadata).map_err(damaged)?;
    // Without the writer's own schema, a column of an extension type is read as the values that it stores.
    let stored = parquet_to_arrow_schema(metadata.schema().fields());
    let rows = metadata.num_rows;
    let is_wanted = |field: &Field| options.wants(&field.name) && is_supported(&field.dtype);
    budget.check_table(
        rows,
        declared.len(),
        declared.iter_values().filter(|field| is_wanted(field)).count(),
    )?;

    let column = |field: &Field| {
        let mut found = None;
        if let Some(own) = stored.get(&field.name).filter(|own| is_wanted(field) && is_supported(&own.dtype))
        {
            let pieces = pieces(bytes, &metadata, own)?;
            if pieces.iter().map(|piece| piece.len()).sum::<usize>() != rows {
                return Err(damaged("a column is cut short"));
            }
            found = cells(&pieces, &own.dtype, &field.dtype, options);
        }
        let unread =
            || Cells::Unread(format!("has the type {:?}, which is no number, text or date", field.dtype));
        Ok((field.name.to_string(), found.unwrap_or_else(unread)))
    };
    Ok(Frame { rows, columns: declared.iter_values().map(column).collect::<Read<_>>()? })
}

fn damaged(cause: impl std::fmt::Display) -> varcoef_syntax::Message {
    Format::Parquet.damaged(cause)
}

fn pieces(bytes: &[u8], metadata: &FileMetadata, field: &Field) -> Read<Pieces> {
    let mut pieces = Vec::new();
    for group in metadata.row_groups.iter().filter(|group| group.num_rows() > 0) {
        for chunk in group.columns_under_root_iter(&field.name).into_iter().flatten() {
            let range = chunk.byte_range();
            let own = bytes
                .get(range.start as usize..range.end as usize)
                .ok_or_else(|| damaged("it is cut short"))?;
            let pages = PageReader::new(Cursor::new(own.to_vec().into()), chunk, Vec::new(), usize::MAX);
            let kind = &chunk.descriptor().descriptor.primitive_type;
            let read = column_iter_to_arrays(
                vec![BasicDecompressor::new(pages, Vec::new())],
                vec![kind],
                field.clone(),
                None,
            );
            pieces.extend(read.map_err(damaged)?.0);
        }
    }
    Ok(pieces)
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

/// The pieces that are arrays of the type `A`.
fn of_type<A: 'static>(pieces: &Pieces) -> impl Iterator<Item = &A> {
    pieces.iter().filter_map(|piece| piece.as_any().downcast_ref())
}

fn values<T: NativeType + Into<Wide>, Wide>(pieces: &Pieces) -> impl Iterator<Item = Option<Wide>> {
    of_type::<PrimitiveArray<T>>(pieces).flatten().map(|value| value.map(|&value| value.into()))
}

/// The values of a column that is stored as whole numbers of any width.
fn integers(pieces: &Pieces) -> Vec<Option<i128>> {
    let mut all = Vec::new();
    macro_rules! add {
        ($($kind:ty),*) => { $(all.extend(values::<$kind, i128>(pieces));)* };
    }
    add!(i8, i16, i32, i64, i128, u8, u16, u32, u64);
    all
}

fn numbers(values: impl Iterator<Item = Option<f64>>) -> Cells {
    Cells::Numbers(values.map(|value| value.unwrap_or(f64::NAN)).collect())
}

/// `declared` is the type that the writer gave it. Whole numbers become text, so that a long identifier keeps its digits.
fn cells(
    pieces: &Pieces,
    stored: &ArrowDataType,
    declared: &ArrowDataType,
    options: &ReadOptions,
) -> Option<Cells> {
    let spelt = |spell: &dyn Fn(i64) -> Option<String>| {
        Cells::Text(integers(pieces).into_iter().map(|ticks| spell(ticks?.try_into().ok()?)).collect())
    };
    Some(match (stored, declared) {
        (_, ArrowDataType::Extension(extension)) if extension.name == "pandas.period" => {
            let frequency =
                extension.metadata.as_deref().and_then(|json| json.split('"').nth(3)).unwrap_or_default();
            spelt(&|count| pandas_period(count, frequency))
        }
        (ArrowDataType::Date32, _) => spelt(&day),
        (ArrowDataType::Timestamp(unit, _), declared) => {
            let per_second = match unit {
                TimeUnit::Second => 1,
                TimeUnit::Millisecond => 1_000,
                TimeUnit::Microsecond => 1_000_000,
                TimeUnit::Nanosecond => 1_000_000_000,
            };
            let zone = match declared {
                ArrowDataType::Timestamp(_, Some(name)) if !options.old_reading => {
                    match moments::zone(name) {
                        Some(zone) => zone,
                        None => return Some(Cells::Unread(format!("has the unknown time zone {name}"))),
                    }
                }
                _ => TimeZone::UTC,
            };
            spelt(&|ticks| moment(ticks.div_euclid(per_second), &zone))
        }
        (ArrowDataType::Float64, _) => numbers(values::<f64, f64>(pieces)),
        (ArrowDataType::Float32, _) => numbers(values::<f32, f64>(pieces)),
        (ArrowDataType::Boolean, _) => {
            numbers(of_type::<BooleanArray>(pieces).flatten().map(|truth| truth.map(f64::from)))
        }
        (ArrowDataType::Decimal(_, scale), _) => {
            let unit = 10f64.powi(i32::try_from(*scale).ok()?);
            numbers(integers(pieces).into_iter().map(|digits| Some(digits? as f64 / unit)))
        }
        (ArrowDataType::Utf8View, _) => Cells::Text(of_type::<Utf8ViewArray>(pieces).flatten().collect()),
        (ArrowDataType::Utf8 | ArrowDataType::LargeUtf8, _) => return None,
        _ => Cells::Text(integers(pieces).into_iter().map(|whole| Some(whole?.to_string())).collect()),
    })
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
