//! The curves that a [`SampleFigure`] shows. The sample is drawn again and refitted, so no replication stores a curve.

use std::collections::BTreeMap;

use varcoef_analysis::CurveBesideTruth;

use super::Run;
use super::summarise::six_digits;
use crate::experiment::ShownFit;
use crate::{Failure, SampleFigure, SamplePoint};

impl Run<'_> {
    /// The points of every figure whose cells were run. A fit that fails is left out, and named in the `warnings`.
    pub(super) fn sample_curves(&self, warnings: &mut BTreeMap<String, usize>) -> Vec<SamplePoint> {
        let mut points = Vec::new();
        for figure in &self.experiment().presentation().sample_figures {
            let Some(replication) = self.median_replication(figure) else { continue };
            for fit in &figure.fits {
                match self.curves(figure, fit, replication) {
                    Ok(found) => points.extend(found),
                    Err(failure) => {
                        *warnings.entry(format!("{} lacks a fit: {failure}", figure.name)).or_default() += 1;
                    }
                }
            }
        }
        points
    }

    /// Among the replications that have all the outcomes; of an even number, the lower of the middle two.
    fn median_replication(&self, figure: &SampleFigure) -> Option<usize> {
        let mut errors: BTreeMap<usize, Vec<f64>> = BTreeMap::new();
        for &(cell, outcome) in &figure.ranked_by {
            self.reps.get(&cell)?;
            for record in self.records(cell) {
                let error = record.outcomes.as_ref().ok().and_then(|outcomes| outcomes[outcome]);
                errors.entry(record.replication).or_default().extend(error);
            }
        }
        errors.retain(|_, errors| errors.len() == figure.ranked_by.len());
        let mut totals: Vec<(f64, usize)> =
            errors.into_iter().map(|(replication, errors)| (errors.iter().sum(), replication)).collect();
        totals.sort_by(|a, b| a.0.total_cmp(&b.0));
        Some(totals[totals.len().checked_sub(1)? / 2].1)
    }

    fn curves(
        &self,
        figure: &SampleFigure,
        fit: &ShownFit,
        replication: usize,
    ) -> Result<Vec<SamplePoint>, Failure> {
        let cell = &self.experiment().cells[fit.cell];
        let generator = self.experiment().designs[cell.design].generator.as_ref();
        let generator = generator.ok_or_else(|| Failure::new("observed data have no true curves"))?;
        let stream = self.plan.stream(cell.design, replication);
        let curves = cell.method.curves(&generator.generate(stream)?, &fit.tuning, stream.method_seed())?;
        let [_, regressors, ..] = generator.names();
        let mut points = Vec::new();
        for (regressor, CurveBesideTruth { at, truth, estimates, .. }) in regressors.into_iter().zip(curves) {
            points.extend(at.into_iter().zip(truth).zip(estimates).map(|((at, truth), band)| SamplePoint {
                figure: figure.name.clone(),
                replication,
                series: fit.series.as_ref().map(ToString::to_string).unwrap_or_default(),
                regressor: regressor.to_owned(),
                at: six_digits(at),
                truth: six_digits(truth),
                estimate: band.map(|band| six_digits(band.value)),
                ends: band.and_then(|band| band.ends).map(|ends| ends.map(six_digits)),
            }));
        }
        Ok(points)
    }
}
