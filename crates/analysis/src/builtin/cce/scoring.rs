//! The points at which an estimator is scored.

use varcoef_dgp::Sample;
use varcoef_syntax::Parameter;

use crate::builtin::shared::inner_quantiles;
use crate::{Failure, Refusal, SettingsReader};

pub(super) struct Grid {
    from: f64,
    to: f64,
    /// `None` for the smoothing variable's inner quantiles.
    points: Option<usize>,
}

impl Grid {
    pub fn parameters() -> Vec<Parameter> {
        vec![
            Parameter::number("from", -2.0),
            Parameter::number("to", 2.0),
            Parameter::count("points", 21, 2, 10_000).or_by_default("quantiles").with_default(21.0),
        ]
    }

    pub fn read(settings: &SettingsReader) -> Result<Self, Refusal> {
        let grid = Self {
            from: settings.number("from")?,
            to: settings.number("to")?,
            points: settings.count_if_any("points"),
        };
        if grid.points.is_none() {
            settings.refuse_idle(&["from", "to"], "`points` is \"quantiles\"")?;
        }
        if grid.from >= grid.to {
            return Err(Refusal::new(&["from", "to"], "`from` must be below `to`"));
        }
        Ok(grid)
    }

    pub fn truth(&self, sample: &Sample) -> Result<Truth, Failure> {
        if sample.z.is_empty() {
            return Ok(Truth {
                curves: sample.true_coefficients(&[])?,
                units: sample.shape.units,
                points: vec![0.0],
            });
        }
        let width = self.to - self.from;
        let points: Vec<f64> = match self.points {
            Some(count) => (0..count).map(|k| self.from + width * k as f64 / (count - 1) as f64).collect(),
            None => inner_quantiles(&sample.z[0]),
        };
        Ok(Truth { curves: sample.true_coefficients(&[&points])?, units: sample.shape.units, points })
    }
}

/// Each unit's true coefficients on a grid.
pub(super) struct Truth {
    pub points: Vec<f64>,
    curves: Vec<Vec<f64>>,
    units: usize,
}

impl Truth {
    /// Every unit with every point's number.
    pub fn windows(&self) -> impl Iterator<Item = (usize, usize)> {
        (0..self.units).flat_map(|unit| (0..self.points.len()).map(move |point| (unit, point)))
    }

    pub fn at(&self, unit: usize, point: usize) -> impl ExactSizeIterator<Item = f64> {
        self.curves.iter().map(move |curve| curve[point * self.units + unit])
    }
}
