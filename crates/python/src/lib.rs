//! `varcoef._native`: Python's values in, and out. `varcoef/_native.pyi` describes it.

#![cfg(feature = "extension")]

use std::ffi::OsString;
use std::process::ExitCode;
use std::time::Duration;

use pyo3::create_exception;
use pyo3::exceptions::PyException;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList};
use varcoef_api::{Column, Frame, Request, Vocabulary};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

create_exception!(varcoef._native, Refusal, PyException, "Its one argument is the error as JSON.");

#[derive(Debug)]
struct PythonWords;

impl Vocabulary for PythonWords {
    fn argument(&self, name: &str, value: Option<&str>) -> String {
        let name = if name == "from" { "from_" } else { name };
        value.map_or_else(|| format!("`{name}`"), |value| format!("`{name}=\"{}\"`", value.trim_matches('"')))
    }

    fn setting(&self, name: &str) -> String {
        format!("`set={{\"{name}\": ...}}`")
    }

    fn command(&self, name: &str) -> String {
        format!("`varcoef.{name}()`")
    }

    fn row(&self, row: usize, line: Option<usize>) -> String {
        line.map_or_else(|| format!("row {row} (counted from 0)"), |line| format!("line {line}"))
    }

    fn underlines(&self) -> bool {
        false
    }
}

fn refusal(error: varcoef_api::Error) -> PyErr {
    Refusal::new_err(error.report(&PythonWords).to_string())
}

/// A column from its kind and its values. Numbers come packed as bytes, with NaN for a missing one.
fn column(kind: &str, values: &Bound<'_, PyAny>) -> PyResult<Column> {
    let words = || -> PyResult<Vec<[u8; 8]>> { Ok(values.extract::<&[u8]>()?.as_chunks().0.to_vec()) };
    Ok(match kind {
        "numbers" => {
            let numbers = words()?.into_iter().map(f64::from_ne_bytes);
            Column::Numbers(numbers.map(|number| Some(number).filter(|number| !number.is_nan())).collect())
        }
        "packed integers" => {
            Column::Integers(words()?.into_iter().map(i64::from_ne_bytes).map(Some).collect())
        }
        "integers" => Column::Integers(values.extract()?),
        "booleans" => Column::Booleans(values.extract()?),
        "factor" => {
            let (levels, codes) = values.extract()?;
            Column::Factor(levels, codes)
        }
        "times" => Column::Times(values.extract()?, None),
        "untyped" => Column::Untyped(values.extract()?),
        _ => Column::Text(values.extract()?),
    })
}

fn frame<'py>(py: Python<'py>, columns: Frame) -> PyResult<Bound<'py, PyDict>> {
    let frame = PyDict::new(py);
    for (name, column) in columns {
        let typed = match column {
            Column::Numbers(values) => ("numbers", PyList::new(py, values)?),
            Column::Integers(values) => ("integers", PyList::new(py, values)?),
            Column::Booleans(values) => ("booleans", PyList::new(py, values)?),
            Column::Text(values) => ("text", PyList::new(py, values)?),
            _ => continue,
        };
        frame.set_item(name, typed)?;
    }
    Ok(frame)
}

#[pyclass(frozen, name = "Request")]
struct PythonRequest(Request);

#[pymethods]
impl PythonRequest {
    #[new]
    fn new(command: &str, values: &str) -> PyResult<Self> {
        let values = serde_json::from_str(values).map_err(|error| refusal(error.to_string().into()))?;
        Request::from_values(command, &values).map(Self).map_err(refusal)
    }

    fn needs(&self, names: Vec<String>) -> Vec<bool> {
        self.0.needs(&names)
    }

    fn start(&self, columns: Vec<(String, String, Bound<'_, PyAny>)>) -> PyResult<Job> {
        let columns = columns.into_iter().map(|(name, kind, values)| Ok((name, column(&kind, &values)?)));
        let columns = columns.collect::<PyResult<_>>()?;
        varcoef_api::Job::start(self.0.clone(), columns, &PythonWords).map(Job).map_err(refusal)
    }
}

#[pyclass(frozen)]
struct Job(varcoef_api::Job);

#[pymethods]
impl Job {
    fn wait(&self, py: Python<'_>, milliseconds: u64) -> bool {
        py.detach(|| self.0.wait(Duration::from_millis(milliseconds)))
    }

    fn progress(&self) -> (usize, usize) {
        self.0.progress().into()
    }

    fn cancel(&self, py: Python<'_>) {
        py.detach(|| self.0.cancel());
    }

    fn answer<'py>(&self, py: Python<'py>) -> PyResult<(String, Bound<'py, PyDict>)> {
        let answer = self.0.outcome().map_err(refusal)?;
        let tables = PyDict::new(py);
        for (name, columns) in answer.tables {
            tables.set_item(name, frame(py, columns)?)?;
        }
        Ok((answer.parts.to_string(), tables))
    }
}

#[pyfunction]
fn fit_figure(plot: &str, terms: Vec<String>) -> PyResult<String> {
    varcoef_api::fit_figure(plot, &terms, &[]).map(|figure| figure.to_string()).map_err(refusal)
}

#[pyfunction]
fn arguments_of(command: &str) -> Vec<String> {
    varcoef_api::arguments_of(command).to_vec()
}

#[pyfunction]
fn run_command_line(py: Python<'_>, launcher: Vec<OsString>, arguments: Vec<OsString>) -> u8 {
    let code = py.detach(|| varcoef::run_from(&launcher, arguments));
    (0..u8::MAX).find(|&number| ExitCode::from(number) == code).unwrap_or(u8::MAX)
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("Refusal", module.py().get_type::<Refusal>())?;
    module.add_class::<PythonRequest>()?;
    module.add_class::<Job>()?;
    module.add_function(wrap_pyfunction!(fit_figure, module)?)?;
    module.add_function(wrap_pyfunction!(arguments_of, module)?)?;
    module.add_function(wrap_pyfunction!(run_command_line, module)?)
}
