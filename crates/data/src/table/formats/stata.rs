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

use super::moments::{SECONDS_IN_A_DAY, day, moment, period};
use super::{Budget, Format, Frame, Read, decode};
use crate::table::{Cells, ReadOptions, TextCells};

/// Stata counts from 1960.
const FIRST_YEAR: i64 = 1960;
const DAYS_BEFORE_1970: i64 = 3653;

/// Up to Stata 12 a file starts with its format's number, its byte order and a 1.
pub(super) fn has_signature(bytes: &[u8]) -> bool {
    bytes.starts_with(b"<stata_dta>") || matches!(bytes, [102..=115, 0..=2, 1, 0, ..])
}

/// One variable's values. Only one of the lists is filled.
#[derive(Default)]
struct Values {
    numbers: Vec<f64>,
    text: TextCells,
    long_text: Vec<LongStringRef>,
}

impl Values {
    fn push(&mut self, value: Value) {
        let number = match value {
            Value::Byte(value) => value.present().map(f64::from),
            Value::Int(value) => value.present().map(f64::from),
            Value::Long(value) => value.present().map(f64::from),
            Value::Float(value) => value.present().map(f64::from),
            Value::Double(value) => value.present(),
            Value::String(text) => return self.text.push(text.trim()),
            Value::LongStringRef(reference) => return self.long_text.push(reference),
        };
        self.numbers.push(number.unwrap_or(f64::NAN));
    }
}

pub(super) fn read(bytes: &[u8], options: &ReadOptions, budget: Budget) -> Read<Frame> {
    let damaged = |error: DtaError| Format::Stata.damaged(error);
    let mut reader = DtaReader::new();
    if let Some(label) = &options.encoding {
        reader = reader.encoding(decode::named(label)?);
    }
    let header = reader.from_reader(bytes).read_header().map_err(damaged)?;
    let rows = usize::try_from(header.header().observation_count()).unwrap_or(usize::MAX);
    let width = header.header().variable_count() as usize;
    if rows > bytes.len() || width > bytes.len() {
        return Err(Format::Stata.damaged("its header counts more values than it holds"));
    }
    let mut characteristics = header.read_schema().map_err(damaged)?;
    characteristics.skip_to_end().map_err(damaged)?;
    let mut records = characteristics.into_record_reader().map_err(damaged)?;
    let variables = records.schema().variables().to_vec();
    let mut columns: Vec<Option<Values>> =
        variables.iter().map(|variable| options.wants(variable.name()).then(Values::default)).collect();
    budget.check_table(rows, width, columns.iter().flatten().count())?;
    while let Some(record) = records.read_lazy_record().map_err(damaged)? {
        for (position, column) in columns.iter_mut().enumerate() {
            if let Some(column) = column {
                column.push(record.value(position).map_err(damaged)?);
            }
        }
    }
    let mut long_reader = records.into_long_string_reader().map_err(damaged)?;
    let encoding = long_reader.encoding();
    let mut long_texts = LongStringTable::for_reading();
    long_reader.read_remaining_into(&mut long_texts).map_err(damaged)?;
    let mut labels = ValueLabelTable::new();
    long_reader
        .into_value_label_reader()
        .and_then(|mut reader| reader.read_remaining_into(&mut labels))
        .map_err(damaged)?;

    let is_guessed = options.encoding.is_none() && encoding == WINDOWS_1252;
    let texts = Texts { long_texts, labels, encoding, is_guessed };
    let columns = variables.iter().zip(columns).map(|(variable, values)| {
        let cells = values.map_or_else(Cells::unread, |values| texts.cells(variable, values, rows));
        (variable.name().to_owned(), cells)
    });
    Ok(Frame { rows, columns: columns.collect() })
}

/// The texts that a file keeps after its rows, and how all its text is encoded.
struct Texts {
    long_texts: LongStringTable,
    labels: ValueLabelTable,
    encoding: &'static Encoding,
    /// Whether neither the file nor the user names the encoding.
    is_guessed: bool,
}

impl Texts {
    fn cells(&self, variable: &Variable, values: Values, rows: usize) -> Cells {
        if !values.long_text.is_empty() {
            Cells::Text(values.long_text.iter().map(|reference| self.long_text(reference)).collect())
        } else if values.numbers.is_empty() {
            Cells::Text((0..rows).map(|row| Some(self.spelt(values.text.get(row)))).collect())
        } else if let Some(kind) = TemporalKind::from_format(variable.format()) {
            timed(values.numbers, kind)
        } else if let Some(labels) = self.labels.get(variable.value_label_name()) {
            let labels =
                labels.entries().iter().map(|entry| (entry.value().into(), self.spelt(entry.label())));
            Cells::labelled(values.numbers, labels)
        } else {
            Cells::Numbers(values.numbers)
        }
    }

    fn long_text(&self, reference: &LongStringRef) -> Option<String> {
        Some(self.spelt(self.long_texts.get(reference)?.data_str(self.encoding)?.trim_end_matches('\0')))
    }

    fn spelt(&self, text: &str) -> String {
        self.is_guessed.then(|| as_utf8(text)).flatten().unwrap_or_else(|| text.to_owned())
    }
}

/// Before Stata 14 a file does not name its encoding. Text that is valid as UTF-8 is hardly ever meant otherwise.
fn as_utf8(windows_text: &str) -> Option<String> {
    String::from_utf8(WINDOWS_1252.encode(windows_text).0.into_owned()).ok()
}

fn timed(numbers: Vec<f64>, kind: TemporalKind) -> Cells {
    let spell = |number: &f64| {
        let count = number.is_finite().then_some(number.floor() as i64)?;
        match kind {
            TemporalKind::Date => day(count.checked_sub(DAYS_BEFORE_1970)?),
            TemporalKind::DateTime | TemporalKind::DateTimeLeap => {
                moment(count.div_euclid(1000) - DAYS_BEFORE_1970 * SECONDS_IN_A_DAY, &TimeZone::UTC)
            }
            TemporalKind::Week => period(FIRST_YEAR, count, 52, 'w'),
            TemporalKind::Month => period(FIRST_YEAR, count, 12, 'm'),
            TemporalKind::Quarter => period(FIRST_YEAR, count, 4, 'q'),
            TemporalKind::HalfYear => period(FIRST_YEAR, count, 2, 'h'),
            _ => Some(count.to_string()),
        }
    };
    Cells::Coded { text: numbers.iter().map(spell).collect(), numbers, levels: Vec::new() }
}
