//! Turns a process's equations into a program. Only what the sample needs is compiled, so a file may list its
//! equations in any order.

mod draws;
mod other_rows;

use varcoef_syntax::{Builtin, Diagnostic, Expr, ExprKind, Parameter, Place, Result, Settings};

use crate::Process;
use crate::distribution::Distribution;
use crate::family::Indexed;
use crate::family::{Index, Indices};
use crate::process::{Coefficient, Definition, Signature, column_name};
use crate::program::{Need, Node, Rule, Sizes, Variable};

/// Functions are expanded where they are called; these stop a runaway expansion.
const DEEPEST_NESTING: usize = 200;
const MOST_EXPANDED_PARTS: usize = 100_000;

pub(crate) struct Compiler<'a> {
    process: &'a Process,
    settings: &'a Settings,
    sizes: Sizes,
    pub variables: Vec<Variable>,
    /// The columns of the user's file that are read.
    pub columns: Vec<usize>,
    depth: usize,
    expanded_parts: usize,
}

/// The definition that an expression belongs to.
struct Scope<'a> {
    name: &'a str,
    indices: Indices,
    /// The arguments of a true coefficient function; `None` for a variable.
    inputs: Option<&'a [String]>,
    /// How many draws it has had so far.
    draws: usize,
    needs: Vec<Need>,
}

impl<'a> Compiler<'a> {
    pub fn new(process: &'a Process, settings: &'a Settings, sizes: Sizes) -> Self {
        Self {
            process,
            settings,
            sizes,
            variables: Vec::new(),
            columns: Vec::new(),
            depth: 0,
            expanded_parts: 0,
        }
    }

    /// The slot of the variable `name`, which is mentioned at `place`.
    pub fn variable(&mut self, name: &str, place: &Place) -> Result<usize> {
        if let Some(slot) =
            self.variables.iter().position(|variable| variable.is_defined && variable.name == name)
        {
            return Ok(slot);
        }
        let definition = self.definition(name, place)?;
        let Signature::Variable(indices) = definition.signature else {
            return Err(place.error(format!("`{name}` is a function, not a variable")));
        };
        self.formula(name, true, indices, &definition.body)
    }

    fn formula(&mut self, name: &str, is_defined: bool, indices: Indices, body: &Expr) -> Result<usize> {
        // The slot comes before the rule, which may lead back to it through a lag.
        let slot = self.push(name.to_owned(), indices, Rule::Formula(Node::Constant(0.0)));
        self.variables[slot].is_defined = is_defined;
        let mut scope = Scope::new(name, indices, None);
        self.variables[slot].rule = Rule::Formula(self.node(body, &mut scope)?);
        self.variables[slot].needs = scope.needs;
        Ok(slot)
    }

