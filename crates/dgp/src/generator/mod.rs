//! A process whose parameters have values, ready to make samples.

mod bind;

use std::sync::Arc;

use crate::evaluate::{Array, Replication};
use crate::program::{Extent, Node, Sizes, Variable};
use crate::schedule::Step;
use crate::truth::Curves;
use crate::{Sample, Shape, Stream};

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
    variables: Vec<Variable>,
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
    pub fn generate(&self, stream: Stream) -> Result<Sample, Failure> {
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
        let observed = |slots: &[usize]| -> Result<Vec<Vec<f64>>, Failure> {
            let mut columns = columns(slots, by_row, is_present)?;
            for column in columns.iter_mut().filter(|column| column.len() > kept.len()) {
                *column = kept.iter().map(|&row| column[row]).collect();
            }
            Ok(columns)
        };
        let weights = observed(&self.slots.weights)?.concat();
        if weights.iter().any(|weight| *weight <= 0.0) {
            return Err(Failure::NotPositive(self.variables[self.slots.weights[0]].name.clone()));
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
                Some(Arc::new(Curves { shape: self.shape, functions: self.curves.clone(), arrays }));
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
    fn arrays(&self, stream: Stream) -> Result<Vec<Array>, Failure> {
        if self.lacks_data {
            return Err(Failure::NoData);
        }
        let replication = Replication { sizes: self.sizes, stream, has_gaps: self.is_present.is_some() };
        let empty =
            |variable: &Variable| Array { extent: self.sizes.extent(variable.indices), values: Vec::new() };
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
    ) -> Result<(), Failure> {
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
            Some(&slot) => Err(Failure::Diverged { variable: self.variables[slot].name.clone(), limit }),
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
    ) -> Result<Vec<f64>, Failure> {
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
        if is_sound { Ok(column) } else { Err(Failure::NotFinite(self.variables[slot].name.clone())) }
    }
}

/// Each value's rank among the different ones.
fn labels(values: &[f64]) -> Vec<usize> {
    let mut different = values.to_vec();
    different.sort_by(f64::total_cmp);
    different.dedup();
    values.iter().map(|value| different.partition_point(|other| other < value)).collect()
}
