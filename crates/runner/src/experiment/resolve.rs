//! Turns each point of a grid into an entry, with its cell and its design.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use indexmap::IndexMap;
use varcoef_dgp::Process;
use varcoef_syntax::{Parameter, Place, Result, Settings, Source, Value};

use super::assignments::{Assignment, Assignments};
use super::grid::Grid;
use super::{Cell, Design, Entry};
use crate::Method;
use crate::catalog::Files;
use crate::selection::{describe, distinct};
use crate::summary::Summary;

pub(super) struct Resolved {
    pub designs: Vec<Design>,
    pub cells: Vec<Cell>,
    pub entries: Vec<Entry>,
    pub sources: Vec<Source>,
}

/// A point of the grid with its process and method looked up.
struct Point<'a> {
    beside: Option<usize>,
    assignments: Assignments<'a>,
    process_name: String,
    process: Arc<Process>,
    method: Arc<dyn Method>,
    method_place: &'a Place,
    /// Those of the process, the method and the summary.
    parameters: Arc<Vec<Parameter>>,
}

pub(super) fn resolve(grid: &Grid, files: &Files) -> Result<Resolved> {
    let (points, sources) = look_up(grid, files)?;
    refuse_unknown_names(grid, &points)?;

    let names = grid.keys();
    let (mut designs, mut cells) = (IndexMap::new(), IndexMap::new());
    let (mut entries, mut seen) = (Vec::new(), HashSet::new());
    for point in &points {
        let settings = point.assignments.evaluate(&point.parameters)?;
        let key: Vec<Value> = names.iter().filter_map(|name| settings.get(name).cloned()).collect();
        let description = describe(names.iter().zip(&key));
        if !seen.insert((point.beside, description.clone())) {
            return Err(grid.place.error(format!("the grid has the entry {description} twice")));
        }
        let cell = point
            .cell(&settings, &mut designs, &mut cells)
            .map_err(|error| error.when(format!("at {description}")))?;
        let (outcome, summary) = point.summary(&settings)?;
        entries.push(Entry { key, beside: point.beside, cell, outcome, summary });
    }
    let has_rates = entries.iter().any(|entry| matches!(entry.summary, Summary::RejectionRate(_)));
    if let Some(level) =
        grid.assignments().find(|assignment| assignment.name == "level").filter(|_| !has_rates)
    {
        return Err(level.name_place.error("`level` has no effect, since no entry is a rejection rate"));
    }
    Ok(Resolved {
        designs: designs.into_values().collect(),
        cells: cells.into_values().collect(),
        entries,
        sources,
    })
}

fn look_up<'a>(grid: &'a Grid, files: &Files) -> Result<(Vec<Point<'a>>, Vec<Source>)> {
    let mut processes: IndexMap<String, Arc<Process>> = IndexMap::new();
    let mut parameter_lists: HashMap<(String, String), Arc<Vec<Parameter>>> = HashMap::new();
    let mut points = Vec::new();
    for (beside, assignments) in grid.points() {
        let required = |name| assignments.get(name).ok_or_else(|| missing(grid, name));
        let (process, method) = (required("process")?, required("method")?);
        let (process_name, method_place) = (process.value.to_string(), &method.place);
        if !processes.contains_key(&process_name) {
            let source = files.process(&process_name, &process.place)?;
            processes.insert(
                process_name.clone(),
                Process::parse(&source, &|name, place| files.process(name, place))?.into(),
            );
        }
        let (process, method) =
            (processes[&process_name].clone(), files.method(&method.value.to_string(), method_place)?);
        let pair = (process_name.clone(), method.name().to_owned());
        if !parameter_lists.contains_key(&pair) {
            parameter_lists.insert(
                pair.clone(),
                all_parameters(&process_name, &process, &*method, method_place)?.into(),
            );
        }
        let parameters = parameter_lists[&pair].clone();
        points.push(Point { beside, assignments, process_name, process, method, method_place, parameters });
    }
    Ok((points, distinct(processes.values().flat_map(|process| process.sources().to_vec()))))
}

fn missing(grid: &Grid, name: &str) -> varcoef_syntax::Diagnostic {
    let misspelt = grid
        .assignments()
        .find(|other| other.name != name && strsim::damerau_levenshtein(&other.name, name) <= 2);
    match misspelt {
        Some(other) => other.name_place.unknown("key", &other.name, [name]),
        None => grid.place.error(format!("`{name}` must be set, under [settings] or in the grid")),
    }
}

