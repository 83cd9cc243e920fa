//! Whole files in and out, with errors that name them.

use std::path::{Path, PathBuf};
use std::{fs, io};

use crate::{Error, Result};

/// Reads a UTF-8 file.
pub fn read_text(path: &Path) -> Result<String> {
    let bytes = fs::read(path).map_err(|error| Error::new(path, error))?;
    String::from_utf8(bytes).map_err(|error| {
        let valid = &error.as_bytes()[..error.utf8_error().valid_up_to()];
        let line = valid.split(|&byte| byte == b'\n').count();
        Error::new(path, format!("line {line} is not UTF-8; save the file as UTF-8"))
    })
}

/// Creates a folder and those above it.
pub fn create_folder(path: &Path) -> Result<()> {
    fs::create_dir_all(path).map_err(|error| Error::new(path, format!("cannot create the folder: {error}")))
}

/// Replaces a file in one step, so that an interruption leaves the old one or the new one.
pub fn write_file(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    path.parent().map_or(Ok(()), create_folder)?;
    let draft = path.with_added_extension(format!("{}.tmp", std::process::id()));
    fs::write(&draft, contents).and_then(|()| fs::rename(&draft, path)).map_err(|error| {
        // The failure to write is the one to report, whether or not a draft is left to remove.
        let _ = fs::remove_file(&draft);
        Error::new(path, format!("cannot write: {error}"))
    })
}

/// Removes a file that need not exist.
pub fn remove_if_present(path: &Path) -> Result<()> {
    match fs::remove_file(path) {
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(Error::new(path, error)),
        _ => Ok(()),
    }
}

/// What is in `folder`, sorted; nothing if it cannot be read.
pub fn children(folder: &Path) -> Vec<PathBuf> {
    let mut children: Vec<PathBuf> =
        fs::read_dir(folder).into_iter().flatten().flatten().map(|child| child.path()).collect();
    children.sort();
    children
}
