//! Where the curves are evaluated.

use varcoef_models::quantile;

use crate::methods::Layout;
use crate::{Analysis, Error, Result};

const MOST_POINTS: usize = 10_000;
const DEFAULT_POINTS: usize = 41;

/// Points along one state: its position, and each point's coordinates.
pub(super) type Path = (usize, Vec<Vec<f64>>);

impl Analysis {
    pub(super) fn is_over_time(&self) -> bool {
        self.method.needs().layout == Layout::Panel
    }

    /// t/T and the label of each period that occurs.
    pub(super) fn times(&self) -> impl Iterator<Item = (f64, &String)> {
        self.dataset
            .period_labels
            .iter()
            .map(|(period, label)| ((period + 1) as f64 / self.dataset.sample.shape.periods as f64, label))
    }

    pub(super) fn paths(&self, at: &[String]) -> Result<Vec<Path>> {
        let mut states = self.dataset.sample.z.clone();
        states.iter_mut().for_each(|state| state.sort_by(f64::total_cmp));
        let medians: Vec<f64> = states.iter().map(|state| quantile(state, 0.5)).collect();
        if at.len() > MOST_POINTS {
            return Err(Error::input(format!(
                "--at has {} points, past the limit of {MOST_POINTS}",
                at.len()
            )));
        } else if !at.is_empty() && states.is_empty() && !self.is_over_time() {
            return Err(Error::input(format!(
                "--at has no effect on `{}`, whose coefficients are constant",
                self.method.name()
            )));
        } else if !at.is_empty() {
            return Ok(vec![(
                0,
                at.iter().map(|text| self.point(text.trim(), &medians)).collect::<Result<_>>()?,
            )]);
        } else if self.is_over_time() {
            return Ok(vec![(
                0,
                self.times()
                    .step_by(self.dataset.period_labels.len().div_ceil(200))
                    .map(|(tau, _)| vec![tau])
                    .collect(),
            )]);
        }
        let along = |(l, state): (usize, &Vec<f64>)| {
            let (low, high) = (quantile(state, 0.025), quantile(state, 0.975));
            let point = |step: usize| {
                let mut point = medians.clone();
                point[l] = (low + (high - low) * step as f64 / (DEFAULT_POINTS - 1) as f64).min(high);
                point
            };
            (l, (0..DEFAULT_POINTS).map(point).collect())
        };
        Ok(states.iter().enumerate().map(along).collect())
    }

    fn point(&self, text: &str, medians: &[f64]) -> Result<Vec<f64>> {
        let number = |text: &str| text.trim().parse::<f64>().ok().filter(|number| number.is_finite());
        if self.is_over_time() {
            let tau = number(text)
                .filter(|tau| (0.0..=1.0).contains(tau))
                .or_else(|| Some(self.times().find(|(_, label)| *label == text)?.0));
            let example = self.times().next().map_or("", |(_, label)| label);
            return tau.map(|tau| vec![tau]).ok_or_else(|| {
                Error::input(format!(
                    "--at: `{text}` is neither t/T, from 0 to 1, nor a period of the sample such as {example}"
                ))
            });
        }
        match text.split(':').map(number).collect::<Option<Vec<f64>>>() {
            Some(given) if given.len() == 1 || given.len() == medians.len() => {
                Ok([&given, &medians[given.len()..]].concat())
            }
            _ => Err(Error::input(format!(
                "--at: `{text}` is not a number, nor one for each of {} with `:` between them",
                self.dataset.names.z.join(", ")
            ))),
        }
    }
}
