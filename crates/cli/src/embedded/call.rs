//! From a call's arguments to a command, and from that to its reply.

use anyhow::{Result, anyhow, bail};
use clap::{CommandFactory, Parser};
use varcoef_analysis::{Columns, Observer, Role};
use varcoef_data::{ReadOptions, Table};
use varcoef_syntax::Diagnostic;

use super::{Frame, Language, Reply};
use crate::arguments::Threads;
use crate::commands::Calibrated;
use crate::{Arguments, Command};

/// What messages call the data frame.
const DATA: &str = "data";
const THREADS: &str = "threads";

/// The flags for files, printing and job arrays, which no call has a use for.
const ON_THE_COMMAND_LINE_ALONE: [&str; 16] = [
    "help",
    "json",
    "plot",
    "residuals",
    "encoding",
    "decimal",
    "block",
    "sheet",
    "shard",
    "slurm",
    "at_once",
    "sbatch",
    "print_script",
    "so_far",
    "stale",
    THREADS,
];

/// One call of a command.
#[derive(Clone, Debug)]
pub struct Call {
    pub(super) language: Language,
    command: String,
    /// The method, the process or the experiment. An empty method is chosen by the columns.
    subject: String,
    /// Each with its values. A switch has none.
    arguments: Vec<(String, Vec<String>)>,
}

/// The names of the arguments that a call of `command` takes.
pub fn arguments_of(command: &str) -> Vec<String> {
    let mut names: Vec<String> = flags_of(command).iter().filter_map(argument_name).collect();
    names.retain(|name| {
        !ON_THE_COMMAND_LINE_ALONE.contains(&name.as_str()) && (name != "out" || command == "replicate")
    });
    names.extend((command != "simulate").then(|| THREADS.to_owned()));
    names
}

/// For each of a data frame's column `names`, whether a call with these `values` of its arguments may need it.
pub fn is_mentioned(names: &[String], values: &[String]) -> Vec<bool> {
    let mut options = ReadOptions::default();
    options.mentioned_in = Some(Columns::default().mentions() + "\n" + &values.join("\n"));
    // The first column gives the number of rows, whatever else is wanted.
    names.iter().enumerate().map(|(position, name)| position == 0 || options.wants(name)).collect()
}

impl Call {
    /// A call of `command` from a `language`.
    pub fn new(
        language: Language,
        command: &str,
        subject: &str,
        arguments: Vec<(String, Vec<String>)>,
    ) -> Self {
        Self { language, command: command.to_owned(), subject: subject.to_owned(), arguments }
    }

    pub(super) fn threads(&self) -> Result<Option<u16>> {
        let Some((_, values)) = self.arguments.iter().find(|(name, _)| name == THREADS) else {
            return Ok(None);
        };
        let given = values.join(", ");
        let count = given.parse().ok().filter(|count| (1..=Threads::MOST).contains(count));
        count
            .map(Some)
            .ok_or_else(|| anyhow!("--threads is a whole number from 1 to {}, not {given}", Threads::MOST))
    }

    pub(super) fn run(&self, columns: Frame, observer: &dyn Observer) -> Result<Reply> {
        let vocabulary = self.language.vocabulary();
        Ok(match self.parsed(&columns)? {
            Command::Fit(fit) => {
                let analysis =
                    fit.data.analysis_of(&fit.method, false, &fit.data.table_of(columns), vocabulary)?;
                let mut options = fit.options();
                options.residuals = true;
                options.slices = true;
                Reply::of_fit(analysis.fit(&options, observer)?)?
            }
            Command::Test(test) => {
                let analysis =
                    test.data.analysis_of(&test.method, true, &test.data.table_of(columns), vocabulary)?;
                Reply::of_test(&analysis.test(observer)?)?
            }
            Command::Calibrate(calibrate) => {
                let table = calibrate.data.table_of(columns);
                let analysis = calibrate.data.analysis_of(&calibrate.method, true, &table, vocabulary)?;
                match calibrate.compute(&analysis, observer)? {
                    Calibrated::Test(found) => Reply::of_calibration(&found)?,
                    Calibrated::Estimator(found) => Reply::of_coverage(&found)?,
                }
            }
            Command::Simulate(simulate) => {
                let (sample, warning) = simulate.compute()?;
                Reply::of_sample(sample, warning)
            }
            Command::Replicate(replicate) => {
                let (experiment, results) = replicate.compute(observer)?;
                Reply::of_results(&experiment, &results)
            }
            _ => bail!("`{}` runs on the command line alone", self.command),
        })
    }

