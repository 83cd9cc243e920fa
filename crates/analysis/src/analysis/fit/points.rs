//! Where the curves are evaluated.

use std::collections::BTreeSet;

use varcoef_data::Times;
use varcoef_models::quantile;
use varcoef_syntax::{Piece, message};

use crate::analysis::Analysis;
use crate::contract::{Procedure, Structure};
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
    /// Through these `positions` of one variable, with the others as in `held`.
    pub(super) fn through(variable: usize, positions: Vec<f64>, held: &[f64]) -> Self {
        let point = |at: f64| [&held[..variable], &[at], &held[variable + 1..]].concat();
        Self { variable, points: positions.into_iter().map(point).collect() }
    }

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
    pub(crate) fn is_over_time(&self) -> bool {
        self.description().needs.structure == Structure::OverTime
    }

    /// What the smoothing `variable` at this position is called.
    pub(crate) fn name_of(&self, variable: usize) -> &str {
        self.dataset.names.of(Role::Moderator).get(variable).map_or("t/T", String::as_str)
    }

    /// t/T and the label of each period that occurs.
    pub(super) fn times(&self) -> impl Iterator<Item = (f64, &String)> {
        let periods = self.dataset.sample.shape().periods as f64;
        self.dataset.period_labels.iter().map(move |(period, label)| ((period + 1) as f64 / periods, label))
    }

    fn dates_of(&self, variable: usize) -> Option<&Times> {
        self.dataset.dates.get(variable)?.as_ref()
    }

    /// The label of the period at each point of a `path`. It is empty unless the path runs over time or along dates.
    pub(super) fn periods_along(&self, path: &Path) -> Vec<Option<String>> {
        let labels: Vec<(f64, String)> = match self.dates_of(path.variable) {
            Some(times) => {
                let periods: BTreeSet<usize> = times.periods().iter().flatten().copied().collect();
                periods
                    .into_iter()
                    .filter_map(|period| times.position(period).zip(times.label(period)))
                    .collect()
            }
            None if self.is_over_time() => self.times().map(|(tau, label)| (tau, label.clone())).collect(),
            None => return Vec::new(),
        };
        let label = |at: f64| {
            let (position, label) = labels.get(labels.partition_point(|own| own.0 < at - 1e-9))?;
            (position - at < 1e-9).then(|| label.clone())
        };
        path.positions().map(label).collect()
    }

    /// The distinct values among a `variable`'s `sorted` ones, if its curve has no meaning between them: they are dates, or
    /// too few for the default fit to bridge.
    fn own_values(&self, variable: usize, sorted: &[f64]) -> Option<Vec<f64>> {
        let mut values = sorted.to_vec();
        values.dedup();
        let are_few =
            values.len() <= DEFAULT_POINTS && self.description().procedure == Some(Procedure::Default);
        (are_few || self.dates_of(variable).is_some()).then_some(values)
    }

    /// A quantile of a `variable`'s `sorted` values at which its curve has a meaning.
    pub(super) fn quantile_of(&self, variable: usize, sorted: &[f64], share: f64) -> f64 {
        match self.own_values(variable, sorted) {
            Some(_) => sorted[(share * (sorted.len() - 1) as f64).round() as usize],
            None => quantile(sorted, share),
        }
    }

    pub(super) fn medians(&self, sorted: &[Vec<f64>]) -> Vec<f64> {
        sorted.iter().enumerate().map(|(variable, column)| self.quantile_of(variable, column, 0.5)).collect()
    }

    /// One `sorted` variable's own values from end to end, or else even steps over its middle 95%. The others are `held`.
    pub(super) fn default_path(&self, variable: usize, sorted: &[f64], held: &[f64]) -> Path {
        let positions: Vec<f64> = match self.own_values(variable, sorted) {
            Some(values) => {
                let (last, count) = (values.len() - 1, values.len().min(MOST_DEFAULT_PERIODS));
                (0..count).map(|step| values[step * last / (count - 1).max(1)]).collect()
            }
            None => {
                let [low, high] = MIDDLE.map(|probability| quantile(sorted, probability));
                let at =
                    |step: usize| (low + (high - low) * step as f64 / (DEFAULT_POINTS - 1) as f64).min(high);
                (0..DEFAULT_POINTS).map(at).collect()
            }
        };
        Path::through(variable, positions, held)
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

    /// The paths for the points `at`, which an error attributes to this `argument`.
    pub(super) fn paths_named(&self, at: &[String], argument: Piece) -> Result<Vec<Path>> {
        let sorted = self.sorted_moderators();
        let medians = self.medians(&sorted);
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
                .map(|(variable, column)| self.default_path(variable, column, &medians))
                .collect());
        } else if sorted.is_empty() {
            return mistake(format!(
                " has no effect on `{}`, whose coefficients are constant",
                self.description().name
            ));
        } else {
            at.iter()
                .map(|text| self.point(text.trim(), &sorted, &medians, &argument))
                .collect::<Result<_>>()?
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

    fn point(&self, text: &str, sorted: &[Vec<f64>], medians: &[f64], argument: &Piece) -> Result<Vec<f64>> {
        let value = |(variable, text): (usize, &str)| self.value(variable, sorted.get(variable)?, text);
        // A date may have colons of its own.
        let one = || Some(vec![value((0, text))?]);
        let each = text.split(':').enumerate().map(value).collect::<Option<Vec<f64>>>();
        if let Some(given) = each.filter(|given| given.len() == medians.len()).or_else(one) {
            return Ok([&given, &medians[given.len()..]].concat());
        }
        let kind = if self.dataset.dates.iter().any(Option::is_some) {
            "a date within the sample"
        } else {
            "a number"
        };
        let variables = self.dataset.names.listed(Role::Moderator);
        Err(bad_point(
            argument,
            text,
            format!("not {kind}, nor one for each of {variables} with `:` between them"),
        ))
    }

    /// A number, or for a `variable` of dates the first period from that date on. Among its `sorted` positions a number is itself.
    fn value(&self, variable: usize, sorted: &[f64], text: &str) -> Option<f64> {
        let dated = || {
            let times = self.dates_of(variable)?;
            let [start, _] = times.locate(text).filter(|&[_, end]| end > 0)?;
            times.position(times.periods().iter().flatten().copied().filter(|&period| period >= start).min()?)
        };
        let among = number(text).filter(|at| (sorted[0]..=sorted[sorted.len() - 1]).contains(at));
        among.or_else(dated).or(number(text))
    }
}

fn number(text: &str) -> Option<f64> {
    text.trim().parse::<f64>().ok().filter(|number| number.is_finite())
}

fn bad_point(argument: &Piece, text: &str, what: String) -> Error {
    Error::input(message!(argument.clone(), ": `", Piece::value(text), "` is ", what))
}
