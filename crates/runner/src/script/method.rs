//! A method in a script. One that returns an `estimate` is scored by the code that scores the built-in estimators.

use std::any::Any;
use std::collections::{BTreeSet, HashMap};
use std::sync::{Arc, Mutex, PoisonError};

use indexmap::IndexMap;
use serde::Deserialize;
use toml::Spanned;
use varcoef_analysis::{CurveTarget, Estimate, FittedCurve, Scores, Target, Term, confidence};
use varcoef_dgp::{Columns, Generator, ScriptFile};
use varcoef_syntax::{Parameter, Settings, Source, Value};
use xxhash_rust::xxh3::xxh3_64;

use super::wire::{Call, Form};
use super::{Returned, Script, call_all};
use crate::catalog::Files;
use crate::{Failure, Method, Outcomes, Refusal, Sample, Shape};

type Text = Spanned<String>;

/// The names by which an experiment chooses and summarises a method.
const RESERVED: [&str; 6] = ["process", "method", "outcome", "summary", "level", "null"];

/// What a script may return of a curve.
const OF_A_CURVE: [&str; 6] = ["estimate", "se", "lower", "upper", "band_lower", "band_upper"];

/// `[methods.mine]` in an experiment file.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct MethodSection {
    script: Text,
    outcomes: Spanned<Vec<Text>>,
    #[serde(default)]
    parameters: IndexMap<Text, Spanned<toml::Value>>,
    interpreter: Option<String>,
    time_limit: Option<Spanned<f64>>,
    #[serde(default)]
    files: Vec<Text>,
}

pub(crate) struct ScriptMethod {
    pub script: Arc<Script>,
    group: String,
    /// Whether it is asked for a whole curve.
    is_curve: bool,
    /// What `analyse` returns.
    returned: Vec<&'static str>,
    outcomes: Vec<&'static str>,
    parameters: Vec<Parameter>,
    further_uses: Vec<Arc<dyn Method>>,
}

impl ScriptMethod {
    pub fn read(
        name: &str,
        section: &MethodSection,
        source: &Source,
        files: &Files,
    ) -> varcoef_syntax::Result<Self> {
        let MethodSection { script, interpreter, time_limit, .. } = section;
        let file =
            ScriptFile::new(source, script, &section.files, interpreter.as_deref(), time_limit.as_ref())?;
        let returned = outcomes(&section.outcomes, source)?;
        let own = section.parameters.iter().map(|(name, default)| parameter(name, default, source));
        let own = own.collect::<varcoef_syntax::Result<Vec<_>>>()?;
        let script = Script::read(Some(name), &file, files)?;
        let with = |is_curve, returned, outcomes, added: &[Parameter]| {
            let added = added.iter().filter(|added| own.iter().all(|own| own.name() != added.name()));
            // A script that makes its own intervals always needs their level.
            let with_level = |added: &Parameter| match added.name() {
                "confidence" => added.clone().with_default(0.95),
                _ => added.clone(),
            };
            Self {
                script: script.clone(),
                group: format!("script {name}{}", if is_curve { " curves" } else { "" }),
                is_curve,
                returned,
                outcomes,
                parameters: own.iter().cloned().chain(added.map(with_level)).collect(),
                further_uses: Vec::new(),
            }
        };
        if !returned.contains(&"estimate") {
            return Ok(with(false, returned.clone(), returned, &[]));
        }
        let of_curve = OF_A_CURVE.into_iter().filter(|name| returned.contains(name)).collect();
        let curve = with(true, of_curve, CurveTarget::OUTCOMES.to_vec(), &CurveTarget::parameters());
        let derived = Target::OUTCOMES.into_iter().filter(|name| !returned.contains(name));
        let outcomes = returned.iter().copied().chain(derived).collect();
        Ok(Self {
            further_uses: vec![Arc::new(curve)],
            ..with(false, returned, outcomes, &Target::parameters())
        })
    }
}

