//! The `varcoef` command line: arguments in, messages out. The work is done by the other crates.
//!
//! ```
//! let experiment = varcoef::catalog()?.experiment("atak/table1")?;
//! assert_eq!(experiment.status(), varcoef_runner::Status::Printed);
//! # Ok::<(), varcoef_runner::Error>(())
//! ```

mod check;
mod list;
mod on_data;
mod output;
mod redraw;
#[doc(hidden)]
pub mod reference;
mod runs;
mod samples;
mod slurm;
mod verify;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use varcoef_api::{ErrorCode, Result};
use varcoef_syntax::Flags;

pub use varcoef_api::catalog;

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
    Replicate(runs::ReplicateCommand),
    Merge(runs::MergeCommand),
    Replay(samples::ReplayCommand),
    Figures(redraw::FiguresCommand),
    Report(redraw::ReportCommand),
    Check(check::CheckCommand),
    Verify(verify::VerifyCommand),
    List(list::ListCommand),
    Simulate(samples::SimulateCommand),
    Fit(on_data::FitCommand),
    Test(on_data::TestCommand),
    Calibrate(on_data::CalibrateCommand),
    /// Print a script that completes commands, methods and flags in your shell
    #[command(
        after_help = "Example:\n  varcoef completions bash > ~/.local/share/bash-completion/completions/varcoef"
    )]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

impl Command {
    fn run(self, launcher: &[OsString]) -> Result<ExitCode> {
        match self {
            Self::Replicate(command) => return command.run(launcher),
            Self::Merge(command) => return command.run(),
            Self::Check(command) => return command.run(),
            Self::Verify(command) => return command.run(),
            Self::Replay(command) => command.run()?,
            Self::Figures(command) => command.run()?,
            Self::Report(command) => command.run()?,
            Self::List(command) => command.run()?,
            Self::Simulate(command) => command.run()?,
            Self::Fit(command) => command.run()?,
            Self::Test(command) => command.run()?,
            Self::Calibrate(command) => command.run()?,
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Arguments::command(), "varcoef", &mut script);
                output::print(&String::from_utf8_lossy(&script))?;
            }
        }
        Ok(ExitCode::SUCCESS)
    }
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
    let command = Arguments::read(arguments.into_iter().map(Into::into).collect()).command;
    command.run(launcher).unwrap_or_else(|error| {
        output::say(&format!("error: {}", error.worded(&Flags)));
        if error.code() == ErrorCode::Incomplete { ExitCode::FAILURE } else { ExitCode::from(BAD_INPUT) }
    })
}
