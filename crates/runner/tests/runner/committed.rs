//! The committed results. A table that does not reproduce has that verdict pinned here.

use varcoef_runner::Verdict::{self, NotReproduced, PartlyReproduced, Reproduced};
use varcoef_runner::{Catalog, Results};

use crate::project;

/// Each experiment, its verdict, and how many of its entries have a published value.
const VERDICTS: &[(&str, Option<Verdict>, usize)] = &[
    ("cfx/figure1", Some(NotReproduced), 54),
    ("cfx/power-sin2u", None, 486),
    ("cfx/table1", Some(NotReproduced), 18),
    ("cfx/table2", Some(PartlyReproduced), 18),
    ("cfx/table3", Some(Reproduced), 162),
    ("cfx/table4", Some(NotReproduced), 243),
    ("cfx/table5", Some(PartlyReproduced), 243),
];

#[test]
fn every_experiment_has_full_results_with_the_known_verdict() {
    let catalog = Catalog::open(project());
    assert_eq!(catalog.experiment_names(), VERDICTS.iter().map(|expected| expected.0).collect::<Vec<_>>());
    for &(name, verdict, compared) in VERDICTS {
        let experiment = catalog.experiment(name).unwrap();
        let results = Results::load(&experiment, &project().join("results").join(name)).unwrap();
        assert!(results.as_specified, "{name}");
        let whole =
            experiment.assess(&results).first().map_or((None, 0), |whole| (whole.verdict, whole.compared));
        assert_eq!(whole, (verdict, compared), "{name}");
    }
}
