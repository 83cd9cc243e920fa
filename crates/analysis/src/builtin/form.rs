//! A null hypothesis Rβ(z) = g(z, θ) from three settings:
//!
//! - `restriction`: R, as `1, 0; 0, 1`, or `all` for the identity;
//! - `form`: g, an expression in `z1`, `z2`, ... for each row of R with `;` between them, or `constant`;
//! - `form_parameters`: θ, as `a, b = 0.5`; a value is where the fit starts, and is 0 by default.

use varcoef_models::default::Form;
use varcoef_models::series::SeriesNull;
use varcoef_models::{Sample, Term};
use varcoef_syntax::{Diagnostic, Expr, Piece, Settings, Source, Value, message};

use crate::contract::Argument;
use crate::{Context, Departure, Hypotheses, Names, Refusal, Role, settings};

settings! {
    pub(super) struct FormSettings {
        restriction: String = text().with_default("all"),
        form: String = text().with_default("constant"),
        form_parameters: String = text(),
    }
}

/// The null, with what it takes to put it in words.
pub(super) struct StatedForm {
    pub form: Form,
    terms: Vec<Term>,
    /// g as it was written.
    text: String,
    /// The names of θ.
    names: Vec<String>,
}

impl StatedForm {
    /// The null that the `settings` state, or that the user's argument `constant` or `zero` does.
    pub fn new(settings: &FormSettings, has_intercept: bool, context: &Context) -> Result<Self, Refusal> {
        let terms = Term::list(has_intercept, context.shape.regressors);
        let (argument, named) = match [Argument::Constant, Argument::Zero].map(|kind| context.named(kind)) {
            [[], zero] => (Argument::Zero, zero),
            [constant, []] if !context.is_given("form") => (Argument::Constant, constant),
            _ => {
                let [constant, zero] = ["constant", "zero"].map(Piece::Argument);
                let settings = ", or the settings `restriction` and `form`";
                return Err(Refusal::new(
                    &[],
                    message!("state the null by one of ", constant, ", ", zero, settings),
                ));
            }
        };
        let rows =
            named.iter().map(|term| terms.iter().map(|other| f64::from(other == term)).collect()).collect();
        let restriction = context.either(
            argument,
            rows,
            "restriction",
            restriction(&settings.restriction, terms.len())?,
        )?;
        SeriesNull::check_restriction(&restriction, terms.len())
            .map_err(|error| Refusal::new(&["restriction"], error.to_string()))?;
        let text = context.either(
            Argument::Zero,
            vec!["0"; named.len()].join(";"),
            "form",
            settings.form.clone(),
        )?;
        let forms = forms(&text, restriction.len())?;
        let (names, start): (Vec<String>, Vec<f64>) =
            form_parameters(&settings.form_parameters, &forms, context.shape.moderators)?.into_iter().unzip();
        if forms.is_empty() {
            return Ok(Self { form: Form::constant(restriction), terms, text, names });
        }
        evaluate(&forms, &names, &start, &vec![Vec::new(); context.shape.moderators]).map_err(in_form)?;
        let parameters = names.clone();
        // The names are checked now, so all that can fail is a value, which is then NaN.
        let function = move |values: &[f64], z: &[Vec<f64>]| {
            evaluate(&forms, &parameters, values, z)
                .unwrap_or_else(|_| vec![vec![f64::NAN; z[0].len()]; forms.len()])
        };
        Ok(Self { form: Form::new(restriction, start, function), terms, text, names })
    }

    /// Whether each restricted combination is an unknown constant.
    pub fn is_constant(&self) -> bool {
        self.form.function.is_none()
    }

    pub fn in_words(&self, names: &Names) -> Hypotheses {
        let part = |(&weight, &term): (&f64, &Term)| match weight {
            0.0 => None,
            1.0 => Some(names.term(term).to_owned()),
            _ => Some(format!("{weight} × {}", names.term(term))),
        };
        let combination =
            |row: &Vec<f64>| row.iter().zip(&self.terms).filter_map(part).collect::<Vec<_>>().join(" + ");
        let tested: Vec<String> = self.form.restriction.iter().map(combination).collect();
        let moderators = names.listed(Role::Moderator);
        let others = self.others_in_words(names);
        if self.is_constant() {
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
        let is_free = |&(k, _): &(usize, &Term)| self.form.restriction.iter().all(|row| row[k] == 0.0);
        let free: Vec<&str> =
            self.terms.iter().enumerate().filter(is_free).map(|(_, &term)| names.term(term)).collect();
        match self.terms.len() - self.form.restriction.len() {
            0 => String::new(),
            count if count == free.len() => {
                format!("; {} may vary", free.join(" and "))
            }
            _ => "; the others may vary".to_owned(),
        }
    }

    /// The last coefficient under test comes to vary with the first smoothing variable.
    pub fn departure(&self, sample: &Sample, names: &Names) -> Departure {
        let last = self
            .form
            .restriction
            .iter()
            .filter_map(|row| row.iter().rposition(|weight| *weight != 0.0))
            .max();
        Departure::rising(sample, names, self.terms[last.unwrap_or(0)], 0)
    }
}

impl PartialEq for StatedForm {
    fn eq(&self, other: &Self) -> bool {
        self.form.restriction == other.form.restriction
            && self.form.start == other.form.start
            && self.text == other.text
            && self.names == other.names
    }
}

/// Each of the `forms` in each row of `z`, where the parameters of these `names` have these `values`.
fn evaluate(
    forms: &[Expr],
    names: &[String],
    values: &[f64],
    z: &[Vec<f64>],
) -> Result<Vec<Vec<f64>>, Diagnostic> {
    let mut parameters = Settings::default();
    names.iter().zip(values).for_each(|(name, &value)| parameters.set(name, value));
    let z_names = moderator_names(z.len());
    let columns: Vec<(&str, &[f64])> =
        z_names.iter().zip(z).map(|(name, z)| (name.as_str(), z.as_slice())).collect();
    forms.iter().map(|form| form.evaluate_columns(z[0].len(), &columns, &parameters)).collect()
}

fn moderator_names(moderators: usize) -> Vec<String> {
    (1..=moderators).map(|l| format!("z{l}")).collect()
}

fn restriction(text: &str, regressors: usize) -> Result<Vec<Vec<f64>>, Refusal> {
    if text == "all" {
        return Ok((0..regressors)
            .map(|row| (0..regressors).map(|k| f64::from(k == row)).collect())
            .collect());
    }
    let row = |row: &str| {
        row.split(',').map(|entry| Value::parse(entry.trim()).as_number()).collect::<Option<Vec<f64>>>()
    };
    let matrix: Option<Vec<Vec<f64>>> =
        text.split(';').map(|text| row(text).filter(|row| row.len() == regressors)).collect();
    let message = format!(
        "expected `all`, or rows of {regressors} numbers (any intercept first) with `,` in a row and `;` between rows"
    );

    matrix.ok_or_else(|| Refusal::new(&["restriction"], message))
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
