//! A time series with smoothing variables.

use crate::error::{at_least, check_column, check_length, check_weights};
use crate::kernel::check_state;
use crate::linalg::{Basis, mean, norm, quotient};
use crate::smoothing::{take, take_all};
use crate::spline_terms::product;
use crate::{Clusters, Error, Result, Variable};

/// One time series, in time order: a response, linearly independent regressors, and smoothing variables.
///
/// There is an intercept only if a column of ones is among the regressors.
#[derive(Clone, Debug)]
pub struct Series {
    /// The response, the regressors and the controls are kept multiplied by the `roots`.
    pub(crate) response: Vec<f64>,
    pub(crate) regressors: Vec<Vec<f64>>,
    pub(crate) controls: Vec<Vec<f64>>,
    pub(crate) states: Vec<Vec<f64>>,
    /// The root of each row's weight.
    pub(crate) roots: Vec<f64>,
    pub(crate) clusters: Option<Clusters>,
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
        Ok(Self {
            response,
            regressors,
            controls: Vec::new(),
            states,
            roots: vec![1.0; rows],
            clusters: None,
        })
    }

    /// Adds a regressor whose coefficient is constant.
    pub fn with_control(mut self, control: Vec<f64>) -> Result<Self> {
        check_column(Variable::Control(self.controls.len()), &control, self.rows())?;
        self.controls.push(product(&control, &self.roots));
        Ok(self)
    }

    /// Sets each row's positive weight in the sums of squares.
    pub fn with_weights(mut self, weights: Vec<f64>) -> Result<Self> {
        check_weights(&weights, self.rows())?;
        let roots: Vec<f64> = weights.into_iter().map(f64::sqrt).collect();
        let changes = quotient(&roots, &self.roots);
        for column in self.regressors.iter_mut().chain(&mut self.controls).chain([&mut self.response]) {
            *column = product(column, &changes);
        }
        Ok(Self { roots, ..self })
    }

    /// Sets the rows' clusters, for the standard errors and the bootstraps. With no way, rows are independent.
    pub fn with_clusters(self, ways: Vec<Vec<usize>>) -> Result<Self> {
        let clusters = (!ways.is_empty()).then(|| Clusters::new(&ways)).transpose()?;
        check_length(Variable::Clusters, clusters.as_ref().map_or(self.rows(), Clusters::rows), self.rows())?;
        Ok(Self { clusters, ..self })
    }

    /// T.
    pub fn rows(&self) -> usize {
        self.response.len()
    }

    /// Refuses a control that depends on the regressors and the earlier controls.
    pub(crate) fn check_controls(&self) -> Result<()> {
        if self.controls.is_empty() {
            return Ok(());
        }
        let mut span = Basis::new(self.rows());
        self.regressors.iter().for_each(|regressor| _ = span.push(regressor));
        match self.controls.iter().position(|control| !span.push_regressor(control, norm(control))) {
            Some(position) => Err(Error::Collinear(Variable::Control(position))),
            None => Ok(()),
        }
    }

    /// The given rows, in the given order.
    pub(crate) fn select(&self, rows: &[usize]) -> Self {
        Self {
            response: take(&self.response, rows),
            regressors: take_all(&self.regressors, rows),
            controls: take_all(&self.controls, rows),
            states: take_all(&self.states, rows),
            roots: take(&self.roots, rows),
            clusters: self.clusters.as_ref().map(|clusters| clusters.take(rows)),
        }
    }
}
