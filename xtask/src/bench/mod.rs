//! `cargo xtask bench`: where a replication's time goes, how it grows, and whether the speed targets are met.

mod large_panel;
mod large_sieve;
mod large_test;
mod measure;
mod peer;
mod phases;
mod scripts;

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
    /// R's program for scripts
    #[arg(long, default_value = "Rscript")]
    rscript: String,
    /// Measure only what the harness adds to a script
    #[arg(long)]
    scripts: bool,
    /// Run this `varcoef` command, and then print the peak memory
    #[arg(long, hide = true, num_args = 1.., allow_hyphen_values = true)]
    peak_of: Vec<OsString>,
}

impl Bench {
    pub fn run(&self) -> Result<ExitCode> {
        if !self.peak_of.is_empty() {
            return Ok(measure::report_peak_of(&self.peak_of));
        }
        let mut targets = Vec::new();
        if !self.scripts {
            targets.extend([
                large_panel::run()?,
                large_test::run()?,
                large_sieve::run()?,
                peer::run(&self.python)?,
                peer::on_two_threads()?,
            ]);
            phases::run()?;
        }
        targets.push(scripts::run(&self.python, &self.rscript)?);
        Ok(if targets.contains(&false) { ExitCode::FAILURE } else { ExitCode::SUCCESS })
    }
}
