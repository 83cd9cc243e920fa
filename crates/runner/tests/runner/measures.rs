//! One coefficient's outcomes, paired differences, mixed outcomes, and published values beside the main measure.

use varcoef_runner::{Experiment, Result, Results, RunOptions, Verdict};

use crate::experiment_with;

const CONSTANT: &str = r#"
version = 1
family = "panel"
parameters = { n = 12, t = 10, slope = 2 }
sample = { y = "y", x = ["x"], coefficients = ["slope"] }
variables = { "y[unit,time]" = "slope*x + normal()", "x[unit,time]" = "normal()" }
"#;

const TWO: &str = "version = 1\nextends = 'constant.toml'\nvariables = { 'w[unit,time]' = 'normal()' }\n\
                   sample = { y = 'y', x = ['x', 'w'], coefficients = ['slope', 0] }";

fn read(settings: &str, rest: &str) -> Result<Experiment> {
    let process = if settings.contains("process") { "" } else { "process = 'constant.toml', " };
    let text = format!("version = 1\nreps = 30\nseed = 1\nsettings = {{ {process}{settings} }}\n{rest}");
    let files = [("constant.toml", CONSTANT), ("two.toml", TWO), ("sd.csv", "n,value\n12,0.10\n24,0.50\n")];
    experiment_with(&text, &files)
}

fn run(experiment: &Experiment) -> Results {
    experiment.plan(&RunOptions::default()).unwrap().run(&|| ()).results()
}

fn estimates(settings: &str, rest: &str) -> Vec<f64> {
    run(&read(settings, rest).unwrap()).rows.iter().map(|row| row.estimate.unwrap()).collect()
}

#[track_caller]
fn assert_close(found: f64, expected: f64) {
    assert!((found - expected).abs() < 2e-5, "{found} against {expected}");
}

#[test]
fn a_constant_estimators_own_scores_are_those_of_its_estimate() {
    let mut seen = Vec::new();
    for method in ["lsdv", "ccep", "ccemg"] {
        let settings = format!("method = '{method}', summary = 'mean'");
        let scores = "grid = { outcome = ['bias', 'rmse', 'coverage'] }";
        let usual = estimates(&settings, scores);
        usual
            .iter()
            .zip(estimates(&format!("{settings}, term = 1"), scores))
            .for_each(|(a, b)| assert_close(*a, b));
        let own = estimates(&settings, "grid = { outcome = ['estimate', 'lower', 'upper', 'length'] }");
        assert_close(own[0] - 2.0, usual[0]);
        assert_close(own[2] - own[1], own[3]);
        assert!(!seen.contains(&own[0]));
        seen.push(own[0]);
    }
}

#[test]
fn the_spreads_are_of_the_estimate_and_add_up() {
    let spreads = estimates("method = 'lsdv'", "grid = { summary = ['sd', 'variance', 'se-over-sd'] }");
    let means = estimates("method = 'lsdv', summary = 'mean'", "grid = { outcome = ['se', 'bias', 'amse'] }");
    assert_close(spreads[0].powi(2), spreads[1]);
    assert_close(spreads[2], means[0] / spreads[0]);
    assert_close(means[2], means[1].powi(2) + spreads[1] * 29.0 / 30.0);
}

#[test]
fn a_term_may_be_named_and_its_t_test_has_students_distribution() {
    let settings = "method = 'lsdv', process = 'two.toml', effects = 'none', summary = 'mean'";
    let by_name = estimates(settings, "grid = { term = ['intercept', 'x', 'w'] }");
    assert_eq!(by_name, estimates(settings, "grid = { term = [0, 1, 2] }"));

    // Eight rows and three coefficients leave five degrees of freedom, and the interval takes the normal quantile.
    let text = "version = 1\nreps = 4000\nseed = 1\n[settings]\nprocess = 'two.toml'\nmethod = 'lsdv'\n\
                effects = 'none'\nn = 2\nt = 4\nterm = 'w'\noutcome = 'significant'\nsummary = 'mean'\n\
                [[beside]]\nname = 't'\nsettings = { outcome = 't_ratio', summary = 'quantile', probability = 0.95 }";
    let results = run(&experiment_with(text, &[("constant.toml", CONSTANT), ("two.toml", TWO)]).unwrap());
    for (row, exact) in [(&results.rows[0], 0.1073), (&results.beside[0][0], 2.015)] {
        assert!((row.estimate.unwrap() - exact).abs() < 3.0 * row.mc_se.unwrap(), "{row:?}");
    }
}

