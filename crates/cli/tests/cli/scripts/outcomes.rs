//! What a script gets, and what becomes of what it returns.

use super::{manifest, plain_study, raw, study, summary};
use crate::interpreters::{Language, in_both_languages};

in_both_languages!(
    it_gets_the_simulated_columns_to_the_bit_and_its_settings,
    its_estimator_is_scored_as_the_built_in_one,
    its_p_values_give_rates_with_a_verdict_and_a_regression_check,
    the_check_passes_a_comment_and_fails_a_doubled_statistic,
    true_and_false_give_a_rate,
    one_estimate_of_a_varying_coefficient_needs_its_point,
    core_seconds_count_its_work_and_not_its_sleep,
);

fn it_gets_the_simulated_columns_to_the_bit_and_its_settings(language: Language) {
    let body = language.pick(
        "assert list(sample) == ['unit', 'time', 'y', 'x'] and sample['unit'].dtype == np.int64
assert settings == dict(method='mine', n=4000, t=5, slope=0.5, k=settings['k'], kind='b', note='é x')
assert list(sample['time'][:6]) == [1, 2, 3, 4, 5, 1] and sample['unit'][-1] == 4000
last = sample['y'][-1]
sample['y'][:] = 0
return {'a': last * len(range(settings['k'])), 'more': 'ignored'}",
        "stopifnot(is.data.frame(sample), names(sample) == c('unit', 'time', 'y', 'x'), is.integer(sample$unit))
stopifnot(settings$method == 'mine', settings$slope == 0.5, settings$kind == 'b', settings$note == '\\u00e9 x')
stopifnot(sample$time[1:6] == c(1:5, 1), sample$unit[nrow(sample)] == 4000, length(settings) == 7)
c(a = sample$y[20000] * settings$k, more = 0)",
    );
    let project = study(language, "", body);
    project.edit("my.toml", "k = 1 }", "k = 1, kind = ['a', 'b'], note = 'é x' }");
    project.edit("my.toml", "[grid]\nk = [1]", "n = 4000\nkind = 'b'\n[grid]\nk = [1, 2]");
    project.edit("my.toml", "reps = 20", "reps = 1");
    let table = project.succeed("replicate my.toml").stdout;
    let sample = project.succeed("simulate process.toml --n 4000 --seed 1").stdout;
    let last: f64 = crate::column(&sample, "y").last().unwrap().parse().unwrap();
    assert!(!table.contains("Failures"), "{table}");
    assert_eq!(raw(&project, "outcome.a"), [last, 2.0 * last]);
}

fn its_estimator_is_scored_as_the_built_in_one(language: Language) {
    let body = language.pick(
        "x, y = [sample[v].reshape(8, 5) - sample[v].reshape(8, 5).mean(1)[:, None] for v in 'xy']
assert settings['term'] == 1 and 'at' not in settings
return {'estimate': (x * y).sum() / (x * x).sum(), 'se': 0.1}",
        "stopifnot(settings$term == 1, is.null(settings$at))
list(estimate = coef(lm(y ~ x + factor(unit), sample))['x'], se = 0.1)",
    );
    let project = study(language, "", body);
    project.edit("my.toml", "[\"a\"]", "['estimate', 'se']");
    project.edit("my.toml", "method = \"mine\"", "effects = 'unit'");
    let grid = "method = ['lsdv', 'mine']\noutcome = ['estimate', 'bias', 'rmse', 'amse', 'coverage']";
    project.edit("my.toml", "k = [1]", grid);
    project.succeed("replicate my.toml");
    let estimates = summary(&project, "estimate");
    assert_eq!(estimates[..4], estimates[5..9]);
    assert!((estimates[5] - 0.5 - estimates[6]).abs() < 1e-5);

    project.edit("my.toml", grid, "method = ['mine']\noutcome = ['coverage']");
    project.edit("my.toml", "effects = 'unit'", "");
    project.succeed("replicate my.toml");
    let covering = raw(&project, "outcome.estimate").iter().filter(|b| (*b - 0.5).abs() < 0.196).count();
    assert!((1..20).contains(&covering) && summary(&project, "estimate") == [covering as f64 / 20.0]);
    project.edit("my.toml", ", 'se']", "]");
    project.fail(2, "replicate my.toml", "for `coverage`, the script must have `se`, or `lower` and `upper`");
}

