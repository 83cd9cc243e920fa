//! One cell as a point in time, and how often the times of a column recur.

use std::collections::BTreeMap;
use std::ops::Range;
use std::str::FromStr;

use jiff::civil::{Date, Time, date};

use crate::dates::zone;

pub(super) const DAY: i64 = 86_400;
pub(super) const MILLION: i64 = 1_000_000;

const DAYS_IN_A_YEAR: f64 = 365.2425;
const YEARS: std::ops::RangeInclusive<i64> = 1700..=2200;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// How to read `01/02/2024`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DateOrder {
    /// The first of February.
    DayFirst,
    /// The second of January.
    MonthFirst,
}

impl std::str::FromStr for DateOrder {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        match name {
            "dmy" => Ok(Self::DayFirst),
            "mdy" => Ok(Self::MonthFirst),
            _ => Err(format!("`{name}` is neither dmy nor mdy")),
        }
    }
}

/// Months count from the January of year 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stamp {
    Count(i64),
    /// A year, a half, a quarter or a month: its first month, and its length in months.
    Months(i64, i64),
    /// A year and a week's number in it.
    Week(i64, i64),
    /// A year and a number whose meaning the whole column must settle.
    Part(i64, i64, TimeMark),
    /// A year with decimals, in millionths.
    Decimal(i64),
    /// With the seconds since midnight, and any offset from UTC in seconds.
    Day(Date, i64, Option<i32>),
}

/// What stands between a year and the number after it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum TimeMark {
    /// A hyphen and two digits, as ISO 8601 writes a month.
    Iso,
    /// One digit after a colon or after nothing, which is no month.
    OneDigit,
    Other,
}

impl Stamp {
    pub fn parse(cell: &str, order: DateOrder) -> Option<Self> {
        let whole = cell.trim_end_matches('0').strip_suffix(['.', ',']).unwrap_or(cell);
        if let Ok(count) = whole.parse::<i64>() {
            return (count.unsigned_abs() < 1 << 60).then_some(Self::Count(count));
        }
        // NumPy writes whole numbers as 1.970e+03.
        if let Some(count) =
            cell.parse::<f64>().ok().filter(|count| cell.contains(['e', 'E']) && count.fract() == 0.0)
        {
            return (count.abs() < 1e15).then_some(Self::Count(count as i64));
        }
        if let Ok(year) = cell.replace(',', ".").parse::<f64>() {
            return (1000.0..3000.0)
                .contains(&year)
                .then(|| Self::Decimal((year * MILLION as f64).round() as i64));
        }
        Self::parse_calendar(&cell.to_lowercase(), order)
    }

    /// A cell in lower case that is no single number, such as `1963q3` or `31 july 1963 14:30`.
    fn parse_calendar(cell: &str, order: DateOrder) -> Option<Self> {
        let (day, seconds, offset) = split_clock(cell)?;
        let parts = parts(day);
        let number = |part: &str| part.parse::<i16>().ok();
        let year = |part: &str| if part.len() == 4 { number(part) } else { None };
        let part = |y: &str, number: Option<i16>, frequency| {
            Self::part_of(year(y)?.into(), number?.into(), frequency)
        };
        let is_next = |y: &str, next: &str| {
            Some(number(next)? == (year(y)? + 1) % if next.len() == 2 { 100 } else { 10_000 })
        };
        let on = |year: Option<i16>, month: Option<i16>, day: Option<i16>| {
            Some(Self::Day(
                Date::new(year?, month?.try_into().ok()?, day?.try_into().ok()?).ok()?,
                seconds,
                offset,
            ))
        };
        match parts[..] {
            [y, "q", q] | ["q", q, y] | [q, "q", y] if y.len() == 4 => part(y, number(q), Frequency::Quarter),
            [y, "h" | "s", h] | ["h" | "s", h, y] | [h, "h" | "s", y] if y.len() == 4 => {
                part(y, number(h), Frequency::Half)
            }
            [y, "m", m] => part(y, number(m), Frequency::Month),
            [y, "w", w] => part(y, number(w), Frequency::Week),
            ["fy", y] => part(y, Some(1), Frequency::Year),
            ["fy", y, next] if is_next(y, next)? => part(y, Some(1), Frequency::Year),
            [y, next] if next.len() == 4 && is_next(y, next) == Some(true) => {
                part(y, Some(1), Frequency::Year)
            }
            [y, m] | [m, y] if month_named(m).is_some() => part(y, month_named(m), Frequency::Month),
            [y, n] | [n, y] if year(y).is_some() && n.len() <= 2 => {
                let mark = match (day.as_bytes().get(4), n.len()) {
                    (Some(b'-'), 2) => TimeMark::Iso,
                    (Some(b':'), 1) => TimeMark::OneDigit,
                    _ => TimeMark::Other,
                };
                Some(Self::Part(year(y)?.into(), number(n)?.into(), mark))
            }
            [y, m, d] if y.len() == 4 && year(y).is_some() => {
                on(year(y), number(m).or(month_named(m)), number(d))
            }
            [d, m, y] | [m, d, y] if month_named(m).is_some() => on(year(y), month_named(m), number(d)),
            [d, m, y] if order == DateOrder::DayFirst || day.contains('.') => {
                on(year(y), number(m), number(d))
            }
            [m, d, y] => on(year(y), number(m), number(d)),
            _ => None,
        }
    }

