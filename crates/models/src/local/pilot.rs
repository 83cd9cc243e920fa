//! Fixed effects and controls, fitted beside splines in the states and then taken out of the response.
//!
//! With B the splines times each regressor, W the controls and M the projection off the effects, the pilot regresses
//! M y on M (B, W) = QR. It leaves the residuals e, and the local fit is made on y* = e + B θ̂. The splines have more
//! knots than would suit a curve, so that they leave little bias in the effects. This is the spline-backfitted
//! kernel estimator of Wang and Yang (2007), and needs no iteration between the smoother and the effects.
//!
//! An estimate g'y* has the influence w = (I - QQ') M g + Q R'⁻¹ (B'g, 0).

use std::ops::Range;

use super::fit::{Clearing, Global};
use super::jackknife::{Work, change};
use super::{Estimated, Model};
use crate::bands::Correlation;
use crate::effects::Within;
use crate::lanes::{LANES, Lanes, set_lane, with_best_simd};
use crate::linalg::{Basis, add_scaled, dot, norm};
use crate::smoothing::take;
use crate::spline_terms::{product, smooth_functions};
use crate::watch::map_shared;
use crate::{Error, Result, Variable};

/// The splines take at most one in this many of the rows that the effects leave.
const ROWS_PER_TERM: usize = 3;

/// An estimate is identified if the columns that were left out change it by less than this share.
const IDENTIFIED: f64 = 1e-5;

/// Enough to share among threads, and few enough to add little to the basis's memory.
const COLUMNS_AT_A_TIME: usize = 8;

/// A fold that alone determines a spline's tail would otherwise pass a wild extrapolation on to the effects.
const FOLDS_RIDGE: f64 = 0.01;

pub(super) struct Pilot<'a> {
    model: &'a Model<'a>,
    within: Within,
    /// The rows, less the effects' rank.
    free_rows: usize,
    splines: Vec<Vec<f64>>,
    /// What they multiply: any column of ones, and the regressors.
    varying: Vec<&'a [f64]>,
    basis: Basis,
    /// The columns of B that are in the basis, by their number. The controls follow them there.
    kept: Vec<usize>,
    coefficients: Vec<f64>,
    pub residuals: Vec<f64>,
    /// y*.
    pub response: Vec<f64>,
    /// Each of the basis's columns times the roots, summed.
    totals: Vec<f64>,
}

impl<'a> Pilot<'a> {
    pub fn new(model: &'a Model<'a>) -> Result<Self> {
        let within = Within::new(model.effects.to_vec());
        let free_rows = model.response.len().saturating_sub(within.rank());
        let ones = model.has_intercept.then_some(&model.roots);
        let varying: Vec<&[f64]> = ones.into_iter().chain(model.regressors).map(Vec::as_slice).collect();
        let most_terms = free_rows / (ROWS_PER_TERM * varying.len() * model.states.len());
        let splines = smooth_functions(model.states, most_terms);
        let width = varying.len() * splines.len() + model.controls.len();
        let mut pilot = Self {
            model,
            residuals: within.of(model.response)?,
            within,
            free_rows,
            splines,
            varying,
            basis: Basis::with_room(model.response.len(), width),
            kept: Vec::new(),
            coefficients: Vec::new(),
            response: model.response.to_vec(),
            totals: Vec::new(),
        };
        pilot.push_splines()?;
        pilot.push_controls()?;
        if free_rows <= pilot.basis.rank() {
            let what = "rows beyond those that the fixed effects use up";
            return Err(Error::TooFew { what, found: free_rows, needed: pilot.basis.rank() + 1 });
        }
        pilot.coefficients = pilot.basis.regress(&mut pilot.residuals);
        if pilot.has_global_part() {
            pilot.response = pilot.less_global_part();
            pilot.totals = take(&pilot.on_splines(&model.roots, 0..model.roots.len()), &pilot.kept);
            pilot.totals.extend(model.controls.iter().map(|control| dot(control, &model.roots)));
        }
        Ok(pilot)
    }

