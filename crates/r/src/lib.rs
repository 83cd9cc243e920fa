//! The routines behind the R package: R's values in, and out. `varcoef/R/job.R` calls them.

#![cfg(feature = "extension")]
#![allow(missing_docs, reason = "extendr's macros make public wrappers")]

use std::time::Duration;

use extendr_api::prelude::*;
use serde_json::{Value, json};
use varcoef_api::{Column, Frame, Job, Request, Vocabulary, decode_text};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[derive(Debug)]
struct RWords;

impl Vocabulary for RWords {
    fn argument(&self, name: &str, value: Option<&str>) -> String {
        match (name, value) {
            ("y", _) => "the formula's left side".to_owned(),
            ("x", _) => "the formula's right side".to_owned(),
            ("effects", _) => "the formula's part after `|`".to_owned(),
            ("z" | "unit", Some(column)) => format!("`{name} = ~{column}`"),
            (_, Some(value)) => format!("`{name} = \"{}\"`", value.trim_matches('"')),
            (_, None) => format!("`{name}`"),
        }
    }

    fn setting(&self, name: &str) -> String {
        format!("`set = list({name} = ...)`")
    }

    fn command(&self, name: &str) -> String {
        format!("`vc_{name}()`")
    }

    fn underlines(&self) -> bool {
        false
    }
}

/// R marks text as UTF-8 without a look at it, and extendr takes its word.
fn texts(values: &Robj) -> Vec<Option<String>> {
    let each = |text: &Rstr| (!text.is_na()).then(|| decode_text(text.as_bytes()));
    Strings::try_from(values.clone()).map(|texts| texts.iter().map(each).collect()).unwrap_or_default()
}

fn words(values: &Robj) -> Vec<String> {
    texts(values).into_iter().map(Option::unwrap_or_default).collect()
}

fn numbers(values: &Robj) -> impl Iterator<Item = Option<f64>> {
    values
        .as_real_slice()
        .unwrap_or_default()
        .iter()
        .map(|&number| Some(number).filter(|number| !number.is_nan()))
}

/// A column from a list of its kind, its values and, where it has them, its labels.
fn column(described: &Robj) -> Column {
    let parts: Vec<Robj> = described.as_list().map(|list| list.values().collect()).unwrap_or_default();
    let [kind, values, labels] = [0, 1, 2].map(|part| parts.get(part).cloned().unwrap_or_default());
    match kind.as_str().unwrap_or_default() {
        "numbers" => Column::Numbers(numbers(&values).collect()),
        "integers" => Column::Integers(numbers(&values).map(|number| Some(number? as i64)).collect()),
        "booleans" => Column::Booleans(numbers(&values).map(|truth| Some(truth? != 0.0)).collect()),
        "dates" => Column::Dates(numbers(&values).map(|days| Some(days?.floor() as i32)).collect()),
        "factor" => Column::Factor(
            words(&labels),
            numbers(&values).map(|code| (code? as usize).checked_sub(1)).collect(),
        ),
        "times" => Column::Times(texts(&labels), Some(numbers(&values).collect())),
        "untyped" => Column::Untyped(texts(&values)),
        _ => Column::Text(texts(&values)),
    }
}

fn named<Name: AsRef<str>>(items: impl IntoIterator<Item = (Name, Robj)>) -> Robj {
    let (names, values): (Vec<String>, Vec<Robj>) =
        items.into_iter().map(|(name, value)| (name.as_ref().to_owned(), value)).unzip();
    List::from_names_and_values(names, values).map(Robj::from).unwrap_or_default()
}

fn frame(columns: Frame) -> Robj {
    let vector = |column| match column {
        Column::Numbers(values) => Robj::from(values),
        Column::Integers(values) => {
            Robj::from(values.into_iter().map(|value| i32::try_from(value?).ok()).collect::<Vec<_>>())
        }
        Column::Booleans(values) => {
            Logicals::from_values(values.into_iter().map(|truth| truth.map_or(Rbool::na(), Rbool::from)))
                .into()
        }
        Column::Text(cells) => {
            Strings::from_values(cells.into_iter().map(|cell| cell.map_or(Rstr::na(), Rstr::from))).into()
        }
        _ => Robj::default(),
    };
    named(columns.into_iter().map(|(name, column)| (name, vector(column))))
}

