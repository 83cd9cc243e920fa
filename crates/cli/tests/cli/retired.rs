//! Results that were made with retired settings are shown whole, and nothing runs with one.
//!
//! Each folder of `tests/stored/` was written by the release of its name, and is never regenerated.

use varcoef_data::{TextTable, children};

use crate::{Project, checkout};

const STUDY: &str = "version = 1\nreps = 4\nseed = 1\n\
                     [settings]\nprocess = 'feng/interactive'\nmethod = 'spline'\nn = 12\nt = 12\nintercept = 'no'\n";

fn with_stored(release: &str) -> Project {
    let project = Project::empty();
    project.copy(&checkout().join("crates/cli/tests/stored").join(release), "results");
    project
}

/// The numbers in the rows of a Markdown table.
fn numbers(table: &str) -> Vec<f64> {
    let cells = table.lines().filter(|line| line.starts_with('|')).flat_map(|line| line.split('|'));
    cells.filter_map(|cell| cell.trim_matches([' ', '_', '*', '\\']).parse().ok()).collect()
}

/// A file of results up to its estimates, less the comparison with the paper.
fn estimates(project: &Project, file: &str) -> Vec<Vec<String>> {
    if !project.has(file) {
        return Vec::new();
    }
    let table = TextTable::parse(file, &project.read(file)).unwrap();
    let end = table.header.iter().position(|name| name == "failed").unwrap();
    table.rows.iter().map(|row| row[..=end].to_vec()).collect()
}

#[test]
fn stored_results_redraw_and_report_whole() {
    for release in ["0.1.0", "0.1.1"] {
        let [before, project] = [(); 2].map(|()| with_stored(release));
        project.succeed("figures");
        project.succeed("report");
        let pages = ["results/report.html", "results/report-audits.html"];
        let pages: String =
            pages.iter().filter(|page| project.has(page)).map(|page| project.read(page)).collect();
        for path in children(&before.path("results")).iter().flat_map(|paper| children(paper)) {
            let folder = path.strip_prefix(before.path("")).unwrap().to_str().unwrap();
            for file in ["summary.csv", "beside.csv"].map(|file| format!("{folder}/{file}")) {
                assert_eq!(estimates(&project, &file), estimates(&before, &file), "{file}");
            }
            let table = format!("{folder}/table.md");
            assert!(
                project.has(&format!("{folder}/table.tex")) && !numbers(&project.read(&table)).is_empty()
            );
            if before.has(&table) {
                assert_eq!(numbers(&project.read(&table)), numbers(&before.read(&table)), "{table}");
            }
            let anchor = folder["results/".len()..].replace(['/', '\\'], "-");
            assert!(pages.contains(&format!("id=\"{anchor}\"")), "{anchor}");
        }
    }
}

#[test]
fn a_file_with_a_retired_procedure_shows_its_results_and_does_not_run() {
    let project = with_stored("0.1.0");
    let manifest: serde_json::Value =
        serde_json::from_str(&project.read("results/custom/outcomes/manifest.json")).unwrap();
    project.write("outcomes.toml", manifest["sources"]["outcomes.toml"].as_str().unwrap());
    project.fail(2, "replicate outcomes.toml", "`procedure = robust` is retired; write `default`");
    project.succeed("figures outcomes.toml");
    project.succeed("report outcomes.toml");
    let table = project.read("results/custom/outcomes/table.md");
    assert!(table.contains("sieve-joint statistic") && table.contains("a retired procedure"), "{table}");
}

#[test]
fn a_retired_setting_is_refused_however_it_is_written() {
    let project = Project::empty();
    for (lines, message) in [
        ("bands = 'plain'", "`bands = plain` is retired; delete it"),
        ("knots = 'cv'", "`knots = cv` is retired; write a number, or the paper's rule `cv-each`"),
        ("intercept_knots = 2", "`intercept_knots = 2` is retired"),
        ("versus = 'procedure=robust'", "`procedure = robust` is retired"),
        // As the label of a bundle, or mentioned by a text, it would pass for a name of the file's own.
        ("[grid]\nprocedure = [{ value = 'robust', draws = 9 }]", "`procedure = robust` is retired"),
        ("[grid]\nknots = [{ value = 'cv', most_knots = 2 }]", "`knots = cv` is retired"),
        ("clustering = 'always'\nconstant = 'clustering'", "`clustering = always` is retired"),
    ] {
        project.write("my.toml", format!("{STUDY}{lines}"));
        project.fail(2, "replicate my.toml", message);
    }
    project.succeed("simulate feng/interactive --n 12 --t 12 --out a.csv");
    project.fail(2, "fit lsdv a.csv --y y --x x --set singletons=keep", "`singletons = keep` is retired");
    project.fail(2, "fit spline a.csv --y y --x x --z u --factors ratio", "the paper's rule `bic`");
}

#[test]
fn a_retired_name_with_a_value_of_ones_own_is_a_helper() {
    let project = Project::empty();
    project.write("my.toml", format!("{STUDY}knots = 'bands - 1'\n[grid]\nbands = [1, 2]"));
    project.succeed("replicate my.toml");
    let rows = estimates(&project, "results/custom/my/summary.csv");
    assert_ne!(rows[0][1], rows[1][1]);
}

#[test]
fn usual_reads_as_not_given() {
    let project = Project::empty();
    let run = |lines: &str| {
        project.write("my.toml", format!("{STUDY}{lines}"));
        project.succeed("replicate my.toml");
        estimates(&project, "results/custom/my/summary.csv")
    };
    let plain = run("[grid]\nknots = ['cv-each', 3]");
    let spelt =
        "summary = 'usual'\nbands = 'usual'\n[grid]\nknots = [{ value = 'usual', factors = 'usual' }, 3]";
    let found = run(spelt);
    assert!(found[0][0] == "usual" && found[0][1..] == plain[0][1..] && found[1] == plain[1], "{found:?}");
    assert_ne!(plain[0][1], plain[1][1]);

    project.succeed("simulate feng/interactive --n 12 --t 12 --out a.csv");
    let fit = |flags: &str| project.json(&format!("fit lsdv a.csv --y y --x x {flags}"));
    assert_eq!(fit("--set singletons=usual"), fit(""));
}

#[test]
fn results_open_whose_data_file_has_a_retired_key() {
    let project = with_stored("0.1.1");
    let manifest = "results/atak/table3-stand-in/manifest.json";
    project.edit(manifest, "\\npublisher =", "\\nold_reading = true\\npublisher =");
    project.succeed("figures atak/table3-stand-in");
}
