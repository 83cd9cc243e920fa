//! Parquet files, and folders of them, through polars.

use std::io::{Cursor, Seek};
use std::path::Path;

use jiff::tz::TimeZone;
use percent_encoding::percent_decode_str;
use polars_arrow::array::{Array, BooleanArray, PrimitiveArray, Utf8ViewArray};
use polars_arrow::datatypes::{ArrowDataType, ArrowSchema, TimeUnit};
use polars_arrow::types::NativeType;
use polars_parquet::read::schema::parquet_to_arrow_schema;
use polars_parquet::read::{
    BasicDecompressor, FileMetadata, PageReader, column_iter_to_arrays, infer_schema, read_metadata,
};
use polars_parquet_format::thrift::protocol::{TCompactInputProtocol, TInputProtocol, TType};
use serde_json::Value;

use super::shared::{Budget, Read, TypedColumns, contents, damaged, guarded};
use crate::dates::{day, moments, period};
use crate::table::{Cells, ReadOptions};
use crate::{children, dates};

/// Hive's folder for the rows whose key is missing.
const NO_KEY: &str = "__HIVE_DEFAULT_PARTITION__";
const MOST_KEYS: usize = 16;

/// One column, in the pieces that the files have.
type Pieces = Vec<Box<dyn Array>>;

/// The names and values of the folders above a part, such as `year=2001`.
type Keys = Vec<(String, Option<String>)>;

pub(super) fn read(bytes: &[u8], options: &ReadOptions, budget: Budget) -> Read<TypedColumns> {
    stacked(&[PartFile::new(bytes, Keys::new())?], options, budget)
}

/// The parts that Spark, Dask, Arrow and DuckDB write.
pub(super) fn read_folder(folder: &Path, options: &ReadOptions, budget: Budget) -> Read<TypedColumns> {
    if folder.join("_delta_log").exists() {
        return Err("this is a Delta table, whose folder keeps deleted rows too; export it as Parquet".into());
    }
    let mut files = Vec::new();
    let mut held = 0;
    let mut pending = vec![(folder.to_owned(), Keys::new())];
    while let Some((path, mut keys)) = pending.pop() {
        let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let is_top = path == folder;
        let stray = || format!("a folder must hold the parts of one Parquet table, and `{name}` is none");
        if !is_top && name.starts_with(['.', '_']) && !name.contains('=') {
            continue;
        } else if !path.is_dir() {
            let bytes = contents(&path, held, budget)?;
            held += bytes.len();
            files.push((Some(bytes).filter(|bytes| bytes.starts_with(b"PAR1")).ok_or_else(stray)?, keys));
            continue;
        } else if !is_top {
            let (key, value) =
                if keys.len() < MOST_KEYS { name.split_once('=') } else { None }.ok_or_else(stray)?;
            let [key, value] =
                [key, value].map(|text| percent_decode_str(text).decode_utf8_lossy().into_owned());
            keys.push((key, Some(value).filter(|value| value != NO_KEY)));
        }
        let mut inside = children(&path);
        // `part.10` comes after `part.9`, which matters where the rows' order is their time.
        inside.sort_by_key(|child| child.as_os_str().len());
        pending.extend(inside.into_iter().rev().map(|child| (child, keys.clone())));
    }
    let parts = files.iter().map(|(bytes, keys)| PartFile::new(bytes, keys.clone()));
    stacked(&parts.collect::<Read<Vec<_>>>()?, options, budget)
}

fn stacked(parts: &[PartFile], options: &ReadOptions, budget: Budget) -> Read<TypedColumns> {
    let names = parts.first().ok_or("the folder holds no Parquet file")?.names();
    if parts.iter().any(|part| part.names() != names) {
        return Err(
            "the folder's files have different columns, so they are not the parts of one table".into()
        );
    }
    let rows = parts.iter().map(PartFile::rows).fold(0, usize::saturating_add);
    budget.check_table(rows, names.len(), names.iter().filter(|name| options.wants(name)).count())?;
    let column = |name: &str| {
        let cells = if options.wants(name) { column(parts, name)? } else { Cells::unread() };
        Ok((name.to_owned(), cells))
    };
    Ok(TypedColumns { rows, columns: names.into_iter().map(column).collect::<Read<_>>()? })
}

