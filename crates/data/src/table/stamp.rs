//! One cell as a point in time.

use jiff::civil::{Date, Time, date};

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

/// Months count from the January of year 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stamp {
    Count(i64),
    /// By its first month.
    Quarter(i64),
    Month(i64),
    /// With the seconds since midnight.
    Day(Date, i64),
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
        let lower = cell.to_lowercase();
        let (day, seconds) = split_clock(&lower)?;
        let parts = parts(day);
        let number = |part: &str| part.parse::<i16>().ok();
        let year = |part: &str| number(part).filter(|_| part.len() == 4);
        let named = |part: &str| {
            (1..)
                .zip(MONTHS)
                .find(|(_, name)| part.len() >= 3 && name.starts_with(part))
                .map(|(month, _)| month)
        };
        let month = |year: Option<i16>, month: Option<i16>| {
            Some(12 * i64::from(year?) + i64::from(month.filter(|month| (1..=12).contains(month))?) - 1)
        };
        let on = |year: Option<i16>, month: Option<i16>, day: Option<i16>| {
            Some(Self::Day(Date::new(year?, month?.try_into().ok()?, day?.try_into().ok()?).ok()?, seconds))
        };
        match parts[..] {
            [y, "q", q] | ["q", q, y] | [q, "q", y] if y.len() == 4 => {
                month(year(y), number(q).filter(|q| *q <= 4).map(|q| 3 * q - 2)).map(Self::Quarter)
            }
            [y, "m", m] => month(year(y), number(m)).map(Self::Month),
            // 1963.1 could be January, October or a first quarter.
            [_, _] if day.contains(['.', ',']) && day.parse::<f64>().is_ok() => None,
            [y, m] | [m, y] if year(y).is_some() => month(year(y), number(m).or(named(m))).map(Self::Month),
            [y, m, d] if y.len() == 4 && year(y).is_some() => on(year(y), number(m).or(named(m)), number(d)),
            [d, m, y] | [m, d, y] if named(m).is_some() => on(year(y), named(m), number(d)),
            [d, m, y] if order == DateOrder::DayFirst || day.contains('.') => {
                on(year(y), number(m), number(d))
            }
            [m, d, y] => on(year(y), number(m), number(d)),
            _ => None,
        }
    }

    /// 19633, 196307 and 19630731 as a quarter, a month and a day.
    pub fn unpacked(self) -> Option<Self> {
        let Self::Count(count) = self else { return None };
        match count {
            18_000..22_000 => (1..=4)
                .contains(&(count % 10))
                .then(|| Self::Quarter(12 * (count / 10) + 3 * (count % 10 - 1))),
            150_000..250_000 => {
                (1..=12).contains(&(count % 100)).then(|| Self::Month(12 * (count / 100) + count % 100 - 1))
            }
            15_000_000..25_000_000 => Some(Self::Day(
                Date::new((count / 10_000) as i16, (count / 100 % 100) as i8, (count % 100) as i8).ok()?,
                0,
            )),
            _ => None,
        }
    }

    /// The first and the last month that it covers, a count being a year.
    pub fn months(self) -> [i64; 2] {
        match self {
            Self::Count(year) => [year.saturating_mul(12), year.saturating_mul(12).saturating_add(11)],
            Self::Quarter(first) => [first, first + 2],
            Self::Month(month) => [month; 2],
            Self::Day(day, _) => [12 * i64::from(day.year()) + i64::from(day.month()) - 1; 2],
        }
    }

    /// What orders stamps of one kind.
    pub fn tick(self) -> i64 {
        match self {
            Self::Count(tick) | Self::Quarter(tick) | Self::Month(tick) => tick,
            Self::Day(day, seconds) => day.duration_since(date(1970, 1, 1)).as_secs() + seconds,
        }
    }
}

/// A date and the seconds of any time of day after it. An offset from UTC is left out: the date is the local one.
fn split_clock(cell: &str) -> Option<(&str, i64)> {
    let Some(split) = cell.find(':').and_then(|colon| cell[..colon].rfind(['t', ' '])) else {
        return Some((cell, 0));
    };
    let clock = cell[split + 1..].split(['z', '+', '-', ' ', '.']).next()?;
    let fields = clock.split(':').map(|field| field.parse().ok()).collect::<Option<Vec<i8>>>()?;
    let hour = if cell.ends_with("am") || cell.ends_with("pm") {
        fields[0] % 12 + 12 * i8::from(cell.ends_with("pm"))
    } else {
        fields[0]
    };
    let time = Time::new(hour, *fields.get(1)?, fields.get(2).copied().unwrap_or(0), 0).ok()?;
    Some((&cell[..split], time.duration_since(Time::MIN).as_secs()))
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
