//! A table's text, laid out once and then written in any format.

mod latex;
mod latex_text;
mod markdown;
mod notes;
mod terminal;

use serde::Serialize;
use varcoef_runner::{Experiment, Results, Row, Value};

use crate::labels::{bare, groups, joined, pick, qualified};
use crate::verdict::{Account, verdict_lines};
pub(crate) use markdown::escape;

/// An experiment's table: each row of ours with the published row below it.
#[derive(Clone, Debug, Serialize)]
pub struct ResultsTable {
    title: String,
    /// The headings of the columns that label the rows.
    stub_heads: Vec<String>,
    /// Rows of headings over the numbers, each heading with the number of columns that it spans.
    headers: Vec<Vec<(String, usize)>>,
    blocks: Vec<Block>,
    notes: Vec<String>,
    verdicts: Vec<String>,
    /// The conjectures and the account of the gap, a paragraph each.
    accounts: Vec<String>,
}

#[derive(Clone, Debug, Serialize)]
struct Block {
    title: Option<String>,
    lines: Vec<Line>,
}

#[derive(Clone, Debug, Serialize)]
struct Line {
    stub: Vec<String>,
    cells: Vec<Cell>,
    /// Whether the line is the paper's, or a measure beside the main one.
    secondary: bool,
}

#[derive(Clone, Debug, Default, Serialize)]
struct Cell {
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
        let (presentation, rows) = (experiment.presentation(), results.rows.iter().collect::<Vec<_>>());
        let layout = &presentation.table;
        let columns: Vec<Vec<Value>> =
            groups(&rows, &layout.columns).into_iter().map(|(values, _)| values).collect();
        let body = Body {
            experiment,
            results,
            columns: &columns,
            printed_decimals: match experiment.published_decimals()[..] {
                // A rate may have been printed in per cent, with zeros that its file has lost.
                _ if presentation.measures == ["rejection rates"] => None,
                [decimals] => usize::try_from(decimals).ok().filter(|&decimals| decimals < layout.decimals),
                _ => None,
            },
            compared: rows.iter().any(|row| row.published.is_some()),
        };
        let block = |(values, rows): (Vec<Value>, Vec<&Row>)| Block {
            title: (!values.is_empty()).then(|| joined(experiment, &layout.blocks, &values)),
            lines: body.lines(&rows),
        };
        let mut stub_heads: Vec<String> =
            layout.rows.iter().map(|&key| presentation.key_label(key).to_owned()).collect();
        stub_heads.extend(body.names_its_lines().then(String::new));
        Self {
            title: presentation.title.clone(),
            stub_heads,
            headers: headers(experiment, &columns),
            blocks: groups(&rows, &layout.blocks).into_iter().map(block).collect(),
            notes: notes::notes(experiment, results),
            verdicts: verdict_lines(experiment, results),
            accounts: Account::all(experiment, results).iter().map(Account::plain).collect(),
        }
    }

    fn columns(&self) -> usize {
        self.headers[0].iter().map(|(_, span)| span).sum()
    }

    fn lines(&self) -> impl Iterator<Item = &Line> {
        self.blocks.iter().flat_map(|block| &block.lines)
    }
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

fn headers(experiment: &Experiment, columns: &[Vec<Value>]) -> Vec<Vec<(String, usize)>> {
    let keys = &experiment.presentation().table.columns;
    if keys.is_empty() {
        return vec![vec![("estimate".to_owned(), 1)]];
    }
    let header = |(depth, &key): (usize, &usize)| {
        let spans = columns.chunk_by(|a, b| a[..=depth] == b[..=depth]);
        spans.map(|span| (qualified(experiment, key, &span[0][depth]), span.len())).collect()
    };
    keys.iter().enumerate().map(header).collect()
}

struct Body<'a> {
    experiment: &'a Experiment,
    results: &'a Results,
    columns: &'a [Vec<Value>],
    compared: bool,
    /// The decimals of the published values, where they are fewer than the table's.
    printed_decimals: Option<usize>,
}

impl Body<'_> {
    fn names_its_lines(&self) -> bool {
        self.compared || self.experiment.presentation().beside.iter().any(|measure| measure.label.is_some())
    }

    /// A published value, without zeros that the paper did not print.
    fn as_printed(&self, value: Option<f64>) -> String {
        let Some(value) = value else { return "n/a".to_owned() };
        let short = self.printed_decimals.map(|decimals| format!("{value:.decimals$}"));
        let whole = || format!("{value:.*}", self.experiment.presentation().table.decimals);
        short.filter(|text| text.parse() == Ok(value)).unwrap_or_else(whole)
    }

    fn lines(&self, rows: &[&Row]) -> Vec<Line> {
        let presentation = self.experiment.presentation();
        let (keys, decimals) = (&presentation.table.rows, presentation.table.decimals);
        let number = |value: Option<f64>| {
            value.map_or_else(|| "n/a".to_owned(), |value| format!("{value:.decimals$}"))
        };
        let plain = |value| Cell { text: number(value), ..Cell::default() };
        let mut lines = Vec::new();
        let mut above: Vec<Value> = Vec::new();
        for (values, members) in groups(rows, keys) {
            // A label is not repeated while it and those to its left stay the same.
            let same = values.iter().zip(&above).take_while(|(a, b)| a == b).count();
            let label = |depth: usize| {
                if depth < same { String::new() } else { bare(self.experiment, keys[depth], &values[depth]) }
            };
            let mut labels: Vec<String> = (0..keys.len()).map(label).collect();
            let in_column = |column: &Vec<Value>| {
                members.iter().find(|row| pick(row, &presentation.table.columns) == *column)
            };
            let entries: Vec<_> = self.columns.iter().map(in_column).collect();
            let mut push = |name: &str, secondary, cell: &dyn Fn(&Row) -> Cell| {
                let mut stub = std::mem::replace(&mut labels, vec![String::new(); keys.len()]);
                stub.extend(self.names_its_lines().then(|| name.to_owned()));
                let cells =
                    entries.iter().map(|entry| entry.map(|row| cell(row)).unwrap_or_default()).collect();
                lines.push(Line { stub, cells, secondary });
            };
            push(if presentation.target.is_some() { "size" } else { "ours" }, false, &|row| Cell {
                text: number(row.estimate),
                marks: notes::marks(self.experiment, row),
                z: row.z,
                shade: shade(self.experiment, row),
            });
            if members.iter().any(|row| row.published.is_some()) {
                push("paper", true, &|row| Cell { text: self.as_printed(row.published), ..Cell::default() });
            }
            for (measure, others) in presentation.beside.iter().zip(&self.results.beside) {
                let Some(label) = &measure.label else { continue };
                push(label, true, &|row| {
                    plain(others.iter().find(|other| other.key == row.key).and_then(|other| other.estimate))
                });
            }
            above = values;
        }
        lines
    }
}
