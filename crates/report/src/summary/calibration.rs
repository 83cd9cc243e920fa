//! A test's calibration as plain text.

use varcoef_analysis::{Calibration, Placebos, PowerPoint, SizeVerdict};

use super::layout::{aligned, fields, number};
use super::{UNCLEAR, heading, setup, simulated_errors};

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
    result.push(("Verdict", verdict(calibration).to_owned()));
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
        aligned([header].into_iter().chain(calibration.power.iter().map(row)).collect()),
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

fn row(point: &PowerPoint) -> Vec<String> {
    let rates = [point.power, point.power_se, point.size_adjusted].map(|rate| format!("{rate:.3}"));
    [number(point.departure)].into_iter().chain(rates).collect()
}

fn verdict(calibration: &Calibration) -> &'static str {
    match calibration.verdict {
        SizeVerdict::Unclear => UNCLEAR,
        SizeVerdict::Holds => "the size holds",
        SizeVerdict::TooLarge => {
            "TOO LARGE: the test rejects a true null too often, so do not trust its rejections here"
        }
        _ => "TOO SMALL: the test rejects a true null too rarely, which costs it power",
    }
}
