//! The leading eigenvectors of a symmetric matrix, at a small share of the cost of them all.
//!
//! Reflections make the matrix tridiagonal, bisection finds the wanted eigenvalues, and inverse iteration
//! their vectors (Golub and Van Loan, *Matrix Computations*).

use super::{Basis, add_scaled, dot, irregular, largest_magnitude, norm, unit_scale};
use crate::lanes::{LANES, Lanes, Number, with_best_simd};
use crate::{Error, Result};

const BISECTIONS: usize = 53;

/// With an eigenvalue right to rounding error, the first step does nearly all.
const INVERSE_STEPS: usize = 3;

/// The eigenvectors of the `count` largest eigenvalues, one after the other.
pub(crate) fn leading_eigenvectors(mut matrix: Vec<f64>, size: usize, count: usize) -> Result<Vec<f64>> {
    let scale = unit_scale(&matrix);
    matrix.iter_mut().for_each(|entry| *entry *= scale);
    let reduced = Tridiagonal::reduce(&mut matrix, size);
    let eigenvalues = (0..count).step_by(LANES).flat_map(|first| reduced.eigenvalues(first).0).take(count);
    let mut found = Basis::new(size);
    for (index, eigenvalue) in eigenvalues.enumerate() {
        let mut vector: Vec<f64> = (0..size).map(|row| irregular(index * size + row)).collect();
        for _ in 0..INVERSE_STEPS {
            found.residualise(&mut vector);
            let inverse = norm(&vector).recip();
            vector.iter_mut().for_each(|value| *value *= inverse);
            reduced.solve_shifted(eigenvalue, &mut vector);
        }
        if !found.push_relative_to(&vector, 0.0) {
            return Err(Error::NotConverged { what: "an eigenvalue problem", iterations: INVERSE_STEPS });
        }
    }
    let mut vectors = found.vectors().collect::<Vec<_>>().concat();
    for vector in vectors.chunks_exact_mut(size) {
        for (k, column) in matrix.chunks_exact(size).enumerate() {
            let overlap = dot(&column[..k], &vector[..k]);
            add_scaled(vector, -overlap, &column[..k]);
        }
    }
    Ok(vectors)
}

struct Tridiagonal {
    diagonal: Vec<f64>,
    /// Entry k joins rows k - 1 and k, so the first is zero.
    beside: Vec<f64>,
    /// No eigenvalue is larger in size.
    bound: f64,
}

impl Tridiagonal {
    /// Leaves above the diagonal of each column the v of its reflection I - vv'.
    fn reduce(matrix: &mut [f64], size: usize) -> Self {
        let (mut diagonal, mut beside, mut image) = (vec![0.0; size], vec![0.0; size], vec![0.0; size]);
        with_best_simd!({
            for k in (0..size).rev() {
                let (earlier, column) = matrix.split_at_mut(k * size);
                diagonal[k] = column[k];
                let (v, image) = (&mut column[..k], &mut image[..k]);
                let length = norm(v);
                if length < f64::EPSILON.powi(2) {
                    v.fill(0.0);
                    continue;
                }
                beside[k] = -length.copysign(v[k - 1]);
                v[k - 1] -= beside[k];
                let inverse = (length * v[k - 1].abs()).sqrt().recip();
                v.iter_mut().for_each(|value| *value *= inverse);
                for (image, column) in image.iter_mut().zip(earlier.chunks_exact(size)) {
                    *image = dot(&column[..k], v);
                }
                add_scaled(image, -dot(v, image) / 2.0, v);
                for (j, column) in earlier.chunks_exact_mut(size).enumerate() {
                    let (v_j, image_j) = (v[j], image[j]);
                    for ((entry, v), image) in column.iter_mut().zip(&*v).zip(&*image) {
                        *entry -= v * image_j + image * v_j;
                    }
                }
            }
        });
        let bound = (largest_magnitude(&diagonal) + 2.0 * largest_magnitude(&beside)).max(1.0);
        Self { diagonal, beside, bound }
    }

