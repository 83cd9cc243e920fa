//! The splines' model: its terms, effects, knots and factors.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::spline::{self, FactorCriterion, Knots, Model, SplineFit};
use varcoef_models::{Error, Panel};
use varcoef_syntax::{Message, Parameter};

use crate::builtin::shared::{INTERCEPT, at_ceiling, check_periods, fewest_rows_by_default, listed, panel};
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
const MOST_OWN_KNOTS: usize = 12;
const AT_QUANTILES: Choices<bool> = Choices::new("spacing", &[("equal", false), ("quantiles", true)]);

#[derive(Clone, Copy, PartialEq)]
enum Source {
    Given,
    Rule,
    /// The rule, or fewer if a regressor is zero under a whole spline, as a dummy can be.
    RuleAtMost,
    CrossValidation,
}

/// The knots of the intercept's curve.
#[derive(Clone, Copy, PartialEq)]
enum OwnKnots {
    /// Those of the other curves.
    Same,
    /// The fourth root of the rows, up to 12, or as many as the other curves have.
    Rule,
    Given(usize),
}

#[derive(Clone, PartialEq)]
pub(super) struct SplineModel {
    pub intercept: bool,
    /// The positions of the terms whose coefficients are constant.
    pub constant: Vec<usize>,
    effects: Effects,
    /// The knots, or the most to choose from.
    knots: usize,
    at_quantiles: bool,
    source_of_knots: Source,
    own_knots: OwnKnots,
    /// The factors, or with a criterion the most to choose from.
    factors: usize,
    criterion: Option<FactorCriterion>,
}

