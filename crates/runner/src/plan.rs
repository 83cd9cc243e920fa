//! The part of an experiment that one run covers.

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;

use varcoef_analysis::{Dataset, Levels};
use varcoef_dgp::Stream;
use varcoef_syntax::{CommandLine, Diagnostic, Piece, message};

use crate::experiment::{Design, Entry, check_reps, levels_of, main_keys};
use crate::{DataUsed, Error, Experiment, Result, Sample, Selection, Status};

/// About 4 GB of outcomes, which a run keeps in memory.
const MOST_STORED_REPLICATIONS: usize = 30_000_000;

/// A response is refused if it is constant in this many samples. A rare event may leave it so in a few.
const SAMPLES_TO_VARY_IN: usize = 100;

/// Departures from what an experiment's file says. The default is none.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RunOptions {
    /// Replications of each cell.
    pub reps: Option<usize>,
    /// The seed.
    pub seed: Option<u64>,
    /// Entries in any of these parts of the grid are run. With none, all are.
    pub only: Vec<Selection>,
    /// Each cell gets more replications until its entries' Monte Carlo standard errors are at most this.
    pub target_se: Option<f64>,
    /// The folder with the files of an experiment on observed data.
    pub data: Option<PathBuf>,
    /// Whether to run on files that do not cover the stated sample.
    pub allow_gaps: bool,
    /// Whether to take every bootstrap draw in spite of `stop_early`. The summaries are the same, and the p-values whole.
    pub every_draw: bool,
}

/// A run that is ready to start.
#[derive(Clone)]
pub struct Plan<'a> {
    pub(crate) experiment: &'a Experiment,
    pub(crate) reps: usize,
    pub(crate) seed: u64,
    /// The seed of the variables that are drawn once for all replications.
    pub(crate) fixed_seed: u64,
    pub(crate) only: Vec<Selection>,
    pub(crate) target_se: Option<f64>,
    /// If its bootstraps stop early, the levels at which the decision must be certain first.
    pub(crate) levels: Option<Levels>,
    pub(crate) entries: Vec<&'a Entry>,
    /// The cells behind those entries, by design.
    pub(crate) batches: Vec<Batch>,
    /// Each design's observed data.
    pub(crate) datasets: HashMap<usize, Dataset>,
    pub(crate) data: Option<DataUsed>,
}

/// Cells that share their samples, with the cells of one group of methods next to each other.
#[derive(Clone)]
pub(crate) struct Batch {
    pub design: usize,
    pub cells: Vec<usize>,
}

impl Experiment {
    /// Checks `options` against the grid, reads any observed data, and works out what has to be computed.
    pub fn plan(&self, options: &RunOptions) -> Result<Plan<'_>> {
        if self.is_as_stored {
            let problem = format!("{} was read from its results, to be shown; run its file", self.name());
            return Err(Diagnostic::new(problem).into());
        }
        let reps = check_reps(options.reps.unwrap_or(self.reps))?;
        if let Some(target) = options.target_se.filter(|target| !(*target > 0.0 && target.is_finite())) {
            return Err(Error::input(message!(
                Piece::Argument("target_se"),
                " must be positive, not ",
                Piece::value(target)
            )));
        }
        let entries = self.selected(&options.only)?;
        let mut cells: Vec<usize> = entries.iter().flat_map(|entry| entry.cells()).collect();
        cells.sort_by_key(|&cell| (self.cells[cell].design, self.cells[cell].method.group(), cell));
        cells.dedup();
        if cells.len().saturating_mul(reps) > MOST_STORED_REPLICATIONS {
            let message = format!(
                "{} cells of {reps} replications pass the limit of {MOST_STORED_REPLICATIONS} in a run",
                cells.len()
            );
            return Err(Diagnostic::new(message).into());
        }
        let by_design = cells.chunk_by(|&a, &b| self.cells[a].design == self.cells[b].design);
        let mut plan = Plan {
            experiment: self,
            reps: if self.is_observed() { 1 } else { reps },
            seed: options.seed.unwrap_or(self.seed),
            fixed_seed: options.seed.unwrap_or(self.seed),
            only: options.only.clone(),
            target_se: if self.is_observed() { None } else { options.target_se },
            levels: if options.every_draw { None } else { self.levels },
            entries,
            batches: by_design
                .map(|cells| Batch { design: self.cells[cells[0]].design, cells: cells.to_vec() })
                .collect(),
            datasets: HashMap::new(),
            data: None,
        };
        plan.check_samples()?;
        plan.read_data(options).map(|()| plan)
    }

    fn selected(&self, only: &[Selection]) -> Result<Vec<&Entry>> {
        let keys = main_keys(&self.entries);
        for selection in only {
            selection
                .check(self.keys(), &keys)
                .map_err(|error| error.when(format!("in {}", self.name())).about("only"))?;
        }
        let is_selected =
            |entry: &&Entry| only.is_empty() || only.iter().any(|only| only.matches(self.keys(), &entry.key));
        Ok(self.entries.iter().filter(is_selected).collect())
    }
}

