use super::*;
use crate::Source;

fn evaluate(text: &str) -> Result<Value> {
    let mut settings = Settings::default();
    settings.set("n", 50.0);
    settings.set("rank", "full");
    Expr::parse(text, &Source::new("test", text).place(0..text.len()))?.evaluate(&settings)
}

#[test]
fn precedence_is_that_of_mathematics() {
    let cases = [
        ("1 + 2*3", 7.0),
        ("-2^2", -4.0),
        ("2^3^2", 512.0),
        ("2^-1*4", 2.0),
        ("8/4/2", 1.0),
        ("8 - 4 - 2", 2.0),
        ("3 - -(1 + 1)*2", 7.0),
        (" floor( n/8 ) ", 6.0),
        ("1e2 + .5", 100.5),
        ("cos(pi) + logistic(0) + normal_cdf(0)", 0.0),
        ("1 + 1 == 2 and n < 10 or n >= 50", 1.0),
        ("1 or 1 and 0", 1.0),
        ("if(rank == 'full', max(1, 2), 1/0)", 2.0),
        ("rank != \"full\"", 0.0),
    ];
    for (text, expected) in cases {
        assert_eq!(evaluate(text), Ok(expected.into()), "{text}");
    }
}

#[test]
fn mistakes_are_located() {
    let cases = [
        ("2*sine(n)", "unknown function `sine`; did you mean `sin`?", 3),
        ("1 + rnak", "unknown name `rnak`; did you mean `rank`?", 5),
        ("2 n", "unexpected `n` in the expression", 3),
        ("2 ** n", "unexpected `*` in the expression", 4),
        ("1 < n < 3", "unexpected `<` in the expression", 7),
        ("floor(n/4", "the expression is incomplete", 10),
        ("", "the expression is incomplete", 1),
        ("1 + log(0)", "this evaluates to -inf", 5),
        ("min(1)", "`min` takes 2 argument(s), not 1", 1),
        ("2*rank", "expected a number, found the word `full`", 3),
    ];
    for (text, message, column) in cases {
        let error = evaluate(text).unwrap_err().to_string();
        assert!(error.starts_with(&format!("{message}\n --> test:1:{column}\n")), "{text}: {error}");
    }
}

#[test]
fn extreme_nesting_is_refused_or_evaluated_without_overflowing_the_stack() {
    assert!(evaluate(&"(".repeat(900)).unwrap_err().to_string().contains("nest at most"));
    assert!(evaluate(&"1+".repeat(9000)).unwrap_err().to_string().contains("at most 1000 characters"));
    assert_eq!(evaluate(&format!("{}1", "-".repeat(998))), Ok(1.0.into()));
}

#[test]
fn comparisons_do_not_hide_nan() {
    assert!(Operator::Less.apply(f64::NAN, 1.0).is_nan());
}

#[test]
fn columns_give_what_each_row_gives() {
    let text = "if(z > 0, a*log(z), min(z, -1)^2) - a";
    let expression = Expr::parse(text, &Source::new("test", text).place(0..text.len())).unwrap();
    let (column, mut settings) = ([-3.0, -0.5, 0.0, 2.0], Settings::default());
    settings.set("a", 1.5);
    let found = expression.evaluate_columns(4, &[("z", &column)], &settings).unwrap();
    for (z, found) in column.into_iter().zip(found) {
        settings.set("z", z);
        assert_eq!(expression.number(&settings), Ok(found));
    }
}
