//! `replicate`, `figures`, `check` and `list`, on a small Table 3.

use std::fs;

use crate::Project;

#[test]
fn replicate_prints_the_verdict_and_stores_the_run() {
    let project = Project::with_table3();
    let output = project.succeed("replicate table3");
    assert!(output.stdout.contains("\nVerdict: ") && output.stdout.contains(" of 162 entries agree"));
    // Off a terminal there is no progress bar.
    assert!(
        output.stderr.starts_with("`table3` means cfx/table3\ncfx/table3: ")
            && output.stderr.lines().count() == 2
    );

    let (summary, published) = (
        project.read("results/cfx/table3/summary.csv"),
        project.read("experiments/cfx/published/table3.csv"),
    );
    assert!(summary.starts_with("critical,n,t,c0,level,estimate,mc_se,reps,failed,published,z,agrees\n"));
    let keys = |csv: &str| {
        csv.lines().map(|line| line.split(',').take(5).collect::<Vec<_>>().join(",")).collect::<Vec<_>>()
    };
    assert_eq!(keys(&summary), keys(&published));
    let manifest: serde_json::Value =
        serde_json::from_str(&project.read("results/cfx/table3/manifest.json")).unwrap();
    assert!(
        manifest["version"] == 2
            && manifest["seed"] == 1
            && manifest["cells"].as_array().unwrap().len() == 27
    );
    assert_eq!(manifest["sources"]["dgps/cfx/test.toml"], project.read("dgps/cfx/test.toml"));

    let table = project.read("results/cfx/table3/table.tex");
    fs::remove_file(project.path("results/cfx/table3/table.tex")).unwrap();
    fs::remove_dir_all(project.path("results/cfx/table3/raw")).unwrap();
    project.succeed("figures");
    assert_eq!(project.read("results/cfx/table3/table.tex"), table);
}

#[test]
fn threads_and_only_change_no_number_and_trials_go_to_scratch() {
    let project = Project::with_table3();
    project.succeed("replicate cfx/table3 --threads 1");
    project.succeed("replicate cfx --threads 2 --out two");
    let full = project.read("results/cfx/table3/summary.csv");
    assert_eq!(full, project.read("two/cfx/table3/summary.csv"));

    assert!(
        project
            .succeed("replicate table3 --only n=70,t=35,c0=1")
            .stdout
            .contains("Verdict on this trial run alone")
    );
    let part = project.read("scratch/cfx/table3/summary.csv");
    assert!(part.lines().count() == 7 && part.lines().all(|line| full.lines().any(|other| other == line)));

    assert_eq!(project.run("replicate table3 --reps 3 --out ./results").code, 2);
    assert_eq!(project.read("results/cfx/table3/summary.csv"), full);
}

#[test]
fn check_names_what_changed_and_bless_waits_for_the_results() {
    let project = Project::with_table3();
    project.succeed("replicate table3");
    assert_eq!(project.run("check").code, 2);
    project.succeed("check --bless");
    assert!(project.succeed("check").stdout.contains("family-wise false-alarm rate of 1%"));
    let unchanged = project.succeed("replicate all --stale");
    assert!(unchanged.stdout.is_empty() && unchanged.stderr.contains("cfx/table3 is current"));

    project.edit("dgps/cfx/test.toml", "\"0.01 + delta*", "\"0.01 + (delta + 3)*");
    let output = project.run("check");
    assert_eq!((output.code, output.stdout.matches("FAILED").count()), (1, 2));
    assert!(
        output.stdout.contains("cfx/table3 critical=bootstrap,n=50,t=6,c0=1,level=0.05: 1 now, 0"),
        "{}",
        output.stdout
    );

    let baseline = project.read("baselines/cfx/table3.json");
    let output = project.run("check --bless");
    assert!(output.code == 1 && output.stdout.contains("or another process than"), "{}", output.stdout);
    assert_eq!(project.read("baselines/cfx/table3.json"), baseline);
    for command in ["replicate all --stale", "check --bless", "check"] {
        project.succeed(command);
    }
}

