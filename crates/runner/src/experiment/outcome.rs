//! What an entry reads from a replication: one of a method's outcomes, or an expression in them.

use varcoef_syntax::{Expr, Result, Settings};

use crate::Method;
use crate::selection::distinct;

#[derive(Clone, Debug)]
pub(crate) struct Outcome {
    /// Its name, or the expression's text.
    pub name: String,
    /// The method's outcomes that it depends on, each with its position among them.
    pub reads: Vec<(&'static str, usize)>,
    /// The expression, with the settings that it may mention.
    formula: Option<Box<(Expr, Settings)>>,
}

impl Outcome {
    /// The `method`'s outcome of this name.
    pub fn named(method: &dyn Method, name: &str) -> Option<Self> {
        let position = method.outcomes().iter().position(|own| *own == name)?;
        Some(Self {
            name: name.to_owned(),
            reads: vec![(method.outcomes()[position], position)],
            formula: None,
        })
    }

    /// The `expression` that a `text` holds. An outcome hides a setting of its name.
    pub fn formula(method: &dyn Method, text: &str, expression: &Expr, settings: &Settings) -> Result<Self> {
        let (mut reads, mut constants) = (Vec::new(), Settings::default());
        let further = method.further_uses().iter().flat_map(|other| other.outcomes());
        let valid = distinct(method.outcomes().iter().chain(further).copied());
        for (name, place) in expression.parts().filter_map(|part| Some((part.as_name()?, &part.place))) {
            match (Self::named(method, name), settings.get(name)) {
                (Some(outcome), _) => reads.extend(outcome.reads),
                (_, Some(value)) => constants.set(name, value.clone()),
                _ => return Err(place.unknown("outcome", name, valid)),
            }
        }
        if reads.is_empty() {
            return Err(expression.place.error("this mentions no outcome of the method"));
        }
        let no_rows: Vec<(&str, &[f64])> = reads.iter().map(|&(name, _)| (name, &[][..])).collect();
        expression.evaluate_columns(0, &no_rows, &constants)?;
        Ok(Self { name: text.to_owned(), reads, formula: Some(Box::new((expression.clone(), constants))) })
    }

    pub fn is_formula(&self) -> bool {
        self.formula.is_some()
    }

    pub fn is_p_value(&self) -> bool {
        !self.is_formula() && self.name.starts_with("p_")
    }

    /// Its value, from those of all the method's outcomes. An expression that is undefined has none.
    pub fn among(&self, values: &[Option<f64>]) -> Option<f64> {
        let Some((expression, settings)) = self.formula.as_deref() else { return values[self.reads[0].1] };
        let column = |&(name, position): &(&'static str, usize)| {
            Some((name, std::slice::from_ref(values[position].as_ref()?)))
        };
        let columns: Vec<_> = self.reads.iter().map(column).collect::<Option<_>>()?;
        expression.evaluate_columns(1, &columns, settings).ok()?.pop().filter(|value| value.is_finite())
    }
}
