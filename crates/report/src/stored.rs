//! Every experiment with whatever a results folder holds of it.

use std::path::{Path, PathBuf};

use base64::prelude::{BASE64_STANDARD, Engine};
use varcoef_runner::{Assessment, Catalog, Experiment, Manifest, Paper, Result, Results, Status, Verdict};

use crate::labels::listed;
use crate::verdict::{Account, agreement, conditions, counts, on_target};

pub(crate) struct Stored {
    pub experiment: Experiment,
    pub folder: PathBuf,
    pub results: Option<(Results, Manifest)>,
    /// Whether its file now states another design than the one that was run, which `experiment` is.
    pub is_outdated: bool,
}

/// The experiments of one paper, or of one folder of studies: the published tables first.
pub(crate) struct Group {
    pub key: String,
    pub paper: Option<Paper>,
    pub experiments: Vec<Stored>,
}

/// A verdict, or what stands in its place.
#[derive(Default)]
pub(crate) struct Standing {
    pub verdict: String,
    pub evidence: String,
    /// The evidence in short, with the conditions that the verdict depends on.
    pub brief: String,
}

/// The catalog's experiments and any others that have results in `root`; `only` those so named, if any are.
pub(crate) fn groups(catalog: &Catalog, root: &Path, only: &[String]) -> Result<Vec<Group>> {
    let known = catalog.experiment_names();
    let mut names = [known.clone(), Results::names_in(root)].concat();
    names.sort();
    names.dedup();
    names.retain(|name| only.is_empty() || only.contains(name));
    let group = |names: &[String]| {
        let load =
            |name: &String| Stored::load(catalog, name, root.join(name), known.contains(name)).transpose();
        let mut experiments = names.iter().filter_map(load).collect::<Result<Vec<_>>>()?;
        experiments.sort_by_cached_key(Stored::rank);
        let key = key_of(&names[0]);
        Ok(Group { key: key.to_owned(), paper: catalog.paper(key)?, experiments })
    };
    let mut groups = names.chunk_by(|a, b| key_of(a) == key_of(b)).map(group).collect::<Result<Vec<_>>>()?;
    groups.retain(|group| !group.experiments.is_empty());
    Ok(groups)
}

fn key_of(name: &str) -> &str {
    name.split_once('/').map_or("", |(key, _)| key)
}

/// Adds the conjectures in files of one's own to the catalog's tables, whose stored files leave them out.
pub(crate) fn add_own_conjectures(groups: &mut [Group]) {
    let all = || groups.iter().flat_map(|group| &group.experiments);
    let missing = |table: &Stored| -> Vec<_> {
        let Some(results) = table.numbers() else { return Vec::new() };
        let is_new = |other: &&Stored| {
            results.explanations.iter().all(|own| own.experiment != other.experiment.name())
        };
        let explain =
            |other: &Stored| other.experiment.explanation(other.numbers(), &table.experiment, results);
        all().filter(is_new).filter_map(explain).collect()
    };
    let additions: Vec<_> = all().map(missing).collect();
    for (table, added) in groups.iter_mut().flat_map(|group| &mut group.experiments).zip(additions) {
        if let Some((results, _)) = &mut table.results {
            results.explanations.extend(added);
        }
    }
}

impl Group {
    pub fn published(&self) -> impl Iterator<Item = &Stored> {
        self.experiments.iter().filter(|stored| stored.is_published())
    }

    pub fn authors(&self) -> String {
        self.paper.as_ref().map_or_else(|| self.key.clone(), |paper| paper.authors.clone())
    }

    /// An experiment's title under the paper's heading, where the authors go without saying.
    pub fn title(&self, stored: &Stored) -> String {
        let mut title = stored.experiment.presentation().title.clone();
        crate::math::make_plain(&mut title);
        let rest =
            self.paper.as_ref().and_then(|paper| title.strip_prefix(&paper.authors)?.strip_prefix(", "));
        let mut letters = rest.unwrap_or_default().chars();
        letters.next().map_or_else(|| title.clone(), |first| first.to_uppercase().chain(letters).collect())
    }

    /// The [title](Group::title) up to its colon, as in `Table 4`.
    pub fn label(&self, stored: &Stored) -> String {
        let title = self.title(stored);
        title.split_once(": ").map_or(&*title, |(label, _)| label).to_owned()
    }
}

impl Stored {
    /// `None` if there are no results and the file is refused, which `replicate` will say.
    fn load(catalog: &Catalog, name: &str, folder: PathBuf, is_known: bool) -> Result<Option<Self>> {
        if !Results::are_in(&folder) {
            let not_run = |experiment| Self { experiment, folder, results: None, is_outdated: false };
            return Ok(catalog.experiment(name).ok().map(not_run));
        }
        // Results are shown under the design that made them, whatever has become of its file.
        let (experiment, current) = match is_known.then(|| catalog.current_results(name, &folder)).flatten() {
            Some((experiment, results)) => (experiment, Some(results)),
            None => (catalog.stored_experiment(&folder)?, None),
        };
        let is_outdated = is_known && current.is_none();
        let results = current.map_or_else(|| Results::load(&experiment, &folder), Ok)?;
        Ok(Some(Self { results: Some((results, Manifest::load(&folder)?)), experiment, folder, is_outdated }))
    }

