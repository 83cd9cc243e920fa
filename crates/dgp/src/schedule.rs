//! The order in which a program's variables are computed.
//!
//! Variables that depend on each other form a *loop*: they have the same sources.
//! A loop advances period by period, so every way round it must pass through a lag.

use varcoef_syntax::{Diagnostic, Result};

use crate::family::Index;
use crate::program::{CompiledVariable, Need};

#[derive(Clone, Debug)]
pub(crate) enum Step {
    /// All periods of the variable in a slot.
    Whole(usize),
    /// The variables of a loop, in the order that one period needs.
    Loop(Vec<usize>),
}

/// Each step needs only earlier ones, since a variable has more sources than any that it needs outside its loop.
pub(crate) fn schedule(variables: &[CompiledVariable]) -> Result<Vec<Step>> {
    let sources: Vec<Vec<bool>> = (0..variables.len()).map(|slot| sources_of(variables, &[slot])).collect();
    let mut slots: Vec<usize> = (0..variables.len()).collect();
    slots.sort_by_cached_key(|&slot| (sources[slot].iter().filter(|&&is| is).count(), &sources[slot]));
    let step = |members: &[usize]| match *members {
        [slot] if variables[slot].needs.iter().all(|need| need.slot != slot) => Ok(Step::Whole(slot)),
        _ => order_of_loop(variables, members).map(Step::Loop),
    };
    slots.chunk_by(|&a, &b| sources[a] == sources[b]).map(step).collect()
}

/// For each variable, whether it is in one of the slots `from`, or is needed for one of those.
pub(crate) fn sources_of(variables: &[CompiledVariable], from: &[usize]) -> Vec<bool> {
    let mut is_source = vec![false; variables.len()];
    let mut pending = from.to_vec();
    while let Some(slot) = pending.pop() {
        if !std::mem::replace(&mut is_source[slot], true) {
            pending.extend(variables[slot].needs.iter().map(|need| need.slot));
        }
    }
    is_source
}

fn order_of_loop(variables: &[CompiledVariable], members: &[usize]) -> Result<Vec<usize>> {
    let mut order = Order { variables, members, path: Vec::new(), done: Vec::new() };
    members.iter().try_for_each(|&slot| order.visit(slot))?;
    // Only a mean over time leads from a variable without time to one with it.
    let has_time = |slot: usize| variables[slot].indices.has(Index::Time);
    for mean in members.iter().filter(|&&slot| !has_time(slot)).map(|&slot| &variables[slot]) {
        if let Some(need) = mean.needs.iter().find(|need| has_time(need.slot) && members.contains(&need.slot))
        {
            let name = &variables[need.slot].name;
            let message = format!("`{name}` depends on its own mean over time, and so on its own future");
            return Err(need.place.error(message));
        }
    }
    Ok(order.done)
}

/// A search along what the members of a loop need of each other within one period.
struct Order<'a> {
    variables: &'a [CompiledVariable],
    members: &'a [usize],
    path: Vec<usize>,
    done: Vec<usize>,
}

impl Order<'_> {
    fn visit(&mut self, slot: usize) -> Result<()> {
        if self.done.contains(&slot) {
            return Ok(());
        }
        self.path.push(slot);
        for need in &self.variables[slot].needs {
            if need.is_lagged || !self.members.contains(&need.slot) {
                continue;
            }
            if self.path.contains(&need.slot) {
                return Err(self.circle(need));
            }
            self.visit(need.slot)?;
        }
        self.done.extend(self.path.pop());
        Ok(())
    }

    fn circle(&self, closing: &Need) -> Diagnostic {
        let slots = self.path.iter().skip_while(|&&slot| slot != closing.slot).chain([&closing.slot]);
        let names: Vec<&str> = slots.map(|&slot| self.variables[slot].name.as_str()).collect();
        closing.place.error(format!(
            "`{}` depends on itself within one period ({}); one of these steps must be a lag",
            names[0],
            names.join(" -> ")
        ))
    }
}
