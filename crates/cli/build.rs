//! Builds the experiments, the processes and the papers' pages into the program.

use std::path::{Path, PathBuf};

const FOLDERS: [&str; 3] = ["experiments", "dgps", "docs"];

fn main() -> std::io::Result<()> {
    // A package holds copies under catalog/, where a checkout has links, which some systems do not follow.
    let root = Path::new(if Path::new("catalog").join(FOLDERS[0]).is_dir() { "catalog" } else { "../.." });
    let mut entries = String::new();
    for folder in FOLDERS {
        println!("cargo::rerun-if-changed={}", root.join(folder).canonicalize()?.display());
        for path in files(&root.join(folder))? {
            let name = path.strip_prefix(root).unwrap_or(&path).to_string_lossy().replace('\\', "/");
            entries += &format!("({name:?}, include_str!({:?})),\n", path.canonicalize()?);
        }
    }
    std::fs::write(
        Path::new(&std::env::var_os("OUT_DIR").unwrap_or_default()).join("catalog.rs"),
        format!("&[\n{entries}]"),
    )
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
