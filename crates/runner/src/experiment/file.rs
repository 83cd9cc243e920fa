//! The experiment file's format.

use std::fmt;
use std::num::NonZeroUsize;

use indexmap::IndexMap;
use serde::Deserialize;
use serde::de::{self, Deserializer, IgnoredAny, SeqAccess};
use toml::Spanned;
use varcoef_syntax::{Diagnostic, Place, Result, Source, Value};

use super::{Gap, Status};
use crate::Selection;

const MOST_REPS: usize = 10_000_000;
pub(super) const FORMAT_VERSION: i64 = 1;

/// The keys of a [`File`] that stand in no section.
const TOP_LEVEL_KEYS: [&str; 8] = ["title", "note", "status", "data", "reps", "seed", "stop_early", "skip"];

pub(super) type Text = Spanned<String>;
pub(super) type SettingsSection = IndexMap<Text, Spanned<toml::Value>>;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct File {
    #[serde(rename = "version")]
    _version: IgnoredAny,
    pub title: Option<String>,
    pub note: Option<String>,
    pub status: Option<Status>,
    /// Files that describe observed data, which take the place of a process.
    pub data: Vec<Text>,
    pub reps: Option<Spanned<usize>>,
    /// Required. Its absence is refused late, so that one among the settings is found first.
    pub seed: Option<u64>,
    pub fixed: Option<Spanned<toml::Value>>,
    pub same_draws: Option<Spanned<toml::Value>>,
    pub measures: Option<Spanned<toml::Value>>,
    pub stop_early: Option<Spanned<bool>>,
    /// Selections of the grid's product that are no entries.
    pub skip: Vec<Text>,
    pub settings: SettingsSection,
    pub methods: IndexMap<Text, crate::script::MethodSection>,
    pub grid: Option<Spanned<IndexMap<Text, AxisValues>>>,
    pub beside: Vec<BesideSection>,
    pub published: Option<Spanned<PublishedSection>>,
    pub explains: Option<Spanned<ExplainsSection>>,
    pub gap: Option<Gap>,
    pub check: Option<CheckSection>,
    pub target: Option<TargetSection>,
    pub labels: IndexMap<Text, String>,
    pub table: Option<Spanned<TableSection>>,
    pub figures: Vec<FigureSection>,
}

