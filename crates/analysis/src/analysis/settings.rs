//! From a user's options to a method's settings.

use varcoef_syntax::{Diagnostic, Message, Parameter, Piece, Settings, Value, message};

use super::Options;
use crate::contract::{Derived, Description, Procedure, Request, Restriction, SettingsReader};
use crate::dataset::{Dataset, own_effect};
use crate::error::{Error, Result};
use crate::model::{Model, Names, Role, Term, split};

const DEFAULT_DRAWS: f64 = 999.0;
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
        let argument_for = |name: &str| method.not_on_data.iter().find(|(setting, _)| *setting == name);
        if let Some(&(_, argument)) = argument_for(name) {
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
        let published = Derived::new("as_published", Procedure::SETTING, Procedure::Published.name());
        set(&mut settings, published, options)?;
    }
    let given = settings.get(Procedure::SETTING);
    given.into_iter().try_for_each(|value| Procedure::parameter().check(value))?;
    Ok(given.and_then(Value::as_word).and_then(Procedure::named).unwrap_or(Procedure::Default))
}

/// Every setting's value: the user's, or else the default on a user's data.
pub(super) fn given(chosen: Chosen, options: &Options) -> Result<Settings> {
    let method = chosen.method;
    let mut settings = Settings::defaults(&method.parameters);
    settings.set("method", method.name);
    method.defaults_on_data.iter().for_each(|&(name, word)| settings.set(name, word));
    if method.has("draws") {
        settings.set("draws", DEFAULT_DRAWS);
    }
    for (name, value) in options.settings.iter().filter(|(name, _)| *name != Procedure::SETTING) {
        chosen.check(name, value)?;
        settings.set(name, value.clone());
    }
    if !options.bandwidths.is_empty() {
        chosen.require(BANDWIDTH, |method| method.has("bandwidth"))?;
    }
    for (restriction, list) in [
        (Restriction::Constant, &options.constant),
        (Restriction::Linear, &options.linear),
        (Restriction::Zero, &options.zero),
    ] {
        if list.iter().any(|terms| !terms.trim().is_empty()) {
            let argument = Piece::Argument(restriction.name());
            chosen.require(argument, |method| method.restrictions.contains(&restriction))?;
        }
    }
    if options.independent {
        chosen.require(Piece::Argument("independent"), |method| method.has("dependence"))?;
        set(&mut settings, Derived::new("independent", "dependence", "no"), options)?;
    }
    Ok(settings)
}

/// Adds the settings that the other arguments stand for.
pub(super) fn derived(
    mut settings: Settings,
    method: &Description,
    dataset: &Dataset,
    model: &Model,
    options: &Options,
) -> Result<Settings> {
    let reader = SettingsReader::new(method, &settings, Some(&options.settings));
    let mut derived =
        (method.derive)(&request(dataset, model, options, &reader)?, &reader).map_err(Error::input)?;
    derived.extend(bandwidths(method, dataset, model, &options.bandwidths)?);
    derived.into_iter().try_for_each(|derived| set(&mut settings, derived, options))?;
    Ok(settings)
}

fn set(
    settings: &mut Settings,
    Derived { argument, setting, value }: Derived,
    options: &Options,
) -> Result<()> {
    if options.settings.get(setting).is_some_and(|own| own.to_string() != value.to_string()) {
        let both = message!(Piece::Argument(argument), " and ", Piece::Setting(setting.to_owned()));
        return Err(Error::input(both.then(" contradict each other; give one of them")));
    }
    settings.set(setting, value);
    Ok(())
}

/// The columns that have a bandwidth.
pub(super) fn smoothed(method: &Description, dataset: &Dataset) -> Vec<String> {
    let regressors = if method.smooths_regressors { dataset.names.of(Role::Regressor) } else { &[] };
    [regressors, dataset.names.of(Role::Moderator)].concat()
}

/// The bandwidths in the order of [`smoothed`], where candidates come last.
fn bandwidths(
    method: &Description,
    dataset: &Dataset,
    model: &Model,
    given: &[f64],
) -> Result<Option<Derived>> {
    if given.is_empty() {
        return Ok(None);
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
    let list: Vec<String> = ordered.iter().map(f64::to_string).collect();
    Ok(Some(Derived::new("bandwidth", "bandwidth", Value::parse(&list.join(",")))))
}

fn request(
    dataset: &Dataset,
    model: &Model,
    options: &Options,
    settings: &SettingsReader,
) -> Result<Request> {
    let candidates = dataset.names.of(Role::Candidate).len();
    if candidates > 0 && candidates == dataset.sample.z.len() {
        return Err(Error::input(message!(
            Role::Moderator,
            " needs a column that is not a ",
            Role::Candidate
        )));
    }
    let regressors = dataset.sample.x.len();
    let intercept = settings.word("intercept").is_some_and(|word| word != "no").then_some(Term::Intercept);
    let terms: Vec<Term> = intercept.into_iter().chain((0..regressors).map(Term::Regressor)).collect();
    let restricted = |restriction: Restriction, list: &[String]| -> Result<Vec<Term>> {
        let is_term = |name: &str| terms.iter().any(|&term| dataset.names.term(term) == name);
        let names =
            list.iter().flat_map(|item| if is_term(item) { vec![&**item] } else { split(item, &[',']) });
        let named = names.map(|name| named(dataset, &terms, name, restriction));
        Ok(named.collect::<Result<Vec<_>>>()?.concat())
    };
    let with_role = |effect: &String| {
        let keys = [(Role::Unit, &dataset.unit), (Role::Time, &dataset.time)];
        let key =
            keys.iter().find(|key| key.1.as_ref().is_some_and(|name| name.eq_ignore_ascii_case(effect)));
        (effect.clone(), key.map(|key| key.0))
    };
    Ok(Request {
        constant: restricted(Restriction::Constant, &options.constant)?,
        linear: restricted(Restriction::Linear, &options.linear)?,
        zero: restricted(Restriction::Zero, &options.zero)?,
        regressors,
        candidates,
        effects: model.columns(Role::Effect).iter().map(with_role).collect(),
    })
}

/// The one of `terms` that is called `name`, in any letter case and spacing, or a categorical variable's dummies.
fn named(dataset: &Dataset, terms: &[Term], name: &str, restriction: Restriction) -> Result<Vec<Term>> {
    if dataset.absorbed.iter().any(|absorbed| absorbed == name) {
        let argument = Piece::Argument(restriction.name());
        return Err(Error::input(message!(argument, ": ", own_effect::explanation(name, &dataset.names))));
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
