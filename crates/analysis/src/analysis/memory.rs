//! Refuses a job that would not fit in memory, before it starts.

use varcoef_syntax::{ErrorCode, Piece, message};

use super::Analysis;
use crate::error::Result;

/// Buffers whose size does not grow with the rows.
const FIXED_BYTES: u64 = 150 << 20;

/// One coarse rule serves every method: so much for each row, and so much for each column of the design in that row.
const BYTES_PER_ROW: u64 = 500;
const BYTES_PER_COLUMN: u64 = 64;
/// The columns that a coefficient takes for each smoothing variable, unless a setting decides that.
const COLUMNS_OF_A_CURVE: usize = 6;

impl Analysis {
    /// Refuses a job that holds `copies` of the method's working memory and `extra` bytes, if they do not fit.
    pub(super) fn check_memory(&self, copies: usize, extra: u64) -> Result<()> {
        let sample = &self.dataset.sample;
        let has_curves = !sample.z.is_empty() || self.is_over_time();
        let usual = if has_curves { COLUMNS_OF_A_CURVE * sample.z.len().max(1) } else { 1 };
        let columns = (1 + sample.x.len()) * self.tuned.common().columns_of_a_curve().unwrap_or(usual)
            + sample.controls.len();
        let per_row = BYTES_PER_ROW + BYTES_PER_COLUMN * columns as u64;
        let needed = (per_row.saturating_mul(sample.y.len() as u64).saturating_add(FIXED_BYTES))
            .saturating_mul(copies as u64)
            .saturating_add(extra);
        let Some(limit) =
            self.options.most_bytes.or_else(varcoef_data::available_memory).filter(|&limit| needed > limit)
        else {
            return Ok(());
        };
        let problem = format!(
            "`{}` would need about {:.1} GB of memory for {} rows, past the limit of {:.1} GB; ",
            self.description().name,
            needed as f64 / 1e9,
            sample.y.len(),
            limit as f64 / 1e9
        );
        Err(self.dataset.error(
            message!(problem, Piece::Argument("max_memory"), " sets another").coded(ErrorCode::OutOfMemory),
        ))
    }
}
