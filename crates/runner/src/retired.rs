//! What stored files may say that the program no longer does. No other module knows these names.
//!
//! Results that were made with a retired setting are still shown, under stand-ins for their methods. A file or a flag
//! that would run with one is refused, with what to write in its place.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::Deserialize;
use varcoef_analysis::Procedure;
use varcoef_syntax::{Diagnostic, Result, Source};

use crate::selection::distinct;
use crate::{Failure, Method, Outcomes, Parameter, Refusal, Rejection, Sample, Settings, Shape, Value};

const CHOOSE_A_PROCEDURE: &str = "delete it, and choose a whole `procedure`: `published` or `default`";
const USE_EDF: &str = "delete it; under the default procedure, `edf` fixes a curve's flexibility";

/// Each setting, its retired words, and what to write in their place.
const SETTINGS: [(&str, &[&str], &str); 15] = [
    ("procedure", &["robust"], "write `default` for our procedure, or `published` for the paper's"),
    ("clustering", &["always", "ten-units"], CHOOSE_A_PROCEDURE),
    ("bands", &["corrected", "plain"], CHOOSE_A_PROCEDURE),
    ("common_parts", &["yes", "no"], CHOOSE_A_PROCEDURE),
    ("null_intercept", &["free", "constant"], CHOOSE_A_PROCEDURE),
    ("bias_correction", &["yes", "no"], CHOOSE_A_PROCEDURE),
    ("bandwidth_from", &["data", "rule"], USE_EDF),
    (INTERCEPT_KNOTS, &["rule", "same"], USE_EDF),
    (
        "singletons",
        &["drop", "keep"],
        "delete it; the default procedure drops singletons, and the published one keeps them",
    ),
    ("units_from", &["data", "names"], "delete it, and name the `unit` and the `time` if the data mislead"),
    ("rejects", &["at-most", "below"], "delete it, since each p-value has its own rule"),
    ("knots", &["cv", "cluster-cv", "rule"], "write a number, or the paper's rule `cv-each`"),
    ("factors", &["information", "ratio"], "write a number, or the paper's rule `bic`"),
    ("terms", &["cluster-cv"], "write a number, or the paper's rule `cv`"),
    ("spacing", &["fenced"], "write `equal` or `quantiles`"),
];

/// The one retired setting that also took numbers.
const INTERCEPT_KNOTS: &str = "intercept_knots";

/// The key in a data file's section.
const OLD_READING: &str = "old_reading";

/// The value of `default_summary`. Manifests and baselines without that key had the median by default.
pub(crate) const DEFAULT_SUMMARY: &str = "by-name";

/// Whether a `value` stands for "not given".
pub(crate) fn means_not_given(value: &Value) -> bool {
    value.as_word() == Some("usual")
}

/// Whether an `outcome` had the median, where that was the default summary.
pub(crate) fn had_median(outcome: &str) -> bool {
    !["pointwise_coverage", "band_coverage", "missing_share"].contains(&outcome)
}

fn words_of(name: &str) -> &'static [&'static str] {
    SETTINGS.iter().find(|setting| setting.0 == name).map_or(&[], |setting| setting.1)
}

/// Refuses a retired setting. A name with some other value is the file's own, or unknown.
pub(crate) fn refuse(name: &str, value: &Value) -> Result<()> {
    let is_retired =
        name == INTERCEPT_KNOTS || value.as_word().is_some_and(|word| words_of(name).contains(&word));
    match SETTINGS.iter().find(|setting| setting.0 == name) {
        Some((.., advice)) if is_retired => {
            Err(Diagnostic::new(format!("`{name} = {value}` is retired; {advice}")))
        }
        _ => Ok(()),
    }
}

/// The `settings` of a built-in method, less those that stand for "not given". A retired one is refused.
pub fn without_retired(settings: &Settings) -> Result<Settings> {
    let mut given = Settings::default();
    for (name, value) in settings.iter().filter(|(_, value)| !means_not_given(value)) {
        refuse(name, value)?;
        given.set(name, value.clone());
    }
    Ok(given)
}

/// A file of data sources without its retired key, which only one that `is_stored` in a manifest may have.
pub(crate) fn data_sources(source: &Source, is_stored: bool) -> Result<Source> {
    let mut table: toml::Table = source.text().parse().unwrap_or_default();
    let files = table.get_mut("files").and_then(toml::Value::as_array_mut).into_iter().flatten();
    if files.filter_map(|file| file.as_table_mut()?.remove(OLD_READING)).count() == 0 {
        Ok(source.clone())
    } else if is_stored {
        Ok(Source::new(source.name(), &table.to_string()))
    } else {
        let start = source.text().find(OLD_READING).unwrap_or(0);
        let place = source.place(start..start + OLD_READING.len());
        Err(place.error(format!("`{OLD_READING}` is retired, since it misread files; delete it")))
    }
}

