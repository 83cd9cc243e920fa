//! Python and R: which program runs a script, and how it is started.

use std::io;
use std::path::{Path, PathBuf};
use std::process::Command;

/// The harness has a worker for each thread already, and a threaded BLAS rounds by the number of its threads.
const THREAD_COUNTS: [&str; 8] = [
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "R_DATATABLE_NUM_THREADS",
];

const PYTHON_ENVIRONMENT: [(&str, &str); 5] = [
    // The order of a set of strings would differ between workers.
    ("PYTHONHASHSEED", "0"),
    // Python tells a cached helper from an edited one only by its size and the second of its change.
    ("PYTHONDONTWRITEBYTECODE", "1"),
    ("PYTHONUNBUFFERED", "1"),
    ("PYTHONIOENCODING", "utf-8:backslashreplace"),
    ("PYTHONFAULTHANDLER", "1"),
];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Language {
    Python,
    R,
}

impl Language {
    pub fn of(path: &str) -> Option<Self> {
        match Path::new(path).extension()?.to_ascii_lowercase().to_str()? {
            "py" => Some(Self::Python),
            "r" => Some(Self::R),
            _ => None,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Python => "Python",
            Self::R => "R",
        }
    }

    /// The environment variable that names its interpreter.
    pub fn variable(self) -> &'static str {
        match self {
            Self::Python => "VARCOEF_PYTHON",
            Self::R => "VARCOEF_RSCRIPT",
        }
    }

    /// The interpreter for an experiment that names none.
    pub fn usual_interpreter(self) -> PathBuf {
        let named = std::env::var_os(self.variable()).filter(|name| !name.is_empty());
        let usual = match self {
            Self::Python if cfg!(windows) => "python",
            Self::Python => "python3",
            Self::R => "Rscript",
        };
        located(Path::new(&named.unwrap_or_else(|| usual.into())), Path::new(""))
    }

    /// Writes the worker's program into `folder`, which also takes its temporary files, and gives its command.
    pub fn command(self, interpreter: &Path, folder: &Path) -> io::Result<Command> {
        let mut command = Command::new(interpreter);
        let (file, program) = match self {
            Self::Python => {
                command.envs(PYTHON_ENVIRONMENT);
                ("varcoef_worker.py", include_str!("worker.py").to_owned())
            }
            Self::R => {
                let program = include_str!("worker.R");
                ("varcoef_worker.R", format!("local(envir = new.env(parent = baseenv()), {{\n{program}}})\n"))
            }
        };
        std::fs::write(folder.join(file), program)?;
        command.arg(folder.join(file)).env("TMPDIR", folder).envs(THREAD_COUNTS.map(|name| (name, "1")));
        Ok(command)
    }
}

/// A bare name is left for the PATH. A path is taken from `folder`, since the worker starts elsewhere; its links are
/// not followed, because a virtual environment's Python is one.
pub(super) fn located(interpreter: &Path, folder: &Path) -> PathBuf {
    if interpreter.components().count() == 1 {
        return interpreter.to_owned();
    }
    let path = folder.join(interpreter);
    std::path::absolute(&path).unwrap_or(path)
}
