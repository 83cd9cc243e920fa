//! The model's variables, from their expressions to the sample's columns.

use varcoef_dgp::Sample;
use varcoef_syntax::{Message, Piece, message};

use super::evaluate::{Cell, Evaluator};
use super::rows::Rows;
use crate::error::{Error, Result};
use crate::model::{Names, Reading, Role};

/// The fourth power of anything larger overflows.
const LARGEST_VALUE: f64 = 1e70;

struct Variable {
    role: Role,
    name: String,
    /// One for each of the table's rows.
    cells: Vec<Cell>,
}

pub(super) struct Variables(Vec<Variable>);

impl Variables {
    /// Evaluates every variable, and drops the rows in which one is missing.
    pub fn read(evaluator: &mut Evaluator, names: &Names, rows: &mut Rows) -> Result<Self> {
        let mut variables = Vec::new();
        for &role in Role::ALL.iter().filter(|role| !matches!(role.reading(), Reading::Elsewhere)) {
            for name in names.of(role) {
                let cells = evaluator.cells(role.name(), name)?;
                rows.drop_where(format!("{name} is missing"), |row| matches!(cells[row], Cell::Missing));
                variables.push(Variable { role, name: name.clone(), cells });
            }
        }
        rows.check_any_left(evaluator.table)?;
        // While the rows are in the table's order, a message names the first that is at fault.
        variables.iter().try_for_each(|variable| variable.numbers(evaluator, &rows.kept).map(drop))?;
        Ok(Self(variables))
    }

    /// A row's values, as keys to sort by.
    pub fn bits(&self, row: usize) -> impl Iterator<Item = Option<usize>> {
        self.0.iter().map(move |variable| match variable.cells[row] {
            Cell::Number(number) => Some(number.to_bits() as usize),
            _ => None,
        })
    }

    /// Gives the `sample` the values in its `rows`.
    pub fn fill(&self, sample: &mut Sample, evaluator: &Evaluator, rows: &[usize]) -> Result<()> {
        for variables in self.0.chunk_by(|a, b| a.role == b.role) {
            let mut columns = Vec::new();
            for variable in variables {
                let column = variable.fitted_to(sample, variable.numbers(evaluator, rows)?);
                columns.push(column.map_err(|problem| variable.error(evaluator, problem))?);
            }
            if let Reading::Numbers(store) | Reading::ByPeriod(store) = variables[0].role.reading() {
                store(sample, columns);
            }
        }
        sample.count_columns();
        Ok(())
    }
}

impl Variable {
    fn numbers(&self, evaluator: &Evaluator, rows: &[usize]) -> Result<Vec<f64>> {
        let number = |&row: &usize| {
            let number = evaluator.number(self.cells[row]).map_err(|error| error.about(self.role.name()))?;
            let number = number.unwrap_or_default();
            if number.abs() <= LARGEST_VALUE {
                return Ok(number);
            }
            let value = Piece::value(format_args!("{number:e}"));
            let limit = format!(", past the limit of {LARGEST_VALUE:e}");
            Err(self.error(
                evaluator,
                message!(evaluator.table.place(row), ": ", self.column(), " is ", value, limit),
            ))
        };
        rows.iter().map(number).collect()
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
        let mut by_period = vec![None; sample.shape.periods];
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
