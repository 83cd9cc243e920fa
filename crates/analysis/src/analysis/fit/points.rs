//! Where the curves are evaluated, and what those points are called.

use std::collections::BTreeSet;

use rayon::prelude::*;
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
/// Those at which a table shows it.
const IN_A_TABLE: [f64; 5] = [0.1, 0.25, 0.5, 0.75, 0.9];
const QUARTILES: [f64; 2] = [0.25, 0.75];

/// Points along one smoothing variable.
pub(crate) struct Path {
    /// Its position among them.
    pub variable: usize,
    /// Each point's coordinates.
    pub points: Vec<Vec<f64>>,
    /// Whether the user gave them, so that the other variables may move too.
    pub is_given: bool,
}

impl Path {
    /// Through these `positions` of one variable, with the others as in `held`.
    fn through(variable: usize, positions: impl IntoIterator<Item = f64>, held: &[f64]) -> Self {
        let point = |at: f64| [&held[..variable], &[at], &held[variable + 1..]].concat();
        Self { variable, points: positions.into_iter().map(point).collect(), is_given: false }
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
}

/// The values that the smoothing variables take. A curve over time has the one variable t/T.
pub(crate) struct Domain<'a> {
    pub(super) analysis: &'a Analysis,
    pub(super) sorted: Vec<Vec<f64>>,
    medians: Vec<f64>,
    /// For each variable, its values that have names, rising: periods, or a factor's levels.
    named: Vec<Vec<(f64, String)>>,
}

impl<'a> Domain<'a> {
    pub fn new(analysis: &'a Analysis) -> Self {
        let dataset = &analysis.dataset;
        let periods = |times: &Times| {
            let periods: BTreeSet<usize> = times.periods().iter().flatten().copied().collect();
            periods.into_iter().filter_map(|period| times.position(period).zip(times.label(period))).collect()
        };
        let levels = || (0..).map(f64::from).zip(dataset.names.levels_of_z.clone()).collect();
        let mut named: Vec<Vec<_>> =
            dataset.dates.iter().map(|times| times.as_ref().map_or_else(levels, periods)).collect();
        let mut sorted = dataset.sample.z.clone();
        sorted.iter_mut().for_each(|column| column.par_sort_unstable_by(f64::total_cmp));
        if analysis.is_over_time() {
            let times = dataset
                .period_labels
                .iter()
                .map(|(period, label)| (dataset.sample.time(*period), label.clone()));
            named = vec![times.collect()];
            sorted = vec![named[0].iter().map(|time| time.0).collect()];
        }
        let mut domain = Self { analysis, sorted, medians: Vec::new(), named };
        domain.medians = (0..domain.sorted.len()).map(|variable| domain.quantile(variable, 0.5)).collect();
        domain
    }

    pub(super) fn is_categorical(&self) -> bool {
        self.analysis.dataset.sample.is_z_categorical
    }

    /// Whether a `variable` is the time, or holds dates.
    pub(super) fn is_time(&self, variable: usize) -> bool {
        !self.named[variable].is_empty() && !self.is_categorical()
    }

    /// The period or the level that a `variable`'s value stands for.
    pub(super) fn label(&self, variable: usize, at: f64) -> Option<String> {
        let named = &self.named[variable];
        let (position, label) = named.get(named.partition_point(|own| own.0 < at - 1e-9))?;
        (position - at < 1e-9).then(|| label.clone())
    }

    /// The variables that move along a `path`, each with its value at one `point`, as a reader would write them.
    pub(super) fn place(&self, path: &Path, point: usize) -> Vec<(String, String)> {
        let time = self.analysis.dataset.time.as_deref().filter(|_| self.analysis.is_over_time());
        let written = |(variable, &at): (usize, &f64)| match self.label(variable, at) {
            Some(label) => (time.unwrap_or(self.analysis.name_of(variable)).to_owned(), label),
            None => (self.analysis.name_of(variable).to_owned(), (with_digits(at, 6) + 0.0).to_string()),
        };
        let moving =
            path.points[point].iter().enumerate().filter(|own| path.is_given || own.0 == path.variable);
        moving.map(written).collect()
    }

    /// The distinct values among a `variable`'s `sorted` ones, if its curve has no meaning between them: they have names, or are
    /// too few for the default fit to bridge.
    fn own_values(&self, variable: usize, sorted: &[f64]) -> Option<Vec<f64>> {
        let most = match self.analysis.description().procedure {
            _ if !self.named[variable].is_empty() => usize::MAX,
            Some(Procedure::Default) => DEFAULT_POINTS,
            _ => 0,
        };
        let values: Vec<f64> =
            sorted.chunk_by(|a, b| a == b).map(|run| run[0]).take(most.saturating_add(1)).collect();
        (values.len() <= most).then_some(values)
    }

    /// A quantile at which a `variable`'s curve has a meaning.
    fn quantile(&self, variable: usize, share: f64) -> f64 {
        let sorted = &self.sorted[variable];
        match self.own_values(variable, sorted) {
            Some(_) => sorted[(share * (sorted.len() - 1) as f64).round() as usize],
            None => quantile(sorted, share),
        }
    }

    /// A path through a `variable`'s quantiles at some `shares`, each rounded to the digits that tell them apart.
    fn through_quantiles(&self, variable: usize, shares: &[f64]) -> Path {
        let sorted = &self.sorted[variable];
        let spread = self.quantile(variable, 0.9) - self.quantile(variable, 0.1);
        let rounded = |at: f64| match self.own_values(variable, sorted) {
            None if spread > 0.0 => {
                let decimals = -(spread / 20.0).log10().floor() as i32;
                let round = with_digits((at * 10f64.powi(decimals)).round() / 10f64.powi(decimals), 15);
                round.clamp(sorted[0], sorted[sorted.len() - 1])
            }
            _ => at,
        };
        let mut positions: Vec<f64> =
            shares.iter().map(|&share| rounded(self.quantile(variable, share))).collect();
        positions.dedup();
        if positions.len() == 1 {
            positions = vec![sorted[0], sorted[sorted.len() - 1]];
        }
        Path::through(variable, positions, &self.medians)
    }

