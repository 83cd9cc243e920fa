//! From a process and its parameters' values to a generator.

use varcoef_syntax::{Diagnostic, Result, Settings};

use super::{Generator, Slots};
use crate::compile::Compiler;
use crate::family::Indexed;
use crate::family::{Index, Indices};
use crate::process::{Reference, Roles};
use crate::program::{Node, Rule, Sizes, Variable};
use crate::schedule::{schedule, sources_of};
use crate::{Data, Process, Shape};

/// 1.6 GB: what the variables of one sample may take together.
const MOST_VALUES: usize = 200_000_000;

impl Generator {
    pub(crate) fn new(process: &Process, settings: &Settings, fixed: &[&str]) -> Result<Self> {
        let sizes = sizes(process, settings)?;
        let mut compiler = Compiler::new(process, settings, sizes);
        let slots = Slots::compile(&process.roles, settings, &mut compiler)?;
        let curves = curves(process, settings, &mut compiler, &slots)?;

        let mut variables = compiler.variables;
        let steps = schedule(&variables)?;
        let lengths = variables.iter().map(|variable| sizes.extent(variable.indices).len());
        check_size(lengths.fold(0, usize::saturating_add))?;
        fix(&mut variables, fixed, slots.y)?;
        let is_present = process.data.as_ref().and_then(|data| data.presence(&compiler.columns, sizes));
        if is_present.is_some() {
            refuse_reaching_gaps(&variables)?;
        }
        let mut shape = Shape::new(process.family, sizes.units, sizes.partners, sizes.periods);
        shape.regressors = slots.x.len();
        shape.moderators = slots.z.len();
        shape.proxies = slots.proxies.len();
        shape.factors = slots.factors.len();
        shape.controls = slots.controls.len();
        shape.clusterings = slots.cluster.len();
        shape.weighted = !slots.weights.is_empty();
        shape.balanced = slots.observed.is_empty() && is_present.is_none();
        shape.knows_coefficients = !curves.is_empty();
        Ok(Self {
            shape,
            sizes,
            divergence_limit: process.divergence_limit,
            variables,
            steps,
            is_present,
            lacks_data: process.data.as_deref().is_some_and(Data::is_absent),
            slots,
            curves: curves.into(),
        })
    }
}

impl Slots {
    /// Compiles the variables whose `roles` apply under these `settings`, and all that they need.
    fn compile(roles: &Roles, settings: &Settings, compiler: &mut Compiler) -> Result<Self> {
        let y = compiler.variable(&roles.y.name, &roles.y.place)?;
        let mut slots_of = |references| -> Result<Vec<usize>> {
            applicable(references, settings)?
                .iter()
                .map(|role| compiler.variable(&role.name, &role.place))
                .collect()
        };
        let slots = Self {
            y,
            x: slots_of(&roles.x)?,
            z: slots_of(&roles.z)?,
            proxies: slots_of(&roles.proxies)?,
            factors: slots_of(&roles.factors)?,
            observed: slots_of(&roles.observed)?,
            controls: slots_of(&roles.controls)?,
            weights: slots_of(&roles.weights)?,
            cluster: slots_of(&roles.cluster)?,
            extra: slots_of(&roles.extra)?,
        };
        if let Some(third) = applicable(&roles.cluster, settings)?.get(2) {
            return Err(third.place.error("rows are clustered in at most two ways"));
        }
        for (factor, &slot) in applicable(&roles.factors, settings)?.iter().zip(&slots.factors) {
            if compiler.variables[slot].indices != Indices::default().with(Index::Time) {
                return Err(factor.place.error("an observed common factor varies by time alone"));
            }
        }
        Ok(slots)
    }
}

fn sizes(process: &Process, settings: &Settings) -> Result<Sizes> {
    let mut size = [1; 3];
    for &(index, parameter) in process.family.indices() {
        size[index as usize] = settings.count(parameter)?;
    }
    if let Some((file, data)) = process.data_file().zip(process.data.as_ref()) {
        data.check_holds(file, process.family, size)?;
    }
    check_size(size.into_iter().fold(1, usize::saturating_mul))?;
    let [units, partners, periods] = size;
    Ok(Sizes { units, partners, periods, burn_in: process.burn_in })
}

fn check_size(values: usize) -> Result<()> {
    let too_large =
        || Diagnostic::new(format!("one sample would hold more than the limit of {MOST_VALUES} numbers"));
    (values <= MOST_VALUES).then_some(()).ok_or_else(too_large)
}

/// The true coefficients, each with its name.
fn curves(
    process: &Process,
    settings: &Settings,
    compiler: &mut Compiler,
    slots: &Slots,
) -> Result<Vec<(String, Node)>> {
    let regressors = slots.x.len();
    let z_names: Vec<String> = slots.z.iter().map(|&slot| compiler.variables[slot].name.clone()).collect();
    let mut curves = Vec::new();
    for coefficient in &process.roles.coefficients {
        if coefficient.head.applies(settings)? {
            curves.push((coefficient.head.name.clone(), compiler.curve(coefficient, &z_names)?));
        }
    }
    match process.roles.coefficients.first().filter(|_| curves.len() != regressors) {
        Some(first) => Err(first
            .head
            .place
            .error(format!("expected one coefficient for each of the {regressors} in `x`"))),
        None => Ok(curves),
    }
}

/// Marks the variables that are `named`, and all that they are made from.
fn fix(variables: &mut [Variable], named: &[&str], response: usize) -> Result<()> {
    let slots: Vec<usize> = (0..variables.len())
        .filter(|&slot| variables[slot].is_defined && named.contains(&variables[slot].name.as_str()))
        .collect();
    let response_name = &variables[response].name;
    for &slot in slots.iter().filter(|_| !slots.contains(&response)) {
        if sources_of(variables, &[slot])[response] {
            return Err(Diagnostic::new(format!(
                "`{}` cannot be fixed: it depends on `{response_name}`, which would then be fixed too",
                variables[slot].name
            )));
        }
    }
    let is_fixed = sources_of(variables, &slots);
    variables.iter_mut().zip(is_fixed).for_each(|(variable, is_fixed)| variable.is_fixed = is_fixed);
    let varies =
        variables.iter().any(|variable| matches!(variable.rule, Rule::Draw(_)) && !variable.is_fixed);
    if varies || slots.is_empty() {
        return Ok(());
    }
    Err(Diagnostic::new("`fixed` leaves nothing to draw, so all replications would be the same"))
}

/// A row that the file has must not need one that it lacks.
fn refuse_reaching_gaps(variables: &[Variable]) -> Result<()> {
    let is_from_file = |slot: usize| {
        let mut sources = variables.iter().zip(sources_of(variables, &[slot]));
        sources.any(|(source, is_source)| {
            is_source
                && matches!(&source.rule, Rule::Given(values) if values.iter().any(|value| value.is_nan()))
        })
    };
    for variable in variables {
        let is_neighbour = matches!(variable.rule, Rule::Neighbour(_));
        let mut of_other_rows = variable.needs.iter().filter(|need| need.is_lagged || is_neighbour);
        if let Some(need) = of_other_rows.find(|need| is_from_file(need.slot)) {
            return Err(need.place.error(format!(
                "`{}` comes from a file with missing rows or values, so it has no lag and no neighbour",
                variables[need.slot].name
            )));
        }
    }
    Ok(())
}

fn applicable<'a>(references: &'a [Reference], settings: &Settings) -> Result<Vec<&'a Reference>> {
    let keep =
        |reference: &'a Reference| reference.applies(settings).map(|applies| applies.then_some(reference));
    references.iter().filter_map(|reference| keep(reference).transpose()).collect()
}