#[test]
fn every_curve_estimator_is_scored_at_a_point_whatever_other_points_are_asked_for() {
    let logistic = |v: f64| 1.0 / (1.0 + (-v).exp());
    let cases = [
        ("method = 'lccep', process = 'cfx/estimation', slopes = 'homogeneous', n = 10, t = 30", None),
        ("method = 'lcce', process = 'cfx/estimation', n = 6, t = 150", None),
        ("method = 'local-linear', process = 'zhang/regression', t = 100", None),
        ("method = 'profile', process = 'hps/estimation', n1 = 6, n2 = 5", None),
        ("method = 'sieve', process = 'atak/one-way', dgp = 2, n = 8, draws = 19", Some(logistic(0.25))),
        (
            "method = 'spline', process = 'feng/interactive', intercept = 'no', intervals = 'no', n = 14, t = 14, \
             coefficient = 2",
            Some((0.6 * std::f64::consts::PI).sin()),
        ),
    ];
    for (settings, truth) in cases {
        let settings = format!("{settings}, summary = 'mean'");
        let all = estimates(&settings, "grid = { at = [0.7, 0.6, 0.4], outcome = ['estimate', 'bias'] }");
        assert_eq!(all[2..4], estimates(&settings, "grid = { at = [0.6], outcome = ['estimate', 'bias'] }"));
        assert!(all[3].abs() < 0.3 && all[0] != all[2], "{settings}: {all:?}");
        truth.into_iter().for_each(|truth| assert_close(all[2] - all[3], truth));
    }
}

#[test]
fn versus_subtracts_the_cell_that_its_changes_give() {
    let grid = "[grid]\nfit = [{ value = 'within', method = 'lsdv', effects = 'unit' }, { value = 'cce', method = 'ccep' }]";
    let plain = estimates("summary = 'sd'", grid);
    for changes in ["fit=within", "method=lsdv, effects=unit"] {
        let rows = run(&read(&format!("summary = 'sd', versus = '{changes}'"), grid).unwrap()).rows;
        assert_eq!((rows[0].estimate, rows[0].mc_se), (Some(0.0), Some(0.0)));
        assert_close(rows[1].estimate.unwrap(), plain[1] - plain[0]);
    }
    // The other cell need not be in the grid, and a value may have commas.
    let two_way = estimates("summary = 'sd', method = 'lsdv'", "")[0];
    let alone = estimates("summary = 'sd', method = 'ccep', versus = 'method=lsdv, effects=unit, time'", "");
    assert_close(alone[0], plain[1] - two_way);
}

#[test]
fn a_difference_leaves_out_the_replications_in_which_either_side_fails() {
    let process = CONSTANT.replace("slope*x + normal()", "slope*x + normal() + 0*log(slope - 4*u)");
    let process = process.replace("variables = {", "variables = { u = 'uniform()',");
    let text = "version = 1\nreps = 40\nseed = 1\nsame_draws = ['slope']\ngrid = { slope = [2, 5] }\n\
                settings = { process = 'p.toml', method = 'lsdv', outcome = 'estimate', summary = 'mean', versus = 'slope=2' }";
    let rows = run(&experiment_with(text, &[("p.toml", &process)]).unwrap()).rows;
    assert!((10..30).contains(&rows[0].failed) && rows[1].failed == rows[0].failed);
    assert!(rows[1].estimate == Some(3.0) && rows[1].mc_se < Some(1e-12));
}

#[test]
fn a_grid_that_mixes_outcomes_unasked_is_refused() {
    let methods = "grid = { method = ['lsdv', 'ccep'] }";
    let refusal = read("n = 12", methods).err().unwrap().to_string();
    assert!(refusal.contains("(amse for lsdv, rmse for ccep); set `outcome`"), "{refusal}");
    assert!(read("outcome = 'rmse'", methods).is_ok());
    assert!(read("method = 'lsdv'", "grid = { outcome = ['amse', 'rmse'] }").is_ok());
}

#[test]
fn published_values_beside_the_main_measure_count_in_the_verdict_and_are_stored() {
    let rest = "grid = { n = [12, 24] }\npublished = { formula = 'slope' }\n[[beside]]\nname = 'SD'\n\
                settings = { summary = 'sd' }\npublished = { files = ['sd.csv'], reps = 100 }";
    let settings = "method = 'lsdv', outcome = 'estimate', summary = 'mean'";
    let experiment = read(settings, rest).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let saved = experiment.plan(&RunOptions::default()).unwrap().run(&|| ()).save(folder.path()).unwrap();
    let verdicts: Vec<_> =
        experiment.assess(&saved).iter().map(|one| (one.compared, one.verdict.unwrap())).collect();
    assert_eq!(
        verdicts,
        [(4, Verdict::PartlyReproduced), (2, Verdict::Reproduced), (2, Verdict::PartlyReproduced)]
    );
    let row = &saved.beside[0][1];
    let variance = row.mc_se.unwrap().powi(2) * (1.0 + 30.0 / 100.0) + 1e-4 / 12.0;
    assert!((row.z.unwrap() - (row.estimate.unwrap() - 0.5) / variance.sqrt()).abs() < 1e-3);
    assert_eq!(Results::load(&experiment, folder.path()).unwrap(), saved);

    // Other published values judge the same stored numbers.
    let revised =
        read(settings, &rest.replace("files = ['sd.csv'], reps = 100", "formula = '1/sqrt(9*n)'")).unwrap();
    let loaded = Results::load(&revised, folder.path()).unwrap();
    assert!(loaded.is_current && loaded.beside[0].iter().all(|row| row.agrees() == Some(true)));
}

