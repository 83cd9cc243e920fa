//! A request from another language's values.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use clap::Subcommand;
use serde::Deserialize;
use serde_json::{Map, Value, json};
use varcoef_data::Table;
use varcoef_syntax::{Diagnostic, Piece, message};

use crate::{
    CalibrateArguments, Caller, DataArguments, FitArguments, Frame, ReplicateArguments, Reply, Result,
    SimulateArguments, StudyArguments, TestArguments,
};

/// A command with its arguments.
#[derive(Clone, Debug, Subcommand, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Request {
    /// Estimates coefficients or curves.
    Fit(FitArguments),
    /// Tests a hypothesis about them.
    Test(TestArguments),
    /// Measures a test's size and power, or an estimator's coverage.
    Calibrate(CalibrateArguments),
    /// Draws a sample of a process.
    Simulate(SimulateArguments),
    /// Runs one experiment.
    Replicate(ReplicateArguments),
    /// Runs an experiment on a caller's functions.
    Study(StudyArguments),
}

/// The names of the arguments that a `command` takes.
pub fn arguments_of(command: &str) -> &'static [String] {
    static NAMES: LazyLock<BTreeMap<String, Vec<String>>> = LazyLock::new(|| {
        let names =
            |command: &clap::Command| command.get_arguments().map(|own| own.get_id().to_string()).collect();
        let all = Request::augment_subcommands(clap::Command::new("varcoef"));
        all.get_subcommands().map(|command| (command.get_name().to_owned(), names(command))).collect()
    });
    NAMES.get(command).map_or(&[], Vec::as_slice)
}

impl Request {
    /// A `command` with the `values` of its arguments by name. Null, false and an empty list stand for "not given".
    pub fn from_values(command: &str, values: &Map<String, Value>) -> Result<Self> {
        let read = |values: Value| Self::deserialize(json!({ command: values }));
        let (known, mut given) = (arguments_of(command), Map::new());
        for (name, value) in values {
            let unknown = || Diagnostic::unknown("argument", name, known.iter().map(String::as_str));
            let name = known.iter().find(|known| *known == name).ok_or_else(unknown)?;
            if ![Value::Null, json!(false), json!([])].contains(value) {
                // Each is read alone first, since serde does not say which field of a flattened struct is at fault.
                read(json!({ name: value }))
                    .map_err(|error| message!(Piece::Argument(name), ": ", in_words(&error)))?;
                given.insert(name.clone(), value.clone());
            }
        }
        Ok(read(given.into()).map_err(|error| error.to_string())?)
    }

    fn data(&self) -> Option<&DataArguments> {
        match self {
            Self::Fit(FitArguments { data, .. })
            | Self::Test(TestArguments { data, .. })
            | Self::Calibrate(CalibrateArguments { data, .. }) => Some(data),
            Self::Simulate(_) | Self::Replicate(_) | Self::Study(_) => None,
        }
    }

    /// For each of a data frame's column `names`, whether its values may be needed.
    pub fn needs(&self, names: &[String]) -> Vec<bool> {
        let options = self.data().map(DataArguments::read_options).unwrap_or_default();
        // The first column gives the number of rows, whatever else is wanted.
        names.iter().enumerate().map(|(position, name)| position == 0 || options.wants(name)).collect()
    }

    /// Runs it on a data frame's `columns`. A fit has its residuals, and all that its plot shows.
    pub fn run(self, columns: Frame, caller: Caller) -> Result<Reply> {
        let options = self.data().map(DataArguments::read_options).unwrap_or_default();
        let table = Table::new("data", columns).with_options(&options);
        match self {
            Self::Fit(fit) => FitArguments { with_residuals: true, with_slices: true, ..fit }
                .run(table, caller)
                .map(Reply::Fit),
            Self::Test(test) => test.run(table, caller).map(Reply::Test),
            Self::Calibrate(calibrate) => calibrate.run(table, caller),
            Self::Simulate(simulate) => simulate.run().map(Reply::Sample),
            Self::Replicate(replicate) => replicate.reply(caller, false),
            Self::Study(study) => study.run(caller),
        }
    }
}

/// serde's message, without Rust's names for the types of numbers.
fn in_words(error: &serde_json::Error) -> String {
    let kinds =
        [("u64", "a whole number, 0 or more"), ("usize", "a whole number, 0 or more"), ("f64", "a number")];
    let text = error.to_string();
    let worded = kinds.iter().find_map(|(name, words)| Some(text.strip_suffix(name)?.to_owned() + words));
    worded.unwrap_or(text)
}
