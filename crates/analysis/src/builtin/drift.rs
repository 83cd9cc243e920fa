//! The default procedure of `sieve-joint`, `sieve-stability`, `sieve-homogeneity` and `sieve-two-way`.

use varcoef_models::drift::{DriftNull, DriftTest, FEWEST_PERIODS};
use varcoef_models::{Bootstrap, Details, Sample, Term, Tested};
use varcoef_syntax::{Piece, message};

use super::shared::{check_periods, positions};
use crate::contract::Argument;
use crate::{
    Context, Departure, Description, Failure, Hypotheses, Methods, Names, Needs, Procedure, Refusal, Role,
    Structure, Test, Tuned, settings,
};

const TESTS: [(DriftNull, &str, &str); 4] = [
    (DriftNull::Joint, "sieve-joint", "Test of slopes that are the same in all units and periods"),
    (DriftNull::Stability, "sieve-stability", "Test of slopes that are constant in each unit"),
    (DriftNull::Homogeneity, "sieve-homogeneity", "Test of slopes on a path that all units share"),
    (
        DriftNull::TwoWay,
        "sieve-two-way",
        "Test of slopes that are the same in all units and periods, with period effects",
    ),
];

const NO_NEED: &str = "changes nothing: this test always allows for serial correlation within each unit, and for \
                       correlation between units";

settings! {
    struct DriftSettings {
        draws: usize = count(1..=Bootstrap::MAX_DRAWS).with_default(299),
        /// The positions in `x` under test.
        tested: String = text().with_default("all"),
        dependence: bool = switch(true),
    }
}

pub(super) fn add(methods: Methods) -> Methods {
    TESTS.into_iter().fold(methods, |methods, (null, name, title)| {
        let (needs, roles) =
            (Needs::new(Structure::OverTime, 0..=0), [Role::Control, Role::Weight, Role::Cluster]);
        let description = Description {
            outcomes: vec!["p_bootstrap", "statistic", "factors"],
            restrictions: vec![Argument::Constant],
            fewest_rows: |_, _| FEWEST_PERIODS,
            ..Description::of(Procedure::Default, name, title, needs, &roles)
        };
        methods.with_test(description, move |settings, context| Drift::new(null, settings, context))
    })
}

struct Drift {
    null: DriftNull,
    settings: DriftSettings,
    /// The positions in `x` under test.
    tested: Vec<usize>,
}

impl Drift {
    fn new(null: DriftNull, settings: DriftSettings, context: &Context) -> Result<Self, Refusal> {
        let named = context.named(Argument::Constant);
        if named.contains(&Term::Intercept) {
            let reason = " takes only regressors here: each unit's trend is always free";
            return Err(Refusal::new(&[], message!(Piece::Argument("constant"), reason)));
        }
        check_periods(&context.shape, FEWEST_PERIODS, "telling a drift from serial correlation")?;
        let regressors = context.shape.regressors;
        let named = (0..regressors).filter(|&k| named.contains(&Term::Regressor(k))).collect();
        let listed = positions("tested", &settings.tested, "x", regressors)?;
        Ok(Self { null, tested: context.either(Argument::Constant, named, "tested", listed)?, settings })
    }

    fn notes(&self, test: &DriftTest, sample: &Sample) -> Vec<String> {
        let mut notes = Vec::new();
        if !test.idle_units().is_empty() {
            notes.push(format!(
                "no evidence comes from {} of the {} units: they are too short, fit exactly, or have no tested \
                 regressor that moves about its trend",
                test.idle_units().len(),
                sample.shape().units
            ));
        }
        if test.factors() > 0 {
            let note = "the regressors and the errors move with common factors, so each unit has its own loadings on them";
            notes.push(note.into());
        }
        if !sample.clusters.is_empty() {
            notes.push(format!("clustering {NO_NEED}"));
        }
        if !self.settings.dependence {
            notes.push(format!("assuming independence {NO_NEED}"));
        }
        notes
    }
}

impl Tuned for Drift {}

impl Test for Drift {
    fn run(&self, sample: &Sample, seed: u64) -> Result<Tested, Failure> {
        let test = DriftTest::new(sample, self.null, &self.tested)?;
        let mut details = Details::default().with("factors", test.factors() as f64);
        details.notes = self.notes(&test, sample);
        Ok(Tested::new(test.run(&Bootstrap::new(self.settings.draws, seed)?), details))
    }

    fn hypotheses(&self, _: &Sample, names: &Names) -> Hypotheses {
        let (claim, denial) = match self.null {
            DriftNull::Stability => ("may differ between units but not over time", "some change over time"),
            DriftNull::Homogeneity => {
                ("follows a path over time that all units share", "the paths differ between units")
            }
            _ => ("is the same for all units and periods", "some differ between units or over time"),
        };
        let effects = match self.null {
            DriftNull::Homogeneity | DriftNull::TwoWay => "period effects and ",
            _ => "",
        };
        let listed = |is_tested: bool| {
            let regressors = names.of(Role::Regressor).iter().enumerate();
            let chosen = regressors.filter(|(k, _)| self.tested.contains(k) == is_tested);
            chosen.map(|(_, name)| name.as_str()).collect::<Vec<_>>().join(", ")
        };
        let mut null =
            format!("each slope ({}) {claim}, beside {effects}a free trend for each unit", listed(true));
        if !listed(false).is_empty() {
            null += &format!("; the others ({}) may differ between units and over time", listed(false));
        }
        Hypotheses::new(null, denial)
    }

    fn null_residuals(&self, sample: &Sample) -> Result<Vec<f64>, Failure> {
        Ok(DriftTest::new(sample, self.null, &self.tested)?.null_residuals().to_vec())
    }

    fn departure(&self, sample: &Sample, names: &Names) -> Result<Departure, Failure> {
        Ok(match self.null {
            DriftNull::Homogeneity => Departure::between_units(sample, names, self.tested[0]),
            _ => Departure::rising(sample, names, Term::Regressor(self.tested[0]), 0),
        })
    }

    fn allows_serial_correlation(&self, _: &Sample) -> bool {
        true
    }
}
