//! A time series with state variables.

use crate::error::{at_least, check_column};
use crate::kernel::check_state;
use crate::linalg::{Basis, mean, norm};
use crate::{Error, Result, Variable};

/// One time series, in time order: a response, linearly independent regressors, and state variables.
///
/// There is an intercept only if a column of ones is among the regressors.
#[derive(Clone, Debug)]
pub struct Series {
    pub(crate) response: Vec<f64>,
    pub(crate) regressors: Vec<Vec<f64>>,
    pub(crate) states: Vec<Vec<f64>>,
}

impl Series {
    /// A series from its columns.
    pub fn new(response: Vec<f64>, regressors: Vec<Vec<f64>>, states: Vec<Vec<f64>>) -> Result<Self> {
        let rows = response.len();
        at_least("regressors", regressors.len(), 1)?;
        at_least("state variables", states.len(), 1)?;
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
        Ok(Self { response, regressors, states })
    }

    /// T.
    pub fn rows(&self) -> usize {
        self.response.len()
    }

    /// The given rows, in the given order.
    pub(crate) fn select(&self, rows: &[usize]) -> Self {
        use crate::smoothing::{take, take_all};
        Self {
            response: take(&self.response, rows),
            regressors: take_all(&self.regressors, rows),
            states: take_all(&self.states, rows),
        }
    }
}
