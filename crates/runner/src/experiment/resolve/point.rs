//! One point of the grid: its outcome and summary, its cell and its design.

use std::collections::HashMap;
use std::sync::Arc;

use indexmap::IndexMap;
use varcoef_analysis::{Dataset, Procedure};
use varcoef_dgp::{Generator, Process};
use varcoef_syntax::{Parameter, Place, Result, Settings, Value};
use xxhash_rust::xxh3::xxh3_64;

use crate::catalog::{Files, PROCESSES};
use crate::experiment::assignments::{Assignment, Assignments, LISTS};
use crate::experiment::grid::Grid;
use crate::experiment::{Cell, Design, Entry, Outcome, essence, read_process};
use crate::observed::Observed;
use crate::script::{Sampler, Script, ScriptCell};
use crate::selection::distinct;
use crate::summary::Summary;
use crate::{Method, retired};

/// The name of the `term` 0.
pub(super) const INTERCEPT: &str = "intercept";

/// A point of the grid with its process and method looked up.
pub(super) struct GridPoint<'a> {
    pub assignments: Assignments<'a>,
    /// With its name. `None` on observed data.
    pub process: Option<(String, Arc<Process>)>,
    script: Option<Arc<Script>>,
    /// A hash of the process's files, less what cannot change a sample.
    equations: u64,
    pub method: Arc<dyn Method>,
    /// The method of the same name that follows the other procedure.
    pub other_procedure: Option<Arc<dyn Method>>,
    pub method_place: &'a Place,
    /// Those of the process or the columns, the method and the summary. No two have one name.
    pub parameters: Arc<Vec<Parameter>>,
    /// As in [`Files`](crate::catalog::Files).
    pub has_median_default: bool,
}

/// The designs and the cells so far, each by all that tells it from the others.
#[derive(Default)]
pub(super) struct Found {
    pub designs: IndexMap<String, Design>,
    pub cells: IndexMap<String, Cell>,
}

fn named_summary(assignments: &Assignments) -> Option<Summary> {
    Summary::named(assignments.word("summary")?)
}

/// The outcome that a point names. A spread is the estimate's unless it names another.
fn wanted_outcome<'a>(assignments: &Assignments<'a>) -> Option<&'a str> {
    let is_spread = named_summary(assignments).is_some_and(Summary::is_of_estimate);
    assignments.word("outcome").or(is_spread.then_some("estimate"))
}

