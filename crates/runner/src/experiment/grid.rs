//! The grid as written: fixed settings, axes, and the overrides of the measures shown beside.

use std::collections::HashSet;

use toml::Spanned;
use varcoef_syntax::{Parameter, Place, Result, Source, Value};

use super::assignments::{Assignment, Assignments, LISTS};
use super::file::{self, AxisValues, File, SettingsSection, Text, misplaced};
use super::measures::{self, MEASURE, Measure};
use crate::Selection;
use crate::row::RESERVED_COLUMNS;

const MOST_ENTRIES: usize = 100_000;

pub(super) struct Grid {
    pub settings: Vec<Assignment>,
    pub axes: Vec<Vec<Choice>>,
    /// What `measures` names. They are the values of the last axis.
    pub named_measures: Vec<Measure>,
    /// The names that feed the expression of a setting, or name a bundle.
    helpers: HashSet<String>,
    skipped: Vec<Selection>,
    beside: Vec<Overrides>,
    /// The formula of each measure that has one.
    formulas: Vec<(Option<usize>, Assignment)>,
    pub place: Place,
}

/// A measure, and a value of each axis.
#[derive(Clone)]
pub(super) struct Position<'a> {
    grid: &'a Grid,
    pub beside: Option<usize>,
    choices: Vec<&'a Choice>,
}

/// How a measure beside the main one differs from it.
struct Overrides {
    settings: Vec<Assignment>,
    axes: Vec<Vec<Choice>>,
}

/// One value of an axis. Written as a table, it has a label and brings other settings with it.
pub(super) struct Choice {
    pub own: Assignment,
    pub label: Option<String>,
    pub brings: Vec<Assignment>,
}

impl Grid {
    pub fn read(source: &Source, file: &File) -> Result<Self> {
        let axis = |(name, values): (&Text, &AxisValues)| read_axis(source, file, name, values);
        let axes = file.grid.iter().flat_map(Spanned::get_ref).map(axis);
        let formulas = file.published_sections().filter_map(|(measure, section)| {
            let formula = section.get_ref().formula.as_ref()?;
            Some((measure, Assignment::formula(formula.get_ref().clone(), source.place_of(formula))))
        });
        let mut grid = Self {
            settings: lists_at_the_top(source, file)?
                .into_iter()
                .chain(read_settings(source, &file.settings)?)
                .collect(),
            axes: axes.collect::<Result<_>>()?,
            named_measures: Vec::new(),
            helpers: HashSet::new(),
            skipped: Vec::new(),
            beside: Vec::new(),
            formulas: formulas.collect(),
            place: file.grid.as_ref().map_or(source.place(0..0), |grid| source.place_of(grid)),
        };
        let among_settings = file.settings.iter().find(|(name, value)| names_measures(name, value));
        if let Some(value) = file.measures.as_ref().or(among_settings.map(|(_, value)| value)) {
            grid.add_measures(value.get_ref(), &source.place_of(value), file)?;
        }
        for beside in &file.beside {
            if let Some(key) = beside.grid.keys().find(|key| !grid.keys().contains(key.get_ref())) {
                return Err(source.place_of(key).unknown(
                    "grid key",
                    key.get_ref(),
                    grid.keys().iter().map(String::as_str),
                ));
            }
            grid.beside.push(Overrides {
                settings: read_settings(source, &beside.settings)?,
                axes: beside.grid.iter().map(axis).collect::<Result<_>>()?,
            });
        }
        let entries =
            grid.measures().map(|beside| grid.axes_of(beside).map(<[_]>::len).fold(1, usize::saturating_mul));
        if entries.fold(0, usize::saturating_add) > MOST_ENTRIES {
            return Err(grid.place.error(format!("the grid may have at most {MOST_ENTRIES} entries")));
        }
        grid.check_axes_are_independent()?;
        // These words parse as expressions, but `rejection-rate` makes no helper of `rate`.
        let is_word =
            |own: &Assignment| ["process", "method", "outcome", "summary"].contains(&own.name.as_str());
        let feeding = grid.assignments().filter(|own| own.is_setting() && !is_word(own));
        let feeding = feeding.flat_map(|own| own.mentions().filter(|name| *name != own.name));
        let bundles = grid.assignments().filter(|own| own.names_a_bundle).map(|own| own.name.as_str());
        grid.helpers = feeding.chain(bundles).map(str::to_owned).collect();
        if let Some(first) = file.skip.first() {
            let product: Vec<Vec<Value>> = grid.positions().map(|position| position.values()).collect();
            let product: Vec<&[Value]> = product.iter().map(Vec::as_slice).collect();
            let read = |text| file::selection(source, text, &grid.keys(), &product);
            grid.skipped = file.skip.iter().map(read).collect::<Result<_>>()?;
            if !grid.positions().any(|position| position.beside.is_none()) {
                return Err(source.place_of(first).error("`skip` leaves no entry"));
            }
        }
        Ok(grid)
    }

