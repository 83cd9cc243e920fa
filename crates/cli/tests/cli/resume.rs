//! Interrupted runs end with the bytes of an unbroken one.

use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::{PROGRAM, Project};

/// A mean statistic shows any replication that is lost, repeated or foreign.
pub const STUDY: &str = r#"version = 1
reps = 120
seed = 3
[settings]
process = "cfx/test"
method = "cce-constancy"
t = 12
draws = 99
summary = "mean"
[grid]
n = [20, 45]
c0 = [1e-9, 1, 2]
outcome = ["statistic", "p_bootstrap"]
"#;

pub fn study() -> Project {
    let project = Project::empty();
    project.write("my.toml", STUDY);
    project
}

pub fn summary(project: &Project, out: &str) -> String {
    project.read(&format!("{out}/custom/my/summary.csv"))
}

#[test]
fn a_run_killed_at_twenty_random_moments_gives_the_same_bytes_each_time() {
    let (project, clock) = (study(), Instant::now());
    project.succeed("replicate my.toml --out whole");
    let (duration, mut random) = (clock.elapsed(), Xoshiro256PlusPlus::seed_from_u64(1));
    let mut resumed = 0;
    for trial in 0..20 {
        let arguments = format!("replicate my.toml --out {trial}");
        let mut child =
            project.command(&arguments).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        std::thread::sleep(duration.mul_f64(random.random()));
        child.kill().and_then(|()| child.wait()).unwrap();
        resumed += usize::from(project.succeed(&arguments).stderr.contains("samples come from checkpoints"));
        assert_eq!(summary(&project, &trial.to_string()), summary(&project, "whole"));
        assert!(!project.has(&format!("{trial}/custom/my/INCOMPLETE.txt")));
    }
    assert!(resumed > 0);
}

#[test]
fn a_damaged_checkpoint_is_found_and_recomputed() {
    let project = study();
    project.succeed("replicate my.toml");
    let (whole, file) = (summary(&project, "results"), project.checkpoint("results/custom/my", "run"));
    let sound = project.read(&file);
    let digit = sound.find("[0.").unwrap() + 1;
    let damages = [
        format!("{}1{}", &sound[..digit], &sound[digit + 1..]),
        sound[..sound.len() - 9].to_owned(),
        "\0".repeat(99),
    ];
    for damaged in damages {
        project.write(&file, damaged);
        assert!(project.succeed("replicate my.toml").stderr.contains("1 block(s) are damaged"));
        assert_eq!(summary(&project, "results"), whole);
    }
    let stderr = project.succeed("replicate my.toml").stderr;
    assert!(stderr.contains("240 of 240 samples come from checkpoints") && !stderr.contains("damaged"));
}

#[cfg(unix)]
#[test]
fn a_full_disk_leaves_a_marked_run_that_resumes_and_replaces_nothing() {
    let project = study();
    project.succeed("replicate my.toml");
    let whole = summary(&project, "results");
    // A limit on the size of files fails a write as a full disk does.
    let script = "trap '' XFSZ; ulimit -f 40; exec \"$0\" replicate my.toml --fresh";
    let output =
        Command::new("sh").args(["-c", script, PROGRAM]).current_dir(project.path("")).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("cannot store a checkpoint"));
    assert!(project.has("results/custom/my/INCOMPLETE.txt") && summary(&project, "results") == whole);
    project.succeed("report");
    assert!(project.read("results/report.html").contains("A run of this experiment is incomplete"));

    project.succeed("replicate my.toml");
    assert!(!project.has("results/custom/my/INCOMPLETE.txt") && summary(&project, "results") == whole);
}

#[test]
fn more_replications_add_to_what_is_stored_and_fewer_replace_nothing() {
    let project = study();
    project.succeed("replicate my.toml");
    assert!(project.succeed("replicate my.toml --reps 130").stderr.contains("240 of 260 samples come from"));
    project.succeed("replicate my.toml --reps 130 --out whole");
    assert_eq!(summary(&project, "scratch"), summary(&project, "whole"));

    project.succeed("replicate my.toml --out own");
    project.fail(2, "replicate my.toml --reps 5 --out own", "this run is partial, so it may not replace");
}

#[test]
fn checkpoints_of_another_seed_design_or_code_are_never_used() {
    let project = study();
    project.write("process.toml", "version = 1\nextends = 'cfx/test'\n[variables]\n'f1[time]' = 'normal()'");
    project.edit("my.toml", "reps = 120", "reps = 10");
    project.edit("my.toml", "cfx/test", "process.toml");
    project.succeed("replicate my.toml");
    let changes = [
        ("my.toml", "seed = 3", "seed = 4"),
        ("my.toml", "t = 12", "t = 13"),
        ("my.toml", "draws = 99", "draws = 98"),
        ("process.toml", "normal()", "2*normal()"),
    ];
    for (file, old, new) in changes {
        let before = summary(&project, "results");
        project.edit(file, old, new);
        assert!(!project.succeed("replicate my.toml").stderr.contains("checkpoints"), "{new}");
        assert_ne!(summary(&project, "results"), before);
    }

    let own = project.path(&project.checkpoint("results/custom/my", "run")).parent().unwrap().to_owned();
    std::fs::rename(&own, own.with_file_name("0123456789abcdef")).unwrap();
    let stderr = project.succeed("replicate my.toml").stderr;
    assert!(stderr.contains("another version of the code are not used") && !stderr.contains("come from"));
}

#[test]
fn a_second_run_on_the_same_folder_is_refused() {
    let project = study();
    let arguments = "replicate my.toml --reps 1000000 --threads 1";
    let mut first = project.command(arguments).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    while !project.has("scratch/custom/my/INCOMPLETE.txt") && first.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(10));
    }
    let outputs = ["", "--shard 1/2"].map(|flag| project.run(&format!("replicate my.toml --reps 2 {flag}")));
    first.kill().and_then(|()| first.wait()).unwrap();
    assert!(
        outputs
            .iter()
            .all(|output| output.code == 2 && output.stderr.contains("another run is using this folder"))
    );
    project.succeed("replicate my.toml --reps 2");
}

#[test]
fn a_replayed_replication_is_the_runs_own_and_its_sample_can_be_tested() {
    let project = study();
    let failure = project.succeed("replay my.toml --only n=20").stdout;
    assert!(failure.contains("replication 0") && failure.contains("failed: the statistic has zero variance"));

    project.succeed("replicate my.toml --only n=20,c0=1 --reps 2");
    let statistic = |rep: usize| {
        let output =
            project.succeed(&format!("replay my.toml --only n=20,c0=1 --rep {rep} --out sample.csv")).stdout;
        let seed = output.split("seed is ").nth(1).unwrap().split('.').next().unwrap();
        let columns = output.split("with the columns ").nth(1).unwrap().trim();
        let test = project.json(&format!(
            "test cce-constancy sample.csv {columns} --as-published --draws 99 --seed {seed}"
        ));
        assert!(
            ["statistic", "p_value"]
                .iter()
                .all(|key| output.contains(&format!(" {}\n", crate::number(&test[key])))),
            "{output}"
        );
        crate::number(&test["statistic"])
    };
    let mean: f64 = crate::column(&summary(&project, "scratch"), "estimate")[0].parse().unwrap();
    assert!((mean - (statistic(0) + statistic(1)) / 2.0).abs() < 1e-5);
}
