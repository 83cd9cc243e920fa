//! A process whose parameters have values, ready to make samples.

use std::sync::Arc;

use varcoef_syntax::{Diagnostic, Settings};

use crate::compile::Compiler;
use crate::evaluate::{Array, Replication};
use crate::family::{Index, Indexed, Indices};
use crate::process::{NameUse, Roles};
use crate::program::{CompiledVariable, Extent, Node, Rule, Sizes};
use crate::schedule::{Step, schedule, sources_of};
use crate::truth::ProcessTruth;
use crate::{Data, Process, Sample, Shape, Stream};

/// Why a replication has no sample.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum DrawFailure {
    /// A variable that depends on its own past left every plausible range.
    #[error("the process diverges: |{variable}| passes {limit:e}")]
    #[non_exhaustive]
    Diverged {
        /// The variable's name.
        variable: String,
        /// The process's `divergence_limit`.
        limit: f64,
    },
    /// A variable of the sample is NaN or infinite.
    #[error("the process makes `{0}` NaN or infinite")]
    NotFinite(String),
    /// A weight is zero or negative.
    #[error("the process makes the weight `{0}` zero or negative")]
    NotPositive(String),
    /// The process was given [`crate::Data::absent`].
    #[error("the process's data were not read")]
    NoData,
}

/// Makes the samples of one process at one setting of its parameters.
#[derive(Clone, Debug)]
pub struct Generator {
    shape: Shape,
    sizes: Sizes,
    divergence_limit: f64,
    variables: Vec<CompiledVariable>,
    steps: Vec<Step>,
    /// Which rows a user's file has, if it lacks any.
    is_present: Option<Vec<bool>>,
    lacks_data: bool,
    slots: Slots,
    curves: Arc<[(String, Node)]>,
}

/// Where the variables of each role are among those of the program.
#[derive(Clone, Debug)]
struct Slots {
    y: usize,
    x: Vec<usize>,
    z: Vec<usize>,
    proxies: Vec<usize>,
    factors: Vec<usize>,
    controls: Vec<usize>,
    weights: Vec<usize>,
    cluster: Vec<usize>,
    observed: Vec<usize>,
    extra: Vec<usize>,
}

impl Generator {
    /// What every sample looks like.
    pub fn shape(&self) -> &Shape {
        &self.shape
    }

    /// The sample that `stream` determines.
    pub fn generate(&self, stream: Stream) -> Result<Sample, DrawFailure> {
        let arrays = self.arrays(stream)?;
        let by_row =
            Extent { units: self.sizes.units, partners: self.sizes.partners, periods: self.sizes.periods };
        let by_period = Extent { units: 1, partners: 1, ..by_row };
        let columns = |slots: &[usize], rows, is_present| -> Result<Vec<_>, _> {
            slots.iter().map(|&slot| self.column(slot, &arrays[slot], rows, is_present)).collect()
        };
        let is_present = self.is_present.as_deref();
        let flags = columns(&self.slots.observed, by_row, is_present)?.pop();
        let is_observed = |row: &usize| {
            flags.as_ref().is_none_or(|flags| flags[*row] != 0.0) && is_present.is_none_or(|rows| rows[*row])
        };
        let kept: Vec<usize> = (0..by_row.len()).filter(is_observed).collect();
        let observed = |slots: &[usize]| -> Result<Vec<Vec<f64>>, DrawFailure> {
            let mut columns = columns(slots, by_row, is_present)?;
            for column in columns.iter_mut().filter(|column| column.len() > kept.len()) {
                *column = kept.iter().map(|&row| column[row]).collect();
            }
            Ok(columns)
        };
        let weights = observed(&self.slots.weights)?.concat();
        if weights.iter().any(|weight| *weight <= 0.0) {
            return Err(DrawFailure::NotPositive(self.variables[self.slots.weights[0]].name.clone()));
        }
        let (unit, period) = kept.iter().map(|row| (row / by_row.periods, row % by_row.periods)).unzip();
        let mut sample = Sample::laid_out(self.shape, unit, period);
        sample.y = observed(&[self.slots.y])?.remove(0);
        sample.x = observed(&self.slots.x)?;
        sample.z = observed(&self.slots.z)?;
        sample.proxies = observed(&self.slots.proxies)?;
        sample.factors = columns(&self.slots.factors, by_period, None)?;
        sample.controls = observed(&self.slots.controls)?;
        sample.weights = weights;
        sample.clusters = observed(&self.slots.cluster)?.iter().map(|values| labels(values)).collect();
        sample.extra = observed(&self.slots.extra)?;
        if self.shape.knows_coefficients {
            sample.truth =
                Some(Arc::new(ProcessTruth { shape: self.shape, functions: self.curves.clone(), arrays }));
        }
        Ok(sample)
    }

