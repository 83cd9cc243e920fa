//! The number of factors, by the criterion (A.2) of the paper's supplement.

use std::ops::RangeInclusive;

use super::design::Design;
use super::minimise::Problem;
use super::{Model, choose_knots_of_each};
use crate::{Panel, Result};

/// `model` with the number of factors r, from zero to its own, that has the smallest
/// log V(r) + r (N + T) ΣL_k/(NT) log(NT/(N + T)). V(r) is the fit's sum of squares, and ΣL_k counts the columns of R.
///
/// V falls with r, so V at the most factors bounds every score from below. That spares the fits whose penalty alone
/// rules them out, which is most of them.
pub fn choose_factors(panel: &Panel, model: &Model) -> Result<Model> {
    let design = Design::new(panel, &model.clone().with_factors(0))?;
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
    model: &Model,
    counts: RangeInclusive<usize>,
) -> Result<Model> {
    let with_fewest = Model { knots: model.knots.with_count(*counts.start()), ..model.clone() };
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
