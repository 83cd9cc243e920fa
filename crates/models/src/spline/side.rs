//! One side of a panel with gaps or weights: the units, or the periods.
//!
//! Each group of rows has a small regression of its own. A unit's is on the observed factors and the
//! unobserved ones; a period's on a constant, if there are period effects, and the loadings. So a row's
//! regressors are those of its *partner* on the other side.

use crate::lanes::{Number, inner, with_best_simd};
use crate::linalg::{Basis, Projector, solve_positive_definite};

#[derive(Clone, Copy)]
struct Member {
    row: usize,
    partner: usize,
    /// The root of the row's weight.
    root: f64,
}

/// Matrices over groups or partners run column by column.
#[derive(Clone)]
pub(super) struct Side {
    groups: Vec<Vec<Member>>,
    partners: usize,
    /// The regressors that are not estimated, for each partner.
    known: Vec<f64>,
    /// Raises the diagonal by this share, so that a group with too few rows is fitted exactly.
    damping: f64,
    /// The penalty on the squares of the common component.
    pub ridge: f64,
}

impl Side {
    pub fn new(
        group_of_row: &[usize],
        partner_of_row: &[usize],
        roots: &[f64],
        known: Vec<f64>,
        damping: f64,
    ) -> Self {
        let count = |labels: &[usize]| labels.iter().max().map_or(0, |last| last + 1);
        let mut groups = vec![Vec::new(); count(group_of_row)];
        for (row, (&group, &partner)) in group_of_row.iter().zip(partner_of_row).enumerate() {
            groups[group].push(Member { row, partner, root: roots[row] });
        }
        Self { groups, partners: count(partner_of_row), known, damping, ridge: 0.0 }
    }

    pub fn count(&self) -> usize {
        self.groups.len()
    }

    /// How many regressors are known.
    pub fn known(&self) -> usize {
        self.known.len() / self.partners
    }

    pub fn sizes(&self) -> impl Iterator<Item = usize> {
        self.groups.iter().map(Vec::len)
    }

