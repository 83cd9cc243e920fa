//! A table's text, laid out once and then written in any format.

mod fit;
mod latex;
mod notes;
mod text;

use std::collections::HashMap;

use serde::Serialize;
use varcoef_runner::{Experiment, Results, Row, Scale, Value};

use crate::labels::{bare, groups, has_only_rates, joined, pick, qualified};
use crate::math::make_plain;
use crate::verdict::{Account, verdict_lines};
pub(crate) use text::escape;

/// An experiment's table: each row of ours with the published row below it.
#[derive(Clone, Debug, Default, Serialize)]
pub struct ResultsTable {
    title: String,
    /// The headings of the columns that label the rows.
    stub_heads: Vec<String>,
    /// Rows of headings over the numbers, each heading with the number of columns that it spans.
    headers: Vec<Vec<(String, usize)>>,
    blocks: Vec<TableBlock>,
    notes: Vec<String>,
    /// The messages of failures and warnings. They are for the author, and stand in a document only beside a verdict.
    messages: Vec<String>,
    verdicts: Vec<String>,
    /// The conjectures and the account of the gap, a paragraph each.
    accounts: Vec<String>,
    /// Whether the entries have their errors beside them.
    has_errors: bool,
    /// Whether the LaTeX is the `tabular` alone.
    is_bare: bool,
    /// For LaTeX's `\ref`.
    label: Option<String>,
}

#[derive(Clone, Debug, Serialize)]
struct TableBlock {
    title: Option<String>,
    lines: Vec<TableLine>,
}

#[derive(Clone, Debug, Serialize)]
struct TableLine {
    stub: Vec<String>,
    cells: Vec<TableCell>,
    /// Whether the line is the paper's, or a measure beside the main one.
    secondary: bool,
}

#[derive(Clone, Debug, Default, Serialize)]
struct TableCell {
    text: String,
    /// A star if the entry disagrees with the published one or misses its target, and a dagger if many replications failed.
    marks: String,
    z: Option<f64>,
    /// How far above (to 3) or below (to -3) the published value or the target the entry lies.
    shade: i8,
}

impl ResultsTable {
    /// Lays out `results` as the experiment's file says.
    pub fn new(experiment: &Experiment, results: &Results) -> Self {
        let presentation = experiment.presentation();
        let rows: Vec<&Row> = results.rows.iter().collect();
        let layout = &presentation.table;
        let columns: Vec<Vec<Value>> =
            groups(&rows, &layout.columns).into_iter().map(|(values, _)| values).collect();
        let body = Body::new(experiment, results, &columns);
        let block = |(values, rows): (Vec<Value>, Vec<&Row>)| TableBlock {
            title: (!values.is_empty()).then(|| joined(experiment, &layout.blocks, &values)),
            lines: body.lines(&rows),
        };
        let mut stub_heads: Vec<String> =
            layout.rows.iter().map(|&key| presentation.key_label(key).to_owned()).collect();
        stub_heads.extend(body.names_its_lines.then(String::new));
        Self {
            title: presentation.title.clone(),
            stub_heads,
            headers: headers(experiment, &columns),
            blocks: groups(&rows, &layout.blocks).into_iter().map(block).collect(),
            notes: notes::notes(experiment, results),
            messages: notes::messages(experiment, results),
            has_errors: layout.errors,
            is_bare: layout.bare,
            label: layout.latex_label.clone(),
            verdicts: verdict_lines(experiment, results),
            accounts: Account::all(experiment, results).iter().map(Account::plain).collect(),
        }
    }

    /// With the formulas of its labels and notes in Unicode.
    pub(crate) fn plain(&self) -> Self {
        let mut table = self.clone();
        let of_blocks = table.blocks.iter_mut().flat_map(|TableBlock { title, lines }| {
            title.iter_mut().chain(lines.iter_mut().flat_map(|line| &mut line.stub))
        });
        let headings = table.headers.iter_mut().flatten().map(|(text, _)| text).chain(&mut table.stub_heads);
        of_blocks.chain(headings).chain(&mut table.notes).chain([&mut table.title]).for_each(make_plain);
        table
    }

    /// The notes of a document.
    fn printed_notes(&self) -> impl Iterator<Item = &String> {
        self.notes.iter().chain(if self.verdicts.is_empty() { &[][..] } else { &self.messages })
    }

