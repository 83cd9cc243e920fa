//! A run in parts that need not share a machine, and their joining.

use std::collections::BTreeMap;
use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use varcoef_syntax::{Diagnostic, Piece, message};

use super::journal::{Contents, Keys};
use super::{Folder, checkpoints, children, code_folder, note_stored};
use crate::run::{Witnesses, is_same_outcome};
use crate::{Error, Observer, Plan, Result, Run};

const MOST_SHARDS: usize = 100_000;

/// Part `i` of `n`, counted from 1 and written `i/n`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Shard {
    count: usize,
    index: usize,
}

impl FromStr for Shard {
    type Err = Diagnostic;

    fn from_str(text: &str) -> std::result::Result<Self, Diagnostic> {
        let numbers = text
            .split_once('/')
            .and_then(|(index, count)| Some(Self { index: index.parse().ok()?, count: count.parse().ok()? }));
        let shard =
            numbers.filter(|shard| (1..=shard.count).contains(&shard.index) && shard.count <= MOST_SHARDS);
        shard.ok_or_else(|| {
            Diagnostic::new(format!("a shard is i/n, with i from 1 to n and n at most {MOST_SHARDS}"))
        })
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.index, self.count)
    }
}

impl Shard {
    pub(super) fn stem(self) -> String {
        format!("shard-{}-of-{}", self.index, self.count)
    }

    fn of_file(path: &Path) -> Option<Self> {
        path.file_name()?
            .to_str()?
            .strip_prefix("shard-")?
            .strip_suffix(".jsonl")?
            .replace("-of-", "/")
            .parse()
            .ok()
    }

    /// Each design's replications are dealt round the shards, so all cost the same whatever the designs do.
    fn owner((batch, replication): (usize, usize), count: usize) -> Self {
        Self { index: (batch + replication) % count + 1, count }
    }
}

impl<'a> Plan<'a> {
    /// Runs the shard that `folder` was opened for, into its checkpoints.
    pub fn run_shard(self, folder: &Folder, is_fresh: bool, observer: &dyn Observer) -> Result<()> {
        let shard = folder.shard.ok_or_else(|| Diagnostic::new("the folder was not opened for a shard"))?;
        self.check_divisible()?;
        self.load_scripts()?;
        let (keys, mut run) = (Keys::new(&self), Run::new(self));
        let own = |run: &Run| {
            run.missing().filter(|&sample| Shard::owner(sample, shard.count) == shard).collect::<Vec<_>>()
        };
        let samples = own(&run).len();
        let journal = folder.resume(&mut run, &keys, is_fresh, observer)?;
        note_stored(samples, own(&run).len(), observer);
        let keep = |records: &[_]| journal.add(records, &keys);
        let done = run.experiment().with_workers(|| {
            run.compute(own(&run), &keep, observer)?;
            run.witnesses(observer)
        });
        let closed = journal.close(&keys, done.as_ref().ok().cloned());
        done.and(closed)
    }

    /// Which of `count` shards, from 1, the results folder `folder` does not hold whole.
    ///
    /// With a script it is all of them, since only a shard that runs can tell whether its replications still hold.
    pub fn missing_shards(self, folder: &Path, count: usize) -> Result<Vec<usize>> {
        self.check_divisible()?;
        if !self.scripts().is_empty() {
            return Ok((1..=count).collect());
        }
        let survey = Survey::new(self, &[folder.to_owned()], Some(count))?;
        Ok(survey.unfinished(count).into_iter().map(|shard| shard.index).collect())
    }

    /// Joins the shards in the results `folders`. Without a `count`, their number is the one that most of them state.
    pub fn merge(
        self,
        folders: &[PathBuf],
        count: Option<usize>,
        observer: &dyn Observer,
    ) -> Result<Run<'a>> {
        self.check_divisible()?;
        let survey = Survey::new(self, folders, count)?;
        let mut problems =
            if survey.count == 0 { vec!["there are no shards of this run".to_owned()] } else { Vec::new() };
        for shard in survey.unfinished(survey.count) {
            problems.push(match survey.own.get(&shard) {
                None => format!("shard {shard} is missing"),
                Some(paths) => format!("shard {shard} is unfinished or damaged: {}", paths[0].display()),
            });
        }
        for (shard, paths) in survey.own.iter().filter(|(_, paths)| paths.len() > 1) {
            problems.push(format!(
                "shard {shard} is repeated: {} and {}",
                paths[0].display(),
                paths[1].display()
            ));
        }
        problems.extend(survey.disagreement());
        if problems.is_empty() {
            survey
                .foreign
                .iter()
                .for_each(|foreign| observer.note(format!("{foreign}, and is not used").into()));
            return survey.run.refuse_scripts_without_entries().map(|()| survey.run);
        }
        problems.extend(survey.foreign);
        Err(Error::incomplete(format!(
            "cannot merge {}:\n  {}",
            survey.run.plan.experiment.name(),
            problems.join("\n  ")
        )))
    }

    fn check_divisible(&self) -> Result<()> {
        let reason = " needs all of a cell's replications in one place, so it cannot be split into shards";
        self.target_se.map_or(Ok(()), |_| Err(Error::input(message!(Piece::Argument("target_se"), reason))))
    }
}

