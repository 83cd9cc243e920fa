//! Parquet files, through polars.

use std::fs::File;
use std::path::Path;

use polars::prelude::{
    self as pl, DataFrame, DataType, ParquetReader, ParquetWriter, PolarsResult, SerReader,
};

use crate::{Error, Result, write_file};

/// A column's values; `None` is a missing one.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Column {
    /// Floating-point numbers.
    Numbers(Vec<Option<f64>>),
    /// Text.
    Text(Vec<Option<String>>),
}

/// Writes named columns of equal length.
pub fn write_parquet(path: &Path, columns: Vec<(String, Column)>) -> Result<()> {
    let encode = || -> PolarsResult<Vec<u8>> {
        let columns = columns.into_iter().map(|(name, column)| match column {
            Column::Numbers(values) => pl::Column::new(name.into(), values),
            Column::Text(values) => pl::Column::new(name.into(), values),
        });
        let mut bytes = Vec::new();
        ParquetWriter::new(&mut bytes).finish(&mut DataFrame::new_infer_height(columns.collect())?)?;
        Ok(bytes)
    };
    write_file(path, encode().map_err(|error| Error::new(path, error))?)
}

/// Reads a file that [`write_parquet`] wrote.
pub fn read_parquet(path: &Path) -> Result<Vec<(String, Column)>> {
    let decode = || -> PolarsResult<_> {
        let frame = ParquetReader::new(File::open(path)?).finish()?;
        let convert = |column: &pl::Column| {
            let values = match column.dtype() {
                DataType::String => {
                    Column::Text(column.str()?.iter().map(|text| text.map(str::to_owned)).collect())
                }
                _ => Column::Numbers(column.f64()?.iter().collect()),
            };
            Ok((column.name().to_string(), values))
        };
        frame.columns().iter().map(convert).collect()
    };
    decode().map_err(|error| Error::new(path, error))
}
