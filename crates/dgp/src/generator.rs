//! A process whose parameters have values, ready to make samples.

use varcoef_syntax::{Diagnostic, Result, Settings};

use crate::compile::Compiler;
use crate::evaluate::{Array, compute};
use crate::family::{Index, Indices};
use crate::process::Reference;
use crate::program::{Extent, Node, Rule, Sizes, Variable};
use crate::{Process, Sample, Shape, Stream};

/// 1.6 GB: what the variables of one sample may take together.
const MOST_VALUES: usize = 200_000_000;

/// Why a replication has no sample.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Failure {
    /// A variable that depends on its own past left every plausible range.
    #[error("the process diverges: |{variable}| passes {limit:e}")]
    #[non_exhaustive]
    Diverged {
        /// The variable's name.
        variable: String,
        /// The process's `divergence_limit`.
        limit: f64,
    },
    /// A variable of the sample, or a true coefficient, is NaN or infinite.
    #[error("the process makes `{0}` NaN or infinite")]
    NotFinite(String),
    /// A weight is zero or negative.
    #[error("the process makes the weight `{0}` zero or negative")]
    NotPositive(String),
}

/// Makes the samples of one process at one setting of its parameters.
#[derive(Clone, Debug)]
pub struct Generator {
    shape: Shape,
    sizes: Sizes,
    divergence_limit: f64,
    variables: Vec<Variable>,
    y: usize,
    x: Vec<usize>,
    z: Vec<usize>,
    proxies: Vec<usize>,
    factors: Vec<usize>,
    controls: Vec<usize>,
    weights: Vec<usize>,
    cluster: Vec<usize>,
    observed: Vec<usize>,
    curves: Vec<(String, Node)>,
}

impl Generator {
    pub(crate) fn new(process: &Process, settings: &Settings) -> Result<Self> {
        let mut size = [1; 3];
        for &(index, parameter) in process.family.indices() {
            size[index as usize] = settings.count(parameter)?;
        }
        let [units, partners, periods] = size;
        let sizes = Sizes { units, partners, periods, burn_in: process.burn_in };

        let (roles, mut compiler) = (&process.roles, Compiler::new(process, settings));
        let y = compiler.variable(&roles.y.name, &roles.y.place)?;
        let mut slots = |references| -> Result<Vec<usize>> {
            applicable(references, settings)?
                .iter()
                .map(|role| compiler.variable(&role.name, &role.place))
                .collect()
        };
        let x = slots(&roles.x)?;
        let z = slots(&roles.z)?;
        let proxies = slots(&roles.proxies)?;
        let factors = slots(&roles.factors)?;
        let observed = slots(&roles.observed)?;
        let controls = slots(&roles.controls)?;
        let weights = slots(&roles.weights)?;
        let cluster = slots(&roles.cluster)?;
        if let Some(third) = applicable(&roles.cluster, settings)?.get(2) {
            return Err(third.place.error("rows are clustered in at most two ways"));
        }
        for (factor, &slot) in applicable(&roles.factors, settings)?.iter().zip(&factors) {
            if compiler.variables[slot].indices != Indices::default().with(Index::Time) {
                return Err(factor.place.error("an observed common factor varies by time alone"));
            }
        }
        let mut curves = Vec::new();
        for function in applicable(&roles.coefficients, settings)? {
            curves.push((function.name.clone(), compiler.curve(function, z.len())?));
        }
        if let Some(first) = roles.coefficients.first().filter(|_| curves.len() != x.len()) {
            return Err(first
                .place
                .error(format!("expected one coefficient for each of the {} in `x`", x.len())));
        }

        let variables = compiler.variables;
        let values = variables
            .iter()
            .map(|variable| sizes.extent(variable.indices).len())
            .fold(0, usize::saturating_add);
        if values.max(units.saturating_mul(partners).saturating_mul(periods)) > MOST_VALUES {
            return Err(Diagnostic::new(format!(
                "one sample would hold more than the limit of {MOST_VALUES} numbers"
            )));
        }
        let shape = Shape {
            family: process.family,
            units,
            partners,
            periods,
            regressors: x.len(),
            states: z.len(),
            proxies: proxies.len(),
            factors: factors.len(),
            effects: 0,
            controls: controls.len(),
            clusterings: cluster.len(),
            weighted: !weights.is_empty(),
            balanced: observed.is_empty(),
            knows_coefficients: !curves.is_empty(),
        };
        Ok(Self {
            shape,
            sizes,
            divergence_limit: process.divergence_limit,
            variables,
            y,
            x,
            z,
            proxies,
            factors,
            controls,
            weights,
            cluster,
            observed,
            curves,
        })
    }

