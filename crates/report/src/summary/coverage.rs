//! An estimator's calibration as plain text.

use varcoef_analysis::{CoverageVerdict, FitCalibration, TermCoverage};

use super::layout::{aligned, fields, number};
use super::{UNCLEAR, heading, setup, simulated_errors};
use crate::labels::percent;

/// Each coefficient's actual coverage and width, with the verdict.
pub fn coverage_summary(calibration: &FitCalibration) -> String {
    let mut about = setup(&calibration.setup);
    let samples = format!(
        "{} in which your own fit is the truth. {}",
        calibration.reps,
        simulated_errors(calibration.error_deviation)
    );
    about.push(("Samples", samples));
    about.push(("Dependence", calibration.dependence.clone()));
    let header =
        ["", "Coverage", "Std. error", "Worst point", "Width", "Whole curve", "Band's width", "RMSE"];
    let rows = [header.map(str::to_owned).to_vec()].into_iter().chain(calibration.terms.iter().map(row));
    let mut closing = vec![("Verdict", verdict(calibration))];
    if calibration.terms.iter().any(|term| term.along.is_some()) {
        let caveat = "a true curve with sharper turns than your fit would be covered less often";
        closing.push(("Note", caveat.to_owned()));
    }
    [heading(&calibration.setup), fields(&about), aligned(rows.collect()), fields(&closing)].join("\n")
}

fn row(term: &TermCoverage) -> Vec<String> {
    let rate = |value: Option<f64>| value.map_or_else(|| ".".to_owned(), |value| format!("{value:.3}"));
    let size = |value: Option<f64>| value.map_or_else(|| ".".to_owned(), number);
    vec![
        term.along.as_ref().map_or_else(|| term.term.clone(), |along| format!("{} along {along}", term.term)),
        rate(Some(term.coverage)),
        rate(Some(term.coverage_se)),
        rate(term.coverage_at.iter().flatten().copied().reduce(f64::min)),
        size(term.width),
        rate(term.band_coverage),
        size(term.band_width),
        size(term.rmse),
    ]
}

fn verdict(calibration: &FitCalibration) -> String {
    let concerned = calibration.terms.iter().filter(|term| term.verdict == calibration.verdict);
    let mut names: Vec<&str> = concerned.map(|term| term.term.as_str()).collect();
    names.dedup();
    let names = names.join(", ");
    let nominal = percent(calibration.confidence);
    match calibration.verdict {
        CoverageVerdict::Unclear => UNCLEAR.to_owned(),
        CoverageVerdict::Holds => format!("the coverage of {nominal}% holds"),
        CoverageVerdict::TooHigh => {
            format!("TOO HIGH: the intervals for {names} are safe, but wider than {nominal}% needs")
        }
        _ => format!(
            "TOO LOW: the intervals for {names} cover less than {nominal}%, so do not trust them here"
        ),
    }
}