fn column(parts: &[PartFile], name: &str) -> Read<Cells> {
    let Some(types) = parts[0].types(name) else {
        let values = parts.iter().flat_map(|part| part.unstored(name));
        let is_text = matches!(parts[0].pandas_type(name), "categorical" | "object" | "unicode");
        return Ok(if is_text { Cells::text(values) } else { Cells::Untyped(values.collect()) });
    };
    let (stored, declared) = types;
    let unread = || Cells::Unread(format!("has the type {declared:?}, which is no number, text or date"));
    if parts.iter().any(|part| part.types(name).map(|own| own.0) != Some(stored)) {
        return Ok(Cells::Unread("has different types in the folder's files".to_owned()));
    } else if !is_supported(stored) || !is_supported(declared) {
        return Ok(unread());
    }
    let pieces = parts.iter().map(|part| part.pieces(name)).collect::<Read<Vec<_>>>()?.concat();
    let is_categorical = parts[0].pandas_type(name) == "categorical";
    Ok(match cells(&pieces, stored, declared).unwrap_or_else(unread) {
        Cells::Untyped(text) if is_categorical => Cells::Categories(text, Vec::new()),
        Cells::Numbers(codes) if is_categorical => {
            Cells::text(codes.iter().map(|code| (!code.is_nan()).then(|| code.to_string())))
        }
        cells => cells,
    })
}

fn broken(cause: impl std::fmt::Display) -> varcoef_syntax::Message {
    damaged("Parquet", cause)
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
fn cells(pieces: &Pieces, stored: &ArrowDataType, declared: &ArrowDataType) -> Option<Cells> {
    let counts = || integers(pieces).into_iter().map(|count| i64::try_from(count?).ok());
    let spelt = |spell: &dyn Fn(i64) -> Option<String>| {
        Cells::Times(counts().map(|count| spell(count?)).collect(), None)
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
                ArrowDataType::Timestamp(_, Some(name)) => match dates::zone(name) {
                    Some(zone) => zone,
                    None => return Some(Cells::Unread(format!("has the unknown time zone {name}"))),
                },
                _ => TimeZone::UTC,
            };
            Cells::Times(
                moments(counts().map(|ticks| Some(ticks?.div_euclid(per_second))), &zone).collect(),
                None,
            )
        }
        (ArrowDataType::Float64, _) => numbers(values::<f64, f64>(pieces)),
        (ArrowDataType::Float32, _) => numbers(values::<f32, f64>(pieces)),
        (ArrowDataType::Boolean, _) => {
            numbers(of_type::<BooleanArray>(pieces).flatten().map(|truth| truth.map(f64::from)))
        }
        (ArrowDataType::Decimal(_, scale), _) => {
            let unit = 10i128.checked_pow(u32::try_from(*scale).ok()?)?;
            let spell = |digits: i128| match digits % unit {
                0 => (digits / unit).to_string(),
                _ => (digits as f64 / unit as f64).to_string(),
            };
            Cells::Untyped(integers(pieces).into_iter().map(|digits| digits.map(spell)).collect())
        }
        (ArrowDataType::Utf8View, _) => Cells::text(of_type::<Utf8ViewArray>(pieces).flatten()),
        (ArrowDataType::Utf8 | ArrowDataType::LargeUtf8, _) => return None,
        _ => Cells::Untyped(integers(pieces).into_iter().map(|whole| Some(whole?.to_string())).collect()),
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

/// One Parquet file: which columns it has, of which types, and their pages.
struct PartFile<'a> {
    bytes: &'a [u8],
    keys: Keys,
    metadata: FileMetadata,
    /// Parquet's own types, in which a column of an extension type is the values that it stores.
    stored: ArrowSchema,
    /// The writer's types, with time zones and periods, unless polars does not know one of them.
    declared: Option<ArrowSchema>,
    /// What pandas records of a frame, or null.
    pandas: Value,
}

impl<'a> PartFile<'a> {
    pub fn new(bytes: &'a [u8], keys: Keys) -> Read<Self> {
        let footer = footer_of_known_types(bytes).ok_or_else(|| broken("it is cut short or damaged"))?;
        let metadata = read_metadata(&mut Cursor::new(footer)).map_err(broken)?;
        let pandas = metadata.key_value_metadata().iter().flatten().find(|pair| pair.key == "pandas");
        let pandas =
            pandas.and_then(|pair| serde_json::from_str(pair.value.as_ref()?).ok()).unwrap_or_default();
        let stored = parquet_to_arrow_schema(metadata.schema().fields());
        if stored.len() < metadata.schema().fields().len() {
            return Err("two of its columns have the same name".into());
        }
        let declared = guarded("Parquet", || infer_schema(&metadata).map_err(broken)).ok();
        Ok(Self { bytes, keys, metadata, stored, declared, pandas })
    }

    pub fn rows(&self) -> usize {
        self.metadata.num_rows
    }

    /// The stored columns, and then those that only its folders or its metadata hold.
    pub fn names(&self) -> Vec<&str> {
        let ranges = self.pandas_list("index_columns").filter_map(|index| index["name"].as_str());
        let unstored = self.keys.iter().map(|(name, _)| name.as_str()).chain(ranges);
        let stored = self.stored.iter_names().map(|name| name.as_str());
        stored.chain(unstored.filter(|name| !self.stored.contains(name))).collect()
    }

