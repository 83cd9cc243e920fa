//! Variables that depend on each other through lags.

use varcoef_dgp::Stream;

use crate::{Bound, mean, panel};

#[test]
fn a_loop_matches_plain_loops_in_any_order_of_its_equations() {
    let equations = [
        "'y[unit,time]' = '0.5*lag(y) + x - 0.2*lag(spill, 2) + shock'",
        "'x[unit,time]' = '0.3*lag(y) + 0.1*lag(average) + unit'",
        "'average[time]' = 'mean(y)'",
        "'spill[unit,time]' = 'neighbour(x) + average'",
        "'shock[unit,time]' = 'sin(unit + 3*time)'",
    ];
    // Two periods of zeros, the burn-in, and the sample.
    let [mut y, mut x, mut spill] = [[[0.0; 3]; 8]; 3];
    for period in 2..8 {
        for i in 0..3 {
            let unit = (i + 1) as f64;
            x[period][i] = 0.3 * y[period - 1][i] + 0.1 * mean(y[period - 1]) + unit;
            let shock = (unit + 3.0 * (period as f64 - 3.0)).sin();
            y[period][i] = 0.5 * y[period - 1][i] + x[period][i] - 0.2 * spill[period - 2][i] + shock;
        }
        spill[period] = std::array::from_fn(|i| x[period][(i + 2) % 3] + mean(y[period]));
    }
    for first in 0..equations.len() {
        let rotated = [&equations[first..], &equations[..first]].concat().join("\n");
        let bound = Bound::new(&panel(&rotated, "'x'"), &[]).unwrap();
        let sample = bound.sample(0);
        for row in 0..12 {
            assert!((sample.y[row] - y[row % 4 + 4][row / 4]).abs() < 1e-12, "row {row}");
            assert!((sample.x[0][row] - x[row % 4 + 4][row / 4]).abs() < 1e-12, "row {row}");
        }
    }
}

#[test]
fn a_recursion_is_the_same_whether_one_variable_or_two_hold_it() {
    let response = |variables| Bound::new(&panel(variables, ""), &[]).unwrap().sample(3).y;
    assert_eq!(
        response("'y[unit,time]' = '0.5*lag(y) + normal()'"),
        response("'y[unit,time]' = '0.5*past + normal()'\n'past[unit,time]' = 'lag(y)'")
    );
}

#[test]
fn an_expression_serves_wherever_a_variable_does() {
    let shock = "'e[unit,time]' = 'normal()'\n";
    let named = "'y[unit,time]' = '0.1*lag(a) + e/sqrt(mean(b)) + neighbour(b)'\n'a[unit,time]' = 'tanh(y)'\n\
                 'b[unit,time]' = 'e^2'\n'c[unit,time]' = 'lag(y, 2)'\n'd[unit,time]' = 'mean(b)'";
    let inline = "'y[unit,time]' = '0.1*lag(tanh(y)) + e/sqrt(mean(e^2)) + neighbour(e^2)'";
    let named = Bound::new(&panel(&format!("{shock}{named}"), "'c', 'd'"), &[]).unwrap();
    let inline = Bound::new(&panel(&format!("{shock}{inline}"), "'lag(y, 2)', 'mean(e^2)'"), &[]).unwrap();
    assert_eq!((named.sample(0).y, named.sample(0).x), (inline.sample(0).y, inline.sample(0).x));
    assert_eq!(inline.0.names()[1], ["lag(y, 2)", "mean(e^2)"]);

    let scaled = "'y[unit,time]' = 'unit/scale'\nscale = 'sqrt(mean(unit^2))'";
    let squares = Bound::new(&panel(scaled, ""), &[]).unwrap().sample(0).y.into_iter().map(|y| y * y);
    assert!((mean(squares) - 1.0).abs() < 1e-12);
}

#[test]
fn a_draws_parameter_may_depend_on_its_own_past() {
    // An INGARCH count, whose mean is 1 / (1 - 0.3 - 0.2).
    let variables = "'y[unit,time]' = 'poisson(rate)'\n'rate[unit,time]' = '1 + 0.3*lag(y) + 0.2*lag(rate)'";
    let counts = Bound::new(&panel(variables, ""), &[("n", "100"), ("t", "1000")]).unwrap().sample(0).y;
    assert!(counts.iter().all(|count| count.fract() == 0.0));
    assert!((mean(counts) - 2.0).abs() < 0.03);
}

#[test]
fn an_explosive_loop_fails() {
    let variables = "'y[unit,time]' = '2*lag(x) + normal()'\n'x[unit,time]' = 'y'";
    let Bound(generator, settings) = Bound::new(&panel(variables, ""), &[("t", "100")]).unwrap();
    let failure = generator.generate(Stream::new(1, &settings, 0)).unwrap_err();
    assert_eq!(failure.to_string(), "the process diverges: |y| passes 1e6");
}

#[test]
fn a_loop_without_a_lag_is_refused_with_its_path() {
    let cases = [
        ("'y[time]' = 'y'", "(y -> y)"),
        ("y = 'a'\na = 'b'\nb = 'a'", "(a -> b -> a)"),
        ("'y[time]' = 'lag(a) + b'\n'a[time]' = 'y'\n'b[time]' = 'a'", "(y -> b -> a -> y)"),
        ("'y[unit,time]' = '0.5*neighbour(y)'", "(y -> neighbour(y) -> y)"),
        ("'y[unit,time]' = 'm'\n'm[time]' = 'mean(y)'", "(y -> m -> mean(y) -> y)"),
        ("'y[unit,time]' = 'lag(a)'\n'a[unit,time]' = 'm'\n'm[unit]' = 'mean(y)'", "its own mean over time"),
    ];
    for (variables, message) in cases {
        let error = Bound::new(&panel(variables, ""), &[]).err().expect(variables).to_string();
        assert!(error.contains(message) && error.contains("p.toml:"), "{variables}: {error}");
    }
}
