//! The rows behind one set of curves, laid out for windows.

use std::ops::Range;

use super::strips::{Strip, lay_out};
use super::widening::Needs;
use crate::clusters::Partition;
use crate::kernel::standard_deviation;
use crate::lanes::{LANES, with_best_simd};
use crate::linalg::{Basis, norm, quantile};
use crate::smoothing::{median, take, take_all};

/// The widths of a normal law's middle 50% and 90%, in standard deviations.
const NORMAL_WIDTHS: [(f64, f64); 2] = [(0.5, 1.349), (0.9, 3.29)];

/// Up to this many rows, counting them is quicker than bisection, whose reads wait for each other.
const SHORT_STRIP: usize = 128;

/// How the states' own effect enters a window.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Intercept {
    Absent,
    /// As the first regressor.
    Fitted,
    /// The proxies absorb its level, so only its slope and curvature do.
    WithoutLevel,
}

/// Columns whose coefficients are constant within a window, and are not wanted.
pub(crate) enum Proxies {
    Shared(Vec<Vec<f64>>),
    /// Each unit has coefficients of its own. A unit with fewer proxies has zeros in the last columns.
    ByUnit {
        columns: Vec<Vec<f64>>,
        unit_of_row: Vec<usize>,
    },
}

/// All but the states are multiplied by the `roots` of the rows' weights. A row whose root is 0 takes no part.
pub(crate) struct Columns {
    pub response: Vec<f64>,
    pub regressors: Vec<Vec<f64>>,
    pub states: Vec<Vec<f64>>,
    pub roots: Vec<f64>,
    pub intercept: Intercept,
    pub proxies: Proxies,
}

pub(super) struct Rows {
    /// Each row's place in the [`Columns`].
    pub source: Vec<usize>,
    pub response: Vec<f64>,
    /// Any intercept and the regressors, made orthonormal so that their levels and units cost no digits.
    pub regressors: Vec<Vec<f64>>,
    /// For each of the original ones, the weights on these regressors' coefficients that give its own.
    pub to_original: Vec<Vec<f64>>,
    pub intercept: Intercept,
    pub states: Vec<Vec<f64>>,
    pub proxies: Vec<Vec<f64>>,
    pub has_proxies_by_unit: bool,
    /// In the order of their folds.
    pub strips: Vec<Strip>,
    pub folds: usize,
    /// Where each fold's rows end.
    fold_ends: [usize; LANES],
    /// Each state's centre and spread, which no outlier moves.
    pub medians: Vec<f64>,
    pub spreads: Vec<f64>,
    pub needs: Needs,
}

impl Rows {
    /// `None` if the regressors are collinear in these rows.
    pub fn new(columns: Columns, clusters: &Partition) -> Option<Self> {
        let Columns { response, regressors, states, roots, intercept, proxies } = columns;
        let (proxies, units) = match proxies {
            Proxies::Shared(columns) => (columns, None),
            Proxies::ByUnit { columns, unit_of_row } => (columns, Some(Partition::new(&unit_of_row))),
        };
        let has_proxies_by_unit = units.is_some();
        let kept_whole = units.as_ref().unwrap_or(clusters);
        let (source, mut strips) =
            lay_out(kept_whole, has_proxies_by_unit, &states[0], regressors.last()?, &roots);
        let proxies = take_all(&proxies, &source);
        if has_proxies_by_unit {
            strips.iter_mut().for_each(|strip| strip.count_proxies(&proxies));
        }

        let roots = take(&roots, &source);
        let regressors = take_all(&regressors, &source);
        let states = take_all(&states, &source);
        let mut basis = Basis::new(source.len());
        for column in (intercept != Intercept::Absent).then_some(&roots).into_iter().chain(&regressors) {
            basis.push_regressor(column, norm(column)).then_some(())?;
        }
        let shared_proxies = if has_proxies_by_unit { 0 } else { proxies.len() };
        Some(Self {
            needs: Needs::new(&states, basis.rank(), shared_proxies, &strips)
                .with_dummies(&regressors, &roots),
            response: take(&response, &source),
            source,
            regressors: basis.vectors().map(<[f64]>::to_vec).collect(),
            to_original: (0..basis.rank()).map(|k| to_original(&basis, k)).collect(),
            intercept,
            medians: states.iter().map(|state| median(state.clone())).collect(),
            spreads: states.iter().map(|state| spread(state)).collect(),
            states,
            proxies,
            has_proxies_by_unit,
            folds: kept_whole.count().min(LANES),
            fold_ends: std::array::from_fn(|fold| {
                strips.iter().rfind(|strip| strip.fold <= fold).map_or(0, |strip| strip.rows.end)
            }),
            strips,
        })
    }

    pub fn len(&self) -> usize {
        self.source.len()
    }

    pub fn fold_of(&self, row: usize) -> usize {
        self.fold_ends.iter().filter(|&&end| end <= row).count()
    }

    /// The first of the regressors that has a curve.
    pub fn first_level(&self) -> usize {
        usize::from(self.intercept == Intercept::WithoutLevel)
    }

    /// The rows of a `strip` whose first state lies within `reach` of `at`, and any that miss it by a rounding error.
    pub fn near(&self, strip: &Strip, at: f64, reach: f64) -> Range<usize> {
        let state = &self.states[0][strip.rows.clone()];
        let reach = reach * (1.0 + 4.0 * f64::EPSILON);
        let [first, end] = if state.len() <= SHORT_STRIP {
            with_best_simd!({
                [
                    state.iter().filter(|&&z| z - at < -reach).count(),
                    state.iter().filter(|&&z| z - at <= reach).count(),
                ]
            })
        } else {
            [state.partition_point(|&z| z - at < -reach), state.partition_point(|&z| z - at <= reach)]
        };
        strip.rows.start + first..strip.rows.start + end
    }
}

/// Row `k` of R⁻¹: the weights on the coefficients of the `basis` that give that of its original column `k`.
fn to_original(basis: &Basis, k: usize) -> Vec<f64> {
    let mut weights: Vec<f64> = (0..basis.rank()).map(|other| f64::from(other == k)).collect();
    basis.solve_transposed_triangle(&mut weights);
    weights
}

/// The standard deviation of a normal law with the same middle half or middle 90%, whichever is larger.
pub(super) fn spread(state: &[f64]) -> f64 {
    let mut sorted = state.to_vec();
    sorted.sort_by(f64::total_cmp);
    let of_middle = |(share, normal): (f64, f64)| {
        (quantile(&sorted, 0.5 + share / 2.0) - quantile(&sorted, 0.5 - share / 2.0)) / normal
    };
    let robust = NORMAL_WIDTHS.map(of_middle).into_iter().fold(0.0, f64::max);
    if robust > 0.0 || state.len() < 2 { robust } else { standard_deviation(state) }
}
