//! A results folder: saving a run in it, and loading the results with the conjectures about them.

mod install;
mod manifest;
mod pins;
mod raw;
mod tables;

use std::path::{Path, PathBuf};

use varcoef_data::{children, read_text, write_file};
use varcoef_syntax::{Piece, message};

use crate::catalog::{CUSTOM, EXPERIMENTS};
use crate::experiment::claims_to_explain;
use crate::summary::Summary;
use crate::{Beside, Catalog, Error, Experiment, FigureKind, Result, Results, Run, Status};
use install::{MANIFEST, PINS, RAW, TABLES};
pub use manifest::Manifest;
pub(crate) use manifest::read_versioned;
pub(crate) use pins::{PINNED_REPS, Pins};

/// The file that marks a run as unfinished.
pub(crate) const MARK: &str = "INCOMPLETE.txt";

/// It holds the full path of the study's own file, which tells apart two studies of one name. That path is of no use on
/// another machine, so it is not in the manifest.
const ORIGIN: &str = "raw/origin.txt";

impl Results {
    /// Reads what [`Run::save`] stored in `folder`. The raw replications are not needed.
    ///
    /// The estimates are compared with the published values anew, so the rules and values are always today's.
    /// Pass an `experiment` that is [as stored](Experiment::as_stored_in) there.
    pub fn load(experiment: &Experiment, folder: &Path) -> Result<Self> {
        let mut results = Self::load_as_stored(experiment, folder, true)?;
        results.rows.iter_mut().for_each(|row| experiment.published.compare(None, row));
        for (measure, rows) in results.beside.iter_mut().enumerate() {
            rows.iter_mut().for_each(|row| experiment.published.compare(Some(measure), row));
        }
        results.explain(experiment, folder);
        Ok(results)
    }

    /// Writes the comparison of these results, loaded from `folder`, back into it. No estimate changes.
    pub fn store_comparison(&self, experiment: &Experiment, folder: &Path) -> Result<()> {
        install::prepare(folder)?;
        tables::write(experiment, self, folder)?;
        Ok(Manifest::load(folder)?.write(experiment, self, folder)?)
    }

    /// Loads the results with the comparison that was stored. An edited script outdates them only if it `minds_code`.
    pub(crate) fn load_as_stored(experiment: &Experiment, folder: &Path, minds_code: bool) -> Result<Self> {
        let files = install::current(folder);
        if Self::is_unfinished(folder) && !Self::are_in(folder) {
            return Err(Error::incomplete(message!(
                format!(
                    "the run in {} is incomplete; the same command resumes it, and with ",
                    folder.display()
                ),
                Piece::Argument("so_far"),
                " shows what it has"
            )));
        }
        let manifest = Manifest::load(folder)?;
        let rows = tables::read_summary(experiment, &files)?;
        // Boxplots that were added to the file later need quantiles that the run did not keep.
        let lacks_quantiles = experiment.entries.iter().any(|entry| experiment.keeps_quantiles(entry))
            && experiment.presentation().figures.iter().any(|figure| figure.kind == FigureKind::Boxplots)
            && rows.iter().all(|row| row.estimate.is_some() && row.quantiles.is_none());
        Ok(Self {
            rows,
            beside: tables::read_beside(experiment, &files)?,
            curves: tables::read_curves(&files)?,
            reps: manifest.reps,
            seed: manifest.seed,
            as_specified: manifest.as_specified,
            is_partial: manifest.reps < experiment.reps
                || !manifest.only.is_empty() && !manifest.as_specified,
            is_current: manifest.has_design_of(experiment)
                && (!minds_code || manifest.has_code_of(experiment))
                && !lacks_quantiles,
            failures: manifest.failures,
            warnings: manifest.warnings,
            data: manifest.data_used,
            explanations: Vec::new(),
        })
    }

    /// The files of numbers that [`Run::save`] replaces in `folder`.
    pub fn files_in(folder: &Path) -> Vec<PathBuf> {
        TABLES.into_iter().chain([PINS, MANIFEST, RAW]).map(|name| folder.join(name)).collect()
    }

    /// The names of the experiments that have results under `root`.
    pub fn names_in(root: &Path) -> Vec<String> {
        let name = |folder: &PathBuf| {
            Some(format!("{}/{}", folder.parent()?.file_name()?.display(), folder.file_name()?.display()))
        };
        let folders: Vec<PathBuf> = children(root).iter().flat_map(|paper| children(paper)).collect();
        folders.iter().filter(|folder| Self::are_in(folder)).filter_map(name).collect()
    }

