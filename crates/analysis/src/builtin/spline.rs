//! B-splines with interactive effects, as Feng et al. publish them.

use std::ops::{Range, RangeInclusive};

use serde::Deserialize;
use varcoef_models::spline::{
    self, BlockBootstrap, BootstrapCurves, Knots, SplineFit, SplineModel, SplineTest,
};
use varcoef_models::{
    Bootstrap, Caution, Details, Estimate, FitRequest, Fitted, Levels, Multipliers, Panel, Sample, Term,
    Tested, Truth,
};

use super::shared::{Draws, check_periods, inner_quantiles, search_range, with_intercept};
use crate::contract::Argument;
use crate::{
    Context, Departure, Description, Estimator, Failure, Hypotheses, Methods, Names, Needs, Procedure,
    Refusal, Role, Scores, Scoring, Structure, Test, Tuned, settings, words,
};

const HAS_GAPS: &str = "the paper's splines need a balanced panel; the default procedure takes gaps";
/// The most factors that the paper's criterion chooses from.
const MOST_FACTORS: usize = 8;
/// The outcomes that need no bootstrap.
const WITHOUT_INTERVALS: [&str; 10] = [
    "estimate",
    "curve_rmse",
    "missing_share",
    "amse",
    "iterations",
    "knots",
    "factors",
    "rmse",
    "bias",
    "mse",
];

settings! {
    struct SplineSettings {
        intercept: bool = switch(true),
        /// The terms whose coefficients are constant.
        constant: String = text(),
        effects: Additive = choice(words::<Additive>()),
        /// The interior knots. `None` chooses each curve's by leaving out units, as in (A.1).
        knots: Option<usize> = count(0..=200).or_rule("cv-each"),
        fewest_knots: usize = count(0..=200).with_default(0),
        most_knots: usize = count(0..=200).with_default(3),
        spacing: Spacing = choice(words::<Spacing>()),
        factors: Option<usize> = count(0..=1000).or_rule("bic"),
        most_factors: Option<usize> = count(0..=1000),
    }

    struct Blocks {
        draws: usize = count(2..=Bootstrap::MAX_DRAWS).with_default(199),
        block_constant: f64 = positive().with_default(1),
        resampling: Resampling = choice(words::<Resampling>()),
    }

    struct SplineFitSettings {
        ..model: SplineSettings,
        ..blocks: Blocks,
        intervals: bool = switch(true),
    }

    struct SplineTestSettings {
        ..model: SplineSettings,
        ..blocks: Blocks,
        /// The terms that are constant under the null.
        tested: String = text().with_default("slopes"),
        /// The terms that are zero under it.
        tested_zero: String = text(),
    }
}

/// The additive effects. Those that are `ZeroSum` sum to zero even in a model without an intercept.
#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Additive {
    None,
    Unit,
    Time,
    TwoWay,
    UnitZeroSum,
    TwoWayZeroSum,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Spacing {
    Equal,
    Quantiles,
}

#[derive(PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Resampling {
    Printed,
    Centred,
}

pub(super) fn add(methods: Methods) -> Methods {
    let describe = |name, title, restrictions| {
        let (needs, roles) =
            (Needs::new(Structure::Panel, 1..=1), [Role::Effect, Role::Common, Role::Control]);
        Description { restrictions, ..Description::of(Procedure::Published, name, title, needs, &roles) }
    };
    let title = "Cubic B-spline coefficients with interactive effects (Feng et al.)";
    let mut estimator = describe("spline", title, vec![Argument::Constant]);
    estimator.scoring = &["coefficient"];
    estimator.outcomes =
        vec!["amse", "iterations", "knots", "factors", "unconverged_draws", "variance", "rmse"];
    estimator.outcomes.extend(AT_QUANTILES.as_flattened());
    let title = "Spline test of constant coefficients with interactive effects (Feng et al.)";
    let test = describe("spline-constancy", title, vec![Argument::Constant, Argument::Zero])
        .with_outcomes(&["p_bootstrap", "statistic", "unconverged_draws", "iterations", "knots", "factors"]);
    methods.with_estimator(estimator, SplineEstimator::new).with_test(test, SplineConstancy::new)
}