    /// Adds those columns of M B to the basis that are independent.
    fn push_splines(&mut self) -> Result<()> {
        let numbers: Vec<usize> = (0..self.varying.len() * self.splines.len()).collect();
        for numbers in numbers.chunks(COLUMNS_AT_A_TIME) {
            let cleared = map_shared(numbers, |&number| self.cleared(self.column(number)));
            for (&number, cleared) in numbers.iter().zip(cleared) {
                let (column, length) = cleared?;
                if self.basis.push_regressor(&column, length) {
                    self.kept.push(number);
                }
            }
        }
        Ok(())
    }

    /// Adds M W, all of whose columns must be independent.
    fn push_controls(&mut self) -> Result<()> {
        for (k, control) in self.model.controls.iter().enumerate() {
            let (column, length) = self.cleared(control.clone())?;
            if !self.basis.push_regressor(&column, length) {
                return Err(Error::Collinear(Variable::Control(k)));
            }
        }
        Ok(())
    }

    /// Each regressor, cleared of the effects, times the residuals.
    pub fn scores(&self) -> Result<Vec<Vec<f64>>> {
        let scores = map_shared(self.model.regressors, |x| Ok(product(&self.within.of(x)?, &self.residuals)));
        scores.into_iter().collect()
    }

    /// What makes up for the degrees of freedom that the effects and the controls take from a curve's scores.
    pub fn variance_factor(&self, correlation: &Correlation) -> f64 {
        self.counted_rows(correlation) / (self.free_rows - self.model.controls.len()) as f64
    }

    /// The rows, less the rank of the effects that lie within the clusters and so take nothing from their scores.
    fn counted_rows(&self, correlation: &Correlation) -> f64 {
        let clusters = correlation.clusters().of_rows();
        let nested = self.model.effects.iter().filter(|effect| effect.lies_within(clusters));
        (self.model.response.len() - Within::new(nested.cloned().collect()).rank()) as f64
    }

    /// B's column of this `number`.
    fn column(&self, number: usize) -> Vec<f64> {
        product(self.varying[number / self.splines.len()], &self.splines[number % self.splines.len()])
    }

    /// M `column`, and the column's own length.
    fn cleared(&self, mut column: Vec<f64>) -> Result<(Vec<f64>, f64)> {
        crate::stop_if_cancelled();
        let length = norm(&column);
        self.within.residualise(&mut column).map(|()| (column, length))
    }

    fn has_global_part(&self) -> bool {
        !(self.model.effects.is_empty() && self.model.controls.is_empty())
    }

    fn less_global_part(&self) -> Vec<f64> {
        let mut response = self.residuals.clone();
        self.add_splines(&self.coefficients, 1.0, &mut response);
        if self.model.effects_average_zero {
            let roots = &self.model.roots;
            let mut effects = dot(roots, self.model.response) - dot(roots, &response);
            for (control, coefficient) in
                self.model.controls.iter().zip(&self.coefficients[self.kept.len()..])
            {
                effects -= coefficient * dot(roots, control);
            }
            add_scaled(&mut response, effects / dot(roots, roots), roots);
        }
        response
    }

    /// Adds `sign` × B θ to `values`, where θ is the start of the `coefficients`.
    fn add_splines(&self, coefficients: &[f64], sign: f64, values: &mut [f64]) {
        for (&number, coefficient) in self.kept.iter().zip(coefficients) {
            let column = self.varying[number / self.splines.len()]
                .iter()
                .zip(&self.splines[number % self.splines.len()]);
            values
                .iter_mut()
                .zip(column)
                .for_each(|(value, (x, spline))| *value += sign * coefficient * x * spline);
        }
    }

    /// B' `values`, for all its columns. The values are zero outside these `rows`.
    fn on_splines(&self, values: &[f64], rows: Range<usize>) -> Vec<f64> {
        let mut sums = Vec::new();
        for regressor in &self.varying {
            let times_regressor = product(&regressor[rows.clone()], &values[rows.clone()]);
            for spline in &self.splines {
                sums.push(with_best_simd!({ dot(&spline[rows.clone()], &times_regressor) }));
            }
        }
        sums
    }

