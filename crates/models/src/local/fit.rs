//! The curves at given points, with their errors.
//!
//! The centre at a point is Σ g_r y*_r, where y* is the response less its global part. That is Σ w_r y_r for some
//! influence w. Row r's part in the error is g_r times its residual from the window's fit without its cluster, plus
//! (w_r - g_r) times its residual from the global fit.

use std::ops::Range;

use super::bandwidth::{self, Placed};
use super::jackknife::held_out;
use super::prediction::Predictor;
use super::rows::{Columns, Rows};
use super::window::{Degree, Solution, Window};
use super::{Bandwidths, Curve, Request};
use crate::bands::Correlation;
use crate::error::check_points;
use crate::lanes::{Lanes, subtract};
use crate::watch::map_shared;
use crate::{Bandwidth, Error, Kernel, Result, Variable};

/// A singular window is widened by this factor at a time.
const WIDENING: f64 = 1.3;

/// An interval needs this many more rows in the window than there are columns.
const FEWEST_SPARE_ROWS: usize = 3;

/// Up to this many rows, each residual comes from a window of its own. Past it, cells of this many bandwidths share one.
const MOST_OWN_WINDOWS: usize = 2000;
const RESIDUALS_CELL: f64 = 1.0 / 16.0;

/// Takes what is not local out of weighted residuals in some rows. It gives `None` in the other rows.
pub(crate) type Clearing<'a> = Box<dyn Fn(Vec<f64>) -> Result<Vec<Option<f64>>> + 'a>;

/// The part of the model that is fitted on all rows at once.
pub(crate) trait Global: Sync {
    /// In each lane, y* when that fold is left out of the global fit. `None` if that changes too little to matter.
    fn response_by_fold(&self, folds: &[usize]) -> Option<Vec<Lanes>>;

    /// For the rows that are kept.
    fn clearing(&self, is_kept: &[bool]) -> Result<Clearing<'_>>;

    /// The global fit's residuals, if its error counts.
    fn residuals(&self) -> Option<&[f64]>;

    /// w, given g. `None` if the global part absorbs what g estimates.
    fn influence(&self, direct: &[f64]) -> Result<Option<Vec<f64>>>;
}

/// Rows that share their curves.
pub(crate) struct Part {
    /// Their places in the sample.
    range: Range<usize>,
    /// `None` if the regressors are collinear in them.
    rows: Option<Rows>,
    pub correlation: Correlation,
    /// What makes up for the degrees of freedom that the global part takes from a cluster's score.
    inflation: f64,
}

impl Part {
    /// The scores' squares are multiplied by `variance_factor`.
    pub fn new(first: usize, columns: Columns, correlation: Correlation, variance_factor: f64) -> Self {
        let range = first..first + columns.response.len();
        let rows = Rows::new(columns, correlation.clusters());
        Self { range, rows, correlation, inflation: variance_factor.sqrt() }
    }
}

pub(crate) struct LocalCurves<'a> {
    pub parts: Vec<Part>,
    global: &'a dyn Global,
    request: &'a Request<'a>,
    kernel: Kernel,
    pub bandwidths: Vec<f64>,
}

/// One coefficient at one point.
#[derive(Clone)]
pub(crate) struct AtPoint {
    estimate: f64,
    corrected: Option<Corrected>,
}

#[derive(Clone)]
struct Corrected {
    centre: f64,
    /// g, and g times the held-out residuals, over the part's rows.
    direct: Vec<f64>,
    parts: Vec<f64>,
}

impl AtPoint {
    fn less(mut self, origin: &Self) -> Self {
        self.estimate -= origin.estimate;
        self.corrected = self.corrected.zip(origin.corrected.as_ref()).map(|(mut own, origin)| {
            own.centre -= origin.centre;
            subtract(&mut own.direct, &origin.direct);
            subtract(&mut own.parts, &origin.parts);
            own
        });
        self
    }
}

impl<'a> LocalCurves<'a> {
    /// Settles the bandwidths.
    pub fn new(parts: Vec<Part>, global: &'a dyn Global, request: &'a Request<'a>) -> Result<Self> {
        let placed = placed(&parts);
        let states = placed.first().ok_or(Error::Collinear(Variable::Regressor(0)))?.0.states.len();
        check_points(request.points, states)?;
        let (kernel, bandwidths) = match &request.bandwidths {
            Bandwidths::Chosen(kernel) => {
                (*kernel, bandwidth::choose(&placed, total(&parts), global, *kernel)?)
            }
            Bandwidths::AtLeast(smoother) | Bandwidths::Exactly(smoother) => {
                smoother.check_dimensions(states)?;
                (smoother.kernel(), smoother.factors().map(|factor| factor.bandwidth().get()).collect())
            }
        };
        bandwidths.iter().try_for_each(|&bandwidth| Bandwidth::new(bandwidth).map(drop))?;
        Ok(Self { parts, global, request, kernel, bandwidths })
    }

    fn points(&self) -> impl Iterator<Item = Vec<f64>> {
        let points = self.request.points;
        (0..points[0].len()).map(move |point| points.iter().map(|column| column[point]).collect())
    }

    fn widens(&self) -> bool {
        !matches!(self.request.bandwidths, Bandwidths::Exactly(_))
    }

    /// Whether some estimate comes from a window that is wider than the bandwidths.
    pub fn is_widened(&self) -> bool {
        let is_sparse = |rows: &Rows| {
            self.points()
                .any(|at| rows.supports(&at, &self.bandwidths) && rows.widening(&at, &self.bandwidths) > 1.0)
        };
        self.widens() && placed(&self.parts).iter().any(|(rows, _)| is_sparse(rows))
    }

