//! `fit`, `test` and `calibrate`: the commands on a user's table.

use std::borrow::Borrow;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use serde::Deserialize;
use varcoef_analysis::{
    Analysis, CalibrationOptions, Fit, FitOptions, Methods, Model, Options, Role, TestReport, default_method,
};
use varcoef_data::{DateOrder, Frequency, ReadOptions, Table};
use varcoef_runner::Value;
use varcoef_syntax::{ErrorCode, Piece, message};

use crate::values::{self, parse_assignment, parse_label, parse_setting};
use crate::{Caller, Error, Reply, Result, Threads};

const COLUMNS_HEADING: &str = "Columns, by name or as expressions such as log(gsp), log(inc)^2, lag(cay)";
const TUNING_HEADING: &str = "Tuning; what is not given is chosen from the data and reported";
/// The heading of the help for the arguments that say how a table is read.
pub const READING_HEADING: &str = "Reading the file; needed only where it is ambiguous";

/// The arguments of `fit`.
#[derive(Clone, Debug, Default, clap::Args, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct FitArguments {
    /// The estimator [default: curves if there is a --z, and least squares if not]
    #[arg(value_parser = PossibleValuesParser::new(estimators()))]
    pub method: Option<String>,
    /// The points of the table, --out and --json: values, dates or levels of --z, with `:` between those of several; for `sieve`, t/T or periods
    #[arg(long, value_name = "A,B", value_delimiter = ',', allow_hyphen_values = true)]
    #[serde(deserialize_with = "values::listed")]
    pub at: Vec<String>,
    /// Report each curve's change from A to B [default: from the first of --at to the last, or between quartiles]
    #[arg(long, value_name = "A,B", value_delimiter = ',', allow_hyphen_values = true)]
    #[serde(deserialize_with = "values::listed")]
    pub difference: Vec<String>,
    /// The confidence level of the intervals and bands [default: 0.95]
    #[arg(long)]
    pub confidence: Option<f64>,
    /// What the figure and the table call a variable, as in 'log(gsp)=Output'. The name `title` sets the table's caption
    #[arg(long, value_name = "NAME=TEXT", value_parser = parse_label)]
    #[serde(deserialize_with = "values::labels")]
    pub labels: Vec<(String, String)>,
    /// Add to the JSON the covariance matrix of the coefficients and the curves' points
    #[arg(long)]
    pub covariance: bool,
    /// Whether to compute the fitted values and the residuals.
    #[arg(skip)]
    #[serde(skip)]
    pub with_residuals: bool,
    /// Whether to compute all that a figure shows.
    #[arg(skip)]
    #[serde(skip)]
    pub with_slices: bool,
    /// The threads.
    #[command(flatten)]
    #[serde(flatten)]
    pub threads: Threads,
    /// The model and its tuning.
    #[command(flatten)]
    #[serde(flatten)]
    pub data: DataArguments,
}

/// The arguments of `test`.
#[derive(Clone, Debug, Default, clap::Args, Deserialize)]
#[non_exhaustive]
pub struct TestArguments {
    /// The test [default: whether the coefficients vary with --z]
    #[arg(value_parser = PossibleValuesParser::new(tests()))]
    pub method: Option<String>,
    /// The threads.
    #[command(flatten)]
    #[serde(flatten)]
    pub threads: Threads,
    /// The model and its tuning.
    #[command(flatten)]
    #[serde(flatten)]
    pub data: DataArguments,
}

/// The arguments of `calibrate`.
#[derive(Clone, Debug, Default, clap::Args, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct CalibrateArguments {
    /// The test or the estimator [default: the one that `test` runs]
    #[arg(value_parser = PossibleValuesParser::new([tests(), estimators()].concat()))]
    pub method: Option<String>,
    /// Simulated samples, at least 20. For a test they are under the null, there are up to as many placebos, and each point of the power curve takes a quarter as many [default: 1000]
    #[arg(long, value_name = "R", allow_negative_numbers = true)]
    pub reps: Option<usize>,
    /// The nominal level [default: 0.05]
    #[arg(long)]
    pub level: Option<f64>,
    /// For an estimator, the intervals' nominal coverage [default: 1 less the level]
    #[arg(long)]
    pub confidence: Option<f64>,
    /// For an estimator, the points of the curves, as in `fit`
    #[arg(long, value_name = "A,B", value_delimiter = ',', allow_hyphen_values = true)]
    #[serde(deserialize_with = "values::listed")]
    pub at: Vec<String>,
    /// The threads.
    #[command(flatten)]
    #[serde(flatten)]
    pub threads: Threads,
    /// The model and its tuning.
    #[command(flatten)]
    #[serde(flatten)]
    pub data: DataArguments,
}

