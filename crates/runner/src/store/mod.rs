//! A results folder while a run is under way: its lock, its checkpoints, and the shards that a run may be split into.

mod journal;

use std::collections::BTreeMap;
use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::{fmt, fs};

use varcoef_data::{children, create_folder, remove_if_present, write_file};
use varcoef_syntax::{Diagnostic, Flags, Piece, message};

use crate::run::{Checkpoint, Witnesses, is_same_outcome};
use crate::saved::MARK;
use crate::script::Script;
use crate::{Error, Observer, Plan, Result, Results, Run};
use journal::{CellKeys, Contents, Journal, cannot_store};

/// The folder of one experiment's results, held against other runs until this is dropped.
///
/// Shards of one run may hold it together. The system releases a lock when its process dies.
pub struct Folder {
    path: PathBuf,
    shard: Option<Shard>,
    _locks: Vec<File>,
}

impl Folder {
    /// Takes the folder for a whole run, or for one `shard` of it.
    pub fn open(path: &Path, shard: Option<Shard>) -> Result<Self> {
        create_folder(&path.join("raw"))?;
        let mut locks = vec![lock(path, "run", shard.is_some())?];
        locks.extend(shard.map(|shard| lock(path, &shard.stem(), false)).transpose()?);
        Ok(Self { path: path.to_owned(), shard, _locks: locks })
    }

    /// Removes the mark of an unfinished run, and the checkpoints of other code than this run's.
    pub fn finish(self, run: &Run) -> Result<()> {
        let own = code_folder(&self.path, &run.plan);
        for other in children(&checkpoints(&self.path)).into_iter().filter(|other| *other != own) {
            fs::remove_dir_all(&other).map_err(|error| varcoef_data::Error::new(&other, error))?;
        }
        Ok(remove_if_present(&self.path.join(MARK))?)
    }

    /// Marks the folder, and gives `run` what its own journal holds.
    fn resume(
        &self,
        run: &mut Run,
        keys: &CellKeys,
        is_fresh: bool,
        observer: &dyn Observer,
    ) -> Result<Journal> {
        let mark = message!(
            "A run in this folder has not finished. The same command resumes it; shards are joined by ",
            Piece::Command("merge"),
            ".\nWith ",
            Piece::Argument("so_far"),
            ", either prints a table of what there is.\nAny summary.csv here is an earlier run's, and is whole.\n"
        );
        write_file(&self.path.join(MARK), mark.worded(&Flags))
            .map_err(|error| cannot_store(&self.path, error))?;
        let own = code_folder(&self.path, &run.plan);
        if children(&checkpoints(&self.path)).iter().any(|other| *other != own) {
            observer.note("checkpoints from another version of the code are not used".into());
        }
        let path = own.join(self.shard.map_or_else(|| "run".to_owned(), Shard::stem)).with_extension("jsonl");
        if is_fresh {
            remove_if_present(&path)?;
        }
        let contents = Contents::read(&path, keys)?;
        if contents.damaged > 0 {
            observer.note(
                format!(
                    "{}: {} block(s) are damaged or cut short, and are recomputed",
                    path.display(),
                    contents.damaged
                )
                .into(),
            );
        }
        let outdated = reuse(contents.checkpoint, &path, run, observer)?;
        Journal::open(&path, contents.damaged > 0, &outdated, keys)
    }
}

