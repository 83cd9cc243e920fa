//! Turns each point of a grid into an entry, with its cell and its design.

mod comparable;
mod look_up;
mod names;
mod point;
mod summary;

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use varcoef_syntax::{Diagnostic, Parameter, Result, Settings, Source, Value};

use super::assignments::Assignment;
use super::grid::{Grid, Position};
use super::{Cell, Design, Entry};
use crate::Method;
use crate::catalog::Files;
use crate::selection::{describe, distinct};
use crate::summary::Summary;
use comparable::Mixed;
use look_up::LookUp;
use point::{Found, Point};

pub(super) struct Resolved {
    pub designs: Vec<Design>,
    pub cells: Vec<Cell>,
    pub entries: Vec<Entry>,
    /// For each entry of the file, the value of its measure's `formula`.
    pub exact: Vec<Option<f64>>,
    /// For each cell, a number that it has in common with all those whose entries may be correlated with its own.
    pub draws: Vec<usize>,
    /// In stored results, the measures whose entries are of different outcomes.
    pub mixed_measures: Vec<Option<usize>>,
    /// What a reader might take for something else.
    pub cautions: Vec<String>,
    pub sources: Vec<Source>,
}

struct Resolver<'a> {
    keys: Vec<String>,
    look_up: LookUp<'a>,
    found: Found,
}

pub(super) fn resolve(
    grid: &Grid,
    files: &Files,
    own_methods: &[Arc<dyn Method>],
    is_observed: bool,
) -> Result<Resolved> {
    let positions: Vec<Position> = grid.positions().collect();
    let mut look_up = LookUp::new(grid, files, own_methods, is_observed);
    let points = positions.iter().map(|position| look_up.point(position.assignments()));
    let points: Vec<Point> = points.collect::<Result<_>>()?;
    let mut resolver = Resolver { keys: grid.keys(), look_up, found: Found::default() };
    if !files.are_stored() {
        names::refuse_unknown(grid, &points, &resolver.known_names(&positions, &points)?)?;
    }

    let mut entries = Vec::new();
    let mut exact = Vec::new();
    let mut seen = HashSet::new();
    for (position, point) in positions.iter().zip(&points) {
        let settings = point.assignments.evaluate(&point.parameters)?;
        // A key that stands for "not given" keeps its word.
        let value = |name: &String| match point.assignments.get(name) {
            Some(_) => settings.get(name),
            None => position.assignments().get(name).map(|own| &own.value),
        };
        let key: Vec<Value> = resolver.keys.iter().filter_map(value).cloned().collect();
        let description = describe(resolver.keys.iter().zip(&key));
        if !seen.insert((position.beside, description.clone())) {
            return Err(grid.place.error(format!("the grid has the entry {description} twice")));
        }
        let located =
            |error: Diagnostic| if key.is_empty() { error } else { error.when(format!("at {description}")) };
        let entry = resolver.entry(position, point, &settings).map_err(located)?;
        entries.push(Entry { key, beside: position.beside, ..entry });
        exact.push(point.assignments.exact_value(&settings)?);
    }

    let Resolver { found, look_up, .. } = resolver;
    let mixed = Mixed::find(&points, &entries, &found);
    if !files.are_stored() {
        names::refuse_idle(grid, &points, &entries)?;
        comparable::refuse_unlike_terms(&points, &entries, &found)?;
        mixed.iter().try_for_each(|mixed| Err(mixed.refusal(&grid.place)))?;
    }
    let mut cautions = distinct(mixed.iter().map(Mixed::caution));
    cautions.extend(comparable::cautions(&points, &entries, &found));
    Ok(Resolved {
        draws: shared_draws(&entries, &found),
        designs: found.designs.into_values().collect(),
        cells: found.cells.into_values().collect(),
        entries,
        exact,
        mixed_measures: mixed.iter().map(|mixed| mixed.measure).collect(),
        cautions,
        sources: look_up.sources(),
    })
}

