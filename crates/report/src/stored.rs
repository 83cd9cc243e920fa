//! Every experiment with whatever a results folder holds of it.

use std::path::{Path, PathBuf};

use varcoef_data::children;
use varcoef_runner::{Catalog, Experiment, Provenance, Result, Results, Status};

use crate::table::{agreement, on_target};

pub(crate) struct Stored {
    pub experiment: Experiment,
    pub folder: PathBuf,
    pub results: Option<(Results, Provenance)>,
}

/// The catalog's experiments, and then any others that have results in `root`.
pub(crate) fn all(catalog: &Catalog, root: &Path) -> Result<Vec<Stored>> {
    let own_name = |path: &Path| path.file_name().unwrap_or_default().display().to_string();
    let (known, mut others) = (catalog.experiment_names(), Vec::new());
    for paper in children(root) {
        others.extend(children(&paper).iter().map(|own| format!("{}/{}", own_name(&paper), own_name(own))));
    }
    others.retain(|name| !known.contains(name) && has_results(&root.join(name)));
    others.sort();
    let stored = |name: &String| {
        let folder = root.join(name);
        let mut experiment = if known.contains(name) {
            catalog.experiment(name)?
        } else {
            catalog.stored_experiment(&folder)?
        };
        if !has_results(&folder) {
            return Ok(Stored { experiment, folder, results: None });
        }
        // Results are shown under the design that made them, whatever has become of its file.
        if !Results::load(&experiment, &folder).is_ok_and(|results| results.is_current) {
            experiment = catalog.stored_experiment(&folder)?;
        }
        let results = Some((Results::load(&experiment, &folder)?, Provenance::load(&folder)?));
        Ok(Stored { experiment, folder, results })
    };
    known.iter().chain(&others).map(stored).collect()
}

fn has_results(folder: &Path) -> bool {
    folder.join("manifest.json").exists()
}

impl Stored {
    /// The paper's key, and the experiment's name within it.
    pub fn names(&self) -> (&str, &str) {
        self.experiment.name().split_once('/').unwrap_or(("", self.experiment.name()))
    }

    /// The verdict or what stands in its place, and the evidence in a few words.
    pub fn standing(&self) -> (String, String) {
        let Some((results, _)) = &self.results else {
            let reason = match (Results::is_unfinished(&self.folder), self.experiment.is_observed()) {
                (true, _) => "incomplete",
                (_, true) => "needs data",
                _ => "not run",
            };
            return (reason.to_owned(), String::new());
        };
        let whole = self.experiment.assess(results).into_iter().next();
        let audit =
            on_target(&self.experiment, results).map(|(met, held)| format!("{met} of {held} on target"));
        let evidence =
            whole.as_ref().map(|whole| agreement(&self.experiment, whole)).or(audit).unwrap_or_default();
        let verdict = match (whole.and_then(|whole| whole.verdict), self.experiment.status()) {
            _ if results.is_partial => "partial run".to_owned(),
            _ if !results.as_specified => "trial run".to_owned(),
            (Some(verdict), _) => verdict.to_string(),
            (_, Status::Conjecture) => "conjecture".to_owned(),
            (_, Status::Repair) => "repaired design".to_owned(),
            (_, Status::StandIn) => "stand-in data".to_owned(),
            _ => "no verdict".to_owned(),
        };
        (verdict, evidence)
    }
}