    /// The values of a folder's key, or of an index that pandas keeps as a range.
    pub fn unstored(&self, name: &str) -> impl Iterator<Item = Option<String>> {
        let key = self.keys.iter().find(|key| key.0 == name).and_then(|key| key.1.clone());
        let index = self.pandas_list("index_columns").find(|index| index["name"] == name);
        let range = index.and_then(|index| index["start"].as_i64().zip(index["step"].as_i64()));
        let counted =
            move |row: usize| range.map(|(start, step)| i128::from(start) + i128::from(step) * row as i128);
        (0..self.rows()).map(move |row| key.clone().or_else(|| Some(counted(row)?.to_string())))
    }

    /// A stored column's type in the file, and the type that its writer declares.
    pub fn types(&self, name: &str) -> Option<(&ArrowDataType, &ArrowDataType)> {
        let stored = &self.stored.get(name)?.dtype;
        let declared = self.declared.as_ref().and_then(|schema| schema.get(name)).map(|field| &field.dtype);
        // Without its zone, a time may fall on the wrong day.
        let is_zoned = matches!(stored, ArrowDataType::Timestamp(_, Some(_)));
        Some((stored, declared.unwrap_or(if is_zoned { &ArrowDataType::Unknown } else { stored })))
    }

    /// Empty if pandas did not write it. Nothing else shows a key's type, or that numbers are categories.
    pub fn pandas_type(&self, name: &str) -> &str {
        let column = self.pandas_list("columns").find(|column| column["field_name"] == name);
        column.and_then(|column| column["pandas_type"].as_str()).unwrap_or_default()
    }

    pub fn pieces(&self, name: &str) -> Read<Pieces> {
        let field = self.stored.get(name).ok_or_else(|| broken("a column is missing"))?;
        let mut pieces = Pieces::new();
        for group in self.metadata.row_groups.iter().filter(|group| group.num_rows() > 0) {
            for chunk in group.columns_under_root_iter(name).into_iter().flatten() {
                let range = chunk.byte_range();
                let own = self.bytes.get(range.start as usize..range.end as usize);
                let own = own.ok_or_else(|| broken("it is cut short"))?;
                let pages = PageReader::new(Cursor::new(own.to_vec().into()), chunk, Vec::new(), usize::MAX);
                let pages = vec![BasicDecompressor::new(pages, Vec::new())];
                let kind = &chunk.descriptor().descriptor.primitive_type;
                pieces
                    .extend(column_iter_to_arrays(pages, vec![kind], field.clone(), None).map_err(broken)?.0);
            }
        }
        let is_whole = pieces.iter().map(|piece| piece.len()).sum::<usize>() == self.rows();
        if is_whole { Ok(pieces) } else { Err(broken("a column is cut short")) }
    }

    fn pandas_list(&self, key: &str) -> impl Iterator<Item = &Value> {
        self.pandas[key].as_array().into_iter().flatten()
    }
}

/// The file less its pages, and less the logical types after Float16, such as geometries and variants. Polars refuses
/// a file that has one, and reads such a column as bytes without it.
fn footer_of_known_types(bytes: &[u8]) -> Option<Vec<u8>> {
    // The numbers of the fields in parquet.thrift.
    const SCHEMA: i16 = 2;
    const LOGICAL_TYPE: i16 = 10;
    const FLOAT16: u8 = 15;
    let (rest, ending) = bytes.split_last_chunk::<8>().filter(|(_, ending)| ending.ends_with(b"PAR1"))?;
    let length = u32::from_le_bytes(*ending.first_chunk()?) as usize;
    let original = &bytes[rest.len().checked_sub(length)?..];
    let mut footer = original.to_vec();
    let mut thrift = TCompactInputProtocol::new(Cursor::new(original), 8 * original.len());
    thrift.read_struct_begin().ok()?;
    while let Some(field) = Some(thrift.read_field_begin().ok()?).filter(|field| field.id != Some(SCHEMA)) {
        thrift.skip(field.field_type).ok()?;
    }
    for _ in 0..thrift.read_list_begin().ok()?.size {
        thrift.read_struct_begin().ok()?;
        while let Some(field) =
            Some(thrift.read_field_begin().ok()?).filter(|field| field.field_type != TType::Stop)
        {
            // A header's high half is the step from the field before. It is 0 where that is over 15.
            let start = thrift.stream_position().ok()? as usize;
            if field.id == Some(LOGICAL_TYPE) && !(1..=FLOAT16).contains(&(footer.get(start)? >> 4)) {
                // As field 11, which does not exist, it is skipped.
                footer[start - 1] = footer[start - 1].wrapping_add(1 << 4);
            }
            thrift.skip(field.field_type).ok()?;
        }
        thrift.read_struct_end().ok()?;
    }
    Some([b"PAR1", &footer[..]].concat())
}
