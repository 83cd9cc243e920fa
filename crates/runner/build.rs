//! Records the compiler's version for the manifests.

use std::process::Command;

fn main() {
    let compiler = std::env::var_os("RUSTC").unwrap_or_else(|| "rustc".into());
    let output =
        Command::new(compiler).arg("--version").output().map(|output| output.stdout).unwrap_or_default();
    println!("cargo::rustc-env=VARCOEF_COMPILER={}", String::from_utf8_lossy(&output).trim());
    println!("cargo::rerun-if-changed=build.rs");
}
