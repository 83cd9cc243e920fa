//! Sieves in time.

mod dependent;
mod estimator;
mod hypotheses;
mod independent;
mod specification;
mod terms;

use std::ops::RangeInclusive;

use varcoef_dgp::{Sample, Shape};
use varcoef_models::sieve::{Terms, Trend};
use varcoef_models::{Clusters, LongPanel};
use varcoef_syntax::Parameter;

use crate::builtin::shared::OwnEffect;
use crate::{Description, Failure, Methods, Needs, Refusal, Role, SettingsReader, Structure};
use estimator::Homogeneous;
use specification::{Kind, Specification};

const NEEDS: Needs = Needs::new(Structure::OverTime, 0..=0);
const MOST_TERMS: usize = 1000;

pub(super) fn add(methods: Methods) -> Methods {
    let test = |methods: Methods, kind: Kind| {
        methods
            .with_test(kind.description(), move |settings, shape| Specification::read(kind, settings, shape))
    };
    let methods = methods.with_estimator(Homogeneous::description(), Homogeneous::read);
    [Kind::Joint, Kind::Stability, Kind::Homogeneity, Kind::TwoWay].into_iter().fold(methods, test)
}

fn description(name: &'static str, title: &'static str, mut parameters: Vec<Parameter>) -> Description {
    parameters.push(OwnEffect::parameter());
    let mut description = Description::new(name, title, NEEDS, parameters);
    description.roles = vec![Role::Control, Role::Weight, Role::Cluster];
    description
}

/// Time is the smoothing variable, so the intercept is the trend.
fn trend(settings: &SettingsReader) -> Trend {
    match settings.word("intercept") {
        Some("no") => Trend::Absent,
        _ if OwnEffect::is_wanted(settings) => Trend::Spline,
        _ => Trend::Cosines,
    }
}

/// The sieve's length, K.
enum Length {
    Given(usize),
    CrossValidated(RangeInclusive<usize>),
}

impl Length {
    fn parameters(fewest: usize) -> Vec<Parameter> {
        vec![
            Parameter::count("terms", 2, fewest, MOST_TERMS).or_by_default("cv"),
            Parameter::count("fewest_terms", 2, fewest, MOST_TERMS),
            Parameter::count("most_terms", 6, fewest, MOST_TERMS),
        ]
    }

    fn read(settings: &SettingsReader) -> Result<Self, Refusal> {
        settings.refuse_idle_beside("terms", &["fewest_terms", "most_terms"])?;
        let candidates = settings.count("fewest_terms")?..=settings.count("most_terms")?;
        if candidates.is_empty() {
            return Err(Refusal::new(
                &["most_terms", "fewest_terms"],
                "`fewest_terms` is above `most_terms`",
            ));
        }
        Ok(settings.count_if_any("terms").map_or(Self::CrossValidated(candidates), Self::Given))
    }

    fn fewest(&self) -> usize {
        match self {
            Self::Given(terms) => *terms,
            Self::CrossValidated(candidates) => *candidates.start(),
        }
    }

    fn most(&self) -> usize {
        match self {
            Self::Given(terms) => *terms,
            Self::CrossValidated(candidates) => *candidates.end(),
        }
    }
}

fn long_panel(sample: &Sample) -> Result<LongPanel, Failure> {
    let rows: Vec<(usize, usize)> = sample.unit.iter().copied().zip(sample.period.iter().copied()).collect();
    let mut panel = LongPanel::new(sample.shape.periods, &rows, &sample.y, &sample.x)?;
    for control in &sample.controls {
        panel = panel.with_control(control)?;
    }
    if !sample.weights.is_empty() {
        panel = panel.with_weights(&sample.weights)?;
    }
    if !sample.clusters.is_empty() {
        panel = panel.with_clusters(&Clusters::new(&sample.clusters)?)?;
    }
    Ok(panel)
}

fn bytes_per_row(shape: &Shape, terms: usize, trend: Trend) -> usize {
    let splines = if trend == Trend::Spline { shape.periods.isqrt().min(40) + 4 } else { 0 };
    let columns = (shape.regressors + 1) * terms;
    300 + 8 * (8 * columns + 4 * (splines + shape.controls) + (columns * columns / 2).min(shape.periods))
}

/// A sieve of this many `terms`, with a length of its own for the trend if one is given.
fn sized(terms: usize, trend_terms: Option<usize>) -> Terms {
    let terms = Terms::from(terms);
    trend_terms.map_or(terms, |cosines| terms.with_trend(cosines))
}
