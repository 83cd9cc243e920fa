//! Cubic B-splines over the range of the smoothing variable.

use crate::error::at_most;
use crate::linalg::{Basis, norm, quantile};
use crate::{Error, Result};

const DEGREE: usize = 3;
const MOST_KNOTS: usize = 200;

/// The quantiles of the state where its tails begin.
const OUTER: [f64; 2] = [0.05, 0.95];

pub(super) fn outer_quantiles(state: &[f64]) -> [f64; 2] {
    let mut sorted = state.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    OUTER.map(|share| quantile(&sorted, share))
}

/// The interior knots.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Knots {
    /// This many, equally spaced over the range of the smoothing variable.
    Equal(usize),
    /// This many, at equally spaced quantiles of the smoothing variable.
    Quantiles(usize),
}

impl Knots {
    /// How many there are.
    pub fn count(self) -> usize {
        let (Self::Equal(count) | Self::Quantiles(count)) = self;
        count
    }

    pub(super) fn with_count(self, count: usize) -> Self {
        match self {
            Self::Equal(_) => Self::Equal(count),
            Self::Quantiles(_) => Self::Quantiles(count),
        }
    }
}

#[derive(Clone)]
pub(crate) struct Splines {
    /// Each end is repeated `DEGREE + 1` times.
    knots: Vec<f64>,
}

impl Splines {
    pub fn new(state: &[f64], interior: Knots) -> Result<Self> {
        at_most("knots", interior.count(), MOST_KNOTS)?;
        let mut reference = vec![
            state.iter().copied().fold(f64::INFINITY, f64::min),
            state.iter().copied().fold(f64::NEG_INFINITY, f64::max),
        ];
        if let Knots::Quantiles(_) = interior {
            reference = state.to_vec();
            reference.sort_unstable_by(f64::total_cmp);
        }
        let knots: Vec<f64> = (0..=interior.count() + 1)
            .map(|k| quantile(&reference, k as f64 / (interior.count() + 1) as f64))
            .collect();
        Ok(Self::with_knots(knots))
    }

    /// With as many of the `interior` knots as leave the splines independent, which ties in the `state` may not.
    pub fn independent(state: &[f64], interior: Knots) -> Result<Self> {
        let ones = vec![1.0; state.len()];
        for count in (1..=interior.count()).rev() {
            let splines = Self::new(state, interior.with_count(count))?;
            let mut span = Basis::new(state.len());
            if splines.times(&ones, state)?.iter().all(|column| span.push_regressor(column, norm(column))) {
                return Ok(splines);
            }
        }
        Self::new(state, interior.with_count(0))
    }

    /// The `knots` rise from the state's least value to its largest.
    pub fn with_knots(mut knots: Vec<f64>) -> Self {
        // Quantiles of a state with ties can coincide.
        knots.dedup();
        Self { knots: [&[knots[0]; DEGREE], &knots[..], &[knots[knots.len() - 1]; DEGREE]].concat() }
    }

    /// With two more knots, at the [`OUTER`] quantiles of the `state`.
    pub fn with_outer_knots(mut self, state: &[f64]) -> Self {
        self.knots.extend(outer_quantiles(state));
        self.knots.sort_by(f64::total_cmp);
        Self::with_knots(self.knots)
    }

    pub fn len(&self) -> usize {
        self.knots.len() - DEGREE - 1
    }

    /// Each spline at the rows' `state`, times a `column`.
    pub fn times(&self, column: &[f64], state: &[f64]) -> Result<Vec<Vec<f64>>> {
        let mut products = vec![vec![0.0; column.len()]; self.len()];
        for (row, &at) in state.iter().enumerate() {
            let (first, values) = self.at(at)?;
            products[first..]
                .iter_mut()
                .zip(values)
                .for_each(|(product, value)| product[row] = value * column[row]);
        }
        Ok(products)
    }

    /// The first spline that is not zero at `at`, and the values of it and the next three, by de Boor's recursion.
    pub fn at(&self, at: f64) -> Result<(usize, [f64; DEGREE + 1])> {
        let (knots, low, high) = (&self.knots, self.knots[0], self.knots[self.len()]);
        if !(low..=high).contains(&at) {
            return Err(Error::OutOfRange { value: at, low, high });
        }
        let interval = knots.partition_point(|&knot| knot <= at).min(self.len()) - 1;
        let mut values = [1.0, 0.0, 0.0, 0.0];
        for degree in 1..=DEGREE {
            let mut carried = 0.0;
            for (k, value) in values[..degree].iter_mut().enumerate() {
                let (left, right) = (knots[interval + 1 + k - degree], knots[interval + 1 + k]);
                let share = *value / (right - left);
                *value = carried + (right - at) * share;
                carried = (at - left) * share;
            }
            values[degree] = carried;
        }
        Ok((interval - DEGREE, values))
    }
}
