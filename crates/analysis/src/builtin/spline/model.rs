//! The splines' model: its terms, effects, knots and factors.

use std::ops::RangeInclusive;

use varcoef_dgp::{Sample, Shape};
use varcoef_models::Panel;
use varcoef_models::spline::{self, Knots, Model, SplineFit};
use varcoef_syntax::{Message, Parameter, Piece, message};

use crate::builtin::shared::{INTERCEPT, at_ceiling, check_periods, listed, panel};
use crate::contract::Warning;
use crate::{Choices, Details, Failure, Refusal, SettingsReader};

pub(super) const HAS_GAPS: &str =
    "the paper's splines need a balanced panel; the default procedure takes gaps";

/// The most factors that the paper's criterion chooses from.
const MOST_FACTORS: usize = 8;

const AT_QUANTILES: Choices<bool> = Choices::new("spacing", &[("equal", false), ("quantiles", true)]);

/// The additive effects.
#[derive(Clone, Copy, PartialEq)]
struct Effects {
    by_unit: bool,
    by_period: bool,
    /// Whether they sum to zero even in a model without an intercept.
    is_zero_sum: bool,
}

impl Effects {
    const NONE: Self = Self { by_unit: false, by_period: false, is_zero_sum: false };
}

const EFFECTS: Choices<Effects> = Choices::new(
    "effects",
    &[
        ("none", Effects::NONE),
        ("unit", Effects { by_unit: true, ..Effects::NONE }),
        ("time", Effects { by_period: true, ..Effects::NONE }),
        ("two-way", Effects { by_unit: true, by_period: true, is_zero_sum: false }),
        ("unit-zero-sum", Effects { by_unit: true, by_period: false, is_zero_sum: true }),
        ("two-way-zero-sum", Effects { by_unit: true, by_period: true, is_zero_sum: true }),
    ],
);

