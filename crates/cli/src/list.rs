//! `list`: the experiments, the processes and the methods.

use varcoef_api::Result;
use varcoef_syntax::Parameter;

use crate::output::print;
use crate::reference::added_settings;

/// List the experiments, the processes, and the methods with their settings and outcomes
#[derive(clap::Args)]
#[command(after_help = "Example:\n  varcoef list")]
pub(crate) struct ListCommand;

impl ListCommand {
    pub fn run(self) -> Result<()> {
        let catalog = varcoef_api::catalog()?;
        let mut text = "Experiments\n".to_owned();
        for name in catalog.experiment_names() {
            let experiment = catalog.experiment(&name)?;
            let needs = if experiment.is_observed() { " (needs --data)" } else { "" };
            text += &format!("  {name:<26} {}{needs}\n", experiment.presentation().title);
        }
        text += "\nProcesses\n";
        text.extend(catalog.process_names().iter().map(|name| format!("  {name}\n")));
        text += "\nMethods\n";
        for method in catalog.methods() {
            let spelt = |setting: &Parameter| match setting.default() {
                Some(default) => format!("{}={default}", setting.name()),
                None => setting.name().to_owned(),
            };
            let defaults: Vec<String> = method.parameters().iter().map(spelt).collect();
            text += &format!(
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
        }
        print(&text)
    }
}
