//! The `varcoef` program.

fn main() -> std::process::ExitCode {
    varcoef::run(std::env::args_os())
}
