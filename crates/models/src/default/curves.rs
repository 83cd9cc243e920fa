//! The fit of the curves: what is absorbed, and what is read off the penalised splines.

use super::half_panel::{HalfPanel, unit_intercepts};
use crate::sample::take;
use crate::smooth::{
    Coefficient, Effect, FEWEST_CLUSTERS, Restriction, SmoothData, SmoothEstimates, SmoothFit, SmoothModel,
    SmoothNull, cross_section_means,
};
use crate::{
    Bootstrap, Details, Error, Family, FitRequest, Fitted, FittedCurve, Result, Sample, Shape, Term,
    TestResult,
};

/// What the model allows for beside the curves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(clippy::exhaustive_enums, reason = "callers write its variants")]
pub enum Absorbed {
    /// Nothing: the rows are one series.
    Nothing,
    /// The sample's fixed effects, if it has any.
    Effects,
    /// Each unit's loadings on the cross-section means.
    Means {
        /// The lags of the means.
        lags: usize,
        /// Whether each unit has curves of its own.
        by_unit: bool,
    },
    /// Unit effects and estimated factors.
    Factors {
        /// The most factors to take from the regressors, and as many from the errors.
        most: Option<usize>,
        /// Whether the periods have effects too.
        has_period_effects: bool,
    },
    /// Unit effects, and z is t/T.
    UnitsOverTime,
}

/// The default fit of varying coefficients.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Curves {
    /// What is absorbed.
    pub absorbed: Absorbed,
    /// The choices about the curves and the errors.
    pub model: SmoothModel,
}

impl From<Term> for Coefficient {
    fn from(term: Term) -> Self {
        match term {
            Term::Intercept | Term::Trend => Self::Intercept,
            Term::Regressor(position) => Self::Slope(position),
            Term::Control(position) => Self::Control(position),
        }
    }
}

impl Curves {
    /// The model in which the data choose everything else.
    pub fn new(absorbed: Absorbed) -> Self {
        Self { absorbed, model: SmoothModel::default() }
    }

    /// Whether each unit has curves of its own.
    pub fn is_by_unit(&self) -> bool {
        matches!(self.absorbed, Absorbed::Means { by_unit: true, .. })
    }

    /// A unit's loadings on 1, on the observed factors and on the cross-section means with their `lags`.
    pub fn loadings(shape: &Shape, lags: usize) -> usize {
        1 + shape.factors
            + (shape.regressors + shape.moderators + shape.controls + shape.proxies) * (1 + lags)
    }

    /// The curves at the `request`'s points, and the coefficients that are constant.
    pub fn fit(&self, sample: &Sample, request: &FitRequest) -> Result<Fitted> {
        sample.check_columns()?;
        let moderators = if self.absorbed == Absorbed::UnitsOverTime { 1 } else { sample.z.len() };
        crate::error::check_points(request.points, moderators)?;
        let unit_parameters = match self.absorbed {
            Absorbed::Effects => unit_intercepts(sample),
            // The correction is for curves that the units share.
            Absorbed::Means { by_unit: true, .. } => 0,
            Absorbed::Means { lags, .. } => Self::loadings(&sample.shape(), lags),
            _ => 1,
        };
        let plain = |sample: &Sample, request: &FitRequest| self.plain_fit(sample, request);
        HalfPanel { plain: &plain, unit_parameters, is_dependent: !self.model.is_independent }
            .fit(sample, request)
    }

    fn plain_fit(&self, sample: &Sample, request: &FitRequest) -> Result<Fitted> {
        let (data, rows) = self.data(sample);
        let parts: Vec<(Option<usize>, SmoothData, Vec<usize>)> = if self.is_by_unit() {
            let positions: Vec<usize> = (0..rows.len()).collect();
            let units = positions.chunk_by(|&a, &b| data.unit[a] == data.unit[b]);
            units.map(|part| (Some(data.unit[part[0]]), data.take(part), take(&rows, part))).collect()
        } else {
            vec![(None, data, rows)]
        };
        let mut fitted = Fitted::new(self.intervals_from(sample), Details::default());
        fitted.residuals = vec![None; if request.residuals { sample.rows() } else { 0 }];
        let (mut used, mut factors, mut edf, mut failure) = (Vec::new(), None, Vec::new(), None);
        for (unit, data, rows) in parts {
            let refined = self.solve(data, &self.model).and_then(|(fit, count)| {
                factors = count;
                if request.test && unit.is_none() {
                    fitted.constancy = self.constancy(&fit, sample, request.seed);
                }
                fit.refined()
            });
            let fit = match refined {
                Ok(fit) => fit,
                Err(error) => {
                    failure.get_or_insert(error);
                    continue;
                }
            };
            self.add(&mut fitted, &fit, unit, sample, request);
            let rows = take(&rows, fit.used_rows());
            if request.residuals {
                rows.iter()
                    .zip(fit.residuals())
                    .for_each(|(&row, residual)| fitted.residuals[row] = Some(residual));
            }
            used.extend(rows);
            edf.push(fit.edf(if sample.x.is_empty() {
                Coefficient::Intercept
            } else {
                Coefficient::Slope(0)
            }));
        }
        if let (Some(error), true) = (failure, used.is_empty()) {
            return Err(error);
        } else if fitted.curves.is_empty() && fitted.constants.is_empty() {
            return Err(Error::Other(
                "the effects absorb the smoothing variable's own effect, and there is no regressor".into(),
            ));
        }
        if matches!(self.absorbed, Absorbed::Effects | Absorbed::Means { .. }) {
            // Users take these methods' curves by position, with the slopes first.
            fitted.curves.sort_by_key(|curve| curve.term == Term::Intercept);
        }
        let edf = edf.iter().sum::<f64>() / edf.len() as f64;
        let details = self.details(sample, &used, factors).with("edf", (100.0 * edf).round() / 100.0);
        Ok(Fitted { details, ..fitted })
    }

