//! Cosine sieves in time, as Atak et al. publish them.

use std::ops::RangeInclusive;

use varcoef_models::sieve::{self, HomogeneousFit, SieveNull, SieveSize, SieveTest};
use varcoef_models::{
    Bootstrap, Caution, Details, FitRequest, Fitted, Levels, Panel, Sample, Shape, Term, Tested, Truth,
};
use varcoef_syntax::Parameter;

use super::shared::{Draws, all_slopes, alone, check_periods, search_range};
use crate::contract::{in_groups, scores_of};
use crate::{
    Context, Departure, Description, Estimator, Failure, Hypotheses, Methods, Names, Needs, Procedure,
    Refusal, Role, Scores, Scoring, Structure, Test, Tuned, settings,
};

const MOST_TERMS: usize = 1000;

settings! {
    struct SieveSettings {
        ..draws: Draws,
        /// K, the cosines of a curve. `None` for the paper's cross-validation, which leaves out one row at a time.
        terms: Option<usize> = count(1..=MOST_TERMS).or_rule("cv"),
        fewest_terms: usize = count(1..=MOST_TERMS).with_default(2),
        most_terms: usize = count(1..=MOST_TERMS).with_default(6),
    }

    struct SieveTestSettings {
        ..sieve: SieveSettings,
        /// The trend's cosines, in place of K - 1.
        trend_terms: Option<usize> = count(0..=MOST_TERMS),
    }

    struct HomogeneitySettings {
        ..test: SieveTestSettings,
        null_terms: Option<usize> = count(1..=MOST_TERMS).or_rule("twice"),
    }
}

impl SieveSettings {
    /// The values of K to try.
    fn candidates(&self) -> Result<RangeInclusive<usize>, Refusal> {
        search_range(self.terms, ["fewest_terms", "most_terms"], [self.fewest_terms, self.most_terms])
    }
}

pub(super) fn add(methods: Methods) -> Methods {
    let describe = |name, title| {
        let needs = Needs::new(Structure::OverTime, 0..=0);
        Description::of(Procedure::Published, name, title, needs, &[Role::Control, Role::Weight])
            .with_default("draws", 299)
    };
    let test =
        |name, title| describe(name, title).with_outcomes(&["p_bootstrap", "p_normal", "statistic", "terms"]);
    let of = |null| move |settings, context: &Context| SieveSpecification::new(null, settings, context);
    let estimator =
        describe("sieve", "Time-varying coefficients that all units share, by a cosine sieve (Atak et al.)");
    let joint = test("sieve-joint", "Sieve test of homogeneous and stable coefficients (Atak et al.)");
    let stability = test("sieve-stability", "Sieve test of stable coefficients (Atak et al.)");
    let homogeneity =
        test("sieve-homogeneity", "Sieve test of homogeneous time-varying coefficients (Atak et al.)");
    let title = "Sieve test of homogeneous and stable coefficients with period effects (Atak et al.)";
    methods
        .with_estimator(estimator.with_outcomes(&["rmse", "bias", "coverage", "terms"]), Homogeneous::new)
        .with_test(joint, of(SieveNull::Joint))
        .with_test(stability, of(SieveNull::Stability))
        .with_test(homogeneity, |HomogeneitySettings { test, null_terms }, context| {
            SieveSpecification::new(SieveNull::Homogeneity(null_terms), test, context)
        })
        .with_test(test("sieve-two-way", title), of(SieveNull::TwoWay))
}

/// `sieve`.
struct Homogeneous {
    settings: SieveSettings,
    candidates: RangeInclusive<usize>,
}

impl Homogeneous {
    fn new(settings: SieveSettings, context: &Context) -> Result<Self, Refusal> {
        let candidates = settings.candidates()?;
        check_periods(
            &context.shape,
            candidates.start() + 1,
            &format!("a sieve of {} terms", candidates.start()),
        )?;
        Ok(Self { settings, candidates })
    }
}

impl Tuned for Homogeneous {
    fn columns_of_a_curve(&self) -> Option<usize> {
        Some(*self.candidates.end())
    }
}

impl Estimator for Homogeneous {
    fn fit(&self, sample: &Sample, request: &FitRequest) -> Result<Fitted, Failure> {
        let panel = Panel::over_time(sample.clone())?;
        let fit = match self.settings.terms {
            Some(terms) => HomogeneousFit::new(&panel, terms)?,
            None => HomogeneousFit::cross_validated(&panel, self.candidates.clone())?,
        };
        let mut details = Details::default().with("terms", fit.terms() as f64);
        if self.settings.terms.is_none() && fit.terms() == *self.candidates.end() {
            details.cautions.push(Caution::SearchAtLimit { what: "terms", chosen: fit.terms() });
        }
        let level =
            "the unit effects absorb the level of (trend), which is shown with a mean of zero over time";
        details.notes.push(level.into());
        let curves = fit.bands(
            &request.points[0],
            request.confidence,
            &self.settings.draws.bootstrap(request.seed, None)?,
        )?;
        let mut fitted = Fitted::new("a wild bootstrap for serially independent errors", details);
        for (term, curve) in [Term::Trend].into_iter().chain(all_slopes(sample)).zip(curves) {
            fitted.add_curve(term, curve, matches!(term, Term::Control(_)));
        }
        if request.residuals {
            fitted.residuals = fit.residuals().into_iter().map(Some).collect();
        }
        Ok(fitted)
    }

    fn check_scoring(&self, shape: &Shape) -> Result<(), Refusal> {
        Needs::new(Structure::OverTime, 1..=1).check(shape)
    }

