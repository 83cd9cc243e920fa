//! `sieve-joint`, `sieve-stability`, `sieve-homogeneity` and `sieve-two-way`.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::sieve::{Hypothesis, Null, SieveTest, Terms};
use varcoef_models::{Bootstrap, LongPanel};
use varcoef_syntax::Parameter;

use super::MOST_TERMS;
use super::length::Length;
use crate::builtin::shared::{Draws, alone, check_periods};
use crate::{
    Departure, Description, Details, Failure, Hypotheses, Names, Refusal, Role, SettingsReader, Term, Test,
    Tested, Tuned, in_groups,
};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Joint,
    Stability,
    Homogeneity,
    TwoWay,
}

impl Kind {
    pub fn description(self) -> Description {
        let (name, title) = match self {
            Self::Joint => ("sieve-joint", "Sieve test of homogeneous and stable coefficients (Atak et al.)"),
            Self::Stability => ("sieve-stability", "Sieve test of stable coefficients (Atak et al.)"),
            Self::Homogeneity => {
                ("sieve-homogeneity", "Sieve test of homogeneous time-varying coefficients (Atak et al.)")
            }
            Self::TwoWay => (
                "sieve-two-way",
                "Sieve test of homogeneous and stable coefficients with period effects (Atak et al.)",
            ),
        };
        let mut parameters = Length::parameters(self.null(None).fewest_terms());
        parameters.push(Parameter::count("trend_terms", 1, 0, MOST_TERMS).without_default());
        if self == Self::Homogeneity {
            parameters.push(Parameter::count("null_terms", 4, 1, MOST_TERMS).or_by_default("twice"));
        }
        parameters.extend(Draws::parameters(299, "normal"));
        let mut description = super::description(name, title, parameters);
        description.outcomes = vec!["p_bootstrap", "p_normal", "statistic", "terms"];
        description
    }

    fn null(self, null_terms: Option<usize>) -> Null {
        match self {
            Self::Joint => Null::Joint,
            Self::Stability => Null::Stability,
            Self::Homogeneity => Null::Homogeneity(null_terms),
            Self::TwoWay => Null::TwoWay,
        }
    }
}

pub(super) struct Specification {
    kind: Kind,
    length: Length,
    trend_terms: Option<usize>,
    null_terms: Option<usize>,
    draws: Draws,
}

/// A test whose number of terms has been chosen.
#[derive(PartialEq)]
struct Settled {
    null: Null,
    terms: usize,
    trend_terms: Option<usize>,
}

impl Specification {
    pub fn read(kind: Kind, settings: &SettingsReader, shape: &Shape) -> Result<Self, Refusal> {
        let test = Self {
            kind,
            length: Length::read(settings)?,
            trend_terms: settings.count_if_any("trend_terms"),
            null_terms: settings.count_if_any("null_terms"),
            draws: Draws::read(settings)?,
        };
        if test.length.given.is_none() {
            settings.refuse_idle(&["trend_terms"], "`terms` is \"cv\"")?;
        }
        let terms = test.length.fewest();
        let columns = shape.regressors * terms + test.trend_terms.map_or(terms, |cosines| cosines + 1);
        check_periods(shape, columns + 1, &format!("a regression on {columns} sieve columns"))?;
        let null_terms = test.null_terms.unwrap_or(0);
        check_periods(shape, null_terms + 1, &format!("a null model of {null_terms} terms"))?;
        Ok(test)
    }

    fn settle(&self, panel: &LongPanel) -> Result<Settled, Failure> {
        let null = self.kind.null(self.null_terms);
        let terms = match self.length.given {
            Some(terms) => terms,
            None => Hypothesis::from(null).choose_terms(panel, self.length.candidates.clone())?,
        };
        Ok(Settled { null, terms, trend_terms: self.trend_terms })
    }
}

impl Settled {
    fn prepare<'a>(&self, panel: &'a LongPanel) -> varcoef_models::Result<SieveTest<'a>> {
        let terms = Terms::from(self.terms);
        SieveTest::new(panel, self.null, self.trend_terms.map_or(terms, |cosines| terms.with_trend(cosines)))
    }

    fn details(&self) -> Details {
        let details = Details::default().with("terms", self.terms as f64);
        match self.null {
            Null::Homogeneity(given) => details.with("null_terms", given.unwrap_or(2 * self.terms) as f64),
            _ => details,
        }
    }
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

impl Tuned for Specification {
    fn bytes_per_row(&self, shape: &Shape) -> usize {
        super::bytes_per_row(shape, self.length.most().max(self.null_terms.unwrap_or(0)))
    }
}

impl Test for Specification {
    fn run(&self, sample: &Sample, seed: u64) -> Result<Tested, Failure> {
        alone(self, sample, seed)
    }

    /// Tests with the same draws share their multipliers.
    fn run_together(tests: &[Self], sample: &Sample, seed: u64) -> Vec<Result<Tested, Failure>> {
        let panel = match super::long_panel(sample) {
            Ok(panel) => panel,
            Err(failure) => return vec![Err(failure); tests.len()],
        };
        let split = |test: &Self| Ok((test.draws, test.settle(&panel)?));
        in_groups(tests, split, |draws, wanted| Ok(run_each_once(&panel, wanted, &draws.bootstrap(seed)?)))
    }

    fn hypotheses(&self, _: &Sample, names: &Names) -> Hypotheses {
        let (null, alternative) = match self.kind {
            Kind::Joint => (
                "is the same for all units and periods, with no trend",
                "some differ between units or over time",
            ),
            Kind::Stability => (
                "may differ between units but not over time, with no trend",
                "some change over time, or a unit has a trend",
            ),
            Kind::Homogeneity => (
                "follows a path over time that all units share, as does the trend",
                "the paths differ between units",
            ),
            Kind::TwoWay => (
                "is the same for all units and periods, beside period effects",
                "some differ between units or over time, or a unit has its own trend",
            ),
        };
        Hypotheses::new(format!("each coefficient ({}) {null}", names.listed(Role::Regressor)), alternative)
    }

    fn null_residuals(&self, sample: &Sample) -> Result<Vec<f64>, Failure> {
        let panel = super::long_panel(sample)?;
        Ok(self.settle(&panel)?.prepare(&panel)?.null_residuals())
    }

    fn departure(&self, sample: &Sample, names: &Names) -> Result<Departure, Failure> {
        let first = Term::Regressor(0);
        if self.kind != Kind::Homogeneity {
            return Ok(Departure::rising(sample, names, first, 0));
        }
        let signed =
            sample.x[0].iter().zip(&sample.unit).map(|(x, unit)| if unit % 2 == 0 { *x } else { -x });
        let name = names.term(first);
        Ok(Departure::new(
            signed.collect(),
            format!(
                "the coefficient on {name} is higher by size in half of the units, and lower in the rest"
            ),
        ))
    }
}
