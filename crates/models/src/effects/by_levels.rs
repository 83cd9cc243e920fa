//! The projection off several effects of a long sample, solved for the effects' levels and not for the rows.
//!
//! With M₁ the projection off the finest effect and D the dummies of the others, it is M₁ (v - D a), where
//! D'M₁D a = D'M₁v. The conjugate gradients then work on short vectors, and each step passes once over the rows' labels.

use super::Grouping;
use crate::Result;
use crate::lanes::{Number, inner, with_best_simd};
use crate::linalg::{Stop, conjugate_gradients};

const TOLERANCE: f64 = 1e-12;

#[derive(Clone, Debug)]
pub(super) struct ByLevels {
    /// Where each group of the finest effect ends, once the rows are sorted by it.
    ends: Vec<usize>,
    /// Row by row in that order, its level of each other effect. The effects' levels are numbered one after the other.
    levels: Vec<u32>,
    /// The rows' weights in that order; empty for none.
    weights: Vec<f64>,
    /// One over the root of each level's total weight, by which the system is scaled.
    scales: Vec<f64>,
}

impl ByLevels {
    pub fn new(finest: &Grouping, others: &[Grouping]) -> Self {
        let mut ends = vec![0; finest.groups()];
        finest.of_rows().for_each(|group| ends[group] += 1);
        let mut start = 0;
        for end in &mut ends {
            start += std::mem::replace(end, start);
        }
        let mut levels = vec![0; finest.of_row.len() * others.len()];
        let mut weights = vec![0.0; finest.roots.len()];
        for (row, group) in finest.of_rows().enumerate() {
            let mut first_level = 0;
            for (level, effect) in levels[ends[group] * others.len()..].iter_mut().zip(others) {
                *level = first_level + effect.of_row[row];
                first_level += effect.groups() as u32;
            }
            if let Some(root) = finest.roots.get(row) {
                weights[ends[group]] = root * root;
            }
            ends[group] += 1;
        }
        let scales =
            others.iter().flat_map(|effect| &effect.inverse_sizes).map(|inverse| inverse.sqrt()).collect();
        Self { ends, levels, weights, scales }
    }

    /// `finest` and `others` are those that it was made from.
    pub fn residualise<N: Number>(
        &self,
        finest: &Grouping,
        others: &[Grouping],
        values: &mut [N],
    ) -> Result<()> {
        finest.demean(values);
        let stop = Stop {
            squared_residual: with_best_simd!({ inner(values, values) }) * TOLERANCE.powi(2),
            most_iterations: 10_000,
            what: "the removal of the fixed effects",
        };
        let totals: Vec<N> = others.iter().flat_map(|effect| effect.totals(values)).collect();
        let multiply = |levels: &[N]| Ok(self.scaled(&self.times(finest, &self.scaled(levels, 1.0)), 1.0));
        let (solution, _) = conjugate_gradients(multiply, self.scaled(&totals, 1.0), &stop)?;
        let mut levels = &self.scaled(&solution, -1.0)[..];
        for effect in others {
            effect.add_levels(levels, values);
            levels = &levels[effect.groups()..];
        }
        finest.demean(values);
        Ok(())
    }

    fn scaled<N: Number>(&self, levels: &[N], sign: f64) -> Vec<N> {
        levels.iter().zip(&self.scales).map(|(&level, scale)| level * (sign * scale)).collect()
    }

    /// D'M₁D `levels`.
    fn times<N: Number>(&self, finest: &Grouping, levels: &[N]) -> Vec<N> {
        let width = self.levels.len() / finest.of_row.len();
        let weight = |row: usize| self.weights.get(row).copied().unwrap_or(1.0);
        let of_row = |row: usize| &self.levels[row * width..][..width];
        let value =
            |row: usize| of_row(row).iter().fold(N::default(), |sum, &level| sum + levels[level as usize]);
        let mut totals = vec![N::default(); levels.len()];
        let mut start = 0;
        with_best_simd!({
            for (&end, &inverse) in self.ends.iter().zip(&finest.inverse_sizes) {
                let rows = std::mem::replace(&mut start, end)..end;
                let mut mean = N::default();
                for row in rows.clone() {
                    mean += value(row) * weight(row);
                }
                for row in rows {
                    let deviation = (value(row) - mean * inverse) * weight(row);
                    for &level in of_row(row) {
                        totals[level as usize] += deviation;
                    }
                }
            }
        });
        totals
    }
}

#[cfg(test)]
mod tests {
    use super::super::Within;
    use super::*;
    use crate::linalg::irregular;

    #[test]
    fn it_gives_what_the_sweeps_give() {
        let roots: Vec<f64> = (0..600).map(|row| 1.5 + irregular(row)).collect();
        let labels =
            |count: f64, seed: usize| (0..600).map(move |row| (count * irregular(seed + row).abs()) as u32);
        for roots in [&[][..], &roots] {
            let effects = [(90.0, 1000), (20.0, 2000), (4.0, 3000)];
            let effects = effects.map(|(count, seed)| Grouping::new(labels(count, seed)).weighted(roots));
            let mut values: Vec<f64> = (0..600).map(|row| 50.0 + irregular(7000 + row)).collect();
            let expected = Within::new(effects.to_vec()).of(&values).unwrap();
            let [finest, others @ ..] = &effects;
            ByLevels::new(finest, others).residualise(finest, others, &mut values).unwrap();
            assert!(values.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-9));
        }
    }
}