    /// Whether some point lies in a long step of a state that takes few values.
    pub fn is_interpolated(&self) -> bool {
        let has_such = |rows: &Rows| self.points().any(|at| rows.is_between_steps(at[0], self.bandwidths[0]));
        placed(&self.parts).iter().any(|(rows, _)| has_such(rows))
    }

    /// The `count` curves of a `part`. The first is measured from its value at any `origin`.
    pub fn curves(&self, part: &Part, count: usize, origin: Option<&AtPoint>) -> Result<Vec<Curve>> {
        let at_point = |at: &Vec<f64>| -> Result<Vec<_>> {
            let mut found = self.at(part, at).into_iter().flatten();
            let of_curve = |position: usize| {
                let point = found.next().map(|point| match origin {
                    Some(origin) if position == 0 => point.less(origin),
                    _ => point,
                });
                Ok(point.map(|point| self.with_error(part, point)).transpose()?.flatten())
            };
            (0..count).map(of_curve).collect()
        };
        let mut curves = vec![Curve::new(); count];
        for values in map_shared(&self.points().collect::<Vec<_>>(), at_point) {
            curves.iter_mut().zip(values?).for_each(|(curve, value)| curve.push(value));
        }
        Ok(curves)
    }

    /// Each curve of a `part` at one point.
    pub fn at(&self, part: &Part, at: &[f64]) -> Option<Vec<AtPoint>> {
        let rows = part.rows.as_ref()?;
        let mut window = Window::default();
        let linear = if self.widens() {
            rows.supports(at, &self.bandwidths).then_some(())?;
            self.widened(rows, at, Degree::Linear, &mut window)?
        } else {
            window.fill(rows, at, &self.bandwidths, self.kernel, Degree::Linear);
            window.solve(rows).filter(|solution| solution.basis.rank() < window.free_rows)?
        };
        let quadratic = self.request.errors.then(|| self.widened(rows, at, Degree::Quadratic, &mut window));
        let mut corrected = quadratic.flatten().map(|fit| corrected(part, rows, &window, &fit).into_iter());
        let point =
            |&estimate: &f64| AtPoint { estimate, corrected: corrected.as_mut().and_then(Iterator::next) };
        Some(linear.estimates.iter().map(point).collect())
    }

    /// The fit in the narrowest window that has enough rows and identifies the curves.
    fn widened(&self, rows: &Rows, at: &[f64], degree: Degree, window: &mut Window) -> Option<Solution> {
        let spare = if degree == Degree::Quadratic { FEWEST_SPARE_ROWS } else { 0 };
        let mut widening = rows.widening(at, &self.bandwidths);
        while widening.is_finite() {
            let reach: Vec<f64> = self.bandwidths.iter().map(|bandwidth| widening * bandwidth).collect();
            window.fill(rows, at, &reach, self.kernel, degree);
            let solution = window.solve(rows).filter(|fit| fit.basis.rank() + spare <= window.free_rows);
            if solution.is_some() || window.rows.len() == rows.len() {
                return solution;
            }
            widening *= WIDENING;
        }
        None
    }

    fn with_error(&self, part: &Part, point: AtPoint) -> Result<Option<super::Estimated>> {
        let Some(Corrected { centre, direct, mut parts }) = point.corrected else {
            return Ok(Some((point.estimate, None)));
        };
        let mut influence = direct;
        if let Some(residuals) = self.global.residuals() {
            let Some(total) = self.global.influence(&influence)? else { return Ok(None) };
            for (row, part) in parts.iter_mut().enumerate() {
                *part += (total[row] - influence[row]) * residuals[row];
            }
            influence = total;
        }
        parts.iter_mut().for_each(|value| *value *= part.inflation);
        Ok(Some((point.estimate, part.correlation.jackknife_error(centre, &influence, &parts))))
    }

    /// The weighted residuals of the whole model, if they are wanted.
    pub fn residuals(&self) -> Result<Vec<Option<f64>>> {
        if !self.request.residuals {
            return Ok(Vec::new());
        }
        let mut residuals = vec![0.0; total(&self.parts)];
        let mut is_fitted = vec![false; residuals.len()];
        for (rows, first) in placed(&self.parts) {
            let cell =
                if rows.len() > MOST_OWN_WINDOWS { RESIDUALS_CELL * rows.states.len() as f64 } else { 0.0 };
            let all: Vec<usize> = (0..rows.len()).collect();
            Predictor::from_all(rows, self.kernel).residuals(
                &self.bandwidths,
                cell,
                &all,
                &mut residuals[first..],
            );
            rows.source.iter().for_each(|row| is_fitted[first + row] = true);
        }
        self.global.clearing(&is_fitted)?(residuals)
    }
}

fn corrected(part: &Part, rows: &Rows, window: &Window, fit: &Solution) -> Vec<Corrected> {
    let source = |position: usize| rows.source[window.rows[position]];
    let clusters = part.correlation.clusters().of_rows();
    let residuals = held_out(&fit.basis, &fit.residuals, |position| clusters[source(position)]);
    let of_curve = |(combination, &centre): (&Vec<f64>, &f64)| {
        let zeros = vec![0.0; part.range.len()];
        let mut corrected = Corrected { centre, direct: zeros.clone(), parts: zeros };
        for (position, weight) in fit.basis.combination_weights(combination).into_iter().enumerate() {
            corrected.direct[source(position)] = weight * window.roots[position];
            corrected.parts[source(position)] = weight * residuals[position];
        }
        corrected
    };
    fit.combinations.iter().zip(&fit.estimates).map(of_curve).collect()
}

fn placed(parts: &[Part]) -> Vec<Placed<'_>> {
    parts.iter().filter_map(|part| Some((part.rows.as_ref()?, part.range.start))).collect()
}

fn total(parts: &[Part]) -> usize {
    parts.last().map_or(0, |part| part.range.end)
}
