//! Ties a worker, and whatever it starts, to the harness's life.
//!
//! A harness that is killed runs no code, and a worker in an endless loop notices nothing, so a third party must act.
//! Ctrl-C does not reach a tethered process, where it would pass for a failure of the script.

pub(super) use platform::Tether;

#[cfg(unix)]
mod platform {
    use std::io::{self, Write};
    use std::os::unix::process::CommandExt;
    use std::path::Path;
    use std::process::{Child, Command, Stdio};
    use std::sync::{Mutex, PoisonError};

    /// Waits for a line, or for the end of its input, which means that the harness is dead and cannot tidy up.
    const GUARD: &str = r#"trap '' HUP INT TERM; read -r line || command -p rm -rf -- "$1"; kill -s KILL 0"#;

    /// A shell that leads the worker's process group, and kills it.
    pub struct Tether(Child);

    impl Tether {
        /// Starts `command`, whose temporary files are in `folder`.
        pub fn spawn(command: &mut Command, folder: &Path) -> io::Result<(Self, Child)> {
            // On macOS a process that starts while a pipe is being made inherits it, and would keep it open.
            static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
            let _turn = ONE_AT_A_TIME.lock().unwrap_or_else(PoisonError::into_inner);
            let mut guard = Command::new("/bin/sh");
            guard.args(["-c", GUARD, "varcoef-guard"]).arg(folder).process_group(0);
            let tether =
                Self(guard.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn()?);
            let worker = command.process_group(tether.0.id() as i32).spawn()?;
            Ok((tether, worker))
        }
    }

    impl Drop for Tether {
        fn drop(&mut self) {
            // These fail only if the guard is dead already.
            _ = self.0.stdin.take().map(|mut input| input.write_all(b"\n"));
            _ = self.0.wait();
        }
    }
}

#[cfg(windows)]
mod platform {
    use std::io;
    use std::os::windows::io::AsRawHandle;
    use std::os::windows::process::CommandExt;
    use std::path::Path;
    use std::process::{Child, Command};

    use win32job::{ExtendedLimitInfo, Job};

    const CREATE_NO_WINDOW: u32 = 0x0800_0000;

    /// A job, whose processes the system ends when its last handle closes.
    pub struct Tether {
        _job: Job,
    }

    impl Tether {
        pub fn spawn(command: &mut Command, _folder: &Path) -> io::Result<(Self, Child)> {
            let mut limits = ExtendedLimitInfo::new();
            limits.limit_kill_on_job_close();
            let job = Job::create_with_limit_info(&limits).map_err(io::Error::other)?;
            let mut worker = command.creation_flags(CREATE_NO_WINDOW).spawn()?;
            if let Err(error) = job.assign_process(worker.as_raw_handle() as isize) {
                _ = worker.kill();
                return Err(io::Error::other(error));
            }
            Ok((Self { _job: job }, worker))
        }
    }
}
