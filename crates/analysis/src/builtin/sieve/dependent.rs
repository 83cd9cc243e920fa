//! A run of a sieve test that allows for dependent errors, and what it tells the user.

use varcoef_dgp::Sample;
use varcoef_models::Clusters;
use varcoef_models::sieve::DependentTest;

use crate::builtin::shared::Draws;
use crate::{Details, Failure, Tested};

pub(super) fn run(test: &DependentTest, draws: Draws, sample: &Sample, seed: u64) -> Result<Tested, Failure> {
    let periods = Clusters::new(std::slice::from_ref(&sample.period))?;
    let result = test.run(&draws.bootstrap_by(Some(&periods), seed)?)?;
    let mut details = Details::default().with("terms", test.terms() as f64);
    details.chosen.extend(test.null_terms().map(|terms| ("null_terms", terms as f64)));
    details = details.with("autocorrelation", test.autocorrelation());
    details = details.with("common_shocks", test.shock_autocorrelations().len() as f64);
    details = details.with("scaled", f64::from(test.is_scaled()));
    details = details.with("shock", test.shock_autocorrelations().into_iter().fold(0.0, f64::max));
    Ok(Tested::new(result, details))
}
