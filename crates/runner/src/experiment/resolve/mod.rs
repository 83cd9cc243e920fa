//! Turns each point of a grid into an entry, with its cell and its design.

mod point;

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use varcoef_dgp::Process;
use varcoef_syntax::{Diagnostic, Parameter, Place, Result, Settings, Value};

use super::assignments::{Assignment, LISTS};
use super::file::misplaced;
use super::grid::{Grid, Position};
use super::{Cell, Design, Entry};
use crate::catalog::Files;
use crate::script::Script;
use crate::selection::{describe, distinct};
use crate::summary::Summary;
use crate::{Method, retired};
use point::{Found, GridPoint, LookUp, is_among};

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
    /// Why some entries lack a named measure.
    pub left_out: Vec<String>,
    pub processes: Vec<(String, Arc<Process>)>,
    /// Those of the processes.
    pub scripts: Vec<Arc<Script>>,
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
    let points: Vec<GridPoint> = points.collect::<Result<_>>()?;
    let mut resolver = Resolver { keys: grid.keys(), look_up, found: Found::default() };
    if !files.are_stored() {
        refuse_unknown(grid, &points, &resolver.known_names(&positions, &points)?)?;
    }

    let (mut entries, mut exact, mut kept) = (Vec::new(), Vec::new(), Vec::new());
    let (mut seen, mut refused) = (HashSet::new(), Vec::new());
    for (position, point) in positions.iter().zip(points) {
        let settings = match point.assignments.evaluate(&point.parameters) {
            Err(error) if grid.has_named_measures() => {
                refused.push((position.values(), error));
                continue;
            }
            settings => settings?,
        };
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
        match resolver.entry(position, &point, &settings).map_err(located) {
            Err(error) if grid.has_named_measures() => refused.push((position.values(), error)),
            entry => {
                entries.push(Entry { key, beside: position.beside, ..entry? });
                exact.push(point.assignments.exact_value(&settings)?);
                kept.push((position, point));
            }
        }
    }
    let left_out = left_out(grid, kept.iter().map(|(position, _)| position.values()).collect(), refused)?;
    let points: Vec<GridPoint> = kept.into_iter().map(|(_, point)| point).collect();

    let Resolver { found, look_up, .. } = resolver;
    let mixed = if grid.has_named_measures() { Vec::new() } else { Mixed::find(&points, &entries) };
    if !files.are_stored() {
        refuse_idle(grid, &points, &entries)?;
        refuse_unlike_terms(&points, &entries, &found)?;
        mixed.iter().try_for_each(|mixed| Err(mixed.refusal(&grid.place)))?;
    }
    let mut cautions = distinct(mixed.iter().map(Mixed::caution));
    cautions.extend(on_differences_and_summaries(&points, &entries, &found));
    Ok(Resolved {
        draws: shared_draws(&entries, &found),
        designs: found.designs.into_values().collect(),
        cells: found.cells.into_values().collect(),
        entries,
        exact,
        mixed_measures: mixed.iter().map(|mixed| mixed.measure).collect(),
        cautions,
        left_out,
        scripts: look_up.processes.values().filter_map(|(_, script, _)| script.clone()).collect(),
        processes: look_up.processes.into_iter().map(|(name, (process, ..))| (name, process)).collect(),
    })
}

/// A named measure is left out where it does not apply, as coverage does not to a method without intervals. The error
/// stands if nothing else is measured there, or if the measure was asked for by its name and applies nowhere.
fn left_out(
    grid: &Grid,
    kept: Vec<Vec<Value>>,
    refused: Vec<(Vec<Value>, Diagnostic)>,
) -> Result<Vec<String>> {
    let (measures, places): (HashSet<&Value>, HashSet<&[Value]>) =
        kept.iter().filter_map(|key| key.split_last()).unzip();
    let mut sentences = BTreeMap::new();
    for ((measure, place), error) in
        refused.iter().filter_map(|(key, error)| Some((key.split_last()?, error)))
    {
        let Some(own) = grid.named_measures.iter().find(|own| measure.as_word() == Some(own.name)) else {
            continue;
        };
        if !places.contains(place) || (own.is_named && !measures.contains(measure)) {
            return Err(error.clone());
        }
        sentences
            .entry(own.name)
            .or_insert_with(|| format!("“{}” is left out: {}.", own.label, error.message()));
    }
    Ok(sentences.into_values().collect())
}

