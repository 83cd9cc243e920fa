//! The `varcoef` command line: arguments in, messages out. The work is done by the other crates.
//!
//! ```
//! let experiment = varcoef::catalog()?.experiment("atak/table1")?;
//! assert_eq!(experiment.status(), varcoef_runner::Status::Printed);
//! # Ok::<(), varcoef_runner::Error>(())
//! ```

mod arguments;
mod commands;
#[doc(hidden)]
pub mod embedded;
mod flags;
mod output;
#[doc(hidden)]
pub mod reference;
mod slurm;
mod so_far;
mod verdicts;
mod workspace;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use varcoef_runner::Catalog;

const INCOMPLETE: u8 = 1;
const BAD_INPUT: u8 = 2;

/// Monte Carlo and replication harness for varying-coefficient models.
///
/// Exit codes: 0 done, 1 a check failed or a run is incomplete, 2 bad input.
#[derive(Parser)]
#[command(name = "varcoef", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

impl Arguments {
    /// Where a flag follows the method, clap takes the method for the file. So a second reading requires the method.
    fn read(words: Vec<OsString>) -> Self {
        let with_method = |command: clap::Command| match command.is_allow_missing_positional_set() {
            true => command.allow_missing_positional(false).mut_args(|own| match own.get_id() == "method" {
                true => own.required(true),
                false => own,
            }),
            false => command,
        };
        Self::try_parse_from(&words).unwrap_or_else(|error| {
            let matches = Self::command().mut_subcommands(with_method).try_get_matches_from(&words);
            matches.and_then(|matches| Self::from_arg_matches(&matches)).unwrap_or_else(|_| error.exit())
        })
    }
}

#[derive(Subcommand)]
enum Command {
    Replicate(commands::Replicate),
    Merge(commands::Merge),
    Replay(commands::Replay),
    Figures(commands::Figures),
    Report(commands::Report),
    Check(commands::Check),
    Verify(commands::Verify),
    List(commands::List),
    Simulate(commands::Simulate),
    Fit(commands::Fit),
    Test(commands::Test),
    Calibrate(commands::Calibrate),
    Completions(commands::Completions),
}

/// The experiments and processes in or above the current folder, and the built-in ones behind them.
pub fn catalog() -> varcoef_runner::Result<Catalog> {
    Ok(Catalog::discover()?.with_built_in(include!(concat!(env!("OUT_DIR"), "/catalog.rs"))))
}

/// Runs the command line on `arguments`, the first of which is the program's name.
pub fn run(arguments: impl IntoIterator<Item = impl Into<OsString> + Clone>) -> ExitCode {
    run_from(&[], arguments)
}

/// As [`run`], inside another program such as Python. Slurm's jobs start it with the words of the `launcher`.
pub fn run_from(
    launcher: &[OsString],
    arguments: impl IntoIterator<Item = impl Into<OsString> + Clone>,
) -> ExitCode {
    let outcome = match Arguments::read(arguments.into_iter().map(Into::into).collect()).command {
        Command::Replicate(command) => command.run(launcher),
        Command::Merge(command) => command.run(),
        Command::Replay(command) => command.run(),
        Command::Figures(command) => command.run(),
        Command::Report(command) => command.run(),
        Command::Check(command) => command.run(),
        Command::Verify(command) => command.run(),
        Command::List(command) => command.run(),
        Command::Simulate(command) => command.run(),
        Command::Fit(command) => command.run(),
        Command::Test(command) => command.run(),
        Command::Calibrate(command) => command.run(),
        Command::Completions(command) => command.run(),
    };
    outcome.unwrap_or_else(|error| {
        output::say(&format!("error: {}", flags::worded(&error, &flags::Flags)));
        let is_incomplete = matches!(error.downcast_ref(), Some(varcoef_runner::Error::Incomplete(_)));
        ExitCode::from(if is_incomplete { INCOMPLETE } else { BAD_INPUT })
    })
}
