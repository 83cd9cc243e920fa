//! Checks every name in a process, in branches that a given grid never takes as well.

use varcoef_syntax::{Builtin, Expr, ExprKind, Operator, Parameter, Place, Result, suggestion};

use super::{Process, Reference};
use crate::distribution::DISTRIBUTIONS;

/// The functions that only a process has, and whose names no file may take.
const RESERVED: [&str; 7] = ["lag", "mean", "neighbour", "normal", "uniform", "student_t", "chi_squared"];

/// Those that only a process has and that draw nothing.
const WITHOUT_DRAWS: [&str; 4] = ["lag", "mean", "neighbour", "column"];

/// All the functions that only a process has. Those that are not reserved give way to a file's own.
fn special_functions<'a>() -> impl Iterator<Item = &'a str> {
    let draws = DISTRIBUTIONS.iter().map(|distribution| distribution.name);
    RESERVED.into_iter().chain(["column"]).chain(draws.filter(|name| !RESERVED.contains(name)))
}

impl Process {
    pub(crate) fn has_function(&self, name: &str) -> bool {
        self.definitions.iter().any(|definition| definition.is_function() && definition.head.name == name)
    }

    pub(crate) fn is_special(&self, function: &str) -> bool {
        special_functions().any(|name| name == function) && !self.has_function(function)
    }

    pub(crate) fn is_draw(&self, function: &str) -> bool {
        self.is_special(function) && !WITHOUT_DRAWS.contains(&function)
    }

    pub(crate) fn variable_names(&self) -> impl Iterator<Item = &str> {
        let variables = self.definitions.iter().filter(|definition| !definition.is_function());
        variables.map(|definition| definition.head.name.as_str())
    }
}

/// `own_names` are those that the file itself declares, as against the files that it extends.
pub(super) fn check(process: &Process, own_names: &[Reference]) -> Result<()> {
    let defined = |functions: bool| {
        let matching =
            process.definitions.iter().filter(move |definition| definition.is_function() == functions);
        matching.map(|definition| definition.head.name.as_str())
    };
    let parameters = || process.parameters.iter().map(Parameter::name);
    let provided = || Builtin::names().chain(RESERVED).chain(process.family.index_names());
    let functions: Vec<&str> = defined(true).chain(Builtin::names()).chain(special_functions()).collect();

    for own in own_names {
        let name = own.name.as_str();
        let kinds = [
            parameters().any(|p| p == name),
            defined(true).any(|f| f == name),
            defined(false).any(|v| v == name),
        ];
        if provided().any(|other| other == name) || kinds.iter().filter(|&&is| is).count() > 1 {
            return Err(own.place.error(format!("the name `{name}` already means something else")));
        }
    }

    let mut used: Vec<&str> = process.family.indices().iter().map(|&(_, size)| size).collect();
    for reference in process.roles.variables() {
        require("variable", &reference.name, &defined(false).collect::<Vec<_>>(), &reference.place)?;
        used.push(&reference.name);
    }
    let values = || parameters().chain(defined(false)).chain(process.family.index_names());
    for coefficient in &process.roles.coefficients {
        let is_alone = coefficient.body.as_name().is_some();
        let names: Vec<&str> = defined(true).filter(|_| is_alone).chain(values()).collect();
        check_expression(process, &coefficient.body, &names, &functions, &mut used)?;
    }
    let heads = process.definitions.iter().map(|definition| &definition.head);
    let heads = heads.chain(process.roles.coefficients.iter().map(|coefficient| &coefficient.head));
    for condition in heads.chain(process.roles.variables()).filter_map(|head| head.condition.as_ref()) {
        let builtins: Vec<&str> = Builtin::names().collect();
        check_expression(process, condition, &parameters().collect::<Vec<_>>(), &builtins, &mut used)?;
    }
    for definition in &process.definitions {
        let arguments = definition.arguments().iter().map(String::as_str);
        let names: Vec<&str> = arguments.chain(values()).collect();
        check_expression(process, &definition.body, &names, &functions, &mut used)?;
    }

    // A misspelt override would otherwise change nothing, silently.
    match own_names.iter().find(|own| !used.contains(&own.name.as_str())) {
        Some(own) => {
            used.retain(|name| provided().all(|other| other != *name));
            Err(own.place.error(format!(
                "`{}` is declared but never used{}",
                own.name,
                suggestion(&own.name, used).unwrap_or_default()
            )))
        }
        None => Ok(()),
    }
}

fn check_expression<'a>(
    process: &Process,
    expression: &'a Expr,
    names: &[&str],
    functions: &[&str],
    used: &mut Vec<&'a str>,
) -> Result<()> {
    for part in expression.parts() {
        match &part.kind {
            ExprKind::Name(name) => require("name", name, names, &part.place).map(|()| used.push(name))?,
            ExprKind::Call(name, _) => {
                require("function", name, functions, &part.place).map(|()| used.push(name))?
            }
            ExprKind::Operation(Operator::Equal | Operator::NotEqual, operands) => {
                check_choice(process, &operands[0], &operands[1])?;
                check_choice(process, &operands[1], &operands[0])?;
            }
            _ => {}
        }
    }
    Ok(())
}

/// A comparison of a parameter with a value that it can never have is a typo.
fn check_choice(process: &Process, name: &Expr, literal: &Expr) -> Result<()> {
    let parameter = process.parameters.iter().find(|parameter| Some(parameter.name()) == name.as_name());
    match (parameter, &literal.kind) {
        (Some(parameter), ExprKind::Literal(value)) => {
            parameter.check(value).map_err(|error| error.at(&literal.place))
        }
        _ => Ok(()),
    }
}

fn require(noun: &str, name: &str, valid: &[&str], place: &Place) -> Result<()> {
    if valid.contains(&name) { Ok(()) } else { Err(place.unknown(noun, name, valid.iter().copied())) }
}
