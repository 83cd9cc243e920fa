//! How tables and figures show stored mixed outcomes, and published values beside the main measure.

use crate::Project;

const MIXED: &str = r#"
version = 1
reps = 20
seed = 1
settings = { process = "textbook/dynamic-panel", n = 20, t = 12 }
grid = { rho = [0.2, 0.5], method = ["lsdv", "ccep"] }
figures = [{ name = "error", kind = "curves", x = "rho", series = "method", y_label = "Error" }]
"#;

#[test]
fn stored_results_that_mix_outcomes_say_so_and_keep_the_measure_that_the_run_added() {
    let project = Project::empty();
    let beside = "beside = [{ name = 'added', settings = { outcome = 'rmse' } }]\n";
    let asked = MIXED.replace(
        r#"["lsdv", "ccep"]"#,
        "[{ value = 'lsdv', outcome = 'amse' }, { value = 'ccep', outcome = 'rmse' }]",
    );
    project.write("my.toml", asked + beside);
    project.succeed("replicate my.toml");
    let [manifest, summary, added, table] = ["manifest.json", "summary.csv", "beside.csv", "table.md"]
        .map(|file| format!("results/custom/my/{file}"));
    let mut stored: serde_json::Value = serde_json::from_str(&project.read(&manifest)).unwrap();
    stored["sources"]["my.toml"] = MIXED.into();
    project.write(&manifest, stored.to_string());
    project.edit(&added, "added", "shared rmse");
    project.write("my.toml", MIXED);

    let numbers = [&summary, &added].map(|file| project.read(file));
    project.fail(2, "replicate my.toml", "set `outcome`");
    project.succeed("figures my.toml");
    assert_eq!([&summary, &added].map(|file| project.read(file)), numbers);
    let table = project.read(&table);
    assert!(
        table.contains("not comparable: amse for lsdv, rmse for ccep") && table.contains("shared rmse"),
        "{table}"
    );
    assert!(project.read("results/custom/my/error.svg").contains("Error (outcomes differ)"));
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

const FOR_A_PAPER: &str = r#"
version = 1
title = 'Errors of $\hat\rho_1$ for $5 or $6, and $\input{secret}$'
reps = 40
seed = 1
measures = "standard"
settings = { process = "textbook/dynamic-panel", n = 20 }
grid = { rho = [0.2, 0.5], t = [12, 16], method = ["lsdv", "ccep"] }
labels = { rho = '$\rho$' }
table = { percent = true, latex_label = "tab:errors" }
figures = [
  { name = "loop", kind = "nested-loop", measure = "bias", series = "method", reference = [-0.1], y_limits = [-1, 1] },
  { name = "zip", kind = "zip", only = "t=12" },
]
"#;

#[test]
fn a_table_for_a_paper_has_errors_mathematics_and_a_label_and_no_verdict() {
    let project = Project::empty();
    project.write("my.toml", FOR_A_PAPER);
    assert!(project.succeed("replicate my.toml").stdout.contains("Errors of ρ̂₁ for $5 or $6"));
    let read = |file: &str| project.read(&format!("results/custom/my/{file}"));
    let (latex, summary) = (read("table.tex"), read("summary.csv"));
    let cell = |name, row: usize| crate::column(&summary, name)[row].parse::<f64>().unwrap();
    let bias = format!("{:.3} ({:.3})", -cell("estimate", 0), cell("mc_se", 0));
    let coverage = format!("{:.1} ({:.1})", 100.0 * cell("estimate", 4), 100.0 * cell("mc_se", 4));
    for part in [r"$\hat\rho_1$ for \$5 or \$6", r"\label{tab:errors}", &bias, &coverage] {
        assert!(latex.contains(part), "{part}: {latex}");
    }
    assert!(!latex.contains(r"\input") && !(latex + &read("table.md")).contains("erdict"));
    assert!(read("zip.svg").contains("ρ = 0.5") && read("loop.svg").contains("ccep"));

    let zip = read("zip.svg");
    project.edit("my.toml", "percent = true", "bare = true");
    project.succeed("figures my.toml");
    assert!(read("table.tex").contains(r"\begin{tabular}") && !read("table.tex").contains(r"\caption"));
    assert_eq!(read("zip.svg"), zip);
}

#[test]
fn the_list_and_the_report_state_the_design() {
    let project = Project::empty();
    project.write("my.toml", FOR_A_PAPER);
    project.succeed("replicate my.toml");
    project.succeed("report --out page.html");
    let process = project.succeed("list textbook/dynamic-panel").stdout;
    let equation = process.lines().find(|line| line.contains("y[unit,time] = ")).unwrap().trim();
    for text in [project.succeed("list my.toml").stdout, project.read("page.html")] {
        for part in [equation, "n = 20", "t: 12, 16", "reps = 40, seed = 1", "the coefficient on "] {
            assert!(text.contains(part), "{part}: {text}");
        }
    }
}
