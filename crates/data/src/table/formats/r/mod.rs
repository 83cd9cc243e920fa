//! A data frame in R's .rds or .RData files, once they are unpacked.

mod object;
mod serial;

use jiff::tz::TimeZone;

use super::moments::{self, SECONDS_IN_A_DAY, day, moment, period};
use super::{Budget, Format, Frame, Read, choose, decode};
use crate::table::{Cells, Table};
use object::{Object, Value};

/// An .rds file starts with its form, and an .RData file with a line before that.
pub(super) fn has_signature(bytes: &[u8]) -> bool {
    matches!(bytes, [b'X', b'\n', 0, 0, 0, ..] | [b'R', b'D', b'X' | b'A' | b'B', b'2' | b'3', b'\n', ..])
        || [b"A\n2\n", b"A\n3\n"].iter().any(|start| bytes.starts_with(*start))
}

pub(super) fn read(bytes: &[u8], table: &mut Table, budget: Budget) -> Read<Frame> {
    let encoding = table.options.encoding.as_deref().map(decode::named).transpose()?;
    let is_workspace = bytes.starts_with(b"RD");
    let most_values = budget.bytes() as usize / size_of::<f64>();
    let object = serial::parse(&bytes[if is_workspace { 5 } else { 0 }..], encoding, most_values)
        .map_err(|problem| Format::R.damaged(problem))?;
    let objects = match object.value {
        Value::Pairs(named) if is_workspace => named,
        _ => vec![("".into(), object)],
    };
    let frames = objects.into_iter().filter(|(_, object)| object.is("data.frame"));
    let (names, frames): (Vec<String>, Vec<Object>) =
        frames.map(|(name, frame)| (name.to_string(), frame)).unzip();
    let frame = &frames[choose(table, "data frame", &names, |_| true)?];
    let Value::List(columns) = &frame.value else {
        return Err(Format::R.damaged("the data frame is no list"));
    };

    let names = frame.strings("names");
    let rows =
        columns.iter().filter(|column| column.attribute("dim").is_none()).find_map(Object::len).unwrap_or(0);
    budget.check_table(rows, columns.len(), names.iter().filter(|name| table.options.wants(name)).count())?;
    let column = |(name, column): (String, &Object)| {
        let cells = match column.len() {
            _ if !table.options.wants(&name) => Cells::unread(),
            Some(length) if length == rows => cells(column),
            _ => Cells::Unread("is a list or a matrix, and no plain column".to_owned()),
        };
        (name, cells)
    };
    Ok(Frame { rows, columns: names.into_iter().zip(columns).map(column).collect() })
}

impl Object {
    fn attribute(&self, name: &str) -> Option<&Self> {
        self.attributes.iter().find(|(own, _)| **own == *name).map(|(_, value)| value)
    }

    fn strings(&self, attribute: &str) -> Vec<String> {
        match self.attribute(attribute).map(|found| &found.value) {
            Some(Value::Strings(all)) => all.iter().map(|text| text.clone().unwrap_or_default()).collect(),
            _ => Vec::new(),
        }
    }

    fn is(&self, class: &str) -> bool {
        self.strings("class").iter().any(|own| own == class)
    }

    fn len(&self) -> Option<usize> {
        match &self.value {
            Value::Logical(values) | Value::Integer(values) => Some(values.len()),
            Value::Real(values) => Some(values.len()),
            Value::Strings(values) => Some(values.len()),
            _ => None,
        }
    }

    /// NaN is a missing one.
    fn numbers(&self) -> Vec<f64> {
        match &self.value {
            Value::Integer(values) => values.iter().map(|value| value.map_or(f64::NAN, f64::from)).collect(),
            Value::Real(values) => values.clone(),
            _ => Vec::new(),
        }
    }
}

fn cells(column: &Object) -> Cells {
    let numbers = column.numbers();
    let timed = |per_unit: f64, spell: &dyn Fn(i64) -> Option<String>| {
        let text = numbers
            .iter()
            .map(|number| number.is_finite().then(|| spell((number * per_unit + 1e-6).floor() as i64))?);
        Cells::Coded { text: text.collect(), numbers: numbers.clone(), levels: Vec::new() }
    };
    match &column.value {
        Value::Strings(all) => Cells::Text(all.iter().map(Option::as_deref).collect()),
        Value::Logical(all) => {
            Cells::Text(all.iter().map(|truth| Some(if (*truth)? == 0 { "FALSE" } else { "TRUE" })).collect())
        }
        Value::Integer(codes) if column.is("factor") => {
            let levels = column.strings("levels");
            let text = codes
                .iter()
                .map(|code| levels.get(usize::try_from((*code)?).ok()?.checked_sub(1)?))
                .collect();
            Cells::Factor(text, levels)
        }
        // bit64 keeps a whole number in the bits of a double.
        Value::Real(all) if column.is("integer64") => {
            let whole = |number: &f64| Some(number.to_bits() as i64).filter(|&whole| whole != i64::MIN);
            Cells::Text(all.iter().map(|number| Some(whole(number)?.to_string())).collect())
        }
        _ if column.is("Date") => timed(1.0, &day),
        _ if column.is("yearmon") => timed(12.0, &|count| period(0, count, 12, 'm')),
        _ if column.is("yearqtr") => timed(4.0, &|count| period(0, count, 4, 'q')),
        _ if column.is("POSIXct") => {
            match column.strings("tzone").first().and_then(|name| moments::zone(name)) {
                Some(zone) => timed(1.0, &|seconds| moment(seconds, &zone)),
                None if are_local_midnights(&numbers) => timed(1.0, &|seconds| {
                    day(seconds.saturating_add(SECONDS_IN_A_DAY / 2 + 3600).div_euclid(SECONDS_IN_A_DAY))
                }),
                None => timed(1.0, &|seconds| moment(seconds, &TimeZone::UTC)),
            }
        }
        _ => match column.attribute("labels").filter(|_| column.is("haven_labelled")) {
            Some(labels) => {
                Cells::labelled(numbers, labels.numbers().into_iter().zip(labels.strings("names")))
            }
            None => Cells::Numbers(numbers),
        },
    }
}

/// A time without a zone is in its author's. Those that differ by summer time alone are taken for that zone's midnights.
fn are_local_midnights(seconds: &[f64]) -> bool {
    let day = SECONDS_IN_A_DAY as f64;
    let mut present = seconds.iter().filter(|second| second.is_finite());
    let Some(first) = present.next() else { return false };
    present.all(|second| [0.0, 3600.0, day - 3600.0].contains(&(second - first).rem_euclid(day)))
}
