//! A column as periods: its times in order, on the coarsest even calendar that holds them all.

mod notation;
mod stamp;

use varcoef_syntax::{Message, Piece, message};

use super::labels::Distinct;
use super::{Cells, Table, either, quoted};
use crate::Result;
use notation::Doubt;
use stamp::{DAY, Stamp, TimeMark, Weeks};
pub use stamp::{DateOrder, Frequency};

/// The periods of a table's rows.
///
/// They are spaced by the largest step that fits them all, so a skipped year is a gap. In daily data, as for trading
/// days, each date that occurs is the period after the one before it.
#[derive(Clone, Debug)]
pub struct Times {
    periods: Vec<Option<usize>>,
    /// The periods that occur, in order, each with its first time.
    stamps: Vec<(Stamp, usize)>,
    /// For each of those periods, its earliest and its latest time as the column has them.
    written: Vec<[Stamp; 2]>,
    /// The calendar's unit, unless the times are plain numbers, and how many of them make a period.
    unit: Option<Frequency>,
    step: i64,
    is_given: bool,
    /// What a number after a year counts, in this column.
    spelt: Option<Frequency>,
    order: DateOrder,
}

impl Times {
    /// `of_row` has each row's position among the `stamps`, which are of one kind. `None` if they do not fit the
    /// frequency that is `given`.
    fn new(
        stamps: &[Stamp],
        of_row: impl Iterator<Item = Option<usize>>,
        given: Option<Frequency>,
        spelt: Option<Frequency>,
        order: DateOrder,
    ) -> Option<Self> {
        let unit = match stamps.first() {
            None => None,
            Some(Stamp::Count(_)) => Frequency::of_numbers(
                &in_order(stamps).into_iter().map(Stamp::tick).collect::<Vec<_>>(),
                given,
            ),
            Some(Stamp::Day(..)) => given.or_else(|| Some(Frequency::of_dates(&in_order(stamps)))),
            Some(Stamp::Week(..)) => given.or(Some(Frequency::Week)),
            Some(_) => given.or(Some(Frequency::Month)),
        };
        let is_within_a_year = given.is_some_and(|given| Frequency::Day < given && given < Frequency::Year);
        if is_within_a_year && are_years(stamps.iter().copied()) {
            return None;
        }
        let (ticks, on_calendar) = ticks(stamps, unit, given.is_some())?;
        let mut order_in_time: Vec<usize> = (0..stamps.len()).collect();
        order_in_time.sort_by_cached_key(|&k| (ticks[k], stamps[k].tick()));
        let by_period = || order_in_time.chunk_by(|&a, &b| ticks[a] == ticks[b]);
        let written = by_period().map(|own| [stamps[own[0]], stamps[own[own.len() - 1]]]).collect();
        let sorted: Vec<(i64, Stamp)> = by_period().map(|own| (ticks[own[0]], on_calendar[own[0]])).collect();
        let gaps = sorted.windows(2).map(|pair| pair[1].0 - pair[0].0);
        let step = if given.is_some() { 1 } else { gaps.reduce(greatest_common_divisor).unwrap_or(1) };
        let period = |tick: i64| ((tick - sorted[0].0) / step) as usize;
        let of_stamp: Vec<usize> = ticks.into_iter().map(period).collect();
        Some(Self {
            periods: of_row.map(|index| Some(of_stamp[index?])).collect(),
            stamps: sorted.iter().map(|&(tick, stamp)| (stamp, period(tick))).collect(),
            written,
            unit,
            step,
            is_given: given.is_some(),
            spelt,
            order,
        })
    }

    /// Each row's period, from 0; `None` for a missing time.
    pub fn periods(&self) -> &[Option<usize>] {
        &self.periods
    }

    /// Whether the frequency was given, and not found.
    pub fn is_given(&self) -> bool {
        self.is_given
    }

