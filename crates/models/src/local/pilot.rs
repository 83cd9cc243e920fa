//! Fixed effects and controls, fitted beside splines in the states and then taken out of the response.
//!
//! With B the splines times each regressor, W the controls and M the projection off the effects, the pilot regresses
//! M y on M (B, W) = QR. It leaves the residuals e, and the local fit is made on y* = e + B θ̂. The splines have more
//! knots than would suit a curve, so that they leave little bias in the effects. This is the spline-backfitted
//! kernel estimator of Wang and Yang (2007), and needs no iteration between the smoother and the effects.
//!
//! An estimate g'y* has the influence w = (I - QQ') M g + Q R'⁻¹ (B'g, 0).

use std::ops::Range;

use super::fit::{Clearing, Global, LocalCurves, Part};
use super::jackknife::{Work, change};
use super::{Columns, Curves, Estimated, Intercept, Proxies, Request};
use crate::bands::Correlation;
use crate::effects::{Grouping, Within};
use crate::lanes::{LANES, Lanes, set_lane, with_best_simd};
use crate::linalg::{Basis, add_scaled, dot, norm};
use crate::smoothing::{median, take};
use crate::spline_terms::{product, smooth_functions};
use crate::watch::map_shared;
use crate::{Arrangement, Error, Result, Variable};

/// The splines take at most one in this many of the rows that the effects leave.
const ROWS_PER_TERM: usize = 3;

/// An estimate is identified if the columns that were left out change it by less than this share.
const IDENTIFIED: f64 = 1e-5;

/// Enough to share among threads, and few enough to add little to the basis's memory.
const COLUMNS_AT_A_TIME: usize = 8;

/// A fold that alone determines a spline's tail would otherwise pass a wild extrapolation on to the effects.
const FOLDS_RIDGE: f64 = 0.01;

/// y = b₀(z) + β(z)'x + c'w + effects + error. All but the states are multiplied by the `roots` of the weights.
pub(crate) struct Model<'a> {
    pub response: &'a [f64],
    pub regressors: &'a [Vec<f64>],
    pub controls: &'a [Vec<f64>],
    pub states: &'a [Vec<f64>],
    pub roots: Vec<f64>,
    pub effects: &'a [Grouping],
    pub has_intercept: bool,
    /// Whether the effects average zero, so that a curve has the response's level.
    pub effects_average_zero: bool,
    /// Whether b₀ is set to zero at the states' medians.
    pub has_origin: bool,
}

/// The `arrangement` has the model's order of rows, and so have the residuals.
pub(crate) fn fit_beside_pilot(
    model: &Model,
    arrangement: &Arrangement,
    request: &Request,
) -> Result<Curves> {
    let pilot = Pilot::new(model)?;
    let persistence = arrangement.has_blocks().then(|| arrangement.persistence(&pilot.residuals)).flatten();
    let scores = map_shared(model.regressors, |x| Ok(product(&pilot.within.of(x)?, &pilot.residuals)));
    let scores: Vec<Vec<f64>> = scores.into_iter().collect::<Result<_>>()?;
    let (correlation, blocks) = arrangement.correlation(model.states, &scores, persistence);
    let rows = model.response.len();
    let nested = model.effects.iter().filter(|effect| effect.lies_within(correlation.clusters().of_rows()));
    let counted = (rows - Within::new(nested.cloned().collect()).rank()) as f64;
    let controls = pilot.controls(&correlation, counted / (pilot.free_rows - pilot.basis.rank()) as f64);
    let columns = Columns {
        response: pilot.response.clone(),
        regressors: model.regressors.to_vec(),
        states: model.states.to_vec(),
        roots: model.roots.clone(),
        intercept: if model.has_intercept { Intercept::Fitted } else { Intercept::Absent },
        proxies: Proxies::Shared(Vec::new()),
    };
    let part = Part::new(0, columns, correlation, counted / (pilot.free_rows - model.controls.len()) as f64);
    let local = LocalCurves::new(vec![part], &pilot, request)?;

    let medians: Vec<f64> = model.states.iter().map(|state| median(state.clone())).collect();
    let origin = model.has_origin.then(|| local.at(&local.parts[0], &medians)).flatten();
    let mut slopes =
        local.curves(&local.parts[0], pilot.varying.len(), origin.as_ref().map(|all| &all[0]))?;
    let unweighted = |(residual, root): (Option<f64>, &f64)| Some(residual? / root);
    Ok(Curves {
        intercepts: slopes.drain(..usize::from(model.has_intercept)).collect(),
        slopes: vec![slopes],
        origin: origin.map(|_| medians),
        controls,
        is_widened: local.is_widened(),
        is_interpolated: local.is_interpolated(),
        residuals: local.residuals()?.into_iter().zip(&model.roots).map(unweighted).collect(),
        bandwidths: local.bandwidths,
        blocks,
        persistence,
    })
}

struct Pilot<'a> {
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
    residuals: Vec<f64>,
    /// y*.
    response: Vec<f64>,
    /// Each of the basis's columns times the roots, summed.
    totals: Vec<f64>,
}

impl<'a> Pilot<'a> {
    fn new(model: &'a Model<'a>) -> Result<Self> {
        let within = Within::new(model.effects.to_vec());
        let free_rows = model.response.len().saturating_sub(within.rank());
        let ones = model.has_intercept.then_some(&model.roots);
        let varying: Vec<&[f64]> = ones.into_iter().chain(model.regressors).map(Vec::as_slice).collect();
        let most_terms = free_rows / (ROWS_PER_TERM * varying.len() * model.states.len());
        let splines = smooth_functions(model.states, most_terms);
        let numbers: Vec<usize> = (0..varying.len() * splines.len()).collect();
        let mut pilot = Self {
            model,
            residuals: within.of(model.response)?,
            within,
            free_rows,
            splines,
            varying,
            basis: Basis::with_room(model.response.len(), numbers.len() + model.controls.len()),
            kept: Vec::new(),
            coefficients: Vec::new(),
            response: model.response.to_vec(),
            totals: Vec::new(),
        };
        for numbers in numbers.chunks(COLUMNS_AT_A_TIME) {
            let cleared = map_shared(numbers, |&number| pilot.cleared(pilot.column(number)));
            for (&number, cleared) in numbers.iter().zip(cleared) {
                let (column, length) = cleared?;
                pilot.kept.extend(pilot.basis.push_regressor(&column, length).then_some(number));
            }
        }
        for (k, control) in model.controls.iter().enumerate() {
            let (column, length) = pilot.cleared(control.clone())?;
            pilot
                .basis
                .push_regressor(&column, length)
                .then_some(())
                .ok_or(Error::Collinear(Variable::Control(k)))?;
        }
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

    /// The scores' squares are multiplied by `variance_factor`.
    fn controls(&self, correlation: &Correlation, variance_factor: f64) -> Vec<Estimated> {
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
