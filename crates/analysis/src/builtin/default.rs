//! The default procedure: one fit and one test. A method's name chooses only what is absorbed and what is tested.

use std::ops::Range;

use serde::Deserialize;
use varcoef_models::default::{Absorbed, Constants, CurveTest, Curves, Hypothesis, Removed};
use varcoef_models::smooth::{Coefficient, Restriction};
use varcoef_models::{Bootstrap, FitRequest, Fitted, Sample, Shape, Term, Tested};

use super::form::{FormSettings, StatedForm};
use super::shared::{
    EffectIndices, Effects, NoSettings, check_periods, randomness_in_words, unless_all_are_short,
};
use crate::contract::Argument;
use crate::{
    Context, Declared, Departure, Description, Estimator, Failure, Hypotheses, Methods, Names, Needs,
    Procedure, Refusal, Role, Structure, Test, Tuned, settings, words,
};

settings! {
    struct MeanLags {
        /// The lags of the cross-section means.
        mean_lags: usize = count(0..=1000).with_default(0),
    }

    struct Factors {
        effects: BesideFactors = choice(words::<BesideFactors>()),
        /// The most to take from the regressors, and as many from the errors.
        factors: Option<usize> = count(0..=1000),
    }

    /// `A` has the settings of what is absorbed.
    struct ConstantSettings<A> {
        ..absorbed: A,
        /// Whether inference allows for errors that are correlated over time and across units.
        dependence: bool = switch(true),
    }

    struct ModelSettings<A> {
        ..absorbed: A,
        intercept: bool = switch(true),
        dependence: bool = switch(true),
    }

    struct FitSettings<A> {
        ..model: ModelSettings<A>,
        edf: Option<f64> = positive(),
        /// The terms whose coefficients are constant.
        constant: String = text(),
    }

    struct TestSettings<A> {
        ..model: ModelSettings<A>,
        draws: usize = count(1..=Bootstrap::MAX_DRAWS).with_default(199),
    }

    /// The nulls beside constancy.
    struct OtherNulls {
        ..form: FormSettings,
        tested_zero: String = text(),
        tested_linear: String = text(),
    }

    struct ConstancySettings<A> {
        ..test: TestSettings<A>,
        ..others: OtherNulls,
        /// The terms that are constant under the null; by default every slope.
        tested: String = text(),
    }

    /// With fixed effects, the list of the terms under test is called `constant`.
    struct LinearitySettings {
        ..test: TestSettings<Effects>,
        constant: String = text(),
    }

    struct VaryingSettings {
        ..listed: LinearitySettings,
        ..others: OtherNulls,
    }

    struct RelevanceSettings {
        ..listed: LinearitySettings,
        /// How many of the last smoothing variables are under test.
        tested: usize = count(1..=100).with_default(1),
    }

    struct HausmanSettings {
        ..test: TestSettings<Effects>,
        /// The effects that are random under the null: `all`, or their positions from 1.
        random: String = text().with_default("all"),
    }
}

/// The additive effects beside estimated factors. The units always have theirs.
#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
enum BesideFactors {
    Unit,
    None,
    Time,
    TwoWay,
}

const MEANS: Absorbed = Absorbed::Means { lags: 0, by_unit: false };
const FACTORS: Absorbed = Absorbed::Factors { most: None, has_period_effects: false };