/// Cells are linked by a random stream, and by an entry that reads several, as a difference does.
fn shared_draws(entries: &[Entry], found: &Found) -> Vec<usize> {
    let mut streams = HashMap::new();
    let first_with_stream = |(index, cell): (usize, &Cell)| {
        *streams.entry(found.designs[cell.design].stream_parameters.to_string()).or_insert(index)
    };
    let mut links: Vec<usize> = found.cells.values().enumerate().map(first_with_stream).collect();
    let group = |links: &[usize], cell: usize| {
        std::iter::successors(Some(cell), |&own| (links[own] != own).then(|| links[own]))
            .last()
            .unwrap_or(cell)
    };
    for entry in entries {
        for cell in entry.cells() {
            let other = group(&links, cell);
            links[other] = group(&links, entry.cell);
        }
    }
    (0..links.len()).map(|cell| group(&links, cell)).collect()
}

impl Resolver<'_> {
    /// The parameters of the `points`, and of those that they are compared with.
    fn known_names(&mut self, positions: &[Position], points: &[GridPoint]) -> Result<BTreeSet<String>> {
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

    fn entry(&mut self, position: &Position, point: &GridPoint, settings: &Settings) -> Result<Entry> {
        let own = point.entry(settings, &self.keys, &mut self.found)?;
        let is_relative = own.summary == Summary::RelativePrecision;
        let Some(changes) = changes(point)? else {
            let needs = "a relative precision needs `versus`, as in \"method=lsdv\"";
            return if is_relative { Err(point.place_of(&["summary"]).error(needs)) } else { Ok(own) };
        };
        let other = self.counterpart(position, point, &changes)?;
        let subtracted = other
            .assignments
            .evaluate(&other.parameters)
            .and_then(|settings| other.entry(&settings, &self.keys, &mut self.found));
        let subtracted = subtracted.map_err(|error| error.when("with the changes of `versus`"))?;
        let outcomes = [&own.outcome.name, &subtracted.outcome.name];
        let is_asked = [point, &other].iter().all(|one| one.assignments.get("outcome").is_some());
        if outcomes[0] != outcomes[1] && !is_asked && !(own.summary.is_rate() && subtracted.summary.is_rate())
        {
            let message =
                format!("this would subtract `{}` from `{}`; set `outcome`", outcomes[1], outcomes[0]);
            return Err(point.place_of(&["versus"]).error(message));
        }
        let difference = Some(Box::new([own.clone(), subtracted]));
        let summary = match point.for_summary("compare").and_then(|own| own.value.as_word()) {
            _ if is_relative => Summary::RelativePrecision,
            Some("ratio") => Summary::Ratio,
            _ => Summary::Difference,
        };
        Ok(Entry { summary, null_cell: None, difference, ..own })
    }

    /// The point that the `changes` make of another.
    fn counterpart<'b>(
        &mut self,
        position: &Position<'b>,
        point: &GridPoint,
        changes: &'b [Assignment],
    ) -> Result<GridPoint<'b>> {
        let other = self.look_up.point(position.after(changes)?)?;
        let valid = || other.parameters.iter().map(Parameter::name).chain(point.assignments.names());
        match changes.iter().find(|change| valid().all(|name| name != change.name)) {
            Some(unknown) => Err(unknown.place.unknown("key", &unknown.name, valid())),
            None => Ok(other),
        }
    }
}

