//! One data set, simulated or observed.

use crate::evaluate::{Array, Frame};
use crate::program::{Extent, Node};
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
    /// The number of fixed effects that come with the data; none for a process.
    pub effects: usize,
    /// The number of controls.
    pub controls: usize,
    /// In how many ways the rows are clustered: none, one or two.
    pub clusterings: usize,
    /// Whether the rows have weights.
    pub weighted: bool,
    /// Whether every row is always observed.
    pub balanced: bool,
    /// Whether the process states its true coefficient functions.
    pub knows_coefficients: bool,
}

/// A sample's observed rows. Its numbers are finite, and its rows run by unit and then period.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sample<'a> {
    /// Its sizes.
    pub shape: Shape,
    /// The response.
    pub y: Vec<f64>,
    /// The regressors.
    pub x: Vec<Vec<f64>>,
    /// The smoothing variables, which the coefficients vary with.
    pub z: Vec<Vec<f64>>,
    /// Covariates whose cross-section means stand in for unobserved factors.
    pub proxies: Vec<Vec<f64>>,
    /// Observed common factors, one value a period.
    pub factors: Vec<Vec<f64>>,
    /// Regressors whose coefficients are constant.
    pub controls: Vec<Vec<f64>>,
    /// Each row's positive weight in the sums of squares; empty for equal weights.
    pub weights: Vec<f64>,
    /// For each way of clustering, each row's cluster, from 0. With none, the units are the clusters.
    pub clusters: Vec<Vec<usize>>,
    /// Further variables, such as instruments, which the built-in methods do not use.
    pub extra: Vec<Vec<f64>>,
    /// Each row's cross-sectional unit, from 0. In a three-way sample that is the (unit, partner) pair.
    pub unit: Vec<usize>,
    /// Each row's period, from 0 to T - 1.
    pub period: Vec<usize>,
    /// Each period's place in time, which counts the periods that no row has. Empty if the rows have no time.
    pub calendar: Vec<usize>,
    /// The fixed effects that come with observed data: for each, the rows' labels in every index that it crosses.
    pub effects: Vec<Vec<Vec<usize>>>,
    /// What observed data call each unit.
    pub unit_labels: Vec<String>,
    pub(crate) curves: &'a [(String, Node)],
    pub(crate) arrays: Vec<Array>,
}

impl Sample<'_> {
    /// Observed data, without any variable yet. `rows` has each row's unit and period, sorted.
    pub fn observed(family: Family, rows: &[(usize, usize)]) -> Self {
        let (unit, period): (Vec<usize>, Vec<usize>) = rows.iter().copied().unzip();
        let [units, periods] = [&unit, &period].map(|labels| labels.iter().max().map_or(0, |last| last + 1));
        let shape = Shape {
            family,
            units,
            partners: 1,
            periods,
            regressors: 0,
            states: 0,
            proxies: 0,
            factors: 0,
            effects: 0,
            controls: 0,
            clusterings: 0,
            weighted: false,
            balanced: units.checked_mul(periods) == Some(rows.len()),
            knows_coefficients: false,
        };
        Self {
            shape,
            y: Vec::new(),
            x: Vec::new(),
            z: Vec::new(),
            proxies: Vec::new(),
            factors: Vec::new(),
            controls: Vec::new(),
            weights: Vec::new(),
            clusters: Vec::new(),
            extra: Vec::new(),
            unit,
            period,
            calendar: (0..periods).collect(),
            effects: Vec::new(),
            unit_labels: Vec::new(),
            curves: &[],
            arrays: Vec::new(),
        }
    }

    /// Each row's place in time, if the rows have a time.
    pub fn times(&self) -> Option<Vec<usize>> {
        self.period.iter().map(|&period| self.calendar.get(period).copied()).collect()
    }

    /// Sets the counts in the shape from the columns, once those are filled in.
    pub fn count_columns(&mut self) {
        self.shape.regressors = self.x.len();
        self.shape.states = self.z.len();
        self.shape.proxies = self.proxies.len();
        self.shape.factors = self.factors.len();
        self.shape.controls = self.controls.len();
        self.shape.clusterings = self.clusters.len();
        self.shape.weighted = !self.weights.is_empty();
        self.shape.effects = self.effects.len();
    }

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
        let extent = Extent { units: self.shape.units, partners: 1, periods: points };
        let by_point: Vec<Vec<f64>> = states
            .iter()
            .map(|state| state.iter().flat_map(|&z| std::iter::repeat_n(z, extent.units)).collect())
            .collect();
        self.evaluate_curves(extent, &by_point)
    }

    /// The true coefficients in each row, at its own `z`: a column for each regressor.
    pub fn true_coefficients_by_row(&self) -> Result<Vec<Vec<f64>>, Failure> {
        // A unit's rows take the place of periods, which are stored slowest.
        let Shape { units, partners, periods, .. } = self.shape;
        let extent = Extent { units, partners: 1, periods: partners * periods };
        let rows = self.unit.iter().zip(&self.period);
        let places: Vec<usize> = rows
            .map(|(pair, period)| extent.offset(pair / partners, 0, pair % partners * periods + period))
            .collect();
        let spread = |state: &Vec<f64>| {
            let mut all = vec![state.first().copied().unwrap_or_default(); extent.len()];
            places.iter().zip(state).for_each(|(&place, &z)| all[place] = z);
            all
        };
        let curves = self.evaluate_curves(extent, &self.z.iter().map(spread).collect::<Vec<_>>())?;
        Ok(curves.iter().map(|curve| places.iter().map(|&place| curve[place]).collect()).collect())
    }

    fn evaluate_curves(&self, extent: Extent, inputs: &[Vec<f64>]) -> Result<Vec<Vec<f64>>, Failure> {
        let frame = Frame { extent, burn_in: 0, arrays: &self.arrays, inputs };
        let curve = |(name, node): &(String, Node)| {
            let values = frame.evaluate(node, 0..extent.periods);
            if values.iter().all(|value| value.is_finite()) {
                Ok(values)
            } else {
                Err(Failure::NotFinite(name.clone()))
            }
        };
        self.curves.iter().map(curve).collect()
    }
}