pub(super) fn add(mut methods: Methods) -> Methods {
    methods = add_constants(methods);
    let title = "Varying coefficients by penalised splines";
    methods = add_fit::<NoSettings>(methods, "local-linear", title, Absorbed::Nothing);
    methods = add_fit::<Effects>(methods, "profile", title, Absorbed::Effects);
    let title = "Varying coefficients by penalised splines, with loadings on the cross-section means";
    methods = add_fit::<MeanLags>(methods, "lccep", title, MEANS);
    let title = "Each unit's varying coefficients by penalised splines, beside the cross-section means";
    methods = add_fit::<MeanLags>(methods, "lcce", title, Absorbed::Means { lags: 0, by_unit: true });
    let title = "Varying coefficients by penalised splines, with estimated factors";
    methods = add_fit::<Factors>(methods, "spline", title, FACTORS);
    let title = "Coefficients that change over time, by penalised splines with unit effects";
    methods = add_fit::<NoSettings>(methods, "sieve", title, Absorbed::UnitsOverTime);

    let title = "Test of the coefficients' curves, by penalised splines";
    for name in ["kernel-constancy", "fourier", "glr", "wald"] {
        methods = add_constancy::<NoSettings>(methods, name, title, Absorbed::Nothing);
    }
    let of_effects =
        |name, title, arguments: &[Argument]| describe(name, title, Absorbed::Effects, arguments);
    let linearity =
        of_effects("linearity", "Test of a linear model, by penalised splines", &[Argument::Constant]);
    let mut relevance = of_effects(
        "relevance",
        "Test of a smoothing variable's relevance, by penalised splines",
        &[Argument::Constant],
    );
    relevance.needs.moderators = 2..=usize::MAX;
    relevance.roles.push(Role::Candidate);
    let hausman =
        of_effects("hausman", "Mundlak's test of random against fixed effects, with penalised splines", &[]);
    methods = methods
        .with_test(
            of_effects("varying", title, &Argument::ALL),
            |VaryingSettings { listed, others }, context| {
                Specification::new(listed.test, Absorbed::Effects, context)?.of_constancy(
                    "constant",
                    &listed.constant,
                    &others,
                    context,
                )
            },
        )
        .with_test(linearity, |settings, context| {
            Specification::of_listed(settings, Restriction::LinearModel, context)
        })
        .with_test(relevance, |RelevanceSettings { listed, tested }, context| {
            match context.shape.moderators.saturating_sub(tested) {
                0 => Err(Refusal::new(&["tested", "process"], "one `z` must stay out of the test")),
                kept => Specification::of_listed(listed, Restriction::FirstOf(kept), context),
            }
        })
        .with_test(hausman, Specification::of_hausman);
    let title =
        "Test of the coefficients' curves, by penalised splines with loadings on the cross-section means";
    methods = add_constancy::<MeanLags>(methods, "cce-constancy", title, MEANS);
    let title = "Test of the coefficients' curves, by penalised splines with estimated factors";
    add_constancy::<Factors>(methods, "spline-constancy", title, FACTORS)
}

/// A method that takes the roles of what it absorbs, and these `arguments` about single coefficients.
fn describe(
    name: &'static str,
    title: &'static str,
    absorbed: Absorbed,
    arguments: &[Argument],
) -> Description {
    let (structure, roles): (_, &[Role]) = match absorbed {
        Absorbed::Nothing => (Structure::Series, &[]),
        Absorbed::Effects => (Structure::Effects, &[Role::Effect]),
        Absorbed::Means { .. } => (Structure::Panel, &[Role::Common, Role::Proxy]),
        Absorbed::Factors { .. } => (Structure::Panel, &[Role::Common, Role::Effect]),
        Absorbed::UnitsOverTime => (Structure::OverTime, &[]),
    };
    let needs =
        Needs::new(structure, if absorbed == Absorbed::UnitsOverTime { 0..=0 } else { 1..=usize::MAX });
    let roles = [roles, &[Role::Control, Role::Weight, Role::Cluster]].concat();
    Description {
        restrictions: arguments.to_vec(),
        ..Description::of(Procedure::Default, name, title, needs, &roles)
    }
}

/// The settings of one kind of [`Absorbed`].
trait Absorbing: Declared {
    /// Writes them into the model, and returns any effects that a process's samples are to get.
    fn apply(self, absorbed: &mut Absorbed, shape: &Shape) -> Result<EffectIndices, Refusal>;
}

impl Absorbing for NoSettings {
    fn apply(self, _: &mut Absorbed, _: &Shape) -> Result<EffectIndices, Refusal> {
        Ok(EffectIndices::default())
    }
}

impl Absorbing for Effects {
    fn apply(self, _: &mut Absorbed, shape: &Shape) -> Result<EffectIndices, Refusal> {
        self.indices(shape)
    }
}

impl Absorbing for MeanLags {
    fn apply(self, absorbed: &mut Absorbed, shape: &Shape) -> Result<EffectIndices, Refusal> {
        let by_unit = *absorbed != MEANS;
        *absorbed = Absorbed::Means { lags: self.mean_lags, by_unit };
        if !by_unit {
            check_periods(
                shape,
                Curves::loadings(shape, self.mean_lags) + 1,
                "a unit's regression on the cross-section means",
            )?;
        }
        Ok(EffectIndices::default())
    }
}

impl Absorbing for Factors {
    fn apply(self, absorbed: &mut Absorbed, _: &Shape) -> Result<EffectIndices, Refusal> {
        let has_period_effects = matches!(self.effects, BesideFactors::Time | BesideFactors::TwoWay);
        *absorbed = Absorbed::Factors { most: self.factors, has_period_effects };
        Ok(EffectIndices::default())
    }
}

