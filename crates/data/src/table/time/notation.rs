//! Spellings that only the whole column can settle: 199001, 1990:1, 1990.25, 1990/91 and offsets from UTC.

use super::stamp::{DAY, Frequency, MILLION, Stamp, TimeMark};

/// Why a column's spelling is not settled, with the position of a time that shows it.
pub(super) enum Doubt {
    /// It could be of these frequencies.
    Between(usize, &'static [Frequency]),
    NotA(usize, Frequency),
}

/// The column as plain numbers, months, quarters, halves, weeks or dates, and the frequency that its spelling shows.
pub(super) fn settle(
    stamps: Vec<Stamp>,
    given: Option<Frequency>,
) -> Result<(Vec<Stamp>, Option<Frequency>), Doubt> {
    let unpacked: Option<Vec<Stamp>> = stamps.iter().map(|stamp| stamp.unpacked()).collect();
    let stamps = if is_plain(&stamps, given) { stamps } else { unpacked.unwrap_or(stamps) };
    let any = |is: fn(&Stamp) -> bool| stamps.iter().any(is);
    if any(|stamp| matches!(stamp, Stamp::Decimal(_))) {
        decimal_years(&stamps, given)
    } else if any(|stamp| matches!(stamp, Stamp::Part(..))) {
        parts_of_years(&stamps, given)
    } else {
        Ok((fiscal_ends(&stamps, given).unwrap_or_else(|| days(stamps, given)), None))
    }
}

/// A year of 52 or 53 weeks, and each of its parts, ends on one weekday near a month's end. One that ends in a month's
/// first days belongs to the month before.
fn fiscal_ends(stamps: &[Stamp], given: Option<Frequency>) -> Option<Vec<Stamp>> {
    let mut days: Vec<i64> = stamps.iter().map(|stamp| stamp.day()).collect();
    days.sort_unstable();
    let are_weeks_apart = days.windows(2).map(|pair| pair[1] - pair[0]).all(|gap| gap % 7 == 0 && gap >= 28);
    let is_late = |stamp: &Stamp| matches!(stamp, Stamp::Day(day, ..) if day.day() > 21);
    let month_end = |stamp: &Stamp| match *stamp {
        Stamp::Day(day, ..) if is_late(stamp) => Some(Stamp::Day(day.last_of_month(), 0, None)),
        Stamp::Day(day, ..) if day.day() <= 7 => {
            Some(Stamp::Day(day.first_of_month().yesterday().ok()?, 0, None))
        }
        _ => None,
    };
    let is_meant =
        are_weeks_apart && stamps.iter().any(is_late) && given.is_none_or(|given| given > Frequency::Week);
    is_meant.then(|| stamps.iter().map(month_end).collect())?
}

/// An offset from UTC orders the times within a day. Where the clock is always the same, the local date is the time.
fn days(stamps: Vec<Stamp>, given: Option<Frequency>) -> Vec<Stamp> {
    let clock = |stamp: &Stamp| stamp.local().tick().rem_euclid(DAY);
    let are_instants = stamps.iter().all(|stamp| matches!(stamp, Stamp::Day(_, _, Some(_))))
        && stamps.iter().any(|stamp| clock(stamp) != clock(&stamps[0]));
    let settled = |stamp: Stamp| match stamp {
        Stamp::Day(day, ..) if given.is_some() => Stamp::Day(day, 0, None),
        _ if are_instants => stamp,
        _ => stamp.local(),
    };
    stamps.into_iter().map(settled).collect()
}

/// Five digits are day numbers, and no quarters, if the user says that the data are finer than quarterly.
fn is_plain(stamps: &[Stamp], given: Option<Frequency>) -> bool {
    given.is_some_and(|given| given < Frequency::Quarter)
        && stamps.iter().all(|stamp| stamp.count().is_some_and(|count| count < 100_000))
}

/// A year and a number, which may count months, quarters, halves or weeks, or be the end of a fiscal year.
fn parts_of_years(
    stamps: &[Stamp],
    given: Option<Frequency>,
) -> Result<(Vec<Stamp>, Option<Frequency>), Doubt> {
    let part = |stamp: &Stamp| {
        if let Stamp::Part(year, number, mark) = *stamp { Some((year, number, mark)) } else { None }
    };
    let parts: Vec<(i64, i64, TimeMark)> = stamps.iter().filter_map(part).collect();
    let is_fiscal =
        parts.iter().all(|&(year, number, mark)| mark != TimeMark::OneDigit && (year + 1) % 100 == number)
            && (parts.len() > 1 || parts[0].1 > 12);
    let most = parts.iter().map(|part| part.1).max().unwrap_or(0);
    let has_years = parts.iter().any(|part| part.0 != parts[0].0);
    let is_iso = parts.iter().any(|part| part.2 == TimeMark::Iso);
    let first = stamps.iter().position(|stamp| part(stamp).is_some()).unwrap_or(0);
    let fits = |frequency: &Frequency| frequency.months().map_or(53, |months| 12 / months) >= most;
    let frequency = match given {
        _ if is_fiscal && given.is_none_or(|given| given == Frequency::Year) => Frequency::Year,
        // Coarser periods than the spelling's own are made later, from its months.
        Some(given) if given > Frequency::Day && given < Frequency::Year && fits(&given) => given,
        _ if parts.len() < stamps.len() || most > 4 || most == 1 => Frequency::Month,
        None if (!has_years || most == 3) && parts.iter().all(|part| part.2 == TimeMark::OneDigit) => {
            Frequency::Quarter
        }
        _ if !has_years => Frequency::Month,
        None if is_iso || most == 3 => {
            return Err(Doubt::Between(first, &[Frequency::Month, Frequency::Quarter]));
        }
        _ if most == 2 => Frequency::Half,
        _ => Frequency::Quarter,
    };
    let settled = |(position, stamp): (usize, &Stamp)| match part(stamp) {
        Some((year, number, _)) => {
            Stamp::part_of(year, number, frequency).ok_or(Doubt::NotA(position, frequency))
        }
        None => Ok(*stamp),
    };
    Ok((stamps.iter().enumerate().map(settled).collect::<Result<_, _>>()?, Some(frequency)))
}

/// 1990.25 as R writes the second quarter, or 1990.2 and 1990.02 for the second quarter and month.
fn decimal_years(
    stamps: &[Stamp],
    given: Option<Frequency>,
) -> Result<(Vec<Stamp>, Option<Frequency>), Doubt> {
    let millionths = |stamp: &Stamp| match *stamp {
        Stamp::Decimal(millionths) => Some(millionths),
        _ => stamp.count()?.checked_mul(MILLION),
    };
    let first = stamps.iter().position(|stamp| matches!(stamp, Stamp::Decimal(_))).unwrap_or(0);
    let Some(times) = stamps.iter().map(millionths).collect::<Option<Vec<i64>>>() else {
        return Ok((stamps.to_vec(), None));
    };
    let each = |frequency: Frequency, number: &dyn Fn(i64) -> Option<i64>| {
        let stamp = |time: &i64| Stamp::part_of(time / MILLION, number(time % MILLION)?, frequency);
        Some((times.iter().map(stamp).collect::<Option<Vec<_>>>()?, Some(frequency)))
    };
    // A period is dated by its start or by its middle, and two decimals may be all that was printed.
    let as_share = |frequency: Frequency, offset: f64| {
        let parts = frequency.months().map_or(52, |months| 12 / months) as f64;
        each(frequency, &|fraction| {
            let position = fraction as f64 / MILLION as f64 * parts - offset;
            ((position - position.round()).abs() <= (0.0051 * parts).min(0.1))
                .then_some(position.round() as i64 + 1)
        })
    };
    let as_digits = |frequency: Frequency| {
        let unit = if frequency > Frequency::Month { MILLION / 10 } else { MILLION / 100 };
        each(frequency, &|fraction| (fraction % unit == 0).then_some(fraction / unit))
    };
    let candidates = [Frequency::Half, Frequency::Quarter, Frequency::Month];
    let own = given.into_iter().filter(|given| *given < Frequency::Year);
    let by_share = |offset| own.clone().chain(candidates).find_map(|frequency| as_share(frequency, offset));
    let has_fourth = times.iter().any(|time| time % MILLION == 4 * MILLION / 10);
    let has_fifth = times.iter().any(|time| time % MILLION > 4 * MILLION / 100)
        && as_digits(Frequency::Quarter).is_none();
    let shown = [(has_fourth, Frequency::Quarter), (has_fifth, Frequency::Month)]
        .into_iter()
        .filter(|own| own.0)
        .map(|own| own.1);
    let by_digits = || own.clone().chain(shown).find_map(as_digits);
    by_share(0.0).or_else(by_digits).or_else(|| by_share(0.5)).ok_or(match given {
        Some(given) => Doubt::NotA(first, given),
        None => Doubt::Between(first, &[Frequency::Month, Frequency::Quarter, Frequency::Half]),
    })
}
