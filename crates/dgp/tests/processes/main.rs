//! Process files: what their equations compute, their streams, and the mistakes that are refused.

mod coefficients;
mod draws;
mod loops;

use std::path::Path;

use varcoef_dgp::{DrawFailure, Generator, Process, Sample, Stream};
use varcoef_syntax::{Result, Settings, Source};

fn parse(text: &str) -> Result<Process> {
    Process::parse(&Source::new("p.toml", text), &|name, _| Ok(shipped(name)))
}

fn shipped(name: &str) -> Source {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("../../dgps/{name}.toml"));
    Source::new(name, &std::fs::read_to_string(path).unwrap())
}

/// A panel of 3 units and 4 periods whose variables start on line 7.
fn panel(variables: &str, x: &str) -> String {
    format!(
        "version = 1\nfamily = 'panel'\nburn_in = 2\nparameters = {{ n = 3, t = 4 }}\n\
         sample = {{ y = 'y', x = [{x}] }}\n[variables]\n{variables}"
    )
}

struct Bound(Generator, Settings);

impl Bound {
    fn new(text: &str, changes: &[(&str, &str)]) -> Result<Self> {
        let process = parse(text)?;
        let mut settings = Settings::defaults(process.parameters());
        changes.iter().for_each(|(name, value)| settings.set(name, varcoef_syntax::Value::parse(value)));
        Ok(Self(process.bind(&settings)?, settings))
    }

    fn sample(&self, replication: usize) -> Sample {
        self.0.generate(Stream::new(1, &self.1, replication)).unwrap()
    }
}

fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) = values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

#[test]
fn equations_match_plain_loops() {
    let variables = r#"
        "y[unit,time]" = "ar + by_unit*by_time + lag(shock, 3) + if(shock > 0, overall, -unit)"
        "ar[unit,time]" = "rho*lag(ar) - 0.1*lag(ar, 2) + shock"
        "shock[unit,time]" = "sin(unit + 3*time)"
        "rho[unit]" = "unit/(n + 1)"
        "by_unit[unit]" = "mean(ar)"
        "by_time[time]" = "mean(shock)"
        overall = "mean(ar)""#;
    let found = Bound::new(&panel(variables, ""), &[]).unwrap().sample(0).y;

    // Position 0 is time -1, the start of the burn-in.
    let shock = |i: usize, position: usize| ((i + 1) as f64 + 3.0 * (position as f64 - 1.0)).sin();
    let mut ar = [[0.0; 8]; 3];
    for (i, path) in ar.iter_mut().enumerate() {
        for position in 0..6 {
            path[position + 2] =
                (i + 1) as f64 / 4.0 * path[position + 1] - 0.1 * path[position] + shock(i, position);
        }
    }
    let by_unit = ar.map(|path| mean(path[4..].iter().copied()));
    assert_eq!(found.len(), 12);
    for (row, found) in found.iter().enumerate() {
        let (i, position) = (row / 4, row % 4 + 2);
        let expected = ar[i][position + 2]
            + by_unit[i] * mean((0..3).map(|j| shock(j, position)))
            + position.checked_sub(3).map_or(0.0, |earlier| shock(i, earlier))
            + if shock(i, position) > 0.0 { mean(by_unit) } else { -(i as f64) - 1.0 };
        assert!((found - expected).abs() < 1e-12, "row {row}: {found} against {expected}");
    }
}

#[test]
fn three_way_variables_broadcast_and_average() {
    let text = r#"
        version = 1
        family = "three-way"
        parameters = { n1 = 2, n2 = 3, t = 2 }
        sample = { y = "y", x = ["over_units", "over_partners"] }
        [variables]
        "y[unit,partner,time]" = "100*unit + by_partner + time"
        "by_partner[partner]" = "10*partner"
        "over_units[partner,time]" = "mean(y)"
        "over_partners[unit]" = "mean(y)""#;
    let bound = Bound::new(text, &[]).unwrap();
    let sample = bound.sample(0);
    assert_eq!(sample.y[..8], [111.0, 112.0, 121.0, 122.0, 131.0, 132.0, 211.0, 212.0]);
    assert_eq!(sample.x[0][4..8], [181.0, 182.0, 161.0, 162.0]);
    assert!((sample.x[1][5] - 121.5).abs() < 1e-12 && (sample.x[1][6] - 221.5).abs() < 1e-12);
}