#[test]
fn a_files_own_names_keep_their_meaning() {
    let own = "method = 'lsdv', outcome = 'bias', process = 'two.toml', n = 'at*term + versus + fixed + probability + \
               (kind == \"versus\")', at = 2, term = 2, versus = 4, fixed = 3, probability = 2, kind = 'same_draws'";
    assert_eq!(
        estimates(own, ""),
        estimates("method = 'lsdv', outcome = 'bias', process = 'two.toml', n = 13", "")
    );
}

#[test]
fn measures_that_would_mislead_or_cannot_be_had_are_refused() {
    let sd = "beside = [{ name = 'sd', settings = { summary = 'sd', outcome = 'estimate' } }]";
    let curves = "process = 'cfx/estimation', method = 'lccep'";
    let cases = [
        ("method = 'lsdv', process = 'two.toml', outcome = 'bias'", sd, "set `term`"),
        ("method = 'lsdv', term = 2", "", "the process has only 1"),
        ("method = 'lsdv', term = 0, outcome = 'bias'", "", "no other has a true coefficient"),
        (&format!("{curves}, outcome = 'estimate'"), "", "say where with `at`"),
        (&format!("{curves}, at = '0, 1'"), "", "`at` must be a number"),
        ("process = 'atak/one-way', method = 'sieve', at = 3", "", "a value of t/T"),
        ("method = 'lsdv', versus = 'method=ccep'", "", "would subtract `rmse` from `amse`; set `outcome`"),
        ("method = 'lsdv', versus = 'ccep'", "", "expected the changes"),
        ("method = 'lsdv', versus = 'slop=1'", "", "did you mean `slope`?"),
        ("method = 'lsdv', summary = 'se-over-sd', outcome = 'rmse'", "", "`se-over-sd` needs"),
        ("method = 'lsdv', summary = 'quantile'", "", "needs a `probability`"),
        ("method = 'lsdv', probability = 0.9", "", "`probability` has no effect"),
        ("method = 'lsdv'", "published = { formula = 'slop' }", "did you mean `slope`?"),
        ("method = 'lsdv'", "published = { formula = 1, reps = 9 }", "a formula gives exact values"),
        ("method = 'lsdv'", "published = { reps = 9 }", "missing key `files`"),
    ];
    for (settings, rest, message) in cases {
        let error = read(settings, rest).err().expect(settings).to_string();
        assert!(error.contains(message) && error.contains("my.toml:"), "{settings}: {error}");
    }
}

#[test]
fn a_correct_table_whose_entries_share_samples_is_reproduced_on_99_seeds_in_100() {
    let process = "version = 1\nfamily = 'panel'\nparameters = { n = 4, t = 3 }\n[variables]\n\
                   'y[unit,time]' = 'x + normal()'\n'x[unit,time]' = 'normal()'\n\
                   [sample]\ny = 'y'\nx = ['x']\ncoefficients = ['1']";
    let not_reproduced = |truth: f64, seeds: u64| {
        let text = format!(
            "version = 1\nreps = 100\nseed = 0\npublished = {{ formula = {truth} }}\nsame_draws = ['n']\n\
             settings = {{ process = 'process.toml', method = 'lsdv', outcome = 'bias' }}\n\
             grid = {{ n = [6, 7], effects = ['unit', 'time', 'unit, time'] }}"
        );
        let experiment = crate::experiment_with(&text, &[("process.toml", process)]).unwrap();
        let fails = |&seed: &u64| {
            let mut options = varcoef_runner::RunOptions::default();
            options.seed = Some(seed);
            let results = experiment.plan(&options).unwrap().run(&|| ()).results();
            experiment.assess(&results)[0].verdict != Some(varcoef_runner::Verdict::Reproduced)
        };
        (0..seeds).filter(fails).count()
    };
    let (correct, wrong) = (not_reproduced(0.0, 500), not_reproduced(0.15, 50));
    println!("{correct} of 500 correct tables fail, and {wrong} of 50 wrong ones");
    assert!(correct <= 5 && wrong >= 48);
}

