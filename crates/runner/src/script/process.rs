//! A worker's process: its temporary folder, what it prints, and its end.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::process::{Child, Command, ExitStatus, Stdio};

use sysinfo::{Pid, ProcessRefreshKind, ProcessesToUpdate, System};
use tempfile::TempDir;

use super::tether::Tether;

/// Of what one call prints, this many bytes at the end are kept.
const MOST_PRINTED: u64 = 1 << 16;

/// Dropping it ends the process and its descendants, and then removes the folder.
pub(super) struct Interpreter {
    child: Child,
    tether: Option<Tether>,
    /// Both output streams go to this file, so printing never blocks and never mixes with the answers.
    log: File,
    _folder: TempDir,
}

impl Interpreter {
    pub fn spawn(mut command: Command, folder: TempDir) -> io::Result<Self> {
        let path = folder.path().join("printed.txt");
        let output = File::options().append(true).create(true).open(&path)?;
        let log = File::options().read(true).write(true).open(&path)?;
        command.stdin(Stdio::null()).stdout(output.try_clone()?).stderr(output);
        let (tether, child) = Tether::spawn(&mut command, folder.path())?;
        Ok(Self { child, tether: Some(tether), log, _folder: folder })
    }

    /// How it ended, if it has.
    pub fn status(&mut self) -> Option<ExitStatus> {
        self.child.try_wait().ok().flatten()
    }

    /// What it has printed since the last call. No number depends on that text, so a failure to read it is ignored.
    pub fn take_printed(&mut self) -> String {
        let length = self.printed_bytes();
        if length == 0 {
            return String::new();
        }
        let mut bytes = if length > MOST_PRINTED { b"[...]".to_vec() } else { Vec::new() };
        _ = self.log.seek(SeekFrom::Start(length.saturating_sub(MOST_PRINTED)));
        _ = (&self.log).take(MOST_PRINTED).read_to_end(&mut bytes);
        _ = self.log.set_len(0);
        String::from_utf8_lossy(&bytes).into_owned()
    }

    /// Keeps a loop that prints from filling the disk.
    pub fn limit_printed(&mut self) {
        if self.printed_bytes() > 256 * MOST_PRINTED {
            _ = self.log.set_len(0);
        }
    }

    fn printed_bytes(&self) -> u64 {
        self.log.metadata().map_or(0, |file| file.len())
    }

    /// Its CPU time as the system has it, for a worker that cannot be asked.
    pub fn cpu_seconds(&self) -> Option<f64> {
        let id = Pid::from_u32(self.child.id());
        let mut system = System::new();
        let wanted = ProcessRefreshKind::nothing().with_cpu();
        system.refresh_processes_specifics(ProcessesToUpdate::Some(&[id]), false, wanted);
        Some(system.process(id)?.accumulated_cpu_time() as f64 / 1000.0)
    }
}

impl Drop for Interpreter {
    fn drop(&mut self) {
        self.tether = None;
        // A process that has ended already is what is wanted.
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

/// Whether a signal from outside ended a process: a user's, a scheduler's, or the system's for want of memory.
pub(super) fn was_killed(status: ExitStatus) -> bool {
    const HUP_INT_KILL_TERM: [i32; 4] = [1, 2, 9, 15];
    signal(status).is_some_and(|signal| HUP_INT_KILL_TERM.contains(&signal))
}

/// How a process ended, to follow its name in a sentence.
pub(super) fn describe(status: ExitStatus) -> String {
    match (signal(status), status.code()) {
        (Some(9), _) => "was killed (signal 9), perhaps for want of memory".to_owned(),
        (Some(signal), _) if was_killed(status) => format!("was killed (signal {signal})"),
        (Some(signal), _) => format!("crashed (signal {signal})"),
        (None, Some(code)) if code >= 0 => format!("ended with exit code {code}"),
        _ => format!("crashed ({status})"),
    }
}

#[cfg(unix)]
fn signal(status: ExitStatus) -> Option<i32> {
    std::os::unix::process::ExitStatusExt::signal(&status)
}

#[cfg(not(unix))]
fn signal(_: ExitStatus) -> Option<i32> {
    None
}
