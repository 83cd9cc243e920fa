//! A null hypothesis Rβ(z) = g(z, θ) from three settings:
//!
//! - `restriction`: R, as `1, 0; 0, 1`, or `all` for the identity;
//! - `form`: g, an expression in `z1`, `z2`, ... for each row of R with `;` between them, or `constant`;
//! - `form_parameters`: θ, as `a, b = 0.5`; a value is where the fit starts, and is 0 by default.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::series::Null;
use varcoef_syntax::{Diagnostic, Expr, Message, Parameter, Piece, Settings, Source, Value, message};

use crate::builtin::shared::{INTERCEPT, terms};
use crate::{
    Departure, Derived, Description, Hypotheses, Names, Refusal, Request, Restriction, Role, SettingsReader,
    Term,
};

/// Gives a test these settings, and the restrictions that stand for them.
pub(super) fn declare(description: &mut Description) {
    description.parameters.extend([
        Parameter::text("restriction", "all"),
        Parameter::text("form", "constant"),
        Parameter::text("form_parameters", ""),
    ]);
    description.restrictions = vec![Restriction::Constant, Restriction::Zero];
    description.derive = derive;
}

fn derive(request: &Request, settings: &SettingsReader) -> Result<Vec<Derived>, Message> {
    let [constant, zero] = [Restriction::Constant, Restriction::Zero].map(Restriction::name);
    let (argument, restricted) = match (&request.constant[..], &request.zero[..]) {
        ([], []) => return Ok(Vec::new()),
        (restricted, []) if !settings.is_given("form") => (constant, restricted),
        ([], restricted) => (zero, restricted),
        _ => {
            let [constant, zero] = [constant, zero].map(Piece::Argument);
            let settings = ", or the settings `restriction` and `form`";
            return Err(message!("state the null by one of ", constant, ", ", zero, settings));
        }
    };
    let all = terms(request.regressors, INTERCEPT.read(settings));
    let row = |term: &Term| {
        all.iter().map(|other| if other == term { "1" } else { "0" }).collect::<Vec<_>>().join(",")
    };
    let rows: Vec<String> = restricted.iter().map(row).collect();
    let mut derived = vec![Derived::new(argument, "restriction", rows.join(";").as_str())];
    if argument == zero {
        derived.push(Derived::new(argument, "form", vec!["0"; rows.len()].join(";").as_str()));
    }
    Ok(derived)
}

#[derive(Clone)]
pub(super) struct Hypothesis {
    terms: Vec<Term>,
    restriction: Vec<Vec<f64>>,
    /// g as it was written.
    text: String,
    /// Empty when each restricted combination is an unknown constant.
    forms: Vec<Expr>,
    parameters: Vec<(String, f64)>,
}

impl PartialEq for Hypothesis {
    fn eq(&self, other: &Self) -> bool {
        self.restriction == other.restriction
            && self.text == other.text
            && self.parameters == other.parameters
    }
}

impl Hypothesis {
    pub fn read(settings: &SettingsReader, shape: &Shape) -> Result<Self, Refusal> {
        let terms = terms(shape.regressors, INTERCEPT.read(settings));
        let restriction = restriction(&settings.text("restriction"), terms.len())?;
        let text = settings.text("form");
        let forms = forms(&text, restriction.len())?;
        let hypothesis = Self {
            parameters: form_parameters(&settings.text("form_parameters"), &forms, shape.states)?,
            terms,
            restriction,
            text,
            forms,
        };
        hypothesis.evaluate(&hypothesis.start(), &vec![Vec::new(); shape.states]).map_err(in_form)?;
        Ok(hypothesis)
    }

    pub fn null<'a>(&'a self, moderators: &'a [Vec<f64>]) -> Null<'a> {
        let rows = moderators[0].len();
        if self.forms.is_empty() && self.restriction == identity(self.terms.len()) {
            return Null::constant();
        }
        // The names were checked, so all that can fail is a value, which the fit then steps back from.
        let undefined = move |_| vec![vec![f64::NAN; rows]; self.restriction.len()];
        Null::form(self.restriction.clone(), self.start(), move |values| {
            self.evaluate(values, moderators).unwrap_or_else(undefined)
        })
    }

    fn start(&self) -> Vec<f64> {
        if self.forms.is_empty() {
            vec![0.0; self.restriction.len()]
        } else {
            self.parameters.iter().map(|(_, start)| *start).collect()
        }
    }