    /// What [`super::CurveTest`] gives for the null that no slope varies, or without a regressor b₀.
    fn constancy(
        &self,
        fit: &SmoothFit,
        sample: &Sample,
        seed: u64,
    ) -> Option<(Vec<Term>, Result<TestResult>)> {
        let mut terms = Term::list(sample.x.is_empty(), sample.x.len());
        terms.retain(|&term| !self.model.constant.contains(&term.into()));
        let restrictions = terms.iter().map(|&term| (term.into(), Restriction::Constant)).collect();
        let null = SmoothNull { restrictions, excludes_extra: false };
        (!terms.is_empty()).then(|| {
            (terms, Bootstrap::new(Bootstrap::USUAL_DRAWS, seed).and_then(|draws| fit.test(&null, &draws)))
        })
    }

    /// The rows that have all that is absorbed, and their positions in the `sample`.
    pub(super) fn data(&self, sample: &Sample) -> (SmoothData, Vec<usize>) {
        let mut data = SmoothData::new(sample.clone());
        let by_row = |by_period: &[f64]| take(by_period, &sample.period);
        let mut loadings: Vec<Vec<f64>> = sample.factors.iter().map(|factor| by_row(factor)).collect();
        match self.absorbed {
            Absorbed::Nothing | Absorbed::Factors { .. } => {}
            Absorbed::UnitsOverTime => {
                data.z = vec![sample.period.iter().map(|&period| sample.time(period)).collect()]
            }
            Absorbed::Means { lags, .. } => {
                for column in [&sample.x, &sample.z, &sample.controls, &sample.proxies].into_iter().flatten()
                {
                    let means = cross_section_means(&sample.period, column);
                    loadings.extend((0..=lags).map(|lag| by_row(&lagged(&means, &sample.calendar, lag))));
                }
            }
            Absorbed::Effects => {
                data.absorbed = sample
                    .effect_levels()
                    .into_iter()
                    .map(|levels| Effect::new(levels, Vec::new()))
                    .collect();
                let indices = sample.effects.iter().flatten();
                data.groupings = indices.filter(|index| is_cross_sectional(index, sample)).cloned().collect();
            }
        }
        let rows: Vec<usize> =
            (0..sample.rows()).filter(|&row| loadings.iter().all(|mean| !mean[row].is_nan())).collect();
        if self.absorbed != Absorbed::Effects && sample.shape().family != Family::Series {
            data.absorbed.push(Effect::new(sample.unit.clone(), loadings));
        }
        if let Absorbed::Factors { has_period_effects: true, .. } = self.absorbed {
            data.absorbed.push(Effect::new(sample.period.clone(), Vec::new()));
        }
        (if rows.len() < sample.rows() { data.take(&rows) } else { data }, rows)
    }

    /// The fit of a `model`, and the number of any estimated factors.
    pub(super) fn solve(&self, data: SmoothData, model: &SmoothModel) -> Result<(SmoothFit, Option<usize>)> {
        match self.absorbed {
            Absorbed::Factors { most, .. } => {
                SmoothFit::with_factors(data, model, most).map(|(fit, count)| (fit, Some(count)))
            }
            _ => Ok((SmoothFit::new(data, model)?, None)),
        }
    }

