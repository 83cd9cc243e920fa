//! Results as text, tables, figures and a web page.
//!
//! ```
//! use varcoef_report::ResultsTable;
//! use varcoef_runner::{Catalog, Results};
//!
//! let catalog = Catalog::discover()?;
//! let experiment = catalog.experiment("cfx/table3")?;
//! let results = Results::load(&experiment, &catalog.root().join("results/cfx/table3"))?;
//! assert!(ResultsTable::new(&experiment, &results).latex().contains(r"\begin{tabular}"));
//! # Ok::<(), varcoef_runner::Error>(())
//! ```

mod figure;
mod html;
mod labels;
mod math;
mod scoreboard;
mod stored;
mod summary;
mod table;
mod verdict;

use std::path::{Path, PathBuf};

use varcoef_data::{remove_if_present, write_file};
use varcoef_runner::{Experiment, Result, Results};

pub use figure::{Figure, FitPlot, characters_without_a_font};
pub use html::{PageOptions, audits_html, html};
pub use scoreboard::{scoreboard, verdicts_by_paper};
pub use summary::{calibration_summary, coverage_summary, fit_summary, residual_columns, test_summary};
pub use table::ResultsTable;
pub use verdict::verdict_lines;

/// Writes `table.md`, `table.tex` and each figure as SVG, PNG and PDF into `folder`, and lists the files.
///
/// A figure none of whose entries was run is removed instead. A PNG is kept while its SVG stays the same,
/// since processors shade edges differently.
pub fn write_all(experiment: &Experiment, results: &Results, folder: &Path) -> Result<Vec<PathBuf>> {
    let table = ResultsTable::new(experiment, results);
    let mut files = vec![
        (folder.join("table.md"), table.markdown().into_bytes()),
        (folder.join("table.tex"), table.latex().into_bytes()),
    ];
    for (name, svg) in figure::of_experiment(experiment, results) {
        let paths = ["svg", "png", "pdf"].map(|extension| folder.join(format!("{name}.{extension}")));
        let failed = |problem| figure::cannot_draw(name, problem);
        let Some(svg) = svg.map_err(failed)? else {
            paths.iter().try_for_each(|path| remove_if_present(path))?;
            continue;
        };
        let png = match paths.each_ref().map(|path| std::fs::read(path).ok()) {
            [Some(old_svg), Some(old_png), _] if old_svg == svg.as_bytes() => old_png,
            _ => figure::png(&svg).map_err(failed)?,
        };
        let pdf = figure::pdf(&svg).map_err(failed)?;
        files.extend(paths.into_iter().zip([svg.into_bytes(), png, pdf]));
    }
    files.into_iter().map(|(path, contents)| Ok(write_file(&path, contents).map(|()| path)?)).collect()
}
