//! Cubic B-splines on equal steps, and the shapes of their priors.

use crate::linalg::dense::{Matrix, root};
use crate::{Error, Result, Variable};

/// The length scale of the Matérn shape, as a share of the middle. Chosen on the kink of `coverage-audit/dynamics`.
const KINK_LENGTH: f64 = 1.0 / 3.0;

/// A direction with less than this share of a shape's largest variance is dropped from it.
const NEGLIGIBLE_VARIANCE: f64 = 1e-9;

/// The middle 90% of a smoothing variable, or its range if that is a point or the variable is a factor.
#[derive(Clone, Copy)]
pub(super) struct Middle {
    low: f64,
    pub width: f64,
}

impl Middle {
    pub fn of(position: usize, values: &[f64], is_categorical: bool) -> Result<Self> {
        let mut values = values.to_vec();
        let (last, tail) = (values.len() - 1, if is_categorical { 0 } else { values.len() / 20 });
        let mut ranked = |rank: usize| *values.select_nth_unstable_by(rank, f64::total_cmp).1;
        let between = |tail| Some([ranked(tail), ranked(last - tail)]).filter(|[low, high]| high > low);
        let [low, high] =
            [tail, 0].into_iter().find_map(between).ok_or(Error::Constant(Variable::Moderator(position)))?;
        Ok(Self { low, width: high - low })
    }

    /// From -1/2 to 1/2 over the middle.
    pub fn place(self, value: f64) -> f64 {
        (value - self.low) / self.width - 0.5
    }

    /// Whether a value is within half the middle's width of it. Farther out, the rows are too few to carry a curve.
    pub fn is_near(self, value: f64) -> bool {
        self.place(value).abs() <= 1.0 + 1e-9
    }
}

/// The splines of one smoothing variable, as a function of its [`Middle::place`].
#[derive(Clone)]
pub(super) struct Splines {
    first_knot: f64,
    step: f64,
    steps: usize,
    /// A factor has a dummy at each knot in their place.
    are_dummies: bool,
}

impl Splines {
    /// Splines that cover the `places`, with this many steps over the middle.
    pub fn new(places: &[f64], density: f64) -> Self {
        let [low, high] = places.iter().fold([-0.5f64, 0.5], |[low, high], &at| [low.min(at), high.max(at)]);
        let steps = ((high - low) * density + 1e-6) as usize + 1;
        Self {
            first_knot: (low + high - steps as f64 / density) / 2.0,
            step: density.recip(),
            steps,
            are_dummies: false,
        }
    }

    /// The dummies of a factor whose levels are 1 apart over its `middle`.
    pub fn dummies(middle: Middle) -> Self {
        Self {
            first_knot: -0.5,
            step: middle.width.recip(),
            steps: middle.width as usize + 1,
            are_dummies: true,
        }
    }

    /// How far from a point the rows inform it.
    pub fn reach(&self) -> f64 {
        if self.are_dummies { self.step / 2.0 } else { self.step }
    }

    pub fn len(&self) -> usize {
        self.steps + 3
    }

    /// The first of the four splines that are not zero at a place, and their values.
    pub fn at(&self, place: f64) -> (usize, [f64; 4]) {
        let position = ((place - self.first_knot) / self.step).clamp(0.0, self.steps as f64);
        if self.are_dummies {
            return (position.round() as usize, [1.0, 0.0, 0.0, 0.0]);
        }
        let first = (position as usize).min(self.steps - 1);
        let after = position - first as f64;
        let before = 1.0 - after;
        let inner = |u: f64| 4.0 - 6.0 * u * u + 3.0 * u * u * u;
        (first, [before.powi(3), inner(after), inner(before), after.powi(3)].map(|value| value / 6.0))
    }

    /// The coefficients of a polynomial whose leading term has this degree.
    pub fn power(&self, degree: i32) -> Matrix {
        Matrix::from_fn(self.len(), 1, |k, _| (self.first_knot + (k as f64 - 1.0) * self.step).powi(degree))
    }

    /// Roots of the priors' covariances: a line, a rough curve, a Matérn (3/2) curve, whose spectrum decays as a kink's does, and
    /// so many `smooth` curves, whose length scales run from the middle's width to a step. A factor's levels have one
    /// prior, which treats them alike.
    pub fn shapes(&self, smooth: i32) -> Vec<Matrix> {
        if self.are_dummies {
            let contrast =
                |a: usize, b: usize| f64::from(a == b) - f64::from(a < self.steps) / self.steps as f64;
            return vec![Matrix::from_fn(self.len(), self.steps, contrast)];
        }
        let stationary = |correlation: &dyn Fn(f64) -> f64| {
            let by_distance: Vec<f64> = (0..self.len()).map(|k| correlation(k as f64 * self.step)).collect();
            root(
                Matrix::from_fn(self.len(), self.len(), |a, b| by_distance[a.abs_diff(b)]),
                NEGLIGIBLE_VARIANCE,
            )
        };
        let smooth = (0..smooth).map(|k| {
            let length = libm::pow(self.step, f64::from(k) / f64::from(smooth - 1));
            stationary(&|distance| libm::exp(-(distance / length).powi(2) / 2.0))
        });
        let rough = autoregressive(self.len(), libm::exp(-self.step));
        let kinked =
            stationary(&|distance| (1.0 + distance / KINK_LENGTH) * libm::exp(-distance / KINK_LENGTH));
        [self.power(1), rough, kinked].into_iter().chain(smooth).collect()
    }

    /// The root of the prior of a P-spline, whose second differences are independent (Eilers and Marx 1996).
    pub fn second_differences(&self) -> Matrix {
        Matrix::from_fn(self.len(), self.len() - 2, |k, bend| k.saturating_sub(bend + 1) as f64)
    }
}

/// The root of an AR(1)'s correlation matrix.
pub(super) fn autoregressive(size: usize, correlation: f64) -> Matrix {
    let innovation = |k| if k == 0 { 1.0 } else { (1.0 - correlation * correlation).sqrt() };
    Matrix::from_fn(
        size,
        size,
        |t, k| if t < k { 0.0 } else { correlation.powi((t - k) as i32) * innovation(k) },
    )
}
