//! Scripts that are wrong, noisy or fragile.

use super::{manifest, plain_study, raw, script, study, summary};
use crate::Project;
use crate::interpreters::{Language, in_both_languages};

in_both_languages!(
    a_script_that_cannot_load_is_refused_before_any_work,
    each_fault_fails_its_replication_with_its_reason_and_the_run_goes_on,
    printing_and_reading_do_no_harm_and_warnings_are_counted,
    many_different_reasons_do_not_flood_the_table,
    a_script_that_always_failed_is_tried_again,
    a_script_that_gives_nothing_stops_early_and_leaves_the_results,
    a_script_that_mostly_fails_earns_the_paper_no_verdict,
    a_longer_time_limit_computes_only_what_ran_out_of_time,
);

#[test]
fn mistakes_in_the_section_are_named() {
    let mistakes = [
        ("mine.py\"", "mine.jl\"", "ends in .py or .R"),
        ("mine.py\"", "gone.py\"", "gone.py"),
        ("[\"a\"]", "[]", "list what `analyse` returns"),
        ("[\"a\"]", "['a', 'a']", "listed twice"),
        ("[\"a\"]", "['a b']", "only letters"),
        ("{ k = 1 }", "{ k = 1, level = 2 }", "`level` is taken"),
        ("{ k = 1 }", "{ k = nan }", "expected a finite number"),
        ("{ k = 1 }", "{ k = 1 }\ntime_limit = 0", "positive number of seconds"),
        ("{ k = 1 }", "{ k = 1 }\nfiles = ['gone.csv']", "gone.csv"),
        ("{ k = 1 }", "{ k = 1 }\ninterpreter = 'no-such-python'", "`no-such-python` is not found"),
        ("outcomes", "outcome", "did you mean `outcomes`"),
        ("method = \"mine\"", "method = 'mien'", "did you mean `mine`"),
    ];
    for (old, new, message) in mistakes {
        let project = plain_study(Language::Python);
        project.edit("my.toml", old, new);
        project.fail(2, "replicate my.toml", message);
        assert!(!project.has("results"));
    }
    let project = plain_study(Language::R);
    let output = project.command("replicate my.toml").env("VARCOEF_RSCRIPT", "no-such-r").output().unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains("mine.R needs R, and `no-such-r` is not found"));
}

fn a_script_that_cannot_load_is_refused_before_any_work(language: Language) {
    let scripts = language.pick(
        [
            ("x = 1\ndef analyse(:", "line 2"),
            ("import no_such_module", "No module named 'no_such_module'"),
            ("def analyze(sample, settings): pass", "spelt with an s"),
            ("def analyse(sample): pass", "two arguments"),
            ("import os; os._exit(0)", "ended with exit code 0"),
        ],
        [
            ("x <- 1\nanalyse <- function(]", "mine.R:2:"),
            ("\nlibrary(nosuchpackage)", "mine.R, line 2: there is no package"),
            ("analyze <- function(sample, settings) 1", "spelt with an s"),
            ("analyse <- function(sample) 1", "two arguments"),
            ("quit()", "ended with exit code 0"),
        ],
    );
    let project = plain_study(language);
    project.write("first.toml", crate::resume::STUDY);
    for (text, message) in scripts {
        project.write(&script(language), text);
        project.fail(2, "replicate first.toml my.toml", message);
        assert!(!project.has("results"));
    }
}

/// With k = 1 the script is sound. With each later k it has one of the `faults` on the samples whose first y is above 1.
fn faulty(language: Language, faults: &[(&str, &str)]) -> Project {
    let line = |(k, (fault, _)): (usize, &(&str, &str))| {
        language.pick(
            format!("if settings['k'] == {k} and sample['y'][0] > 1: {fault}\n"),
            format!("if (settings$k == {k} && sample$y[1] > 1) {fault}\n"),
        )
    };
    let lines: String = (2..).zip(faults).map(line).collect();
    let last = language.pick("return {'a': sample['y'][0], 'p_b': 1}", "list(a = sample$y[1], p_b = TRUE)");
    let project = study(language, "", &(lines + last));
    project.edit("my.toml", "k = [1]", &format!("k = {:?}", Vec::from_iter(1..=faults.len() + 1)));
    project.edit("my.toml", "[\"a\"]", "['a', 'p_b']\ntime_limit = 2");
    project.edit("my.toml", "reps = 20", "reps = 6");
    project
}

