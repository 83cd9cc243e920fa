//! The command line's words for what the libraries' messages name.

use varcoef_syntax::Vocabulary;

#[derive(Debug)]
pub(crate) struct Flags;

impl Vocabulary for Flags {
    fn argument(&self, name: &str, value: Option<&str>) -> String {
        let flag = format!("--{}", name.replace('_', "-"));
        value.map(|value| format!("{flag} {value}")).unwrap_or(flag)
    }

    fn setting(&self, name: &str) -> String {
        format!("--set {name}=...")
    }

    fn command(&self, name: &str) -> String {
        format!("`varcoef {name}`")
    }
}

/// An error with its causes. One that comes through an experiment file names that file's settings, and no flag.
pub(crate) fn worded(error: &anyhow::Error, vocabulary: &dyn Vocabulary) -> String {
    let of_analysis = error.downcast_ref::<varcoef_analysis::Error>().map(|error| error.worded(vocabulary));
    let of_table = || error.downcast_ref::<varcoef_data::Error>().map(|error| error.worded(vocabulary));
    of_analysis.or_else(of_table).unwrap_or_else(|| format!("{error:#}"))
}
