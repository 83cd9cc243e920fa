//! An expression over columns of data.

use super::{Builtin, Expr, ExprKind};
use crate::{Result, Settings};

impl Expr {
    /// The value in each of `rows` rows. A name is one of the `columns`, or else one of the `settings`.
    ///
    /// Where the expression is undefined the result is NaN or infinite, for the caller to locate.
    pub fn evaluate_columns(
        &self,
        rows: usize,
        columns: &[(&str, &[f64])],
        settings: &Settings,
    ) -> Result<Vec<f64>> {
        if self.is_constant(settings) {
            return self.number(settings).map(|value| vec![value; rows]);
        }
        let evaluate = |part: &Self| part.evaluate_columns(rows, columns, settings);
        let combine = |a: &Self, b: &Self, function: &dyn Fn(f64, f64) -> f64| -> Result<Vec<f64>> {
            Ok(evaluate(a)?.into_iter().zip(evaluate(b)?).map(|(a, b)| function(a, b)).collect())
        };
        match &self.kind {
            ExprKind::Literal(_) => self.number(settings).map(|value| vec![value; rows]),
            ExprKind::Name(name) => {
                let valid =
                    columns.iter().map(|column| column.0).chain(settings.iter().map(|setting| setting.0));
                let column = columns.iter().find(|column| column.0 == name);
                column.map(|column| column.1.to_vec()).ok_or_else(|| self.place.unknown("name", name, valid))
            }
            ExprKind::Operation(operator, operands) => {
                combine(&operands[0], &operands[1], &|a, b| operator.apply(a, b))
            }
            ExprKind::Call(name, arguments) => match Builtin::find(name, arguments.len(), &self.place)? {
                Builtin::Unary(function) => Ok(evaluate(&arguments[0])?.into_iter().map(function).collect()),
                Builtin::Binary(function) => combine(&arguments[0], &arguments[1], &function),
                Builtin::If => {
                    let choices = evaluate(&arguments[1])?.into_iter().zip(evaluate(&arguments[2])?);
                    Ok(evaluate(&arguments[0])?
                        .into_iter()
                        .zip(choices)
                        .map(|(test, (a, b))| Builtin::select(test, a, b))
                        .collect())
                }
            },
        }
    }
}
