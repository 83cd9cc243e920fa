//! The projection off any set of fixed effects, balanced or not, without their dummies.
//!
//! A sweep subtracts each effect's group means in turn. Where the effects are orthogonal, as in a balanced
//! panel, one sweep is the projection. Otherwise conjugate gradients find the fixed point of the sweep, or in a
//! long sample the effects' levels.
//!
//! With weights, every column and every dummy is multiplied by the roots of the weights, so that the weighted
//! projection is an ordinary one.

use std::hash::Hash;

use foldhash::HashMap;

use crate::Result;
use crate::lanes::{Number, inner, with_best_simd};
use crate::linalg::{Stop, conjugate_gradients, irregular, remove_swept};

const TOLERANCE: f64 = 1e-13;

/// From this many rows on, the vectors of conjugate gradients over the rows no longer fit in the cache.
const LONG_SAMPLE: usize = 50_000;

/// A partition of the rows.
#[derive(Clone, Debug)]
pub(crate) struct Grouping {
    /// Each row's group, numbered from 0 in the order of first appearance.
    of_row: Vec<u32>,
    inverse_sizes: Vec<f64>,
    /// Where each group ends, if its rows are all next to each other.
    ends: Option<Vec<usize>>,
    /// The roots of the rows' weights; empty for none.
    roots: Vec<f64>,
}

impl Grouping {
    pub fn new<L: Hash + Eq>(labels: impl IntoIterator<Item = L>) -> Self {
        let (mut numbers, mut sizes) = (HashMap::default(), Vec::new());
        let number = |label| {
            let group = *numbers.entry(label).or_insert_with(|| {
                sizes.push(0.0);
                sizes.len() - 1
            });
            sizes[group] += 1.0;
            group as u32
        };
        let of_row: Vec<u32> = labels.into_iter().map(number).collect();
        let end_of = |group| of_row.partition_point(|&other| other as usize <= group);
        let ends = of_row.is_sorted().then(|| (0..sizes.len()).map(end_of).collect());
        Self { of_row, inverse_sizes: sizes.into_iter().map(f64::recip).collect(), ends, roots: Vec::new() }
    }

    /// For columns that have been multiplied by `roots`, the roots of the rows' weights. Empty means no weights.
    pub fn weighted(mut self, roots: &[f64]) -> Self {
        if !roots.is_empty() {
            self.roots = roots.to_vec();
            self.inverse_sizes = self.totals(roots).into_iter().map(f64::recip).collect();
        }
        self
    }

    /// Each row's group.
    pub fn of_rows(&self) -> impl Iterator<Item = usize> {
        self.of_row.iter().map(|&group| group as usize)
    }

    /// Whether the rows of each group share one label.
    pub fn lies_within<L: PartialEq>(&self, labels: &[L]) -> bool {
        let mut of_group = vec![None; self.groups()];
        self.of_rows().zip(labels).all(|(group, label)| *of_group[group].get_or_insert(label) == label)
    }

    pub fn groups(&self) -> usize {
        self.inverse_sizes.len()
    }

    fn totals<N: Number>(&self, values: &[N]) -> Vec<N> {
        let mut totals = vec![N::default(); self.groups()];
        let rows = values.iter().zip(&self.of_row);
        with_best_simd!({
            if self.roots.is_empty() {
                for (&value, &group) in rows {
                    totals[group as usize] += value;
                }
            } else {
                for ((&value, &group), &root) in rows.zip(&self.roots) {
                    totals[group as usize] += value * root;
                }
            }
        });
        totals
    }

    /// Adds this effect's dummies times `levels` to `values`.
    pub fn add_levels<N: Number>(&self, levels: &[N], values: &mut [N]) {
        let rows = values.iter_mut().zip(&self.of_row);
        with_best_simd!({
            if self.roots.is_empty() {
                for (value, &group) in rows {
                    *value += levels[group as usize];
                }
            } else {
                for ((value, &group), &root) in rows.zip(&self.roots) {
                    *value += levels[group as usize] * root;
                }
            }
        });
    }

    pub fn demean<N: Number>(&self, values: &mut [N]) {
        if let (Some(ends), true) = (&self.ends, self.roots.is_empty()) {
            return self.demean_runs(ends, values);
        }
        let mut means = self.totals(values);
        with_best_simd!({
            for (mean, &inverse) in means.iter_mut().zip(&self.inverse_sizes) {
                *mean = *mean * -inverse;
            }
        });
        self.add_levels(&means, values);
    }

    /// Each sum stays in registers, and each group in the cache.
    fn demean_runs<N: Number>(&self, ends: &[usize], values: &mut [N]) {
        with_best_simd!({
            let mut start = 0;
            for (&end, &inverse) in ends.iter().zip(&self.inverse_sizes) {
                let run = &mut values[std::mem::replace(&mut start, end)..end];
                let (twos, last) = run.as_chunks::<2>();
                let (mut even, mut odd) = (last.first().copied().unwrap_or_default(), N::default());
                for pair in twos {
                    even += pair[0];
                    odd += pair[1];
                }
                let mean = (even + odd) * inverse;
                for value in run {
                    *value -= mean;
                }
            }
        });
    }
}

