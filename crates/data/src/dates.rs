//! The times that typed formats store as numbers, spelt as a text file would have them.

use jiff::civil::{Date, Time, date};
use jiff::fmt::temporal::DateTimeParser;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};

pub(crate) const SECONDS_IN_A_DAY: i64 = 86_400;
const EPOCH: Date = date(1970, 1, 1);

/// A column of `seconds` since the start of 1970 in UTC, in local time. They are dates if all are midnights.
pub(crate) fn moments(
    seconds: impl Iterator<Item = Option<i64>>,
    zone: &TimeZone,
) -> impl Iterator<Item = Option<String>> {
    let local = |seconds: Option<i64>| {
        let instant = Timestamp::from_second(seconds?).ok()?;
        let offset = zone.to_offset(instant);
        Some((offset.to_datetime(instant), offset))
    };
    let times: Vec<_> = seconds.map(local).collect();
    let are_dates = times.iter().flatten().all(|(time, _)| time.time() == Time::MIN);
    times.into_iter().map(move |time| {
        time.map(|(time, offset)| match (are_dates, *zone == TimeZone::UTC) {
            (true, _) => time.date().to_string(),
            (_, true) => time.to_string(),
            // The offset tells apart the hour that the end of summer time repeats.
            _ => format!("{time}{offset}"),
        })
    })
}

/// The date, `days` after 1 January 1970.
pub(crate) fn day(days: i64) -> Option<String> {
    let date = EPOCH.checked_add(SignedDuration::from_secs(days.checked_mul(SECONDS_IN_A_DAY)?)).ok()?;
    Some(date.to_string())
}

/// The inverse of [`day`].
pub(crate) fn days_of(text: &str) -> Option<i32> {
    let date = text.parse::<Date>().ok().filter(|date| date.to_string() == text)?;
    Some((date - EPOCH).get_days())
}

/// The period that is `count` after the first of `year`, where a year has `parts` that are written with `letter`.
pub(crate) fn period(year: i64, count: i64, parts: i64, letter: char) -> Option<String> {
    Some(format!("{:04}{letter}{}", year.checked_add(count.div_euclid(parts))?, count.rem_euclid(parts) + 1))
}

/// A zone by its name, such as `Europe/Berlin`, or by its offset, such as `+01:00`.
pub(crate) fn zone(name: &str) -> Option<TimeZone> {
    DateTimeParser::new().parse_time_zone(name).ok()
}
