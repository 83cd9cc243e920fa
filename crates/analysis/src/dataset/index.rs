//! Identifiers numbered in an order that the file's own does not affect, and rows found by unit and period.

use std::borrow::Cow;

use foldhash::{HashMap, HashSet};
use varcoef_data::Identifiers;

/// A column of identifiers.
#[derive(Clone, Default)]
pub(super) struct Labelling {
    /// Each row's level; `None` if it is missing.
    pub of_row: Vec<Option<usize>>,
    /// Numbers first and by size, so that 2 comes before 10; then other labels alphabetically.
    pub labels: Vec<String>,
}

impl Labelling {
    pub fn new(cells: &[Option<Cow<str>>]) -> Self {
        let mut numbers: HashMap<&str, usize> = cells.iter().flatten().map(|label| (&**label, 0)).collect();
        let mut labels: Vec<(f64, &str)> =
            numbers.keys().map(|&label| (label.parse().unwrap_or(f64::INFINITY), label)).collect();
        labels.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(b.1)));
        numbers.extend(labels.iter().enumerate().map(|(number, &(_, label))| (label, number)));
        Self {
            of_row: cells.iter().map(|cell| Some(numbers[cell.as_deref()?])).collect(),
            labels: labels.into_iter().map(|(_, label)| label.to_owned()).collect(),
        }
    }

    pub fn of(identifiers: &Identifiers) -> Self {
        let Self { of_row: of_label, labels } = Self::new(&identifiers.labels);
        Self { of_row: identifiers.of_row.iter().map(|&label| of_label[label as usize]).collect(), labels }
    }

    /// One level for each of the `periods` that occurs.
    pub fn of_periods(periods: &[Option<usize>]) -> Self {
        let sorted = distinct(periods.iter().flatten().copied());
        Self {
            of_row: periods.iter().map(|&period| sorted.binary_search(&period?).ok()).collect(),
            labels: sorted.iter().map(usize::to_string).collect(),
        }
    }

    /// The pairs of these levels and `other`'s that occur.
    pub fn crossed(&self, other: &Self) -> Self {
        let pairs = || self.of_row.iter().zip(&other.of_row).map(|(a, b)| a.zip(*b));
        let mut sorted: Vec<(usize, usize)> = pairs().flatten().collect();
        sorted.sort_unstable();
        sorted.dedup();
        Self {
            of_row: pairs().map(|pair| sorted.binary_search(&pair?).ok()).collect(),
            labels: sorted.iter().map(|&(a, b)| format!("{}:{}", self.labels[a], other.labels[b])).collect(),
        }
    }

    /// The levels that occur in `rows`, for those rows alone.
    pub fn among(&self, rows: &[usize]) -> Self {
        let mut numbers = vec![None; self.labels.len()];
        rows.iter().filter_map(|&row| self.of_row[row]).for_each(|level| numbers[level] = Some(0));
        numbers.iter_mut().flatten().enumerate().for_each(|(position, number)| *number = position);
        Self {
            of_row: rows.iter().map(|&row| numbers[self.of_row[row]?]).collect(),
            labels: numbers
                .iter()
                .zip(&self.labels)
                .filter_map(|(number, label)| number.map(|_| label.clone()))
                .collect(),
        }
    }

    /// The same levels, numbered as in `order`.
    pub fn in_order(&self, order: &[String]) -> Self {
        let numbers: HashMap<&str, usize> = order.iter().map(String::as_str).zip(0..).collect();
        let number = |level: &Option<usize>| numbers.get(self.labels[(*level)?].as_str()).copied();
        Self { of_row: self.of_row.iter().map(number).collect(), labels: order.to_vec() }
    }

    /// Two labels that differ only in letter case, which is more often a slip than two units.
    pub fn near_twins(&self) -> Option<[&str; 2]> {
        let mut seen = HashMap::default();
        let mut words = self.labels.iter().filter(|label| label.contains(char::is_alphabetic));
        words.find_map(|label| Some([seen.insert(label.to_lowercase(), label.as_str())?, label]))
    }
}

/// The `values` that occur, in order.
pub(super) fn distinct(values: impl Iterator<Item = usize>) -> Vec<usize> {
    let mut seen = HashSet::default();
    let mut distinct: Vec<usize> = values.filter(|&value| seen.insert(value)).collect();
    distinct.sort_unstable();
    distinct
}

/// The rows that have a unit and a period.
pub(super) struct Calendar {
    /// Sorted.
    rows: Vec<((usize, usize), usize)>,
    /// Each row's place among them.
    places: Vec<Option<u32>>,
}

impl Calendar {
    /// `keys` has each row's unit and period. Fails with the first two rows that share theirs.
    pub fn new(keys: impl ExactSizeIterator<Item = Option<(usize, usize)>>) -> Result<Self, [usize; 2]> {
        let mut places = vec![None; keys.len()];
        let mut rows = Vec::with_capacity(keys.len());
        rows.extend(keys.zip(0..).filter_map(|(key, row)| Some((key?, row))));
        rows.sort_unstable();
        let twins = rows.windows(2).filter(|pair| pair[0].0 == pair[1].0).map(|pair| [pair[0].1, pair[1].1]);
        if let Some(first) = twins.min_by_key(|pair| pair[1]) {
            return Err(first);
        }
        rows.iter().enumerate().for_each(|(place, &(_, row))| places[row] = Some(place as u32));
        Ok(Self { rows, places })
    }

    /// The same unit's row `by` periods before this one.
    pub fn earlier(&self, row: usize, by: usize) -> Option<usize> {
        let place = self.places[row]? as usize;
        let ((unit, period), _) = self.rows[place];
        let key = (unit, period.checked_sub(by)?);
        let near = &self.rows[place.saturating_sub(by)..=place];
        let found =
            if near[0].0 == key { 0 } else { near.binary_search_by_key(&key, |(key, _)| *key).ok()? };
        Some(near[found].1)
    }

    /// The same unit's row `by` periods after this one.
    pub fn later(&self, row: usize, by: usize) -> Option<usize> {
        let place = self.places[row]? as usize;
        let ((unit, period), _) = self.rows[place];
        let near = &self.rows[place..self.rows.len().min(place + by + 1)];
        Some(near[near.binary_search_by_key(&(unit, period + by), |(key, _)| *key).ok()?].1)
    }

    /// The periods from each row to its unit's next.
    pub fn steps(&self) -> impl Iterator<Item = usize> {
        let step = |pair: &[((usize, usize), usize)]| {
            (pair[0].0.0 == pair[1].0.0).then(|| pair[1].0.1 - pair[0].0.1)
        };
        self.rows.windows(2).filter_map(step)
    }

    /// By unit, and then by period.
    pub fn periods_and_rows(&self) -> impl Iterator<Item = (usize, usize)> {
        self.rows.iter().map(|&((_, period), row)| (period, row))
    }
}
