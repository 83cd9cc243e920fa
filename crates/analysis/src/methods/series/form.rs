//! A null hypothesis Rβ(z) = g(z, θ) from three settings:
//!
//! - `restriction`: R, as `1, 0; 0, 1`, or `all` for the identity;
//! - `form`: g, an expression in `z1`, `z2`, ... for each row of R with `;` between them, or `constant`;
//! - `form_parameters`: θ, as `a, b = 0.5`; a value is where the fit starts, and is 0 by default.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::series::Null;
use varcoef_syntax::{Diagnostic, Expr, Parameter, Settings, Source, Value};

use crate::dataset::Names;
use crate::methods::{Departure, settings};
use crate::{Failure, Refusal};

pub(super) fn parameters() -> [Parameter; 3] {
    [
        Parameter::text("restriction", "all"),
        Parameter::text("form", "constant"),
        Parameter::text("form_parameters", ""),
    ]
}

pub(super) struct Hypothesis {
    restriction: Vec<Vec<f64>>,
    /// Empty when each restricted combination is an unknown constant.
    forms: Vec<Expr>,
    parameters: Vec<(String, f64)>,
    is_constancy: bool,
}

impl Hypothesis {
    pub fn read(shape: &Shape, tuning: &Settings) -> Result<Self, Refusal> {
        let (regressors, states) = (super::regressors(shape, tuning), shape.states);
        let restriction = restriction(&tuning.text("restriction"), regressors)?;
        let (text, in_form) =
            (tuning.text("form"), |error: Diagnostic| Refusal::new(&["form"], error.message()));
        let mut forms = Vec::new();
        if text != "constant" {
            let place = Source::new("form", &text).place(0..text.len());
            forms = text
                .split(';')
                .map(|form| Expr::parse(form, &place))
                .collect::<Result<_, _>>()
                .map_err(in_form)?;
            if forms.len() != restriction.len() {
                let message = format!(
                    "expected {} expression(s) with `;` between them, one for each restriction",
                    restriction.len()
                );
                return Err(Refusal::new(&["form"], message));
            }
        }
        let is_constancy = forms.is_empty() && restriction == identity(regressors);
        let hypothesis =
            Self { restriction, parameters: form_parameters(tuning, &forms, states)?, forms, is_constancy };
        hypothesis.evaluate(&hypothesis.start(), &vec![Vec::new(); states]).map_err(in_form)?;
        Ok(hypothesis)
    }

    pub fn null<'a>(&'a self, states: &'a [Vec<f64>]) -> Null<'a> {
        let rows = states[0].len();
        if self.is_constancy {
            return Null::constant();
        }
        // The names were checked, so all that can fail is a value, which the fit then steps back from.
        let undefined = move |_| vec![vec![f64::NAN; rows]; self.restriction.len()];
        Null::form(self.restriction.clone(), self.start(), move |values| {
            self.evaluate(values, states).unwrap_or_else(undefined)
        })
    }

    fn start(&self) -> Vec<f64> {
        if self.forms.is_empty() {
            vec![0.0; self.restriction.len()]
        } else {
            self.parameters.iter().map(|(_, start)| *start).collect()
        }
    }

    fn evaluate(&self, values: &[f64], states: &[Vec<f64>]) -> Result<Vec<Vec<f64>>, Diagnostic> {
        let rows = states[0].len();
        if self.forms.is_empty() {
            return Ok(values.iter().map(|&value| vec![value; rows]).collect());
        }
        let (names, mut settings) = (state_names(states.len()), Settings::default());
        self.parameters.iter().zip(values).for_each(|((name, _), &value)| settings.set(name, value));
        let columns: Vec<(&str, &[f64])> =
            names.iter().zip(states).map(|(name, state)| (name.as_str(), state.as_slice())).collect();
        self.forms.iter().map(|form| form.evaluate_columns(rows, &columns, &settings)).collect()
    }
}

