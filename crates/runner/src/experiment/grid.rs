//! The grid as written: fixed settings, axes, and the overrides of the measures shown beside.

use varcoef_syntax::{Place, Result, Source, Value};

use super::assignments::{Assignment, Assignments};
use super::file::{AxisValues, File, SettingsSection, Text};
use crate::row::RESERVED_COLUMNS;

const MOST_ENTRIES: usize = 100_000;

pub(super) struct Grid {
    fixed: Vec<Assignment>,
    pub axes: Vec<Vec<Choice>>,
    beside: Vec<Overrides>,
    pub place: Place,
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
        let axis = |(name, values): (&Text, &AxisValues)| {
            let problem = if file.settings.contains_key(name) {
                "is under [settings] as well"
            } else if RESERVED_COLUMNS.contains(&name.get_ref().as_str()) {
                "is the name of a column of the results"
            } else if values.0.is_empty() {
                "has no values"
            } else {
                return values.0.iter().map(|value| Choice::read(source, name, value)).collect();
            };
            Err(source.place_of(name).error(format!("the grid key `{name}` {problem}")))
        };
        let (axes, place) =
            (file.grid.get_ref().iter().map(axis).collect::<Result<_>>()?, source.place_of(&file.grid));
        let mut grid = Self { fixed: section(&file.settings), axes, beside: Vec::new(), place };
        for beside in &file.beside {
            if let Some(key) = beside.grid.keys().find(|key| !file.grid.get_ref().contains_key(*key)) {
                return Err(source.place_of(key).unknown(
                    "grid key",
                    key.get_ref(),
                    grid.keys().iter().map(String::as_str),
                ));
            }
            grid.beside.push(Overrides {
                settings: section(&beside.settings),
                axes: beside.grid.iter().map(axis).collect::<Result<_>>()?,
            });
        }
        let entries =
            grid.measures().map(|beside| grid.axes_of(beside).map(<[_]>::len).fold(1, usize::saturating_mul));
        if grid.axes.is_empty() || entries.fold(0, usize::saturating_add) > MOST_ENTRIES {
            return Err(grid
                .place
                .error(format!("the grid needs at least one key, and at most {MOST_ENTRIES} entries")));
        }
        grid.check_axes_are_independent().map(|()| grid)
    }

    pub fn keys(&self) -> Vec<String> {
        self.axes.iter().map(|axis| axis[0].own.name.clone()).collect()
    }

    /// Every assignment in the file.
    pub fn assignments(&self) -> impl Iterator<Item = &Assignment> {
        let axes = self.axes.iter().chain(self.beside.iter().flat_map(|overrides| &overrides.axes));
        let overrides = self.beside.iter().flat_map(|overrides| &overrides.settings);
        self.fixed.iter().chain(axes.flatten().flat_map(Choice::assignments)).chain(overrides)
    }

    /// The main measure and then each one beside it, over the product of the axes, the last one fastest.
    pub fn points(&self) -> impl Iterator<Item = (Option<usize>, Assignments<'_>)> {
        self.measures().flat_map(move |beside| {
            let count: usize = self.axes_of(beside).map(<[_]>::len).product();
            (0..count).map(move |position| (beside, self.point(position, count, beside)))
        })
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

    fn point(&self, position: usize, mut stride: usize, beside: Option<usize>) -> Assignments<'_> {
        let chosen = self.axes_of(beside).flat_map(move |axis| {
            stride /= axis.len();
            axis[position / stride % axis.len()].assignments()
        });
        let overrides = beside.into_iter().flat_map(|index| &self.beside[index].settings);
        Assignments::new(self.fixed.iter().chain(chosen).chain(overrides))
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

impl Choice {
    fn assignments(&self) -> impl Iterator<Item = &Assignment> {
        [&self.own].into_iter().chain(&self.brings)
    }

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
