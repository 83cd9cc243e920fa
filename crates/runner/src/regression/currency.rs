//! Whether stored results are those that the experiment gives now.

use std::path::Path;

use super::{as_stored, shown};
use crate::experiment::main_keys;
use crate::run::is_same_outcome;
use crate::saved::{PINNED_REPS, Pins};
use crate::selection::describe;
use crate::{Experiment, Observer, Plan, Result, Results, Row, RunOptions};

/// Stored results, with their pins.
pub(super) struct Stored<'a> {
    pub today: &'a Experiment,
    /// The experiment as its file was understood when they were stored, if that differs.
    as_run: Option<Experiment>,
    pub results: Results,
    pub pins: Option<Pins>,
}

/// Why the results in `folder` are not known to be what `experiment` gives now, or `None` if they are.
///
/// It reruns their pinned replications, or an empirical table on the files in the folder `data`.
pub fn staleness(
    experiment: &Experiment,
    folder: &Path,
    data: Option<&Path>,
    observer: &dyn Observer,
) -> Result<Option<String>> {
    match Stored::read(experiment, folder) {
        Ok(_) if Results::is_unfinished(folder) => Ok(Some("has an unfinished run".to_owned())),
        Ok(stored) if stored.lacks_pins() => Ok(Some("has results without pins".to_owned())),
        Ok(stored) => stored.staleness(data, observer),
        Err(_) => Ok(Some("has no usable results".to_owned())),
    }
}

impl<'a> Stored<'a> {
    pub fn read(today: &'a Experiment, folder: &Path) -> Result<Self> {
        let (as_run, pins) = (today.for_results_in(folder)?, Pins::read(folder)?);
        // Pins show whether an edited script still behaves as it did, so its text need not be the same.
        let results = Results::load_as_stored(as_run.as_ref().unwrap_or(today), folder, pins.is_none())?;
        Ok(Self { today, as_run, results, pins })
    }

    pub fn experiment(&self) -> &Experiment {
        self.as_run.as_ref().unwrap_or(self.today)
    }

    /// An empirical table needs none, since it is one replication.
    pub fn lacks_pins(&self) -> bool {
        self.pins.is_none() && !self.today.is_observed()
    }

    /// How the files or the program have moved away from the results, as far as a few replications tell.
    pub fn staleness(&self, data: Option<&Path>, observer: &dyn Observer) -> Result<Option<String>> {
        match (self.change_of_design(), &self.pins) {
            (Some(change), _) => Ok(Some(change)),
            _ if self.today.is_observed() => self.moved_entries(data, observer),
            (None, Some(pins)) => self.moved_pins(pins, observer),
            (None, None) => Ok(None),
        }
    }

    pub fn change_of_design(&self) -> Option<String> {
        let (experiment, results) = (self.experiment(), &self.results);
        if (results.reps, results.seed) != (experiment.reps, experiment.seed) {
            let Results { reps, seed, .. } = results;
            return Some(format!("has results for {reps} replications on seed {seed}, not the file's"));
        }
        let keys = main_keys(&experiment.entries).into_iter().map(as_stored);
        let is_same = results.is_current && keys.eq(results.rows.iter().map(|row| as_stored(&row.key)));
        let change = "has results for other settings, another grid, another script or another process than its \
                      files now state";
        (!is_same).then(|| change.to_owned())
    }

    /// The replications that are pinned, of every cell.
    pub fn pinned_plan(&self) -> Result<Plan<'_>> {
        let reps = Some(PINNED_REPS.min(self.results.reps));
        self.experiment().plan(&RunOptions { reps, ..RunOptions::default() })
    }

    fn moved_pins(&self, pins: &Pins, observer: &dyn Observer) -> Result<Option<String>> {
        let rerun = || Plan { levels: pins.levels(), ..self.pinned_plan()? }.run_pins(observer);
        let mut moved = pins.moved_in(&rerun()?);
        if !moved.is_empty() && !self.today.scripts.is_empty() {
            // An outcome that never repeats, such as a running time, says nothing about the code.
            let again = pins.moved_in(&rerun()?);
            moved.retain(|one| again.contains(one));
        }
        Ok(moved.first().map(|first| {
            format!(
                "has moved in {} cell(s), as at {}: `{}` in replication {} is {} now, and {} is pinned",
                moved.chunk_by(|a, b| a.cell == b.cell).count(),
                first.cell,
                first.outcome,
                first.replication,
                shown(first.found),
                shown(first.pinned)
            )
        }))
    }

    fn moved_entries(&self, data: Option<&Path>, observer: &dyn Observer) -> Result<Option<String>> {
        fn rows(results: &Results) -> impl Iterator<Item = &Row> {
            results.rows.iter().chain(results.beside.iter().flatten())
        }
        let options = RunOptions { data: data.map(Path::to_owned), ..RunOptions::default() };
        let now = self.experiment().plan(&options)?.run(observer).completed()?.results();
        let moved: Vec<(&Row, &Row)> = rows(&now)
            .zip(rows(&self.results))
            .filter(|(new, old)| !is_same_outcome(new.estimate, old.estimate))
            .collect();
        let has_other_data = self.results.data.as_ref().zip(now.data.as_ref()).is_some_and(|(then, now)| {
            then.files.iter().zip(&now.files).any(|(then, now)| then.sha256 != now.sha256)
        });
        Ok(moved.first().map(|(new, old)| {
            format!(
                "has moved in {} of its entries, as at {}: {} now, {} in the results{}",
                moved.len(),
                describe(self.today.keys().iter().zip(&new.key)),
                shown(new.estimate),
                shown(old.estimate),
                if has_other_data { ", which are from other copies of the data" } else { "" }
            )
        }))
    }
}
