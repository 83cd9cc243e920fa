//! Builds the experiments, the processes, the manual and the committed numbers into the program, and records its commit.

use std::path::{Path, PathBuf};
use std::process::Command;

const FOLDERS: [&str; 3] = ["experiments", "dgps", "docs"];

/// All that the program is built from, under the repository's root.
const SOURCES: [&str; 6] = ["crates", "experiments", "dgps", "docs", "Cargo.toml", "Cargo.lock"];

fn main() -> std::io::Result<()> {
    if let Some((commit, has_changes)) = packaged_commit().or_else(checked_out_commit) {
        println!("cargo::rustc-env=VARCOEF_COMMIT={commit}{}", if has_changes { "+changes" } else { "" });
    }
    // A package holds copies under catalog/, where a checkout has links, which some systems do not follow.
    let root = Path::new(if Path::new("catalog").join(FOLDERS[0]).is_dir() { "catalog" } else { "../.." });
    let mut catalog = Vec::new();
    for folder in FOLDERS {
        println!("cargo::rerun-if-changed={}", root.join(folder).canonicalize()?.display());
        catalog.extend(files(&root.join(folder))?);
    }
    embed(root, &catalog, "catalog.rs")?;
    // Each of these is watched alone, since their folder also holds checkpoints, which every run changes.
    let mut results = files(&root.join("results"))?;
    results.retain(|path| path.extension().is_some_and(|extension| extension == "csv"));
    results.retain(|path| !path.iter().any(|part| part == "raw" || part == "custom"));
    results.iter().for_each(|path| println!("cargo::rerun-if-changed={}", path.display()));
    embed(root, &results, "results.rs")
}

/// Writes the `name`d source file: a list of each file's path under `root` and its text.
fn embed(root: &Path, paths: &[PathBuf], name: &str) -> std::io::Result<()> {
    let mut entries = String::new();
    for path in paths {
        let name = path.strip_prefix(root).unwrap_or(path).to_string_lossy().replace('\\', "/");
        entries += &format!("({name:?}, include_str!({:?})),\n", path.canonicalize()?);
    }
    std::fs::write(
        Path::new(&std::env::var_os("OUT_DIR").unwrap_or_default()).join(name),
        format!("&[\n{entries}]"),
    )
}

/// What `cargo package` recorded.
fn packaged_commit() -> Option<(String, bool)> {
    let record = std::fs::read_to_string(".cargo_vcs_info.json").ok()?;
    let commit = record.split_once("\"sha1\"")?.1.split('"').nth(1)?;
    Some((commit.to_owned(), record.contains("\"dirty\": true")))
}

/// The commit of the checkout, and whether the sources differ from it. A change to either builds this again.
fn checked_out_commit() -> Option<(String, bool)> {
    let root = Path::new("../..").canonicalize().ok()?;
    // A copy inside another project's repository has no commit of its own.
    if !root.join(".git").exists() || !root.join("crates/api/build.rs").exists() {
        return None;
    }
    let git = |arguments: &[&str]| {
        let output = Command::new("git")
            .arg("--no-optional-locks")
            .args(arguments)
            .current_dir(&root)
            .output()
            .ok()?;
        output.status.success().then(|| String::from_utf8_lossy(&output.stdout).trim().to_owned())
    };
    let branch = git(&["symbolic-ref", "--quiet", "HEAD"]);
    let references = ["HEAD", "logs/HEAD"].into_iter().chain(branch.as_deref());
    // `crates` as a whole would lead, through a link, to the checkpoints.
    let crates = root.join("crates").read_dir().ok()?.flatten().map(|folder| folder.path());
    let code = crates.flat_map(|folder| ["src", "build.rs", "Cargo.toml"].map(|part| folder.join(part)));
    let watched = references
        .filter_map(|name| git(&["rev-parse", "--git-path", name]))
        .chain(SOURCES.into_iter().filter(|source| *source != "crates").map(String::from));
    for path in watched.map(|path| root.join(path)).chain(code).filter(|path| path.exists()) {
        println!("cargo::rerun-if-changed={}", path.display());
    }
    let changes = git(&[&["status", "--porcelain", "--"][..], &SOURCES].concat())?;
    Some((git(&["rev-parse", "HEAD"])?, !changes.is_empty()))
}

fn files(path: &Path) -> std::io::Result<Vec<PathBuf>> {
    if !path.is_dir() {
        let is_wanted = path
            .extension()
            .is_some_and(|extension| ["toml", "csv", "md"].iter().any(|wanted| extension == *wanted));
        return Ok(is_wanted.then(|| path.to_owned()).into_iter().collect());
    }
    let mut all =
        path.read_dir()?.map(|child| files(&child?.path())).collect::<std::io::Result<Vec<_>>>()?.concat();
    all.sort();
    Ok(all)
}
