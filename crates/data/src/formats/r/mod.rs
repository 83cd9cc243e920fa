//! A data frame in R's .rds or .RData files, once they are unpacked.

mod serial;

use jiff::tz::TimeZone;
use varcoef_syntax::{Piece, message};

use super::decode;
use super::shared::{Budget, Read, TypedColumns, choose, damaged};
use crate::dates;
use crate::dates::{day, moments, period};
use crate::table::{Cells, Table};
use serial::{Object, ObjectContents};

/// The classes that count days from 1970: R's own, and tsibble's.
const IN_DAYS: [&str; 4] = ["Date", "yearweek", "yearmonth", "yearquarter"];

/// An .rds file starts with its form, and an .RData file with a line before that.
pub(super) fn has_signature(bytes: &[u8]) -> bool {
    matches!(bytes, [b'X', b'\n', 0, 0, 0, ..] | [b'R', b'D', b'X' | b'A' | b'B', b'2' | b'3', b'\n', ..])
        || [b"A\n2\n", b"A\n3\n"].iter().any(|start| bytes.starts_with(*start))
}

pub(super) fn read(bytes: &[u8], table: &mut Table, budget: Budget) -> Read<TypedColumns> {
    let encoding = decode::given(&table.options)?;
    let is_workspace = bytes.starts_with(b"RD");
    let most_values = budget.bytes() as usize / size_of::<f64>();
    let object = serial::parse(&bytes[if is_workspace { 5 } else { 0 }..], encoding, most_values)
        .map_err(|problem| damaged("R", problem))?;
    let objects = match object.value {
        ObjectContents::Pairs(named) if is_workspace => named,
        _ => vec![("".into(), object)],
    };
    let frames = objects.into_iter().filter(|(_, object)| object.is("data.frame"));
    let (names, frames): (Vec<String>, Vec<Object>) =
        frames.map(|(name, frame)| (name.to_string(), frame)).unzip();
    let frame = &frames[choose(table, "data frame", &names, |_| true)?];
    let ObjectContents::List(columns) = &frame.value else {
        return Err(damaged("R", "the data frame is no list"));
    };

    let names = frame.strings("names");
    let rows =
        columns.iter().filter(|column| column.attribute("dim").is_none()).find_map(Object::len).unwrap_or(0);
    budget.check_table(rows, columns.len(), names.iter().filter(|name| table.options.wants(name)).count())?;
    let column = |(name, column): (String, &Object)| {
        let cells = match column.len() {
            _ if !table.options.wants(&name) => Cells::unread(),
            Some(length) if length == rows => {
                if column.is("POSIXct") && column.zone().is_none() {
                    let zone = TimeZone::system().iana_name().unwrap_or("local time").to_owned();
                    let remark = format!(
                        " has no time zone, so it is read as R would here, in {zone}; the variable TZ sets another"
                    );
                    table.remarks.push(message!(Piece::column(&name), remark));
                }
                cells(column)
            }
            _ => Cells::Unread("is a list or a matrix, and no plain column".to_owned()),
        };
        (name, cells)
    };
    Ok(TypedColumns { rows, columns: names.into_iter().zip(columns).map(column).collect() })
}

impl Object {
    fn attribute(&self, name: &str) -> Option<&Self> {
        self.attributes.iter().find(|(own, _)| **own == *name).map(|(_, value)| value)
    }

    fn strings(&self, attribute: &str) -> Vec<String> {
        match self.attribute(attribute).map(|found| &found.value) {
            // `addNA()` makes a level of the missing value.
            Some(ObjectContents::Strings(all)) => {
                all.iter().map(|text| text.as_deref().unwrap_or("<NA>").to_owned()).collect()
            }
            _ => Vec::new(),
        }
    }

    fn is(&self, class: &str) -> bool {
        self.strings("class").iter().any(|own| own == class)
    }

    fn len(&self) -> Option<usize> {
        match &self.value {
            ObjectContents::Logical(values) | ObjectContents::Integer(values) => Some(values.len()),
            ObjectContents::Real(values) => Some(values.len()),
            ObjectContents::Strings(values) => Some(values.len()),
            _ => None,
        }
    }

    /// NaN is a missing value.
    fn numbers(&self) -> Vec<f64> {
        match &self.value {
            ObjectContents::Integer(values) => {
                values.iter().map(|value| value.map_or(f64::NAN, f64::from)).collect()
            }
            ObjectContents::Real(values) => values.clone(),
            _ => Vec::new(),
        }
    }

    /// Its numbers, with NaN for the codes that haven keeps from SPSS as missing.
    fn present_numbers(&self) -> Vec<f64> {
        let [codes, range] =
            ["na_values", "na_range"].map(|name| self.attribute(name).map(Self::numbers).unwrap_or_default());
        let is_missing = |number: f64| {
            codes.contains(&number) || matches!(range[..], [least, most] if (least..=most).contains(&number))
        };
        self.numbers().into_iter().map(|number| if is_missing(number) { f64::NAN } else { number }).collect()
    }

    fn zone(&self) -> Option<String> {
        self.strings("tzone").into_iter().next().filter(|name| !name.is_empty())
    }
}

fn cells(column: &Object) -> Cells {
    let numbers = column.present_numbers();
    let counts = |per_unit: f64| {
        numbers
            .iter()
            .map(move |number| number.is_finite().then_some((number * per_unit + 1e-6).floor() as i64))
    };
    let times = |text| Cells::Times(text, Some(numbers.clone()));
    match &column.value {
        ObjectContents::Strings(all) => {
            let codes = column.strings("na_values");
            Cells::text(all.iter().map(|text| text.as_ref().filter(|text| !codes.contains(text))))
        }
        ObjectContents::Logical(all) => Cells::Untyped(
            all.iter().map(|truth| Some(if (*truth)? == 0 { "FALSE" } else { "TRUE" })).collect(),
        ),
        ObjectContents::Integer(codes) if column.is("factor") => {
            let levels = column.strings("levels");
            let level = |code: &Option<i32>| levels.get(usize::try_from((*code)?).ok()?.checked_sub(1)?);
            Cells::factor(codes.iter().map(level).collect(), &levels)
        }
        // bit64 keeps a whole number in the bits of a double.
        ObjectContents::Real(all) if column.is("integer64") => {
            let whole = |number: &f64| Some(number.to_bits() as i64).filter(|&whole| whole != i64::MIN);
            Cells::Untyped(all.iter().map(|number| Some(whole(number)?.to_string())).collect())
        }
        _ if IN_DAYS.iter().any(|class| column.is(class)) => {
            times(counts(1.0).map(|days| day(days?)).collect())
        }
        _ if column.is("yearmon") => times(counts(12.0).map(|count| period(0, count?, 12, 'm')).collect()),
        _ if column.is("yearqtr") => times(counts(4.0).map(|count| period(0, count?, 4, 'q')).collect()),
        _ if column.is("POSIXct") => {
            match column.zone().map_or_else(|| Some(TimeZone::system()), |name| dates::zone(&name)) {
                Some(zone) => times(moments(counts(1.0), &zone).collect()),
                None => {
                    Cells::Unread(format!("has the unknown time zone {}", column.zone().unwrap_or_default()))
                }
            }
        }
        _ => match column.attribute("labels") {
            Some(labels) if column.is("haven_labelled") => {
                Cells::labelled(numbers, labels.numbers().into_iter().zip(labels.strings("names")))
            }
            _ => Cells::Numbers(numbers),
        },
    }
}
