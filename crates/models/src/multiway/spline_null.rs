//! A null model whose free functions of the smoothing variables are cubic splines, so that its fit is one projection.
//!
//! The splines follow a function only approximately. The regressors in the statistic's weight are therefore
//! cleared of the same splines, which keeps what is left of those functions from counting against the null.

use super::random_effects::FitNoise;
use super::{Hypothesis, MultiwayPanel};
use crate::error::{at_least, at_most};
use crate::lanes::{Number, subtract};
use crate::linalg::{Basis, Projector, norm, quantile, whitened};
use crate::spline::Splines;
use crate::spline_terms::{SplineTerms, product, smooth_functions};
use crate::{Error, Result};

/// The terms of a cubic spline without an interior knot.
const CUBIC: usize = 4;
const MOST_KNOTS: usize = 24;

/// The null's columns, before the effects are taken out.
pub(super) struct SplineNull<'a> {
    panel: &'a MultiwayPanel,
    /// b₀(Z): splines, or else the linear terms of the paper's null.
    own_effect: Vec<Vec<f64>>,
    /// Each regressor times the splines of the smoothing variables that the null lets its coefficient vary with.
    varying: Vec<Vec<f64>>,
    /// The regressors in the statistic's weight, whitened.
    pub in_weight: Vec<Vec<f64>>,
}

/// The null's columns, fitted.
pub(super) struct Design {
    basis: Basis,
    kept: Vec<Vec<f64>>,
    /// Those that add nothing to the effects and to the kept ones.
    dropped: Vec<Vec<f64>>,
}

impl<'a> SplineNull<'a> {
    pub fn new(
        panel: &'a MultiwayPanel,
        hypothesis: Hypothesis,
        tested: &[usize],
        has_own_effect: bool,
    ) -> Result<Self> {
        at_least("regressors under test", tested.len(), 1)?;
        at_most(
            "regressors",
            tested.iter().max().map_or(0, |k| k.saturating_add(1)),
            panel.regressors.len(),
        )?;
        let all = panel.states.len();
        let under_null = hypothesis.states_under_null(all)?;
        let states_of = |k: usize| if tested.contains(&k) { under_null } else { all };
        let curves =
            (0..panel.regressors.len()).map(states_of).sum::<usize>() + usize::from(has_own_effect) * all;
        // Together the curves take at most half of what the effects leave of the rows.
        let most = panel.rows().saturating_sub(panel.effects_rank()) / (2 * curves.max(1));
        // Little of a fit's bias reaches the effects, but every term adds noise to them.
        let functions = if hypothesis == Hypothesis::Hausman { smooth_functions } else { fine_functions };
        let splines = |states: usize| functions(&panel.states[..states], most);

        let own_effect = match (has_own_effect, under_null) {
            (true, _) => splines(all),
            (false, 0) => [vec![vec![1.0; panel.rows()]], panel.states.clone()].concat(),
            (false, _) => Vec::new(),
        };
        let own_effect: Vec<Vec<f64>> = own_effect.into_iter().map(|column| panel.weighted(column)).collect();
        let mut free = Basis::new(panel.rows());
        own_effect.iter().filter(|_| has_own_effect).for_each(|column| _ = free.push(column));
        let mut varying = Vec::new();
        for (k, regressor) in panel.regressors.iter().enumerate() {
            for column in splines(states_of(k)).iter().map(|spline| product(spline, regressor)) {
                if !tested.contains(&k) {
                    free.push(&column);
                }
                varying.push(column);
            }
        }
        let mut cleared = Vec::new();
        for &k in tested {
            let mut column = panel.regressors[k].clone();
            free.residualise(&mut column);
            cleared.push(column);
        }
        Ok(Self { panel, own_effect, varying, in_weight: whitened(&cleared) })
    }

    /// Refuses a regressor or control that the effects and b₀ leave nothing of.
    pub fn design(self) -> Result<Design> {
        let panel = self.panel;
        let mut design = Design { basis: Basis::new(panel.rows()), kept: Vec::new(), dropped: Vec::new() };
        for column in self.own_effect {
            design.add(panel, column)?;
        }
        for (variable, column) in panel.explanatory() {
            if !design.add(panel, column.to_vec())? {
                return Err(Error::Collinear(variable));
            }
        }
        for column in self.varying {
            design.add(panel, column)?;
        }
        Ok(design)
    }
}

