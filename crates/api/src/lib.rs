//! A typed request and reply for each of `fit`, `test`, `calibrate`, `simulate`, `replicate` and `study`.
//!
//! A command's arguments are one struct. clap fills it from flags, and serde from the values of Python and R, so the
//! front ends cannot differ in a name or a default. The fields' comments are the command line's help.
//!
//! ```
//! use varcoef_api::{Caller, FitArguments, SimulateArguments};
//! use varcoef_data::Table;
//!
//! let mut simulate = SimulateArguments::default();
//! simulate.process = "cfx/test".into();
//! let table = Table::new("sample", simulate.run()?.columns);
//!
//! let mut fit = FitArguments::default();
//! (fit.data.y, fit.data.x) = (vec!["y".into()], vec!["x1".into(), "x2".into()]);
//! fit.data.unit = vec!["unit".into()];
//! assert_eq!(fit.run(table, Caller::SILENT)?.setup.method, "lsdv");
//! # Ok::<(), varcoef_api::Error>(())
//! ```

mod error;
mod experiments;
mod job;
mod on_data;
mod reply;
mod request;
mod study;
mod tables;
mod values;
mod workspace;

use clap::builder::RangedU64ValueParser;
use serde::Deserialize;
use varcoef_runner::{Catalog, Observer};
use varcoef_syntax::{Piece, PlainWords, message};

pub use error::{Error, Result};
pub use experiments::{Destination, ReplicateArguments, RunArguments, SimulateArguments};
pub use job::{Answer, Job};
pub use on_data::{CalibrateArguments, DataArguments, FitArguments, READING_HEADING, TestArguments};
pub use reply::{Reply, fit_figure};
pub use request::{Request, arguments_of};
pub use study::StudyArguments;
pub use tables::{Frame, fit_columns};
pub use varcoef_data::{Column, decode_text};
pub use varcoef_syntax::{ErrorCode, Vocabulary};
pub use workspace::{Workspace, note_missing_fonts, write_all};

const MOST_THREADS: usize = 1024;

/// The path and the text of each CSV file that was under `results/` when the program was built.
pub const BUILT_IN_RESULTS: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/results.rs"));

/// The commit that the program was built from, with `+changes` if its source differed.
pub const COMMIT: Option<&str> = option_env!("VARCOEF_COMMIT");

/// The experiments and processes in or above the current folder, and the built-in ones behind them.
pub fn catalog() -> varcoef_runner::Result<Catalog> {
    Ok(Catalog::discover()?.with_built_in(include!(concat!(env!("OUT_DIR"), "/catalog.rs"))))
}

/// The front end that a request comes from.
#[derive(Clone, Copy)]
#[expect(clippy::exhaustive_structs, reason = "front ends write it as a value")]
pub struct Caller<'a> {
    /// How it names arguments and rows.
    pub vocabulary: &'static dyn Vocabulary,
    /// Hears of the progress, and may stop the work.
    pub observer: &'a dyn Observer,
}

impl Caller<'_> {
    /// A program that shows no progress, and takes arguments by their plain names.
    pub const SILENT: Self = Self { vocabulary: &PlainWords, observer: &|| () };
}

/// How many threads a command runs on.
#[derive(Clone, Copy, Debug, Default, clap::Args, Deserialize)]
#[non_exhaustive]
pub struct Threads {
    /// Threads to run on; no result depends on it [default: one for each core]
    #[arg(long, value_name = "K", allow_negative_numbers = true, value_parser = RangedU64ValueParser::<usize>::new().range(1..=MOST_THREADS as u64))]
    pub threads: Option<usize>,
}

impl Threads {
    /// Runs `work` on them.
    pub fn install<T: Send, E: Send + Into<Error>>(
        self,
        work: impl FnOnce() -> std::result::Result<T, E> + Send,
    ) -> Result<T> {
        if let Some(count) = self.threads.filter(|count| !(1..=MOST_THREADS).contains(count)) {
            let range = format!(" is a whole number from 1 to {MOST_THREADS}, not {count}");
            return Err(message!(Piece::Argument("threads"), range).into());
        }
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.threads.unwrap_or(0)).build();
        pool.map_err(|error| format!("cannot start the threads: {error}"))?.install(work).map_err(Into::into)
    }
}
