//! The half-panel jackknife (Dhaene and Jochmans 2015), against Nickell's bias.
//!
//! Where a regressor follows past errors, fitting each unit's own effects biases a fit `a` by about B/T. A fit `b` in
//! which each half of a unit's rows has effects of its own has twice that bias, so 2a - b has none of that order.
//! With errors of equal variance Var(2a - b) = Var(b), so the intervals are b's, recentred.

use crate::feedback::Timeline;
use crate::labels::{interact, lies_within};
use crate::{Caution, Error, Estimate, FitRequest, Fitted, FittedCurve, PointError, Result, Sample};

/// Below this t ratio of feedback, the bias is a small part of a standard error.
const PLAIN_FEEDBACK: f64 = 4.0;

const FEEDBACK: &str = "a regressor or control responds to the last period's error, which biases a fit with \
                        effects for each unit (Nickell's bias)";

/// An estimator, corrected where the data call for it.
///
/// A lag of the response moves the estimates. Other feedback is known only from a test, so it only widens their errors by the
/// whole correction. The residuals are always the plain fit's.
pub(super) struct HalfPanel<'a> {
    pub plain: &'a dyn Fn(&Sample, &FitRequest) -> Result<Fitted>,
    /// The intercepts, loadings and slopes that the model fits for each unit alone.
    pub unit_parameters: usize,
    /// Whether the errors may be dependent. Only then is other feedback looked for.
    pub is_dependent: bool,
}

/// 1 if some fixed effect of the `sample` gives each unit an intercept of its own, and otherwise 0.
pub(super) fn unit_intercepts(sample: &Sample) -> usize {
    usize::from(sample.effect_levels().iter().any(|effect| lies_within(effect, &sample.unit)))
}

impl HalfPanel<'_> {
    pub fn fit(&self, sample: &Sample, request: &FitRequest) -> Result<Fitted> {
        let times = match sample.times() {
            Some(times) if self.unit_parameters > 0 && sample.shape().units > 1 => times,
            _ => return (self.plain)(sample, request),
        };
        let residuals = request.residuals || self.is_dependent;
        let mut fitted = (self.plain)(sample, &FitRequest { residuals, ..*request })?;
        let timeline = Timeline::new(&sample.unit, &times);
        let columns: Vec<&[f64]> = sample.named_columns().map(|(_, column)| column).collect();
        let is_plain = |ratio: &f64| ratio.abs() > PLAIN_FEEDBACK;
        let confidence = request.confidence;
        if let Some(lag) = timeline.lag_among(&columns, &sample.y) {
            let cause = format!(
                "a regressor or control is the response at lag {lag}, which biases a fit with effects for each unit \
                 (Nickell's bias)"
            );
            if self.unit_parameters > 1 && !self.is_dependent {
                return Err(Error::Other(format!(
                    "{cause}. With cross-section means that bias is random and common to all units, so the errors \
                     cannot be taken as independent"
                )));
            }
            let (halves, doubt) = self.on_halves(sample, request).map_err(|reason| {
                Error::Other(format!("{cause}. The correction fits each half of a unit's rows, but {reason}"))
            })?;
            fitted.uncorrected =
                Some(fitted.constants.iter().map(|(term, plain)| (*term, plain.value)).collect());
            Correction { doubt, moves_estimates: true, confidence }.apply(&mut fitted, &halves);
            fitted.details.notes.push(format!("{cause}; the half-panel jackknife corrects the estimates"));
        } else if self.is_dependent && timeline.feedback(&columns, &fitted.residuals).iter().any(is_plain) {
            match self.on_halves(sample, request) {
                Ok((halves, _)) => {
                    Correction { doubt: 1.0, moves_estimates: false, confidence }.apply(&mut fitted, &halves);
                    fitted.details.notes.push(format!("{FEEDBACK}; the standard errors allow for it by the half-panel jackknife"));
                }
                Err(reason) => fitted.details.cautions.push(Caution::Feedback(format!(
                    "{FEEDBACK}, and the intervals do not allow for it. The correction fits each half of a unit's \
                     rows, but {reason}"
                ))),
            }
        }
        Ok(fitted)
    }

    /// The fit on the halves, with the share of the correction that counts as one more standard error; or why there is none.
    fn on_halves(&self, sample: &Sample, request: &FitRequest) -> std::result::Result<(Fitted, f64), String> {
        let length = sample.rows() as f64 / sample.unit.chunk_by(|a, b| a == b).count() as f64;
        let needed = 2 * (self.unit_parameters + 1);
        if length < needed as f64 {
            return Err(format!("that needs {needed} rows a unit, and there are {length:.1}"));
        }
        let fitted = (self.plain)(&halved(sample), &FitRequest { residuals: false, test: false, ..*request });
        // The bias that is left is of the order of the correction times the share of a unit's rows that it uses up.
        Ok((fitted.map_err(|error| format!("there, {error}"))?, (self.unit_parameters + 1) as f64 / length))
    }
}