impl Method for ScriptMethod {
    fn name(&self) -> &str {
        &self.script.name
    }

    fn group(&self) -> &str {
        &self.group
    }

    fn parameters(&self) -> Vec<Parameter> {
        self.parameters.clone()
    }

    fn outcomes(&self) -> &[&'static str] {
        &self.outcomes
    }

    fn further_uses(&self) -> &[Arc<dyn Method>] {
        &self.further_uses
    }

    fn check(&self, shape: &Shape, tuning: &Settings) -> Result<(), Refusal> {
        if self.returned.contains(&"estimate") {
            confidence(tuning)?;
        }
        if self.is_curve && tuning.count("term")? > shape.regressors {
            return Err(Refusal::new(&["term"], format!("the process has only {} in `x`", shape.regressors)));
        }
        if self.is_curve { CurveTarget::check(shape) } else { Ok(()) }
    }

    /// Refuses an outcome that follows neither from those that are returned nor from this process.
    fn check_outcome(&self, shape: &Shape, tuning: &Settings, outcome: &str) -> Result<(), Refusal> {
        let has = |name| self.returned.contains(&name);
        let needs = match outcome {
            _ if has(outcome) => return Ok(()),
            "se" | "t_ratio" if !has("se") => "`se`",
            "band_coverage" | "band_width" if !(has("band_lower") && has("band_upper")) => {
                "`band_lower` and `band_upper`"
            }
            "lower" | "upper" | "length" | "significant" | "coverage" | "pointwise_coverage" | "width"
                if !(has("se") || has("lower") && has("upper")) =>
            {
                "`se`, or `lower` and `upper`,"
            }
            _ => return Target::read(tuning, shape)?.check_outcome(shape, outcome),
        };
        Err(Refusal::new(
            &["outcome"],
            format!("for `{outcome}`, the script must have {needs} among its `outcomes`"),
        ))
    }

    /// A sample does not know the names of its columns, so a run uses [`analyse`].
    fn run(&self, _: &Sample, tunings: &[&Settings], _: u64) -> Vec<Outcomes> {
        vec![Err(Failure::new("a script runs only on the samples of a process")); tunings.len()]
    }
}

/// A script's method at one tuning, on one design.
pub(crate) struct ScriptCell {
    pub method: Arc<ScriptMethod>,
    form: Form,
    tuning: Settings,
    /// What its `estimate` is of, unless it has none or the process has nothing to score it against.
    target: Option<Target>,
    /// Cells that differ only in their `term` have the same number here.
    fit: u64,
}

impl ScriptCell {
    /// `None` for a `method` that is in no script. `parameters` are the process's.
    pub fn new(
        method: &Arc<dyn Method>,
        tuning: &Settings,
        generator: &Generator,
        parameters: &Settings,
    ) -> Option<Self> {
        let method: Arc<ScriptMethod> = (method.clone() as Arc<dyn Any + Send + Sync>).downcast().ok()?;
        let mut settings = parameters.clone();
        for (name, value) in tuning.iter() {
            match (name, value.as_word()) {
                // A point that is not set is left out, as scripts expect of an option.
                ("at", Some("")) => {}
                ("at", Some(text)) => settings.set(name, Value::parse(text)),
                _ => settings.set(name, value.clone()),
            }
        }
        let has_terms = !method.is_curve && method.returned.contains(&"estimate");
        let [_, regressors, _, _, _, controls, ..] = generator.names();
        let terms = regressors.into_iter().chain(controls).filter(|_| has_terms).map(str::to_owned).collect();
        let (wanted, indices) = (method.returned.clone(), generator.index_names());
        let mut of_fit = tuning.clone();
        of_fit.set("term", method.group());
        Some(Self {
            form: Form { settings, wanted, indices, terms, ..method.script.form() },
            tuning: tuning.clone(),
            target: if has_terms { Target::read(tuning, generator.shape()).ok() } else { None },
            fit: xxh3_64(of_fit.to_string().as_bytes()),
            method,
        })
    }