/// M_D for a set of effects.
#[derive(Clone, Debug)]
pub(crate) struct Within {
    /// The effects that no other one refines, the finest first.
    effects: Vec<Grouping>,
    orthogonal: bool,
    by_levels: Option<ByLevels>,
}

impl Within {
    pub fn new(mut candidates: Vec<Grouping>) -> Self {
        candidates.sort_by_key(|effect| std::cmp::Reverse(effect.groups()));
        let mut within = Self { effects: Vec::new(), orthogonal: true, by_levels: None };
        for candidate in candidates {
            // An effect whose groups are unions of a finer one's adds no dummy.
            if !within.effects.iter().any(|effect| effect.lies_within(&candidate.of_row)) {
                within.effects.push(candidate);
            }
        }
        if let [first, others @ ..] = within.effects.as_slice()
            && !others.is_empty()
        {
            // If one sweep is the projection, a second changes nothing. An irregular vector tells.
            let mut once: Vec<f64> = (0..first.of_row.len()).map(irregular).collect();
            within.sweep(&mut once);
            let mut twice = once.clone();
            within.sweep(&mut twice);
            within.orthogonal = once.iter().zip(&twice).all(|(a, b)| (a - b).abs() < TOLERANCE);
            let is_long = once.len() >= LONG_SAMPLE;
            within.by_levels = (is_long && !within.orthogonal).then(|| ByLevels::new(first, others));
        }
        within
    }

    /// Replaces `values` by M_D `values`.
    pub fn residualise<N: Number>(&self, values: &mut [N]) -> Result<()> {
        if let Some(by_levels) = &self.by_levels {
            return by_levels.residualise(&self.effects[0], &self.effects[1..], values);
        }
        self.sweep(values);
        if self.orthogonal {
            return Ok(());
        }
        remove_swept(values, |values| {
            let there_and_back = self.effects.iter().chain(self.effects.iter().rev().skip(1));
            there_and_back.for_each(|effect| effect.demean(values));
            Ok(())
        })
    }

    /// M_D `column`.
    pub fn of(&self, column: &[f64]) -> Result<Vec<f64>> {
        let mut column = column.to_vec();
        self.residualise(&mut column).map(|()| column)
    }

    /// The number of dummies.
    pub fn levels(&self) -> usize {
        self.effects.iter().map(Grouping::groups).sum()
    }

    /// D' `values`.
    pub fn totals<N: Number>(&self, values: &[N]) -> Vec<N> {
        self.effects.iter().map(|effect| effect.totals(values)).collect::<Vec<_>>().concat()
    }

    /// D `levels`.
    pub fn spread<N: Number>(&self, mut levels: &[N], rows: usize) -> Vec<N> {
        let mut values = vec![N::default(); rows];
        for effect in &self.effects {
            effect.add_levels(levels, &mut values);
            levels = &levels[effect.groups()..];
        }
        values
    }

    /// The rank of D by inclusion and exclusion: the spans of several effects meet in the functions that are
    /// constant on the sets of rows that those effects connect.
    pub fn rank(&self) -> usize {
        let mut rank = 0isize;
        for subset in 1..1usize << self.effects.len() {
            let chosen = self.effects.iter().enumerate().filter(|(position, _)| subset >> position & 1 == 1);
            let shared = connected_sets(&chosen.map(|(_, effect)| effect).collect::<Vec<_>>()) as isize;
            rank += if subset.count_ones() % 2 == 1 { shared } else { -shared };
        }
        (rank.max(0) as usize).max(self.effects.first().map_or(0, Grouping::groups))
    }

    fn sweep<N: Number>(&self, values: &mut [N]) {
        self.effects.iter().for_each(|effect| effect.demean(values));
    }
}

/// How many sets the first effect's groups fall into when sharing a group of another effect joins them.
fn connected_sets(effects: &[&Grouping]) -> usize {
    let mut parents: Vec<usize> = (0..effects[0].groups()).collect();
    let mut sets = parents.len();
    for other in &effects[1..] {
        let mut first_met = vec![None; other.groups()];
        for (&own, &shared) in effects[0].of_row.iter().zip(&other.of_row) {
            let [a, b] = [own, *first_met[shared as usize].get_or_insert(own)].map(|group| {
                let mut group = group as usize;
                while parents[group] != group {
                    parents[group] = parents[parents[group]];
                    group = parents[group];
                }
                group
            });
            parents[a] = b;
            sets -= usize::from(a != b);
        }
    }
    sets
}

// The projection off several effects of a long sample, solved for the effects' levels and not for the rows.
//
// With M₁ the projection off the finest effect and D the dummies of the others, it is M₁ (v - D a), where
// D'M₁D a = D'M₁v. The conjugate gradients then work on short vectors, and each step passes once over the rows' labels.

const TOLERANCE_BY_LEVELS: f64 = 1e-12;

#[derive(Clone, Debug)]
struct ByLevels {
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
            squared_residual: with_best_simd!({ inner(values, values) }) * TOLERANCE_BY_LEVELS.powi(2),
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
