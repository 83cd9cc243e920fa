//! The number of factors, by the criterion (A.2) of the paper's supplement, and the number of knots.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use super::SplineModel;
use super::design::{FactorEffects, SplineDesign, terms};
use super::minimise::Problem;
use super::model::BSplines;
use crate::error::{at_least, lowest};
use crate::lanes::{LANES, Lanes, Number, inner, set_lane, with_best_simd};
use crate::linalg::{Cholesky, product};
use crate::{Panel, Result};

/// `model` with the number of factors r, from zero to its own, that has the smallest
/// log V(r) + r (N + T) ΣL_k/(NT) log(NT/(N + T)). V(r) is the fit's sum of squares, and ΣL_k counts the columns of R.
///
/// V falls with r, so V at the most factors bounds every score from below. That spares the fits whose penalty alone
/// rules them out, which is most of them.
pub fn choose_factors(panel: &Panel, model: &SplineModel) -> Result<SplineModel> {
    let design = SplineDesign::new(panel, &model.clone().with_factors(0))?;
    let ratio = panel.rows() as f64 / (panel.units() + panel.periods()) as f64;
    let penalty = design.width() as f64 * ratio.ln() / ratio;
    let log_rss = |factors: usize| -> Result<f64> {
        Ok(Problem::new(&design, &design.response).roughly().with_factors(factors).best(None)?.rss.ln())
    };
    // With nearly as many parameters as rows, V would vanish whatever the data.
    let leaves_rows = |&factors: &usize| design.effects.free_rows(factors) > 2 * design.width();
    let most = (0..=model.factors).rev().find(leaves_rows).unwrap_or(0);
    let floor = log_rss(most)?;
    let (mut best, mut least) = (0, log_rss(0)?);
    for factors in 1..=most {
        let charged = factors as f64 * penalty;
        if floor + charged >= least {
            break;
        }
        let score = log_rss(factors)? + charged;
        if score < least {
            (best, least) = (factors, score);
        }
    }
    Ok(model.clone().with_factors(best))
}

/// `model` with up to its own number of factors, and each curve's knots from among the `counts`.
///
/// The penalty grows with the knots, and the paper does not say which is chosen first. So the factors are chosen with
/// the fewest knots, and again with the chosen knots for as long as their number falls.
pub fn choose_factors_and_knots(
    panel: &Panel,
    model: &SplineModel,
    counts: RangeInclusive<usize>,
) -> Result<SplineModel> {
    let with_fewest = SplineModel { knots: model.knots.with_count(*counts.start()), ..model.clone() };
    let mut factors = choose_factors(panel, &with_fewest)?.factors;
    loop {
        let chosen = choose_knots_of_each(panel, &model.clone().with_factors(factors), counts.clone())?;
        if factors == 0 {
            return Ok(chosen);
        }
        factors = choose_factors(panel, &chosen)?.factors;
        if factors == chosen.factors {
            return Ok(chosen);
        }
    }
}

// Each coefficient's number of knots, by the leave-one-unit-out score (A.1) of the paper's supplement.
//
// Without factors, leaving out unit i is a downdate of the normal equations, and the score is exact. With factors the
// model is linearised about one fit to all the units, so that γ̂ is least squares of y = M_F Y M_Λ on Z = M_F R M_Λ.
// With h_i the leverage of the unit's loadings and c_i = 1 - h_i, a Gauss-Newton step without the unit gives
//
// ```text
// γ_(-i) = (Z'Z - Z_i'Z_i / c_i)⁻¹ (Z'y - Z_i'y_i / c_i),        CV = Σ |y_i - Z_i γ_(-i)|² / c_i²
// ```
//
// So every candidate is scored from each unit's cross-products of the candidates' columns, eight units at a time.

/// The search changes this many counts at a time, so up to this many curves it tries every combination.
const MOST_CHANGED: usize = 3;

/// A pivot below this share of its column's sum of squares marks a column that the other units do not determine.
const DEPENDENT: f64 = 1e-10;

/// `model` with the number of knots for each coefficient, among `counts`, that has the lowest score.
/// Candidates that cannot be fitted are passed over.
pub fn choose_knots_of_each(
    panel: &Panel,
    model: &SplineModel,
    counts: RangeInclusive<usize>,
) -> Result<SplineModel> {
    at_least("candidates", counts.clone().count(), 1)?;
    let scores = LeaveOut::new(panel, model, *counts.end())?;
    let curves: Vec<usize> = (0..panel.x.len()).filter(|&k| model.varies(k)).collect();
    let mut known = BTreeMap::new();
    let mut best = vec![*counts.start(); panel.x.len()];
    loop {
        let candidates = neighbours(&best, &curves, &counts, MOST_CHANGED);
        let score =
            |counts: &Vec<usize>| known.entry(counts.clone()).or_insert_with(|| scores.of(counts)).clone();
        match lowest(candidates.iter().map(score).enumerate())? {
            0 => return Ok(model.clone().with_knots_of_each(&best)),
            better => best.clone_from(&candidates[better]),
        }
    }
}

