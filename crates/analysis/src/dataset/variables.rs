//! The model's variables, from their expressions to the sample's columns.

use std::borrow::Cow;
use std::collections::BTreeSet;

use varcoef_data::{Table, Times};
use varcoef_models::smooth::MOST_LEVELS;
use varcoef_models::{Sample, orthogonal_powers};
use varcoef_syntax::{Message, Piece, message};

use super::evaluate::{CellValue, Evaluator};
use super::index::Labelling;
use super::rows::Rows;
use crate::error::{Error, Result};
use crate::model::{Names, Reading, Role, inside_factor, name_or_list, polynomial};

/// The fourth power of anything larger overflows.
const LARGEST_VALUE: f64 = 1e70;

/// A value for each of the table's rows.
enum Values {
    Numbers(Vec<CellValue>),
    Labelling(Labelling),
}

type NamedColumn = (String, Vec<f64>);

struct ReadColumn {
    role: Role,
    name: String,
    values: Values,
    /// The degree of the polynomial that is wanted in place of the values.
    degree: Option<usize>,
    /// Whether its columns multiply those of the variable before it.
    is_crossed: bool,
    /// Whether a factor's first level has a dummy too, as in an interaction whose other part is no term of the model.
    has_all_levels: bool,
}

pub(super) struct Variables(Vec<ReadColumn>);

impl Variables {
    /// Evaluates every variable, and drops the rows in which one is missing or the weight is zero. A smoothing
    /// variable that has `dates` takes their positions as its values, and may be a factor if the method `takes_factor`.
    pub fn read(
        evaluator: &mut Evaluator,
        names: &Names,
        dates: &[Option<Times>],
        takes_factor: bool,
        rows: &mut Rows,
    ) -> Result<Self> {
        let mut variables = Vec::new();
        for &role in Role::ALL.iter().filter(|role| !matches!(role.reading(), Reading::Elsewhere)) {
            for (position, text) in names.of(role).iter().enumerate() {
                match (role.reading(), dates.get(position)) {
                    (_, Some(Some(times))) if role == Role::Moderator => {
                        let cell = |period: &Option<usize>| {
                            period
                                .and_then(|period| times.position(period))
                                .map_or(CellValue::Missing, CellValue::Number)
                        };
                        let values = Values::Numbers(times.periods().iter().map(cell).collect());
                        variables.push(ReadColumn::new(role, text, values));
                    }
                    (Reading::Terms(_), _) => {
                        variables.extend(ReadColumn::of_term(evaluator, names, role, text)?)
                    }
                    _ => variables.push(ReadColumn::read(evaluator, role, text, takes_factor)?),
                }
            }
        }
        for variable in &variables {
            rows.drop_where(format!("{} is missing", variable.name), |row| variable.is_missing(row));
            if let (Reading::Weights(_), Values::Numbers(cells)) = (variable.role.reading(), &variable.values)
            {
                rows.drop_where("the weight is zero", |row| matches!(cells[row], CellValue::Number(0.0)));
            }
        }
        rows.check_any_left(evaluator.table)?;
        // While the rows are in the table's order, a message names the first that is at fault.
        for variable in &variables {
            if let Values::Numbers(cells) = &variable.values {
                variable.numbers(cells, evaluator, &rows.kept)?;
            }
        }
        Ok(Self(variables))
    }

    /// A row's values, as keys to sort by.
    pub fn bits(&self, row: usize) -> impl Iterator<Item = Option<usize>> {
        self.0.iter().map(move |variable| match &variable.values {
            Values::Labelling(levels) => levels.of_row[row],
            Values::Numbers(cells) => match cells[row] {
                CellValue::Number(number) => Some(number.to_bits() as usize),
                _ => None,
            },
        })
    }

    /// Gives the `sample` the values in its `rows`, and `names` those of any dummies.
    pub fn fill(
        &self,
        sample: &mut Sample,
        names: &mut Names,
        evaluator: &Evaluator,
        rows: &[usize],
    ) -> Result<()> {
        for variables in self.0.chunk_by(|a, b| a.role == b.role) {
            let role = variables[0].role;
            let mut columns = Vec::new();
            for term in variables.chunk_by(|_, next| next.is_crossed) {
                let mut products = term[0].columns(sample, names, evaluator, rows)?;
                for variable in &term[1..] {
                    products =
                        variable.crossed(&products, &variable.columns(sample, names, evaluator, rows)?)?;
                }
                columns.extend(products);
            }
            if role == Role::Moderator {
                sample.is_z_categorical = !names.levels_of_z.is_empty();
            }
            let (own_names, columns): (Vec<String>, Vec<Vec<f64>>) = columns.into_iter().unzip();
            names.set(role, own_names);
            role.reading().store(sample, columns);
        }
        names.check_counts()
    }
}

impl ReadColumn {
    fn new(role: Role, name: &str, values: Values) -> Self {
        Self { role, name: name.to_owned(), values, degree: None, is_crossed: false, has_all_levels: false }
    }