/// The sample in which each half of a unit's rows is a unit. The clusters stay whole.
fn halved(sample: &Sample) -> Sample {
    let halves = |rows: &[usize]| {
        let count = rows.len();
        (0..count).map(move |row| usize::from(2 * row >= count))
    };
    let half: Vec<usize> = sample.unit.chunk_by(|a, b| a == b).flat_map(halves).collect();
    let mut halved = sample.clone();

    for indices in &mut halved.effects {
        if lies_within(&interact(indices), &sample.unit) {
            indices.push(half.clone());
        }
    }
    if halved.clusters.is_empty() {
        halved.clusters.push(sample.unit.clone());
    }
    halved.unit = interact(&[&sample.unit, &half]);
    halved.layout.units = halved.unit.last().map_or(0, |last| last + 1);
    halved.layout.partners = 1;
    halved.layout.balanced = false;
    halved
}

struct Correction {
    /// The share of the correction that is added to the standard error, in squares.
    doubt: f64,
    moves_estimates: bool,
    confidence: f64,
}

impl Correction {
    fn apply(&self, fitted: &mut Fitted, halves: &Fitted) {
        for (term, plain) in &mut fitted.constants {
            let split = halves.constants.iter().find(|other| other.0 == *term);
            *plain = self.constant(plain, split.map(|(_, split)| split));
        }
        fitted.joint_errors.clone_from(&halves.joint_errors);
        for curve in &mut fitted.curves {
            self.curve(curve, halves.curves.iter().find(|other| other.term == curve.term));
        }
    }

    /// What the halves cannot estimate keeps its plain estimate, without an interval.
    fn constant(&self, plain: &Estimate, split: Option<&Estimate>) -> Estimate {
        let Some(split) = split else { return Estimate::new(plain.value, None, self.confidence) };
        let change = plain.value - split.value;
        let estimate = self.estimate(plain.value, change);
        let standard_error = split.standard_error.map(|error| error.hypot(self.doubt * change));
        // At least 1 also where both errors are zero.
        let widening =
            standard_error.zip(split.standard_error).map_or(1.0, |(wide, error)| (wide / error).max(1.0));
        let ends = split.ends.map(|ends| ends.map(|end| estimate + widening * (end - split.value)));
        let law = split.law.map(|[scale, freedom]| [widening * scale, freedom]);
        Estimate { value: estimate, standard_error, ends, law, ..*split }
    }

    fn estimate(&self, plain: f64, change: f64) -> f64 {
        if self.moves_estimates { plain + change } else { plain }
    }

    /// What the halves cannot estimate is missing.
    fn curve(&self, curve: &mut FittedCurve, split: Option<&FittedCurve>) {
        if self.moves_estimates {
            curve.uncorrected = curve.estimates.iter().map(|plain| plain.map(|plain| plain.value)).collect();
        }
        let mut split = split.cloned().unwrap_or_else(|| FittedCurve::new(curve.term, None, []));
        for (plain, split) in curve.linear.iter_mut().zip(&split.linear) {
            *plain = self.estimate(*plain, *plain - split);
        }
        let mut of_halves = all_errors(&mut split);
        for own in all_errors(curve) {
            *own = own.take().zip(of_halves.next().and_then(Option::take)).map(|(plain, split)| {
                let change = plain.estimate - split.estimate;
                let loadings = split.loadings().chain([self.doubt * change]).collect();
                PointError::new(self.estimate(plain.estimate, change), loadings, split.freedom)
            });
        }
        curve.estimates =
            curve.errors.iter().map(|own| Some(own.as_ref()?.at_level(self.confidence))).collect();
    }
}

fn all_errors(curve: &mut FittedCurve) -> impl Iterator<Item = &mut Option<PointError>> {
    let summaries = curve.summaries.iter_mut().map(|summary| &mut summary.1);
    curve.errors.iter_mut().chain(curve.derivatives.iter_mut().flatten()).chain(summaries)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_curve_and_its_intervals_move_away_from_the_fit_on_halves() {
        let curve = |estimate: f64, error: f64| {
            FittedCurve::with_covariance(
                crate::Term::Regressor(0),
                None,
                vec![Some(PointError::new(estimate, vec![error], 1e9))],
                0.95,
            )
        };
        for (moves_estimates, estimate) in [(true, 4.5), (false, 2.5)] {
            let mut plain = curve(2.5, 0.1);
            Correction { doubt: 0.2, moves_estimates, confidence: 0.95 }
                .curve(&mut plain, Some(&curve(0.5, 0.3)));
            let band = plain.estimates[0].unwrap();
            assert_eq!((band.value, plain.uncorrected.is_empty()), (estimate, !moves_estimates));
            assert!((band.ends.unwrap()[1] - (estimate + 1.96 * 0.5)).abs() < 1e-3, "{band:?}");
        }
    }
}