/// What a manifest says of how its files were understood.
#[derive(Default, Deserialize)]
pub(crate) struct RecordedSettings {
    version: u64,
    default_summary: Option<String>,
    #[serde(default)]
    cells: Vec<RecordedCell>,
}

#[derive(Deserialize)]
struct RecordedCell {
    tuning: BTreeMap<String, Value>,
}

impl RecordedSettings {
    pub fn has_median_default(&self) -> bool {
        self.default_summary.is_none()
    }

    /// In version 1, every procedure but the paper's is retired, `default` included.
    pub fn has_retired_procedure(&self) -> bool {
        let is_ours =
            |word: &str| word == Procedure::Default.name() || words_of(Procedure::SETTING).contains(&word);
        let mut procedures =
            self.cells.iter().filter_map(|cell| cell.tuning.get(Procedure::SETTING)?.as_word());
        self.version == 1 && procedures.any(is_ours)
    }

    /// The procedure whose outcomes the `asked` one had. The retired procedures had the paper's.
    pub fn procedure_like(&self, asked: Procedure) -> Procedure {
        if self.version == 1 { Procedure::Published } else { asked }
    }

    /// A `method` that takes every setting that is recorded for its name, and yields the `outcomes` too.
    pub fn stand_in(&self, method: &Arc<dyn Method>, outcomes: &[&str]) -> Arc<dyn Method> {
        let mut recorded: BTreeMap<&str, Vec<&Value>> = BTreeMap::new();
        let is_own = |cell: &&RecordedCell| cell.tuning.get("method") == Some(&method.name().into());
        for (name, value) in self.cells.iter().filter(is_own).flat_map(|cell| &cell.tuning) {
            recorded.entry(name).or_default().push(value);
        }
        recorded.remove("method");
        let uses = || [method].into_iter().chain(method.further_uses());
        let known: Vec<Parameter> = uses().flat_map(|one| one.parameters()).collect();
        let unknown = recorded.iter().filter(|(name, _)| known.iter().all(|own| own.name() != **name));
        let gone: Vec<Parameter> = unknown.map(|(name, _)| Parameter::text(name).without_default()).collect();
        let accepting = |own: Parameter| {
            let values = recorded.get(own.name()).map_or(&[][..], Vec::as_slice);
            let needs_numbers = |value: &&Value| {
                value.as_number().is_some() && (gone.contains(&own) || own.check(value).is_err())
            };
            let words =
                values.iter().filter_map(|value| value.as_word()).chain(words_of(own.name()).iter().copied());
            let base = match values.iter().any(needs_numbers) {
                true => Parameter::number(own.name()).or_any_of(own.words()),
                false => own.clone(),
            };
            base.or_any_of(distinct(words))
        };
        let of_use = |one: &Arc<dyn Method>| StandIn {
            method: one.clone(),
            parameters: one.parameters().into_iter().chain(gone.clone()).map(accepting).collect(),
            outcomes: one.outcomes().to_vec(),
            further_uses: Vec::new(),
        };
        let mut main = of_use(method);
        main.further_uses = method.further_uses().iter().map(|one| Arc::new(of_use(one)) as _).collect();
        // Outcomes are named for the life of the program, and few are ever lost.
        let lost = outcomes.iter().filter(|outcome| uses().all(|one| !one.outcomes().contains(outcome)));
        main.outcomes.extend(lost.map(|outcome| &*(*outcome).to_owned().leak()));
        Arc::new(main)
    }
}

/// Refuses nothing, and cannot run.
struct StandIn {
    method: Arc<dyn Method>,
    parameters: Vec<Parameter>,
    outcomes: Vec<&'static str>,
    further_uses: Vec<Arc<dyn Method>>,
}

impl Method for StandIn {
    fn name(&self) -> &str {
        self.method.name()
    }

    fn group(&self) -> &str {
        self.method.group()
    }

    fn parameters(&self) -> Vec<Parameter> {
        self.parameters.clone()
    }

    fn outcomes(&self) -> &[&'static str] {
        &self.outcomes
    }

    fn further_uses(&self) -> &[Arc<dyn Method>] {
        &self.further_uses
    }

    fn rejection(&self, tuning: &Settings) -> Rejection {
        self.method.rejection(tuning)
    }

    fn check(&self, _: &Shape, _: &Settings) -> std::result::Result<(), Refusal> {
        Ok(())
    }

    fn check_curves(&self, _: &Shape, _: &Settings) -> std::result::Result<(), Refusal> {
        Ok(())
    }

    fn run(&self, _: &Sample, tunings: &[&Settings], _: u64) -> Vec<Outcomes> {
        vec![Err(Failure::new("a stored experiment does not run")); tunings.len()]
    }
}

#[test]
fn no_built_in_method_takes_a_retired_word() {
    for method in crate::Methods::built_in().simulated() {
        for own in method.parameters() {
            let taken = words_of(own.name()).iter().find(|&&word| own.check(&word.into()).is_ok());
            assert_eq!(taken, None, "`{}` of {}", own.name(), method.name());
        }
    }
}
