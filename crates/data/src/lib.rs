//! Tables on disk: users' files in, and CSV and Parquet out.

mod error;
mod files;
mod parquet;
mod table;
mod text_table;

pub use error::Error;
pub use files::{create_folder, read_text, remove_if_present, write_file};
pub use parquet::{Column, write_parquet};
pub use table::{DateOrder, Decimal, ReadOptions, Table, Times};
pub use text_table::TextTable;

/// The result of reading or writing a file.
pub type Result<T> = std::result::Result<T, Error>;
