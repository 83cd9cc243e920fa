//! The process file's format.

use indexmap::IndexMap;
use serde::Deserialize;
use serde::de::IgnoredAny;
use toml::Spanned;
use varcoef_syntax::{ExprKind, Parameter, Place, Result, Source, Value};

use super::definition::{column_name, is_name};
use super::{Definition, NameUse, Process, Roles, ScriptFile, Signature, names};
use crate::family::{Index, Indices, Layout};
use crate::{ColumnsFile, Data};

const FORMAT_VERSION: i64 = 1;
const LONGEST_CHAIN_OF_FILES: usize = 8;
const LARGEST_SIZE: usize = 10_000_000;
const DEFAULT_DIVERGENCE_LIMIT: f64 = 1e6;

type Text = Spanned<String>;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct ProcessFile {
    #[serde(rename = "version")]
    _version: IgnoredAny,
    extends: Option<Text>,
    family: Option<Spanned<Layout>>,
    script: Option<Text>,
    files: Vec<Text>,
    interpreter: Option<String>,
    time_limit: Option<Spanned<f64>>,
    burn_in: Option<u32>,
    divergence_limit: Option<Spanned<f64>>,
    parameters: IndexMap<Text, Spanned<toml::Value>>,
    functions: IndexMap<Text, Spanned<Value>>,
    variables: IndexMap<Text, Spanned<Value>>,
    data: Option<DataSection>,
    sample: Option<SampleSection>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct SampleSection {
    y: Option<Text>,
    x: Vec<Text>,
    z: Vec<Text>,
    proxies: Vec<Text>,
    factors: Vec<Text>,
    controls: Vec<Text>,
    weights: Option<Text>,
    cluster: Vec<Text>,
    observed: Option<Text>,
    extra: Vec<Text>,
    coefficients: Vec<Spanned<Value>>,
}

fn read(source: &Source, find: &dyn Fn(&str, &Place) -> Result<Source>, depth: usize) -> Result<Process> {
    let file: ProcessFile = source.parse_toml(FORMAT_VERSION)?;
    let mut process = inherited(source, &file, find, depth)?;
    process.sources.push(source.clone());
    process.burn_in = file.burn_in.map_or(process.burn_in, |periods| periods as usize);
    if let Some(limit) = &file.divergence_limit {
        process.divergence_limit = *limit.get_ref();
        let positive = Parameter::positive("divergence_limit");
        positive
            .check(&process.divergence_limit.into())
            .map_err(|error| error.at(&source.place_of(limit)))?;
    }
    if let Some(section) = &file.sample {
        process.roles = roles(source, section)?;
    }
    if let Some(script) = &file.script {
        let (interpreter, limit) = (file.interpreter.as_deref(), file.time_limit.as_ref());
        process.script = Some(ScriptFile::new(source, script, &file.files, interpreter, limit)?);
    } else if file.interpreter.is_some() || file.time_limit.is_some() || !file.files.is_empty() {
        return Err(source.place(0..0).error("`files`, `interpreter` and `time_limit` go with a `script`"));
    }
    if let Some(section) = &file.data {
        process.data_file = Some(section.read(source, process.family)?);
        process.sizes_from_data = process.family.indices().iter().map(|&(_, size)| size).collect();
        process.parameters.retain(|parameter| !process.sizes_from_data.contains(&parameter.name()));
        let sizes = process
            .sizes_from_data
            .iter()
            .map(|size| Parameter::count(size, 1..=LARGEST_SIZE).with_default(1));
        process.parameters.extend(sizes);
    }

    let mut own_names = Vec::new();
    for (name, value) in &file.parameters {
        let parameter = parameter(source, &process, name, value)?;
        process.parameters.retain(|other| other.name() != parameter.name());
        process.sizes_from_data.retain(|size| *size != parameter.name());
        process.parameters.push(parameter);
        own_names.push(NameUse::parse(source, name)?);
    }

    let functions = file.functions.iter().map(|(key, body)| Definition::function(source, key, body));
    let variables =
        file.variables.iter().map(|(key, body)| Definition::variable(source, process.family, key, body));
    let own: Vec<Definition> = functions.chain(variables).collect::<Result<_>>()?;
    process.definitions.retain(|old| own.iter().all(|new| new.head.name != old.head.name));
    own_names.extend(own.iter().map(|definition| definition.head.clone()));
    process.definitions.extend(own);

    match &process.script {
        None => check_equations(&mut process, source)?,
        Some(script)
            if process.variable_names().next().is_some()
                || process.data_file.is_some()
                || process.burn_in > 0 =>
        {
            return Err(script.files[0]
                .1
                .error("a script takes the place of [variables], [data] and `burn_in`"));
        }
        Some(_) => {}
    }
    names::check(&process, &own_names)?;
    Ok(process)
}

/// Refuses equations without a response or a size. An item of [sample] that is an expression becomes a variable, with
/// that text for its name.
fn check_equations(process: &mut Process, source: &Source) -> Result<()> {
    let [y, _, _, _, factors, ..] = &process.roles.columns;
    if y.is_empty() {
        return Err(source.place(0..0).error("a process needs [sample], with the key `y`"));
    }
    for role in process.roles.variables().filter(|role| !is_name(&role.name, &role.place)) {
        if process.variable_names().any(|name| name == role.name) {
            continue;
        }
        let is_factor = factors.iter().any(|factor| factor.name == role.name);
        let indices =
            if is_factor { Indices::default().with(Index::Time) } else { process.family.all_indices() };
        let head = NameUse { condition: None, ..role.clone() };
        process.definitions.push(Definition::new(
            head,
            Signature::Variable(indices),
            role.name.clone(),
            &role.place,
        )?);
    }
    process.list_columns()?;
    for (_, size) in process.family.indices() {
        if !process.parameters.iter().any(|parameter| parameter.name() == *size) {
            let message = format!("a {} process needs `{size}` under [parameters]", process.family);
            return Err(source.place(0..0).error(message));
        }
    }
    Ok(())
}

/// The process that the file extends, or an empty one of its family.
fn inherited(
    source: &Source,
    file: &ProcessFile,
    find: &dyn Fn(&str, &Place) -> Result<Source>,
    depth: usize,
) -> Result<Process> {
    match (&file.extends, &file.family) {
        (Some(_), Some(family)) => {
            Err(source.place_of(family).error("the family is that of the file that this one extends"))
        }
        (Some(base), None) if depth == LONGEST_CHAIN_OF_FILES => {
            Err(source.place_of(base).error("the files extend each other in a circle, or too deeply"))
        }
        (Some(base), None) => read(&find(base.get_ref(), &source.place_of(base))?, find, depth + 1),
        (None, Some(family)) => Ok(Process {
            family: *family.get_ref(),
            burn_in: 0,
            divergence_limit: DEFAULT_DIVERGENCE_LIMIT,
            parameters: Vec::new(),
            definitions: Vec::new(),
            roles: Roles::default(),
            script: None,
            data_file: None,
            data: None,
            sizes_from_data: Vec::new(),
            sources: Vec::new(),
        }),
        (None, None) => {
            Err(source.place(0..0).error("a process needs `family` and [sample], or else `extends`"))
        }
    }
}

fn parameter(
    source: &Source,
    process: &Process,
    name: &Text,
    value: &Spanned<toml::Value>,
) -> Result<Parameter> {
    let (place, name) = (source.place_of(value), name.get_ref().as_str());
    // A script's parameter needs such a name only if a true coefficient may mention it.
    let is_mentioned = process.roles.coefficients.iter().any(|own| own.text.contains(name));
    if !is_name(name, &place) && (process.script.is_none() || is_mentioned) {
        return Err(place.error(format!("`{name}` is not a name that an expression can use")));
    }
    let declared = Parameter::declared(name, value.get_ref()).map_err(|message| place.error(message))?;
    if process.family.indices().iter().any(|(_, size)| *size == name) {
        let default = Value::try_from(value.get_ref()).map_err(|message| place.error(message))?;
        let size = Parameter::count(name, 1..=LARGEST_SIZE).with_default(default.clone());
        return size.check(&default).map(|()| size).map_err(|error| error.at(&place));
    }
    // Equations compare a word with its choices, so that a misspelt one is found.
    if declared.is_text() && process.script.is_none() {
        return Err(place.error("expected a number, or a list of choices with the default first"));
    }
    Ok(declared)
}

fn roles(source: &Source, section: &SampleSection) -> Result<Roles> {
    let SampleSection { y, x, z, proxies, factors, controls, weights, cluster, observed, extra, .. } =
        section;
    let lists = [
        y.as_slice(),
        x,
        z,
        proxies,
        factors,
        controls,
        weights.as_slice(),
        cluster,
        extra,
        observed.as_slice(),
    ];
    let mut roles = Roles::default();
    for (role, items) in roles.columns.iter_mut().zip(lists) {
        *role = items.iter().map(|item| NameUse::parse(source, item)).collect::<Result<_>>()?;
    }
    if let Some(y) = roles.columns[0].iter().find(|y| y.condition.is_some()) {
        return Err(y.place.error("every sample needs `y`: put the condition on the variable's definitions"));
    }
    let coefficients = section.coefficients.iter().map(|item| Definition::coefficient(source, item));
    Ok(Roles { coefficients: coefficients.collect::<Result<_>>()?, ..roles })
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct DataSection {
    file: Spanned<String>,
    unit: Option<Spanned<String>>,
    partner: Option<Spanned<String>>,
    time: Option<Spanned<String>>,
}

impl DataSection {
    pub fn read(&self, source: &Source, family: Layout) -> Result<ColumnsFile> {
        let place = source.place_of(&self.file);
        let given = [&self.unit, &self.partner, &self.time];
        for (index, column) in Index::ALL.into_iter().zip(given) {
            let name = index.name();
            match (family.index(name), column) {
                (None, Some(column)) => {
                    return Err(source.place_of(column).error(format!("a {family} process has no `{name}`")));
                }
                (Some(_), None) if family.indices().len() > 1 => {
                    return Err(place.error(format!("[data] needs `{name}`, the column that labels it")));
                }
                _ => {}
            }
        }
        let named = |column: &Spanned<String>| (column.get_ref().clone(), source.place_of(column));
        Ok(ColumnsFile {
            path: self.file.get_ref().clone(),
            place,
            by_row: given.iter().all(|column| column.is_none()).then(|| family.indices()[0].0 as usize),
            indices: given.map(|column| column.as_ref().map(named)),
            columns: Vec::new(),
        })
    }
}

impl Process {
    /// Reads a process file. `find` gives the file that an `extends` at some place names.
    pub fn parse(source: &Source, find: &dyn Fn(&str, &Place) -> Result<Source>) -> Result<Self> {
        read(source, find, 0)
    }

    /// The file that it takes columns from, if any. It must be given [`Process::with_data`] before it is bound.
    pub fn data_file(&self) -> Option<&ColumnsFile> {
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
