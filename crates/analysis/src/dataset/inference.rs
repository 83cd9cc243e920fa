//! Which of the fixed effects' columns are the time and the unit, as far as the data tell.

use rayon::prelude::*;
use varcoef_data::Table;
use varcoef_models::interact;

use super::index::Labelling;
use crate::model::{Model, NAMES_OF_TIME, Role};

const YEARS: std::ops::RangeInclusive<i64> = 1700..=2200;

/// The columns identify the rows, and so describe a panel, if they tell this share of them apart.
const SHARE_IN_A_PANEL: f64 = 0.9;

fn is_named_as_time(name: &str) -> bool {
    NAMES_OF_TIME.split(' ').any(|known| known.eq_ignore_ascii_case(name))
}

/// Whether a column holds years or dates, as against plain numbers. `None` if it cannot be a time at all.
pub(super) fn is_calendar(table: &Table, name: &str) -> Option<bool> {
    let times = table.times(table.find(name).ok()??).ok()?;
    let last = times.periods().iter().flatten().max().copied()?;
    let fits = |period| {
        times.label(period).is_some_and(|label| label.parse().map_or(true, |year| YEARS.contains(&year)))
    };
    Some(last > 0 && fits(0) && fits(last))
}

/// Whether a column holds dates that are not written as numbers.
pub(super) fn holds_dates(table: &Table, name: &str) -> bool {
    matches!(table.find(name), Ok(Some(column)) if table.is_text(column) || table.numbers(column).is_err())
        && is_calendar(table, name) == Some(true)
}

/// The column that is recognisably the time: one that is named so, or a smoothing variable that holds dates.
///
/// It has a value in every row, lest a guess cost rows. Plain numbers must count the periods, as a duration does not.
pub(super) fn time_by_name<'a>(table: &'a Table, model: &Model) -> Option<&'a str> {
    let has = |role, name: &str| model.columns(role).iter().any(|own| own.eq_ignore_ascii_case(name));
    let is_plausible = |name: &&str| {
        let is_named = is_named_as_time(name) || (has(Role::Moderator, name) && holds_dates(table, name));
        let times = || table.times(table.find(name).ok()??).ok();
        let limit = || if is_calendar(table, name) == Some(true) { usize::MAX } else { 2 * table.rows() };
        is_named
            && !has(Role::Response, name)
            && times().map(|times| (times, limit())).is_some_and(|(times, limit)| {
                times.periods().iter().all(|period| period.is_some_and(|period| period < limit))
            })
    };
    let names: Vec<&str> = table.names().iter().map(String::as_str).filter(is_plausible).collect();
    // A date is finer than the year or the month beside it.
    let dated = names.iter().copied().find(|name| holds_dates(table, name));
    dated.or_else(|| time_by_data(table, &names))
}

/// The one of the `columns` for which most speaks: that it holds years or dates, and that it is named as a time is.
pub(super) fn time_by_data<'a>(table: &Table, columns: &[&'a str]) -> Option<&'a str> {
    let evidence = |name: &str| {
        let has_word = ["year", "date", "time"].iter().any(|word| name.to_lowercase().contains(word));
        is_calendar(table, name).map_or(0, |is_calendar| {
            usize::from(is_calendar) + usize::from(is_named_as_time(name) || (is_calendar && has_word))
        })
    };
    let scored: Vec<(usize, &str)> = columns.par_iter().map(|&name| (evidence(name), name)).collect();
    let &(most, best) = scored.iter().filter(|(evidence, _)| *evidence > 0).max()?;
    scored.iter().all(|&(evidence, name)| evidence < most || name == best).then_some(best)
}

/// Some rows, with what is already known to tell them apart.
pub(super) struct Identified<'a> {
    pub rows: &'a [usize],
    /// The period, and any unit that was given.
    pub known: Vec<&'a [Option<usize>]>,
}

impl Identified<'_> {
    /// The positions of the fewest `columns` that tell as many rows apart as all of them do, and whether that is nearly
    /// all the rows, as in a panel.
    ///
    /// So a firm stays one unit when it changes its industry, and a trade flow's unit is the pair of countries.
    pub fn fewest_of(&self, columns: &[&Labelling]) -> (Vec<usize>, bool) {
        let count = |chosen: &[usize]| self.distinct(&chosen.iter().map(|&k| columns[k]).collect::<Vec<_>>());
        let mut chosen: Vec<usize> = (0..columns.len()).collect();
        let all = count(&chosen);
        // The finest columns are given up last, and of equal ones the first.
        let mut order = chosen.clone();
        order.sort_by_key(|&k| (columns[k].labels.len(), std::cmp::Reverse(k)));
        for candidate in order {
            let without: Vec<usize> = chosen.iter().copied().filter(|&k| k != candidate).collect();
            if count(&without) == all {
                chosen = without;
            }
        }
        (chosen, all as f64 >= SHARE_IN_A_PANEL * self.rows.len() as f64)
    }

    fn distinct(&self, columns: &[&Labelling]) -> usize {
        let mut codes = vec![0usize; self.rows.len()];
        // No code reaches this.
        let mut bound = 1usize;
        for labels in columns.iter().map(|levels| &levels.of_row[..]).chain(self.known.iter().copied()) {
            let digit = |&row: &usize| labels[row].map_or(0, |label| label + 1);
            let radix = self.rows.iter().map(digit).max().unwrap_or(0) + 1;
            if let Some(larger) = bound.checked_mul(radix) {
                codes.iter_mut().zip(self.rows).for_each(|(code, row)| *code = *code * radix + digit(row));
                bound = larger;
            } else {
                codes = interact(&[&codes, &self.rows.iter().map(digit).collect::<Vec<_>>()]);
                bound = codes.len();
            }
        }
        codes.par_sort_unstable();
        codes.dedup();
        codes.len()
    }
}
