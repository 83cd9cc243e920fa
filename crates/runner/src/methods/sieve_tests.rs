//! `sieve-joint`, `sieve-stability`, `sieve-homogeneity` and `sieve-two-way`.

use std::ops::RangeInclusive;

use varcoef_dgp::{Family, Sample, Shape};
use varcoef_models::sieve::{self, Null, SieveTest};
use varcoef_models::{Bootstrap, LongPanel};
use varcoef_syntax::{Parameter, Settings};

use super::{Failure, Method, Outcomes, Refusal, in_groups, inputs};
use crate::selection::distinct;

const MOST_TERMS: usize = 1000;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum SieveTests {
    Joint,
    Stability,
    Homogeneity,
    TwoWay,
}

/// `terms` is a number, or chosen by cross-validation from `fewest_terms` to `most_terms`.
pub(super) fn terms_parameters(fewest: usize) -> [Parameter; 3] {
    [
        Parameter::count("terms", 2, fewest, MOST_TERMS).or_by_default("cv"),
        Parameter::count("fewest_terms", 2, fewest, MOST_TERMS),
        Parameter::count("most_terms", 6, fewest, MOST_TERMS),
    ]
}

/// The numbers of terms that cross-validation chooses from.
pub(super) fn candidate_terms(tuning: &Settings) -> varcoef_syntax::Result<RangeInclusive<usize>> {
    Ok(tuning.count("fewest_terms")?..=tuning.count("most_terms")?)
}

/// Checks the panel and the range of terms, and returns the fewest terms that will be fitted.
pub(super) fn check_panel_and_terms(shape: &Shape, tuning: &Settings) -> Result<usize, Refusal> {
    inputs::check_family(shape, &[Family::Panel])?;
    if shape.units < 2 {
        return Err(Refusal::new(&["n"], "a panel needs at least 2 units"));
    }
    inputs::check_unused(&terms_parameters(1), tuning, "terms", &["fewest_terms", "most_terms"])?;
    if candidate_terms(tuning)?.is_empty() {
        return Err(Refusal::new(&["most_terms", "fewest_terms"], "`fewest_terms` is above `most_terms`"));
    }
    Ok(tuning.count("terms").or_else(|_| tuning.count("fewest_terms"))?)
}

impl SieveTests {
    fn null(self, tuning: &Settings) -> Null {
        match self {
            Self::Joint => Null::Joint,
            Self::Stability => Null::Stability,
            Self::Homogeneity => Null::Homogeneity(tuning.count("null_terms").ok()),
            Self::TwoWay => Null::TwoWay,
        }
    }
}

impl Method for SieveTests {
    fn name(&self) -> &str {
        match self {
            Self::Joint => "sieve-joint",
            Self::Stability => "sieve-stability",
            Self::Homogeneity => "sieve-homogeneity",
            Self::TwoWay => "sieve-two-way",
        }
    }

    fn parameters(&self) -> Vec<Parameter> {
        let terms = terms_parameters(self.null(&Settings::default()).fewest_terms());
        let null_terms = (*self == Self::Homogeneity)
            .then(|| Parameter::count("null_terms", 4, 1, MOST_TERMS).or_by_default("twice"));
        terms.into_iter().chain(null_terms).chain(inputs::bootstrap_parameters(299)).collect()
    }

    fn outcomes(&self) -> &[&'static str] {
        &["p_bootstrap", "p_normal", "statistic", "terms"]
    }

    fn check(&self, shape: &Shape, tuning: &Settings) -> Result<(), Refusal> {
        let terms = check_panel_and_terms(shape, tuning)?;
        let columns = (shape.regressors + 1) * terms;
        inputs::check_periods(shape, columns + 1, &format!("a regression on {columns} sieve columns"))?;
        let null_terms = tuning.count("null_terms").unwrap_or(0);
        inputs::check_periods(shape, null_terms + 1, &format!("a null model of {null_terms} terms"))
    }

    fn run(&self, sample: &Sample, tunings: &[&Settings], seed: u64) -> Vec<Outcomes> {
        let panel = match inputs::long_panel(sample) {
            Ok(panel) => panel,
            Err(failure) => return vec![Err(failure); tunings.len()],
        };
        let split = |tuning: &&Settings| {
            let null = self.null(tuning);
            let terms = match tuning.count("terms") {
                Ok(terms) => terms,
                Err(_) => sieve::choose_terms(&panel, null, candidate_terms(tuning)?)?,
            };
            Ok((inputs::bootstrap(tuning, seed)?, (null, terms)))
        };
        in_groups(tunings, split, |bootstrap, wanted| Ok(run_each_once(&panel, wanted, bootstrap)))
    }
}

/// Cross-validation often picks a K that another tuning fixes; that test is then run once.
fn run_each_once(panel: &LongPanel, wanted: &[(Null, usize)], bootstrap: &Bootstrap) -> Vec<Outcomes> {
    let different = distinct(wanted.iter().copied());
    let tests: Vec<_> = different.iter().map(|&(null, terms)| SieveTest::new(panel, null, terms)).collect();
    let mut results = SieveTest::run_all(&tests.iter().flatten().collect::<Vec<_>>(), bootstrap).into_iter();
    let outcomes = |(test, &(_, terms)): (&varcoef_models::Result<SieveTest>, &(Null, usize))| -> Outcomes {
        test.as_ref().map_err(Clone::clone)?;
        let result = results.next().ok_or_else(|| Failure::new("a test has no result"))??;
        Ok([result.bootstrap_p_value(), result.normal_p_value(), result.statistic, terms as f64]
            .map(Some)
            .to_vec())
    };
    let outcomes: Vec<Outcomes> = tests.iter().zip(&different).map(outcomes).collect();
    wanted
        .iter()
        .filter_map(|test| different.iter().position(|other| other == test))
        .map(|index| outcomes[index].clone())
        .collect()
}
