//! The constancy test's null beyond the paper's model, as one projection.
//!
//! The null's residual is what least squares leaves of Y, given each unit's proxies Q, the tested regressors, the
//! controls, and splines in U times whatever the null leaves free to vary. Unlike the CCEP this takes no Ȳ, which
//! would absorb part of β₀(U), so the same projection serves every bootstrap sample.

use fearless_simd::{Level, dispatch};

use super::Model;
use super::defactoring::Defactoring;
use super::null_residuals::residualise;
use super::proxies::{Proxies, check_not_common};
use super::spline_fit::spline_terms;
use crate::lanes::Lanes;
use crate::linalg::{Basis, Projector};
use crate::spline_terms::product;
use crate::{Panel, Result, Variable};

pub(super) struct NullModel<'a> {
    pub defactoring: Defactoring<'a>,
    design: Projector,
}

impl<'a> NullModel<'a> {
    /// Also returns the weighted regressors under test, less what the free functions could stand in for.
    pub fn new(panel: &'a Panel, model: &Model, tested: &[usize]) -> Result<(Self, Vec<Vec<f64>>)> {
        for &k in tested {
            check_not_common(Variable::Regressor(k), &panel.regressors[k], panel)?;
        }
        let defactoring = Defactoring::new(Proxies::local(panel, model.mean_lags)?)?;
        defactoring.design()?;
        let is_free = |variable| matches!(variable, Variable::Regressor(k) if !tested.contains(&k));
        let free: Vec<&[f64]> =
            panel.named_columns().filter(|(variable, _)| is_free(*variable)).map(|(_, x)| x).collect();
        let curves = free_curves(&defactoring, model.own_effect, &free)?;

        let mut design = Basis::new(panel.rows());
        curves.iter().for_each(|column| _ = defactoring.push(&mut design, column));
        defactoring.extend(&mut design, panel.named_columns().filter(|(variable, _)| !is_free(*variable)))?;

        let mut free_span = Basis::new(panel.rows());
        curves.iter().for_each(|column| _ = free_span.push(&defactoring.weighted(column)));
        let beyond_free = |&k: &usize| {
            let mut column = defactoring.weighted(&panel.regressors[k]).into_owned();
            free_span.residualise(&mut column);
            column
        };
        let in_weight = tested.iter().map(beyond_free).collect();
        Ok((Self { defactoring, design: Projector::new(&design) }, in_weight))
    }

    /// Replaces each lane's weighted response by its residual.
    pub fn apply(&self, responses: &mut [Lanes]) {
        let panel = self.defactoring.panel;
        dispatch!(Level::new(), simd => {
            for unit in 0..panel.units() {
                residualise(simd, self.defactoring.of_unit(unit), &mut responses[panel.rows_of(unit)]);
            }
        });
        self.design.residualise(responses);
    }
}

/// The splines if there is an `own_effect`, and their products with each of the `free` regressors.
fn free_curves(defactoring: &Defactoring, own_effect: bool, free: &[&[f64]]) -> Result<Vec<Vec<f64>>> {
    let panel = defactoring.panel;
    let terms = spline_terms(defactoring, 0..panel.units(), usize::from(own_effect) + free.len())?;
    let splines = terms.columns(panel.state()?);
    let products = free.iter().flat_map(|x| splines.iter().map(|spline| product(spline, x)));
    Ok(splines.iter().filter(|_| own_effect).cloned().chain(products).collect())
}
