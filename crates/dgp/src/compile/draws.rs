//! Calls such as `normal(0, 2)`. Each becomes a variable of standard draws and a formula in it.

use rand_distr::{ChiSquared, StudentT};
use varcoef_syntax::{Expr, Operator, Place, Result};

use super::{Compiler, Scope};
use crate::distribution::Distribution;
use crate::program::{Law, Node, Rule};

impl Compiler<'_> {
    pub(super) fn draw(
        &mut self,
        name: &str,
        arguments: &[Expr],
        place: &Place,
        scope: &mut Scope,
    ) -> Result<Node> {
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
        let found = Distribution::named(name).filter(|found| found.arguments.contains(&arguments.len()));
        let distribution = found.ok_or_else(|| super::wrong_arguments(name, place))?;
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
