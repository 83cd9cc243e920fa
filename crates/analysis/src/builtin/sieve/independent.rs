//! A run of the sieve tests that assume independent errors.

use varcoef_dgp::Sample;
use varcoef_models::sieve::{Hypothesis, Null, SieveTest};
use varcoef_models::{Bootstrap, Clusters, LongPanel};

use super::sized;
use crate::builtin::shared::Draws;
use crate::{Details, Failure, Procedure, Tested};

/// A test whose number of terms has been chosen.
#[derive(Clone, PartialEq)]
pub(super) struct Settled {
    pub null: Null,
    pub hypothesis: Hypothesis,
    pub terms: usize,
    pub trend_terms: Option<usize>,
    pub procedure: Procedure,
}

impl Settled {
    pub fn prepare<'a>(&self, panel: &'a LongPanel) -> varcoef_models::Result<SieveTest<'a>> {
        let terms = sized(self.terms, self.trend_terms);
        match self.procedure.is_robust() {
            true => SieveTest::robust_under(panel, &self.hypothesis, terms),
            false => SieveTest::new(panel, self.null, terms),
        }
    }

    fn details(&self) -> Details {
        let details = Details::default().with("terms", self.terms as f64);
        match self.null {
            Null::Homogeneity(given) => details.with("null_terms", given.unwrap_or(2 * self.terms) as f64),
            _ => details,
        }
    }
}

/// The `wanted` tests, all on the same multipliers.
pub(super) fn run(
    panel: &LongPanel,
    wanted: &[Settled],
    draws: Draws,
    sample: &Sample,
    seed: u64,
) -> Result<Vec<Result<Tested, Failure>>, Failure> {
    let clusters = (!sample.clusters.is_empty()).then(|| Clusters::new(&sample.clusters)).transpose()?;
    let mut found = run_each_once(panel, wanted, &draws.bootstrap_by(clusters.as_ref(), seed)?);
    found.iter_mut().flatten().for_each(|tested| tested.details.is_clustered = clusters.is_some());
    Ok(found)
}

/// Cross-validation often picks a K that another tuning fixes; that test is then run once.
fn run_each_once(
    panel: &LongPanel,
    wanted: &[Settled],
    bootstrap: &Bootstrap,
) -> Vec<Result<Tested, Failure>> {
    let mut found: Vec<Result<Tested, Failure>> = Vec::new();
    let first_like = |test: &Settled| wanted.iter().position(|other| other == test).unwrap_or(0);
    let prepare =
        |(position, test): (usize, &Settled)| (first_like(test) == position).then(|| test.prepare(panel));
    let prepared: Vec<_> = wanted.iter().enumerate().map(prepare).collect();
    let mut results =
        SieveTest::run_all(&prepared.iter().flatten().flatten().collect::<Vec<_>>(), bootstrap).into_iter();
    for (test, prepared) in wanted.iter().zip(&prepared) {
        let result = match prepared {
            Some(Ok(_)) => results.next(),
            Some(Err(error)) => Some(Err(error.clone())),
            None => None,
        };
        found.push(match result {
            Some(result) => result.map(|result| Tested::new(result, test.details())).map_err(Failure::from),
            None => found[first_like(test)].clone(),
        });
    }
    found
}
