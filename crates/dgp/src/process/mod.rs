//! A process as its file states it, before its parameters have values.

mod definition;
mod file;
mod names;

use varcoef_syntax::{Parameter, Place, Result, Settings, Source};

use crate::{Family, Generator};
pub(crate) use definition::{Definition, Reference, Signature};
pub(crate) use names::{DRAWS, SPECIAL_FUNCTIONS};

/// A data-generating process.
#[derive(Clone, Debug)]
pub struct Process {
    pub(crate) family: Family,
    pub(crate) burn_in: usize,
    pub(crate) divergence_limit: f64,
    pub(crate) parameters: Vec<Parameter>,
    pub(crate) definitions: Vec<Definition>,
    pub(crate) roles: Roles,
    sources: Vec<Source>,
}

/// Which variables make up the sample.
#[derive(Clone, Debug)]
pub(crate) struct Roles {
    pub y: Reference,
    pub x: Vec<Reference>,
    pub z: Vec<Reference>,
    pub proxies: Vec<Reference>,
    pub factors: Vec<Reference>,
    pub controls: Vec<Reference>,
    /// None or one.
    pub weights: Vec<Reference>,
    pub cluster: Vec<Reference>,
    /// None or one: the rows where it is zero are missing.
    pub observed: Vec<Reference>,
    /// Functions of z: the true coefficient of each x.
    pub coefficients: Vec<Reference>,
}

impl Roles {
    fn references(&self) -> impl Iterator<Item = &Reference> {
        [&self.x, &self.z, &self.proxies, &self.factors, &self.observed, &self.coefficients]
            .into_iter()
            .chain([&self.controls, &self.weights, &self.cluster])
            .flatten()
            .chain([&self.y])
    }
}

impl Process {
    /// Reads a process file. `find` gives the file that an `extends` at some place names.
    pub fn parse(source: &Source, find: &dyn Fn(&str, &Place) -> Result<Source>) -> Result<Self> {
        file::read(source, find, 0)
    }

    /// The parameters, sizes included.
    pub fn parameters(&self) -> &[Parameter] {
        &self.parameters
    }

    /// The files that it was read from: those that it extends, then its own.
    pub fn sources(&self) -> &[Source] {
        &self.sources
    }

    /// Gives every parameter its value.
    pub fn bind(&self, settings: &Settings) -> Result<Generator> {
        for parameter in &self.parameters {
            settings.get(parameter.name()).map_or(Ok(()), |value| parameter.check(value))?;
        }
        Generator::new(self, settings)
    }
}