    /// What its outcomes depend on besides its settings, as far as that is known before it runs.
    pub fn definition(&self) -> String {
        format!("{};{:?}", self.method.script.definition(), self.method.returned)
    }

    /// Refuses an `outcome` for which the script's one estimate would be scored against many true values.
    pub fn check_truth(&self, outcome: &str, sample: &Sample) -> varcoef_syntax::Result<()> {
        let is_scored =
            Target::AGAINST_THE_TRUTH.contains(&outcome) && !self.method.returned.contains(&outcome);
        if !is_scored || !self.target.as_ref().is_some_and(|target| target.lacks_one_truth(sample)) {
            return Ok(());
        }
        Err(self.method.script.place.error(format!(
            "`{outcome}` needs one true value, and this process's coefficient varies. Set `at` to the point of `z` at \
             which {} estimates it; the truth is then the mean of the units' coefficients there",
            self.method.script.file()
        )))
    }

    /// All the numbers that the script returns on a `sample`.
    pub fn try_on(
        &self,
        sample: &Sample,
        columns: &Columns,
        seed: u64,
    ) -> varcoef_syntax::Result<Returned<Columns>> {
        let curve = self.curve(sample).and_then(Result::ok);
        let form = Form { id: self.method.script.form().id, wanted: Vec::new(), ..self.form.clone() };
        let points = curve.as_ref().map_or(&[][..], CurveTarget::points);
        Ok(self.method.script.call(&[&Call { form: &form, seed, columns, points }])?.remove(0))
    }

    fn curve(&self, sample: &Sample) -> Option<Result<CurveTarget, Failure>> {
        self.method.is_curve.then(|| CurveTarget::new(sample, &self.tuning))
    }

    /// The number that it reads from an outcome's `values`: the only one, or that of its `term`.
    fn pick(&self, name: &str, values: &[f64], shape: &Shape) -> Result<Option<f64>, Failure> {
        let count = values.len();
        if count <= 1 {
            return Ok(values.first().copied());
        }
        let is_of_terms =
            [0, count].contains(&shape.regressors) || count == shape.regressors + shape.controls;
        let position = self.tuning.count("term").ok().and_then(|term| term.checked_sub(1));
        match (&self.target, position.and_then(|position| values.get(position))) {
            (None, _) => Err(format!("`{name}` has {count} values, and an outcome is one number")),
            (_, Some(&value)) if is_of_terms => Ok(Some(value)),
            _ if is_of_terms => Err(format!("`{name}` has {count} values, and none for this `term`")),
            _ => Err(format!(
                "`{name}` has {count} values; return one, or one for each of {}",
                self.form.terms.join(", ")
            )),
        }
        .map_err(Failure::new)
    }

    /// A value for each of the method's outcomes, from what was `returned` for one coefficient or for all.
    fn of_coefficient(&self, returned: &Columns, sample: &Sample, warnings: &mut Vec<String>) -> Outcomes {
        let (shape, mut values) = (sample.shape(), Vec::with_capacity(self.method.outcomes.len()));
        for (name, own) in returned {
            let value = self.pick(name, own, &shape)?;
            if value.is_some_and(f64::is_infinite) {
                return Err(Failure::new(format!("`{name}` is infinite")));
            } else if value.is_some_and(f64::is_nan) {
                warnings.push(
                    self.method.script.attributed(&format!("`{name}` is NaN or NA, and counts as no value")),
                );
            } else if name.starts_with("p_") && value.is_some_and(|p| !(0.0..=1.0).contains(&p)) {
                return Err(Failure::new(format!("the p-value `{name}` is not between 0 and 1")));
            }
            values.push(value.filter(|value| !value.is_nan()));
        }
        let given = |wanted: &str| values[self.method.returned.iter().position(|name| *name == wanted)?];
        let mut scores = Scores::new();
        // Where the process has nothing to score against, `check_outcome` has refused every outcome that needs it.
        if let Some((target, estimate)) = self.target.as_ref().zip(self.estimate(&given, ["lower", "upper"])?)
        {
            scores = target.score(&estimate, sample, None)?;
            if target.lacks_one_truth(sample) {
                scores.retain(|(name, _)| !Target::AGAINST_THE_TRUTH.contains(name));
            }
        }
        let derived = |wanted: &&str| scores.iter().find(|(name, _)| name == wanted)?.1;
        values.extend(self.method.outcomes[returned.len()..].iter().map(derived));
        Ok(values)
    }

