//! `sieve-joint`, `sieve-stability`, `sieve-homogeneity` and `sieve-two-way`.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::sieve::{DependentTest, Hypothesis, Null, Trend};
use varcoef_models::{LongPanel, Multipliers};
use varcoef_syntax::Parameter;

use super::hypotheses::{of_the_paper, with_additions};
use super::independent::{self, Settled};
use super::length::Length;
use super::{MOST_TERMS, dependent, sized};
use crate::builtin::shared::{
    DEPENDENCE, Draws, alone, check_periods, constant_as_list, fewest_rows_by_default, listed,
};
use crate::{
    Departure, Description, Failure, Hypotheses, Names, Procedure, Refusal, Restriction, SettingsReader,
    Term, Test, Tested, Tuned, in_groups,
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
        let mut parameters = Length::parameters_of_test(self.null(None).fewest_terms());
        parameters.push(Parameter::count("trend_terms", 1, 0, MOST_TERMS).or_by_default("usual"));
        if self == Self::Homogeneity {
            parameters.push(Parameter::count("null_terms", 4, 1, MOST_TERMS).or_by_default("twice"));
        }
        parameters.extend(Draws::parameters(299));
        parameters.push(Parameter::text("tested", "all").added_later());
        parameters.push(DEPENDENCE.parameter());
        let mut description = super::description(name, title, parameters);
        description.restrictions = vec![Restriction::Constant];
        description.derive = |request, _| Ok(Vec::from_iter(constant_as_list(request, "tested")));
        description.fewest_rows = |settings, shape| {
            let terms = Length::read(settings, shape).map_or(1, |length| length.fewest());
            fewest_rows_by_default(settings, shape, columns(settings, shape, terms) + 1)
        };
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
    procedure: Procedure,
    length: Length,
    trend: Trend,
    /// The positions in `x` under test. `None` for all, with the units' own trends.
    tested: Option<Vec<usize>>,
    trend_terms: Option<usize>,
    null_terms: Option<usize>,
    draws: Draws,
    allows_dependence: bool,
}

impl Specification {
    pub fn read(kind: Kind, settings: &SettingsReader, shape: &Shape) -> Result<Self, Refusal> {
        let lists_terms = settings.word("tested") != Some("all");
        let test = Self {
            kind,
            procedure: Procedure::read(settings),
            length: Length::read(settings, shape)?,
            trend: super::trend(settings),
            tested: lists_terms.then(|| listed(settings, shape, false, &["tested"])).transpose()?,
            trend_terms: settings.count_if_any("trend_terms"),
            null_terms: settings.count_if_any("null_terms"),
            draws: Draws::read(settings, Multipliers::Normal)?,
            allows_dependence: DEPENDENCE.is_on(settings),
        };
        if test.length.given().is_none() {
            settings.refuse_idle(&["trend_terms"], "`terms` is \"cv\"")?;
        }
        if !test.procedure.is_robust() && (test.trend != Trend::Cosines || lists_terms) {
            let message = "the paper's tests have their own null for the trend, and test every coefficient";
            return Err(Refusal::new(&["tested", "intercept", "procedure"], message));
        } else if !test.procedure.is_robust() && test.allows_dependence {
            let message = "the paper's tests assume independent errors";
            return Err(Refusal::new(&["dependence", "procedure"], message));
        } else if test.tested.as_ref().is_some_and(Vec::is_empty) {
            return Err(Refusal::new(&["tested"], "`tested` names no coefficient"));
        }
        let columns = columns(settings, shape, test.length.fewest());
        check_periods(shape, columns + 1, &format!("a regression on {columns} sieve columns"))?;
        let null_terms = test.null_terms.unwrap_or(0);
        check_periods(shape, null_terms + 1, &format!("a null model of {null_terms} terms"))?;
        Ok(test)
    }

    fn hypothesis(&self) -> Hypothesis {
        let hypothesis = Hypothesis::from(self.kind.null(self.null_terms)).with_trend(self.trend);
        match &self.tested {
            Some(tested) => hypothesis.testing(tested),
            None => hypothesis,
        }
    }

