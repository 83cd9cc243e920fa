//! Curves set against the truth, point by point and as wholes.

use varcoef_models::whole_curve_level;

use crate::contract::FittedCurve;

/// Sums over curves and their points. A point without an estimate counts as missing, and one without an interval does not cover.
#[derive(Default)]
pub(crate) struct CurveScore {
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
        for (point, (band, truth)) in curve.bands.iter().zip(truth).enumerate() {
            let Some(truth) = *truth else { continue };
            self.asked += 1;
            let Some(band) = band else { continue };
            self.estimates += 1;
            self.squared_errors += (band.estimate - truth).powi(2);
            self.by_point[point][0] += 1;
            self.by_point[point][1] += usize::from(self.pointwise.add(band.ends, truth));
            is_inside &= self.band.add(curve.ends_at(point, level), truth);
        }
        self.curves_inside += usize::from(is_inside);
    }

    fn points(&self) -> usize {
        self.by_point.iter().map(|[counted, _]| counted).sum()
    }

    pub fn mse(&self) -> Option<f64> {
        ratio(self.squared_errors, self.estimates)
    }

    pub fn coverage(&self) -> Option<f64> {
        ratio(self.by_point.iter().map(|&[_, covering]| covering as f64).sum(), self.points())
    }

    pub fn band_coverage(&self) -> Option<f64> {
        ratio(self.curves_inside as f64, self.curves).filter(|_| self.band.count > 0)
    }

    pub fn width(&self) -> Option<f64> {
        ratio(self.pointwise.total, self.pointwise.count)
    }

    pub fn band_width(&self) -> Option<f64> {
        ratio(self.band.total, self.band.count)
    }

    /// The share of the points that have no interval.
    pub fn missing_share(&self) -> Option<f64> {
        ratio((self.asked - self.pointwise.count) as f64, self.asked)
    }

    /// Over all the `scores`, which have the same points.
    pub fn coverage_by_point(scores: &[&Self]) -> Vec<Option<f64>> {
        let total =
            |point: usize, part: usize| scores.iter().map(|score| score.by_point[point][part]).sum::<usize>();
        let points = scores.first().map_or(0, |score| score.by_point.len());
        (0..points).map(|point| ratio(total(point, 1) as f64, total(point, 0))).collect()
    }
}

fn ratio(total: f64, count: usize) -> Option<f64> {
    (count > 0).then(|| total / count as f64)
}
