//! Functions that reach other rows. They respect units and gaps.

use std::collections::HashMap;

use varcoef_syntax::{Diagnostic, Expr, ExprKind, Parameter, message};

use super::{Cell, Evaluator, parse};
use crate::dataset::index::Calendar;
use crate::error::Result;
use crate::model::Role;

pub(super) const OVER_ROWS: [&str; 5] = ["lag", "lead", "diff", "rolling_mean", "period_mean"];

impl Evaluator<'_> {
    /// Whether the model reaches from one period to another.
    pub fn uses_lags(&self) -> bool {
        let reaches = |part: &Expr| matches!(&part.kind, ExprKind::Call(name, _) if OVER_ROWS.contains(&name.as_str()) && name != "period_mean");
        let mut expressions = self.model.texts().filter(|text| !matches!(self.find(text), Ok(Some(_))));
        expressions.any(|text| parse("", text).is_ok_and(|expression| expression.parts().any(reaches)))
    }

    pub(super) fn over_rows(
        &mut self,
        name: &str,
        arguments: &[Expr],
        expression: &Expr,
    ) -> Result<Vec<Cell>> {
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
        let earlier =
            |row: usize, by: usize| calendar.earlier(row, by).map_or(Cell::Missing, |source| cells[source]);
        let cell = |row: usize| match name {
            "lag" => earlier(row, periods),
            "lead" => calendar.later(row, periods).map_or(Cell::Missing, |source| cells[source]),
            "diff" => weighted_sum([(1.0, cells[row]), (-1.0, earlier(row, periods))].into_iter()),
            _ => weighted_sum((0..periods).map(|by| ((periods as f64).recip(), earlier(row, by)))),
        };
        Ok((0..cells.len()).map(cell).collect())
    }
}

fn weighted_sum(terms: impl Iterator<Item = (f64, Cell)>) -> Cell {
    let mut sum = 0.0;
    for (weight, cell) in terms {
        let Cell::Number(number) = cell else { return cell };
        sum += weight * number;
    }
    Cell::Number(sum)
}

/// The mean over the units that have a value in the row's period.
fn period_means(cells: &[Cell], calendar: &Calendar) -> Vec<Cell> {
    let mut present: HashMap<usize, Vec<Cell>> = HashMap::new();
    for (period, row) in calendar.periods_and_rows().filter(|&(_, row)| !matches!(cells[row], Cell::Missing))
    {
        present.entry(period).or_default().push(cells[row]);
    }
    let mean = |(period, cells): (usize, Vec<Cell>)| {
        (period, weighted_sum(cells.iter().map(|&cell| ((cells.len() as f64).recip(), cell))))
    };
    let means: HashMap<usize, Cell> = present.into_iter().map(mean).collect();
    let mut by_row = vec![Cell::Missing; cells.len()];
    calendar
        .periods_and_rows()
        .for_each(|(period, row)| by_row[row] = means.get(&period).copied().unwrap_or(Cell::Missing));
    by_row
}
