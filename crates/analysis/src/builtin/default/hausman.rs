//! Random against fixed effects, in the form of Mundlak (1978): if the effects are random, the means of x and z in their levels
//! add nothing to a model without them.

use varcoef_dgp::Sample;
use varcoef_models::smooth::{Data, cross_section_means};

use crate::Failure;
use crate::builtin::multiway::effects::Effects;

/// Units with neighbouring labels are often neighbours, and their effects alike. They are tried as this many clusters.
const NEIGHBOURHOODS: usize = 11;

/// Leaves in `data` only the effects that stay fixed, and makes the others' means its extra columns.
pub(super) fn with_means(data: &mut Data, effects: &Effects, sample: &Sample) -> Result<(), Failure> {
    let fixed = effects.fixed_under_null(sample)?;
    data.effects.retain(|effect| fixed.contains(&effect.levels));
    for levels in effects.labels(sample, true).into_iter().filter(|levels| !fixed.contains(levels)) {
        for column in sample.x.iter().chain(&sample.z) {
            let means = cross_section_means(&levels, column);
            let means: Vec<f64> = levels.iter().map(|&level| means[level]).collect();
            // A column that is fixed within the levels is its own mean, and holds no evidence.
            if means.iter().zip(column).any(|(mean, value)| (mean - value).abs() > 1e-9 * value.abs()) {
                data.extra.push(means);
            }
        }
        if levels != sample.unit && levels != sample.period && !data.groupings.contains(&levels) {
            data.groupings.push(levels);
        }
    }
    let units = sample.unit.last().map_or(0, |last| last + 1);
    if units >= 2 * NEIGHBOURHOODS {
        data.groupings.push(sample.unit.iter().map(|unit| unit * NEIGHBOURHOODS / units).collect());
    }
    if data.extra.is_empty() {
        return Err(Failure::new(
            "no regressor varies within the levels of a random effect, so there is nothing to compare",
        ));
    }
    Ok(())
}
