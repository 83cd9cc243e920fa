//! From settings by name to a method's own struct.

use varcoef_syntax::{Parameter, Settings, Value};

use super::{Description, Procedure, Refusal};

/// A setting whose words stand for values, the first by default.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Choices<T: 'static> {
    name: &'static str,
    options: &'static [(&'static str, T)],
}

impl<T: Copy> Choices<T> {
    /// The setting `name`, with at least one word and its value.
    pub const fn new(name: &'static str, options: &'static [(&'static str, T)]) -> Self {
        Self { name, options }
    }

    /// Its declaration.
    pub fn parameter(&self) -> Parameter {
        Parameter::choice(self.name, self.options[0].0, self.options[1..].iter().map(|option| option.0))
    }

    /// Its value, or the default if the method does not declare it.
    pub fn read(&self, settings: &SettingsReader) -> T {
        self.read_if_any(settings).unwrap_or(self.options[0].1)
    }

    /// Its value, or `None` if it is declared without a default and not given.
    pub fn read_if_any(&self, settings: &SettingsReader) -> Option<T> {
        let word = settings.word(self.name)?;
        self.options.iter().find(|option| option.0 == word).map(|option| option.1)
    }
}

/// A method's settings, each of them already checked against its declaration.
#[derive(Clone, Copy, Debug)]
pub struct SettingsReader<'a> {
    values: &'a Settings,
    /// On a user's data, those of the values that the user wrote.
    given: Option<&'a Settings>,
    method: &'a Description,
}

impl<'a> SettingsReader<'a> {
    pub(crate) fn new(method: &'a Description, values: &'a Settings, given: Option<&'a Settings>) -> Self {
        Self { values, given, method }
    }

    pub(crate) fn procedure(&self) -> Option<Procedure> {
        self.method.procedure
    }

    fn default(&self, name: &str) -> Option<&'a Value> {
        let mut parameters = self.method.parameters.iter().chain(&self.method.scoring);
        parameters.find(|parameter| parameter.name() == name)?.default()
    }

    fn value(&self, name: &str) -> Option<&'a Value> {
        self.values.get(name).or_else(|| self.default(name))
    }

    /// A setting that is always a number.
    pub fn number(&self, name: &str) -> Result<f64, Refusal> {
        self.number_if_any(name).ok_or_else(|| Refusal::new(&[], format!("`{name}` is not a number")))
    }

    /// A setting that is always a whole number.
    pub fn count(&self, name: &str) -> Result<usize, Refusal> {
        self.number(name).map(|number| number as usize)
    }

    /// A number, or `None` if the setting is a word such as `cv`.
    pub fn number_if_any(&self, name: &str) -> Option<f64> {
        self.value(name)?.as_number()
    }

    /// A whole number, or `None` if the setting is a word.
    pub fn count_if_any(&self, name: &str) -> Option<usize> {
        self.number_if_any(name).map(|number| number as usize)
    }

    /// One number, or several with commas between them. `None` if the setting is anything else.
    pub fn numbers(&self, name: &str) -> Option<Vec<f64>> {
        match self.value(name)? {
            Value::Word(list) => list.split_terminator(',').map(|item| item.trim().parse().ok()).collect(),
            number => number.as_number().map(|number| vec![number]),
        }
    }

    /// A word, or `None` if the setting is a number.
    pub fn word(&self, name: &str) -> Option<&'a str> {
        self.value(name)?.as_word()
    }

    /// Any setting as text.
    pub fn text(&self, name: &str) -> String {
        self.value(name).map(Value::to_string).unwrap_or_default()
    }

    /// Whether the user gave the setting. In an experiment, whose cells are told apart by their values alone, a
    /// setting at its default counts as not given.
    pub fn is_given(&self, name: &str) -> bool {
        match self.given {
            Some(given) => given.get(name).is_some(),
            None => self.value(name) != self.default(name),
        }
    }

    /// Refuses any of the settings `idle` that is given, since they have no effect `when` something holds.
    pub fn refuse_idle(&self, idle: &'static [&'static str], when: &str) -> Result<(), Refusal> {
        match idle.iter().position(|name| self.is_given(name)) {
            Some(found) => {
                Err(Refusal::new(&idle[found..], format!("`{}` has no effect when {when}", idle[found])))
            }
            None => Ok(()),
        }
    }

    /// Refuses any of the settings `idle` if the setting `decisive` is a number.
    pub fn refuse_idle_beside(&self, decisive: &str, idle: &'static [&'static str]) -> Result<(), Refusal> {
        match self.numbers(decisive) {
            Some(_) => self.refuse_idle(idle, &format!("`{decisive}` is a number")),
            None => Ok(()),
        }
    }
}
