//! Standard output, and the messages and progress bar on standard error.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use indicatif::{ProgressBar, ProgressStyle};
use varcoef_data::{Column, TextTable};
use varcoef_report::characters_without_a_font;
use varcoef_runner::{Experiment, Observer, Results};

/// Writes to standard output. A reader that has left, such as `head`, does not stop the run.
pub(crate) fn print(text: &str) -> Result<()> {
    match io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(error).context("cannot write the output")
        }
        _ => Ok(()),
    }
}

/// Writes a message to standard error, less any control characters that a user's file put in it.
pub(crate) fn say(message: &str) {
    // With standard error gone there is nowhere to report that.
    _ = writeln!(io::stderr(), "{}", message.replace(|c: char| c.is_control() && c != '\n', " "));
}

/// Prints a report as JSON or as its `summary`, and its `warnings` on standard error.
pub(crate) fn print_report<T: serde::Serialize>(
    report: &T,
    warnings: &[String],
    as_json: bool,
    summary: fn(&T) -> String,
) -> Result<()> {
    print(&if as_json { serde_json::to_string_pretty(report)? + "\n" } else { summary(report) })?;
    warnings.iter().for_each(|warning| say(&format!("warning: {warning}")));
    Ok(())
}

/// Writes columns as Parquet, TSV or CSV by the extension of `path`, or without one as CSV on standard output.
pub(crate) fn write_columns(path: Option<&Path>, columns: Vec<(String, Column)>) -> Result<()> {
    match path {
        Some(path) if has_extension(path, "parquet") => Ok(varcoef_data::write_parquet(path, columns)?),
        _ => write_table(path, &TextTable::of_columns(&columns)),
    }
}

pub(crate) fn write_table(path: Option<&Path>, table: &TextTable) -> Result<()> {
    match path {
        Some(path) => Ok(varcoef_data::write_file(
            path,
            table.to_text(if has_extension(path, "tsv") { b'\t' } else { b',' }),
        )?),
        None => print(&table.to_text(b',')),
    }
}

pub(crate) fn has_extension(path: &Path, wanted: &str) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(wanted))
}

/// A bar that shows only on a terminal.
pub(crate) struct Progress(ProgressBar);

impl Observer for Progress {
    fn expect(&self, samples: usize) {
        self.0.inc_length(samples as u64);
    }

    fn sample_done(&self) {
        self.0.inc(1);
    }

    fn note(&self, message: &str) {
        // A suspended bar is locked, so its prefix is read first.
        let message = format!("{}: {message}", self.0.prefix());
        self.0.suspend(|| say(&message));
    }
}

/// By default it has a thread for each core.
pub(crate) fn pool(threads: Option<u16>) -> Result<rayon::ThreadPool> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.map_or(0, usize::from)).build();
    pool.context("cannot start the threads")
}

/// Runs `work` on `threads` threads (by default, one for each core), under a progress bar.
pub(crate) fn with_progress<T: Send>(
    name: &str,
    threads: Option<u16>,
    work: impl FnOnce(&Progress) -> T + Send,
) -> Result<T> {
    let pool = pool(threads)?;
    let style = ProgressStyle::with_template("{prefix} {wide_bar} {pos}/{len} samples, {eta} left")?;
    let progress = Progress(ProgressBar::new(0).with_style(style).with_prefix(name.to_owned()));
    let result = pool.install(|| work(&progress));
    progress.0.finish_and_clear();
    Ok(result)
}

/// Warns if the picture at `path` is a PNG with boxes in place of some characters of its `text`.
pub(crate) fn check_fonts(path: &Path, text: &str) {
    let missing = if has_extension(path, "png") { characters_without_a_font(text) } else { String::new() };
    if !missing.is_empty() {
        say(&format!(
            "warning: no font on this machine has {missing}, so {} shows boxes there; use SVG, or install a font and \
             remove that file",
            path.display()
        ));
    }
}

/// Writes an experiment's tables and figures, and lists the files.
pub(crate) fn write_all(
    experiment: &Experiment,
    results: &Results,
    folder: &Path,
) -> Result<Vec<PathBuf>, varcoef_report::Error> {
    let paths = varcoef_report::write_all(experiment, results, folder)?;
    for picture in paths.iter().filter(|path| has_extension(path, "png")) {
        check_fonts(picture, &varcoef_data::read_text(&picture.with_extension("svg"))?);
    }
    Ok(paths)
}
