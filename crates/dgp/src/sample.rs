//! One simulated data set.

use crate::evaluate::{Array, Frame};
use crate::program::{Layout, Node};
use crate::{Failure, Family};

/// All that a method needs to know to say whether it can run on a process.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Shape {
    /// Which indices the rows have.
    pub family: Family,
    /// N, or N₁; 1 for a series.
    pub units: usize,
    /// N₂; 1 unless the sample is three-way.
    pub partners: usize,
    /// T.
    pub periods: usize,
    /// The number of columns in `x`.
    pub regressors: usize,
    /// The number of columns in `z`.
    pub states: usize,
    /// The number of extra proxies.
    pub proxies: usize,
    /// The number of observed common factors.
    pub factors: usize,
    /// Whether every row is always observed.
    pub balanced: bool,
    /// Whether the process states its true coefficient functions.
    pub knows_coefficients: bool,
}

/// A sample. Its numbers are finite, and its rows run by unit, then partner, then period.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sample<'a> {
    /// Its sizes.
    pub shape: Shape,
    /// The response.
    pub y: Vec<f64>,
    /// The regressors.
    pub x: Vec<Vec<f64>>,
    /// The variables that the coefficients vary with.
    pub z: Vec<Vec<f64>>,
    /// Covariates whose cross-section means stand in for unobserved factors.
    pub proxies: Vec<Vec<f64>>,
    /// Observed common factors, one value a period.
    pub factors: Vec<Vec<f64>>,
    /// The rows that a method may use. The columns hold the missing rows too.
    pub observed: Vec<usize>,
    pub(crate) curves: &'a [(String, Node)],
    pub(crate) arrays: Vec<Array>,
}

impl Sample<'_> {
    /// The true coefficients at the points whose coordinates are in `states`, one column for each `z`.
    ///
    /// The result has a column for each regressor; in it, each point has one value for each unit.
    ///
    /// # Panics
    ///
    /// If there is not one column for each `z`, or their lengths differ.
    pub fn true_coefficients(&self, states: &[&[f64]]) -> Result<Vec<Vec<f64>>, Failure> {
        let points = states.first().map_or(1, |state| state.len());
        assert!(states.len() == self.shape.states && states.iter().all(|state| state.len() == points));
        let layout = Layout { units: self.shape.units, partners: 1, periods: points };
        let by_point: Vec<Vec<f64>> = states
            .iter()
            .map(|state| state.iter().flat_map(|&z| std::iter::repeat_n(z, layout.units)).collect())
            .collect();
        self.evaluate_curves(layout, &by_point)
    }

    /// The true coefficients in each row, at its own `z`: a column for each regressor.
    pub fn true_coefficients_by_row(&self) -> Result<Vec<Vec<f64>>, Failure> {
        // A unit's rows take the place of periods, which are stored slowest.
        let layout =
            Layout { units: self.shape.units, partners: 1, periods: self.y.len() / self.shape.units };
        let transposed = |column: &Vec<f64>, rows: usize, columns: usize| -> Vec<f64> {
            (0..column.len()).map(|position| column[position % rows * columns + position / rows]).collect()
        };
        let states: Vec<Vec<f64>> =
            self.z.iter().map(|z| transposed(z, layout.units, layout.periods)).collect();
        Ok(self
            .evaluate_curves(layout, &states)?
            .iter()
            .map(|curve| transposed(curve, layout.periods, layout.units))
            .collect())
    }

    fn evaluate_curves(&self, layout: Layout, inputs: &[Vec<f64>]) -> Result<Vec<Vec<f64>>, Failure> {
        let frame = Frame { layout, burn_in: 0, earlier: &self.arrays, own: &[], inputs };
        let curve = |(name, node): &(String, Node)| {
            let values = frame.evaluate(node, 0..layout.periods);
            if values.iter().all(|value| value.is_finite()) {
                Ok(values)
            } else {
                Err(Failure::NotFinite(name.clone()))
            }
        };
        self.curves.iter().map(curve).collect()
    }
}