#[test]
fn the_named_measures_follow_table_6_of_morris_white_and_crowther() {
    let rest = "measures = ['all', 'mse', 'relative-error']\ngrid = { method = ['lsdv', 'ccep'] }";
    let experiment = read("slope = 0.2, confidence = 0.8", rest).unwrap();
    let finished = experiment.plan(&RunOptions::default()).unwrap().run(&|| ());
    let raw = finished.raw();
    let column = |name: &str| match raw.iter().find(|own| own.0 == format!("outcome.{name}")) {
        Some((_, varcoef_data::Column::Numbers(values))) => Vec::from_iter(values.iter().flatten().copied()),
        _ => panic!("{name}"),
    };
    let first = column("estimate")[..30].to_vec();
    let [estimate, se, lower, upper] =
        ["estimate", "se", "lower", "upper"].map(|name| column(name).split_off(30));

    let (r, truth) = (30.0, 0.2);
    let each = |value: &dyn Fn(usize) -> f64| Vec::from_iter((0..30).map(value));
    let mean = |values: &[f64]| values.iter().sum::<f64>() / r;
    let covariance =
        |a: &[f64], b: &[f64]| mean(&each(&|k| (a[k] - mean(a)) * (b[k] - mean(b)))) * r / (r - 1.0);
    let variance = |values: &[f64]| covariance(values, values);
    let share = |holds: &dyn Fn(usize) -> bool| {
        let share = mean(&each(&|k| f64::from(holds(k))));
        [share, (share * (1.0 - share) / r).sqrt()]
    };
    let (squares, errors) = (each(&|k| se[k].powi(2)), each(&|k| (estimate[k] - truth).powi(2)));
    let (empirical, model, mse) = (variance(&estimate).sqrt(), mean(&squares).sqrt(), mean(&errors));
    let gain = variance(&first) / variance(&estimate);
    let correlation = covariance(&first, &estimate) / (variance(&first) * variance(&estimate)).sqrt();
    let of_ratio = (variance(&squares) / (4.0 * r * model.powi(4)) + 1.0 / (2.0 * (r - 1.0))).sqrt();
    let expected = [
        [mean(&estimate) - truth, (variance(&estimate) / r).sqrt()],
        [empirical, empirical / (2.0 * (r - 1.0)).sqrt()],
        [model, (variance(&squares) / (4.0 * r * model * model)).sqrt()],
        [mse.sqrt(), (variance(&errors) / r).sqrt() / (2.0 * mse.sqrt())],
        share(&|k| (lower[k]..=upper[k]).contains(&truth)),
        share(&|k| (lower[k]..=upper[k]).contains(&mean(&estimate))),
        [100.0 * (gain - 1.0), 200.0 * gain * ((1.0 - correlation.powi(2)) / (r - 1.0)).sqrt()],
        share(&|k| !(lower[k]..=upper[k]).contains(&0.0)),
        [mse, (variance(&errors) / r).sqrt()],
        [100.0 * (model / empirical - 1.0), 100.0 * model / empirical * of_ratio],
    ];
    let rows = finished.results().rows;
    for (row, expected) in rows[rows.len() - 10..].iter().zip(expected) {
        for (found, expected) in [row.estimate, row.mc_se].into_iter().zip(expected) {
            assert!(
                (found.unwrap() / expected - 1.0).abs() < 1e-3,
                "{:?}: {found:?} against {expected}",
                row.key
            );
        }
    }
    // The intervals are those of the 80% level.
    assert!((0..30).all(|k| (1.28..1.4).contains(&((upper[k] - estimate[k]) / se[k]))));
}

#[test]
fn an_outcome_may_be_an_expression_and_a_comparison_a_ratio() {
    let outcomes = "grid = { outcome = ['length', 'upper - lower', 'amse', '(estimate - slope)^2'] }";
    let means = estimates("method = 'lsdv', summary = 'mean'", outcomes);
    assert_close(means[0], means[1]);
    assert_close(means[2], means[3]);
    let methods = "grid = { method = ['lsdv', 'ccep'] }";
    let errors = estimates("outcome = 'rmse'", methods);
    let ratios = estimates("outcome = 'rmse', versus = 'method=lsdv', compare = 'ratio'", methods);
    assert!(ratios[0] == 1.0 && (ratios[1] * errors[0] / errors[1] - 1.0).abs() < 1e-4);
    let refusal = read("method = 'lsdv', outcome = 'estimat^2'", "").err().unwrap().to_string();
    assert!(refusal.contains("did you mean `estimate`"), "{refusal}");
}
