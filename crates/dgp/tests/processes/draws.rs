//! The distributions, and which draws replications and designs share.

use varcoef_dgp::Stream;
use varcoef_syntax::Settings;

use crate::{Bound, mean, panel, parse};

fn values(formula: &str, units: &str) -> Vec<f64> {
    Bound::new(&panel(&format!("'y[unit,time]' = '{formula}'"), ""), &[("n", units)]).unwrap().sample(0).y
}

#[test]
fn each_distribution_has_its_mean_and_variance_and_no_memory() {
    let root_e = 0.25f64.exp();
    let cases = [
        ("bernoulli(0.3)", 0.3, 0.21),
        ("binomial(10, 0.3)", 3.0, 2.1),
        ("beta(2, 6)", 0.25, 1.0 / 48.0),
        ("exponential()", 1.0, 1.0),
        ("exponential(4)", 0.25, 1.0 / 16.0),
        ("gamma(0.5)", 0.5, 0.5),
        ("gamma(3, 2)", 6.0, 12.0),
        ("log_normal(1, 0.5)", 1.125f64.exp(), (root_e - 1.0) * 2.25f64.exp()),
        ("log(log_normal())", 0.0, 1.0),
        ("poisson(2.5)", 2.5, 2.5),
        ("poisson(40)", 40.0, 40.0),
        ("chi_squared(3 + 0*unit)", 3.0, 6.0),
        ("student_t(10 + 0*unit)", 0.0, 1.25),
        ("poisson(time) - time", 0.0, 2.5),
    ];
    for (formula, centre, variance) in cases {
        let scores: Vec<f64> =
            values(formula, "25000").iter().map(|value| (value - centre) / f64::sqrt(variance)).collect();
        assert!(mean(scores.iter().copied()).abs() < 0.013, "{formula}");
        assert!((mean(scores.iter().map(|score| score * score)) - 1.0).abs() < 0.04, "{formula}");
        assert!(mean(scores.windows(2).map(|pair| pair[0] * pair[1])).abs() < 0.013, "{formula}");
    }
}

#[test]
fn a_change_to_some_rows_parameters_leaves_the_other_rows_alone() {
    let plain = values("gamma(2)", "200");
    let changed = values("gamma(if(time == 1, 0.1, 2))", "200");
    assert!((0..800).all(|row| (plain[row] == changed[row]) == (row % 4 > 0)));
}

#[test]
fn impossible_parameters_are_refused_or_fail_the_replication() {
    let bound = |formula: &str| Bound::new(&panel(&format!("'y[unit,time]' = '{formula}'"), ""), &[]);
    for (formula, message) in [
        ("bernoulli(1.5)", "needs a probability from 0 to 1"),
        ("gamma(unit, 0)", "needs a positive shape and scale"),
        ("binomial(2.5, 0.5)", "a whole number of trials"),
        ("log_normal(0, -1)", "not negative"),
        ("poisson(-1)", "needs a mean from 0"),
        ("exponential(0)", "needs a positive rate"),
        ("beta(1)", "the forms are beta(a, b)"),
    ] {
        let error = bound(formula).err().expect(formula).to_string();
        assert!(error.contains(message) && error.contains("p.toml:7:"), "{error}");
    }
    let of_one = ["bernoulli", "exponential", "gamma", "poisson", "chi_squared", "student_t"];
    let calls = of_one.map(|name| format!("{name}(#)")).into_iter();
    for call in
        calls.chain(["beta(#, 1)", "binomial(3, #)", "gamma(1, #)", "log_normal(0, #)"].map(String::from))
    {
        for invalid in ["-unit", "log(-unit)"] {
            let Bound(generator, settings) = bound(&call.replace('#', invalid)).unwrap();
            assert!(generator.generate(Stream::new(1, &settings, 0)).is_err(), "{call} at {invalid}");
        }
    }
}

#[test]
fn a_files_own_names_come_before_the_later_functions() {
    let variables = "'y[unit,time]' = 'beta(2, 3) + gamma + column(1) + floor(gamma(1, 1e-9))'\ngamma = '10'\n\
                     [functions]\n'beta(a, b)' = 'a*b'\n'column(a)' = '100'";
    assert_eq!(Bound::new(&panel(variables, ""), &[]).unwrap().sample(0).y, [116.0; 12]);
}

const STATIC_MODEL: &str = "'y[unit,time]' = 'x + e'\n'x[unit,time]' = 'effect + normal()'\n\
                            'effect[unit]' = 'normal()'\n'e[unit,time]' = 'normal()'";

#[test]
fn a_fixed_variable_depends_on_the_seed_alone_and_leaves_the_other_draws() {
    let process = parse(&panel(STATIC_MODEL, "'x', 'e'")).unwrap();
    let settings = Settings::defaults(process.parameters());
    let columns = |fixed: &[&str], seed, replication| {
        let generator = process.bind_with_fixed(&settings, fixed).unwrap();
        generator.generate(Stream::new(seed, &settings, replication)).unwrap().x
    };
    let first = columns(&["x"], 1, 0);
    let second = columns(&["x"], 1, 1);
    assert!(first[0] == second[0] && first[1] != second[1]);
    assert_ne!(first[0], columns(&["x"], 2, 0)[0]);
    assert_eq!(first[1], columns(&[], 1, 0)[1]);
    assert_ne!(columns(&["effect"], 1, 0)[0], columns(&["effect"], 1, 1)[0]);
}

#[test]
fn what_cannot_be_fixed_is_refused() {
    let feedback = STATIC_MODEL.replace("effect + normal()", "effect + 0.1*lag(y)");
    for (variables, fixed, message) in [
        (STATIC_MODEL, &["efect"][..], "did you mean `effect`?"),
        (STATIC_MODEL, &["x", "e"], "leaves nothing to draw"),
        (&feedback, &["x"], "`x` cannot be fixed: it depends on `y`"),
    ] {
        let process = parse(&panel(variables, "'x'")).unwrap();
        let error = process.bind_with_fixed(&Settings::defaults(process.parameters()), fixed).unwrap_err();
        assert!(error.to_string().contains(message), "{error}");
    }
}