impl<A: Absorbing> ModelSettings<A> {
    fn model(self, absorbed: Absorbed, shape: &Shape) -> Result<OnEffects<Curves>, Refusal> {
        let mut model = Curves::new(absorbed);
        model.model.lacks_intercept = !self.intercept;
        model.model.is_independent = !self.dependence;
        Ok(OnEffects { effects: self.absorbed.apply(&mut model.absorbed, shape)?, model })
    }
}

/// A model, with the effects that a process's samples get first.
struct OnEffects<M> {
    model: M,
    effects: EffectIndices,
}

impl<M: Send + Sync + 'static> Tuned for OnEffects<M> {}

/// `lsdv`, `ccep` and `ccemg`.
fn add_constants(mut methods: Methods) -> Methods {
    let describe = |name, title, structure, role| {
        let roles = [role, Role::Control, Role::Weight, Role::Cluster];
        Description::of(Procedure::Default, name, title, Needs::new(structure, 0..=0), &roles)
    };
    let constants = |removed, is_dependent, effects| {
        let mut model = Constants::new(removed);
        model.is_dependent = is_dependent;
        OnEffects { model, effects }
    };
    let lsdv = describe("lsdv", "Least squares", Structure::Effects, Role::Effect);
    methods = methods.with_estimator(lsdv, move |settings: ConstantSettings<Effects>, context| {
        Ok(constants(Removed::Effects, settings.dependence, settings.absorbed.indices(&context.shape)?))
    });
    let mut pooled =
        describe("ccep", "Pooled common correlated effects (Pesaran)", Structure::Panel, Role::Common);
    let mut mean_group = describe(
        "ccemg",
        "Mean group of common correlated effects (Pesaran)",
        Structure::Panel,
        Role::Common,
    );
    pooled.fewest_rows = |settings, shape| {
        unless_all_are_short(rows_needed(shape, settings.count("mean_lags").unwrap_or(0), false), shape)
    };
    mean_group.fewest_rows = |settings, shape| {
        unless_all_are_short(rows_needed(shape, settings.count("mean_lags").unwrap_or(0), true), shape)
    };
    for (description, is_mean_group) in [(pooled, false), (mean_group, true)] {
        methods =
            methods.with_estimator(description, move |settings: ConstantSettings<MeanLags>, context| {
                let (shape, lags) = (&context.shape, settings.absorbed.mean_lags);
                let purpose = format!(
                    "fitting {} parameters for each unit",
                    Constants::unit_parameters(shape, lags, is_mean_group)
                );
                check_periods(shape, rows_needed(shape, lags, is_mean_group), &purpose)?;
                Ok(constants(
                    Removed::Means { lags, is_mean_group },
                    settings.dependence,
                    EffectIndices::default(),
                ))
            });
    }
    methods
}

/// The rows that a unit needs beside the cross-section means and their `lags`.
fn rows_needed(shape: &Shape, lags: usize, is_mean_group: bool) -> usize {
    lags + Constants::unit_parameters(shape, lags, is_mean_group) + usize::from(!is_mean_group)
}

impl Estimator for OnEffects<Constants> {
    fn fit(&self, sample: &Sample, request: &FitRequest) -> Result<Fitted, Failure> {
        Ok(self.model.fit(&self.effects.on(sample), request)?)
    }
}

fn add_fit<A: Absorbing>(
    methods: Methods,
    name: &'static str,
    title: &'static str,
    absorbed: Absorbed,
) -> Methods {
    methods.with_estimator(
        describe(name, title, absorbed, &[Argument::Constant]),
        move |settings: FitSettings<A>, context| {
            let constant = context.terms(
                Argument::Constant,
                "constant",
                &settings.constant,
                settings.model.intercept,
            )?;
            let mut curves = settings.model.model(absorbed, &context.shape)?;
            if settings.edf.is_some_and(|edf| edf < 2.0) {
                return Err(Refusal::new(&["edf"], "`edf` must be at least 2, which is a line"));
            }
            curves.model.model.edf = settings.edf;
            curves.model.model.constant = constant.into_iter().map(Coefficient::from).collect();
            Ok(curves)
        },
    )
}

impl Estimator for OnEffects<Curves> {
    fn fit(&self, sample: &Sample, request: &FitRequest) -> Result<Fitted, Failure> {
        Ok(self.model.fit(&self.effects.on(sample), request)?)
    }

    fn is_by_unit(&self) -> bool {
        self.model.is_by_unit()
    }

    fn has_joint_errors(&self) -> bool {
        true
    }
}