    fn add_measures(&mut self, value: &toml::Value, place: &Place, file: &File) -> Result<()> {
        self.named_measures = measures::read(value, place)?;
        let rival =
            self.assignments().find(|own| ["outcome", "summary", MEASURE].contains(&own.name.as_str()));
        if let Some(rival) = rival.map(|own| own.name.as_str()).or(file.beside.first().map(|_| "[[beside]]"))
        {
            return Err(
                place.error(format!("`measures` says all that is measured, so remove it or `{rival}`"))
            );
        }
        let own = |name: &str, value: &str| Assignment::new(name, place.clone(), value.into(), place.clone());
        // Precision is relative to that of the first method, unless the file says otherwise.
        let first = self
            .axes
            .iter()
            .map(|axis| &axis[0])
            .find(|first| first.assignments().any(|own| own.name == "method"));
        let first = first.filter(|_| self.assignments().all(|own| own.name != "versus"));
        let versus = first.map(|first| format!("{}={}", first.own.name, first.own.value));
        let choice = |measure: &Measure| {
            let mut brings = vec![own("summary", measure.summary)];
            brings.extend((!measure.outcome.is_empty()).then(|| own("outcome", measure.outcome)));
            brings.extend(
                versus.iter().filter(|_| measure.name == "relative-precision").map(|to| own("versus", to)),
            );
            let mut own = own(MEASURE, measure.name);
            own.names_a_bundle = true;
            Choice { own, label: Some(measure.label.to_owned()), brings }
        };
        let axis = self.named_measures.iter().map(choice).collect();
        self.axes.push(axis);
        Ok(())
    }

    pub fn has_named_measures(&self) -> bool {
        !self.named_measures.is_empty()
    }

    pub fn keys(&self) -> Vec<String> {
        self.axes.iter().map(|axis| axis[0].own.name.clone()).collect()
    }

    /// Every assignment in the file.
    pub fn assignments(&self) -> impl Iterator<Item = &Assignment> {
        let axes = self.axes.iter().chain(self.beside.iter().flat_map(|overrides| &overrides.axes));
        let overrides = self.beside.iter().flat_map(|overrides| &overrides.settings);
        let formulas = self.formulas.iter().map(|(_, formula)| formula);
        self.settings
            .iter()
            .chain(axes.flatten().flat_map(Choice::assignments))
            .chain(overrides)
            .chain(formulas)
    }

    /// Whether `name` feeds the expression of a setting, or names a bundle.
    pub fn is_helper(&self, name: &str) -> bool {
        self.helpers.contains(name)
    }

    /// Whether the file has a helper of the `setting`'s name, with a value that the setting cannot have.
    pub fn has_own_use_for(&self, setting: &Parameter) -> bool {
        self.is_helper(setting.name())
            && self
                .assignments()
                .any(|own| own.is_setting() && own.name == setting.name() && !own.suits(setting))
    }

    /// The main measure and then each one beside it, over the product of the axes, the last one fastest.
    pub fn positions(&self) -> impl Iterator<Item = Position<'_>> {
        let keys = self.keys();
        let product = self.measures().flat_map(move |beside| {
            let count: usize = self.axes_of(beside).map(<[_]>::len).product();
            (0..count).map(move |number| self.position(number, count, beside))
        });
        product
            .filter(move |position| !self.skipped.iter().any(|skip| skip.matches(&keys, &position.values())))
    }

    fn measures(&self) -> impl Iterator<Item = Option<usize>> + use<> {
        [None].into_iter().chain((0..self.beside.len()).map(Some))
    }

    fn axes_of(&self, beside: Option<usize>) -> impl Iterator<Item = &[Choice]> {
        let replacements = beside.map_or(&[][..], |index| &self.beside[index].axes);
        self.axes.iter().map(move |axis| {
            replacements.iter().find(|other| other[0].own.name == axis[0].own.name).unwrap_or(axis).as_slice()
        })
    }

    fn position(&self, number: usize, mut stride: usize, beside: Option<usize>) -> Position<'_> {
        let choices = self.axes_of(beside).map(|axis| {
            stride /= axis.len();
            &axis[number / stride % axis.len()]
        });
        Position { grid: self, beside, choices: choices.collect() }
    }

    /// If two axes set one name, the later would silently undo the earlier.
    fn check_axes_are_independent(&self) -> Result<()> {
        let mut setters = std::collections::HashMap::new();
        for choice in self.axes.iter().flatten() {
            for assignment in choice.assignments() {
                let first = *setters.entry(&assignment.name).or_insert(&choice.own.name);
                if *first != choice.own.name {
                    let message = format!(
                        "the grid keys `{first}` and `{}` both set `{}`",
                        choice.own.name, assignment.name
                    );
                    return Err(assignment.name_place.error(message));
                }
            }
        }
        Ok(())
    }
}

impl<'a> Position<'a> {
    /// Each axis's value, as the file writes it.
    pub fn values(&self) -> Vec<Value> {
        self.choices.iter().map(|choice| choice.own.value.clone()).collect()
    }

