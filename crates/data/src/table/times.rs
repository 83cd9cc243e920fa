//! A column as periods: its times in order, on the coarsest even calendar that holds them all.

use std::collections::HashMap;
use std::mem::discriminant;

use varcoef_syntax::{Message, message};

use super::stamp::{DateOrder, Stamp};
use super::{Table, either, quoted};
use crate::Result;

const WEEK: i64 = 7 * 86_400;

/// The periods of a table's rows.
///
/// Numbers, quarters and months are spaced by the largest step that fits them all, so a skipped year is a gap.
/// Dates are months if they lie four weeks apart or more, and weeks if they share a weekday. Otherwise, as for
/// trading days, each date that occurs is the period after the one before it.
#[derive(Clone, Debug)]
pub struct Times {
    periods: Vec<Option<usize>>,
    /// The times that occur, in order, each with its period.
    stamps: Vec<(Stamp, usize)>,
    step: i64,
    order: DateOrder,
}

impl Times {
    /// Each row's period, from 0; `None` for a missing time.
    pub fn periods(&self) -> &[Option<usize>] {
        &self.periods
    }

    /// A period that occurs, spelt `1970`, `1963Q3`, `1963-07` or `1963-07-31`.
    pub fn label(&self, period: usize) -> Option<String> {
        Some(match self.stamp(period)? {
            Stamp::Count(count) => count.to_string(),
            Stamp::Quarter(month) | Stamp::Month(month) => match (self.step % 12, self.step % 3) {
                (0, _) => (month / 12).to_string(),
                (_, 0) => format!("{}Q{}", month / 12, month % 12 / 3 + 1),
                _ => format!("{}-{:02}", month / 12, month % 12 + 1),
            },
            Stamp::Day(day, 0) => day.to_string(),
            Stamp::Day(day, seconds) => {
                format!("{day} {:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)
            }
        })
    }

    /// The month in which a period starts, counted from the January of year 0. A plain number is a year.
    pub fn month(&self, period: usize) -> Option<i64> {
        Some(self.stamp(period)?.months()[0])
    }

    /// The periods that occur before the time `text` starts, and those that occur before it ends, each as one
    /// past the last. `None` if `text` is no time.
    pub fn locate(&self, text: &str) -> Option<[usize; 2]> {
        let (wanted, own) = (Stamp::parse(text.trim(), self.order)?, self.stamps.first()?.0);
        let wanted = wanted.unpacked().filter(|_| !matches!(own, Stamp::Count(_))).unwrap_or(wanted);
        let is_alike = discriminant(&wanted) == discriminant(&own);
        let [first, last] = if is_alike { [wanted.tick(); 2] } else { wanted.months() };
        let key = |stamp: Stamp| if is_alike { stamp.tick() } else { stamp.months()[0] };
        let past = |count: usize| count.checked_sub(1).map_or(0, |last| self.stamps[last].1 + 1);
        Some(
            [first, last.saturating_add(1)]
                .map(|limit| past(self.stamps.partition_point(|(stamp, _)| key(*stamp) < limit))),
        )
    }

    fn stamp(&self, period: usize) -> Option<Stamp> {
        Some(self.stamps[self.stamps.binary_search_by_key(&period, |(_, period)| *period).ok()?].0)
    }
}

impl Table {
    /// A column as times: whole numbers, 196307, 1963Q3, 1963m7, or dates.
    pub fn times(&self, column: usize) -> Result<Times> {
        let cells = self.cells(column)?;
        let (mut numbers, mut distinct) = (HashMap::new(), Vec::new());
        let mut of_row = Vec::with_capacity(cells.len());
        for (row, cell) in cells.iter().map(|cell| &**cell).enumerate() {
            of_row.push((!self.is_missing(cell)).then(|| {
                *numbers.entry(cell).or_insert_with(|| {
                    distinct.push((row, cell));
                    distinct.len() - 1
                })
            }));
        }
        let (order, mut stamps) = self.stamps(column, &distinct)?;
        let unpacked: Option<Vec<Stamp>> = stamps.iter().map(|stamp| stamp.unpacked()).collect();
        stamps = unpacked.unwrap_or(stamps);
        if let Some(other) = stamps.iter().position(|stamp| discriminant(stamp) != discriminant(&stamps[0])) {
            let ((first_row, first), (row, cell)) = (distinct[0], distinct[other]);
            let problem = message!(
                quoted(cell),
                " is another kind of time than ",
                quoted(first),
                " on ",
                self.place(first_row)
            );
            return Err(self.cell_error(column, row, problem));
        }
        self.refuse_stray_codes(column, &stamps, &distinct)?;

        let gaps = |stamps: &[Stamp]| {
            in_order(stamps).windows(2).map(|pair| pair[1].tick() - pair[0].tick()).collect::<Vec<_>>()
        };
        let is_daily = |stamps: &[Stamp]| matches!(stamps.first(), Some(Stamp::Day(..)));
        let as_months: Vec<Stamp> = stamps.iter().map(|stamp| Stamp::Month(stamp.months()[0])).collect();
        // The last trading days of two months can be a little less than four weeks apart.
        if is_daily(&stamps)
            && gaps(&as_months).len() == gaps(&stamps).len()
            && gaps(&stamps).iter().all(|&gap| 2 * gap >= 7 * WEEK)
        {
            stamps = as_months;
        }
        let (sorted, step) =
            (in_order(&stamps), gaps(&stamps).into_iter().reduce(greatest_common_divisor).unwrap_or(1));
        let period = |stamp: Stamp| match is_daily(&stamps) && step % WEEK != 0 {
            true => sorted.partition_point(|other| other.tick() < stamp.tick()),
            false => ((stamp.tick() - sorted[0].tick()) / step) as usize,
        };
        let periods: Vec<usize> = stamps.iter().map(|&stamp| period(stamp)).collect();
        Ok(Times {
            periods: of_row.into_iter().map(|index| Some(periods[index?])).collect(),
            stamps: sorted.iter().map(|&stamp| (stamp, period(stamp))).collect(),
            step,
            order,
        })
    }

