//! Writes Parquet files, through polars.

use std::path::Path;

use polars::prelude::{self as pl, DataFrame, ParquetWriter, PolarsResult};

use crate::{Column, Error, Result, write_file};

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