    /// Each unit counts in every period.
    fn score(&self, sample: &Sample, _: &Scoring, seed: u64) -> Result<Vec<Scores>, Failure> {
        let truth =
            Truth::at(sample, vec![(0..sample.periods()).map(|period| sample.time(period)).collect()])?;
        let fit = self.fit(sample, &FitRequest::new(&truth.points, seed))?;
        Ok(vec![scores_of(&truth.score(&fit), &fit.details)])
    }
}

/// `sieve-joint`, `sieve-stability`, `sieve-homogeneity` and `sieve-two-way`.
struct SieveSpecification {
    null: SieveNull,
    settings: SieveTestSettings,
    candidates: RangeInclusive<usize>,
    levels: Option<Levels>,
}

/// A test whose number of terms has been chosen.
#[derive(PartialEq)]
struct Settled {
    null: SieveNull,
    terms: usize,
    trend_terms: Option<usize>,
}

impl SieveSpecification {
    fn new(null: SieveNull, settings: SieveTestSettings, context: &Context) -> Result<Self, Refusal> {
        let (candidates, shape) = (settings.sieve.candidates()?, &context.shape);
        let terms = *candidates.start();
        let name = if settings.sieve.terms.is_some() { "terms" } else { "fewest_terms" };
        let is_enough =
            Parameter::count(name, null.fewest_terms()..=MOST_TERMS).check(&(terms as f64).into());
        is_enough.map_err(|error| Refusal::new(&[name], error.message()))?;
        let columns = shape.regressors * terms + settings.trend_terms.map_or(terms, |cosines| cosines + 1);
        check_periods(shape, columns + 1, &format!("a regression on {columns} sieve columns"))?;
        if let SieveNull::Homogeneity(Some(terms)) = null {
            check_periods(shape, terms + 1, &format!("a null model of {terms} terms"))?;
        }
        Ok(Self { null, settings, candidates, levels: context.levels })
    }

    fn settle(&self, panel: &Panel) -> Result<Settled, Failure> {
        let terms = match self.settings.sieve.terms {
            Some(terms) => terms,
            None => sieve::choose_terms(panel, self.null, self.candidates.clone())?,
        };
        Ok(Settled { null: self.null, terms, trend_terms: self.settings.trend_terms })
    }
}

impl Settled {
    fn prepare<'a>(&self, panel: &'a Panel) -> varcoef_models::Result<SieveTest<'a>> {
        let terms = SieveSize::from(self.terms);
        SieveTest::new(panel, self.null, self.trend_terms.map_or(terms, |cosines| terms.with_trend(cosines)))
    }

    fn details(&self) -> Details {
        let details = Details::default().with("terms", self.terms as f64);
        match self.null {
            SieveNull::Homogeneity(given) => {
                details.with("null_terms", given.unwrap_or(2 * self.terms) as f64)
            }
            _ => details,
        }
    }
}

/// Cross-validation often picks a K that another tuning fixes; that test is then run once.
fn run_each_once(panel: &Panel, wanted: &[Settled], bootstrap: &Bootstrap) -> Vec<Result<Tested, Failure>> {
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

impl Tuned for SieveSpecification {
    fn columns_of_a_curve(&self) -> Option<usize> {
        let null_terms = if let SieveNull::Homogeneity(Some(terms)) = self.null { terms } else { 0 };
        Some(null_terms.max(*self.candidates.end()))
    }
}

impl Test for SieveSpecification {
    fn run(&self, sample: &Sample, seed: u64) -> Result<Tested, Failure> {
        alone(self, sample, seed)
    }

    /// Tests with the same draws share their multipliers.
    fn run_together(tests: &[Self], sample: &Sample, seed: u64) -> Vec<Result<Tested, Failure>> {
        let panel = match Panel::over_time(sample.clone()) {
            Ok(panel) => panel,
            Err(error) => return vec![Err(error.into()); tests.len()],
        };
        let split =
            |test: &Self| Ok((test.settings.sieve.draws.bootstrap(seed, test.levels)?, test.settle(&panel)?));
        in_groups(tests, split, |bootstrap, wanted| Ok(run_each_once(&panel, wanted, bootstrap)))
    }

    fn hypotheses(&self, _: &Sample, names: &Names) -> Hypotheses {
        let (null, alternative) = match self.null {
            SieveNull::Joint => (
                "is the same for all units and periods, with no trend",
                "some differ between units or over time",
            ),
            SieveNull::Stability => (
                "may differ between units but not over time, with no trend",
                "some change over time, or a unit has a trend",
            ),
            SieveNull::Homogeneity(_) => (
                "follows a path over time that all units share, as does the trend",
                "the paths differ between units",
            ),
            _ => (
                "is the same for all units and periods, beside period effects",
                "some differ between units or over time, or a unit has its own trend",
            ),
        };
        Hypotheses::new(format!("each coefficient ({}) {null}", names.listed(Role::Regressor)), alternative)
    }

    fn null_residuals(&self, sample: &Sample) -> Result<Vec<f64>, Failure> {
        let panel = Panel::over_time(sample.clone())?;
        Ok(self.settle(&panel)?.prepare(&panel)?.null_residuals())
    }

    fn departure(&self, sample: &Sample, names: &Names) -> Result<Departure, Failure> {
        Ok(match self.null {
            SieveNull::Homogeneity(_) => Departure::between_units(sample, names, 0),
            _ => Departure::rising(sample, names, Term::Regressor(0), 0),
        })
    }
}
