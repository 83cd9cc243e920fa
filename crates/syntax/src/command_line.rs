//! How the command line spells an argument. Manifests and hints also quote whole commands.

use std::fmt;

use crate::Vocabulary;

/// The command line's words.
#[derive(Clone, Copy, Debug)]
#[expect(clippy::exhaustive_structs, reason = "callers write it as a value")]
pub struct Flags;

impl Vocabulary for Flags {
    fn argument(&self, name: &str, value: Option<&str>) -> String {
        let flag = format!("--{}", name.replace('_', "-"));
        value.map(|value| format!("{flag} {value}")).unwrap_or(flag)
    }

    fn setting(&self, name: &str) -> String {
        format!("--set {name}=...")
    }

    fn command(&self, name: &str) -> String {
        format!("`varcoef {name}`")
    }

    fn output(&self, _: &str) -> String {
        "--out and --json".to_owned()
    }
}

/// A command for a user to type into a shell.
#[derive(Clone, Debug)]
pub struct CommandLine(Vec<String>);

impl CommandLine {
    /// `varcoef COMMAND SUBJECT`.
    pub fn new(command: &str, subject: &str) -> Self {
        Self(["varcoef", command, subject].map(str::to_owned).to_vec())
    }

    /// Adds an argument once for each of its `values`.
    #[must_use]
    pub fn with(mut self, name: &str, values: impl IntoIterator<Item = impl ToString>) -> Self {
        self.0.extend(values.into_iter().flat_map(|value| [Flags.argument(name, None), value.to_string()]));
        self
    }

    /// Adds an argument without a value, if it `is_on`.
    #[must_use]
    pub fn with_switch(mut self, name: &str, is_on: bool) -> Self {
        self.0.extend(is_on.then(|| Flags.argument(name, None)));
        self
    }
}

impl fmt::Display for CommandLine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&shlex::try_join(self.0.iter().map(String::as_str)).unwrap_or_default())
    }
}
