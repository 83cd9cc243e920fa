//! The splines' model: its terms, effects, knots and factors.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::Panel;
use varcoef_models::spline::{self, FactorCriterion, Knots, Model};
use varcoef_syntax::Parameter;

use crate::builtin::shared::{INTERCEPT, at_ceiling, check_periods, panel};
use crate::{Choices, Details, Failure, Procedure, Refusal, SettingsReader};

#[derive(Clone, Copy, PartialEq)]
enum Effects {
    None,
    Unit,
    Time,
    TwoWay,
}

const EFFECTS: Choices<Effects> = Choices::new(
    "effects",
    &[
        ("none", Effects::None),
        ("unit", Effects::Unit),
        ("time", Effects::Time),
        ("two-way", Effects::TwoWay),
    ],
);
const AT_QUANTILES: Choices<bool> = Choices::new("spacing", &[("equal", false), ("quantiles", true)]);

#[derive(Clone, PartialEq)]
pub(super) struct SplineModel {
    pub intercept: bool,
    /// The positions of the terms whose coefficients are constant.
    pub constant: Vec<usize>,
    effects: Effects,
    /// The knots, or the most to choose from.
    knots: Knots,
    chooses_knots: bool,
    /// The factors, or with a criterion the most to choose from.
    factors: usize,
    criterion: Option<FactorCriterion>,
}

/// A panel with its model, the knots and the factors chosen.
pub(super) struct Settled {
    pub panel: Panel,
    pub model: Model,
    pub details: Details,
}

impl SplineModel {
    pub fn parameters() -> Vec<Parameter> {
        vec![
            Procedure::parameter(),
            INTERCEPT.parameter(),
            Parameter::text("constant", ""),
            EFFECTS.parameter(),
            Parameter::count("knots", 1, 0, 200)
                .or_by_default("cv")
                .or_by_default("rule")
                .or_by_default("usual"),
            Parameter::count("most_knots", 3, 0, 200),
            AT_QUANTILES.parameter(),
            Parameter::count("factors", 1, 0, 1000)
                .or_by_default("information")
                .or_by_default("ratio")
                .or_by_default("usual"),
            Parameter::count("most_factors", 4, 0, 1000).or_by_default("usual"),
        ]
    }

    /// Our procedures take their knots from a rule, which the response cannot sway, and their factors from the
    /// information criterion, which misses one less often than the ratio does.
    pub fn read(settings: &SettingsReader, shape: &Shape) -> Result<Self, Refusal> {
        settings.refuse_idle_beside("knots", &["most_knots"])?;
        settings.refuse_idle_beside("factors", &["most_factors"])?;
        let is_robust = Procedure::read(settings).is_robust();
        let (knots, chooses_knots) = match (settings.word("knots"), is_robust) {
            (None, _) => (settings.count("knots")?, false),
            (Some("rule"), _) | (Some("usual"), true) => (knots_by_rule(shape), false),
            _ => (settings.count("most_knots")?, true),
        };
        let criterion = match (settings.word("factors"), is_robust) {
            (None, _) => None,
            (Some("information"), _) | (Some("usual"), true) => Some(FactorCriterion::Information),
            _ => Some(FactorCriterion::EigenvalueRatio),
        };
        // Four factors are tried, in a panel that can bear them.
        let bearable = (shape.units.min(shape.periods) / 4).min(4);
        let factors =
            settings.count_if_any("factors").or(settings.count_if_any("most_factors")).unwrap_or(bearable);
        let constant = listed(settings, shape, &["constant"])?;
        if shape.units < factors + 2 {
            let message = format!(
                "N = {} is too small: {factors} factors need N of at least {}",
                shape.units,
                factors + 2
            );
            return Err(Refusal::new(&["n"], message));
        }
        let all_factors = factors + shape.factors;
        check_periods(shape, all_factors + 2, &format!("a fit with {all_factors} factors"))?;
        Ok(Self {
            intercept: INTERCEPT.read(settings),
            constant,
            effects: EFFECTS.read(settings),
            knots: if AT_QUANTILES.read(settings) { Knots::Quantiles(knots) } else { Knots::Equal(knots) },
            chooses_knots,
            factors,
            criterion,
        })
    }

    pub fn bytes_per_row(&self, shape: &Shape, draws: usize) -> usize {
        400 + 64 * (shape.regressors + 1) * (self.knots.count() + 4) + 16 * draws * self.factors / shape.units
    }

    /// The factors are chosen first, with the most knots, since too few knots would leave a bias in γ̂.
    pub fn settle(&self, sample: &Sample) -> Result<Settled, Failure> {
        let mut panel = panel(sample, self.intercept)?;
        if !matches!(self.effects, Effects::Unit | Effects::TwoWay) {
            panel = panel.without_intercept();
        }
        let mut model = Model::new(self.knots, self.factors).with_constant(&self.constant);
        if matches!(self.effects, Effects::Time | Effects::TwoWay) {
            model = model.with_period_effects();
        }
        if let Some(criterion) = self.criterion {
            model = spline::choose_factors(&panel, &model, criterion)?;
        }
        if self.chooses_knots {
            model = spline::choose_knots(&panel, &model, 0..=self.knots.count())?;
        }
        let mut details = Details::default()
            .with("knots", model.knots().count() as f64)
            .with("factors", model.factors() as f64);
        if self.criterion.is_some() && model.factors() == self.factors {
            details.warnings.push(at_ceiling("factors", self.factors));
        }
        Ok(Settled { panel, model, details })
    }
}

/// ⌊(NT)^(1/5)⌋ - 2.
fn knots_by_rule(shape: &Shape) -> usize {
    (libm::pow((shape.units * shape.periods) as f64 + 0.5, 0.2) as usize).saturating_sub(2)
}

/// The positions among the terms of what the setting `name` lists: `1, 3` for those `x`, `slopes` for every `x`,
/// `intercept`, or `all`.
pub(super) fn listed(
    settings: &SettingsReader,
    shape: &Shape,
    name: &'static [&'static str; 1],
) -> Result<Vec<usize>, Refusal> {
    let first = usize::from(INTERCEPT.read(settings));
    let regressors = shape.regressors;
    let position = |item: &str| match item.parse::<usize>() {
        Ok(number) => (1..=regressors).contains(&number).then(|| first + number - 1),
        Err(_) => (item == "intercept" && first == 1).then_some(0),
    };
    let positions = match settings.text(name[0]).as_str() {
        "all" => Some((0..first + regressors).collect()),
        "slopes" => Some((first..first + regressors).collect()),
        list => list.split(',').map(str::trim).filter(|item| !item.is_empty()).map(position).collect(),
    };
    positions.ok_or_else(|| {
        let message = format!(
            "expected `all`, `slopes`, or positions in `x` from 1 to {regressors} and any `intercept`, with commas between them"
        );
        Refusal::new(name, message)
    })
}
