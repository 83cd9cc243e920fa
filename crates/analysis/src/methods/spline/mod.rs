//! Splines with interactive effects: the panel, the model and the block bootstrap, from their settings.

mod constancy;
mod estimator;

use varcoef_dgp::{Sample, Shape};
use varcoef_models::spline::{self, BlockBootstrap, FactorCriterion, Knots, Model};
use varcoef_models::{Bootstrap, Panel};
use varcoef_syntax::{Parameter, Settings};

use super::needs::check_periods;
use super::{Chosen, Layout, Needs, has_intercept, is_robust, settings};
use crate::{Failure, Refusal};
pub(super) use constancy::SplineConstancy;
pub(super) use estimator::SplineEstimator;

const NEEDS: Needs = Needs { layout: Layout::Balanced, states: 1..=1 };

fn parameters() -> Vec<Parameter> {
    vec![
        settings::procedure(),
        settings::intercept(),
        Parameter::text("constant", ""),
        Parameter::choice("effects", "none", ["unit", "time", "two-way"]),
        Parameter::count("knots", 1, 0, 200).or_by_default("cv").or_by_default("rule").or_by_default("usual"),
        Parameter::count("most_knots", 3, 0, 200),
        Parameter::choice("spacing", "equal", ["quantiles"]),
        Parameter::count("factors", 1, 0, 1000)
            .or_by_default("information")
            .or_by_default("ratio")
            .or_by_default("usual"),
        Parameter::count("most_factors", 4, 0, 1000).or_by_default("usual"),
        Parameter::count("draws", 199, 2, Bootstrap::MAX_DRAWS),
        Parameter::positive("block_constant", 1.0),
        Parameter::choice("resampling", "usual", ["printed", "centred"]),
    ]
}

/// The position of the sample's first `x` among the regressors.
fn first_x(tuning: &Settings) -> usize {
    usize::from(has_intercept(tuning))
}

/// The positions among the regressors of what the setting `name` lists: `1, 3` for those `x`, `slopes` for every
/// `x`, `intercept`, or `all`.
fn listed(
    regressors: usize,
    tuning: &Settings,
    name: &'static [&'static str; 1],
) -> Result<Vec<usize>, Refusal> {
    let (text, first) = (tuning.text(name[0]), first_x(tuning));
    let position = |item: &str| match item.parse::<usize>() {
        Ok(number) => (1..=regressors).contains(&number).then(|| first + number - 1),
        Err(_) => (item == "intercept" && first == 1).then_some(0),
    };
    let positions = match text.as_str() {
        "all" => Some((0..first + regressors).collect()),
        "slopes" => Some((first..first + regressors).collect()),
        _ => text.split(',').map(str::trim).filter(|item| !item.is_empty()).map(position).collect(),
    };
    let message = format!(
        "expected `all`, `slopes`, or positions in `x` from 1 to {regressors} and any `intercept`, with commas between them"
    );
    positions.ok_or_else(|| Refusal::new(name, message))
}

/// The factors that are given, or else the most to choose from: four, in a panel that can bear them.
fn most_factors(shape: &Shape, tuning: &Settings) -> usize {
    let given = tuning.count("factors").or_else(|_| tuning.count("most_factors"));
    given.unwrap_or((shape.units.min(shape.periods) / 4).min(4))
}

fn ceilings(shape: &Shape, tuning: &Settings) -> Vec<(&'static str, usize)> {
    Vec::from_iter(tuning.count("factors").is_err().then(|| ("factors", most_factors(shape, tuning))))
}

/// The knots that are given or that the rule ⌊(NT)^(1/5)⌋ - 2 gives, or else the most to choose from.
fn most_knots(shape: &Shape, tuning: &Settings, by_rule: bool) -> usize {
    let rule = (libm::pow((shape.units * shape.periods) as f64 + 0.5, 0.2) as usize).saturating_sub(2);
    tuning.count("knots").unwrap_or(if by_rule { rule } else { tuning.count("most_knots").unwrap_or(0) })
}

