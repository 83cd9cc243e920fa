//! Turns each point of a grid into an entry, with its cell and its design.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use indexmap::IndexMap;
use varcoef_analysis::{Dataset, Rejection};
use varcoef_dgp::Process;
use varcoef_syntax::{Parameter, Place, Result, Settings, Source, Value};

use super::assignments::{Assignment, Assignments};
use super::grid::Grid;
use super::{Cell, Design, Entry, essence};
use crate::Method;
use crate::catalog::Files;
use crate::observed::Observed;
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
    /// With its name. `None` on observed data.
    process: Option<(String, Arc<Process>)>,
    method: Arc<dyn Method>,
    method_place: &'a Place,
    /// Those of the process or the columns, the method and the summary. No two have one name.
    parameters: Arc<Vec<Parameter>>,
}

pub(super) fn resolve(grid: &Grid, files: &Files, is_observed: bool) -> Result<Resolved> {
    let (mut points, sources) = look_up(grid, files, is_observed)?;
    yield_taken_names(grid, &mut points);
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
        let (outcome, summary) = point.summary(&settings)?;
        let mut cell = |settings: &Settings| {
            let cell = point.cell(settings, &names, &mut designs, &mut cells);
            let checked =
                cell.and_then(|cell| point.check_outcome(outcome, &cells[cell], &designs).map(|()| cell));
            checked.map_err(|error| error.when(format!("at {description}")))
        };
        let own = cell(&settings)?;
        let is_adjusted = matches!(summary, Summary::SizeAdjustedPower(_));
        let null_cell = is_adjusted.then(|| cell(&point.under_null(&settings)?)).transpose()?;
        entries.push(Entry { key, beside: point.beside, cell: own, outcome, summary, null_cell });
    }
    let has_rates = entries.iter().any(|entry| matches!(entry.summary, Summary::RejectionRate(..)));
    let has_adjusted = entries.iter().any(|entry| entry.null_cell.is_some());
    for (name, is_used, needs) in [
        ("level", has_rates || has_adjusted, "a rejection rate"),
        ("null", has_adjusted, "a size-adjusted power"),
    ] {
        if let Some(idle) = grid
            .assignments()
            .find(|assignment| assignment.name == name && !is_used && !assignment.names_a_bundle)
        {
            return Err(idle.name_place.error(format!("`{name}` has no effect, since no entry is {needs}")));
        }
    }
    Ok(Resolved {
        designs: designs.into_values().collect(),
        cells: cells.into_values().collect(),
        entries,
        sources,
    })
}

fn look_up<'a>(grid: &'a Grid, files: &Files, is_observed: bool) -> Result<(Vec<Point<'a>>, Vec<Source>)> {
    let mut processes: IndexMap<String, Arc<Process>> = IndexMap::new();
    let mut parameter_lists: HashMap<(Option<String>, String, String), Arc<Vec<Parameter>>> = HashMap::new();
    let mut points = Vec::new();
    for (beside, assignments) in grid.points() {
        let required = |name| assignments.get(name).ok_or_else(|| missing(grid, name));
        let mut process = None;
        if !is_observed {
            let Assignment { value, place, .. } = required("process")?;
            let name = value.to_string();
            if !processes.contains_key(&name) {
                let parsed =
                    Process::parse(&files.process(&name, place)?, &|name, place| files.process(name, place))?;
                processes.insert(name.clone(), parsed.into());
            }
            process = Some((name.clone(), processes[&name].clone()));
        }
        let Assignment { value, place: method_place, .. } = required("method")?;
        let usual_use = files.method(&value.to_string(), is_observed, method_place)?;
        let method = use_for(&usual_use, assignments.get("outcome").map(|outcome| &outcome.value));
        let process_name = process.as_ref().map(|(name, _)| name.clone());
        let key = (process_name, method.name().to_owned(), method.group().to_owned());
        if !parameter_lists.contains_key(&key) {
            let parameters = all_parameters(process.as_ref(), &*method, method_place)?;
            parameter_lists.insert(key.clone(), parameters.into());
        }
        let parameters = parameter_lists[&key].clone();
        points.push(Point { beside, assignments, process, method, method_place, parameters });
    }
    Ok((points, distinct(processes.values().flat_map(|process| process.sources().to_vec()))))
}