    /// The names of a sample's variables: those in `y`, `x`, `z`, `proxies`, `factors`, `controls`, `weights` and
    /// `cluster`.
    pub fn names(&self) -> [Vec<&str>; 8] {
        [
            &[self.slots.y][..],
            &self.slots.x,
            &self.slots.z,
            &self.slots.proxies,
            &self.slots.factors,
            &self.slots.controls,
            &self.slots.weights,
            &self.slots.cluster,
        ]
        .map(|slots| slots.iter().map(|&slot| self.variables[slot].name.as_str()).collect())
    }

    /// The names of the true coefficients, in the order of `x`.
    pub fn coefficient_names(&self) -> impl Iterator<Item = &str> {
        self.curves.iter().map(|(name, _)| name.as_str())
    }

    /// The names of the variables in [`Sample::extra`].
    pub fn extra_names(&self) -> impl Iterator<Item = &str> {
        self.slots.extra.iter().map(|&slot| self.variables[slot].name.as_str())
    }

    /// Every variable of the program, with its burn-in.
    fn arrays(&self, stream: Stream) -> Result<Vec<Array>, DrawFailure> {
        if self.lacks_data {
            return Err(DrawFailure::NoData);
        }
        let replication = Replication { sizes: self.sizes, stream, has_gaps: self.is_present.is_some() };
        let empty = |variable: &CompiledVariable| Array {
            extent: self.sizes.extent(variable.indices),
            values: Vec::new(),
        };
        let mut arrays: Vec<Array> = self.variables.iter().map(empty).collect();
        for step in &self.steps {
            match step {
                &Step::Whole(slot) => {
                    let periods = 0..arrays[slot].extent.periods;
                    arrays[slot].values = replication.compute(&self.variables[slot], periods, &arrays);
                }
                Step::Loop(slots) => self.advance(slots, replication, &mut arrays)?,
            }
        }
        Ok(arrays)
    }

    /// Computes the variables of a loop, period by period.
    fn advance(
        &self,
        slots: &[usize],
        replication: Replication,
        arrays: &mut [Array],
    ) -> Result<(), DrawFailure> {
        for &slot in slots {
            arrays[slot].values = Vec::with_capacity(arrays[slot].extent.len());
        }
        for period in 0..self.sizes.observed().end {
            for &slot in slots {
                let next = replication.compute(&self.variables[slot], period..period + 1, arrays);
                arrays[slot].values.extend(next);
            }
        }
        let limit = self.divergence_limit;
        let diverges = |&&slot: &&usize| {
            self.variables[slot].is_defined && arrays[slot].values.iter().any(|value| value.abs() > limit)
        };
        match slots.iter().find(diverges) {
            Some(&slot) => Err(DrawFailure::Diverged { variable: self.variables[slot].name.clone(), limit }),
            None => Ok(()),
        }
    }