impl<'a> Plan<'a> {
    /// Runs the plan with checkpoints in `folder`. Unless the run `is_fresh`, it reuses the replications that are stored
    /// there and in the `other` results folders.
    pub fn run_in(
        self,
        folder: &Folder,
        other: &[PathBuf],
        is_fresh: bool,
        observer: &dyn Observer,
    ) -> Result<Run<'a>> {
        // Observed data take seconds, and no key could tell that a file has changed.
        if self.experiment.is_observed() {
            return self.run(observer).completed();
        }
        self.load_scripts()?;
        let (keys, mut run) = (CellKeys::new(&self), Run::new(self));
        let journal = folder.resume(&mut run, &keys, is_fresh, observer)?;
        if !is_fresh {
            for path in journals(&[std::slice::from_ref(&folder.path), other].concat(), &run.plan)
                .into_iter()
                .filter(|path| path != journal.path())
            {
                reuse(Contents::read(&path, &keys)?.checkpoint, &path, &mut run, observer)?;
            }
        }
        note_stored(run.plan.samples(), run.missing().count(), observer);
        let done = run.complete(&|records| journal.add(records, &keys), observer);
        // A cancelled run keeps what it has.
        done.and(journal.close(&keys, None)).map(|()| run)
    }

    /// Runs the shard that `folder` was opened for, into its checkpoints.
    pub fn run_shard(self, folder: &Folder, is_fresh: bool, observer: &dyn Observer) -> Result<()> {
        let shard = folder.shard.ok_or_else(|| Diagnostic::new("the folder was not opened for a shard"))?;
        self.check_divisible()?;
        self.load_scripts()?;
        let (keys, mut run) = (CellKeys::new(&self), Run::new(self));
        let own = |run: &Run| {
            run.missing().filter(|&sample| Shard::owner(sample, shard.count) == shard).collect::<Vec<_>>()
        };
        let samples = own(&run).len();
        let journal = folder.resume(&mut run, &keys, is_fresh, observer)?;
        note_stored(samples, own(&run).len(), observer);
        let keep = |records: &[_]| journal.add(records, &keys);
        let done = run.experiment().with_workers(|| {
            run.compute(own(&run), &keep, observer)?;
            run.witnesses(observer)
        });
        let closed = journal.close(&keys, done.as_ref().ok().cloned());
        done.and(closed)
    }

    /// Which of `count` shards, from 1, the results folder `folder` does not hold whole.
    ///
    /// With a script it is all of them, since only a shard that runs can tell whether its replications still hold.
    pub fn missing_shards(self, folder: &Path, count: usize) -> Result<Vec<usize>> {
        self.check_divisible()?;
        if !self.scripts().is_empty() {
            return Ok((1..=count).collect());
        }
        let survey = Survey::new(self, &[folder.to_owned()], Some(count))?;
        Ok(survey.unfinished(count).into_iter().map(|shard| shard.index).collect())
    }

    /// Joins the shards in the results `folders`. Without a `count`, their number is the one that most of them state.
    pub fn merge(
        self,
        folders: &[PathBuf],
        count: Option<usize>,
        observer: &dyn Observer,
    ) -> Result<Run<'a>> {
        self.check_divisible()?;
        let survey = Survey::new(self, folders, count)?;
        let mut problems =
            if survey.count == 0 { vec!["there are no shards of this run".to_owned()] } else { Vec::new() };
        for shard in survey.unfinished(survey.count) {
            problems.push(match survey.own.get(&shard) {
                None => format!("shard {shard} is missing"),
                Some(paths) => format!("shard {shard} is unfinished or damaged: {}", paths[0].display()),
            });
        }
        for (shard, paths) in survey.own.iter().filter(|(_, paths)| paths.len() > 1) {
            problems.push(format!(
                "shard {shard} is repeated: {} and {}",
                paths[0].display(),
                paths[1].display()
            ));
        }
        problems.extend(survey.disagreement());
        if problems.is_empty() {
            survey
                .foreign
                .iter()
                .for_each(|foreign| observer.note(format!("{foreign}, and is not used").into()));
            return survey.run.refuse_scripts_without_entries().map(|()| survey.run);
        }
        problems.extend(survey.foreign);
        Err(Error::incomplete(format!(
            "cannot merge {}:\n  {}",
            survey.run.plan.experiment.name(),
            problems.join("\n  ")
        )))
    }

    fn check_divisible(&self) -> Result<()> {
        let reason = " needs all of a cell's replications in one place, so it cannot be split into shards";
        self.target_se.map_or(Ok(()), |_| Err(Error::input(message!(Piece::Argument("target_se"), reason))))
    }

    /// Summarises the checkpoints in the results `folders`, those of shards included.
    ///
    /// It computes nothing, runs no script and writes nothing, so the run may still be under way.
    pub fn so_far(self, folders: &[PathBuf]) -> Result<SoFar> {
        let keys = CellKeys::new(&self);
        let mut run = Run::new(self);
        for path in journals(folders, &run.plan) {
            run.adopt(Contents::read(&path, &keys)?.checkpoint, None)?;
        }
        while run.missing().next().is_none() && run.raise_reps(&|| ()) {}
        let missing = run.missing().count();
        let most_reps = |cells: &[usize]| cells.iter().map(|cell| run.reps[cell]).max().unwrap_or(0);
        let samples: usize = run.plan.batches.iter().map(|batch| most_reps(&batch.cells)).sum();

        let mut entries = std::mem::take(&mut run.plan.entries);
        entries.retain(|entry| entry.cells().all(|cell| run.records(cell).next().is_some()));
        run.plan.entries = entries;
        let mut results = run.results();
        let Some(fewest) = results.rows.iter().map(|row| row.reps).min() else {
            return Err(Error::incomplete(format!(
                "{} holds no replications of this run of {} yet",
                folders.first().map(|folder| folder.display().to_string()).unwrap_or_default(),
                run.plan.experiment.name()
            )));
        };
        if missing > 0 {
            results.reps = fewest;
            results.is_partial = true;
            results.as_specified = false;
        }
        Ok(SoFar { results, done: samples - missing, missing })
    }
}

