//! A user's own process and experiment, in a folder with nothing else.

use crate::{Project, column};

/// Least squares has the bias `omitted` and the standard deviation 1/√(N(T - 1)) = 0.1, nearly.
const PROCESS: &str = r#"version = 1
family = "panel"
[parameters]
n = 20
t = 6
omitted = 0
[functions]
"beta(v)" = "1"
[variables]
"y[unit,time]" = "(1 + omitted)*x + normal()"
"x[unit,time]" = "normal()"
"z[unit,time]" = "uniform()"
[sample]
y = "y"
x = ["x"]
z = ["z"]
coefficients = ["beta"]
"#;

/// That process on the regressor of a file.
const DESIGN: &str = r#"version = 1
extends = "process.toml"
data = { file = "data.csv", unit = "unit", time = "time" }
variables = { "x[unit,time]" = "column('x')" }
"#;

fn project(rest: &str) -> Project {
    let project = Project::empty();
    project.write("study/process.toml", PROCESS);
    project.write("study/my.toml", format!("version = 1\nseed = 1\n{rest}"));
    project
}

fn numbers(summary: &str, name: &str) -> Vec<f64> {
    column(summary, name).iter().map(|cell| cell.parse().unwrap()).collect()
}

#[test]
fn bias_rmse_and_coverage_are_what_theory_gives() {
    let project = project(
        "reps = 1000\nsettings = { process = 'process.toml', method = 'lsdv', effects = 'unit' }\n[grid]\nomitted = [0, 0.2]\n\
         score = [{ value = 'bias', outcome = 'bias', summary = 'mean' }, { value = 'rmse', outcome = 'rmse', summary = 'root-mean-square' },\
         { value = 'coverage', outcome = 'coverage', summary = 'mean' }]",
    );
    project.succeed("replicate study/my.toml");
    let summary = project.read("results/custom/my/summary.csv");
    let theory = [0.0, 0.101, 0.95, 0.2, 0.224, 0.49];
    for ((estimate, error), theory) in
        numbers(&summary, "estimate").iter().zip(numbers(&summary, "mc_se")).zip(theory)
    {
        assert!((estimate - theory).abs() < 3.5 * error && error < 0.02, "{summary}");
    }
}

#[test]
fn a_target_for_the_standard_error_adds_replications_where_they_are_needed() {
    let project = project(
        "reps = 40\nsettings = { process = 'process.toml', method = 'varying', draws = 40 }\ngrid = { t = [3, 4], level = [0.5] }",
    );
    project.edit(
        "study/my.toml",
        "t = [3, 4], level = [0.5]",
        "cell = [{ value = 'a', t = 3, level = 0.5 }, { value = 'b', t = 4, level = 0.05 }]",
    );
    project.succeed("replicate study/my.toml --target-se 0.02");
    let summary = project.read("scratch/custom/my/summary.csv");
    let reps = numbers(&summary, "reps");
    assert!(numbers(&summary, "mc_se").iter().all(|&error| error <= 0.02), "{summary}");
    assert!((600.0..720.0).contains(&reps[0]) && (41.0..400.0).contains(&reps[1]), "{summary}");
    project.fail(2, "replicate study/my.toml --target-se 0", "must be positive");
}

#[test]
fn size_adjusted_power_is_the_level_under_the_null_and_more_away_from_it() {
    let project = project(
        "reps = 200\ngrid = { delta = [0, 0.3] }\n[settings]\nprocess = 'cfx/test'\nmethod = 'cce-constancy'\nn = 30\nt = 8\ndraws = 1\n\
         outcome = 'p_normal'\nsummary = 'size-adjusted-power'\nnull = 'delta=0'",
    );
    project.succeed("replicate study/my.toml");
    let power = numbers(&project.read("results/custom/my/summary.csv"), "estimate");
    assert!(power[0] == 0.05 && power[1] > 0.3, "{power:?}");
}

#[test]
fn the_built_in_tables_run_from_an_empty_folder() {
    let project = Project::empty();
    assert!(project.succeed("replicate table3 --reps 2").stdout.contains("of 162 entries agree"));
}

#[test]
fn each_outcome_gets_the_summary_that_its_name_means() {
    let grid =
        "[grid]\nomitted = [0.1]\noutcome = ['bias', 'amse', 'rmse', 'coverage', 'significant', 'estimate']";
    let project = project(&format!(
        "reps = 2000\nsettings = {{ process = 'process.toml', method = 'lsdv', effects = 'unit' }}\n{grid}\n\
         [[figures]]\nname = 'boxes'\nkind = 'boxplots'\nx = 'outcome'\ny_label = 'Value'"
    ));
    project.succeed("replicate study/my.toml");
    let summary = project.read("results/custom/my/summary.csv");
    // The medians would be 0.1, 0.011, 0.105, 1, 1 and 1.1.
    let theory = [0.1, 0.0202, 0.142, 0.83, 1.0, 1.1];
    let found = numbers(&summary, "estimate").into_iter().zip(numbers(&summary, "mc_se"));
    assert!(
        found.zip(theory).all(|((ours, error), theory)| (ours - theory).abs() <= 3.5 * error),
        "{summary}"
    );
    assert_eq!(project.read("results/custom/my/quantiles.csv").lines().count(), 7);
}

