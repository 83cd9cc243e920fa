//! Where the curves are evaluated.

use varcoef_models::quantile;
use varcoef_syntax::{Piece, message};

use crate::analysis::Analysis;
use crate::contract::Structure;
use crate::error::{Error, Result};
use crate::model::Role;

const MOST_POINTS: usize = 10_000;
const DEFAULT_POINTS: usize = 41;
const MOST_DEFAULT_PERIODS: usize = 200;
/// The quantiles between which a curve runs by default.
pub(super) const MIDDLE: [f64; 2] = [0.025, 0.975];
const AT: Piece = Piece::Argument("at");

/// Points along one smoothing variable.
pub(crate) struct Path {
    /// Its position among them.
    pub variable: usize,
    /// Each point's coordinates.
    pub points: Vec<Vec<f64>>,
}

impl Path {
    /// Its variable's value at each point.
    pub fn positions(&self) -> impl Iterator<Item = f64> {
        self.points.iter().map(|point| point[self.variable])
    }
}

/// The points of all the paths, as a column for each variable.
pub(crate) fn by_variable<'a>(paths: impl Iterator<Item = &'a Path> + Clone) -> Vec<Vec<f64>> {
    let all = || paths.clone().flat_map(|path| &path.points);
    (0..all().next().map_or(0, Vec::len))
        .map(|variable| all().map(|point| point[variable]).collect())
        .collect()
}

impl Analysis {
    pub(super) fn is_over_time(&self) -> bool {
        self.description().needs.structure == Structure::OverTime
    }

    /// What the smoothing `variable` at this position is called.
    pub(crate) fn name_of(&self, variable: usize) -> &str {
        self.dataset.names.of(Role::Moderator).get(variable).map_or("t/T", String::as_str)
    }

    /// t/T and the label of each period that occurs.
    pub(super) fn times(&self) -> impl Iterator<Item = (f64, &String)> {
        let periods = self.dataset.sample.shape.periods as f64;
        self.dataset.period_labels.iter().map(move |(period, label)| ((period + 1) as f64 / periods, label))
    }

    pub(super) fn sorted_moderators(&self) -> Vec<Vec<f64>> {
        let mut sorted = self.dataset.sample.z.clone();
        sorted.iter_mut().for_each(|column| column.sort_unstable_by(f64::total_cmp));
        sorted
    }

    /// One path through the points `at`, or without any the default one along each smoothing variable.
    pub(crate) fn paths(&self, at: &[String]) -> Result<Vec<Path>> {
        self.paths_named(at, AT)
    }

    /// The same for the points of another `argument`.
    pub(super) fn paths_named(&self, at: &[String], argument: Piece) -> Result<Vec<Path>> {
        let sorted = self.sorted_moderators();
        let medians: Vec<f64> = sorted.iter().map(|column| quantile(column, 0.5)).collect();
        let mistake = |text: String| Err(Error::input(message!(argument.clone(), text)));
        let points = if at.len() > MOST_POINTS {
            return mistake(format!(" has {} points, past the limit of {MOST_POINTS}", at.len()));
        } else if self.is_over_time() && at.is_empty() {
            let stride = self.dataset.period_labels.len().div_ceil(MOST_DEFAULT_PERIODS);
            self.times().step_by(stride).map(|(tau, _)| vec![tau]).collect()
        } else if self.is_over_time() {
            at.iter().map(|text| self.point_in_time(text.trim(), &argument)).collect::<Result<_>>()?
        } else if at.is_empty() {
            return Ok(sorted
                .iter()
                .enumerate()
                .map(|(variable, column)| middle(variable, column, &medians))
                .collect());
        } else if sorted.is_empty() {
            return mistake(format!(
                " has no effect on `{}`, whose coefficients are constant",
                self.description().name
            ));
        } else {
            at.iter().map(|text| self.point(text.trim(), &medians, &argument)).collect::<Result<_>>()?
        };
        Ok(vec![Path { variable: 0, points }])
    }

    fn point_in_time(&self, text: &str, argument: &Piece) -> Result<Vec<f64>> {
        let share = number(text).filter(|tau| (0.0..=1.0).contains(tau));
        let tau = share.or_else(|| Some(self.times().find(|(_, label)| *label == text)?.0));
        let example = self.times().next().map_or("", |(_, label)| label);
        tau.map(|tau| vec![tau]).ok_or_else(|| {
            bad_point(
                argument,
                text,
                format!("neither t/T, from 0 to 1, nor a period of the sample such as {example}"),
            )
        })
    }

    fn point(&self, text: &str, medians: &[f64], argument: &Piece) -> Result<Vec<f64>> {
        match text.split(':').map(number).collect::<Option<Vec<f64>>>() {
            Some(given) if given.len() == 1 || given.len() == medians.len() => {
                Ok([&given, &medians[given.len()..]].concat())
            }
            _ => {
                let variables = self.dataset.names.listed(Role::Moderator);
                Err(bad_point(
                    argument,
                    text,
                    format!("not a number, nor one for each of {variables} with `:` between them"),
                ))
            }
        }
    }
}

/// Even steps over the middle 95% of one `sorted` variable, with the others at their `medians`.
pub(super) fn middle(variable: usize, sorted: &[f64], medians: &[f64]) -> Path {
    let [low, high] = MIDDLE.map(|probability| quantile(sorted, probability));
    let point = |step: usize| {
        let mut point = medians.to_vec();
        point[variable] = (low + (high - low) * step as f64 / (DEFAULT_POINTS - 1) as f64).min(high);
        point
    };
    Path { variable, points: (0..DEFAULT_POINTS).map(point).collect() }
}

fn number(text: &str) -> Option<f64> {
    text.trim().parse::<f64>().ok().filter(|number| number.is_finite())
}

fn bad_point(argument: &Piece, text: &str, what: String) -> Error {
    Error::input(message!(argument.clone(), ": `", Piece::value(text), "` is ", what))
}