/// The `counts` themselves, and then all that differ from them for at most `changes` of the `curves`.
fn neighbours(
    counts: &[usize],
    curves: &[usize],
    range: &RangeInclusive<usize>,
    changes: usize,
) -> Vec<Vec<usize>> {
    let mut found = vec![counts.to_vec()];
    for (position, &curve) in curves.iter().enumerate().take_while(|_| changes > 0) {
        for count in range.clone().filter(|&count| count != counts[curve]) {
            let mut changed = counts.to_vec();
            changed[curve] = count;
            found.extend(neighbours(&changed, &curves[position + 1..], range, changes - 1));
        }
    }
    found
}

/// The scores of one model with any numbers of knots up to some most.
pub struct LeaveOut<'a> {
    panel: &'a Panel,
    model: &'a SplineModel,
    products: Products,
}

impl<'a> LeaveOut<'a> {
    /// Prepares for up to `most` knots in each curve.
    pub fn new(panel: &'a Panel, model: &'a SplineModel, most: usize) -> Result<Self> {
        at_least("units", panel.units(), model.factors + 2)?;
        Ok(Self { panel, model, products: Products::new(panel, model, most)? })
    }

    /// The score with these `counts` of knots, one for each regressor.
    ///
    /// # Panics
    ///
    /// If a regressor has no count, or one above the most.
    pub fn of(&self, counts: &[usize]) -> Result<f64> {
        let products = &self.products;
        let of_term = |(term, by_count): (usize, &'_ Vec<Vec<usize>>)| {
            by_count[if by_count.len() > 1 { counts[term] } else { 0 }].clone()
        };
        let columns: Vec<usize> = products.columns.iter().enumerate().flat_map(of_term).collect();
        let total = |row: usize, column: usize| products.total[triangle(columns[row]) + columns[column]];
        if !Cholesky::new(columns.len(), total).is_regular() {
            // The design knows which dependence is allowed.
            SplineDesign::new(self.panel, &self.model.clone().with_knots_of_each(counts))?;
        }
        Ok(products.score(&columns))
    }
}

/// The cross-products of every candidate's columns of Z and, last, of y. Each matrix is a lower triangle, by rows.
struct Products {
    /// For each term and each number of knots that it may have, its columns.
    columns: Vec<Vec<Vec<usize>>>,
    response: usize,
    /// For eight units, their matrices and 1 / c_i. A lane without a unit holds zeros.
    by_unit: Vec<(Vec<Lanes>, Lanes)>,
    total: Vec<f64>,
}

impl Products {
    fn new(panel: &Panel, model: &SplineModel, most: usize) -> Result<Self> {
        let ones = vec![1.0; panel.rows()];
        let effects = FactorEffects::new(panel, model)?;
        let moderator = panel.moderator()?;
        let splines = (0..=most)
            .map(|count| BSplines::new(moderator, model.knots.with_count(count))?.times(&ones, moderator));
        let splines = splines.collect::<Result<Vec<_>>>()?;
        let (mut values, mut columns) = (Vec::new(), Vec::new());
        let variables = panel.x.iter().chain(&panel.controls);
        for (k, (term, variable)) in terms(panel, model, moderator)?.iter().zip(variables).enumerate() {
            let mut add = |new: Vec<Vec<f64>>| {
                let first = values.len();
                values.extend(new);
                Vec::from_iter(first..values.len())
            };
            columns.push(if k < panel.x.len() && model.varies(k) {
                let times = |splines: &Vec<Vec<f64>>| {
                    splines.iter().map(|spline| product(spline, variable)).collect()
                };
                splines.iter().map(times).map(add).collect()
            } else {
                vec![add(term.columns(variable, moderator)?)]
            });
        }
        values.push(panel.y.clone());
        values.iter_mut().for_each(|column| effects.remove_additive_effects(column));

        let mut leverages = vec![0.0; panel.units()];
        if model.factors > 0 {
            // The most knots that the data can bear leave the least bias in the factors.
            let with = |count| {
                SplineDesign::new(
                    panel,
                    &SplineModel { knots: model.knots.with_count(count), ..model.clone() },
                )
            };
            let design = (1..=most).rev().find_map(|count| with(count).ok()).map_or_else(|| with(0), Ok)?;
            let fit = Problem::new(&design, &design.response).roughly().best(None)?;
            let loadings = fit.orthonormal_loadings();
            values
                .iter_mut()
                .for_each(|column| *column = effects.defactored(column, &fit.factors, Some(&loadings)));
            leverages = loadings.row_iter().map(|row| row.norm_squared()).collect();
        }

        let periods = panel.periods();
        let of_group = |(group, leverages): (usize, &[f64])| {
            let (mut block, mut inflation) =
                (vec![Lanes::default(); values.len() * periods], Lanes::default());
            for (lane, leverage) in leverages.iter().enumerate() {
                inflation.0[lane] = (1.0 - leverage).max(DEPENDENT).recip();
                let rows = panel.rows_of(group * LANES + lane);
                for (lanes, column) in block.chunks_exact_mut(periods).zip(&values) {
                    set_lane(lanes, lane, column[rows.clone()].iter().copied());
                }
            }
            (cross_products(&block, periods), inflation)
        };
        let by_unit: Vec<_> = leverages.chunks(LANES).enumerate().map(of_group).collect();
        let sum = |entry: usize| by_unit.iter().flat_map(|(products, _)| products[entry].0).sum();
        let total = (0..triangle(values.len())).map(sum).collect();
        Ok(Self { columns, response: values.len() - 1, by_unit, total })
    }