fn each_fault_fails_its_replication_with_its_reason_and_the_run_goes_on(language: Language) {
    let faults = language.pick(
        [
            ("1 / 0", "mine: mine.py, line 5: ZeroDivisionError: division by zero"),
            ("os._exit(3)", "Python ended with exit code 3"),
            ("time.sleep(1000)", "no answer within the time limit of 2 s"),
            ("return {'b': 1}", "`analyse` returned no `a`, but `b`"),
            ("return {'a': '1'}", "`a` is not a number"),
            ("return {'a': [1, 2], 'p_b': 0}", "`a` has 2 values"),
            ("return 1", "must return a dict"),
            ("return {'a': np.inf, 'p_b': 0}", "`a` is infinite"),
            ("return {'a': 1, 'p_b': 5}", "`p_b` is not between 0 and 1"),
            ("sys.exit('enough')", "SystemExit: enough"),
        ],
        [
            ("stop('it is\\n singular')", "mine: Error: it is singular"),
            ("quit(status = 3)", "R ended with exit code 3"),
            ("Sys.sleep(1000)", "no answer within the time limit of 2 s"),
            ("return(list(b = 1))", "`analyse` returned no `a`, but `b`"),
            ("return(list(a = '1'))", "`a` is not a number"),
            ("return(list(a = 1:2, p_b = 0))", "`a` has 2 values"),
            ("return(1)", "must return a named list"),
            ("return(list(a = Inf, p_b = 0))", "`a` is infinite"),
            ("return(list(a = 1, p_b = 5))", "`p_b` is not between 0 and 1"),
            ("{ options(warn = 2); on.exit(options(warn = 0)); warning('strict') }", "strict"),
        ],
    );
    let project = faulty(language, &faults);
    let stderr = project.succeed("replicate my.toml").stderr;
    let values = raw(&project, "outcome.a");
    let affected = values[..6].iter().filter(|y| **y > 1.0).count();
    assert!(affected > 0 && summary(&project, "failed")[1..] == [affected as f64; 10]);
    assert!(values.iter().zip(values[..6].iter().cycle()).all(|(a, sound)| a == sound || *sound > 1.0));
    let failures = manifest(&project)["failures"].as_object().unwrap().clone();
    for (_, reason) in faults {
        assert!(
            failures.iter().any(|(text, count)| text.contains(reason) && *count == affected),
            "{reason}: {failures:?}"
        );
    }
    let advised = stderr.split("in full: varcoef ").nth(1).unwrap().lines().next().unwrap();
    let replay = project.succeed(advised).stdout;
    assert_eq!(replay, project.succeed("replay my.toml --only k=2").stdout);
    assert!(replay.contains(language.pick("line 5, in analyse", "mine.R, line 5: ")), "{replay}");
}

fn printing_and_reading_do_no_harm_and_warnings_are_counted(language: Language) {
    let top = language.pick(
        "import warnings\nprint('loading', sys.stdin.read())",
        "rm(list = ls(all.names = TRUE)); closeAllConnections(); c <- length <- 1; writeBin <- stop; print('loading')",
    );
    let body = language.pick(
        "print('x' * 200000, sys.stdin.read()); os.write(1, b'\\xff\\0'); os.system('echo chatter')
if sample['y'][0] > 0: warnings.warn('careful'); warnings.warn('careful')
return {'a': sample['y'][0], 'b': np.nan if sample['y'][0] > 1 else 1, 'c': None}",
        "cat(strrep('x', 200000), readLines('stdin')); message('so'); system('echo chatter')
if (sample$y[1] > 0) { warning('careful'); warning('careful') }
list(a = sample$y[1], b = if (sample$y[1] > 1) NA else 1, c = NULL)",
    );
    let project = study(language, top, body);
    project.edit("my.toml", "[\"a\"]", "['a', 'b', 'c']");
    project.edit("my.toml", "k = [1]", "outcome = ['a', 'b', 'c']");
    let output = project.succeed("replicate my.toml");
    let above = |limit| raw(&project, "outcome.a").iter().filter(|y| **y > limit).count();
    assert_eq!(summary(&project, "failed"), [0.0, above(1.0) as f64, 20.0]);
    let careful = format!("Warnings ({}): mine: {}careful.", above(0.0), language.pick("UserWarning: ", ""));
    assert!(output.stdout.contains(&careful), "{}", output.stdout);
    assert!(output.stdout.contains(&format!("Warnings ({}): mine: `b` is N", above(1.0))));
    assert!(!(output.stdout.clone() + &output.stderr).contains("chatter"));
    // The counts come back from the checkpoints.
    assert_eq!(project.succeed("replicate my.toml").stdout, output.stdout);
    assert!(project.succeed("replay my.toml --rep 0").stdout.contains("chatter"));
}

