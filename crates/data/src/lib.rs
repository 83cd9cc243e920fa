//! Tables on disk: CSV for what people read and diff, Parquet for a run's replications.

mod error;
mod files;
mod parquet;
mod text_table;

pub use error::Error;
pub use files::{create_folder, read_text, remove_if_present, write_file};
pub use parquet::{Column, read_parquet, write_parquet};
pub use text_table::TextTable;

/// The result of reading or writing a file.
pub type Result<T> = std::result::Result<T, Error>;
