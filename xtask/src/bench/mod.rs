//! `cargo xtask bench`: where the time goes, how it grows, and whether the speed targets are met.

mod check;
mod files;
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
use clap::ValueEnum;

/// Time the program beside its peers and beside the machine's limits. Exits with 1 if a target is missed
#[derive(clap::Parser)]
#[command(name = "cargo xtask bench")]
pub struct Bench {
    /// What to measure [default: all]
    parts: Vec<Part>,
    /// A Python that has NumPy, and for `files` pandas and pyfixest
    #[arg(long, default_value = "python3")]
    python: String,
    /// R's program for scripts. `files` needs its package mgcv
    #[arg(long, default_value = "Rscript")]
    rscript: String,
    /// Run this `varcoef` command, and then print the peak memory
    #[arg(long, hide = true, num_args = 1.., allow_hyphen_values = true)]
    peak_of: Vec<OsString>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Part {
    /// Single large fits and tests
    Large,
    /// A replication beside batched NumPy, and on two threads
    Numpy,
    /// A replication's time by phase
    Phases,
    /// What the harness adds to a script
    Scripts,
    /// Fits on a user's file beside pyfixest and mgcv
    Files,
    /// The regression check's time, and its power against a wrong size
    Check,
}

impl Bench {
    pub fn run(&self) -> Result<ExitCode> {
        if !self.peak_of.is_empty() {
            return Ok(measure::report_peak_of(&self.peak_of));
        }
        let mut targets = Vec::new();
        for part in
            Part::value_variants().iter().filter(|part| self.parts.is_empty() || self.parts.contains(part))
        {
            match part {
                Part::Large => targets.extend([large_panel::run()?, large_test::run()?, large_sieve::run()?]),
                Part::Numpy => targets.extend([peer::run(&self.python)?, peer::on_two_threads()?]),
                Part::Phases => phases::run()?,
                Part::Scripts => targets.push(scripts::run(&self.python, &self.rscript)?),
                Part::Files => targets.push(files::run(&self.python, &self.rscript)?),
                Part::Check => targets.push(check::run()?),
            }
        }
        Ok(if targets.contains(&false) { ExitCode::FAILURE } else { ExitCode::SUCCESS })
    }
}
