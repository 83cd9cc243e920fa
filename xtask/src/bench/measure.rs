//! Times and peak memory.

use std::ffi::OsString;
use std::path::Path;
use std::process::{Command, ExitCode};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use varcoef_runner::Plan;

/// What is compared takes turns, so that a busy moment on the machine hits all of it.
const ROUNDS: usize = 5;

/// No further round begins after this long.
const PATIENCE: Duration = Duration::from_secs(20);

/// Prints a `value` in its `unit` beside its `target`, and says whether that is met.
pub(super) fn at_least(value: f64, unit: &str, target: f64) -> bool {
    judged(value, unit, target, value >= target)
}

pub(super) fn at_most(value: f64, unit: &str, target: f64) -> bool {
    judged(value, unit, target, value <= target)
}

fn judged(value: f64, unit: &str, target: f64, is_met: bool) -> bool {
    println!("  {value:.2} {unit}; the target of {target} is {}", if is_met { "met" } else { "MISSED" });
    is_met
}

pub(super) fn checkout() -> &'static Path {
    Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/.."))
}

/// What a `command` prints. It must succeed.
pub(super) fn output_of(command: &mut Command) -> Result<String> {
    let output = command.output().with_context(|| format!("cannot run {command:?}"))?;
    ensure!(output.status.success(), "{command:?} failed:\n{}", String::from_utf8_lossy(&output.stderr));
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

/// The command that runs one of the peers' scripts.
pub(super) fn peer(interpreter: &str, script: &str) -> Command {
    let mut command = Command::new(interpreter);
    command.arg(checkout().join("xtask/peers").join(script));
    command
}

/// The numbers that a peer prints.
pub(super) fn numbers<const N: usize>(peer: &mut Command) -> Result<[f64; N]> {
    let numbers = Vec::from_iter(output_of(peer)?.split_whitespace().filter_map(|word| word.parse().ok()));
    numbers.try_into().ok().context("a peer printed no time")
}

/// For each of the `N` things that a `round` measures, its median.
pub(super) fn medians<const N: usize>(mut round: impl FnMut() -> Result<[f64; N]>) -> Result<[f64; N]> {
    let clock = Instant::now();
    let rounds = (0..ROUNDS).take_while(|_| clock.elapsed() < PATIENCE);
    let rounds = rounds.map(|_| round()).collect::<Result<Vec<_>>>()?;
    Ok(std::array::from_fn(|position| {
        let mut values: Vec<f64> = rounds.iter().map(|round| round[position]).collect();
        values.sort_by(f64::total_cmp);
        values[values.len() / 2]
    }))
}

pub(super) fn seconds_of<T>(work: impl FnOnce() -> T) -> f64 {
    let clock = Instant::now();
    std::hint::black_box(work());
    clock.elapsed().as_secs_f64()
}

pub(super) fn milliseconds_per_sample(plan: &Plan, threads: usize) -> Result<f64> {
    let run =
        rayon::ThreadPoolBuilder::new().num_threads(threads).build()?.install(|| plan.clone().run(&|| ()));
    ensure!(run.results().failures.is_empty(), "replications of {} failed", plan.experiment().name());
    Ok(1000.0 * run.elapsed().as_secs_f64() / plan.samples() as f64)
}

/// The largest resident size so far, where Linux tells it.
fn peak_megabytes() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kilobytes =
        status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?.trim().strip_suffix(" kB")?;
    Some(kilobytes.parse::<f64>().ok()? * 1024.0 / 1e6)
}

/// The seconds and the peak megabytes of a `varcoef` command in a process of its own, in `folder`.
pub(super) fn alone(folder: &Path, arguments: &str) -> Result<[f64; 2]> {
    let mut command = Command::new(std::env::current_exe()?);
    let clock = Instant::now();
    let printed =
        output_of(command.args(["bench", "--peak-of"]).args(arguments.split(' ')).current_dir(folder))?;
    let peak = printed.lines().last().and_then(|line| line.parse().ok());
    Ok([clock.elapsed().as_secs_f64(), peak.unwrap_or(f64::NAN)])
}

/// The other end of [`alone`].
pub(super) fn report_peak_of(arguments: &[OsString]) -> ExitCode {
    let code = varcoef::run([&["varcoef".into()], arguments].concat());
    println!("{}", peak_megabytes().map(|megabytes| megabytes.to_string()).unwrap_or_default());
    code
}
