//! `sieve-joint`, `sieve-stability`, `sieve-homogeneity` and `sieve-two-way`.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::sieve::{self, Null, SieveTest, Terms};
use varcoef_models::{Bootstrap, LongPanel, Multipliers};
use varcoef_syntax::{Parameter, Settings};

use super::MOST_TERMS;
use crate::dataset::Names;
use crate::methods::needs::check_periods;
use crate::methods::{Chosen, Departure, Needs, Procedure, Test, Tested, in_groups, is_robust, settings};
use crate::{Failure, Refusal};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum SieveTests {
    Joint,
    Stability,
    Homogeneity,
    TwoWay,
}

impl Procedure for SieveTests {
    fn name(&self) -> &'static str {
        ["sieve-joint", "sieve-stability", "sieve-homogeneity", "sieve-two-way"][*self as usize]
    }

    fn title(&self) -> &'static str {
        match self {
            Self::Joint => "Sieve test of homogeneous and stable coefficients (Atak et al.)",
            Self::Stability => "Sieve test of stable coefficients (Atak et al.)",
            Self::Homogeneity => "Sieve test of homogeneous time-varying coefficients (Atak et al.)",
            Self::TwoWay => {
                "Sieve test of homogeneous and stable coefficients with period effects (Atak et al.)"
            }
        }
    }

    fn needs(&self) -> Needs {
        super::NEEDS
    }

    fn parameters(&self) -> Vec<Parameter> {
        let mut parameters = super::terms_parameters(self.null(&Settings::default()).fewest_terms()).to_vec();
        parameters.push(Parameter::count("trend_terms", 1, 0, MOST_TERMS).or_by_default("usual"));
        if *self == Self::Homogeneity {
            parameters.push(Parameter::count("null_terms", 4, 1, MOST_TERMS).or_by_default("twice"));
        }
        [&parameters[..], &settings::bootstrap_parameters(299)].concat()
    }

    fn check(&self, shape: &Shape, tuning: &Settings) -> Result<(), Refusal> {
        let terms = super::check_terms(tuning)?;
        if tuning.count("terms").is_err() {
            settings::check_idle(&self.parameters(), tuning, &["trend_terms"], "`terms` is \"cv\"")?;
        }
        let columns =
            shape.regressors * terms + tuning.count("trend_terms").map_or(terms, |cosines| cosines + 1);
        check_periods(shape, columns + 1, &format!("a regression on {columns} sieve columns"))?;
        let null_terms = tuning.count("null_terms").unwrap_or(0);
        check_periods(shape, null_terms + 1, &format!("a null model of {null_terms} terms"))
    }

    fn bytes_per_row(&self, shape: &Shape, tuning: &Settings) -> usize {
        super::bytes_per_row(shape, tuning)
    }
}

