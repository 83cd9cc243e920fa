//! A mistake in the input, with its place and the nearest valid name.

use std::fmt;

use crate::{ErrorCode, Message, Place, PlainWords, Vocabulary};

/// Longer lists of valid names are not spelt out.
const MOST_NAMES_LISTED: usize = 24;

/// A mistake in a file or an argument.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    parts: Message,
    /// The parts in plain words.
    message: String,
    place: Option<Place>,
}

impl Diagnostic {
    /// A mistake that has no place yet.
    pub fn new(message: impl Into<String>) -> Self {
        Self::saying(message.into().into())
    }

    /// A mistake that names arguments, columns, rows or values.
    pub fn saying(parts: Message) -> Self {
        Self { message: parts.to_string(), parts, place: None }
    }

    /// The mistake that `name` is no `noun` among `valid`.
    pub fn unknown<'a>(noun: &str, name: &str, valid: impl IntoIterator<Item = &'a str>) -> Self {
        Self::saying(
            Message::from(format!("unknown {noun} `{name}`{}", hint(name, valid)))
                .coded(ErrorCode::UnknownName),
        )
    }

    /// What is wrong, without the place.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// What is wrong, in its parts.
    pub fn parts(&self) -> &Message {
        &self.parts
    }

    /// Records the argument at fault.
    #[must_use]
    pub fn about(self, argument: &'static str) -> Self {
        Self { parts: self.parts.about(argument), ..self }
    }

    /// The mistake and its place, in a front end's words.
    pub fn worded(&self, vocabulary: &dyn Vocabulary) -> String {
        let message = self.parts.worded(vocabulary);
        let Some(place) = &self.place else { return message };
        let source = place.source();
        if self.parts.argument() != Some(source.name()) {
            return format!("{message}\n{place}");
        }
        let argument = vocabulary.argument(source.name(), None);
        match vocabulary.underlines() {
            true => format!("{message}\n{}", place.excerpt(&argument)),
            false => format!("`{}` in {argument}: {message}", source.text().trim()),
        }
    }

    /// Gives the mistake a place, unless it has one.
    #[must_use]
    pub fn at(mut self, place: &Place) -> Self {
        self.place.get_or_insert_with(|| place.clone());
        self
    }

    /// Says, in brackets, under which circumstances the mistake shows.
    #[must_use]
    pub fn when(self, circumstances: impl fmt::Display) -> Self {
        self.then(format!(" ({circumstances})"))
    }

    /// Puts the `context` and a colon before what it says.
    #[must_use]
    pub fn after(self, context: impl Into<Message>) -> Self {
        Self { place: self.place, ..Self::saying(context.into().then(": ").then(self.parts)) }
    }

    /// Adds to what it says.
    #[must_use]
    pub fn then(self, more: impl Into<Message>) -> Self {
        Self { place: self.place, ..Self::saying(self.parts.then(more)) }
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.worded(&PlainWords))
    }
}

impl std::error::Error for Diagnostic {}

/// "; did you mean ...?", if one of the `valid` names is close to `name`.
pub fn suggestion<'a>(name: &str, valid: impl IntoIterator<Item = &'a str>) -> Option<String> {
    let nearest = valid.into_iter().min_by_key(|candidate| distance(name, candidate))?;
    (2 * distance(name, nearest) <= name.len().max(nearest.len()))
        .then(|| format!("; did you mean `{nearest}`?"))
}

/// A suggestion, or else the valid names.
pub(crate) fn hint<'a>(name: &str, valid: impl IntoIterator<Item = &'a str>) -> String {
    let mut names: Vec<&str> = Vec::new();
    for candidate in valid {
        if !names.contains(&candidate) {
            names.push(candidate);
        }
    }
    suggestion(name, names.iter().copied()).unwrap_or_else(|| {
        match names.iter().min_by_key(|other| distance(name, other)) {
            None => String::new(),
            Some(nearest) if names.len() > MOST_NAMES_LISTED => format!("; the nearest is `{nearest}`"),
            Some(_) => format!("; the valid ones are `{}`", names.join("`, `")),
        }
    })
}

fn distance(a: &str, b: &str) -> usize {
    strsim::damerau_levenshtein(&a.to_lowercase(), &b.to_lowercase())
}