    /// The observed periods of a variable, with time running fastest. It must be finite in the rows that are present.
    fn column(
        &self,
        slot: usize,
        array: &Array,
        rows: Extent,
        is_present: Option<&[bool]>,
    ) -> Result<Vec<f64>, DrawFailure> {
        let mut column = Vec::with_capacity(rows.len());
        for (unit, partner) in rows.cells() {
            column.extend(
                self.sizes.observed().map(|period| array.values[array.extent.offset(unit, partner, period)]),
            );
        }
        let is_sound = match is_present {
            None => column.iter().all(|value| value.is_finite()),
            Some(rows) => column.iter().zip(rows).all(|(value, is_present)| value.is_finite() || !is_present),
        };
        if is_sound { Ok(column) } else { Err(DrawFailure::NotFinite(self.variables[slot].name.clone())) }
    }
}

/// Each value's rank among the different ones.
fn labels(values: &[f64]) -> Vec<usize> {
    let mut different = values.to_vec();
    different.sort_by(f64::total_cmp);
    different.dedup();
    values.iter().map(|value| different.partition_point(|other| other < value)).collect()
}

/// 1.6 GB: what the variables of one sample may take together.
const MOST_VALUES: usize = 200_000_000;

impl Process {
    /// Gives every parameter its value.
    pub fn bind(&self, settings: &Settings) -> Result<Generator, Diagnostic> {
        self.bind_with_fixed(settings, &[])
    }

    /// A generator in which the `fixed` variables, and all that they depend on, are drawn once for each seed.
    pub fn bind_with_fixed(&self, settings: &Settings, fixed: &[&str]) -> Result<Generator, Diagnostic> {
        for parameter in &self.parameters {
            settings.get(parameter.name()).map_or(Ok(()), |value| parameter.check(value))?;
        }
        if let Some(unknown) = fixed.iter().find(|name| self.variable_names().all(|other| other != **name)) {
            return Err(Diagnostic::unknown("variable", unknown, self.variable_names()));
        }
        Generator::new(self, settings, fixed)
    }
}

impl Generator {
    fn new(process: &Process, settings: &Settings, fixed: &[&str]) -> Result<Self, Diagnostic> {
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
    fn compile(roles: &Roles, settings: &Settings, compiler: &mut Compiler) -> Result<Self, Diagnostic> {
        let y = compiler.variable(&roles.y.name, &roles.y.place)?;
        let mut slots_of = |references| -> Result<Vec<usize>, Diagnostic> {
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

fn sizes(process: &Process, settings: &Settings) -> Result<Sizes, Diagnostic> {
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

fn check_size(values: usize) -> Result<(), Diagnostic> {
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
) -> Result<Vec<(String, Node)>, Diagnostic> {
    let regressors = slots.x.len();
    let z_names: Vec<String> = slots.z.iter().map(|&slot| compiler.variables[slot].name.clone()).collect();
    let mut curves = Vec::new();
    for coefficient in &process.roles.coefficients {
        if coefficient.head.applies(settings)? {
            curves.push((coefficient.head.name.clone(), compiler.curve(coefficient, &z_names)?));
        }
    }
    match process.roles.coefficients.first() {
        Some(first) if curves.len() != regressors => Err(first
            .head
            .place
            .error(format!("expected one coefficient for each of the {regressors} in `x`"))),
        _ => Ok(curves),
    }
}

/// Marks the variables that are `named`, and all that they are made from.
fn fix(variables: &mut [CompiledVariable], named: &[&str], response: usize) -> Result<(), Diagnostic> {
    let slots: Vec<usize> = (0..variables.len())
        .filter(|&slot| variables[slot].is_defined && named.contains(&variables[slot].name.as_str()))
        .collect();
    let response_name = &variables[response].name;
    for &slot in &slots {
        if !slots.contains(&response) && sources_of(variables, &[slot])[response] {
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
fn refuse_reaching_gaps(variables: &[CompiledVariable]) -> Result<(), Diagnostic> {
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

fn applicable<'a>(references: &'a [NameUse], settings: &Settings) -> Result<Vec<&'a NameUse>, Diagnostic> {
    let keep =
        |reference: &'a NameUse| reference.applies(settings).map(|applies| applies.then_some(reference));
    references.iter().filter_map(|reference| keep(reference).transpose()).collect()
}
