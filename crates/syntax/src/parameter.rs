//! The parameters of processes and methods, and what each accepts.

use std::ops::RangeInclusive;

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
    /// The choice that leaves the value to a rule.
    rule: Option<&'static str>,
}

impl Parameter {
    fn new(name: &str, numbers: Numbers) -> Self {
        Self { name: name.to_owned(), default: None, numbers, choices: Vec::new(), rule: None }
    }

    /// Any finite number.
    pub fn number(name: &str) -> Self {
        Self::new(name, Numbers::Any)
    }

    /// A number above zero.
    pub fn positive(name: &str) -> Self {
        Self::new(name, Numbers::Positive)
    }

    /// A whole number in a `range`.
    pub fn count(name: &str, range: RangeInclusive<usize>) -> Self {
        Self::new(name, Numbers::Whole { least: *range.start(), most: *range.end() })
    }

    /// Text that the method reads for itself, and that is empty by default.
    pub fn text(name: &str) -> Self {
        Self::new(name, Numbers::AsText).with_default("")
    }

    /// One of the `choices`, and by default the first.
    pub fn choice<V: Into<Value>>(name: &str, choices: impl IntoIterator<Item = V>) -> Self {
        let choices: Vec<Value> = choices.into_iter().map(Into::into).collect();
        Self { default: choices.first().cloned(), choices, ..Self::new(name, Numbers::None) }
    }

    /// `yes` or `no`.
    pub fn switch(name: &str, default: bool) -> Self {
        Self::choice(name, if default { ["yes", "no"] } else { ["no", "yes"] })
    }

    /// As a file declares it: by its default, or by a list of choices with the default first.
    pub fn declared(name: &str, declaration: &toml::Value) -> std::result::Result<Self, String> {
        if let Some(choices) = declaration.as_array().filter(|choices| !choices.is_empty()) {
            let choices: std::result::Result<Vec<Value>, _> = choices.iter().map(Value::try_from).collect();
            return Ok(Self::choice(name, choices?));
        }
        let kind = match declaration {
            toml::Value::Boolean(_) => Self::choice(name, ["true", "false"]),
            toml::Value::String(_) => Self::text(name),
            _ => Self::number(name),
        };
        Ok(kind.with_default(Value::try_from(declaration)?))
    }

    /// Its own word for a `value`, as `yes` is a switch's for `true`.
    pub fn spelling(&self, value: &Value) -> Value {
        let choice = self.choices.iter().find(|choice| choice.means(value));
        choice.filter(|_| !self.choices.contains(value)).unwrap_or(value).clone()
    }

    /// Sets the value when none is given.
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
    pub fn or_any_of<'a>(mut self, words: impl IntoIterator<Item = &'a str>) -> Self {
        for word in words.into_iter().map(Value::from) {
            if !self.choices.contains(&word) {
                self.choices.push(word);
            }
        }
        self
    }

    /// By default the method chooses the value, by the rule that `word` names.
    #[must_use]
    pub fn or_rule(self, word: &'static str) -> Self {
        Self { rule: Some(word), ..self.or_any_of([word]).with_default(word) }
    }

    /// The word of that rule.
    pub fn rule(&self) -> Option<&str> {
        self.rule
    }

    /// Whether it takes any text.
    pub fn is_text(&self) -> bool {
        self.numbers == Numbers::AsText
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
