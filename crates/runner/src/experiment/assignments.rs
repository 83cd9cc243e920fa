//! The names that one entry of a grid sets, and their values once expressions are worked out.
//!
//! A string is a word where the parameter accepts that word, and an expression otherwise. A name that is
//! no parameter is a helper, for other expressions to use.

use varcoef_syntax::{Expr, Parameter, Place, Result, Settings, Value};

use crate::retired;

/// The keys whose value is a list of names.
pub(super) const LISTS: [&str; 2] = ["fixed", "same_draws"];

/// Names of different kinds never clash.
#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// A parameter or a helper.
    Setting,
    /// One of [`LISTS`].
    List,
    /// A measure's exact value.
    Formula,
}

pub(super) struct Assignment {
    kind: Kind,
    pub name: String,
    pub name_place: Place,
    pub value: Value,
    pub place: Place,
    /// Whether the value only names the other settings that come with it.
    pub names_a_bundle: bool,
    /// A string, parsed once.
    expression: Option<Result<Expr>>,
}

impl Assignment {
    pub fn new(name: &str, name_place: Place, value: Value, place: Place) -> Self {
        let expression = value.as_word().map(|text| Expr::parse(text, &place));
        Self {
            kind: Kind::Setting,
            name: name.to_owned(),
            name_place,
            value,
            place,
            names_a_bundle: false,
            expression,
        }
    }

    /// One of [`LISTS`]. The order of its `items` does not matter.
    pub fn list(name: &str, mut items: Vec<&str>, place: Place) -> Self {
        items.sort_unstable();
        let assignment = Self::new(name, place.clone(), items.join(",").as_str().into(), place);
        Self { kind: Kind::List, expression: None, ..assignment }
    }

    /// The `formula` of a measure's published values.
    pub fn formula(value: Value, place: Place) -> Self {
        Self { kind: Kind::Formula, ..Self::new("formula", place.clone(), value, place) }
    }

    /// Whether it is neither a list nor a formula.
    pub fn is_setting(&self) -> bool {
        self.kind == Kind::Setting
    }

    /// Whether its value, or the number that its expression gives, can be one of the `parameter`'s.
    pub fn suits(&self, parameter: &Parameter) -> bool {
        let is_label =
            self.names_a_bundle && self.expression.iter().flatten().all(|own| own.as_name().is_some());
        parameter.check(&parameter.spelling(&self.value)).is_ok()
            || retired::means_not_given(&self.value)
            || (parameter.takes_numbers() && self.expression.is_some() && !is_label)
    }

    fn is_accepted_by(&self, parameters: &[Parameter]) -> bool {
        parameters.iter().any(|own| own.name() == self.name && own.check(&self.value).is_ok())
    }

    /// Its expression, unless that is a lone name or none.
    pub fn formula_in_names(&self) -> Option<&Expr> {
        self.expression.iter().flatten().find(|own| own.as_name().is_none())
    }

    /// The names that it mentions, if it can be read as an expression.
    pub fn mentions(&self) -> impl Iterator<Item = &str> {
        self.expression.iter().flatten().flat_map(Expr::parts).filter_map(Expr::as_name)
    }
}

pub(super) struct Assignments<'a>(Vec<&'a Assignment>);

impl<'a> Assignments<'a> {
    /// Of two assignments to one name, the later holds.
    pub fn new(in_order: impl Iterator<Item = &'a Assignment>) -> Self {
        let mut kept: Vec<&Assignment> = Vec::new();
        for assignment in in_order {
            kept.retain(|earlier| (earlier.kind, &earlier.name) != (assignment.kind, &assignment.name));
            kept.push(assignment);
        }
        Self(kept)
    }

    /// These with some `changes` made.
    pub fn with<'b>(&'b self, changes: &'b [Assignment]) -> Assignments<'b> {
        Assignments::new(self.0.iter().copied().chain(changes))
    }

    /// These without the ones that stand for "not given". A value that a parameter accepts, or that an expression
    /// uses, means itself.
    pub fn given(&self, parameters: &[Parameter], of_process: &[Parameter]) -> Self {
        let is_given = |own: &&Assignment| {
            !retired::means_not_given(&own.value)
                || own.is_accepted_by(parameters)
                || of_process.iter().any(|parameter| parameter.name() == own.name)
                || self.0.iter().any(|other| other.mentions().any(|name| name == own.name))
        };
        Self(self.0.iter().copied().filter(is_given).collect())
    }

    /// Refuses a retired setting, also where it could pass for a helper or a label, unless the name `is_own`.
    pub fn refuse_retired(&self, parameters: &[Parameter], is_own: impl Fn(&str) -> bool) -> Result<()> {
        self.0.iter().try_for_each(|own| match retired::refuse(&own.name, &own.value) {
            Err(refusal) if !own.is_accepted_by(parameters) && !is_own(&own.name) => {
                Err(refusal.at(&own.place))
            }
            _ => Ok(()),
        })
    }

