//! Leave-one-out cross-validation of K (footnote 11). Leaving a row out of an auxiliary regression divides
//! its residual by one less its leverage, so nothing is refitted. The null model is fitted on all rows.

use std::ops::RangeInclusive;

use super::absorbed::Absorbed;
use super::basis::Sieve;
use super::null::{Null, NullModel};
use super::pooled::Pooled;
use super::test::check_terms;
use crate::error::lowest;
use crate::linalg::Basis;
use crate::{Error, Panel, Result};

/// The sum of the squared leave-one-out residuals of all units' auxiliary regressions with K = `terms`.
pub fn cross_validation_score(panel: &Panel, null: Null, terms: usize) -> Result<f64> {
    scores(panel, null, terms..=terms)?.remove(0)
}

/// The K among `candidates` with the lowest score. Those too large for some unit are passed over.
pub fn choose_terms(panel: &Panel, null: Null, candidates: RangeInclusive<usize>) -> Result<usize> {
    let first = null.fewest_terms().max(*candidates.start());
    let candidates = first..=panel.periods().max(first).min(*candidates.end());

    lowest(candidates.clone().zip(scores(panel, null, candidates)?))
}

/// Σ (e_t / (1 - h_t))², unless some row cannot be left out.
pub(super) fn leave_one_out(residuals: &[f64], leverages: &[f64]) -> Option<f64> {
    let square = |(residual, leverage): (&f64, &f64)| {
        (*leverage < 1.0 - 1e-10).then(|| (residual / (1.0 - leverage)).powi(2))
    };
    residuals.iter().zip(leverages).map(square).sum()
}

/// The candidates' designs are nested, so each unit's grows from one to the next, as does the homogeneous null's.
fn scores(panel: &Panel, null: Null, candidates: RangeInclusive<usize>) -> Result<Vec<Result<f64>>> {
    let regressors = null.auxiliary_regressors(panel)?;
    let sieve = Sieve::new(panel, &regressors, panel.periods().min(*candidates.end()));
    let mut designs: Vec<Basis> = panel.unit_rows.iter().map(|rows| Basis::new(rows.len())).collect();
    let (mut terms_added, mut null_residuals) = (0, Vec::new());
    let effects = Absorbed::unit_effects(panel);
    let is_nested = null == Null::Homogeneity(None);
    let mut nested = is_nested.then(|| Pooled::constants(panel, &effects, true));
    let score = |terms: usize| {
        check_terms(panel, null, terms.into())?;
        if let Some(pooled) = &mut nested {
            let pooled = pooled.as_mut().map_err(|error| error.clone())?;
            pooled.grow(panel, &effects, 2 * terms)?;
            null_residuals = panel.weighted(&panel.y);
            effects.residualise(&mut null_residuals)?;
            pooled.basis.residualise(&mut null_residuals);
        } else if null_residuals.is_empty() {
            null_residuals = NullModel::new(panel, null, terms)?.residuals(panel)?;
        }
        for term in std::mem::replace(&mut terms_added, terms)..terms {
            for (design, rows) in designs.iter_mut().zip(&panel.unit_rows) {
                for regressor in [None].into_iter().chain((0..regressors.len()).map(Some)) {
                    design.push(&sieve.column(regressor, term, rows.clone()));
                }
            }
        }
        let of_unit = |(unit, (design, rows)): (usize, (&Basis, &std::ops::Range<usize>))| {
            let (mut residuals, mut leverages) =
                (null_residuals[rows.clone()].to_vec(), vec![0.0; rows.len()]);
            design.residualise(&mut residuals);
            design.add_leverages(&mut leverages);
            let is_regular = design.rank() == (regressors.len() + 1) * terms;
            leave_one_out(&residuals, &leverages).filter(|_| is_regular).ok_or(Error::SingularUnit { unit })
        };
        designs.iter().zip(&panel.unit_rows).enumerate().map(of_unit).sum()
    };
    Ok(candidates.map(score).collect())
}