impl Blocks {
    fn check(&self, context: &Context) -> Result<(), Refusal> {
        if context.shape.balanced { Ok(()) } else { Err(Refusal::new(&["procedure", "process"], HAS_GAPS)) }
    }

    fn bootstrap(&self, seed: u64, levels: Option<Levels>) -> Result<BlockBootstrap, Failure> {
        let draws = Draws { draws: self.draws, multipliers: Multipliers::Normal }.bootstrap(seed, levels)?;
        let bootstrap = BlockBootstrap::of(draws).with_block_constant(self.block_constant)?;
        Ok(if self.resampling == Resampling::Centred { bootstrap.centred() } else { bootstrap })
    }
}

/// The model, before its knots and factors are chosen.
struct UnsettledModel {
    settings: SplineSettings,
    /// The intercept, if there is one, and the regressors.
    terms: Vec<Term>,
    /// Those whose coefficients are constant.
    constant: Vec<Term>,
    knots: RangeInclusive<usize>,
    /// The factors, or the most that the paper's criterion chooses from.
    factors: usize,
}

impl UnsettledModel {
    fn new(settings: SplineSettings, context: &Context) -> Result<Self, Refusal> {
        let shape = &context.shape;
        let knots = search_range(
            settings.knots,
            ["fewest_knots", "most_knots"],
            [settings.fewest_knots, settings.most_knots],
        )?;
        let bearable = shape.units.min(shape.periods.saturating_sub(shape.factors)) * 3 / 5;
        let factors = settings.factors.or(settings.most_factors).unwrap_or(bearable.min(MOST_FACTORS));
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

        let constant =
            context.terms(Argument::Constant, "constant", &settings.constant, settings.intercept)?;
        Ok(Self {
            terms: Term::list(settings.intercept, shape.regressors),
            constant,
            knots,
            factors,
            settings,
        })
    }

    fn positions(&self, terms: &[Term]) -> Vec<usize> {
        terms.iter().filter_map(|term| self.terms.iter().position(|other| other == term)).collect()
    }

    /// The panel, and its model with the knots and the factors chosen.
    fn settle(&self, sample: &Sample) -> Result<(Panel, SplineModel, Details), Failure> {
        let SplineSettings { intercept, effects, knots, factors, .. } = self.settings;
        let mut panel = Panel::new(with_intercept(sample.clone(), intercept)?)?;
        if !panel.is_balanced() {
            return Err(Failure::new(HAS_GAPS));
        }
        if matches!(effects, Additive::None | Additive::Time) {
            panel = panel.without_intercept();
        }
        let largest = self.largest();
        let model = match (factors, knots) {
            (Some(_), Some(_)) => largest,
            (Some(_), None) => spline::choose_knots_of_each(&panel, &largest, self.knots.clone())?,
            (None, Some(_)) => spline::choose_factors(&panel, &largest)?,
            (None, None) => spline::choose_factors_and_knots(&panel, &largest, self.knots.clone())?,
        };
        let details = self.details(&model);
        Ok((panel, model, details))
    }

    /// The model with the most knots and factors that are tried.
    fn largest(&self) -> SplineModel {
        let knots = match self.settings.spacing {
            Spacing::Equal => Knots::Equal(*self.knots.end()),
            Spacing::Quantiles => Knots::Quantiles(*self.knots.end()),
        };
        let mut model = SplineModel::new(knots, self.factors).with_constant(&self.positions(&self.constant));
        if self.settings.intercept {
            model = model.with_own_effect(0);
        }
        if matches!(self.settings.effects, Additive::Time | Additive::TwoWay | Additive::TwoWayZeroSum) {
            model = model.with_period_effects();
        }
        if matches!(self.settings.effects, Additive::UnitZeroSum | Additive::TwoWayZeroSum) {
            model = model.with_zero_sum_effects();
        }
        model
    }

