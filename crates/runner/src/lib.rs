//! Experiments, run: from a file to cells, replications, summaries and verdicts.
//!
//! ```no_run
//! use varcoef_runner::{Catalog, RunOptions};
//!
//! let experiment = Catalog::discover()?.experiment("cfx/table3")?;
//! let run = experiment.plan(&RunOptions::default())?.run(&|| ());
//! for row in &run.results().rows {
//!     println!("{:?}: {:?}", row.key, row.estimate);
//! }
//! # Ok::<(), varcoef_runner::Error>(())
//! ```

mod catalog;
pub mod check;
mod experiment;
mod methods;
mod plan;
mod results;
mod run;
mod selection;
mod summary;
mod verdict;

pub use catalog::Catalog;
pub use experiment::{Beside, Experiment, Figure, FigureKind, Presentation, Status, TableLayout};
pub use methods::{Failure, Method, Outcomes, Refusal};
pub use plan::{Plan, RunOptions};
pub use results::{Results, Row};
pub use run::Run;
pub use selection::Selection;
pub use varcoef_dgp::{Family, Sample, Shape};
pub use varcoef_syntax::{Diagnostic, Parameter, Settings, Value};
pub use verdict::{Assessment, Verdict};

/// Why an experiment cannot be read, run or stored.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A mistake in an experiment file, a process file or a flag.
    #[error(transparent)]
    Input(#[from] Diagnostic),
    /// A file cannot be read or written.
    #[error(transparent)]
    File(#[from] varcoef_data::Error),
}

/// The result of anything in this crate that can fail.
pub type Result<T> = std::result::Result<T, Error>;