    /// The frequency in words, such as `quarterly` or `every 5 years`. `None` for plain numbers that are no years.
    pub fn frequency(&self) -> Option<String> {
        let stamps = || self.stamps.iter().map(|(stamp, _)| *stamp);
        if are_years(stamps()) && self.unit.is_some() {
            return Some("one period for each year that occurs".to_owned());
        }
        let unit = self.unit.or(are_years(stamps()).then_some(Frequency::Year))?;
        let share_a_day = |(a, b): (Stamp, Stamp)| matches!(a, Stamp::Day(..)) && a.day() == b.day();
        if stamps().zip(stamps().skip(1)).any(share_a_day) {
            return Some("intraday".to_owned());
        }
        let (unit, count) = match unit.months().map(|months| months * self.step) {
            Some(months) if months % 12 == 0 => (Frequency::Year, months / 12),
            Some(6) => (Frequency::Half, 1),
            Some(3) => (Frequency::Quarter, 1),
            Some(months) => (Frequency::Month, months),
            None => (unit, self.step),
        };
        Some(if count == 1 { unit.adjective().to_owned() } else { format!("every {count} {}s", unit.name()) })
    }

    /// A period that occurs, spelt `1970`, `1963H2`, `1963Q3`, `1963-07`, `1963w27` or `1963-07-31`.
    pub fn label(&self, period: usize) -> Option<String> {
        let months = self.unit.and_then(Frequency::months).unwrap_or(1) * self.step;
        Some(match self.stamp(period)? {
            Stamp::Count(count) => count.to_string(),
            Stamp::Week(year, week) => format!("{year}w{week}"),
            Stamp::Day(day, 0, _) => day.to_string(),
            Stamp::Day(day, seconds, _) => {
                format!("{day} {:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)
            }
            stamp => match (stamp.tick() / 12, stamp.tick() % 12) {
                (year, _) if months % 12 == 0 => year.to_string(),
                (year, month) if months % 6 == 0 => format!("{year}H{}", month / 6 + 1),
                (year, month) if months % 3 == 0 => format!("{year}Q{}", month / 3 + 1),
                (year, month) => format!("{year}-{:02}", month + 1),
            },
        })
    }

    /// The month in which a period starts, counted from the January of year 0. A plain number is a year.
    pub fn month(&self, period: usize) -> Option<i64> {
        Some(self.stamp(period)?.months()[0])
    }

    /// Where a period starts, in years with decimals. A plain number is itself.
    pub fn position(&self, period: usize) -> Option<f64> {
        self.stamp(period).map(Stamp::position)
    }

    /// The [position](Times::position) of the period that has this [label](Times::label).
    pub fn position_of(label: &str) -> Option<f64> {
        match Stamp::parse(label, DateOrder::DayFirst)? {
            Stamp::Part(year, month, _) => Stamp::part_of(year, month, Frequency::Month).map(Stamp::position),
            stamp => Some(stamp.position()),
        }
    }

    /// The periods that occur before the time `text` starts, and those that occur before it ends, each as one
    /// past the last. `None` if `text` is no time of their kind, as a year is none among plain numbers.
    pub fn locate(&self, text: &str) -> Option<[usize; 2]> {
        let own = self.stamps.first()?.0;
        let wanted = self.read_like_own(Stamp::parse(text.trim(), self.order)?.local(), own)?;
        let is_alike = wanted.is_like(own);
        let stamps = || self.stamps.iter().map(|(stamp, _)| *stamp);
        let is_of_their_kind = match (stamps().all(Stamp::is_on_calendar), wanted.is_on_calendar()) {
            // Among numbers that run through the years, a year is a number too, unless they count days.
            (false, true) => is_alike && self.unit.is_none() && stamps().any(Stamp::is_on_calendar),
            (theirs, own) => theirs == own,
        };
        if !is_of_their_kind {
            return None;
        }
        let is_date = matches!(wanted, Stamp::Day(..));
        let counts = if is_alike {
            let last = wanted.tick() + if is_date && !text.contains(':') { DAY - 1 } else { 0 };
            [wanted.tick(), last + 1]
                .map(|limit| self.stamps.partition_point(|(stamp, _)| stamp.local().tick() < limit))
        } else {
            // A date lies anywhere in its period, so a period is before it only if it ends before it.
            let [first, last] = wanted.months();
            [
                self.written.partition_point(|[_, latest]| latest.months()[usize::from(is_date)] < first),
                self.written.partition_point(|[earliest, _]| earliest.months()[0] <= last),
            ]
        };
        Some(counts.map(|count| count.checked_sub(1).map_or(0, |last| self.stamps[last].1 + 1)))
    }

    /// Reads a lone `time`, whose spelling may be ambiguous, in the notation of the column's `own` times.
    fn read_like_own(&self, time: Stamp, own: Stamp) -> Option<Stamp> {
        let time = if own.count().is_some() { time } else { time.unpacked().unwrap_or(time) };
        match time {
            Stamp::Part(year, month, stamp::TimeMark::Iso)
                if self.spelt != Some(Frequency::Year) && !self.is_given =>
            {
                Stamp::part_of(year, month, Frequency::Month)
            }
            Stamp::Part(..) | Stamp::Decimal(_) => notation::settle(vec![time], self.spelt).ok()?.0.pop(),
            _ => Some(time),
        }
    }

    fn stamp(&self, period: usize) -> Option<Stamp> {
        Some(self.stamps[self.stamps.binary_search_by_key(&period, |(_, period)| *period).ok()?].0)
    }
}

/// Each time's number on the calendar of this `unit`, and the time as that calendar has it. `None` if it is longer than a
/// unit that `is_given`.
fn ticks(stamps: &[Stamp], unit: Option<Frequency>, is_given: bool) -> Option<(Vec<i64>, Vec<Stamp>)> {
    let same = |tick: &dyn Fn(Stamp) -> Option<i64>| {
        Some((stamps.iter().map(|&stamp| tick(stamp)).collect::<Option<_>>()?, stamps.to_vec()))
    };
    match unit.map(|unit| (unit, unit.months())) {
        None => same(&Stamp::count),
        Some((Frequency::Day, _)) => {
            let sorted = in_order(stamps);
            same(&|stamp| {
                matches!(stamp, Stamp::Day(..) | Stamp::Count(_))
                    .then(|| sorted.partition_point(|other| other.tick() < stamp.tick()) as i64)
            })
        }
        Some((unit, _)) if stamps[0].count().is_some() => Some((
            unit.periods_of(&stamps.iter().map(|stamp| stamp.tick()).collect::<Vec<_>>())?,
            stamps.to_vec(),
        )),
        Some((_, Some(length))) => {
            let on_calendar = |stamp: &Stamp| {
                let [first, last] = stamp.months();
                let tick = first.div_euclid(length);
                let own = (last - first + 1).max(length);
                (!is_given || own == length).then_some((tick, Stamp::Months(tick * length, own)))
            };
            stamps.iter().map(on_calendar).collect()
        }
        Some(_) => {
            let weeks = Weeks::around(stamps);
            // Stata's years have 52 weeks. A 53rd shows that the weeks are ISO 8601's.
            let is_iso = stamps.iter().any(|stamp| matches!(stamp, Stamp::Week(_, 53)));
            same(&|stamp| match stamp {
                Stamp::Week(year, week) if is_iso => {
                    let fourth =
                        Stamp::Day(jiff::civil::Date::new(year.try_into().ok()?, 1, 4).ok()?, 0, None);
                    Some((fourth.day() - 4).div_euclid(7) + week)
                }
                Stamp::Week(year, week) => Some(52 * year + week),
                Stamp::Day(..) => Some(weeks.of_day(stamp.day())),
                _ => None,
            })
        }
    }
}

fn are_years(mut stamps: impl Iterator<Item = Stamp> + Clone) -> bool {
    stamps.clone().next().is_some() && stamps.all(|stamp| stamp.count().is_some() && stamp.is_on_calendar())
}

fn in_order(stamps: &[Stamp]) -> Vec<Stamp> {
    let mut sorted = stamps.to_vec();
    sorted.sort_by_cached_key(|stamp| stamp.tick());
    sorted.dedup_by_key(|stamp| stamp.tick());
    sorted
}

fn greatest_common_divisor(a: i64, b: i64) -> i64 {
    if b == 0 { a } else { greatest_common_divisor(b, a % b) }
}

impl Table {
    /// A column as times: whole numbers, 196307, 1963Q3, 1963:3, 1963.5, 1963m7, 1963/64, dates or day numbers.
    pub fn times(&self, column: usize) -> Result<Times> {
        self.times_at(column, self.options.frequency)
    }