/// What the three commands share: the columns' roles, the rows, the tuning, and how the table is read.
#[derive(Clone, Debug, Default, clap::Args, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct DataArguments {
    /// The response, the regressors and the effects at once, as in fixest: 'y ~ x1 + x2 | unit + year'. Then a + b in --controls and --z is two of them
    #[arg(long, help_heading = COLUMNS_HEADING)]
    #[serde(deserialize_with = "values::parsed")]
    pub formula: Option<String>,
    /// The response
    #[arg(long, help_heading = COLUMNS_HEADING, required_unless_present = "formula", allow_hyphen_values = true)]
    #[serde(deserialize_with = "values::names")]
    pub y: Vec<String>,
    /// The regressors, whose coefficients may vary. Text columns and factor(k) become dummies. Without any, the model is the own effect of --z
    #[arg(long, help_heading = COLUMNS_HEADING, value_name = "A,B", allow_hyphen_values = true)]
    #[serde(deserialize_with = "values::names")]
    pub x: Vec<String>,
    /// The smoothing variables (moderators), with which the coefficients vary. The time or another column of dates may be one, and a factor gives an effect for each level
    #[arg(long, help_heading = COLUMNS_HEADING, value_name = "C,D")]
    #[serde(deserialize_with = "values::names")]
    pub z: Vec<String>,
    /// The cross-sectional unit, or several columns that identify it together
    #[arg(long, help_heading = COLUMNS_HEADING)]
    #[serde(deserialize_with = "values::names")]
    pub unit: Vec<String>,
    /// The period: whole numbers, 196307, 1963Q3, 1963:3, 1963.5, 1963m7, 1963/64 or dates
    #[arg(long, help_heading = COLUMNS_HEADING)]
    #[serde(deserialize_with = "values::names")]
    pub time: Vec<String>,
    /// Fixed effects: i,j or i+j for two, and i:t or i^t for an interaction [default for lsdv, profile and their tests: the unit]
    #[arg(long, help_heading = COLUMNS_HEADING, value_name = "I,J,I:T")]
    #[serde(deserialize_with = "values::names")]
    pub effects: Vec<String>,
    /// Further regressors, each reported by its mean coefficient. Text columns and factor(k) become dummies; a:b, poly(a,2) and lag(a,1:4) give several
    #[arg(long, help_heading = COLUMNS_HEADING, value_name = "W1,W2")]
    #[serde(deserialize_with = "values::names")]
    pub controls: Vec<String>,
    /// Each row's weight in the sums of squares, as in weighted least squares
    #[arg(long, help_heading = COLUMNS_HEADING, value_name = "W")]
    #[serde(deserialize_with = "values::names")]
    pub weights: Vec<String>,
    /// One or two groupings within which the errors may be correlated [default: the unit]
    #[arg(long, help_heading = COLUMNS_HEADING, value_name = "A[,B]")]
    #[serde(deserialize_with = "values::names")]
    pub cluster: Vec<String>,
    /// For `relevance`: the smoothing variables under test [default: the last in --z]
    #[arg(long, help_heading = COLUMNS_HEADING, value_name = "Z2")]
    #[serde(deserialize_with = "values::names")]
    pub candidate: Vec<String>,
    /// Further covariates whose cross-section means stand in for unobserved factors
    #[arg(long, help_heading = COLUMNS_HEADING, value_name = "A,B")]
    #[serde(deserialize_with = "values::names")]
    pub proxies: Vec<String>,
    /// Observed common factors, on which each unit has its own loadings
    #[arg(long, help_heading = COLUMNS_HEADING, value_name = "A,B")]
    #[serde(deserialize_with = "values::names")]
    pub common: Vec<String>,
    /// Use the rows in which this holds, as in "trade > 0 and exporter != importer"
    #[arg(long, help_heading = COLUMNS_HEADING, value_name = "CONDITION")]
    #[serde(deserialize_with = "values::parsed")]
    pub r#where: Option<String>,
    /// The first period to use; lags may reach further back
    #[arg(long, help_heading = COLUMNS_HEADING, value_name = "TIME")]
    #[serde(deserialize_with = "values::parsed")]
    pub from: Option<String>,
    /// The last period to use
    #[arg(long, help_heading = COLUMNS_HEADING, value_name = "TIME")]
    #[serde(deserialize_with = "values::parsed")]
    pub to: Option<String>,
    /// Drop the units that miss a period
    #[arg(long, help_heading = COLUMNS_HEADING)]
    pub balance: bool,

    /// Follow the paper's procedure, in place of our default
    #[arg(long, help_heading = TUNING_HEADING)]
    pub as_published: bool,
    /// Assume that the rows of a series, or the units of a panel, are independent. That gives more power, if it is true
    #[arg(long, help_heading = TUNING_HEADING)]
    pub independent: bool,
    /// Each curve's effective degrees of freedom
    #[arg(long, help_heading = TUNING_HEADING, value_name = "K", allow_negative_numbers = true, value_parser = parse_setting)]
    #[serde(deserialize_with = "values::setting")]
    pub edf: Option<Value>,
    /// With --as-published, the kernel's bandwidth, in each smoothing variable's own units; for `linearity`, those of --x come first
    #[arg(long, help_heading = TUNING_HEADING, value_name = "H[,H2]", value_delimiter = ',', allow_negative_numbers = true)]
    #[serde(deserialize_with = "values::several")]
    pub bandwidth: Vec<f64>,
    /// With --as-published, the number of cosines in the sieve
    #[arg(long, help_heading = TUNING_HEADING, value_name = "K", allow_negative_numbers = true, value_parser = parse_setting)]
    #[serde(deserialize_with = "values::setting")]
    pub terms: Option<Value>,
    /// With --as-published, the number of cosines under the null, for `sieve-homogeneity`
    #[arg(long, help_heading = TUNING_HEADING, value_name = "L", allow_negative_numbers = true, value_parser = parse_setting)]
    #[serde(deserialize_with = "values::setting")]
    pub null_terms: Option<Value>,
    /// With --as-published, the number of the splines' interior knots
    #[arg(long, help_heading = TUNING_HEADING, allow_negative_numbers = true, value_parser = parse_setting)]
    #[serde(deserialize_with = "values::setting")]
    pub knots: Option<Value>,
    /// Estimates common factors: at most this many from the regressors, and as many from the errors. With --as-published, their number
    #[arg(long, help_heading = TUNING_HEADING, allow_negative_numbers = true, value_parser = parse_setting)]
    #[serde(deserialize_with = "values::setting")]
    pub factors: Option<Value>,
    /// The terms whose coefficients are constant, in a fit or under the null; the others stay free [default in a test: every regressor]
    #[arg(long, help_heading = TUNING_HEADING, value_name = "X2")]
    #[serde(deserialize_with = "values::names")]
    pub constant: Vec<String>,
    /// In a test, the terms whose coefficients are linear in --z under the null; the others stay free
    #[arg(long, help_heading = TUNING_HEADING, value_name = "X2")]
    #[serde(deserialize_with = "values::names")]
    pub linear: Vec<String>,
    /// In a test, the terms whose coefficients are zero under the null; the others stay free. `intercept` is a term
    #[arg(long, help_heading = TUNING_HEADING, value_name = "X2")]
    #[serde(deserialize_with = "values::names")]
    pub zero: Vec<String>,
    /// Leave out the intercept, which is the smoothing variable's own effect
    #[arg(long, help_heading = TUNING_HEADING)]
    pub no_intercept: bool,
    /// Bootstrap draws [default: 999, and 199 in `calibrate`]
    #[arg(long, help_heading = TUNING_HEADING, value_name = "B", allow_negative_numbers = true, value_parser = parse_setting)]
    #[serde(deserialize_with = "values::setting")]
    pub draws: Option<Value>,
    /// The seed of the bootstrap draws [default: 1]
    #[arg(long, help_heading = TUNING_HEADING, value_name = "S", allow_negative_numbers = true)]
    pub seed: Option<u64>,
    /// Any other of the method's settings, which `varcoef list` shows
    #[arg(long, help_heading = TUNING_HEADING, value_name = "NAME=VALUE", value_parser = parse_assignment)]
    #[serde(deserialize_with = "values::assignments")]
    pub set: Vec<(String, Value)>,
    /// Refuse a job that would need more gigabytes than this [default: what is available]
    #[arg(long, help_heading = TUNING_HEADING, value_name = "GB")]
    pub max_memory: Option<f64>,

    /// Whether 01/02/2024 has its day or its month first
    #[arg(long, help_heading = READING_HEADING, value_parser = PossibleValuesParser::new(["dmy", "mdy"]).try_map(|name| name.parse::<DateOrder>()))]
    #[serde(deserialize_with = "values::parsed")]
    pub dates: Option<DateOrder>,
    /// Codes for a missing value besides NA, N/A, NaN, NULL, "." and an empty cell
    #[arg(long, help_heading = READING_HEADING, value_name = "CODES", value_delimiter = ',', allow_hyphen_values = true)]
    #[serde(deserialize_with = "values::listed")]
    pub missing: Vec<String>,
    /// The length of a period [default: found from the times, and printed]
    #[arg(long, help_heading = READING_HEADING, value_parser = PossibleValuesParser::new(Frequency::ALL.iter().rev().map(|one| one.name())).try_map(|name| name.parse::<Frequency>()))]
    #[serde(deserialize_with = "values::parsed")]
    pub frequency: Option<Frequency>,
}

