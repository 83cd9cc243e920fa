//! Scripts, run by a program that uses the library.

use varcoef_runner::{Catalog, Error, Experiment, Observer, RunOptions};

use super::{plain_study, study};
use crate::Project;
use crate::interpreters::{Language, in_both_languages};

in_both_languages!(a_cancelled_run_does_not_wait_for_its_script);

fn experiment(project: &Project) -> Experiment {
    Catalog::open(project.path("")).experiment_file(&project.path("my.toml")).unwrap()
}

/// Cancels once the script has made the file `begun`.
struct Impatient<'a>(&'a Project);

impl Observer for Impatient<'_> {
    fn sample_done(&self) {}

    fn is_cancelled(&self) -> bool {
        self.0.has("begun")
    }
}

fn a_cancelled_run_does_not_wait_for_its_script(language: Language) {
    let body = language
        .pick("open('begun', 'w').close(); time.sleep(1000)", "file.create('begun'); Sys.sleep(1000)");
    let project = study(language, "", body);
    let experiment = experiment(&project);
    let run = experiment.plan(&RunOptions::default()).unwrap().run(&Impatient(&project)).completed();
    assert!(matches!(run, Err(Error::Cancelled)));
}

#[test]
fn a_run_that_cannot_return_an_error_gives_a_missing_interpreter_as_each_failure() {
    let project = plain_study(Language::Python);
    project.edit("my.toml", "outcomes", "interpreter = 'no-such-python'\noutcomes");
    let experiment = experiment(&project);
    let plan = experiment.plan(&RunOptions::default()).unwrap();
    assert!(matches!(plan.clone().run(&|| ()).completed(), Err(Error::Input(_))));
    let failures = plan.run(&|| ()).results().failures;
    assert!(failures.iter().any(|(reason, count)| reason.contains("is not found") && *count == 20));
}
