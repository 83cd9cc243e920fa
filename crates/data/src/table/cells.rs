//! How a table holds one column.

use std::borrow::Cow;
use std::collections::HashMap;

use unicode_normalization::UnicodeNormalization;

use crate::Column;

#[derive(Clone, Debug)]
pub(crate) enum Cells {
    /// As in a text file or a sheet. Whole numbers are kept so too, since a double would round a long identifier.
    Untyped(TextCells),
    /// Declared as text or categories, with the order of the levels if they have one.
    Categories(TextCells, Vec<String>),
    /// NaN is a missing value.
    Numbers(Vec<f64>),
    /// Numbers with value labels. They have levels if every one has a label.
    Labelled { text: TextCells, numbers: Vec<f64>, levels: Vec<String> },
    /// With the numbers that stand for them in arithmetic, as in Stata and R.
    Times(TextCells, Option<Vec<f64>>),
    /// A column that cannot be used, with the reason.
    Unread(String),
}

impl Cells {
    pub fn of(column: Column, rows: usize) -> Self {
        if let Some(flaw) = column.flaw(rows) {
            return Self::Unread(flaw);
        }
        let text = || (0..rows).map(|row| column.text(row)).collect();
        match &column {
            Column::Numbers(values) => Self::Numbers(with_nan(values)),
            Column::Text(_) => Self::Categories(text(), Vec::new()),
            Column::Factor(levels, _) => Self::factor(text(), levels),
            Column::Dates(days) => Self::Times(text(), Some(with_nan(days))),
            Column::Times(_, numbers) => Self::Times(text(), numbers.as_deref().map(with_nan)),
            Column::Untyped(_) | Column::Integers(_) | Column::Booleans(_) => Self::Untyped(text()),
        }
    }

    pub fn text<S: AsRef<str>>(cells: impl IntoIterator<Item = Option<S>>) -> Self {
        Self::Categories(cells.into_iter().collect(), Vec::new())
    }

    pub fn factor(text: TextCells, levels: &[String]) -> Self {
        Self::Categories(text, levels.iter().map(|level| as_label(level)).collect())
    }

    pub fn unread() -> Self {
        Self::Unread("was not read".to_owned())
    }

    /// Numbers with value labels. They are categorical if all have one, so an age with a top code stays a number.
    pub fn labelled(numbers: Vec<f64>, labels: impl Iterator<Item = (f64, String)>) -> Self {
        // Adding zero turns -0 into 0, which `total_cmp` would keep apart.
        let mut labels: Vec<(f64, String)> = labels
            .filter(|(code, _)| !code.is_nan())
            .map(|(code, label)| (code + 0.0, as_label(&label)))
            .collect();
        labels.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut uses: HashMap<String, usize> = HashMap::new();
        labels.iter().for_each(|(_, label)| *uses.entry(label.clone()).or_default() += 1);
        // Two firms of one name are still two firms.
        for (code, label) in labels.iter_mut().filter(|(_, label)| uses[label] > 1 || label.is_empty()) {
            *label = format!("{label} ({code})").trim().to_owned();
        }
        let label = |number: &f64| {
            Some(&labels[labels.binary_search_by(|own| own.0.total_cmp(&(number + 0.0))).ok()?].1)
        };
        let text = |number: &f64| {
            (!number.is_nan()).then(|| label(number).cloned().unwrap_or_else(|| number.to_string()))
        };
        let is_categorical = numbers.iter().all(|number| number.is_nan() || label(number).is_some());
        Self::Labelled {
            text: numbers.iter().map(text).collect(),
            levels: if is_categorical {
                labels.iter().map(|(_, label)| label.clone()).collect()
            } else {
                Vec::new()
            },
            numbers,
        }
    }
}

fn with_nan<T: Copy + Into<f64>>(values: &[Option<T>]) -> Vec<f64> {
    values.iter().map(|value| value.map_or(f64::NAN, Into::into)).collect()
}

/// A level as its rows' labels spell it.
fn as_label(level: &str) -> String {
    composed(level.trim().into()).into_owned()
}

/// Cells one after the other, and where each ends.
#[derive(Clone, Debug, Default)]
pub(crate) struct TextCells {
    text: String,
    ends: Vec<usize>,
}

impl TextCells {
    pub fn push(&mut self, cell: &str) {
        self.text.push_str(cell);
        self.ends.push(self.text.len());
    }

    /// Makes room for about `times` as many cells like these, which spares copying them as they grow. If there is no such
    /// room, they grow as before.
    pub fn expect_more(&mut self, times: usize) {
        _ = self.text.try_reserve(times * self.text.len());
        _ = self.ends.try_reserve(times * self.ends.len());
    }

    pub fn get(&self, row: usize) -> &str {
        &self.text[row.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[row]]
    }
}

impl<S: AsRef<str>> FromIterator<Option<S>> for TextCells {
    fn from_iter<I: IntoIterator<Item = Option<S>>>(cells: I) -> Self {
        let mut all = Self::default();
        cells.into_iter().for_each(|cell| all.push(cell.as_ref().map_or("", |cell| cell.as_ref().trim())));
        all
    }
}

/// One spelling for what reads the same: an accent in its letter or after it, and a word processor's space or apostrophe.
pub(super) fn composed(text: Cow<str>) -> Cow<str> {
    let typed = |letter| match letter {
        '\u{a0}' => ' ',
        '’' => '\'',
        other => other,
    };
    if text.is_ascii() { text } else { text.nfc().map(typed).collect::<String>().into() }
}
