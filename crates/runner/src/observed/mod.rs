//! Experiments on observed data: the files that they need, the samples made from those, and what a run records of them.

mod series;

use std::path::{Path, PathBuf};

use indexmap::IndexMap;
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use varcoef_analysis::{Dataset, Description, Model, Role};
use varcoef_data::{Frequency, ReadOptions, Table};
use varcoef_syntax::{Parameter, Piece, Settings, Source, message};

use crate::catalog::sha256;
use crate::selection::distinct;
use crate::{Error, Result};
use series::{Limits, MonthlySeries, Months};

const FORMAT_VERSION: i64 = 1;

/// The settings that select rows.
const SELECTION: [&str; 4] = ["where", "from", "to", "balance"];

/// A role's setting. `effects` is a setting of some methods.
fn setting(role: Role) -> &'static str {
    if role == Role::Effect { "fixed_effects" } else { role.name() }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct SourcesFile {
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
    /// The address at which it is published.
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
        Vec::from_iter([self.publisher.clone()].into_iter().chain(self.url.clone()).chain(recipe)).join("; ")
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
        let file: SourcesFile = source.parse_toml(FORMAT_VERSION)?;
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

/// The observed data behind some results.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DataUsed {
    /// The files.
    pub files: Vec<FileUsed>,
    /// The different sizes of the samples made from them.
    pub samples: Vec<SampleSize>,
    /// Where they fall short of the stated sample, in a run that allowed it.
    pub gaps: Vec<String>,
}

/// One file of observed data.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FileUsed {
    /// Its name.
    pub name: String,
    /// Who publishes it.
    pub publisher: String,
    /// Its release as the file of sources states it. For another copy than that one, the last period that it has.
    pub vintage: String,
    /// The SHA-256 of its bytes.
    pub sha256: String,
    /// The rows of its table.
    pub rows_read: usize,
    /// The rows in the sample. Of a file that is joined to others, lags and rolling windows also read earlier ones.
    pub rows_used: usize,
    /// The first and the last period that it has within the sample.
    pub span: Option<[String; 2]>,
}

/// The size of a sample.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SampleSize {
    /// Its rows.
    pub rows: usize,
    /// Its units.
    pub units: usize,
    /// The periods that have a row.
    pub periods: usize,
}

impl SampleSize {
    fn of(sample: &varcoef_dgp::Sample) -> Self {
        let periods: std::collections::HashSet<&usize> = sample.period.iter().collect();
        Self { rows: sample.y.len(), units: sample.shape().units, periods: periods.len() }
    }
}

/// An experiment's files, and what its designs have used of them so far.
pub(crate) struct Supplied<'a> {
    pub table: Table,
    files: Vec<SuppliedFile<'a>>,
    observed: &'a Observed,
    limits: Vec<Limits>,
    samples: Vec<SampleSize>,
    gaps: Vec<String>,
}

struct SuppliedFile<'a> {
    pub described: &'a DataFile,
    /// `None` for a file that is not joined to others.
    pub series: Option<MonthlySeries>,
    pub calendar: Option<Months>,
    rows: usize,
    sha256: String,
}

impl<'a> Supplied<'a> {
    /// Reads the `observed` files, which are at `paths`.
    fn read(observed: &'a Observed, paths: &[impl AsRef<Path>]) -> Result<Self> {
        let (mut files, mut alone) = (Vec::new(), None);
        for (described, path) in observed.files.iter().zip(paths.iter().map(AsRef::as_ref)) {
            let bytes = std::fs::read(path).map_err(|error| varcoef_data::Error::new(path, error))?;
            let table = Table::parse(&path.display().to_string(), &bytes, &described.read_options())?;
            let series = (paths.len() > 1).then(|| MonthlySeries::read(&table, described)).transpose()?;
            files.push(SuppliedFile {
                described,
                calendar: series.as_ref().and_then(|series| Months::new(series.months())),
                series,
                rows: table.rows(),
                sha256: sha256(&bytes),
            });
            alone = (paths.len() == 1).then_some(table);
        }
        let joined =
            || series::by_month(&files.iter().filter_map(|file| file.series.as_ref()).collect::<Vec<_>>());
        let table = alone.unwrap_or_else(joined);
        Ok(Self { table, files, observed, limits: Vec::new(), samples: Vec::new(), gaps: Vec::new() })
    }

