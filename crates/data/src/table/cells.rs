//! How a table holds one column.

use std::collections::HashMap;

use crate::Column;

#[derive(Clone, Debug)]
pub(crate) enum Cells {
    Text(TextCells),
    /// With the levels in their order.
    Factor(TextCells, Vec<String>),
    /// NaN is a missing one.
    Numbers(Vec<f64>),
    /// Numbers that are shown as labels or as times. They have levels if every one has a label.
    Coded {
        text: TextCells,
        numbers: Vec<f64>,
        levels: Vec<String>,
    },
    /// With the reason.
    Unread(String),
}

impl Cells {
    pub fn of(column: Column, rows: usize) -> Self {
        if let Some(flaw) = column.flaw(rows) {
            return Self::Unread(flaw);
        }
        let text = || (0..rows).map(|row| column.text(row)).collect();
        let numbers = |values: &[Option<f64>]| values.iter().map(|value| value.unwrap_or(f64::NAN)).collect();
        match &column {
            Column::Numbers(values) => Self::Numbers(numbers(values)),
            Column::Labelled(labels, values) => Self::labelled(numbers(values), labels.iter().cloned()),
            Column::Factor(levels, _) => Self::Factor(text(), levels.clone()),
            _ => Self::Text(text()),
        }
    }

    pub fn unread() -> Self {
        Self::Unread("was not read".to_owned())
    }

    /// Numbers with value labels. They are categorical if all have one, so an age with a top code stays a number.
    pub fn labelled(numbers: Vec<f64>, labels: impl Iterator<Item = (f64, String)>) -> Self {
        // Adding zero turns -0 into 0, which `total_cmp` would keep apart.
        let mut labels: Vec<(f64, String)> = labels
            .filter(|(code, _)| !code.is_nan())
            .map(|(code, label)| (code + 0.0, label.trim().to_owned()))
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
        Self::Coded {
            text: numbers.iter().map(text).collect(),
            levels: labels.iter().filter(|_| is_categorical).map(|(_, label)| label.clone()).collect(),
            numbers,
        }
    }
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