    /// Whether some run in `folder` has finished.
    pub fn are_in(folder: &Path) -> bool {
        install::current(folder).join(MANIFEST).exists()
    }

    /// Whether a run in `folder` has started and not finished. Any results there are an earlier run's.
    pub fn is_unfinished(folder: &Path) -> bool {
        folder.join(MARK).exists()
    }

    /// Adds the conjectures about `experiment`, with their results from beside `folder` or from the catalog's own.
    ///
    /// [`Results::load`] and [`crate::Run::save`] have done this.
    pub fn explain(&mut self, experiment: &Experiment, folder: &Path) {
        if experiment.status() != Status::Printed {
            return;
        }
        let usual = experiment.catalog.root().join("results");
        let beside = if folder.ends_with(experiment.name()) { folder.ancestors().nth(2) } else { None };
        let roots: Vec<&Path> = beside.into_iter().chain([usual.as_path()]).collect();
        let explanation = |conjecture: Experiment| {
            let load = |folder: &Path| {
                Self::load(conjecture.for_results_in(folder).ok()?.as_ref().unwrap_or(&conjecture), folder)
                    .ok()
            };
            let stored = roots.iter().filter_map(|root| load(&root.join(conjecture.name())));
            let full = stored.into_iter().find(|own| own.as_specified && own.is_current);
            conjecture.explanation(full.as_ref(), experiment, self)
        };
        let conjectures = experiment.catalog.conjectures_about(experiment.name(), &roots);
        self.explanations = conjectures.into_iter().filter_map(explanation).collect();
    }
}

impl Catalog {
    /// The experiment that a name or a path means, with its results in `folder`, if those are of its present design.
    pub fn current_results(&self, selector: &str, folder: &Path) -> Option<(Experiment, Results)> {
        let experiment = self.experiment(selector).and_then(|own| own.as_stored_in(folder)).ok()?;
        let results = Results::load(&experiment, folder).ok()?;
        results.is_current.then_some((experiment, results))
    }

    /// The experiment whose results are in `folder`, from the files that their manifest holds. It can be shown, whatever
    /// has become of its settings, and not run.
    pub fn stored_experiment(&self, folder: &Path) -> Result<Experiment> {
        let files = install::current(folder);
        let manifest = Manifest::load(folder)?;
        let lacking = || varcoef_data::Error::new(folder, "the manifest holds no experiment");
        let mut experiment = manifest.experiment(self).ok_or_else(lacking)??;
        if manifest.record.has_retired_procedure() {
            let caution = "Some entries are of a retired procedure, which a rerun cannot give again.";
            experiment.presentation.cautions.push(caution.to_owned());
        }
        // A run may have stored a measure that its file does not name.
        for name in tables::measures_beside(experiment.keys(), &files)? {
            let beside = &mut experiment.presentation.beside;
            if beside.iter().all(|own| own.name != name) {
                beside.push(Beside { label: Some(name.clone()), name });
            }
        }
        Ok(experiment)
    }

    /// The conjectures about the experiment `table`. A faulty one is left out, and refused when it is itself read.
    ///
    /// Conjectures in a user's own files are known by their results under `roots`. They bear only on one's own tables,
    /// so that running one changes none of the catalog's results.
    fn conjectures_about(&self, table: &str, roots: &[&Path]) -> Vec<Experiment> {
        let in_catalog = |name: String| {
            let source = self.files().read(Path::new(&format!("{EXPERIMENTS}/{name}.toml"))).ok()?;
            claims_to_explain(&name, &source, table)
                .then(|| Experiment::read(&name, &source, &self.files()).ok())?
        };
        if !table.starts_with(&format!("{CUSTOM}/")) {
            return self.experiment_names().into_iter().filter_map(in_catalog).collect();
        }
        let folders = roots.iter().flat_map(|root| children(&root.join(CUSTOM)));
        let mut own: Vec<Experiment> =
            folders.filter_map(|folder| self.stored_experiment(&folder).ok()).collect();
        own.retain(|experiment| experiment.conjecture().is_some());
        own.sort_by(|a, b| a.name().cmp(b.name()));
        own.dedup_by(|a, b| a.name() == b.name());
        own
    }
}

impl Experiment {
    /// The experiment as its file was understood when the results in `folder` were stored. So medians stay medians,
    /// and the results of a retired procedure are shown as they were run.
    pub fn as_stored_in(self, folder: &Path) -> Result<Self> {
        match Manifest::load(folder) {
            Ok(stored) if stored.record.has_retired_procedure() => self.catalog.stored_experiment(folder),
            _ => Ok(self.for_results_in(folder)?.unwrap_or(self)),
        }
    }