    fn details(&self, model: &SplineModel) -> Details {
        let mut details = Details::default()
            .with("knots", model.knots().count() as f64)
            .with("factors", model.factors() as f64);
        if self.settings.factors.is_none() && model.factors() == self.factors {
            details.cautions.push(Caution::SearchAtLimit { what: "factors", chosen: self.factors });
        } else if self.settings.factors.is_none() && model.factors() == 0 {
            details.cautions.push(Caution::NoFactor);
        }
        let curves = (0..self.terms.len()).filter(|&k| !self.constant.contains(&self.terms[k]));
        let counts: Vec<String> = curves.map(|k| model.knots_of(k).count().to_string()).collect();
        if counts.iter().any(|count| *count != counts[0]) {
            details
                .notes
                .push(format!("the curves have {} knots, in the order of their terms", counts.join(", ")));
        }
        details
    }

    /// The spline's own columns, and a share of those that the search for the knots holds together.
    fn columns_of_a_curve(&self) -> usize {
        let most = *self.knots.end();
        most + 4 + if self.settings.knots.is_none() { (most + 1) * (most + 8) / 16 } else { 0 }
    }

    /// What the additive effects do to the intercept's curve.
    pub fn note_on_intercept(&self, fit: &SplineFit) -> Option<String> {
        let note = if fit.absorbs_own_effect() {
            "the fixed effects absorb some or all of the smoothing variable's own effect; the model holds it, but \
             (intercept) has no curve"
        } else {
            "the fixed effects sum to zero over the rows, so (intercept) holds the response's overall level"
        };
        (self.settings.intercept && self.settings.effects != Additive::None).then(|| note.into())
    }
}

/// The outcomes over z's 5%, 10%, ..., 95% quantiles, for the plain estimator and for its two corrections.
const AT_QUANTILES: [[&str; 3]; 3] = [
    ["bias", "mse", "coverage"],
    ["bias_analytic", "mse_analytic", "coverage_analytic"],
    ["bias_bootstrap", "mse_bootstrap", "coverage_bootstrap"],
];

/// `spline`.
struct SplineEstimator {
    model: UnsettledModel,
    /// `None` if no intervals are wanted.
    blocks: Option<Blocks>,
}

impl SplineEstimator {
    fn new(
        SplineFitSettings { model, blocks, intervals }: SplineFitSettings,
        context: &Context,
    ) -> Result<Self, Refusal> {
        let blocks = intervals.then(|| blocks.check(context).map(|()| blocks)).transpose()?;
        Ok(Self { blocks, model: UnsettledModel::new(model, context)? })
    }

    fn draw(&self, fit: &SplineFit, points: &[f64], seed: u64) -> Result<Option<BootstrapCurves>, Failure> {
        self.blocks
            .as_ref()
            .map(|blocks| Ok(fit.bootstrap(points, &blocks.bootstrap(seed, None)?)?))
            .transpose()
    }

    /// The terms of a `fit`'s curves, before those of the controls.
    fn terms_of(&self, fit: &SplineFit) -> impl Iterator<Item = Term> {
        self.model.terms.iter().copied().filter(|&term| term != Term::Intercept || !fit.absorbs_own_effect())
    }
}

impl Tuned for SplineEstimator {
    fn columns_of_a_curve(&self) -> Option<usize> {
        Some(self.model.columns_of_a_curve())
    }

    fn adds_constant(&self) -> bool {
        self.model.settings.intercept
    }

    fn rules_out(&self, outcome: &str) -> Option<&'static str> {
        (self.blocks.is_none() && !WITHOUT_INTERVALS.contains(&outcome)).then_some("intervals")
    }
}

