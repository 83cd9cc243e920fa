//! Sieves in time.

mod estimator;
mod length;
mod specification;

use varcoef_dgp::{Sample, Shape};
use varcoef_models::LongPanel;
use varcoef_syntax::Parameter;

use crate::builtin::shared::published;
use crate::{Description, Failure, Methods, Needs, Role, Structure};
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

fn description(name: &'static str, title: &'static str, parameters: Vec<Parameter>) -> Description {
    let mut description = published(name, title, NEEDS, parameters);
    description.roles = vec![Role::Control, Role::Weight];
    description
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
    Ok(panel)
}

fn bytes_per_row(shape: &Shape, terms: usize) -> usize {
    let columns = (shape.regressors + 1) * terms;
    300 + 8 * (8 * columns + 4 * shape.controls + (columns * columns / 2).min(shape.periods))
}