    /// The `number`-th period of a year, from 1.
    pub fn part_of(year: i64, number: i64, frequency: Frequency) -> Option<Self> {
        match frequency.months() {
            Some(12) => Some(Self::Months(12 * year, 12)),
            Some(months) => (1..=12 / months)
                .contains(&number)
                .then(|| Self::Months(12 * year + months * (number - 1), months)),
            None => (frequency == Frequency::Week && (1..=53).contains(&number))
                .then_some(Self::Week(year, number)),
        }
    }

    pub fn count(self) -> Option<i64> {
        if let Self::Count(count) = self { Some(count) } else { None }
    }

    /// Whether it is a year, a date or the like, and no plain number.
    pub fn is_on_calendar(self) -> bool {
        self.count().is_none_or(|count| YEARS.contains(&count))
    }

    /// Without its offset from UTC.
    pub fn local(self) -> Self {
        if let Self::Day(day, seconds, _) = self { Self::Day(day, seconds, None) } else { self }
    }

    /// A date's local day, counted from 1970.
    pub fn day(self) -> i64 {
        self.local().tick().div_euclid(DAY)
    }

    /// Its start, in years with decimals. A plain number is itself.
    pub fn position(self) -> f64 {
        match self {
            Self::Count(count) => count as f64,
            Self::Week(year, week) => year as f64 + (week - 1) as f64 * 7.0 / DAYS_IN_A_YEAR,
            Self::Day(..) => 1970.0 + self.tick() as f64 / DAY as f64 / DAYS_IN_A_YEAR,
            _ => self.tick() as f64 / 12.0,
        }
    }

    /// 196327 as the 27th week.
    pub fn packed_week(self) -> Option<Self> {
        let count = self.count().filter(|count| (150_000..250_000).contains(count))?;
        Self::part_of(count / 100, count % 100, Frequency::Week)
    }

    /// 19633, 196307 and 19630731 as parts of a year and as a day.
    pub fn unpacked(self) -> Option<Self> {
        let count = self.count()?;
        match count {
            18_000..22_000 => (1..=4).contains(&(count % 10)).then_some(Self::Part(
                count / 10,
                count % 10,
                TimeMark::OneDigit,
            )),
            150_000..250_000 => (1..=12).contains(&(count % 100)).then_some(Self::Part(
                count / 100,
                count % 100,
                TimeMark::Other,
            )),
            15_000_000..25_000_000 => Some(Self::Day(
                Date::new((count / 10_000) as i16, (count / 100 % 100) as i8, (count % 100) as i8).ok()?,
                0,
                None,
            )),
            _ => None,
        }
    }

    /// The first and the last month that it covers, a count being a year.
    pub fn months(self) -> [i64; 2] {
        match self {
            Self::Count(year) => [year.saturating_mul(12), year.saturating_mul(12).saturating_add(11)],
            Self::Months(first, length) => [first, first + length - 1],
            Self::Week(year, week) => [12 * year + ((week - 1) * 12 / 52).min(11); 2],
            Self::Part(year, month, _) => [12 * year + month - 1; 2],
            Self::Decimal(millionths) => [(12 * millionths + MILLION / 10) / MILLION; 2],
            Self::Day(day, ..) => [12 * i64::from(day.year()) + i64::from(day.month()) - 1; 2],
        }
    }

    /// Whether two can stand in one column.
    pub fn is_like(self, other: Self) -> bool {
        match (self, other) {
            (Self::Months(_, own), Self::Months(_, others)) => own == others,
            _ => std::mem::discriminant(&self) == std::mem::discriminant(&other),
        }
    }

