//! A calibration as plain text: a test's size and power, or an estimator's coverage.

use varcoef_analysis::{
    Calibration, CoverageVerdict, FitCalibration, Placebos, PowerPoint, SizeVerdict, TermCoverage,
};

use super::{aligned, fields, heading, number, setup};
use crate::labels::percent;

const UNCLEAR: &str =
    "unclear: no failure is proven, but there are too few samples to rule one out; draw more";
const NEVER_DETECTED: &str = "none: the power does not rise through 80% at the departures tried. The table then shows \
                              only large ones, and the power may be higher at smaller ones";

/// The actual size with its verdict, and the power curve.
pub fn calibration_summary(calibration: &Calibration) -> String {
    let Calibration { reps, size, size_se, level, departure, .. } = calibration;
    let mut about = vec![("Null", calibration.null.clone())];
    about.extend(setup(&calibration.setup));
    let samples = format!("{reps} from the fitted null. {}", simulated_errors(calibration.error_deviation));
    about.push(("Samples", samples));
    about.push(("Dependence", calibration.dependence.clone()));
    let size = format!("{size:.3} (standard error {size_se:.3}) at a nominal {level}");
    let mut result = vec![("Actual size", size)];
    result.extend(calibration.placebos.as_ref().map(|found| ("Placebos", placebos(found, *reps))));
    result.push(("Verdict", size_verdict(calibration).to_owned()));
    let departure = format!("{departure}, where “size” is the Departure in the table below");
    let header = ["Departure", "Power", "Std. error", "Size-adjusted"].map(str::to_owned).to_vec();
    let smallest = calibration.smallest_detectable.map_or_else(
        || NEVER_DETECTED.to_owned(),
        |size| format!("{} is the smallest departure that is found 80% of the time", number(size)),
    );
    [
        heading(&calibration.setup),
        fields(&about),
        fields(&result),
        fields(&[("Departure", departure)]),
        aligned([header].into_iter().chain(calibration.power.iter().map(power_row)).collect()),
        fields(&[("Detectable", smallest)]),
    ]
    .join("\n")
}

fn placebos(placebos: &Placebos, reps: usize) -> String {
    let Placebos { moved, count, effective_count, rate, rate_se, .. } = placebos;
    let mut text = format!(
        "{rate:.3} (standard error {rate_se:.3}) of {count} reject. Each is your own sample with {moved}, where it cannot matter"
    );
    if moved.ends_with("in time") && (*count < reps || 10 * effective_count < 9 * count) {
        text += &format!(
            ". Shifts are few, and neighbouring ones are alike: these are worth at most {effective_count} independent placebos"
        );
    }
    text
}

fn power_row(point: &PowerPoint) -> Vec<String> {
    let rates = [point.power, point.power_se, point.size_adjusted].map(|rate| format!("{rate:.3}"));
    [number(point.departure)].into_iter().chain(rates).collect()
}

fn size_verdict(calibration: &Calibration) -> &'static str {
    match calibration.verdict {
        SizeVerdict::Unclear => UNCLEAR,
        SizeVerdict::Holds => "the size holds",
        SizeVerdict::TooLarge => {
            "TOO LARGE: the test rejects a true null too often, so do not trust its rejections here"
        }
        _ => "TOO SMALL: the test rejects a true null too rarely, which costs it power",
    }
}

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
    let rows =
        [header.map(str::to_owned).to_vec()].into_iter().chain(calibration.terms.iter().map(coverage_row));
    let mut closing = vec![("Verdict", coverage_verdict(calibration))];
    if calibration.terms.iter().any(|term| term.along.is_some()) {
        let caveat = "a true curve with sharper turns than your fit would be covered less often";
        closing.push(("Note", caveat.to_owned()));
    }
    [heading(&calibration.setup), fields(&about), aligned(rows.collect()), fields(&closing)].join("\n")
}

fn coverage_row(term: &TermCoverage) -> Vec<String> {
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

fn coverage_verdict(calibration: &FitCalibration) -> String {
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

fn simulated_errors(deviation: f64) -> String {
    format!(
        "Their errors are new draws with standard deviation {}, such that a fit leaves residuals like yours",
        number(deviation)
    )
}