    /// The estimate among the values that are `given`, with the interval between these `ends` or else the normal one.
    fn estimate(
        &self,
        given: &dyn Fn(&str) -> Option<f64>,
        ends: [&str; 2],
    ) -> Result<Option<Estimate>, Failure> {
        let Some(value) = given("estimate") else { return Ok(None) };
        let mut estimate = Estimate::new(value, given("se"), confidence(&self.tuning)?);
        if ends.iter().all(|end| self.method.returned.contains(end)) {
            estimate.ends = given(ends[0]).zip(given(ends[1])).map(Into::into);
        }
        if given("se").is_some_and(|error| error < 0.0) {
            Err(Failure::new("`se` is negative"))
        } else if estimate.ends.is_some_and(|[lower, upper]| lower > upper) {
            Err(Failure::new(format!("`{}` is above `{}`", ends[0], ends[1])))
        } else {
            Ok(Some(estimate))
        }
    }

    /// The scores of the curve that was `returned`. A point whose estimate is NaN has none.
    fn of_curve(&self, returned: &Columns, target: &CurveTarget) -> Outcomes {
        let count = target.points()[0].len();
        if let Some((name, values)) = returned.iter().find(|own| ![1, count].contains(&own.1.len())) {
            let problem = format!("`{name}` has {} values, and `at` has {count} points", values.len());
            return Err(Failure::new(problem));
        }
        let term = Term::Regressor(self.tuning.count("term")? - 1);
        let scores = |ends: [&str; 2]| {
            let at = |point: usize| {
                let given = |wanted: &str| {
                    let (_, values) = returned.iter().find(|own| own.0 == wanted)?;
                    Some(values[point % values.len()]).filter(|value| !value.is_nan())
                };
                self.estimate(&given, ends)
            };
            let estimates = (0..count).map(at).collect::<Result<Vec<_>, _>>()?;
            let scores = target.score(&[FittedCurve::new(term, None, estimates)], &self.tuning)?;
            Ok::<Vec<_>, Failure>(scores.into_iter().map(|(_, score)| score).collect())
        };
        let mut all = scores(["lower", "upper"])?;
        if let (true, [_, _, band_coverage, _, band_width, _], &[_, share, _, width, ..]) = (
            self.method.returned.contains(&"band_lower"),
            &mut all[..],
            &scores(["band_lower", "band_upper"])?[..],
        ) {
            (*band_coverage, *band_width) = (share.map(|share| f64::from(share == 1.0)), width);
        }
        Ok(all)
    }
}

/// A cell with its sample, that sample's columns, and its seed.
type Question<'a> = (&'a ScriptCell, &'a Sample, &'a Columns, u64);