    /// What orders stamps of one kind.
    pub fn tick(self) -> i64 {
        match self {
            Self::Count(tick) => tick,
            Self::Week(year, week) => 53 * year + week,
            Self::Months(..) | Self::Part(..) | Self::Decimal(_) => self.months()[0],
            Self::Day(day, seconds, offset) => {
                day.duration_since(date(1970, 1, 1)).as_secs() + seconds - i64::from(offset.unwrap_or(0))
            }
        }
    }
}

/// The month, from 1, whose English name starts with these three letters or more.
fn month_named(start: &str) -> Option<i16> {
    (1..).zip(MONTHS).find(|(_, name)| start.len() >= 3 && name.starts_with(start)).map(|(month, _)| month)
}

/// A date, the seconds of any time of day after it, and any offset from UTC.
fn split_clock(cell: &str) -> Option<(&str, i64, Option<i32>)> {
    let Some(split) = cell.find(':').and_then(|colon| cell[..colon].rfind(['t', ' '])) else {
        return Some((cell, 0, None));
    };
    let clock = cell[split + 1..].split(['z', '+', '-', ' ', '.']).next()?;
    let fields = clock.split(':').map(|field| field.parse().ok()).collect::<Option<Vec<i8>>>()?;
    let hour = if cell.ends_with("am") || cell.ends_with("pm") {
        fields[0] % 12 + 12 * i8::from(cell.ends_with("pm"))
    } else {
        fields[0]
    };
    let time = Time::new(hour, *fields.get(1)?, fields.get(2).copied().unwrap_or(0), 0).ok()?;
    let offset = match cell[split..].find(['+', '-']) {
        Some(sign) => {
            zone(&cell[split + sign..]).and_then(|zone| Some(zone.to_fixed_offset().ok()?.seconds()))
        }
        None => cell.ends_with('z').then_some(0),
    };
    Some((&cell[..split], time.duration_since(Time::MIN).as_secs(), offset))
}

/// The runs of digits and of letters.
fn parts(text: &str) -> Vec<&str> {
    let mut parts = Vec::new();
    for mut word in text.split(['-', '/', '.', ',', ' ', ':', '_']) {
        while let Some(first) = word.chars().next() {
            let end = word.find(|c: char| c.is_ascii_digit() != first.is_ascii_digit()).unwrap_or(word.len());
            parts.push(&word[..end]);
            word = &word[end..];
        }
    }
    parts
}

/// The share of months, or of weeks, whose dates must lie close together for the data to be monthly, or weekly.
const SHARE_CLOSE: f64 = 0.8;

/// A month's last day and its last trading day are at most this far apart.
const DAYS_OF_A_MONTH_END: i64 = 4;

/// Numbers in this range are years, and below it they are more often counts of periods than of days.
const LIKELY_YEARS: Range<i64> = 1000..3000;

/// Fewer numbers than this can fall a month apart by chance.
const FEWEST_FOR_A_PATTERN: usize = 6;

/// The length of a period.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Frequency {
    /// Each date that occurs follows the one before, as trading days do.
    Day,
    /// Seven days.
    Week,
    /// A calendar month.
    Month,
    /// Three months.
    Quarter,
    /// Six months.
    Half,
    /// A calendar or fiscal year.
    Year,
}

impl Frequency {
    /// All of them, from the shortest.
    pub const ALL: &[Self] = &[Self::Day, Self::Week, Self::Month, Self::Quarter, Self::Half, Self::Year];

