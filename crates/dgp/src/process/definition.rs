//! One line of a process file: `"x[unit,time] if rank == 'full'" = "..."` or `"beta(u)" = "..."`.

use toml::Spanned;
use varcoef_syntax::{Expr, ExprKind, Place, Result, Settings, Source, Value};

use crate::family::{Indices, Layout};

/// A name that applies only where its condition on the parameters holds.
#[derive(Clone, Debug)]
pub(crate) struct NameUse {
    pub name: String,
    pub condition: Option<Expr>,
    pub place: Place,
}

#[derive(Clone, Debug)]
pub(crate) enum Signature {
    Variable(Indices),
    Function(Vec<String>),
}

#[derive(Clone, Debug)]
pub(crate) struct Definition {
    pub head: NameUse,
    pub signature: Signature,
    pub body: Expr,
    /// The body as it is written.
    pub text: String,
}

impl NameUse {
    /// Splits `text if condition`.
    pub fn parse(source: &Source, text: &Spanned<String>) -> Result<Self> {
        let place = source.place_of(text);
        let (name, condition) = match text.get_ref().split_once(" if ") {
            Some((name, condition)) => (name, Some(Expr::parse(condition, &place)?)),
            None => (text.get_ref().as_str(), None),
        };
        Ok(Self { name: name.trim().to_owned(), condition, place })
    }

    pub fn applies(&self, settings: &Settings) -> Result<bool> {
        self.condition.as_ref().map_or(Ok(true), |condition| condition.holds(settings))
    }

    /// Takes the list in `brackets` off the end of the name.
    fn take_list(&mut self, [open, close]: [char; 2], example: &str) -> Result<Vec<String>> {
        let text = std::mem::take(&mut self.name);
        let (name, list) =
            text.strip_suffix(close).and_then(|text| text.split_once(open)).unwrap_or((&text, ""));
        let items: Vec<&str> = list.split_terminator(',').map(str::trim).collect();
        let distinct = items.iter().enumerate().all(|(position, item)| !items[..position].contains(item));
        if !(distinct && items.iter().chain([&name.trim()]).all(|item| is_name(item, &self.place))) {
            return Err(self.place.error(format!("expected a key such as \"{example}\"")));
        }
        self.name = name.trim().to_owned();
        Ok(items.into_iter().map(str::to_owned).collect())
    }
}

/// Whether an expression could refer to `text`.
pub(super) fn is_name(text: &str, place: &Place) -> bool {
    Expr::parse(text, place).is_ok_and(|expression| expression.as_name() == Some(text))
}

impl Definition {
    pub fn new(head: NameUse, signature: Signature, text: String, place: &Place) -> Result<Self> {
        Ok(Self { head, signature, body: Expr::parse(&text, place)?, text })
    }

    pub fn variable(
        source: &Source,
        family: Layout,
        key: &Spanned<String>,
        body: &Spanned<Value>,
    ) -> Result<Self> {
        let mut head = NameUse::parse(source, key)?;
        let is_by_row = family == Layout::CrossSection && !head.name.contains('[');
        let mut names = head.take_list(['[', ']'], "x[unit,time]")?;
        names.extend(is_by_row.then(|| "unit".to_owned()));
        let index = |name: &String| {
            family.index(name).ok_or_else(|| head.place.unknown("index", name, family.index_names()))
        };
        let signature = Signature::Variable(names.iter().map(index).collect::<Result<_>>()?);
        Self::new(head, signature, body.get_ref().to_string(), &source.place_of(body))
    }

    pub fn function(source: &Source, key: &Spanned<String>, body: &Spanned<Value>) -> Result<Self> {
        let mut head = NameUse::parse(source, key)?;
        let signature = Signature::Function(head.take_list(['(', ')'], "beta(u)")?);
        Self::new(head, signature, body.get_ref().to_string(), &source.place_of(body))
    }

    /// An item of `coefficients`: the name of a function of `z`, or an expression.
    pub fn coefficient(source: &Source, item: &Spanned<Value>) -> Result<Self> {
        let head = NameUse::parse(source, &Spanned::new(item.span(), item.get_ref().to_string()))?;
        Self::new(head.clone(), Signature::Function(Vec::new()), head.name, &head.place)
    }

    pub fn is_function(&self) -> bool {
        matches!(self.signature, Signature::Function(_))
    }

    pub fn arguments(&self) -> &[String] {
        match &self.signature {
            Signature::Function(arguments) => arguments,
            Signature::Variable(_) => &[],
        }
    }
}

/// The argument of `column('name')`.
pub(crate) fn column_name<'a>(arguments: &'a [Expr], place: &Place) -> Result<&'a str> {
    let name = match arguments {
        [Expr { kind: ExprKind::Literal(name), .. }] => name.as_word(),
        _ => None,
    };
    name.ok_or_else(|| place.error("expected a column's name in quotes, as in column('gdp')"))
}
