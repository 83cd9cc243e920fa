//! A mistake in the input, with its place in a named text and the nearest valid name.

use std::collections::HashSet;
use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use serde::Deserialize;
use serde::de::DeserializeOwned;
use toml::Spanned;

use crate::{ErrorCode, Message, PlainWords, Result, Vocabulary};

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
        let hint = hint(noun, name, valid);
        Self::saying(Message::from(format!("unknown {noun} `{name}`{hint}")).coded(ErrorCode::UnknownName))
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
fn hint<'a>(noun: &str, name: &str, valid: impl IntoIterator<Item = &'a str>) -> String {
    let mut seen = HashSet::new();
    let names: Vec<&str> = valid.into_iter().filter(|candidate| seen.insert(*candidate)).collect();
    let Some(nearest) = names.iter().min_by_key(|other| distance(name, other)) else { return String::new() };
    // An unknown function is more often another language's than a slip, and one that is spelt like it does something else.
    let is_function = noun == "function";
    match suggestion(name, [*nearest]) {
        Some(suggestion) if !is_function || 4 * distance(name, nearest) <= name.len() => suggestion,
        _ if !is_function && names.len() > MOST_NAMES_LISTED => format!("; the nearest is `{nearest}`"),
        _ => format!("; the valid ones are `{}`", names.join("`, `")),
    }
}

fn distance(a: &str, b: &str) -> usize {
    strsim::damerau_levenshtein(&a.to_lowercase(), &b.to_lowercase())
}

/// The text of a file or of an argument, with the name that messages give it. Cheap to clone.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Source(Arc<(String, String)>);

/// A stretch of a [`Source`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Place {
    source: Source,
    span: Range<usize>,
}

impl Source {
    /// Wraps `text`, less any byte-order mark.
    pub fn new(name: impl Into<String>, text: &str) -> Self {
        Self(Arc::new((name.into(), text.trim_start_matches('\u{feff}').to_owned())))
    }

    /// The file's or the argument's name.
    pub fn name(&self) -> &str {
        &self.0.0
    }

    /// The whole text.
    pub fn text(&self) -> &str {
        &self.0.1
    }

    /// The place of a range of bytes.
    pub fn place(&self, span: Range<usize>) -> Place {
        let boundary = |offset| self.text().floor_char_boundary(offset);
        Place { source: self.clone(), span: boundary(span.start)..boundary(span.end.max(span.start)) }
    }

    /// The place of a TOML key or value.
    pub fn place_of<T>(&self, item: &Spanned<T>) -> Place {
        self.place(item.span())
    }

    /// Reads a TOML file whose `version` is from 1 to `newest`.
    pub fn parse_toml<T: DeserializeOwned>(&self, newest: i64) -> Result<T> {
        #[derive(Deserialize)]
        struct Header {
            version: Option<Spanned<i64>>,
        }
        // A newer file is told apart first, or its new keys would be blamed instead.
        match self.deserialize::<Header>()?.version {
            None => {
                Err(self.place(0..0).error(format!("the file needs a format version: `version = {newest}`")))
            }
            Some(version) if !(1..=newest).contains(version.get_ref()) => {
                Err(self.place_of(&version).error(format!(
                    "format version {} is unknown to this release, whose newest is {newest}",
                    version.get_ref()
                )))
            }
            Some(_) => self.deserialize(),
        }
    }

    fn deserialize<T: DeserializeOwned>(&self) -> Result<T> {
        toml::from_str(self.text())
            .map_err(|error| self.place(error.span().unwrap_or(0..0)).error(reword(error.message())))
    }
}

/// Turns serde's "unknown field `a`, expected one of `b`, `c`" into a message with the nearest name.
fn reword(message: &str) -> String {
    let mut quoted = message.split('`').skip(1).step_by(2);
    for (prefix, noun) in [("unknown field", "key"), ("unknown variant", "value")] {
        if let Some(name) = message.starts_with(prefix).then(|| quoted.next()).flatten() {
            return format!("unknown {noun} `{name}`{}", hint(noun, name, quoted));
        }
    }
    message.replace("missing field", "missing key")
}

impl Place {
    /// The text that this is a place in.
    pub fn source(&self) -> &Source {
        &self.source
    }

    /// What is written here.
    pub fn text(&self) -> &str {
        &self.source.text()[self.span.clone()]
    }

    /// An error here.
    pub fn error(&self, message: impl Into<String>) -> Diagnostic {
        Diagnostic::new(message).at(self)
    }

    /// The error that `name`, found here, is no `noun` among `valid`.
    pub fn unknown<'a>(
        &self,
        noun: &str,
        name: &str,
        valid: impl IntoIterator<Item = &'a str>,
    ) -> Diagnostic {
        Diagnostic::unknown(noun, name, valid).at(self)
    }

    /// Narrows to `part` of `text`, where `text` stands here, perhaps in quotes. Escapes hide the
    /// offsets, and then the place stays as it is.
    pub(crate) fn within(&self, text: &str, part: Range<usize>) -> Self {
        match self.source.text()[self.span.clone()].find(text) {
            Some(offset) => {
                let start = self.span.start + offset;
                self.source.place(start + part.start..start + part.end)
            }
            None => self.clone(),
        }
    }

    /// From the start of this place to the end of `last`.
    pub(crate) fn through(&self, last: &Self) -> Self {
        self.source.place(self.span.start..last.span.end)
    }

    /// The source's `name`, the line and the column, and then the line with the place underlined.
    fn excerpt(&self, name: &str) -> String {
        let (before, rest) = self.source.text().split_at(self.span.start);
        let lead = before.rsplit('\n').next().unwrap_or_default();
        let tail = rest.lines().next().unwrap_or_default();
        let line = before.matches('\n').count() + 1;
        let column = lead.chars().count() + 1;
        let text = format!("{lead}{tail}").replace('\t', " ");
        let marks = "^".repeat(tail[..self.span.len().min(tail.len())].chars().count().max(1));
        format!(" --> {name}:{line}:{column}\n  | {text}\n  | {}{marks}", " ".repeat(column - 1))
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.excerpt(self.source.name()))
    }
}