#[derive(Clone, PartialEq)]
pub(super) struct SplineModel {
    pub intercept: bool,
    /// The intercept and the regressors.
    terms: usize,
    /// The positions of the terms whose coefficients are constant.
    pub constant: Vec<usize>,
    effects: Effects,
    /// The interior knots. If they are chosen, each curve's come from this range by leaving out units, as in (A.1).
    knots: RangeInclusive<usize>,
    chooses_knots: bool,
    at_quantiles: bool,
    /// The factors, or the most that the paper's criterion chooses from.
    factors: usize,
    chooses_factors: bool,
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
            INTERCEPT.parameter(),
            Parameter::text("constant", ""),
            EFFECTS.parameter(),
            Parameter::count("knots", 1, 0, 200).or_by_default("cv-each"),
            Parameter::count("fewest_knots", 0, 0, 200),
            Parameter::count("most_knots", 3, 0, 200),
            AT_QUANTILES.parameter(),
            Parameter::count("factors", 1, 0, 1000).or_by_default("bic"),
            Parameter::count("most_factors", MOST_FACTORS, 0, 1000).without_default(),
        ]
    }

    pub fn read(settings: &SettingsReader, shape: &Shape) -> Result<Self, Refusal> {
        settings.refuse_idle_beside("knots", &["fewest_knots", "most_knots"])?;
        settings.refuse_idle_beside("factors", &["most_factors"])?;
        let [given_knots, given_factors] = ["knots", "factors"].map(|name| settings.count_if_any(name));
        let knots = match given_knots {
            Some(count) => count..=count,
            None => settings.count("fewest_knots")?..=settings.count("most_knots")?,
        };
        if knots.is_empty() {
            return Err(Refusal::new(&["fewest_knots"], "`fewest_knots` is more than `most_knots`"));
        }
        let bearable = shape.units.min(shape.periods.saturating_sub(shape.factors)) * 3 / 5;
        let factors =
            given_factors.or(settings.count_if_any("most_factors")).unwrap_or(bearable.min(MOST_FACTORS));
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
        let intercept = INTERCEPT.read(settings);
        Ok(Self {
            intercept,
            terms: usize::from(intercept) + shape.regressors,
            constant: listed(settings, shape, intercept, &["constant"])?,
            effects: EFFECTS.read(settings),
            knots,
            chooses_knots: given_knots.is_none(),
            at_quantiles: AT_QUANTILES.read(settings),
            factors,
            chooses_factors: given_factors.is_none(),
        })
    }

    pub fn bytes_per_row(&self, shape: &Shape, draws: usize) -> usize {
        let most = *self.knots.end();
        let mut columns = self.terms * (most + 4) + shape.controls;
        if self.chooses_knots {
            // Every candidate's columns are held together, beside each unit's cross-products of them. A design's
            // column is stored about eight times over, and these once.
            let all = self.terms * (most + 1) * (most + 8) / 2;
            columns += (all + all * all / (2 * shape.periods)) / 8;
        }
        400 + 64 * columns + 16 * draws * self.factors / shape.units
    }

    pub fn settle(&self, sample: &Sample) -> Result<Settled, Failure> {
        let mut panel = panel(sample, self.intercept)?;
        if !panel.is_balanced() {
            return Err(Failure::new(HAS_GAPS));
        }
        if !self.effects.by_unit {
            panel = panel.without_intercept();
        }
        let model =
            if self.chooses_factors { self.by_bic(&panel)? } else { self.with_knots(&panel, self.factors)? };
        Ok(Settled { details: self.details(&model), panel, model })
    }

    /// The paper's penalty grows with the knots, and the paper does not say which is chosen first. So the factors are
    /// chosen with the fewest knots, and again with the chosen knots for as long as their number falls.
    fn by_bic(&self, panel: &Panel) -> Result<Model, Failure> {
        let choose = |model: &Model| spline::choose_factors(panel, model);
        let mut factors = choose(&self.model(*self.knots.start(), self.factors))?.factors();
        loop {
            let model = self.with_knots(panel, factors)?;
            if !self.chooses_knots || factors == 0 {
                return Ok(model);
            }
            factors = choose(&model)?.factors();
            if factors == model.factors() {
                return Ok(model);
            }
        }
    }

    /// The model with this many `factors`, and the knots that are given or that the data choose.
    fn with_knots(&self, panel: &Panel, factors: usize) -> Result<Model, Failure> {
        let model = self.model(*self.knots.end(), factors);
        Ok(if self.chooses_knots {
            spline::choose_knots_of_each(panel, &model, self.knots.clone())?
        } else {
            model
        })
    }

    fn details(&self, model: &Model) -> Details {
        let mut details = Details::default()
            .with("knots", model.knots().count() as f64)
            .with("factors", model.factors() as f64);
        if self.chooses_factors && model.factors() == self.factors {
            details.warnings.push(Warning::new("search_at_limit", at_ceiling("factors", self.factors)));
        } else if self.chooses_factors && model.factors() == 0 {
            details.warnings.push(Warning::new("no_factor", message!(
                "the paper's criterion chose no factor, as it does in the paper's own designs, where the estimates are \
                 then biased; set ",
                Piece::Argument("factors"),
                " to compare"
            )));
        }
        let curves = (0..self.terms).filter(|term| !self.constant.contains(term));
        let counts: Vec<String> = curves.map(|term| model.knots_of(term).count().to_string()).collect();
        if counts.iter().any(|count| *count != counts[0]) {
            let note = format!("the curves have {} knots, in the order of their terms", counts.join(", "));
            details.notes.push(note.into());
        }
        details
    }

    fn model(&self, knots: usize, factors: usize) -> Model {
        let knots = if self.at_quantiles { Knots::Quantiles(knots) } else { Knots::Equal(knots) };
        let mut model = Model::new(knots, factors).with_constant(&self.constant);
        if self.intercept {
            model = model.with_own_effect(0);
        }
        if self.effects.by_period {
            model = model.with_period_effects();
        }
        if self.effects.is_zero_sum {
            model = model.with_zero_sum_effects();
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
        (self.intercept && self.effects != Effects::NONE).then(|| note.into())
    }
}
