//! One point of the grid: its outcome and summary, its cell and its design.

use std::sync::Arc;

use indexmap::IndexMap;
use varcoef_analysis::{Dataset, Procedure};
use varcoef_dgp::{Generator, Process};
use varcoef_syntax::{Parameter, Place, Result, Settings, Value};

use super::look_up::is_among;
use crate::Method;
use crate::experiment::assignments::{Assignment, Assignments, LISTS};
use crate::experiment::{Cell, Design, Entry, essence};
use crate::observed::Observed;
use crate::summary::Summary;

/// The name of the `term` 0.
pub(super) const INTERCEPT: &str = "intercept";

/// A point of the grid with its process and method looked up.
pub(super) struct Point<'a> {
    pub assignments: Assignments<'a>,
    /// With its name. `None` on observed data.
    pub process: Option<(String, Arc<Process>)>,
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

/// The outcome that a point names. A spread is the estimate's unless it names another.
pub(super) fn wanted_outcome<'a>(assignments: &Assignments<'a>) -> Option<&'a str> {
    let is_spread = matches!(assignments.word("summary"), Some("sd" | "variance" | "se-over-sd"));
    assignments.word("outcome").or(is_spread.then_some("estimate"))
}

impl Point<'_> {
    /// The point's entry, as yet without its place in the grid.
    pub fn entry(&self, settings: &Settings, keys: &[String], found: &mut Found) -> Result<Entry> {
        let outcome = self.outcome();
        let summary = self.summary(settings, self.method.outcomes()[outcome])?;
        let mut checked_cell = |settings: &Settings| {
            let cell = self.cell(settings, keys, found)?;
            self.check_outcome(self.method.outcomes()[outcome], cell, found)?;
            if matches!(summary, Summary::SeOverSd(_)) {
                self.check_outcome("se", cell, found)?;
            }
            Ok(cell)
        };
        let cell = checked_cell(settings)?;
        let is_adjusted = matches!(summary, Summary::SizeAdjustedPower(_));
        let null_cell = is_adjusted.then(|| checked_cell(&self.under_null(settings)?)).transpose()?;
        Ok(Entry { key: Vec::new(), beside: None, cell, outcome, summary, null_cell, difference: None })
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
        if let Some(method) = self.method.description().filter(|_| self.process.is_none()) {
            design_name += &Dataset::rules(method, &tuning);
        }
        let design = match designs.get_index_of(&design_name) {
            Some(design) => design,
            None => designs.insert_full(design_name.clone(), self.design(parameters)?).0,
        };
        if let Some(generator) = &designs[design].generator {
            self.number_term(&mut tuning, generator)?;
            self.number_coefficient(&mut tuning, generator)?;
        }
        let cell_name = format!("{design_name};{};{tuning}", self.method.group());
        if let Some(cell) = cells.get_index_of(&cell_name) {
            return Ok(cell);
        }
        if let Some(generator) = &designs[design].generator {
            let accepted = self.method.check(generator.shape(), &tuning);
            accepted.map_err(|refusal| self.place_of(refusal.blames()).error(refusal.to_string()))?;
        }
        Ok(cells.insert_full(cell_name, Cell { design, method: self.method.clone(), tuning }).0)
    }

    /// A method knows its `term` by number, and a file may give the regressor's name.
    fn number_term(&self, tuning: &mut Settings, generator: &Generator) -> Result<()> {
        let Some(name) = tuning.get("term").and_then(Value::as_word) else { return Ok(()) };
        let is_methods_own = |own: &Parameter| own.name() == "term" && own.check(&name.into()).is_ok();
        if self.method.parameters().iter().any(is_methods_own) {
            return Ok(());
        }
        let [_, regressors, _, _, _, controls, ..] = generator.names();
        let terms = [vec![INTERCEPT], regressors, controls].concat();
        let unknown = || self.place_of(&["term"]).unknown("term", name, terms.iter().copied());
        let number = terms.iter().rposition(|term| *term == name).ok_or_else(unknown)?;
        tuning.set("term", number as f64);
        Ok(())
    }

    /// Likewise its `coefficient`, which a file may name as the process's `coefficients` do.
    fn number_coefficient(&self, tuning: &mut Settings, generator: &Generator) -> Result<()> {
        let is_position = |own: &Parameter| own.name() == "coefficient" && own.takes_numbers();
        let name = tuning.get("coefficient").and_then(Value::as_word);
        let Some(name) = name.filter(|_| self.method.parameters().iter().any(is_position)) else {
            return Ok(());
        };
        let unknown =
            || self.place_of(&["coefficient"]).unknown("coefficient", name, generator.coefficient_names());
        let position = generator.coefficient_names().position(|own| own == name).ok_or_else(unknown)?;
        tuning.set("coefficient", (position + 1) as f64);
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
        let Some(generator) = &found.designs[cell.design].generator else { return Ok(()) };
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
                generator: None,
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
        let files = process.sources().iter().filter_map(|source| Some(essence(source.text())?.to_string()));
        Ok(Design {
            process: name.clone(),
            parameters,
            stream_parameters,
            has_same_draws: same_draws.is_some(),
            equations: files.chain([self.shared_draws()]).collect(),
            generator: Some(generator),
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

    pub fn position(&self, outcome: &str) -> Option<usize> {
        self.method.outcomes().iter().position(|name| *name == outcome)
    }

    fn outcome(&self) -> usize {
        wanted_outcome(&self.assignments).and_then(|outcome| self.position(outcome)).unwrap_or(0)
    }

    /// Where the first of `names` that the file sets is set; failing that, where the method is.
    pub fn place_of(&self, names: &[&str]) -> &Place {
        let set = names.iter().find_map(|name| self.assignments.get(name));
        set.map_or(self.method_place, |assignment| &assignment.place)
    }
}