    fn columns(&self) -> usize {
        self.headers[0].iter().map(|(_, span)| span).sum()
    }

    fn lines(&self) -> impl Iterator<Item = &TableLine> {
        self.blocks.iter().flat_map(|block| &block.lines)
    }
}

fn headers(experiment: &Experiment, columns: &[Vec<Value>]) -> Vec<Vec<(String, usize)>> {
    let keys = &experiment.presentation().table.columns;
    if keys.is_empty() {
        let title = if has_only_rates(experiment) { "rejection rate" } else { "estimate" };
        return vec![vec![(title.to_owned(), 1)]];
    }
    let header = |(depth, &key): (usize, &usize)| {
        let spans = columns.chunk_by(|a, b| a[..=depth] == b[..=depth]);
        spans.map(|span| (qualified(experiment, key, &span[0][depth]), span.len())).collect()
    };
    keys.iter().enumerate().map(header).collect()
}

/// Makes the lines of a table: each measure's, with its published values below it.
struct Body<'a> {
    experiment: &'a Experiment,
    /// Each column's position, by its values of the keys.
    columns: HashMap<&'a [Value], usize>,
    /// The entries of each measure beside the main one, by their keys.
    beside: Vec<HashMap<&'a [Value], &'a Row>>,
    /// Whether a column says what each line is.
    names_its_lines: bool,
    /// The decimals of the published values, where they are fewer than the table's.
    printed_decimals: Option<usize>,
}

/// A line without the labels of its keys.
struct MeasureLine {
    name: String,
    cells: Vec<TableCell>,
    secondary: bool,
}

/// The entry in each column, if there is one.
type Entries<'a> = Vec<Option<&'a Row>>;

impl<'a> Body<'a> {
    fn new(experiment: &'a Experiment, results: &'a Results, columns: &'a [Vec<Value>]) -> Self {
        let presentation = experiment.presentation();
        let printed_decimals = match experiment.published_decimals()[..] {
            // A rate may have been printed in per cent, with zeros that its file has lost.
            _ if has_only_rates(experiment) => None,
            [decimals] => {
                usize::try_from(decimals).ok().filter(|&decimals| decimals < presentation.table.decimals)
            }
            _ => None,
        };
        let names_its_lines = presentation.table.label.is_some()
            || presentation.beside.iter().any(|measure| measure.label.is_some())
            || results.rows.iter().any(|row| row.published.is_some());
        let by_key = |rows: &'a Vec<Row>| rows.iter().map(|row| (&row.key[..], row)).collect();
        let (columns, beside) =
            (columns.iter().map(Vec::as_slice).zip(0..).collect(), results.beside.iter().map(by_key));
        Self { experiment, columns, beside: beside.collect(), names_its_lines, printed_decimals }
    }

    fn lines(&self, rows: &[&Row]) -> Vec<TableLine> {
        let presentation = self.experiment.presentation();
        let keys = &presentation.table.rows;
        let mut lines = Vec::new();
        let mut above: Vec<Value> = Vec::new();
        for (values, members) in groups(rows, keys) {
            // A label is not repeated while it and those to its left stay the same.
            let same = values.iter().zip(&above).take_while(|(a, b)| a == b).count();
            let label = |depth: usize| {
                if depth < same { String::new() } else { bare(self.experiment, keys[depth], &values[depth]) }
            };
            let mut labels: Vec<String> = (0..keys.len()).map(label).collect();
            let mut entries: Entries = vec![None; self.columns.len()];
            for row in members {
                entries[self.columns[&pick(row, &presentation.table.columns)[..]]].get_or_insert(row);
            }
            for MeasureLine { name, cells, secondary } in self.measures(&entries) {
                let mut stub = std::mem::replace(&mut labels, vec![String::new(); keys.len()]);
                stub.extend(self.names_its_lines.then_some(name));
                lines.push(TableLine { stub, cells, secondary });
            }
            above = values;
        }
        lines
    }