/// The use of `method` that yields the `outcome`.
fn use_for(method: &Arc<dyn Method>, outcome: Option<&Value>) -> Arc<dyn Method> {
    let wanted = outcome.and_then(Value::as_word).unwrap_or_default();
    let mut uses = std::iter::once(method).chain(method.further_uses());
    uses.find(|one| one.outcomes().contains(&wanted)).unwrap_or(method).clone()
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
    process: Option<&(String, Arc<Process>)>,
    method: &dyn Method,
    place: &Place,
) -> Result<Vec<Parameter>> {
    let (&first, others) =
        method.outcomes().split_first().ok_or_else(|| place.error("the method has no outcomes"))?;
    let further = method.further_uses().iter().flat_map(|other| other.outcomes());
    let mut parameters = vec![
        Parameter::choice("method", method.name(), []),
        Parameter::choice("outcome", first, others.iter().chain(further).copied()),
    ];
    parameters.extend(method.parameters());
    let Some((process_name, process)) = process else {
        return Ok([parameters, Observed::parameters()].concat());
    };
    parameters.extend([
        Parameter::choice("process", process_name.as_str(), []),
        Parameter::choice(
            "summary",
            "usual",
            ["rejection-rate", "size-adjusted-power", "median", "mean", "root-mean-square"],
        ),
        Parameter::positive("level", 0.05),
        Parameter::text("null", ""),
        Parameter::choice("rejects", "usual", ["at-most", "below"]).added_later(),
    ]);
    parameters.retain(|own| {
        !own.is_added_later() || process.parameters().iter().all(|other| other.name() != own.name())
    });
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

/// A file of version 1 keeps its meaning: where it has its own use for the name of a later setting, that use holds.
fn yield_taken_names(grid: &Grid, points: &mut [Point]) {
    let parameters = points.iter().flat_map(|point| point.parameters.iter());
    let reserved: HashSet<&str> =
        parameters.filter(|own| !own.is_added_later()).map(Parameter::name).collect();
    // The default procedure came with the later settings, so a file that asks for it means them for every method.
    let is_newer =
        grid.assignments().any(|own| own.name == "procedure" && own.value.as_word() == Some("default"));
    let names = grid.assignments().map(|assignment| assignment.name.as_str());
    // A process's name can be read as an expression, but `series-dependence` makes no helper of `dependence`.
    let others = || grid.assignments().filter(|other| other.name != "process");
    let taken: HashSet<&str> =
        names.filter(|name| (reserved.contains(name) && !is_newer) || is_helper(others(), name)).collect();
    let is_kept = |own: &Parameter| !(own.is_added_later() && taken.contains(own.name()));
    for point in points.iter_mut().filter(|point| !point.parameters.iter().all(is_kept)) {
        Arc::make_mut(&mut point.parameters).retain(is_kept);
    }
}

/// Whether `name` feeds an expression or names a bundle.
fn is_helper<'a>(mut assignments: impl Iterator<Item = &'a Assignment>, name: &str) -> bool {
    assignments.any(|other| match other.name == name {
        true => other.names_a_bundle,
        false => other.mentions().any(|mentioned| mentioned == name),
    })
}

