//! Compressed files and zip archives. Nothing is unpacked past the budget, whatever size a header claims.

use std::io;
use std::io::Cursor;

use zip::ZipArchive;

use super::shared::{Budget, Read, choose, damaged};
use crate::Table;

/// The kinds of file in an archive that describe its data.
const NOT_DATA: [&str; 7] = ["pdf", "doc", "docx", "md", "html", "do", "r"];

#[derive(Clone, Copy)]
pub(super) enum Compression {
    Gzip,
    Bzip2,
    Xz,
}

impl Compression {
    pub fn of(bytes: &[u8]) -> Option<Self> {
        match bytes {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            [b'B', b'Z', b'h', b'1'..=b'9', b'1', b'A', b'Y', ..] => Some(Self::Bzip2),
            [0xfd, b'7', b'z', b'X', b'Z', ..] => Some(Self::Xz),
            _ => None,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Bzip2 => "bzip2",
            Self::Xz => "xz",
        }
    }

    pub fn unpack(self, bytes: &[u8], budget: Budget) -> Read<Vec<u8>> {
        let reader: Box<dyn io::Read> = match self {
            Self::Gzip => Box::new(flate2::read::MultiGzDecoder::new(bytes)),
            Self::Bzip2 => Box::new(bzip2::read::MultiBzDecoder::new(bytes)),
            Self::Xz => {
                let kilobytes = u32::try_from(budget.memory >> 10).unwrap_or(u32::MAX);
                Box::new(lzma_rust2::XzReader::new_mem_limit(bytes, true, kilobytes))
            }
        };
        let mut contents = Vec::new();
        copy_within(reader, &mut contents, budget, self.name()).map(|_| contents)
    }
}

/// The contents of the archive's one data file, or of the one that the options name.
pub(super) fn member(bytes: &[u8], table: &mut Table, budget: Budget) -> Read<Vec<u8>> {
    let broken = |error| damaged("zip", error);
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(broken)?;
    let is_file = |path: &String| {
        !path.ends_with('/') && path.split('/').all(|part| !part.starts_with('.') && part != "__MACOSX")
    };
    let paths: Vec<String> = names(&archive).filter(is_file).collect();
    let holds_data = |position: usize| {
        let path = paths[position].to_lowercase();
        !path.contains("readme") && !NOT_DATA.contains(&path.rsplit('.').next().unwrap_or_default())
    };
    let chosen = choose(table, "file", &paths, holds_data)?;
    let mut contents = Vec::new();
    copy_within(archive.by_name(&paths[chosen]).map_err(broken)?, &mut contents, budget, "zip")?;
    Ok(contents)
}

pub(super) fn names<R: io::Read + io::Seek>(archive: &ZipArchive<R>) -> impl Iterator<Item = String> {
    archive.file_names().flatten().map(|name| name.into_owned())
}

/// Refuses a zipped workbook whose parts are together too large.
pub(super) fn check_unpacked_size(bytes: &[u8], budget: Budget) -> Read<()> {
    let broken = |error| damaged("Excel", error);
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(broken)?;
    let mut total = 0;
    for position in 0..archive.len() {
        total += copy_within(archive.by_index(position).map_err(broken)?, &mut io::sink(), budget, "Excel")?;
        budget.check(total)?;
    }
    Ok(())
}

fn copy_within(reader: impl io::Read, out: &mut impl io::Write, budget: Budget, format: &str) -> Read<u64> {
    let copied =
        io::copy(&mut reader.take(budget.bytes() + 1), out).map_err(|error| damaged(format, error))?;
    budget.check(copied).map(|()| copied)
}
