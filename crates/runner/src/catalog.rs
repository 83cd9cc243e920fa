//! Finds experiments, processes and methods by name, and the files that an experiment refers to.

use std::cell::RefCell;
use std::path::{Component, Path, PathBuf};
use std::sync::{Arc, LazyLock};

use serde::Deserialize;
use serde::de::IgnoredAny;
use sha2::{Digest, Sha256};
use varcoef_analysis::{Methods, Procedure};
use varcoef_data::children;
use varcoef_syntax::{Diagnostic, Place, Source};
use xxhash_rust::xxh3::xxh3_64;

use crate::retired::RecordedSettings;
use crate::selection::distinct;
use crate::{Method, Result};

pub(crate) const EXPERIMENTS: &str = "experiments";
pub(crate) const PROCESSES: &str = "dgps";

/// The folder under which results of files given by path are kept, in place of a paper's name.
pub(crate) const CUSTOM: &str = "custom";

/// A folder with `experiments/` and `dgps/` in it, and the methods that experiments may name.
#[derive(Clone)]
pub struct Catalog {
    root: PathBuf,
    built_in: Vec<(&'static str, &'static str)>,
    methods: Vec<Arc<dyn Method>>,
    observed_methods: Vec<Arc<dyn Method>>,
    /// The fingerprint of the code, under which checkpoints are filed.
    pub(crate) code: String,
}

impl Catalog {
    /// The catalog in `root`, with the built-in methods.
    pub fn open(root: impl Into<PathBuf>) -> Self {
        let methods = Methods::built_in();
        Self {
            root: root.into(),
            built_in: Vec::new(),
            methods: methods.simulated().collect(),
            observed_methods: methods.observed().collect(),
            code: env!("VARCOEF_CODE").to_owned(),
        }
    }

    /// The catalog in the current folder or the nearest one above it. Without any, it is the current folder.
    pub fn discover() -> Result<Self> {
        let here = std::env::current_dir().map_err(|error| varcoef_data::Error::new(".", error))?;
        let levels = here
            .ancestors()
            .position(|folder| folder.join(EXPERIMENTS).is_dir() && folder.join(PROCESSES).is_dir());
        Ok(Self::open(std::iter::repeat_n("..", levels.unwrap_or(0)).collect::<PathBuf>()))
    }

    /// Adds `files`, each a path under the root and its text, to be used where the folder lacks them.
    ///
    /// Files that were added earlier stay, unless a new one has the same path.
    #[must_use]
    pub fn with_built_in(mut self, files: &'static [(&'static str, &'static str)]) -> Self {
        self.built_in.retain(|(earlier, _)| files.iter().all(|(path, _)| path != earlier));
        self.built_in.extend(files);
        self
    }

    /// Adds estimators and tests, each in place of any method of its name.
    ///
    /// Their source is unknown here, so checkpoints then count only for a program with the same bytes.
    #[must_use]
    pub fn with_methods(mut self, methods: &Methods) -> Self {
        methods.simulated().for_each(|method| add(&mut self.methods, method));
        methods.observed().for_each(|method| add(&mut self.observed_methods, method));
        Self { code: program_fingerprint(), ..self }
    }

    /// Adds a method for simulated samples alone, as [`Catalog::with_methods`] adds those that also run on tables.
    #[must_use]
    pub fn with_method(mut self, method: impl Method + 'static) -> Self {
        add(&mut self.methods, Arc::new(method));
        Self { code: program_fingerprint(), ..self }
    }

    /// Whether a name is a file's path, as against a name in the catalog: it ends in `.toml`, in any letter case.
    pub fn is_path(name: &str) -> bool {
        Path::new(name).extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml"))
    }

    /// The name of the experiment that a path or a name means. A file's is `custom/` and its stem.
    pub fn name_of(selector: &str) -> String {
        if Self::is_path(selector) { custom_name(Path::new(selector)) } else { selector.to_owned() }
    }

    /// The folder.
    pub fn root(&self) -> &Path {
        &self.root
    }

    /// Every experiment's name, as `paper/name`, sorted: the folder's, or if it has none the built-in ones.
    pub fn experiment_names(&self) -> Vec<String> {
        let own = self.stored_names(EXPERIMENTS);
        if own.is_empty() { self.names(EXPERIMENTS) } else { own }
    }

    /// Every process's name, as `paper/name`, sorted.
    pub fn process_names(&self) -> Vec<String> {
        self.names(PROCESSES)
    }

    /// The methods. A built-in name may come twice, once for each procedure.
    pub fn methods(&self) -> impl Iterator<Item = &dyn Method> {
        self.methods.iter().map(Arc::as_ref)
    }

    /// The text of the file at `path` under the root, or of the built-in one.
    pub fn text(&self, path: &str) -> Option<String> {
        self.files().read(Path::new(path)).ok().map(|source| source.text().to_owned())
    }