    /// The coefficients on the estimated regressors, which the other side regresses on.
    pub fn estimated<'a, N>(&self, coefficients: &'a [N]) -> &'a [N] {
        &coefficients[self.known() * self.count()..]
    }

    /// Forgets the rows that `is_dropped` picks by their group and partner.
    pub fn drop_rows(&mut self, is_dropped: impl Fn(usize, usize) -> bool) {
        for (group, members) in self.groups.iter_mut().enumerate() {
            members.retain(|member| !is_dropped(group, member.partner));
        }
    }

    /// Adds to each row `sign` times what the first `coefficients` of its group make of its regressors.
    pub fn add_fitted<N: Number>(&self, estimated: &[N], coefficients: &[N], sign: f64, values: &mut [N]) {
        let mut columns = Vec::new();
        with_best_simd!({
            for (group, members) in self.occupied() {
                self.gather(members, estimated, &mut columns);
                let own = coefficients.iter().skip(group).step_by(self.count());
                for (column, &coefficient) in columns.chunks_exact(members.len()).zip(own) {
                    for (member, &regressor) in members.iter().zip(column) {
                        values[member.row] += regressor * (coefficient * sign);
                    }
                }
            }
        });
    }

    /// Runs each group's regression: adds to its `coefficients` and leaves the residuals in `values`.
    pub fn regress<N: Number>(&self, estimated: &[N], coefficients: &mut [N], values: &mut [N]) {
        let width = self.width(estimated);
        let mut gram = vec![N::default(); width * width];
        let mut solution = vec![N::default(); width];
        let (mut columns, mut own) = (Vec::new(), Vec::new());
        let penalty = self.penalty(estimated);
        with_best_simd!({
            for (group, members) in self.occupied().filter(|_| width > 0) {
                self.gather(members, estimated, &mut columns);
                own.clear();
                own.extend(members.iter().map(|member| values[member.row]));
                for (score, column) in solution.iter_mut().zip(columns.chunks_exact(own.len())) {
                    *score = inner(column, &own);
                }
                self.pull(&penalty, coefficients, group, |k, pull| solution[k] -= pull);
                self.solve(&columns, &penalty, &mut gram, &mut solution);
                for (k, (column, &step)) in columns.chunks_exact(own.len()).zip(&solution).enumerate() {
                    coefficients[k * self.count() + group] += step;
                    for (value, &regressor) in own.iter_mut().zip(column) {
                        *value -= regressor * step;
                    }
                }
                for (member, &value) in members.iter().zip(&own) {
                    values[member.row] = value;
                }
            }
        });
    }

    /// X'e for each group's regressors X and `residuals` e, less the ridge's pull on its `coefficients`.
    pub fn scores(&self, estimated: &[f64], coefficients: &[f64], residuals: &[f64]) -> Vec<f64> {
        let regressors = self.known.chunks_exact(self.partners).chain(estimated.chunks_exact(self.partners));
        let mut scores = Vec::with_capacity(self.width(estimated) * self.count());
        for regressor in regressors {
            let term = |member: &Member| member.root * regressor[member.partner] * residuals[member.row];
            scores.extend(self.groups.iter().map(|members| members.iter().map(term).sum::<f64>()));
        }
        let penalty = self.penalty(estimated);
        for group in 0..self.count() {
            self.pull(&penalty, coefficients, group, |k, pull| scores[k * self.count() + group] -= pull);
        }
        scores
    }

    /// Multiplies each group's `scores` by its (X'X)⁻¹.
    pub fn solve_normal_equations(&self, estimated: &[f64], scores: &mut [f64]) {
        let width = self.width(estimated);
        let (mut columns, mut gram, mut own) = (Vec::new(), vec![0.0; width * width], vec![0.0; width]);
        let penalty = self.penalty(estimated);
        with_best_simd!({
            for (group, members) in self.occupied().filter(|_| width > 0) {
                self.gather(members, estimated, &mut columns);
                (0..width).for_each(|k| own[k] = scores[k * self.count() + group]);
                self.solve(&columns, &penalty, &mut gram, &mut own);
                (0..width).for_each(|k| scores[k * self.count() + group] = own[k]);
            }
        });
    }

    /// The projection off every group's regressors.
    pub fn projection<N: Number>(&self, estimated: &[f64]) -> impl Fn(&mut [N]) {
        let projectors: Vec<Projector> = self.bases(estimated).iter().map(Projector::new).collect();
        move |values| {
            let mut own = Vec::new();
            for ((_, members), projector) in self.occupied().zip(&projectors) {
                own.clear();
                own.extend(members.iter().map(|member| values[member.row]));
                projector.residualise(&mut own);
                members.iter().zip(&own).for_each(|(member, &value)| values[member.row] = value);
            }
        }
    }

    /// Multiplies each row's share by one less the leverage that the `estimated` regressors add to the known.
    pub fn shrink(&self, estimated: &[f64], shares: &mut [f64]) {
        let bases = self.bases(estimated).into_iter().zip(self.bases(&[]));
        for ((_, members), (all, known)) in self.occupied().zip(bases) {
            for (position, member) in members.iter().enumerate() {
                let added = all.vectors().skip(known.rank());
                shares[member.row] *= 1.0 - added.map(|vector| vector[position].powi(2)).sum::<f64>();
            }
        }
    }

    /// The ridge times the sum of the squared products of the `estimated` regressors and their `coefficients`.
    pub fn penalty_of<N: Number>(&self, estimated: &[N], coefficients: &[N]) -> N {
        let mut sum = N::default();
        for (j, k, entry) in self.penalty(estimated) {
            let [a, b] = [j, k].map(|k| &coefficients[k * self.count()..][..self.count()]);
            sum += entry * inner(a, b);
        }
        sum
    }

    /// The entries that the ridge adds to every group's X'X, each after its row and column.
    fn penalty<N: Number>(&self, estimated: &[N]) -> Vec<(usize, usize, N)> {
        if self.ridge == 0.0 {
            return Vec::new();
        }
        let columns = || (self.known()..).zip(estimated.chunks_exact(self.partners));
        columns().flat_map(|(j, a)| columns().map(move |(k, b)| (j, k, inner(a, b) * self.ridge))).collect()
    }

    /// Passes the terms of `penalty` × a group's `coefficients` to `each`, with their rows.
    #[inline(always)]
    fn pull<N: Number>(
        &self,
        penalty: &[(usize, usize, N)],
        coefficients: &[N],
        group: usize,
        mut each: impl FnMut(usize, N),
    ) {
        for &(j, k, entry) in penalty {
            each(j, entry * coefficients[k * self.count() + group]);
        }
    }

    fn bases(&self, estimated: &[f64]) -> Vec<Basis> {
        let mut columns = Vec::new();
        let of_group = |(_, members): (usize, &[Member])| {
            self.gather(members, estimated, &mut columns);
            let mut basis = Basis::new(members.len());
            columns.chunks_exact(members.len()).for_each(|column| _ = basis.push(column));
            basis
        };
        self.occupied().map(of_group).collect()
    }

    fn width<N>(&self, estimated: &[N]) -> usize {
        self.known() + estimated.len() / self.partners
    }

    #[inline(always)]
    fn occupied(&self) -> impl Iterator<Item = (usize, &[Member])> {
        self.groups.iter().map(Vec::as_slice).enumerate().filter(|(_, members)| !members.is_empty())
    }

    /// One group's weighted regressors, column by column.
    #[inline(always)]
    fn gather<N: Number>(&self, members: &[Member], estimated: &[N], columns: &mut Vec<N>) {
        columns.resize(self.width(estimated) * members.len(), N::default());
        let (of_known, of_estimated) = columns.split_at_mut(self.known() * members.len());
        for (column, known) in
            of_known.chunks_exact_mut(members.len()).zip(self.known.chunks_exact(self.partners))
        {
            for (entry, member) in column.iter_mut().zip(members) {
                let value = known[member.partner] * member.root;
                *entry = entry.zip_with(*entry, |_, _| value);
            }
        }
        for (column, estimated) in
            of_estimated.chunks_exact_mut(members.len()).zip(estimated.chunks_exact(self.partners))
        {
            for (entry, member) in column.iter_mut().zip(members) {
                *entry = estimated[member.partner] * member.root;
            }
        }
    }

    /// Replaces `right` by (X'X + `penalty`)⁻¹ `right`, for the `columns` of X.
    #[inline(always)]
    fn solve<N: Number>(
        &self,
        columns: &[N],
        penalty: &[(usize, usize, N)],
        gram: &mut [N],
        right: &mut [N],
    ) {
        let (width, rows) = (right.len(), columns.len() / right.len());
        for (j, first) in columns.chunks_exact(rows).enumerate() {
            for (k, second) in columns.chunks_exact(rows).enumerate().skip(j) {
                gram[j * width + k] = inner(first, second);
            }
            let diagonal = &mut gram[j * width + j];
            *diagonal = diagonal
                .zip_with(*diagonal, |sum, _| if sum > 0.0 { sum * (1.0 + self.damping) } else { 1.0 });
        }
        for &(j, k, entry) in penalty.iter().filter(|(j, k, _)| j <= k) {
            gram[j * width + k] += entry;
        }
        solve_positive_definite(gram, width, right);
    }
}
