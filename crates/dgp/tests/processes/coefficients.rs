//! The ways to state a true coefficient.

use varcoef_syntax::Result;

use crate::{Bound, panel};

/// The three units' true coefficients, at z = 2 if there is a `z`.
fn truth(coefficient: &str, z: &str, further: &str) -> Result<Vec<f64>> {
    let variables =
        format!("'y[unit,time]' = 'slope*x'\n'x[unit,time]' = 'time'\n'slope[unit]' = 'unit'\n{further}");
    let roles = format!("x = ['x'], z = [{z}], coefficients = [{coefficient}]");
    let bound = Bound::new(&panel(&variables, "").replace("x = []", &roles), &[])?;
    let z: &[&[f64]] = if z.is_empty() { &[] } else { &[&[2.0]] };
    let points: Vec<Vec<f64>> = z.iter().map(|z| z.to_vec()).collect();
    Ok(bound.sample(0).truth().unwrap().at(&points).unwrap().remove(0))
}

#[test]
fn a_coefficient_is_a_number_an_expression_or_a_function() {
    for z in ["", "'x'"] {
        assert_eq!(truth("0.5", z, "").unwrap(), [0.5; 3]);
        assert_eq!(truth("'n'", z, "").unwrap(), [3.0; 3]);
        assert_eq!(truth("'t/2 + slope'", z, "").unwrap(), [3.0, 4.0, 5.0]);
        assert_eq!(truth("'1 if n > 5', '2 if n <= 5'", z, "").unwrap(), [2.0; 3]);
        assert_eq!(truth("'beta'", z, "[functions]\n'beta()' = '7'").unwrap(), [7.0; 3]);
    }
    assert_eq!(truth("'slope*x^2'", "'x'", "").unwrap(), [4.0, 8.0, 12.0]);
    assert_eq!(truth("'1 + f(x)'", "'x'", "[functions]\n'f(u)' = '-u'").unwrap(), [-1.0; 3]);
}

#[test]
fn a_coefficient_that_is_no_function_of_z_and_the_unit_is_refused() {
    for (coefficient, further, message) in [
        ("'slop'", "", "did you mean `slope`?"),
        ("'x'", "", "`x` varies by time"),
        ("'normal()'", "", "a true coefficient cannot use `normal`"),
        ("1, 2", "", "one coefficient for each of the 1 in `x`"),
        ("'f'", "[functions]\n'f(u)' = 'u'", "one argument for each of the 0 in `z`"),
    ] {
        let error = truth(coefficient, "", further).unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
}
