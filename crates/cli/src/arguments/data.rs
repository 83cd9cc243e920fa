//! A user's file, its columns and a method's tuning, as `fit`, `test` and `calibrate` take them.

use std::path::PathBuf;

use anyhow::Result;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use varcoef_analysis::{Analysis, Methods, Options, default_method};
use varcoef_data::{Column, DateOrder, Decimal, Frequency, ReadOptions, Table};
use varcoef_runner::Value;
use varcoef_syntax::Vocabulary;

use super::columns::ColumnFlags;
use crate::flags::Flags;

#[derive(clap::Args)]
pub(crate) struct DataArguments {
    /// A table in long form: CSV, TSV, Parquet, Stata, Excel or R, also compressed or zipped
    file: PathBuf,
    /// Print one JSON object in place of the summary
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    columns: ColumnFlags,
    #[command(flatten)]
    tuning: TuningFlags,
    #[command(flatten)]
    reading: ReadingFlags,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Tuning; what is not given is chosen from the data and reported")]
struct TuningFlags {
    /// Follow the paper's procedure, in place of our default
    #[arg(long)]
    as_published: bool,
    /// Assume that the rows of a series, or the units of a panel, are independent. That gives more power, if it is true
    #[arg(long)]
    independent: bool,
    /// Each curve's effective degrees of freedom
    #[arg(long, value_name = "K", allow_negative_numbers = true)]
    edf: Option<String>,
    /// With --as-published, the kernel's bandwidth, in each smoothing variable's own units; for `linearity`, those of --x come first
    #[arg(long, value_name = "H[,H2]", value_delimiter = ',', allow_negative_numbers = true)]
    bandwidth: Vec<f64>,
    /// With --as-published, the number of cosines in the sieve
    #[arg(long, value_name = "K", allow_negative_numbers = true)]
    terms: Option<String>,
    /// With --as-published, the number of cosines under the null, for `sieve-homogeneity`
    #[arg(long, value_name = "L", allow_negative_numbers = true)]
    null_terms: Option<String>,
    /// With --as-published, the number of the splines' interior knots
    #[arg(long, allow_negative_numbers = true)]
    knots: Option<String>,
    /// Estimates common factors: at most this many from the regressors, and as many from the errors. With --as-published, their number
    #[arg(long, allow_negative_numbers = true)]
    factors: Option<String>,
    /// The terms whose coefficients are constant, in a fit or under the null; the others stay free [default in a test: every regressor]
    #[arg(long, value_name = "X2")]
    constant: Vec<String>,
    /// In a test, the terms whose coefficients are linear in --z under the null; the others stay free
    #[arg(long, value_name = "X2")]
    linear: Vec<String>,
    /// In a test, the terms whose coefficients are zero under the null; the others stay free. `intercept` is a term
    #[arg(long, value_name = "X2")]
    zero: Vec<String>,
    /// Leave out the intercept, which is the smoothing variable's own effect
    #[arg(long)]
    no_intercept: bool,
    /// Bootstrap draws [default: 999, and 199 in `calibrate`]
    #[arg(long, value_name = "B", allow_negative_numbers = true)]
    draws: Option<String>,
    /// The seed of the bootstrap draws
    #[arg(long, value_name = "S", default_value_t = 1, allow_negative_numbers = true)]
    seed: u64,
    /// Any other of the method's settings, which `varcoef list` shows
    #[arg(long, value_name = "NAME=VALUE", value_parser = super::assignment)]
    set: Vec<(String, Value)>,
    /// Refuse a job that would need more gigabytes than this [default: what is available]
    #[arg(long, value_name = "GB")]
    max_memory: Option<f64>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Reading the file; needed only where it is ambiguous")]
struct ReadingFlags {
    /// The text encoding, such as windows-1251
    #[arg(long)]
    encoding: Option<String>,
    /// The decimal mark
    #[arg(long, value_parser = ["point", "comma"])]
    decimal: Option<String>,
    /// Whether 01/02/2024 has its day or its month first
    #[arg(long, value_parser = ["dmy", "mdy"])]
    dates: Option<String>,
    /// Codes for a missing value besides NA, N/A, NaN, NULL, "." and an empty cell
    #[arg(long, value_name = "CODES", value_delimiter = ',', allow_hyphen_values = true)]
    missing: Vec<String>,
    /// In a file of several tables, as in Kenneth French's data library, the one to read, from 1
    #[arg(long, value_name = "K")]
    block: Option<usize>,
    /// The sheet of a workbook, the data frame of an .RData file, or the file in a zip archive: a name or a number
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
    /// The length of a period [default: found from the times, and printed]
    #[arg(long, value_parser = PossibleValuesParser::new(Frequency::ALL.iter().rev().map(|one| one.name())).try_map(|name| name.parse::<Frequency>()))]
    frequency: Option<Frequency>,
}

/// The names of the built-in estimators.
pub(crate) fn estimators() -> Vec<&'static str> {
    Methods::built_in().estimators().map(|estimator| estimator.name).collect()
}

/// The names of the built-in tests.
pub(crate) fn tests() -> Vec<&'static str> {
    Methods::built_in().tests().map(|test| test.name).collect()
}

