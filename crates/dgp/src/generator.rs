//! A process whose parameters have values, ready to make samples.

use std::sync::Arc;

use varcoef_syntax::{Diagnostic, Settings};

use crate::compile::Compiler;
use crate::evaluate::{Array, Replication};
use crate::family::{Index, Indices, Layout};
use crate::process::{NameUse, ROLES};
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
    /// The process was given [`crate::Data::absent`], or is in a script.
    #[error("the process's data were not read")]
    NoData,
    /// What a script returned is no sample, for this reason.
    #[error("{0}")]
    Returned(String),
}

/// A sample as a long table, by the columns' names.
pub type Columns = Vec<(String, Vec<f64>)>;

/// Makes the samples of one process at one setting of its parameters.
#[derive(Clone, Debug)]
pub struct Generator {
    pub(crate) family: Layout,
    shape: Shape,
    sizes: Sizes,
    divergence_limit: f64,
    pub(crate) variables: Vec<CompiledVariable>,
    steps: Vec<Step>,
    /// Which rows a user's file has, if it lacks any.
    is_present: Option<Vec<bool>>,
    lacks_data: bool,
    /// Where the variables of each of the [`ROLES`] are among those of the program.
    pub(crate) slots: [Vec<usize>; 10],
    curves: Arc<[(String, Node)]>,
}

impl Generator {
    /// What every sample looks like. A script's samples may have other sizes.
    pub fn shape(&self) -> &Shape {
        &self.shape
    }

    /// The sample that `stream` determines. A process in a script needs [`Generator::assemble`].
    pub fn generate(&self, stream: Stream) -> Result<Sample, DrawFailure> {
        let arrays = self.arrays(stream)?;
        let by_row =
            Extent { units: self.sizes.units, partners: self.sizes.partners, periods: self.sizes.periods };
        let is_present = self.is_present.as_deref();
        let in_rows = |slot: usize| self.column(slot, &arrays[slot], by_row, is_present);
        let [.., observed] = &self.slots;
        let flags = observed.first().map(|&slot| in_rows(slot)).transpose()?;
        let is_observed = |row: &usize| {
            flags.as_ref().is_none_or(|flags| flags[*row] != 0.0) && is_present.is_none_or(|rows| rows[*row])
        };
        let kept: Vec<usize> = (0..by_row.len()).filter(is_observed).collect();
        let (unit, period) = kept.iter().map(|row| (row / by_row.periods, row % by_row.periods)).unzip();
        let sample = self.filled(Sample::laid_out(self.shape, unit, period), |slot, is_factor| {
            if is_factor {
                return self.column(slot, &arrays[slot], Extent { units: 1, partners: 1, ..by_row }, None);
            }
            let all = in_rows(slot)?;
            Ok(if kept.len() < all.len() { kept.iter().map(|&row| all[row]).collect() } else { all })
        })?;
        Ok(self.with_truth(sample, arrays))
    }

    /// Gives a `sample` the `values` of the variable in each slot: one for each row, or for a factor each period.
    pub(crate) fn filled(
        &self,
        mut sample: Sample,
        values: impl Fn(usize, bool) -> Result<Vec<f64>, DrawFailure>,
    ) -> Result<Sample, DrawFailure> {
        let [y, x, z, proxies, factors, controls, weights, cluster, extra, _] = &self.slots;
        let columns =
            |slots: &[usize]| slots.iter().map(|&slot| values(slot, false)).collect::<Result<Vec<_>, _>>();
        sample.weights = columns(weights)?.pop().unwrap_or_default();
        if sample.weights.iter().any(|weight| *weight <= 0.0) {
            return Err(DrawFailure::NotPositive(self.variables[weights[0]].name.clone()));
        }
        sample.y = columns(y)?.pop().unwrap_or(sample.y);
        sample.x = columns(x)?;
        sample.z = columns(z)?;
        sample.proxies = columns(proxies)?;
        sample.factors = factors.iter().map(|&slot| values(slot, true)).collect::<Result<_, _>>()?;
        sample.controls = columns(controls)?;
        sample.clusters = columns(cluster)?.iter().map(|values| ranks(values)).collect();
        sample.extra = columns(extra)?;
        if self.family == Layout::CrossSection {
            sample.calendar.clear();
            sample.effects = vec![vec![vec![0; sample.unit.len()]]];
        }
        Ok(sample)
    }

