//! Finds the process and the method of a point of the grid, and so the names that it may set.

use std::collections::HashMap;
use std::sync::Arc;

use indexmap::IndexMap;
use varcoef_analysis::Procedure;
use varcoef_dgp::Process;
use varcoef_syntax::{Parameter, Place, Result, Source};

use super::point::{INTERCEPT, Point, wanted_outcome};
use crate::Method;
use crate::catalog::Files;
use crate::experiment::assignments::{Assignment, Assignments};
use crate::experiment::grid::Grid;
use crate::experiment::read_process;
use crate::observed::Observed;
use crate::selection::distinct;

const SUMMARIES: [&str; 9] = [
    "rejection-rate",
    "size-adjusted-power",
    "median",
    "mean",
    "root-mean-square",
    "sd",
    "variance",
    "se-over-sd",
    "quantile",
];

pub(super) struct LookUp<'a> {
    grid: &'a Grid,
    files: &'a Files<'a>,
    /// Those that the file itself defines.
    own_methods: &'a [Arc<dyn Method>],
    is_observed: bool,
    processes: IndexMap<String, Arc<Process>>,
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

    pub fn point<'b>(&mut self, assignments: Assignments<'b>) -> Result<Point<'b>> {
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
        Ok(Point {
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

    /// The files of the processes that were found.
    pub fn sources(&self) -> Vec<Source> {
        distinct(self.processes.values().flat_map(|process| process.sources().to_vec()))
    }

    fn process(&mut self, assignment: &Assignment) -> Result<(String, Arc<Process>)> {
        let name = assignment.value.to_string();
        if !self.processes.contains_key(&name) {
            let source = self.files.process(&name, &assignment.place)?;
            self.processes.insert(name.clone(), read_process(&source, self.files)?.into());
        }
        Ok((name.clone(), self.processes[&name].clone()))
    }

    /// The use of `method` that yields the outcome. A further use comes before the main one if only it has the
    /// standard errors that the summary needs, or a setting that the point sets, such as `at`.
    fn use_for(
        &self,
        method: &Arc<dyn Method>,
        assignments: &Assignments,
        of_process: &[Parameter],
    ) -> Arc<dyn Method> {
        let wanted = wanted_outcome(assignments);
        let yields = |one: &&Arc<dyn Method>| wanted.is_none_or(|wanted| one.outcomes().contains(&wanted));
        let calls_for_it = |name: &str| {
            assignments.get(name).is_some()
                && !is_among(name, &method.parameters())
                && !is_among(name, of_process)
                && !self.grid.is_helper(name)
        };
        let is_called_for = |one: &&Arc<dyn Method>| {
            (assignments.word("summary") == Some("se-over-sd") && one.outcomes().contains(&"se"))
                || one.parameters().iter().any(|own| calls_for_it(own.name()))
        };
        let further = method.further_uses();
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
    if method.outcomes().is_empty() {
        return Err(place.error("the method has no outcomes"));
    }
    let further = method.further_uses().iter().flat_map(|other| other.outcomes());
    let mut parameters = vec![
        Parameter::choice("method", [method.name()]),
        Parameter::choice("outcome", method.outcomes().iter().chain(further).copied()),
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
    for of_summary in [Parameter::text("versus"), Parameter::positive("probability")] {
        if !is_among(of_summary.name(), &settings) && !grid.is_helper(of_summary.name()) {
            settings.push(of_summary);
        }
    }
    parameters.extend(settings.into_iter().filter(|setting| !is_files_own(setting)));
    parameters.extend([
        Parameter::choice("process", [process_name.as_str()]),
        Parameter::choice("summary", SUMMARIES).without_default(),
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