/// The null and the alternative in words, for a tuning that [`Hypothesis::read`] accepts.
pub(super) fn in_words(names: &Names, tuning: &Settings) -> [String; 2] {
    let (terms, states, form) = (names.terms(tuning), names.z.join(", "), tuning.text("form"));
    let combination = |row: &Vec<f64>| {
        let weighted = row.iter().zip(&terms).filter(|(weight, _)| **weight != 0.0);
        let part = |(&weight, term): (&f64, &&str)| {
            if weight == 1.0 { term.to_string() } else { format!("{weight} × {term}") }
        };
        weighted.map(part).collect::<Vec<_>>().join(" + ")
    };
    let tested: Vec<String> = restriction(&tuning.text("restriction"), terms.len())
        .unwrap_or_default()
        .iter()
        .map(combination)
        .collect();
    let others = if tested.len() < terms.len() { "; the others may vary" } else { "" };
    if form == "constant" {
        let null = format!("no tested coefficient ({}) varies with {states}{others}", tested.join(", "));
        return [null, "some tested coefficient does".to_owned()];
    }
    let equations = tested
        .iter()
        .zip(form.split(';'))
        .map(|(left, right)| format!("the coefficient on {left} is {}", right.trim()));
    let null = format!("at every value of {states}, {}{others}", equations.collect::<Vec<_>>().join(" and "));
    [null, "at some values it is not".to_owned()]
}

/// The last coefficient under test comes to vary with the first state.
pub(super) fn departure(sample: &Sample, names: &Names, tuning: &Settings) -> Result<Departure, Failure> {
    let restriction = Hypothesis::read(&sample.shape, tuning)?.restriction;
    let term =
        restriction.iter().filter_map(|row| row.iter().rposition(|weight| *weight != 0.0)).max().unwrap_or(0);
    Ok(Departure::rising(
        &settings::regressors(sample, tuning)?[term],
        names.terms(tuning)[term],
        &sample.z[0],
        &names.z[0],
    ))
}

fn state_names(states: usize) -> Vec<String> {
    (1..=states).map(|l| format!("z{l}")).collect()
}

fn identity(size: usize) -> Vec<Vec<f64>> {
    (0..size).map(|row| (0..size).map(|column| f64::from(row == column)).collect()).collect()
}

fn restriction(text: &str, regressors: usize) -> Result<Vec<Vec<f64>>, Refusal> {
    if text == "all" {
        return Ok(identity(regressors));
    }
    let row = |row: &str| {
        row.split(',').map(|entry| Value::parse(entry.trim()).as_number()).collect::<Option<Vec<f64>>>()
    };
    let matrix: Option<Vec<Vec<f64>>> =
        text.split(';').map(|text| row(text).filter(|row| row.len() == regressors)).collect();
    let message = format!(
        "expected `all`, or rows of {regressors} numbers (any intercept first) with `,` in a row and `;` between rows"
    );
    let matrix = matrix.ok_or_else(|| Refusal::new(&["restriction"], message))?;
    Null::check_restriction(&matrix, regressors)
        .map_err(|error| Refusal::new(&["restriction"], error.to_string()))?;
    Ok(matrix)
}

fn form_parameters(tuning: &Settings, forms: &[Expr], states: usize) -> Result<Vec<(String, f64)>, Refusal> {
    let mut parameters: Vec<(String, f64)> = Vec::new();
    for item in tuning.text("form_parameters").split(',').map(str::trim).filter(|item| !item.is_empty()) {
        let (name, start) =
            item.split_once('=').map_or((item, "0"), |(name, start)| (name.trim(), start.trim()));
        let is_used = forms.iter().flat_map(Expr::parts).any(|part| part.as_name() == Some(name));
        let is_taken = state_names(states)
            .iter()
            .chain(parameters.iter().map(|(name, _)| name))
            .any(|other| other == name);
        match Value::parse(start).as_number() {
            Some(start) if is_used && !is_taken => parameters.push((name.to_owned(), start)),
            _ => {
                return Err(Refusal::new(
                    &["form_parameters"],
                    format!("`{item}` is not a new name that `form` uses, with an optional `= number`"),
                ));
            }
        }
    }
    Ok(parameters)
}