    fn for_dependent_errors(&self, panel: &LongPanel) -> Result<DependentTest, Failure> {
        let hypothesis = self.hypothesis();
        Ok(match self.length.given() {
            Some(terms) => DependentTest::new(panel, &hypothesis, sized(terms, self.trend_terms))?,
            None => DependentTest::over(panel, &hypothesis, self.length.candidates.clone())?,
        })
    }

    fn settle(&self, panel: &LongPanel) -> Result<Settled, Failure> {
        let null = self.kind.null(self.null_terms);
        let hypothesis = self.hypothesis();
        let terms = match self.length.given() {
            Some(terms) => terms,
            None => hypothesis.choose_terms(panel, self.length.candidates.clone())?,
        };
        Ok(Settled { null, hypothesis, terms, trend_terms: self.trend_terms, procedure: self.procedure })
    }
}

/// The columns of each unit's regression on a sieve of this many `terms`.
fn columns(settings: &SettingsReader, shape: &Shape, terms: usize) -> usize {
    shape.regressors * terms + settings.count_if_any("trend_terms").map_or(terms, |cosines| cosines + 1)
}

impl Tuned for Specification {
    fn bytes_per_row(&self, shape: &Shape) -> usize {
        super::bytes_per_row(shape, self.length.most().max(self.null_terms.unwrap_or(0)), self.trend)
    }
}

impl Test for Specification {
    fn run(&self, sample: &Sample, seed: u64) -> Result<Tested, Failure> {
        alone(self, sample, seed)
    }

    fn run_together(tests: &[Self], sample: &Sample, seed: u64) -> Vec<Result<Tested, Failure>> {
        let panel = match super::long_panel(sample) {
            Ok(panel) => panel,
            Err(failure) => return vec![Err(failure); tests.len()],
        };
        let with_dependence =
            |test: &Self| dependent::run(&test.for_dependent_errors(&panel)?, test.draws, sample, seed);
        in_groups(
            tests,
            |test| Ok((test.allows_dependence, test)),
            |&allows_dependence, tests| {
                Ok(match allows_dependence {
                    true => tests.iter().copied().map(with_dependence).collect(),
                    false => run_independent(tests, &panel, sample, seed),
                })
            },
        )
    }

    fn allows_serial_correlation(&self, _: &Sample) -> bool {
        self.allows_dependence
    }

    fn hypotheses(&self, _: &Sample, names: &Names) -> Hypotheses {
        match (self.trend, &self.tested) {
            (Trend::Cosines, None) => of_the_paper(self.kind, names),
            (trend, tested) => with_additions(self.kind, names, trend, tested.as_deref()),
        }
    }

    fn null_residuals(&self, sample: &Sample) -> Result<Vec<f64>, Failure> {
        let panel = super::long_panel(sample)?;
        if self.allows_dependence {
            return Ok(self.for_dependent_errors(&panel)?.null_residuals().to_vec());
        }
        Ok(self.settle(&panel)?.prepare(&panel)?.null_residuals())
    }

    fn departure(&self, sample: &Sample, names: &Names) -> Result<Departure, Failure> {
        let position = self.tested.as_ref().map_or(0, |tested| tested[0]);
        let first = Term::Regressor(position);
        if self.kind != Kind::Homogeneity {
            return Ok(Departure::rising(sample, names, first, 0));
        }
        let signed =
            sample.x[position].iter().zip(&sample.unit).map(|(x, unit)| if unit % 2 == 0 { *x } else { -x });
        let name = names.term(first);
        Ok(Departure::new(
            signed.collect(),
            format!(
                "the coefficient on {name} is higher by size in half of the units, and lower in the rest"
            ),
        ))
    }
}

/// The tests that assume independent errors. Those with the same draws share their multipliers.
fn run_independent(
    tests: &[&Specification],
    panel: &LongPanel,
    sample: &Sample,
    seed: u64,
) -> Vec<Result<Tested, Failure>> {
    let split = |test: &&Specification| Ok((test.draws, test.settle(panel)?));
    in_groups(tests, split, |&draws, wanted| independent::run(panel, wanted, draws, sample, seed))
}