impl Estimator for SplineEstimator {
    fn fit(&self, sample: &Sample, request: &FitRequest) -> Result<Fitted, Failure> {
        let (panel, model, details) = self.model.settle(sample)?;
        let (fit, points) = (SplineFit::new(&panel, &model)?, &request.points[0]);
        let drawn = self.draw(&fit, points, request.seed)?;
        let mut fitted = Fitted::new("a block bootstrap, about its bias correction", details);
        let terms = self.terms_of(&fit).chain(Term::controls(sample.controls.len()));
        for (k, (term, values)) in terms.zip(fit.curves(points)?).enumerate() {
            let estimate = |(point, value): (usize, f64)| {
                let centre = drawn.as_ref().map_or(value, |drawn| drawn.corrected[k][point]);
                let error = drawn.as_ref().map(|drawn| drawn.standard_errors[k][point]);
                let mut estimate = Estimate::new(centre, error, request.confidence);
                estimate.value = value;
                estimate
            };
            let is_flat = self.model.constant.contains(&term) || matches!(term, Term::Control(_));
            fitted.add_curve(term, values.into_iter().enumerate().map(estimate), is_flat);
        }
        fitted.details.notes.extend(self.model.note_on_intercept(&fit));
        fitted.details.has_no_draws = drawn.is_none();
        fitted.unconverged_draws = drawn.map_or(0, |drawn| drawn.unconverged_draws);
        if request.residuals {
            fitted.residuals = fit.residuals().into_iter().map(Some).collect();
        }
        Ok(fitted)
    }

    /// Each regressor is scored alone: `amse` in the sample's own rows, and the rest [`AT_QUANTILES`].
    fn score(&self, sample: &Sample, _: &Scoring, seed: u64) -> Result<Vec<Scores>, Failure> {
        let (panel, model, _) = self.model.settle(sample)?;
        let (fit, points) = (SplineFit::new(&panel, &model)?, inner_quantiles(&sample.z[0]));
        let drawn = self.draw(&fit, &points, seed)?;
        let errors = drawn.as_ref().map(|drawn| &drawn.standard_errors);
        let as_fit = |curves: &[Vec<f64>], errors: Option<&Vec<Vec<f64>>>| {
            let mut fitted = Fitted::default();
            for (k, (term, values)) in self.terms_of(&fit).zip(curves).enumerate() {
                let estimate =
                    |point: usize| Estimate::new(values[point], errors.map(|errors| errors[k][point]), 0.95);
                fitted.add_curve(term, (0..values.len()).map(estimate), false);
            }
            fitted
        };
        let mut at_quantiles = vec![as_fit(&fit.curves(&points)?, errors)];
        if let Some(drawn) = &drawn {
            at_quantiles
                .extend([as_fit(&fit.corrected_curves(&points)?, errors), as_fit(&drawn.corrected, errors)]);
        }
        let in_rows = as_fit(&fit.curves(&sample.z[0])?, None);
        let (truth, truth_in_rows) = (Truth::at(sample, vec![points])?, Truth::in_rows(sample)?);
        let scores = |x: usize| {
            let curve = self.terms_of(&fit).count() - sample.x.len() + x;
            let variance = |errors: &Vec<f64>| {
                errors.iter().map(|error| error * error).sum::<f64>() / errors.len() as f64
            };
            let mut scores = vec![
                ("amse", truth_in_rows.score_of(&in_rows, x..x + 1).mse()),
                ("rmse", truth.score_of(&at_quantiles[0], x..x + 1).rmse()),
                ("iterations", Some(fit.iterations() as f64)),
                ("knots", Some(model.knots_of(usize::from(self.adds_constant()) + x).count() as f64)),
                ("factors", Some(model.factors() as f64)),
                ("unconverged_draws", drawn.as_ref().map(|drawn| drawn.unconverged_draws as f64)),
                ("variance", errors.map(|errors| variance(&errors[curve]))),
            ];
            for (fitted, [bias, mse, coverage]) in at_quantiles.iter().zip(AT_QUANTILES) {
                let score = truth.score_of(fitted, x..x + 1);
                scores.extend([(bias, score.bias()), (mse, score.mse()), (coverage, score.coverage())]);
            }
            scores
        };
        Ok((0..sample.x.len()).map(scores).collect())
    }
}

/// `spline-constancy`: the test that the `tested` coefficients are constant, and that those in `zero` are zero.
struct SplineConstancy {
    model: UnsettledModel,
    blocks: Blocks,
    tested: Vec<Term>,
    zero: Vec<Term>,
    levels: Option<Levels>,
}

