//! Data and flags that `fit` and `test` refuse, naming the place.

use crate::Project;

/// Five units by twelve years. `size` is fixed in a unit, `market` in a year, and `one` throughout.
fn project() -> Project {
    let row = |row: i32| {
        let (unit, year, noise) = (row / 12, row % 12, |k: f64| (f64::from(row * row + 1) * k).sin());
        format!(
            "u{unit},{},{:.4},{:.4},{:.4},{unit},{:.4},1\n",
            2000 + year,
            noise(1.0),
            noise(2.3),
            noise(3.7),
            f64::from(year * year).sin()
        )
    };
    let project = Project::empty();
    project.write(
        "p.csv",
        "unit,time,y,x,z,size,market,one\n".to_owned() + &(0..60).map(row).collect::<String>(),
    );
    project
}

#[test]
fn problems_in_the_data() {
    let project = project();
    let clean = project.read("p.csv");
    project.write("twice.csv", clean.replace("u1,2003", "u1,2002"));
    project.write(
        "gap.csv",
        clean.lines().filter(|line| !line.starts_with("u3,2005")).collect::<Vec<_>>().join("\n"),
    );
    let cases = [
        (
            "fit lsdv twice.csv --y y --x x --time time",
            "twice.csv: line 16 and line 17 are duplicates: both have unit u1 and time 2002",
        ),
        ("fit lsdv p.csv --y unit --x x", "p.csv: line 2, column `unit`: `u0` is not a number"),
        ("fit lsdv p.csv --y 'log(size)' --x x", "line 2"),
        ("fit lsdv p.csv --y y --x 'x,2*x'", "`2*x` is collinear"),
        (
            "fit lsdv p.csv --y y --x x,size",
            "`size` is collinear with the other regressors or absorbed by the effects",
        ),
        (
            "fit lccep p.csv --y y --x x,size --z z --as-published",
            "`size` is collinear with the other regressors or absorbed",
        ),
        ("fit ccep p.csv --y y --x x,market", "`market` is the same for all units"),
        (
            "test cce-constancy p.csv --y y --x market --z z --as-published",
            "make it a common factor with --common",
        ),
        ("fit lccep p.csv --y y --x x --z one", "the smoothing variable `one` is constant"),
        ("test cce-constancy p.csv --y y --x x --z z --to 2002", "too few periods: T = 3"),
        (
            "test fourier p.csv --y y --x x --z z --time time",
            "for one series of a panel, choose it with --where",
        ),
        ("fit lsdv p.csv --y y --x x --where 'size > 9'", "none of its 60 rows is left"),
        ("fit lsdv p.csv --y y --x markt", "did you mean `market`?"),
        ("fit lsdv absent.csv --y y --x x", "absent.csv: "),
    ];
    cases.iter().for_each(|(arguments, message)| project.fail(2, arguments, message));
    assert_eq!(project.json("test cce-constancy gap.csv --y y --x x --z z --balance")["rows_used"], 48);
}

#[test]
fn limits_and_flags_without_effect() {
    let project = project();
    let (deep, points, regressors) =
        ("abs(".repeat(40) + "x" + &")".repeat(40), ["0"; 10_001].join(","), ["x"; 201].join(","));
    let cases = [
        ("test cce-constancy", "--draws 1000001".to_owned(), "from 1 to 1000000"),
        ("test cce-constancy", "--max-memory 0.001".to_owned(), "would need about"),
        ("test cce-constancy", "--as-published --bandwidth 0".to_owned(), "--bandwidth must be positive"),
        ("test cce-constancy", "--as-published --bandwidth 1e-9".to_owned(), "try a larger --bandwidth"),
        ("test cce-constancy", "--knots 2".to_owned(), "`knots` has no effect on `cce-constancy`"),
        ("test glr", "--where size==1 --set candidates=3".to_owned(), "belongs to the paper's procedure"),
        ("fit lccep", format!("--x '{deep}'"), "32"),
        ("fit lccep", format!("--at {points}"), "past the limit of 10000"),
        ("fit lccep", format!("--x {regressors}"), "the limit is 200"),
        ("fit lccep", "--out p.csv".to_owned(), "the output would overwrite p.csv"),
        ("fit lccep", "--plot fit.eps".to_owned(), "must end in .svg or .png or .pdf"),
    ];
    for (command, flags, message) in cases {
        project.fail(2, &format!("{command} p.csv --y y --x x --z z {flags}"), message);
    }
}