    /// The sample that `method` takes. Files that fall short of it are refused, unless the run `allows_gaps`.
    pub fn dataset(
        &mut self,
        (study, follows_a_paper): (&str, bool),
        model: &Model,
        method: &Description,
        tuning: &Settings,
        allows_gaps: bool,
    ) -> Result<Dataset> {
        if let [only] = &mut self.files[..] {
            only.calendar = calendar_of(&self.table, &model.columns(Role::Time).concat());
        }
        let stated = &self.observed.sample;
        let from = model.from.as_ref().unwrap_or(&stated.from);
        let to = model.to.as_ref().unwrap_or(&stated.to);
        let coverage = Coverage {
            limits: Limits::parse(from, to),
            is_strict: follows_a_paper,
            has_filter: model.filter.is_some(),
            sample_of: &|table| Dataset::new(table, &model.with_lists_split(table), method, tuning),
        };
        let dataset = (coverage.sample_of)(&self.table);
        let size = dataset.as_ref().ok().map(|dataset| SampleSize::of(dataset.sample()));
        let gaps = distinct(coverage.gaps(self, size));
        if !gaps.is_empty() && !allows_gaps {
            let limits = [("from", from), ("to", to)].into_iter().filter(|(_, time)| !time.is_empty());
            let limits: String = limits.map(|(word, time)| format!(" {word} {time}")).collect();
            return Err(Error::input(message!(
                format!("the data do not cover the sample of {}{limits}: {}. ", study, gaps.join("; ")),
                "Supply the whole file, or give ",
                Piece::Argument("allow_gaps"),
                " for a trial run on what there is"
            )));
        }
        self.limits.push(coverage.limits);
        self.samples.extend(size);
        self.gaps.extend(gaps);
        Ok(dataset?)
    }

    pub fn used(&self) -> DataUsed {
        DataUsed {
            files: distinct(self.files.iter().map(|file| self.file_used(file))),
            samples: distinct(self.samples.iter().copied()),
            gaps: distinct(self.gaps.iter().cloned()),
        }
    }

    fn file_used(&self, file: &SuppliedFile) -> FileUsed {
        let (described, calendar) = (file.described, file.calendar.as_ref());
        let in_sample = calendar.map_or_else(Vec::new, |calendar| {
            let is_used =
                |month: &i64| self.limits.iter().any(|&limits| calendar.window(limits).contains(month));
            calendar.months().filter(is_used).collect()
        });
        let label = |month: Option<&i64>| Some(calendar?.label(*month?));
        // A stated vintage is that of one copy, and is not claimed for another.
        let is_that_copy = described.sha256.as_ref().is_none_or(|own| own.eq_ignore_ascii_case(&file.sha256));
        let by_its_end = || Some(format!("ending {}", calendar?.label(*calendar?.span().end())));
        let vintage = if is_that_copy { described.vintage.clone() } else { None }.or_else(by_its_end);
        FileUsed {
            name: described.name.clone(),
            publisher: described.publisher.clone(),
            vintage: vintage.unwrap_or_else(|| "unknown".to_owned()),
            sha256: file.sha256.clone(),
            rows_read: file.rows,
            rows_used: match file.series {
                Some(_) => in_sample.len(),
                None => self.samples.iter().map(|sample| sample.rows).max().unwrap_or(0),
            },
            span: label(in_sample.first()).zip(label(in_sample.last())).map(Into::into),
        }
    }
}

/// `None` unless `time` is one of the table's columns, and holds times.
fn calendar_of(table: &Table, time: &str) -> Option<Months> {
    let column = table.find(if time.is_empty() { "time" } else { time }).ok()??;
    Months::new(series::months(table, column).ok()?.into_iter().flatten().collect())
}

/// How far outside the sample a lag, a lead or a rolling window is taken to reach, in months.
const LONGEST_REACH: i64 = 240;

