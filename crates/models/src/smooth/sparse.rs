//! The design's rows, which are mostly zero. In a dense matrix, what belongs to one row of the sample is a column, so that it is
//! contiguous.

use crate::linalg::add_scaled;
use crate::linalg::dense::{Matrix, column, column_mut};

/// The same number of entries in each row of the sample, in rising columns.
pub(super) struct Sparse {
    pub columns: usize,
    width: usize,
    places: Vec<u32>,
    values: Vec<f64>,
}

impl Sparse {
    pub fn with_room(rows: usize, width: usize, columns: usize) -> Self {
        let room = rows * width;
        Self { columns, width, places: Vec::with_capacity(room), values: Vec::with_capacity(room) }
    }

    pub fn push(&mut self, place: usize, value: f64) {
        self.places.push(place as u32);
        self.values.push(value);
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        let entries = row * self.width..(row + 1) * self.width;
        self.places[entries.clone()]
            .iter()
            .zip(&self.values[entries])
            .map(|(&place, &value)| (place as usize, value))
    }

    /// Adds `amount` × `coefficients` × this row to `total`.
    #[inline(always)]
    pub fn add_row(&self, row: usize, amount: f64, coefficients: &Matrix, total: &mut [f64]) {
        for (place, value) in self.row(row) {
            add_scaled(total, amount * value, column(coefficients, place));
        }
    }

    pub fn len(&self) -> usize {
        self.places.len() / self.width
    }

    /// Σ weight z d' over the rows, where d is the row of the `other` matrix.
    pub fn totals(&self, other: &Self, weight: impl Fn(usize) -> f64) -> Matrix {
        let mut totals = Matrix::zeros(self.columns, other.columns);
        for row in 0..self.len() {
            for (level, factor) in other.row(row) {
                let (totals, factor) = (column_mut(&mut totals, level), factor * weight(row));
                self.row(row).for_each(|(place, value)| totals[place] += factor * value);
            }
        }
        totals
    }

    /// Σ weight z z' over the rows.
    pub fn gram(&self, weight: impl Fn(usize) -> f64) -> Matrix {
        let mut gram = Matrix::zeros(self.columns, self.columns);
        let rows = self.places.chunks_exact(self.width).zip(self.values.chunks_exact(self.width));
        for (row, (places, values)) in rows.enumerate() {
            let weight = weight(row);
            for (count, (&place, value)) in places.iter().zip(values).enumerate() {
                let (sums, value) = (column_mut(&mut gram, place as usize), weight * value);
                for (&other, factor) in places[..=count].iter().zip(values) {
                    sums[other as usize] += value * factor;
                }
            }
        }
        gram.fill_lower_triangle_with_upper_triangle();
        gram
    }
}
