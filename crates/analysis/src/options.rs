//! A user's tuning, turned into a method's settings.

use varcoef_syntax::{Diagnostic, Parameter, Settings, Value};

use crate::dataset::{INTERCEPT, split};
use crate::methods::{Part, Procedure};
use crate::{Columns, Dataset, Error, Result};

const DEFAULT_DRAWS: f64 = 999.0;

/// Settings that the columns and the other options decide.
const DERIVED: [&str; 5] = ["procedure", "effects", "tested", "tested_unit", "constant"];

/// How a method is tuned. What is left at its default is chosen from the data.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The paper's procedure, in place of the one whose size holds.
    pub as_published: bool,
    /// The seed of the bootstrap.
    pub seed: u64,
    /// One bandwidth for all, or one for each smoothed column in its own units: any `x` first, then `z`.
    pub bandwidths: Vec<f64>,
    /// The terms, with commas between them, whose coefficients are constant in the fit or under the null.
    pub constant: String,
    /// The terms whose coefficients are zero under the null.
    pub zero: String,
    /// Any of the method's settings, by the names that experiment files use.
    pub settings: Settings,
    /// The most memory that the job may need, in bytes. By default, what the machine has available.
    pub most_bytes: Option<u64>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            as_published: false,
            seed: 1,
            bandwidths: Vec::new(),
            constant: String::new(),
            zero: String::new(),
            settings: Settings::default(),
            most_bytes: None,
        }
    }
}

/// The settings of one method, as they are filled in.
pub(crate) struct Tuning<'a> {
    method: &'static dyn Procedure,
    parameters: Vec<Parameter>,
    dataset: &'a Dataset,
    settings: Settings,
}

impl<'a> Tuning<'a> {
    pub fn of(
        method: &'static dyn Procedure,
        dataset: &'a Dataset,
        columns: &Columns,
        options: &Options,
    ) -> Result<Settings> {
        let parameters = method.parameters();
        let mut tuning = Self { method, settings: Settings::defaults(&parameters), parameters, dataset };
        tuning.settings.set("method", method.name());
        if tuning.has("procedure") && !options.as_published {
            tuning.settings.set("procedure", "robust");
        }
        options.settings.iter().try_for_each(|(name, value)| tuning.set(name, value))?;
        tuning.set_bandwidths(&options.bandwidths)?;
        tuning.set_terms(options)?;
        tuning.set_columns(columns)?;
        method.check(&dataset.sample.shape, &tuning.settings).map_err(|refusal| dataset.error(refusal))?;

        let observed = method.observed_defaults().iter().map(|&(name, word)| (name, Value::from(word)));
        for (name, value) in observed.chain(tuning.has("draws").then(|| ("draws", DEFAULT_DRAWS.into()))) {
            if options.settings.get(name).is_none() {
                tuning.settings.set(name, value);
            }
        }
        Ok(tuning.settings)
    }

    fn has(&self, name: &str) -> bool {
        self.parameters.iter().any(|parameter| parameter.name() == name)
    }

    fn require(&self, name: &str, flag: &str) -> Result<()> {
        let message = format!("{flag} has no effect on `{}`", self.method.name());
        if self.has(name) { Ok(()) } else { Err(Error::input(message)) }
    }

    fn set(&mut self, name: &str, value: &Value) -> Result<()> {
        let settable = || self.parameters.iter().filter(|parameter| !DERIVED.contains(&parameter.name()));
        let Some(parameter) = settable().find(|parameter| parameter.name() == name) else {
            let valid: Vec<&str> = settable().map(Parameter::name).collect();
            let own = if valid.is_empty() {
                "it has no settings".to_owned()
            } else {
                format!("its settings are {}", valid.join(", "))
            };
            return Err(Error::input(format!("`{name}` has no effect on `{}`; {own}", self.method.name())));
        };
        parameter.check(value)?;
        self.settings.set(name, value.clone());
        Ok(())
    }

    fn set_bandwidths(&mut self, given: &[f64]) -> Result<()> {
        let Some(&first) = given.first() else { return Ok(()) };
        self.require("bandwidth", "--bandwidth")?;
        if let Some(bad) = given.iter().find(|bandwidth| !(bandwidth.is_finite() && **bandwidth > 0.0)) {
            return Err(Error::input(format!("--bandwidth must be positive, not {bad}")));
        }
        let (names, smoothed) = (&self.dataset.names, self.dataset.smoothed(self.method));
        if given.len() == 1 {
            self.settings.set("bandwidth", first);
        } else if given.len() == smoothed.len() {
            let (for_x, for_z) = given.split_at(given.len() - names.z.len());
            let of_state = |name: &String| {
                names.z_as_given.iter().position(|other| other == name).map(|position| &for_z[position])
            };
            let ordered: Vec<String> =
                for_x.iter().chain(names.z.iter().filter_map(of_state)).map(f64::to_string).collect();
            self.settings.set("bandwidth", ordered.join(",").as_str());
        } else {
            return Err(Error::input(format!(
                "--bandwidth takes one value, or one for each of {}; found {}",
                smoothed.join(", "),
                given.len()
            )));
        }
        Ok(())
    }

