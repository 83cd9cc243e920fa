//! The fit under a null hypothesis, which a bootstrap repeats in every draw.

use super::linear::within_design;
use super::profiler::Profiler;
use super::random_effects::FitNoise;
use super::spline_null::{Design, EffectsFit};
use super::{EffectsMean, Hypothesis, MultiwayPanel};
use crate::lanes::{Number, subtract};
use crate::linalg::{Projector, add_scaled};
use crate::{Error, ProductSmoother, Result};

/// The share of the bandwidth at which the robust relevance test fits its null. A regressor with a large mean
/// magnifies whatever smoothing bias is left.
const UNDERSMOOTHING: f64 = 0.5;

pub(super) struct NullFit<'a> {
    panel: &'a MultiwayPanel,
    model: Model<'a>,
    /// Whether the residuals keep the effects, as the Hausman test's do.
    keeps_effects: bool,
    /// What the effects and the model leave of the rows.
    pub freedom: f64,
}

enum Model<'a> {
    Linear { slopes: Projector, effects: Option<EffectsFit> },
    Profile { profiler: Box<Profiler<'a>>, smooths_twice: bool },
}

impl<'a> NullFit<'a> {
    /// The paper's null: linear in X and Z, or the profile estimator.
    pub fn of_paper(
        panel: &'a MultiwayPanel,
        hypothesis: Hypothesis,
        smoother: &ProductSmoother,
        mean: EffectsMean,
        is_robust: bool,
    ) -> Result<Self> {
        let keeps_effects = hypothesis == Hypothesis::Hausman;
        let smoothed = hypothesis.states_under_null(panel.states.len())?;
        if smoothed == 0 {
            let mut design = within_design(panel)?;
            for state in &panel.states {
                panel.push_within(&mut design, &panel.weighted(state.clone()))?;
            }
            let freedom = panel.rows() as f64 - (panel.effects_rank() + design.rank()) as f64;
            let model = Model::Linear { slopes: Projector::new(&design), effects: None };
            return Ok(Self { panel, model, keeps_effects, freedom });
        }
        let narrowing = if is_robust && !keeps_effects { UNDERSMOOTHING } else { 1.0 };
        let smoother = smoother.first(smoothed).scaled(narrowing)?;
        let mut profiler = Box::new(Profiler::new(panel, &smoother, mean, Vec::new())?);
        profiler.factorise_if_small();
        let freedom = profiler.freedom;
        Ok(Self {
            panel,
            model: Model::Profile { profiler, smooths_twice: is_robust },
            keeps_effects,
            freedom,
        })
    }

    /// A null that is linear in the columns of `design`.
    pub fn of_design(panel: &'a MultiwayPanel, hypothesis: Hypothesis, design: &Design) -> Result<Self> {
        let freedom = panel.rows() as f64 - (panel.effects_rank() + design.rank()) as f64;
        if freedom < 1.0 {
            return Err(Error::Saturated);
        }
        let keeps_effects = hypothesis == Hypothesis::Hausman;
        let slopes = design.projector();
        let effects = keeps_effects.then(|| EffectsFit::new(panel, design, &slopes)).transpose()?;
        Ok(Self { panel, model: Model::Linear { slopes, effects }, keeps_effects, freedom })
    }

    /// The sample's e, and what a bootstrap sample keeps of the fit.
    pub fn of_sample(&self) -> Result<(Vec<f64>, Vec<f64>)> {
        let mut residuals = self.panel.response.clone();
        let fitted = self.residualise(&mut residuals)?;
        if let Model::Linear { effects: Some(_), .. } = self.model {
            let mut effects = self.panel.response.clone();
            self.keep_effects(&mut effects)?;
            add_scaled(&mut residuals, 1.0, &effects);
        }
        Ok((residuals, fitted))
    }

    /// Replaces a response by e, and returns the fit X'β̂(Z) + W'ĉ. A linear fit changes no residual, and counts as
    /// zero.
    pub fn residualise<N: Number>(&self, response: &mut [N]) -> Result<Vec<N>> {
        match &self.model {
            Model::Linear { slopes, .. } => {
                self.panel.within.residualise(response)?;
                slopes.residualise(response);
                Ok(vec![N::default(); response.len()])
            }
            Model::Profile { profiler, smooths_twice } => {
                let cleared = profiler.clear(response)?;
                let smooth = if *smooths_twice { Profiler::smooth_twice } else { Profiler::smooth };
                let mut fitted = smooth(profiler, &cleared.values);
                self.panel.add_controls(&cleared.controls, 1.0, &mut fitted);
                subtract(response, &fitted);
                if !self.keeps_effects {
                    self.panel.within.residualise(response)?;
                }
                Ok(fitted)
            }
        }
    }

    /// Replaces a response by its estimated effects, centred.
    pub fn keep_effects<N: Number>(&self, response: &mut [N]) -> Result<()> {
        match &self.model {
            Model::Linear { slopes, effects } => {
                effects.iter().try_for_each(|effects| effects.keep_effects(self.panel, slopes, response))
            }
            Model::Profile { profiler, .. } => {
                let cleared = profiler.clear(response)?;
                subtract(response, &cleared.values);
                self.panel.add_controls(&cleared.controls, -1.0, response);
                self.panel.centre(response);
                Ok(())
            }
        }
    }

    /// For a spline null that keeps the effects.
    pub fn noise(&self) -> FitNoise {
        match &self.model {
            Model::Linear { effects: Some(effects), .. } => effects.noise(),
            _ => FitNoise::default(),
        }
    }

    /// The local constant fit without effects, from which the paper's Hausman test draws.
    pub fn pooled(&self) -> Result<Option<Vec<f64>>> {
        let (Model::Profile { profiler, .. }, true) = (&self.model, self.keeps_effects) else {
            return Ok(None);
        };
        let controls = profiler.clear(&self.panel.response)?.controls;
        let mut response = self.panel.response.clone();
        self.panel.add_controls(&controls, -1.0, &mut response);
        let mut fitted = profiler.smooth(&response);
        self.panel.add_controls(&controls, 1.0, &mut fitted);
        Ok(Some(fitted))
    }
}
