//! The null hypothesis Rβ(z) = g(z, θ) of (2.22), and the model's fit under it.
//!
//! Write β = R⁺g + Nγ, with N a basis of R's null space. Then Y = X'R⁺g(Z, θ) + (N'X)'γ(Z) + ε. With S the
//! local linear smoother on N'X, θ minimises |(I - S)(Y - X'R⁺g)|, and that vector is the null's residual.
//! When R restricts every coefficient, S is zero and this is ordinary or nonlinear least squares.

use super::estimate::Smoothed;
use super::form::{self, affine_slopes};
use crate::error::{at_least, check_column, check_length};
use crate::lanes::{LANES, Lanes, Number, lane_of, set_lane, with_best_simd};
use crate::linalg::{Basis, Projector, add_scaled};
use crate::sample::take;
use crate::smoothing::Windows;
use crate::{Error, Result, Series, Variable};

type Form<'a> = Box<dyn Fn(&[f64]) -> Vec<Vec<f64>> + 'a>;

/// A null hypothesis about the coefficient functions.
pub struct Null<'a> {
    restriction: Option<Restriction<'a>>,
}

struct Restriction<'a> {
    matrix: Vec<Vec<f64>>,
    start: Vec<f64>,
    form: Form<'a>,
}

impl<'a> Null<'a> {
    /// (2.4): every coefficient is constant. The Fourier statistic is then Q₁.
    pub fn constant() -> Self {
        Self { restriction: None }
    }

    /// (2.22): Rβ(Z_t) = g(Z_t, θ) for some θ. The Fourier statistic is then Q₂.
    ///
    /// `restriction` has R's rows. Given θ, `form` returns g: a column over the series' rows for each row of
    /// R. θ is fitted by least squares from `start`, which is empty when g is known.
    pub fn form(
        restriction: Vec<Vec<f64>>,
        start: Vec<f64>,
        form: impl Fn(&[f64]) -> Vec<Vec<f64>> + 'a,
    ) -> Self {
        let restriction = Some(Restriction { matrix: restriction, start, form: Box::new(form) });
        Self { restriction }
    }

    /// Refuses an R whose rows are not independent, or not `regressors` long.
    pub fn check_restriction(restriction: &[Vec<f64>], regressors: usize) -> Result<()> {
        row_space(restriction, regressors).map(drop)
    }

    pub(super) fn is_constancy(&self) -> bool {
        self.restriction.is_none()
    }

    /// R's rows, for a series with this many regressors.
    pub(super) fn matrix(&self, regressors: usize) -> Vec<Vec<f64>> {
        self.restriction
            .as_ref()
            .map_or_else(|| identity(regressors), |restriction| restriction.matrix.clone())
    }
}

fn row_space(matrix: &[Vec<f64>], regressors: usize) -> Result<Basis> {
    at_least("restrictions", matrix.len(), 1)?;
    let mut span = Basis::new(regressors);
    for (index, row) in matrix.iter().enumerate() {
        check_column(Variable::Restriction(index), row, regressors)?;
        span.push(row).then_some(()).ok_or(Error::Dependent(Variable::Restriction(index)))?;
    }
    Ok(span)
}

fn identity(size: usize) -> Vec<Vec<f64>> {
    (0..size).map(|row| (0..size).map(|column| f64::from(row == column)).collect()).collect()
}

/// The null model on a series whose rows are sorted.
pub(super) struct NullModel<'a> {
    null: &'a Null<'a>,
    /// Each sorted row's place in the caller's order, which the form uses.
    order: Vec<usize>,
    /// X'R⁺, a column for each row of R.
    pub restricted: Vec<Vec<f64>>,
    /// The fit of the free functions.
    free: Smoothed,
    /// Where the fit of θ starts.
    start: Vec<f64>,
    affine: Option<Affine>,
}

/// For g(θ) = g₀ + Σ_p (θ - start)_p g_p, the fit is a projection.
struct Affine {
    at_start: Vec<f64>,
    /// (I - S) X'R⁺g₀.
    offset: Vec<f64>,
    projector: Projector,
    /// Row-major: from the response to the steps in θ, and from those to the change in g.
    to_steps: Vec<f64>,
    to_change: Vec<f64>,
    /// How many parameters take a step. Others change no fitted value.
    steps: usize,
}

/// The null's fit to blocks of responses.
pub(super) struct NullFit {
    /// For each block, g(Z_t, θ̂) for each row of R.
    pub restricted: Vec<Lanes>,
    pub residuals: Vec<Lanes>,
    /// For each block, 1 in the lanes that keep their best iterate because their fit did not converge.
    pub unconverged: Vec<Lanes>,
}

impl<'a> NullModel<'a> {
    pub fn new(null: &'a Null<'a>, sorted: &Series, order: Vec<usize>, windows: &Windows) -> Result<Self> {
        let (regressors, matrix) = (sorted.regressors.len(), null.matrix(sorted.regressors.len()));
        let mut span = row_space(&matrix, regressors)?;
        let combined = |weights: &[f64]| {
            let mut column = vec![0.0; sorted.rows()];
            sorted.regressors.iter().zip(weights).for_each(|(x, &weight)| add_scaled(&mut column, weight, x));
            column
        };
        let restricted = (0..matrix.len()).map(|row| combined(&span.coefficient_weights(row))).collect();
        identity(regressors).iter().for_each(|axis| _ = span.push(axis));
        let unrestricted: Vec<Vec<f64>> = span.vectors().skip(matrix.len()).map(combined).collect();
        let free = Smoothed::new(sorted, &unrestricted, windows)?;
        let start = null
            .restriction
            .as_ref()
            .map_or_else(|| vec![0.0; regressors], |restriction| restriction.start.clone());
        let mut model = Self { null, order, restricted, free, start, affine: None };
        model.affine = model.affine_fit(windows)?;
        if model.affine.is_none() {
            let solution =
                model.nonlinear_fit(windows, &model.free.residuals(windows, sorted.response.clone()))?;
            model.start = solution.checked()?.parameters;
        }
        Ok(model)
    }