    /// ĉ, with its errors.
    pub fn controls(&self, correlation: &Correlation) -> Vec<Estimated> {
        if self.model.controls.is_empty() {
            return Vec::new();
        }
        let variance_factor = self.counted_rows(correlation) / (self.free_rows - self.basis.rank()) as f64;
        let estimated = |position: usize| {
            let influence = self.basis.coefficient_weights(position);
            let value = self.coefficients[position];
            (value, correlation.error_in_regression(value, &influence, &self.residuals, variance_factor))
        };
        (self.kept.len()..self.basis.rank()).map(estimated).collect()
    }

    /// A regressor's spline that the effects absorb has an arbitrary coefficient, on which no estimate may depend.
    fn is_identified(&self, influence: &[f64], direct: &[f64], on_splines: &[f64]) -> bool {
        let first_slope = usize::from(self.model.has_intercept) * self.splines.len();
        let agrees = |number: usize| {
            let column = self.column(number);
            (dot(influence, &column) - on_splines[number]).abs() <= IDENTIFIED * norm(direct) * norm(&column)
        };
        (first_slope..on_splines.len()).filter(|number| self.kept.binary_search(number).is_err()).all(agrees)
    }
}

impl Global for Pilot<'_> {
    /// Where regressors move little within the effects' levels, y* is mostly the pilot's own fit. A fold would then be
    /// predicted from its own errors, and the smallest bandwidth would win.
    fn response_by_fold(&self, folds: &[usize]) -> Option<Vec<Lanes>> {
        self.has_global_part().then_some(())?;
        let mut responses = vec![Lanes::default(); folds.len()];
        let without = |&fold: &usize| {
            let rows: Vec<usize> = (0..folds.len()).filter(|&row| folds[row] == fold).collect();
            let mut work = Work::default();
            change(&self.basis, &self.residuals, &rows, FOLDS_RIDGE, &mut work);
            let mut response = self.response.clone();
            self.basis.add_long_combination(&work.change, &mut response);
            self.basis.solve_triangle(&mut work.change);
            self.add_splines(&work.change, -1.0, &mut response);
            response
        };
        for (fold, response) in map_shared(&Vec::from_iter(0..LANES), without).into_iter().enumerate() {
            set_lane(&mut responses, fold, response);
        }
        Some(responses)
    }

    fn clearing(&self, is_kept: &[bool]) -> Result<Clearing<'_>> {
        let rows: Vec<usize> = (0..is_kept.len()).filter(|&row| is_kept[row]).collect();
        let within = Within::new(self.model.effects.iter().map(|effect| effect.take(&rows)).collect());
        Ok(Box::new(move |residuals| {
            let mut cleared = vec![None; residuals.len()];
            let kept = within.of(&take(&residuals, &rows))?;
            rows.iter().zip(kept).for_each(|(&row, residual)| cleared[row] = Some(residual));
            Ok(cleared)
        }))
    }

    fn residuals(&self) -> Option<&[f64]> {
        self.has_global_part().then_some(&self.residuals)
    }

    /// Since Q'M = Q', w is M g + Q (R'⁻¹ (B'g, 0) - Q'g). Both products need only the rows of g's window.
    fn influence(&self, direct: &[f64]) -> Result<Option<Vec<f64>>> {
        let first = direct.iter().position(|&weight| weight != 0.0).unwrap_or(0);
        let rows = first..direct.iter().rposition(|&weight| weight != 0.0).map_or(first, |last| last + 1);
        let on_splines = self.on_splines(direct, rows.clone());
        let mut influence = self.within.of(direct)?;
        let mut coordinates = take(&on_splines, &self.kept);
        coordinates.resize(self.basis.rank(), 0.0);
        if self.model.effects_average_zero {
            // y* also holds the mean of y - B θ̂ - W ĉ.
            let roots = &self.model.roots;
            let share = dot(direct, roots) / dot(roots, roots);
            add_scaled(&mut coordinates, -share, &self.totals);
            add_scaled(&mut influence, share, roots);
        }
        self.basis.solve_transposed_triangle(&mut coordinates);
        for (coordinate, vector) in coordinates.iter_mut().zip(self.basis.vectors()) {
            *coordinate -= with_best_simd!({ dot(&vector[rows.clone()], &direct[rows.clone()]) });
        }
        self.basis.add_long_combination(&coordinates, &mut influence);
        Ok(self.is_identified(&influence, direct, &on_splines).then_some(influence))
    }
}
