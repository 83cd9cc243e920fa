//! The half-panel jackknife (Dhaene and Jochmans 2015), against Nickell's bias.
//!
//! Where a regressor follows past errors, fitting each unit's own effects biases a fit `a` by about B/T. A fit `b` in
//! which each half of a unit's rows has effects of its own has twice that bias, so 2a - b has none of that order.
//! With errors of equal variance Var(2a - b) = Var(b), so the intervals are b's, recentred.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::Timeline;
use varcoef_models::multiway::interact;

use crate::builtin::multiway::effects::{Effects, absorbs, joint_labels};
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
/// A lag of the response moves the estimates and their intervals. Other feedback is known only from a test, so it moves
/// the intervals alone, and they are stretched to reach the estimates. The residuals are always the plain fit's.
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
            if matches!(self.own, Own::Parameters(_)) && !self.is_dependent {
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
                Ok((halves, doubt)) => {
                    Correction { doubt, moves_estimates: false, confidence: request.confidence }
                        .apply(&mut fitted, halves);
                    let note = format!(
                        "{FEEDBACK}; the intervals allow for it by the half-panel jackknife, so an estimate need not \
                         lie in the middle of its own"
                    );
                    fitted.details.notes.push(note.into());
                }
                Err(reason) => {
                    let warning = format!(
                        "{FEEDBACK}, and the intervals do not allow for it. The correction fits each half of a unit's \
                         rows, but {reason}"
                    );
                    fitted.details.warnings.push(warning.into());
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
        let centre = plain.estimate + change;
        let estimate = if self.moves_estimates { centre } else { plain.estimate };
        let standard_error = split.standard_error.map(|error| error.hypot(self.doubt * change));
        // At least 1 also where both errors are zero.
        let widening =
            standard_error.zip(split.standard_error).map_or(1.0, |(wide, error)| (wide / error).max(1.0));
        let ends = split.ends.map(|ends| ends.map(|end| centre + widening * (end - split.estimate)));
        let ends = ends.map(|[lower, upper]| [lower.min(estimate), upper.max(estimate)]);
        Band { estimate, standard_error, ends, ..*split }
    }

    fn curve(&self, curve: &mut FittedCurve, split: Option<&FittedCurve>) {
        for (point, band) in curve.bands.iter_mut().enumerate() {
            *band = band.map(|plain| self.band(&plain, split.and_then(|split| split.bands[point].as_ref())));
        }
        for (point, (error, band)) in curve.errors.iter_mut().zip(&mut curve.bands).enumerate() {
            let of_split = split.and_then(|split| split.errors.get(point)?.clone());
            *error = error.take().zip(of_split).map(|(plain, mut split)| {
                let change = plain.centre - split.centre;
                split.centre = plain.centre + change;
                split.standard_error = split.standard_error.hypot(self.doubt * change);
                split
            });
            *band = band.map(|band| Band::corrected(band.estimate, error.as_ref(), self.confidence));
        }
    }
}

#[cfg(test)]
mod tests {
    use varcoef_models::PointError;

    use super::*;

    #[test]
    fn a_curve_and_its_intervals_move_away_from_the_fit_on_halves() {
        let curve = |estimate: f64, centre: f64, error: f64| {
            let point = (estimate, Some(PointError::new(centre, vec![error], 1e9)));
            FittedCurve::corrected(Term::Regressor(0), None, [Some(point)], 0.95)
        };
        for (moves_estimates, estimate) in [(true, 3.0), (false, 2.0)] {
            let mut plain = curve(2.0, 2.5, 0.1);
            Correction { doubt: 0.2, moves_estimates, confidence: 0.95 }
                .curve(&mut plain, Some(&curve(1.0, 0.5, 0.3)));
            let band = plain.bands[0].unwrap();
            let [lower, upper] = band.ends.unwrap();
            assert_eq!([band.estimate, lower], [estimate; 2]);
            assert!((upper - (4.5 + 1.96 * 0.5)).abs() < 1e-3, "{upper}");
        }
    }
}
