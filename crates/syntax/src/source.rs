//! Named text, and places in it.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use serde::Deserialize;
use serde::de::DeserializeOwned;
use toml::Spanned;

use crate::diagnostic::hint;
use crate::{Diagnostic, Result};

/// The text of a file or of a flag, with the name that messages give it. Cheap to clone.
#[derive(Clone, Debug, PartialEq, Eq)]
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

    /// The file's or the flag's name.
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
            return format!("unknown {noun} `{name}`{}", hint(name, quoted));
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
    pub(crate) fn excerpt(&self, name: &str) -> String {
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
