//! How far a fit is from the truth, and how often its intervals hold the truth.

use std::ops::Range;

use crate::{
    Estimate, FitRequest, Fitted, FittedCurve, PointError, Result, Sample, Summary, Term, whole_curve_level,
};

/// A simulated sample's true coefficients at the points where a fit is scored.
pub struct Truth {
    /// The points, as a column for each smoothing variable.
    pub points: Vec<Vec<f64>>,
    /// Each unit and point that counts, with the place of its true values. They run by unit.
    cells: Vec<[usize; 3]>,
    /// A column for each regressor.
    values: Vec<Vec<f64>>,
}

impl Truth {
    /// Each row at its own z.
    pub fn in_rows(sample: &Sample) -> Result<Self> {
        let cells = sample.unit.iter().enumerate().map(|(row, &unit)| [unit, row, row]).collect();
        Ok(Self { points: sample.z.clone(), cells, values: sample.truth()?.in_rows(sample)? })
    }

    /// Each unit at each of the `points`. A sample without z has one point, which has no coordinate.
    pub fn at(sample: &Sample, points: Vec<Vec<f64>>) -> Result<Self> {
        let (units, count) = (sample.shape().units, points.first().map_or(1, Vec::len));
        let cells =
            (0..units).flat_map(|unit| (0..count).map(move |point| [unit, point, point * units + unit]));
        Ok(Self { cells: cells.collect(), values: sample.truth()?.at(&points)?, points })
    }

    /// How many pairs of a unit and a point count.
    pub fn cells(&self) -> usize {
        self.cells.len()
    }

    /// A `fit` at these points, over all the regressors.
    pub fn score(&self, fit: &Fitted) -> Score {
        self.score_of(fit, 0..self.values.len())
    }

    /// A `fit` at these points, over some `regressors`. A point counts only if each of them has an estimate there.
    pub fn score_of(&self, fit: &Fitted, regressors: Range<usize>) -> Score {
        let (mut score, mut estimates) = (Score::default(), Vec::new());
        for cells in self.cells.chunk_by(|a, b| a[0] == b[0]) {
            let of_unit = |k| fit.coefficient(Term::Regressor(k), Some(cells[0][0]));
            let Some(curves) = regressors.clone().map(of_unit).collect::<Option<Vec<_>>>() else { continue };
            for &[_, point, place] in cells {
                estimates.clear();
                estimates.extend(curves.iter().map_while(|curve| curve(point)));
                if estimates.len() == curves.len() {
                    score.add(
                        estimates
                            .iter()
                            .zip(self.values[regressors.clone()].iter().map(|truth| truth[place])),
                    );
                }
            }
        }
        score
    }

    /// For a truth [`Truth::at`] some points, a `regressor`'s coefficient at each: that of one `unit`, or the units' mean.
    pub fn curve(&self, regressor: usize, unit: Option<usize>) -> Vec<f64> {
        let values = &self.values[regressor];
        let units = values.len() / self.points.first().map_or(1, Vec::len);
        let at_point = |by_unit: &[f64]| {
            unit.map_or_else(|| by_unit.iter().sum::<f64>() / units as f64, |unit| by_unit[unit])
        };
        values.chunks(units).map(at_point).collect()
    }
}

/// Errors summed over the points that have an estimate, and over the coefficients at each.
#[derive(Clone, Debug, Default)]
pub struct Score {
    points: usize,
    errors: usize,
    sum: f64,
    squares: f64,
    intervals: usize,
    covering: usize,
}

impl Score {
    /// Adds one point: each coefficient's estimate with its true value.
    pub fn add<'a>(&mut self, coefficients: impl IntoIterator<Item = (&'a Estimate, f64)>) {
        self.points += 1;
        for (estimate, truth) in coefficients {
            self.errors += 1;
            self.sum += estimate.value - truth;
            self.squares += (estimate.value - truth).powi(2);
            self.intervals += usize::from(estimate.ends.is_some());
            self.covering += usize::from(estimate.covers(truth) == Some(true));
        }
    }

    /// How many points were added.
    pub fn points(&self) -> usize {
        self.points
    }

    /// The mean over the points of the squared errors' sum.
    pub fn mse(&self) -> Option<f64> {
        ratio(self.squares, self.points)
    }

    /// The root of that mean.
    pub fn rmse(&self) -> Option<f64> {
        self.mse().map(f64::sqrt)
    }

    /// The mean error.
    pub fn bias(&self) -> Option<f64> {
        ratio(self.sum, self.errors)
    }

    /// The share of the intervals that hold the truth.
    pub fn coverage(&self) -> Option<f64> {
        ratio(self.covering as f64, self.intervals)
    }
}

/// Sums over curves and their points. A point without an estimate counts as missing, and one without an interval does not cover.
#[derive(Default)]
pub struct CurveScore {
    curves: usize,
    /// For each point, the curves that have a true value and an estimate there, and those whose interval holds it.
    by_point: Vec<[usize; 2]>,
    /// The points that have a true value, and those of them that have an estimate.
    asked: usize,
    estimates: usize,
    squared_errors: f64,
    pointwise: Widths,
    /// Those of the band for the whole curve.
    band: Widths,
    curves_inside: usize,
}

#[derive(Default)]
struct Widths {
    count: usize,
    total: f64,
}

impl Widths {
    /// Says whether the interval holds the `truth`.
    fn add(&mut self, ends: Option<[f64; 2]>, truth: f64) -> bool {
        let Some([lower, upper]) = ends else { return false };
        self.count += 1;
        self.total += upper - lower;
        (lower..=upper).contains(&truth)
    }
}

