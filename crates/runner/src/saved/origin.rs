//! Tells apart two studies whose files have one name, and so one results folder.

use std::path::{Path, PathBuf};

use varcoef_data::{Error, Result, read_text, write_file};

use super::{install, manifest};
use crate::Experiment;

/// The study's own file, by its full path. That is of no use on another machine, so it is not in the manifest.
const FILE: &str = "raw/origin.txt";

impl Experiment {
    /// The full path of a file of one's own.
    fn origin(&self) -> Option<PathBuf> {
        Path::new(self.selector()).canonicalize().ok().filter(|_| self.selector() != self.name())
    }

    /// Refuses a `folder` that holds the finished results of another file with another design.
    pub fn check_owns(&self, folder: &Path) -> crate::Result<()> {
        let (Some(own), Ok(stored)) = (self.origin(), manifest::read(&install::current(folder))) else {
            return Ok(());
        };
        // After a project is moved, only the path as it was typed says whose results these are.
        let recorded = read_text(&folder.join(FILE)).ok().map(PathBuf::from).filter(|path| path.exists());
        let other = recorded.or_else(|| Some(stored.experiment_file()?.name().into()));
        match other.filter(|other| other.canonicalize().ok() != Some(own.clone()) && !stored.describes(self))
        {
            Some(other) => {
                let problem = format!(
                    "this folder holds the results of another study, {}; rename {}, store its results elsewhere, or \
                     remove the folder",
                    other.display(),
                    self.selector()
                );
                Err(Error::new(folder, problem).into())
            }
            None => Ok(()),
        }
    }

    pub(super) fn record_origin(&self, folder: &Path) -> Result<()> {
        self.origin()
            .map_or(Ok(()), |path| write_file(&folder.join(FILE), path.as_os_str().as_encoded_bytes()))
    }
}
