//! `fit`, `test` and `calibrate`: a file in, and a summary, JSON and files out.

use std::path::PathBuf;

use serde_json::json;
use varcoef_api::{
    CalibrateArguments, Caller, DataArguments, FitArguments, READING_HEADING, Reply, Result, TestArguments,
    fit_columns,
};
use varcoef_data::{Decimal, Table};
use varcoef_report::{Figure, FitPlot, ResultsTable, residual_columns};
use varcoef_syntax::Flags;

use crate::output::{Progress, STDERR, has_extension, print, say_warnings, write_columns};

const DELIMITERS: [(&str, u8); 4] = [("comma", b','), ("semicolon", b';'), ("tab", b'\t'), ("bar", b'|')];

/// Estimate coefficients or curves on your own data
#[derive(clap::Args)]
#[command(
    allow_missing_positional = true,
    after_help = "Examples:
  varcoef fit survey.csv --y y --x treated --z age --plot curves.svg
  varcoef fit lccep sample.csv --y y --x x1,x2 --z u --unit unit --time time
  varcoef fit lsdv states.csv --y 'log(gsp)' --x 'log(emp),unemp' --effects state,year --json"
)]
pub(crate) struct FitCommand {
    #[command(flatten)]
    arguments: FitArguments,
    /// Write every coefficient and point, as CSV or TSV
    #[arg(long, value_name = "FILE", value_parser = ending_in(&["csv", "tsv"]))]
    out: Option<PathBuf>,
    /// Write the estimates as a table for a paper, in LaTeX or Markdown
    #[arg(long, value_name = "FILE", value_parser = ending_in(&["tex", "md"]))]
    table: Option<PathBuf>,
    /// The terms that --plot draws; `intercept` is the own effect of --z [default: the regressors]
    #[arg(long, value_name = "TERM", requires = "plot")]
    plot_term: Vec<String>,
    /// Write the rows used, with their fitted values and residuals, as CSV, TSV or Parquet
    #[arg(long, value_name = "FILE", value_parser = ending_in(&["csv", "tsv", "parquet"]))]
    residuals: Option<PathBuf>,
    #[command(flatten)]
    files: FileFlags,
}

/// Test a hypothesis about the coefficients on your own data
#[derive(clap::Args)]
#[command(
    allow_missing_positional = true,
    after_help = "Examples:
  varcoef test cce-constancy sample.csv --y y --x x1,x2 --z u --unit unit --time time
  varcoef test returns.csv --y ret --x mkt --z 'lag(cay)' --time date --zero intercept"
)]
pub(crate) struct TestCommand {
    #[command(flatten)]
    arguments: TestArguments,
    #[command(flatten)]
    files: FileFlags,
}

/// Measure a test's size and power, or an estimator's coverage, on your own rows: with simulated errors, and for a test with placebos
#[derive(clap::Args)]
#[command(
    allow_missing_positional = true,
    after_help = "Examples:
  varcoef calibrate sample.csv --y y --x x1,x2 --z u --unit unit --time time --plot power.svg
  varcoef calibrate lccep sample.csv --y y --x x1,x2 --z u --unit unit --time time --reps 200"
)]
pub(crate) struct CalibrateCommand {
    #[command(flatten)]
    arguments: CalibrateArguments,
    #[command(flatten)]
    files: FileFlags,
}

/// The file that is read, and the outputs that the three commands share.
#[derive(clap::Args)]
pub(crate) struct FileFlags {
    /// A table in long form: CSV, TSV, Parquet, Stata, Excel or R, also compressed or zipped
    file: PathBuf,
    /// Print one JSON object in place of the summary
    #[arg(long)]
    json: bool,
    /// Draw the result, as SVG, PNG or PDF: a fit's curves, a test's draws, the power or the coverage
    #[arg(long, value_name = "FILE", value_parser = ending_in(&["svg", "png", "pdf"]))]
    plot: Option<PathBuf>,
    /// The text encoding, such as windows-1251
    #[arg(long, help_heading = READING_HEADING)]
    encoding: Option<String>,
    /// What separates the cells of a text file
    #[arg(long, help_heading = READING_HEADING, value_parser = DELIMITERS.map(|(name, _)| name))]
    delimiter: Option<String>,
    /// The decimal mark
    #[arg(long, help_heading = READING_HEADING, value_parser = ["point", "comma"])]
    decimal: Option<String>,
    /// In a file of several tables, as in Kenneth French's data library, the one to read, from 1
    #[arg(long, help_heading = READING_HEADING, value_name = "K")]
    block: Option<usize>,
    /// The sheet of a workbook, the data frame of an .RData file, or the file in a zip archive: a name or a number
    #[arg(long, help_heading = READING_HEADING, value_name = "NAME")]
    sheet: Option<String>,
}