fn check(shape: &Shape, tuning: &Settings) -> Result<(), Refusal> {
    settings::check_unused(&parameters(), tuning, "knots", &["most_knots"])?;
    settings::check_unused(&parameters(), tuning, "factors", &["most_factors"])?;
    if is_wild(tuning) {
        settings::check_idle(&parameters(), tuning, &["block_constant"], "the bootstrap is wild")?;
    }
    listed(shape.regressors, tuning, &["constant"])?;
    let factors = most_factors(shape, tuning);
    if shape.units < factors + 2 {
        return Err(Refusal::new(
            &["n"],
            format!("N = {} is too small: {factors} factors need N of at least {}", shape.units, factors + 2),
        ));
    }
    check_periods(
        shape,
        factors + shape.factors + 2,
        &format!("a fit with {} factors", factors + shape.factors),
    )
}

fn bytes_per_row(shape: &Shape, tuning: &Settings) -> usize {
    let knots = most_knots(shape, tuning, true).max(most_knots(shape, tuning, false));
    let of_draws = 16 * tuning.count("draws").unwrap_or(0) * most_factors(shape, tuning) / shape.units;
    400 + 64 * (shape.regressors + 1) * (knots + 4) + of_draws
}

/// A panel with its model, the tuning chosen.
struct Tuned {
    panel: Panel,
    model: Model,
}

impl Tuned {
    /// The factors are chosen first, with the most knots, since too few knots would leave a bias in γ̂.
    ///
    /// The robust procedure takes its knots from a rule, which the response cannot sway, and its factors from the
    /// information criterion, which misses one less often than the ratio does.
    fn new(sample: &Sample, tuning: &Settings) -> Result<Self, Failure> {
        let (effects, shape) = (tuning.text("effects"), &sample.shape);
        let mut panel = settings::panel(sample, tuning)?;
        if !matches!(effects.as_str(), "unit" | "two-way") {
            panel = panel.without_intercept();
        }
        let means = |name, robust_word| {
            settings::is(tuning, name, robust_word)
                || (is_robust(tuning) && settings::is(tuning, name, "usual"))
        };
        let count = most_knots(shape, tuning, means("knots", "rule"));
        let knots = if settings::is(tuning, "spacing", "equal") {
            Knots::Equal(count)
        } else {
            Knots::Quantiles(count)
        };
        let mut model = Model::new(knots, most_factors(shape, tuning)).with_constant(&listed(
            shape.regressors,
            tuning,
            &["constant"],
        )?);
        if matches!(effects.as_str(), "time" | "two-way") {
            model = model.with_period_effects();
        }
        if tuning.count("factors").is_err() {
            let criterion = if means("factors", "information") {
                FactorCriterion::Information
            } else {
                FactorCriterion::EigenvalueRatio
            };
            model = spline::choose_factors(&panel, &model, criterion)?;
        }
        if tuning.count("knots").is_err() && !means("knots", "rule") {
            model = spline::choose_knots(&panel, &model, 0..=count)?;
        }
        Ok(Self { panel, model })
    }

    fn chosen(&self) -> Chosen {
        vec![
            ("knots", vec![self.model.knots().count() as f64]),
            ("factors", vec![self.model.factors() as f64]),
        ]
    }
}

/// The robust procedure's usual draws are not blocks, which part each residual from its row.
fn is_wild(tuning: &Settings) -> bool {
    is_robust(tuning) && settings::is(tuning, "resampling", "usual")
}

fn block_bootstrap(tuning: &Settings, seed: u64) -> Result<BlockBootstrap, Failure> {
    let bootstrap = BlockBootstrap::new(tuning.count("draws")?, seed)?
        .with_block_constant(tuning.number("block_constant")?)?;
    Ok(if settings::is(tuning, "resampling", "centred") { bootstrap.centred() } else { bootstrap })
}
