//! Whole files in and out, with errors that name them.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Component, Path, PathBuf};

use crate::{Error, Result};

const MOST_LINKS: usize = 40;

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

/// Replaces a file in one step, so that an interruption or a power cut leaves the old one or the new one.
///
/// A symbolic link stays, and the file that it leads to is replaced. A device or a pipe is simply written to.
pub fn write_file(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    let failed = |error| Error::new(path, format!("cannot write: {error}"));
    let existing = fs::metadata(path).ok();
    if existing.as_ref().is_some_and(|file| !file.is_file()) {
        return fs::write(path, contents).map_err(failed);
    }
    let target = followed(path);
    target.parent().map_or(Ok(()), create_folder)?;
    let write = || {
        // A temporary file's usual permissions would keep out everyone but its owner.
        let mut draft =
            tempfile::Builder::new().make_in(target.with_file_name("."), |path| File::create_new(path))?;
        draft.write_all(contents.as_ref())?;
        // Some file systems have no permissions.
        _ = existing.map(|existing| draft.as_file().set_permissions(existing.permissions()));
        sync(draft.as_file())?;
        Ok(draft.into_temp_path().persist(&target)?)
    };
    write().map_err(failed)?;
    // The new name lasts once the folder is on the disk. Not every system can open a folder to see to that.
    _ = File::open(target.with_file_name(".")).and_then(|folder| folder.sync_all());
    Ok(())
}

/// Waits until the disk has a file. A file system that cannot promise that is no error.
pub fn sync(file: &File) -> io::Result<()> {
    match file.sync_all() {
        Err(error) if matches!(error.kind(), io::ErrorKind::Unsupported | io::ErrorKind::InvalidInput) => {
            Ok(())
        }
        result => result,
    }
}

/// Where any symbolic links at `path` lead, whether or not a file is there yet.
fn followed(path: &Path) -> PathBuf {
    let next = |link: &PathBuf| Some(link.with_file_name("").join(fs::read_link(link).ok()?));
    std::iter::successors(Some(path.to_owned()), next).take(MOST_LINKS).last().unwrap_or_default()
}

/// Refuses `outputs` of which one would overwrite one of the `inputs` or another output, however the paths are spelt.
/// An input that is a folder includes all that lies in it.
///
/// No output is a process, an experiment or a script, so such a name is refused even if this command does not read it.
pub fn check_outputs<'a>(inputs: &[PathBuf], outputs: impl IntoIterator<Item = &'a PathBuf>) -> Result<()> {
    let mut written = Vec::new();
    for output in outputs {
        let real = resolved(output);
        let is_hit = |input: &&PathBuf| match input.is_dir() {
            true => real.starts_with(resolved(input)),
            false => real == resolved(input),
        };
        if let Some(input) = inputs.iter().find(is_hit) {
            let problem = format!("the output would overwrite {}, which this command reads", input.display());
            return Err(Error::new(output, problem));
        } else if ["toml", "py", "r"]
            .iter()
            .any(|own| real.extension().is_some_and(|found| found.eq_ignore_ascii_case(own)))
        {
            return Err(Error::new(
                output,
                "this is the name of a process, an experiment or a script, and not of an output",
            ));
        } else if written.contains(&real) {
            return Err(Error::new(output, "two outputs would be written to this one file"));
        }
        written.push(real);
    }
    Ok(())
}

/// The one full path of a file that, like its folders, need not exist yet.
fn resolved(path: &Path) -> PathBuf {
    let mut real = std::env::current_dir().unwrap_or_default();
    for part in followed(path).components() {
        match part {
            Component::ParentDir => _ = real.pop(),
            _ => real.push(part),
        }
        real = real.canonicalize().unwrap_or(real);
    }
    real
}

/// Removes a file that need not exist.
pub fn remove_if_present(path: &Path) -> Result<()> {
    match fs::remove_file(path) {
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(Error::new(path, error)),
        _ => Ok(()),
    }
}

/// What is in `folder`, sorted, less the `._` files that macOS leaves on other file systems; nothing if it cannot be read.
pub fn children(folder: &Path) -> Vec<PathBuf> {
    let mut children: Vec<PathBuf> =
        fs::read_dir(folder).into_iter().flatten().flatten().map(|child| child.path()).collect();
    children
        .retain(|child| !child.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"._")));
    children.sort();
    children
}
