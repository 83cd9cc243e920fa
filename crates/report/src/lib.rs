//! An experiment's results as tables and figures.

mod figure;
mod labels;
mod table;

use std::path::{Path, PathBuf};

use varcoef_data::write_file;
use varcoef_runner::{Experiment, Results};

pub use table::{Table, verdict_lines};

/// Why a table or a figure cannot be written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file cannot be written.
    #[error(transparent)]
    File(#[from] varcoef_data::Error),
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
/// A figure none of whose entries was run is removed instead.
pub fn write_all(experiment: &Experiment, results: &Results, folder: &Path) -> Result<Vec<PathBuf>, Error> {
    let table = Table::new(experiment, results);
    let mut files = vec![
        ("table.md".to_owned(), table.markdown().into_bytes()),
        ("table.tex".to_owned(), table.latex().into_bytes()),
    ];
    for figure in &experiment.presentation().figures {
        let names = ["svg", "png"].map(|extension| format!("{}.{extension}", figure.name));
        let drawn = figure::draw(experiment, figure, results);
        match drawn
            .map_err(|problem| Error::Figure { name: figure.name.clone(), problem: problem.to_string() })?
        {
            Some(contents) => files.extend(names.into_iter().zip(contents)),
            None => names.iter().try_for_each(|name| varcoef_data::remove_if_present(&folder.join(name)))?,
        }
    }
    let write = |(name, contents)| {
        let path = folder.join(name);
        write_file(&path, contents).map(|()| path)
    };
    Ok(files.into_iter().map(write).collect::<Result<_, _>>()?)
}
