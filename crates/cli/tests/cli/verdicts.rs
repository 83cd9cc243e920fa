//! Verdicts and conjectures, on a user's own study of Nickell's (1981) bias.

use crate::{Project, checkout, column};

const PROCESS: &str = r#"version = 1
family = "panel"
burn_in = 20
[parameters]
n = 2000
t = 5
rho = 0.5
[functions]
"beta(v)" = "rho"
[variables]
"y[unit,time]" = "rho*lag(y) + normal()"
"x[unit,time]" = "lag(y)"
"z[unit,time]" = "uniform()"
[sample]
y = "y"
x = ["x"]
z = ["z"]
coefficients = ["beta"]
"#;

const STUDY: &str = "version = 1
title = 'The within estimator: its bias'
reps = 200
seed = 1
[settings]
process = 'process.toml'
method = 'lsdv'
effects = 'unit'
outcome = 'bias'
summary = 'mean'
rho = 0.5
[grid]
t = [3, 4, 5, 6, 8]
[published]
files = ['exact.csv']
exact = true
";

/// The bias of the within estimator of ρ = 0.5, as N grows.
fn nickell(t: i32) -> f64 {
    let (rho, periods) = (0.5f64, f64::from(t));
    let a = 1.0 - (1.0 - rho.powi(t)) / (periods * (1.0 - rho));
    -(1.0 + rho) / (periods - 1.0) * a / (1.0 - 2.0 * rho * a / ((1.0 - rho) * (periods - 1.0)))
}

fn project() -> Project {
    let project = Project::empty();
    let lines = [3, 4, 5, 6, 8].map(|t| format!("{t},{:.2}\n", nickell(t)));
    project.write("exact.csv", format!("t,value\n{}", lines.concat()));
    project.write("process.toml", PROCESS);
    project.write("study.toml", STUDY);
    project
}

/// The study with the wrong ρ, and a conjecture with the right one.
fn with_conjecture() -> Project {
    let project = project();
    project.write("process.toml", PROCESS.replace("n = 2000", "n = 200"));
    let gap = "[gap]\naccount = 'The text gives ρ = 0.2.'\nreadings_tried = 3";
    project.write("study.toml", STUDY.replace("rho = 0.5", "rho = 0.2") + gap);
    let explains = "[explains]\nexperiment = 'study.toml'\nchosen_on = ['t=3', 't=4']\nreadings_tried = 7\n";
    project.write("guess.toml", format!("{STUDY}{explains}reading = 'ρ is one half.'"));
    project
}

