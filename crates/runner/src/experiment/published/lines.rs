//! A file of published values, read as any of a user's tables is.

use varcoef_data::{Column, ReadOptions, Result, Table, TextTable};
use varcoef_syntax::{Source, Value};

const VALUE: &str = "value";

/// In place of `value`, the ends of the class that a p-value lies in.
const CLASS: [&str; 2] = ["above", "below"];

pub(super) struct File {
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
pub(super) fn read(name: &str, bytes: &[u8], keys: &[(&str, Vec<String>)]) -> Result<File> {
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
    Ok(File { lines, source: Source::new(name, &plain.to_text(b',')), notes })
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
