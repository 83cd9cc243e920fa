//! A user's file, whose columns are the same in every replication. The caller reads it.

use varcoef_syntax::{Diagnostic, Place, Result};

use crate::family::{Index, Indices, Layout};
use crate::program::{Extent, Sizes};

/// What a process wants from a file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ColumnsFile {
    /// The file, relative to the one that names it at `place`.
    pub path: String,
    /// Where it is named.
    pub place: Place,
    /// The index that counts the file's rows, in a series or a cross-section that no column labels.
    pub by_row: Option<usize>,
    /// The columns that label the unit, the partner and the time.
    pub indices: [Option<(String, Place)>; 3],
    /// The columns that the equations use.
    pub columns: Vec<(String, Place)>,
}

/// The contents of a [`ColumnsFile`].
#[derive(Clone, Debug)]
pub struct Data {
    sizes: [usize; 3],
    rows: Vec<[usize; 3]>,
    /// `None` if only the sizes are known.
    columns: Option<Vec<Vec<f64>>>,
}

impl Data {
    /// `rows` has each row's unit, partner and period, from 0 and no two alike. `columns` has the values of
    /// [`ColumnsFile::columns`], with NaN for a missing one.
    pub fn new(rows: Vec<[usize; 3]>, columns: Vec<Vec<f64>>) -> Self {
        let sizes = [0, 1, 2].map(|index| rows.iter().map(|row| row[index] + 1).max().unwrap_or(1));
        Self { sizes, rows, columns: Some(columns) }
    }

    /// A file of these [`Data::sizes`] that is not at hand. The process can be checked, but makes no sample.
    pub fn absent(sizes: [usize; 3]) -> Self {
        Self { sizes, rows: Vec::new(), columns: None }
    }

    /// How many units, partners and periods it has.
    pub fn sizes(&self) -> [usize; 3] {
        self.sizes
    }

    pub(crate) fn is_absent(&self) -> bool {
        self.columns.is_none()
    }

    /// A sample takes the file's first units and periods, and cannot have more.
    pub(crate) fn check_holds(&self, file: &ColumnsFile, family: Layout, wanted: [usize; 3]) -> Result<()> {
        for &(index, parameter) in family.indices() {
            let size = self.sizes[index as usize];
            if wanted[index as usize] > size {
                let noun = ["units", "partners", "periods"][index as usize];
                let message = format!(
                    "`{parameter}` is {}, and {} has {size} {noun}",
                    wanted[index as usize], file.path
                );
                return Err(Diagnostic::new(message));
            }
        }
        Ok(())
    }

    /// The rows that a sample of these `sizes` takes, each with its number in the file.
    fn rows_within(&self, sizes: Sizes) -> impl Iterator<Item = (usize, [usize; 3])> {
        let is_within = move |(_, [unit, partner, period]): &(usize, [usize; 3])| {
            *unit < sizes.units && *partner < sizes.partners && *period < sizes.periods
        };
        self.rows.iter().copied().enumerate().filter(is_within)
    }

    /// A column as a variable over `indices`, without a burn-in. `None` if it varies over another index as well.
    pub(crate) fn variable(&self, column: usize, indices: Indices, sizes: Sizes) -> Option<Vec<f64>> {
        let Some(columns) = &self.columns else { return Some(Vec::new()) };
        let periods = if indices.has(Index::Time) { sizes.periods } else { 1 };
        let extent = Extent { periods, ..sizes.extent(indices) };
        let mut values = vec![f64::NAN; extent.len()];
        for (row, [unit, partner, period]) in self.rows_within(sizes) {
            let found = columns[column][row];
            let value = &mut values[extent.offset(unit, partner, period)];
            if value.is_nan() {
                *value = found;
            } else if *value != found && !found.is_nan() {
                return None;
            }
        }
        Some(values)
    }

    /// For each row of a sample, whether the file has it with all the `used` columns. `None` if it has every row.
    pub(crate) fn presence(&self, used: &[usize], sizes: Sizes) -> Option<Vec<bool>> {
        let columns = self.columns.as_ref()?;
        let mut is_present = vec![false; sizes.units * sizes.partners * sizes.periods];
        for (row, [unit, partner, period]) in self.rows_within(sizes) {
            is_present[(unit * sizes.partners + partner) * sizes.periods + period] =
                used.iter().all(|&column| !columns[column][row].is_nan());
        }
        is_present.contains(&false).then_some(is_present)
    }
}
