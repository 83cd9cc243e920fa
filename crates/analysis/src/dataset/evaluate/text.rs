//! Comparisons of text.

use std::borrow::Cow;

use varcoef_syntax::{Expr, ExprKind, Operator, Value};

use super::{Cell, Evaluator};
use crate::error::Result;

impl Evaluator<'_> {
    /// `==` and `!=` on text: of a column and a word in quotes, or of two columns that are not numbers.
    pub(super) fn compare_text(&self, operator: Operator, operands: &[Expr; 2]) -> Result<Option<Vec<Cell>>> {
        if !matches!(operator, Operator::Equal | Operator::NotEqual) {
            return Ok(None);
        }
        let Some(left) = self.as_text(&operands[0])? else { return Ok(None) };
        let Some(right) = self.as_text(&operands[1])? else { return Ok(None) };
        let sides = [left.kind, right.kind];
        if !sides.contains(&TextKind::Word) && sides != [TextKind::Labels; 2] {
            return Ok(None);
        }
        let truth = |(a, b): (&Option<Cow<str>>, &Option<Cow<str>>)| match (a, b) {
            (Some(a), Some(b)) => Cell::Number(f64::from((a == b) == (operator == Operator::Equal))),
            _ => Cell::Missing,
        };
        Ok(Some(left.cells.iter().zip(&right.cells).map(truth).collect()))
    }

    /// `None` unless the `operand` is a word in quotes or a column.
    fn as_text<'b>(&'b self, operand: &'b Expr) -> Result<Option<Text<'b>>> {
        let name = match &operand.kind {
            ExprKind::Literal(Value::Word(word)) => {
                let cells = vec![Some(Cow::from(word)); self.table.rows()];
                return Ok(Some(Text { kind: TextKind::Word, cells }));
            }
            ExprKind::Name(name) => name,
            _ => return Ok(None),
        };
        if let Some(column) = self.table.find(name)? {
            let kind = if self.table.numbers(column).is_ok() { TextKind::Numbers } else { TextKind::Labels };
            return Ok(Some(Text { kind, cells: self.table.labels(column)? }));
        }
        if self.variable(name).is_some() || self.model.constants.get(name).is_some() {
            return Ok(None);
        }
        let unknown = operand.place.unknown("column", name, self.table.names().iter().map(String::as_str));
        Err(unknown.when("a word needs quotes").into())
    }
}

/// One side of a comparison, as text in each row.
struct Text<'a> {
    kind: TextKind,
    cells: Vec<Option<Cow<'a, str>>>,
}

#[derive(Clone, Copy, PartialEq)]
enum TextKind {
    /// A word in quotes.
    Word,
    /// A column that cannot be read as numbers.
    Labels,
    /// One that can.
    Numbers,
}