impl CurveScore {
    /// A curve, and the true value at each point that is to count.
    pub fn add(&mut self, curve: &FittedCurve, truth: &[Option<f64>], confidence: f64) {
        self.curves += 1;
        self.by_point.resize(truth.len(), [0; 2]);
        let level = whole_curve_level(curve.errors.iter().flatten(), confidence);
        let mut is_inside = true;
        for (point, (estimate, truth)) in curve.estimates.iter().zip(truth).enumerate() {
            let Some(truth) = *truth else { continue };
            self.asked += 1;
            let Some(estimate) = estimate else { continue };
            self.estimates += 1;
            self.squared_errors += (estimate.value - truth).powi(2);
            self.by_point[point][0] += 1;
            self.by_point[point][1] += usize::from(self.pointwise.add(estimate.ends, truth));
            is_inside &= self.band.add(curve.ends_at(point, level), truth);
        }
        self.curves_inside += usize::from(is_inside);
    }

    fn points(&self) -> usize {
        self.by_point.iter().map(|[counted, _]| counted).sum()
    }

    /// The mean squared error of the estimates.
    pub fn mse(&self) -> Option<f64> {
        ratio(self.squared_errors, self.estimates)
    }

    /// The share of the estimates whose interval holds the truth.
    pub fn coverage(&self) -> Option<f64> {
        ratio(self.by_point.iter().map(|&[_, covering]| covering as f64).sum(), self.points())
    }

    /// The share of the curves that lie wholly in their band, if there are bands.
    pub fn band_coverage(&self) -> Option<f64> {
        if self.band.count > 0 { ratio(self.curves_inside as f64, self.curves) } else { None }
    }

    /// The mean width of the intervals.
    pub fn width(&self) -> Option<f64> {
        ratio(self.pointwise.total, self.pointwise.count)
    }

    /// The mean width of the bands.
    pub fn band_width(&self) -> Option<f64> {
        ratio(self.band.total, self.band.count)
    }

    /// The share of the points that have no interval.
    pub fn missing_share(&self) -> Option<f64> {
        ratio((self.asked - self.pointwise.count) as f64, self.asked)
    }

    /// The coverage at each point, over all the `scores`, which have the same points.
    pub fn coverage_by_point(scores: &[&Self]) -> Vec<Option<f64>> {
        let total =
            |point: usize, part: usize| scores.iter().map(|score| score.by_point[point][part]).sum::<usize>();
        let points = scores.first().map_or(0, |score| score.by_point.len());
        (0..points).map(|point| ratio(total(point, 1) as f64, total(point, 0))).collect()
    }
}

/// How often a `regressor`'s intervals hold the truth: those of its average, of its slope in the one z, and of its derivative at the
/// points that the `fit` was asked for. Each is `None` if the fit lacks it.
pub fn coverage_of_summaries(
    sample: &Sample,
    fit: &Fitted,
    regressor: usize,
    &FitRequest { points, confidence, .. }: &FitRequest,
) -> Result<[Option<f64>; 3]> {
    let mut scores: [Score; 3] = Default::default();
    let curves = || {
        fit.curves
            .iter()
            .filter(|curve| curve.term == Term::Regressor(regressor) && !curve.derivatives.is_empty())
    };
    if curves().next().is_none() || sample.z.len() != 1 {
        return Ok([None; 3]);
    }
    let (z, truth) = (&sample.z[0], sample.truth()?.in_rows(sample)?.swap_remove(regressor));
    let step = 1e-6 * (points[0][points[0].len() - 1] - points[0][0]);
    let nudged = |by: f64| Truth::at(sample, vec![points[0].iter().map(|at| at + by).collect()]);
    let (below, above) = (nudged(-step)?, nudged(step)?);
    let left_out = fit.details.left_out.as_ref().map_or(&[][..], |(_, rows)| rows);
    for curve in curves() {
        let is_used = |row: &usize| {
            curve.unit.is_none_or(|unit| sample.unit[*row] == unit) && left_out.binary_search(row).is_err()
        };
        let rows: Vec<usize> = (0..sample.rows()).filter(is_used).collect();
        let sum = |of: &dyn Fn(usize) -> f64| {
            rows.iter().map(|&row| sample.weights.get(row).unwrap_or(&1.0) * of(row)).sum::<f64>()
        };
        let centre = sum(&|row| z[row]) / sum(&|_| 1.0);
        let average = sum(&|row| truth[row]) / sum(&|_| 1.0);
        let slope = sum(&|row| (z[row] - centre) * truth[row]) / sum(&|row| (z[row] - centre).powi(2));
        let mut add = |score: usize, found: Option<&PointError>, truth: f64| {
            found.into_iter().for_each(|found| scores[score].add([(&found.at_level(confidence), truth)]));
        };
        add(0, curve.summary(Summary::Average).flatten(), average);
        add(1, curve.summary(Summary::Slope(0)).flatten(), slope);
        let ends = below.curve(regressor, curve.unit).into_iter().zip(above.curve(regressor, curve.unit));
        curve.derivatives[0]
            .iter()
            .zip(ends)
            .for_each(|(found, (low, high))| add(2, found.as_ref(), (high - low) / step / 2.0));
    }
    Ok(scores.map(|score| score.coverage()))
}

fn ratio(total: f64, count: usize) -> Option<f64> {
    (count > 0).then(|| total / count as f64)
}
