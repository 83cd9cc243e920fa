//! The `varcoef` program.

/// A replication's large buffers are reused; the system allocator would return them to the kernel each time.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    varcoef::run(std::env::args_os())
}
