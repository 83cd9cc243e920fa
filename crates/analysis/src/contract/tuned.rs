//! What estimators and tests have in common.

use varcoef_dgp::Shape;

use crate::model::Term;

/// A method whose settings have been parsed and checked.
pub trait Tuned: Send + Sync {
    /// Roughly the most bytes that it holds for each row. A job that would not fit in memory is refused.
    fn bytes_per_row(&self, shape: &Shape) -> usize {
        100 * (1 + shape.regressors + shape.states)
    }

    /// The terms in the order in which `varcoef-models` gets them as regressors, so that its errors can name them.
    fn terms(&self, shape: &Shape) -> Vec<Term> {
        (0..shape.regressors).map(Term::Regressor).collect()
    }

    /// The setting to blame, if it leaves `outcome` without a value in every replication.
    fn rules_out(&self, _outcome: &str) -> Option<&'static str> {
        None
    }
}
