//! Standard output, and the messages and progress bar on standard error.

use std::io::{self, Write};
use std::path::Path;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use varcoef_api::{Error, ErrorCode, Reply, Result, Threads};
use varcoef_data::{Column, TextTable};
use varcoef_runner::Observer;
use varcoef_syntax::{Flags, Message};

/// Writes to standard output. A reader that has left, such as `head`, does not stop the run.
pub(crate) fn print(text: &str) -> Result<()> {
    match io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::new(ErrorCode::BadData, format!("cannot write the output: {error}")))
        }
        _ => Ok(()),
    }
}

/// Writes a message to standard error, less any control characters that a user's file put in it.
pub(crate) fn say(message: &str) {
    // With standard error gone there is nowhere to report that.
    _ = writeln!(io::stderr(), "{}", message.replace(|c: char| c.is_control() && c != '\n', " "));
}

pub(crate) fn say_warnings(reply: &Reply) {
    reply.warnings().iter().for_each(|(_, warning)| say(&format!("warning: {warning}")));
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

/// Shows notes on standard error, and no progress.
pub(crate) const STDERR: &dyn Observer = &Notes;

struct Notes;

impl Observer for Notes {
    fn sample_done(&self) {}

    fn note(&self, message: Message) {
        say(&message.worded(&Flags));
    }
}

/// A bar while samples are counted, and otherwise the time so far. It shows only on a terminal, until it is dropped.
pub(crate) struct Progress(ProgressBar);

const COUNTING: &str = "{prefix} {wide_bar} {pos}/{len} samples, {eta} left";
const WAITING: &str = "{prefix} {spinner} {elapsed}";

impl Progress {
    pub fn new(name: &str) -> Self {
        let progress = Self(ProgressBar::new(0).with_prefix(name.to_owned()));
        progress.show(WAITING);
        if !progress.0.is_hidden() {
            progress.0.enable_steady_tick(Duration::from_millis(200));
        }
        progress
    }

    fn show(&self, template: &str) {
        ProgressStyle::with_template(template).into_iter().for_each(|style| self.0.set_style(style));
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}

impl Observer for Progress {
    fn expect(&self, samples: usize) {
        self.0.inc_length(samples as u64);
        self.show(COUNTING);
    }

    fn sample_done(&self) {
        self.0.inc(1);
        if self.0.length() == Some(self.0.position()) {
            self.show(WAITING);
        }
    }

    fn note(&self, message: Message) {
        // A suspended bar is locked, so its prefix is read first.
        let message = format!("{}: {}", self.0.prefix(), message.worded(&Flags));
        self.0.suspend(|| say(&message));
    }
}

/// Runs `work` on the `threads`, under a progress bar.
pub(crate) fn with_progress<T: Send>(
    name: &str,
    threads: Threads,
    work: impl FnOnce(&Progress) -> varcoef_runner::Result<T> + Send,
) -> Result<T> {
    threads.install(|| work(&Progress::new(name)))
}