/// The shard files in some folders, sorted into this run's and others.
struct Survey<'a> {
    run: Run<'a>,
    count: usize,
    own: BTreeMap<Shard, Vec<PathBuf>>,
    /// The shards that reached their end.
    completed: Vec<Shard>,
    witnesses: Vec<(Shard, Witnesses)>,
    foreign: Vec<String>,
}

impl<'a> Survey<'a> {
    fn new(plan: Plan<'a>, folders: &[PathBuf], count: Option<usize>) -> Result<Self> {
        let keys = Keys::new(&plan);
        let mut survey = Self {
            run: Run::new(plan),
            count: 0,
            own: BTreeMap::new(),
            completed: Vec::new(),
            witnesses: Vec::new(),
            foreign: Vec::new(),
        };
        let mut found = Vec::new();
        for folder in folders {
            for path in children(&checkpoints(folder)).iter().flat_map(|code| children(code)) {
                let Some(shard) = Shard::of_file(&path) else { continue };
                if !path.starts_with(code_folder(folder, &survey.run.plan)) {
                    survey.add_foreign(shard, &path, "another version of the code");
                    continue;
                }
                let contents = Contents::read(&path, &keys)?;
                if contents.completed.contains(&keys.of_plan) {
                    survey.completed.push(shard);
                } else if !contents.completed.is_empty() {
                    survey.add_foreign(
                        shard,
                        &path,
                        "another seed, design, script, selection or number of replications",
                    );
                    continue;
                }
                found.push((shard, path, contents));
            }
        }
        let share_done = |shard: &&Shard| {
            survey.completed.iter().filter(|other| other.count == shard.count).count() * MOST_SHARDS
                / shard.count
        };
        survey.count = count
            .or(found.iter().map(|(shard, ..)| shard).max_by_key(share_done).map(|shard| shard.count))
            .unwrap_or(0);
        for (shard, path, contents) in found {
            if shard.count != survey.count {
                survey.add_foreign(shard, &path, "a run split another way");
            } else if let Some((_, origin)) = survey.run.adopt(contents.checkpoint, None)?.first() {
                survey.add_foreign(shard, &path, origin);
            } else {
                survey.own.entry(shard).or_default().push(path);
                survey.witnesses.push((shard, contents.witnesses));
            }
        }
        Ok(survey)
    }

    /// Two shards in which a script gave different numbers on the same sample.
    fn disagreement(&self) -> Option<String> {
        let ((first, expected), others) = self.witnesses.split_first()?;
        others.iter().find_map(|(shard, found)| {
            let differs = |name: &&String| {
                let mut pairs = expected[*name].iter().zip(found.get(*name).into_iter().flatten());
                pairs.any(|(&a, &b)| a.is_some() && b.is_some() && !is_same_outcome(a, b))
            };
            let name = expected.keys().find(differs)?;
            Some(format!(
                "`{name}` gave different numbers on one sample in shards {first} and {shard}; run the shards again with \
                 the same code, data and packages"
            ))
        })
    }

    fn add_foreign(&mut self, shard: Shard, path: &Path, origin: &str) {
        self.foreign.push(format!("shard {shard} is foreign: {} is from {origin}", path.display()));
    }

    fn unfinished(&self, count: usize) -> Vec<Shard> {
        let mut unfinished: Vec<Shard> = (1..=count)
            .map(|index| Shard { index, count })
            .filter(|shard| !self.completed.contains(shard))
            .collect();
        unfinished.extend(self.run.missing().filter(|_| count > 0).map(|sample| Shard::owner(sample, count)));
        unfinished.sort();
        unfinished.dedup();
        unfinished
    }
}