    /// Each mention of a function's argument would otherwise be a draw of its own.
    fn refuse_draws<'e>(&self, expressions: impl IntoIterator<Item = &'e Expr>) -> Result<()> {
        let is_draw =
            |part: &&Expr| matches!(&part.kind, ExprKind::Call(name, _) if self.process.is_draw(name));
        match expressions.into_iter().flat_map(Expr::parts).find(is_draw) {
            Some(draw) => Err(draw
                .place
                .error("a function cannot hold or take a random draw: give the draw a variable")),
            None => Ok(()),
        }
    }

    /// A true coefficient as a function of the variables `moderators`. It may differ between units, not over time.
    pub fn curve(&mut self, coefficient: &Coefficient, moderators: &[String]) -> Result<Node> {
        let Coefficient { head, body } = coefficient;
        let (inputs, body) = match body.as_name().filter(|name| self.process.has_function(name)) {
            Some(name) => {
                let definition = self.definition(name, &head.place)?;
                (definition.arguments(), &definition.body)
            }
            None => (moderators, body),
        };
        if !inputs.is_empty() && inputs.len() != moderators.len() {
            let message =
                format!("`{}` must take one argument for each of the {} in `z`", head.name, moderators.len());
            return Err(head.place.error(message));
        }
        // The arguments shadow parameters of the same name, so they get names that no parameter has.
        let renamed: Vec<Expr> = inputs.iter().map(|name| input_name(name, body)).collect();
        let mut scope = Scope::new(&head.name, Indices::default().with(Index::Unit), Some(inputs));
        self.node(&body.substitute(inputs, &renamed), &mut scope)
    }

    /// The one definition of `name` whose condition holds.
    fn definition(&self, name: &str, place: &Place) -> Result<&'a Definition> {
        let mut found = None;
        for definition in self.process.definitions.iter().filter(|definition| definition.head.name == name) {
            if definition.head.applies(self.settings)? && found.replace(definition).is_some() {
                return Err(definition
                    .head
                    .place
                    .error(format!("more than one definition of `{name}` applies")));
            }
        }
        found.ok_or_else(|| place.error(format!("no definition of `{name}` applies")))
    }

    fn push(&mut self, name: String, indices: Indices, rule: Rule) -> usize {
        self.variables.push(Variable {
            name,
            is_defined: false,
            indices,
            rule,
            needs: Vec::new(),
            is_fixed: false,
        });
        self.variables.len() - 1
    }

    fn node(&mut self, expression: &Expr, scope: &mut Scope) -> Result<Node> {
        if self.depth == DEEPEST_NESTING || self.expanded_parts > MOST_EXPANDED_PARTS {
            return Err(expression
                .place
                .error("the definitions nest too deeply, or a function calls itself"));
        }
        if expression.is_constant(self.settings) {
            return expression.number(self.settings).map(Node::Constant);
        }
        self.depth += 1;
        let node = match &expression.kind {
            ExprKind::Name(name) => self.name(name, &expression.place, scope)?,
            ExprKind::Operation(operator, operands) => {
                Node::Operation(*operator, self.nodes(&operands[..], scope)?)
            }
            ExprKind::Call(name, arguments) => self.call(name, arguments, &expression.place, scope)?,
            _ => return Err(expression.place.error("a process cannot use this expression")),
        };
        self.depth -= 1;
        Ok(node)
    }

    fn nodes<const N: usize>(&mut self, expressions: &[Expr], scope: &mut Scope) -> Result<Box<[Node; N]>> {
        let mut nodes = Box::new([const { Node::Constant(0.0) }; N]);
        for (node, expression) in nodes.iter_mut().zip(expressions) {
            *node = self.node(expression, scope)?;
        }
        Ok(nodes)
    }

    fn name(&mut self, name: &str, place: &Place, scope: &mut Scope) -> Result<Node> {
        let inputs = scope.inputs.unwrap_or_default();
        if let Some(input) = inputs.iter().position(|input| name.strip_prefix('#') == Some(input)) {
            return Ok(Node::Input(input));
        }
        if let Some(index) = self.process.family.index(name) {
            return scope.admit(name, Indices::default().with(index), place).map(|()| Node::Position(index));
        }
        let slot = self.variable(name, place)?;
        scope.admit(name, self.variables[slot].indices, place).map(|()| scope.read(slot, 0, place))
    }

    fn call(&mut self, name: &str, arguments: &[Expr], place: &Place, scope: &mut Scope) -> Result<Node> {
        if self.process.is_special(name) {
            return match (name, arguments) {
                _ if scope.inputs.is_some() => {
                    Err(place.error(format!("a true coefficient cannot use `{name}`")))
                }
                ("lag", [variable]) => self.lag(variable, 1, scope),
                ("lag", [variable, periods]) => {
                    let lag = periods.number(self.settings)?;
                    let valid = Parameter::count("lag", 1..=10_000).check(&lag.into());
                    valid.map_err(|error| error.at(&periods.place))?;
                    self.lag(variable, lag as usize, scope)
                }
                ("mean" | "neighbour", [variable]) => self.across(name, variable, scope),
                ("column", _) => self.column(column_name(arguments, place)?, place, scope),
                _ => self.draw(name, arguments, place, scope),
            };
        }
        if Builtin::names().all(|builtin| builtin != name) {
            return self.expand(name, arguments, place, scope);
        }
        Ok(match Builtin::find(name, arguments.len(), place)? {
            Builtin::Unary(function) => Node::Unary(function, Box::new(self.node(&arguments[0], scope)?)),
            Builtin::Binary(function) => Node::Binary(function, self.nodes(arguments, scope)?),
            Builtin::If if arguments[0].is_constant(self.settings) => {
                self.node(&arguments[if arguments[0].holds(self.settings)? { 1 } else { 2 }], scope)?
            }
            Builtin::If => Node::Select(self.nodes(arguments, scope)?),
            _ => return Err(place.error(format!("a process cannot use `{name}`"))),
        })
    }

    fn expand(&mut self, name: &str, arguments: &[Expr], place: &Place, scope: &mut Scope) -> Result<Node> {
        let function = self.definition(name, place)?;
        let expected = function.arguments().len();
        if arguments.len() != expected {
            return Err(
                place.error(format!("`{name}` takes {expected} argument(s), not {}", arguments.len()))
            );
        }
        self.refuse_draws(arguments.iter().chain([&function.body]))?;
        let body = function.body.substitute(function.arguments(), arguments);
        self.expanded_parts += body.parts().count();
        self.node(&body, scope)
    }
}

impl<'a> Scope<'a> {
    fn new(name: &'a str, indices: Indices, inputs: Option<&'a [String]>) -> Self {
        Self { name, indices, inputs, draws: 0, needs: Vec::new() }
    }

    fn read(&mut self, slot: usize, lag: usize, place: &Place) -> Node {
        self.needs.push(Need { slot, is_lagged: lag > 0, place: place.clone() });
        Node::Variable { slot, lag }
    }

    fn admit(&self, name: &str, indices: Indices, place: &Place) -> Result<()> {
        match indices.beyond(self.indices) {
            Some(index) => {
                Err(place.error(format!("`{name}` varies by {}, and `{}` does not", index.name(), self.name)))
            }
            None => Ok(()),
        }
    }
}

fn input_name(name: &str, body: &Expr) -> Expr {
    let mut input = body.clone();
    input.kind = ExprKind::Name(format!("#{name}"));
    input
}

fn wrong_arguments(name: &str, place: &Place) -> Diagnostic {
    let forms = match name {
        "lag" => "lag(x), lag(x, k)",
        "mean" => "mean(x)",
        "neighbour" => "neighbour(x)",
        "normal" => "normal(), normal(mean, sd)",
        "uniform" => "uniform(), uniform(low, high)",
        _ => Distribution::named(name).map_or("", |distribution| distribution.forms),
    };
    place.error(format!("wrong number of arguments for `{name}`; the forms are {forms}"))
}
