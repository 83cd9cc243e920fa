//! Expressions over a table's columns.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};

use varcoef_data::Table;
use varcoef_syntax::{
    Builtin, Diagnostic, Expr, ExprKind, Operator, Parameter, Piece, Source, Value, message,
};

use super::index::{Calendar, Labelling};
use crate::error::{Error, Result};
use crate::model::{Model, Role, crossed, inside_factor, split};

const DEEPEST_VARIABLES: usize = 16;

/// An undefined value matters only if its row is used, so it is carried along and reported later.
#[derive(Clone, Copy)]
pub(super) enum CellValue {
    Number(f64),
    Missing,
    /// The failed operation, and the row where it failed with its argument there.
    Undefined {
        operation: u32,
        row: u32,
        argument: f64,
    },
}

pub(super) struct Evaluator<'a> {
    pub table: &'a Table,
    model: &'a Model,
    /// `None` until the rows' units and periods are known to be distinct.
    pub calendar: Option<Calendar>,
    operations: Vec<Expr>,
    known: HashMap<String, Vec<CellValue>>,
    depth: usize,
}

impl<'a> Evaluator<'a> {
    pub fn new(table: &'a Table, model: &'a Model) -> Self {
        Self { table, model, calendar: None, operations: Vec::new(), known: HashMap::new(), depth: 0 }
    }

    /// The values of `text`, which stands in `argument`.
    pub fn cells(&mut self, argument: &'static str, text: &str) -> Result<Vec<CellValue>> {
        self.read(argument, text).map_err(|error| error.about(argument))
    }

    /// A column's whole name needs no quotes, whatever is in it.
    fn read(&mut self, source: &str, text: &str) -> Result<Vec<CellValue>> {
        match self.table.find(text)? {
            Some(column) if self.variable(text).is_none() => self.column(column),
            _ => self.evaluate(&parse(source, text)?),
        }
    }

    /// The column that `text` names, with or without backticks.
    pub fn find(&self, text: &str) -> Result<Option<usize>> {
        Ok(self.table.find(text)?.or(self.table.find(text.trim_matches('`'))?))
    }

    /// The columns that `text` reads, itself or through variables.
    pub fn columns_in(&self, text: &str) -> Vec<usize> {
        let mut columns = Vec::new();
        let mut seen = HashSet::new();
        let mut pending = vec![text.to_owned()];
        while let Some(text) = pending.pop() {
            if !seen.insert(text.clone()) {
                continue;
            } else if let Some(definition) = self.variable(&text) {
                pending.push(definition.to_owned());
            } else if let Ok(Some(column)) = self.table.find(&text) {
                columns.push(column);
            } else if let Ok(expression) = parse("", &text) {
                pending.extend(expression.parts().filter_map(Expr::as_name).map(str::to_owned));
            }
        }
        columns
    }

    /// The identifiers in a column, or an expression's values as identifiers.
    pub fn levels(&mut self, role: Role, text: &str) -> Result<Labelling> {
        if let Some(column) = self.find(text)? {
            return Ok(Labelling::of(&self.table.identifiers(column)?));
        }
        let expression = parse(role.name(), text).map_err(|error| error.about(role.name()))?;
        if !is_comparison(&expression) {
            self.check_unrounded(&expression).map_err(|error| error.about(role.name()))?;
        }
        let cells = self.cells(role.name(), text)?;
        let label = |cell| Ok(self.number(cell)?.map(|number| (number + 0.0).to_string().into()));
        Ok(Labelling::new(&cells.into_iter().map(label).collect::<Result<Vec<_>>>()?))
    }

    /// The levels of a unit, an effect or a cluster. There `a*b` or `a/b` is formula notation far more often
    /// than arithmetic, so it is refused.
    pub fn groups(&mut self, role: Role, text: &str) -> Result<Labelling> {
        use Operator::{Add, Divide, Multiply, Power, Subtract};
        let is_arithmetic = |expression: Expr| {
            matches!(expression.kind, ExprKind::Operation(Add | Subtract | Multiply | Divide | Power, _))
        };
        if self.find(text)?.is_some() {
            return self.levels(role, text);
        } else if parse("", text).is_ok_and(is_arithmetic) {
            let problem = format!(
                ": `{text}` is no column and no grouping; write a+b for two, a^b for their interaction, and arithmetic \
                 inside factor()"
            );
            return Err(Error::input(message!(role, problem)));
        }
        self.levels(role, inside_factor(text).unwrap_or(text))
    }

