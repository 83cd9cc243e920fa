//! Refuses a job that would not fit in memory, before it starts.

use varcoef_syntax::{ErrorCode, Piece, message};

use super::Analysis;
use crate::error::Result;

/// Buffers whose size does not grow with the rows.
const FIXED_BYTES: u64 = 150 << 20;

impl Analysis {
    /// Refuses a job that holds `copies` of the method's working memory and `extra` bytes, if they do not fit.
    pub(super) fn check_memory(&self, copies: usize, extra: u64) -> Result<()> {
        let sample = &self.dataset.sample;
        let per_row = self.tuned.common().bytes_per_row(&sample.shape) as u64;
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
