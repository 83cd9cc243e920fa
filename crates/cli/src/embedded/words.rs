//! Python's and R's words for what messages name.

use varcoef_syntax::Vocabulary;

/// The language that a call comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Language {
    Python,
    R,
}

impl Vocabulary for Language {
    fn argument(&self, name: &str, value: Option<&str>) -> String {
        let name = match (self, name) {
            (Self::R, "y") => return "the formula's left side".to_owned(),
            (Self::R, "x") => return "the formula's right side".to_owned(),
            (Self::R, "effects") => return "the formula's part after `|`".to_owned(),
            (Self::Python, "from") => "from_",
            _ => name,
        };
        let Some(value) = value else { return format!("`{name}`") };
        let equals = if *self == Self::R { " = " } else { "=" };
        format!("`{name}{equals}\"{}\"`", value.trim_matches('"'))
    }

    fn setting(&self, name: &str) -> String {
        match self {
            Self::Python => format!("`set={{\"{name}\": ...}}`"),
            Self::R => format!("`set = list({name} = ...)`"),
        }
    }

    fn command(&self, name: &str) -> String {
        match self {
            Self::Python => format!("`varcoef.{name}()`"),
            Self::R => format!("`vc_{name}()`"),
        }
    }

    fn row(&self, row: usize, line: Option<usize>) -> String {
        match (line, self) {
            (Some(line), _) => format!("line {line}"),
            (None, Self::Python) => format!("row {row} (counted from 0)"),
            (None, Self::R) => format!("row {}", row + 1),
        }
    }
}

impl Language {
    pub(super) fn vocabulary(self) -> &'static dyn Vocabulary {
        if self == Self::R { &Self::R } else { &Self::Python }
    }

    /// The `text` with an argument in place of each flag, such as `--max-memory` or `'--seed <S>'`.
    pub(super) fn without_flags(self, text: &str) -> String {
        let mut parts = text.split("--");
        let mut worded = parts.next().unwrap_or_default().to_owned();
        for part in parts {
            let starts_word = worded.is_empty() || worded.ends_with([' ', '\n', '(', '\'']);
            if !(starts_word && part.starts_with(|c: char| c.is_ascii_lowercase())) {
                worded = worded + "--" + part;
                continue;
            }
            let end = part.find(|c: char| !(c.is_ascii_alphanumeric() || c == '-')).unwrap_or(part.len());
            let (name, mut rest) = part.split_at(end);
            if rest.starts_with(" <") {
                rest = rest.split_once('>').map_or(rest, |(_, after)| after);
            }
            if let Some(after) = rest.strip_prefix('\'').filter(|_| worded.ends_with('\'')) {
                worded.pop();
                rest = after;
            }
            worded = worded + &self.argument(&name.replace('-', "_"), None) + rest;
        }
        worded
    }
}

/// A `message` that underlines a part of an argument, as one sentence. One that points into a file stays as it is.
pub(super) fn without_carets(message: String) -> String {
    in_one_sentence(&message).unwrap_or(message)
}

/// Reads the excerpt that a [`varcoef_syntax::Diagnostic`] ends in, once its flags have become arguments.
fn in_one_sentence(message: &str) -> Option<String> {
    let (problem, excerpt) = message.split_once("\n --> ")?;
    let [place, text, _carets] = excerpt.split("\n  | ").collect::<Vec<_>>()[..] else { return None };
    let argument = match place.split(':').next()? {
        "PROCESS" => "`process`",
        name if name.starts_with('`') || name.starts_with("the formula's") => name,
        _ => return None,
    };
    Some(format!("`{}` in {argument}: {problem}", text.trim()))
}

#[test]
fn an_argument_loses_its_carets_and_a_file_keeps_them() {
    let worded = |source: &str, language: Language| {
        let mistake = varcoef_syntax::Source::new(source, "lg(a)").place(0..2).error("no such function");
        without_carets(language.without_flags(&mistake.about("x").worded(&language)))
    };
    assert_eq!(worded("x", Language::Python), "`lg(a)` in `x`: no such function");
    assert_eq!(worded("x", Language::R), "`lg(a)` in the formula's right side: no such function");
    assert_eq!(worded("--only", Language::R), "`lg(a)` in `only`: no such function");
    assert_eq!(worded("own.toml", Language::R), "no such function\n --> own.toml:1:1\n  | lg(a)\n  | ^^");
}

#[test]
fn flags_become_arguments_and_other_dashes_stay() {
    let text = "a--b -- invalid value 'x' for '--max-memory <GB>': give --from, or (--as-published)";
    let worded = "a--b -- invalid value 'x' for `max_memory`: give `from_`, or (`as_published`)";
    assert_eq!(Language::Python.without_flags(text), worded);
}