/// Gives `run` what still holds of the `checkpoint` at `path`, and returns the scripts whose records do not.
fn reuse<'a>(
    checkpoint: Checkpoint,
    path: &Path,
    run: &mut Run<'a>,
    observer: &dyn Observer,
) -> Result<Vec<&'a Script>> {
    let noted = |(script, origin): (&'a Script, String)| {
        let (file, path) = (script.file(), path.display());
        observer
            .note(format!("the replications of {file} in {path} are from {origin}, and are not used").into());
        script
    };
    Ok(run.adopt(checkpoint, Some(observer))?.into_iter().map(noted).collect())
}

fn note_stored(samples: usize, missing: usize, observer: &dyn Observer) {
    if missing < samples {
        let stored = format!("{} of {samples} samples come from checkpoints; ", samples - missing);
        observer.note(message!(stored, Piece::Argument("fresh"), " computes them again"));
    }
}

fn lock(folder: &Path, stem: &str, is_shared: bool) -> Result<File> {
    let path = folder.join("raw").join(stem).with_extension("lock");
    let file = File::options()
        .read(true)
        .append(true)
        .create(true)
        .open(&path)
        .map_err(|error| varcoef_data::Error::new(&path, error))?;
    match if is_shared { file.try_lock_shared() } else { file.try_lock() } {
        Err(TryLockError::WouldBlock) => {
            Err(varcoef_data::Error::new(folder, "another run is using this folder").into())
        }
        // Some clusters' file systems have no locks. Refusing to run there would be worse than the risk.
        Ok(()) | Err(TryLockError::Error(_)) => Ok(file),
    }
}

fn checkpoints(folder: &Path) -> PathBuf {
    folder.join("raw").join("checkpoints")
}

/// The checkpoint files in the results `folders` that this build of the program can use.
fn journals(folders: &[PathBuf], plan: &Plan) -> Vec<PathBuf> {
    folders.iter().flat_map(|folder| children(&code_folder(folder, plan))).collect()
}

fn code_folder(folder: &Path, plan: &Plan) -> PathBuf {
    checkpoints(folder).join(&plan.experiment.catalog.code)
}

const MOST_SHARDS: usize = 100_000;

/// Part `i` of `n`, counted from 1 and written `i/n`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Shard {
    count: usize,
    index: usize,
}

impl FromStr for Shard {
    type Err = Diagnostic;

    fn from_str(text: &str) -> std::result::Result<Self, Diagnostic> {
        let numbers = text
            .split_once('/')
            .and_then(|(index, count)| Some(Self { index: index.parse().ok()?, count: count.parse().ok()? }));
        let shard =
            numbers.filter(|shard| (1..=shard.count).contains(&shard.index) && shard.count <= MOST_SHARDS);
        shard.ok_or_else(|| {
            Diagnostic::new(format!("a shard is i/n, with i from 1 to n and n at most {MOST_SHARDS}"))
        })
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.index, self.count)
    }
}

impl Shard {
    fn stem(self) -> String {
        format!("shard-{}-of-{}", self.index, self.count)
    }

    fn of_file(path: &Path) -> Option<Self> {
        path.file_name()?
            .to_str()?
            .strip_prefix("shard-")?
            .strip_suffix(".jsonl")?
            .replace("-of-", "/")
            .parse()
            .ok()
    }