    /// Adds any true coefficients, which may depend on the program's `arrays`.
    pub(crate) fn with_truth(&self, mut sample: Sample, arrays: Vec<Array>) -> Sample {
        if self.shape.knows_coefficients {
            let truth = ProcessTruth { shape: sample.shape(), functions: self.curves.clone(), arrays };
            sample.truth = Some(Arc::new(truth));
        }
        sample
    }

    /// The names of a sample's variables: those in `y`, `x`, `z`, `proxies`, `factors`, `controls`, `weights`, `cluster`
    /// and `extra`.
    pub fn names(&self) -> [Vec<&str>; 9] {
        std::array::from_fn(|role| self.slots[role].iter().map(|&slot| &*self.variables[slot].name).collect())
    }

    /// The names of the columns that hold the indices.
    pub fn index_names(&self) -> Vec<&'static str> {
        self.family.labelled().map(Index::name).collect()
    }

    /// The names of the true coefficients, in the order of `x`.
    pub fn coefficient_names(&self) -> impl Iterator<Item = &str> {
        self.curves.iter().map(|(name, _)| name.as_str())
    }

    /// The indices of one of its samples, from 1, and then each variable once.
    pub fn columns(&self, sample: &Sample) -> Columns {
        let partners = sample.shape().partners;
        let from_one = |labels: &[usize], of: &dyn Fn(usize) -> usize| {
            labels.iter().map(|&label| of(label) as f64 + 1.0).collect::<Vec<f64>>()
        };
        let labels = |index| match index {
            Index::Unit => from_one(&sample.unit, &|pair| pair / partners),
            Index::Partner => from_one(&sample.unit, &|pair| pair % partners),
            Index::Time => from_one(&sample.period, &|period| period),
        };
        let mut columns: Columns =
            self.family.labelled().map(|index| (index.name().to_owned(), labels(index))).collect();
        let factors =
            sample.factors.iter().map(|factor| sample.period.iter().map(|&period| factor[period]).collect());
        let values = [&sample.y]
            .into_iter()
            .chain(&sample.x)
            .chain(&sample.z)
            .chain(&sample.proxies)
            .cloned()
            .chain(factors)
            .chain(sample.controls.iter().cloned())
            .chain(sample.shape().weighted.then(|| sample.weights.clone()))
            .chain(sample.clusters.iter().map(|labels| from_one(labels, &|label| label)))
            .chain(sample.extra.iter().cloned());
        for (&slot, values) in self.slots.iter().flatten().zip(values) {
            if columns.iter().all(|(other, _)| *other != self.variables[slot].name) {
                columns.push((self.variables[slot].name.clone(), values));
            }
        }
        columns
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
pub(crate) fn ranks(values: &[f64]) -> Vec<usize> {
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
        if self.script.is_some() && !fixed.is_empty() {
            return Err(Diagnostic::new(
                "a script has no `fixed`; draw what must stay fixed outside `generate`",
            ));
        }
        if let Some(unknown) = fixed.iter().find(|name| self.variable_names().all(|other| other != **name)) {
            return Err(Diagnostic::unknown("variable", unknown, self.variable_names()));
        }
        Generator::new(self, settings, fixed)
    }
}