fn add_constancy<A: Absorbing>(
    methods: Methods,
    name: &'static str,
    title: &'static str,
    absorbed: Absorbed,
) -> Methods {
    methods.with_test(
        describe(name, title, absorbed, &Argument::ALL),
        move |settings: ConstancySettings<A>, context| {
            Specification::new(settings.test, absorbed, context)?.of_constancy(
                "tested",
                &settings.tested,
                &settings.others,
                context,
            )
        },
    )
}

/// Every default test of the curves.
struct Specification {
    test: CurveTest,
    effects: EffectIndices,
    /// The null in the user's words, if it is given as Rβ(z) = g(z, θ).
    form: Option<StatedForm>,
    draws: usize,
}

/// The argument and the setting that list some terms, the setting's value, and what the null says of those terms.
type List<'a> = (Argument, &'static str, &'a str, Restriction);

impl Specification {
    /// The test with no null yet.
    fn new<A: Absorbing>(
        settings: TestSettings<A>,
        absorbed: Absorbed,
        context: &Context,
    ) -> Result<Self, Refusal> {
        let OnEffects { model, effects } = settings.model.model(absorbed, &context.shape)?;
        Ok(Self { test: CurveTest::of_constancy(model, 0), effects, form: None, draws: settings.draws })
    }

    fn of_listed(
        settings: LinearitySettings,
        restriction: Restriction,
        context: &Context,
    ) -> Result<Self, Refusal> {
        if restriction == Restriction::LinearModel {
            check_has_regressor(&context.shape)?;
        }
        let list = (Argument::Constant, "constant", &*settings.constant, restriction);
        Self::new(settings.test, Absorbed::Effects, context)?.restricting(&[list], context)
    }

    fn of_hausman(
        HausmanSettings { test, random }: HausmanSettings,
        context: &Context,
    ) -> Result<Self, Refusal> {
        check_has_regressor(&context.shape)?;
        let mut new = Self::new(test, Absorbed::Effects, context)?;
        new.test.hypothesis = Hypothesis::RandomEffects(new.effects.not_among(&random, &context.shape)?);
        Ok(new)
    }

    /// The terms that the `setting` lists as `tested` are constant, unless the `others` state another null.
    fn of_constancy(
        mut self,
        setting: &'static str,
        tested: &str,
        others: &OtherNulls,
        context: &Context,
    ) -> Result<Self, Refusal> {
        let lists = [
            (Argument::Zero, "tested_zero", &*others.tested_zero, Restriction::Zero),
            (Argument::Linear, "tested_linear", &others.tested_linear, Restriction::Linear),
            (Argument::Constant, setting, tested, Restriction::Constant),
        ];
        if !["restriction", "form", "form_parameters"].iter().any(|name| context.is_given(name)) {
            return self.restricting(&lists, context);
        } else if lists
            .iter()
            .any(|&(argument, _, list, _)| !list.is_empty() || !context.named(argument).is_empty())
        {
            let message =
                "state the null by `restriction` and `form`, or by naming coefficients, but not both";
            return Err(Refusal::new(&["restriction", "form"], message));
        }
        let stated = StatedForm::new(&others.form, self.has_intercept(), context)?;
        self.test.hypothesis = Hypothesis::Form(stated.form.clone());
        Ok(Self { form: Some(stated), ..self })
    }

    /// The null that the `lists` state. If all are empty, every slope has the last one's restriction.
    fn restricting(mut self, lists: &[List], context: &Context) -> Result<Self, Refusal> {
        let mut all: Vec<(Coefficient, Restriction)> = Vec::new();
        for &(argument, setting, list, restriction) in lists {
            let list = if list == "all" { "slopes" } else { list };
            let terms = context.terms(argument, setting, list, self.has_intercept())?;
            if terms.iter().any(|&term| all.iter().any(|earlier| earlier.0 == term.into())) {
                return Err(Refusal::new(&[setting], "the null restricts one coefficient in two ways"));
            }
            all.extend(terms.into_iter().map(|term| (term.into(), restriction)));
        }
        if let (true, Some(&(.., restriction))) = (all.is_empty(), lists.last()) {
            let regressors = context.shape.regressors;
            all.extend(
                Term::list(regressors == 0, regressors).into_iter().map(|term| (term.into(), restriction)),
            );
        }
        self.test.hypothesis = Hypothesis::Restricted(all);
        Ok(self)
    }

    fn has_intercept(&self) -> bool {
        !self.test.curves.model.lacks_intercept
    }

