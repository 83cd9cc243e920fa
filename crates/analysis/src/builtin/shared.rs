//! The settings and the steps that several families of methods share.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use serde::Deserialize;
use varcoef_models::{
    Bandwidth, Bootstrap, Family, Kernel, Levels, Multipliers, ProductSmoother, Rejection, Sample, Shape,
    Term, Tested, quantile,
};
use varcoef_syntax::Diagnostic;

use crate::contract::Argument;
use crate::{Context, Failure, Hypotheses, Names, Refusal, Role, Test, settings, words};

/// The normal-reference constant of the Epanechnikov kernel.
const NORMAL_REFERENCE: f64 = 2.34;
const INDICES: [&str; 3] = ["unit", "partner", "time"];
const TWO_WAY: &str = "unit, time";

settings! {
    pub(super) struct NoSettings {}

    /// A paper's multiplier bootstrap.
    #[derive(Clone, Copy, PartialEq)]
    pub(super) struct Draws {
        draws: usize = count(1..=Bootstrap::MAX_DRAWS).with_default(199),
        multipliers: Multipliers = choice(words::<Multipliers>()),
    }

    /// The kernel, and any bandwidths that are given outright.
    #[derive(Clone, PartialEq)]
    pub(super) struct Smoothing {
        kernel: Kernel = choice(words::<Kernel>()),
        bandwidth: Option<GivenBandwidths> = positive().or_rule("rule"),
    }

    /// A bandwidth that is given, or else `c0` × sd × a power of the sample's size.
    pub(super) struct Window {
        ..smoothing: Smoothing,
        c0: f64 = positive().with_default(NORMAL_REFERENCE),
    }

    /// A process's fixed effects. Observed data bring their own.
    pub(super) struct Effects {
        /// Indices and their interactions, as in `unit:partner, time`.
        effects: String = text().with_default(TWO_WAY),
    }
}

impl Draws {
    /// With `levels`, it stops once the paper's decisions at those are certain.
    pub fn bootstrap(self, seed: u64, levels: Option<Levels>) -> Result<Bootstrap, Failure> {
        let bootstrap = Bootstrap::new(self.draws, seed)?.with_multipliers(self.multipliers);
        Ok(levels.map_or(bootstrap, |levels| {
            bootstrap.stopping_outside(&levels.counts(self.draws, Rejection::Below))
        }))
    }
}

#[derive(Clone, PartialEq, Deserialize)]
#[serde(untagged)]
pub(super) enum GivenBandwidths {
    ForAll(f64),
    ForEach(Vec<f64>),
}

impl Smoothing {
    /// The smoother over `columns`, at the given bandwidths or else at those of the `rule`.
    pub fn smoother(
        &self,
        columns: &[Vec<f64>],
        rule: impl Fn(&[f64]) -> varcoef_models::Result<Bandwidth>,
    ) -> Result<ProductSmoother, Failure> {
        let bandwidths: Result<_, _> = match &self.bandwidth {
            None => columns.iter().map(|column| rule(column)).collect(),
            Some(GivenBandwidths::ForAll(given)) => columns.iter().map(|_| Bandwidth::new(*given)).collect(),
            Some(GivenBandwidths::ForEach(given)) => given.iter().copied().map(Bandwidth::new).collect(),
        };
        Ok(ProductSmoother::new(self.kernel, bandwidths?))
    }
}

impl Window {
    /// The smoother whose rule takes `size`^(-1/5).
    pub fn smoother(&self, columns: &[Vec<f64>], size: usize) -> Result<ProductSmoother, Failure> {
        self.smoothing.smoother(columns, |z| Bandwidth::rule_of_thumb(z, self.c0, size))
    }
}

/// For each effect of a process, the positions of its indices among [`INDICES`].
#[derive(Clone, Default, PartialEq)]
pub(super) struct EffectIndices(Vec<Vec<usize>>);

impl Effects {
    pub fn indices(&self, shape: &Shape) -> Result<EffectIndices, Refusal> {
        let text = if self.effects == "two-way" { TWO_WAY } else { &self.effects };
        if shape.effects > 0 || text == "none" || (shape.family == Family::Series && text == TWO_WAY) {
            return Ok(EffectIndices::default());
        }
        let valid =
            || INDICES.into_iter().filter(|name| *name != "partner" || shape.family == Family::ThreeWay);
        let position = |name: &str| match INDICES.iter().position(|index| *index == name) {
            Some(position) if valid().any(|index| index == name) => Ok(position),
            _ => Err(Refusal::new(&["effects"], Diagnostic::unknown("index", name, valid()).message())),
        };
        let effect = |text: &str| text.split([':', '^']).map(str::trim).map(position).collect();
        let effects: Vec<Vec<usize>> = text.split([',', '+']).map(effect).collect::<Result<_, _>>()?;
        let sizes = [shape.units, shape.partners, shape.periods];
        if effects.iter().any(|effect| (0..3).all(|index| sizes[index] == 1 || effect.contains(&index))) {
            let message = "an effect with one level for each row leaves nothing to estimate";
            return Err(Refusal::new(&["effects", "t"], message));
        }
        Ok(EffectIndices(effects))
    }
}

impl EffectIndices {
    /// The `sample` with these effects.
    pub fn on<'a>(&self, sample: &'a Sample) -> Cow<'a, Sample> {
        let partners = sample.shape().partners;
        let labels = |&index: &usize| match index {
            0 => sample.unit.iter().map(|pair| pair / partners).collect(),
            1 => sample.unit.iter().map(|pair| pair % partners).collect(),
            _ => sample.period.clone(),
        };
        let mut sample = Cow::Borrowed(sample);
        for effect in &self.0 {
            sample.to_mut().effects.push(effect.iter().map(labels).collect());
        }
        sample
    }

    /// The positions of the effects that a Hausman test leaves fixed, given the list of the `random` ones.
    pub fn not_among(&self, random: &str, shape: &Shape) -> Result<Vec<usize>, Refusal> {
        let count = self.0.len() + shape.effects;
        let random = positions("random", random, "effects", count)?;
        Ok((0..count).filter(|position| !random.contains(position)).collect())
    }
}

