//! How tables and figures show mixed outcomes, and published values beside the main measure.

use crate::Project;

const MIXED: &str = r#"
version = 1
reps = 20
seed = 1
settings = { process = "textbook/dynamic-panel", n = 20, t = 12 }
grid = { rho = [0.2, 0.5], method = ["lsdv", "ccep"] }
figures = [{ name = "error", kind = "curves", x = "rho", series = "method", y_label = "Error" }]
"#;

/// For each line of the table that is called `name`, which of its cells are filled.
fn filled(table: &str, name: &str) -> Vec<Vec<bool>> {
    let cells = table.lines().filter_map(|line| Some(line.split_once(&format!("| {name} |"))?.1));
    cells.map(|cells| cells.split_terminator('|').map(|cell| !cell.trim().is_empty()).collect()).collect()
}

#[test]
fn outcomes_that_nobody_asked_to_mix_never_share_a_line_or_an_axis() {
    let project = Project::empty();
    project.write("my.toml", MIXED);
    project.succeed("replicate my.toml");
    let read = |file: &str| project.read(&format!("results/custom/my/{file}"));
    assert_eq!(filled(&read("table.md"), "rmse"), [[true, true]; 2]);
    assert_eq!(filled(&read("table.md"), "amse"), [[true, false]; 2]);
    assert!(read("error.svg").contains("Error (rmse)"));

    // Release 0.1.0 stored only each method's own outcome.
    let summary = read("summary.csv");
    std::fs::remove_file(project.path("results/custom/my/beside.csv")).unwrap();
    project.succeed("figures my.toml");
    assert_eq!(read("summary.csv"), summary);
    assert_eq!(filled(&read("table.md"), "rmse"), [[false, true]; 2]);
    assert!(read("error.svg").contains("amse and rmse: not comparable"));
}

#[test]
fn a_measure_beside_the_main_one_shows_its_published_value_and_its_star() {
    let project = Project::empty();
    project.write("sd.csv", "value\n0.50\n");
    project.write(
        "my.toml",
        "version = 1\nreps = 50\nseed = 1\nsettings = { process = 'textbook/var', method = 'lsdv', outcome = 'estimate' }\n\
         [published]\nreps = 100\n[[beside]]\nname = 'SD'\nsettings = { summary = 'sd' }\npublished = { files = ['sd.csv'] }",
    );
    let printed = project.succeed("replicate my.toml").stdout;
    let line =
        |name| printed.lines().find(|line| line.starts_with(name)).unwrap_or_else(|| panic!("{printed}"));
    assert!(line("SD").ends_with('*') && line("paper").ends_with("0.50"), "{printed}");
    assert!(line("Verdict").contains("0 of 1 entries agree") && printed.contains("A star marks"));
    assert!(project.read("results/custom/my/table.md").contains("_\\* |"));
    assert!(project.read("results/custom/my/table.tex").contains(r"}\rlap{$^{*}$}"));
    project.succeed("report");
}