/// JSON as lists, with a vector for each array of numbers or of text.
fn of_json(value: &Value) -> Robj {
    match value {
        Value::Null => Robj::default(),
        Value::Bool(truth) => (*truth).into(),
        Value::Number(number) => number.as_f64().into(),
        Value::String(text) => text.as_str().into(),
        Value::Array(items) if items.iter().all(Value::is_string) => {
            Strings::from_values(items.iter().map(|item| item.as_str().unwrap_or_default())).into()
        }
        Value::Array(items) if items.iter().all(|item| item.is_number() || item.is_null()) => {
            items.iter().map(Value::as_f64).collect::<Vec<_>>().into()
        }
        Value::Array(items) => List::from_values(items.iter().map(of_json)).into(),
        Value::Object(fields) => named(fields.iter().map(|(name, field)| (name, of_json(field)))),
    }
}

/// A named list as an object, another list or a longer vector as an array, and a whole number as an integer.
fn to_json(value: &Robj) -> Value {
    let number = |number: Option<f64>| match number {
        Some(number) if number == number as i64 as f64 => json!(number as i64),
        Some(number) if number.is_infinite() => json!(number.to_string()),
        _ => json!(number),
    };
    let mut items: Vec<Value> = match value.as_list() {
        Some(list) if list.names().is_some() => {
            return list.iter().map(|(name, item)| (decode_text(name.as_bytes()), to_json(&item))).collect();
        }
        Some(list) => return list.values().map(|item| to_json(&item)).collect(),
        None => match value.as_logical_slice() {
            Some(truths) => truths.iter().map(|truth| json!(truth.is_true())).collect(),
            None if value.is_string() => words(value).into_iter().map(Value::from).collect(),
            None => numbers(value).map(number).collect(),
        },
    };
    if items.len() == 1 { items.remove(0) } else { items.into() }
}

/// The `outcome`, or a list whose `refusal` says why there is none.
fn or_refusal(outcome: varcoef_api::Result<Robj>) -> Robj {
    outcome.unwrap_or_else(|error| of_json(&json!({ "refusal": error.report(&RWords) })))
}

fn request(command: &str, arguments: &Robj) -> varcoef_api::Result<Request> {
    Request::from_values(command, &to_json(arguments).as_object().cloned().unwrap_or_default())
}

#[extendr]
fn needed_columns(command: &str, arguments: Robj, names: Robj) -> Robj {
    or_refusal(
        request(command, &arguments)
            .map(|request| Logicals::from_values(request.needs(&words(&names))).into()),
    )
}

#[extendr]
fn arguments_of(command: &str) -> Vec<String> {
    varcoef_api::arguments_of(command).to_vec()
}

#[extendr]
fn start_job(command: &str, arguments: Robj, columns: List) -> Robj {
    let columns = columns.iter().map(|(name, described)| (decode_text(name.as_bytes()), column(&described)));
    let job =
        request(command, &arguments).and_then(|request| Job::start(request, columns.collect(), &RWords));
    or_refusal(job.map(|job| ExternalPtr::new(job).into()))
}

#[extendr]
fn wait_for_job(job: ExternalPtr<Job>, milliseconds: f64) -> bool {
    job.addr().wait(Duration::from_millis(milliseconds as u64))
}

#[extendr]
fn job_progress(job: ExternalPtr<Job>) -> Vec<f64> {
    job.addr().progress().map(|count| count as f64).to_vec()
}

#[extendr]
fn cancel_job(job: ExternalPtr<Job>) {
    job.addr().cancel();
}

#[extendr]
fn job_answer(job: ExternalPtr<Job>) -> Robj {
    or_refusal(job.addr().outcome().map(|answer| {
        let tables = answer.tables.into_iter().map(|(name, columns)| (name, frame(columns)));
        named([("parts", of_json(&answer.parts)), ("tables", named(tables))])
    }))
}

#[extendr]
fn fit_figure(plot: &str, terms: Robj, units: Robj) -> Robj {
    or_refusal(varcoef_api::fit_figure(plot, &words(&terms), &words(&units)).map(|figure| of_json(&figure)))
}

extendr_module! {
    mod varcoef;
    fn needed_columns;
    fn arguments_of;
    fn start_job;
    fn wait_for_job;
    fn job_progress;
    fn cancel_job;
    fn job_answer;
    fn fit_figure;
}