    /// Eight eigenvalues, falling from the `first`-th largest. As many exceed x as T - xI has positive pivots.
    fn eigenvalues(&self, first: usize) -> Lanes {
        let ranks = Lanes(std::array::from_fn(|lane| (first + lane) as f64));
        let (mut guess, mut step) = (Lanes::default(), self.bound);
        with_best_simd!({
            for _ in 0..BISECTIONS {
                let (mut pivot, mut above) = (Lanes::splat(1.0), Lanes::default());
                for (&entry, &beside) in self.diagonal.iter().zip(&self.beside) {
                    // A zero pivot then makes the next one infinite, and never NaN.
                    let square = beside * beside + f64::MIN_POSITIVE.sqrt();
                    pivot = pivot.zip_with(guess, |pivot, guess| entry - guess - square / pivot);
                    above =
                        above.zip_with(pivot, |above, pivot| above + if pivot >= 0.0 { 1.0 } else { 0.0 });
                }
                step /= 2.0;
                guess += above.zip_with(ranks, |above, rank| if above > rank { step } else { -step });
            }
        });
        guess
    }

    /// Replaces `right` by (T - `shift` I)⁻¹ `right`, by elimination with row exchanges.
    fn solve_shifted(&self, shift: f64, right: &mut [f64]) {
        let beside = |k: usize| self.beside.get(k).copied().unwrap_or(0.0);
        let nonzero = |pivot: f64| pivot.abs().max(f64::EPSILON * self.bound).copysign(pivot);
        let (mut upper, mut row) =
            (Vec::with_capacity(right.len()), [self.diagonal[0] - shift, beside(1), 0.0]);
        for k in 1..right.len() {
            let mut next = [beside(k), self.diagonal[k] - shift, beside(k + 1)];
            if next[0].abs() > row[0].abs() {
                std::mem::swap(&mut row, &mut next);
                right.swap(k - 1, k);
            }
            let factor = next[0] / nonzero(row[0]);
            right[k] -= factor * right[k - 1];
            upper.push(row);
            row = [next[1] - factor * row[1], next[2] - factor * row[2], 0.0];
        }
        upper.push(row);
        let mut later = [0.0; 2];
        for (value, row) in right.iter_mut().zip(upper).rev() {
            *value = (*value - row[1] * later[0] - row[2] * later[1]) / nonzero(row[0]);
            later = [*value, later[0]];
        }
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{DMatrix, DVector};

    use super::*;

    fn assert_leading(matrix: &DMatrix<f64>, count: usize) {
        let size = matrix.nrows();
        let vectors = leading_eigenvectors(matrix.as_slice().to_vec(), size, count).unwrap();
        let vectors = DMatrix::from_vec(size, count, vectors);
        let mut values: Vec<f64> = matrix.symmetric_eigenvalues().data.into();
        values.sort_by(|a, b| b.total_cmp(a));
        let values = DMatrix::from_diagonal(&DVector::from_column_slice(&values[..count]));
        assert!(
            (vectors.tr_mul(&vectors) - DMatrix::identity(count, count)).amax() < 1e-12,
            "{size} {count}"
        );
        assert!((matrix * &vectors - vectors * values).amax() <= 1e-12 * matrix.amax(), "{size} {count}");
    }

    #[test]
    fn matches_a_full_decomposition_at_any_rank_and_scale() {
        for size in 1..45 {
            for (rank, scale) in [(2 * size, 1.0), (size, 1e-100), (size / 3, 1e100), (1, 1.0)] {
                let root = DMatrix::from_fn(size, rank, |row, column| irregular(row * 97 + column + size));
                for count in [1, 3, 11, size] {
                    assert_leading(&(&root * root.transpose() * scale), count.min(size));
                }
            }
        }
    }

    #[test]
    fn separates_equal_and_nearly_equal_eigenvalues() {
        for size in [6, 20, 41] {
            let rotation =
                DMatrix::from_fn(size, size, |row, column| irregular(row * size + column)).qr().q();
            for gap in [0.0, 1e-15, 1e-13, 1e-10, 1e-6] {
                let values = DVector::from_fn(size, |k, _| (k % 2) as f64 + 1.0 + gap * k as f64);
                let diagonal = DMatrix::from_diagonal(&values);
                let rotated = &rotation * &diagonal * rotation.transpose();
                assert_leading(&diagonal, 5);
                assert_leading(&((&rotated + rotated.transpose()) / 2.0), 5);
            }
        }
    }
}
