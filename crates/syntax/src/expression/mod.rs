//! Arithmetic expressions such as `2*sin(u)` and `floor(n/4)`.

mod columns;
mod functions;
mod parse;

pub use functions::{Builtin, Operator};

use crate::{Place, Result, Settings, Value};

/// A parsed expression, each part with its place.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Expr {
    /// What it is.
    pub kind: ExprKind,
    /// Where it stands.
    pub place: Place,
}

/// The forms of an expression.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum ExprKind {
    /// A number, or a word in quotes.
    Literal(Value),
    /// A parameter or a variable.
    Name(String),
    /// An operator and its two operands. A negation is a subtraction from zero.
    Operation(Operator, Box<[Expr; 2]>),
    /// A function and its arguments.
    Call(String, Vec<Expr>),
}

impl Expr {
    /// Parses `text`, which stands at `place`.
    pub fn parse(text: &str, place: &Place) -> Result<Self> {
        parse::parse(text, place)
    }

    /// The operands or arguments.
    pub fn children(&self) -> &[Self] {
        match &self.kind {
            ExprKind::Literal(_) | ExprKind::Name(_) => &[],
            ExprKind::Operation(_, operands) => operands.as_slice(),
            ExprKind::Call(_, arguments) => arguments,
        }
    }

    /// The expression and every part of it.
    pub fn parts(&self) -> impl Iterator<Item = &Self> {
        let mut pending = vec![self];
        std::iter::from_fn(move || pending.pop().inspect(|part| pending.extend(part.children().iter().rev())))
    }

    /// The name, if the expression is just that.
    pub fn as_name(&self) -> Option<&str> {
        match &self.kind {
            ExprKind::Name(name) => Some(name),
            _ => None,
        }
    }

    /// A copy with each of `names` replaced by the matching one of `replacements`.
    #[must_use]
    pub fn substitute(&self, names: &[String], replacements: &[Self]) -> Self {
        let recurse = |part: &Self| part.substitute(names, replacements);
        let kind = match &self.kind {
            ExprKind::Name(name) => match names.iter().zip(replacements).find(|(other, _)| *other == name) {
                Some((_, replacement)) => return replacement.clone(),
                None => self.kind.clone(),
            },
            ExprKind::Literal(_) => self.kind.clone(),
            ExprKind::Operation(operator, operands) => {
                ExprKind::Operation(*operator, Box::new(operands.each_ref().map(recurse)))
            }
            ExprKind::Call(name, arguments) => {
                ExprKind::Call(name.clone(), arguments.iter().map(recurse).collect())
            }
        };
        Self { kind, place: self.place.clone() }
    }

    /// Whether `settings` and the built-in functions suffice to evaluate it.
    pub fn is_constant(&self, settings: &Settings) -> bool {
        self.parts().all(|part| match &part.kind {
            ExprKind::Name(name) => settings.get(name).is_some(),
            ExprKind::Call(name, _) => Builtin::names().any(|builtin| builtin == name),
            ExprKind::Literal(_) | ExprKind::Operation(..) => true,
        })
    }

    /// The value, with names looked up in `settings`. Never NaN or infinite.
    pub fn evaluate(&self, settings: &Settings) -> Result<Value> {
        let number = match &self.kind {
            ExprKind::Literal(value) => return Ok(value.clone()),
            ExprKind::Name(name) => {
                let unknown = || self.place.unknown("name", name, settings.iter().map(|(name, _)| name));
                return settings.get(name).cloned().ok_or_else(unknown);
            }
            ExprKind::Operation(operator @ (Operator::Equal | Operator::NotEqual), operands) => {
                let equal = operands[0].evaluate(settings)? == operands[1].evaluate(settings)?;
                f64::from(equal == (*operator == Operator::Equal))
            }
            ExprKind::Operation(operator, operands) => {
                operator.apply(operands[0].number(settings)?, operands[1].number(settings)?)
            }
            ExprKind::Call(name, arguments) => match Builtin::find(name, arguments.len(), &self.place)? {
                Builtin::Unary(function) => function(arguments[0].number(settings)?),
                Builtin::Binary(function) => {
                    function(arguments[0].number(settings)?, arguments[1].number(settings)?)
                }
                Builtin::If => {
                    return arguments[if arguments[0].holds(settings)? { 1 } else { 2 }].evaluate(settings);
                }
            },
        };
        if number.is_finite() {
            Ok(number.into())
        } else {
            Err(self.place.error(format!("this evaluates to {number}")))
        }
    }

    /// The value, which must be a number. True and false are 1 and 0.
    pub fn number(&self, settings: &Settings) -> Result<f64> {
        let value = self.evaluate(settings)?;
        value
            .as_number()
            .or(value.as_truth().map(f64::from))
            .ok_or_else(|| self.place.error(format!("expected a number, found the word `{value}`")))
    }

    /// Whether the value is other than zero.
    pub fn holds(&self, settings: &Settings) -> Result<bool> {
        Ok(self.number(settings)? != 0.0)
    }
}

#[cfg(test)]
mod tests;
