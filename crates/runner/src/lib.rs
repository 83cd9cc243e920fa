//! Experiments, run: from a file to cells, replications, summaries and verdicts.
//!
//! ```
//! use varcoef_runner::{Catalog, RunOptions};
//!
//! let experiment = Catalog::discover()?.experiment("cfx/table3")?;
//! let mut options = RunOptions::default();
//! (options.reps, options.only) = (Some(100), vec!["n=50,t=6,c0=1".parse()?]);
//! let results = experiment.plan(&options)?.run(&|| ()).results();
//! assert_eq!(results.rows.len(), 6);
//! assert!(results.rows.iter().all(|row| row.agrees() == Some(true)));
//! # Ok::<(), varcoef_runner::Error>(())
//! ```

mod catalog;
pub mod check;
mod experiment;
mod observed;
mod plan;
mod replay;
mod resampled;
mod results;
mod retired;
mod row;
mod run;
mod saved;
mod script;
mod selection;
mod simulate;
mod store;
mod summary;
mod verdict;

pub use catalog::{Catalog, Paper};
pub use experiment::{
    Beside, Conjecture, Description, EntryFigure, Experiment, FigureKind, Gap, Presentation, SampleFigure,
    Scale, Status, TableLayout, TargetRange,
};
pub use observed::{DataFile, DataUsed, FileUsed, SampleSize};
pub use plan::{Plan, RunOptions};
pub use replay::Replay;
pub use results::{Explanation, Results, SamplePoint};
pub use retired::without_retired;
pub use row::Row;
pub use run::Run;
pub use saved::Manifest;
pub use selection::Selection;
pub use simulate::{SimulateOptions, Simulated};
pub use store::{Folder, Shard, SoFar};
pub use varcoef_analysis::{Failure, Method, Methods, Observer, Outcomes, Refusal, Rejection};
pub use varcoef_dgp::{Family, Sample, Shape};
pub use varcoef_syntax::{Diagnostic, Message, Parameter, Settings, Value};
pub use verdict::{Assessment, Verdict};

/// Why an experiment cannot be read, run or stored.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A mistake in an experiment file, a process file or an argument.
    #[error(transparent)]
    Input(#[from] Diagnostic),
    /// A file cannot be read or written.
    #[error(transparent)]
    File(#[from] varcoef_data::Error),
    /// Observed data cannot be analysed as an experiment asks.
    #[error(transparent)]
    Data(#[from] varcoef_analysis::Error),
    /// Files of observed data are absent. The message says who publishes them.
    #[error("{0}")]
    MissingData(Message),
    /// A run has not finished. What it stored can be resumed.
    #[error("{0}")]
    Incomplete(Message),
    /// The observer stopped the run. What it stored can be resumed.
    #[error("the run was cancelled")]
    Cancelled,
}

/// The result of anything in this crate that can fail.
pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub(crate) fn input(mistake: impl Into<Message>) -> Self {
        Self::Input(Diagnostic::saying(mistake.into()))
    }

    pub(crate) fn incomplete(problem: impl Into<Message>) -> Self {
        Self::Incomplete(problem.into())
    }
}
