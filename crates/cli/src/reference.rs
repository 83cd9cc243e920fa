//! The tables of the manual's reference, in Markdown, from the program's own flags and methods.

use clap::{Arg, Args, Command, CommandFactory};
use varcoef_analysis::Procedure;
use varcoef_api::{DataArguments, RunArguments};
use varcoef_runner::{Catalog, Method};
use varcoef_syntax::Parameter;

use crate::Arguments;
use crate::on_data::FileFlags;

/// A section for each command, and then one for each set of flags that several commands share.
pub fn commands() -> String {
    let shared = [
        ("Flags of a run", RunArguments::augment_args(Command::new("run"))),
        (
            "Flags for your own data",
            DataArguments::augment_args(FileFlags::augment_args(Command::new("data"))),
        ),
    ];
    let mut sections = Vec::new();
    for command in Arguments::command().get_subcommands() {
        let taken = shared.iter().find(|(_, flags)| flags.get_arguments().all(|flag| has(command, flag)));
        let own = command.get_arguments().filter(|flag| taken.is_none_or(|(_, flags)| !has(flags, flag)));
        let about = command.get_about().map(ToString::to_string).unwrap_or_default();
        let also = taken.map(|(title, _)| format!(" It also takes the {}.", link(title))).unwrap_or_default();
        sections.push(format!("### `{}`\n\n{about}.{also}\n{}", command.get_name(), flag_table(own)));
    }
    for (title, flags) in &shared {
        sections.push(format!("### {title}\n{}", flag_table(flags.get_arguments())));
    }
    sections.join("\n")
}

/// A row for each setting, and further rows where methods differ in what it accepts or in its default.
pub fn settings(catalog: &Catalog) -> String {
    let row = |parameter: &Parameter| {
        let default = parameter.default().map(ToString::to_string).filter(|text| !text.is_empty());
        let default = default.map(|text| format!("`{text}`")).unwrap_or_default();
        format!("| `{}` | {} | {default} |", parameter.name(), parameter.accepted().join(", "))
    };
    let mut rows = Vec::new();
    for method in catalog.methods() {
        rows.extend(method.parameters().iter().map(|parameter| (row(parameter), method)));
    }
    format!(
        "| Setting | Values | Default | Default procedure | As published |\n|---|---|---|---|---|\n{}",
        with_methods(rows)
    )
}

/// A row for each list of outcomes, with the settings that a further use of a method adds.
pub fn outcomes(catalog: &Catalog) -> String {
    let mut rows = Vec::new();
    for method in catalog.methods() {
        for one_use in [method].into_iter().chain(method.further_uses().iter().map(AsRef::as_ref)) {
            let added = added_settings(method, one_use);
            let outcomes = quoted(one_use.outcomes().iter().copied());
            let row = format!("| {outcomes} | {} |", quoted(added.iter().map(Parameter::name)));
            rows.push((row, method));
        }
    }
    format!(
        "| Outcomes | Further settings | Default procedure | As published |\n|---|---|---|---|\n{}",
        with_methods(rows)
    )
}

/// The settings that `one_use` of a `method` has beyond the method's own.
pub(crate) fn added_settings(method: &dyn Method, one_use: &dyn Method) -> Vec<Parameter> {
    let own = method.parameters();
    one_use.parameters().into_iter().filter(|parameter| !own.contains(parameter)).collect()
}

/// Each of the `rows` once and in order, with all the methods that have it, by procedure.
fn with_methods(mut rows: Vec<(String, &dyn Method)>) -> String {
    rows.sort_by(|a, b| a.0.cmp(&b.0));
    let line = |same: &[(String, &dyn Method)]| {
        let [default, published] = [Procedure::Default, Procedure::Published].map(|procedure| {
            let methods = same.iter().filter(|(_, method)| method.procedure() == Some(procedure));
            quoted(methods.map(|(_, method)| method.name()))
        });
        format!("{} {default} | {published} |\n", same[0].0)
    };
    rows.chunk_by(|a, b| a.0 == b.0).map(line).collect()
}

fn quoted<'a>(names: impl Iterator<Item = &'a str>) -> String {
    names.map(|name| format!("`{name}`")).collect::<Vec<_>>().join(", ")
}

fn has(command: &Command, flag: &Arg) -> bool {
    command.get_arguments().any(|own| own.get_id() == flag.get_id())
}

fn link(title: &str) -> String {
    let words = title.to_lowercase();
    format!("[{words}](#{})", words.replace(' ', "-"))
}

fn flag_table<'a>(flags: impl Iterator<Item = &'a Arg>) -> String {
    let rows: String = flags.map(|flag| format!("| `{}` | {} |\n", spelt(flag), meaning(flag))).collect();
    if rows.is_empty() { rows } else { format!("\n| Argument | Meaning |\n|---|---|\n{rows}") }
}

fn spelt(flag: &Arg) -> String {
    let name = flag.get_long().map(|long| format!("--{long}"));
    let value = if flag.get_action().takes_values() { flag.get_value_names() } else { None }
        .map(|names| names[0].to_string());
    name.into_iter().chain(value).collect::<Vec<_>>().join(" ")
}

fn meaning(flag: &Arg) -> String {
    let mut text = flag.get_help().map(ToString::to_string).unwrap_or_default();
    if !flag.get_action().takes_values() {
        return text;
    }
    let choices = flag.get_possible_values();
    if !choices.is_empty() {
        text += &format!(". One of {}", quoted(choices.iter().map(|choice| choice.get_name())));
    }
    text.extend(flag.get_default_values().iter().map(|value| format!(" [default: {}]", value.display())));
    text
}
