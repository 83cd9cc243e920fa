//! The default fit.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::smooth::{Coefficient, Data, Fit};
use varcoef_syntax::Parameter;

use super::model::{Absorbed, Smooth, Taken, additive_effects, coefficient};
use crate::builtin::shared::{HalfPanel, constant_as_list, control_terms};
use crate::{
    Band, Description, Estimator, Failure, FitRequest, Fitted, FittedCurve, Refusal, Restriction,
    SettingsReader, Term, Tuned,
};

pub(super) struct Curves(Smooth);

impl Curves {
    pub fn description(name: &'static str, absorbed: Absorbed) -> Description {
        let title = match absorbed {
            Absorbed::Nothing | Absorbed::Effects => "Varying coefficients by penalised splines",
            Absorbed::Means => {
                "Varying coefficients by penalised splines, with loadings on the cross-section means"
            }
            Absorbed::MeansInEachUnit => {
                "Each unit's varying coefficients by penalised splines, beside the cross-section means"
            }
            Absorbed::Factors => "Varying coefficients by penalised splines, with estimated factors",
            Absorbed::UnitsOverTime => {
                "Coefficients that change over time, by penalised splines with unit effects"
            }
        };
        let mut description = absorbed.description(name, title);
        description
            .parameters
            .extend([Parameter::positive("edf", 2.0).without_default(), Parameter::text("constant", "")]);
        description.restrictions = vec![Restriction::Constant];
        description.derive = |request, settings| {
            Ok(additive_effects(request, settings)?
                .into_iter()
                .chain(constant_as_list(request, "constant"))
                .collect())
        };
        description
    }

    pub fn read(
        absorbed: Absorbed,
        settings: &SettingsReader,
        shape: &Shape,
    ) -> Result<HalfPanel<Self>, Refusal> {
        let mut smooth = Smooth::read(absorbed, settings, shape)?;
        smooth.model.constant = smooth.listed(settings, shape, &["constant"])?;
        smooth.model.edf = settings.number_if_any("edf");
        if smooth.model.edf.is_some_and(|edf| edf < 2.0) {
            return Err(Refusal::new(&["edf"], "`edf` must be at least 2, which is a line"));
        }
        Ok(HalfPanel {
            own: smooth.own(shape),
            is_dependent: !smooth.model.is_independent,
            plain: Self(smooth),
        })
    }

    /// Adds the coefficients of a `fit`, which is that of one `unit` or of all.
    fn add(&self, fitted: &mut Fitted, fit: &Fit, unit: Option<usize>, shape: &Shape, request: &FitRequest) {
        let trend = |term| {
            if term == Term::Intercept && self.0.absorbed == Absorbed::UnitsOverTime {
                Term::Trend
            } else {
                term
            }
        };
        let terms = self.0.terms(shape).into_iter().map(trend);
        let (mut constant, varying): (Vec<Term>, Vec<Term>) =
            terms.partition(|&term| self.0.model.constant.contains(&coefficient(term)));
        for term in varying {
            let own = coefficient(term);
            if let Some(note) = normalisation(fit, own).filter(|note| !fitted.details.notes.contains(note)) {
                fitted.details.notes.push(note);
            }
            let Some(curve) = fit.curve(own) else { continue };
            let value = |point: usize| curve.at(&request.points.iter().map(|z| z[point]).collect::<Vec<_>>());
            let points = (0..request.points.first().map_or(0, Vec::len)).map(value);
            fitted.curves.push(FittedCurve::corrected(term, unit, points, request.confidence));
        }
        if unit.is_none() {
            constant.retain(|&term| !fit.absorbs_level(coefficient(term)));
            constant.extend(control_terms(shape));
            let averages = fit.averages(&constant.iter().copied().map(coefficient).collect::<Vec<_>>());
            let bands = averages.iter().map(|value| Band::corrected(value, request.confidence));
            fitted.constants.extend(constant.into_iter().zip(bands));
        }
    }