impl Test for SieveTests {
    fn outcomes(&self) -> &'static [&'static str] {
        &["p_bootstrap", "p_normal", "statistic", "terms"]
    }

    fn run(&self, sample: &Sample, tunings: &[&Settings], seed: u64) -> Vec<Result<Tested, Failure>> {
        let panel = super::long_panel(sample);
        let split = |tuning: &&Settings| {
            Ok((
                settings::bootstrap(tuning, Multipliers::Normal, seed)?,
                self.tuned(panel.as_ref().map_err(Clone::clone)?, tuning)?,
            ))
        };
        in_groups(tunings, split, |bootstrap, wanted| {
            Ok(run_each_once(panel.as_ref().map_err(Clone::clone)?, wanted, bootstrap))
        })
    }

    fn hypotheses(&self, names: &Names, _: &Settings) -> [String; 2] {
        let (null, alternative) = match self {
            Self::Joint => (
                "is the same for all units and periods, with no trend",
                "some differ between units or over time",
            ),
            Self::Stability => (
                "may differ between units but not over time, with no trend",
                "some change over time, or a unit has a trend",
            ),
            Self::Homogeneity => (
                "follows a path over time that all units share, as does the trend",
                "the paths differ between units",
            ),
            Self::TwoWay => (
                "is the same for all units and periods, beside period effects",
                "some differ between units or over time, or a unit has its own trend",
            ),
        };
        [format!("each coefficient ({}) {null}", names.x.join(", ")), alternative.to_owned()]
    }

    fn null_residuals(&self, sample: &Sample, tuning: &Settings) -> Result<Vec<f64>, Failure> {
        let panel = super::long_panel(sample)?;
        Ok(self.tuned(&panel, tuning)?.prepare(&panel)?.null_residuals())
    }

    fn departure(&self, sample: &Sample, names: &Names, _: &Settings) -> Result<Departure, Failure> {
        let (regressor, name) = (&sample.x[0], &names.x[0]);
        if *self != Self::Homogeneity {
            let time: Vec<f64> = sample.period.iter().map(|&period| period as f64).collect();
            return Ok(Departure::rising(regressor, name, &time, "time"));
        }
        Ok(Departure {
            direction: regressor
                .iter()
                .zip(&sample.unit)
                .map(|(x, unit)| if unit % 2 == 0 { *x } else { -x })
                .collect(),
            description: format!(
                "the coefficient on {name} is higher by size in half of the units, and lower in the rest"
            ),
        })
    }
}

/// One test, with its number of terms chosen.
#[derive(Clone, Copy, PartialEq)]
struct Tuned {
    null: Null,
    terms: usize,
    trend: Option<usize>,
    is_robust: bool,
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

    fn tuned(self, panel: &LongPanel, tuning: &Settings) -> Result<Tuned, Failure> {
        let null = self.null(tuning);
        let terms = match tuning.count("terms") {
            Ok(terms) => terms,
            Err(_) => sieve::choose_terms(panel, null, super::candidate_terms(tuning)?)?,
        };
        Ok(Tuned { null, terms, trend: tuning.count("trend_terms").ok(), is_robust: is_robust(tuning) })
    }
}

impl Tuned {
    fn prepare(self, panel: &LongPanel) -> varcoef_models::Result<SieveTest<'_>> {
        let terms =
            self.trend.map_or(self.terms.into(), |cosines| Terms::from(self.terms).with_trend(cosines));
        if self.is_robust {
            SieveTest::robust(panel, self.null, terms)
        } else {
            SieveTest::new(panel, self.null, terms)
        }
    }

    fn chosen(self) -> Chosen {
        let mut chosen = vec![("terms", vec![self.terms as f64])];
        if let Null::Homogeneity(given) = self.null {
            chosen.push(("null_terms", vec![given.unwrap_or(2 * self.terms) as f64]));
        }
        chosen
    }
}

/// Cross-validation often picks a K that another tuning fixes; that test is then run once.
fn run_each_once(panel: &LongPanel, wanted: &[Tuned], bootstrap: &Bootstrap) -> Vec<Result<Tested, Failure>> {
    let first_like = |tuned: &Tuned| wanted.iter().position(|other| other == tuned).unwrap_or(0);
    let prepare =
        |(position, tuned): (usize, &Tuned)| (first_like(tuned) == position).then(|| tuned.prepare(panel));
    let tests: Vec<_> = wanted.iter().enumerate().map(prepare).collect();
    let mut results =
        SieveTest::run_all(&tests.iter().flatten().flatten().collect::<Vec<_>>(), bootstrap).into_iter();
    let mut found: Vec<Result<Tested, Failure>> = Vec::new();
    for (tuned, test) in wanted.iter().zip(&tests) {
        let result = test
            .as_ref()
            .and_then(|test| test.as_ref().map_or_else(|error| Some(Err(error.clone())), |_| results.next()));
        found.push(match result {
            Some(result) => result.map(|result| Tested::new(result, tuned.chosen())).map_err(Failure::from),
            None => found[first_like(tuned)].clone(),
        });
    }
    found
}
