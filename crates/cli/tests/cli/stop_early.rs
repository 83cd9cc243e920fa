//! Bootstraps that stop once their decision is certain.

use varcoef_data::{ReadOptions, Table};

use crate::Project;

/// Every test, under a null and an alternative, as published and by default.
const STUDIES: [(&str, &str); 6] = [
    ("process = 'cfx/test', n = 12, t = 8, method = 'cce-constancy'", "delta = [0, 0.3], c0 = [0.5, 2]"),
    ("process = 'atak/one-way', n = 8, t = 16", "dgp = [1, 3], method = ['sieve-joint', 'sieve-stability']"),
    (
        "process = 'zhang/regression', t = 80, dgp = 'P1'",
        "theta = [0, 1], l = [1, 2], method = ['fourier', 'glr', 'wald', 'kernel-constancy']",
    ),
    (
        "process = 'size-audit/panel-dependence', n = 12, t = 6",
        "delta = [0, 1], method = ['linearity', 'varying', 'hausman']",
    ),
    (
        "process = 'size-audit/panel-dependence', n = 12, t = 6, model = 'relevance', method = 'relevance'",
        "delta = [0, 1]",
    ),
    (
        "process = 'size-audit/spline', n = 12, t = 12, method = 'spline-constancy', factors = 2, knots = 0",
        "delta = [0, 1]",
    ),
];

fn study(settings: &str, grid: &str) -> Project {
    let project = Project::empty();
    let head = "version = 1\nseed = 1\nreps = 25\nstop_early = true";
    project
        .write("own.toml", format!("{head}\nsettings = {{ draws = 79, {settings} }}\ngrid = {{ {grid} }}\n"));
    project
}

fn raw(project: &Project, folder: &str, column: &str) -> Option<Vec<f64>> {
    let path = project.path(folder).join("custom/own/raw/replications.parquet");
    let table = Table::read(&path, &ReadOptions::default()).unwrap();
    table.find(column).unwrap().map(|column| table.numbers(column).unwrap())
}

#[test]
fn the_summaries_have_the_same_bytes_and_each_bound_is_marked() {
    for (settings, grid) in STUDIES {
        let project = study(
            settings,
            &format!("{grid}, procedure = ['published', 'default'], level = [0.05, 0.1, 0.2]"),
        );
        project.succeed("replicate own.toml --out early");
        project.succeed("replicate own.toml --out whole --every-draw");
        assert_eq!(
            project.read("early/custom/own/summary.csv"),
            project.read("whole/custom/own/summary.csv")
        );

        let [early, whole] =
            ["early", "whole"].map(|folder| raw(&project, folder, "outcome.p_bootstrap").unwrap());
        let marks = raw(&project, "early", "is_lower_bound.p_bootstrap").unwrap();
        let rows = || early.iter().zip(&whole).zip(&marks).filter(|(_, mark)| !mark.is_nan());
        assert!(
            rows().all(|((early, whole), &mark)| early == whole || (early < whole && mark == 1.0)),
            "{settings}"
        );
        assert!(rows().any(|((early, whole), _)| early < whole), "{settings}");
        assert_eq!(raw(&project, "whole", "is_lower_bound.p_bootstrap"), None);
    }
}

#[test]
fn a_checkpoint_serves_only_the_levels_that_it_settles() {
    let (settings, _) = STUDIES[0];
    let project = study(settings, "level = [0.05, 0.1]");
    let is_reused = |arguments: &str| {
        project.succeed(&format!("replicate own.toml {arguments}")).stderr.contains("come from checkpoints")
    };
    assert!(!is_reused("") && is_reused("--only level=0.05") && !is_reused("--every-draw"));
    project.write("own.toml", project.read("own.toml").replace("0.1]", "0.3]"));
    assert!(!is_reused(""));
}

#[test]
fn what_needs_the_whole_p_value_refuses_it() {
    let (settings, _) = STUDIES[0];
    for (grid, problem) in [
        ("summary = ['usual', 'median']", "medians of p_bootstrap need every draw"),
        ("delta = [0.2], summary = ['size-adjusted-power'], null = ['delta=0']", "need every draw"),
        ("outcome = ['statistic']", "`stop_early` has no effect"),
    ] {
        study(settings, grid).fail(2, "replicate own.toml", problem);
    }
}

/// A cell that runs alone has no earlier sample to take draws from. Here they are the same along θ as published, and
/// differ by default.
#[test]
fn cells_that_share_their_work_give_what_each_gives_alone() {
    let grid =
        "theta = [0, 0.5], l = [1, 2], method = ['fourier', 'glr'], procedure = ['published', 'default']";
    for flag in ["", "--every-draw"] {
        let project = study("process = 'zhang/regression', t = 80, dgp = 'P1', same_draws = ['theta']", grid);
        project.succeed(&format!("replicate own.toml --out together {flag}"));
        project.succeed(&format!("replicate own.toml --out alone --only theta=0.5 {flag}"));
        let [together, alone] =
            ["together", "alone"].map(|folder| raw(&project, folder, "outcome.p_bootstrap").unwrap());
        assert_eq!(together[together.len() / 2..], alone);
    }
}
