//! Checks every name in a process, in branches that a given grid never takes as well.

use varcoef_syntax::{Builtin, Expr, ExprKind, Operator, Parameter, Place, Result, suggestion};

use super::{NameUse, Process};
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
        self.function_names().any(|function| function == name)
    }

    pub(crate) fn is_special(&self, function: &str) -> bool {
        special_functions().any(|name| name == function) && !self.has_function(function)
    }

    pub(crate) fn is_draw(&self, function: &str) -> bool {
        self.is_special(function) && !WITHOUT_DRAWS.contains(&function)
    }

    fn function_names(&self) -> impl Iterator<Item = &str> {
        let functions = self.definitions.iter().filter(|definition| definition.is_function());
        functions.map(|definition| definition.head.name.as_str())
    }

    pub(crate) fn variable_names(&self) -> impl Iterator<Item = &str> {
        let variables = self.definitions.iter().filter(|definition| !definition.is_function());
        variables.map(|definition| definition.head.name.as_str())
    }
}

/// `own_names` are those that the file itself declares, as against the files that it extends.
pub(super) fn check(process: &Process, own_names: &[NameUse]) -> Result<()> {
    refuse_clashes(process, own_names)?;
    let mut used = used_names(process)?;
    if process.script.is_some() {
        return Ok(());
    }
    // A misspelt override would otherwise change nothing, silently.
    let Some(unused) = own_names.iter().find(|own| !used.contains(&own.name.as_str())) else { return Ok(()) };
    used.retain(|name| !is_provided(process, name));
    let hint = suggestion(&unused.name, used).unwrap_or_default();
    Err(unused.place.error(format!("`{}` is declared but never used{hint}", unused.name)))
}

/// Whether `name` has a meaning that no file may change.
fn is_provided(process: &Process, name: &str) -> bool {
    Builtin::names().chain(RESERVED).chain(process.family.index_names()).any(|other| other == name)
}

fn refuse_clashes(process: &Process, own_names: &[NameUse]) -> Result<()> {
    for own in own_names {
        let name = own.name.as_str();
        let kinds = [
            process.parameters.iter().any(|parameter| parameter.name() == name),
            process.has_function(name),
            process.variable_names().any(|variable| variable == name),
        ];
        if (is_provided(process, name) && process.script.is_none())
            || kinds.iter().filter(|&&is| is).count() > 1
        {
            return Err(own.place.error(format!("the name `{name}` already means something else")));
        }
    }
    Ok(())
}

/// The names that the sample and the expressions mention. An unknown one is refused.
fn used_names(process: &Process) -> Result<Vec<&str>> {
    let parameters: Vec<&str> = process.parameters.iter().map(Parameter::name).collect();
    let variables: Vec<&str> = process.variable_names().collect();
    let builtins: Vec<&str> = Builtin::names().collect();
    let functions: Vec<&str> =
        process.function_names().chain(Builtin::names()).chain(special_functions()).collect();
    let values = || parameters.iter().chain(&variables).copied().chain(process.family.index_names());

    let mut used: Vec<&str> = process.family.indices().iter().map(|&(_, size)| size).collect();
    // Any other name may be one that a script returns.
    for reference in process.roles.variables().filter(|_| process.script.is_none()) {
        require("variable", &reference.name, &variables, &reference.place)?;
        used.push(&reference.name);
    }
    for coefficient in &process.roles.coefficients {
        let mut names: Vec<&str> = Vec::new();
        if coefficient.body.as_name().is_some() {
            names.extend(process.function_names());
        }
        names.extend(values());
        names.extend(process.script.iter().flat_map(|_| coefficient.body.parts().filter_map(Expr::as_name)));
        check_expression(process, &coefficient.body, &names, &functions, &mut used)?;
    }
    let heads = process.definitions.iter().map(|definition| &definition.head);
    let heads = heads.chain(process.roles.coefficients.iter().map(|coefficient| &coefficient.head));
    for condition in heads.chain(process.roles.variables()).filter_map(|head| head.condition.as_ref()) {
        check_expression(process, condition, &parameters, &builtins, &mut used)?;
    }
    for definition in &process.definitions {
        let arguments = definition.arguments().iter().map(String::as_str);
        let names: Vec<&str> = arguments.chain(values()).collect();
        check_expression(process, &definition.body, &names, &functions, &mut used)?;
    }
    Ok(used)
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
