//! The test of the curves, for each kind of null.

use std::sync::Arc;

use super::Curves;
use crate::sample::take;
use crate::smooth::{Coefficient, Restriction, SmoothData, SmoothFit, SmoothNull, cross_section_means};
use crate::{Bootstrap, Details, Error, Result, Sample, Tested};

/// Units with neighbouring labels are often neighbours, and their effects alike. They are tried as this many clusters.
const NEIGHBOURHOODS: usize = 11;

/// What a [`CurveTest`] takes to be true.
#[derive(Clone)]
#[non_exhaustive]
pub enum Hypothesis {
    /// Each of these coefficients is restricted, and the others are free.
    Restricted(Vec<(Coefficient, Restriction)>),
    /// The sample's effects are random, but for those at these positions, which stay fixed.
    RandomEffects(Vec<usize>),
    /// Some combinations of the coefficients have a parametric form.
    Form(Form),
}

/// g(z, θ): from θ and the columns of z to a column for each restriction.
type Function = dyn Fn(&[f64], &[Vec<f64>]) -> Vec<Vec<f64>> + Send + Sync;

/// The null Rβ(z) = g(z, θ), where β holds any intercept and then the slopes.
#[derive(Clone)]
#[non_exhaustive]
pub struct Form {
    /// R, by rows.
    pub restriction: Vec<Vec<f64>>,
    /// Where the fit of θ starts.
    pub start: Vec<f64>,
    /// g; `None` if each combination is an unknown constant.
    pub function: Option<Arc<Function>>,
}

impl Form {
    /// Each row of the `restriction` gives a combination that does not vary.
    pub fn constant(restriction: Vec<Vec<f64>>) -> Self {
        Self { start: vec![0.0; restriction.len()], restriction, function: None }
    }

    /// The combinations equal `function`, whose parameters are fitted from `start`.
    pub fn new(
        restriction: Vec<Vec<f64>>,
        start: Vec<f64>,
        function: impl Fn(&[f64], &[Vec<f64>]) -> Vec<Vec<f64>> + Send + Sync + 'static,
    ) -> Self {
        Self { restriction, start, function: Some(Arc::new(function)) }
    }

    /// This null for the papers' tests on one series, whose smoothing variables are `z`.
    pub fn on_series<'a>(&'a self, z: &'a [Vec<f64>]) -> crate::series::SeriesNull<'a> {
        let is_identity = |(k, row): (usize, &Vec<f64>)| {
            row.len() == self.restriction.len()
                && row.iter().enumerate().all(|(l, &entry)| entry == f64::from(k == l))
        };
        if self.function.is_none() && self.restriction.iter().enumerate().all(is_identity) {
            return crate::series::SeriesNull::constant();
        }
        crate::series::SeriesNull::form(self.restriction.clone(), self.start.clone(), move |parameters| {
            match &self.function {
                Some(function) => function(parameters, z),
                None => parameters.iter().map(|&value| vec![value; z[0].len()]).collect(),
            }
        })
    }

    /// Recombines the terms' `columns` so that each restricted combination is the coefficient of one, by Gauss-Jordan steps on
    /// the columns of R. Also returns the positions of those columns.
    fn solved_for_restrictions(&self, mut columns: Vec<Vec<f64>>) -> (Vec<Vec<f64>>, Vec<usize>) {
        let rows = columns[0].len();
        columns
            .iter_mut()
            .enumerate()
            .for_each(|(k, column)| column.extend(self.restriction.iter().map(|row| row[k])));
        let mut pivots = Vec::new();
        for row in rows..rows + self.restriction.len() {
            let unused = (0..columns.len()).filter(|k| !pivots.contains(k));
            let pivot =
                unused.max_by(|&a, &b| columns[a][row].abs().total_cmp(&columns[b][row].abs())).unwrap_or(0);
            let scaled: Vec<f64> = columns[pivot].iter().map(|value| value / columns[pivot][row]).collect();
            for column in &mut columns {
                let weight = column[row];
                column.iter_mut().zip(&scaled).for_each(|(value, scaled)| *value -= weight * scaled);
            }
            columns[pivot] = scaled;
            pivots.push(pivot);
        }
        columns.iter_mut().for_each(|column| column.truncate(rows));
        (columns, pivots)
    }
}

/// The default test of a hypothesis about the curves.
#[derive(Clone)]
#[non_exhaustive]
pub struct CurveTest {
    /// The model.
    pub curves: Curves,
    /// The null.
    pub hypothesis: Hypothesis,
}

/// The fit, the null as it applies to that fit, the sample's rows that are used, and the details.
type Prepared = (SmoothFit, SmoothNull, Vec<usize>, Details);