/// What a point's `versus` lists, as in `method=lsdv, effects=unit, time`. A value may have commas.
fn changes(point: &GridPoint) -> Result<Option<Vec<Assignment>>> {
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

/// A name must set a parameter for some entry, feed an expression, or name a bundle.
fn refuse_unknown(grid: &Grid, points: &[GridPoint], known: &BTreeSet<String>) -> Result<()> {
    let mentioned: HashSet<&str> = grid.assignments().flat_map(Assignment::mentions).collect();
    let is_used = |own: &Assignment| {
        known.contains(&own.name)
            || !own.is_setting()
            || retired::means_not_given(&own.value)
            || grid.is_helper(&own.name)
            || mentioned.contains(own.name.as_str())
    };
    match grid.assignments().find(|assignment| !is_used(assignment)) {
        Some(Assignment { name, name_place, .. }) if LISTS.contains(&name.as_str()) => {
            Err(name_place.error(format!("`{name}` takes a list of names, at the top or under [settings]")))
        }
        Some(Assignment { name, name_place, .. }) => {
            let unknown = || name_place.unknown("key", name, known.iter().map(String::as_str));
            Err(of_other_procedure(name, name_place, points)
                .or_else(|| misplaced(name, name_place))
                .unwrap_or_else(unknown))
        }
        None => Ok(()),
    }
}

/// The refusal of a setting that one of the `points`' methods has only in its other procedure.
fn of_other_procedure(name: &str, place: &Place, points: &[GridPoint]) -> Option<Diagnostic> {
    let mut others = points.iter().filter_map(|point| point.other_procedure.as_ref());
    let method = others.find(|method| is_among(name, &method.parameters()))?;
    let procedure = method.procedure()?.name();
    Some(place.error(format!(
        "`{name}` belongs to the {procedure} procedure of `{}`, which no entry runs; remove it, or set `procedure = \"{procedure}\"`",
        method.name()
    )))
}

/// Refuses the setting of a summary that no entry has.
fn refuse_idle(grid: &Grid, points: &[GridPoint], entries: &[Entry]) -> Result<()> {
    let has =
        |is_it: fn(Summary) -> bool| entries.iter().flat_map(Entry::terms).any(|term| is_it(term.summary));
    let is_given =
        |name| points.iter().any(|point| point.for_summary(name).is_some()) && !grid.is_helper(name);
    for (name, is_used, needs) in [
        ("level", has(Summary::is_rate), "a rejection rate"),
        ("null", has(|summary| matches!(summary, Summary::SizeAdjustedPower(_))), "a size-adjusted power"),
        (
            "probability",
            !is_given("probability") || has(|own| matches!(own, Summary::Quantile(_))),
            "a quantile",
        ),
        ("compare", !is_given("compare") || is_given("versus"), "`versus` another"),
    ] {
        if let Some(idle) = grid
            .assignments()
            .find(|assignment| assignment.name == name && !is_used && !assignment.names_a_bundle)
        {
            return Err(idle.name_place.error(format!("`{name}` has no effect, since no entry is {needs}")));
        }
    }
    Ok(())
}

/// The outcomes in which an estimator usually scores all its regressors together.
const OF_ALL_REGRESSORS: [&str; 4] = ["rmse", "amse", "bias", "coverage"];

/// A measure in which, for want of an `outcome`, the entries are of different ones. A test's p-value passes
/// for no other, so it may stand beside any.
struct Mixed {
    pub measure: Option<usize>,
    /// As in "amse for lsdv, rmse for ccep".
    outcomes: String,
}

impl Mixed {
    pub fn find(points: &[GridPoint], entries: &[Entry]) -> Vec<Self> {
        let all: Vec<(&GridPoint, &Entry)> =
            points.iter().zip(entries).filter(|(_, entry)| !entry.outcome.is_p_value()).collect();
        let mixed = |measure: &[(&GridPoint, &Entry)]| {
            let is_asked = measure.iter().all(|(point, _)| point.assignments.get("outcome").is_some());
            let pairs =
                distinct(measure.iter().map(|(point, entry)| (&entry.outcome.name, point.method.name())));
            if is_asked || pairs.iter().all(|(outcome, _)| *outcome == pairs[0].0) {
                return None;
            }
            let each: Vec<String> =
                pairs.iter().map(|(outcome, method)| format!("{outcome} for {method}")).collect();
            Some(Self { measure: measure[0].1.beside, outcomes: each.join(", ") })
        };
        all.chunk_by(|a, b| a.1.beside == b.1.beside).filter_map(mixed).collect()
    }

    pub fn refusal(&self, place: &Place) -> Diagnostic {
        place.error(format!("the entries would be of different outcomes ({}); set `outcome`", self.outcomes))
    }

    pub fn caution(&self) -> String {
        format!("The entries are of different outcomes, which are not comparable: {}.", self.outcomes)
    }
}

/// Refuses a file in which, with no `term`, some entries are of the first regressor and others of all together.
fn refuse_unlike_terms(points: &[GridPoint], entries: &[Entry], found: &Found) -> Result<()> {
    let (mut of_first, mut has_all) = (None, false);
    for (point, entry) in points.iter().zip(entries) {
        for term in entry.terms() {
            let cell = &found.cells[term.cell];
            let generator = found.designs[cell.design].generator();
            if generator.is_none_or(|generator| generator.shape().regressors < 2) {
                continue;
            }
            let has = |setting| cell.tuning.get(setting).is_some();
            let outcome = term.outcome.name.as_str();
            if has("at") && has("term") && point.assignments.get("term").is_none() {
                of_first.get_or_insert((point, outcome));
            } else if !cell.method.further_uses().is_empty() && !has("coefficient") && cell.script.is_none() {
                has_all |= OF_ALL_REGRESSORS.contains(&outcome);
            }
        }
    }
    match of_first {
Some((point, outcome)) if has_all => Err(point.place_of(&["outcome", "summary"]).error(format!(
            "`{outcome}` is of the first regressor here, and other entries score all regressors together; set `term`"
        ))),
        _ => Ok(()),
    }
}

/// Sentences on differences, and on the summaries that are not what their outcome's name suggests.
fn on_differences_and_summaries(points: &[GridPoint], entries: &[Entry], found: &Found) -> Vec<String> {
    let all = || points.iter().zip(entries);
    let on_differences = all().flat_map(|(point, entry)| difference(point, entry, found));
    let on_summaries = all().filter_map(|(point, entry)| misleading_summary(point, &entry.terms()[0], found));
    distinct(on_differences.chain(on_summaries))
}

fn misleading_summary(point: &GridPoint, entry: &Entry, found: &Found) -> Option<String> {
    let cell = &found.cells[entry.cell];
    let shape = found.designs[cell.design].generator()?.shape();
    let outcome = entry.outcome.name.as_str();
    let is_share = outcome.contains("coverage") || outcome == "significant";
    let is_one_coefficient = shape.regressors == 1 || cell.tuning.get("term").is_some();
    let is_one_error = is_one_coefficient && (shape.moderators == 0 || !cell.tuning.text("at").is_empty());
    match entry.summary {
        Summary::Median if is_share && point.assignments.get("summary").is_none() => {
            Some(format!("A median of {outcome} is no rate; for the rate, set summary = \"mean\"."))
        }
        Summary::Median | Summary::Mean if outcome == "rmse" && is_one_error => {
            let advice = "for the RMSE, set summary = \"root-mean-square\"";
            Some(format!("In one replication, rmse is an absolute error; {advice}."))
        }
        _ => None,
    }
}

/// What a difference is from, and whether its sides have draws in common.
fn difference(point: &GridPoint, entry: &Entry, found: &Found) -> Vec<String> {
    let stream = |term: &Entry| &found.designs[found.cells[term.cell].design].stream_parameters;
    let Some(([own, other], changes)) = entry.difference.as_deref().zip(point.assignments.word("versus"))
    else {
        return Vec::new();
    };
    let lead = match entry.summary {
        Summary::Ratio => "Ratios are to",
        Summary::RelativePrecision => "Precision is relative to that of",
        _ => "Differences are from",
    };
    let sentences = [
        Some(format!("{lead} the entry with {changes}.")),
        (stream(own) != stream(other)).then(|| {
            "Where the process's parameters differ, `same_draws` makes a difference more precise.".to_owned()
        }),
    ];
    sentences.into_iter().flatten().collect()
}
