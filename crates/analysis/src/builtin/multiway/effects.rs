//! The fixed effects, and the panel that they label.

use varcoef_dgp::{Family, Sample, Shape};
use varcoef_models::multiway::{EffectsMean, MultiwayPanel, interact};
use varcoef_syntax::{Diagnostic, Parameter};

use crate::builtin::shared::listed_positions;
use crate::{Choices, Failure, Refusal, SettingsReader};

const INDICES: [&str; 3] = ["unit", "partner", "time"];
const TWO_WAY: &str = "unit, time";

pub(super) const INTERVALS: &str = "standard errors for independent errors of equal variance";

pub(super) const MEAN: Choices<EffectsMean> =
    Choices::new("effects_mean", &[("zero", EffectsMean::Zero), ("free", EffectsMean::Free)]);

/// Whether an interaction is coded as the product of contrasts in footnote 5 of Henderson et al. It then holds no
/// effect of either index alone.
pub(super) const HAS_CONTRASTS: Choices<bool> =
    Choices::new("interactions", &[("dummies", false), ("contrasts", true)]);

/// The effects that are random under the Hausman test's null: `all`, or their positions from 1.
pub(crate) const RANDOM: &str = "random";

#[derive(Clone, PartialEq)]
pub(crate) struct Effects {
    /// For each effect of a process, the positions of its indices. Observed data bring their own effects.
    indices: Vec<Vec<usize>>,
    pub mean: EffectsMean,
    has_contrasts: bool,
    /// The positions of the effects that a Hausman test leaves fixed under its null.
    pub untested: Vec<usize>,
}

impl Effects {
    /// Indices and their interactions: `unit:partner, time`.
    pub fn parameter() -> Parameter {
        Parameter::text("effects", TWO_WAY)
    }

    pub fn read(settings: &SettingsReader, shape: &Shape) -> Result<Self, Refusal> {
        let indices = if shape.effects > 0 { Vec::new() } else { indices(&settings.text("effects"), shape)? };
        let count = indices.len() + shape.effects;
        let tested = if settings.is_given(RANDOM) {
            listed_positions(settings, &[RANDOM], "effects", count)?
        } else {
            (0..count).collect()
        };
        Ok(Self {
            indices,
            mean: MEAN.read(settings),
            has_contrasts: HAS_CONTRASTS.read(settings),
            untested: (0..count).filter(|position| !tested.contains(position)).collect(),
        })
    }

    /// For each effect, the labels of each index that it crosses.
    pub fn crossed(&self, sample: &Sample) -> Vec<Vec<Vec<usize>>> {
        if !sample.effects.is_empty() {
            return sample.effects.clone();
        }
        let partners = sample.shape.partners;
        let labels = |&index: &usize| match index {
            0 => sample.unit.iter().map(|pair| pair / partners).collect(),
            1 => sample.unit.iter().map(|pair| pair % partners).collect(),
            _ => sample.period.clone(),
        };
        self.indices.iter().map(|effect| effect.iter().map(labels).collect()).collect()
    }

    /// Each effect's labels. With `margins`, each index of an interaction is an effect as well. That changes no fit,
    /// but gives a random effect its own draw.
    pub fn labels(&self, sample: &Sample, margins: bool) -> Vec<Vec<usize>> {
        let effects = self.crossed(sample);
        let mut labels: Vec<Vec<usize>> = effects.iter().map(|effect| joint_labels(effect)).collect();
        // A cross-section comes with an effect of one level, which is its constant.
        labels.retain(|effect| effect.iter().any(|&level| level > 0));
        if margins {
            for margin in effects.iter().flatten().map(|index| interact(&[index])) {
                if !labels.contains(&margin) && labels.iter().any(|effect| absorbs(effect, &margin)) {
                    labels.push(margin);
                }
            }
        }
        labels
    }

    pub fn panel(&self, sample: &Sample, margins: bool) -> Result<MultiwayPanel, Failure> {
        let mut panel = MultiwayPanel::new(&sample.y, &sample.x, &sample.z, &self.labels(sample, margins))?
            .with_controls(&sample.controls)?;
        if !sample.weights.is_empty() {
            panel = panel.with_weights(&sample.weights)?;
        }
        panel = panel.with_units(&sample.unit)?;
        if self.has_contrasts {
            let effects = self.labels(sample, false).len();
            panel = panel.with_zero_margins(&self.labels(sample, true)[effects..])?;
        }
        if !self.untested.is_empty() {
            panel = panel.with_fixed_under_null(&self.fixed_under_null(sample)?)?;
        }
        Ok(panel)
    }

    pub fn fixed_under_null(&self, sample: &Sample) -> Result<Vec<Vec<usize>>, Failure> {
        let all: Vec<Vec<usize>> = self.crossed(sample).iter().map(|effect| joint_labels(effect)).collect();
        for random in (0..all.len()).filter(|position| !self.untested.contains(position)) {
            if let Some(fixed) = self.untested.iter().find(|&&fixed| absorbs(&all[fixed], &all[random])) {
                let [random, fixed] = [random + 1, fixed + 1];
                return Err(Failure::new(format!(
                    "effect {random} cannot be tested while effect {fixed}, which absorbs it, stays fixed; list both in `{RANDOM}`"
                )));
            }
        }
        Ok(self.untested.iter().map(|&position| all[position].clone()).collect())
    }
}

pub(crate) fn joint_labels(indices: &[Vec<usize>]) -> Vec<usize> {
    interact(&indices.iter().map(Vec::as_slice).collect::<Vec<_>>())
}

/// Whether each level of `finer` lies within one of `coarser`.
pub(crate) fn absorbs(finer: &[usize], coarser: &[usize]) -> bool {
    interact(&[finer, coarser]) == finer
}

fn indices(text: &str, shape: &Shape) -> Result<Vec<Vec<usize>>, Refusal> {
    if text == "none" || (shape.family == Family::Series && text == TWO_WAY) {
        return Ok(Vec::new());
    }
    let valid = || INDICES.into_iter().filter(|name| *name != "partner" || shape.family == Family::ThreeWay);
    let position = |name: &str| {
        let known =
            INDICES.iter().position(|index| *index == name).filter(|_| valid().any(|index| index == name));
        known.ok_or_else(|| Refusal::new(&["effects"], Diagnostic::unknown("index", name, valid()).message()))
    };
    let effect = |text: &str| text.split([':', '^']).map(str::trim).map(position).collect();
    let effects: Vec<Vec<usize>> = text.split([',', '+']).map(effect).collect::<Result<_, _>>()?;
    let sizes = [shape.units, shape.partners, shape.periods];
    if effects.iter().any(|effect| (0..3).all(|index| sizes[index] == 1 || effect.contains(&index))) {
        let message = "an effect with one level for each row leaves nothing to estimate";
        return Err(Refusal::new(&["effects", "t"], message));
    }
    Ok(effects)
}
