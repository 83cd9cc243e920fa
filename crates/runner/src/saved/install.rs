//! Puts a run's files in place, so that a kill or a refusal at any step leaves the old results or the new ones, whole.
//!
//! The files are written aside. One rename then makes them the *pending* results, which readers prefer to the folder's own.
//! They are copied over those, and one more rename retires them.

use std::fs;
use std::path::{Path, PathBuf};

use varcoef_data::{Error, Result, remove_if_present, write_file};

pub(super) const TABLES: [&str; 4] = ["summary.csv", "quantiles.csv", "beside.csv", "curves.csv"];
pub(super) const PINS: &str = "pins.json";
pub(super) const MANIFEST: &str = "manifest.json";
pub(super) const RAW: &str = "raw/replications.parquet";

const STAGING: &str = "raw/staging";
const PENDING: &str = "raw/pending";

#[derive(Clone, Copy)]
enum InstallStep {
    Commit,
    Copy(&'static str),
    /// The raw replications are large, and no reader needs them.
    MoveRaw,
    Retire,
    Clear,
}

/// The folder that holds the whole results of `folder`.
pub(super) fn current(folder: &Path) -> PathBuf {
    if folder.join(PENDING).is_dir() { folder.join(PENDING) } else { folder.to_owned() }
}

/// Finishes what an earlier run left pending, and gives an empty folder for the next files.
pub(super) fn prepare(folder: &Path) -> Result<PathBuf> {
    InstallStep::Clear.take(folder)?;
    if folder.join(PENDING).is_dir() {
        steps().skip(1).try_for_each(|step| step.take(folder))?;
    }
    Ok(folder.join(STAGING))
}

/// Installs the files that were written into the folder from [`prepare`].
pub(super) fn install(folder: &Path) -> Result<()> {
    steps().try_for_each(|step| step.take(folder))
}

fn steps() -> impl Iterator<Item = InstallStep> {
    let copies = TABLES.into_iter().chain([PINS, MANIFEST]).map(InstallStep::Copy);
    [InstallStep::Commit].into_iter().chain(copies).chain([
        InstallStep::MoveRaw,
        InstallStep::Retire,
        InstallStep::Clear,
    ])
}

impl InstallStep {
    fn take(self, folder: &Path) -> Result<()> {
        let [staging, pending] = [STAGING, PENDING].map(|name| folder.join(name));
        let rename = |from: &Path, to: &Path| fs::rename(from, to).map_err(|error| Error::new(to, error));
        match self {
            Self::Commit => rename(&staging, &pending),
            Self::Copy(name) if !pending.join(name).exists() => remove_if_present(&folder.join(name)),
            Self::Copy(name) => {
                let contents =
                    fs::read(pending.join(name)).map_err(|error| Error::new(pending.join(name), error))?;
                write_file(&folder.join(name), contents)
            }
            Self::MoveRaw if pending.join(RAW).exists() => rename(&pending.join(RAW), &folder.join(RAW)),
            Self::Retire => rename(&pending, &staging),
            Self::Clear if staging.exists() => {
                fs::remove_dir_all(&staging).map_err(|error| Error::new(staging, error))
            }
            Self::MoveRaw | Self::Clear => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The old results have every file, and the new ones lack one table.
    fn staged() -> tempfile::TempDir {
        let folder = tempfile::tempdir().unwrap();
        let staging = prepare(folder.path()).unwrap();
        for name in TABLES.into_iter().chain([MANIFEST, RAW]) {
            write_file(&folder.path().join(name), "old").unwrap();
            write_file(&staging.join(name), "new").unwrap();
        }
        fs::remove_file(staging.join(TABLES[2])).unwrap();
        folder
    }

    fn contents(folder: &Path) -> String {
        let read = |name| fs::read_to_string(folder.join(name)).unwrap_or_else(|_| "none".to_owned());
        TABLES.into_iter().chain([MANIFEST]).map(read).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn a_kill_after_any_step_leaves_whole_results_and_the_next_run_finishes() {
        for taken in 0..=steps().count() {
            let folder = staged();
            steps().take(taken).for_each(|step| step.take(folder.path()).unwrap());
            let expected = if taken == 0 { "old old old old old" } else { "new new none new new" };
            assert_eq!(contents(&current(folder.path())), expected, "after {taken} steps");
            assert!(!prepare(folder.path()).unwrap().exists());
            assert_eq!(contents(folder.path()), expected, "after {taken} steps");
        }
    }

    #[test]
    fn a_refusal_costs_neither_the_old_manifest_nor_the_new_results() {
        let folder = staged();
        let blocked = folder.path().join(TABLES[0]);
        fs::remove_file(&blocked).unwrap();
        fs::create_dir(&blocked).unwrap();
        assert!(install(folder.path()).is_err());
        assert_eq!(fs::read_to_string(folder.path().join(MANIFEST)).unwrap(), "old");
        assert_eq!(contents(&current(folder.path())), "new new none new new");
    }
}
