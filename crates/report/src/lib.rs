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
mod scoreboard;
mod stored;
mod summary;
mod table;
mod verdict;

use std::path::{Path, PathBuf};

use varcoef_analysis::{Calibration, Fit, FitCalibration};
use varcoef_data::write_file;
use varcoef_runner::{Experiment, Results};

pub use figure::characters_without_a_font;
pub use html::{PageOptions, audits_html, html};
pub use scoreboard::{scoreboard, verdicts_by_paper};
pub use summary::{
    calibration_summary, coverage_summary, fit_summary, fit_table, residual_columns, test_summary,
};
pub use table::ResultsTable;
pub use verdict::verdict_lines;

/// Why a table or a figure cannot be written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file cannot be written.
    #[error(transparent)]
    File(#[from] varcoef_data::Error),
    /// Stored results cannot be read.
    #[error(transparent)]
    Results(#[from] varcoef_runner::Error),
    /// The page cannot be filled in.
    #[error("cannot make the page: {0}")]
    Page(String),
    /// A figure cannot be drawn.
    #[error("cannot draw the figure `{name}`: {problem}")]
    #[non_exhaustive]
    Figure {
        /// The figure's name.
        name: String,
        /// What went wrong.
        problem: String,
    },
}

/// Writes `table.md`, `table.tex` and each figure as SVG and PNG into `folder`, and lists the files.
///
/// A figure none of whose entries was run is removed instead. A PNG is kept while its SVG stays the same,
/// since processors shade edges differently.
pub fn write_all(experiment: &Experiment, results: &Results, folder: &Path) -> Result<Vec<PathBuf>, Error> {
    let table = ResultsTable::new(experiment, results);
    let mut files = vec![
        ("table.md".to_owned(), table.markdown().into_bytes()),
        ("table.tex".to_owned(), table.latex().into_bytes()),
    ];
    for (name, svg) in figure::all(experiment, results) {
        let names = ["svg", "png"].map(|extension| format!("{name}.{extension}"));
        let with_png = |svg: String| figure::png(&svg).map(|png| [svg.into_bytes(), png]);
        let drawn = svg.and_then(|svg| svg.map(with_png).transpose());
        match drawn
            .map_err(|problem| Error::Figure { name: name.to_owned(), problem: problem.to_string() })?
        {
            Some([svg, png]) => {
                let [old_svg, old_png] = names.each_ref().map(|name| std::fs::read(folder.join(name)).ok());
                let kept = if old_svg.as_ref() == Some(&svg) { old_png } else { None };
                files.extend(names.into_iter().zip([svg, kept.unwrap_or(png)]));
            }
            None => names.iter().try_for_each(|name| varcoef_data::remove_if_present(&folder.join(name)))?,
        }
    }
    let write = |(name, contents)| {
        let path = folder.join(name);
        write_file(&path, contents).map(|()| path)
    };
    Ok(files.into_iter().map(write).collect::<Result<_, _>>()?)
}

/// Draws a fit's curves with their bands into `path`, as PNG if that is its extension and otherwise as SVG.
pub fn plot_fit(fit: &Fit, path: &Path) -> Result<(), Error> {
    write_plot(figure::of_fit(fit), path)
}

/// As [`plot_fit`], for a calibration's power curve.
pub fn plot_calibration(calibration: &Calibration, path: &Path) -> Result<(), Error> {
    write_plot(figure::of_calibration(calibration), path)
}

/// Draws each coefficient's actual coverage, as SVG or by the extension of `path` as PNG.
pub fn plot_coverage(calibration: &FitCalibration, path: &Path) -> Result<(), Error> {
    write_plot(figure::of_coverage(calibration), path)
}

/// The plots as SVG text, for a program that shows them itself.
pub mod svg {
    use super::{Calibration, Experiment, Fit, FitCalibration, Results, figure};

    /// As [`plot_fit`](super::plot_fit). `None` if it cannot be drawn.
    pub fn of_fit(fit: &Fit) -> Option<String> {
        figure::of_fit(fit).ok()
    }

    /// As [`plot_calibration`](super::plot_calibration).
    pub fn of_calibration(calibration: &Calibration) -> Option<String> {
        figure::of_calibration(calibration).ok()
    }

    /// As [`plot_coverage`](super::plot_coverage).
    pub fn of_coverage(calibration: &FitCalibration) -> Option<String> {
        figure::of_coverage(calibration).ok()
    }

    /// Those of an experiment's figures that have something to show.
    pub fn of_results(experiment: &Experiment, results: &Results) -> Vec<String> {
        figure::all(experiment, results).filter_map(|(_, svg)| svg.ok()?).collect()
    }
}

fn write_plot(svg: figure::Drawn<String>, path: &Path) -> Result<(), Error> {
    let is_png = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("png"));
    let contents = svg.and_then(|svg| if is_png { figure::png(&svg) } else { Ok(svg.into_bytes()) });
    let failed = |problem: Box<dyn std::error::Error>| Error::Figure {
        name: path.display().to_string(),
        problem: problem.to_string(),
    };
    Ok(write_file(path, contents.map_err(failed)?)?)
}
