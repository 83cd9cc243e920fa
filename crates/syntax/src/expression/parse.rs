//! The grammar. From loosest to tightest: `or`, `and`, comparisons, `+ -`, `* /`, negation, `^`.
//! So `-u^2` is `-(u^2)` and `2^3^2` is `2^(3^2)`, as in R.

use winnow::ascii::{float, multispace0};
use winnow::combinator::{
    Infix, Prefix, alt, cut_err, delimited, dispatch, expression, fail, opt, peek, preceded, separated,
    terminated,
};
use winnow::error::{ContextError, ErrMode};
use winnow::prelude::*;
use winnow::stream::{LocatingSlice, Stateful};
use winnow::token::{one_of, take_till, take_while};

use super::{Expr, ExprKind, Operator};
use crate::{Place, Result, Value};

/// Together these bound every recursion over an expression.
const MOST_BYTES: usize = 1000;
const MOST_NESTED_BRACKETS: usize = 32;

/// Operators as Stata, R and SQL have them, and ours.
const OTHER_SPELLINGS: [(&str, &str); 6] =
    [("=>", ">="), ("=<", "<="), ("=", "=="), ("~=", "!="), ("&", "and"), ("|", "or")];

type Input<'a> = Stateful<LocatingSlice<&'a str>, (&'a str, &'a Place)>;

pub(super) fn parse(text: &str, place: &Place) -> Result<Expr> {
    if text.len() > MOST_BYTES {
        return Err(place.error(format!("an expression may be at most {MOST_BYTES} characters long")));
    }
    let mut depth = 0usize;
    for (offset, bracket) in text.match_indices(['(', ')']) {
        depth = if bracket == "(" { depth + 1 } else { depth.saturating_sub(1) };
        if depth > MOST_NESTED_BRACKETS {
            let message = format!("brackets may nest at most {MOST_NESTED_BRACKETS} deep");
            return Err(place.within(text, offset..offset + 1).error(message));
        }
    }
    whole.parse(Input { input: LocatingSlice::new(text), state: (text, place) }).map_err(|error| {
        let rest = text[error.offset()..].trim_start();
        let spelling =
            OTHER_SPELLINGS.iter().find(|(other, _)| rest.starts_with(other) && !rest.starts_with("=="));
        let message = match (spelling, rest.chars().next()) {
            (Some((other, ours)), _) => format!("unexpected `{other}` in the expression; write `{ours}`"),
            (_, Some(found)) => format!("unexpected `{found}` in the expression"),
            (_, None) => "the expression is incomplete".to_owned(),
        };
        place.within(text, error.offset()..error.offset()).error(message)
    })
}

fn whole(input: &mut Input) -> ModalResult<Expr> {
    macro_rules! infix {
        ($associativity:ident, $power:literal, $operator:ident) => {
            winnow::combinator::empty
                .value(Infix::$associativity($power, |_, a, b| Ok(join(Operator::$operator, a, b))))
        };
    }
    let mut symbol =
        alt((alt(("==", "!=", "<=", ">=")), one_of(['+', '-', '*', '/', '^', '<', '>']).take(), identifier));
    expression(delimited(multispace0, operand, multispace0))
        .prefix(preceded(multispace0, '-').value(Prefix(11, |_, a: Expr| {
            let zero = Expr { kind: ExprKind::Literal(0.0.into()), place: a.place.clone() };
            Ok(join(Operator::Subtract, zero, a))
        })))
        .infix(dispatch! {symbol;
            "or" => infix!(Left, 1, Or),
            "and" => infix!(Left, 3, And),
            "==" => infix!(Neither, 5, Equal),
            "!=" => infix!(Neither, 5, NotEqual),
            "<" => infix!(Neither, 5, Less),
            "<=" => infix!(Neither, 5, LessOrEqual),
            ">" => infix!(Neither, 5, Greater),
            ">=" => infix!(Neither, 5, GreaterOrEqual),
            "+" => infix!(Left, 7, Add),
            "-" => infix!(Left, 7, Subtract),
            "*" => infix!(Left, 9, Multiply),
            "/" => infix!(Left, 9, Divide),
            "^" => infix!(Right, 13, Power),
            _ => fail::<_, Infix<Input, Expr, ErrMode<ContextError>>, _>,
        })
        .parse_next(input)
}

fn join(operator: Operator, a: Expr, b: Expr) -> Expr {
    Expr { place: a.place.through(&b.place), kind: ExprKind::Operation(operator, Box::new([a, b])) }
}

fn operand(input: &mut Input) -> ModalResult<Expr> {
    let number =
        preceded(peek(one_of(('0'..='9', '.'))), float::<_, f64, _>.verify(|number| number.is_finite()));
    let word = |quote: char| delimited(quote, take_till(0.., quote), cut_err(quote));
    let literal = alt((number.map(Value::from), alt((word('\''), word('"'))).map(Value::from)));
    let quoted_name = word('`').map(|name: &str| ExprKind::Name(name.to_owned()));
    let bracketed = delimited('(', whole, cut_err(')')).map(|inner| inner.kind);
    let (kind, span) = alt((literal.map(ExprKind::Literal), quoted_name, name_or_call, bracketed))
        .with_span()
        .parse_next(input)?;
    let (text, place) = input.state;
    Ok(Expr { kind, place: place.within(text, span) })
}

fn name_or_call(input: &mut Input) -> ModalResult<ExprKind> {
    let name = identifier.parse_next(input)?;
    let list =
        alt(((multispace0, ')').map(|_| Vec::new()), terminated(separated(1.., whole, ','), cut_err(')'))));
    Ok(match opt(preceded((multispace0, '('), list)).parse_next(input)? {
        Some(arguments) => ExprKind::Call(name.to_owned(), arguments),
        None if name == "pi" => ExprKind::Literal(std::f64::consts::PI.into()),
        None if name == "true" || name == "false" => ExprKind::Literal(name.into()),
        None => ExprKind::Name(name.to_owned()),
    })
}

fn identifier<'a>(input: &mut Input<'a>) -> ModalResult<&'a str> {
    let rest = take_while(0.., |c: char| c.is_alphanumeric() || c == '_' || c == '.');
    (one_of(|c: char| c.is_alphabetic() || c == '_'), rest).take().parse_next(input)
}