impl File {
    /// What is published of the main measure, and of each one beside it.
    pub fn published_sections(&self) -> impl Iterator<Item = (Option<usize>, &Spanned<PublishedSection>)> {
        let beside = self.beside.iter().enumerate();
        let beside = beside.filter_map(|(measure, beside)| Some((Some(measure), beside.published.as_ref()?)));
        self.published.iter().map(|section| (None, section)).chain(beside)
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct BesideSection {
    pub name: Text,
    pub label: Option<String>,
    #[serde(default)]
    pub settings: SettingsSection,
    #[serde(default)]
    pub grid: IndexMap<Text, AxisValues>,
    pub published: Option<Spanned<PublishedSection>>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct PublishedSection {
    pub files: Option<Spanned<Vec<Text>>>,
    pub rows_used: Option<usize>,
    pub formula: Option<Spanned<Value>>,
    pub reps: Option<Spanned<usize>>,
    pub panels: IndexMap<String, Text>,
    pub exact: bool,
    pub decimals: Option<u8>,
    pub chosen_after: Vec<String>,
    pub undefined: Option<String>,
    pub vintage: Option<u32>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct ExplainsSection {
    pub experiment: Spanned<OneOrMore>,
    pub chosen_on: Spanned<OneOrMore>,
    pub readings_tried: NonZeroUsize,
    pub reading: Option<String>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a text in quotes, or a list of them")]
pub(super) enum OneOrMore {
    One(String),
    List(Vec<String>),
}

/// Each of the texts, with the place of them all.
pub(super) fn texts(given: &Spanned<OneOrMore>) -> Vec<Text> {
    let all = match given.get_ref() {
        OneOrMore::One(text) => std::slice::from_ref(text),
        OneOrMore::List(texts) => texts,
    };
    all.iter().map(|text| Spanned::new(given.span(), text.clone())).collect()
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct CheckSection {
    pub cells: Vec<Text>,
    pub reps: Spanned<usize>,
    pub pooled: Option<PooledSection>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct PooledSection {
    #[serde(default)]
    pub cells: Vec<Text>,
    pub reps: Spanned<usize>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct TargetSection {
    pub range: [f64; 2],
    pub only: Option<Text>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct TableSection {
    pub blocks: Vec<Text>,
    pub rows: Vec<Text>,
    pub columns: Vec<Text>,
    pub label: Option<String>,
    pub decimals: Option<u8>,
    pub errors: Option<bool>,
    pub percent: bool,
    pub bare: bool,
    pub latex_label: Option<Text>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct FigureSection {
    pub name: Text,
    pub kind: Spanned<FigureKind>,
    pub x: Option<Spanned<OneOrMore>>,
    pub series: Option<Text>,
    #[serde(default)]
    pub panels: Vec<Text>,
    pub only: Option<Text>,
    pub measure: Option<Text>,
    pub y_label: Option<String>,
    #[serde(default)]
    pub log: bool,
    #[serde(default)]
    pub arcsine: bool,
    #[serde(default)]
    pub reference: Vec<f64>,
    pub x_limits: Option<[f64; 2]>,
    pub y_limits: Option<[f64; 2]>,
    pub median_of: Option<Text>,
    #[serde(default)]
    pub intervals: bool,
    #[serde(default)]
    pub settings: SettingsSection,
}

/// The list of one grid key. It has a reader of its own only to say what belongs in [settings].
pub(super) struct AxisValues(pub Vec<Spanned<toml::Value>>);

impl<'de> Deserialize<'de> for AxisValues {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        struct List;
        impl<'de> de::Visitor<'de> for List {
            type Value = AxisValues;

            fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.write_str("a list such as [50, 70]; a single value goes under [settings]")
            }

            fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> std::result::Result<AxisValues, A::Error> {
                Vec::deserialize(de::value::SeqAccessDeserializer::new(items)).map(AxisValues)
            }
        }
        deserializer.deserialize_seq(List)
    }
}

/// If a `name` that is refused as a setting is a key of the file itself, the error that says so.
pub(super) fn misplaced(name: &str, place: &Place) -> Option<Diagnostic> {
    TOP_LEVEL_KEYS
        .contains(&name)
        .then(|| place.error(format!("`{name}` belongs at the top of the file, above the first [section]")))
}

/// A file's text on one line.
pub(super) fn paragraph(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// Parses a selection and checks it against the grid.
pub(super) fn selection(
    source: &Source,
    text: &Text,
    names: &[String],
    keys: &[&[Value]],
) -> Result<Selection> {
    let selection = Selection::parse(text.get_ref(), source.place_of(text))?;
    selection.check(names, keys).map(|()| selection)
}

pub(crate) fn check_reps(reps: usize) -> varcoef_syntax::Result<usize> {
    varcoef_syntax::Parameter::count("reps", 1..=MOST_REPS).check(&(reps as f64).into()).map(|()| reps)
}

/// What a figure draws.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum FigureKind {
    /// The estimates, joined by lines.
    Curves,
    /// The distribution behind each median.
    Boxplots,
    /// One curve in each panel, between the measures `lower` and `upper`.
    Bands,
    /// P-values as shaded tiles, with `series` up the vertical axis.
    HeatMap,
    /// The entries as steps, over all the combinations of several keys (Rücker and Schwarzer 2014).
    NestedLoop,
    /// Each replication's interval, ranked by how far its estimate is from the truth (Morris, White and Crowther 2019).
    Zip,
    /// A [`crate::SampleFigure`], which no [`crate::EntryFigure`] is.
    MedianSample,
}
