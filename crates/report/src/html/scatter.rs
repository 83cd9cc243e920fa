//! Ours against the published values, in a square whose side is 100.

use serde::Serialize;
use varcoef_runner::{Experiment, Results, Row};

use crate::labels::joined;

const BAND_STEPS: usize = 40;

#[derive(Serialize)]
pub(super) struct Scatter {
    points: Vec<Point>,
    /// For rates, the outline of the region in which an entry agrees.
    band: String,
    /// For observed p-values, where 5% lies.
    level: Option<f64>,
    ticks: Vec<(f64, String)>,
    caption: &'static str,
    has_uninformative: bool,
}

#[derive(Serialize)]
struct Point {
    x: f64,
    y: f64,
    /// Three standard errors of the difference, where no one band serves all entries.
    reach: f64,
    agrees: bool,
    is_informative: bool,
    label: String,
}

impl Scatter {
    /// `None` if no entry has both values. Rates and p-values go on the arcsine scale, which opens up both ends.
    pub fn new(experiment: &Experiment, results: &Results) -> Option<Self> {
        let pairs: Vec<(&Row, f64, f64)> =
            results.rows.iter().filter_map(|row| Some((row, row.published?, row.estimate?))).collect();
        let values = || pairs.iter().flat_map(|&(_, published, ours)| [published, ours]);
        let (low, high) = (values().reduce(f64::min)?.min(0.0), values().reduce(f64::max)?);
        let is_rate = experiment.presentation().measures == ["rejection rates"];
        let is_share = is_rate || (experiment.is_observed() && low >= 0.0 && high <= 1.0);
        let top = if is_share {
            [0.25, 0.5].into_iter().find(|&top| high <= top).unwrap_or(1.0)
        } else {
            high + 0.1 * (high - low).max(1e-300)
        };
        let stretched = |value: f64| if is_share { value.sqrt().asin() } else { value - low };
        let place = |stretched_value: f64| (1e4 * stretched_value / stretched(top)).round() / 100.0;

        let keys: Vec<usize> = (0..experiment.keys().len()).collect();
        let point = |&(row, published, ours): &(&Row, f64, f64)| Point {
            x: place(stretched(published)),
            y: place(stretched(ours)),
            reach: row
                .z
                .filter(|z| !is_share && *z != 0.0)
                .map_or(0.0, |z| place(3.0 * ((ours - published) / z).abs())),
            agrees: row.agrees() == Some(true),
            is_informative: row.is_informative(),
            label: format!("{}: ours {ours}, published {published}", joined(experiment, &keys, &row.key)),
        };
        let their_variance = experiment.published_reps().map_or(0.0, |reps| 1.0 / reps as f64);
        let half_width = 1.5 * (1.0 / results.reps as f64 + their_variance).sqrt();
        let edge = |side: f64| {
            (0..=BAND_STEPS).map(move |step| stretched(top) * step as f64 / BAND_STEPS as f64).map(move |x| {
                format!("{},{}", place(x), 100.0 - place((x + side * half_width).clamp(0.0, stretched(top))))
            })
        };
        let marks: Vec<f64> = match is_share {
            true => [0.0, 0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 1.0]
                .into_iter()
                .filter(|&mark| mark <= top && (top < 1.0 || ![0.01, 0.1].contains(&mark)))
                .collect(),
            false => (0..=4)
                .filter_map(|step| format!("{:.1e}", low + (high - low) * f64::from(step) / 4.0).parse().ok())
                .collect(),
        };
        Some(Self {
            has_uninformative: pairs.iter().any(|(row, ..)| !row.is_informative()),
            points: pairs.iter().map(point).collect(),
            band: if is_rate {
                edge(-1.0).chain(edge(1.0).rev()).collect::<Vec<_>>().join(" ")
            } else {
                String::new()
            },
            level: (is_share && !is_rate).then(|| place(stretched(0.05))),
            ticks: marks.into_iter().map(|mark| (place(stretched(mark)), mark.to_string())).collect(),
            caption: match (is_rate, is_share) {
                (true, _) => {
                    "Each dot is an entry, on the arcsine scale. The band spans three standard errors of the difference."
                }
                (_, true) => {
                    "Each dot is a p-value, on the arcsine scale. In the shaded squares both lead to the same decision at 5%."
                }
                _ => "Each dot is an entry. Its bar spans three standard errors of the difference.",
            },
        })
    }
}