    /// The score of the model with these `columns`, which rise.
    fn score(&self, columns: &[usize]) -> f64 {
        crate::stop_if_cancelled();
        let size = columns.len();
        let all = [columns, &[self.response]].concat();
        let entries: Vec<usize> = (0..=size)
            .flat_map(|row| (0..=row).map(move |column| (row, column)))
            .map(|(row, column)| triangle(all[row]) + all[column])
            .collect();
        let zeros = |length| vec![Lanes::default(); length];
        let (mut own, mut factor) = (zeros(entries.len()), zeros(entries.len()));
        let (mut inverses, mut weights) = (zeros(size), zeros(size + 1));
        let mut score = Lanes::default();
        with_best_simd!({
            for (products, inflation) in &self.by_unit {
                for ((own, factor), &entry) in own.iter_mut().zip(&mut factor).zip(&entries) {
                    *own = products[entry];
                    *factor = Lanes::splat(self.total[entry]) - *own * *inflation;
                }
                // Cholesky's factor L of the downdated Z'Z. The response's row becomes L⁻¹ Z'y.
                for row in 0..=size {
                    let (earlier, rest) = factor.split_at_mut(triangle(row));
                    for column in 0..row {
                        let known = inner(&rest[..column], &earlier[triangle(column)..]);
                        rest[column] = (rest[column] - known) * inverses[column];
                    }
                    if row < size {
                        let least = Lanes::splat(DEPENDENT * self.total[entries[triangle(row) + row]]);
                        inverses[row] =
                            (rest[row] - inner(&rest[..row], rest)).zip_with(least, |pivot, least| {
                                if pivot > least { pivot.sqrt().recip() } else { 0.0 }
                            });
                    }
                }
                // The weights (γ, -1) make the unit's errors out of its columns.
                weights[..size].copy_from_slice(&factor[triangle(size)..][..size]);
                weights[size] = Lanes::splat(-1.0);
                for row in (0..size).rev() {
                    let solved = weights[row] * inverses[row];
                    weights[row] = solved;
                    for (weight, &entry) in weights[..row].iter_mut().zip(&factor[triangle(row)..]) {
                        *weight -= solved * entry;
                    }
                }
                let mut squares = Lanes::default();
                for (row, &weight) in weights.iter().enumerate() {
                    let own = &own[triangle(row)..];
                    squares += weight * (inner(&weights[..row], own) * 2.0 + weight * own[row]);
                }
                score += squares * *inflation * *inflation;
            }
        });
        score.0.iter().sum()
    }
}

/// Where a row starts in a lower triangle.
#[inline(always)]
fn triangle(row: usize) -> usize {
    row * (row + 1) / 2
}

/// The lower triangle of X'X in each lane, for the columns of this `length` in a `block`.
fn cross_products(block: &[Lanes], length: usize) -> Vec<Lanes> {
    let mut products = Vec::with_capacity(triangle(block.len() / length));
    with_best_simd!({
        for (row, first) in block.chunks_exact(length).enumerate() {
            for second in block.chunks_exact(length).take(row + 1) {
                products.push(inner(first, second));
            }
        }
    });
    products
}
