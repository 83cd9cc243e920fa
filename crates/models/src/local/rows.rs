//! The rows behind one set of curves, laid out for windows.

use std::ops::Range;

use crate::clusters::Partition;
use crate::kernel::standard_deviation;
use crate::lanes::{LANES, with_best_simd};
use crate::linalg::{Basis, norm, quantile};
use crate::smoothing::{median, take, take_all};
use crate::spline_terms::product;

/// A window holds at least this many rows, and this many for each column of the local quadratic.
const FEWEST_ROWS: usize = 30;
const ROWS_PER_COLUMN: usize = 5;

/// It also holds this many rows on each side of a dummy.
const FEWEST_OF_A_KIND: usize = 10;

/// It never needs more than this share of the rows, so that an outlier does not set its width.
const LARGEST_SHARE: f64 = 0.9;

/// The widths of a normal law's middle 50% and 90%, in standard deviations.
const NORMAL_WIDTHS: [(f64, f64); 2] = [(0.5, 1.349), (0.9, 3.29)];

/// A window reaches this far past the nearest value on each side, so that the value has some weight.
const PAST_NEIGHBOUR: f64 = 1.25;

/// A state with this many rows to each value moves in steps.
const ROWS_PER_STEP: usize = 5;

/// Up to this many rows, counting them is quicker than bisection, whose reads wait for each other.
const SHORT_STRIP: usize = 128;

const HALVINGS: usize = 8;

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

/// Rows that lie together and are sorted by the first state: a fold's, or with [`Proxies::ByUnit`] a unit's.
pub(super) struct Strip {
    pub rows: Range<usize>,
    pub fold: usize,
    /// The dimensions that its own proxies remove.
    pub proxies: usize,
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
    /// The first state's distinct values, in order.
    values: Vec<f64>,
    /// The rows that a window needs beyond those that the proxies use up.
    fewest: usize,
    /// Each side of each dummy, with the rows of it that a window needs.
    kinds: Vec<(Vec<bool>, usize)>,
}

impl Rows {
    /// `None` if the regressors are collinear in these rows.
    pub fn new(columns: Columns, clusters: &Partition) -> Option<Self> {
        let Columns { response, mut regressors, states, roots, intercept, proxies } = columns;
        let (proxies, units) = match proxies {
            Proxies::Shared(columns) => (columns, None),
            Proxies::ByUnit { columns, unit_of_row } => (columns, Some(Partition::new(&unit_of_row))),
        };
        let kept_whole = units.as_ref().unwrap_or(clusters);
        let fold_of_cluster = deal(kept_whole, &states[0], regressors.last()?);
        let strip_of = |row: usize| {
            let cluster = kept_whole.of_rows()[row];
            (fold_of_cluster[cluster], if units.is_some() { cluster } else { 0 })
        };
        let kept = (0..roots.len()).filter(|&row| roots[row] > 0.0);
        let mut keyed: Vec<_> = kept.map(|row| (strip_of(row), states[0][row], row)).collect();
        keyed.sort_by_key(|&(strip, ..)| strip);
        for strip in keyed.chunk_by_mut(|a, b| a.0 == b.0) {
            strip.sort_by(|a, b| a.1.total_cmp(&b.1));
        }
        let source: Vec<usize> = keyed.into_iter().map(|(.., row)| row).collect();
        let proxies = take_all(&proxies, &source);
        let mut strips: Vec<Strip> = Vec::new();
        for rows in source.chunk_by(|&a, &b| strip_of(a) == strip_of(b)) {
            let start = strips.last().map_or(0, |strip| strip.rows.end);
            let (fold, _) = strip_of(rows[0]);
            let rows = start..start + rows.len();
            let own = proxies.iter().filter(|proxy| units.is_some() && norm(&proxy[rows.clone()]) > 0.0);
            strips.push(Strip { proxies: own.count(), rows, fold });
        }

        let roots = take(&roots, &source);
        regressors = take_all(&regressors, &source);
        let kinds = regressors.iter().flat_map(|regressor| kinds(regressor, &roots)).collect();
        if intercept != Intercept::Absent {
            regressors.insert(0, roots);
        }
        let mut basis = Basis::new(source.len());
        regressors.iter().all(|regressor| basis.push_regressor(regressor, norm(regressor))).then_some(())?;
        let to_original = |k: usize| {
            let mut weights: Vec<f64> = (0..basis.rank()).map(|other| f64::from(other == k)).collect();
            basis.solve_transposed_triangle(&mut weights);
            weights
        };
        let states = take_all(&states, &source);
        let mut values = states[0].clone();
        // The strips are sorted runs, which a stable sort merges.
        values.sort_by(f64::total_cmp);
        values.dedup();
        let mut rows = Self {
            values,
            response: take(&response, &source),
            source,
            regressors: basis.vectors().map(<[f64]>::to_vec).collect(),
            to_original: (0..basis.rank()).map(to_original).collect(),
            intercept,
            medians: states.iter().map(|state| median(state.clone())).collect(),
            spreads: states.iter().map(|state| spread(state)).collect(),
            states,
            proxies,
            has_proxies_by_unit: units.is_some(),
            folds: kept_whole.count().min(LANES),
            fold_ends: std::array::from_fn(|fold| {
                strips.iter().rfind(|strip| strip.fold <= fold).map_or(0, |strip| strip.rows.end)
            }),
            strips,
            fewest: 0,
            kinds,
        };
        rows.fewest = rows.fewest_free_rows();
        Some(rows)
    }