/// Refuses an output's name before the work that it would hold.
fn ending_in(extensions: &'static [&str]) -> impl Fn(&str) -> std::result::Result<PathBuf, String> + Clone {
    move |text| match extensions.iter().any(|wanted| has_extension(text.as_ref(), wanted)) {
        true => Ok(text.into()),
        false => Err(format!("the name must end in .{}", extensions.join(" or ."))),
    }
}

impl FitCommand {
    pub fn run(mut self) -> Result<()> {
        self.arguments.with_residuals = self.residuals.is_some();
        self.arguments.with_slices = self.files.plot.is_some();
        let (arguments, mut kept) = (&self.arguments, None);
        let reply = self.files.print_reply("fit", |caller| {
            let table = self.files.read(
                &arguments.data,
                &[&self.out, &self.table, &self.residuals],
                arguments.with_residuals,
            )?;
            match arguments.with_residuals {
                true => arguments.run(&*kept.insert(table), caller).map(Reply::Fit),
                false => arguments.run(table, caller).map(Reply::Fit),
            }
        })?;
        let Reply::Fit(fit) = &reply else { return Ok(()) };
        self.out.iter().try_for_each(|path| write_columns(Some(path), fit_columns(fit)))?;
        kept.iter()
            .try_for_each(|table| write_columns(self.residuals.as_deref(), residual_columns(fit, table)))?;
        if let Some(path) = &self.table {
            let table = ResultsTable::of_fit(fit);
            varcoef_data::write_file(
                path,
                if has_extension(path, "tex") { table.latex() } else { table.markdown() },
            )?;
        }
        self.files.plot(|| Ok(Some(FitPlot::new(fit).figure(&self.plot_term, &[])?)))
    }
}

impl TestCommand {
    pub fn run(self) -> Result<()> {
        let Self { arguments, files } = self;
        let run =
            |caller: Caller| arguments.run(files.read(&arguments.data, &[], false)?, caller).map(Reply::Test);
        let reply = files.print_reply("test", run)?;
        files.plot(|| Ok(reply.figure()))
    }
}

impl CalibrateCommand {
    pub fn run(self) -> Result<()> {
        let Self { arguments, files } = self;
        let run = |caller: Caller| arguments.run(files.read(&arguments.data, &[], false)?, caller);
        let reply = files.print_reply("calibrate", run)?;
        files.plot(|| Ok(reply.figure()))
    }
}

impl FileFlags {
    /// The columns that `data` mentions, or if it `is_whole` all of them. None of the `outputs` may be the file itself.
    fn read(&self, data: &DataArguments, outputs: &[&Option<PathBuf>], is_whole: bool) -> Result<Table> {
        let outputs = self.plot.iter().chain(outputs.iter().copied().flatten());
        varcoef_data::check_outputs(std::slice::from_ref(&self.file), outputs)?;
        let mut options = data.read_options();
        options.mentioned_in.take_if(|_| is_whole);
        options.encoding = self.encoding.clone();
        options.delimiter =
            DELIMITERS.iter().find(|own| Some(own.0) == self.delimiter.as_deref()).map(|own| own.1);
        options.decimal =
            self.decimal.as_deref().map(|mark| if mark == "point" { Decimal::Point } else { Decimal::Comma });
        options.block = self.block;
        options.sheet = self.sheet.clone();
        // A damaged file can make a format's reader panic. That comes back as an error, and needs no second message.
        let usual = std::panic::take_hook();
        std::panic::set_hook(Box::new(|_| ()));
        let table = Table::read(&self.file, &options);
        std::panic::set_hook(usual);
        Ok(table?)
    }

    /// Prints the reply that `work` gives, as its summary or as JSON. An error has its JSON too.
    fn print_reply(&self, command: &str, work: impl FnOnce(Caller) -> Result<Reply>) -> Result<Reply> {
        let reply = work(Caller { vocabulary: &Flags, observer: &Progress::new(command) });
        match &reply {
            Ok(reply) if self.json => print(&format!("{:#}\n", reply.report()))?,
            Ok(reply) => print(&reply.summary())?,
            Err(error) if self.json => print(&format!("{:#}\n", json!({ "error": error.report(&Flags) })))?,
            Err(_) => {}
        }
        reply.inspect(say_warnings)
    }

    fn plot(&self, figure: impl FnOnce() -> Result<Option<Figure>>) -> Result<()> {
        let Some(path) = &self.plot else { return Ok(()) };
        let svg = figure()?.map(|figure| figure.write(path)).transpose()?;
        if !has_extension(path, "svg") {
            varcoef_api::note_missing_fonts(path, &svg.unwrap_or_default(), STDERR);
        }
        Ok(())
    }
}
