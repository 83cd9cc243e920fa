//! Rows with labels for each fixed effect.

use crate::effects::{Grouping, Within};
use crate::error::{at_least, at_most, check_length};
use crate::kernel::check_moderator;
use crate::labels::{count, ranks};
use crate::lanes::Number;
use crate::linalg::{Basis, centre, dot, mean, norm};
use crate::sample::{take, take_each};
use crate::smoothing::{restore, sorting_order};
use crate::{Clusters, Result, Sample, Variable};

const MOST_EFFECTS: usize = 12;

/// A checked [`Sample`] with its fixed effects, weighted and sorted for smoothing. The sample's rows may be in any order.
#[derive(Clone, Debug)]
pub struct MultiwayPanel {
    // Everything is kept sorted by the first smoothing variable; `order` has each row's place in the caller's columns.
    // The response, regressors and controls are multiplied by `roots`.
    pub(super) order: Vec<usize>,
    pub(super) response: Vec<f64>,
    pub(super) regressors: Vec<Vec<f64>>,
    pub(super) controls: Vec<Vec<f64>>,
    /// The roots of the weights; empty for none.
    roots: Vec<f64>,
    pub(super) moderators: Vec<Vec<f64>>,
    pub(super) effects: Vec<Grouping>,
    pub(super) within: Within,
    /// The indices in each of whose levels the profile estimator's effects sum to zero.
    pub(super) zero_margins: Vec<Grouping>,
    /// The effects that a Hausman test does not test.
    pub(super) fixed_under_null: Vec<Grouping>,
    /// Each row's unit, numbered by rising label.
    pub(super) unit_of_row: Vec<usize>,
    units: usize,
}

impl MultiwayPanel {
    /// The `sample` may have no effects, as a cross-section does, and no smoothing variable if only [`super::lsdv`] is
    /// wanted. A bootstrap draws one multiplier for each of its units.
    pub fn new(sample: &Sample) -> Result<Self> {
        let rows = sample.rows();
        at_least("rows", rows, 2)?;
        at_least("regressors", sample.x.len(), 1)?;
        at_most("fixed effects", sample.effects.len(), MOST_EFFECTS)?;
        sample.check_columns()?;
        sample.z.iter().enumerate().try_for_each(|(l, z)| check_moderator(l, z))?;
        let order = sample.z.first().map_or_else(|| (0..rows).collect(), |z| sorting_order(z));
        let roots: Vec<f64> = take(&sample.weights, &order).into_iter().map(f64::sqrt).collect();
        let weighted = |column: &Vec<f64>| {
            let mut sorted = take(column, &order);
            sorted.iter_mut().zip(&roots).for_each(|(value, root)| *value *= root);
            sorted
        };
        let grouping = |levels: Vec<usize>| Grouping::new(take(&levels, &order)).weighted(&roots);
        let effects: Vec<Grouping> = sample.effect_levels().into_iter().map(grouping).collect();
        let unit_of_row = take(&ranks(&sample.unit), &order);
        Ok(Self {
            response: weighted(&sample.y),
            regressors: sample.x.iter().map(weighted).collect(),
            controls: sample.controls.iter().map(weighted).collect(),
            moderators: take_each(&sample.z, &order),
            within: Within::new(effects.clone()),
            effects,
            zero_margins: Vec::new(),
            fixed_under_null: Vec::new(),
            units: count(&unit_of_row),
            unit_of_row,
            roots,
            order,
        })
    }

    /// Codes each interaction of the `sample`'s effects as footnote 5's product of contrasts.
    pub fn with_contrasts(self, sample: &Sample) -> Result<Self> {
        self.with_zero_margins(&sample.effect_margins())
    }

    /// Makes the profile estimator's effects sum to zero in each level of these `indices`, each of which must belong
    /// to an interaction. In a balanced panel that interaction's dummies are then footnote 5's product of contrasts.
    pub fn with_zero_margins(mut self, indices: &[Vec<usize>]) -> Result<Self> {
        self.zero_margins = self.groupings(indices)?;
        Ok(self)
    }

    /// Sets those of the panel's `effects` that stay fixed under the null of a Hausman test, which tests the rest.
    pub fn with_fixed_under_null(mut self, effects: &[Vec<usize>]) -> Result<Self> {
        self.fixed_under_null = self.groupings(effects)?;
        Ok(self)
    }

