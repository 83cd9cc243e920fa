//! `experiments/<paper>/published/paper.toml`: which paper the published values are from.

use std::path::Path;

use serde::Deserialize;
use serde::de::IgnoredAny;

use super::{Catalog, EXPERIMENTS};
use crate::Result;

const FORMAT_VERSION: i64 = 1;

/// A paper whose tables are run again.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Paper {
    #[serde(rename = "version")]
    _version: IgnoredAny,
    /// The authors, as the titles of its experiments begin.
    pub authors: String,
    /// The full reference.
    pub citation: String,
    /// Its digital object identifier.
    pub doi: Option<String>,
    /// The version that was read.
    pub copy: Option<String>,
    /// What running its tables found, in a few sentences.
    pub findings: Option<String>,
}

impl Catalog {
    /// The paper behind the experiments named `key/...`, if a file describes it.
    pub fn paper(&self, key: &str) -> Result<Option<Paper>> {
        let path = format!("{EXPERIMENTS}/{key}/published/paper.toml");
        if !self.root.join(&path).exists() && self.text(&path).is_none() {
            return Ok(None);
        }
        Ok(Some(self.files().read(Path::new(&path))?.parse_toml(FORMAT_VERSION)?))
    }
}
