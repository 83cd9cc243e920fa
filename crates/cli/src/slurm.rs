//! The shell script that submits a run to Slurm: a job array of shards, and a merge that waits for them.

use std::ffi::OsString;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::path::Path;
use std::process::Command;

use varcoef_api::{Error, ErrorCode, Result, RunArguments};

pub(crate) struct Submission<'a> {
    /// The words that start this program, unless that is its own path.
    pub launcher: &'a [OsString],
    /// The run's arguments, which the shards and the merge share.
    pub run: &'a RunArguments,
    pub shards: usize,
    /// The shards that have not finished, in order.
    pub missing: Vec<usize>,
    /// The most shards that run at a time.
    pub at_once: Option<u32>,
    pub threads: Option<usize>,
    pub sbatch_options: &'a [String],
    pub logs: &'a Path,
}

/// With `--exclusive` and no `--cpus-per-task`, Slurm sets only the second of these.
const THREADS: &str = "--threads \"${SLURM_CPUS_PER_TASK:-${SLURM_CPUS_ON_NODE:-1}}\"";

/// The script's exit code when the run has jobs in the queue.
const QUEUED: i32 = 75;

/// One of the two jobs.
struct SlurmJob<'a> {
    name: String,
    /// The log's name in Slurm's patterns, and in the shell's variables.
    log: [&'a str; 2],
    command: &'a str,
    last_flag: String,
}

