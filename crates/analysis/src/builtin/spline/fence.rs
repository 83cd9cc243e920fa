//! Draws in the far outliers of the smoothing variable.
//!
//! The splines span its whole range. Beside a value that is hundreds of standard deviations out, the last spline of
//! every curve is a dummy for that one row, and those dummies are collinear.

use varcoef_models::quantile;

const MIDDLE: [f64; 2] = [0.025, 0.975];

/// A smooth, rising map that changes nothing within the middle 95%'s own width of it.
#[derive(Clone, Copy)]
pub(super) struct Fence {
    inside: [f64; 2],
    width: f64,
    range: [f64; 2],
}

impl Fence {
    /// `None` if no value is that far out.
    pub fn around(values: &[f64]) -> Option<Self> {
        let mut sorted = values.to_vec();
        sorted.sort_by(f64::total_cmp);
        let range = [*sorted.first()?, *sorted.last()?];
        let [low, high] = MIDDLE.map(|share| quantile(&sorted, share));
        let width = high - low;
        let inside = [low - width, high + width];
        (width > 0.0 && (range[0] < inside[0] || range[1] > inside[1])).then_some(Self {
            inside,
            width,
            range,
        })
    }

    /// A value outside the sample's range stays as it is, to be refused as such.
    pub fn draw_in(&self, value: f64) -> f64 {
        if !(self.range[0]..=self.range[1]).contains(&value) {
            return value;
        }
        let nearest = value.clamp(self.inside[0], self.inside[1]);
        let excess = (value - nearest) / self.width;
        nearest + self.width * libm::log1p(libm::log1p(excess.abs())).copysign(excess)
    }
}
