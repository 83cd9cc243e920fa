//! From a user's options to a method's settings.

use varcoef_models::{Bootstrap, Shape, Term};
use varcoef_syntax::{Diagnostic, Message, Parameter, Piece, Settings, Value, message};

use super::Options;
use crate::contract::{
    AnyTuned, Argument, Context, Description, Procedure, Refusal, Restricted, Structure, fields,
};
use crate::dataset::{Dataset, own_effect};
use crate::error::{Error, Result};
use crate::methods::KnownMethod;
use crate::model::{Model, Names, Role, split};

const BANDWIDTH: Piece = Piece::Argument("bandwidth");
const AS_PUBLISHED: Piece = Piece::Argument("as_published");

/// The settings that have an argument of their own name.
const ARGUMENTS: [&str; 7] = ["bandwidth", "terms", "null_terms", "knots", "factors", "edf", "draws"];

/// The method that runs, and any of its name that follows the other procedure.
#[derive(Clone, Copy)]
pub(super) struct Chosen<'a> {
    pub method: &'a Description,
    pub other: Option<&'a Description>,
}

impl Chosen<'_> {
    /// Refuses an `argument` that the method does not take, and says so if its other procedure `takes` it.
    pub fn require(self, argument: impl Into<Message>, takes: impl Fn(&Description) -> bool) -> Result<()> {
        if takes(self.method) {
            return Ok(());
        }
        let name = self.method.name;
        let reason = match self.other.filter(|other| takes(other)).and_then(|other| other.procedure) {
            None => format!(" has no effect on `{name}`").into(),
            Some(Procedure::Default) => {
                message!(format!(" belongs to the default procedure of `{name}`; leave out "), AS_PUBLISHED)
            }
            Some(Procedure::Published) => {
                let or_edf = self.method.has("edf").then(|| {
                    message!(
                        ", or use ",
                        Piece::Argument("edf"),
                        " to fix a curve's effective degrees of freedom"
                    )
                });
                let belongs = format!(" belongs to the paper's procedure of `{name}`; add ");
                message!(belongs, AS_PUBLISHED, or_edf.unwrap_or_default())
            }
        };
        Err(Error::input(message!(argument, reason)))
    }

    /// Refuses a setting that the method lacks, or a `value` that it does not accept.
    fn check(self, name: &str, value: &Value) -> Result<()> {
        let method = self.method;
        // The settings for experiments alone, each with the argument that does its job on a table.
        let argument_for = |name: &str| match name {
            "effects" if method.needs.structure == Structure::Effects => Some(Role::Effect.name()),
            "tested_unit" if method.has(name) => Some("where"),
            _ => None,
        };
        if let Some(argument) = argument_for(name) {
            let mistake = format!("the setting `{name}` is for experiments; on your own data, use ");
            return Err(Error::input(message!(mistake, Piece::Argument(argument))));
        }
        if name == "intercept" {
            self.require(Piece::Argument("no_intercept"), |method| method.has(name))?;
        } else if self.other.is_some_and(|other| other.has(name)) {
            let argument = ARGUMENTS.into_iter().find(|argument| *argument == name);
            let spelt = argument.map_or_else(|| Piece::Setting(name.to_owned()), Piece::Argument);
            self.require(spelt, |method| method.has(name))?;
        }
        if let Some(parameter) = method.parameters.iter().find(|parameter| parameter.name() == name) {
            return Ok(parameter.check(value)?);
        }
        let names = method.parameters.iter().map(Parameter::name);
        let valid: Vec<&str> = names.filter(|name| argument_for(name).is_none()).collect();
        let own = match valid.join(", ") {
            list if list.is_empty() => "it has no settings".to_owned(),
            list => format!("its settings are {list}"),
        };
        Err(Error::input(format!("`{name}` has no effect on `{}`; {own}", method.name)))
    }
}

/// The procedure that the `options` ask for.
pub(super) fn procedure(options: &Options) -> Result<Procedure> {
    let mut settings = options.settings.clone();
    if options.as_published {
        set(&mut settings, "as_published", Procedure::SETTING, Procedure::Published.name().into())?;
    }
    let given = settings.get(Procedure::SETTING);
    given.into_iter().try_for_each(|value| Procedure::parameter().check(value))?;
    Ok(given.and_then(Value::as_word).and_then(Procedure::named).unwrap_or(Procedure::Default))
}