    /// The variables that a regressor or a control multiplies: one, or those of `a:b`. As in `lm`, a factor's first level has no dummy
    /// if the rest of the term is in the model.
    fn of_term(evaluator: &mut Evaluator, names: &Names, role: Role, text: &str) -> Result<Vec<Self>> {
        let table = evaluator.table;
        let parts_of = |text| BTreeSet::from_iter(name_or_list(table, text, &[':']));
        let mut variables = Vec::new();
        for part in name_or_list(table, text, &[':']) {
            let (inner, degree) =
                if evaluator.find(part)?.is_some() { (part, None) } else { polynomial(role, part)? };
            let mut rest = parts_of(text);
            rest.remove(part);
            let mut terms = [Role::Regressor, Role::Control].into_iter().flat_map(|role| names.of(role));
            let has_all_levels = !rest.is_empty() && !terms.any(|other| parts_of(other) == rest);
            let own = match degree {
                Some(_) => Self::new(role, part, Values::Numbers(evaluator.cells(role.name(), inner)?)),
                None => Self::read(evaluator, role, part, true)?,
            };
            variables.push(Self { degree, is_crossed: !variables.is_empty(), has_all_levels, ..own });
        }
        Ok(variables)
    }

    fn read(evaluator: &mut Evaluator, role: Role, text: &str, takes_factor: bool) -> Result<Self> {
        let categories = match role.reading() {
            Reading::Labels(_) => Some((text, evaluator.crossed_groups(role, text)?)),
            Reading::Terms(_) => categories(evaluator, role, text)?,
            _ if role == Role::Moderator => categories(evaluator, role, text)?,
            _ => None,
        };
        if role == Role::Moderator && categories.is_some() && !takes_factor {
            let problem = format!(
                " is a factor, which only the default procedure takes, as its one smoothing variable; {}",
                as_numbers(text)
            );
            return Err(evaluator.table.refusal(message!(role, ": ", Piece::column(text), problem)).into());
        }
        Ok(match categories {
            Some((name, levels)) => Self::new(role, name, Values::Labelling(levels)),
            None => Self::new(role, text, Values::Numbers(evaluator.cells(role.name(), text)?)),
        })
    }

    /// The product of each of the `earlier` columns with each of its `own`.
    fn crossed(&self, earlier: &[NamedColumn], own: &[NamedColumn]) -> Result<Vec<NamedColumn>> {
        let (count, most) = (earlier.len() * own.len(), *self.role.count().end());
        if count > most {
            let excess =
                format!(" has {count} columns, past the limit of {most}; that of two factors belongs in ");
            return Err(Error::input(message!(
                self.role,
                ": the interaction with ",
                self.column(),
                excess,
                Role::Effect
            )));
        }
        let product = |(first, a): &NamedColumn, (second, b): &NamedColumn| {
            (format!("{first}:{second}"), a.iter().zip(b).map(|(a, b)| a * b).collect())
        };
        Ok(own.iter().flat_map(|second| earlier.iter().map(move |first| product(first, second))).collect())
    }

    fn is_missing(&self, row: usize) -> bool {
        match &self.values {
            Values::Numbers(cells) => matches!(cells[row], CellValue::Missing),
            Values::Labelling(levels) => levels.of_row[row].is_none(),
        }
    }

    /// Its columns in the sample, each with its name.
    fn columns(
        &self,
        sample: &Sample,
        names: &mut Names,
        evaluator: &Evaluator,
        rows: &[usize],
    ) -> Result<Vec<NamedColumn>> {
        let refuse = |problem| self.error(evaluator, problem);
        let levels = match &self.values {
            Values::Labelling(levels) => levels.among(rows),
            Values::Numbers(cells) => {
                let is_term = matches!(self.role.reading(), Reading::Terms(_));
                if let Some(base) = is_term.then(|| falsehood(evaluator.table, &self.name)).flatten() {
                    names.base_levels.insert(self.name.clone(), base);
                }
                let values = self.fitted_to(sample, self.numbers(cells, evaluator, rows)?).map_err(refuse)?;
                let Some(degree) = self.degree else { return Ok(vec![(self.name.clone(), values)]) };
                let powers = orthogonal_powers(&values, degree);
                if powers.len() < degree {
                    return Err(refuse(message!(
                        self.column(),
                        " needs more distinct values than its degree"
                    )));
                }
                return Ok((1..)
                    .zip(powers)
                    .map(|(k, power)| (format!("{}{k}", self.name), power))
                    .collect());
            }
        };
        let column = |value: &dyn Fn(usize) -> f64| {
            levels.of_row.iter().flatten().map(|&level| value(level)).collect()
        };
        let most = if self.role == Role::Moderator { MOST_LEVELS } else { self.role.count().end() + 1 };
        match (&levels.labels[..], self.role.reading()) {
            ([only], _) => Err(refuse(message!(
                self.role,
                ": ",
                self.column(),
                " is ",
                Piece::value(only),
                " in every row used"
            ))),
            (_, Reading::Labels(_)) => Ok(vec![(self.name.clone(), column(&|level| level as f64))]),
            (labels, _) if labels.len() > most => {
                let excess = format!(" has {} levels, past the limit of {most}", labels.len());
                let place = (self.role != Role::Moderator)
                    .then(|| message!("; such a column belongs in ", Role::Effect));
                let are_numbers = is_text(evaluator, &self.name)? && labels[0].parse::<f64>().is_ok();
                let remedy =
                    are_numbers.then(|| format!(". It is stored as text; {}", as_numbers(&self.name)));
                Err(refuse(message!(
                    self.column(),
                    excess,
                    place.unwrap_or_default(),
                    remedy.unwrap_or_default()
                )))
            }
            (labels, _) if self.role == Role::Moderator => {
                names.levels_of_z = labels.to_vec();
                Ok(vec![(self.name.clone(), column(&|level| level as f64))])
            }
            (labels, _) => {
                if !self.has_all_levels {
                    names.base_levels.insert(self.name.clone(), labels[0].clone());
                }
                let dummy = |own: usize| {
                    (Names::dummy(&self.name, &labels[own]), column(&|level| f64::from(level == own)))
                };
                Ok((usize::from(!self.has_all_levels)..labels.len()).map(dummy).collect())
            }
        }
    }