#[test]
fn check_knows_a_text_in_the_grid_that_looks_like_a_number() {
    let project = Project::empty();
    let settings = "settings = { process = 'hps/estimation', method = 'lsdv' }";
    let grid = "grid = { scale = [{ value = '0.5', n1 = 10 }] }";
    let check = "check = { cells = ['scale=0.5'], reps = 20 }";
    project.write("my.toml", format!("version = 1\nreps = 20\nseed = 1\n{settings}\n{grid}\n{check}\n"));
    project.succeed("replicate my.toml");
    project.succeed("check my.toml --bless");
    project.succeed("check my.toml");
}

#[test]
fn figures_follow_a_new_caption_but_refuse_results_of_another_design() {
    let project = Project::with_table3();
    project.succeed("replicate table3");
    project.edit("experiments/cfx/table3.toml", "Bootstrap p-values", "Resampled");
    project.edit("dgps/cfx/test.toml", "# Standard normals", "# Normals");
    project.succeed("figures");
    assert!(project.read("results/cfx/table3/table.md").contains("**Resampled**"));
    project.edit("experiments/cfx/table3.toml", "delta = 0", "delta = 0.5");
    assert!(project.run("figures").stderr.contains("changed after it was run"));
}

#[test]
fn bad_flags_are_refused_before_any_work() {
    let project = Project::with_table3();
    let cases = [
        ("replicate tabel3", "unknown experiment `tabel3`; did you mean `table3`?"),
        ("replicate table3 cfx/table9", "did you mean `cfx/table3`?"),
        ("replicate absent.toml", "absent.toml: "),
        ("replicate table3 --only N=70", "unknown grid key `N`; did you mean `n`?"),
        ("replicate table3 --only n=75", "the grid has no n=75; `n` takes 50, 60, 70"),
        ("replicate table3 --only n", "expected key=value, found `n`"),
        ("replicate table3 --reps 0", "`reps` must be a whole number from 1"),
        ("replicate table3 --reps 9000000", "pass the limit"),
        ("replicate table3 --seed -1", "invalid value '-1' for '--seed <S>'"),
        ("replicate table3 --threads 0", "invalid value '0' for '--threads <K>'"),
        ("replicate table3 --rep 5", "a similar argument exists: '--reps'"),
        (
            "replicate table3 --out dgps/cfx/test.toml",
            "dgps/cfx/test.toml/cfx/table3/raw: cannot create the folder",
        ),
        ("figures", "no usable results for cfx/table3"),
    ];
    for (arguments, message) in cases {
        let output = project.run(arguments);
        assert!(
            output.code == 2 && output.stdout.is_empty() && output.stderr.contains(message),
            "{arguments}: {}",
            output.stderr
        );
    }
    assert!(!project.has("results") && !project.has("scratch"));
}

#[test]
fn damaged_or_newer_results_are_named() {
    let project = Project::with_table3();
    project.succeed("replicate table3");
    project.edit("results/cfx/table3/summary.csv", ",30,0,0.006,", ",30,none,0.006,");
    assert!(project.run("figures").stderr.contains("summary.csv: line 2: `none` is not a number"));
    project.edit("results/cfx/table3/manifest.json", "\"version\": 2", "\"version\": 99");
    assert!(project.run("figures").stderr.contains("manifest.json: format version 99 is unknown"));
}

#[test]
fn list_names_experiments_processes_and_methods() {
    let listing = Project::with_table3().succeed("list").stdout;
    assert!(
        ["cfx/table3 ", "cfx/test\n", "cce-constancy (published)\n", "draws=300"]
            .iter()
            .all(|name| listing.contains(name))
    );
}

#[test]
fn every_command_has_an_example_and_completions() {
    let project = Project::empty();
    let (help, completions) = (project.succeed("--help").stdout, project.succeed("completions bash").stdout);
    let listed = help.split("Commands:\n").nth(1).unwrap().split("\n  help").next().unwrap();
    let commands: Vec<&str> = listed.lines().filter_map(|line| line.split_whitespace().next()).collect();
    assert!(commands.len() >= 12 && completions.contains("cce-constancy"));
    for command in commands {
        assert!(
            project.succeed(&format!("{command} --help")).stdout.contains(&format!("\n  varcoef {command}")),
            "{command}"
        );
    }
}
