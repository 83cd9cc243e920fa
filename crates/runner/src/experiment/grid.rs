//! The grid as written: fixed settings, axes, and the overrides of the measures shown beside.

use varcoef_syntax::{Place, Result, Source, Value};

use super::assignments::{Assignment, Assignments};
use super::file::{File, SettingsSection, Text};
use crate::results::RESERVED_COLUMNS;

const MOST_ENTRIES: usize = 100_000;

pub(super) struct Grid {
    fixed: Vec<Assignment>,
    pub axes: Vec<Vec<Choice>>,
    beside: Vec<Vec<Assignment>>,
    pub place: Place,
}

/// One value of an axis. Written as a table, it has a label and brings other settings with it.
pub(super) struct Choice {
    pub own: Assignment,
    pub label: Option<String>,
    brings: Vec<Assignment>,
}

impl Grid {
    pub fn read(source: &Source, file: &File) -> Result<Self> {
        let section = |section: &SettingsSection| -> Vec<Assignment> {
            let assignment = |(name, value): (&Text, &toml::Spanned<Value>)| {
                Assignment::new(
                    name.get_ref(),
                    source.place_of(name),
                    value.get_ref().clone(),
                    source.place_of(value),
                )
            };
            section.iter().map(assignment).collect()
        };
        let mut axes = Vec::new();
        for (name, values) in file.grid.get_ref() {
            let problem = if file.settings.contains_key(name) {
                "is under [settings] as well"
            } else if RESERVED_COLUMNS.contains(&name.get_ref().as_str()) {
                "is the name of a column of the results"
            } else if values.0.is_empty() {
                "has no values"
            } else {
                axes.push(
                    values
                        .0
                        .iter()
                        .map(|value| Choice::read(source, name, value))
                        .collect::<Result<Vec<_>>>()?,
                );
                continue;
            };
            return Err(source.place_of(name).error(format!("the grid key `{name}` {problem}")));
        }
        let place = source.place_of(&file.grid);
        let entries = axes.iter().map(Vec::len).fold(1 + file.beside.len(), usize::saturating_mul);
        if axes.is_empty() || entries > MOST_ENTRIES {
            return Err(
                place.error(format!("the grid needs at least one key, and at most {MOST_ENTRIES} entries"))
            );
        }
        let beside = file.beside.iter().map(|beside| section(&beside.settings)).collect();
        Ok(Self { fixed: section(&file.settings), axes, beside, place })
    }

    pub fn keys(&self) -> Vec<String> {
        self.axes.iter().map(|axis| axis[0].own.name.clone()).collect()
    }

    /// Every assignment in the file.
    pub fn assignments(&self) -> impl Iterator<Item = &Assignment> {
        let on_axes =
            self.axes.iter().flatten().flat_map(|choice| [&choice.own].into_iter().chain(&choice.brings));
        self.fixed.iter().chain(on_axes).chain(self.beside.iter().flatten())
    }

    /// The main measure and then each one beside it, over the product of the axes, the last one fastest.
    pub fn points(&self) -> impl Iterator<Item = (Option<usize>, Assignments<'_>)> {
        let count: usize = self.axes.iter().map(Vec::len).product();
        let measures = [None].into_iter().chain((0..self.beside.len()).map(Some));
        measures.flat_map(move |beside| {
            (0..count).map(move |position| (beside, self.point(position, count, beside)))
        })
    }

    fn point(&self, position: usize, mut stride: usize, beside: Option<usize>) -> Assignments<'_> {
        let mut chosen = Vec::new();
        for axis in &self.axes {
            stride /= axis.len();
            chosen.push(&axis[position / stride % axis.len()]);
        }
        let brought = chosen.iter().flat_map(|choice| &choice.brings);
        let overrides = beside.into_iter().flat_map(|index| &self.beside[index]);
        Assignments::new(
            self.fixed.iter().chain(chosen.iter().map(|choice| &choice.own)).chain(brought).chain(overrides),
        )
    }
}

impl Choice {
    fn read(source: &Source, name: &Text, item: &toml::Spanned<toml::Value>) -> Result<Self> {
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
            brings.push(Assignment::new(name, place.clone(), value(brought)?, place.clone()));
        }
        own.names_a_bundle = !brings.is_empty();
        Ok(Self { own, label, brings })
    }
}