impl GridPoint<'_> {
    /// The point's entry, as yet without its place in the grid.
    pub fn entry(&self, settings: &Settings, keys: &[String], found: &mut Found) -> Result<Entry> {
        let outcome = self.outcome(settings)?;
        let summary = self.summary(settings, &outcome)?;
        let partners = summary.partners().iter().map(|name| Outcome::named(&*self.method, name));
        let is_of_estimate =
            outcome.name == "estimate" || (outcome.name == "bias" && summary.partners() == ["se"]);
        let partners = partners.map(|partner| partner.filter(|_| is_of_estimate)).collect::<Option<_>>();
        let partners = partners.ok_or_else(|| {
            let needs = "a method with standard errors, and the outcome `estimate`";
            self.place_of(&["summary"]).error(format!("`{}` needs {needs}", settings.text("summary")))
        })?;
        let (key, beside, null_cell, difference) = (Vec::new(), None, None, None);
        let entry = Entry { key, beside, cell: 0, outcome, partners, summary, null_cell, difference };
        let mut checked_cell = |settings: &Settings| {
            let cell = self.cell(settings, keys, found)?;
            entry.reads().try_for_each(|(name, _)| self.check_outcome(name, cell, found)).map(|()| cell)
        };
        let cell = checked_cell(settings)?;
        let is_adjusted = matches!(summary, Summary::SizeAdjustedPower(_));
        let null_cell = is_adjusted.then(|| checked_cell(&self.under_null(settings)?)).transpose()?;
        Ok(Entry { cell, null_cell, ..entry })
    }

    /// Whether `name` is a setting here, and not the file's own name.
    fn has_setting(&self, name: &str) -> bool {
        is_among(name, &self.parameters)
            && self.process.as_ref().is_none_or(|(_, process)| !is_among(name, process.parameters()))
    }

    /// What the point gives the summary's setting `name`, unless the file or the method has its own use for the name.
    pub fn for_summary(&self, name: &str) -> Option<&Assignment> {
        let assignment = self.assignments.get(name)?;
        (self.has_setting(name) && !is_among(name, &self.method.parameters())).then_some(assignment)
    }

    /// The index of the point's cell. A design or a cell is checked when it is first met.
    fn cell(&self, settings: &Settings, keys: &[String], found: &mut Found) -> Result<usize> {
        let Found { designs, cells } = found;
        let mut tuning = self.tuning(settings);
        // Which rows of observed data can be used depends on the kind of method.
        let (origin, parameters) = match &self.process {
            Some((name, process)) => (name.as_str(), settings.of(process.parameters())),
            None => (self.method.group(), self.columns(settings, keys)),
        };
        let mut design_name = format!("{origin};{parameters}{}", self.shared_draws());
        if self.process.is_none()
            && let Some(method) = self.method.description()
        {
            design_name += &Dataset::rules(method, &tuning);
        }
        let design = match designs.get_index_of(&design_name) {
            Some(design) => design,
            None => designs.insert_full(design_name.clone(), self.design(parameters)?).0,
        };
        if let Some(generator) = designs[design].generator() {
            self.number_names(&mut tuning, generator)?;
        }
        let cell_name = format!("{design_name};{};{tuning}", self.method.group());
        if let Some(cell) = cells.get_index_of(&cell_name) {
            return Ok(cell);
        }
        if let Some(generator) = designs[design].generator() {
            let accepted = self.method.check(generator.shape(), &tuning);
            accepted.map_err(|refusal| self.place_of(refusal.blames()).error(refusal.to_string()))?;
        }
        let Design { parameters, .. } = &designs[design];
        let script = designs[design]
            .generator()
            .and_then(|own| ScriptCell::new(&self.method, &tuning, own, parameters));
        Ok(cells.insert_full(cell_name, Cell { design, method: self.method.clone(), tuning, script }).0)
    }

    /// A method knows its `term` and its `coefficient` by number, and a file may give the process's names for them.
    fn number_names(&self, tuning: &mut Settings, generator: &Generator) -> Result<()> {
        let [_, regressors, _, _, _, controls, ..] = generator.names();
        let terms = ("term", 0, [vec![INTERCEPT], regressors, controls].concat());
        for (setting, first, names) in [terms, ("coefficient", 1, generator.coefficient_names().collect())] {
            let Some(name) = tuning.get(setting).and_then(Value::as_word) else { continue };
            if !self
                .method
                .parameters()
                .iter()
                .any(|own| own.name() == setting && own.check(&name.into()).is_ok())
            {
                let unknown = || self.place_of(&[setting]).unknown(setting, name, names.iter().copied());
                let position = names.iter().rposition(|own| *own == name).ok_or_else(unknown)?;
                tuning.set(setting, (first + position) as f64);
            }
        }
        Ok(())
    }

    /// The values of `parameters`. One whose name is the file's own keeps its default.
    fn in_effect(&self, settings: &Settings, parameters: Vec<Parameter>) -> Settings {
        let mut values = Settings::defaults(&parameters);
        for (name, value) in settings.of(&parameters).iter().filter(|(name, _)| self.has_setting(name)) {
            values.set(name, value.clone());
        }
        values
    }

    pub fn tuning(&self, settings: &Settings) -> Settings {
        let mut tuning = self.in_effect(settings, self.method.parameters());
        tuning.set("method", self.method.name());
        if let Some(procedure) = self.method.procedure() {
            tuning.set(Procedure::SETTING, procedure.name());
        }
        tuning
    }

    fn check_outcome(&self, outcome: &str, cell: usize, found: &Found) -> Result<()> {
        let cell = &found.cells[cell];
        let Some(generator) = found.designs[cell.design].generator() else { return Ok(()) };
        let accepted = self.method.check_outcome(generator.shape(), &cell.tuning, outcome);
        accepted.map_err(|refusal| self.place_of(refusal.blames()).error(refusal.to_string()))
    }

    /// `fixed` and `same_draws` as text, which is empty without them.
    fn shared_draws(&self) -> String {
        let lists = LISTS.iter().filter_map(|name| Some((name, self.assignments.list(name)?.0)));
        lists.map(|(name, items)| format!(";{name}={}", items.join(","))).collect()
    }

    fn design(&self, parameters: Settings) -> Result<Design> {
        let Some((name, process)) = &self.process else {
            return Ok(Design {
                process: "data".to_owned(),
                stream_parameters: parameters.clone(),
                parameters,
                has_same_draws: false,
                equations: String::new(),
                sampler: None,
            });
        };
        let mut generator =
            process.bind(&parameters).map_err(|error| error.at(self.place_of(&["process"])))?;
        if let Some((fixed, place)) = self.assignments.list("fixed") {
            generator = process.bind_with_fixed(&parameters, &fixed).map_err(|error| error.at(place))?;
        }
        let same_draws = self.assignments.list("same_draws");
        let stream_parameters = match &same_draws {
            Some((names, place)) => {
                process.stream_parameters(&parameters, names).map_err(|error| error.at(place))?
            }
            None => parameters.clone(),
        };
        Ok(Design {
            process: name.clone(),
            sampler: Some(Sampler::new(generator, self.script.as_ref(), &parameters)),
            parameters,
            stream_parameters,
            has_same_draws: same_draws.is_some(),
            equations: format!("{:016x}{}", self.equations, self.shared_draws()),
        })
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
        let text = settings.text("null");
        let place = self.place_of(&["null", "summary"]);
        let change = |term: &str| match term.split_once('=').map(|(name, value)| (name.trim(), value.trim()))
        {
            Some((name, value)) if settings.get(name).is_some() || self.has_setting(name) => {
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

    fn outcome(&self, settings: &Settings) -> Result<Outcome> {
        let method = &*self.method;
        let named = |name: &str| Outcome::named(method, name);
        let given = self.assignments.get("outcome").filter(|own| named(&own.value.to_string()).is_none());
        if let Some((own, expression)) = given.and_then(|own| Some((own, own.formula_in_names()?))) {
            return Outcome::formula(method, &own.value.to_string(), expression, settings);
        }
        let is_rate = settings.text("summary") == "rejection-rate";
        let of_rate =
            method.outcomes().iter().copied().find(|name| name.starts_with("p_")).unwrap_or("significant");
        let wanted = wanted_outcome(&self.assignments).or(is_rate.then_some(of_rate));
        let found = wanted.and_then(named).or_else(|| named(method.outcomes().first()?));
        found.ok_or_else(|| self.method_place.error("the method has no outcomes"))
    }

    /// Where the first of `names` that the file sets is set; failing that, where the method is.
    pub fn place_of(&self, names: &[&str]) -> &Place {
        let set = names.iter().find_map(|name| self.assignments.get(name));
        set.map_or(self.method_place, |assignment| &assignment.place)
    }

    /// The summary that the name of an `outcome` means, unless it is a p-value. The mean of true and false is a rate.
    fn implied_summary(&self, outcome: &str) -> Summary {
        if self.has_median_default && retired::had_median(outcome) {
            Summary::Median
        } else if outcome.split(['_', '.']).any(|word| word.eq_ignore_ascii_case("rmse")) {
            Summary::RootMeanSquare
        } else {
            Summary::Mean
        }
    }

    fn summary(&self, settings: &Settings, outcome: &Outcome) -> Result<Summary> {
        let level = settings.number("level").unwrap_or_default();
        let refuse = |name, message: String| Err(self.place_of(&[name, "summary"]).error(message));
        let (asked, name) = (settings.text("summary"), &outcome.name);
        if self.process.is_none() {
            return Ok(Summary::Value);
        } else if let Some(summary) = Summary::named(&asked) {
            return Ok(summary);
        }
        // An expression may well be a p-value, such as one with Bonferroni's correction.
        Ok(match (asked.as_str(), outcome.is_p_value() || (outcome.is_formula() && !asked.is_empty())) {
            ("", false) => self.implied_summary(name),
            ("rejection-rate", false) if name == "significant" => Summary::Share,
            ("quantile", _) => {
                let given = self.for_summary("probability").and(settings.number("probability").ok());
                match given.filter(|probability| *probability < 1.0) {
                    Some(probability) => Summary::Quantile(probability),
                    None => return refuse("probability", "a quantile needs a `probability` below 1".into()),
                }
            }
            (_, false) => {
                return refuse("summary", format!("a rejection rate needs a p-value, and `{name}` is none"));
            }
            (_, true) if level >= 1.0 => {
                return refuse("level", format!("`level` is a proportion below 1, not {level}"));
            }
            ("size-adjusted-power", true) => Summary::SizeAdjustedPower(level),
            (_, true) => Summary::RejectionRate(level, self.method.rejection(&self.tuning(settings))),
        })
    }
}

/// A process, its script, and the hash of its equations.
type ReadProcess = (Arc<Process>, Option<Arc<Script>>, u64);

pub(super) struct LookUp<'a> {
    grid: &'a Grid,
    files: &'a Files<'a>,
    /// Those that the file itself defines.
    own_methods: &'a [Arc<dyn Method>],
    is_observed: bool,
    pub processes: IndexMap<String, ReadProcess>,
    /// By the names of the process, the method and its use.
    parameter_lists: HashMap<(Option<String>, String, String), Arc<Vec<Parameter>>>,
    /// By the names of the method and its group.
    stand_ins: HashMap<(String, String), Arc<dyn Method>>,
}

impl<'a> LookUp<'a> {
    pub fn new(
        grid: &'a Grid,
        files: &'a Files<'a>,
        own_methods: &'a [Arc<dyn Method>],
        is_observed: bool,
    ) -> Self {
        Self {
            grid,
            files,
            own_methods,
            is_observed,
            processes: IndexMap::new(),
            parameter_lists: HashMap::new(),
            stand_ins: HashMap::new(),
        }
    }

    pub fn point<'b>(&mut self, assignments: Assignments<'b>) -> Result<GridPoint<'b>> {
        let (grid, files) = (self.grid, self.files);
        let required = |name| assignments.get(name).ok_or_else(|| missing(grid, name));
        let process = (!self.is_observed).then(|| self.process(required("process")?)).transpose()?;
        let Assignment { value, place: method_place, .. } = required("method")?;
        let of_process = process.as_ref().map_or(&[][..], |(_, process)| process.parameters());
        // A name that the file defines for itself, as a process's parameter or as a helper, is the file's own.
        let is_files_own =
            |setting: &Parameter| is_among(setting.name(), of_process) || grid.has_own_use_for(setting);
        let asked = assignments.word(Procedure::SETTING).and_then(Procedure::named);
        let procedure = match asked {
            Some(procedure) if !is_files_own(&Procedure::parameter()) => procedure,
            _ => Procedure::Published,
        };
        let procedure = files.record.map_or(procedure, |record| record.procedure_like(procedure));
        let (main_use, other_procedure) =
            files.method(&value.to_string(), procedure, self.own_methods, self.is_observed, method_place)?;
        let main_use = self.or_stand_in(main_use);
        let method = self.use_for(&main_use, &assignments, of_process);
        let process_name = process.as_ref().map(|(name, _)| name.clone());
        let key = (process_name, method.name().to_owned(), method.group().to_owned());
        if !self.parameter_lists.contains_key(&key) {
            let parameters = all_parameters(process.as_ref(), &*method, grid, is_files_own, method_place)?;
            self.parameter_lists.insert(key.clone(), parameters.into());
        }
        let parameters = self.parameter_lists[&key].clone();
        if !files.are_stored() {
            let is_own = |name: &str| {
                is_among(name, of_process) || (method.procedure().is_none() && grid.is_helper(name))
            };
            assignments.refuse_retired(&parameters, is_own)?;
        }
        let read = process.as_ref().map(|(name, _)| &self.processes[name]);
        Ok(GridPoint {
            script: read.and_then(|own| own.1.clone()),
            equations: read.map_or(0, |own| own.2),
            assignments: assignments.given(&parameters, of_process),
            process,
            method,
            other_procedure,
            method_place,
            parameters,
            has_median_default: files.has_median_default,
        })
    }

    /// Stored results are shown whatever settings and outcomes a built-in `method` has now.
    fn or_stand_in(&mut self, method: Arc<dyn Method>) -> Arc<dyn Method> {
        let (Some(record), Some(_)) = (self.files.record, method.description()) else { return method };
        let stand_in = || {
            let named = self.grid.assignments().filter(|own| own.name == "outcome");
            record.stand_in(&method, &distinct(named.filter_map(|own| own.value.as_word())))
        };
        let key = (method.name().to_owned(), method.group().to_owned());
        self.stand_ins.entry(key).or_insert_with(stand_in).clone()
    }

    fn process(&mut self, assignment: &Assignment) -> Result<(String, Arc<Process>)> {
        let name = assignment.value.to_string();
        if !self.processes.contains_key(&name) {
            let source = self.files.named(PROCESSES, &name, &assignment.place)?;
            let (process, script) = read_process(&source, self.files)?;
            let files =
                process.sources().iter().filter_map(|source| Some(essence(source.text())?.to_string()));
            let equations = xxh3_64(
                files.chain(script.iter().map(|own| own.definition())).collect::<String>().as_bytes(),
            );
            self.processes.insert(name.clone(), (process.into(), script, equations));
        }
        Ok((name.clone(), self.processes[&name].0.clone()))
    }

    /// The variant of `method` that yields the outcome: its main one, or one of its [`Method::further_uses`]. Several
    /// may yield it, as they do `bias`. A further one is then chosen if the point sets a setting that only it has, such
    /// as `at`, or if a summary or the named measures need its standard errors.
    fn use_for(
        &self,
        method: &Arc<dyn Method>,
        assignments: &Assignments,
        of_process: &[Parameter],
    ) -> Arc<dyn Method> {
        let further = method.further_uses();
        let mentioned = assignments.get("outcome").into_iter().flat_map(Assignment::mentions);
        let mut wanted: Vec<&str> = wanted_outcome(assignments).into_iter().chain(mentioned).collect();
        wanted.retain(|name| [method].into_iter().chain(further).any(|one| one.outcomes().contains(name)));
        let yields = |one: &&Arc<dyn Method>| wanted.iter().all(|name| one.outcomes().contains(name));
        let needs_errors = self.grid.has_named_measures()
            || named_summary(assignments).is_some_and(|own| !own.partners().is_empty());
        let calls_for_it = |name: &str| {
            assignments.get(name).is_some()
                && !is_among(name, &method.parameters())
                && !is_among(name, of_process)
                && !self.grid.is_helper(name)
        };
        let is_called_for = |one: &&Arc<dyn Method>| {
            (needs_errors && one.outcomes().contains(&"se"))
                || one.parameters().iter().any(|own| calls_for_it(own.name()))
        };
        let mut in_order = further.iter().filter(is_called_for).chain([method]).chain(further);
        in_order.find(yields).unwrap_or(method).clone()
    }
}