    fn groupings(&self, effects: &[Vec<usize>]) -> Result<Vec<Grouping>> {
        let grouping = |(k, labels): (usize, &Vec<usize>)| {
            check_length(Variable::Effect(k), labels.len(), self.rows())?;
            Ok(Grouping::new(take(labels, &self.order)))
        };
        effects.iter().enumerate().map(grouping).collect()
    }

    /// The weighted projection off `effects`.
    pub(super) fn within_of(&self, effects: &[Grouping]) -> Within {
        Within::new(effects.iter().map(|effect| effect.clone().weighted(&self.roots)).collect())
    }

    /// The panel under the null of a Hausman test, in which the random effects are part of the error.
    pub(super) fn without_random_effects(&self) -> Self {
        let effects = self.fixed_under_null.clone();
        Self { within: self.within_of(&effects), effects, zero_margins: Vec::new(), ..self.clone() }
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.response.len()
    }

    /// The number of cross-sectional units: the N of the paper's bandwidth rules.
    pub fn units(&self) -> usize {
        self.units
    }

    /// The dimensions of the effects that lie within the clusters of either way.
    pub(super) fn nested_rank(&self, clusters: &Clusters) -> usize {
        let is_nested = |effect: &&Grouping| clusters.ways().any(|way| effect.lies_within(way.of_rows()));
        Within::new(self.effects.iter().filter(is_nested).cloned().collect()).rank()
    }

    /// The dimensions that the effects take up. Exact for two effects or a balanced panel; otherwise the
    /// count of a panel whose gaps disconnect nothing.
    pub fn effects_rank(&self) -> usize {
        self.within.rank()
    }
}

/// Columns over the sorted rows, multiplied by the roots of the weights.
impl MultiwayPanel {
    /// The regressors and then the controls.
    pub(super) fn explanatory(&self) -> impl Iterator<Item = (Variable, &[f64])> {
        let regressors = (0..).map(Variable::Regressor).zip(&self.regressors);
        let controls = (0..).map(Variable::Control).zip(&self.controls);
        regressors.chain(controls).map(|(variable, column)| (variable, column.as_slice()))
    }

    pub(super) fn weighted<N: Number>(&self, mut column: Vec<N>) -> Vec<N> {
        column.iter_mut().zip(&self.roots).for_each(|(value, &root)| *value = *value * root);
        column
    }

    pub(super) fn unweighted(&self, mut column: Vec<f64>) -> Vec<f64> {
        column.iter_mut().zip(&self.roots).for_each(|(value, root)| *value /= root);
        column
    }

    /// In the caller's order and units.
    pub(super) fn restored(&self, column: &[f64]) -> Vec<f64> {
        restore(&self.unweighted(column.to_vec()), &self.order)
    }

    pub(super) fn constant(&self) -> Vec<f64> {
        self.weighted(vec![1.0; self.rows()])
    }

    /// The weighted mean.
    pub(super) fn mean<N: Number>(&self, column: &[N]) -> N {
        if self.roots.is_empty() {
            return mean(column);
        }
        let total =
            column.iter().zip(&self.roots).fold(N::default(), |sum, (&value, &root)| sum + value * root);
        total * dot(&self.roots, &self.roots).recip()
    }

    pub(super) fn add_level<N: Number>(&self, level: N, column: &mut [N]) {
        if self.roots.is_empty() {
            column.iter_mut().for_each(|value| *value += level);
        } else {
            column.iter_mut().zip(&self.roots).for_each(|(value, &root)| *value += level * root);
        }
    }

    pub(super) fn centre<N: Number>(&self, column: &mut [N]) {
        if self.roots.is_empty() { centre(column) } else { self.add_level(self.mean(column) * -1.0, column) }
    }

    /// Adds W `coefficients` to `column`.
    pub(super) fn add_controls<N: Number>(&self, coefficients: &[N], column: &mut [N]) {
        for (control, &coefficient) in self.controls.iter().zip(coefficients) {
            column.iter_mut().zip(control).for_each(|(value, &w)| *value += coefficient * w);
        }
    }

    /// Adds a column less its effects to `design`, unless it is collinear with them. Says whether it did.
    pub(super) fn push_within(&self, design: &mut Basis, column: &[f64]) -> Result<bool> {
        Ok(design.push_regressor(&self.within.of(column)?, norm(column)))
    }
}
