//! `cargo xtask`: every `varcoef` command, run on this checkout, and `bench` and `docs`.

mod bench;
mod docs;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::Parser;

/// The same as the `varcoef` program's, so that timings carry over.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    let arguments: Vec<OsString> = std::env::args_os().collect();
    let outcome = match arguments.get(1).and_then(|command| command.to_str()) {
        Some("bench") => bench::Bench::parse_from(&arguments[1..]).run(),
        Some("docs") => docs::Docs::parse_from(&arguments[1..]).run(),
        command => {
            if matches!(command, None | Some("help" | "--help" | "-h")) {
                eprintln!("`cargo xtask` takes every command below, and also `bench` and `docs`.\n");
            }
            Ok(varcoef::run(arguments))
        }
    };
    outcome.unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        ExitCode::from(2)
    })
}
