//! A fit as a table for a paper.

use varcoef_analysis::{EstimateRow, Fit, Inference, Quantity};

use super::{ResultsTable, TableBlock, TableCell, TableLine};
use crate::labels::{grouped, listed, percent};
use crate::summary::fit::{along, blocks, intervals, is_level, label, probability};

const STARS: [f64; 3] = [0.1, 0.05, 0.01];

impl ResultsTable {
    /// The fit's [estimates](Fit::estimates), its test of constancy and its sample.
    pub fn of_fit(fit: &Fit) -> Self {
        let block = |(title, rows): (String, Vec<(String, &EstimateRow)>)| TableBlock {
            title: (!title.is_empty()).then_some(title),
            lines: rows.into_iter().map(|(label, row)| of_estimate(label, row.value)).collect(),
        };
        let mut blocks: Vec<TableBlock> = blocks(fit).into_iter().map(block).collect();
        blocks.push(TableBlock { title: None, lines: facts(fit) });
        let interval = format!("{}% interval", percent(fit.confidence));
        Self {
            title: fit.labels.get("title").cloned().unwrap_or_else(|| title(fit)),
            stub_heads: vec![String::new()],
            headers: vec![
                ["Estimate", "Std. error", &interval, "p-value"].map(|text| (text.to_owned(), 1)).to_vec(),
            ],
            blocks,
            notes: notes(fit),
            ..Self::default()
        }
    }
}

fn title(fit: &Fit) -> String {
    let response = label(fit, &fit.setup.response);
    let varying = fit.estimates.iter().filter(|row| row.kind != Quantity::Constant && !is_level(&row.term));
    let mut terms: Vec<String> = varying.map(|row| label(fit, &row.term)).collect();
    terms.dedup();
    match terms.len() {
        _ if fit.curves.is_empty() => format!("Regression of {response}"),
        0 => format!("{response} by {}", along(fit)),
        1..=3 => format!("Effect of {} on {response}, by {}", listed(&terms), along(fit)),
        _ => format!("Effects on {response}, by {}", along(fit)),
    }
}

fn line(label: String, texts: [String; 4]) -> TableLine {
    let cells = texts.into_iter().map(|text| TableCell { text, ..TableCell::default() }).collect();
    TableLine { stub: vec![label], cells, secondary: false }
}

/// With three decimals, or as many as show two to four digits of the standard error.
fn of_estimate(label: String, value: Inference) -> TableLine {
    let size = value.standard_error.or(value.estimate).filter(|size| size.is_normal());
    let leading = size.map_or(-1.0, |size| -size.abs().log10().floor());
    let decimals = 3f64.clamp(leading + 1.0, leading + 3.0).max(0.0) as usize;
    let number = |value: f64| format!("{value:.decimals$}");
    let texts = [
        Some(value.estimate.map_or_else(|| "n/a".to_owned(), number)),
        value.standard_error.map(|error| format!("({})", number(error))),
        value.lower.zip(value.upper).map(|(lower, upper)| format!("[{}, {}]", number(lower), number(upper))),
        value.p_value.map(|p| probability(p, 3)),
    ];
    let mut line = line(label, texts.map(Option::unwrap_or_default));
    line.cells[0].marks =
        "*".repeat(STARS.iter().filter(|&&level| value.p_value.is_some_and(|p| p < level)).count());
    line
}

fn facts(fit: &Fit) -> Vec<TableLine> {
    let setup = &fit.setup;
    let test = fit.constancy.as_ref().and_then(|test| test.p_value);
    let test = test
        .map(|p| line("Test of constancy".to_owned(), ["", "", "", &probability(p, 3)].map(str::to_owned)));
    let units = setup.unit.as_ref().and(setup.time.as_ref());
    let counts = [
        ("Observations", Some(setup.rows_used)),
        ("Units", units.map(|_| setup.units)),
        ("Periods", units.and(setup.periods)),
        ("Clusters", setup.clusters.filter(|_| units.is_none() || setup.cluster != setup.unit)),
    ];
    let count = |(name, count): (&str, Option<usize>)| {
        Some(line(name.to_owned(), [&grouped(count?), "", "", ""].map(str::to_owned)))
    };
    test.into_iter().chain(counts.into_iter().filter_map(count)).collect()
}

fn notes(fit: &Fit) -> Vec<String> {
    let setup = &fit.setup;
    let named = |names: &[String]| listed(&Vec::from_iter(names.iter().map(|name| label(fit, name))));
    let span = setup
        .span
        .iter()
        .map(|[first, last]| format!(", in the periods {first} to {last}"))
        .collect::<String>();
    let mut notes =
        vec![format!("{}{span}", setup.title), format!("the response is {}", label(fit, &setup.response))];
    notes.extend((!setup.effects.is_empty()).then(|| format!("fixed effects: {}", named(&setup.effects))));
    notes.extend(
        setup.base_levels.iter().map(|(name, level)| format!("the base of {} is {level}", label(fit, name))),
    );
    notes.extend(setup.weights.iter().map(|weights| format!("weights: {}", label(fit, weights))));
    notes.extend(setup.cluster.iter().map(|cluster| format!("clustered by {}", label(fit, cluster))));
    notes.push(format!("intervals are {}", intervals(fit)));
    if fit.estimates.iter().any(|row| row.kind == Quantity::Slope) {
        notes
            .push(format!("the slope in {} is that of the least-squares line through the curve", along(fit)));
    }
    notes.extend(
        fit.constancy
            .iter()
            .filter(|test| test.p_value.is_some())
            .map(|test| format!("the test takes {} bootstrap draws", test.draws)),
    );
    notes.extend(setup.notes.iter().filter(|note| !note.contains('`')).cloned());
    let sentence = |note: &String| {
        note.chars().take(1).flat_map(char::to_uppercase).chain(note.chars().skip(1)).collect::<String>()
            + ". "
    };
    vec![notes.iter().map(sentence).collect::<String>() + "* p < 0.1, ** p < 0.05, *** p < 0.01."]
}