/// A name must set a parameter for some entry, feed an expression, or name a bundle.
fn refuse_unknown_names(grid: &Grid, points: &[Point]) -> Result<()> {
    let known: BTreeSet<&str> =
        points.iter().flat_map(|point| point.parameters.iter().map(Parameter::name)).collect();
    let is_used = |name: &str| known.contains(name) || is_helper(grid.assignments(), name);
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
        keys: &[String],
        designs: &mut IndexMap<String, Design>,
        cells: &mut IndexMap<String, Cell>,
    ) -> Result<usize> {
        let tuning = self.tuning(settings);
        // Which rows of observed data can be used depends on the kind of method.
        let (origin, parameters) = match &self.process {
            Some((name, process)) => (name.as_str(), settings.of(process.parameters())),
            None => (self.method.group(), self.columns(settings, keys)),
        };
        let mut design_name = format!("{origin};{parameters}");
        if let Some(method) = self.method.description().filter(|_| self.process.is_none()) {
            design_name += &Dataset::rules(method, &tuning);
        }
        let cell_name = format!("{design_name};{};{tuning}", self.method.group());
        if let Some(cell) = cells.get_index_of(&cell_name) {
            return Ok(cell);
        }
        let design = match designs.get_index_of(&design_name) {
            Some(design) => design,
            None => designs.insert_full(design_name, self.design(parameters)?).0,
        };
        if let Some(generator) = &designs[design].generator {
            let accepted = self.method.check(generator.shape(), &tuning);
            accepted.map_err(|refusal| self.place_of(refusal.blames()).error(refusal.to_string()))?;
        }
        Ok(cells.insert_full(cell_name, Cell { design, method: self.method.clone(), tuning }).0)
    }

    /// The values of `parameters`. A later setting is left out at its default, or if the file took its name, so the
    /// cells of a stored experiment stay as they were.
    fn in_effect(&self, settings: &Settings, mut parameters: Vec<Parameter>) -> Settings {
        let is_set = |own: &Parameter| {
            self.parameters.contains(own) && settings.get(own.name()) != Some(own.default())
        };
        parameters.retain(|own| !own.is_added_later() || is_set(own));
        settings.of(&parameters)
    }

    fn tuning(&self, settings: &Settings) -> Settings {
        let mut tuning = self.in_effect(settings, self.method.parameters());
        tuning.set("method", self.method.name());
        tuning
    }

    fn check_outcome(&self, outcome: usize, cell: &Cell, designs: &IndexMap<String, Design>) -> Result<()> {
        let Some(generator) = &designs[cell.design].generator else { return Ok(()) };
        let accepted =
            self.method.check_outcome(generator.shape(), &cell.tuning, self.method.outcomes()[outcome]);
        accepted.map_err(|refusal| self.place_of(refusal.blames()).error(refusal.to_string()))
    }

    fn rejection(&self, settings: &Settings) -> Rejection {
        let is_setting = self.parameters.iter().any(|own| own.name() == "rejects" && own.is_added_later());
        match settings.text("rejects").as_str() {
            "at-most" if is_setting => Rejection::AtMost,
            "below" if is_setting => Rejection::Below,
            _ => self.method.rejection(&self.tuning(settings)),
        }
    }

    fn design(&self, parameters: Settings) -> Result<Design> {
        let Some((name, process)) = &self.process else {
            return Ok(Design {
                process: "data".to_owned(),
                parameters,
                equations: String::new(),
                generator: None,
            });
        };
        let generator = process.bind(&parameters).map_err(|error| error.at(self.place_of(&["process"])))?;
        let equations =
            process.sources().iter().filter_map(|source| Some(essence(source.text())?.to_string())).collect();
        Ok(Design { process: name.clone(), parameters, equations, generator: Some(generator) })
    }

    /// The settings that name columns, and the grid's `keys` that those mention.
    fn columns(&self, settings: &Settings, keys: &[String]) -> Settings {
        let mut columns = self.in_effect(settings, Observed::parameters());
        let parts: Vec<&Assignment> =
            columns.iter().filter_map(|(name, _)| self.assignments.get(name)).collect();
        for (name, value) in settings.iter().filter(|(name, _)| keys.iter().any(|key| key == name)) {
            if parts.iter().any(|part| part.mentions().any(|mentioned| mentioned == name)) {
                columns.set(name, value.clone());
            }
        }
        columns
    }

    /// The point's settings with the changes that its `null` lists, as in `delta=0`.
    fn under_null(&self, settings: &Settings) -> Result<Settings> {
        let (text, place) = (settings.text("null"), self.place_of(&["null", "summary"]));
        let change = |term: &str| match term.split_once('=').map(|(name, value)| (name.trim(), value.trim()))
        {
            Some((name, value)) if settings.get(name).is_some() => {
                Ok(Assignment::new(name, place.clone(), Value::parse(value), place.clone()))
            }
            Some((name, _)) => Err(place.unknown("key", name, settings.iter().map(|(name, _)| name))),
            None => Err(place
                .error("a size-adjusted power needs the settings of its null, as in `null = \"delta=0\"`")),
        };
        self.assignments
            .with(&text.split(',').map(change).collect::<Result<Vec<_>>>()?)
            .evaluate(&self.parameters)
    }

    /// The outcome's index and its summary. P-values usually give rejection rates, and the rest medians.
    fn summary(&self, settings: &Settings) -> Result<(usize, Summary)> {
        let word = |name| settings.get(name).and_then(Value::as_word).unwrap_or_default();
        let (outcome, level) = (word("outcome"), settings.number("level").unwrap_or_default());
        let summary = match (word("summary"), outcome.starts_with("p_")) {
            _ if self.process.is_none() => Summary::Value,
            ("mean", _) => Summary::Mean,
            ("root-mean-square", _) => Summary::RootMeanSquare,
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
            ("size-adjusted-power", true) => Summary::SizeAdjustedPower(level),
            (_, true) => Summary::RejectionRate(level, self.rejection(settings)),
        };
        Ok((self.method.outcomes().iter().position(|name| *name == outcome).unwrap_or(0), summary))
    }

    /// Where the first of `names` that the file sets is set; failing that, where the method is.
    fn place_of(&self, names: &[&str]) -> &Place {
        let set = names.iter().find_map(|name| self.assignments.get(name));
        set.map_or(self.method_place, |assignment| &assignment.place)
    }
}