    /// What every sample looks like.
    pub fn shape(&self) -> &Shape {
        &self.shape
    }

    /// The sample that `stream` determines.
    pub fn generate(&self, stream: Stream) -> std::result::Result<Sample<'_>, Failure> {
        let mut arrays: Vec<Array> = Vec::with_capacity(self.variables.len());
        for variable in &self.variables {
            let array = compute(variable, self.sizes, &arrays, stream);
            let limit = self.divergence_limit;
            if matches!(variable.rule, Rule::Recursion(_))
                && array.values.iter().any(|value| value.abs() > limit)
            {
                return Err(Failure::Diverged { variable: variable.name.clone(), limit });
            }
            arrays.push(array);
        }
        let by_row =
            Extent { units: self.sizes.units, partners: self.sizes.partners, periods: self.sizes.periods };
        let by_period = Extent { units: 1, partners: 1, ..by_row };
        let columns = |slots: &[usize], rows| -> std::result::Result<Vec<_>, _> {
            slots.iter().map(|&slot| self.column(slot, &arrays[slot], rows)).collect()
        };
        let flags = columns(&self.observed, by_row)?.pop();
        let is_observed = |row: &usize| flags.as_ref().is_none_or(|flags| flags[*row] != 0.0);
        let kept: Vec<usize> = (0..by_row.len()).filter(is_observed).collect();
        let observed = |slots: &[usize]| -> std::result::Result<Vec<Vec<f64>>, Failure> {
            let mut columns = columns(slots, by_row)?;
            for column in columns.iter_mut().filter(|column| column.len() > kept.len()) {
                *column = kept.iter().map(|&row| column[row]).collect();
            }
            Ok(columns)
        };
        let weights = observed(&self.weights)?.concat();
        if weights.iter().any(|weight| *weight <= 0.0) {
            return Err(Failure::NotPositive(self.variables[self.weights[0]].name.clone()));
        }
        Ok(Sample {
            shape: self.shape,
            y: observed(&[self.y])?.remove(0),
            x: observed(&self.x)?,
            z: observed(&self.z)?,
            proxies: observed(&self.proxies)?,
            factors: columns(&self.factors, by_period)?,
            controls: observed(&self.controls)?,
            weights,
            clusters: observed(&self.cluster)?.iter().map(|values| labels(values)).collect(),
            unit: kept.iter().map(|row| row / by_row.periods).collect(),
            period: kept.iter().map(|row| row % by_row.periods).collect(),
            calendar: (0..by_row.periods).collect(),
            effects: Vec::new(),
            unit_labels: Vec::new(),
            curves: &self.curves,
            arrays,
        })
    }

    /// The names of a sample's variables: those in `y`, `x`, `z`, `proxies`, `factors`, `controls`, `weights` and
    /// `cluster`.
    pub fn names(&self) -> [Vec<&str>; 8] {
        [
            &[self.y][..],
            &self.x,
            &self.z,
            &self.proxies,
            &self.factors,
            &self.controls,
            &self.weights,
            &self.cluster,
        ]
        .map(|slots| slots.iter().map(|&slot| self.variables[slot].name.as_str()).collect())
    }

    /// The observed periods of a variable, with time running fastest.
    fn column(&self, slot: usize, array: &Array, rows: Extent) -> std::result::Result<Vec<f64>, Failure> {
        let mut column = Vec::with_capacity(rows.len());
        for (unit, partner) in rows.cells() {
            column.extend(
                self.sizes.observed().map(|period| array.values[array.extent.offset(unit, partner, period)]),
            );
        }
        if column.iter().all(|value| value.is_finite()) {
            Ok(column)
        } else {
            Err(Failure::NotFinite(self.variables[slot].name.clone()))
        }
    }
}

/// Each value's rank among the different ones.
fn labels(values: &[f64]) -> Vec<usize> {
    let mut different = values.to_vec();
    different.sort_by(f64::total_cmp);
    different.dedup();
    values.iter().map(|value| different.partition_point(|other| other < value)).collect()
}

fn applicable<'a>(references: &'a [Reference], settings: &Settings) -> Result<Vec<&'a Reference>> {
    let keep =
        |reference: &'a Reference| reference.applies(settings).map(|applies| applies.then_some(reference));
    references.iter().filter_map(|reference| keep(reference).transpose()).collect()
}