impl CurveTest {
    /// The test of any `hypothesis`.
    pub fn new(curves: Curves, hypothesis: Hypothesis) -> Self {
        Self { curves, hypothesis }
    }

    /// The test that the slopes of the first so many `regressors` do not vary.
    pub fn of_constancy(curves: Curves, regressors: usize) -> Self {
        let constant = (0..regressors).map(|k| (Coefficient::Slope(k), Restriction::Constant));
        Self::new(curves, Hypothesis::Restricted(constant.collect()))
    }

    /// The statistic and its draws. Use [`crate::TestResult::monte_carlo_p_value`].
    pub fn run(&self, sample: &Sample, bootstrap: &Bootstrap) -> Result<Tested> {
        let (fit, null, _, details) = self.prepare(sample)?;
        Ok(Tested::new(fit.test(&null, bootstrap)?, details))
    }

    /// Each row's residual under the null. It is zero in a row that is left out.
    pub fn null_residuals(&self, sample: &Sample) -> Result<Vec<f64>> {
        let (fit, null, used, _) = self.prepare(sample)?;
        let mut all = vec![0.0; sample.rows()];
        used.into_iter().zip(fit.null_errors(&null)?).for_each(|(row, residual)| all[row] = residual);
        Ok(all)
    }

    fn prepare(&self, sample: &Sample) -> Result<Prepared> {
        sample.check_columns()?;
        let (mut data, rows) = self.curves.data(sample);
        let mut model = self.curves.model.clone();
        let mut null = SmoothNull::default();
        // For a parametric form, the columns that it multiplies.
        let mut multiplied = Vec::new();
        match &self.hypothesis {
            Hypothesis::Restricted(restrictions) => null.restrictions.clone_from(restrictions),
            Hypothesis::RandomEffects(fixed) => {
                null.excludes_extra = true;
                add_mundlak_means(&mut data, sample, fixed)?;
            }
            Hypothesis::Form(form) => {
                let ones = (!model.lacks_intercept).then(|| vec![1.0; rows.len()]);
                let columns: Vec<Vec<f64>> = ones.into_iter().chain(data.x.drain(..)).collect();
                crate::series::SeriesNull::check_restriction(&form.restriction, columns.len())?;
                let (mut columns, tested) = form.solved_for_restrictions(columns);
                multiplied = tested.iter().map(|&position| columns[position].clone()).collect();
                model.lacks_intercept |= columns[0].iter().any(|&value| value != columns[0][0]);
                let first = usize::from(!model.lacks_intercept);
                let coefficient = |position: usize| {
                    position.checked_sub(first).map_or(Coefficient::Intercept, Coefficient::Slope)
                };
                let restriction =
                    if form.function.is_some() { Restriction::Zero } else { Restriction::Constant };
                null.restrictions =
                    tested.iter().map(|&position| (coefficient(position), restriction)).collect();
                data.x = columns.split_off(first);
            }
        }
        model.keeps_origin = null.restrictions.iter().any(|&(coefficient, restriction)| {
            coefficient == Coefficient::Intercept && (restriction == Restriction::Zero || !data.x.is_empty())
        });
        model.has_splines_in_x =
            null.restrictions.iter().any(|&(_, restriction)| restriction == Restriction::LinearModel);
        let (fit, factors) = match &self.hypothesis {
            Hypothesis::Form(Form { function: Some(function), start, .. }) => {
                let term = |parameters: &[f64]| {
                    let values = function(parameters, &data.z);
                    (0..rows.len())
                        .map(|row| multiplied.iter().zip(&values).map(|(x, g)| x[row] * g[row]).sum())
                        .collect()
                };
                (
                    SmoothFit::about_form(&data, start, term, &null, |data| {
                        Ok(self.curves.solve(data, &model)?.0)
                    })?,
                    None,
                )
            }
            _ => self.curves.solve(data, &model)?,
        };
        let used = take(&rows, fit.used_rows());
        let details = self.curves.details(sample, &used, factors);
        Ok((fit, null, used, details))
    }
}

/// Mundlak (1978): if effects are random, the means of x and z in their levels add nothing to a model without them.
///
/// Leaves in `data` only the effects at the `fixed` positions, and makes the others' means its extra columns.
fn add_mundlak_means(data: &mut SmoothData, sample: &Sample, fixed: &[usize]) -> Result<()> {
    let fixed = sample.fixed_under_null(fixed)?;
    data.absorbed.retain(|effect| fixed.contains(&effect.levels));
    for levels in [sample.effect_levels(), sample.effect_margins()]
        .concat()
        .into_iter()
        .filter(|levels| !fixed.contains(levels))
    {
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
        return Err(Error::Other(
            "no regressor varies within the levels of a random effect, so there is nothing to compare".into(),
        ));
    }
    Ok(())
}
