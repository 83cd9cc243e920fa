//! From a run's replications to its results.

use std::collections::BTreeMap;

use varcoef_analysis::CurveBesideTruth;
use varcoef_models::quantile;

use super::{Record, Run};
use crate::experiment::{Entry, Outcome, ShownFit};
use crate::selection::spelt;
use crate::summary::{BOX_PROBABILITIES, Summary};
use crate::{EntryFigure, Failure, Results, Row, SampleFigure, SamplePoint};

/// A zip plot keeps this many intervals of a cell, evenly spaced by their rank.
const MOST_ZIPPED: usize = 250;

impl Run<'_> {
    /// The summaries, compared with the published values.
    pub fn results(&self) -> Results {
        let plan = &self.plan;
        let rows = |beside| {
            plan.entries.iter().filter(|entry| entry.beside == beside).map(|entry| self.row(entry)).collect()
        };
        let failures = counted(self.all_records().filter_map(Record::failure));
        let mut warnings = counted(self.all_records().flat_map(|record| record.warnings.clone()));
        Results {
            curves: self.sample_curves(&mut warnings),
            rows: rows(None),
            beside: (0..plan.experiment.presentation().beside.len()).map(|index| rows(Some(index))).collect(),
            reps: plan.reps,
            seed: plan.seed,
            as_specified: plan.is_as_specified(),
            is_partial: plan.is_partial(),
            is_current: true,
            failures,
            warnings,
            data: plan.data.clone(),
            explanations: Vec::new(),
        }
    }

    /// The values of one of a cell's outcomes, sorted, less the replications that have none.
    pub(crate) fn values(&self, cell: usize, outcome: &Outcome) -> Vec<f64> {
        let mut values: Vec<f64> = self.records(cell).filter_map(|record| record.value(outcome)).collect();
        values.sort_by(f64::total_cmp);
        values
    }

    pub(crate) fn row(&self, entry: &Entry) -> Row {
        let mut row =
            Row { key: entry.key.clone(), is_observed: self.plan.experiment.is_observed(), ..Row::default() };
        let experiment = self.plan.experiment;
        let is_paired = match entry.summary {
            Summary::SizeAdjustedPower(_) => {
                experiment.designs[experiment.cells[entry.cell].design].has_same_draws
            }
            _ => entry.difference.is_some() || !entry.partners.is_empty(),
        };
        let found = if is_paired { self.paired(entry, &mut row) } else { self.unpaired(entry, &mut row) };
        // One replication has no spread, and a spread of zero no ratio.
        if let Some((estimate, error)) = found.filter(|(estimate, _)| estimate.is_finite()) {
            row.estimate = Some(six_digits(estimate));
            row.mc_se = error.filter(|error| error.is_finite()).map(six_digits);
        }
        self.plan.experiment.published.compare(entry.beside, &mut row);
        row
    }

    /// The estimate and its error, if there are values. It fills in the `row`'s counts and quantiles.
    fn unpaired(&self, entry: &Entry, row: &mut Row) -> Option<(f64, Option<f64>)> {
        let values = self.values(entry.cell, &entry.outcome);
        let under_null = entry.null_cell.map(|cell| self.values(cell, &entry.outcome));
        row.reps = self.records(entry.cell).count();
        row.failed = row.reps - values.len();
        if values.is_empty() || under_null.as_ref().is_some_and(Vec::is_empty) {
            return None;
        }
        let is_boxed = self.plan.experiment.keeps_quantiles(entry);
        row.quantiles = is_boxed.then(|| BOX_PROBABILITIES.map(|p| six_digits(quantile(&values, p))));
        Some(entry.summary.estimate(&values, &under_null.unwrap_or_default()))
    }

    /// The estimate and its error, over the replications in which every input has a value. It fills in the `row`'s counts.
    fn paired(&self, entry: &Entry, row: &mut Row) -> Option<(f64, Option<f64>)> {
        let record = |cell: usize, replication: usize| self.records[&cell].get(replication)?.as_ref();
        let all: Vec<(usize, &Outcome)> = entry.terms().iter().flat_map(inputs).collect();
        let fewest = all.iter().map(|(cell, _)| self.reps[cell]).min()?;
        let mut replications: Vec<usize> = (0..fewest).collect();
        replications.retain(|&replication| all.iter().all(|&(cell, _)| record(cell, replication).is_some()));
        row.reps = replications.len();
        let value = |(cell, outcome): (usize, &Outcome), replication: usize| {
            record(cell, replication)?.value(outcome)
        };
        replications.retain(|&replication| all.iter().all(|&input| value(input, replication).is_some()));
        row.failed = row.reps - replications.len();
        replications.first()?;
        let column =
            |input| replications.iter().filter_map(|&replication| value(input, replication)).collect();
        let terms = entry.terms().iter().map(|term| (term.summary, inputs(term).map(column).collect()));
        Some(entry.summary.paired(&terms.collect::<Vec<_>>()))
    }

    /// The intervals of a zip plot's panel, whose cell is `cell` and whose keys have these `values`. `at` is the centile
    /// of |error| over the interval's reach toward the truth, so the intervals that miss it come last.
    fn zipped(&self, figure: &EntryFigure, cell: usize, values: &[crate::Value]) -> Vec<SamplePoint> {
        let method = &*self.experiment().cells[cell].method;
        let outcomes = ["estimate", "bias", "lower", "upper"].map(|name| Outcome::named(method, name));
        let interval = |record: &Record| {
            let [estimate, bias, lower, upper] = outcomes.each_ref().map(|own| record.value(own.as_ref()?));
            let [estimate, bias, lower, upper] = [estimate?, bias?, lower?, upper?];
            let reach = if bias > 0.0 { estimate - lower } else { upper - estimate };
            Some(SamplePoint {
                figure: figure.name.clone(),
                replication: record.replication,
                series: spelt(values).join(", "),
                regressor: String::new(),
                at: bias.abs() / reach.max(f64::MIN_POSITIVE),
                truth: six_digits(estimate - bias),
                estimate: Some(six_digits(estimate)),
                ends: Some([lower, upper].map(six_digits)),
            })
        };
        let records = self.reps.get(&cell).into_iter().flat_map(|_| self.records(cell));
        let mut all: Vec<SamplePoint> = records.filter_map(interval).collect();
        all.sort_by(|a, b| a.at.total_cmp(&b.at));
        let count = all.len().min(MOST_ZIPPED);
        let at_share = |share: f64| SamplePoint {
            at: six_digits(100.0 * share),
            ..all[(share * all.len() as f64) as usize].clone()
        };
        (0..count).map(|rank| at_share((rank as f64 + 0.5) / count as f64)).collect()
    }

    /// The points of every zip plot and [`SampleFigure`] whose cells were run. The latter's sample is drawn again and refitted, so that no
    /// replication need store a curve. A fit that fails is left out, and named in the `warnings`.
    fn sample_curves(&self, warnings: &mut BTreeMap<String, usize>) -> Vec<SamplePoint> {
        let mut points = Vec::new();
        for figure in &self.experiment().presentation().figures {
            let panels = figure.zip_cells.iter().zip(&figure.zips);
            points.extend(panels.flat_map(|(&cell, (values, _))| self.zipped(figure, cell, values)));
        }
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

    /// The replication with the median error, among those that have all the outcomes; of two, the lower.
    fn median_replication(&self, figure: &SampleFigure) -> Option<usize> {
        let mut errors: BTreeMap<usize, Vec<f64>> = BTreeMap::new();
        for &(cell, ref outcome) in &figure.ranked_by {
            self.reps.get(&cell)?;
            for record in self.records(cell) {
                let error = record.value(outcome);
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
        let generator = self.experiment().designs[cell.design].generator();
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

/// The cell and the outcome of a term's values, and of the values that they are paired with, if any.
fn inputs(term: &Entry) -> impl Iterator<Item = (usize, &Outcome)> {
    let own = [&term.outcome].into_iter().chain(&term.partners).map(|outcome| (term.cell, outcome));
    own.chain(term.null_cell.map(|cell| (cell, &term.outcome)))
}

/// How often each text occurs.
fn counted(texts: impl Iterator<Item = String>) -> BTreeMap<String, usize> {
    let mut counts = BTreeMap::new();
    texts.for_each(|text| *counts.entry(text).or_default() += 1);
    counts
}

/// Far more digits than Monte Carlo error leaves, and few enough that processors which round differently
/// write the same file.
pub(crate) fn six_digits(value: f64) -> f64 {
    format!("{value:.5e}").parse().unwrap_or(value)
}
