//! The shell script that submits a run to Slurm: a job array of shards, and a merge that waits for them.

use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};

pub(crate) struct Submission<'a> {
    /// The run's arguments, which the shards and the merge share.
    pub arguments: Vec<String>,
    pub shards: usize,
    /// The shards that have not finished, in order.
    pub missing: Vec<usize>,
    pub threads: Option<u16>,
    pub sbatch_options: &'a [String],
    pub logs: &'a Path,
}

impl Submission<'_> {
    pub fn script(&self) -> Result<String> {
        let mut options =
            self.threads.iter().map(|threads| format!("--cpus-per-task={threads}")).collect::<Vec<_>>();
        for text in self.sbatch_options {
            options.extend(
                shlex::split(text).with_context(|| format!("--sbatch: `{text}` has an unclosed quote"))?,
            );
        }
        let is_ours = |option: &&String| {
            ["--array", "-a", "--dependency", "-d", "--wrap"].iter().any(|ours| option.starts_with(ours))
        };
        ensure!(
            !options.iter().any(|option| is_ours(&option)),
            "--sbatch: varcoef sets --array, --dependency and --wrap itself"
        );

        let (here, program) = (
            std::env::current_dir()?,
            std::env::current_exe().context("cannot find this program's own path")?,
        );
        let logs = here.join(self.logs).display().to_string();
        let sbatch = |name: &str, log: &str, command: &str, last: &str| -> Result<String> {
            let job = format!(
                "exec {} {command} {} {last} --threads \"${{SLURM_CPUS_PER_TASK:-1}}\"",
                quoted([&program.to_string_lossy()])?,
                quoted(&self.arguments)?
            );
            // A requeued job starts again from the top, where it resumes from its checkpoints.
            let usual = [
                format!("--job-name={name}"),
                format!("--output={}/{log}.log", logs.replace('%', "%%")),
                "--requeue".into(),
                "--open-mode=append".into(),
            ];
            Ok(format!(
                "sbatch --parsable {} \\\n  --wrap={}",
                quoted(usual.iter().chain(&options))?,
                single_quoted(&job)
            ))
        };
        let mut lines = vec![
            "#!/bin/sh".to_owned(),
            "set -eu".to_owned(),
            format!("cd {}", quoted([&here.to_string_lossy()])?),
            format!("mkdir -p {}", quoted([&logs])?),
        ];
        let mut merge = sbatch("varcoef-merge", "merge-%j", "merge", &format!("--shards {}", self.shards))?;
        if !self.missing.is_empty() {
            let array = sbatch(
                "varcoef",
                "shard-%A_%a",
                "replicate",
                &format!("--shard \"$SLURM_ARRAY_TASK_ID/{}\"", self.shards),
            )?;
            lines.push(format!("array=$({array} \\\n  --array={})", ranges(&self.missing)));
            // The id may be followed by a semicolon and a cluster's name.
            lines.push(format!(
                "echo \"Submitted shards {} of {} as job ${{array%%;*}}\"",
                ranges(&self.missing),
                self.shards
            ));
            // After `afterok` a merge would wait for ever on a failed shard. This one runs, and names it.
            merge += " \\\n  --dependency=\"afterany:${array%%;*}\"";
        }
        lines.extend([
            format!("merge=$({merge})"),
            "echo \"Submitted the merge as job ${merge%%;*}\"".to_owned(),
        ]);
        Ok(lines.join("\n") + "\n")
    }

    pub fn submit(&self) -> Result<()> {
        let status = Command::new("sh").arg("-c").arg(self.script()?).status().context("cannot run sh")?;
        ensure!(
            status.code() != Some(127),
            "sbatch is not on the PATH; --print-script shows what would be submitted"
        );
        ensure!(
            status.success(),
            "sbatch refused the job. If it blames the array: N must be below the cluster's MaxArraySize, by default 1001"
        );
        Ok(())
    }
}

fn quoted(words: impl IntoIterator<Item = impl AsRef<str>>) -> Result<String> {
    let words = words.into_iter().map(|word| Ok(shlex::try_quote(word.as_ref())?.into_owned()));
    Ok(words.collect::<Result<Vec<_>>>()?.join(" "))
}

/// Easier to read than shlex's mixture of quotes, for a command that holds variables.
fn single_quoted(text: &str) -> String {
    format!("'{}'", text.replace('\'', r"'\''"))
}

/// `1-3,7`.
fn ranges(sorted: &[usize]) -> String {
    let range = |run: &[usize]| {
        if run.len() == 1 { run[0].to_string() } else { format!("{}-{}", run[0], run[run.len() - 1]) }
    };
    sorted.chunk_by(|a, b| a + 1 == *b).map(range).collect::<Vec<_>>().join(",")
}