/// The outcomes of each cell on its sample.
///
/// Of the cells on one sample that differ only in their `term`, the first is asked first. If it returns every term, the
/// others read theirs from that.
pub(crate) fn analyse(asked: &[Question]) -> varcoef_syntax::Result<Vec<Returned>> {
    let curves: Vec<_> = asked.iter().map(|(cell, sample, ..)| cell.curve(sample)).collect();
    let ask = |positions: Vec<usize>, replies: &mut [Option<Returned<Columns>>]| {
        let call = |&position: &usize| {
            let (cell, _, columns, seed) = asked[position];
            let points = curves[position].iter().flatten().next().map_or(&[][..], CurveTarget::points);
            (&cell.method.script, Call { form: &cell.form, seed, columns, points })
        };
        let found = call_all(&positions.iter().map(call).collect::<Vec<_>>())?;
        positions.into_iter().zip(found).for_each(|(position, reply)| replies[position] = Some(reply));
        varcoef_syntax::Result::Ok(())
    };
    let mut firsts = HashMap::new();
    let first_like = |(position, &(cell, sample, ..)): (usize, &Question)| match cell.target {
        Some(_) => *firsts.entry((std::ptr::from_ref(sample), cell.fit)).or_insert(position),
        None => position,
    };
    let leaders: Vec<usize> = asked.iter().enumerate().map(first_like).collect();
    let (first, mut others): (Vec<usize>, Vec<usize>) =
        (0..asked.len()).partition(|&own| leaders[own] == own);
    let mut replies = vec![None; asked.len()];
    ask(first, &mut replies)?;
    others.retain(|&own| {
        let has_all = |reply: &&Returned<Columns>| {
            reply.outcomes.as_ref().is_ok_and(|all| all.iter().all(|one| one.1.len() > 1))
        };
        replies[own] = replies[leaders[own]]
            .as_ref()
            .filter(has_all)
            .map(|reply| Returned { seconds: 0.0, ..reply.clone() });
        replies[own].is_none()
    });
    ask(others, &mut replies)?;

    let score = |((&(cell, sample, ..), curve), reply): ((&Question, _), Returned<Columns>)| {
        let Returned { outcomes, mut warnings, printed, seconds } = reply;
        let own = |failure: Failure| cell.method.script.failure(&failure.to_string());
        let outcomes = match curve {
            Some(Err(failure)) => Err(failure),
            Some(Ok(target)) => outcomes.and_then(|returned| cell.of_curve(&returned, &target).map_err(own)),
            None => outcomes
                .and_then(|returned| cell.of_coefficient(&returned, sample, &mut warnings).map_err(own)),
        };
        Returned { outcomes, warnings, printed, seconds }
    };
    Ok(asked.iter().zip(curves).zip(replies.into_iter().flatten()).map(score).collect())
}

fn outcomes(given: &Spanned<Vec<Text>>, source: &Source) -> varcoef_syntax::Result<Vec<&'static str>> {
    let mut names = Vec::new();
    for text in given.get_ref() {
        let name = text.get_ref().as_str();
        if name.is_empty() || !name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_' || c == '.') {
            return Err(source
                .place_of(text)
                .error("an outcome's name has only letters, digits, `_` and `.`"));
        }
        if names.contains(&name) {
            return Err(source.place_of(text).error(format!("the outcome `{name}` is listed twice")));
        }
        names.push(interned(name));
    }
    if names.is_empty() {
        return Err(source
            .place_of(given)
            .error("list what `analyse` returns, as in [\"estimate\", \"se\"]"));
    }
    Ok(names)
}

/// A method's outcomes last as long as the program, so each different name is kept once.
fn interned(name: &str) -> &'static str {
    static NAMES: Mutex<BTreeSet<&'static str>> = Mutex::new(BTreeSet::new());
    let mut names = NAMES.lock().unwrap_or_else(PoisonError::into_inner);
    let kept = names.get(name).copied().unwrap_or_else(|| name.to_owned().leak());
    names.insert(kept);
    kept
}

fn parameter(
    name: &Text,
    default: &Spanned<toml::Value>,
    source: &Source,
) -> varcoef_syntax::Result<Parameter> {
    if RESERVED.contains(&name.get_ref().as_str()) {
        let message =
            format!("the name `{name}` is taken by the experiment's own setting: rename this parameter");
        return Err(source.place_of(name).error(message));
    }
    Parameter::declared(name.get_ref(), default.get_ref())
        .map_err(|message| source.place_of(default).error(message))
}
