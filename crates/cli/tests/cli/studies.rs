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
