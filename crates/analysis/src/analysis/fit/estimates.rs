//! The numbers of a fit that a reader asks for, one to a row. The summary, the tables and `tidy` all show these.

use serde::Serialize;
use varcoef_models::{FittedCurve, Summary};

use super::curves::{Inference, Stretch, change, derivative};
use super::points::Domain;

/// One number about one coefficient.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct EstimateRow {
    /// Such as `x[average]` or `x[z = 0.5]`. No other row has it.
    pub name: String,
    /// The regressor, the control or `(intercept)`.
    pub term: String,
    /// The unit, if each has its own curve.
    pub unit: Option<String>,
    /// What the number is.
    pub kind: Quantity,
    /// The smoothing variables that it is about, each with its value or values.
    #[serde(skip)]
    pub place: Vec<(String, String)>,
    /// The number.
    #[serde(flatten)]
    pub value: Inference,
    /// Where it is corrected for Nickell's bias, the plain estimate.
    #[serde(skip)]
    pub uncorrected: Option<f64>,
}

/// What an [`EstimateRow`] measures.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Quantity {
    /// A coefficient that does not vary, or a control's least-squares mean.
    Constant,
    /// As [`super::Curve::average`].
    Average,
    /// As [`super::Curve::average_treated`].
    AverageTreated,
    /// The curve at a point.
    Point,
    /// Its change between two.
    Difference,
    /// As [`super::Curve::slope`].
    Slope,
    /// Its derivative at a point.
    Derivative,
}

impl Quantity {
    /// The quantity at a `place` in words, with each variable's name as `label` gives it.
    pub fn in_words(self, place: &[(String, String)], label: impl Fn(&str) -> String) -> String {
        let listed = |link: &str| {
            Vec::from_iter(place.iter().map(|(name, value)| label(name) + link + value)).join(", ")
        };
        match self {
            Self::Constant => String::new(),
            Self::Average => "average".to_owned(),
            Self::AverageTreated => "average on the treated".to_owned(),
            Self::Point => listed(" = "),
            Self::Difference => format!("change, {}", listed(" from ")),
            Self::Slope => format!("slope in {}", listed("")),
            Self::Derivative => format!("slope at {}", listed(" = ")),
        }
    }
}

impl Domain<'_> {
    /// One coefficient's rows, from its stretches `shown` in the table and its `pairs`. With `derivatives`, it has those too.
    pub(super) fn estimates(
        &self,
        shown: &[Stretch],
        pairs: &[Stretch],
        derivatives: bool,
        confidence: f64,
    ) -> Vec<EstimateRow> {
        let Some((_, curve)) = shown.first() else { return Vec::new() };
        let summary = |(summary, error): &(Summary, Option<_>)| {
            let (kind, place) = match *summary {
                Summary::Average => (Quantity::Average, Vec::new()),
                Summary::AverageTreated => (Quantity::AverageTreated, Vec::new()),
                Summary::Slope(z) => {
                    (Quantity::Slope, vec![(self.analysis.name_of(z).to_owned(), String::new())])
                }
            };
            self.row(curve, kind, place, Inference::at_level(error.as_ref(), confidence))
        };
        let (slopes, mut rows): (Vec<_>, Vec<_>) =
            curve.summaries.iter().map(summary).partition(|row| row.kind == Quantity::Slope);
        rows.extend(shown.iter().flat_map(|stretch| self.points(stretch, Quantity::Point)));
        for (path, ends) in pairs {
            let both = self.place(path, 0).into_iter().zip(self.place(path, 1));
            let place = both.map(|((name, from), (_, to))| (name, format!("{from} to {to}"))).collect();
            rows.push(self.row(curve, Quantity::Difference, place, change(ends, confidence)));
        }
        rows.extend(slopes);
        if derivatives {
            let each = shown.iter().filter_map(|stretch| derivative(stretch, confidence));
            rows.extend(each.flat_map(|stretch| self.points(&stretch, Quantity::Derivative)));
        }
        rows
    }

    fn points(&self, (path, curve): &Stretch, kind: Quantity) -> Vec<EstimateRow> {
        let row = |(point, &estimate): (usize, _)| EstimateRow {
            uncorrected: curve.uncorrected.get(point).copied().flatten(),
            ..self.row(curve, kind, self.place(path, point), Inference::of(estimate))
        };
        curve.estimates.iter().enumerate().map(row).collect()
    }

    pub(super) fn name_at(&self, (path, curve): &Stretch, point: usize) -> String {
        self.row(curve, Quantity::Point, self.place(path, point), Inference::default()).name
    }

    fn row(
        &self,
        curve: &FittedCurve,
        kind: Quantity,
        place: Vec<(String, String)>,
        value: Inference,
    ) -> EstimateRow {
        let dataset = &self.analysis.dataset;
        let (term, unit) = (dataset.names.term(curve.term).to_owned(), self.unit_label(curve));
        let whose =
            dataset.unit.as_ref().zip(unit.as_ref()).map(|(name, label)| format!("{name} = {label}, "));
        let name = format!("{term}[{}{}]", whose.unwrap_or_default(), kind.in_words(&place, str::to_owned));
        EstimateRow { name, term, unit, kind, place, value, uncorrected: None }
    }
}