impl<'a> Plan<'a> {
    /// The experiment.
    pub fn experiment(&self) -> &'a Experiment {
        self.experiment
    }

    /// How many samples the run draws, before any that a target for the standard errors adds.
    pub fn samples(&self) -> usize {
        self.batches.len() * self.reps
    }

    /// Whether this is the whole experiment, with its own seed and replications.
    pub fn is_as_specified(&self) -> bool {
        !self.is_partial()
            && !self.has_gaps()
            && (self.reps, self.seed, self.target_se) == (self.experiment.reps, self.experiment.seed, None)
    }

    /// Whether it has fewer entries or replications than the experiment's file asks for.
    pub fn is_partial(&self) -> bool {
        self.reps < self.experiment.reps || self.entries.len() < self.experiment.entries.len()
    }

    fn has_gaps(&self) -> bool {
        self.data.as_ref().is_some_and(|data| !data.gaps.is_empty())
    }

    /// The command that makes this plan.
    pub(crate) fn command(&self) -> CommandLine {
        let experiment = self.experiment;
        CommandLine::new("replicate", experiment.selector())
            .with("reps", (self.reps != experiment.reps).then_some(self.reps))
            .with("seed", (self.seed != experiment.seed).then_some(self.seed))
            .with("target_se", self.target_se)
            .with("data", experiment.is_observed().then_some("DIR"))
            .with("only", &self.only)
            .with_switch("allow_gaps", self.has_gaps())
            .with_switch("every_draw", self.levels != experiment.levels)
    }

    /// The plan for the main measure alone, which stops early if that measure allows it.
    pub(crate) fn of_main_measure(mut self) -> Self {
        self.entries.retain(|entry| entry.beside.is_none());
        let cells: HashSet<usize> = self.entries.iter().flat_map(|entry| entry.cells()).collect();
        self.batches.iter_mut().for_each(|batch| batch.cells.retain(|cell| cells.contains(cell)));
        self.batches.retain(|batch| !batch.cells.is_empty());
        Self {
            levels: levels_of(self.entries.iter().copied(), &self.experiment.cells).ok().flatten(),
            ..self
        }
    }

    pub(crate) fn cells(&self) -> impl Iterator<Item = usize> {
        self.batches.iter().flat_map(|batch| batch.cells.iter().copied())
    }

    /// The most replications that any cell can come to have.
    pub(crate) fn most_reps(&self) -> usize {
        let limit = || {
            (MOST_STORED_REPLICATIONS / self.batches.iter().map(|batch| batch.cells.len()).sum::<usize>())
                .min(1_000_000)
        };
        self.target_se.map_or(self.reps, |_| limit().max(self.reps))
    }

    pub(crate) fn stream(&self, design: usize, replication: usize) -> Stream {
        let parameters = &self.experiment.designs[design].stream_parameters;
        Stream::new(self.seed, parameters, replication).with_fixed_seed(self.fixed_seed)
    }

    /// Refuses the mistakes that only a sample shows. It runs no script.
    fn check_samples(&self) -> Result<()> {
        let experiment = self.experiment;
        let mut scripted: HashMap<usize, Vec<_>> = HashMap::new();
        for term in self.entries.iter().flat_map(|entry| entry.terms()) {
            let cell = &experiment.cells[term.cell];
            scripted.entry(cell.design).or_default().extend(cell.script.iter().map(|script| (script, term)));
        }
        for batch in &self.batches {
            let Design { process, parameters, sampler: Some(sampler), .. } =
                &experiment.designs[batch.design]
            else {
                continue;
            };
            let draw = |replication| sampler.specimen(self.stream(batch.design, replication));
            let Some(first) = draw(0) else { continue };
            let is_constant =
                |sample: &Sample| sample.y.len() > 1 && sample.y.iter().all(|&y| y == sample.y[0]);
            if is_constant(&first)
                && (1..SAMPLES_TO_VARY_IN).filter_map(draw).all(|sample| is_constant(&sample))
            {
                let response = sampler.generator.names()[0].concat();
                let message = format!(
                    "the response `{response}` is constant in the samples of {process} with {parameters}; does its equation \
                     lack an error term?"
                );
                return Err(Diagnostic::new(message).into());
            }
            for (script, term) in scripted.remove(&batch.design).unwrap_or_default() {
                term.reads().try_for_each(|(outcome, _)| script.check_truth(outcome, &first))?;
            }
        }
        Ok(())
    }

    fn read_data(&mut self, options: &RunOptions) -> Result<()> {
        let experiment = self.experiment;
        let Some(observed) = &experiment.observed else { return Ok(()) };
        let mut supplied = observed.read(experiment.name(), options.data.as_deref())?;
        let study = (experiment.name(), !matches!(experiment.status(), Status::Own | Status::StandIn));
        for batch in &self.batches {
            let cells = || batch.cells.iter().map(|&cell| &experiment.cells[cell]);
            let model = observed.model(&experiment.designs[batch.design].parameters);
            let first = &experiment.cells[batch.cells[0]];
            let unfit =
                || Diagnostic::new(format!("`{}` does not run on observed data", first.method.name()));
            let method = first.method.description().ok_or_else(unfit)?;
            let dataset = supplied.dataset(study, &model, method, &first.tuning, options.allow_gaps)?;
            cells()
                .try_for_each(|cell| cell.method.check(&dataset.sample().shape(), &cell.tuning))
                .map_err(|refusal| supplied.table.error(refusal))?;
            self.datasets.insert(batch.design, dataset);
        }
        self.data = Some(supplied.used());
        Ok(())
    }
}
