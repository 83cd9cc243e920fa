//! From settings by name to a method's own struct.

use varcoef_syntax::{Parameter, Settings, Value};

use super::Refusal;

/// A setting whose words stand for values, the first by default.
#[derive(Clone, Copy, Debug)]
pub struct Choices<T: 'static> {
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
        let word = settings.word(self.name);
        self.options.iter().find(|option| Some(option.0) == word).unwrap_or(&self.options[0]).1
    }
}

/// A method's settings, each of them already checked against its declaration.
#[derive(Clone, Copy, Debug)]
pub struct SettingsReader<'a> {
    values: &'a Settings,
    /// Those of the values that a user may have written.
    given: &'a Settings,
    parameters: &'a [Parameter],
}

impl<'a> SettingsReader<'a> {
    pub(crate) fn new(values: &'a Settings, given: &'a Settings, parameters: &'a [Parameter]) -> Self {
        Self { values, given, parameters }
    }

    fn default(&self, name: &str) -> Option<&'a Value> {
        self.parameters.iter().find(|parameter| parameter.name() == name).map(Parameter::default)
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

    /// Whether the user gave the setting another value than its default.
    pub fn is_changed(&self, name: &str) -> bool {
        self.given.get(name).zip(self.default(name)).is_some_and(|(given, default)| given != default)
    }

    /// Refuses a change to one of the settings `idle`, which have no effect `when` something holds.
    pub fn refuse_idle(&self, idle: &'static [&'static str], when: &str) -> Result<(), Refusal> {
        match idle.iter().position(|name| self.is_changed(name)) {
            Some(found) => {
                Err(Refusal::new(&idle[found..], format!("`{}` has no effect when {when}", idle[found])))
            }
            None => Ok(()),
        }
    }

    /// Refuses a change to one of the settings `idle` if the setting `decisive` is a number.
    pub fn refuse_idle_beside(&self, decisive: &str, idle: &'static [&'static str]) -> Result<(), Refusal> {
        match self.numbers(decisive) {
            Some(_) => self.refuse_idle(idle, &format!("`{decisive}` is a number")),
            None => Ok(()),
        }
    }
}