fn its_p_values_give_rates_with_a_verdict_and_a_regression_check(language: Language) {
    let body = language.pick("return {'p_value': np.random.uniform()}", "list(p_value = runif(1))");
    let project = study(language, "", body);
    project.edit("my.toml", "[\"a\"]", "['p_value']");
    project.edit("my.toml", "summary = \"mean\"", "level = 0.3");
    project.edit("my.toml", "reps = 20", "reps = 400");
    let sections = "[published]\nfiles = ['exact.csv']\nexact = true\n[check]\ncells = ['k=1']\nreps = 100";
    project.write("my.toml", project.read("my.toml") + sections);
    project.write("exact.csv", "k,value\n1,0.3\n");
    assert!(project.succeed("replicate my.toml").stdout.contains("1 of 1 entries agree"));
    project.succeed("check my.toml --bless");
    project.succeed("check my.toml");

    let (old, new) = language.pick(("uniform()", "uniform() ** 9"), ("runif(1)", "runif(1)^9"));
    project.edit(&super::script(language), old, new);
    let output = project.run("check my.toml");
    assert!(
        output.code == 1
            && output.stdout.contains("in the baseline")
            && output.stdout.contains("on another seed,")
    );
}

fn the_check_passes_a_comment_and_fails_a_doubled_statistic(language: Language) {
    let body = language.pick(
        "return {'p_value': np.random.uniform(), 'statistic': 1 * sample['y'][0]}",
        "list(p_value = runif(1), statistic = 1 * sample$y[1])",
    );
    let project = study(language, "# A test.", body);
    project.edit("my.toml", "[\"a\"]", "['p_value', 'statistic']");
    project.edit("my.toml", "summary = \"mean\"", "");
    project.write("my.toml", project.read("my.toml") + "[check]\ncells = ['k=1']\nreps = 10");
    project.succeed("replicate my.toml");
    project.succeed("check my.toml --bless");
    project.edit(&super::script(language), "A test", "My test");
    project.succeed("check my.toml");

    project.edit(&super::script(language), "1 *", "2 *");
    let output = project.run("check my.toml");
    assert!(output.code == 1 && output.stdout.contains("`statistic` in replication 0"), "{}", output.stdout);
    assert!(!output.stdout.contains("`p_value`"));
}

fn true_and_false_give_a_rate(language: Language) {
    let project =
        study(language, "", language.pick("return {'a': sample['y'][0] < 1}", "list(a = sample$y[1] < 1)"));
    project.edit("my.toml", "summary = \"mean\"", "");
    project.succeed("replicate my.toml");
    let count: f64 = raw(&project, "outcome.a").iter().sum();
    assert!((11.0..20.0).contains(&count) && summary(&project, "estimate") == [count / 20.0]);
}

fn one_estimate_of_a_varying_coefficient_needs_its_point(language: Language) {
    let project = study(language, "", language.pick("return {'estimate': 3}", "list(estimate = 3)"));
    project.edit(
        "process.toml",
        "[sample]",
        "'z[unit,time]' = 'normal()'\n[functions]\n'b(v)' = 'v^2'\n[sample]\nz = ['z']",
    );
    project.edit("process.toml", "[\"slope\"]", "['b']");
    project.edit("my.toml", "[\"a\"]", "['estimate']");
    project.succeed("replicate my.toml");
    assert!(raw(&project, "outcome.bias").iter().all(|bias| bias.is_nan()));
    project.edit("my.toml", "[grid]", "outcome = 'bias'\n[grid]");
    project.fail(2, "replicate my.toml", "coefficient varies. Set `at`");
    project.edit("my.toml", "[grid]", "at = 2\n[grid]");
    project.succeed("replicate my.toml");
    assert_eq!(summary(&project, "estimate"), [-1.0]);
}

fn core_seconds_count_its_work_and_not_its_sleep(language: Language) {
    let project = plain_study(language);
    let seconds = |first: &str| {
        let (old, new) =
            language.pick(("return", format!("{first}\n    return")), ("list(", format!("{first}\nlist(")));
        project.edit(&super::script(language), old, &new);
        project.succeed("replicate my.toml --threads 1");
        let manifest = manifest(&project);
        (crate::number(&manifest["core_seconds"]), crate::number(&manifest["seconds"]))
    };
    let spin = language.pick(
        "start = time.process_time()\n    while time.process_time() < start + 0.025: pass",
        "start <- sum(proc.time()[1:2])\nwhile (sum(proc.time()[1:2]) < start + 0.026) NULL",
    );
    assert!(seconds(spin).0 >= 0.5);
    let (core, wall) = seconds(language.pick("time.sleep(0.15)", "Sys.sleep(0.15)"));
    assert!(core < wall - 1.5, "{core} and {wall}");
}