impl SplineConstancy {
    fn new(
        SplineTestSettings { model, blocks, tested, tested_zero }: SplineTestSettings,
        context: &Context,
    ) -> Result<Self, Refusal> {
        blocks.check(context)?;
        // Here the argument `constant` names what is tested, and the setting what is assumed.
        let model = UnsettledModel::new(model, &Context { restricted: &Default::default(), ..*context })?;
        let zero = context.terms(Argument::Zero, "tested_zero", &tested_zero, model.settings.intercept)?;
        // An argument that names only zeros leaves the other coefficients free.
        let tested =
            if context.named(Argument::Zero).is_empty() || context.is_given("tested") { &tested } else { "" };
        let mut tested = context.terms(Argument::Constant, "tested", tested, model.settings.intercept)?;
        tested.retain(|term| !zero.contains(term));
        if zero.is_empty() && tested.iter().all(|term| model.constant.contains(term)) {
            let message = "`tested` names no coefficient that the model lets vary";
            return Err(Refusal::new(&["tested", "constant"], message));
        }
        Ok(Self { model, blocks, tested, zero, levels: context.levels })
    }

    fn prepare(&self, sample: &Sample) -> Result<(SplineTest, Details), Failure> {
        let (panel, model, mut details) = self.model.settle(sample)?;
        let test = SplineTest::with_zeros(
            &panel,
            &model,
            &self.model.positions(&self.tested),
            &self.model.positions(&self.zero),
        )?;
        if test.full_fit().absorbs_own_effect() {
            details.notes.extend(self.model.note_on_intercept(test.full_fit()));
        }
        Ok((test, details))
    }
}

impl Tuned for SplineConstancy {
    /// It holds two fits.
    fn columns_of_a_curve(&self) -> Option<usize> {
        Some(2 * self.model.columns_of_a_curve())
    }

    fn adds_constant(&self) -> bool {
        self.model.settings.intercept
    }
}

impl Test for SplineConstancy {
    fn run(&self, sample: &Sample, seed: u64) -> Result<Tested, Failure> {
        let (test, details) = self.prepare(sample)?;
        let mut tested = Tested::new(test.run(&self.blocks.bootstrap(seed, self.levels)?)?, details);
        tested.others.push(("iterations", test.full_fit().iterations() as f64));
        Ok(tested)
    }

    fn hypotheses(&self, _: &Sample, names: &Names) -> Hypotheses {
        let named =
            |terms: &[Term]| terms.iter().map(|&term| names.term(term)).collect::<Vec<_>>().join(", ");
        let moderator = names.listed(Role::Moderator);
        let claims = [
            (!self.zero.is_empty())
                .then(|| format!("the coefficient on {} is zero at every {moderator}", named(&self.zero))),
            (!self.tested.is_empty())
                .then(|| format!("no tested coefficient ({}) varies with {moderator}", named(&self.tested))),
        ];
        let null = claims.into_iter().flatten().collect::<Vec<_>>().join(", and ");
        let (others, alternative) = match self.zero.is_empty() {
            true => ("; the others may", "some tested coefficient does"),
            false => ("; the others are free", "some tested coefficient departs from that"),
        };
        let has_others = self.tested.len() + self.zero.len() < self.model.terms.len();
        Hypotheses::new(null + if has_others { others } else { "" }, alternative)
    }

    fn placebo_variables(&self, sample: &Sample) -> Range<usize> {
        0..if self.zero.is_empty() { sample.z.len() } else { 0 }
    }

    fn null_residuals(&self, sample: &Sample) -> Result<Vec<f64>, Failure> {
        Ok(self.prepare(sample)?.0.null_residuals())
    }

    fn departure(&self, sample: &Sample, names: &Names) -> Result<Departure, Failure> {
        let last = self.tested.last().or(self.zero.last()).copied().unwrap_or(self.model.terms[0]);
        Ok(Departure::rising(sample, names, last, 0))
    }

    /// The blocks keep neighbouring periods together.
    fn allows_serial_correlation(&self, _: &Sample) -> bool {
        true
    }
}
