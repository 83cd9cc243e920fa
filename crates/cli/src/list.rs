//! `list`: the experiments, the processes and the methods, or the design of one.

use varcoef_api::{Result, Workspace};
use varcoef_runner::{Catalog, Description, Diagnostic, Method};
use varcoef_syntax::Parameter;

use crate::output::{STDERR, print};
use crate::reference::added_settings;

/// List the experiments, the processes and the methods, or show one of them in full
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  varcoef list\n  varcoef list cfx/test\n  varcoef list my.toml")]
pub(crate) struct ListCommand {
    /// A process, for its equations and parameters; an experiment, for its design; or a method, for its settings
    name: Option<String>,
}

impl ListCommand {
    pub fn run(self) -> Result<()> {
        let catalog = varcoef_api::catalog()?;
        if let Some(name) = &self.name {
            return print(&one(name, &catalog)?);
        }
        let mut text = "Experiments\n".to_owned();
        for name in catalog.experiment_names() {
            let experiment = catalog.experiment(&name)?;
            let needs = if experiment.is_observed() { " (needs --data)" } else { "" };
            text += &format!("  {name:<26} {}{needs}\n", experiment.presentation().title);
        }
        text += "\nProcesses\n";
        text.extend(catalog.process_names().iter().map(|name| format!("  {name}\n")));
        text += "\nMethods\n";
        text.extend(catalog.methods().map(of_method));
        print(&text)
    }
}

/// All that has this `name`: a process and an experiment may share one.
fn one(name: &str, catalog: &Catalog) -> Result<String> {
    let (processes, experiments) = (catalog.process_names(), catalog.experiment_names());
    // Only a process has one of these keys.
    let is_of_process =
        |line: &str| ["family", "extends"].contains(&line.split('=').next().unwrap_or_default().trim());
    let is_process = match Catalog::is_path(name) {
        true => varcoef_data::read_text(name.as_ref())?
            .lines()
            .take_while(|line| !line.starts_with('['))
            .any(is_of_process),
        false => processes.iter().any(|own| own == name),
    };
    let mut parts: Vec<String> =
        catalog.methods().filter(|method| method.name() == name).map(of_method).collect();
    if is_process {
        parts.push(indented(catalog.describe_process(name)?));
    }
    let is_meant = |own: &String| own == name || own.split('/').any(|part| part == name);
    if experiments.iter().any(is_meant) || (Catalog::is_path(name) && !is_process) {
        for experiment in Workspace::discover()?.experiments(&[name.to_owned()], STDERR)? {
            let title = &experiment.presentation().title;
            parts.push(format!("{}: {title}\n{}", experiment.name(), indented(experiment.description())));
        }
    }
    let valid =
        processes.iter().chain(&experiments).map(String::as_str).chain(catalog.methods().map(Method::name));
    if parts.is_empty() { Err(Diagnostic::unknown("name", name, valid).into()) } else { Ok(parts.join("\n")) }
}

fn indented(sections: Description) -> String {
    sections.iter().map(|(heading, lines)| format!("{heading}\n  {}\n", lines.join("\n  "))).collect()
}

fn of_method(method: &dyn Method) -> String {
    let spelt = |setting: &Parameter| match setting.default() {
        Some(default) => format!("{}={default}", setting.name()),
        None => setting.name().to_owned(),
    };
    let defaults: Vec<String> = method.parameters().iter().map(spelt).collect();
    let mut text = format!(
        "  {}{}\n    settings: {}\n    outcomes: {}\n",
        method.name(),
        method.procedure().map(|procedure| format!(" ({})", procedure.name())).unwrap_or_default(),
        defaults.join(" "),
        method.outcomes().join(" ")
    );
    for further in method.further_uses() {
        let added = added_settings(method, further.as_ref());
        let names: Vec<&str> = added.iter().map(|parameter| parameter.name()).collect();
        text += &format!("    with {}: {}\n", names.join(", "), further.outcomes().join(" "));
    }
    text
}
