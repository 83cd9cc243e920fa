//! Sieves in time.

mod dependent;
mod estimator;
mod hypotheses;
mod independent;
mod length;
mod specification;

use varcoef_dgp::{Sample, Shape};
use varcoef_models::sieve::{Terms, Trend};
use varcoef_models::{Clusters, LongPanel};
use varcoef_syntax::Parameter;

use crate::builtin::shared::OWN_EFFECT;
use crate::{Description, Failure, Methods, Needs, Role, SettingsReader, Structure};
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
    parameters.push(OWN_EFFECT.parameter());
    let mut description = Description::new(name, title, NEEDS, parameters);
    description.roles = vec![Role::Control, Role::Weight, Role::Cluster];
    description
}

/// Time is the smoothing variable, so the intercept is the trend.
fn trend(settings: &SettingsReader) -> Trend {
    match settings.word("intercept") {
        Some("no") => Trend::Absent,
        _ if OWN_EFFECT.is_on(settings) => Trend::Spline,
        _ => Trend::Cosines,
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
