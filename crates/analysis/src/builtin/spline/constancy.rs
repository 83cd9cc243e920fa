//! `spline-constancy`: the test that the `tested` coefficients are constant.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::spline::ConstancyTest;
use varcoef_syntax::{Message, Parameter};

use super::model::{Settled, SplineModel, ridge_warning};
use super::resampling::{Resampler, Resampling};
use crate::builtin::shared::{
    DEPENDENCE, INTERCEPT, idle_independence, keeps_neighbours_together, listed, terms,
};
use crate::{
    Departure, Description, Details, Failure, Hypotheses, Names, Procedure, Refusal, Role, SettingsReader,
    Term, Test, Tested, Tuned,
};

pub(super) struct Constancy {
    procedure: Procedure,
    model: SplineModel,
    resampling: Resampling,
    /// Positions among the terms.
    tested: Vec<usize>,
    note: Option<Message>,
}

impl Constancy {
    pub fn description() -> Description {
        let title = "Spline test of constant coefficients with interactive effects (Feng et al.)";
        let mut description = super::description("spline-constancy", title);
        description.parameters.push(Parameter::text("tested", "slopes"));
        // The factors and the multipliers by unit allow for dependence in any case.
        description.parameters.push(DEPENDENCE.parameter());
        description.derive = |request, _| super::derive(request, "tested");
        description.outcomes =
            vec!["p_bootstrap", "statistic", "unconverged_draws", "iterations", "knots", "factors"];
        description
    }

    pub fn read(settings: &SettingsReader, shape: &Shape) -> Result<Self, Refusal> {
        let test = Self {
            procedure: Procedure::read(settings),
            resampling: Resampling::read(settings, shape)?,
            model: SplineModel::read(settings, shape)?,
            tested: listed(settings, shape, INTERCEPT.read(settings), &["tested"])?,
            note: idle_independence(settings),
        };
        if test.tested.iter().all(|tested| test.model.constant.contains(tested)) {
            let message = "`tested` names no coefficient that the model lets vary";
            return Err(Refusal::new(&["tested", "constant"], message));
        }
        Ok(test)
    }

    fn prepare(&self, sample: &Sample) -> Result<(ConstancyTest, Details), Failure> {
        let Settled { mut panel, model, mut details, .. } = self.model.settle(sample)?;
        if self.resampling.is_clustered() && sample.clusters.is_empty() {
            panel = panel.with_clusters(vec![sample.unit.clone()])?;
        }
        let test = ConstancyTest::new(&panel, &model, &self.tested)?;
        let fit = test.full_fit();
        details.is_clustered = self.resampling.is_by_cluster(sample);
        details.warnings.extend(ridge_warning(fit));
        details.notes.extend(self.model.note_on_intercept(fit).filter(|_| fit.absorbs_own_effect()));
        details.notes.extend(self.note.clone());
        Ok((test, details))
    }
}

impl Tuned for Constancy {
    fn bytes_per_row(&self, shape: &Shape) -> usize {
        2 * self.model.bytes_per_row(shape, self.resampling.draws.count)
    }

    fn terms(&self, shape: &Shape) -> Vec<Term> {
        terms(shape.regressors, self.model.intercept)
    }
}

impl Test for Constancy {
    fn run(&self, sample: &Sample, seed: u64) -> Result<Tested, Failure> {
        let (test, details) = self.prepare(sample)?;
        let result = match self.resampling.resampler(sample, seed)? {
            Resampler::Wild(bootstrap) => test.run_wild(&bootstrap)?,
            Resampler::Blocks(bootstrap) => test.run(&bootstrap)?,
        };
        let mut tested = Tested::new(result, details);
        tested.others.push(("iterations", test.full_fit().iterations() as f64));
        Ok(tested)
    }

    fn hypotheses(&self, sample: &Sample, names: &Names) -> Hypotheses {
        let terms = self.terms(&sample.shape);
        let tested: Vec<&str> = self.tested.iter().map(|&position| names.term(terms[position])).collect();
        let moderator = names.listed(Role::Moderator);
        let is_free =
            |position: &usize| !self.tested.contains(position) && !self.model.constant.contains(position);
        let in_words = |position: usize| match terms[position] {
            Term::Intercept => format!("the effect of {moderator} itself"),
            term => format!("the coefficient on {}", names.term(term)),
        };
        let free: Vec<String> = (0..terms.len()).filter(is_free).map(in_words).collect();
        let others = match self.procedure {
            Procedure::Default if free.is_empty() => String::new(),
            Procedure::Default => format!("; {} may take any shape", free.join(" and ")),
            _ => (if tested.len() < terms.len() { "; the others may" } else { "" }).to_owned(),
        };
        Hypotheses::new(
            format!("no tested coefficient ({}) varies with {moderator}{others}", tested.join(", ")),
            "some tested coefficient does",
        )
    }

    fn null_residuals(&self, sample: &Sample) -> Result<Vec<f64>, Failure> {
        Ok(self.prepare(sample)?.0.null_residuals())
    }

    fn departure(&self, sample: &Sample, names: &Names) -> Result<Departure, Failure> {
        let last = self.tested.last().copied().unwrap_or(0);
        Ok(Departure::rising(sample, names, self.terms(&sample.shape)[last], 0))
    }

    fn allows_serial_correlation(&self, sample: &Sample) -> bool {
        match sample.clusters.is_empty() {
            true => !self.resampling.is_wild() || self.resampling.is_by_cluster(sample),
            false => keeps_neighbours_together(sample),
        }
    }
}
