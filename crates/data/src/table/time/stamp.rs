//! One cell as a point in time.

use jiff::civil::{Date, Time, date};

use super::frequency::Frequency;
use crate::table::formats::moments::zone;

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
    Part(i64, i64, Mark),
    /// A year with decimals, in millionths.
    Decimal(i64),
    /// With the seconds since midnight, and any offset from UTC in seconds.
    Day(Date, i64, Option<i32>),
}

/// What stands between a year and the number after it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mark {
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
        let year = |part: &str| number(part).filter(|_| part.len() == 4);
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
                    (Some(b'-'), 2) => Mark::Iso,
                    (Some(b':'), 1) => Mark::OneDigit,
                    _ => Mark::Other,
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
            18_000..22_000 => {
                (1..=4).contains(&(count % 10)).then_some(Self::Part(count / 10, count % 10, Mark::OneDigit))
            }
            150_000..250_000 => {
                (1..=12).contains(&(count % 100)).then_some(Self::Part(count / 100, count % 100, Mark::Other))
            }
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
