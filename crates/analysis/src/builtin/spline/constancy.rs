//! `spline-constancy`: the test that the `tested` coefficients are constant.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::spline::ConstancyTest;
use varcoef_syntax::Parameter;

use super::blocks::Blocks;
use super::model::{Settled, SplineModel};
use crate::builtin::shared::{INTERCEPT, listed, terms};
use crate::{
    Departure, Description, Details, Failure, Hypotheses, Names, Refusal, Role, SettingsReader, Term, Test,
    Tested, Tuned,
};

pub(super) struct Constancy {
    model: SplineModel,
    blocks: Blocks,
    /// Positions among the terms.
    tested: Vec<usize>,
}

impl Constancy {
    pub fn description() -> Description {
        let title = "Spline test of constant coefficients with interactive effects (Feng et al.)";
        let mut description = super::description("spline-constancy", title);
        description.parameters.push(Parameter::text("tested", "slopes"));
        description.derive = |request, _| super::derive(request, "tested");
        description.outcomes =
            vec!["p_bootstrap", "statistic", "unconverged_draws", "iterations", "knots", "factors"];
        description
    }

    pub fn read(settings: &SettingsReader, shape: &Shape) -> Result<Self, Refusal> {
        let test = Self {
            blocks: Blocks::read(settings, shape)?,
            model: SplineModel::read(settings, shape)?,
            tested: listed(settings, shape, INTERCEPT.read(settings), &["tested"])?,
        };
        if test.tested.iter().all(|tested| test.model.constant.contains(tested)) {
            let message = "`tested` names no coefficient that the model lets vary";
            return Err(Refusal::new(&["tested", "constant"], message));
        }
        Ok(test)
    }

    fn prepare(&self, sample: &Sample) -> Result<(ConstancyTest, Details), Failure> {
        let Settled { panel, model, mut details } = self.model.settle(sample)?;
        let test = ConstancyTest::new(&panel, &model, &self.tested)?;
        if test.full_fit().absorbs_own_effect() {
            details.notes.extend(self.model.note_on_intercept(test.full_fit()));
        }
        Ok((test, details))
    }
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
        let tested: Vec<&str> = self.tested.iter().map(|&position| names.term(terms[position])).collect();
        let others = if tested.len() < terms.len() { "; the others may" } else { "" };
        let moderator = names.listed(Role::Moderator);
        Hypotheses::new(
            format!("no tested coefficient ({}) varies with {moderator}{others}", tested.join(", ")),
            "some tested coefficient does",
        )
    }

    fn placebo_variables(&self, sample: &Sample) -> std::ops::Range<usize> {
        0..sample.z.len()
    }

    fn null_residuals(&self, sample: &Sample) -> Result<Vec<f64>, Failure> {
        Ok(self.prepare(sample)?.0.null_residuals())
    }

    fn departure(&self, sample: &Sample, names: &Names) -> Result<Departure, Failure> {
        let last = self.tested.last().copied().unwrap_or(0);
        Ok(Departure::rising(sample, names, self.terms(&sample.shape)[last], 0))
    }

    /// The blocks keep neighbouring periods together.
    fn allows_serial_correlation(&self, _: &Sample) -> bool {
        true
    }
}
