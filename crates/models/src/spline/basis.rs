//! Cubic B-splines over the range of the smoothing variable.

use crate::error::at_most;
use crate::linalg::quantile;
use crate::{Error, Result};

const DEGREE: usize = 3;
const MOST_KNOTS: usize = 200;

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
    pub fn new(moderator: &[f64], interior: Knots) -> Result<Self> {
        at_most("knots", interior.count(), MOST_KNOTS)?;
        let mut reference = vec![
            moderator.iter().copied().fold(f64::INFINITY, f64::min),
            moderator.iter().copied().fold(f64::NEG_INFINITY, f64::max),
        ];
        if let Knots::Quantiles(_) = interior {
            reference = moderator.to_vec();
            reference.sort_unstable_by(f64::total_cmp);
        }
        let mut knots: Vec<f64> = (0..=interior.count() + 1)
            .map(|k| quantile(&reference, k as f64 / (interior.count() + 1) as f64))
            .collect();
        // Quantiles of a moderator with ties can coincide.
        knots.dedup();
        Ok(Self { knots: [&[knots[0]; DEGREE], &knots[..], &[knots[knots.len() - 1]; DEGREE]].concat() })
    }

    pub fn len(&self) -> usize {
        self.knots.len() - DEGREE - 1
    }

    /// Each spline at the rows' `moderator`, times a `column`.
    pub fn times(&self, column: &[f64], moderator: &[f64]) -> Result<Vec<Vec<f64>>> {
        let mut products = vec![vec![0.0; column.len()]; self.len()];
        for (row, &at) in moderator.iter().enumerate() {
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