    /// The groups of one identifier, or of several that are crossed.
    pub fn crossed_groups(&mut self, role: Role, text: &str) -> Result<Labelling> {
        let mut all = Labelling::new(&vec![Some("".into()); self.table.rows()]);
        for (position, part) in crossed(self.table, text).into_iter().enumerate() {
            let levels = self.groups(role, part)?;
            all = if position == 0 { levels } else { all.crossed(&levels) };
        }
        Ok(all)
    }

    /// Whether each row meets a `condition`.
    pub fn holds(&mut self, condition: &str) -> Result<Vec<bool>> {
        let cells = self.cells("where", condition)?;
        cells.into_iter().map(|cell| Ok(self.number(cell)?.is_some_and(|truth| truth != 0.0))).collect()
    }

    /// A cell's number, none if it is missing, or an error that names the place where it became undefined.
    pub fn number(&self, cell: CellValue) -> Result<Option<f64>> {
        let (operation, row, argument) = match cell {
            CellValue::Number(number) => return Ok(Some(number)),
            CellValue::Missing => return Ok(None),
            CellValue::Undefined { operation, row, argument } => {
                (&self.operations[operation as usize], row as usize, argument)
            }
        };
        let problem = match &operation.kind {
            ExprKind::Call(name, arguments) if ["log", "ln", "log10"].contains(&name.as_str()) => {
                let condition = format!("\"{} > 0\"", arguments[0].place.text());
                let remedy = message!(Piece::ArgumentWith("where", condition), " leaves such rows out");
                message!(" takes the log of ", Piece::value(argument), ", which is not positive; ", remedy)
            }
            _ => message!(" is undefined or infinite where its last argument is ", Piece::value(argument)),
        };
        let column = Piece::column(operation.place.text());
        Err(self.table.refusal(message!(self.table.place(row), ": ", column, problem)).into())
    }

