//! `varcoef completions`.

use std::process::ExitCode;

use anyhow::Result;
use clap::CommandFactory;

/// Print a script that completes commands, methods and flags in your shell
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  varcoef completions bash > ~/.local/share/bash-completion/completions/varcoef"
)]
pub(crate) struct Completions {
    /// The shell
    shell: clap_complete::Shell,
}

impl Completions {
    pub fn run(self) -> Result<ExitCode> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut crate::Arguments::command(), "varcoef", &mut script);
        crate::output::print(&String::from_utf8_lossy(&script)).map(|()| ExitCode::SUCCESS)
    }
}