/// The null of a Hausman test that leaves the effects at these positions `fixed`.
pub(super) fn randomness_in_words(fixed: &[usize], names: &Names) -> Hypotheses {
    let named = |is_tested: bool| {
        let all = names.of(Role::Effect).iter().enumerate();
        let part = all.filter(|(position, _)| fixed.contains(position) != is_tested);
        part.map(|(_, name)| name.as_str()).collect::<Vec<_>>().join(", ")
    };
    let random = format!(
        "are random: unrelated to {}, {}",
        names.listed(Role::Regressor),
        names.listed(Role::Moderator)
    );
    let null = match fixed {
        [] => format!("the effects {random}"),
        _ => format!("the effects of {} {random}; those of {} are fixed", named(true), named(false)),
    };
    Hypotheses::new(null, "they are related, and must be treated as fixed")
}

/// The positions among the `most` items of `of`, each once and in order, that a `setting` lists: `1, 3` or `all`.
pub(super) fn positions(
    setting: &'static str,
    list: &str,
    of: &str,
    most: usize,
) -> Result<Vec<usize>, Refusal> {
    if list == "all" {
        return Ok((0..most).collect());
    }
    let position = |item: &str| item.trim().parse::<usize>().ok()?.checked_sub(1).filter(|&k| k < most);
    let positions: Option<BTreeSet<usize>> = list.split(',').map(position).collect();
    positions.map(Vec::from_iter).ok_or_else(|| {
        let message =
            format!("expected `all`, or positions in `{of}` from 1 to {most} with commas between them");
        Refusal::new(&[setting], message)
    })
}

impl Context<'_> {
    /// The terms under a `restriction`: those that the user's argument names, or else those that a `setting` lists as
    /// `1, 3` for those `x`, `slopes` for every `x`, `intercept`, or `all`.
    pub(super) fn terms(
        &self,
        restriction: Argument,
        setting: &'static str,
        list: &str,
        has_intercept: bool,
    ) -> Result<Vec<Term>, Refusal> {
        let regressors = self.shape.regressors;
        let term = |item: &str| match item.parse::<usize>() {
            Ok(number) => (1..=regressors).contains(&number).then(|| Term::Regressor(number - 1)),
            Err(_) => (item == "intercept" && has_intercept).then_some(Term::Intercept),
        };
        let listed = match list {
            "all" => Some(Term::list(has_intercept, regressors)),
            "slopes" => Some(Term::list(false, regressors)),
            _ => list.split(',').map(str::trim).filter(|item| !item.is_empty()).map(term).collect(),
        };
        let expected = format!(
            "expected `all`, `slopes`, or positions in `x` from 1 to {regressors} and any `intercept`, with commas between them"
        );
        let listed = listed.ok_or_else(|| Refusal::new(&[setting], expected))?;
        self.either(restriction, self.named(restriction).to_vec(), setting, listed)
    }
}

/// The one count that is `given`, or else the range that the settings `names` give for a search.
pub(super) fn search_range(
    given: Option<usize>,
    names: [&'static str; 2],
    [fewest, most]: [usize; 2],
) -> Result<RangeInclusive<usize>, Refusal> {
    match given {
        Some(count) => Ok(count..=count),
        None if fewest <= most => Ok(fewest..=most),
        None => Err(Refusal::new(&[names[1], names[0]], format!("`{}` is above `{}`", names[0], names[1]))),
    }
}

/// The rows that a unit must have, where it has `needed` parameters. If the whole panel is shorter than that, no unit
/// is dropped, so that the refusal can say what is wrong.
pub(super) fn unless_all_are_short(needed: usize, shape: &Shape) -> usize {
    if (1..needed).contains(&shape.periods) { 1 } else { needed }
}

/// The `sample`, with a column of ones before its regressors if the model has an `intercept`.
pub(super) fn with_intercept(sample: Sample, intercept: bool) -> Result<Sample, Failure> {
    if intercept && sample.x.iter().any(|x| is_constant(x)) {
        return Err(Failure::new("the process's `x` holds a constant already; set `intercept = \"no\"`"));
    }
    Ok(if intercept { sample.with_constant() } else { sample })
}

pub(super) fn is_constant(column: &[f64]) -> bool {
    column.iter().all(|value| *value == column[0])
}

/// The regressors and then the controls.
pub(super) fn all_slopes(sample: &Sample) -> Vec<Term> {
    [Term::list(false, sample.x.len()), Term::controls(sample.controls.len())].concat()
}

/// Refuses a T below `needed`, which is what `purpose` takes.
pub(super) fn check_periods(shape: &Shape, needed: usize, purpose: &str) -> Result<(), Refusal> {
    if shape.periods >= needed {
        return Ok(());
    }
    let message = format!("too few periods: T = {}, and {purpose} needs at least {needed}", shape.periods);
    Err(Refusal::new(&["t"], message))
}

/// One tuning of a test whose tunings share work.
pub(super) fn alone<T: Test>(test: &T, sample: &Sample, seed: u64) -> Result<Tested, Failure> {
    T::run_together(std::slice::from_ref(test), sample, seed).remove(0)
}

/// The 5%, 10%, ..., 95% quantiles of a column.
pub(super) fn inner_quantiles(column: &[f64]) -> Vec<f64> {
    let mut sorted = column.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    (1..20).map(|step| quantile(&sorted, f64::from(step) / 20.0)).collect()
}