    fn evaluate(&self, values: &[f64], moderators: &[Vec<f64>]) -> Result<Vec<Vec<f64>>, Diagnostic> {
        let rows = moderators[0].len();
        if self.forms.is_empty() {
            return Ok(values.iter().map(|&value| vec![value; rows]).collect());
        }
        let names = moderator_names(moderators.len());
        let mut settings = Settings::default();
        self.parameters.iter().zip(values).for_each(|((name, _), &value)| settings.set(name, value));
        let columns: Vec<(&str, &[f64])> = names
            .iter()
            .zip(moderators)
            .map(|(name, moderator)| (name.as_str(), moderator.as_slice()))
            .collect();
        self.forms.iter().map(|form| form.evaluate_columns(rows, &columns, &settings)).collect()
    }

    pub fn in_words(&self, names: &Names) -> Hypotheses {
        let part = |(&weight, &term): (&f64, &Term)| match weight {
            0.0 => None,
            1.0 => Some(names.term(term).to_owned()),
            _ => Some(format!("{weight} × {}", names.term(term))),
        };
        let combination =
            |row: &Vec<f64>| row.iter().zip(&self.terms).filter_map(part).collect::<Vec<_>>().join(" + ");
        let tested: Vec<String> = self.restriction.iter().map(combination).collect();
        let moderators = names.listed(Role::Moderator);
        let others = self.others_in_words(names);
        if self.forms.is_empty() {
            let null =
                format!("no tested coefficient ({}) varies with {moderators}{others}", tested.join(", "));
            return Hypotheses::new(null, "some tested coefficient does");
        }
        let equation =
            |(left, right): (&String, &str)| format!("the coefficient on {left} is {}", right.trim());
        let equations: Vec<String> = tested.iter().zip(self.text.split(';')).map(equation).collect();
        let null = format!("at every value of {moderators}, {}{others}", equations.join(" and "));
        Hypotheses::new(null, "at some values it is not")
    }

    fn others_in_words(&self, names: &Names) -> String {
        let is_free = |&(k, _): &(usize, &Term)| self.restriction.iter().all(|row| row[k] == 0.0);
        let free: Vec<&str> =
            self.terms.iter().enumerate().filter(is_free).map(|(_, &term)| names.term(term)).collect();
        match self.terms.len() - self.restriction.len() {
            0 => String::new(),
            count if count == free.len() => {
                format!("; {} may vary", free.join(" and "))
            }
            _ => "; the others may vary".to_owned(),
        }
    }

    /// The last coefficient under test comes to vary with the first smoothing variable.
    pub fn departure(&self, sample: &Sample, names: &Names) -> Departure {
        let last =
            self.restriction.iter().filter_map(|row| row.iter().rposition(|weight| *weight != 0.0)).max();
        Departure::rising(sample, names, self.terms[last.unwrap_or(0)], 0)
    }
}

fn moderator_names(moderators: usize) -> Vec<String> {
    (1..=moderators).map(|l| format!("z{l}")).collect()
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

/// An expression for each of the `restrictions`, or none if the `text` is `constant`.
fn forms(text: &str, restrictions: usize) -> Result<Vec<Expr>, Refusal> {
    if text == "constant" {
        return Ok(Vec::new());
    }
    let place = Source::new("form", text).place(0..text.len());
    let parse = |form| Expr::parse(form, &place).map_err(in_form);
    let forms: Vec<Expr> = text.split(';').map(parse).collect::<Result<_, _>>()?;
    if forms.len() != restrictions {
        let message =
            format!("expected {restrictions} expression(s) with `;` between them, one for each restriction");
        return Err(Refusal::new(&["form"], message));
    }
    Ok(forms)
}

fn in_form(error: Diagnostic) -> Refusal {
    Refusal::new(&["form"], error.message())
}

fn form_parameters(text: &str, forms: &[Expr], moderators: usize) -> Result<Vec<(String, f64)>, Refusal> {
    let mut parameters: Vec<(String, f64)> = Vec::new();
    for item in text.split(',').map(str::trim).filter(|item| !item.is_empty()) {
        let (name, start) =
            item.split_once('=').map_or((item, "0"), |(name, start)| (name.trim(), start.trim()));
        let is_used = forms.iter().flat_map(Expr::parts).any(|part| part.as_name() == Some(name));
        let is_taken = moderator_names(moderators)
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
