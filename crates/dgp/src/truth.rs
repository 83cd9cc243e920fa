//! The true coefficients of one simulated sample.

use std::sync::Arc;

use varcoef_models::{Error, Result, Sample, Shape, TrueCoefficients};

use crate::evaluate::{Array, Frame};
use crate::program::{Extent, Node};

/// A process's coefficient functions, with the draws of one replication that they may depend on.
#[derive(Debug)]
pub(crate) struct ProcessTruth {
    pub shape: Shape,
    /// Each function with its name.
    pub functions: Arc<[(String, Node)]>,
    pub arrays: Vec<Array>,
}

impl TrueCoefficients for ProcessTruth {
    fn at(&self, points: &[Vec<f64>]) -> Result<Vec<Vec<f64>>> {
        let count = points.first().map_or(1, Vec::len);
        if points.len() != self.shape.moderators || points.iter().any(|z| z.len() != count) {
            return Err(Error::Other("the points need one column for each `z`, all of one length".into()));
        }
        let extent = Extent { units: self.shape.units, partners: 1, periods: count };
        let for_each_unit =
            |z: &Vec<f64>| z.iter().flat_map(|&z| std::iter::repeat_n(z, extent.units)).collect();
        self.evaluate(extent, &points.iter().map(for_each_unit).collect::<Vec<_>>())
    }

    fn in_rows(&self, sample: &Sample) -> Result<Vec<Vec<f64>>> {
        // A unit's rows take the place of periods, which are stored slowest.
        let Shape { units, partners, periods, .. } = self.shape;
        let extent = Extent { units, partners: 1, periods: partners * periods };
        let rows = sample.unit.iter().zip(&sample.period);
        let place = |(pair, period): (&usize, &usize)| match extent.periods {
            // A method for one series has a cross-section's units as its periods.
            1 => pair + period,
            _ => extent.offset(pair / partners, 0, pair % partners * periods + period),
        };
        let places: Vec<usize> = rows.map(place).collect();
        let spread = |z: &Vec<f64>| {
            let mut all = vec![z.first().copied().unwrap_or_default(); extent.len()];
            places.iter().zip(z).for_each(|(&place, &z)| all[place] = z);
            all
        };
        let curves = self.evaluate(extent, &sample.z.iter().map(spread).collect::<Vec<_>>())?;
        Ok(curves.iter().map(|curve| places.iter().map(|&place| curve[place]).collect()).collect())
    }
}

impl ProcessTruth {
    fn evaluate(&self, extent: Extent, inputs: &[Vec<f64>]) -> Result<Vec<Vec<f64>>> {
        let frame = Frame { extent, burn_in: 0, arrays: &self.arrays, inputs };
        let curve = |(name, node): &(String, Node)| {
            let values = frame.evaluate(node, 0..extent.periods);
            if values.iter().all(|value| value.is_finite()) {
                Ok(values)
            } else {
                Err(Error::Other(format!("the process makes `{name}` NaN or infinite")))
            }
        };
        self.functions.iter().map(curve).collect()
    }
}
