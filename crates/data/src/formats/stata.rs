//! Stata's .dta files. All of `.` and `.a` to `.z` are missing.

use dta::stata::dta::dta_error::DtaError;
use dta::stata::dta::dta_reader::DtaReader;
use dta::stata::dta::long_string_ref::LongStringRef;
use dta::stata::dta::long_string_table::LongStringTable;
use dta::stata::dta::value::Value;
use dta::stata::dta::value_label_table::ValueLabelTable;
use dta::stata::dta::variable::Variable;
use dta::stata::temporal::TemporalKind;
use encoding_rs::{Encoding, WINDOWS_1252};
use jiff::tz::TimeZone;

use super::decode;
use super::shared::{Budget, Read, TypedColumns, damaged};
use crate::dates::{SECONDS_IN_A_DAY, day, moments, period};
use crate::table::{Cells, ReadOptions, TextCells};

/// Stata counts from 1960.
const FIRST_YEAR: i64 = 1960;
const DAYS_BEFORE_1970: i64 = 3653;

/// Text is taken through this encoding, which has a character for every byte, and decoded afterwards. Files before Stata
/// 14 name no encoding, and later ones may hold a label that is not the UTF-8 which they name.
const BYTEWISE: &Encoding = WINDOWS_1252;

/// Up to Stata 12 a file starts with its format's number, its byte order and a 1.
pub(super) fn has_signature(bytes: &[u8]) -> bool {
    bytes.starts_with(b"<stata_dta>") || matches!(bytes, [102..=115, 0..=2, 1, 0, ..])
}

/// One variable's values. Only one of the lists is filled.
#[derive(Default)]
struct StoredValues {
    numbers: Vec<f64>,
    text: TextCells,
    long_text: Vec<LongStringRef>,
}

impl StoredValues {
    fn push(&mut self, value: Value) {
        let number = match value {
            Value::Byte(value) => value.present().map(f64::from),
            Value::Int(value) => value.present().map(f64::from),
            Value::Long(value) => value.present().map(f64::from),
            Value::Float(value) => value.present().map(f64::from),
            Value::Double(value) => value.present(),
            Value::String(text) => return self.text.push(&text),
            Value::LongStringRef(reference) => return self.long_text.push(reference),
        };
        self.numbers.push(number.unwrap_or(f64::NAN));
    }
}

pub(super) fn read(bytes: &[u8], options: &ReadOptions, budget: Budget) -> Read<TypedColumns> {
    let broken = |error: DtaError| damaged("Stata", error);
    let encoding = decode::given(options)?;
    let header = DtaReader::new().encoding(BYTEWISE).from_reader(bytes).read_header().map_err(broken)?;
    let rows = usize::try_from(header.header().observation_count()).unwrap_or(usize::MAX);
    let width = header.header().variable_count() as usize;
    if rows > bytes.len() || width > bytes.len() {
        return Err(damaged("Stata", "its header counts more values than it holds"));
    }
    let mut characteristics = header.read_schema().map_err(broken)?;
    characteristics.skip_to_end().map_err(broken)?;
    let mut records = characteristics.into_record_reader().map_err(broken)?;
    let variables = records.schema().variables().to_vec();
    let names: Vec<String> = variables.iter().map(|variable| decoded(variable.name(), encoding)).collect();
    let mut columns: Vec<Option<StoredValues>> =
        names.iter().map(|name| options.wants(name).then(StoredValues::default)).collect();
    budget.check_table(rows, width, columns.iter().flatten().count())?;
    while let Some(record) = records.read_lazy_record().map_err(broken)? {
        for (position, column) in columns.iter_mut().enumerate() {
            if let Some(column) = column {
                column.push(record.value(position).map_err(broken)?);
            }
        }
    }
    let mut long_reader = records.into_long_string_reader().map_err(broken)?;
    let mut long_texts = LongStringTable::for_reading();
    long_reader.read_remaining_into(&mut long_texts).map_err(broken)?;
    let mut labels = ValueLabelTable::new();
    long_reader
        .into_value_label_reader()
        .and_then(|mut reader| reader.read_remaining_into(&mut labels))
        .map_err(broken)?;

    let texts = Texts { long_texts, labels, encoding };
    let cells = variables.iter().zip(columns).map(|(variable, values)| {
        values.map_or_else(Cells::unread, |values| texts.cells(variable, values, rows))
    });
    Ok(TypedColumns { rows, columns: names.into_iter().zip(cells).collect() })
}

/// The texts that a file keeps after its rows, and the encoding that the user names.
struct Texts {
    long_texts: LongStringTable,
    labels: ValueLabelTable,
    encoding: Option<&'static Encoding>,
}

impl Texts {
    fn cells(&self, variable: &Variable, values: StoredValues, rows: usize) -> Cells {
        if !values.long_text.is_empty() {
            Cells::text(values.long_text.iter().map(|reference| self.long_text(reference)))
        } else if values.numbers.is_empty() {
            Cells::text((0..rows).map(|row| Some(decoded(values.text.get(row), self.encoding))))
        } else if let Some(kind) = TemporalKind::from_format(variable.format()) {
            timed(values.numbers, kind)
        } else if let Some(labels) = self.labels.get(variable.value_label_name()) {
            let entries = labels.entries().iter();
            let labels = entries.map(|entry| (entry.value().into(), decoded(entry.label(), self.encoding)));
            Cells::labelled(values.numbers, labels)
        } else {
            Cells::Numbers(values.numbers)
        }
    }

    fn long_text(&self, reference: &LongStringRef) -> Option<String> {
        Some(decoded(
            self.long_texts.get(reference)?.data_str(BYTEWISE)?.trim_end_matches('\0'),
            self.encoding,
        ))
    }
}

fn decoded(bytewise: &str, encoding: Option<&'static Encoding>) -> String {
    decode::label(&BYTEWISE.encode(bytewise).0, encoding)
}

fn timed(numbers: Vec<f64>, kind: TemporalKind) -> Cells {
    let counts = || numbers.iter().map(|number| number.is_finite().then_some(number.floor() as i64));
    let periods = |parts, letter| counts().map(|count| period(FIRST_YEAR, count?, parts, letter)).collect();
    let text = match kind {
        TemporalKind::Date => counts().map(|count| day(count?.checked_sub(DAYS_BEFORE_1970)?)).collect(),
        TemporalKind::DateTime | TemporalKind::DateTimeLeap => {
            let seconds =
                counts().map(|count| Some(count?.div_euclid(1000) - DAYS_BEFORE_1970 * SECONDS_IN_A_DAY));
            moments(seconds, &TimeZone::UTC).collect()
        }
        TemporalKind::Week => periods(52, 'w'),
        TemporalKind::Month => periods(12, 'm'),
        TemporalKind::Quarter => periods(4, 'q'),
        TemporalKind::HalfYear => periods(2, 'h'),
        _ => counts().map(|count| Some(count?.to_string())).collect(),
    };
    Cells::Times(text, Some(numbers))
}
