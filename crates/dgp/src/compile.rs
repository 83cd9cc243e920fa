//! Turns a process's equations into a program. Only what the sample needs is compiled, so a file may list its
//! equations in any order.

use rand_distr::{ChiSquared, StudentT};
use varcoef_syntax::{Builtin, Diagnostic, Expr, ExprKind, Operator, Parameter, Place, Result, Settings};

use crate::Process;
use crate::distribution::NamedDistribution;
use crate::family::{Index, Indices, Layout};
use crate::process::{Definition, Signature, column_name};
use crate::program::{CompiledVariable, Law, Need, Node, Rule, Sizes};

/// Functions are expanded where they are called; these stop a runaway expansion.
const DEEPEST_NESTING: usize = 200;
const MOST_EXPANDED_PARTS: usize = 100_000;

pub(crate) struct Compiler<'a> {
    process: &'a Process,
    settings: &'a Settings,
    sizes: Sizes,
    pub variables: Vec<CompiledVariable>,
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
        if self.process.script.is_some() {
            // What is no column of the sample serves a true coefficient, and is one number.
            let is_column = self.process.roles.variables().any(|role| role.name == name);
            let indices = if is_column { self.process.family.all_indices() } else { Indices::default() };
            let slot = self.push(name.to_owned(), indices, Rule::Returned);
            self.variables[slot].is_defined = true;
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
    pub fn curve(&mut self, coefficient: &Definition, moderators: &[String]) -> Result<Node> {
        let Definition { head, body, .. } = coefficient;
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
        self.variables.push(CompiledVariable {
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
        _ => NamedDistribution::named(name).map_or("", |distribution| distribution.forms),
    };
    place.error(format!("wrong number of arguments for `{name}`; the forms are {forms}"))
}

impl Compiler<'_> {
    fn draw(&mut self, name: &str, arguments: &[Expr], place: &Place, scope: &mut Scope) -> Result<Node> {
        let invalid = |freedom: &Expr| freedom.place.error("the degrees of freedom must be positive");
        let law = match (name, arguments) {
            ("normal", [] | [_, _]) => Law::Normal,
            ("uniform", [] | [_, _]) => Law::Uniform,
            ("student_t", [freedom]) if freedom.is_constant(self.settings) => {
                Law::StudentT(StudentT::new(freedom.number(self.settings)?).map_err(|_| invalid(freedom))?)
            }
            ("chi_squared", [freedom]) if freedom.is_constant(self.settings) => Law::ChiSquared(
                ChiSquared::new(freedom.number(self.settings)?).map_err(|_| invalid(freedom))?,
            ),
            _ => return self.draw_by_value(name, arguments, place, scope),
        };
        let standard = self.standard(law, place, scope);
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

    /// A draw in which each value comes from one uniform number, so its parameters may be variables.
    fn draw_by_value(
        &mut self,
        name: &str,
        arguments: &[Expr],
        place: &Place,
        scope: &mut Scope,
    ) -> Result<Node> {
        let found = NamedDistribution::named(name).filter(|found| found.arguments.contains(&arguments.len()));
        let distribution = found.ok_or_else(|| wrong_arguments(name, place))?;
        let uniform = self.standard(Law::Uniform, place, scope);
        let mut parameters = distribution.defaults.map(Node::Constant);
        for (parameter, argument) in parameters.iter_mut().zip(arguments) {
            *parameter = self.node(argument, scope)?;
        }
        // A parameter that varies is checked value by value, and here takes a valid value.
        let [first, second] = [0, 1].map(|k| match parameters[k] {
            Node::Constant(value) => value,
            _ => distribution.defaults[k],
        });
        if (distribution.value)(0.5, first, second).is_nan() {
            return Err(place.error(format!("`{}` needs {}", distribution.forms, distribution.needs)));
        }
        let [first, second] = parameters;
        Ok(Node::Ternary(distribution.value, Box::new([uniform, first, second])))
    }

    /// The draws' stream bears the name of the variable that they stand in, and their rank there.
    fn standard(&mut self, law: Law, place: &Place, scope: &mut Scope) -> Node {
        scope.draws += 1;
        let slot = self.push(format!("{}#{}", scope.name, scope.draws), scope.indices, Rule::Draw(law));
        scope.read(slot, 0, place)
    }
}

impl Compiler<'_> {
    /// The slot of the argument of `lag`, `mean` or `neighbour`. An expression becomes a variable over `indices`.
    fn operand(&mut self, argument: &Expr, indices: Indices) -> Result<usize> {
        match argument.as_name().filter(|name| self.process.variable_names().any(|other| other == *name)) {
            Some(name) => self.variable(name, &argument.place),
            None => {
                self.refuse_draws([argument])?;
                self.formula(argument.place.text(), false, indices, argument)
            }
        }
    }

    fn lag(&mut self, variable: &Expr, lag: usize, scope: &mut Scope) -> Result<Node> {
        let slot = self.operand(variable, scope.indices)?;
        let CompiledVariable { ref name, indices, .. } = self.variables[slot];
        if !indices.has(Index::Time) {
            return Err(variable.place.error(format!("`{name}` does not vary over time, so it has no lag")));
        }
        scope.admit(name, indices, &variable.place).map(|()| scope.read(slot, lag, &variable.place))
    }

    /// `mean` or `neighbour`, which reads other rows and so is a variable of its own.
    fn across(&mut self, function: &str, variable: &Expr, scope: &mut Scope) -> Result<Node> {
        let over = if function == "mean" { self.process.family.all_indices() } else { scope.indices };
        let of = self.operand(variable, over)?;
        let name = &self.variables[of].name;
        let (indices, rule) = match function {
            "mean" if self.process.family == Layout::CrossSection => (Indices::default(), Rule::Mean(of)),
            "mean" => (scope.indices, Rule::Mean(of)),
            _ => (self.variables[of].indices, Rule::Neighbour(of)),
        };
        scope.admit(name, indices, &variable.place)?;
        let slot = self.push(format!("{function}({name})"), indices, rule);
        self.variables[slot].needs.push(Need { slot: of, is_lagged: false, place: variable.place.clone() });
        Ok(scope.read(slot, 0, &variable.place))
    }

    fn column(&mut self, name: &str, place: &Place, scope: &mut Scope) -> Result<Node> {
        let unread = || place.error("the file under [data] has not been read");
        let (file, data) = self.process.data_file().zip(self.process.data.as_ref()).ok_or_else(unread)?;
        let column = file.columns.iter().position(|(other, _)| other == name).ok_or_else(unread)?;
        let values = data.variable(column, scope.indices, self.sizes).ok_or_else(|| {
            place.error(format!("the column `{name}` varies over an index that `{}` lacks", scope.name))
        })?;
        self.columns.push(column);
        let slot = self.push(format!("column('{name}')"), scope.indices, Rule::Given(values));
        Ok(scope.read(slot, 0, place))
    }
}