    pub fn assignments(&self) -> Assignments<'a> {
        let formula = self.grid.formulas.iter().filter(|(measure, _)| *measure == self.beside);
        Assignments::new(self.settings().chain(formula.map(|(_, formula)| formula)))
    }

    /// The assignments with some `changes` made. Another value of a grid key brings its settings with it.
    pub fn after(&self, changes: &'a [Assignment]) -> Result<Assignments<'a>> {
        let mut moved = self.clone();
        let mut others = Vec::new();
        for change in changes {
            let axes = self.grid.axes_of(self.beside).zip(&mut moved.choices);
            let Some((axis, choice)) = axes.into_iter().find(|(axis, _)| axis[0].own.name == change.name)
            else {
                others.push(change);
                continue;
            };
            match axis.iter().find(|other| other.own.value == change.value) {
                Some(other) => *choice = other,
                None if choice.own.names_a_bundle => {
                    let values: Vec<String> = axis.iter().map(|other| other.own.value.to_string()).collect();
                    let valid = values.iter().map(String::as_str);
                    return Err(change.place.unknown(&change.name, &change.value.to_string(), valid));
                }
                None => others.push(change),
            }
        }
        Ok(Assignments::new(moved.settings().chain(others)))
    }

    fn settings(&self) -> impl Iterator<Item = &'a Assignment> {
        let grid = self.grid;
        let chosen = self.choices.iter().flat_map(|choice| choice.assignments());
        let overrides = self.beside.into_iter().flat_map(|index| &grid.beside[index].settings);
        grid.settings.iter().chain(chosen).chain(overrides)
    }
}

fn read_settings(source: &Source, section: &SettingsSection) -> Result<Vec<Assignment>> {
    let read = |(name, value): (&Text, &Spanned<toml::Value>)| {
        assignment(name.get_ref(), source.place_of(name), value.get_ref(), source.place_of(value))
    };
    section.iter().filter(|(name, value)| !names_measures(name, value)).map(read).collect()
}

/// A number of this name is a setting of the file's own.
fn names_measures(name: &Text, value: &Spanned<toml::Value>) -> bool {
    name.get_ref() == "measures" && (value.get_ref().is_str() || value.get_ref().is_array())
}

fn read_axis(source: &Source, file: &File, name: &Text, values: &AxisValues) -> Result<Vec<Choice>> {
    // Only `beside.csv` has the column `measure`.
    let is_reserved = RESERVED_COLUMNS.contains(&name.get_ref().as_str())
        && (name.get_ref() != MEASURE || !file.beside.is_empty());
    let problem = if file.settings.contains_key(name) {
        "is under [settings] as well"
    } else if is_reserved {
        "is the name of a column of the results"
    } else if values.0.is_empty() {
        "has no values"
    } else {
        return values.0.iter().map(|value| Choice::read(source, name, value)).collect();
    };
    Err(source.place_of(name).error(format!("the grid key `{name}` {problem}")))
}

fn assignment(name: &str, name_place: Place, value: &toml::Value, place: Place) -> Result<Assignment> {
    if value.is_array() && LISTS.contains(&name) {
        return list(name, value, place);
    }
    let refusal = |message| misplaced(name, &name_place).unwrap_or_else(|| place.error(message));
    let value = Value::try_from(value).map_err(refusal)?;
    Ok(Assignment::new(name, name_place, value, place))
}

fn list(name: &str, value: &toml::Value, place: Place) -> Result<Assignment> {
    match value.as_array().and_then(|items| items.iter().map(toml::Value::as_str).collect()) {
        Some(items) => Ok(Assignment::list(name, items, place)),
        None => Err(place.error(format!("`{name}` takes a list of names in quotes"))),
    }
}

fn lists_at_the_top(source: &Source, file: &File) -> Result<Vec<Assignment>> {
    let given = LISTS.into_iter().zip([&file.fixed, &file.same_draws]);
    let given = given.filter_map(|(name, value)| Some((name, value.as_ref()?)));
    given.map(|(name, value)| list(name, value.get_ref(), source.place_of(value))).collect()
}

impl Choice {
    fn assignments(&self) -> impl Iterator<Item = &Assignment> {
        [&self.own].into_iter().chain(&self.brings)
    }

    fn read(source: &Source, name: &Text, item: &Spanned<toml::Value>) -> Result<Self> {
        let place = source.place_of(item);
        let value = |value| Value::try_from(value).map_err(|message| place.error(message));
        let own =
            |own| Ok(Assignment::new(name.get_ref(), source.place_of(name), value(own)?, place.clone()));
        let Some(table) = item.get_ref().as_table() else {
            return Ok(Self { own: own(item.get_ref())?, label: None, brings: Vec::new() });
        };
        let mut own =
            own(table.get("value").ok_or_else(|| place.error("a table in a grid needs the key `value`"))?)?;
        let label = table.get("label").map(value).transpose()?.map(|label| label.to_string());
        let mut brings = Vec::new();
        for (name, brought) in table.iter().filter(|(name, _)| !["value", "label"].contains(&name.as_str())) {
            brings.push(assignment(name, place.clone(), brought, place.clone())?);
        }
        own.names_a_bundle = !brings.is_empty();
        Ok(Self { own, label, brings })
    }
}