    pub fn variable(&self, name: &str) -> Option<&'a str> {
        self.model.variables.iter().find(|(other, _)| other == name).map(|(_, text)| text.as_str())
    }

    fn column(&self, column: usize) -> Result<Vec<CellValue>> {
        let cell = |number: f64| if number.is_nan() { CellValue::Missing } else { CellValue::Number(number) };
        Ok(self.table.numbers(column)?.into_iter().map(cell).collect())
    }

    fn evaluate(&mut self, expression: &Expr) -> Result<Vec<CellValue>> {
        // Where inflation is a column, `pi` is that column.
        let is_pi = |part: &Expr| part.place.text() == "pi" && matches!(self.table.find("pi"), Ok(Some(_)));
        if is_pi(expression) {
            return self.name("pi", expression);
        }
        if expression.is_constant(&self.model.constants) && !expression.parts().any(is_pi) {
            return Ok(vec![CellValue::Number(expression.number(&self.model.constants)?); self.table.rows()]);
        }
        match &expression.kind {
            ExprKind::Name(name) => self.name(name, expression),
            ExprKind::Operation(operator, operands) if is_comparison(expression) => {
                self.compare(expression, *operator, operands)
            }
            ExprKind::Operation(operator @ (Operator::And | Operator::Or), operands) => {
                // As in R and SQL, one side may settle it although the other is missing.
                let settling = *operator == Operator::Or;
                let settles = |cell| matches!(cell, CellValue::Number(number) if (number != 0.0) == settling);
                let cell = |(a, b)| match (a, b) {
                    _ if settles(a) || settles(b) => CellValue::Number(settling.into()),
                    (CellValue::Number(_), CellValue::Number(_)) => CellValue::Number((!settling).into()),
                    _ => first_absent(a, b),
                };
                Ok(self
                    .evaluate(&operands[0])?
                    .into_iter()
                    .zip(self.evaluate(&operands[1])?)
                    .map(cell)
                    .collect())
            }
            ExprKind::Operation(operator, operands) => {
                self.combine(expression, &operands[..], |a, b| operator.apply(a, b))
            }
            ExprKind::Call(name, arguments) if OVER_ROWS.contains(&name.as_str()) => {
                self.over_rows(name, arguments, expression)
            }
            ExprKind::Call(name, _) if Builtin::names().all(|builtin| builtin != name) => {
                Err(expression.place.unknown("function", name, Builtin::names().chain(OVER_ROWS)).into())
            }
            ExprKind::Call(name, arguments) => match Builtin::find(name, arguments.len(), &expression.place)?
            {
                Builtin::Unary(function) => self.combine(expression, arguments, |a, _| function(a)),
                Builtin::Binary(function) => self.combine(expression, arguments, function),
                _ => {
                    let choices =
                        self.evaluate(&arguments[1])?.into_iter().zip(self.evaluate(&arguments[2])?);
                    let choose = |(condition, (then, otherwise))| match condition {
                        CellValue::Number(0.0) => otherwise,
                        CellValue::Number(_) => then,
                        other => other,
                    };
                    Ok(self.evaluate(&arguments[0])?.into_iter().zip(choices).map(choose).collect())
                }
            },
            _ => Err(expression.place.error("expected a number").into()),
        }
    }

    fn name(&mut self, name: &str, expression: &Expr) -> Result<Vec<CellValue>> {
        let Some(text) = self.variable(name) else {
            let valid = self.table.names().iter().chain(self.model.variables.iter().map(|(name, _)| name));
            let unknown = || {
                expression
                    .place
                    .unknown("column", name, valid.map(String::as_str))
                    .when(format!("in {}", self.table.name()))
            };
            return self.column(self.table.find(name)?.ok_or_else(unknown)?);
        };
        if !self.known.contains_key(name) {
            if self.depth == DEEPEST_VARIABLES {
                return Err(expression
                    .place
                    .error("the variables nest too deeply, or depend on each other")
                    .into());
            }
            self.depth += 1;
            let cells = self.read(name, text)?;
            self.depth -= 1;
            self.known.insert(name.to_owned(), cells);
        }
        Ok(self.known[name].clone())
    }

    /// Applies `function` to one argument or two.
    fn combine(
        &mut self,
        expression: &Expr,
        arguments: &[Expr],
        function: impl Fn(f64, f64) -> f64,
    ) -> Result<Vec<CellValue>> {
        let first = self.evaluate(&arguments[0])?;
        let second = arguments.get(1).map(|argument| self.evaluate(argument)).transpose()?;
        self.operations.push(expression.clone());
        let operation = self.operations.len() as u32 - 1;
        let cell = |(row, (&a, &b)): (usize, (&CellValue, &CellValue))| match (a, b) {
            (CellValue::Number(a), CellValue::Number(b)) => match function(a, b) {
                result if result.is_finite() => CellValue::Number(result),
                _ => CellValue::Undefined { operation, row: row as u32, argument: b },
            },
            _ => first_absent(a, b),
        };
        Ok(first.iter().zip(second.as_ref().unwrap_or(&first)).enumerate().map(cell).collect())
    }
}

fn parse(source: &str, text: &str) -> Result<Expr> {
    Ok(Expr::parse(text, &Source::new(source, text).place(0..text.len()))?)
}

/// The result of two cells that are not both numbers. A missing one comes before an undefined one.
fn first_absent(a: CellValue, b: CellValue) -> CellValue {
    match (a, b) {
        (CellValue::Missing, _) | (_, CellValue::Missing) => CellValue::Missing,
        (CellValue::Number(_), undefined) | (undefined, _) => undefined,
    }
}

/// One side of a comparison.
#[derive(Clone, Copy)]
enum Side<'a> {
    /// A word in quotes.
    Word(&'a str),
    Integer(i128),
    Column(usize),
    Computed,
}