    /// The experiment with the summaries of the results in `folder`, or `None` if it has those.
    pub(crate) fn for_results_in(&self, folder: &Path) -> Result<Option<Self>> {
        match Manifest::load(folder) {
            Ok(stored) if stored.record.has_median_default() => self.with_median_default(),
            _ => Ok(None),
        }
    }

    /// The experiment with the median as its default summary, or `None` if that changes no entry.
    pub(crate) fn with_median_default(&self) -> Result<Option<Self>> {
        if !self.may_have_been_medians() {
            return Ok(None);
        }
        let other = Self::read(self.name(), &self.sources[0], &self.files().with_median_default(true))?;
        Ok((!other.summaries().eq(self.summaries())).then_some(other))
    }

    fn may_have_been_medians(&self) -> bool {
        !self.is_as_stored
            && self.summaries().any(|summary| matches!(summary, Summary::Mean | Summary::RootMeanSquare))
    }

    fn summaries(&self) -> impl Iterator<Item = Summary> {
        self.entries.iter().flat_map(|entry| entry.terms()).map(|term| term.summary)
    }

    /// The full path of a file of one's own.
    fn origin(&self) -> Option<PathBuf> {
        if self.selector() == self.name() { None } else { Path::new(self.selector()).canonicalize().ok() }
    }

    /// Refuses a `folder` that holds the finished results of another file with another design.
    pub fn check_owns(&self, folder: &Path) -> Result<()> {
        let (Some(own), Ok(stored)) = (self.origin(), Manifest::load(folder)) else {
            return Ok(());
        };
        // After a project is moved, only the path as it was typed says whose results these are.
        let recorded = read_text(&folder.join(ORIGIN)).ok().map(PathBuf::from).filter(|path| path.exists());
        let other = recorded.or_else(|| Some(stored.experiment_file()?.name().into()));
        match other.filter(|other| other.canonicalize().ok() != Some(own.clone()) && !stored.describes(self))
        {
            Some(other) => {
                let problem = format!(
                    "this folder holds the results of another study, {}; rename {}, store its results elsewhere, or \
                     remove the folder",
                    other.display(),
                    self.selector()
                );
                Err(varcoef_data::Error::new(folder, problem).into())
            }
            None => Ok(()),
        }
    }

    fn record_origin(&self, folder: &Path) -> varcoef_data::Result<()> {
        self.origin()
            .map_or(Ok(()), |path| write_file(&folder.join(ORIGIN), path.as_os_str().as_encoded_bytes()))
    }
}

impl Run<'_> {
    /// The columns of the raw replications.
    pub fn raw(&self) -> Vec<(String, varcoef_data::Column)> {
        raw::columns(self)
    }

    /// Stores the summaries, the pins, the raw replications and the manifest in `folder`, and returns the summaries.
    ///
    /// All are written aside first, so a full disk or a kill leaves the old results or the new ones. Where the folder has these
    /// very numbers already, its manifest still tells of the run that first gave them.
    pub fn save(&self, folder: &Path) -> Result<Results> {
        let experiment = self.plan.experiment;
        let mut results = self.results();
        results.explain(experiment, folder);
        let is_repeat = Results::load(experiment, folder).is_ok_and(|stored| stored == results);
        let store = || {
            let staging = install::prepare(folder)?;
            tables::write(experiment, &results, &staging)?;
            varcoef_data::write_parquet(&staging.join(RAW), self.raw())?;
            if !experiment.is_observed() {
                self.pins(folder, is_repeat).write(&staging)?;
            }
            let earlier = if is_repeat { Manifest::load(folder).ok() } else { None };
            Manifest::of(self, &results, earlier).write(experiment, &results, &staging)?;
            install::install(folder)?;
            experiment.record_origin(folder)
        };
        store().map_err(|error| Error::incomplete(format!("{error}; the same command resumes the run")))?;
        Ok(results)
    }

    /// The pins to store. A run that repeats the results in `folder` keeps their pins while those hold,
    /// since processors may round their last digit differently.
    fn pins(&self, folder: &Path, is_repeat: bool) -> Pins {
        let hold = |pins: &Pins| pins.levels() == self.plan.levels && pins.moved_in(self).is_empty();
        match Pins::read(folder) {
            Ok(Some(earlier)) if is_repeat && hold(&earlier) => earlier,
            _ => Pins::of(self),
        }
    }
}