    fn parsed(&self, columns: &Frame) -> Result<Command> {
        let known = arguments_of(&self.command);
        let mut words = vec!["varcoef".to_owned(), self.command.clone()];
        let takes_data = known.iter().any(|name| name == "y");
        if takes_data {
            words
                .extend([&self.subject, DATA].into_iter().filter(|word| !word.is_empty()).map(str::to_owned));
        }
        for (name, values) in &self.arguments {
            if !known.contains(name) {
                return Err(Diagnostic::unknown("argument", name, known.iter().map(String::as_str)).into());
            } else if name == THREADS {
                continue;
            }
            let flag = format!("--{}", name.replace('_', "-"));
            if values.is_empty() && takes_values(&self.command, name) {
                bail!("{flag} needs a value; it is not a switch");
            }
            words.extend(values.is_empty().then(|| flag.clone()));
            for (position, value) in values.iter().enumerate() {
                let is_listed_column = values.len() > 1 && columns.iter().any(|(name, _)| name == value);
                words.push(match is_listed_column && breaks_a_list(value, position + 1 == values.len()) {
                    true => format!("{flag}=`{value}`"),
                    false => format!("{flag}={value}"),
                });
            }
        }
        if !takes_data {
            words.extend(["--".to_owned(), self.subject.clone()]);
        }
        Ok(Arguments::try_parse_from(words).map_err(|error| anyhow!(without_usage(&error)))?.command)
    }
}

/// Whether a list would split a column's `name`, as at the comma of `a, b`, or join it to the next, as after `men's`.
fn breaks_a_list(name: &str, is_last: bool) -> bool {
    let items = if is_last { ["other", name] } else { [name, "other"] };
    let mut list = Columns::default();
    list.x = items.join(",");
    !name.is_empty() && list.model(&Table::default()).columns(Role::Regressor) != items
}

fn flags_of(command: &str) -> Vec<clap::Arg> {
    let program = Arguments::command();
    program.find_subcommand(command).into_iter().flat_map(clap::Command::get_arguments).cloned().collect()
}

fn argument_name(flag: &clap::Arg) -> Option<String> {
    Some(flag.get_long()?.replace('-', "_"))
}

fn takes_values(command: &str, name: &str) -> bool {
    let is_named = |flag: &&clap::Arg| argument_name(flag).as_deref() == Some(name);
    flags_of(command).iter().find(is_named).is_some_and(|flag| flag.get_action().takes_values())
}

fn without_usage(error: &clap::Error) -> String {
    let text = error.to_string().replace("'[METHOD]'", "`method`");
    let lines = text.trim_start_matches("error: ").lines().map(str::trim).filter(|line| !line.is_empty());
    let own =
        lines.take_while(|line| !line.starts_with("Usage:") && !line.starts_with("For more information"));
    own.collect::<Vec<_>>().join(" ")
}

#[test]
fn only_a_name_that_breaks_a_list_is_quoted() {
    for name in ["a, b", "h[a, b]", "g(a, b", "men's"] {
        assert!(breaks_a_list(name, false), "{name}");
    }
    for name in ["x1", "firm size", "pmax(x, 0)", "size (men, women)"] {
        assert!(!breaks_a_list(name, false), "{name}");
    }
    assert!(breaks_a_list("a, b", true) && !breaks_a_list("men's", true));
}
