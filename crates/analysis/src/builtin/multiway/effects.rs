//! The fixed effects, and the panel that they label.

use varcoef_dgp::{Family, Sample, Shape};
use varcoef_models::multiway::{EffectsMean, MultiwayPanel, OwnEffect, interact};
use varcoef_syntax::{Diagnostic, Parameter};

use crate::builtin::shared::{Clustering, INTERVALS_BY_CLUSTER, has_clusters, is_constant};
use crate::{Choices, Details, Failure, Procedure, Refusal, SettingsReader};

const INDICES: [&str; 3] = ["unit", "partner", "time"];

pub(super) const MEAN: Choices<Option<EffectsMean>> = Choices::new(
    "effects_mean",
    &[("usual", None), ("zero", Some(EffectsMean::Zero)), ("free", Some(EffectsMean::Free))],
);

#[derive(PartialEq)]
pub(super) struct Effects {
    pub procedure: Procedure,
    pub clustering: Clustering,
    /// For each effect of a process, the positions of its indices. Observed data bring their own effects.
    indices: Vec<Vec<usize>>,
    mean: Option<EffectsMean>,
}

impl Effects {
    /// Indices and their interactions: `unit:partner, time`.
    pub fn parameter() -> Parameter {
        Parameter::text("effects", "unit, time")
    }

    pub fn read(settings: &SettingsReader, shape: &Shape) -> Result<Self, Refusal> {
        let indices = if shape.effects > 0 { Vec::new() } else { indices(&settings.text("effects"), shape)? };
        Ok(Self {
            procedure: Procedure::read(settings),
            clustering: Clustering::read(settings, shape)?,
            indices,
            mean: MEAN.read(settings),
        })
    }

    /// Our procedures let the effects take up the response's level, unless a constant regressor does.
    pub fn mean(&self, sample: &Sample) -> EffectsMean {
        let is_free = self.procedure.is_robust() && !sample.x.iter().any(|column| is_constant(column));
        self.mean.unwrap_or(if is_free { EffectsMean::Free } else { EffectsMean::Zero })
    }

    /// Each effect's labels. With `margins`, each index of an interaction is an effect as well, and so are clusters
    /// that are made of an effect's levels. That changes no fit, but gives a random effect its own draw.
    pub fn labels(&self, sample: &Sample, margins: bool) -> Vec<Vec<usize>> {
        let partners = sample.shape.partners;
        let indices = [
            sample.unit.iter().map(|pair| pair / partners).collect(),
            sample.unit.iter().map(|pair| pair % partners).collect(),
            sample.period.clone(),
        ];
        let of_process =
            self.indices.iter().map(|effect| effect.iter().map(|&index| &indices[index][..]).collect());
        let observed = sample.effects.iter().map(|effect| effect.iter().map(Vec::as_slice).collect());
        let effects: Vec<Vec<&[usize]>> = of_process.chain(observed).collect();
        let mut labels: Vec<Vec<usize>> = effects.iter().map(|effect| interact(effect)).collect();
        if self.procedure == Procedure::Default {
            // A cross-section comes with an effect of one level, which is its constant.
            labels.retain(|effect| effect.iter().any(|&level| level > 0));
        }
        if margins {
            let clusters = sample.clusters.iter().map(Vec::as_slice);
            for margin in effects.iter().flatten().copied().chain(clusters).map(|index| interact(&[index])) {
                let is_coarser = |effect: &Vec<usize>| interact(&[effect, &margin]) == *effect;
                if !labels.contains(&margin) && labels.iter().any(is_coarser) {
                    labels.push(margin);
                }
            }
        }
        labels
    }

    /// With few units, our procedures take each row for one. The bandwidth rules then count rows, and inference is
    /// by row unless the panel has clusters.
    pub fn panel(&self, sample: &Sample, margins: bool) -> Result<MultiwayPanel, Failure> {
        let mut panel = MultiwayPanel::new(&sample.y, &sample.x, &sample.z, &self.labels(sample, margins))?
            .with_controls(&sample.controls)?;
        if !sample.weights.is_empty() {
            panel = panel.with_weights(&sample.weights)?;
        }
        if let Some(clusters) = self.clustering.of(sample)? {
            panel = panel.with_clusters(&clusters)?;
        }
        if !self.procedure.is_robust() || has_clusters(sample) {
            panel = panel.with_units(&sample.unit)?;
        }
        Ok(panel)
    }

    /// Records whether the inference is clustered.
    pub fn report(&self, sample: &Sample, details: &mut Details) {
        details.is_clustered = self.procedure.is_robust() && has_clusters(sample);
        self.clustering.report(sample, details);
    }

    pub fn intervals_from(&self, panel: &MultiwayPanel, sample: &Sample) -> &'static str {
        if self.clustering.is_always() {
            let shares_clusters =
                !sample.clusters.is_empty() || sample.unit.windows(2).any(|pair| pair[0] == pair[1]);
            return if shares_clusters && self.clustering.applies_to(sample) {
                INTERVALS_BY_CLUSTER
            } else {
                "a jackknife over the rows, with t quantiles"
            };
        }
        match (self.procedure.is_robust(), panel.units() < panel.rows()) {
            (false, _) => "standard errors for independent errors of equal variance",
            (true, true) => "standard errors clustered by unit",
            (true, false) => "standard errors that allow for heteroskedasticity",
        }
    }
}

/// What to say where the effects absorb the smoothing variables' own effect, or some of it.
pub(super) fn absorption(own_effect: OwnEffect) -> Option<&'static str> {
    match own_effect {
        OwnEffect::Absorbed => {
            Some("the fixed effects absorb the smoothing variable's own effect, whatever its shape")
        }
        OwnEffect::PartlyAbsorbed => Some(
            "the fixed effects absorb part of the smoothing variable's own effect; the model allows for the rest, \
             but it cannot be reported",
        ),
        _ => None,
    }
}

fn indices(text: &str, shape: &Shape) -> Result<Vec<Vec<usize>>, Refusal> {
    if text == "none"
        || (shape.family == Family::Series && text == Effects::parameter().default().to_string())
    {
        return Ok(Vec::new());
    }
    let valid = || INDICES.into_iter().filter(|name| *name != "partner" || shape.family == Family::ThreeWay);
    let position = |name: &str| {
        let known =
            INDICES.iter().position(|index| *index == name).filter(|_| valid().any(|index| index == name));
        known.ok_or_else(|| Refusal::new(&["effects"], Diagnostic::unknown("index", name, valid()).message()))
    };
    let effect = |text: &str| text.split(':').map(str::trim).map(position).collect();
    let effects: Vec<Vec<usize>> = text.split(',').map(effect).collect::<Result<_, _>>()?;
    let sizes = [shape.units, shape.partners, shape.periods];
    if effects.iter().any(|effect| (0..3).all(|index| sizes[index] == 1 || effect.contains(&index))) {
        let message = "an effect with one level for each row leaves nothing to estimate";
        return Err(Refusal::new(&["effects", "t"], message));
    }
    Ok(effects)
}
