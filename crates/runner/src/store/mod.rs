//! A results folder while a run is under way: its lock, its mark and its checkpoints.

mod journal;
mod shard;
mod so_far;

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

use varcoef_data::{children, create_folder, remove_if_present, write_file};
use varcoef_syntax::{Flags, Piece, message};

use crate::run::Checkpoint;
use crate::saved::MARK;
use crate::script::Script;
use crate::{Error, Observer, Plan, Result, Run};
use journal::{Contents, Journal, Keys};
pub use shard::Shard;
pub use so_far::SoFar;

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
    fn resume(&self, run: &mut Run, keys: &Keys, is_fresh: bool, observer: &dyn Observer) -> Result<Journal> {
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
    /// As [`Plan::run`], with checkpoints in `folder`. What they hold already is not computed again, nor what
    /// those in the `other` results folders do, unless the run `is_fresh`.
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
        let (keys, mut run) = (Keys::new(&self), Run::new(self));
        let journal = folder.resume(&mut run, &keys, is_fresh, observer)?;
        for place in [&folder.path].into_iter().chain(other).filter(|_| !is_fresh) {
            for path in
                children(&code_folder(place, &run.plan)).into_iter().filter(|path| path != journal.path())
            {
                reuse(Contents::read(&path, &keys)?.checkpoint, &path, &mut run, observer)?;
            }
        }
        note_stored(run.plan.samples(), run.missing().count(), observer);
        let done = run.complete(&|records| journal.add(records, &keys), observer);
        // A cancelled run keeps what it has.
        done.and(journal.close(&keys, None)).map(|()| run)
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

fn code_folder(folder: &Path, plan: &Plan) -> PathBuf {
    checkpoints(folder).join(&plan.experiment.catalog.code)
}

/// A write that fails leaves the run unfinished, and whatever was stored before it usable.
fn cannot_store(path: &Path, error: impl std::fmt::Display) -> Error {
    Error::incomplete(format!(
        "cannot store a checkpoint in {}: {error}; the same command resumes the run",
        path.display()
    ))
}