fn is_comparison(expression: &Expr) -> bool {
    use Operator::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
    matches!(
        expression.kind,
        ExprKind::Operation(Equal | NotEqual | Less | LessOrEqual | Greater | GreaterOrEqual, _)
    )
}

impl Evaluator<'_> {
    fn compare(
        &mut self,
        expression: &Expr,
        operator: Operator,
        operands: &[Expr; 2],
    ) -> Result<Vec<CellValue>> {
        let sides = [self.side(&operands[0])?, self.side(&operands[1])?];
        if matches!(operator, Operator::Equal | Operator::NotEqual) {
            if let Some(equalities) = self.equal_labels(sides)? {
                let truth =
                    |is_equal: bool| CellValue::Number(f64::from(is_equal == (operator == Operator::Equal)));
                return Ok(equalities
                    .into_iter()
                    .map(|is_equal| is_equal.map_or(CellValue::Missing, truth))
                    .collect());
            }
            for (side, operand) in sides.iter().zip(operands) {
                if matches!(side, Side::Computed) {
                    self.check_unrounded(operand)?;
                }
            }
        }
        let mut cells = self.combine(expression, operands, |a, b| operator.apply(a, b))?;
        let digits = |side| match side {
            Side::Integer(integer) if integer.unsigned_abs() >= 1 << f64::MANTISSA_DIGITS => {
                Some(vec![Some(integer); self.table.rows()])
            }
            Side::Column(column) => self.table.long_integers(column),
            _ => None,
        };
        // The right side is mostly a short number, which spares the scan of a column.
        let [left, right] = sides;
        if let Some((right, left)) = digits(right).and_then(|right| Some((right, digits(left)?))) {
            for (cell, pair) in cells.iter_mut().zip(left.into_iter().zip(right)) {
                if let (CellValue::Number(truth), (Some(a), Some(b))) = (cell, pair) {
                    *truth = operator.apply(f64::from(a.cmp(&b) as i8), 0.0);
                }
            }
        }
        Ok(cells)
    }

    /// Refuses an identifier that is computed from a column whose digits a double cannot hold.
    fn check_unrounded(&self, expression: &Expr) -> Result<()> {
        let mut columns = expression.parts().filter_map(Expr::as_name).flat_map(|name| self.columns_in(name));
        let Some(long) = columns.find(|&column| self.table.long_integers(column).is_some()) else {
            return Ok(());
        };
        let name = &self.table.names()[long];
        let problem =
            format!("arithmetic would round the long numbers in `{name}`; make this a column of the data");
        Err(expression.place.error(problem).into())
    }

    /// Whether two sides are equal in each row, if they are text.
    fn equal_labels(&self, sides: [Side; 2]) -> Result<Option<Vec<Option<bool>>>> {
        let table = self.table;
        let is_text = |column| table.is_text(column) || table.numbers(column).is_err();
        Ok(match sides {
            [Side::Word(word), Side::Column(column)] | [Side::Column(column), Side::Word(word)] => {
                Some(table.has_label(column, word)?)
            }
            [Side::Column(left), Side::Column(right)] if is_text(left) && is_text(right) => {
                let is_equal = |(a, b): (Option<Cow<str>>, Option<Cow<str>>)| Some(a? == b?);
                Some(table.labels(left)?.into_iter().zip(table.labels(right)?).map(is_equal).collect())
            }
            _ => None,
        })
    }

    fn side<'b>(&self, operand: &'b Expr) -> Result<Side<'b>> {
        let integer =
            |literal: &Expr| literal.place.text().trim_matches(['(', ' ', ')']).parse::<i128>().ok();
        Ok(match &operand.kind {
            ExprKind::Literal(Value::Word(word)) => Side::Word(word),
            ExprKind::Literal(_) => integer(operand).map_or(Side::Computed, Side::Integer),
            // A negation, whose zero has no place of its own.
            ExprKind::Operation(Operator::Subtract, parts) if parts[0].place == parts[1].place => {
                integer(&parts[1]).map_or(Side::Computed, |size| Side::Integer(size.saturating_neg()))
            }
            ExprKind::Name(name)
                if self.variable(name).is_none() && self.model.constants.get(name).is_none() =>
            {
                let names = self.table.names().iter().map(String::as_str);
                let unknown = || operand.place.unknown("column", name, names).when("a word needs quotes");
                Side::Column(self.table.find(name)?.ok_or_else(unknown)?)
            }
            _ => Side::Computed,
        })
    }
}

