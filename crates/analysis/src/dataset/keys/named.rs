//! Which columns hold the keys: those that the model gives, or else those named `unit` and `time`.

use varcoef_data::Table;
use varcoef_syntax::message;

use crate::contract::{Description, Structure};
use crate::dataset::inference::{time_by_data, time_by_name};
use crate::error::{Error, Result};
use crate::model::{Model, Role, crossed};

pub(super) struct Named<'a> {
    /// The columns that the unit crosses.
    pub unit: Vec<&'a str>,
    /// For each effect, the columns that it crosses.
    pub effects: Vec<Vec<&'a str>>,
    pub time: Option<&'a str>,
    pub is_time_guessed: bool,
    /// Whether nothing makes the rows a panel, so that they are one series or a cross-section.
    pub is_shape_open: bool,
}

impl<'a> Named<'a> {
    pub fn find(
        table: &'a Table,
        model: &'a Model,
        structure: Structure,
        method: &Description,
    ) -> Result<Self> {
        let reads_shape = method.takes_any_shape() && model.columns(Role::Effect).is_empty();
        let method = method.name;
        let has_effects = structure == Structure::Effects;
        let is_panel = !has_effects && structure != Structure::Series;
        let given_or_named = |role: Role, is_wanted: bool, is_needed: bool| match model.columns(role) {
            [] if is_wanted && table.find(role.name())?.is_some() => Ok(vec![role.name()]),
            [] if is_wanted && is_needed => Err(Error::input(message!(format!("`{method}` needs "), role))),
            given => Ok(given.iter().map(String::as_str).collect::<Vec<_>>()),
        };
        let wants_unit = is_panel || (has_effects && model.columns(Role::Effect).is_empty());
        let unit = given_or_named(Role::Unit, wants_unit, is_panel)?;
        let unit: Vec<&str> = unit.into_iter().flat_map(|text| crossed(table, text)).collect();
        let effects = if has_effects { effects(table, model, &unit)? } else { Vec::new() };
        let given_time = given_or_named(Role::Time, is_panel, true)?.pop();
        let time = match given_time {
            None if reads_shape => time_by_name(table, model).filter(|name| !unit.contains(name)),
            None => guessed_time(table, &unit, &effects),
            given => given,
        };
        let is_time_guessed = given_time.is_none() && time.is_some();
        Ok(Self { is_shape_open: reads_shape && unit.is_empty(), unit, effects, time, is_time_guessed })
    }
}

fn effects<'a>(table: &Table, model: &'a Model, unit: &[&'a str]) -> Result<Vec<Vec<&'a str>>> {
    let given = model.columns(Role::Effect);
    if given.is_empty() {
        // With no unit either, this effect has one level: it is the constant.
        return Ok(vec![unit.to_vec()]);
    }
    let effects: Vec<Vec<&str>> = given.iter().map(|effect| crossed(table, effect)).collect();
    if effects.iter().any(Vec::is_empty) {
        return Err(Error::input(message!(
            Role::Effect,
            " lists columns and their interactions, as in i,j,i:t"
        )));
    }
    Ok(effects)
}

/// The one of the effects' columns that seems to be the time.
fn guessed_time<'a>(table: &Table, unit: &[&str], effects: &[Vec<&'a str>]) -> Option<&'a str> {
    let mut columns = effects.concat();
    columns.retain(|name| !unit.contains(name));
    time_by_data(table, &columns)
}
