//! `cargo xtask bench`: where a replication's time goes, how it grows, and whether the speed targets are met.

mod large_panel;
mod large_sieve;
mod large_test;
mod measure;
mod peer;
mod phases;

use std::ffi::OsString;
use std::process::ExitCode;

use anyhow::Result;

/// Time replications by phase, beside the machine's limits and beside NumPy. Exits with 1 if a target is missed
#[derive(clap::Parser)]
#[command(name = "cargo xtask bench")]
pub struct Bench {
    /// A Python that has NumPy
    #[arg(long, default_value = "python3")]
    python: String,
    /// Run this `varcoef` command, and then print the peak memory
    #[arg(long, hide = true, num_args = 1.., allow_hyphen_values = true)]
    peak_of: Vec<OsString>,
}

impl Bench {
    pub fn run(&self) -> Result<ExitCode> {
        if !self.peak_of.is_empty() {
            return Ok(measure::report_peak_of(&self.peak_of));
        }
        let targets = [
            large_panel::run()?,
            large_test::run()?,
            large_sieve::run()?,
            peer::run(&self.python)?,
            peer::on_two_threads()?,
        ];
        phases::run()?;
        Ok(if targets.contains(&false) { ExitCode::FAILURE } else { ExitCode::SUCCESS })
    }
}
