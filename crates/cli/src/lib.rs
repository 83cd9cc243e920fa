//! The `varcoef` command line: arguments in, messages out. The work is done by the other crates.

mod commands;
mod output;
mod workspace;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

const BAD_INPUT: u8 = 2;

/// Monte Carlo and replication harness for varying-coefficient models.
///
/// Exit codes: 0 done, 1 a check failed, 2 bad input.
#[derive(Parser)]
#[command(name = "varcoef", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Replicate(commands::Replicate),
    Figures(commands::Figures),
    Check(commands::Check),
    List(commands::List),
}

/// Runs the command line on `arguments`, the first of which is the program's name.
pub fn run(arguments: impl IntoIterator<Item = impl Into<OsString> + Clone>) -> ExitCode {
    let outcome = match Arguments::parse_from(arguments).command {
        Command::Replicate(command) => command.run(),
        Command::Figures(command) => command.run(),
        Command::Check(command) => command.run(),
        Command::List(command) => command.run(),
    };
    outcome.unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        ExitCode::from(BAD_INPUT)
    })
}