fn all_parameters(
    process_name: &str,
    process: &Process,
    method: &dyn Method,
    place: &Place,
) -> Result<Vec<Parameter>> {
    let (&first, others) =
        method.outcomes().split_first().ok_or_else(|| place.error("the method has no outcomes"))?;
    let mut parameters = vec![
        Parameter::choice("process", process_name, []),
        Parameter::choice("method", method.name(), []),
        Parameter::choice("outcome", first, others.iter().copied()),
        Parameter::choice("summary", "usual", ["rejection-rate", "median", "mean"]),
        Parameter::positive("level", 0.05),
    ];
    parameters.extend(method.parameters());
    if let Some(clash) =
        process.parameters().iter().find(|own| parameters.iter().any(|other| other.name() == own.name()))
    {
        let message =
            format!("the name `{}` is taken: rename that parameter of `{process_name}`", clash.name());
        return Err(place.error(message));
    }
    parameters.extend_from_slice(process.parameters());
    Ok(parameters)
}

/// A name must set a parameter for some entry, feed an expression, or name a bundle.
fn refuse_unknown_names(grid: &Grid, points: &[Point]) -> Result<()> {
    let known: BTreeSet<&str> =
        points.iter().flat_map(|point| point.parameters.iter().map(Parameter::name)).collect();
    let is_used = |name: &str| {
        let uses = |other: &Assignment| match other.name == name {
            true => other.names_a_bundle,
            false => other.mentions().any(|mentioned| mentioned == name),
        };
        known.contains(name) || grid.assignments().any(uses)
    };
    match grid.assignments().find(|assignment| !is_used(&assignment.name)) {
        Some(unknown) => Err(unknown.name_place.unknown("key", &unknown.name, known.iter().copied())),
        None => Ok(()),
    }
}

impl Point<'_> {
    /// The index of the point's cell. A design or a cell is checked when it is first met.
    fn cell(
        &self,
        settings: &Settings,
        designs: &mut IndexMap<String, Design>,
        cells: &mut IndexMap<String, Cell>,
    ) -> Result<usize> {
        let parameters = settings.of(self.process.parameters());
        let mut tuning = settings.of(&self.method.parameters());
        tuning.set("method", self.method.name());
        let design_name = format!("{};{parameters}", self.process_name);
        let cell_name = format!("{design_name};{tuning}");
        if let Some(cell) = cells.get_index_of(&cell_name) {
            return Ok(cell);
        }
        let design = match designs.get_index_of(&design_name) {
            Some(design) => design,
            None => {
                let generator =
                    self.process.bind(&parameters).map_err(|error| error.at(self.place_of(&["process"])))?;
                designs
                    .insert_full(
                        design_name,
                        Design { process: self.process_name.clone(), parameters, generator },
                    )
                    .0
            }
        };
        let accepted = self.method.check(designs[design].generator.shape(), &tuning);
        accepted.map_err(|refusal| self.place_of(refusal.blames).error(refusal.message))?;
        Ok(cells.insert_full(cell_name, Cell { design, method: self.method.clone(), tuning }).0)
    }

    /// The outcome's index and its summary. P-values usually give rejection rates, and the rest medians.
    fn summary(&self, settings: &Settings) -> Result<(usize, Summary)> {
        let word = |name| settings.get(name).and_then(Value::as_word).unwrap_or_default();
        let (outcome, level) = (word("outcome"), settings.number("level")?);
        let summary = match (word("summary"), outcome.starts_with("p_")) {
            ("mean", _) => Summary::Mean,
            ("median", _) | ("usual", false) => Summary::Median,
            (_, false) => {
                let message = format!("a rejection rate needs a p-value, and `{outcome}` is none");
                return Err(self.place_of(&["summary"]).error(message));
            }
            (_, true) if level >= 1.0 => {
                return Err(self
                    .place_of(&["level"])
                    .error(format!("`level` is a proportion below 1, not {level}")));
            }
            (_, true) => Summary::RejectionRate(level),
        };
        Ok((self.method.outcomes().iter().position(|name| *name == outcome).unwrap_or(0), summary))
    }

    /// Where the first of `names` that the file sets is set; failing that, where the method is.
    fn place_of(&self, names: &[&str]) -> &Place {
        let set = names.iter().find_map(|name| self.assignments.get(name));
        set.map_or(self.method_place, |assignment| &assignment.place)
    }
}
