//! How many workers there are, and how they end. Linux's /proc tells which are alive.

use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::time::Instant;

use super::{manifest, raw, study, summary, wait_until};
use crate::Project;
use crate::interpreters::{Language, in_both_languages};

in_both_languages!(
    each_thread_keeps_one_worker_with_one_thread_of_its_own,
    a_busy_worker_and_its_child_end_with_the_harness,
    a_kill_from_outside_counts_only_if_it_recurs,
);

fn is_alive(id: &str) -> bool {
    std::fs::read_to_string(format!("/proc/{id}/stat")).is_ok_and(|stat| !stat.contains(") Z "))
}

fn start(project: &Project) -> Child {
    let mut command = project.command("replicate my.toml --threads 1");
    std::fs::create_dir_all(project.path("temporary")).unwrap();
    command.env("TMPDIR", project.path("temporary")).process_group(0);
    command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap()
}

fn each_thread_keeps_one_worker_with_one_thread_of_its_own(language: Language) {
    let body = language.pick(
        "return {'a': os.getpid(), 'b': int(os.environ['OPENBLAS_NUM_THREADS'])}",
        "list(a = Sys.getpid(), b = as.integer(Sys.getenv('OPENBLAS_NUM_THREADS')))",
    );
    let project = study(language, "", body);
    project.edit("my.toml", "[\"a\"]", "['a', 'b']");
    let mut command = project.command("replicate my.toml --threads 2");
    assert!(command.env("OPENBLAS_NUM_THREADS", "8").output().unwrap().status.success());
    let ids: std::collections::BTreeSet<String> =
        raw(&project, "outcome.a").iter().map(f64::to_string).collect();
    assert!(ids.len() <= 2 && !ids.iter().any(|id| is_alive(id)));
    assert_eq!(raw(&project, "outcome.b"), [1.0; 20]);
}

fn a_busy_worker_and_its_child_end_with_the_harness(language: Language) {
    // Python's sum holds its lock, so no thread of the worker's own could act.
    let body = language.pick(
        "os.system(f'sleep 1000 & echo $! {os.getpid()} > ids')\nsum(range(10**15))",
        "system(paste('sleep 1000 & echo $!', Sys.getpid(), '> ids'))\nrepeat NULL",
    );
    // Ctrl-C goes to the terminal's whole group.
    for (signal, whom) in [("KILL", ""), ("INT", "-")] {
        let project = study(language, "", body);
        let mut run = start(&project);
        wait_until(|| project.has("ids") && project.read("ids").ends_with('\n'));
        let ids = project.read("ids");
        assert!(ids.split_whitespace().filter(|id| is_alive(id)).count() == 2);
        let kill = format!("kill -s {signal} -- {whom}{}", run.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
        // A test that a shell started in the background ignores interrupts, and so does its child.
        let clock = Instant::now();
        wait_until(|| run.try_wait().unwrap().is_some() || clock.elapsed().as_secs() > 2);
        run.kill().and_then(|()| run.wait()).unwrap();
        wait_until(|| !ids.split_whitespace().any(is_alive));
        assert_eq!(project.path("temporary").read_dir().unwrap().count(), 0);
        project.fail(1, "replicate my.toml --so-far", "holds no replications");
    }
}

fn a_kill_from_outside_counts_only_if_it_recurs(language: Language) {
    let body = language.pick(
        "if not os.path.exists('once'): open('once', 'w').close(); os.kill(os.getpid(), 15)
if sample['y'][0] > 1 and settings['k'] > 1: os.kill(os.getpid(), settings['k'])
return {'a': sample['y'][0]}",
        "if (!file.exists('once')) { file.create('once'); tools::pskill(Sys.getpid(), 15) }
if (sample$y[1] > 1 && settings$k > 1) tools::pskill(Sys.getpid(), settings$k)
list(a = sample$y[1])",
    );
    let project = study(language, "", body);
    project.edit("my.toml", "k = [1]", "k = [1, 9, 14]");
    project.edit("my.toml", "reps = 20", "reps = 6");
    assert!(start(&project).wait().unwrap().success());
    let affected = raw(&project, "outcome.a")[..6].iter().filter(|y| **y > 1.0).count() as f64;
    assert!(affected > 0.0 && summary(&project, "failed") == [0.0, affected, affected]);
    let failures = manifest(&project)["failures"].to_string();
    assert!(
        failures.contains("was killed (signal 9)") && failures.contains("crashed (signal 14)"),
        "{failures}"
    );
}