/// A method's settings on a table, with what the user's other arguments say.
#[derive(Clone)]
pub(super) struct Tuning {
    /// Every setting's value: the user's, or else the default on a user's data.
    pub values: Settings,
    /// The user's alone.
    given: Settings,
    /// One for each smoothed column, if the user gives several.
    bandwidths: Vec<f64>,
    restricted: Restricted,
}

impl Tuning {
    /// Refuses the settings and the arguments that the method does not take.
    pub fn new(chosen: Chosen, options: &Options) -> Result<Self> {
        let method = chosen.method;
        let mut values = Settings::defaults(&method.parameters);
        method.defaults_on_data.iter().for_each(|&(name, word)| values.set(name, word));
        if method.has("draws") {
            values.set("draws", Bootstrap::USUAL_DRAWS as f64);
        }
        let mut tuning = Self {
            values,
            given: Settings::default(),
            bandwidths: Vec::new(),
            restricted: Restricted::default(),
        };
        for (name, value) in options.settings.iter().filter(|(name, _)| *name != Procedure::SETTING) {
            chosen.check(name, value)?;
            tuning.given.set(name, value.clone());
            tuning.values.set(name, value.clone());
        }
        if !options.bandwidths.is_empty() {
            chosen.require(BANDWIDTH, |method| method.has("bandwidth"))?;
        }
        for (argument, list) in
            Argument::ALL.into_iter().zip([&options.constant, &options.linear, &options.zero])
        {
            if list.iter().any(|terms| !terms.trim().is_empty()) {
                chosen.require(Piece::Argument(argument.name()), |method| {
                    method.restrictions.contains(&argument)
                })?;
            }
        }
        if options.independent {
            chosen.require(Piece::Argument("independent"), |method| method.has("dependence"))?;
            tuning.set("independent", "dependence", "no".into())?;
        }
        Ok(tuning)
    }

    /// Adds the arguments that name the `dataset`'s columns.
    pub fn add_arguments(
        &mut self,
        method: &Description,
        dataset: &Dataset,
        model: &Model,
        options: &Options,
    ) -> Result<()> {
        let candidates = dataset.names.of(Role::Candidate).len();
        if candidates > 0 && candidates == dataset.sample.z.len() {
            return Err(Error::input(message!(
                Role::Moderator,
                " needs a column that is not a ",
                Role::Candidate
            )));
        } else if candidates > 0 {
            self.set(Role::Candidate.name(), "tested", (candidates as f64).into())?;
        }
        let terms = Term::list(self.values.text("intercept") == "yes", dataset.sample.x.len());
        for (argument, list) in
            Argument::ALL.into_iter().zip([&options.constant, &options.linear, &options.zero])
        {
            let is_term = |name: &str| terms.iter().any(|&term| dataset.names.term(term) == name);
            let names =
                list.iter().flat_map(|item| if is_term(item) { vec![&**item] } else { split(item, &[',']) });
            let named = names.map(|name| named(dataset, &terms, name, argument));
            self.restricted[argument as usize] = named.collect::<Result<Vec<_>>>()?.concat();
        }
        if method.needs.structure != Structure::Effects && !model.columns(Role::Effect).is_empty() {
            self.set(Role::Effect.name(), "effects", additive_effects(dataset, model)?.into())?;
        }
        match bandwidths(method, dataset, model, &options.bandwidths)?[..] {
            [] => {}
            [for_all] => self.set("bandwidth", "bandwidth", for_all.into())?,
            ref for_each => {
                self.set("bandwidth", "bandwidth", for_each[0].into())?;
                self.bandwidths = for_each.to_vec();
            }
        }
        Ok(())
    }

    fn set(&mut self, argument: &'static str, setting: &str, value: Value) -> Result<()> {
        self.values.set(setting, value.clone());
        set(&mut self.given, argument, setting, value)
    }

    /// The `method` at this tuning, for samples of this `shape`.
    pub fn apply(&self, method: &KnownMethod, shape: Shape) -> std::result::Result<AnyTuned, Refusal> {
        let context = Context { shape, levels: None, given: &self.given, restricted: &self.restricted };
        if method.description.procedure.is_some() {
            context.refuse_idle(&self.values)?;
        }
        let mut fields = fields(&method.description.parameters, &self.values);
        if !self.bandwidths.is_empty() {
            fields.insert("bandwidth".to_owned(), self.bandwidths.clone().into());
        }
        (method.tune)(fields, &context)
    }
}

