//! The panel, the model and the block bootstrap, as the spline methods take them from their settings.

use varcoef_dgp::{Family, Sample, Shape};
use varcoef_models::spline::{self, BlockBootstrap, FactorCriterion, Knots, Model};
use varcoef_models::{Bootstrap, Panel};
use varcoef_syntax::{Parameter, Settings};

use super::{Failure, Refusal, inputs};

const CRITERIA: [(&str, FactorCriterion); 2] =
    [("ratio", FactorCriterion::EigenvalueRatio), ("information", FactorCriterion::Information)];

pub(super) fn parameters() -> Vec<Parameter> {
    vec![
        Parameter::choice("intercept", "yes", ["no"]),
        Parameter::text("constant", ""),
        Parameter::choice("effects", "none", ["unit", "time", "two-way"]),
        Parameter::count("knots", 1, 0, 200).or_by_default("cv"),
        Parameter::count("most_knots", 3, 0, 200),
        Parameter::choice("spacing", "equal", ["quantiles"]),
        Parameter::count("factors", 1, 0, 1000).or_by_default("information").or_by_default("ratio"),
        Parameter::count("most_factors", 4, 0, 1000),
        Parameter::count("draws", 199, 2, Bootstrap::MAX_DRAWS),
        Parameter::positive("block_constant", 1.0),
        Parameter::choice("resampling", "printed", ["centred"]),
    ]
}

/// The position of the process's first `x` among the regressors.
pub(super) fn first_x(tuning: &Settings) -> usize {
    usize::from(tuning.text("intercept") == "yes")
}

/// The positions among the regressors of what the setting `name` lists: `1, 3` for those `x`, `intercept`, or `all`.
pub(super) fn listed(
    shape: &Shape,
    tuning: &Settings,
    name: &'static [&'static str; 1],
) -> Result<Vec<usize>, Refusal> {
    let (text, first) = (tuning.text(name[0]), first_x(tuning));
    if text == "all" {
        return Ok((0..first + shape.regressors).collect());
    }
    let position = |item: &str| match item.parse::<usize>() {
        Ok(number) => (1..=shape.regressors).contains(&number).then(|| first + number - 1),
        Err(_) => (item == "intercept" && first == 1).then_some(0),
    };
    let positions: Option<Vec<usize>> =
        text.split(',').map(str::trim).filter(|item| !item.is_empty()).map(position).collect();
    let message = format!(
        "expected `all`, or positions in `x` from 1 to {} and any `intercept`, with commas between them",
        shape.regressors
    );
    positions.ok_or_else(|| Refusal::new(name, message))
}

pub(super) fn check(shape: &Shape, tuning: &Settings) -> Result<(), Refusal> {
    inputs::check_family(shape, &[Family::Panel])?;
    inputs::check_balanced(shape)?;
    inputs::check_states(shape, 1..=1)?;
    inputs::check_unused(&parameters(), tuning, "knots", &["most_knots"])?;
    inputs::check_unused(&parameters(), tuning, "factors", &["most_factors"])?;
    listed(shape, tuning, &["constant"])?;
    let factors = tuning.count("factors").or_else(|_| tuning.count("most_factors"))?;
    if shape.units < factors + 2 {
        return Err(Refusal::new(
            &["n"],
            format!("N = {} is too small: {factors} factors need N of at least {}", shape.units, factors + 2),
        ));
    }
    inputs::check_periods(
        shape,
        factors + shape.factors + 2,
        &format!("a fit with {} factors", factors + shape.factors),
    )
}

/// A panel with its model, the tuning chosen.
pub(super) struct Tuned {
    pub panel: Panel,
    pub model: Model,
}

impl Tuned {
    /// The factors are chosen first, with the most knots, since too few knots would leave a bias in γ̂.
    pub fn new(sample: &Sample, tuning: &Settings) -> Result<Self, Failure> {
        let effects = tuning.text("effects");
        let mut panel = inputs::panel(sample, first_x(tuning) == 1)?;
        if !matches!(effects.as_str(), "unit" | "two-way") {
            panel = panel.without_intercept();
        }
        let given_or_most = |name, most| tuning.count(name).or_else(|_| tuning.count(most));
        let count = given_or_most("knots", "most_knots")?;
        let knots =
            if tuning.text("spacing") == "equal" { Knots::Equal(count) } else { Knots::Quantiles(count) };
        let mut model = Model::new(knots, given_or_most("factors", "most_factors")?).with_constant(&listed(
            &sample.shape,
            tuning,
            &["constant"],
        )?);
        if matches!(effects.as_str(), "time" | "two-way") {
            model = model.with_period_effects();
        }
        if tuning.count("factors").is_err() {
            model = spline::choose_factors(&panel, &model, inputs::chosen(tuning, "factors", &CRITERIA))?;
        }
        if tuning.count("knots").is_err() {
            model = spline::choose_knots(&panel, &model, 0..=count)?;
        }
        Ok(Self { panel, model })
    }

    /// The outcomes `knots` and `factors`.
    pub fn choices(&self) -> [Option<f64>; 2] {
        [self.model.knots().count(), self.model.factors()].map(|count| Some(count as f64))
    }
}

pub(super) fn bootstrap(tuning: &Settings, seed: u64) -> Result<BlockBootstrap, Failure> {
    let bootstrap = BlockBootstrap::new(tuning.count("draws")?, seed)?
        .with_block_constant(tuning.number("block_constant")?)?;
    Ok(if tuning.text("resampling") == "centred" { bootstrap.centred() } else { bootstrap })
}
