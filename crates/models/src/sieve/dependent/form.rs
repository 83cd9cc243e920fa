//! One unit's share of the statistic, for each size of the sieve.
//!
//! M = I - QQ' removes the unit's own columns, and A = G'G projects on what the sieve adds to them. The share is v'Wv:
//!
//! ```text
//! W = M (A - diag(A_tt / M_tt) - c_0 I - Σ_k c_k B_k) M,   with the c for which tr(W) = tr(W B_k) = 0.
//! ```
//!
//! So its mean is zero, and to first order an error in the filter does not move it. W is never built.

use super::lags::{Lags, MOST_LAGS};
use crate::lanes::{Number, with_best_simd};
use crate::linalg::{Basis, Cholesky, add_scaled, dot, quotient};

/// A row that its unit's own columns fit exactly counts as having this M_tt.
const LEAST_FREEDOM: f64 = 1e-6;

/// It applies to vectors that M leaves as they are. Its matrices are row-major.
pub(super) struct Form {
    /// G for the largest sieve. Each smaller one has its first rows.
    factor: Vec<f64>,
    /// For each sieve, A_tt / M_tt + c_0.
    on_squares: Vec<f64>,
    /// For each sieve, A's rank and the c_k.
    sieves: Vec<(usize, [f64; MOST_LAGS])>,
    lags: Lags,
}

/// What the standardising and the draws need to know of one W.
pub(super) struct Moments {
    pub diagonal: Vec<f64>,
    /// tr(W²).
    pub squares: f64,
}

/// M_tt.
pub(super) fn freedom(own: &Basis, rows: usize) -> Vec<f64> {
    let mut leverages = vec![0.0; rows];
    own.add_leverages(&mut leverages);
    leverages.into_iter().map(|leverage| (1.0 - leverage).max(LEAST_FREEDOM)).collect()
}

impl Form {
    /// `added` has G's rows, and `ranks` says how many of them each sieve takes.
    pub fn new(own: &Basis, added: &[&[f64]], ranks: &[usize], lags: Lags) -> (Self, Vec<Moments>) {
        let rows = added[0].len();
        let freedom = freedom(own, rows);
        let directions = Directions::new(own, rows, lags);
        let mut form = Self { factor: added.concat(), on_squares: Vec::new(), sieves: Vec::new(), lags };
        let mut moments = Vec::new();
        let mut leverages = vec![0.0; rows];
        let mut lag_traces = [0.0; MOST_LAGS];
        for (&smaller, &rank) in [0].iter().chain(ranks).zip(ranks) {
            for vector in &added[smaller..rank] {
                leverages.iter_mut().zip(*vector).for_each(|(leverage, g)| *leverage += g * g);
                add_scaled(&mut lag_traces, 1.0, &lags.products(vector));
            }
            let centring = quotient(&leverages, &freedom);
            let centred = Sandwich::of_diagonal(own, &centring);
            // The inner products of A - M diag(A_tt / M_tt) M with the directions.
            let of_sieve = [rank as f64].into_iter().chain(lag_traces);
            let overlaps: Vec<f64> = (directions.members.iter().zip(of_sieve))
                .map(|(direction, trace)| trace - dot(&centring, &direction.diagonal))
                .collect();
            let mut amounts = overlaps.clone();
            directions.gram.solve(&mut amounts);

            let mut diagonal = leverages.clone();
            add_scaled(&mut diagonal, -1.0, &centred.diagonal);
            for (direction, amount) in directions.members.iter().zip(&amounts) {
                add_scaled(&mut diagonal, -amount, &direction.diagonal);
            }
            let before = rank as f64 - 2.0 * dot(&centring, &leverages) + dot(&centring, &centred.diagonal);
            moments.push(Moments { diagonal, squares: (before - dot(&amounts, &overlaps)).max(0.0) });
            form.on_squares.extend(centring.iter().map(|entry| entry + amounts[0]));
            form.sieves.push((rank, std::array::from_fn(|k| amounts.get(k + 1).copied().unwrap_or(0.0))));
        }
        (form, moments)
    }

    /// Adds `weight` v'Wv to each sieve's total.
    pub fn add<N: Number>(&self, values: &[N], weight: f64, totals: &mut [N], scratch: &mut Vec<N>) {
        let (rows, rank) = (values.len(), self.factor.len() / values.len());
        scratch.resize(scratch.len().max(rows + rank + totals.len()), N::default());
        let (squares, rest) = scratch.split_at_mut(rows);
        let (coordinates, centres) = rest.split_at_mut(rank);
        N::multiply(&self.factor, values, coordinates);
        with_best_simd!({
            for (square, &value) in squares.iter_mut().zip(values) {
                *square = value * value;
            }
            N::multiply(&self.on_squares, squares, &mut centres[..totals.len()]);
            let products = self.lags.products(values);
            let (mut explained, mut counted) = (N::default(), 0);
            for ((total, &centre), &(rank, amounts)) in totals.iter_mut().zip(&*centres).zip(&self.sieves) {
                for &coordinate in &coordinates[std::mem::replace(&mut counted, rank)..rank] {
                    explained += coordinate * coordinate;
                }
                let mut share = explained - centre;
                for (&product, amount) in products.iter().zip(amounts) {
                    share -= product * amount;
                }
                *total += share * weight;
            }
        });
    }
}

/// M and each M B_k M, with their inner products.
struct Directions {
    members: Vec<Sandwich>,
    gram: Cholesky,
}

impl Directions {
    fn new(own: &Basis, rows: usize, lags: Lags) -> Self {
        let mut members = vec![Sandwich::of_diagonal(own, &vec![1.0; rows])];
        for lag in 1..=lags.count {
            members.push(Sandwich::new(own, vec![0.0; rows], |vector| lags.times(lag, vector)));
        }
        let gram = Cholesky::new(members.len(), |j, k| {
            let (a, b) = (&members[j], &members[k]);
            if j == 0 || k == 0 {
                return members[j.max(k)].diagonal.iter().sum();
            }
            lags.trace(j, k, rows) - 2.0 * dot(&a.image, &b.image) + dot(&a.inner, &b.inner)
        });
        Self { members, gram }
    }
}

/// MSM for a symmetric S.
struct Sandwich {
    /// SQ.
    image: Vec<f64>,
    /// Q'SQ.
    inner: Vec<f64>,
    diagonal: Vec<f64>,
}

impl Sandwich {
    /// From the `diagonal` of S, and its product with a vector.
    fn new(own: &Basis, mut diagonal: Vec<f64>, times: impl Fn(&[f64]) -> Vec<f64>) -> Self {
        let (mut image, mut inner) = (Vec::new(), Vec::new());
        for vector in own.vectors() {
            let product = times(vector);
            let mut change: Vec<f64> = product.iter().map(|value| -2.0 * value).collect();
            for other in own.vectors() {
                let overlap = dot(other, &product);
                add_scaled(&mut change, overlap, other);
                inner.push(overlap);
            }
            diagonal.iter_mut().zip(vector).zip(change).for_each(|((entry, q), change)| *entry += q * change);
            image.extend(product);
        }
        Self { image, inner, diagonal }
    }

    fn of_diagonal(own: &Basis, entries: &[f64]) -> Self {
        Self::new(own, entries.to_vec(), |vector| vector.iter().zip(entries).map(|(q, d)| q * d).collect())
    }
}