/// Gives a `setting` the `value` that an `argument` stands for, unless the user has `given` it another.
fn set(given: &mut Settings, argument: &'static str, setting: &str, value: Value) -> Result<()> {
    if given.get(setting).is_some_and(|other| *other != value) {
        let both = message!(Piece::Argument(argument), " and ", Piece::Setting(setting.to_owned()));
        return Err(Error::input(both.then(" contradict each other; give one of them")));
    }
    given.set(setting, value);
    Ok(())
}

/// The word for the model's effects, in a method that takes none but the unit's and the time's.
fn additive_effects(dataset: &Dataset, model: &Model) -> Result<&'static str> {
    let is = |key: &Option<String>, effect: &String| {
        key.as_ref().is_some_and(|name| name.eq_ignore_ascii_case(effect))
    };
    let effects = model.columns(Role::Effect);
    if let Some(other) =
        effects.iter().find(|effect| !is(&dataset.unit, effect) && !is(&dataset.time, effect))
    {
        let mistake =
            format!(": beside estimated factors, the splines take the unit and the time, not `{other}`");
        return Err(Error::input(message!(Role::Effect, mistake)));
    }
    Ok(match [&dataset.unit, &dataset.time].map(|key| effects.iter().any(|effect| is(key, effect))) {
        [true, true] => "two-way",
        [true, false] => "unit",
        [false, _] => "time",
    })
}

/// The columns that have a bandwidth.
pub(super) fn smoothed(method: &Description, dataset: &Dataset) -> Vec<String> {
    let regressors = if method.smooths_regressors { dataset.names.of(Role::Regressor) } else { &[] };
    [regressors, dataset.names.of(Role::Moderator)].concat()
}

/// The bandwidths in the order of [`smoothed`], where candidates come last.
fn bandwidths(method: &Description, dataset: &Dataset, model: &Model, given: &[f64]) -> Result<Vec<f64>> {
    if given.is_empty() {
        return Ok(Vec::new());
    } else if let Some(bad) = given.iter().find(|bandwidth| !(bandwidth.is_finite() && **bandwidth > 0.0)) {
        return Err(Error::input(message!(BANDWIDTH, " must be positive, not ", Piece::value(bad))));
    }
    let columns = smoothed(method, dataset);
    if given.len() != 1 && given.len() != columns.len() {
        let counts =
            format!(" takes one value, or one for each of {}; found {}", columns.join(", "), given.len());
        return Err(Error::input(message!(BANDWIDTH, counts)));
    }
    let mut ordered = given.to_vec();
    if given.len() > 1 {
        let moderators = dataset.names.of(Role::Moderator);
        let mut as_given = model.columns(Role::Moderator).to_vec();
        as_given
            .extend(moderators.iter().filter(|name| !model.columns(Role::Moderator).contains(name)).cloned());
        let first = given.len() - moderators.len();
        for (bandwidth, name) in ordered[first..].iter_mut().zip(moderators) {
            let position = as_given.iter().position(|other| other == name);
            *bandwidth =
                position.and_then(|position| given.get(first + position)).map_or(*bandwidth, |own| *own);
        }
    }
    Ok(ordered)
}

/// The one of `terms` that is called `name`, in any letter case and spacing, or a categorical variable's dummies.
fn named(dataset: &Dataset, terms: &[Term], name: &str, restriction: Argument) -> Result<Vec<Term>> {
    if dataset.absorbed.iter().any(|absorbed| absorbed == name) {
        let argument = Piece::Argument(restriction.name());
        return Err(Error::input(message!(
            argument,
            ": ",
            own_effect::explanation(&[name.to_owned()], &dataset.names)
        )));
    }
    let variable = name.strip_prefix("factor(").and_then(|rest| rest.strip_suffix(')')).unwrap_or(name);
    let is_dummy = |term: &Term| dataset.names.term(*term).starts_with(&Names::dummy(variable, ""));
    if dataset.names.base_levels.contains_key(variable) && terms.iter().any(is_dummy) {
        return Ok(terms.iter().copied().filter(is_dummy).collect());
    }
    let names = || terms.iter().map(|&term| dataset.names.term(term));
    let bare = |text: &str| text.replace([' ', '`'], "").to_lowercase();
    let position =
        names().position(|other| other == name).or(names().position(|other| bare(other) == bare(name)));
    let intercept = terms.iter().position(|&term| term == Term::Intercept && name == "intercept");
    let unknown = || {
        Diagnostic::unknown("term", name, names()).then(message!(
            " (",
            Piece::Argument(restriction.name()),
            ")"
        ))
    };
    Ok(vec![terms[position.or(intercept).ok_or_else(unknown)?]])
}
