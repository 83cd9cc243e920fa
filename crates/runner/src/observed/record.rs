//! What a run keeps of the data that it read.

use serde::{Deserialize, Serialize};

/// The observed data behind some results.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DataUsed {
    /// The files.
    pub files: Vec<FileUsed>,
    /// The different sizes of the samples made from them.
    pub samples: Vec<SampleSize>,
    /// Where they fall short of the stated sample, in a run that allowed it.
    pub gaps: Vec<String>,
}

/// One file of observed data.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FileUsed {
    /// Its name.
    pub name: String,
    /// Who publishes it.
    pub publisher: String,
    /// Its release as the file of sources states it. For another copy than that one, the last period that it has.
    pub vintage: String,
    /// The SHA-256 of its bytes.
    pub sha256: String,
    /// The rows of its table.
    pub rows_read: usize,
    /// Those in the sample. Of a file that is joined to others, lags and rolling windows also read earlier ones.
    pub rows_used: usize,
    /// The first and the last period that it has within the sample.
    pub span: Option<[String; 2]>,
}

/// The size of a sample.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SampleSize {
    /// Its rows.
    pub rows: usize,
    /// Its units.
    pub units: usize,
    /// The periods that have a row.
    pub periods: usize,
}

impl SampleSize {
    pub(super) fn of(sample: &varcoef_dgp::Sample) -> Self {
        let periods: std::collections::HashSet<&usize> = sample.period.iter().collect();
        Self { rows: sample.y.len(), units: sample.shape().units, periods: periods.len() }
    }
}