#[test]
fn neighbours_wrap_round_and_rows_can_be_missing() {
    let variables = "'y[unit,time]' = 'neighbour(a)'\n'a[unit,time]' = '10*unit + time'\n'keep[unit,time]' = 'time != unit'";
    let bound =
        Bound::new(&panel(variables, "").replace("x = []", "x = [], observed = 'keep'"), &[]).unwrap();
    let sample = bound.sample(0);
    assert_eq!(sample.y[1..5], [33.0, 34.0, 11.0, 13.0]);
    let cells =
        sample.unit.iter().zip(&sample.period).map(|(unit, period)| unit * sample.shape().periods + period);
    assert!(!sample.shape().balanced && cells.eq([1, 2, 3, 4, 6, 7, 8, 9, 11]));
}

#[test]
fn true_coefficients_by_row_are_each_units_own_at_its_own_z() {
    let bound = Bound::new(shipped("cfx/estimation").text(), &[("n", "3"), ("t", "5")]).unwrap();
    let sample = bound.sample(0);
    let (by_row, by_point) =
        (sample.truth().unwrap().in_rows(&sample).unwrap(), sample.truth().unwrap().at(&sample.z).unwrap());
    assert_eq!(by_row[0], (0..15).map(|row| by_point[0][row * 3 + row / 5]).collect::<Vec<_>>());
}

#[test]
fn draws_have_their_moments_and_are_independent() {
    let variables = r#"
        "y[unit,time]" = "normal() - normal()"
        "a[unit,time]" = "normal(1, 2)"
        "b[unit,time]" = "uniform(2, 8)"
        "c[unit,time]" = "student_t(10)"
        "d[unit,time]" = "chi_squared(3)"
        "e[unit,time]" = "a - y""#;
    let bound = Bound::new(&panel(variables, "'y', 'a', 'b', 'c', 'd', 'e'"), &[("n", "50000")]).unwrap();
    let moments = [(0.0, 2.0), (1.0, 4.0), (5.0, 3.0), (0.0, 1.25), (3.0, 6.0), (1.0, 6.0)];
    for (column, (centre, variance)) in bound.sample(0).x.iter().zip(moments) {
        assert!((mean(column.iter().copied()) - centre).abs() < 0.02);
        assert!((mean(column.iter().map(|value| (value - centre).powi(2))) / variance - 1.0).abs() < 0.02);
    }
}

#[test]
fn a_stream_depends_on_seed_parameters_and_index_alone() {
    let first = |variables: &str, seed, periods: &str, replication| {
        let Bound(generator, settings) = Bound::new(&panel(variables, ""), &[("t", periods)]).unwrap();
        generator.generate(Stream::new(seed, &settings, replication)).unwrap().y[0]
    };
    let plain = "'y[unit,time]' = 'normal()'";
    let value = first(plain, 1, "4", 0);
    assert_eq!(
        value,
        first("'other[unit]' = 'normal()'\n'y[unit,time]' = '0*other + normal()'", 1, "4.0", 0)
    );
    for other in [first(plain, 2, "4", 0), first(plain, 1, "5", 0), first(plain, 1, "4", 1)] {
        assert_ne!(value, other);
    }
}

#[test]
fn an_extension_changes_one_function_and_keeps_the_draws() {
    let [printed, changed] = ["cfx/test", "cfx/test-sin2u"]
        .map(|name| Bound::new(shipped(name).text(), &[("delta", "0.3")]).unwrap());
    let (a, b) = (printed.sample(4), changed.sample(4));
    assert!(a.x == b.x && a.z == b.z);
    for (row, u) in a.z[0].iter().enumerate() {
        let expected = 0.3 * (2.0 * u.sin() - (2.0 * u).sin()) * a.x[1][row];
        assert!((a.y[row] - b.y[row] - expected).abs() < 1e-12);
    }
}

#[test]
fn true_coefficients_follow_the_unit() {
    let spread = |slopes| {
        let bound = Bound::new(shipped("cfx/estimation").text(), &[("slopes", slopes)]).unwrap();
        let truth = bound.sample(0).truth().unwrap().at(&[vec![0.0, 1.0]]).unwrap().remove(0);
        assert_eq!(truth[..50], [0.5; 50]);
        // β_i(1) = logistic(1) + δ_i / 4.
        let deltas = truth[50..].iter().map(|beta| 4.0 * (beta - 1.0 / (1.0 + (-1f64).exp())));
        deltas.fold((1.0f64, 0.0f64), |(least, most), delta| (least.min(delta), most.max(delta)))
    };
    let ((least, most), (low, high)) = (spread("homogeneous"), spread("heterogeneous"));
    assert!((least - 0.5).abs() < 1e-12 && (most - 0.5).abs() < 1e-12);
    assert!((0.0..0.2).contains(&low) && (0.8..1.0).contains(&high));
}

