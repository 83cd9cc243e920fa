//! The default test.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::Bootstrap;
use varcoef_models::smooth::{Coefficient, Fit, Null, Restriction};
use varcoef_syntax::Parameter;

use super::model::{Absorbed, Smooth, Taken};
use super::{hausman, null};
use crate::builtin::multiway::effects::RANDOM;
use crate::builtin::series::form::{self, Hypothesis};
use crate::{
    Departure, Description, Details, Failure, Hypotheses, Names, RandomEffect, Refusal, Role, SettingsReader,
    Term, Test, Tested, Tuned,
};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    /// The slopes are constant, or whatever null is given.
    Constancy,
    Linearity,
    Relevance,
    Hausman,
}

pub(super) struct Specification {
    kind: Kind,
    smooth: Smooth,
    null: Null,
    /// A null that is given as Rβ(z) = g(z, θ), in place of that one.
    form: Option<Hypothesis>,
    draws: usize,
}

impl Specification {
    pub fn description(name: &'static str, absorbed: Absorbed, kind: Kind) -> Description {
        let title = match (kind, absorbed) {
            (Kind::Linearity, _) => "Test of a linear model, by penalised splines",
            (Kind::Relevance, _) => "Test of a smoothing variable's relevance, by penalised splines",
            (Kind::Hausman, _) => "Mundlak's test of random against fixed effects, with penalised splines",
            (_, Absorbed::Means) => {
                "Test of the coefficients' curves, by penalised splines with loadings on the cross-section means"
            }
            (_, Absorbed::Factors) => {
                "Test of the coefficients' curves, by penalised splines with estimated factors"
            }
            _ => "Test of the coefficients' curves, by penalised splines",
        };
        let mut description = absorbed.description(name, title);
        description.parameters.push(Parameter::count("draws", 199, 1, Bootstrap::MAX_DRAWS));
        match kind {
            Kind::Constancy => {
                form::declare(&mut description);
                description.parameters.extend(null::parameters());
                description.restrictions.push(crate::Restriction::Linear);
            }
            Kind::Relevance => {
                description.parameters.push(Parameter::count("tested", 1, 1, 100));
                description.needs.moderators = 2..=usize::MAX;
                description.roles.push(Role::Candidate);
            }
            Kind::Hausman => description.parameters.push(Parameter::text(RANDOM, "all")),
            Kind::Linearity => {}
        }
        if kind != Kind::Hausman {
            description.parameters.push(Parameter::text(null::tested(absorbed)[0], ""));
            description.restrictions.push(crate::Restriction::Constant);
        }
        description.derive = match absorbed {
            Absorbed::Effects => |request, settings| null::derive(Absorbed::Effects, request, settings),
            _ => |request, settings| null::derive(Absorbed::Nothing, request, settings),
        };
        description
    }

    pub fn read(
        absorbed: Absorbed,
        kind: Kind,
        settings: &SettingsReader,
        shape: &Shape,
    ) -> Result<Self, Refusal> {
        let mut smooth = Smooth::read(absorbed, settings, shape)?;
        let mut null = Null::default();
        let of_tested = match kind {
            Kind::Relevance => {
                let candidates = settings.count("tested")?;
                if candidates >= shape.states {
                    return Err(Refusal::new(&["tested", "process"], "one `z` must stay out of the test"));
                }
                Restriction::FirstOf(shape.states - candidates)
            }
            Kind::Linearity | Kind::Hausman if shape.regressors == 0 => {
                return Err(Refusal::new(&["process"], "this test needs a regressor"));
            }
            Kind::Linearity => Restriction::LinearModel,
            Kind::Constancy | Kind::Hausman => Restriction::Constant,
        };
        smooth.model.is_for_test = true;
        smooth.model.has_splines_in_x = kind == Kind::Linearity;
        null.excludes_extra = kind == Kind::Hausman;
        if kind != Kind::Hausman {
            null.restrictions = null::restrictions(&smooth, of_tested, settings, shape)?;
        }
        smooth.model.keeps_origin = null.restrictions.iter().any(|own| own.0 == Coefficient::Intercept);
        let has_form = ["restriction", "form", "form_parameters"].iter().any(|name| settings.is_given(name));
        let lists = [null::tested(absorbed)[0], "tested_zero", "tested_linear"];
        if has_form && lists.iter().any(|name| !settings.text(name).is_empty()) {
            let message =
                "state the null by `restriction` and `form`, or by naming coefficients, but not both";
            return Err(Refusal::new(&["restriction", "form"], message));
        }
        let form = has_form.then(|| Hypothesis::read(settings, shape)).transpose()?;
        Ok(Self { kind, smooth, null, form, draws: settings.count("draws")? })
    }