fn estimators() -> Vec<&'static str> {
    Methods::built_in().estimators().map(|estimator| estimator.name).collect()
}

fn tests() -> Vec<&'static str> {
    Methods::built_in().tests().map(|test| test.name).collect()
}

/// The `method`, if one is given, which must be among the `names`.
fn among<'a>(method: &'a Option<String>, names: &[&str]) -> Result<Option<&'a str>> {
    match method.as_deref() {
        Some(name) if !names.contains(&name) => {
            let mistake = format!(" is one of {}; there is no `{name}`", names.join(", "));
            Err(Error::new(ErrorCode::UnknownName, message!(Piece::Argument("method"), mistake)))
        }
        method => Ok(method),
    }
}

impl FitArguments {
    /// Runs the estimator. A `table` that is given by value is dropped first, which frees its memory for the fit.
    pub fn run(&self, table: impl Borrow<Table>, caller: Caller) -> Result<Fit> {
        let analysis = self.data.analysis(among(&self.method, &estimators())?, false, table, caller)?;
        let mut options = FitOptions::default();
        options.at = self.at.clone();
        options.difference = self.difference.clone();
        options.confidence = self.confidence.unwrap_or(options.confidence);
        options.residuals = self.with_residuals;
        options.slices = self.with_slices;
        options.covariance = self.covariance;
        options.labels = self.labels.iter().cloned().collect();
        self.threads.install(|| analysis.fit(&options, caller.observer))
    }
}