/// Up to `most` splines in each smoothing variable, and the products of two of them. A test of the residuals would take
/// what a coarser fit leaves for evidence, so the knots grow with the rows to the power 2/5.
fn fine_functions(states: &[Vec<f64>], most: usize) -> Vec<Vec<f64>> {
    let Some(affordable) = most.checked_sub(CUBIC) else { return smooth_functions(states, most) };
    let rows = states.first().map_or(0, Vec::len);
    let interior = (libm::pow(rows as f64, 0.4).round() as usize).min(MOST_KNOTS).min(affordable);
    let splines = |state: &Vec<f64>| {
        let mut sorted = state.clone();
        sorted.sort_by(f64::total_cmp);
        // Chebyshev's levels crowd at the ends. Even ones would leave a single cubic for each long tail.
        let level = |k| (1.0 - libm::cos(std::f64::consts::PI * k as f64 / (interior + 1) as f64)) / 2.0;
        let knots = (0..=interior + 1).map(|k| quantile(&sorted, level(k))).collect();
        SplineTerms::Splines(Splines::with_knots(knots)).columns(state)
    };
    let products = smooth_functions(states, 2).split_off(2 * states.len());
    states.iter().flat_map(splines).chain(products).collect()
}

impl Design {
    fn add(&mut self, panel: &MultiwayPanel, column: Vec<f64>) -> Result<bool> {
        let is_new = panel.push_within(&mut self.basis, &column)?;
        if is_new { &mut self.kept } else { &mut self.dropped }.push(column);
        Ok(is_new)
    }

    pub fn rank(&self) -> usize {
        self.basis.rank()
    }

    pub fn projector(&self) -> Projector {
        Projector::new(&self.basis)
    }
}

/// The map from a response to its estimated effects: P_D (Y - Bγ̂), for the null's columns B.
pub(super) struct EffectsFit {
    /// P_D B R⁻¹ row by row, where M_D B = QR.
    by_row: Vec<f64>,
    /// The constant, and whatever else the null shares with the effects. Random effects would leave it to the null.
    shared: Projector,
    /// Each row's leverage in Q.
    leverages: Vec<f64>,
}

impl EffectsFit {
    pub fn new(panel: &MultiwayPanel, design: &Design, slopes: &Projector) -> Result<Self> {
        let mut by_row = vec![0.0; panel.rows() * design.rank()];
        for (k, column) in design.kept.iter().enumerate() {
            let between = column.iter().zip(panel.within.of(column)?).map(|(value, own)| value - own);
            by_row[k..]
                .iter_mut()
                .step_by(design.rank())
                .zip(between)
                .for_each(|(entry, value)| *entry = value);
        }
        by_row.chunks_exact_mut(design.rank()).for_each(|row| design.basis.solve_transposed_triangle(row));
        let mut shared = Basis::new(panel.rows());
        shared.push(&panel.constant());
        let mut leverages = vec![0.0; panel.rows()];
        design.basis.add_leverages(&mut leverages);
        let fit = Self { by_row, shared: Projector::new(&shared), leverages };
        for column in &design.dropped {
            let mut effects = column.clone();
            fit.keep_effects(panel, slopes, &mut effects)?;
            shared.push_regressor(&effects, norm(column));
        }
        at_least(
            "levels of the effects beside the null's own terms",
            panel.effects_rank(),
            shared.rank() + 1,
        )?;
        Ok(Self { shared: Projector::new(&shared), ..fit })
    }

    /// What the error in γ̂ does to the residuals and to the effects.
    pub fn noise(&self) -> FitNoise {
        let rank = self.by_row.len() / self.leverages.len();
        let in_effects = |k: usize| {
            let mut column: Vec<f64> = self.by_row[k..].iter().step_by(rank).copied().collect();
            self.shared.residualise(&mut column);
            column
        };
        FitNoise { leverages: self.leverages.clone(), in_effects: (0..rank).map(in_effects).collect() }
    }

    /// Replaces a response by its effects.
    pub fn keep_effects<N: Number>(
        &self,
        panel: &MultiwayPanel,
        slopes: &Projector,
        response: &mut [N],
    ) -> Result<()> {
        let mut part = response.to_vec();
        panel.within.residualise(&mut part)?;
        subtract(response, &part);
        N::multiply(&self.by_row, &slopes.coordinates(&part), &mut part);
        subtract(response, &part);
        self.shared.residualise(response);
        Ok(())
    }
}
