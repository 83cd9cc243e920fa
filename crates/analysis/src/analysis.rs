//! One method on one table, checked and ready to run.

use varcoef_data::Table;
use varcoef_syntax::Settings;

use crate::methods::{Layout, Procedure, has_intercept, is_constant, procedure};
use crate::options::Tuning;
use crate::{Columns, Dataset, Error, Options, Result};

/// A method with its rows and its tuning.
pub struct Analysis {
    pub(crate) method: &'static dyn Procedure,
    pub(crate) dataset: Dataset,
    pub(crate) tuning: Settings,
    pub(crate) options: Options,
}

impl Analysis {
    /// Selects the rows, and refuses whatever can be refused before any work.
    pub fn new(method: &str, table: &Table, columns: &Columns, options: &Options) -> Result<Self> {
        let method = procedure(method)?;
        let (name, needs) = (method.name(), method.needs());
        if needs.layout == Layout::Series && !columns.unit.is_empty() {
            return Err(Error::input(format!(
                "`{name}` takes one series, so --unit has no effect; choose a unit with --where"
            )));
        }
        let mut dataset = Dataset::new(table, columns, name)?;
        if needs.layout != Layout::Series && dataset.sample.shape.units < 2 {
            return Err(dataset.error(format!("`{name}` needs at least 2 units, and the rows used have 1")));
        }
        if *needs.states.end() == 0 && !columns.z.is_empty() {
            dataset.warnings.push(format!("`{name}` has no smoothing variable, so --z is not used"));
        }
        let tuning = Tuning::of(method, &dataset, columns, options)?;
        if let Some(k) =
            dataset.sample.x.iter().position(|x| is_constant(x)).filter(|_| has_intercept(&tuning))
        {
            let regressor = &dataset.names.x[k];
            return Err(dataset.error(format!("`{regressor}` is constant, so it is collinear with the intercept; drop it, or pass --no-intercept")));
        }
        let analysis = Self { method, dataset, tuning, options: options.clone() };
        analysis.check_memory(1, 0).map(|()| analysis)
    }
}
