//! The parameters of processes and methods, and what each accepts.

use crate::{Diagnostic, Result, Value};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Numbers {
    None,
    /// Any text, and so a number too.
    AsText,
    Any,
    Positive,
    Whole {
        least: usize,
        most: usize,
    },
}

/// A named input of a process or a method, with any default and the values that it accepts.
#[derive(Clone, Debug, PartialEq)]
pub struct Parameter {
    name: String,
    default: Option<Value>,
    numbers: Numbers,
    choices: Vec<Value>,
}

impl Parameter {
    /// Any finite number.
    pub fn number(name: &str, default: f64) -> Self {
        Self {
            name: name.to_owned(),
            default: Some(default.into()),
            numbers: Numbers::Any,
            choices: Vec::new(),
        }
    }

    /// A number above zero.
    pub fn positive(name: &str, default: f64) -> Self {
        Self { numbers: Numbers::Positive, ..Self::number(name, default) }
    }

    /// A whole number from `least` to `most`.
    pub fn count(name: &str, default: usize, least: usize, most: usize) -> Self {
        Self { numbers: Numbers::Whole { least, most }, ..Self::number(name, default as f64) }
    }

    /// `default` or one of the `others`.
    pub fn choice<V: Into<Value>>(name: &str, default: V, others: impl IntoIterator<Item = V>) -> Self {
        let choices: Vec<Value> = [default].into_iter().chain(others).map(Into::into).collect();
        Self { default: Some(choices[0].clone()), numbers: Numbers::None, choices, ..Self::number(name, 0.0) }
    }

    /// Text that the method reads for itself.
    pub fn text(name: &str, default: &str) -> Self {
        Self { default: Some(default.into()), numbers: Numbers::AsText, ..Self::number(name, 0.0) }
    }

    /// Accepts `word` as well, and makes it the default.
    #[must_use]
    pub fn or_by_default(mut self, word: &str) -> Self {
        self.choices.retain(|choice| choice.as_word() != Some(word));
        self.choices.push(word.into());
        self.with_default(word)
    }

    /// Changes the default to another value that it accepts.
    #[must_use]
    pub fn with_default(self, default: impl Into<Value>) -> Self {
        Self { default: Some(default.into()), ..self }
    }

    /// It has no value unless one is given.
    #[must_use]
    pub fn without_default(self) -> Self {
        Self { default: None, ..self }
    }

    /// Accepts these `words` as well.
    #[must_use]
    pub fn or_any_of<'a>(self, words: impl IntoIterator<Item = &'a str>) -> Self {
        Self { default: self.default.clone(), ..words.into_iter().fold(self, Self::or_by_default) }
    }

    /// The name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The value when none is given.
    pub fn default(&self) -> Option<&Value> {
        self.default.as_ref()
    }

    /// The words that it accepts.
    pub fn words(&self) -> impl Iterator<Item = &str> {
        self.choices.iter().filter_map(Value::as_word)
    }

    /// Whether it stands for a number, which an expression may then give.
    pub fn takes_numbers(&self) -> bool {
        !matches!(self.numbers, Numbers::None | Numbers::AsText)
            || self.choices.iter().any(|choice| choice.as_number().is_some())
    }

    /// What it accepts, for a manual: any numbers or text in words, and then each choice in backticks.
    pub fn accepted(&self) -> Vec<String> {
        let numbers = match self.numbers {
            Numbers::None => None,
            Numbers::AsText => Some("text".to_owned()),
            Numbers::Any => Some("a number".to_owned()),
            Numbers::Positive => Some("a positive number".to_owned()),
            Numbers::Whole { least, most } => Some(format!("a whole number from {least} to {most}")),
        };
        numbers.into_iter().chain(self.choices.iter().map(|choice| format!("`{choice}`"))).collect()
    }

    /// Refuses a value that the parameter does not accept.
    pub fn check(&self, value: &Value) -> Result<()> {
        if self.choices.contains(value) {
            return Ok(());
        }
        let expected = match (value, self.numbers) {
            (_, Numbers::AsText) => return Ok(()),
            (Value::Word(word), Numbers::None) => {
                return Err(Diagnostic::unknown(&self.name, word, self.words()));
            }
            (_, Numbers::None) => {
                format!("one of {}", self.choices.iter().map(Value::to_string).collect::<Vec<_>>().join(", "))
            }
            (Value::Number(_), Numbers::Any) => return Ok(()),
            (_, Numbers::Any) => "a number".to_owned(),
            (Value::Number(number), Numbers::Positive) if *number > 0.0 => return Ok(()),
            (_, Numbers::Positive) => "positive".to_owned(),
            (Value::Number(number), Numbers::Whole { least, most })
                if number.fract() == 0.0 && (least as f64..=most as f64).contains(number) =>
            {
                return Ok(());
            }
            (_, Numbers::Whole { least, most }) => format!("a whole number from {least} to {most}"),
        };
        Err(Diagnostic::new(format!("`{}` must be {expected}, not {value}", self.name)))
    }
}