    fn restrictions(&self) -> &[(Coefficient, Restriction)] {
        if let Hypothesis::Restricted(restrictions) = &self.test.hypothesis { restrictions } else { &[] }
    }
}

fn check_has_regressor(shape: &Shape) -> Result<(), Refusal> {
    if shape.regressors > 0 { Ok(()) } else { Err(Refusal::new(&["process"], "this test needs a regressor")) }
}

impl Tuned for Specification {}

impl Test for Specification {
    fn run(&self, sample: &Sample, seed: u64) -> Result<Tested, Failure> {
        Ok(self.test.run(&self.effects.on(sample), &Bootstrap::new(self.draws, seed)?)?)
    }

    fn hypotheses(&self, sample: &Sample, names: &Names) -> Hypotheses {
        match (&self.form, &self.test.hypothesis) {
            (Some(form), _) => form.in_words(names),
            (_, Hypothesis::RandomEffects(fixed)) => randomness_in_words(fixed, names),
            _ => in_words(self.restrictions(), &Term::list(self.has_intercept(), sample.x.len()), names),
        }
    }

    fn null_residuals(&self, sample: &Sample) -> Result<Vec<f64>, Failure> {
        Ok(self.test.null_residuals(&self.effects.on(sample))?)
    }

    fn departure(&self, sample: &Sample, names: &Names) -> Result<Departure, Failure> {
        let (coefficient, restriction) = match (&self.form, self.restrictions().last()) {
            (Some(form), _) => return Ok(form.departure(sample, names)),
            (_, None) => return Departure::related_effects(sample, names),
            (_, Some(&last)) => last,
        };
        let term = if let Coefficient::Slope(position) = coefficient {
            Term::Regressor(position)
        } else {
            Term::Intercept
        };
        Ok(match (coefficient, restriction) {
            (Coefficient::Slope(position), Restriction::LinearModel) => {
                Departure::squared(sample, names, position)
            }
            (_, Restriction::Linear) => Departure::bending(sample, names, term),
            (_, Restriction::FirstOf(_)) => Departure::rising(sample, names, term, sample.z.len() - 1),
            _ => Departure::rising(sample, names, term, 0),
        })
    }

    fn placebo_variables(&self, sample: &Sample) -> Range<usize> {
        let holds_without_z = |&(_, restriction): &(_, Restriction)| {
            matches!(restriction, Restriction::Constant | Restriction::Linear)
        };
        match self.restrictions() {
            [(_, Restriction::FirstOf(kept)), ..] => *kept..sample.z.len(),
            all @ [_, ..] if all.iter().all(holds_without_z) => 0..sample.z.len(),
            _ => 0..0,
        }
    }

    fn allows_serial_correlation(&self, sample: &Sample) -> bool {
        !self.test.curves.model.is_independent || !sample.is_series()
    }

    fn has_random_effects(&self) -> bool {
        matches!(self.test.hypothesis, Hypothesis::RandomEffects(_))
    }
}

/// What the `restrictions` say of the `terms`.
fn in_words(restrictions: &[(Coefficient, Restriction)], terms: &[Term], names: &Names) -> Hypotheses {
    let all = names.of(Role::Moderator);
    let z = all.join(", ");
    let subject = |term: Term| match term {
        Term::Intercept => format!("the own effect of {z}"),
        term => format!("the coefficient on {}", names.term(term)),
    };
    let restriction_of =
        |term: Term| restrictions.iter().find(|named| named.0 == term.into()).map(|named| named.1);
    let claim = |&term: &Term| {
        let predicate = match restriction_of(term)? {
            Restriction::Zero => format!("is zero at every {z}"),
            Restriction::Linear => format!("is linear in {z}"),
            Restriction::FirstOf(kept) => {
                format!("may vary with {} but not with {}", all[..kept].join(", "), all[kept..].join(", "))
            }
            Restriction::LinearModel => format!("varies neither with {} nor with {z}", names.term(term)),
            _ => format!("does not vary with {z}"),
        };
        Some(format!("{} {predicate}", subject(term)))
    };
    let mut null = terms.iter().filter_map(claim).collect::<Vec<_>>().join(", and ");
    let free: Vec<String> =
        terms.iter().copied().filter(|&term| restriction_of(term).is_none()).map(subject).collect();
    if !free.is_empty() {
        null += &format!("; {} may take any shape", free.join(" and "));
    }
    Hypotheses::new(
        null,
        if restrictions.len() == 1 {
            "the coefficient has any other shape"
        } else {
            "some coefficient has another shape"
        },
    )
}