fn on_one_line(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

#[test]
fn an_exact_bias_printed_to_two_decimals_is_reproduced() {
    let project = project();
    let printed = on_one_line(&project.succeed("replicate study.toml").stdout);
    assert!(
        printed.contains("Verdict: reproduced (5 of 5") && printed.contains("rounded to 2 decimals"),
        "{printed}"
    );
    assert!(printed.contains("paper -0.54 -0.41 "), "{printed}");
    let summary = project.read("results/custom/study/summary.csv");
    let bound = printed.split_once("are at most ").unwrap().1.split(". ").next().unwrap();
    assert!(
        column(&summary, "mc_se").iter().all(|error| error.parse::<f64>().unwrap() <= bound.parse().unwrap())
    );

    // One unit in the last place is more than rounding, also where a trailing zero was dropped.
    project.edit("exact.csv", "4,-0.41", "4,-0.4");
    project.succeed("figures");
    let agrees = column(&project.read("results/custom/study/summary.csv"), "agrees").join(" ");
    assert_eq!(agrees, "true false true true true");
}

#[test]
fn a_conjecture_is_scored_on_held_out_entries_beside_a_verdict_that_it_leaves_alone() {
    let project = with_conjecture();
    project.succeed("replicate study.toml");
    let summary = project.read("results/custom/study/summary.csv");
    let own = on_one_line(&project.succeed("replicate guess.toml").stdout);
    assert!(
        own.contains("No verdict: this design is a conjecture")
            && own.contains("3 of 3 held-out entries agree")
    );

    project.succeed("report");
    let printed = on_one_line(&project.succeed("replicate study.toml").stdout);
    for text in [printed, project.read("results/custom/study/table.md"), project.read("results/report.html")]
    {
        let parts = [
            "Verdict: not reproduced (0 of 5 entries agree",
            "(7 readings tried): ρ is one half. Chosen on t=3 and t=4; 3 of 3 held-out entries agree",
            "against 0 of 3 as printed",
            "(3 readings tried): The text gives ρ = 0.2.",
        ];
        assert!(parts.iter().all(|part| text.contains(part)), "{text}");
    }
    assert_eq!(project.read("results/custom/study/summary.csv"), summary);

    let page = project.read("results/report.html");
    assert!(page.contains(">The within estimator: its bias</a>"));
    assert!(
        ["Cai", "cfx", "zhang", "not run", "replicate all"].iter().all(|foreign| !page.contains(foreign))
    );
    project.succeed("report guess.toml");
    assert!(!project.read("results/report.html").contains("Verdict: "));
}

#[test]
fn mistakes_in_a_conjecture_are_refused_with_their_line() {
    let cases = [
        ("'study.toml'", "'cfx/tabel4'", "did you mean `cfx/table4`?"),
        (
            "'study.toml'",
            "'cfx/table4'",
            "the grid must have the keys of `cfx/table4`: delta, n, t, c0, level",
        ),
        ("'study.toml'", "'guess.toml'", "is not a published table as printed"),
        ("'t=4'", "'t=7'", "the grid has no t=7"),
        ("chosen_on = ['t=3', 't=4']", "", "missing key `chosen_on`"),
        ("readings_tried = 7", "readings_tried = 0", "guess.toml:20:18"),
        ("seed = 1", "seed = 1\nstatus = 'printed'", "has the status `conjecture`"),
        ("exact = true", "exact = true\nreps = 5", "exact values have no `reps`"),
    ];
    for (old, new, message) in cases {
        let project = with_conjecture();
        project.edit("guess.toml", old, new);
        project.fail(2, "replicate guess.toml", message);
    }
}

#[test]
fn a_rerun_that_changes_no_number_changes_no_file_whatever_built_or_ran_it() {
    let project = Project::with_table3();
    project.succeed("replicate table3 --threads 1");
    let manifest = "results/cfx/table3/manifest.json";
    project.edit(manifest, "\"compiler\": \"", "\"compiler\": \"earlier ");
    project.edit(manifest, "\"os\": \"", "\"os\": \"another ");
    project.edit(manifest, "\"kernel\"", "\"a setting since renamed\"");
    project.edit("dgps/cfx/test.toml", "# Standard normals", "# Normals");
    std::fs::remove_dir_all(project.path("results/cfx/table3/raw")).unwrap();
    let stored = || {
        ["manifest.json", "pins.json", "summary.csv", "table.md", "table.tex"]
            .map(|name| project.read(&format!("results/cfx/table3/{name}")))
    };
    let before = stored();
    project.succeed("replicate table3 --threads 2");
    project.succeed("figures");
    assert_eq!(stored(), before);

    project.edit("experiments/cfx/table3.toml", "draws = 24", "draws = 25");
    project.succeed("replicate table3");
    assert!(!project.read(manifest).contains("earlier "));
}

#[test]
fn stored_results_are_judged_by_todays_rules() {
    let project = Project::empty();
    let folder = "results/cfx/table5";
    for name in ["manifest.json", "summary.csv"] {
        project
            .write(&format!("{folder}/{name}"), std::fs::read(checkout().join(folder).join(name)).unwrap());
    }
    let summary = project.read(&format!("{folder}/summary.csv"));
    let agreeing = |line: &str| line.rsplitn(3, ',').last().unwrap().to_owned() + ",0,true\n";
    let (header, rows) = summary.split_once('\n').unwrap();
    project.write(
        &format!("{folder}/summary.csv"),
        format!("{header}\n{}", rows.lines().map(agreeing).collect::<String>()),
    );

    project.succeed("report");
    assert!(
        project.read("results/report.html").contains("Verdict: not reproduced (1 of 109 informative entries")
    );
    project.succeed("figures cfx/table5");
    assert_eq!(project.read(&format!("{folder}/summary.csv")), summary);
}

#[test]
fn a_published_row_that_matches_no_entry_is_refused() {
    let project = project();
    project.write("process.toml", PROCESS.replace("n = 2000", "n = 100"));
    project.edit("exact.csv", "4,-0.41", "40,-0.9");
    project.fail(
        2,
        "replicate study.toml",
        "exact.csv: line 3: the grid has no entry t=40; `t` takes 3, 4, 5, 6, 8",
    );
    project.edit("study.toml", "exact = true", "exact = true\nrows_used = 5");
    project.fail(2, "replicate study.toml", "`rows_used` is 5, and 4 published values");
    project.edit("study.toml", "rows_used = 5", "rows_used = 4");
    assert!(project.succeed("replicate study.toml").stdout.contains("of 4 entries agree"));

    project.write("exact.csv", project.read("exact.csv") + "Source: Table 2\n");
    assert!(
        on_one_line(&project.succeed("replicate study.toml").stdout)
            .contains("In exact.csv, the text from line 7")
    );
    project.edit("exact.csv", "3,-0.54", "3,(0.54)");
    project.fail(2, "replicate study.toml", "line 2: brackets may mean");
}

#[test]
fn published_values_are_read_as_any_table_is() {
    let project = project();
    project.write("process.toml", PROCESS.replace("n = 2000", "n = 20"));
    let grid = "rho = [0.25, 0.5]\ncase = [{ value = 'null', t = 3 }, { value = 'größer', t = 4 }]";
    project.write("study.toml", STUDY.replace("rho = 0.5\n", "").replace("t = [3, 4, 5, 6, 8]", grid));
    let plain = "rho,case,value\n0.25,null,-0.40\n0.25,größer,-0.30\n0.5,größer,-0.50\n";
    let variants = [
        plain.into(),
        "Value,note,Case,rho\n-0.40,a,null,.25\n-0.30,b,Größer,0.250\n-0.50,c,größer,0.5\n,d,null,0.5\n"
            .into(),
        format!("\u{feff}Table 2\r\n\r\n{}", plain.replace(',', ";").replace('.', ",").replace('\n', "\r\n"))
            .into(),
        plain.replace(',', "\t").replace('-', "−").into(),
        [0xff, 0xfe].into_iter().chain(plain.encode_utf16().flat_map(u16::to_le_bytes)).collect::<Vec<u8>>(),
    ];
    let outputs = variants.map(|bytes| {
        project.write("exact.csv", bytes);
        let printed = project.succeed("replicate study.toml").stdout;
        assert_eq!(
            column(&project.read("results/custom/study/summary.csv"), "published"),
            ["-0.4", "-0.3", "", "-0.5"]
        );
        // The report knows the values only from the manifest.
        project.succeed("report");
        printed
    });
    assert!(
        on_one_line(&outputs[0]).contains("rounded to 2 decimals")
            && outputs.iter().all(|own| *own == outputs[0])
    );
}