pub(super) fn is_among(name: &str, parameters: &[Parameter]) -> bool {
    parameters.iter().any(|own| own.name() == name)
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
    grid: &Grid,
    is_files_own: impl Fn(&Parameter) -> bool,
    place: &Place,
) -> Result<Vec<Parameter>> {
    let formulas = grid.assignments().filter(|own| own.name == "outcome" && own.formula_in_names().is_some());
    let formulas = formulas.filter_map(|own| own.value.as_word());
    let further = method.further_uses().iter().flat_map(|other| other.outcomes());
    let mut parameters = vec![
        Parameter::choice("method", [method.name()]),
        Parameter::choice("outcome", method.outcomes().iter().chain(further).copied()).or_any_of(formulas),
    ];
    let mut settings = method.parameters();
    settings.extend(method.procedure().map(|_| Procedure::parameter()));
    let Some((process_name, process)) = process else {
        settings.extend(Observed::parameters());
        settings.retain(|setting| !is_files_own(setting));
        return Ok([parameters, settings].concat());
    };
    for setting in &mut settings {
        *setting = with_names_of(process, setting.clone());
    }
    let compare = Parameter::choice("compare", ["difference", "ratio"]);
    for of_summary in [Parameter::text("versus"), compare, Parameter::positive("probability")] {
        if !is_among(of_summary.name(), &settings) && !grid.is_helper(of_summary.name()) {
            settings.push(of_summary);
        }
    }
    parameters.extend(settings.into_iter().filter(|setting| !is_files_own(setting)));
    parameters.extend([
        Parameter::choice("process", [process_name.as_str()]),
        Parameter::choice("summary", ["rejection-rate", "size-adjusted-power", "quantile"])
            .or_any_of(Summary::NAMED.map(|(name, _)| name))
            .without_default(),
        Parameter::positive("level").with_default(0.05),
        Parameter::text("null"),
    ]);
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

/// A `setting` that takes a regressor's position also takes the name that the `process` gives it.
fn with_names_of(process: &Process, setting: Parameter) -> Parameter {
    match setting.name() {
        "term" if setting.takes_numbers() => {
            let intercept = setting.check(&0.0.into()).is_ok().then_some(INTERCEPT);
            setting.or_any_of(process.regressor_names().chain(intercept))
        }
        // A coefficient such as `rho` is a parameter, whose name stands for its value in an expression.
        "coefficient" if setting.takes_numbers() => setting
            .or_any_of(process.coefficient_names().filter(|name| !is_among(name, process.parameters()))),
        _ => setting,
    }
}