    /// The `distinct` cells, each with its first row, in the one order of day and month that reads them all.
    fn stamps(&self, column: usize, distinct: &[(usize, &str)]) -> Result<(DateOrder, Vec<Stamp>)> {
        let read = |order| {
            let stamps =
                distinct.iter().enumerate().map(|(index, (_, cell))| Stamp::parse(cell, order).ok_or(index));
            stamps.collect::<std::result::Result<Vec<_>, _>>().map(|stamps| (order, stamps))
        };
        let fail = |index: usize, problem: Message| {
            Err(self.cell_error(column, distinct[index].0, message!(quoted(distinct[index].1), " ", problem)))
        };
        let [first, second] = [DateOrder::DayFirst, DateOrder::MonthFirst]
            .map(|order| read(self.options.date_order.unwrap_or(order)));
        match (first, second) {
            (Ok(first), Ok(second)) => match first.1.iter().zip(&second.1).position(|(a, b)| a != b) {
                Some(index) => fail(
                    index,
                    message!("could have its day or its month first; say which with ", either("dates", ["dmy", "mdy"])),
                ),
                None => Ok(first),
            },
            (Ok(only), _) | (_, Ok(only)) => Ok(only),
            (Err(first), Err(second)) => fail(
                first.max(second),
                "is not a time like the others: a whole number, 196307, 1963Q3, 1963m7, or a date with its century".into(),
            ),
        }
    }

    /// One mistyped month, such as 196313, would otherwise turn every year's end into a gap of 88 periods.
    fn refuse_stray_codes(&self, column: usize, stamps: &[Stamp], distinct: &[(usize, &str)]) -> Result<()> {
        let months = stamps.iter().filter(|stamp| matches!(stamp.unpacked(), Some(Stamp::Month(_)))).count();
        match stamps
            .iter()
            .position(|stamp| stamp.unpacked().is_none())
            .filter(|_| months >= 12 && 2 * months > stamps.len())
        {
            Some(index) => Err(self.cell_error(
                column,
                distinct[index].0,
                message!(quoted(distinct[index].1), " is not a year and a month like the others"),
            )),
            None => Ok(()),
        }
    }
}

fn in_order(stamps: &[Stamp]) -> Vec<Stamp> {
    let mut sorted = stamps.to_vec();
    sorted.sort_by_cached_key(|stamp| stamp.tick());
    sorted.dedup();
    sorted
}

fn greatest_common_divisor(a: i64, b: i64) -> i64 {
    if b == 0 { a } else { greatest_common_divisor(b, a % b) }
}
