//! The default procedure of `sieve-joint`, `sieve-stability`, `sieve-homogeneity` and `sieve-two-way`.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::Bootstrap;
use varcoef_models::drift::{DriftTest, FEWEST_PERIODS, Null, Rows};
use varcoef_syntax::{Message, Parameter, Piece, message};

use crate::builtin::shared::{DEPENDENCE, check_periods, constant_regressors_as_list, listed_regressors};
use crate::{
    Departure, Description, Details, Failure, Hypotheses, Methods, Names, Needs, Procedure, Refusal,
    Restriction, Role, SettingsReader, Structure, Term, Test, Tested, Tuned,
};

const TESTS: [(Null, &str, &str); 4] = [
    (Null::Joint, "sieve-joint", "Test of slopes that are the same in all units and periods"),
    (Null::Stability, "sieve-stability", "Test of slopes that are constant in each unit"),
    (Null::Homogeneity, "sieve-homogeneity", "Test of slopes on a path that all units share"),
    (
        Null::TwoWay,
        "sieve-two-way",
        "Test of slopes that are the same in all units and periods, with period effects",
    ),
];
const NO_NEED: &str = " changes nothing: this test always allows for serial correlation within each unit, and for \
    correlation between units";

pub(super) fn add(methods: Methods) -> Methods {
    TESTS.into_iter().fold(methods, |methods, (null, name, title)| {
        methods.with_test(description(name, title), move |settings, shape| Drift::read(null, settings, shape))
    })
}

fn description(name: &'static str, title: &'static str) -> Description {
    let parameters = vec![
        Parameter::count("draws", 299, 1, Bootstrap::MAX_DRAWS),
        Parameter::text("tested", "all"),
        DEPENDENCE.parameter(),
    ];
    Description {
        procedure: Some(Procedure::Default),
        outcomes: vec!["p_bootstrap", "statistic", "factors"],
        roles: vec![Role::Control, Role::Weight, Role::Cluster],
        restrictions: vec![Restriction::Constant],
        derive: |request, _| {
            let refusal = " takes only regressors here: each unit's trend is always free";
            Ok(Vec::from_iter(constant_regressors_as_list(request, "tested", refusal)?))
        },
        fewest_rows: |_, _| FEWEST_PERIODS,
        ..Description::new(name, title, Needs::new(Structure::OverTime, 0..=0), parameters)
    }
}

struct Drift {
    null: Null,
    /// The positions in `x` under test.
    tested: Vec<usize>,
    draws: usize,
    is_told_independent: bool,
}

impl Drift {
    fn read(null: Null, settings: &SettingsReader, shape: &Shape) -> Result<Self, Refusal> {
        check_periods(shape, FEWEST_PERIODS, "telling a drift from serial correlation")?;
        Ok(Self {
            null,
            tested: listed_regressors(settings, shape, &["tested"])?,
            draws: settings.count("draws")?,
            is_told_independent: !DEPENDENCE.read(settings),
        })
    }

    fn prepare(&self, sample: &Sample) -> Result<DriftTest, Failure> {
        let mut rows = Rows::new(&sample.unit, &sample.period, &sample.y, &sample.x);
        (rows.controls, rows.weights) = (&sample.controls, &sample.weights);
        Ok(DriftTest::new(&rows, self.null, &self.tested)?)
    }

    fn notes(&self, test: &DriftTest, sample: &Sample) -> Vec<Message> {
        let mut notes = Vec::new();
        if !test.idle_units().is_empty() {
            notes.push(Message::from(format!(
                "no evidence comes from {} of the {} units: they are too short, fit exactly, or have no tested \
                 regressor that moves about its trend",
                test.idle_units().len(),
                sample.shape.units
            )));
        }
        if test.factors() > 0 {
            notes.push(Message::from(
                "the regressors and the errors move with common factors, so each unit has its own loadings on them",
            ));
        }
        if !sample.clusters.is_empty() {
            notes.push(message!(Role::Cluster, NO_NEED));
        }
        if self.is_told_independent {
            notes.push(message!(Piece::Argument("independent"), NO_NEED));
        }
        notes
    }
}

impl Tuned for Drift {
    fn bytes_per_row(&self, shape: &Shape) -> usize {
        8 * (50 + 20 * shape.regressors + 4 * shape.controls)
    }
}

impl Test for Drift {
    fn run(&self, sample: &Sample, seed: u64) -> Result<Tested, Failure> {
        let test = self.prepare(sample)?;
        let details = Details { notes: self.notes(&test, sample), ..Details::default() };
        let result = test.run(&Bootstrap::new(self.draws, seed)?);
        Ok(Tested::new(result, details.with("factors", test.factors() as f64)))
    }

    fn hypotheses(&self, _: &Sample, names: &Names) -> Hypotheses {
        let (claim, denial) = match self.null {
            Null::Stability => ("may differ between units but not over time", "some change over time"),
            Null::Homogeneity => {
                ("follows a path over time that all units share", "the paths differ between units")
            }
            _ => ("is the same for all units and periods", "some differ between units or over time"),
        };
        let effects = match self.null {
            Null::Homogeneity | Null::TwoWay => "period effects and ",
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
        Ok(self.prepare(sample)?.null_residuals().to_vec())
    }

    fn departure(&self, sample: &Sample, names: &Names) -> Result<Departure, Failure> {
        let first = Term::Regressor(self.tested[0]);
        if self.null != Null::Homogeneity {
            return Ok(Departure::rising(sample, names, first, 0));
        }
        let rows = sample.x[self.tested[0]].iter().zip(&sample.unit);
        let signed = rows.map(|(x, unit)| if unit % 2 == 0 { *x } else { -x }).collect();
        let name = names.term(first);
        let words = format!(
            "the coefficient on {name} is higher by size in half of the units, and lower in the rest"
        );
        Ok(Departure::new(signed, words))
    }

    fn allows_serial_correlation(&self, _: &Sample) -> bool {
        true
    }
}
