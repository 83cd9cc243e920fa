//! Standard output, and the progress bar on standard error.

use std::io::{self, Write};

use anyhow::{Context, Result};
use indicatif::{ProgressBar, ProgressStyle};

/// Writes to standard output. A reader that has left, such as `head`, does not stop the run.
pub(crate) fn print(text: &str) -> Result<()> {
    match io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(error).context("cannot write the output")
        }
        _ => Ok(()),
    }
}

/// Runs `work` on `threads` threads (by default, one for each core), under a bar of `steps` steps.
/// The bar shows only on a terminal.
pub(crate) fn with_progress<T: Send>(
    name: &str,
    steps: usize,
    threads: Option<u16>,
    work: impl FnOnce(&(dyn Fn() + Sync)) -> T + Send,
) -> Result<T> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.map_or(0, usize::from)).build();
    let pool = pool.context("cannot start the threads")?;
    let style = ProgressStyle::with_template("{prefix} {wide_bar} {pos}/{len} samples, {eta} left")?;
    let bar = ProgressBar::new(steps as u64).with_style(style).with_prefix(name.to_owned());
    let result = pool.install(|| work(&|| bar.inc(1)));
    bar.finish_and_clear();
    Ok(result)
}