#[test]
fn the_estimation_design_has_the_papers_second_moments() {
    // Var = 1 for the level, 1 + mean² for each loading, and 1 for the noise. Cov = 0.5 from the levels.
    for (rank, expected) in [("full", [5.0, 5.0, 0.5]), ("deficient", [6.0, 4.0, 0.5])] {
        let bound = Bound::new(shipped("cfx/estimation").text(), &[("rank", rank)]).unwrap();
        let samples: Vec<Sample> = (0..300).map(|replication| bound.sample(replication)).collect();
        let pairs = || samples.iter().flat_map(|sample| sample.x[0].iter().zip(&sample.z[0]));
        let found = [
            mean(pairs().map(|(x, _)| x * x)),
            mean(pairs().map(|(_, u)| u * u)),
            mean(pairs().map(|(x, u)| x * u)),
        ];
        assert!(
            found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 0.2),
            "{rank}: {found:?}"
        );
    }
}

#[test]
fn explosive_and_undefined_samples_fail_with_their_reason() {
    let failure = |formula: &str| -> DrawFailure {
        let Bound(generator, settings) =
            Bound::new(&panel(&format!("'y[unit,time]' = '{formula}'"), ""), &[("t", "2000")]).unwrap();
        generator.generate(Stream::new(1, &settings, 0)).unwrap_err()
    };
    assert_eq!(failure("2*lag(y) + normal()").to_string(), "the process diverges: |y| passes 1e6");
    assert_eq!(failure("max(log(normal()), 0)").to_string(), "the process makes `y` NaN or infinite");
}

#[test]
fn mistakes_are_refused_with_their_place() {
    let cases = [
        ("'y[unit,tme]' = '1'", "unknown index `tme`; did you mean `time`?", "7:1"),
        ("'y[unit,time' = '1'", "expected a key such as", "7:1"),
        ("'y[unit,time]' = '2*norml()'", "unknown function `norml`; did you mean `normal`?", "7:21"),
        ("'y[unit,time]' = 'normal(1)'", "wrong number of arguments for `normal`", "7:19"),
        ("y = 'uniform(1, 0)'", "nor an upper end below the lower", "7:6"),
        ("'y[unit]' = '1 + time'", "`time` varies by time, and `y` does not", "7:18"),
        ("'y[time]' = 'a'\n'a[time]' = 'lag(y) + y'", "within one period (y -> a -> y)", "8:23"),
        ("'y[unit]' = 'lag(y)'", "`y` does not vary over time", "7:18"),
        ("'y[time]' = 'lag(y, 0)'", "`lag` must be a whole number from 1", "7:21"),
        ("'y[time] if n > 5' = '1'", "no definition of `y` applies", "5:16"),
        ("'y if n > 1' = '1'\n'y if t > 1' = '2'", "more than one definition of `y` applies", "8:1"),
        (
            "y = 'effect'\neffect = '1'\nefect = '2'",
            "`efect` is declared but never used; did you mean `effect`?",
            "9:1",
        ),
        ("y = 'n'\nn = '1'", "the name `n` already means something else", "4:16"),
        ("y = 'f(1)'\n[functions]\n'f(u)' = 'f(u)'", "a function calls itself", "9:11"),
        ("y = 'f(normal())'\n[functions]\n'f(u)' = 'u - u'", "give the draw a variable", "7:8"),
        ("y = '1'\n[fuctions]", "unknown key `fuctions`; did you mean `functions`?", "8:2"),
    ];
    for (variables, message, place) in cases {
        let error = Bound::new(&panel(variables, ""), &[]).err().expect(variables).to_string();
        assert!(
            error.contains(message) && error.contains(&format!("p.toml:{place}\n")),
            "{variables}: {error}"
        );
    }
    let refused = |text: &str, changes| Bound::new(text, changes).err().unwrap().to_string();
    let misspelt_choice = shipped("cfx/estimation").text().replace("== 'full'", "== 'ful'");
    assert!(refused(&misspelt_choice, &[]).starts_with("unknown rank `ful`; did you mean `full`?"));
    assert!(refused("version = 2\nnew_key = 1", &[]).starts_with("format version 2 is unknown"));
    assert!(refused(shipped("cfx/test").text(), &[("n", "9999999"), ("t", "9999999")]).contains("limit"));
}
