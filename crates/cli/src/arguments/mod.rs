//! The flags that several commands share.

mod columns;
mod data;
mod run;

use std::path::PathBuf;

use varcoef_runner::{Settings, Value};

use crate::output::has_extension;
pub(crate) use data::{DataArguments, estimators, tests};
pub(crate) use run::{RunArguments, Target};

#[derive(clap::Args)]
pub(crate) struct Threads {
    /// Threads to run on; no result depends on it [default: one for each core]
    #[arg(long = "threads", value_name = "K", allow_negative_numbers = true, value_parser = clap::value_parser!(u16).range(1..=i64::from(Threads::MOST)))]
    pub count: Option<u16>,
}

impl Threads {
    pub const MOST: u16 = 1024;
}

/// `name=value`.
pub(crate) fn assignment(text: &str) -> Result<(String, Value), String> {
    let (name, value) = text.split_once('=').ok_or("expected name=value")?;
    Ok((name.trim().to_owned(), Value::parse(value.trim())))
}

/// The settings of `--set`, and those of the `flags` that are given.
pub(crate) fn settings<'a>(
    set: &[(String, Value)],
    flags: impl IntoIterator<Item = (&'a str, &'a Option<String>)>,
) -> Settings {
    let mut settings = Settings::default();
    set.iter().for_each(|(name, value)| settings.set(name, value.clone()));
    flags
        .into_iter()
        .filter_map(|(name, text)| Some((name, text.as_ref()?)))
        .for_each(|(name, text)| settings.set(name, Value::parse(text)));
    settings
}

/// Refuses a picture's name before the work that it would show.
pub(crate) fn picture(text: &str) -> Result<PathBuf, String> {
    with_extension(text, ["svg", "png"])
}

pub(crate) fn with_extension<const N: usize>(text: &str, accepted: [&str; N]) -> Result<PathBuf, String> {
    let path =
        Some(PathBuf::from(text)).filter(|path| accepted.iter().any(|wanted| has_extension(path, wanted)));
    path.ok_or_else(|| format!("the name must end in .{}", accepted.join(" or .")))
}
