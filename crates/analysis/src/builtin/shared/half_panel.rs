//! The half-panel jackknife (Dhaene and Jochmans 2015), against Nickell's bias.
//!
//! Where a regressor follows past errors, fitting each unit's own effects biases a fit `a` by about B/T. A fit `b` in
//! which each half of a unit's rows has effects of its own has twice that bias, so 2a - b has none of that order.
//! With errors of equal variance Var(2a - b) = Var(b), so the intervals are b's, recentred.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::multiway::interact;
use varcoef_models::{PointError, Timeline};

use crate::builtin::multiway::effects::{Effects, absorbs, joint_labels};
use crate::contract::Warning;
use crate::{Band, Estimator, Failure, FitRequest, Fitted, FittedCurve, Refusal, Term, Tuned};

/// Below this t ratio of feedback, the bias is a small part of a standard error.
const PLAIN_FEEDBACK: f64 = 4.0;

const FEEDBACK: &str = "a regressor or control responds to the last period's error, which biases a fit with \
                        effects for each unit (Nickell's bias)";

/// What a model fits for each unit alone.
pub(crate) enum Own {
    /// Those of these fixed effects whose levels each lie within a unit.
    Effects(Effects),
    /// This many loadings and coefficients.
    Parameters(usize),
}

/// An estimator, corrected where the data call for it.
///
/// A lag of the response moves the estimates. Other feedback is known only from a test, so it only widens their errors by the
/// whole correction. The residuals are always the plain fit's.
pub(crate) struct HalfPanel<E> {
    pub plain: E,
    pub own: Own,
    /// Whether the errors may be dependent. Only then is other feedback looked for.
    pub is_dependent: bool,
}

impl<E: Estimator> HalfPanel<E> {
    /// The parameters of each unit's own, if it has any and the curves are shared.
    fn own_parameters(&self, sample: &Sample) -> Option<usize> {
        let count = match &self.own {
            Own::Effects(effects) => {
                usize::from(effects.labels(sample, false).iter().any(|effect| absorbs(effect, &sample.unit)))
            }
            Own::Parameters(count) => *count,
        };
        (count > 0 && sample.shape.units > 1 && !self.plain.is_by_unit()).then_some(count)
    }

    /// The sample in which each half of a unit's rows is a unit. The clusters stay whole.
    fn halved<'a>(&self, sample: &Sample<'a>) -> Sample<'a> {
        let halves = |rows: &[usize]| {
            let count = rows.len();
            (0..count).map(move |row| usize::from(2 * row >= count))
        };
        let half: Vec<usize> = sample.unit.chunk_by(|a, b| a == b).flat_map(halves).collect();
        let mut halved = sample.clone();
        if let Own::Effects(effects) = &self.own {
            halved.effects = effects.crossed(sample);
            let own = halved.effects.iter_mut().filter(|effect| absorbs(&joint_labels(effect), &sample.unit));
            own.for_each(|effect| effect.push(half.clone()));
        }
        if halved.clusters.is_empty() {
            halved.clusters.push(sample.unit.clone());
        }
        halved.unit = interact(&[&sample.unit, &half]);
        halved.unit_labels.clear();
        halved.shape.units = halved.unit.last().map_or(0, |last| last + 1);
        halved.shape.partners = 1;
        halved.shape.balanced = false;
        halved.count_columns();
        halved
    }

    /// The fit on the halves, with the share of the correction that counts as one more standard error.
    fn on_halves(&self, sample: &Sample, request: &FitRequest, own: usize) -> Result<(Fitted, f64), String> {
        let length = sample.y.len() as f64 / sample.unit.chunk_by(|a, b| a == b).count() as f64;
        let needed = 2 * (own + 1);
        if length < needed as f64 {
            return Err(format!("that needs {needed} rows a unit, and there are {length:.1}"));
        }
        let fitted = self.plain.fit(&self.halved(sample), &FitRequest { residuals: false, ..*request });
        // The bias that is left is of the order of the correction times the share of a unit's rows that it uses up.
        Ok((fitted.map_err(|failure| format!("there, {failure}"))?, (own + 1) as f64 / length))
    }
}

impl<E: Estimator> Tuned for HalfPanel<E> {
    fn bytes_per_row(&self, shape: &Shape) -> usize {
        self.plain.bytes_per_row(shape) + 100 + 8 * (shape.regressors + shape.controls)
    }

    fn terms(&self, shape: &Shape) -> Vec<Term> {
        self.plain.terms(shape)
    }

    fn rules_out(&self, outcome: &str) -> Option<&'static str> {
        self.plain.rules_out(outcome)
    }
}

