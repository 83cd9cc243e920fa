//! One coefficient, perhaps at one point, and how an estimate of it is scored.

use varcoef_dgp::{Sample, Shape};
use varcoef_syntax::{Parameter, Settings};

use super::{Band, Failure, Outcomes, Refusal, Score};
use crate::model::Term;

/// The outcomes from here on in [`Target::OUTCOMES`] need the true coefficient.
const FIRST_WITH_TRUTH: usize = 6;

/// What an estimate is an estimate of: the coefficient that the setting `term` names, at the point `at` if that is set.
#[derive(Clone, Debug)]
pub struct Target {
    term: Term,
    point: Vec<f64>,
}

impl Target {
    /// What [`Target::score`] gives.
    pub const OUTCOMES: [&'static str; 11] = [
        "estimate",
        "se",
        "lower",
        "upper",
        "length",
        "significant",
        "bias",
        "rmse",
        "amse",
        "coverage",
        "t_ratio",
    ];

    /// `term` counts the regressors and then the controls from 1, and 0 is the intercept. `at` has a number for each
    /// smoothing variable.
    pub fn parameters() -> [Parameter; 2] {
        [Parameter::count("term", 1, 0, 1000), Parameter::text("at", "")]
    }

    /// Reads [`Target::parameters`], which may be absent.
    pub fn read(settings: &Settings, shape: &Shape) -> Result<Self, Refusal> {
        let term = match settings.count("term").unwrap_or(1).checked_sub(1) {
            None => Term::Intercept,
            Some(position) if position < shape.regressors => Term::Regressor(position),
            Some(position) if position < shape.regressors + shape.controls => {
                Term::Control(position - shape.regressors)
            }
            // A process without regressors may still have something to estimate.
            Some(0) => Term::Intercept,
            Some(_) => {
                let message = format!(
                    "`term` counts `x` and then `controls`, and the process has only {}",
                    shape.regressors + shape.controls
                );
                return Err(Refusal::new(&["term", "coefficient"], message));
            }
        };
        let text = settings.text("at");
        let number = |item: &str| item.trim().parse().ok().filter(|number: &f64| number.is_finite());
        let point: Option<Vec<f64>> = text.split_terminator(',').map(number).collect();
        let expected = shape.states.max(1);
        match point.filter(|point| [0, expected].contains(&point.len())) {
            Some(point) => Ok(Self { term, point }),
            None if expected == 1 => {
                Err(Refusal::new(&["at"], format!("`at` must be a number, not `{text}`")))
            }
            None => {
                let message =
                    format!("`at` needs a number for each of the {expected} in `z`, as in \"0, 1\"");
                Err(Refusal::new(&["at"], message))
            }
        }
    }

    /// Refuses an `outcome` that needs a true coefficient which the process does not state.
    pub fn check_outcome(&self, shape: &Shape, outcome: &str) -> Result<(), Refusal> {
        if !Self::OUTCOMES[FIRST_WITH_TRUTH..].contains(&outcome) {
            Ok(())
        } else if !shape.knows_coefficients {
            let message = format!("`{outcome}` is measured against `coefficients`, which the process lacks");
            Err(Refusal::new(&["process"], message))
        } else if !matches!(self.term, Term::Regressor(_)) {
            let message = format!("`{outcome}` needs a `term` in `x`, since no other has a true coefficient");
            Err(Refusal::new(&["term"], message))
        } else {
            Ok(())
        }
    }

    /// A value for each of [`Target::OUTCOMES`].
    ///
    /// At a point, the truth is the mean of the units' coefficients there. Without one, each row's own coefficient
    /// counts in turn.
    pub fn score(&self, band: &Band, sample: &Sample) -> Outcomes {
        self.score_unit(band, sample, None)
    }

    /// The same, against one `unit`'s own coefficient if it is given.
    pub(crate) fn score_unit(&self, band: &Band, sample: &Sample, unit: Option<usize>) -> Outcomes {
        let mut score = Score::default();
        self.truths(sample, unit)?.into_iter().for_each(|truth| score.add([band.error(truth)]));
        Ok(vec![
            Some(band.estimate),
            band.standard_error,
            band.ends.map(|[lower, _]| lower),
            band.ends.map(|[_, upper]| upper),
            band.ends.map(|[lower, upper]| upper - lower),
            band.error(0.0).1.map(|holds_zero| f64::from(!holds_zero)),
            score.bias(),
            score.rmse(),
            score.mse(),
            score.coverage(),
            score
                .bias()
                .zip(band.standard_error.filter(|&error| error > 0.0))
                .map(|(bias, error)| bias / error),
        ])
    }

    pub(crate) fn term(&self) -> Term {
        self.term
    }

    /// Empty if `at` is not set.
    pub(crate) fn point(&self) -> &[f64] {
        &self.point
    }

    fn truths(&self, sample: &Sample, unit: Option<usize>) -> Result<Vec<f64>, Failure> {
        let (Term::Regressor(position), true) = (self.term, sample.shape.knows_coefficients) else {
            return Ok(Vec::new());
        };
        if self.point.is_empty() {
            return Ok(sample.true_coefficients_by_row()?.swap_remove(position));
        }
        let moderators: Vec<&[f64]> = self.point.chunks(1).take(sample.shape.states).collect();
        let by_unit = sample.true_coefficients(&moderators)?.swap_remove(position);
        let mean = by_unit.iter().sum::<f64>() / by_unit.len() as f64;
        Ok(vec![unit.map_or(mean, |unit| by_unit[unit])])
    }
}