const OVER_ROWS: [&str; 5] = ["lag", "lead", "diff", "rolling_mean", "period_mean"];

impl Evaluator<'_> {
    /// Whether the model reaches from one period to another.
    pub fn uses_lags(&self) -> bool {
        let reaches = |part: &Expr| matches!(&part.kind, ExprKind::Call(name, _) if OVER_ROWS.contains(&name.as_str()) && name != "period_mean");
        let expressions = self.model.texts().filter(|text| !matches!(self.find(text), Ok(Some(_))));
        let mut expressions = expressions.flat_map(|text| split(text, &[':']));
        expressions.any(|text| parse("", text).is_ok_and(|expression| expression.parts().any(reaches)))
    }

    fn over_rows(&mut self, name: &str, arguments: &[Expr], expression: &Expr) -> Result<Vec<CellValue>> {
        let periods = match (name, arguments) {
            ("lag" | "lead" | "diff" | "period_mean", [_]) => 1,
            ("lag" | "lead" | "diff" | "rolling_mean", [_, periods]) => {
                let count = periods.number(&self.model.constants)?;
                Parameter::count("periods", usize::from(!matches!(name, "lag" | "lead"))..=10_000)
                    .check(&count.into())
                    .map_err(|error| error.at(&periods.place))?;
                count as usize
            }
            _ => {
                let usage = "the forms are lag(x), lead(x) and diff(x), each also with a number of periods, rolling_mean(x, k) and period_mean(x)";
                return Err(expression.place.error(usage).into());
            }
        };
        let cells = self.evaluate(&arguments[0])?;
        let needs = || {
            Diagnostic::saying(message!(
                format!("`{name}` needs "),
                Role::Time,
                ", and one row for each unit and period"
            ))
            .at(&expression.place)
        };
        let calendar = self.calendar.as_ref().ok_or_else(needs)?;
        if name == "period_mean" {
            return Ok(period_means(&cells, calendar));
        }
        let earlier = |row: usize, by: usize| {
            calendar.earlier(row, by).map_or(CellValue::Missing, |source| cells[source])
        };
        let cell = |row: usize| match name {
            "lag" => earlier(row, periods),
            "lead" => calendar.later(row, periods).map_or(CellValue::Missing, |source| cells[source]),
            "diff" => weighted_sum([(1.0, cells[row]), (-1.0, earlier(row, periods))].into_iter()),
            _ => weighted_sum((0..periods).map(|by| ((periods as f64).recip(), earlier(row, by)))),
        };
        Ok((0..cells.len()).map(cell).collect())
    }
}

fn weighted_sum(terms: impl Iterator<Item = (f64, CellValue)>) -> CellValue {
    let mut sum = 0.0;
    for (weight, cell) in terms {
        let CellValue::Number(number) = cell else { return cell };
        sum += weight * number;
    }
    CellValue::Number(sum)
}

/// The mean over the units that have a value in the row's period.
fn period_means(cells: &[CellValue], calendar: &Calendar) -> Vec<CellValue> {
    let mut present: HashMap<usize, Vec<CellValue>> = HashMap::new();
    for (period, row) in
        calendar.periods_and_rows().filter(|&(_, row)| !matches!(cells[row], CellValue::Missing))
    {
        present.entry(period).or_default().push(cells[row]);
    }
    let mean = |(period, cells): (usize, Vec<CellValue>)| {
        (period, weighted_sum(cells.iter().map(|&cell| ((cells.len() as f64).recip(), cell))))
    };
    let means: HashMap<usize, CellValue> = present.into_iter().map(mean).collect();
    let mut by_row = vec![CellValue::Missing; cells.len()];
    calendar
        .periods_and_rows()
        .for_each(|(period, row)| by_row[row] = means.get(&period).copied().unwrap_or(CellValue::Missing));
    by_row
}