/// A panel with its model, the knots and the factors chosen.
pub(super) struct Settled {
    pub panel: Panel,
    pub model: Model,
    /// The same with one more factor, if the data chose fewer than the most.
    pub richer: Option<Model>,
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
            Parameter::count("intercept_knots", 1, 0, 200)
                .or_by_default("rule")
                .or_by_default("same")
                .or_by_default("usual")
                .added_later(),
            AT_QUANTILES.parameter(),
            Parameter::count("factors", 1, 0, 1000)
                .or_by_default("information")
                .or_by_default("ratio")
                .or_by_default("usual"),
            Parameter::count("most_factors", 4, 0, 1000).or_by_default("usual"),
        ]
    }

    /// A unit's intercept and loadings would fit a shorter one exactly.
    pub fn fewest_rows(settings: &SettingsReader, shape: &Shape) -> usize {
        fewest_rows_by_default(settings, shape, most_factors(settings, shape) + shape.factors + 2)
    }

    /// Our procedures take their knots from a rule, which the response cannot sway, and their factors from the
    /// information criterion, which misses one less often than the ratio does.
    pub fn read(settings: &SettingsReader, shape: &Shape) -> Result<Self, Refusal> {
        settings.refuse_idle_beside("knots", &["most_knots"])?;
        settings.refuse_idle_beside("factors", &["most_factors"])?;
        let procedure = Procedure::read(settings);
        let is_robust = procedure.is_robust();
        let rule = if procedure == Procedure::Default { Source::RuleAtMost } else { Source::Rule };
        let (knots, source_of_knots) = match (settings.word("knots"), is_robust) {
            (None, _) => (settings.count("knots")?, Source::Given),
            (Some("rule"), _) | (Some("usual"), true) => (knots_by_rule(shape.units * shape.periods), rule),
            _ => (settings.count("most_knots")?, Source::CrossValidation),
        };
        let intercept = INTERCEPT.read(settings);
        if !intercept {
            settings.refuse_idle(&["intercept_knots"], "there is no intercept")?;
        }
        let own_knots = match (settings.word("intercept_knots"), procedure) {
            (None, _) => OwnKnots::Given(settings.count("intercept_knots")?),
            (Some("rule"), _) | (Some("usual"), Procedure::Default) => OwnKnots::Rule,
            _ => OwnKnots::Same,
        };
        let criterion = match (settings.word("factors"), is_robust) {
            (None, _) => None,
            (Some("information"), _) | (Some("usual"), true) => Some(FactorCriterion::Information),
            _ => Some(FactorCriterion::EigenvalueRatio),
        };
        let factors = most_factors(settings, shape);
        let constant = listed(settings, shape, intercept, &["constant"])?;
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
            intercept,
            constant,
            effects: EFFECTS.read(settings),
            knots,
            at_quantiles: AT_QUANTILES.read(settings),
            source_of_knots,
            own_knots,
            factors,
            criterion,
        })
    }

    pub fn bytes_per_row(&self, shape: &Shape, draws: usize) -> usize {
        let own = if self.own_knots == OwnKnots::Same { 0 } else { MOST_OWN_KNOTS };
        let columns = (shape.regressors + 1) * (self.knots + 4) + own + shape.controls;
        400 + 64 * columns + 16 * draws * self.factors / shape.units
    }

    /// The factors are chosen first, with the most knots, since too few knots would leave a bias in γ̂.
    pub fn settle(&self, sample: &Sample) -> Result<Settled, Failure> {
        let mut panel = panel(sample, self.intercept)?;
        if !matches!(self.effects, Effects::Unit | Effects::TwoWay) {
            panel = panel.without_intercept();
        }
        let rows = sample.y.len();
        let mut knots = match self.source_of_knots {
            Source::Rule | Source::RuleAtMost => knots_by_rule(rows),
            Source::Given | Source::CrossValidation => self.knots,
        };
        let own_knots = match self.own_knots {
            OwnKnots::Same => None,
            OwnKnots::Rule => Some(rows.isqrt().isqrt().min(MOST_OWN_KNOTS).max(knots)),
            OwnKnots::Given(count) => Some(count),
        };
        let own_knots = own_knots.filter(|_| self.intercept && !self.constant.contains(&0));
        let is_collinear = |knots| {
            matches!(SplineFit::new(&panel, &self.model(knots, 0, own_knots)), Err(Error::Collinear(_)))
        };
        while self.source_of_knots == Source::RuleAtMost && knots > 0 && is_collinear(knots) {
            knots -= 1;
        }
        let mut model = self.model(knots, self.factors, own_knots);
        if let Some(criterion) = self.criterion {
            model = spline::choose_factors(&panel, &model, criterion)?;
        }
        if self.source_of_knots == Source::CrossValidation {
            model = spline::choose_knots(&panel, &model, 0..=self.knots)?;
        }
        let mut details = Details::default()
            .with("knots", model.knots().count() as f64)
            .with("factors", model.factors() as f64);
        details.chosen.extend(own_knots.map(|count| ("intercept_knots", count as f64)));
        if self.criterion.is_some() && model.factors() == self.factors {
            details.warnings.push(at_ceiling("factors", self.factors));
        }
        let richer = (model.factors() < self.factors)
            .then(|| self.model(model.knots().count(), model.factors() + 1, own_knots));
        Ok(Settled { panel, model, richer, details })
    }

    fn model(&self, knots: usize, factors: usize, own_knots: Option<usize>) -> Model {
        let knots = if self.at_quantiles { Knots::Quantiles(knots) } else { Knots::Equal(knots) };
        let mut model = Model::new(knots, factors).with_constant(&self.constant);
        if self.intercept {
            model = model.with_own_effect(0, own_knots.map(Knots::Quantiles));
        }
        if matches!(self.effects, Effects::Time | Effects::TwoWay) {
            model = model.with_period_effects();
        }
        model
    }

    /// What the additive effects do to the intercept's curve.
    pub fn note_on_intercept(&self, fit: &SplineFit) -> Option<Message> {
        let note = if fit.absorbs_own_effect() {
            "the fixed effects absorb some or all of the smoothing variable's own effect; the model holds it, but \
             (intercept) has no curve"
        } else {
            "the fixed effects sum to zero over the rows, so (intercept) holds the response's overall level"
        };
        (self.intercept && self.effects != Effects::None).then(|| note.into())
    }
}

/// The fifth root of the rows, rounded down, less 2.
fn knots_by_rule(rows: usize) -> usize {
    (libm::pow(rows as f64 + 0.5, 0.2) as usize).saturating_sub(2)
}

/// Says that the `fit` took a ridge, if it did.
pub(super) fn ridge_warning(fit: &SplineFit) -> Option<Message> {
    let warning = "least squares found no minimum, since the factors are poorly determined where units have no rows; the \
                   fit shrinks them slightly. Compare the result with that of fewer factors";
    (fit.ridge() > 0.0).then(|| warning.into())
}

/// The factors that are given, or else the most to choose from: four, in a panel that can bear them.
fn most_factors(settings: &SettingsReader, shape: &Shape) -> usize {
    let bearable = (shape.units.min(shape.periods) / 4).min(4);
    settings.count_if_any("factors").or(settings.count_if_any("most_factors")).unwrap_or(bearable)
}