impl TestArguments {
    /// Runs the test.
    pub fn run(&self, table: impl Borrow<Table>, caller: Caller) -> Result<TestReport> {
        let analysis = self.data.analysis(among(&self.method, &tests())?, true, table, caller)?;
        self.threads.install(|| analysis.test(caller.observer))
    }
}

impl CalibrateArguments {
    /// Measures a test's size and power, or an estimator's coverage.
    pub fn run(&self, table: impl Borrow<Table>, caller: Caller) -> Result<Reply> {
        let [level, confidence] = ["level", "confidence"].map(Piece::Argument);
        if self.level.is_some() && self.confidence.is_some() {
            return Err(message!("give ", confidence, " or ", level, ", not both").into());
        }
        let method = among(&self.method, &[tests(), estimators()].concat())?;
        let analysis = self.data.analysis(method, true, table, caller)?;
        let mut options = CalibrationOptions::default();
        options.reps = self.reps.unwrap_or(options.reps);
        options.level = self.level.unwrap_or(options.level);
        if analysis.is_estimator() {
            let mut fit = FitOptions::default();
            fit.at = self.at.clone();
            fit.confidence = self.confidence.unwrap_or(1.0 - options.level);
            self.threads
                .install(|| analysis.calibrate_fit(&fit, &options, caller.observer).map(Reply::Coverage))
        } else if !self.at.is_empty() {
            Err(message!(Piece::Argument("at"), " has no effect on a test").into())
        } else if self.confidence.is_some() {
            Err(message!(confidence, " has no effect on a test; give ", level).into())
        } else {
            self.threads.install(|| analysis.calibrate(&options, caller.observer).map(Reply::Power))
        }
    }
}