    fn numbers(&self, cells: &[CellValue], evaluator: &Evaluator, rows: &[usize]) -> Result<Vec<f64>> {
        let is_weight = matches!(self.role.reading(), Reading::Weights(_));
        let number = |&row: &usize| {
            let number = evaluator.number(cells[row]).map_err(|error| error.about(self.role.name()))?;
            let (value, flaw) = match number.unwrap_or_default() {
                number if number.abs() > LARGEST_VALUE => {
                    (format!("{number:e}"), format!(", past the limit of {LARGEST_VALUE:e}"))
                }
                number if is_weight && number < 0.0 => {
                    (number.to_string(), ", and a weight cannot be negative".to_owned())
                }
                number => return Ok(number),
            };
            let place = evaluator.table.place(row);
            Err(self
                .error(evaluator, message!(place, ": ", self.column(), " is ", Piece::Value(value), flaw)))
        };
        let mut numbers = Vec::with_capacity(rows.len());
        for row in rows {
            numbers.push(match cells[*row] {
                CellValue::Number(plain) if plain.abs() <= LARGEST_VALUE && !is_weight => plain,
                _ => number(row)?,
            });
        }
        Ok(numbers)
    }

    /// The `values` of the sample's rows as the sample keeps them, or what is wrong with them.
    fn fitted_to(&self, sample: &Sample, values: Vec<f64>) -> std::result::Result<Vec<f64>, Message> {
        if self.role == Role::Moderator && values.iter().all(|value| *value == values[0]) {
            let value = Piece::value(values[0]);
            return Err(message!(
                "the smoothing variable ",
                self.column(),
                " is constant: it is ",
                value,
                " in every row used"
            ));
        }
        if !matches!(self.role.reading(), Reading::ByPeriod(_)) {
            return Ok(values);
        }
        let mut by_period = vec![None; sample.shape().periods];
        if sample
            .period
            .iter()
            .zip(&values)
            .any(|(&period, &value)| *by_period[period].get_or_insert(value) != value)
        {
            return Err(message!(self.role, ": ", self.column(), " differs between the units of one period"));
        }
        Ok(by_period.into_iter().map(Option::unwrap_or_default).collect())
    }

    fn column(&self) -> Piece {
        Piece::column(&self.name)
    }

    fn error(&self, evaluator: &Evaluator, problem: Message) -> Error {
        evaluator.table.refusal(problem.about(self.role.name())).into()
    }
}

fn is_text(evaluator: &Evaluator, name: &str) -> Result<bool> {
    Ok(evaluator.variable(name).is_none()
        && evaluator.find(name)?.is_some_and(|column| evaluator.table.is_text(column)))
}

fn as_numbers(name: &str) -> String {
    format!("arithmetic, as in 1*{name}, reads its labels as numbers")
}

/// The levels of a variable, if it is categorical, with the name that its dummies get.
fn categories<'a>(
    evaluator: &mut Evaluator,
    role: Role,
    text: &'a str,
) -> Result<Option<(&'a str, Labelling)>> {
    let table = evaluator.table;
    let name = match (evaluator.find(text)?, inside_factor(text)) {
        (Some(column), _) if evaluator.variable(text).is_none() && table.is_categorical(column) => text,
        (None, Some(inner)) => inner,
        _ => return Ok(None),
    };
    let levels = evaluator.levels(role, name)?;
    let order = evaluator.find(name)?.and_then(|column| table.levels(column));
    Ok(Some((name.trim_matches('`'), order.map(|order| levels.in_order(order)).unwrap_or(levels))))
}

/// The label that stands for 0, if `text` is a column of truth values.
pub(super) fn falsehood(table: &Table, text: &str) -> Option<String> {
    let mut present = table.present_cells(table.find(text).ok()??).ok()?;
    let is = |label: &Cow<str>, word: &str| label.eq_ignore_ascii_case(word);
    present.clone().all(|label| is(&label, "true") || is(&label, "false")).then_some(())?;
    present.find(|label| is(label, "false")).map(Cow::into_owned)
}