    /// Published tables, then conjectures, repairs and stand-ins, then the rest; `table2` before `table10`.
    fn rank(&self) -> (Option<usize>, bool, String, Option<u64>, String) {
        let order = [Status::Printed, Status::Conjecture, Status::Repair, Status::StandIn, Status::Own];
        let name = self.experiment.name().rsplit('/').next().unwrap_or_default();
        let (word, rest) = name.split_at(name.find(|c: char| c.is_ascii_digit()).unwrap_or(name.len()));
        let number = rest.split(|c: char| !c.is_ascii_digit()).next().and_then(|digits| digits.parse().ok());
        let kind = order.iter().position(|status| *status == self.experiment.status());
        (kind, word != "table", word.to_owned(), number, name.to_owned())
    }

    pub fn is_published(&self) -> bool {
        self.experiment.status() == Status::Printed
    }

    pub fn is_started(&self) -> bool {
        self.results.is_some() || Results::is_unfinished(&self.folder)
    }

    pub fn numbers(&self) -> Option<&Results> {
        self.results.as_ref().map(|(results, _)| results)
    }

    /// The comparison of the whole table with the published one.
    pub fn whole(&self) -> Option<Assessment> {
        self.experiment.assess(self.numbers()?).into_iter().next()
    }

    /// Each stored figure's SVG in base 64.
    pub fn figures(&self) -> Vec<String> {
        let read = |name: &String| std::fs::read(self.folder.join(format!("{name}.svg"))).ok();
        self.experiment
            .presentation()
            .figure_names()
            .filter_map(read)
            .map(|svg| BASE64_STANDARD.encode(svg))
            .collect()
    }

    pub fn accounts(&self) -> Vec<Account> {
        match self.numbers() {
            Some(results) => Account::all(&self.experiment, results),
            None => self.experiment.gap().map(Account::of_gap).into_iter().collect(),
        }
    }

    pub fn standing(&self) -> Standing {
        let experiment = &self.experiment;
        let Some(results) = self.numbers() else {
            let reason = match (Results::is_unfinished(&self.folder), experiment.is_observed()) {
                (true, _) => "incomplete",
                (_, true) => "needs data",
                _ => "not run",
            };
            return Standing { verdict: reason.to_owned(), ..Standing::default() };
        };
        let whole = self.whole();
        let verdict = match (whole.as_ref().and_then(|whole| whole.verdict), experiment.status()) {
            _ if results.is_partial => "partial run".to_owned(),
            _ if !results.as_specified => "trial run".to_owned(),
            (Some(verdict), _) => verdict.to_string(),
            (_, Status::Conjecture) => "conjecture".to_owned(),
            (_, Status::Repair) => "repaired design".to_owned(),
            (_, Status::StandIn) => "stand-in data".to_owned(),
            _ => "no verdict".to_owned(),
        };
        let Some(whole) = whole else {
            let audit =
                on_target(experiment, results).map(|(met, held)| format!("{met} of {held} on target"));
            let unprinted = (experiment.status() == Status::Printed)
                .then(|| experiment.undefined().unwrap_or("we have no published values for it").to_owned());
            let evidence = audit.or(unprinted).unwrap_or_default();
            return Standing { verdict, brief: evidence.clone(), evidence };
        };
        let conditions = conditions(experiment, results).map(|text| format!(", {text}")).unwrap_or_default();
        let undefined = experiment.undefined().map(|text| text.trim_end_matches('.'));
        let counted = whole.reason.clone().unwrap_or_else(|| counts(experiment, &whole, ""));
        let panels = self.panels(&whole).map(|text| format!(". {text}")).unwrap_or_default();
        let lead = undefined.map(|text| format!("{text}; ")).unwrap_or_default();
        Standing {
            verdict,
            evidence: format!("{lead}{}{conditions}{panels}", agreement(experiment, &whole)),
            brief: undefined.map_or_else(|| format!("{counted}{conditions}{panels}"), str::to_owned),
        }
    }

    /// The panels that fare otherwise than the `whole` table, as in `By panel: size reproduced`.
    fn panels(&self, whole: &Assessment) -> Option<String> {
        let mut panels = self.experiment.assess(self.numbers().filter(|results| results.as_specified)?);
        panels.retain(|panel| panel.verdict != whole.verdict);
        let with = |verdict: Verdict| {
            let alike = panels.iter().filter(|panel| panel.verdict == Some(verdict));
            let names: Vec<&String> = alike.filter_map(|panel| panel.panel.as_ref()).collect();
            (!names.is_empty()).then(|| format!("{} {verdict}", listed(&names)))
        };
        let verdicts =
            [Verdict::Reproduced, Verdict::PartlyReproduced, Verdict::NotReproduced, Verdict::NotRunnable];
        let parts: Vec<String> = verdicts.into_iter().filter_map(with).collect();
        (!parts.is_empty()).then(|| format!("By panel: {}", parts.join("; ")))
    }
}