    pub(crate) fn files(&self) -> Files<'_> {
        Files {
            catalog: self,
            base: &self.root,
            stored: &[],
            record: None,
            has_median_default: false,
            inputs: Default::default(),
        }
    }

    pub(crate) fn files_here(&self) -> Files<'_> {
        Files { base: Path::new(""), ..self.files() }
    }

    /// Files that a manifest holds come before any others.
    pub(crate) fn files_among<'a>(&'a self, stored: &'a [Source], record: &'a RecordedSettings) -> Files<'a> {
        Files {
            stored,
            record: Some(record),
            has_median_default: record.has_median_default(),
            ..self.files_here()
        }
    }

    fn stored_names(&self, folder: &str) -> Vec<String> {
        let name = |path: PathBuf| {
            let paper = path.parent()?.file_name()?.to_str()?;
            let stem = path.file_stem()?.to_str()?;
            Self::is_path(path.to_str()?).then(|| format!("{paper}/{stem}"))
        };
        let mut names: Vec<String> = children(&self.root.join(folder))
            .iter()
            .flat_map(|paper| children(paper))
            .filter_map(name)
            .collect();
        names.sort();
        names
    }

    fn names(&self, folder: &str) -> Vec<String> {
        let built_in = self
            .built_in
            .iter()
            .filter_map(|(path, _)| path.strip_prefix(folder)?.strip_prefix('/')?.strip_suffix(".toml"));
        let mut names = self.stored_names(folder);
        names.extend(built_in.filter(|name| name.matches('/').count() == 1).map(str::to_owned));
        names.sort();
        names.dedup();
        names
    }

    /// The paper behind the experiments named `key/...`, if a file describes it.
    pub fn paper(&self, key: &str) -> Result<Option<Paper>> {
        let path = format!("{EXPERIMENTS}/{key}/published/paper.toml");
        if !self.root.join(&path).exists() && self.text(&path).is_none() {
            return Ok(None);
        }
        Ok(Some(self.files().read(Path::new(&path))?.parse_toml(PAPER_VERSION)?))
    }
}

pub(crate) fn custom_name(path: &Path) -> String {
    format!("{CUSTOM}/{}", path.file_stem().unwrap_or_default().display())
}

fn add(methods: &mut Vec<Arc<dyn Method>>, method: Arc<dyn Method>) {
    methods.retain(|other| {
        other.name() != method.name() || Procedure::are_distinct(other.procedure(), method.procedure())
    });
    methods.push(method);
}

const PAPER_VERSION: i64 = 1;

/// A paper whose tables are run again, as `experiments/<paper>/published/paper.toml` describes it.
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

/// A hash of the running program's bytes, so that a copy on another node matches. If they cannot be read, no other
/// run does.
fn program_fingerprint() -> String {
    static HASH: LazyLock<u64> = LazyLock::new(|| {
        let unique = |_| format!("{};{}", std::process::id(), jiff::Timestamp::now()).into_bytes();
        xxh3_64(&std::env::current_exe().and_then(std::fs::read).unwrap_or_else(unique))
    });
    format!("{:016x}", *HASH)
}

/// What one experiment file can refer to.
pub(crate) struct Files<'a> {
    pub(crate) catalog: &'a Catalog,
    /// The folder that the names of sources are relative to.
    base: &'a Path,
    stored: &'a [Source],
    /// What the manifest that holds the `stored` sources says of how they were understood.
    pub(crate) record: Option<&'a RecordedSettings>,
    /// Whether an outcome without a `summary` gets its median, as in stored files that do not say otherwise.
    pub(crate) has_median_default: bool,
    inputs: RefCell<Vec<PathBuf>>,
}

/// The method that runs, and any of its name that follows the other procedure.
type BothProcedures = (Arc<dyn Method>, Option<Arc<dyn Method>>);

enum Location<'a> {
    /// In a manifest, or built in.
    Text(&'a str),
    OnDisk(PathBuf),
}

