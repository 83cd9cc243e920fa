//! A table's text, laid out once and then written in any format.

mod body;
mod latex;
mod latex_text;
mod markdown;
mod notes;
mod terminal;

use serde::Serialize;
use varcoef_runner::{Experiment, Results, Row, Value};

use crate::labels::{groups, has_only_rates, joined, qualified};
use crate::verdict::{Account, verdict_lines};
use body::Body;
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
        let presentation = experiment.presentation();
        let rows: Vec<&Row> = results.rows.iter().collect();
        let layout = &presentation.table;
        let columns: Vec<Vec<Value>> =
            groups(&rows, &layout.columns).into_iter().map(|(values, _)| values).collect();
        let body = Body::new(experiment, results, &columns);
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