    pub fn len(&self) -> usize {
        self.source.len()
    }

    pub fn fold_of(&self, row: usize) -> usize {
        self.fold_ends.iter().filter(|&&end| end <= row).count()
    }

    fn fewest_free_rows(&self) -> usize {
        let monomials = (self.states.len() + 1) * (self.states.len() + 2) / 2;
        let shared = if self.has_proxies_by_unit { 0 } else { self.proxies.len() };
        let wanted = FEWEST_ROWS.max(ROWS_PER_COLUMN * monomials * self.regressors.len()) + shared;
        let free: usize =
            self.strips.iter().map(|strip| strip.rows.len().saturating_sub(strip.proxies)).sum();
        wanted.min((LARGEST_SHARE * free as f64) as usize)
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

    /// The rows of a `strip` that lie inside a window of these half-widths, each times `scale`.
    fn inside(&self, strip: &Strip, at: &[f64], reach: &[f64], scale: f64) -> impl Iterator<Item = usize> {
        let is_inside = move |&row: &usize| {
            self.states
                .iter()
                .zip(at)
                .zip(reach)
                .all(|((state, at), reach)| (state[row] - at).abs() < scale * reach)
        };
        self.near(strip, at[0], scale * reach[0]).filter(is_inside)
    }

    /// Whether some row is near enough to `at` for a widened window to be no wild extrapolation.
    pub fn supports(&self, at: &[f64], bandwidths: &[f64]) -> bool {
        let near = |(bandwidth, spread): (&f64, &f64)| bandwidth.clamp(*spread, 2.0 * spread);
        let reach: Vec<f64> = bandwidths.iter().zip(&self.spreads).map(near).collect();
        self.strips.iter().any(|strip| self.inside(strip, at, &reach, 1.0).next().is_some())
    }

    fn is_filled(&self, at: &[f64], bandwidths: &[f64], scale: f64) -> bool {
        let mut lacking = self.fewest;
        let mut lacking_of_kind: Vec<usize> = self.kinds.iter().map(|(_, fewest)| *fewest).collect();
        for strip in &self.strips {
            for (count, row) in self.inside(strip, at, bandwidths, scale).enumerate() {
                lacking = lacking.saturating_sub(usize::from(count >= strip.proxies));
                for (lacking, (is_of_kind, _)) in lacking_of_kind.iter_mut().zip(&self.kinds) {
                    *lacking = lacking.saturating_sub(usize::from(is_of_kind[row]));
                }
                if lacking == 0 && lacking_of_kind.iter().all(|&lacking| lacking == 0) {
                    return true;
                }
            }
        }
        false
    }

    /// Where many rows share each value of the first state, a window can hold enough of them and yet have them all on
    /// one side. Its line would be an extrapolation.
    fn widening_to_both_sides(&self, at: f64, bandwidth: f64) -> f64 {
        let farther = self.neighbours(at).map_or(0.0, |[lower, upper]| (at - lower).max(upper - at));
        if farther > self.spreads[0] { 1.0 } else { (PAST_NEIGHBOUR * farther / bandwidth).max(1.0) }
    }

    /// The first state's nearest values on each side of `at`, unless it is one of its values or lies beyond them.
    fn neighbours(&self, at: f64) -> Option<[f64; 2]> {
        let above = self.values.partition_point(|&value| value < at);
        let upper = *self.values.get(above).filter(|&&upper| upper > at)?;
        Some([self.values[above.checked_sub(1)?], upper])
    }

    /// Whether the first state takes few values, and `at` lies in a step between them that is long beside the
    /// `bandwidth`.
    pub fn is_between_steps(&self, at: f64, bandwidth: f64) -> bool {
        let is_long = |[lower, upper]: [f64; 2]| upper - lower > bandwidth / 2.0;
        ROWS_PER_STEP * self.values.len() <= self.len() && self.neighbours(at).is_some_and(is_long)
    }

    /// The least multiple of the `bandwidths`, from 1 up, at which the window holds enough rows.
    pub fn widening(&self, at: &[f64], bandwidths: &[f64]) -> f64 {
        let least = self.widening_to_both_sides(at[0], bandwidths[0]);
        let mut enough = least;
        while !self.is_filled(at, bandwidths, enough) && enough.is_finite() {
            enough *= 2.0;
        }
        let mut too_few = (enough / 2.0).max(least);
        for _ in 0..if enough > least { HALVINGS } else { 0 } {
            let middle = (too_few + enough) / 2.0;
            *(if self.is_filled(at, bandwidths, middle) { &mut enough } else { &mut too_few }) = middle;
        }
        enough
    }
}

/// Each cluster's fold. Clusters are dealt out in the order of their mean state, so that every fold spans its range
/// and no label matters. Where all have one mean, the size of a `regressor` decides.
fn deal(clusters: &Partition, state: &[f64], regressor: &[f64]) -> Vec<usize> {
    let centre = median(state.to_vec());
    let deviations: Vec<f64> = state.iter().map(|z| z - centre).collect();
    let totals = clusters.sums(&deviations);
    let sizes = clusters.sums(&vec![1.0; state.len()]);
    // A grid keeps the order of summation from deciding between equal means.
    let step = 1e-7 * spread(state).max(f64::MIN_POSITIVE.sqrt());
    let means: Vec<f64> =
        totals.iter().zip(sizes).map(|(total, size)| (total / size / step).round() + 0.0).collect();
    let squares = clusters.sums(&product(regressor, regressor));
    let mut order: Vec<usize> = (0..clusters.count()).collect();
    order.sort_by(|&a, &b| means[a].total_cmp(&means[b]).then(squares[a].total_cmp(&squares[b])));
    let mut folds = vec![0; order.len()];
    order.iter().enumerate().for_each(|(place, &cluster)| folds[cluster] = place % LANES);
    folds
}

/// If most rows of a `regressor` have one value, those rows and the others.
fn kinds(regressor: &[f64], roots: &[f64]) -> Vec<(Vec<bool>, usize)> {
    let values: Vec<f64> = regressor.iter().zip(roots).map(|(value, root)| value / root).collect();
    if values.is_empty() {
        return Vec::new();
    }
    let usual = median(values.clone());
    let is_usual: Vec<bool> =
        values.iter().map(|value| (value - usual).abs() <= 1e-12 * usual.abs()).collect();
    let count = is_usual.iter().filter(|&&is_usual| is_usual).count();
    if 2 * count < values.len() || count == values.len() {
        return Vec::new();
    }
    let is_other = is_usual.iter().map(|is_usual| !is_usual).collect();
    let needed = |count: usize| FEWEST_OF_A_KIND.min((LARGEST_SHARE * count as f64) as usize);
    vec![(is_usual, needed(count)), (is_other, needed(values.len() - count))]
}

/// The standard deviation of a normal law with the same middle half or middle 90%, whichever is larger.
fn spread(state: &[f64]) -> f64 {
    let mut sorted = state.to_vec();
    sorted.sort_by(f64::total_cmp);
    let of_middle = |(share, normal): (f64, f64)| {
        (quantile(&sorted, 0.5 + share / 2.0) - quantile(&sorted, 0.5 - share / 2.0)) / normal
    };
    let robust = NORMAL_WIDTHS.map(of_middle).into_iter().fold(0.0, f64::max);
    if robust > 0.0 || state.len() < 2 { robust } else { standard_deviation(state) }
}
