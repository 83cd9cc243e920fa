//! `cargo xtask bench`: where the time goes, how it grows, and whether the speed targets are met.

mod check;
mod files;
mod measure;
mod peer;
mod phases;
mod scripts;
mod studies;

use std::ffi::OsString;
use std::process::{Command, ExitCode};

use anyhow::Result;
use clap::ValueEnum;

const TARGET_BUILD_SECONDS: f64 = 300.0;

/// Time the program beside its peers and beside the machine's limits. Exits with 1 if a target is missed
#[derive(clap::Parser)]
#[command(name = "cargo xtask bench")]
pub struct Bench {
    /// What to measure [default: all]
    parts: Vec<Part>,
    /// A Python that has NumPy, and for `files` and `methods` pandas and pyfixest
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
    /// A replication beside batched NumPy, and on two threads
    Numpy,
    /// A replication's time by phase
    Phases,
    /// What the harness adds to a script
    Scripts,
    /// Fits on a user's file beside pyfixest and mgcv
    Files,
    /// Every default method on 10,000 and 100,000 rows
    Methods,
    /// Studies with cheap replications, beside plain Python
    Studies,
    /// The first build of `cargo xtask`
    Build,
    /// The regression check's time, and its power against a wrong size
    Check,
}

impl Bench {
    pub fn run(&self) -> Result<ExitCode> {
        if !self.peak_of.is_empty() {
            return Ok(measure::report_peak_of(&self.peak_of));
        }
        let [python, rscript] = [absolute(&self.python)?, absolute(&self.rscript)?];
        let mut targets = Vec::new();
        for part in
            Part::value_variants().iter().filter(|part| self.parts.is_empty() || self.parts.contains(part))
        {
            match part {
                Part::Numpy => targets.extend([peer::run(&python)?, peer::on_two_threads()?]),
                Part::Phases => phases::run()?,
                Part::Scripts => targets.push(scripts::run(&python, &rscript)?),
                Part::Files => {
                    targets.extend(files::beside_peers(files::written(&python)?.path(), &python, &rscript)?);
                }
                Part::Methods => targets.extend(files::every_method(files::written(&python)?.path())?),
                Part::Studies => targets.extend(studies::run(&python)?),
                Part::Build => targets.push(first_build()?),
                Part::Check => targets.push(check::run()?),
            }
        }
        Ok(if targets.contains(&false) { ExitCode::FAILURE } else { ExitCode::SUCCESS })
    }
}

/// The programs run in other folders, where a relative path would not find them.
fn absolute(program: &str) -> Result<String> {
    let is_path = program.contains(std::path::is_separator);
    Ok(if is_path { std::path::absolute(program)?.display().to_string() } else { program.to_owned() })
}

/// With one job, the clock gives the CPU time.
fn first_build() -> Result<bool> {
    let (folder, mut cargo) = (tempfile::tempdir()?, Command::new("cargo"));
    cargo.args(["build", "--package", "xtask", "--jobs", "1", "--target-dir"]).arg(folder.path());
    let clock = std::time::Instant::now();
    measure::output_of(cargo.current_dir(measure::checkout()))?;
    println!("The first build of `cargo xtask`");
    Ok(measure::at_most(clock.elapsed().as_secs_f64(), "s of CPU time", TARGET_BUILD_SECONDS))
}
