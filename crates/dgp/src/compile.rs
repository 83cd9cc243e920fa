//! Turns a process's equations into a program. Only what the sample needs is compiled, in the order
//! in which it is needed, so a file may list its equations in any order.

use rand_distr::{ChiSquared, StudentT};
use varcoef_syntax::{Builtin, Expr, ExprKind, Operator, Parameter, Place, Result, Settings};

use crate::Process;
use crate::family::{Index, Indices};
use crate::process::{DRAWS, Definition, Reference, SPECIAL_FUNCTIONS, Signature};
use crate::program::{Law, Node, Rule, Variable};

/// Functions are expanded where they are called; these stop a runaway expansion.
const DEEPEST_NESTING: usize = 200;
const MOST_EXPANDED_PARTS: usize = 100_000;

pub(crate) struct Compiler<'a> {
    process: &'a Process,
    settings: &'a Settings,
    pub variables: Vec<Variable>,
    /// The variables whose definitions are being compiled, outermost first.
    open: Vec<&'a str>,
    depth: usize,
    expanded_parts: usize,
}

/// The definition that an expression belongs to.
struct Scope<'a> {
    name: &'a str,
    indices: Indices,
    /// The arguments of a true coefficient function; `None` for a variable.
    inputs: Option<&'a [String]>,
    /// Each draw and mean is a variable of its own, named after its owner and its rank there.
    draws: usize,
    recursive: bool,
}

impl<'a> Compiler<'a> {
    pub fn new(process: &'a Process, settings: &'a Settings) -> Self {
        Self { process, settings, variables: Vec::new(), open: Vec::new(), depth: 0, expanded_parts: 0 }
    }

    /// The slot of the variable `name`, which is mentioned at `place`.
    pub fn variable(&mut self, name: &str, place: &Place) -> Result<usize> {
        if let Some(slot) = self.variables.iter().position(|variable| variable.name == name) {
            return Ok(slot);
        }
        if self.open.contains(&name) {
            let path =
                self.open.iter().skip_while(|open| **open != name).copied().collect::<Vec<_>>().join(" -> ");
            return Err(
                place.error(format!("`{name}` depends on itself ({path} -> {name}); only its own lags may"))
            );
        }
        let definition = self.definition(name, place)?;
        let Signature::Variable(indices) = definition.signature else {
            return Err(place.error(format!("`{name}` is a function, not a variable")));
        };
        let mut scope = Scope { name, indices, inputs: None, draws: 0, recursive: false };
        self.open.push(&definition.head.name);
        let node = self.node(&definition.body, &mut scope)?;
        self.open.pop();
        let rule = if scope.recursive { Rule::Recursion(node) } else { Rule::Formula(node) };
        Ok(self.push(name.to_owned(), indices, rule))
    }