    /// What a fit or a test says of the model, where it `used` these rows of the sample.
    pub(super) fn details(&self, sample: &Sample, used: &[usize], factors: Option<usize>) -> Details {
        let mut details = Details::default();
        let mut reason =
            "a smoothing variable lies far out, beyond its middle 90% by half of that range".to_owned();
        details.chosen.extend(factors.map(|count| ("factors", count as f64)));
        if let Absorbed::Means { lags: lags @ 1.., .. } = self.absorbed {
            details.chosen.push(("mean_lags", lags as f64));
            reason += ", or the lags of the means do not exist";
        }
        if self.is_by_unit() {
            reason += ", or the unit's own rows cannot carry a curve";
        }
        let has_units = sample.shape().units >= FEWEST_CLUSTERS && !self.is_by_unit();
        details.is_clustered = has_units || !sample.clusters.is_empty();
        if used.len() < sample.rows() {
            let rows = (0..sample.rows()).filter(|row| used.binary_search(row).is_err());
            details.left_out = Some((reason, rows.collect()));
        }
        details
    }

    /// Adds the coefficients of a `fit`, which is that of one `unit` or of all.
    fn add(
        &self,
        fitted: &mut Fitted,
        fit: &SmoothFit,
        unit: Option<usize>,
        sample: &Sample,
        request: &FitRequest,
    ) {
        let mut terms = Term::list(!self.model.lacks_intercept, sample.x.len());
        if self.absorbed == Absorbed::UnitsOverTime && !self.model.lacks_intercept {
            terms[0] = Term::Trend;
        }
        let (mut constant, varying): (Vec<Term>, Vec<Term>) =
            terms.into_iter().partition(|&term| self.model.constant.contains(&term.into()));
        constant.retain(|&term| !fit.absorbs_level(term.into()));
        constant.extend(Term::controls(sample.controls.len()));
        constant.retain(|_| unit.is_none());
        fitted.curved.extend((0..sample.x.len()).filter(|&x| fit.is_curved(x)).map(Term::Regressor));
        let [curves, means] =
            [&varying, &constant].map(|terms| Vec::from_iter(terms.iter().map(|&term| term.into())));
        let SmoothEstimates { curves, means } = fit.estimates(&curves, &means, request.covariance);
        let point = |k: usize| request.points.iter().map(|z| z[k]).collect();
        let points: Vec<Vec<f64>> = (0..request.points.first().map_or(0, Vec::len)).map(point).collect();
        for (term, curve) in varying.into_iter().zip(curves).filter_map(|(term, curve)| Some((term, curve?)))
        {
            let values = points.iter().map(|point| curve.at(point)).collect();
            let mut own = FittedCurve::with_covariance(term, unit, values, request.confidence);
            own.is_relative = fit.absorbs_level(term.into());
            if request.summaries {
                own.summaries = curve.summaries();
            }
            if request.summaries && !sample.is_z_categorical {
                let along = |z| points.iter().map(|point| curve.derivative(point, z)).collect();
                (own.derivatives, own.linear) =
                    ((0..request.points.len()).map(along).collect(), curve.linear(&points));
            }
            fitted.curves.push(own);
        }
        for (term, mean) in constant.into_iter().zip(means).filter_map(|(term, mean)| Some((term, mean?))) {
            fitted.constants.push((term, mean.at_level(request.confidence)));
            fitted.joint_errors.push((term, mean));
        }
    }

    fn intervals_from(&self, sample: &Sample) -> &'static str {
        let is_independent = sample.calendar.len() <= 1 || self.model.is_independent;
        if is_independent && sample.clusters.is_empty() && (sample.is_series() || !sample.repeats_units()) {
            "a covariance that allows for smoothing bias and unequal variances"
        } else if is_independent {
            "a covariance that allows for smoothing bias, unequal variances and the clusters"
        } else if self.is_by_unit() || sample.is_series() {
            "a covariance that allows for smoothing bias, unequal variances and serial correlation"
        } else if sample.repeats_units() {
            "a covariance that allows for smoothing bias, correlation within units and common shocks"
        } else {
            "a covariance that allows for smoothing bias, unequal variances and common shocks"
        }
    }
}

/// Whether an index groups whole units, as the exporter does in a panel of country pairs.
fn is_cross_sectional(index: &[usize], sample: &Sample) -> bool {
    let neighbours = || {
        (1..index.len()).map(|row| (sample.unit[row] == sample.unit[row - 1], index[row] == index[row - 1]))
    };
    neighbours().all(|(in_unit, in_level)| in_level || !in_unit) && index != sample.unit
}

/// Each period's value from `lag` periods before it in the `calendar`, or NaN.
fn lagged(values: &[f64], calendar: &[usize], lag: usize) -> Vec<f64> {
    let earlier = |time: &usize| values.get(calendar.binary_search(&time.checked_sub(lag)?).ok()?).copied();
    calendar.iter().map(|time| earlier(time).unwrap_or(f64::NAN)).collect()
}