    /// As [`Table::times`], at this `frequency`, or without one at the frequency that the column shows.
    pub fn times_at(&self, column: usize, frequency: Option<Frequency>) -> Result<Times> {
        let shown = self.times_of(column, &self.distinct(column)?, frequency);
        match &self.columns[column] {
            // Labels such as "Wave 1" are no times, and their codes are.
            Cells::Labelled { numbers, .. } if shown.is_err() => {
                self.times_of(column, &Distinct::of_numbers(numbers), frequency).or(shown)
            }
            _ => shown,
        }
    }

    fn times_of(&self, column: usize, cells: &Distinct, frequency: Option<Frequency>) -> Result<Times> {
        let mut distinct = Vec::new();
        let mut of_cell = Vec::new();
        for (row, cell) in &cells.cells {
            let is_present = !self.is_missing(cell);
            of_cell.push(is_present.then_some(distinct.len()));
            distinct.extend(is_present.then_some((*row, &**cell)));
        }
        let of_row = cells.of_row.iter().map(|&cell| of_cell[cell as usize]);
        let fail = |index: usize, problem: Message| {
            let (row, cell) = distinct[index];
            self.cell_error(column, row, message!(quoted(cell), problem))
        };
        let (order, mut stamps) = self.stamps(column, &distinct)?;
        if frequency == Some(Frequency::Week) {
            stamps.iter_mut().for_each(|stamp| *stamp = stamp.packed_week().unwrap_or(*stamp));
        }
        self.refuse_stray_codes(column, &stamps, &distinct)?;
        let (stamps, spelt) = notation::settle(stamps, frequency).map_err(|doubt| match doubt {
            Doubt::NotA(index, frequency) => {
                fail(index, format!(" is not a year and a {}", frequency.name()).into())
            }
            Doubt::Between(index, frequencies) => fail(index, ask_for_one_of(frequencies)),
        })?;
        if let Some(other) = stamps.iter().position(|stamp| !stamp.is_like(stamps[0])) {
            let (row, first) = distinct[0];
            return Err(fail(
                other,
                message!(" is another kind of time than ", quoted(first), " on ", self.place(row)),
            ));
        }
        let times = Times::new(&stamps, of_row, frequency, spelt, order);
        times.ok_or_else(|| {
            let (problem, remedy) = match stamps[0].is_on_calendar() {
                true => (" is longer than the period that ", ""),
                false => (
                    " and the other numbers, as days, are not spaced by the period that ",
                    "; write them as dates",
                ),
            };
            fail(0, message!(problem, Piece::Argument("frequency"), " gives", remedy))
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
        let months = stamps
            .iter()
            .filter(|stamp| matches!(stamp.unpacked(), Some(Stamp::Part(_, _, TimeMark::Other))))
            .count();
        match stamps.iter().position(|stamp| stamp.count().is_some() && stamp.unpacked().is_none()) {
            Some(index) if months >= 12 && 2 * months > stamps.len() => Err(self.cell_error(
                column,
                distinct[index].0,
                message!(
                    quoted(distinct[index].1),
                    " is not a year and a month like the others; if they are weeks, say so with ",
                    Piece::ArgumentWith("frequency", "week".to_owned())
                ),
            )),
            _ => Ok(()),
        }
    }
}

fn ask_for_one_of(frequencies: &[Frequency]) -> Message {
    let choices =
        frequencies.iter().map(|one| Piece::ArgumentWith("frequency", one.name().to_owned()).into());
    let choices = choices.reduce(|all: Message, next| message!(all, " or ", next)).unwrap_or_default();
    message!(" can be read in more than one way; say which with ", choices)
}