    /// The fit, the null as it applies to that, and the sample's rows that are used.
    fn prepare(&self, sample: &Sample) -> Result<(Fit, Null, Vec<usize>, Details), Failure> {
        let Taken { mut data, rows } = self.smooth.take(sample);
        let (mut model, mut null) = (self.smooth.model.clone(), self.null.clone());
        if let Some(effects) = self.smooth.effects.as_ref().filter(|_| self.kind == Kind::Hausman) {
            hausman::with_means(&mut data, effects, sample)?;
        }
        let (fit, factors) = match &self.form {
            None => self.smooth.fit(data, &model)?,
            Some(form) => {
                let ones = (!model.lacks_intercept).then(|| vec![1.0; rows.len()]);
                let (mut columns, tested) =
                    form.solved_for_restrictions(ones.into_iter().chain(data.regressors.drain(..)).collect());
                let multiplied: Vec<Vec<f64>> =
                    tested.iter().map(|&position| columns[position].clone()).collect();
                model.lacks_intercept |= columns[0].iter().any(|&value| value != columns[0][0]);
                let first = usize::from(!model.lacks_intercept);
                let coefficient = |position: usize| {
                    position.checked_sub(first).map_or(Coefficient::Intercept, Coefficient::Slope)
                };
                null.restrictions =
                    tested.iter().map(|&position| (coefficient(position), Restriction::Zero)).collect();
                model.keeps_origin = null.restrictions.iter().any(|own| own.0 == Coefficient::Intercept);
                data.regressors = columns.split_off(first);
                if form.is_constant() {
                    null.restrictions.iter_mut().for_each(|own| own.1 = Restriction::Constant);
                    self.smooth.fit(data, &model)?
                } else {
                    let term = |parameters: &[f64]| {
                        let values = form.values(parameters, &data.moderators);
                        (0..rows.len())
                            .map(|row| multiplied.iter().zip(&values).map(|(x, g)| x[row] * g[row]).sum())
                            .collect()
                    };
                    (
                        Fit::about_form(&data, &form.start(), term, &null, |data| {
                            Ok(self.smooth.fit(data, &model)?.0)
                        })?,
                        None,
                    )
                }
            }
        };
        let used = Taken::used(&rows, &fit);
        let details = self.smooth.details(sample, &used, factors);
        Ok((fit, null, used, details))
    }
}

impl Tuned for Specification {
    fn bytes_per_row(&self, shape: &Shape) -> usize {
        self.smooth.bytes_per_row(shape)
    }
}

impl Test for Specification {
    fn run(&self, sample: &Sample, seed: u64) -> Result<Tested, Failure> {
        let (fit, null, _, details) = self.prepare(sample)?;
        Ok(Tested::new(fit.test(&null, &Bootstrap::new(self.draws, seed)?)?, details))
    }

    fn hypotheses(&self, sample: &Sample, names: &Names) -> Hypotheses {
        match (&self.form, &self.smooth.effects) {
            (Some(form), _) => form.in_words(names),
            (_, Some(effects)) if self.kind == Kind::Hausman => effects.randomness_in_words(names),
            _ => null::in_words(&self.null.restrictions, &self.smooth.terms(&sample.shape), names),
        }
    }

    /// A row that is left out keeps its response as its fitted value.
    fn null_residuals(&self, sample: &Sample) -> Result<Vec<f64>, Failure> {
        let (fit, null, used, _) = self.prepare(sample)?;
        let mut all = vec![0.0; sample.y.len()];
        used.into_iter().zip(fit.null_errors(&null)?).for_each(|(row, residual)| all[row] = residual);
        Ok(all)
    }

    fn departure(&self, sample: &Sample, names: &Names) -> Result<Departure, Failure> {
        let (own, restriction) = match (&self.form, &self.smooth.effects, self.null.restrictions.last()) {
            (Some(form), ..) => return Ok(form.departure(sample, names)),
            (_, Some(effects), None) => return effects.related_effects(sample, names),
            (.., last) => last.copied().unwrap_or((Coefficient::Intercept, Restriction::Constant)),
        };
        let term =
            if let Coefficient::Slope(position) = own { Term::Regressor(position) } else { Term::Intercept };
        Ok(match (own, restriction) {
            (Coefficient::Slope(position), Restriction::LinearModel) => {
                Departure::squared(sample, names, position)
            }
            (_, Restriction::Linear) => Departure::bending(sample, names, term),
            (_, Restriction::FirstOf(_)) => Departure::rising(sample, names, term, sample.z.len() - 1),
            _ => Departure::rising(sample, names, term, 0),
        })
    }

    fn placebo_variables(&self, sample: &Sample) -> std::ops::Range<usize> {
        let has_zero = self.null.restrictions.iter().any(|own| own.1 == Restriction::Zero);
        match (self.kind, self.null.restrictions.first()) {
            (_, Some(&(_, Restriction::FirstOf(kept)))) => kept..sample.z.len(),
            (Kind::Constancy, _) if self.form.is_none() && !has_zero => 0..sample.z.len(),
            _ => 0..0,
        }
    }

    fn allows_serial_correlation(&self, sample: &Sample) -> bool {
        !self.smooth.model.is_independent || sample.unit.first() != sample.unit.last()
    }

    fn take_random_effects(
        &self,
        sample: &Sample,
        residuals: &mut Vec<f64>,
    ) -> Result<Vec<RandomEffect>, Failure> {
        match &self.smooth.effects {
            Some(effects) if self.kind == Kind::Hausman => effects.take_random(sample, residuals),
            _ => Ok(Vec::new()),
        }
    }
}
