//! A polynomial kernel written in powers of its two arguments, which lets sums over windows use moments.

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
