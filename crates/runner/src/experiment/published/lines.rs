//! A file of published values, read as any of a user's tables is.

use varcoef_data::{Column, ReadOptions, Result, Table, TextTable};
use varcoef_syntax::{Source, Value};

const VALUE: &str = "value";

/// In place of `value`, the ends of the class that a p-value lies in.
const CLASS: [&str; 2] = ["above", "below"];

pub(super) struct PublishedFile {
    pub lines: Vec<Line>,
    /// The text that stands for it in a manifest.
    pub source: Source,
    /// What its reader guessed or passed over.
    pub notes: Vec<String>,
}

/// One row that has a value.
pub(super) struct Line {
    /// As the grid spells it, where the grid has such values.
    pub key: Vec<String>,
    /// The value with a decimal point, and with the digits that were printed.
    pub text: String,
    pub value: f64,
    /// Where the file gives only a class, whose middle is then the value.
    pub class: Option<[f64; 2]>,
    /// The file and the line, for a message.
    pub place: String,
}

/// `keys` has the grid's keys, each with its values.
pub(super) fn read(name: &str, bytes: &[u8], keys: &[(&str, Vec<String>)]) -> Result<PublishedFile> {
    let table = match Table::parse(name, bytes, &ReadOptions::default()) {
        Err(_) if keys.is_empty() => one_column(name, bytes)?,
        table => table?,
    };
    let has_classes = table.find(VALUE)?.is_none() && table.find(CLASS[0])?.is_some();
    let last: &[&str] = if has_classes { &CLASS } else { &[VALUE] };
    let header: Vec<&str> = keys.iter().map(|(name, _)| name).chain(last).copied().collect();
    let column = |wanted: &str| {
        let lacking =
            format!("there is no column `{wanted}`; the columns must include {}", header.join(", "));
        table.find(wanted)?.ok_or_else(|| table.error(lacking))
    };
    let columns = keys.iter().map(|(name, values)| key_cells(&table, column(name)?, values));
    let columns = columns.collect::<Result<Vec<_>>>()?;
    let (values, cells) = (table.numbers(column(last[0])?)?, table.labels(column(last[0])?)?);
    let upper_ends = has_classes.then(|| table.numbers(column(CLASS[1])?)).transpose()?;
    if let Some(row) = cells.iter().position(|cell| cell.as_ref().is_some_and(|cell| cell.starts_with('('))) {
        let problem = "brackets may mean a standard error or a negative number; write the value without them";
        return Err(table.error(format!("{}: {problem}", table.place(row))));
    }
    let line = |row: usize| {
        let cell = cells[row].as_deref().unwrap_or_default().replace(',', ".").replace('−', "-");
        let class = upper_ends.as_ref().map(|ends| [values[row], ends[row]]);
        Line {
            key: columns.iter().map(|column| column[row].clone()).collect(),
            text: if cell.parse() == Ok(values[row]) { cell } else { values[row].to_string() },
            value: class.map_or(values[row], |[above, below]| above.midpoint(below)),
            class,
            place: format!("{}: {}", table.name(), table.place(row)),
        }
    };
    let lines: Vec<Line> = (0..table.rows()).filter(|&row| !values[row].is_nan()).map(line).collect();
    let mut plain = TextTable::new(header);
    let upper_end = |line: &Line| line.class.map(|[_, below]| below.to_string());
    let cells = |line: &Line| line.key.iter().chain([&line.text]).cloned().chain(upper_end(line)).collect();
    plain.rows.extend(lines.iter().map(cells));
    let notes = table.remarks().iter().map(|note| format!("In {name}, {note}.")).collect();
    Ok(PublishedFile { lines, source: Source::new(name, &plain.to_text(b',')), notes })
}

/// Without a grid, a file has `value` alone. No other table of a user's has one column, so its reader refuses that.
fn one_column(name: &str, bytes: &[u8]) -> Result<Table> {
    let TextTable { header, rows, .. } = TextTable::parse(name, &String::from_utf8_lossy(bytes))?;
    let cells = Column::Text(rows.into_iter().map(|row| row.into_iter().next()).collect());
    Ok(Table::new(name, vec![(header.concat(), cells)]))
}

