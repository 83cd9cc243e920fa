//! A time series with smoothing variables.

use crate::error::{at_least, check_column, check_weights};
use crate::kernel::check_state;
use crate::linalg::{Basis, mean, norm, quotient};
use crate::smoothing::{take, take_all};
use crate::spline_terms::product;
use crate::{Error, Result, Variable};

/// One time series, in time order: a response, linearly independent regressors, and smoothing variables.
///
/// There is an intercept only if a column of ones is among the regressors.
#[derive(Clone, Debug)]
pub struct Series {
    /// The response and the regressors are kept multiplied by the `roots`.
    pub(crate) response: Vec<f64>,
    pub(crate) regressors: Vec<Vec<f64>>,
    pub(crate) states: Vec<Vec<f64>>,
    /// The root of each row's weight.
    pub(crate) roots: Vec<f64>,
}

impl Series {
    /// A series from its columns.
    pub fn new(response: Vec<f64>, regressors: Vec<Vec<f64>>, states: Vec<Vec<f64>>) -> Result<Self> {
        let rows = response.len();
        at_least("regressors", regressors.len(), 1)?;
        at_least("smoothing variables", states.len(), 1)?;
        at_least("rows", rows, regressors.len() * (1 + states.len()) + 1)?;
        check_column(Variable::Response, &response, rows)?;
        let mut span = Basis::new(rows);
        for (k, regressor) in regressors.iter().enumerate() {
            check_column(Variable::Regressor(k), regressor, rows)?;
            if !span.push_regressor(regressor, norm(regressor)) {
                return Err(Error::Collinear(Variable::Regressor(k)));
            }
        }
        states.iter().enumerate().try_for_each(|(l, state)| check_state(l, state, rows))?;
        // A state that is itself a regressor, beside an intercept, makes every window singular.
        for (l, state) in states.iter().enumerate() {
            let centre = mean(state);
            let mut products = regressors
                .iter()
                .map(|x| x.iter().zip(state).map(|(x, z)| x * (z - centre)).collect::<Vec<_>>());
            products
                .all(|product| span.push(&product))
                .then_some(())
                .ok_or(Error::StateAmongRegressors(Variable::State(l)))?;
        }
        Ok(Self { response, regressors, states, roots: vec![1.0; rows] })
    }

    /// Sets each row's positive weight in the sums of squares.
    pub fn with_weights(mut self, weights: Vec<f64>) -> Result<Self> {
        check_weights(&weights, self.rows())?;
        let roots: Vec<f64> = weights.into_iter().map(f64::sqrt).collect();
        let changes = quotient(&roots, &self.roots);
        for column in self.regressors.iter_mut().chain([&mut self.response]) {
            *column = product(column, &changes);
        }
        Ok(Self { roots, ..self })
    }

    /// T.
    pub fn rows(&self) -> usize {
        self.response.len()
    }

    /// The given rows, in the given order.
    pub(crate) fn select(&self, rows: &[usize]) -> Self {
        Self {
            response: take(&self.response, rows),
            regressors: take_all(&self.regressors, rows),
            states: take_all(&self.states, rows),
            roots: take(&self.roots, rows),
        }
    }
}