    fn intervals_from(&self, sample: &Sample) -> &'static str {
        let is_series = self.is_by_unit() || sample.unit.first() == sample.unit.last();
        let has_time = sample.calendar.len() > 1 && !self.0.model.is_independent;
        let has_units = sample.unit.windows(2).any(|pair| pair[0] == pair[1]);
        match (is_series, has_time) {
            (true, true) => {
                "a covariance that allows for smoothing bias, unequal variances and serial correlation"
            }
            (false, true) if !has_units => {
                "a covariance that allows for smoothing bias, unequal variances and common shocks"
            }
            (false, true) => {
                "a covariance that allows for smoothing bias, correlation within units and common shocks"
            }
            (_, false) => "a covariance that allows for smoothing bias, unequal variances and any clusters",
        }
    }
}

/// What the effects do to a coefficient's curve.
fn normalisation(fit: &Fit, own: Coefficient) -> Option<varcoef_syntax::Message> {
    let note = match own {
        Coefficient::Intercept if fit.hides_intercept() => {
            "the smoothing variable's own effect is allowed for, but cannot be told from the effects or a regressor, so it has no curve".into()
        }
        _ if !fit.absorbs_level(own) => return None,
        Coefficient::Slope(position) => format!(
            "the effects absorb the level of regressor {}'s coefficient, so its curve shows only changes, and averages zero over the rows",
            position + 1
        ),
        _ => "the effects absorb the level of the smoothing variable's own effect, so its curve averages zero over the rows".into(),
    };
    Some(note.into())
}

impl Tuned for Curves {
    fn bytes_per_row(&self, shape: &Shape) -> usize {
        self.0.bytes_per_row(shape)
    }
}

impl Estimator for Curves {
    fn fit(&self, sample: &Sample, request: &FitRequest) -> Result<Fitted, Failure> {
        let Taken { data, rows } = self.0.take(sample);
        let parts: Vec<(Option<usize>, Data, Vec<usize>)> = if self.is_by_unit() {
            let positions: Vec<usize> = (0..rows.len()).collect();
            let units = positions.chunk_by(|&a, &b| data.unit[a] == data.unit[b]);
            units
                .map(|own| {
                    (Some(data.unit[own[0]]), data.take(own), own.iter().map(|&row| rows[row]).collect())
                })
                .collect()
        } else {
            vec![(None, data, rows)]
        };
        let mut fitted = Fitted::new(self.intervals_from(sample), crate::Details::default());
        fitted.residuals = vec![None; if request.residuals { sample.y.len() } else { 0 }];
        let (mut used, mut factors, mut edf, mut failure) = (Vec::new(), None, Vec::new(), None);
        for (unit, data, rows) in parts {
            let fit;
            (fit, factors) = match self.0.fit(data, &self.0.model) {
                Ok(found) => found,
                Err(error) => {
                    failure.get_or_insert(error);
                    continue;
                }
            };
            self.add(&mut fitted, &fit, unit, &sample.shape, request);
            let own = Taken::used(&rows, &fit);
            if request.residuals {
                own.iter()
                    .zip(fit.residuals())
                    .for_each(|(&row, residual)| fitted.residuals[row] = Some(residual));
            }
            used.extend(own);
            edf.push(fit.edf(if sample.x.is_empty() {
                Coefficient::Intercept
            } else {
                Coefficient::Slope(0)
            }));
        }
        if let Some(error) = failure.filter(|_| used.is_empty()) {
            return Err(error.into());
        } else if fitted.curves.is_empty() && fitted.constants.is_empty() {
            return Err(Failure::new(
                "the effects absorb the smoothing variable's own effect, and there is no regressor",
            ));
        }
        if matches!(self.0.absorbed, Absorbed::Effects | Absorbed::Means | Absorbed::MeansInEachUnit) {
            // Users take these methods' curves by position, with the slopes first.
            fitted.curves.sort_by_key(|curve| curve.term == Term::Intercept);
        }
        let edf = edf.iter().sum::<f64>() / edf.len() as f64;
        let notes = std::mem::take(&mut fitted.details.notes);
        fitted.details = self.0.details(sample, &used, factors).with("edf", (100.0 * edf).round() / 100.0);
        fitted.details.notes = notes;
        if !sample.controls.is_empty() && !self.is_by_unit() {
            fitted
                .details
                .notes
                .push("a control's coefficient may vary too; its mean over the rows is shown".into());
        }
        Ok(fitted)
    }

    fn is_by_unit(&self) -> bool {
        self.0.absorbed == Absorbed::MeansInEachUnit
    }

    fn corrects_curves(&self) -> bool {
        true
    }
}