impl DataArguments {
    /// How the table's cells are read. Only the columns that these arguments may name are wanted.
    pub fn read_options(&self) -> ReadOptions {
        let mut options = ReadOptions::default();
        options.date_order = self.dates;
        options.missing = self.missing.clone();
        options.frequency = self.frequency;
        options.most_bytes = self.max_memory.map(|gigabytes| (gigabytes * 1e9) as u64);
        options.mentioned_in =
            Some(self.model().mentions() + "\n" + self.formula.as_deref().unwrap_or_default());
        options
    }

    fn model(&self) -> Model {
        let roles = [
            (Role::Response, &self.y),
            (Role::Regressor, &self.x),
            (Role::Moderator, &self.z),
            (Role::Unit, &self.unit),
            (Role::Time, &self.time),
            (Role::Effect, &self.effects),
            (Role::Control, &self.controls),
            (Role::Weight, &self.weights),
            (Role::Cluster, &self.cluster),
            (Role::Candidate, &self.candidate),
            (Role::Proxy, &self.proxies),
            (Role::Common, &self.common),
        ];
        let mut model =
            roles.into_iter().fold(Model::default(), |model, (role, names)| model.with(role, names));
        [model.filter, model.from, model.to] =
            [&self.r#where, &self.from, &self.to].map(|text| text.clone().filter(|text| !text.is_empty()));
        model.balance = self.balance;
        model
    }

    fn options(&self, has_intercept: bool, caller: Caller) -> Result<Options> {
        let intercept = (self.no_intercept || !has_intercept).then(|| "no".into());
        let arguments = [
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
        options.seed = self.seed.unwrap_or(options.seed);
        options.settings = varcoef_runner::without_retired(&values::settings(&self.set, arguments))?;
        options.bandwidths = self.bandwidth.clone();
        options.constant = self.constant.clone();
        options.linear = self.linear.clone();
        options.zero = self.zero.clone();
        options.most_bytes = self.read_options().most_bytes;
        options.vocabulary = caller.vocabulary;
        Ok(options)
    }

    /// Without a `method`, the columns choose a test if it `is_test`, and otherwise an estimator.
    fn analysis(
        &self,
        method: Option<&str>,
        is_test: bool,
        table: impl Borrow<Table>,
        caller: Caller,
    ) -> Result<Analysis> {
        let (model, has_intercept) = match &self.formula {
            Some(formula) => self.model().with_formula(formula)?,
            None => (self.model(), true),
        };
        let (table, options) = (table.borrow(), self.options(has_intercept, caller)?);
        let model = model.with_lists_split(table);
        let method = method.map_or_else(|| default_method(is_test, &model, &options), Ok)?;
        Ok(Methods::built_in().analysis(method, table, &model, &options)?)
    }
}

#[test]
fn every_role_is_an_argument_that_reaches_the_model() {
    for role in Role::ALL {
        let arguments = DataArguments::deserialize(serde_json::json!({ role.name(): "a" })).unwrap();
        assert_eq!(arguments.model().columns(*role), ["a"]);
    }
}