fn many_different_reasons_do_not_flood_the_table(language: Language) {
    let body = language.pick(
        "if settings['k'] == 1: raise ValueError(sample['y'][0])\nreturn {'a': 1}",
        "if (settings$k == 1) stop(sample$y[1])\nlist(a = 1)",
    );
    let project = study(language, "", body);
    project.edit("my.toml", "k = [1]", "k = [1, 2]");
    let table = project.succeed("replicate my.toml").stdout;
    assert!(table.matches("Failures (").count() == 8 && table.contains("Failures (13): 13 other messages"));
}

fn a_script_that_always_failed_is_tried_again(language: Language) {
    let body = language.pick("return {'a': float(open('late.txt').read())}", "list(a = scan('late.txt'))");
    let project = study(language, "", body);
    project.fail(1, "replicate my.toml --reps 5", "gave no value in any of 5 calls");
    project.write("late.txt", "7");
    // The second run finds both the trial's failures and the first run's values.
    for _ in 0..2 {
        project.succeed("replicate my.toml");
        assert_eq!([summary(&project, "estimate"), summary(&project, "failed")], [[7.0], [0.0]]);
    }
}

fn a_script_that_gives_nothing_stops_early_and_leaves_the_results(language: Language) {
    let project = plain_study(language);
    project.edit("my.toml", "reps = 20", "reps = 200");
    project.succeed("replicate my.toml");
    let stored =
        || ["summary.csv", "manifest.json", "table.md"].map(|file| super::stored(&project, "results", file));
    let (before, sound) = (stored(), project.read(&script(language)));
    let typo = language.pick(("sample['y']", "sampel['y']"), ("sample$y", "sampel$y"));
    let no_value = language.pick(("sample['y'].mean()", "None"), ("mean(sample$y)", "NA"));
    for (old, new) in [no_value, typo] {
        project.write(&script(language), sound.replace(old, new));
        for flags in ["", "", "--shard 1/2"] {
            project.fail(1, &format!("replicate my.toml {flags}"), "gave no value in any of");
        }
    }
    project.fail(1, "replicate my.toml", "any of 30 calls");
    project.fail(1, "replicate my.toml", "sampel");
    // These shards are too short to tell.
    project.edit("my.toml", "reps = 200", "reps = 8");
    project.succeed("replicate my.toml --shard 1/1");
    project.fail(1, "merge my.toml", "gave no value in any of 8 calls");
    assert_eq!(stored(), before);
}

fn a_script_that_mostly_fails_earns_the_paper_no_verdict(language: Language) {
    let body = language
        .pick("assert sample['y'][0] > 0.7\nreturn {'a': 1}", "stopifnot(sample$y[1] > 0.7)\nlist(a = 1)");
    let project = study(language, "", body);
    project.write("my.toml", project.read("my.toml") + "[published]\nformula = 1");
    let table = project.succeed("replicate my.toml").stdout;
    assert!(table.contains("No verdict: the script gives no value in most replications"), "{table}");
    project.succeed("report");
    assert!(!project.read("results/report.html").contains("not runnable as printed"));
}

fn a_longer_time_limit_computes_only_what_ran_out_of_time(language: Language) {
    let wait = language
        .pick("os.path.exists('quick') or time.sleep(1000)", "if (!file.exists('quick')) Sys.sleep(1000)");
    let project = faulty(language, &[(wait, "")]);
    project.succeed("replicate my.toml");
    let late = summary(&project, "failed")[1];
    project.write("quick", "");
    assert!(late > 0.0 && project.succeed("replicate my.toml").stderr.contains("6 of 6 samples come from"));
    project.edit("my.toml", "time_limit = 2", "time_limit = 20");
    assert!(
        project
            .succeed("replicate my.toml")
            .stderr
            .contains(&format!("{} of 6 samples come from", 6.0 - late))
    );
    assert_eq!(summary(&project, "failed"), [0.0; 2]);
}
