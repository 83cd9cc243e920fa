//! Constant coefficients beside varying ones, by profile least squares (Fan and Huang 2005).
//!
//! With S the local linear smoother on the regressors whose coefficients vary, and W the other columns,
//!
//! ```text
//! ĉ = (W̃'W̃)⁻¹W̃'(I - S) Y,    W̃ = (I - S) W.
//! ```

use crate::lanes::{Number, subtract, with_best_simd};
use crate::linalg::{Basis, Projector, norm};
use crate::smoothing::{Degree, LocalDesign, Operator, Windows};
use crate::{Error, Result, Series, Variable};

/// The fit of varying and constant coefficients as a linear map, on rows sorted by the first state.
pub(super) struct Profile {
    /// S, as the two sides of an operator, unless no coefficient varies.
    smoother: Option<[Vec<Vec<f64>>; 2]>,
    /// W: the controls, and then those further columns that add something.
    columns: Vec<Vec<f64>>,
    /// W̃.
    cleared: Basis,
    projector: Projector,
}

impl Profile {
    pub fn new(
        sorted: &Series,
        varying: &[Vec<f64>],
        further: &[Vec<f64>],
        windows: &Windows,
    ) -> Result<Self> {
        let mut smoother = None;
        if !varying.is_empty() {
            let design = LocalDesign::new(sorted.response.clone(), varying, &sorted.states, Degree::Linear);
            smoother = Some([design.smoother(windows)?, design.columns]);
        }
        let cleared = Basis::new(sorted.rows());
        let mut profile =
            Self { smoother, columns: Vec::new(), projector: Projector::new(&cleared), cleared };
        if sorted.controls.is_empty() && further.is_empty() {
            return Ok(profile);
        }
        // S reproduces its own columns, but with more rounding error than a test of rank allows.
        let mut span = Basis::new(sorted.rows());
        profile.smoother.iter().flat_map(|[_, right]| right).for_each(|column| _ = span.push(column));
        for (position, column) in sorted.controls.iter().chain(further).enumerate() {
            let unsmoothed = profile.less_smoothed(windows, column.clone());
            if span.push_regressor(column, norm(column))
                && profile.cleared.push_regressor(&unsmoothed, norm(column))
            {
                profile.columns.push(column.clone());
            } else if position < sorted.controls.len() {
                return Err(Error::Collinear(Variable::Control(position)));
            }
        }
        profile.projector = Projector::new(&profile.cleared);
        Ok(profile)
    }

    /// (I - S) times each of the `vectors`.
    pub fn less_smoothed<N: Number>(&self, windows: &Windows, mut vectors: Vec<N>) -> Vec<N> {
        if let Some([left, right]) = &self.smoother {
            let smoothed = Operator { windows, left, right }.apply(&vectors);
            subtract(&mut vectors, &smoothed);
        }
        vectors
    }

    /// What the fit leaves of each of the `vectors`.
    pub fn residuals<N: Number>(&self, windows: &Windows, vectors: Vec<N>) -> Vec<N> {
        let mut residuals = self.less_smoothed(windows, vectors);
        if !self.columns.is_empty() {
            residuals
                .chunks_exact_mut(windows.source_count())
                .for_each(|one| self.projector.residualise(one));
        }
        residuals
    }

    /// Each row's weight in its own fitted value, to first order.
    pub fn leverages(&self, windows: &Windows) -> Vec<f64> {
        let mut leverages = vec![0.0; windows.source_count()];
        if let Some([left, right]) = &self.smoother {
            for (row, leverage) in leverages.iter_mut().enumerate() {
                let mut peak = [1.0];
                windows.weigh(row, row..row + 1, &mut peak);
                *leverage = peak[0] * left.iter().zip(right).map(|(a, b)| a[row] * b[row]).sum::<f64>();
            }
        }
        self.cleared.add_leverages(&mut leverages);
        leverages
    }

    pub fn constants(&self, windows: &Windows) -> Constants {
        let influence = |k| {
            let mut influence = self.cleared.coefficient_weights(k);
            if let Some([left, right]) = &self.smoother {
                let transposed = Operator { windows, left: right, right: left }.apply(&influence);
                subtract(&mut influence, &transposed);
            }
            influence
        };
        Constants {
            columns: self.columns.clone(),
            influences: (0..self.columns.len()).map(influence).collect(),
        }
    }
}

/// W, and for each of its columns the combination of the response that gives its coefficient.
#[derive(Default)]
pub(super) struct Constants {
    pub columns: Vec<Vec<f64>>,
    pub influences: Vec<Vec<f64>>,
}

impl Constants {
    /// Of the whole model, in which every regressor's coefficient varies.
    pub fn new(sorted: &Series, further: &[Vec<f64>], windows: &Windows) -> Result<Self> {
        if sorted.controls.is_empty() && further.is_empty() {
            return Ok(Self::default());
        }
        Ok(Profile::new(sorted, &sorted.regressors, further, windows)?.constants(windows))
    }

    /// Replaces a `response` Y by Y - W ĉ, and returns ĉ.
    pub fn remove<N: Number>(&self, response: &mut [N]) -> Vec<N> {
        let mut coefficients = vec![N::default(); self.columns.len()];
        for (influence, coefficient) in self.influences.iter().zip(coefficients.chunks_exact_mut(1)) {
            N::multiply(influence, response, coefficient);
        }
        with_best_simd!({
            for (column, &coefficient) in self.columns.iter().zip(&coefficients) {
                response.iter_mut().zip(column).for_each(|(y, &w)| *y -= coefficient * w);
            }
        });
        coefficients
    }
}
