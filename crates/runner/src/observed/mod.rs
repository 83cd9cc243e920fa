//! Experiments on observed data: which files they need, and which columns play which part.

mod calendar;
mod coverage;
mod join;
mod record;
mod supplied;

use std::path::{Path, PathBuf};

use indexmap::IndexMap;
use serde::Deserialize;
use serde::de::IgnoredAny;
use varcoef_analysis::{Model, Role};
use varcoef_data::{Frequency, ReadOptions};
use varcoef_syntax::{Parameter, Piece, Settings, Source, message};

use crate::{Error, Result};
pub use record::{DataUsed, FileUsed, SampleSize};
pub(crate) use supplied::{Study, Supplied};

const FORMAT_VERSION: i64 = 1;

/// The settings that select rows.
const SELECTION: [&str; 4] = ["where", "from", "to", "balance"];

/// A role's setting. `effects` is a setting of some methods.
fn setting(role: Role) -> &'static str {
    if role == Role::Effect { "fixed_effects" } else { role.name() }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(rename = "version")]
    _version: IgnoredAny,
    #[serde(default)]
    files: Vec<DataFile>,
    #[serde(default)]
    variables: IndexMap<String, String>,
    sample: Option<StatedSample>,
}

/// The periods that the files must cover, for an experiment that takes all their rows.
#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct StatedSample {
    from: String,
    to: String,
}

/// A file that the user must supply.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct DataFile {
    /// Its name.
    pub name: String,
    /// Who publishes it, or the data that it is made from.
    pub publisher: String,
    /// Where they do.
    pub url: Option<String>,
    /// For a file that is derived from the publisher's, the path of the script that makes it.
    pub recipe: Option<String>,
    /// The release of the copy that has this `sha256`.
    vintage: Option<String>,
    /// The checksum of the copy behind the stored results.
    pub sha256: Option<String>,
    /// How that copy differs from the publisher's own file, if it does.
    pub copy: Option<String>,
    /// The table to read, in a file of several.
    block: Option<usize>,
    sheet: Option<String>,
    #[serde(default, deserialize_with = "frequency")]
    frequency: Option<Frequency>,
    #[serde(default)]
    missing: Vec<f64>,
    /// New names for the columns after the first.
    #[serde(default)]
    columns: Vec<String>,
    #[serde(default)]
    prefix: String,
    /// If given, the columns are the units 1, 2, ... of one variable with this name.
    stack: Option<String>,
}

fn frequency<'de, D: serde::Deserializer<'de>>(text: D) -> std::result::Result<Option<Frequency>, D::Error> {
    String::deserialize(text)?.parse().map(Some).map_err(serde::de::Error::custom)
}

impl DataFile {
    /// Where a user who lacks it can get it.
    pub fn origin(&self) -> String {
        let recipe = self.recipe.as_ref().map(|recipe| format!("made by {recipe}"));
        [Some(self.publisher.clone()), self.url.clone(), recipe]
            .into_iter()
            .flatten()
            .collect::<Vec<_>>()
            .join("; ")
    }

    fn read_options(&self) -> ReadOptions {
        let mut options = ReadOptions::default();
        options.block = self.block;
        options.sheet = self.sheet.clone();
        options.frequency = self.frequency;
        options.missing = self.missing.iter().map(f64::to_string).collect();
        options
    }
}

/// The files of one experiment, and the variables made from them.
#[derive(Default)]
pub(crate) struct Observed {
    files: Vec<DataFile>,
    variables: Vec<(String, String)>,
    sample: StatedSample,
}

impl Observed {
    pub fn add(&mut self, source: &Source) -> Result<()> {
        let file: File = source.parse_toml(FORMAT_VERSION)?;
        self.files.extend(file.files);
        self.variables.extend(file.variables);
        if let Some(sample) = file.sample {
            self.sample = sample;
        }
        Ok(())
    }

    pub fn parameters() -> Vec<Parameter> {
        let of_role = |&role: &Role| match Parameter::text(setting(role)) {
            // A design's values seed its draws, and the rarer roles are among them only where they are given.
            parameter if role > Role::Effect => parameter.without_default(),
            parameter => parameter,
        };
        let [filter, from, to, balance] = SELECTION;
        let selection = [filter, from, to].map(Parameter::text);
        Role::ALL.iter().map(of_role).chain(selection).chain([Parameter::switch(balance, false)]).collect()
    }

    /// A design's model. Its other `parameters` are the grid's values that the columns mention.
    pub fn model(&self, parameters: &Settings) -> Model {
        let with_role = |model: Model, &role: &Role| model.with(role, [parameters.text(setting(role))]);
        let mut model = Role::ALL.iter().fold(Model::default(), with_role);
        let given = |name| Some(parameters.text(name)).filter(|text| !text.is_empty());
        let balance;
        [model.filter, model.from, model.to, balance] = SELECTION.map(given);
        model.balance = balance.is_some_and(|word| word == "yes");
        model.variables = self.variables.clone();
        let own = parameters.of(&Self::parameters());
        let constants = parameters.iter().filter(|(name, _)| own.get(name).is_none());
        constants.for_each(|(name, value)| model.constants.set(name, value.clone()));
        model
    }

    /// Each file once, though several of its tables may be read.
    pub fn needed(&self) -> Vec<&DataFile> {
        let mut seen = std::collections::HashSet::new();
        self.files.iter().filter(|file| seen.insert(&file.name)).collect()
    }

    /// Finds the files in `folder` and reads them.
    pub fn read(&self, experiment: &str, folder: Option<&Path>) -> Result<Supplied<'_>> {
        let find = |name: &str| locate(folder?, name);
        let absent: Vec<String> = self
            .needed()
            .iter()
            .filter(|file| find(&file.name).is_none())
            .map(|file| format!("\n  {}: {}", file.name, file.origin()))
            .collect();
        if !absent.is_empty() || self.files.is_empty() {
            let place = match folder {
                Some(folder) => folder.display().to_string().into(),
                None => message!("the folder that ", Piece::Argument("data"), " names"),
            };
            let needs = format!("{experiment} needs these files in ");
            return Err(Error::MissingData(message!(needs, place, ":", absent.concat())));
        }
        Supplied::read(self, &self.files.iter().filter_map(|file| find(&file.name)).collect::<Vec<_>>())
    }
}

/// A file of this name, in any letter case, in `folder` or in a folder directly under it.
///
/// Failing that it may be compressed, or zipped as the French library does it: `Factors.CSV` in `Factors_CSV.zip`.
fn locate(folder: &Path, name: &str) -> Option<PathBuf> {
    let mut paths = varcoef_data::children(folder);
    paths.extend(paths.clone().iter().flat_map(|child| varcoef_data::children(child)));
    let stem = name.rsplit_once('.').map_or(name, |(stem, _)| stem);
    let names = [name.to_owned(), format!("{name}.gz"), format!("{stem}.zip"), format!("{stem}_CSV.zip")];
    let named = |name: &String| {
        paths.iter().find(|path| path.file_name().is_some_and(|own| own.eq_ignore_ascii_case(name)))
    };
    names.iter().find_map(named).cloned()
}