#[test]
fn medians_that_were_stored_by_default_stay_medians_and_stay_current() {
    let project = project(
        "reps = 50\ngrid = { omitted = [0, 0.2] }\ncheck = { cells = ['omitted=0'], reps = 50 }\n\
         [settings]\nprocess = 'process.toml'\nmethod = 'lsdv'\noutcome = 'rmse'\nsummary = 'median'\n",
    );
    project.succeed("replicate study/my.toml");
    project.succeed("check study/my.toml --bless");
    let (manifest, summary) = ("results/custom/my/manifest.json", "results/custom/my/summary.csv");
    let medians = project.read(summary);
    // Without `default_summary`, a file that lacks the setting had medians.
    project.edit(manifest, "summary = 'median'\\n", "");
    project.edit(manifest, "\"default_summary\": \"by-name\",", "");
    project.edit("baselines/custom/my.json", "\"default_summary\": \"by-name\",", "");
    let with_setting = project.read("study/my.toml");
    let without = with_setting.replace("summary = 'median'\n", "");
    for file in [&without, &with_setting] {
        project.write("study/my.toml", file);
        for command in ["check study/my.toml", "figures study/my.toml", "report study/my.toml"] {
            project.succeed(command);
        }
        assert!(project.read("results/custom/my/table.md").contains("medians of rmse"));
        assert!(project.read("results/report.html").contains("medians of rmse"));
        assert_eq!(project.read(summary), medians);
    }
    project.write("study/my.toml", with_setting.replace("median", "mean"));
    project.fail(2, "figures study/my.toml", "changed after it was run");

    project.write("study/my.toml", without);
    assert!(project.succeed("replicate study/my.toml").stdout.contains("root mean squares of rmse"));
    project.succeed("check study/my.toml");
    project.succeed("figures study/my.toml");
    assert!(project.read("results/custom/my/table.md").contains("root mean squares of rmse"));
}

#[test]
fn no_command_writes_over_what_it_reads() {
    let project = project(
        "reps = 5\nsettings = { process = 'design.toml', method = 'lsdv' }\npublished = { files = ['paper.csv'], reps = 9 }",
    );
    project.succeed("simulate study/process.toml --out study/data.csv");
    project.write("study/paper.csv", "value\n0.01\n");
    project.write("study/design.toml", DESIGN);
    let refused = |command: &str, file: &str| {
        let before = project.read(file);
        for spelling in [file.to_owned(), format!("new/../{file}"), project.path(file).display().to_string()]
        {
            project.fail(2, &format!("{command} '{spelling}'"), "the output would overwrite");
        }
        assert_eq!(project.read(file), before);
    };
    for file in ["study/design.toml", "study/process.toml", "study/data.csv"] {
        refused("simulate study/design.toml --out", file);
    }
    for file in
        ["study/my.toml", "study/design.toml", "study/process.toml", "study/data.csv", "study/paper.csv"]
    {
        refused("replay study/my.toml --rep 0 --out", file);
    }
    project.fail(2, "simulate study/process.toml --out study/my.toml", "not of an output");
    let fit = "fit lsdv study/data.csv --y y --x x --effects unit";
    refused(&format!("{fit} --residuals"), "study/data.csv");
    project.fail(2, &format!("{fit} --out a.csv --residuals study/../a.csv"), "two outputs");
    assert!(!project.has("a.csv") && !project.has("new"));

    project.write("results/custom/my/beside.csv", "value\n0.01\n");
    project.edit("study/my.toml", "paper.csv", "../results/custom/my/beside.csv");
    project.fail(2, "replicate study/my.toml", "the output would overwrite");
}

#[test]
fn only_the_entries_that_are_held_to_a_target_get_a_star() {
    let project = project(
        "reps = 100\nsettings = { process = 'process.toml', method = 'lsdv', outcome = 'bias' }\n\
         grid = { omitted = [0, 1, 2] }\ntarget = { range = [-0.1, 0.1], only = 'omitted=0,omitted=1' }",
    );
    let table = project.succeed("replicate study/my.toml").stdout;
    let cells = table.lines().find(|line| line.contains('*')).unwrap().split_whitespace();
    assert_eq!(cells.map(|cell| cell.ends_with('*')).collect::<Vec<_>>(), [false, true, false], "{table}");
    assert!(table.contains("1 of the 2 entries"), "{table}");
}

#[test]
fn a_constant_response_is_refused_and_a_rare_event_is_not() {
    let project =
        project("reps = 30\nsettings = { process = 'process.toml', method = 'lsdv', outcome = 'bias' }");
    project.edit("study/process.toml", "(1 + omitted)*x + normal()", "omitted + 0.5*lag(y)");
    project.fail(2, "replicate study/my.toml", "the response `y` is constant");
    assert!(!project.has("results"));
    project.succeed("simulate study/process.toml --out flat.csv");
    project.fail(2, "fit lsdv flat.csv --y y --x x --effects unit", "the response `y` is constant");
    project.edit("study/process.toml", "0.5*lag(y)", "(uniform() < 0.005)");
    project.succeed("replicate study/my.toml");
}
