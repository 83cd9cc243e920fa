//! Python and R, for the tests that need them.

use std::io::Write;
use std::process::Command;

/// With this variable set, as `.ci/run` sets it, a missing interpreter fails a test in place of skipping it.
const REQUIRED: &str = "VARCOEF_REQUIRE_INTERPRETERS";

#[derive(Clone, Copy, PartialEq)]
pub enum Language {
    Python,
    R,
}

impl Language {
    pub fn extension(self) -> &'static str {
        self.pick("py", "R")
    }

    pub fn pick<T>(self, python: T, r: T) -> T {
        if self == Self::Python { python } else { r }
    }

    pub fn interpreter(self) -> String {
        let usual = self.pick(if cfg!(windows) { "python" } else { "python3" }, "Rscript");
        std::env::var(self.pick("VARCOEF_PYTHON", "VARCOEF_RSCRIPT")).unwrap_or_else(|_| usual.to_owned())
    }

    /// Runs `test` if the language is here, and otherwise says that it is skipped.
    pub fn run_or_skip(self, test: fn(Self)) {
        let probe = self.pick(["-c", "import numpy"], ["-e", "1"]);
        if Command::new(self.interpreter()).args(probe).output().is_ok_and(|output| output.status.success()) {
            return test(self);
        }
        let need = self.pick(
            "Python with NumPy, as python3 or in VARCOEF_PYTHON",
            "R, as Rscript or in VARCOEF_RSCRIPT",
        );
        assert!(std::env::var_os(REQUIRED).is_none(), "this test needs {need}");
        // The test harness hides what `eprintln!` writes in a test that passes.
        let line = format!("skipped: {} needs {need}\n", std::thread::current().name().unwrap_or("a test"));
        std::io::stderr().write_all(line.as_bytes()).unwrap();
    }
}

/// Makes two tests of each function of a [`Language`].
macro_rules! in_both_languages {
    ($($test:ident),+ $(,)?) => {$(
        mod $test {
            #[test]
            fn python() {
                crate::interpreters::Language::Python.run_or_skip(super::$test);
            }

            #[test]
            fn r() {
                crate::interpreters::Language::R.run_or_skip(super::$test);
            }
        }
    )+};
}
pub(crate) use in_both_languages;