impl Submission<'_> {
    pub fn script(&self) -> Result<String> {
        let here = std::env::current_dir().map_err(|error| varcoef_data::Error::new(".", error))?;
        let logs = here.join(self.logs).display().to_string();
        // The jobs' names end in the run's hash, so that a second submission finds them.
        let run = BuildHasherDefault::<DefaultHasher>::default().hash_one((&here, self.arguments())) as u32;
        let name = job_name(&self.options()?);
        let array = SlurmJob {
            name: format!("{name}-{run:08x}"),
            log: ["shard-%A_%a", "shard-${SLURM_ARRAY_JOB_ID}_${SLURM_ARRAY_TASK_ID}"],
            command: "replicate",
            last_flag: format!("--shard \"$SLURM_ARRAY_TASK_ID/{}\"", self.shards),
        };
        let merge = SlurmJob {
            name: format!("{name}-merge-{run:08x}"),
            log: ["merge-%j", "merge-${SLURM_JOB_ID}"],
            command: "merge",
            last_flag: format!("--shards {}", self.shards),
        };
        let mut lines = vec![
            "#!/bin/sh".to_owned(),
            "set -eu".to_owned(),
            format!("cd {}", quoted([&here.to_string_lossy()])?),
            "jobs=$(squeue --noheader --all --user=\"$(id -un)\" --format='%F %j')".to_owned(),
            format!("queued=$(printf '%s\\n' \"$jobs\" | sed -n 's/ .*-{run:08x}$//p')"),
            format!(
                "[ -z \"$queued\" ] || {{ echo \"Still in the queue:\" $(echo \"$queued\" | sort -u) >&2; exit {QUEUED}; }}"
            ),
            format!("mkdir -p {}", quoted([&logs])?),
        ];
        let mut merge = self.sbatch(&merge, &logs)?;
        if !self.missing.is_empty() {
            let tasks = ranges(&self.missing);
            let throttle = self.at_once.map(|count| format!("%{count}")).unwrap_or_default();
            lines.push(format!("array=$({} \\\n  --array={tasks}{throttle})", self.sbatch(&array, &logs)?));
            // The id may be followed by a semicolon and a cluster's name.
            lines.push(format!("echo \"Submitted shards {tasks} of {} as job ${{array%%;*}}\"", self.shards));
            // After `afterok` a merge would wait for ever on a failed shard. This one runs, and names it.
            merge += " \\\n  --dependency=\"afterany:${array%%;*}\"";
        }
        lines.push(format!("merge=$({merge})"));
        lines.push("echo \"Submitted the merge as job ${merge%%;*}\"".to_owned());
        Ok(lines.join("\n") + "\n")
    }

    fn sbatch(&self, job: &SlurmJob, logs: &str) -> Result<String> {
        let program = match self.launcher {
            [] => quoted([std::env::current_exe()
                .map_err(|error| format!("cannot find this program's own path: {error}"))?
                .to_string_lossy()])?,
            words => quoted(words.iter().map(|word| word.to_string_lossy()))?,
        };
        let mut command = format!(
            "exec {program} {} {} {} {THREADS}",
            job.command,
            quoted(self.arguments())?,
            job.last_flag
        );
        // A backslash makes Slurm take the whole pattern literally, so the shell must then open the log.
        let output = if logs.contains('\\') {
            command += &format!(" >>{}/\"{}.log\" 2>&1", quoted([logs])?, job.log[1]);
            "/dev/null".to_owned()
        } else {
            format!("{}/{}.log", logs.replace('%', "%%"), job.log[0])
        };
        // A requeued job starts again from the top, where it resumes from its checkpoints.
        let usual = [format!("--output={output}"), "--requeue".into(), "--open-mode=append".into()];
        // sbatch takes the last name, however the user's options spell theirs.
        let name = format!("--job-name={}", job.name);
        Ok(format!(
            "sbatch --parsable {} \\\n  --wrap={}",
            quoted(usual.iter().chain(&self.options()?).chain([&name]))?,
            single_quoted(&command)
        ))
    }

    fn options(&self) -> Result<Vec<String>> {
        let mut options = Vec::from_iter(self.threads.map(|threads| format!("--cpus-per-task={threads}")));
        for text in self.sbatch_options {
            options.extend(
                shlex::split(text).ok_or_else(|| format!("--sbatch: `{text}` has an unclosed quote"))?,
            );
        }
        let ours = ["--array", "-a", "--dependency", "-d", "--wrap"];
        if options.iter().any(|option| ours.iter().any(|ours| option.starts_with(ours))) {
            let mistake = "--sbatch: varcoef sets --array, --dependency and --wrap itself; --at-once throttles the array";
            return Err(mistake.to_owned().into());
        }
        // It would hide the array's id, for which the merge must wait.
        options.retain(|option| !["--quiet", "-Q"].contains(&option.as_str()));
        Ok(options)
    }

    pub fn submit(&self) -> Result<()> {
        let status = Command::new("sh").arg("-c").arg(self.script()?).status();
        let (code, problem) = match status.map_err(|error| format!("cannot run sh: {error}"))?.code() {
            Some(0) => return Ok(()),
            Some(QUEUED) => (
                ErrorCode::Incomplete,
                "this run has jobs in the queue, so nothing is submitted; wait for them, or end them with scancel",
            ),
            Some(127) => (
                ErrorCode::BadInput,
                "sbatch is not on the PATH; --print-script shows what would be submitted",
            ),
            _ => (
                ErrorCode::BadInput,
                "sbatch refused the job. If it blames the array: N must be below the cluster's MaxArraySize, by default 1001",
            ),
        };
        Err(Error::new(code, problem))
    }

    /// The run's arguments, for a job to be started with.
    fn arguments(&self) -> Vec<String> {
        let run = self.run;
        let mut words = run.experiment.clone();
        words.extend(run.reps.map(|reps| format!("--reps={reps}")));
        words.extend(run.seed.map(|seed| format!("--seed={seed}")));
        words.extend(run.out.iter().map(|folder| format!("--out={}", folder.display())));
        words.extend(run.data.iter().map(|folder| format!("--data={}", folder.display())));
        words.extend(run.only.iter().map(|only| format!("--only={only}")));
        words.extend(run.allow_gaps.then(|| "--allow-gaps".to_owned()));
        words.extend(run.every_draw.then(|| "--every-draw".to_owned()));
        words
    }
}

/// The name that the user's `options` give the jobs, or else ours.
fn job_name(options: &[String]) -> String {
    let named = options.iter().enumerate().rev().find_map(|(position, option)| match option.as_str() {
        "-J" | "--job-name" => options.get(position + 1).map(String::as_str),
        _ => option.strip_prefix("--job-name=").or(option.strip_prefix("-J")),
    });
    named.unwrap_or("varcoef").to_owned()
}

fn quoted(words: impl IntoIterator<Item = impl AsRef<str>>) -> Result<String> {
    let words: Vec<_> = words.into_iter().collect();
    Ok(shlex::try_join(words.iter().map(AsRef::as_ref)).map_err(|error| error.to_string())?)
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