impl Generator {
    fn new(process: &Process, settings: &Settings, fixed: &[&str]) -> Result<Self, Diagnostic> {
        let size = sizes(process, settings)?;
        let [units, partners, periods] = size;
        let sizes = Sizes { units, partners, periods, burn_in: process.burn_in };
        let mut compiler = Compiler::new(process, settings, sizes);
        let slots = compile_roles(process, settings, &mut compiler)?;
        let [y, x, z, proxies, factors, controls, weights, cluster, _, observed] = &slots;
        let curves = curves(process, settings, &mut compiler, x.len(), z)?;

        let mut variables = compiler.variables;
        let steps = schedule(&variables)?;
        let lengths = variables.iter().map(|variable| sizes.extent(variable.indices).len());
        check_size(lengths.fold(0, usize::saturating_add))?;
        y.iter().try_for_each(|&response| fix(&mut variables, fixed, response))?;
        let is_present = process.data.as_ref().and_then(|data| data.presence(&compiler.columns, sizes));
        if is_present.is_some() {
            refuse_reaching_gaps(&variables)?;
        }
        let mut shape = process.family.shape(size);
        [
            shape.regressors,
            shape.moderators,
            shape.proxies,
            shape.factors,
            shape.controls,
            shape.clusterings,
        ] = [x, z, proxies, factors, controls, cluster].map(Vec::len);
        shape.weighted = !weights.is_empty();
        shape.balanced = observed.is_empty() && is_present.is_none();
        shape.knows_coefficients = !curves.is_empty();
        Ok(Self {
            family: process.family,
            shape,
            sizes,
            divergence_limit: process.divergence_limit,
            variables,
            steps,
            is_present,
            lacks_data: process.script.is_some() || process.data.as_deref().is_some_and(Data::is_absent),
            slots,
            curves: curves.into(),
        })
    }
}

/// Compiles the variables whose roles apply under these `settings`, and all that they need.
fn compile_roles(
    process: &Process,
    settings: &Settings,
    compiler: &mut Compiler,
) -> Result<[Vec<usize>; 10], Diagnostic> {
    let mut all: [Vec<usize>; 10] = Default::default();
    for ((slots, references), role) in all.iter_mut().zip(&process.roles.columns).zip(ROLES) {
        for reference @ NameUse { name, place, .. } in references {
            if !reference.applies(settings)? {
                continue;
            }
            let slot = compiler.variable(name, place)?;
            let is_common = compiler.variables[slot].indices == Indices::default().with(Index::Time);
            if role == "factors" && !is_common && process.script.is_none() {
                return Err(place.error("an observed common factor varies by time alone"));
            } else if role == "cluster" && slots.len() == 2 {
                return Err(place.error("rows are clustered in at most two ways"));
            }
            slots.push(slot);
        }
    }
    Ok(all)
}

fn sizes(process: &Process, settings: &Settings) -> Result<[usize; 3], Diagnostic> {
    /// Stands in for a size that only a script knows. Each method checks the sample itself again.
    const AMPLE: usize = 100;
    let mut size = [1; 3];
    for &(index, parameter) in process.family.indices() {
        size[index as usize] = match settings.count(parameter) {
            Err(_) if process.script.is_some() => AMPLE,
            count => count?,
        };
    }
    if let Some((file, data)) = process.data_file().zip(process.data.as_ref()) {
        data.check_holds(file, process.family, size)?;
    }
    check_size(size.into_iter().fold(1, usize::saturating_mul)).map(|()| size)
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
    regressors: usize,
    z: &[usize],
) -> Result<Vec<(String, Node)>, Diagnostic> {
    let z_names: Vec<String> = z.iter().map(|&slot| compiler.variables[slot].name.clone()).collect();
    let mut curves = Vec::new();
    for coefficient in &process.roles.coefficients {
        if coefficient.head.applies(settings)? {
            curves.push((coefficient.head.name.clone(), compiler.curve(coefficient, &z_names)?));
        }
    }
    match process.roles.coefficients.first() {
        Some(first) if regressors > 0 && curves.len() != regressors => Err(first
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