    /// One `sorted` variable's own values from end to end, or else even steps over its middle 95%. The others are `held`.
    pub(super) fn default_path(&self, variable: usize, sorted: &[f64], held: &[f64]) -> Path {
        match self.own_values(variable, sorted) {
            Some(values) => {
                let (last, count) = (values.len() - 1, values.len().min(MOST_DEFAULT_PERIODS));
                Path::through(variable, (0..count).map(|step| values[step * last / (count - 1).max(1)]), held)
            }
            None => {
                let [low, high] = MIDDLE.map(|probability| quantile(sorted, probability));
                let at =
                    |step: usize| (low + (high - low) * step as f64 / (DEFAULT_POINTS - 1) as f64).min(high);
                Path::through(variable, (0..DEFAULT_POINTS).map(at), held)
            }
        }
    }

    /// The whole curve along each variable.
    pub(super) fn whole(&self) -> Vec<Path> {
        let each = self.sorted.iter().enumerate();
        each.map(|(variable, sorted)| self.default_path(variable, sorted, &self.medians)).collect()
    }

    /// A few points along each variable, or all of its values if those are few or the levels of a factor.
    pub(super) fn for_a_table(&self) -> Vec<Path> {
        let chosen = |path: Path| match self.is_categorical() || path.points.len() <= IN_A_TABLE.len() + 2 {
            true => path,
            false => self.through_quantiles(path.variable, &IN_A_TABLE),
        };
        self.whole().into_iter().map(chosen).collect()
    }

    /// Each variable's quartiles, or a factor's first level with each other one.
    pub(super) fn usual_pairs(&self) -> Vec<Path> {
        if self.is_categorical() {
            return self.named[0][1..]
                .iter()
                .map(|level| Path::through(0, [0.0, level.0], &self.medians))
                .collect();
        }
        (0..self.sorted.len()).map(|variable| self.through_quantiles(variable, &QUARTILES)).collect()
    }

    /// One path through the `points` of an `argument`, or without any the whole curves.
    pub fn paths(&self, points: &[String], argument: &'static str) -> Result<Vec<Path>> {
        let mistake = |text: String| Err(Error::input(message!(Piece::Argument(argument), text)));
        if points.is_empty() {
            return Ok(self.whole());
        } else if points.len() > MOST_POINTS {
            return mistake(format!(" has {} points, past the limit of {MOST_POINTS}", points.len()));
        } else if self.sorted.is_empty() {
            let name = self.analysis.description().name;
            return mistake(format!(" has no effect on `{name}`, whose coefficients are constant"));
        }
        let point = |text: &str| {
            self.point(text).ok_or_else(|| {
                Error::input(message!(
                    Piece::Argument(argument),
                    ": `",
                    Piece::value(text),
                    "` is ",
                    self.expected()
                ))
            })
        };
        let points = points.iter().map(|text| point(text.trim())).collect::<Result<_>>()?;
        Ok(vec![Path { variable: 0, points, is_given: true }])
    }

    fn point(&self, text: &str) -> Option<Vec<f64>> {
        let each = text.split(':').enumerate().map(|(variable, text)| self.value(variable, text));
        // A date may have colons of its own.
        let given = match each.collect::<Option<Vec<f64>>>() {
            Some(given) if given.len() == self.sorted.len() => given,
            _ => vec![self.value(0, text)?],
        };
        Some([&given, &self.medians[given.len()..]].concat())
    }

    /// A number within a `variable`'s range is itself. A date stands for the first period from then on.
    fn value(&self, variable: usize, text: &str) -> Option<f64> {
        let sorted = self.sorted.get(variable)?;
        let number = text.trim().parse::<f64>().ok().filter(|number| number.is_finite());
        let named = || Some(self.named[variable].iter().find(|own| own.1 == text)?.0);
        if self.is_categorical() {
            return named();
        } else if self.analysis.is_over_time() {
            return number.filter(|tau| (0.0..=1.0).contains(tau)).or_else(named);
        }
        let dated = || {
            let times = self.analysis.dataset.dates[variable].as_ref()?;
            let [start, _] = times.locate(text).filter(|&[_, end]| end > 0)?;
            times.position(times.periods().iter().flatten().copied().filter(|&period| period >= start).min()?)
        };
        number.filter(|at| (sorted[0]..=sorted[sorted.len() - 1]).contains(at)).or_else(dated).or(number)
    }

    /// What a point should have been, in words that follow "is".
    fn expected(&self) -> String {
        let names = &self.analysis.dataset.names;
        let variables = names.listed(Role::Moderator);
        if self.is_categorical() {
            return format!("no level of {variables}, which has {}", names.levels_of_z.join(", "));
        } else if self.analysis.is_over_time() {
            return format!(
                "neither t/T, from 0 to 1, nor a period of the sample such as {}",
                self.named[0][0].1
            );
        }
        let kind = if self.named.iter().all(Vec::is_empty) { "a number" } else { "a date within the sample" };
        match self.sorted.len() {
            1 => format!("not {kind}"),
            _ => format!("not {kind}, nor one for each of {variables} with `:` between them"),
        }
    }
}

/// The `value` rounded to so many significant `digits`.
fn with_digits(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}
