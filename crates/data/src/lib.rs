//! Tables on disk: users' files in, and CSV and Parquet out.
//!
//! ```
//! use varcoef_data::{ReadOptions, Table};
//!
//! let file = "Output by state\r\nState;GSP\r\n007;1,5\r\n012;2,25\r\n";
//! let table = Table::parse("states.csv", file.as_bytes(), &ReadOptions::default())?;
//! assert_eq!(table.find("gsp")?, Some(1));
//! assert_eq!(table.numbers(1)?, [1.5, 2.25]);
//! assert_eq!(table.labels(0)?[0].as_deref(), Some("007"));
//! # Ok::<(), varcoef_data::Error>(())
//! ```

mod column;
mod dates;
mod error;
mod files;
mod formats;
mod memory;
mod parquet;
mod table;
mod text_table;

pub use column::Column;
pub use error::Error;
pub use files::{check_outputs, children, create_folder, read_text, remove_if_present, sync, write_file};
pub use formats::decode::decode_text;
pub use memory::available_memory;
pub use parquet::write_parquet;
pub use table::{DateOrder, Decimal, Frequency, Identifiers, ReadOptions, Table, Times};
pub use text_table::TextTable;

/// The result of reading or writing a file.
pub type Result<T> = std::result::Result<T, Error>;
