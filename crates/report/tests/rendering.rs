//! Tables and figures, from the committed results and from awkward ones.

use std::fs;
use std::path::{Path, PathBuf};

use varcoef_report::{ResultsTable, write_all};
use varcoef_runner::{Catalog, Experiment, Results, RunOptions};

fn project() -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../..")
}

#[test]
fn the_committed_tables_and_figures_are_what_the_committed_summaries_give() {
    let (catalog, scratch) = (Catalog::open(project()), tempfile::tempdir().unwrap());
    for name in catalog.experiment_names() {
        let committed = project().join("results").join(&name);
        let experiment = catalog.experiment(&name).unwrap().as_stored_in(&committed).unwrap();
        // `committed.rs` in the runner's tests pins which tables lack their data.
        if experiment.is_observed() && !committed.exists() {
            continue;
        }
        for path in
            write_all(&experiment, &Results::load(&experiment, &committed).unwrap(), scratch.path()).unwrap()
        {
            // The PDFs are not committed.
            if path.extension().is_some_and(|extension| extension == "pdf") {
                continue;
            }
            let (fresh, old) =
                (fs::read(&path).unwrap(), fs::read(committed.join(path.file_name().unwrap())).unwrap());
            // Processors shade edges differently, so a PNG is compared by its header, which has its size.
            let compared =
                if path.extension().is_some_and(|extension| extension == "png") { 24 } else { usize::MAX };
            assert!(compared == usize::MAX || has_clear_edges(&fresh), "{name}: {path:?} is clipped");
            let same = fresh.iter().take(compared).eq(old.iter().take(compared));
            assert!(
                same,
                "{name}: {:?} is out of date; run `cargo xtask figures`",
                path.file_name().unwrap()
            );
        }
    }
}

/// Text that runs off the page leaves ink on its edge.
fn has_clear_edges(png: &[u8]) -> bool {
    let picture = resvg::tiny_skia::Pixmap::decode_png(png).unwrap();
    // The last pixel may be cut by rounding.
    let (right, bottom) = (picture.width() - 2, picture.height() - 2);
    let across = (0..right).flat_map(|x| [(x, 0), (x, bottom)]);
    let mut edges = across.chain((0..bottom).flat_map(|y| [(0, y), (right, y)]));
    edges.all(|(x, y)| picture.pixel(x, y).unwrap().red() == 255)
}

fn run(folder: &Path, extra: &str) -> (Experiment, Results) {
    let text = format!(
        "version = 1\nreps = 20\nseed = 1\ntitle = 'R&D <b> 100% a_b | \\x'\n\
         settings = {{ process = 'cfx/test', method = 'cce-constancy', t = 8, draws = 19, delta = 1 }}\n{extra}"
    );
    fs::write(folder.join("my.toml"), text).unwrap();
    fs::write(folder.join("paper.csv"), "n,c0,value\n30,1,0.1\n30,2,1\n").unwrap();
    let experiment = Catalog::open(project()).experiment_file(&folder.join("my.toml")).unwrap();
    let results = experiment.plan(&RunOptions::default()).unwrap().run(&|| ()).results();
    (experiment, results)
}

#[test]
fn a_table_shows_ours_over_the_papers_with_stars_and_gaps() {
    let folder = tempfile::tempdir().unwrap();
    let extra =
        "grid = { n = [30, 40], c0 = [1e-9, 1, 2] }\npublished = { files = ['paper.csv'], reps = 500 }";
    let (experiment, results) = run(folder.path(), extra);
    let text = ResultsTable::new(&experiment, &results).terminal();
    let words = |line: &str| line.split_whitespace().collect::<Vec<_>>().join(" ");
    let body: Vec<String> = text.lines().skip(4).take(3).map(words).collect();
    assert_eq!(
        body,
        ["30 ours n/a 1.000* 1.000", "paper n/a 0.100 1.000", "40 ours n/a 1.000 1.000"],
        "{text}"
    );
    assert!(text.contains("Failures (40): the statistic has zero variance"), "{text}");
    assert!(
        text.contains("Verdict: not reproduced (0 of 1 informative entries agree, and 1 of all 2;"),
        "{text}"
    );
}

#[test]
fn text_stays_text_and_a_single_point_can_be_drawn() {
    let folder = tempfile::tempdir().unwrap();
    let extra = "grid = { n = [30] }\nlabels = { n = '<g>&δ' }\n\
                 figures = [{ name = 'one', kind = 'curves', x = 'n', y_label = '</text>' }]";
    let (experiment, results) = run(folder.path(), extra);
    write_all(&experiment, &results, folder.path()).unwrap();
    let read = |name| fs::read_to_string(folder.path().join(name)).unwrap();
    assert!(read("table.md").starts_with(r"# R\&D \<b\> 100% a\_b \| \\x"));
    assert!(read("table.tex").contains(r"\caption{R\&D $<$b$>$ 100\% a\_b $|$ $\backslash$x}"));
    assert!(read("table.tex").contains(r"$<$g$>$\&$\delta$ = 30"));
    assert!(read("one.svg").contains("&lt;g&gt;&amp;δ") && read("one.svg").contains("&lt;/text&gt;"));
}

#[test]
fn long_labels_are_whole_and_on_the_page() {
    let folder = tempfile::tempdir().unwrap();
    let long = "The rejection rate of the test of constant coefficients, in a panel with many more units than periods";
    let extra = format!(
        "grid = {{ n = [20, 30], c0 = [{{ value = 1, label = '{long} {long}' }}, 2], level = [{{ value = 0.1, label = '{long}' }}] }}\n\
         labels = {{ n = '{long}', c0 = '{long}' }}\n\
         figures = [{{ name = 'long', kind = 'curves', x = 'n', series = 'c0', panels = ['level'], y_label = '{long}' }}]"
    );
    let (experiment, results) = run(folder.path(), &extra);
    write_all(&experiment, &results, folder.path()).unwrap();
    assert!(has_clear_edges(&fs::read(folder.path().join("long.png")).unwrap()));
    let svg = fs::read_to_string(folder.path().join("long.svg")).unwrap();
    // In both axes' labels, the panel's title, the legend's title, and twice in its first item.
    assert_eq!(svg.matches("than periods").count(), 6);
    assert!(svg.contains("Nominal level"));
}

#[test]
fn a_finer_grid_of_the_main_measure_shows_its_published_points_and_another_measure_does_not() {
    let folder = tempfile::tempdir().unwrap();
    let extra = "grid = { n = [30], c0 = [1, 2] }\npublished = { files = ['paper.csv'], reps = 500 }\n\
        beside = [{ name = 'finer', grid = { c0 = [1, 1.5, 2] } }, { name = 'normal', settings = { outcome = 'p_normal' } }]\n\
        figures = [{ name = 'finer', kind = 'curves', measure = 'finer', x = 'c0', y_label = 'Power', arcsine = true },\n\
                   { name = 'normal', kind = 'curves', measure = 'normal', x = 'c0', y_label = 'Power' }]";
    let (experiment, results) = run(folder.path(), extra);
    write_all(&experiment, &results, folder.path()).unwrap();
    let shows_published = |name| fs::read_to_string(folder.path().join(name)).unwrap().contains("Published");
    assert_eq!(["finer.svg", "normal.svg"].map(shows_published), [true, false]);
}