    fn set_terms(&mut self, options: &Options) -> Result<()> {
        let terms = self.dataset.names.terms(&self.settings);
        let positions = |flag: &str, list: &str| -> Result<Vec<usize>> {
            let position = |name: &str| {
                let bare = |text: &str| text.replace([' ', '`'], "").to_lowercase();
                let found = terms
                    .iter()
                    .position(|term| *term == name)
                    .or(terms.iter().position(|term| bare(term) == bare(name)));
                let found = found.or((name == "intercept" && terms[0] == INTERCEPT).then_some(0));
                found
                    .ok_or_else(|| Diagnostic::unknown("term", name, terms.iter().copied()).when(flag).into())
            };
            split(list, &[',']).into_iter().map(position).collect()
        };
        let (constant, zero) =
            (positions("--constant", &options.constant)?, positions("--zero", &options.zero)?);
        if !zero.is_empty() {
            self.require("restriction", "--zero")?;
        }
        if constant.is_empty() && zero.is_empty() {
            return Ok(());
        }
        if !self.has("restriction") {
            self.require("constant", "--constant")?;
            let first = terms.len() - self.dataset.names.x.len();
            let spelt = |&term: &usize| {
                term.checked_sub(first).map_or_else(|| "intercept".to_owned(), |k| (k + 1).to_string())
            };
            let name = if self.has("tested") { "tested" } else { "constant" };
            self.settings.set(name, constant.iter().map(spelt).collect::<Vec<_>>().join(",").as_str());
            return Ok(());
        }
        if (!constant.is_empty() && !zero.is_empty())
            || ["restriction", "form"].iter().any(|name| options.settings.get(name).is_some())
        {
            return Err(Error::input(
                "state the null by one of --constant, --zero, or the settings `restriction` and `form`",
            ));
        }
        let row = |&term: &usize| {
            (0..terms.len()).map(|other| if other == term { "1" } else { "0" }).collect::<Vec<_>>().join(",")
        };
        self.settings
            .set("restriction", constant.iter().chain(&zero).map(row).collect::<Vec<_>>().join(";").as_str());
        if !zero.is_empty() {
            self.settings.set("form", vec!["0"; zero.len()].join(";").as_str());
        }
        Ok(())
    }

    fn set_columns(&mut self, columns: &Columns) -> Result<()> {
        let (names, method) = (&self.dataset.names, self.method.name());
        let takes = |part| self.method.parts().contains(&part);
        for (flag, is_given, has_effect) in [
            ("--candidate", !columns.candidate.is_empty(), takes(Part::Candidate)),
            ("--proxies", !names.proxies.is_empty(), takes(Part::Proxies)),
            ("--common", !names.common.is_empty(), takes(Part::Common)),
            ("--effects", !columns.effects.is_empty(), takes(Part::Effects) || takes(Part::AdditiveEffects)),
        ] {
            if is_given && !has_effect {
                return Err(Error::input(format!("{flag} has no effect on `{method}`")));
            }
        }
        if names.candidates == names.z.len() && names.candidates > 0 {
            return Err(Error::input("--z needs a column that is not a --candidate"));
        } else if names.candidates > 0 {
            self.settings.set("tested", names.candidates as f64);
        }
        if takes(Part::AdditiveEffects) && !columns.effects.is_empty() {
            self.set_additive_effects(&columns.effects)?;
        }
        Ok(())
    }

    fn set_additive_effects(&mut self, effects: &str) -> Result<()> {
        let mut wanted = [false; 2];
        for effect in split(effects, &[',']) {
            let is_it = |column: &&Option<String>| {
                column.as_ref().is_some_and(|name| name.eq_ignore_ascii_case(effect))
            };
            let position = [&self.dataset.unit, &self.dataset.time].iter().position(is_it);
            wanted[position.ok_or_else(|| {
                Error::input(format!(
                    "--effects: `{}` takes the unit and the time, not `{effect}`",
                    self.method.name()
                ))
            })?] = true;
        }
        self.settings.set(
            "effects",
            ["none", "unit", "time", "two-way"][usize::from(wanted[0]) + 2 * usize::from(wanted[1])],
        );
        Ok(())
    }
}
