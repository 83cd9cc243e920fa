//! The calls that read something other than a variable's value in the same row.

use varcoef_syntax::{Expr, Place, Result};

use super::{Compiler, Scope};
use crate::family::Indexed;
use crate::family::{Index, Indices};
use crate::program::{Need, Node, Rule, Variable};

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

    pub(super) fn lag(&mut self, variable: &Expr, lag: usize, scope: &mut Scope) -> Result<Node> {
        let slot = self.operand(variable, scope.indices)?;
        let Variable { ref name, indices, .. } = self.variables[slot];
        if !indices.has(Index::Time) {
            return Err(variable.place.error(format!("`{name}` does not vary over time, so it has no lag")));
        }
        scope.admit(name, indices, &variable.place).map(|()| scope.read(slot, lag, &variable.place))
    }

    /// `mean` or `neighbour`, which reads other rows and so is a variable of its own.
    pub(super) fn across(&mut self, function: &str, variable: &Expr, scope: &mut Scope) -> Result<Node> {
        let over = if function == "mean" { self.process.family.all_indices() } else { scope.indices };
        let of = self.operand(variable, over)?;
        let name = &self.variables[of].name;
        let (indices, rule) = match function {
            "mean" => (scope.indices, Rule::Mean(of)),
            _ => (self.variables[of].indices, Rule::Neighbour(of)),
        };
        scope.admit(name, indices, &variable.place)?;
        let slot = self.push(format!("{function}({name})"), indices, rule);
        self.variables[slot].needs.push(Need { slot: of, is_lagged: false, place: variable.place.clone() });
        Ok(scope.read(slot, 0, &variable.place))
    }

    pub(super) fn column(&mut self, name: &str, place: &Place, scope: &mut Scope) -> Result<Node> {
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
