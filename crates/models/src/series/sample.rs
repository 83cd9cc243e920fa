//! A sample as one weighted series.

use crate::error::at_least;
use crate::kernel::check_moderator;
use crate::linalg::{Basis, mean, norm};
use crate::sample::{take, take_each};
use crate::spline_terms::product;
use crate::{Error, Result, Sample, Variable};

/// A checked [`Sample`] as one time series, with linearly independent regressors and at least one smoothing variable.
///
/// There is an intercept only if a column of ones is among the regressors: see [`Sample::with_constant`].
#[derive(Clone, Debug)]
pub struct Series {
    /// The response and the regressors are kept multiplied by the `roots`.
    pub(crate) response: Vec<f64>,
    pub(crate) regressors: Vec<Vec<f64>>,
    pub(crate) moderators: Vec<Vec<f64>>,
    /// The root of each row's weight.
    pub(crate) roots: Vec<f64>,
}

impl Series {
    /// Checks the `sample`, whose rows are taken as one series.
    pub fn new(sample: &Sample) -> Result<Self> {
        let (rows, regressors, moderators) = (sample.rows(), &sample.x, &sample.z);
        at_least("regressors", regressors.len(), 1)?;
        at_least("smoothing variables", moderators.len(), 1)?;
        at_least("rows", rows, regressors.len() * (1 + moderators.len()) + 1)?;
        sample.check_columns()?;
        let mut span = Basis::new(rows);
        for (k, regressor) in regressors.iter().enumerate() {
            if !span.push_regressor(regressor, norm(regressor)) {
                return Err(Error::Collinear(Variable::Regressor(k)));
            }
        }
        moderators.iter().enumerate().try_for_each(|(l, moderator)| check_moderator(l, moderator))?;
        // A moderator that is itself a regressor, beside an intercept, makes every window singular.
        for (l, moderator) in moderators.iter().enumerate() {
            let centre = mean(moderator);
            let mut products = regressors
                .iter()
                .map(|x| x.iter().zip(moderator).map(|(x, z)| x * (z - centre)).collect::<Vec<_>>());
            if !products.all(|product| span.push(&product)) {
                return Err(Error::ModeratorAmongRegressors(Variable::Moderator(l)));
            }
        }
        let roots: Vec<f64> =
            (0..rows).map(|row| sample.weights.get(row).map_or(1.0, |weight| weight.sqrt())).collect();
        Ok(Self {
            response: product(&sample.y, &roots),
            regressors: regressors.iter().map(|x| product(x, &roots)).collect(),
            moderators: moderators.clone(),
            roots,
        })
    }

    /// T.
    pub fn rows(&self) -> usize {
        self.response.len()
    }

    /// The given rows, in the given order.
    pub(crate) fn select(&self, rows: &[usize]) -> Self {
        Self {
            response: take(&self.response, rows),
            regressors: take_each(&self.regressors, rows),
            moderators: take_each(&self.moderators, rows),
            roots: take(&self.roots, rows),
        }
    }
}