impl DataArguments {
    /// Reads the file and prepares `method` on it, or without one a test. None of the `outputs` may be that file.
    pub fn analysis(&self, method: &Option<String>, outputs: &[&Option<PathBuf>]) -> Result<Analysis> {
        self.analysis_of(method, true, &self.table(outputs, false)?, &Flags)
    }

    /// The file's columns that the flags mention, or if it `is_whole` all of them.
    pub fn table(&self, outputs: &[&Option<PathBuf>], is_whole: bool) -> Result<Table> {
        varcoef_data::check_outputs(std::slice::from_ref(&self.file), outputs.iter().copied().flatten())?;
        let mut options = self.reading.options();
        options.mentioned_in = (!is_whole).then(|| self.columns.columns().mentions());
        options.most_bytes = self.tuning.options().most_bytes;
        // A damaged file can make a format's reader panic. That comes back as an error, and needs no second message.
        let usual = std::panic::take_hook();
        std::panic::set_hook(Box::new(|_| ()));
        let table = Table::read(&self.file, &options);
        std::panic::set_hook(usual);
        Ok(table?)
    }

    /// The `columns` of a data frame, read as these arguments say.
    pub fn table_of(&self, columns: Vec<(String, Column)>) -> Table {
        Table::new(&self.file.to_string_lossy(), columns).with_options(&self.reading.options())
    }

    /// Without a `method`, the columns choose a test if it `is_test`, and otherwise an estimator.
    pub fn analysis_of(
        &self,
        method: &Option<String>,
        is_test: bool,
        table: &Table,
        vocabulary: &'static dyn Vocabulary,
    ) -> Result<Analysis> {
        let mut options = self.tuning.options();
        options.vocabulary = vocabulary;
        options.settings = varcoef_runner::without_retired(&options.settings)?;
        let model = self.columns.columns().model(table);
        let method = method.as_deref().map_or_else(|| default_method(is_test, &model, &options), Ok)?;
        Ok(Methods::built_in().analysis(method, table, &model, &options)?)
    }
}

impl TuningFlags {
    fn options(&self) -> Options {
        let intercept = self.no_intercept.then(|| "no".to_owned());
        let flags = [
            ("edf", &self.edf),
            ("terms", &self.terms),
            ("null_terms", &self.null_terms),
            ("knots", &self.knots),
            ("factors", &self.factors),
            ("draws", &self.draws),
            ("intercept", &intercept),
        ];
        let mut options = Options::default();
        options.as_published = self.as_published;
        options.independent = self.independent;
        options.seed = self.seed;
        options.settings = super::settings(&self.set, flags);
        options.bandwidths = self.bandwidth.clone();
        options.constant = self.constant.join(",");
        options.linear = self.linear.join(",");
        options.zero = self.zero.join(",");
        options.most_bytes = self.max_memory.map(|gigabytes| (gigabytes * 1e9) as u64);
        options
    }
}

impl ReadingFlags {
    fn options(&self) -> ReadOptions {
        let mut options = ReadOptions::default();
        options.encoding = self.encoding.clone();
        options.missing = self.missing.clone();
        options.block = self.block;
        options.sheet = self.sheet.clone();
        options.frequency = self.frequency;
        options.decimal =
            self.decimal.as_deref().map(|mark| if mark == "point" { Decimal::Point } else { Decimal::Comma });
        options.date_order = self
            .dates
            .as_deref()
            .map(|order| if order == "dmy" { DateOrder::DayFirst } else { DateOrder::MonthFirst });
        options
    }
}