/// Cells are linked by a random stream, and by an entry that reads several, as a difference does.
fn shared_draws(entries: &[Entry], found: &Found) -> Vec<usize> {
    let mut streams = HashMap::new();
    let first_with_stream = |(index, cell): (usize, &Cell)| {
        *streams.entry(found.designs[cell.design].stream_parameters.to_string()).or_insert(index)
    };
    let mut groups: Vec<usize> = found.cells.values().enumerate().map(first_with_stream).collect();
    for entry in entries {
        for cell in entry.cells() {
            let (own, other) = (groups[entry.cell], groups[cell]);
            if own != other {
                groups.iter_mut().filter(|group| **group == other).for_each(|group| *group = own);
            }
        }
    }
    groups
}

impl Resolver<'_> {
    /// The parameters of the `points`, and of those that they are compared with.
    fn known_names(&mut self, positions: &[Position], points: &[Point]) -> Result<BTreeSet<String>> {
        let mut known = BTreeSet::new();
        let mut add = |parameters: &[Parameter]| {
            for name in parameters.iter().map(Parameter::name) {
                if !known.contains(name) {
                    known.insert(name.to_owned());
                }
            }
        };
        for (position, point) in positions.iter().zip(points) {
            add(&point.parameters);
            if let Some(changes) = changes(point)? {
                add(&self.counterpart(position, point, &changes)?.parameters);
            }
        }
        Ok(known)
    }

    fn entry(&mut self, position: &Position, point: &Point, settings: &Settings) -> Result<Entry> {
        let own = point.entry(settings, &self.keys, &mut self.found)?;
        let Some(changes) = changes(point)? else { return Ok(own) };
        let other = self.counterpart(position, point, &changes)?;
        let subtracted = other
            .assignments
            .evaluate(&other.parameters)
            .and_then(|settings| other.entry(&settings, &self.keys, &mut self.found));
        let subtracted = subtracted.map_err(|error| error.when("with the changes of `versus`"))?;
        let outcomes = [point.method.outcomes()[own.outcome], other.method.outcomes()[subtracted.outcome]];
        let is_asked = [point, &other].iter().all(|one| one.assignments.get("outcome").is_some());
        if outcomes[0] != outcomes[1] && !is_asked && !(own.summary.is_rate() && subtracted.summary.is_rate())
        {
            let message =
                format!("this would subtract `{}` from `{}`; set `outcome`", outcomes[1], outcomes[0]);
            return Err(point.place_of(&["versus"]).error(message));
        }
        let difference = Some(Box::new([own.clone(), subtracted]));
        Ok(Entry { summary: Summary::Difference, null_cell: None, difference, ..own })
    }

    /// The point that the `changes` make of another.
    fn counterpart<'b>(
        &mut self,
        position: &Position<'b>,
        point: &Point,
        changes: &'b [Assignment],
    ) -> Result<Point<'b>> {
        let other = self.look_up.point(position.after(changes)?)?;
        let valid = || other.parameters.iter().map(Parameter::name).chain(point.assignments.names());
        match changes.iter().find(|change| valid().all(|name| name != change.name)) {
            Some(unknown) => Err(unknown.place.unknown("key", &unknown.name, valid())),
            None => Ok(other),
        }
    }
}

/// What a point's `versus` lists, as in `method=lsdv, effects=unit, time`. A value may have commas.
fn changes(point: &Point) -> Result<Option<Vec<Assignment>>> {
    let Some(Assignment { value, place, .. }) = point.for_summary("versus") else { return Ok(None) };
    let mut changes: Vec<(String, String)> = Vec::new();
    for part in value.to_string().split_terminator(',') {
        match (part.split_once('='), changes.last_mut()) {
            (Some((name, value)), _) => changes.push((name.trim().to_owned(), value.to_owned())),
            (None, Some((_, value))) => *value = format!("{value},{part}"),
            (None, None) => {
                return Err(
                    place.error("expected the changes that give the other cell, as in \"method=lsdv\"")
                );
            }
        }
    }
    let assignment = |(name, value): &(String, String)| {
        Assignment::new(name, place.clone(), Value::parse(value.trim()), place.clone())
    };
    Ok((!changes.is_empty()).then(|| changes.iter().map(assignment).collect()))
}