    /// The lines of the `main` entries, and of the measures beside them.
    fn measures(&self, main: &Entries) -> Vec<MeasureLine> {
        let presentation = self.experiment.presentation();
        let unlabelled = if presentation.target.is_some() { "size" } else { "ours" };
        let name = presentation.table.label.as_deref().unwrap_or(unlabelled);
        let mut lines =
            vec![line(name, false, main, |row| self.compared(None, row, notes::marks(self.experiment, row)))];
        lines.extend(self.published(None, main));
        for (measure, beside) in presentation.beside.iter().enumerate() {
            let Some(label) = &beside.label else { continue };
            let entries: Entries =
                main.iter().map(|own| self.beside[measure].get(&own.as_ref()?.key[..]).copied()).collect();
            if entries.iter().all(Option::is_none) {
                continue;
            }
            lines.push(line(label, true, &entries, |row| match row.agrees() {
                Some(agrees) => self.compared(
                    Some(measure),
                    row,
                    "*".repeat(usize::from(!agrees && row.estimate.is_some())),
                ),
                None => TableCell { text: self.ours(Some(measure), row), ..TableCell::default() },
            }));
            lines.extend(self.published(Some(measure), &entries));
        }
        lines
    }

    fn published(&self, measure: Option<usize>, entries: &Entries) -> Option<MeasureLine> {
        let name = if self.experiment.has_exact_values(measure) { "exact" } else { "paper" };
        let cell = |row: &Row| {
            let class = row.published_class.map(|[above, below]| format!("{above}–{below}"));
            TableCell { text: class.unwrap_or_else(|| self.as_printed(measure, row)), ..TableCell::default() }
        };
        entries.iter().flatten().any(|row| row.published.is_some()).then(|| line(name, true, entries, cell))
    }

    fn compared(&self, measure: Option<usize>, row: &Row, marks: String) -> TableCell {
        TableCell { text: self.ours(measure, row), marks, z: row.z, shade: shade(self.experiment, row) }
    }

    /// A `row`'s estimate, with its error if the table shows those.
    fn ours(&self, measure: Option<usize>, row: &Row) -> String {
        let error = row.mc_se.filter(|_| self.experiment.presentation().table.errors);
        let error = error.map(|error| format!(" ({})", self.number(measure, row, Some(error))));
        self.number(measure, row, row.estimate) + &error.unwrap_or_default()
    }

    /// A `value` on the scale of a `row`. Per cents have two decimals fewer, and so the same digits.
    fn number(&self, measure: Option<usize>, row: &Row, value: Option<f64>) -> String {
        let presentation = self.experiment.presentation();
        let (decimals, factor) = match presentation.kind_of(measure, &row.key).0 {
            Scale::Proportion if presentation.table.percent => {
                (presentation.table.decimals.saturating_sub(2), 100.0)
            }
            Scale::Percent => (presentation.table.decimals.saturating_sub(2), 1.0),
            _ => (presentation.table.decimals, 1.0),
        };
        let text = value.map_or_else(|| "n/a".to_owned(), |value| format!("{:.decimals$}", factor * value));
        if text.parse() == Ok(0.0) { text.replace('-', "") } else { text }
    }

    /// A published value, without zeros that the paper did not print.
    fn as_printed(&self, measure: Option<usize>, row: &Row) -> String {
        let decimals = self.printed_decimals.filter(|_| !self.experiment.presentation().table.percent);
        let short = decimals.zip(row.published).map(|(decimals, value)| format!("{value:.decimals$}"));
        short
            .filter(|text| text.parse().ok() == row.published)
            .unwrap_or_else(|| self.number(measure, row, row.published))
    }
}

fn line(name: &str, secondary: bool, entries: &Entries, cell: impl Fn(&Row) -> TableCell) -> MeasureLine {
    let cells = entries.iter().map(|entry| entry.map(&cell).unwrap_or_default()).collect();
    MeasureLine { name: name.to_owned(), cells, secondary }
}

fn shade(experiment: &Experiment, row: &Row) -> i8 {
    let reference =
        row.published.or(experiment.presentation().target.as_ref().map(|target| *target.range.start()));
    let depth = match row.z.map(f64::abs) {
        Some(z) => [2.0, 3.0, 6.0].iter().filter(|&&limit| z > limit).count() as i8,
        None => 2 * i8::from(notes::is_starred(experiment, row)),
    };
    if row.estimate > reference { depth } else { -depth }
}
