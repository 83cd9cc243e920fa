//! What a data editor asks for: the code, the machines and the data behind the results.

use serde::Serialize;
use varcoef_runner::Manifest;

use crate::labels::{anchor, grouped};
use crate::stored::{Group, Stored};

#[derive(Serialize)]
pub(super) struct Editor {
    version: &'static str,
    time: String,
    /// The different combinations of versions and machine, which the runs refer to by number.
    setups: Vec<String>,
    runs: Vec<RunRecord>,
    files: Vec<FileEntry>,
}

#[derive(Serialize)]
struct RunRecord {
    /// The anchor of its paper.
    part: String,
    name: String,
    seed: String,
    reps: Option<usize>,
    seconds: String,
    started: String,
    setup: usize,
}

#[derive(Serialize)]
struct FileEntry {
    name: String,
    publisher: String,
    url: Option<String>,
    recipe: Option<String>,
    /// How the copy that was read differs from the publisher's file.
    copy: Option<String>,
    vintage: String,
    /// The SHA-256; from a run that did not record it, the checksum that it did.
    checksum: String,
    is_sha256: bool,
    uses: Vec<RowsUsed>,
}

/// Some rows of a file, and the experiments of one paper that use them.
#[derive(Serialize)]
struct RowsUsed {
    rows: String,
    /// The name and the short title of each.
    by: Vec<(String, String)>,
}

impl Editor {
    pub fn new(groups: &[Group]) -> Self {
        let all = || groups.iter().flat_map(|group| &group.experiments);
        let seconds: f64 = all().filter_map(|stored| stored.results.as_ref()?.1.core_seconds).sum();
        let mut editor = Self {
            version: env!("CARGO_PKG_VERSION"),
            time: if seconds < 120.0 {
                format!("{seconds:.1} seconds")
            } else {
                format!("{:.0} minutes", seconds / 60.0)
            },
            setups: Vec::new(),
            runs: Vec::new(),
            files: Vec::new(),
        };
        for (group, stored) in
            groups.iter().flat_map(|group| std::iter::repeat(group).zip(&group.experiments))
        {
            editor.add_run(group, stored);
            for (file, rows) in files(stored) {
                let rows = format!(
                    "{rows}, in {}",
                    group.paper.as_ref().map_or("own studies", |paper| &paper.authors)
                );
                editor.add_use(file, rows, (stored.experiment.name().to_owned(), group.label(stored)));
            }
        }
        editor
    }

    fn add_run(&mut self, group: &Group, stored: &Stored) {
        let Some((results, manifest)) = &stored.results else { return };
        let position = position_or_push(&mut self.setups, setup(manifest), String::eq);
        self.runs.push(RunRecord {
            part: anchor(&group.key),
            name: stored.experiment.name().to_owned(),
            seed: results.seed.to_string(),
            reps: (!stored.experiment.is_observed()).then_some(results.reps),
            seconds: manifest.core_seconds.map(|seconds| format!("{seconds:.1}")).unwrap_or_default(),
            started: manifest.started.clone(),
            setup: position + 1,
        });
    }

    fn add_use(&mut self, file: FileEntry, rows: String, experiment: (String, String)) {
        let is_same = |a: &FileEntry, b: &FileEntry| a.name == b.name && a.checksum == b.checksum;
        let position = position_or_push(&mut self.files, file, is_same);
        let uses = &mut self.files[position].uses;
        match uses.iter_mut().find(|other| other.rows == rows) {
            Some(same) => same.by.push(experiment),
            None => uses.push(RowsUsed { rows, by: vec![experiment] }),
        }
    }
}

fn position_or_push<T>(items: &mut Vec<T>, item: T, is_same: impl Fn(&T, &T) -> bool) -> usize {
    items.iter().position(|other| is_same(other, &item)).unwrap_or_else(|| {
        items.push(item);
        items.len() - 1
    })
}

fn setup(manifest: &Manifest) -> String {
    let versions = manifest.versions.iter().map(|(name, version)| format!("{name} {version}"));
    let known = manifest.machine.iter().filter(|(_, value)| !value.is_null());
    let machine = known.map(|(name, value)| format!("{name} {}", value.to_string().trim_matches('"')));
    versions.chain(machine).collect::<Vec<_>>().join("; ")
}

/// Each file that an experiment read, with its rows in words.
fn files(stored: &Stored) -> Vec<(FileEntry, String)> {
    const UNKNOWN: &str = "not recorded";
    let Some((results, manifest)) = &stored.results else { return Vec::new() };
    let sources = stored.experiment.data_files();
    let described = |name: &str, publisher: &str, vintage: &str, checksum: &str| {
        let source = sources.iter().find(|source| source.name == name);
        let of_that_copy = source
            .filter(|source| source.sha256.as_ref().is_some_and(|own| own.eq_ignore_ascii_case(checksum)));
        FileEntry {
            name: name.to_owned(),
            publisher: publisher.to_owned(),
            url: source.and_then(|source| source.url.clone()),
            recipe: source.and_then(|source| source.recipe.clone()),
            copy: of_that_copy.and_then(|source| source.copy.clone()),
            vintage: vintage.to_owned(),
            checksum: checksum.to_owned(),
            is_sha256: results.data.is_some(),
            uses: Vec::new(),
        }
    };
    let Some(data) = &results.data else {
        let unrecorded = |(name, publisher): (&str, &str)| {
            Some((
                described(name, publisher, UNKNOWN, manifest.data.as_ref()?.get(name)?),
                UNKNOWN.to_owned(),
            ))
        };
        return stored.experiment.needed_files().into_iter().filter_map(unrecorded).collect();
    };
    let recorded = data.files.iter().map(|file| {
        let span = file.span.as_ref().map(|[first, last]| format!(", {first} to {last}")).unwrap_or_default();
        let rows = format!("{} of {}{span}", grouped(file.rows_used), grouped(file.rows_read));
        (described(&file.name, &file.publisher, &file.vintage, &file.sha256), rows)
    });
    recorded.collect()
}