impl<E: Estimator> Estimator for HalfPanel<E> {
    fn fit(&self, sample: &Sample, request: &FitRequest) -> Result<Fitted, Failure> {
        let Some((own, times)) = self.own_parameters(sample).zip(sample.times()) else {
            return self.plain.fit(sample, request);
        };
        let residuals = request.residuals || self.is_dependent;
        let mut fitted = self.plain.fit(sample, &FitRequest { residuals, ..*request })?;
        let timeline = Timeline::new(&sample.unit, &times)?;
        let columns: Vec<&[f64]> = sample.x.iter().chain(&sample.controls).map(Vec::as_slice).collect();
        let is_plain = |ratio: &f64| ratio.abs() > PLAIN_FEEDBACK;

        if let Some(lag) = timeline.lag_among(&columns, &sample.y) {
            let cause = format!(
                "a regressor or control is the response at lag {lag}, which biases a fit with effects for each unit \
                 (Nickell's bias)"
            );
            if matches!(self.own, Own::Parameters(2..)) && !self.is_dependent {
                return Err(Failure::new(format!(
                    "{cause}. With cross-section means that bias is random and common to all units, so the errors \
                     cannot be taken as independent"
                )));
            }
            let (halves, doubt) = self.on_halves(sample, request, own).map_err(|reason| {
                Failure::new(format!("{cause}. The correction fits each half of a unit's rows, but {reason}"))
            })?;
            fitted.uncorrected =
                Some(fitted.constants.iter().map(|(term, band)| (*term, band.estimate)).collect());
            Correction { doubt, moves_estimates: true, confidence: request.confidence }
                .apply(&mut fitted, halves);
            fitted
                .details
                .notes
                .push(format!("{cause}; the half-panel jackknife corrects the estimates").into());
        } else if self.is_dependent && timeline.feedback(&columns, &fitted.residuals).iter().any(is_plain) {
            match self.on_halves(sample, request, own) {
                Ok((halves, _)) => {
                    Correction { doubt: 1.0, moves_estimates: false, confidence: request.confidence }
                        .apply(&mut fitted, halves);
                    let note =
                        format!("{FEEDBACK}; the standard errors allow for it by the half-panel jackknife");
                    fitted.details.notes.push(note.into());
                }
                Err(reason) => {
                    let warning = format!(
                        "{FEEDBACK}, and the intervals do not allow for it. The correction fits each half of a unit's \
                         rows, but {reason}"
                    );
                    fitted.details.warnings.push(Warning::new("feedback", warning));
                }
            }
        }
        Ok(fitted)
    }

    fn is_by_unit(&self) -> bool {
        self.plain.is_by_unit()
    }

    fn corrects_curves(&self) -> bool {
        self.plain.corrects_curves()
    }

    fn check_scoring(&self, shape: &Shape) -> Result<(), Refusal> {
        self.plain.check_scoring(shape)
    }
}

struct Correction {
    /// The share of the correction that is added to the standard error, in squares.
    doubt: f64,
    moves_estimates: bool,
    confidence: f64,
}

impl Correction {
    fn apply(&self, fitted: &mut Fitted, halves: Fitted) {
        for (term, band) in &mut fitted.constants {
            let split = halves.constants.iter().find(|other| other.0 == *term);
            *band = self.band(band, split.map(|(_, split)| split));
        }
        for curve in &mut fitted.curves {
            self.curve(curve, halves.curves.iter().find(|other| other.term == curve.term));
        }
    }

    /// What the halves cannot estimate keeps its plain estimate, without an interval.
    fn band(&self, plain: &Band, split: Option<&Band>) -> Band {
        let Some(split) = split else { return Band::new(plain.estimate, None, self.confidence) };
        let change = plain.estimate - split.estimate;
        let estimate = self.estimate(plain.estimate, change);
        let standard_error = split.standard_error.map(|error| error.hypot(self.doubt * change));
        // At least 1 also where both errors are zero.
        let widening =
            standard_error.zip(split.standard_error).map_or(1.0, |(wide, error)| (wide / error).max(1.0));
        let ends = split.ends.map(|ends| ends.map(|end| estimate + widening * (end - split.estimate)));
        Band { estimate, standard_error, ends, ..*split }
    }

    fn estimate(&self, plain: f64, change: f64) -> f64 {
        if self.moves_estimates { plain + change } else { plain }
    }

    /// A point that the halves cannot estimate is missing.
    fn curve(&self, curve: &mut FittedCurve, split: Option<&FittedCurve>) {
        let point = |(point, plain): (usize, &Option<PointError>)| {
            let (plain, mut split) = (plain.as_ref()?, split?.errors.get(point)?.clone()?);
            let change = plain.estimate - split.estimate;
            split.estimate = self.estimate(plain.estimate, change);
            split.standard_error = split.standard_error.hypot(self.doubt * change);
            Some(split)
        };
        let mut corrected = FittedCurve::corrected(
            curve.term,
            curve.unit,
            curve.errors.iter().enumerate().map(point),
            self.confidence,
        );
        if self.moves_estimates {
            corrected.uncorrected = curve.bands.iter().map(|band| band.map(|band| band.estimate)).collect();
        }
        *curve = corrected;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_curve_and_its_intervals_move_away_from_the_fit_on_halves() {
        let curve = |estimate: f64, error: f64| {
            FittedCurve::corrected(
                Term::Regressor(0),
                None,
                [Some(PointError::new(estimate, vec![error], 1e9))],
                0.95,
            )
        };
        for (moves_estimates, estimate) in [(true, 4.5), (false, 2.5)] {
            let mut plain = curve(2.5, 0.1);
            Correction { doubt: 0.2, moves_estimates, confidence: 0.95 }
                .curve(&mut plain, Some(&curve(0.5, 0.3)));
            let band = plain.bands[0].unwrap();
            assert_eq!((band.estimate, plain.uncorrected.is_empty()), (estimate, !moves_estimates));
            assert!((band.ends.unwrap()[1] - (estimate + 1.96 * 0.5)).abs() < 1e-3, "{band:?}");
        }
    }
}