    /// `day`, `week`, `month`, `quarter`, `half` or `year`.
    pub fn name(self) -> &'static str {
        ["day", "week", "month", "quarter", "half", "year"][self as usize]
    }

    pub(super) fn adjective(self) -> &'static str {
        ["daily", "weekly", "monthly", "quarterly", "half-yearly", "yearly"][self as usize]
    }

    /// Its length in months, if it is a whole number of them.
    pub(super) fn months(self) -> Option<i64> {
        [None, None, Some(1), Some(3), Some(6), Some(12)][self as usize]
    }

    /// The frequency of plain numbers that count days: trading days, months' ends, or any days at a `given` frequency.
    ///
    /// Stata, R and Excel each count from another day, so only the distances are used, and no number becomes a date.
    pub(super) fn of_numbers(sorted: &[i64], given: Option<Self>) -> Option<Self> {
        if given == Some(Self::Day) {
            return given;
        } else if sorted.iter().all(|number| LIKELY_YEARS.contains(number)) {
            return None;
        }
        let is_large = *sorted.last()? >= LIKELY_YEARS.end;
        let gaps = || sorted.windows(2).map(|pair| pair[1] - pair[0]);
        let least = gaps().min().unwrap_or(1);
        let is_skipped = |weekday: i64| sorted.iter().all(|day| (day - weekday).rem_euclid(7) != 0);
        let is_trading = is_large
            && least == 1
            && gaps().filter(|&gap| gap == 3).count() >= 3
            && (0..7).any(|saturday| is_skipped(saturday) && is_skipped(saturday + 1));
        let is_monthly = sorted.len() >= FEWEST_FOR_A_PATTERN
            && least >= 25
            && gaps().any(|gap| gap % least != 0)
            && Self::Month.periods_of(sorted).is_some();
        let found = is_trading.then_some(Self::Day).or(is_monthly.then_some(Self::Month));
        if is_large || is_monthly { given.or(found) } else { found }
    }

    /// The periods from the first of some numbered `days` to each. `None` unless all lie at about one point of theirs.
    pub(super) fn periods_of(self, days: &[i64]) -> Option<Vec<i64>> {
        // Months of unequal length and weekends move a month's last trading day by up to a week.
        let (length, slack) = self.months().map_or((7.0, 2.0), |months| (365.25 / 12.0 * months as f64, 7.0));
        let first = days.iter().min()?;
        let distances = || days.iter().map(|day| (day - first) as f64 / length);
        let errors = distances().map(|periods| (periods - periods.round()) * length);
        let (least, most) =
            errors.fold((0.0, 0.0), |(least, most), error| (error.min(least), error.max(most)));
        (most - least <= slack + 1e-6).then(|| distances().map(|periods| periods.round() as i64).collect())
    }

    /// The frequency of distinct dates.
    pub(super) fn of_dates(dates: &[Stamp]) -> Self {
        let mut days: Vec<i64> = dates.iter().map(|date| date.day()).collect();
        days.sort_unstable();
        days.dedup();
        let gaps = || days.windows(2).map(|pair| pair[1] - pair[0]);
        let by_month = spans(dates.iter().map(|date| (date.months()[0], date.day())));
        let week = Weeks::around(dates);
        let by_week = spans(days.iter().map(|&day| (week.of_day(day), day)));
        let are_close = |spans: &[i64], most: i64| {
            spans.len() > 2
                && spans.iter().filter(|&&span| span <= most).count() as f64
                    >= SHARE_CLOSE * spans.len() as f64
        };
        let has_clock_times = days.len() < dates.len();
        // The last trading days of two months can be a little less than four weeks apart.
        if by_month.len() == dates.len() && gaps().all(|gap| gap >= 25) {
            Self::Month
        } else if !has_clock_times && gaps().all(|gap| gap % 7 == 0) {
            Self::Week
        } else if !has_clock_times && are_close(&by_month, DAYS_OF_A_MONTH_END) {
            Self::Month
        } else if !has_clock_times && are_close(&by_week, 1) && week.is_usual {
            Self::Week
        } else {
            Self::Day
        }
    }
}

impl FromStr for Frequency {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let unknown = || format!("`{name}` is none of year, half, quarter, month, week and day");
        Self::ALL.iter().copied().find(|frequency| frequency.name() == name).ok_or_else(unknown)
    }
}

/// For each group, the days from its first to its last.
fn spans(days: impl Iterator<Item = (i64, i64)>) -> Vec<i64> {
    let mut ends: BTreeMap<i64, (i64, i64)> = BTreeMap::new();
    for (group, day) in days {
        let (first, last) = ends.entry(group).or_insert((day, day));
        *first = day.min(*first);
        *last = day.max(*last);
    }
    ends.values().map(|(first, last)| last - first).collect()
}

/// Weeks that are centred on the usual weekday, so that a date moved by a holiday stays in its week.
pub(super) struct Weeks {
    first_day: i64,
    /// Whether most dates fall on one weekday. If not, weeks start on Monday.
    is_usual: bool,
}

impl Weeks {
    pub fn around(dates: &[Stamp]) -> Self {
        let mut counts = [0; 7];
        dates.iter().for_each(|date| counts[date.day().rem_euclid(7) as usize] += 1);
        let usual = (0..7).find(|&weekday| 2 * counts[weekday as usize] > dates.len());
        // Day 4 of 1970, counted from 0, was a Monday.
        Self { first_day: usual.map_or(4, |weekday: i64| weekday - 3), is_usual: usual.is_some() }
    }

    pub fn of_day(&self, day: i64) -> i64 {
        (day - self.first_day).div_euclid(7)
    }
}
