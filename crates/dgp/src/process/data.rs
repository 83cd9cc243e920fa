//! The section `[data]`, and the calls of `column` that read from it.

use serde::Deserialize;
use toml::Spanned;
use varcoef_syntax::{Expr, ExprKind, Place, Result, Source};

use super::Process;
use crate::family::Index;
use crate::family::Indexed;
use crate::{Data, DataFile, Family};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct DataSection {
    file: Spanned<String>,
    unit: Option<Spanned<String>>,
    partner: Option<Spanned<String>>,
    time: Option<Spanned<String>>,
}

impl DataSection {
    pub fn read(&self, source: &Source, family: Family) -> Result<DataFile> {
        let place = source.place_of(&self.file);
        let given = [&self.unit, &self.partner, &self.time];
        for (index, column) in Index::ALL.into_iter().zip(given) {
            let name = index.name();
            match (family.index(name), column) {
                (None, Some(column)) => {
                    return Err(source.place_of(column).error(format!("a {family} process has no `{name}`")));
                }
                (Some(_), None) if family != Family::Series => {
                    return Err(place.error(format!("[data] needs `{name}`, the column that labels it")));
                }
                _ => {}
            }
        }
        let named = |column: &Spanned<String>| (column.get_ref().clone(), source.place_of(column));
        Ok(DataFile {
            path: self.file.get_ref().clone(),
            place,
            indices: given.map(|column| column.as_ref().map(named)),
            columns: Vec::new(),
        })
    }
}

/// The argument of `column('name')`.
pub(crate) fn column_name<'a>(arguments: &'a [Expr], place: &Place) -> Result<&'a str> {
    let name = match arguments {
        [Expr { kind: ExprKind::Literal(name), .. }] => name.as_word(),
        _ => None,
    };
    name.ok_or_else(|| place.error("expected a column's name in quotes, as in column('gdp')"))
}

impl Process {
    /// The file that it takes columns from, if any. It must be given [`Process::with_data`] before it is bound.
    pub fn data_file(&self) -> Option<&DataFile> {
        self.data_file.as_ref()
    }

    /// Adds the contents of its file. `record` tells them from any others, and joins [`Process::sources`].
    #[must_use]
    pub fn with_data(mut self, data: Data, record: Source) -> Self {
        for &(index, size) in self.family.indices().iter().filter(|own| self.sizes_from_data.contains(&own.1))
        {
            for parameter in self.parameters.iter_mut().filter(|parameter| parameter.name() == size) {
                *parameter = parameter.clone().with_default(data.sizes()[index as usize] as f64);
            }
        }
        self.data = Some(data.into());
        self.sources.push(record);
        self
    }

    /// Records the columns that the equations use.
    pub(super) fn list_columns(&mut self) -> Result<()> {
        let mut columns: Vec<(String, Place)> = Vec::new();
        for part in self.definitions.iter().flat_map(|definition| definition.body.parts()) {
            let ExprKind::Call(function, arguments) = &part.kind else { continue };
            if function == "column" && self.is_special(function) {
                let name = column_name(arguments, &part.place)?;
                if columns.iter().all(|(other, _)| other != name) {
                    columns.push((name.to_owned(), part.place.clone()));
                }
            }
        }
        match (&mut self.data_file, columns.first()) {
            (None, None) => {}
            (None, Some((_, place))) => return Err(place.error("`column` needs a file under [data]")),
            (Some(file), None) => {
                return Err(file.place.error("no equation uses this file; read from it with column('name')"));
            }
            (Some(file), Some(_)) => file.columns = columns,
        }
        Ok(())
    }
}
