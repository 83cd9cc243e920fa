//! The `varcoef` program as a user runs it, in a folder of its own.

mod applications;
mod bands;
mod calibrate;
mod common_factors;
mod default_procedure;
mod dependence;
mod files;
mod fixed_effects;
mod guides;
mod interpreters;
mod meanings;
mod one_series;
mod own_data;
mod plots;
mod reference;
mod refusals;
mod replicate;
mod report;
mod resume;
mod retired;
mod roles;
mod scripts;
mod shards;
mod snapshots;
mod splines_and_sieves;
mod stop_early;
mod stored_runs;
mod studies;
mod tables;
mod to_a_paper;
mod verdicts;
mod verify;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

const PROGRAM: &str = env!("CARGO_BIN_EXE_varcoef");

struct Project(TempDir);

struct Output {
    code: i32,
    stdout: String,
    stderr: String,
}

fn checkout() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

impl Project {
    fn empty() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// Small generated files, each in a situation that real data are often in.
    fn with_inputs() -> Self {
        let project = Self::empty();
        project.copy(&checkout().join("crates/cli/tests/inputs"), "");
        project
    }

    /// Copies a file, or all that a folder holds, to `to`.
    fn copy(&self, from: &Path, to: impl AsRef<Path>) {
        if from.is_file() {
            return varcoef_data::write_file(&self.0.path().join(to), fs::read(from).unwrap()).unwrap();
        }
        for child in from.read_dir().unwrap().map(Result::unwrap) {
            self.copy(&child.path(), to.as_ref().join(child.file_name()));
        }
    }

    /// Table 3 with fewer replications and draws.
    fn with_table3() -> Self {
        let project = Self::empty();
        for file in
            ["dgps/cfx/test.toml", "experiments/cfx/table3.toml", "experiments/cfx/published/table3.csv"]
        {
            project.write(file, fs::read(checkout().join(file)).unwrap());
        }
        project.edit("experiments/cfx/table3.toml", "reps = 500", "reps = 30");
        project.edit("experiments/cfx/table3.toml", "draws = 300", "draws = 24");
        project
    }

    /// `arguments` are split as a shell would.
    fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(PROGRAM);
        command.args(shlex::split(arguments).unwrap()).current_dir(self.0.path());
        command
    }

    fn run(&self, arguments: &str) -> Output {
        let output = self.command(arguments).output().unwrap();
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Output { code: output.status.code().unwrap(), stdout, stderr }
    }

    #[track_caller]
    fn succeed(&self, arguments: &str) -> Output {
        let output = self.run(arguments);
        assert_eq!(output.code, 0, "{arguments}: {}{}", output.stdout, output.stderr);
        output
    }

    #[track_caller]
    fn fail(&self, code: i32, arguments: &str, message: &str) {
        let output = self.run(arguments);
        assert!(
            output.code == code && output.stderr.contains(message),
            "{arguments}: {}: {}",
            output.code,
            output.stderr
        );
    }

    #[track_caller]
    fn json(&self, arguments: &str) -> Value {
        serde_json::from_str(&self.succeed(&format!("{arguments} --json")).stdout).unwrap()
    }

    fn path(&self, file: &str) -> PathBuf {
        self.0.path().join(file)
    }

    #[track_caller]
    fn read(&self, file: &str) -> String {
        fs::read_to_string(self.path(file)).unwrap()
    }

    fn write(&self, file: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(file).parent().unwrap()).unwrap();
        fs::write(self.path(file), contents).unwrap();
    }

    #[track_caller]
    fn edit(&self, file: &str, old: &str, new: &str) {
        assert!(self.read(file).contains(old), "{file} has no {old}");
        self.write(file, self.read(file).replace(old, new));
    }

    fn has(&self, file: &str) -> bool {
        self.path(file).exists()
    }

    /// The one checkpoint file of this name under a results `folder`.
    fn checkpoint(&self, folder: &str, stem: &str) -> String {
        let code = fs::read_dir(self.path(folder).join("raw/checkpoints")).unwrap().next().unwrap().unwrap();
        format!("{folder}/raw/checkpoints/{}/{stem}.jsonl", code.file_name().display())
    }
}

#[track_caller]
fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

/// The cells of the column `name` in CSV without quotes.
fn column<'a>(csv: &'a str, name: &str) -> Vec<&'a str> {
    let position = csv.lines().next().unwrap().split(',').position(|other| other == name).unwrap();
    csv.lines().skip(1).map(|line| line.split(',').nth(position).unwrap()).collect()
}
