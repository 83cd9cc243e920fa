//! `spline-constancy`: the test that the `tested` coefficients are constant, and those in `tested_zero` are zero.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::spline::ConstancyTest;
use varcoef_syntax::{Message, Parameter};

use super::blocks::Blocks;
use super::model::{Settled, SplineModel};
use crate::builtin::shared::{INTERCEPT, as_list, listed, terms};
use crate::{
    Departure, Derived, Description, Details, Failure, Hypotheses, Names, Refusal, Request, Restriction,
    Role, SettingsReader, Term, Test, Tested, Tuned,
};

pub(super) struct Constancy {
    model: SplineModel,
    blocks: Blocks,
    /// Positions among the terms.
    tested: Vec<usize>,
    zero: Vec<usize>,
}

impl Constancy {
    pub fn description() -> Description {
        let title = "Spline test of constant coefficients with interactive effects (Feng et al.)";
        let mut description = super::description("spline-constancy", title);
        description.parameters.push(Parameter::text("tested", "slopes"));
        description.parameters.push(Parameter::text("tested_zero", ""));
        description.restrictions.push(Restriction::Zero);
        description.derive = |request, _| derive(request);
        description.outcomes =
            vec!["p_bootstrap", "statistic", "unconverged_draws", "iterations", "knots", "factors"];
        description
    }

    pub fn read(settings: &SettingsReader, shape: &Shape) -> Result<Self, Refusal> {
        let mut test = Self {
            blocks: Blocks::read(settings, shape)?,
            model: SplineModel::read(settings, shape)?,
            tested: listed(settings, shape, INTERCEPT.read(settings), &["tested"])?,
            zero: listed(settings, shape, INTERCEPT.read(settings), &["tested_zero"])?,
        };
        test.tested.retain(|tested| !test.zero.contains(tested));
        if test.zero.is_empty() && test.tested.iter().all(|tested| test.model.constant.contains(tested)) {
            let message = "`tested` names no coefficient that the model lets vary";
            return Err(Refusal::new(&["tested", "constant"], message));
        }
        Ok(test)
    }

    fn prepare(&self, sample: &Sample) -> Result<(ConstancyTest, Details), Failure> {
        let Settled { panel, model, mut details } = self.model.settle(sample)?;
        let test = ConstancyTest::with_zeros(&panel, &model, &self.tested, &self.zero)?;
        if test.full_fit().absorbs_own_effect() {
            details.notes.extend(self.model.note_on_intercept(test.full_fit()));
        }
        Ok((test, details))
    }
}

/// A null that names only zeros leaves the other coefficients free.
fn derive(request: &Request) -> Result<Vec<Derived>, Message> {
    let mut derived = super::derive(request, "tested")?;
    derived.extend(as_list(&request.zero, Restriction::Zero, "tested_zero"));
    if !request.zero.is_empty() && request.constant.is_empty() {
        derived.push(Derived::new(Restriction::Zero.name(), "tested", ""));
    }
    Ok(derived)
}

impl Tuned for Constancy {
    fn bytes_per_row(&self, shape: &Shape) -> usize {
        2 * self.model.bytes_per_row(shape, self.blocks.draws.count)
    }

    fn terms(&self, shape: &Shape) -> Vec<Term> {
        terms(shape.regressors, self.model.intercept)
    }
}

impl Test for Constancy {
    fn run(&self, sample: &Sample, seed: u64) -> Result<Tested, Failure> {
        let (test, details) = self.prepare(sample)?;
        let mut tested = Tested::new(test.run(&self.blocks.bootstrap(seed)?)?, details);
        tested.others.push(("iterations", test.full_fit().iterations() as f64));
        Ok(tested)
    }

    fn hypotheses(&self, sample: &Sample, names: &Names) -> Hypotheses {
        let terms = self.terms(&sample.shape);
        let named = |positions: &[usize]| {
            positions.iter().map(|&position| names.term(terms[position])).collect::<Vec<_>>().join(", ")
        };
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
        let has_others = self.tested.len() + self.zero.len() < terms.len();
        Hypotheses::new(null + if has_others { others } else { "" }, alternative)
    }

    fn placebo_variables(&self, sample: &Sample) -> std::ops::Range<usize> {
        0..if self.zero.is_empty() { sample.z.len() } else { 0 }
    }

    fn null_residuals(&self, sample: &Sample) -> Result<Vec<f64>, Failure> {
        Ok(self.prepare(sample)?.0.null_residuals())
    }

    fn departure(&self, sample: &Sample, names: &Names) -> Result<Departure, Failure> {
        let last = self.tested.last().or(self.zero.last()).copied().unwrap_or(0);
        Ok(Departure::rising(sample, names, self.terms(&sample.shape)[last], 0))
    }

    /// The blocks keep neighbouring periods together.
    fn allows_serial_correlation(&self, _: &Sample) -> bool {
        true
    }
}
