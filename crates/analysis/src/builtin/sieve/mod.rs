//! Sieves in time.

mod estimator;
mod specification;

use std::ops::RangeInclusive;

use varcoef_dgp::{Sample, Shape};
use varcoef_models::LongPanel;
use varcoef_syntax::Parameter;

use crate::{Failure, Methods, Needs, Refusal, SettingsReader, Structure};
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
    Ok(LongPanel::new(sample.shape.periods, &rows, &sample.y, &sample.x)?)
}

fn bytes_per_row(shape: &Shape, terms: usize) -> usize {
    let columns = (shape.regressors + 1) * terms;
    300 + 8 * (8 * columns + (columns * columns / 2).min(shape.periods))
}
