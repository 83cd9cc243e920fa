//! A mistake in the input, with its place and the nearest valid name.

use std::fmt;

use crate::Place;

/// Longer lists of valid names are not spelt out.
const MOST_NAMES_LISTED: usize = 24;

/// A mistake in a file or a flag.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    message: String,
    place: Option<Place>,
}

impl Diagnostic {
    /// A mistake that has no place yet.
    pub fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), place: None }
    }

    /// The mistake that `name` is no `noun` among `valid`.
    #[doc(hidden)]
    pub fn unknown<'a>(noun: &str, name: &str, valid: impl IntoIterator<Item = &'a str>) -> Self {
        Self::new(format!("unknown {noun} `{name}`{}", hint(name, valid)))
    }

    /// What is wrong, without the place.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// Gives the mistake a place, unless it has one.
    #[must_use]
    #[doc(hidden)]
    pub fn at(mut self, place: &Place) -> Self {
        self.place.get_or_insert_with(|| place.clone());
        self
    }

    /// Says, in brackets, under which circumstances the mistake shows.
    #[must_use]
    #[doc(hidden)]
    pub fn when(mut self, circumstances: impl fmt::Display) -> Self {
        self.message = format!("{} ({circumstances})", self.message);
        self
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.message)?;
        self.place.iter().try_for_each(|place| write!(f, "\n{place}"))
    }
}

impl std::error::Error for Diagnostic {}

/// "; did you mean ...?", if one of the `valid` names is close to `name`.
#[doc(hidden)]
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
