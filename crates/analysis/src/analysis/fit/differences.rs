//! How much a curve changes between two points.

use serde::Serialize;
use varcoef_models::FittedCurve;
use varcoef_syntax::{Piece, message};

use super::points::Path;
use super::{FitOptions, Point};
use crate::analysis::Analysis;
use crate::error::{Error, Result};

const DIFFERENCE: Piece = Piece::Argument("difference");
const QUARTILES: [f64; 2] = [0.25, 0.75];

/// A coefficient at the point `to`, less its value at the point `from`.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Difference {
    /// As [`super::Curve::term`].
    pub term: String,
    /// The unit, if each has its own curve.
    pub unit: Option<String>,
    /// The first point.
    pub from: Point,
    /// The second.
    pub to: Point,
    /// Over time or along dates, the period at each of the two where there is one.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub period: Vec<Option<String>>,
    /// The difference of the two estimates. It is `None` if either is missing.
    pub estimate: Option<f64>,
    /// Its standard error.
    pub standard_error: Option<f64>,
    /// Its interval's lower end.
    pub lower: Option<f64>,
    /// The upper end.
    pub upper: Option<f64>,
}

impl Analysis {
    /// The pairs of points to compare, each as a path.
    pub(super) fn pairs(&self, options: &FitOptions, is_corrected: bool) -> Result<Vec<Path>> {
        let mistake = |text: String| Err(Error::input(message!(DIFFERENCE, text)));
        match (&options.difference[..], &options.at[..]) {
            ([], _) if !is_corrected => Ok(Vec::new()),
            ([], [first, .., last]) => self.paths(&[first.clone(), last.clone()]),
            ([], _) => Ok(self.quartile_pairs()),
            _ if !is_corrected => {
                mistake(" needs curves whose intervals allow for the bias, as the default ones do".into())
            }
            (ends @ [_, _], _) => self.paths_named(ends, DIFFERENCE),
            (given, _) => mistake(format!(" takes two points; found {}", given.len())),
        }
    }

    /// Each smoothing variable's quartiles, or its ends where those are equal, with the others at their medians.
    fn quartile_pairs(&self) -> Vec<Path> {
        if self.is_over_time() {
            let times: Vec<f64> = self.times().map(|(tau, _)| tau).collect();
            let at = |share: f64| vec![times[(share * (times.len() - 1) as f64).round() as usize]];
            return vec![Path { variable: 0, points: QUARTILES.map(at).to_vec() }];
        }
        let sorted = self.sorted_moderators();
        let medians = self.medians(&sorted);
        let pair = |variable: usize| {
            let at =
                |shares: [f64; 2]| shares.map(|share| self.quantile_of(variable, &sorted[variable], share));
            let [low, high] = at(QUARTILES);
            Path::through(variable, if low < high { [low, high] } else { at([0.0, 1.0]) }.to_vec(), &medians)
        };
        (0..sorted.len()).map(pair).collect()
    }

    /// `curve` has just the two points of the `pair`.
    pub(super) fn difference(&self, curve: &FittedCurve, pair: &Path, confidence: f64) -> Difference {
        let error = match &curve.errors[..] {
            [Some(from), Some(to)] => Some(to.less(from)),
            _ => None,
        };
        let band = error.map(|error| error.at_level(confidence));
        let ends = band.and_then(|band| band.ends);
        Difference {
            term: self.dataset.names.term(curve.term).to_owned(),
            unit: self.unit_label(curve),
            from: Point::new(&pair.points[0]),
            to: Point::new(&pair.points[1]),
            period: self.periods_along(pair),
            estimate: band.map(|band| band.value),
            standard_error: band.and_then(|band| band.standard_error),
            lower: ends.map(|ends| ends[0]),
            upper: ends.map(|ends| ends[1]),
        }
    }
}