    /// Fits each lane of each block. Without `residuals_wanted`, they may be left out.
    pub fn fit(&self, windows: &Windows, responses: &[Lanes], residuals_wanted: bool) -> Result<NullFit> {
        let (rows, length) = (self.order.len(), self.order.len() * self.restricted.len());
        let blocks = responses.len() / rows;
        let is_known = self.start.is_empty();
        let residuals = if is_known && !residuals_wanted {
            Vec::new()
        } else {
            self.free.residuals(windows, responses.to_vec())
        };
        let mut fit = NullFit {
            restricted: vec![Lanes::default(); blocks * length],
            residuals,
            unconverged: vec![Lanes::default(); blocks],
        };
        let mut residuals = fit.residuals.chunks_exact_mut(rows);
        for (block, restricted) in fit.restricted.chunks_exact_mut(length).enumerate() {
            let residuals = residuals.next().unwrap_or_default();
            match &self.affine {
                Some(affine) => affine.fit(residuals, restricted),
                None => self.fit_each_lane(windows, residuals, restricted, &mut fit.unconverged[block])?,
            }
        }
        Ok(fit)
    }

    fn fit_each_lane(
        &self,
        windows: &Windows,
        block: &mut [Lanes],
        restricted: &mut [Lanes],
        unconverged: &mut Lanes,
    ) -> Result<()> {
        for lane in 0..LANES {
            let solution = self.nonlinear_fit(windows, &lane_of(block, lane))?;
            set_lane(block, lane, solution.residuals);
            set_lane(restricted, lane, self.form(&solution.parameters)?);
            unconverged.0[lane] = f64::from(!solution.converged);
        }
        Ok(())
    }

    fn nonlinear_fit(&self, windows: &Windows, target: &[f64]) -> Result<form::Solution> {
        form::least_squares(
            &|parameters| Ok(self.free.residuals(windows, self.offset(&self.form(parameters)?))),
            target,
            &self.start,
        )
    }

    fn affine_fit(&self, windows: &Windows) -> Result<Option<Affine>> {
        let at_start = self.form(&self.start)?;
        let Some(slopes) = affine_slopes(&|parameters| self.form(parameters), &self.start, &at_start) else {
            return Ok(None);
        };
        let (mut basis, mut effective) = (Basis::new(self.order.len()), Vec::new());
        for (p, slope) in slopes.iter().enumerate() {
            let offset = self.offset(slope);
            let length = crate::linalg::norm(&offset);
            effective
                .extend(basis.push_relative_to(&self.free.residuals(windows, offset), length).then_some(p));
        }
        let to_change = (0..at_start.len())
            .flat_map(|row| effective.iter().map(|&p| slopes[p][row]).collect::<Vec<_>>())
            .collect();
        let offset = self.offset(&at_start);
        Ok(Some(Affine {
            offset: if offset.iter().all(|value| *value == 0.0) {
                offset
            } else {
                self.free.residuals(windows, offset)
            },
            projector: Projector::new(&basis),
            to_steps: (0..basis.rank()).flat_map(|k| basis.coefficient_weights(k)).collect(),
            to_change,
            steps: effective.len(),
            at_start,
        }))
    }

    /// g(Z_t, θ) over the sorted rows, for each row of R in turn.
    fn form(&self, parameters: &[f64]) -> Result<Vec<f64>> {
        let rows = self.order.len();
        let Some(restriction) = &self.null.restriction else {
            return Ok(parameters.iter().flat_map(|&value| std::iter::repeat_n(value, rows)).collect());
        };
        let columns = (restriction.form)(parameters);
        check_length(Variable::Form, columns.len(), self.restricted.len())?;
        columns.iter().try_for_each(|column| check_column(Variable::Form, column, rows))?;
        Ok(columns.iter().flat_map(|column| take(column, &self.order)).collect())
    }

    /// X'R⁺g.
    fn offset(&self, form: &[f64]) -> Vec<f64> {
        let mut offset = vec![0.0; self.order.len()];
        for (column, values) in self.restricted.iter().zip(form.chunks_exact(self.order.len())) {
            offset.iter_mut().zip(column).zip(values).for_each(|((offset, x), g)| *offset += x * g);
        }
        offset
    }
}

impl Affine {
    /// Turns a block of cleared responses into residuals, and writes g(Z, θ̂) to `restricted`.
    fn fit(&self, block: &mut [Lanes], restricted: &mut [Lanes]) {
        block.iter_mut().zip(&self.offset).for_each(|(value, &offset)| *value -= Lanes::splat(offset));
        let mut steps = vec![Lanes::default(); self.steps];
        Lanes::multiply(&self.to_steps, block, &mut steps);
        with_best_simd!({
            for (row, (value, &at_start)) in restricted.iter_mut().zip(&self.at_start).enumerate() {
                *value = Lanes::splat(at_start);
                for (&step, &change) in steps.iter().zip(&self.to_change[row * steps.len()..]) {
                    *value += step * change;
                }
            }
        });
        self.projector.residualise(block);
    }
}
