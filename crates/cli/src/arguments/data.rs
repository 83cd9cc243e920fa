//! A user's file, its columns and a method's tuning, as `fit`, `test` and `calibrate` take them.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use varcoef_analysis::{Analysis, Columns, Options};
use varcoef_data::{DateOrder, Decimal, ReadOptions, Table};
use varcoef_runner::Value;

#[derive(clap::Args)]
pub(crate) struct DataArguments {
    /// A table in long form: CSV, TSV or Parquet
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
#[command(next_help_heading = "Columns, by name or as expressions such as log(gsp), log(inc)^2, lag(cay)")]
struct ColumnFlags {
    /// The response
    #[arg(long, allow_hyphen_values = true)]
    y: String,
    /// The regressors
    #[arg(long, required = true, value_name = "A,B", allow_hyphen_values = true)]
    x: Vec<String>,
    /// What the coefficients vary with
    #[arg(long, value_name = "C,D")]
    z: Vec<String>,
    /// The cross-sectional unit, or several columns that identify it together
    #[arg(long)]
    unit: Option<String>,
    /// The period: whole numbers, 196307, 1963Q3, 1963m7 or dates
    #[arg(long)]
    time: Option<String>,
    /// Fixed effects, with `:` for an interaction [default for lsdv, profile and their tests: the unit]
    #[arg(long, value_name = "I,J,I:T")]
    effects: Vec<String>,
    /// For `relevance`: the smoothing variables under test [default: the last in --z]
    #[arg(long, value_name = "Z2")]
    candidate: Vec<String>,
    /// Further covariates whose cross-section means stand in for unobserved factors
    #[arg(long, value_name = "A,B")]
    proxies: Vec<String>,
    /// Observed common factors, on which each unit has its own loadings
    #[arg(long, value_name = "A,B")]
    common: Vec<String>,
    /// Use the rows in which this holds, as in "trade > 0 and exporter != importer"
    #[arg(long = "where", value_name = "CONDITION")]
    filter: Option<String>,
    /// The first period to use; lags may reach further back
    #[arg(long, value_name = "TIME")]
    from: Option<String>,
    /// The last period to use
    #[arg(long, value_name = "TIME")]
    to: Option<String>,
    /// Drop the units that miss a period
    #[arg(long)]
    balance: bool,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Tuning; what is not given is chosen from the data and reported")]
struct TuningFlags {
    /// Follow the paper's procedure, in place of the one whose size holds
    #[arg(long)]
    as_published: bool,
    /// In each column's own units; for `linearity`, those of --x come first
    #[arg(long, value_name = "H[,H2]", value_delimiter = ',', allow_negative_numbers = true)]
    bandwidth: Vec<f64>,
    /// The sieve's terms
    #[arg(long, value_name = "K", allow_negative_numbers = true)]
    terms: Option<String>,
    /// The terms of the null's sieve, for `sieve-homogeneity`
    #[arg(long, value_name = "L", allow_negative_numbers = true)]
    null_terms: Option<String>,
    /// The splines' interior knots, or `cv`
    #[arg(long, allow_negative_numbers = true)]
    knots: Option<String>,
    /// The splines' unobserved factors, or `ratio` or `information`
    #[arg(long, allow_negative_numbers = true)]
    factors: Option<String>,
    /// Terms whose coefficients are constant, in a spline fit or under the null
    #[arg(long, value_name = "X2")]
    constant: Vec<String>,
    /// Terms whose coefficients are zero under the null, in one series; `intercept` is one
    #[arg(long, value_name = "X2")]
    zero: Vec<String>,
    /// Leave out the intercept that the time-series and spline methods fit
    #[arg(long)]
    no_intercept: bool,
    /// Bootstrap draws [default: 999, and 199 in `calibrate`]
    #[arg(long, value_name = "B", allow_negative_numbers = true)]
    draws: Option<String>,
    /// The seed of the draws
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
    /// In a file of several tables, as the French library's are, the one to read, from 1
    #[arg(long, value_name = "K")]
    block: Option<usize>,
}

impl DataArguments {
    /// Reads the file and prepares `method` on it. None of the `outputs` may be that file.
    pub fn analysis(&self, method: &str, outputs: &[&Option<PathBuf>]) -> Result<Analysis> {
        let is_input = |path: &Path| {
            path.canonicalize().is_ok_and(|path| self.file.canonicalize().is_ok_and(|input| input == path))
        };
        ensure!(
            !outputs.iter().copied().flatten().any(|path| is_input(path)),
            "the output would overwrite {}",
            self.file.display()
        );
        let columns = self.columns.columns();
        let table = Table::read(&self.file, &self.reading.options(&columns))?;
        Ok(Analysis::new(method, &table, &columns, &self.tuning.options())?)
    }
}

impl ColumnFlags {
    fn columns(&self) -> Columns {
        let mut columns = Columns::default();
        [columns.x, columns.z, columns.effects, columns.candidate, columns.proxies, columns.common] =
            [&self.x, &self.z, &self.effects, &self.candidate, &self.proxies, &self.common]
                .map(|items| items.join(","));
        [columns.unit, columns.time, columns.filter, columns.from, columns.to] =
            [&self.unit, &self.time, &self.filter, &self.from, &self.to]
                .map(|text| text.clone().unwrap_or_default());
        (columns.y, columns.balance) = (self.y.clone(), self.balance);
        columns
    }
}

impl TuningFlags {
    fn options(&self) -> Options {
        let intercept = self.no_intercept.then(|| "no".to_owned());
        let flags = [
            ("terms", &self.terms),
            ("null_terms", &self.null_terms),
            ("knots", &self.knots),
            ("factors", &self.factors),
            ("draws", &self.draws),
            ("intercept", &intercept),
        ];
        let mut options = Options::default();
        (options.as_published, options.seed, options.settings) =
            (self.as_published, self.seed, super::settings(&self.set, flags));
        (options.bandwidths, options.constant, options.zero) =
            (self.bandwidth.clone(), self.constant.join(","), self.zero.join(","));
        options.most_bytes = self.max_memory.map(|gigabytes| (gigabytes * 1e9) as u64);
        options
    }
}

impl ReadingFlags {
    fn options(&self, columns: &Columns) -> ReadOptions {
        let mut options = ReadOptions::default();
        (options.encoding, options.missing, options.block) =
            (self.encoding.clone(), self.missing.clone(), self.block);
        options.decimal =
            self.decimal.as_deref().map(|mark| if mark == "point" { Decimal::Point } else { Decimal::Comma });
        options.date_order = self
            .dates
            .as_deref()
            .map(|order| if order == "dmy" { DateOrder::DayFirst } else { DateOrder::MonthFirst });
        options.mentioned_in = Some(columns.mentions());
        options
    }
}
