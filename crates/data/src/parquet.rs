//! Writes Parquet files, through polars.

use std::path::Path;
use std::sync::PoisonError;

use polars::prelude::{self as pl, DataFrame, ParquetWriter, PolarsResult};

use crate::{Column, Error, Result, write_file};

const ROWS_IN_A_GROUP: usize = 1 << 18;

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
        let frame = DataFrame::new_infer_height(columns.collect())?;
        let mut writer = ParquetWriter::new(&mut bytes).batched(frame.schema())?;
        for first in (0..frame.height()).step_by(ROWS_IN_A_GROUP) {
            writer.write_batch(&frame.slice(first as i64, ROWS_IN_A_GROUP))?;
        }
        // Polars would add Arrow's schema, with a type for text that older readers refuse. Parquet's own says all.
        writer.get_writer().lock().unwrap_or_else(PoisonError::into_inner).end(Some(Vec::new()))?;
        drop(writer);
        Ok(bytes)
    };
    write_file(path, encode().map_err(|error| Error::new(path, error))?)
}
