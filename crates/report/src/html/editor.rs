//! What a data editor asks for: the code, the machines and the data behind the results.

use serde_json::{Value as Json, json};
use varcoef_runner::{DataFile, FileUsed, Manifest};

use crate::labels::{anchor, grouped, grouped_by};
use crate::stored::{Group, Stored};

pub(super) fn record(groups: &[Group]) -> Json {
    let all = || groups.iter().flat_map(|group| std::iter::repeat(group).zip(&group.experiments));
    let runs = || all().filter_map(|(group, stored)| Some((group, stored, stored.results.as_ref()?)));
    let seconds: f64 = runs().filter_map(|(.., (_, manifest))| manifest.core_seconds).sum();
    // The runs refer to these by number.
    let setups = grouped_by(runs().map(|(.., (_, manifest))| setup(manifest)), String::clone);
    let setups: Vec<&String> = setups.iter().map(|same| &same[0]).collect();
    let runs = runs().map(|(group, stored, (results, manifest))| {
        json!({
            "part": anchor(&group.key),
            "name": stored.experiment.name(),
            "seed": results.seed.to_string(),
            "reps": (!stored.experiment.is_observed()).then_some(results.reps),
            "seconds": manifest.core_seconds.map(|seconds| format!("{seconds:.1}")).unwrap_or_default(),
            "started": manifest.started,
            "setup": 1 + setups.iter().take_while(|own| ***own != setup(manifest)).count(),
        })
    });
    let uses = all().flat_map(|(group, stored)| {
        let authors = group.paper.as_ref().map_or("own studies", |paper| &paper.authors);
        let by = (stored.experiment.name(), group.label(stored));
        files(stored).into_iter().map(move |(file, rows)| (file, format!("{rows}, in {authors}"), by.clone()))
    });
    let files = grouped_by(uses, |(file, ..)| format!("{} {}", file["name"], file["checksum"]));
    let files = files.iter().map(|uses| {
        let (mut file, alike) = (uses[0].0.clone(), grouped_by(uses, |own| &own.1).into_iter());
        let by = |same: Vec<&(_, _, _)>| json!({ "rows": same[0].1, "by": Vec::from_iter(same.iter().map(|own| &own.2)) });
        file["uses"] = alike.map(by).collect();
        file
    });
    json!({
        "version": env!("CARGO_PKG_VERSION"),
        "time": if seconds < 120.0 { format!("{seconds:.1} seconds") } else { format!("{:.0} minutes", seconds / 60.0) },
        "setups": setups,
        "runs": Vec::from_iter(runs),
        "files": Vec::from_iter(files),
    })
}

fn setup(manifest: &Manifest) -> String {
    let versions = manifest.versions.iter().map(|(name, version)| format!("{name} {version}"));
    let known = manifest.machine.iter().filter(|(_, value)| !value.is_null());
    let machine = known.map(|(name, value)| format!("{name} {}", value.to_string().trim_matches('"')));
    versions.chain(machine).collect::<Vec<_>>().join("; ")
}

/// Each file that an experiment read, with its rows in words. A run that recorded no SHA-256 has another checksum.
fn files(stored: &Stored) -> Vec<(Json, String)> {
    const UNKNOWN: &str = "not recorded";
    let Some((results, manifest)) = &stored.results else { return Vec::new() };
    let sources = stored.experiment.data_files();
    let described = |name: &str, publisher: &str, vintage: &str, checksum: &str| {
        let source = sources.iter().find(|source| source.name == name);
        let of_that_copy = source
            .filter(|source| source.sha256.as_ref().is_some_and(|own| own.eq_ignore_ascii_case(checksum)));
        json!({
            "name": name,
            "publisher": publisher,
            "url": source.and_then(|source| source.url.as_ref()),
            "recipe": source.and_then(|source| source.recipe.as_ref()),
            "copy": of_that_copy.and_then(|source| source.copy.as_ref()),
            "vintage": vintage,
            "checksum": checksum,
            "is_sha256": results.data.is_some(),
        })
    };
    let unrecorded = |file: &&DataFile| {
        let checksum = manifest.data.as_ref()?.get(&file.name)?;
        Some((described(&file.name, &file.publisher, UNKNOWN, checksum), UNKNOWN.to_owned()))
    };
    let recorded = |file: &FileUsed| {
        let span = file.span.as_ref().map(|[first, last]| format!(", {first} to {last}")).unwrap_or_default();
        let rows = format!("{} of {}{span}", grouped(file.rows_used), grouped(file.rows_read));
        (described(&file.name, &file.publisher, &file.vintage, &file.sha256), rows)
    };
    match &results.data {
        Some(data) => data.files.iter().map(recorded).collect(),
        None => sources.iter().filter_map(unrecorded).collect(),
    }
}
