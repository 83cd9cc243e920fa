//! Kernels and bandwidths.

use crate::error::{at_least, check_column, check_length};
use crate::{Error, Result, Variable};

/// A polynomial kernel on [-1, 1], end points included.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Kernel {
    /// 3/4 (1 - z²).
    #[default]
    Epanechnikov,
    /// 1/2.
    Uniform,
    /// 15/16 (1 - z²)².
    Quartic,
}

impl Kernel {
    /// k(z).
    #[inline]
    pub fn weight(self, z: f64) -> f64 {
        if z.abs() > 1.0 {
            return 0.0;
        }
        let bump = 1.0 - z * z;
        match self {
            Self::Uniform => 0.5,
            Self::Epanechnikov => 0.75 * bump,
            Self::Quartic => 0.9375 * bump * bump,
        }
    }

    /// The coefficients of k on its support, from z⁰ up.
    pub(crate) fn polynomial(self) -> &'static [f64] {
        match self {
            Self::Uniform => &[0.5],
            Self::Epanechnikov => &[0.75, 0.0, -0.75],
            Self::Quartic => &[0.9375, 0.0, -1.875, 0.0, 0.9375],
        }
    }
}

/// The half-width of a kernel's window, in the smoothing variable's own units. Positive and finite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bandwidth(f64);

impl Bandwidth {
    /// A given bandwidth.
    pub fn new(value: f64) -> Result<Self> {
        if value > 0.0 && value.is_finite() { Ok(Self(value)) } else { Err(Error::Bandwidth(value)) }
    }

    /// `constant` × sd(`moderator`) × `size`^(-1/5), where `size` counts the rows behind one estimate.
    pub fn rule_of_thumb(moderator: &[f64], constant: f64, size: usize) -> Result<Self> {
        at_least("rows", moderator.len(), 2)?;
        check_column(Variable::Moderator(0), moderator, moderator.len())?;
        check_moderator(0, moderator)?;
        Self::new(constant * standard_deviation(moderator) * libm::pow(size as f64, -0.2))
    }

    /// The bandwidth as a number.
    pub fn get(self) -> f64 {
        self.0
    }
}

/// A kernel with its bandwidth.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Smoother {
    kernel: Kernel,
    bandwidth: Bandwidth,
}

impl Smoother {
    /// Pairs a kernel with a bandwidth.
    pub fn new(kernel: Kernel, bandwidth: Bandwidth) -> Self {
        Self { kernel, bandwidth }
    }

    /// The kernel.
    pub fn kernel(self) -> Kernel {
        self.kernel
    }

    /// The bandwidth.
    pub fn bandwidth(self) -> Bandwidth {
        self.bandwidth
    }

    /// (u - centre) / h. Every path decides who is in a window from this one rounding.
    #[inline]
    pub(crate) fn distance(self, u: f64, centre: f64) -> f64 {
        (u - centre) / self.bandwidth.0
    }
}

/// A product of one kernel over several smoothing variables, each with its own bandwidth.
#[derive(Clone, Debug, PartialEq)]
pub struct ProductSmoother {
    kernel: Kernel,
    bandwidths: Vec<Bandwidth>,
}

impl ProductSmoother {
    /// One bandwidth for each smoothing variable, in their order.
    pub fn new(kernel: Kernel, bandwidths: Vec<Bandwidth>) -> Self {
        Self { kernel, bandwidths }
    }

    /// The kernel and bandwidth of each smoothing variable.
    pub fn factors(&self) -> impl Iterator<Item = Smoother> {
        self.bandwidths.iter().map(|&bandwidth| Smoother::new(self.kernel, bandwidth))
    }

    /// Multiplies every bandwidth by `factor`.
    pub fn scaled(&self, factor: f64) -> Result<Self> {
        let bandwidths = self.bandwidths.iter().map(|bandwidth| Bandwidth::new(factor * bandwidth.0));
        Ok(Self::new(self.kernel, bandwidths.collect::<Result<_>>()?))
    }

    /// The product over the first `count` smoothing variables alone.
    pub(crate) fn first(&self, count: usize) -> Self {
        Self::new(self.kernel, self.bandwidths[..count].to_vec())
    }

    pub(crate) fn check_dimensions(&self, moderators: usize) -> Result<()> {
        check_length(Variable::Bandwidths, self.bandwidths.len(), moderators)
    }
}

/// Refuses a smoothing variable that nothing can vary with.
pub(crate) fn check_moderator(index: usize, moderator: &[f64]) -> Result<()> {
    if moderator.windows(2).all(|pair| pair[0] == pair[1]) {
        return Err(Error::Constant(Variable::Moderator(index)));
    }
    Ok(())
}

pub(crate) fn standard_deviation(values: &[f64]) -> f64 {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0)).sqrt()
}

/// A polynomial kernel about some centre, k(t - s) = Σ_j Σ_l C_jl s^j t^l, for sources s and targets t.
pub(crate) struct Expansion {
    /// The degree of the polynomial, plus one.
    pub moments: usize,
    /// C_jl, row-major.
    pub matrix: Vec<f64>,
}

impl Expansion {
    /// By the binomial theorem, C_jl = a_(j+l) (j+l choose j) (-1)^j.
    pub fn new(polynomial: &[f64]) -> Self {
        let moments = polynomial.len();
        let mut matrix = vec![0.0; moments * moments];
        for (degree, &a) in polynomial.iter().enumerate() {
            let mut entry = a;
            for j in 0..=degree {
                matrix[j * moments + degree - j] = entry;
                entry = -entry * (degree - j) as f64 / (j + 1) as f64;
            }
        }
        Self { moments, matrix }
    }

    /// s^j.
    pub fn powers(&self, s: f64) -> impl Iterator<Item = f64> {
        std::iter::successors(Some(1.0), move |power| Some(power * s)).take(self.moments)
    }

    /// Σ_l C_jl t^l.
    pub fn coefficients(&self, t: f64) -> impl Iterator<Item = f64> {
        self.matrix.chunks_exact(self.moments).map(move |row| row.iter().rfold(0.0, |sum, c| sum * t + c))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn kernels_are_densities_and_equal_their_polynomials() {
        for kernel in [Kernel::Uniform, Kernel::Epanechnikov, Kernel::Quartic] {
            let midpoints = (0..3000).map(|step| -1.5 + (f64::from(step) + 0.5) / 1000.0);
            let mass: f64 = midpoints.map(|z| kernel.weight(z) / 1000.0).sum();
            assert!((mass - 1.0).abs() < 1e-6, "{kernel:?} has mass {mass}");
            for z in [-1.0, -0.3, 0.0, 0.8, 1.0] {
                let horner = kernel.polynomial().iter().rfold(0.0, |sum, a| sum * z + a);
                assert!((horner - kernel.weight(z)).abs() < 1e-15);
            }
        }
    }

    #[test]
    fn bad_bandwidths_are_refused() {
        for value in [0.0, -1.0, f64::NAN, f64::INFINITY] {
            assert!(matches!(Bandwidth::new(value), Err(Error::Bandwidth(_))));
        }
        assert_eq!(Bandwidth::rule_of_thumb(&[0.1; 9], 1.0, 9), Err(Error::Constant(Variable::Moderator(0))));
    }
}