/// Each cell of a key's `column`, as the one of the grid's `values` that it means, or else as it stands.
fn key_cells(table: &Table, column: usize, values: &[String]) -> Result<Vec<String>> {
    let numbers = table.numbers(column).ok();
    let meant = |(row, label): (usize, Option<std::borrow::Cow<str>>)| {
        let Some(label) = label else {
            return values.iter().find(|value| is_read_as_missing(value)).cloned().unwrap_or_default();
        };
        // An apostrophe in front keeps a spreadsheet from running text as a formula.
        let word = label.trim_start_matches('\'');
        let number =
            numbers.as_ref().map(|numbers| numbers[row]).or_else(|| word.replace(',', ".").parse().ok());
        let spellings = [Some(label.to_string()), number.map(|number| Value::from(number).to_string())];
        let exact = spellings.iter().flatten().find(|spelling| values.contains(spelling));
        let loose = || values.iter().find(|value| value.to_lowercase() == word.to_lowercase());
        exact.or_else(loose).map_or_else(|| Value::parse(&label).to_string(), String::clone)
    };
    Ok(table.labels(column)?.into_iter().enumerate().map(meant).collect())
}

/// As is `null`, which is a natural name for a hypothesis.
fn is_read_as_missing(word: &str) -> bool {
    let table = Table::parse("", format!("key,value\n{word},0\n").as_bytes(), &ReadOptions::default());
    table.is_ok_and(|table| table.labels(0).is_ok_and(|labels| labels == [None]))
}

/// More digits than this are the noise of a division, as in 0.052000000000000005.
const MOST_DIGITS: usize = 12;

/// With fewer, numbers of equal length are as likely to be fixed decimals that lost their trailing zeros.
const FEWEST_SIGNIFICANT_DIGITS: usize = 3;

/// A number's places after the point, and its significant digits.
struct Digits {
    decimals: i32,
    significant: usize,
}

impl Digits {
    fn of(text: &str) -> Self {
        let (mantissa, exponent) = text.trim().split_once(['e', 'E']).unwrap_or((text.trim(), "0"));
        let fraction = mantissa.split_once('.').map_or(0, |(_, fraction)| fraction.len());
        let significant =
            mantissa.chars().filter(char::is_ascii_digit).skip_while(|&digit| digit == '0').count();
        if significant > MOST_DIGITS
            && let Ok(value) = text.trim().parse::<f64>()
        {
            let rounded: f64 = format!("{value:.*e}", MOST_DIGITS - 1).parse().unwrap_or(value);
            return Self::of(&format!("{rounded:e}"));
        }
        Self { decimals: (fraction as i32).saturating_sub(exponent.parse().unwrap_or(0)), significant }
    }
}

/// The decimals to which each of one measure's numbers was printed.
///
/// Spreadsheets drop trailing zeros, so 0.1 among 0.125 and 0.052 has three. Only numbers that all have the same
/// significant digits keep their own decimals. Whole numbers alone, such as a true bias of 0, count as unrounded.
pub(super) fn decimals<'a>(texts: impl Iterator<Item = &'a str>) -> Vec<Option<i32>> {
    let all: Vec<Digits> = texts.map(Digits::of).collect();
    let most = all.iter().map(|digits| digits.decimals).max().filter(|&most| most > 0);
    let has_fixed_digits = all.iter().all(|digits| {
        digits.significant == all[0].significant && digits.significant >= FEWEST_SIGNIFICANT_DIGITS
    });
    all.iter().map(|digits| most.map(|most| if has_fixed_digits { digits.decimals } else { most })).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn precision_is_that_of_the_table_and_not_of_one_number() {
        let cases: [(&str, &[i32]); 7] = [
            ("-0.52 -0.3 -0.10", &[2, 2, 2]),
            ("0.1 0.125 1 0", &[3, 3, 3, 3]),
            ("0.052000000000000005 0.1 0.06999999999999999", &[3, 3, 3]),
            ("5.2e-2 1E-1", &[3, 3]),
            ("12.3 1.20 0.0457", &[1, 2, 4]),
            ("0.11 0.052", &[3, 3]),
            ("0 1 25", &[]),
        ];
        for (texts, expected) in cases {
            let found: Vec<i32> = super::decimals(texts.split(' ')).into_iter().flatten().collect();
            assert_eq!(found, expected, "{texts}");
        }
    }
}