    pub fn get(&self, name: &str) -> Option<&'a Assignment> {
        self.find(Kind::Setting, name)
    }

    fn find(&self, kind: Kind, name: &str) -> Option<&'a Assignment> {
        self.0.iter().copied().find(|assignment| assignment.kind == kind && assignment.name == name)
    }

    pub fn word(&self, name: &str) -> Option<&'a str> {
        self.get(name)?.value.as_word()
    }

    /// The items of one of [`LISTS`] and their place, unless it is empty.
    pub fn list(&self, name: &str) -> Option<(Vec<&'a str>, &'a Place)> {
        let list = self.find(Kind::List, name)?;
        let text = list.value.as_word().filter(|text| !text.is_empty())?;
        Some((text.split(',').collect(), &list.place))
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.iter().filter(|assignment| assignment.is_setting()).map(|assignment| assignment.name.as_str())
    }

    /// Every parameter's value, checked, and every helper's.
    pub fn evaluate(&self, parameters: &[Parameter]) -> Result<Settings> {
        let parameter = |name: &str| parameters.iter().find(|parameter| parameter.name() == name);
        let unset: Vec<Parameter> =
            parameters.iter().filter(|own| self.get(own.name()).is_none()).cloned().collect();
        let mut settings = Settings::defaults(&unset);
        let mut pending: Vec<(&Assignment, &Expr)> = Vec::new();
        for &assignment in self.0.iter().filter(|assignment| assignment.is_setting()) {
            match &assignment.expression {
                Some(expression) if self.is_expression(assignment, parameters) => {
                    pending.push((assignment, expression.as_ref().map_err(Clone::clone)?))
                }
                _ => match parameter(&assignment.name) {
                    Some(target) => settings.set(&assignment.name, target.spelling(&assignment.value)),
                    None => settings.set(&assignment.name, assignment.value.clone()),
                },
            }
        }
        while let Some(ready) =
            pending.iter().position(|(_, expression)| self.has_inputs(expression, &settings))
        {
            let (assignment, expression) = pending.remove(ready);
            // A lone unknown name is more likely a misspelt word than a misspelt expression.
            if let (Some(name), Some(target)) = (expression.as_name(), parameter(&assignment.name))
                && settings.get(name).is_none()
                && target.words().next().is_some()
            {
                return Err(assignment.place.unknown(&assignment.name, name, target.words()));
            }
            let value = expression.evaluate(&settings)?;
            settings.set(&assignment.name, value);
        }
        if let Some((assignment, _)) = pending.first() {
            return Err(assignment.place.error(format!("`{}` depends on itself", assignment.name)));
        }
        for assignment in &self.0 {
            if let (Some(target), Some(value)) = (parameter(&assignment.name), settings.get(&assignment.name))
            {
                target.check(value).map_err(|error| error.at(&assignment.place))?;
            }
        }
        Ok(settings)
    }

    /// The value of the measure's formula at the evaluated `settings`, if it has one.
    pub fn exact_value(&self, settings: &Settings) -> Result<Option<f64>> {
        let Some(formula) = self.find(Kind::Formula, "formula") else { return Ok(None) };
        let value = match &formula.expression {
            Some(expression) => expression.as_ref().map_err(Clone::clone)?.evaluate(settings)?,
            None => formula.value.clone(),
        };
        Ok(value.as_number())
    }

    /// Whether an assignment's string is to be worked out, as against taken for a word.
    fn is_expression(&self, assignment: &Assignment, parameters: &[Parameter]) -> bool {
        match parameters.iter().find(|parameter| parameter.name() == assignment.name) {
            Some(target) => {
                target.takes_numbers() && target.words().all(|word| assignment.value.as_word() != Some(word))
            }

            None => {
                !assignment.names_a_bundle
                    && self.0.iter().any(|other| other.mentions().any(|name| name == assignment.name))
                    && !self.is_plain_word(assignment, parameters)
            }
        }
    }

    /// Whether a helper's string is a lone name that stands for nothing, and so is a word.
    fn is_plain_word(&self, assignment: &Assignment, parameters: &[Parameter]) -> bool {
        let name = assignment.expression.iter().flatten().find_map(Expr::as_name);
        name.is_some_and(|name| {
            self.get(name).is_none()
                && parameters.iter().all(|own| own.name() != name || own.default().is_none())
        })
    }

    /// Whether no name in `expression` is still waiting for its own value.
    fn has_inputs(&self, expression: &Expr, settings: &Settings) -> bool {
        expression
            .parts()
            .filter_map(Expr::as_name)
            .all(|name| settings.get(name).is_some() || self.get(name).is_none())
    }
}
