//! A script's files: where they are found, when they run, and what a change to them does.

use std::fs;

use super::{manifest, script, stored, study, summary};
use crate::interpreters::{Language, in_both_languages};

in_both_languages!(
    a_change_to_the_script_a_helper_or_a_listed_file_is_computed_again,
    a_script_that_is_edited_during_a_run_is_not_mixed_into_it,
    it_runs_from_another_folder_on_paths_with_spaces,
    only_commands_that_compute_run_it_and_results_open_without_it,
);

fn a_change_to_the_script_a_helper_or_a_listed_file_is_computed_again(language: Language) {
    let top = language.pick("from lib.helper import extra", "source('lib/helper.R')");
    let body = language.pick(
        "return {'a': 100 + extra + float(open('data.txt').read())}",
        "list(a = 100 + extra + scan('data.txt'))",
    );
    let project = study(language, top, body);
    let helper = format!("lib/helper.{}", language.extension());
    project.write(&helper, "extra = 10");
    project.write("data.txt", "1");
    project.edit("my.toml", "outcomes", "files = ['data.txt']\noutcomes");
    project.succeed("replicate my.toml");
    assert_eq!(manifest(&project)["sources"][&helper], "extra = 10");
    let changes = [
        (script(language), "100", "200", 211.0),
        (helper, "10", "20", 221.0),
        ("data.txt".into(), "1", "2", 222.0),
    ];
    for (file, old, new, expected) in changes {
        project.edit(&file, old, new);
        project.fail(2, "figures my.toml", "changed after it was run");
        project.succeed("replicate my.toml");
        assert_eq!(summary(&project, "estimate"), [expected]);
    }

    let interpreter = format!("interpreter = '{}'\noutcomes", language.interpreter());
    project.edit("my.toml", "outcomes", &interpreter);
    project.succeed("figures my.toml");
    assert!(project.succeed("replicate my.toml").stderr.contains("20 of 20 samples come from checkpoints"));
}

fn a_script_that_is_edited_during_a_run_is_not_mixed_into_it(language: Language) {
    let body = language.pick(
        "print('# edited', file=open('mine.py', 'a'), flush=True); os._exit(1)",
        "cat('# edited', file = 'mine.R', append = TRUE); quit()",
    );
    study(language, "", body).fail(1, "replicate my.toml --threads 1", "has changed since the run began");
}

fn it_runs_from_another_folder_on_paths_with_spaces(language: Language) {
    let body = language.pick("return {'a': float(open('data.txt').read())}", "list(a = scan('data.txt'))");
    let project = study(language, "# Größe", body);
    let moved = format!("my code/é's -e.{}", language.extension());
    let as_windows_saves_it = format!("\u{feff}{}", project.read(&script(language)).replace('\n', "\r\n"));
    project.write(&format!("my study/{moved}"), as_windows_saves_it);
    project.write("my study/my code/data.txt", "7");
    project.write("my study/process.toml", project.read("process.toml"));
    project.write("my study/my.toml", project.read("my.toml").replace(&script(language), &moved));
    project.succeed("replicate 'my study/my.toml'");
    assert_eq!(summary(&project, "estimate"), [7.0]);
}

fn only_commands_that_compute_run_it_and_results_open_without_it(language: Language) {
    let top =
        language.pick("open('ran', 'w').close()\nimport helper", "file.create('ran')\nsource('helper.R')");
    let project = study(language, top, language.pick("return {'a': 1}", "list(a = 1)"));
    let helper = format!("helper.{}", language.extension());
    project.write(&helper, "# nothing");
    project.succeed("replicate my.toml --shard 1/1");
    fs::remove_file(project.path("ran")).unwrap();
    for file in ["my.toml", "process.toml", &script(language), &helper] {
        project.write(
            &format!("experiments/own/{file}").replace("process.toml", "../process.toml"),
            project.read(file),
        );
    }
    project.edit("experiments/own/my.toml", "process.toml", "../process.toml");
    let commands =
        ["merge my.toml", "replicate my.toml --so-far", "replicate my.toml --slurm 2 --print-script"];
    commands.iter().chain(&["figures my.toml", "report"]).for_each(|command| _ = project.succeed(command));
    assert!(project.succeed("list").stdout.contains("own/my"));
    assert!(!project.has("ran") && !project.has("experiments/own/ran"));
    assert_eq!(manifest(&project)["sources"][script(language)], project.read(&script(language)));

    let table = stored(&project, "results", "table.md");
    for file in [&script(language), &helper, "results/custom/my/table.md"] {
        fs::remove_file(project.path(file)).unwrap();
    }
    project.succeed("figures");
    project.succeed("report");
    assert!(stored(&project, "results", "table.md") == table && !project.has("ran"));
    assert!(project.read("results/report.html").contains(&script(language)));
}