    /// Each design's replications are dealt round the shards, so all cost the same whatever the designs do.
    fn owner((batch, replication): (usize, usize), count: usize) -> Self {
        Self { index: (batch + replication) % count + 1, count }
    }
}

/// The shard files in some folders, sorted into this run's and others.
struct Survey<'a> {
    run: Run<'a>,
    count: usize,
    own: BTreeMap<Shard, Vec<PathBuf>>,
    /// The shards that reached their end.
    completed: Vec<Shard>,
    witnesses: Vec<(Shard, Witnesses)>,
    foreign: Vec<String>,
}

impl<'a> Survey<'a> {
    fn new(plan: Plan<'a>, folders: &[PathBuf], count: Option<usize>) -> Result<Self> {
        let keys = CellKeys::new(&plan);
        let mut survey = Self {
            run: Run::new(plan),
            count: 0,
            own: BTreeMap::new(),
            completed: Vec::new(),
            witnesses: Vec::new(),
            foreign: Vec::new(),
        };
        let mut found = Vec::new();
        for folder in folders {
            for path in children(&checkpoints(folder)).iter().flat_map(|code| children(code)) {
                let Some(shard) = Shard::of_file(&path) else { continue };
                if !path.starts_with(code_folder(folder, &survey.run.plan)) {
                    survey.add_foreign(shard, &path, "another version of the code");
                    continue;
                }
                let contents = Contents::read(&path, &keys)?;
                if contents.completed.contains(&keys.of_plan) {
                    survey.completed.push(shard);
                } else if !contents.completed.is_empty() {
                    survey.add_foreign(
                        shard,
                        &path,
                        "another seed, design, script, selection or number of replications",
                    );
                    continue;
                }
                found.push((shard, path, contents));
            }
        }
        let share_done = |shard: &&Shard| {
            survey.completed.iter().filter(|other| other.count == shard.count).count() * MOST_SHARDS
                / shard.count
        };
        survey.count = count
            .or(found.iter().map(|(shard, ..)| shard).max_by_key(share_done).map(|shard| shard.count))
            .unwrap_or(0);
        for (shard, path, contents) in found {
            if shard.count != survey.count {
                survey.add_foreign(shard, &path, "a run split another way");
            } else if let Some((_, origin)) = survey.run.adopt(contents.checkpoint, None)?.first() {
                survey.add_foreign(shard, &path, origin);
            } else {
                survey.own.entry(shard).or_default().push(path);
                survey.witnesses.push((shard, contents.witnesses));
            }
        }
        Ok(survey)
    }

    /// Two shards in which a script gave different numbers on the same sample.
    fn disagreement(&self) -> Option<String> {
        let ((first, expected), others) = self.witnesses.split_first()?;
        others.iter().find_map(|(shard, found)| {
            let differs = |name: &&String| {
                let mut pairs = expected[*name].iter().zip(found.get(*name).into_iter().flatten());
                pairs.any(|(&a, &b)| a.is_some() && b.is_some() && !is_same_outcome(a, b))
            };
            let name = expected.keys().find(differs)?;
            Some(format!(
                "`{name}` gave different numbers on one sample in shards {first} and {shard}; run the shards again with \
                 the same code, data and packages"
            ))
        })
    }

    fn add_foreign(&mut self, shard: Shard, path: &Path, origin: &str) {
        self.foreign.push(format!("shard {shard} is foreign: {} is from {origin}", path.display()));
    }

    fn unfinished(&self, count: usize) -> Vec<Shard> {
        let mut unfinished: Vec<Shard> = (1..=count)
            .map(|index| Shard { index, count })
            .filter(|shard| !self.completed.contains(shard))
            .collect();
        if count > 0 {
            unfinished.extend(self.run.missing().map(|sample| Shard::owner(sample, count)));
        }
        unfinished.sort();
        unfinished.dedup();
        unfinished
    }
}

/// What the checkpoints of a run hold.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SoFar {
    /// The entries that have any replications, each summarised over those that it has.
    pub results: Results,
    /// The samples that are done.
    pub done: usize,
    /// The samples that are still to do.
    pub missing: usize,
}
