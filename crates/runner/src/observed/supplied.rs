//! The files that a user supplies, read and made into samples.

use std::path::Path;

use varcoef_analysis::{Dataset, Description, Model, Role};
use varcoef_data::Table;
use varcoef_syntax::{Piece, Settings, message};

use super::calendar::{Calendar, Limits};
use super::coverage::Claim;
use super::join::{self, Series};
use super::record::{DataUsed, FileUsed, SampleSize};
use super::{DataFile, Observed};
use crate::catalog::sha256;
use crate::selection::distinct;
use crate::{Error, Result};

/// An experiment's files, and what its designs have used of them so far.
pub(crate) struct Supplied<'a> {
    pub table: Table,
    pub(super) files: Vec<SuppliedFile<'a>>,
    observed: &'a Observed,
    limits: Vec<Limits>,
    samples: Vec<SampleSize>,
    gaps: Vec<String>,
}

/// What the sample is for.
pub(crate) struct Study<'a> {
    pub name: &'a str,
    /// Whether it is compared with a paper, whose sample it must then have whole.
    pub follows_a_paper: bool,
}

pub(super) struct SuppliedFile<'a> {
    pub described: &'a DataFile,
    /// `None` for a file that is not joined to others.
    pub series: Option<Series>,
    pub calendar: Option<Calendar>,
    rows: usize,
    sha256: String,
}

impl<'a> Supplied<'a> {
    /// Reads the `observed` files, which are at `paths`.
    pub(super) fn read(observed: &'a Observed, paths: &[impl AsRef<Path>]) -> Result<Self> {
        let (mut files, mut alone) = (Vec::new(), None);
        for (described, path) in observed.files.iter().zip(paths.iter().map(AsRef::as_ref)) {
            let bytes = std::fs::read(path).map_err(|error| varcoef_data::Error::new(path, error))?;
            let table = Table::parse(&path.display().to_string(), &bytes, &described.read_options())?;
            let series = (paths.len() > 1).then(|| Series::read(described, &table)).transpose()?;
            files.push(SuppliedFile {
                described,
                calendar: series.as_ref().and_then(|series| Calendar::new(series.months())),
                series,
                rows: table.rows(),
                sha256: sha256(&bytes),
            });
            alone = (paths.len() == 1).then_some(table);
        }
        let joined =
            || join::by_month(&files.iter().filter_map(|file| file.series.as_ref()).collect::<Vec<_>>());
        let table = alone.unwrap_or_else(joined);
        Ok(Self { table, files, observed, limits: Vec::new(), samples: Vec::new(), gaps: Vec::new() })
    }

    /// The sample that `method` takes. Files that fall short of it are refused, unless the run `allows_gaps`.
    pub fn dataset(
        &mut self,
        study: &Study,
        model: &Model,
        method: &Description,
        tuning: &Settings,
        allows_gaps: bool,
    ) -> Result<Dataset> {
        if let [only] = &mut self.files[..] {
            only.calendar = calendar_of(&self.table, &model.columns(Role::Time).concat());
        }
        let stated = &self.observed.sample;
        let from = model.from.as_ref().unwrap_or(&stated.from);
        let to = model.to.as_ref().unwrap_or(&stated.to);
        let claim = Claim {
            limits: Limits::parse(from, to),
            is_strict: study.follows_a_paper,
            has_filter: model.filter.is_some(),
            sample_of: &|table| Dataset::new(table, &model.with_lists_split(table), method, tuning),
        };
        let dataset = (claim.sample_of)(&self.table);
        let size = dataset.as_ref().ok().map(|dataset| SampleSize::of(dataset.sample()));
        let gaps = distinct(claim.gaps(self, size));
        if !gaps.is_empty() && !allows_gaps {
            let limits = [("from", from), ("to", to)].into_iter().filter(|(_, time)| !time.is_empty());
            let limits: String = limits.map(|(word, time)| format!(" {word} {time}")).collect();
            return Err(Error::input(message!(
                format!("the data do not cover the sample of {}{limits}: {}. ", study.name, gaps.join("; ")),
                "Supply the whole file, or give ",
                Piece::Argument("allow_gaps"),
                " for a trial run on what there is"
            )));
        }
        self.limits.push(claim.limits);
        self.samples.extend(size);
        self.gaps.extend(gaps);
        Ok(dataset?)
    }

    pub fn used(&self) -> DataUsed {
        DataUsed {
            files: distinct(self.files.iter().map(|file| self.file_used(file))),
            samples: distinct(self.samples.iter().copied()),
            gaps: distinct(self.gaps.iter().cloned()),
        }
    }

    fn file_used(&self, file: &SuppliedFile) -> FileUsed {
        let (described, calendar) = (file.described, file.calendar.as_ref());
        let in_sample = calendar.map_or_else(Vec::new, |calendar| {
            let is_used =
                |month: &i64| self.limits.iter().any(|&limits| calendar.window(limits).contains(month));
            calendar.months().filter(is_used).collect()
        });
        let label = |month: Option<&i64>| Some(calendar?.label(*month?));
        // A stated vintage is that of one copy, and is not claimed for another.
        let is_that_copy = described.sha256.as_ref().is_none_or(|own| own.eq_ignore_ascii_case(&file.sha256));
        let by_its_end = || Some(format!("ending {}", calendar?.label(*calendar?.span().end())));
        let vintage = described.vintage.clone().filter(|_| is_that_copy).or_else(by_its_end);
        FileUsed {
            name: described.name.clone(),
            publisher: described.publisher.clone(),
            vintage: vintage.unwrap_or_else(|| "unknown".to_owned()),
            sha256: file.sha256.clone(),
            rows_read: file.rows,
            rows_used: match file.series {
                Some(_) => in_sample.len(),
                None => self.samples.iter().map(|sample| sample.rows).max().unwrap_or(0),
            },
            span: label(in_sample.first()).zip(label(in_sample.last())).map(Into::into),
        }
    }
}

/// `None` unless `time` is one of the table's columns, and holds times.
fn calendar_of(table: &Table, time: &str) -> Option<Calendar> {
    let column = table.find(if time.is_empty() { "time" } else { time }).ok()??;
    Calendar::new(join::months(table, column).ok()?.into_iter().flatten().collect())
}