/// Checks that the files cover the sample that one design states.
///
/// A join keeps only the months that all files have, so a short file would shorten the sample in silence. Lags and
/// filters decide which months matter. So the sample is made again from files without gaps, and the sizes compared.
struct Coverage<'a> {
    pub limits: Limits,
    /// Whether the sample must be whole even where only its lags lack data, as for a comparison with a paper.
    pub is_strict: bool,
    pub has_filter: bool,
    /// Makes the design's sample from a table.
    pub sample_of: &'a dyn Fn(&Table) -> varcoef_analysis::Result<Dataset>,
}

impl Coverage<'_> {
    /// What each file lacks that `found`, the sample if there is one, needs.
    pub fn gaps(&self, supplied: &Supplied, found: Option<SampleSize>) -> Vec<String> {
        match &supplied.files[..] {
            _ if !self.limits.are_stated() => Vec::new(),
            [only] => self.gap_of_one(only, found).into_iter().collect(),
            several => self.gaps_of_joined(several, found),
        }
    }

    fn gap_of_one(&self, file: &SuppliedFile, found: Option<SampleSize>) -> Option<String> {
        let calendar = file.calendar.as_ref()?;
        let due = calendar.due(calendar.window(self.limits));
        // One's own panel may well skip periods between its ends.
        let is_lacking =
            |month: &i64| !calendar.has(*month) && (self.is_strict || !calendar.span().contains(month));
        let lacking: Vec<i64> = due.iter().copied().filter(is_lacking).collect();
        if !lacking.is_empty() {
            return Some(format!("{} has no row for {}", file.described.name, calendar.describe(&lacking)));
        }
        let periods = found?.periods;
        (self.is_strict && !self.has_filter && periods < due.len()).then(|| {
            format!("{} has usable rows for only {periods} of the {} periods", file.described.name, due.len())
        })
    }

    fn gaps_of_joined(&self, files: &[SuppliedFile], found: Option<SampleSize>) -> Vec<String> {
        let calendars = files.iter().filter_map(|file| file.calendar.as_ref());
        let due = calendars.map(|calendar| calendar.due(calendar.window(self.limits)).len()).min();
        let has_both_ends = self.limits.first.and(self.limits.last).is_some();
        if has_both_ends && found.map(|found| found.periods) == due {
            return Vec::new();
        }
        let reach = if self.is_strict { LONGEST_REACH } else { 0 };
        let limits = Limits {
            first: self.limits.first.map(|first| first - reach),
            last: self.limits.last.map(|last| last + reach),
        };
        let pad = |file: &SuppliedFile| {
            let due = file.calendar.as_ref().map(|calendar| calendar.due(calendar.window(limits)));
            Some(file.series.as_ref()?.padded(&due.unwrap_or_default()))
        };
        let padded: Vec<MonthlySeries> = files.iter().filter_map(pad).collect();
        // The rows of the sample when every file is padded but the one at `kept`.
        let rows = |kept: Option<usize>| {
            let mut series: Vec<&MonthlySeries> = padded.iter().collect();
            if let Some(kept) = kept {
                series[kept] = files[kept].series.as_ref()?;
            }
            (self.sample_of)(&series::by_month(&series)).ok().map(|dataset| dataset.sample().y.len())
        };
        let whole = rows(None);
        if found.map(|found| found.rows) >= whole {
            return Vec::new();
        }
        let short = (0..files.len()).filter(|&position| rows(Some(position)) < whole);
        short.filter_map(|position| self.gap_in_words(&files[position])).collect()
    }

    fn gap_in_words(&self, file: &SuppliedFile) -> Option<String> {
        let name = &file.described.name;
        let calendar = file.calendar.as_ref()?;
        let series = file.series.as_ref()?;
        let mut lacking = calendar.due(calendar.window(self.limits));
        lacking.retain(|&month| !series.is_filled(month));
        if !lacking.is_empty() {
            return Some(format!("{name} has no value for {}", calendar.describe(&lacking)));
        }
        let [first, last] =
            [calendar.span().start(), calendar.span().end()].map(|&month| calendar.label(month));
        Some(format!(
            "{name}, from {first} to {last}, lacks values that the sample's lags or rolling windows need"
        ))
    }
}
