//! The null hypothesis Rβ(z) = g(z, θ) of (2.22), and the model's fit under it.
//!
//! Write β = R⁺g + Nγ, with N a basis of R's null space. Then Y = X'R⁺g(Z, θ) + (N'X)'γ(Z) + ε. With S the
//! local linear smoother on N'X, θ minimises |(I - S)(Y - X'R⁺g)|, and that vector is the null's residual.
//! When R restricts every coefficient, S is zero and this is ordinary or nonlinear least squares.

use super::estimate::Smoothed;
use crate::error::{at_least, check_column, check_length};
use crate::lanes::{LANES, Lanes, Number, lane_of, set_lane, with_best_simd};
use crate::linalg::{Basis, Projector, add_scaled, norm};
use crate::sample::take;
use crate::smoothing::Windows;
use crate::{Error, Result, Series, Variable};

type FormFunction<'a> = Box<dyn Fn(&[f64]) -> Vec<Vec<f64>> + 'a>;

/// A null hypothesis about the coefficient functions.
pub struct SeriesNull<'a> {
    restriction: Option<StatedRestriction<'a>>,
}

struct StatedRestriction<'a> {
    matrix: Vec<Vec<f64>>,
    start: Vec<f64>,
    form: FormFunction<'a>,
}

impl<'a> SeriesNull<'a> {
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
        let restriction = Some(StatedRestriction { matrix: restriction, start, form: Box::new(form) });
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
    null: &'a SeriesNull<'a>,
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
    pub fn new(
        null: &'a SeriesNull<'a>,
        sorted: &Series,
        order: Vec<usize>,
        windows: &Windows,
    ) -> Result<Self> {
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

    fn nonlinear_fit(&self, windows: &Windows, target: &[f64]) -> Result<Minimum> {
        least_squares(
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

/// The fit has converged when the next step would change it by less than this share of the residual.
const TOLERANCE: f64 = 1e-9;
const MOST_STEPS: usize = 100;

/// The residual has stopped falling if it loses less than this share in this many steps.
const FLAT: f64 = 1e-5;
const FLAT_STEPS: usize = 10;

/// A vector as a function of parameters.
pub(super) type VectorFunction<'a> = &'a dyn Fn(&[f64]) -> Result<Vec<f64>>;

/// If `function` is affine, its change for each unit step from `start`.
pub(super) fn affine_slopes(
    function: VectorFunction,
    start: &[f64],
    at_start: &[f64],
) -> Option<Vec<Vec<f64>>> {
    let change = |steps: &[f64]| {
        let mut moved = function(&start.iter().zip(steps).map(|(a, b)| a + b).collect::<Vec<_>>()).ok()?;
        add_scaled(&mut moved, -1.0, at_start);
        Some(moved)
    };
    let unit_step = |p: usize| change(&(0..start.len()).map(|q| f64::from(p == q)).collect::<Vec<_>>());
    let slopes: Vec<Vec<f64>> = (0..start.len()).map(unit_step).collect::<Option<_>>()?;
    // Steps of both signs and very different sizes, none of them round.
    for size in [0.37, -2.9, 41.3, -517.1] {
        let steps: Vec<f64> =
            (0..start.len()).map(|p| size * (1.0 + libm::sin(size * (p + 1) as f64) / 2.0)).collect();
        let mut gap = change(&steps)?;
        let scale = norm(&gap) + size.abs() * norm(at_start);
        slopes.iter().zip(&steps).for_each(|(slope, step)| add_scaled(&mut gap, -step, slope));
        (norm(&gap) <= 1e-11 * scale).then_some(())?;
    }
    Some(slopes)
}

pub(super) struct Minimum {
    pub parameters: Vec<f64>,
    pub residuals: Vec<f64>,
    pub converged: bool,
    /// A parameter that had no effect of its own at any step.
    pub unidentified: Option<usize>,
}

impl Minimum {
    pub fn checked(self) -> Result<Self> {
        match self.unidentified {
            Some(p) => Err(Error::Unidentified(Variable::Parameter(p))),
            None if self.converged => Ok(self),
            None => Err(Error::NotConverged { what: "the fit of the null's form", iterations: MOST_STEPS }),
        }
    }
}

/// Minimises |target - function(θ)| from `start`, by Levenberg and Marquardt's damped Gauss-Newton steps.
///
/// The best θ may lie at infinity, as when a smooth transition turns abrupt. The test needs only the fitted
/// values, so a fit also counts as converged when it ends with the sum of squares no longer falling.
pub(super) fn least_squares(function: VectorFunction, target: &[f64], start: &[f64]) -> Result<Minimum> {
    let residuals_at = |parameters: &[f64]| -> Result<Vec<f64>> {
        Ok(function(parameters)?.iter().zip(target).map(|(fitted, target)| target - fitted).collect())
    };
    let (mut parameters, mut residuals) = (start.to_vec(), residuals_at(start)?);
    let (mut damping, mut had_effect, mut lengths) = (0.0, vec![false; start.len()], Vec::new());
    let converged = loop {
        let (slopes, length) = (jacobian(function, &parameters)?, norm(&residuals));
        slopes.iter().for_each(|(p, _)| had_effect[*p] = true);
        lengths.push(length);
        if damped_step(&slopes, &residuals, 0.0).1 <= TOLERANCE * length.max(1e-6 * norm(target)) {
            break true;
        }
        if lengths.len() == MOST_STEPS {
            break lengths[MOST_STEPS - FLAT_STEPS] <= length * (1.0 + FLAT);
        }
        let improved = loop {
            let mut trial = parameters.clone();
            slopes
                .iter()
                .zip(damped_step(&slopes, &residuals, damping).0)
                .for_each(|((p, _), step)| trial[*p] += step);
            // The last steps lower the sum of squares by less than rounding can show.
            match residuals_at(&trial).ok().filter(|new| norm(new) <= length * (1.0 + 1e-14)) {
                Some(new) => break Some((trial, new)),
                None if damping > 1e12 => break None,
                None => damping = f64::max(10.0 * damping, 1e-6),
            }
        };
        // If not even a tiny step downhill helps, this is a minimum to within rounding.
        let Some(improved) = improved else { break true };
        (parameters, residuals) = improved;
        damping /= 5.0;
    };
    Ok(Minimum { parameters, residuals, converged, unidentified: had_effect.iter().position(|had| !had) })
}

/// The step that minimises |residuals - J step|² + `damping` Σ |J_p|² step_p², and the length of J step.
fn damped_step(slopes: &[(usize, Vec<f64>)], residuals: &[f64], damping: f64) -> (Vec<f64>, f64) {
    let padded = |column: &[f64]| [column, &vec![0.0; slopes.len()]].concat();
    let mut basis = Basis::new(residuals.len() + slopes.len());
    for (position, (_, slope)) in slopes.iter().enumerate() {
        let mut column = padded(slope);
        column[residuals.len() + position] = damping.sqrt() * norm(slope);
        basis.push_relative_to(&column, 0.0);
    }
    let mut left = padded(residuals);
    let step = basis.regress(&mut left);
    add_scaled(&mut left, -1.0, residuals);
    (step, norm(&left))
}

/// The independent columns of the Jacobian by central differences, each with its parameter.
fn jacobian(function: VectorFunction, parameters: &[f64]) -> Result<Vec<(usize, Vec<f64>)>> {
    let (mut span, mut slopes) = (None, Vec::new());
    for p in 0..parameters.len() {
        let step = 1e-5 * parameters[p].abs().max(0.1);
        let shifted = |by: f64| {
            function(
                &parameters
                    .iter()
                    .enumerate()
                    .map(|(q, value)| value + f64::from(p == q) * by)
                    .collect::<Vec<_>>(),
            )
        };
        let (above, below) = (shifted(step)?, shifted(-step)?);
        let slope: Vec<f64> =
            above.iter().zip(below).map(|(above, below)| (above - below) / (2.0 * step)).collect();
        // The differences carry the function's rounding error, divided by the step.
        if span
            .get_or_insert_with(|| Basis::new(slope.len()))
            .push_relative_to(&slope, norm(&slope).max(1e-3 * norm(&above) / step))
        {
            slopes.push((p, slope));
        }
    }
    Ok(slopes)
}
