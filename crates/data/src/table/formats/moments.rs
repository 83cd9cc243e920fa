//! The times that typed formats store as numbers, spelt as a text file would have them.

use jiff::Timestamp;
use jiff::tz::{Offset, TimeZone};

pub(super) const SECONDS_IN_A_DAY: i64 = 86_400;

/// The local date and time, `seconds` after the start of 1970 in UTC.
pub(super) fn moment(seconds: i64, zone: &TimeZone) -> Option<String> {
    Some(zone.to_datetime(Timestamp::from_second(seconds).ok()?).to_string().replace("T00:00:00", ""))
}

/// The date, `days` after 1 January 1970.
pub(crate) fn day(days: i64) -> Option<String> {
    moment(days.checked_mul(SECONDS_IN_A_DAY)?, &TimeZone::UTC)
}

/// The period that is `count` after the first of `year`, where a year has `parts` that are written with `letter`.
pub(super) fn period(year: i64, count: i64, parts: i64, letter: char) -> Option<String> {
    Some(format!("{:04}{letter}{}", year.checked_add(count.div_euclid(parts))?, count.rem_euclid(parts) + 1))
}

/// A zone by its name, such as `Europe/Berlin`, or by its offset, such as `+01:00`.
pub(super) fn zone(name: &str) -> Option<TimeZone> {
    TimeZone::get(name).ok().or_else(|| offset(name).map(TimeZone::fixed))
}

fn offset(text: &str) -> Option<Offset> {
    let (hours, minutes) = text.strip_prefix(['+', '-'])?.split_once(':')?;
    let hours = hours.parse::<u8>().ok().filter(|hours| *hours < 24)?;
    let seconds = 3600 * i32::from(hours) + 60 * i32::from(minutes.parse::<u8>().ok()?);
    Offset::from_seconds(if text.starts_with('-') { -seconds } else { seconds }).ok()
}