    /// A true coefficient as a function of `states` inputs. It may differ between units, not over time.
    pub fn curve(&mut self, function: &Reference, states: usize) -> Result<Node> {
        let definition = self.definition(&function.name, &function.place)?;
        if definition.arguments().len() != states {
            let message =
                format!("`{}` must take one argument for each of the {states} in `z`", function.name);
            return Err(function.place.error(message));
        }
        let (indices, inputs) = (Indices::default().with(Index::Unit), Some(definition.arguments()));
        // The arguments shadow parameters of the same name, so they get names that no parameter has.
        let renamed: Vec<Expr> =
            definition.arguments().iter().map(|name| input_name(name, definition)).collect();
        let mut scope = Scope { name: &function.name, indices, inputs, draws: 0, recursive: false };
        self.node(&definition.body.substitute(definition.arguments(), &renamed), &mut scope)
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
        self.variables.push(Variable { name, indices, rule });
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

    fn name(&mut self, name: &str, place: &Place, scope: &Scope) -> Result<Node> {
        let inputs = scope.inputs.unwrap_or_default();
        if let Some(input) = inputs.iter().position(|input| name.strip_prefix('#') == Some(input)) {
            return Ok(Node::Input(input));
        }
        if let Some(index) = self.process.family.index(name) {
            return scope.admit(name, Indices::default().with(index), place).map(|()| Node::Position(index));
        }
        let slot = self.variable(name, place)?;
        scope.admit(name, self.variables[slot].indices, place).map(|()| Node::Variable { slot, lag: 0 })
    }

    fn call(&mut self, name: &str, arguments: &[Expr], place: &Place, scope: &mut Scope) -> Result<Node> {
        if SPECIAL_FUNCTIONS.contains(&name) {
            return match (name, arguments) {
                _ if scope.inputs.is_some() => {
                    Err(place.error(format!("a true coefficient cannot use `{name}`")))
                }
                ("lag", [variable]) => self.lag(variable, 1, scope),
                ("lag", [variable, periods]) => {
                    let lag = periods.number(self.settings)?;
                    let valid = Parameter::count("lag", 1, 1, 10_000).check(&lag.into());
                    valid.map_err(|error| error.at(&periods.place))?;
                    self.lag(variable, lag as usize, scope)
                }
                ("mean", [variable]) => {
                    let of = self.variable(variable_name(variable)?, &variable.place)?;
                    let slot = self.push(format!("{}#mean", scope.name), scope.indices, Rule::Mean(of));
                    Ok(Node::Variable { slot, lag: 0 })
                }
                ("neighbour", [variable]) => {
                    let of = self.variable(variable_name(variable)?, &variable.place)?;
                    let indices = self.variables[of].indices;
                    scope.admit(variable_name(variable)?, indices, &variable.place)?;
                    let slot = self.push(format!("{}#neighbour", scope.name), indices, Rule::Neighbour(of));
                    Ok(Node::Variable { slot, lag: 0 })
                }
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
        // Each mention of an argument would otherwise be a draw of its own.
        let is_draw =
            |part: &&Expr| matches!(&part.kind, ExprKind::Call(name, _) if DRAWS.contains(&name.as_str()));
        if let Some(draw) = arguments.iter().chain([&function.body]).flat_map(Expr::parts).find(is_draw) {
            return Err(draw
                .place
                .error("a function cannot hold or take a random draw: give the draw a variable"));
        }
        let body = function.body.substitute(function.arguments(), arguments);
        self.expanded_parts += body.parts().count();
        self.node(&body, scope)
    }

    fn lag(&mut self, variable: &Expr, lag: usize, scope: &mut Scope) -> Result<Node> {
        let name = variable_name(variable)?;
        let (node, indices) = if name == scope.name {
            scope.recursive = true;
            (Node::OwnLag(lag), scope.indices)
        } else {
            let slot = self.variable(name, &variable.place)?;
            (Node::Variable { slot, lag }, self.variables[slot].indices)
        };
        if !indices.has(Index::Time) {
            return Err(variable.place.error(format!("`{name}` does not vary over time, so it has no lag")));
        }
        scope.admit(name, indices, &variable.place).map(|()| node)
    }

    fn draw(&mut self, name: &str, arguments: &[Expr], place: &Place, scope: &mut Scope) -> Result<Node> {
        let invalid = |freedom: &Expr| freedom.place.error("the degrees of freedom must be positive");
        let law = match (name, arguments) {
            ("normal", [] | [_, _]) => Law::Normal,
            ("uniform", [] | [_, _]) => Law::Uniform,
            ("student_t", [freedom]) => {
                Law::StudentT(StudentT::new(freedom.number(self.settings)?).map_err(|_| invalid(freedom))?)
            }
            ("chi_squared", [freedom]) => Law::ChiSquared(
                ChiSquared::new(freedom.number(self.settings)?).map_err(|_| invalid(freedom))?,
            ),
            _ => {
                let usage = "lag(x), lag(x, k), mean(x), neighbour(x), normal(), normal(mean, sd), uniform(), \
                             uniform(low, high), student_t(df), chi_squared(df)";
                return Err(
                    place.error(format!("wrong number of arguments for `{name}`; the forms are {usage}"))
                );
            }
        };
        scope.draws += 1;
        let slot = self.push(format!("{}#{}", scope.name, scope.draws), scope.indices, Rule::Draw(law));
        let standard = Node::Variable { slot, lag: 0 };
        if arguments.len() < 2 {
            return Ok(standard);
        }
        let join = |operator, a, b| Node::Operation(operator, Box::new([a, b]));
        let [location, second] = *self.nodes(arguments, scope)?;
        let least = if name == "uniform" { &location } else { &Node::Constant(0.0) };
        if matches!((least, &second), (Node::Constant(least), Node::Constant(value)) if value < least) {
            return Err(
                place.error("a standard deviation cannot be negative, nor an upper end below the lower")
            );
        }
        let scale =
            if name == "uniform" { join(Operator::Subtract, second, location.clone()) } else { second };
        Ok(join(Operator::Add, location, join(Operator::Multiply, scale, standard)))
    }
}

impl Scope<'_> {
    fn admit(&self, name: &str, indices: Indices, place: &Place) -> Result<()> {
        match indices.beyond(self.indices) {
            Some(index) => {
                Err(place.error(format!("`{name}` varies by {}, and `{}` does not", index.name(), self.name)))
            }
            None => Ok(()),
        }
    }
}

fn variable_name(expression: &Expr) -> Result<&str> {
    expression.as_name().ok_or_else(|| expression.place.error("expected the name of a variable"))
}

fn input_name(name: &str, definition: &Definition) -> Expr {
    let mut input = definition.body.clone();
    input.kind = ExprKind::Name(format!("#{name}"));
    input
}
