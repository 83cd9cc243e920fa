//! Operators and built-in functions. They use `libm`, so every platform computes the same bits.

use std::f64::consts::SQRT_2;

use crate::{Place, Result};

/// A binary operator. Comparisons and logic give 1 or 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the names are the documentation")]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    And,
    Or,
}

impl Operator {
    /// The result for two numbers.
    #[inline]
    pub fn apply(self, a: f64, b: f64) -> f64 {
        let truth = match self {
            Self::Add => return a + b,
            Self::Subtract => return a - b,
            Self::Multiply => return a * b,
            Self::Divide => return a / b,
            Self::Power => return if b == 2.0 { a * a } else { libm::pow(a, b) },
            Self::Equal => a == b,
            Self::NotEqual => a != b,
            Self::Less => a < b,
            Self::LessOrEqual => a <= b,
            Self::Greater => a > b,
            Self::GreaterOrEqual => a >= b,
            Self::And => a != 0.0 && b != 0.0,
            Self::Or => a != 0.0 || b != 0.0,
        };
        unless_nan(a, b, f64::from(truth))
    }
}

/// A NaN must reach the sample, where it is reported, and not vanish in a comparison.
#[inline]
fn unless_nan(a: f64, b: f64, result: f64) -> f64 {
    if a.is_nan() || b.is_nan() { f64::NAN } else { result }
}

/// A function that every expression may call.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Builtin {
    /// A function of one number.
    Unary(fn(f64) -> f64),
    /// A function of two numbers.
    Binary(fn(f64, f64) -> f64),
    /// `if(condition, then, otherwise)`.
    If,
}

const BUILTINS: [(&str, Builtin); 18] = [
    ("abs", Builtin::Unary(f64::abs)),
    ("ceil", Builtin::Unary(libm::ceil)),
    ("cos", Builtin::Unary(libm::cos)),
    ("exp", Builtin::Unary(libm::exp)),
    ("floor", Builtin::Unary(libm::floor)),
    ("if", Builtin::If),
    ("ln", Builtin::Unary(libm::log)),
    ("log10", Builtin::Unary(libm::log10)),
    ("log", Builtin::Unary(libm::log)),
    ("logistic", Builtin::Unary(|x| 1.0 / (1.0 + libm::exp(-x)))),
    ("max", Builtin::Binary(|a, b| unless_nan(a, b, a.max(b)))),
    ("min", Builtin::Binary(|a, b| unless_nan(a, b, a.min(b)))),
    ("normal_cdf", Builtin::Unary(|x| 0.5 * libm::erfc(-x / SQRT_2))),
    ("round", Builtin::Unary(libm::round)),
    ("sin", Builtin::Unary(libm::sin)),
    ("sqrt", Builtin::Unary(f64::sqrt)),
    ("tan", Builtin::Unary(libm::tan)),
    ("tanh", Builtin::Unary(libm::tanh)),
];

impl Builtin {
    /// The names of all built-in functions.
    pub fn names<'a>() -> impl Iterator<Item = &'a str> {
        BUILTINS.iter().map(|(name, _)| *name)
    }

    /// [`Builtin::If`] on three numbers.
    #[inline]
    pub fn select(condition: f64, then: f64, otherwise: f64) -> f64 {
        unless_nan(condition, 0.0, if condition == 0.0 { otherwise } else { then })
    }

    /// The function that a call at `place` means.
    pub fn find(name: &str, arguments: usize, place: &Place) -> Result<Self> {
        let found = BUILTINS.iter().find(|(other, _)| *other == name);
        let &(_, builtin) = found.ok_or_else(|| place.unknown("function", name, Self::names()))?;
        let expected = match builtin {
            Self::Unary(_) => 1,
            Self::Binary(_) => 2,
            Self::If => 3,
        };
        if arguments != expected {
            return Err(place.error(format!("`{name}` takes {expected} argument(s), not {arguments}")));
        }
        Ok(builtin)
    }
}