impl Files<'_> {
    pub fn with_median_default(self, has_median_default: bool) -> Self {
        Self { has_median_default, ..self }
    }

    /// Whether the experiment is read from a manifest.
    pub fn are_stored(&self) -> bool {
        self.record.is_some()
    }

    pub fn read(&self, path: &Path) -> varcoef_syntax::Result<Source> {
        let text = match self.find(path) {
            Location::Text(text) => Ok(text.to_owned()),
            Location::OnDisk(full) => varcoef_data::read_text(&full),
        };
        Ok(Source::new(Self::name_of(path), &text.map_err(|error| Diagnostic::new(error.to_string()))?))
    }

    /// The name and the contents of a file in any format, found as by [`Files::beside`].
    pub fn bytes_beside(&self, path: &str, place: &Place) -> varcoef_syntax::Result<(String, Vec<u8>)> {
        let path = Path::new(place.source().name()).with_file_name(path);
        let bytes = match self.find(&path) {
            Location::Text(text) => text.into(),
            Location::OnDisk(full) => {
                std::fs::read(&full).map_err(|error| place.error(format!("{}: {error}", full.display())))?
            }
        };
        Ok((Self::name_of(&path), bytes))
    }

    fn find(&self, path: &Path) -> Location<'_> {
        if let Some(stored) = self.stored.iter().find(|source| Path::new(source.name()) == path) {
            return Location::Text(stored.text());
        }
        let mut full = self.base.join(path);
        if !full.exists() && full.with_extension("TOML").exists() {
            full.set_extension("TOML");
        }
        match self.catalog.built_in.iter().find(|(name, _)| Path::new(name) == path && !full.exists()) {
            Some((_, text)) => Location::Text(text),
            None => Location::OnDisk(self.input(full)),
        }
    }

    /// Notes that the file at `path` on the disk is read.
    pub fn input(&self, path: PathBuf) -> PathBuf {
        self.inputs.borrow_mut().push(path.clone());
        path
    }

    /// The files on the disk that have been read, which no command may write to.
    pub fn inputs(&self) -> Vec<PathBuf> {
        self.inputs.borrow().clone()
    }

    /// A path with `/` between its parts on every system, since manifests hold it.
    pub fn name_of(path: &Path) -> String {
        let spelt = |part: Component| match part {
            Component::RootDir => String::new(),
            _ => part.as_os_str().to_string_lossy().into_owned(),
        };
        path.components().map(spelt).collect::<Vec<_>>().join("/")
    }

    /// Where `path` is on the disk.
    pub fn location(&self, path: &Path) -> PathBuf {
        self.base.join(path)
    }

    /// The file at `path`, relative to the file that mentions it at `place`.
    pub fn beside(&self, path: &str, place: &Place) -> varcoef_syntax::Result<Source> {
        self.read(&Path::new(place.source().name()).with_file_name(path)).map_err(|error| error.at(place))
    }

    /// The place on disk of the file that [`Files::beside`] reads. A process of the catalog has its files under the catalog's root.
    pub fn path_beside(&self, path: &str, place: &Place) -> PathBuf {
        let mentioning = Path::new(place.source().name());
        let base = if self.base.join(mentioning).exists() { self.base } else { &self.catalog.root };
        self.input(base.join(mentioning.with_file_name(path)))
    }

    /// A file of the `folder` by its name in the catalog, or any by a path that ends in `.toml`.
    pub fn named(&self, folder: &str, name: &str, place: &Place) -> varcoef_syntax::Result<Source> {
        if Catalog::is_path(name) {
            return self.beside(name, place);
        }
        self.in_catalog(folder, name).map_err(|error| error.at(place))
    }

    pub fn in_catalog(&self, folder: &str, name: &str) -> varcoef_syntax::Result<Source> {
        let (path, names) = (format!("{folder}/{name}.toml"), self.catalog.names(folder));
        let noun = if folder == PROCESSES { "process" } else { "experiment" };
        if let Some(stored) = self.stored.iter().find(|source| source.name() == path) {
            Ok(stored.clone())
        } else if names.is_empty() {
            Err(Diagnostic::new(format!("no {noun} `{name}`: there is no {folder}/ in or above this folder")))
        } else if names.iter().all(|known| known != name) {
            Err(Diagnostic::unknown(noun, name, names.iter().map(String::as_str)))
        } else {
            self.input(self.catalog.root.join(&path));
            self.catalog.files().read(path.as_ref())
        }
    }

    /// The method of this `name` that follows the `wanted` procedure. A lone method serves for both.
    /// The experiment's `own` methods come first, so that no built-in one can take their names.
    pub fn method(
        &self,
        name: &str,
        wanted: Procedure,
        own: &[Arc<dyn Method>],
        is_observed: bool,
        place: &Place,
    ) -> varcoef_syntax::Result<BothProcedures> {
        if let Some(method) = own.iter().find(|method| method.name() == name) {
            return Ok((method.clone(), None));
        }
        let built_in = if is_observed { &self.catalog.observed_methods } else { &self.catalog.methods };
        let mut named = built_in.iter().filter(|method| method.name() == name).cloned();
        match (named.next(), named.next()) {
            (Some(first), Some(second)) if second.procedure() == Some(wanted) => Ok((second, Some(first))),
            (Some(first), second) => Ok((first, second)),
            (None, _) => Err(place.unknown(
                "method",
                name,
                distinct(own.iter().chain(built_in).map(|method| method.name())),
            )),
        }
    }
}

/// The checksum of a file's `bytes`, in hexadecimal.
pub(crate) fn sha256(bytes: &[u8]) -> String {
    Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect()
}
