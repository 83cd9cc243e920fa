//! Records the compiler's version, and for checkpoints a fingerprint of all the code that a replication runs.

use std::path::Path;
use std::process::Command;

use xxhash_rust::xxh3::Xxh3;

/// In a package these are absent, and its version stands for them.
const SOURCES: [&str; 8] = [
    "../models/src",
    "../syntax/src",
    "../data/src",
    "../dgp/src",
    "../analysis/src",
    "../runner/src",
    "../../Cargo.lock",
    "../../Cargo.toml",
];

fn main() -> std::io::Result<()> {
    let compiler = std::env::var_os("RUSTC").unwrap_or_else(|| "rustc".into());
    let version = Command::new(compiler).arg("--version").output()?.stdout;
    let mut hash = Xxh3::new();
    hash.update(&version);
    hash.update(env!("CARGO_PKG_VERSION").as_bytes());
    for source in SOURCES.iter().filter(|_| Path::new(SOURCES[0]).exists()) {
        add(Path::new(source), &mut hash)?;
        println!("cargo::rerun-if-changed={source}");
    }
    println!("cargo::rustc-env=VARCOEF_COMPILER={}", String::from_utf8_lossy(&version).trim());
    println!("cargo::rustc-env=VARCOEF_CODE={:016x}", hash.digest());
    println!("cargo::rerun-if-changed=build.rs");
    Ok(())
}

fn add(path: &Path, hash: &mut Xxh3) -> std::io::Result<()> {
    if !path.is_dir() {
        return std::fs::read(path).map(|contents| hash.update(&contents));
    }
    let mut children =
        path.read_dir()?.map(|child| Ok(child?.path())).collect::<std::io::Result<Vec<_>>>()?;
    children.sort();
    children.iter().try_for_each(|child| add(child, hash))
}
