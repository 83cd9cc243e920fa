//! Figures that hold a result against a reference: a statistic against its draws, power and coverage against their
//! nominal levels, and a replication against the published table.

use varcoef_analysis::{Calibration, FitCalibration, TermCoverage, TestReport};
use varcoef_runner::{Experiment, Results, Row};

use super::axis::{Axis, span};
use super::{BLUE, Colour, Figure, FigurePanel, Layer, MUTED, ORANGE, REFERENCE, Style, rectangle};
use crate::labels::{groups, has_only_rates, joined, percent, pick};

const BINS: usize = 30;

const RATE: Style = Style::line(BLUE, 5);
const MARGIN: Style = Style::area(BLUE).faint(0.2);
const MARGIN_LABEL: &str = "2 Monte Carlo standard errors";
const AGREEMENT: Style = Style::area(Colour(227, 232, 236));

/// Two standard errors either side of a rate.
fn around(rate: f64, error: f64) -> [f64; 2] {
    [-2.0, 2.0].map(|side| (rate + side * error).clamp(0.0, 1.0))
}

impl Figure {
    /// A test's statistic among its bootstrap draws.
    pub fn of_test(test: &TestReport) -> Self {
        let draws = &test.bootstrap_statistics;
        let [low, high] = span(draws.iter().copied());
        let edges: Vec<f64> = (0..=BINS).map(|bin| low + (high - low) * bin as f64 / BINS as f64).collect();
        let mut counts = [0.0; BINS];
        draws.iter().for_each(|draw| counts[edges[1..BINS].partition_point(|edge| edge <= draw)] += 1.0);
        let title = format!("{}: p-value {:.4}", test.setup.method, test.p_value);
        let x = Axis::tight([low, high, test.statistic]).thinned_to(Self::panel_width(1));
        let mut panel =
            FigurePanel::new(&title, "Statistic", x, Axis::tight(counts.into_iter().chain([0.0])));
        let (bars, found) = (Style::area(BLUE).faint(0.5), Style::line(ORANGE, 5));
        panel.add_histogram(bars, &edges, 0.0, counts.into_iter());
        panel.add_upright(found, test.statistic);
        let under_null = format!("{} draws under the null", draws.len());
        let legend = [(&*under_null, vec![bars]), ("On the data", vec![found])];
        Self::new(vec![panel], 1, "Draws", "").with_height(900).with_legend(None, legend)
    }

    /// A test's power curve.
    pub fn of_power(calibration: &Calibration) -> Self {
        let points = || calibration.power.iter();
        let title = format!(
            "{}: rejects a true null {:.1}% of the time",
            calibration.setup.method,
            100.0 * calibration.size
        );
        let x = Axis::tight(points().map(|point| point.departure)).thinned_to(Self::panel_width(1));
        let mut panel = FigurePanel::new(&title, "Size of the departure", x, Axis::tight([0.0, 1.0]));
        let adjusted = Style::line(ORANGE, 4).dashed([22, 12]);
        panel.add_band(
            MARGIN,
            points().map(|point| Some((point.departure, around(point.power, point.power_se)))),
        );
        [calibration.level, 0.8].into_iter().for_each(|y| panel.add_level(REFERENCE, y));
        panel.add_line(RATE, points().map(|point| Some((point.departure, point.power))));
        panel.add_line(adjusted, points().map(|point| Some((point.departure, point.size_adjusted))));
        let levels = format!("{}% and 80%", percent(calibration.level));
        let legend =
            [("Power", RATE), (MARGIN_LABEL, MARGIN), ("Size-adjusted", adjusted), (&levels, REFERENCE)];
        Self::new(vec![panel], 1, "Rejection rate", &format!("Departure: {}.", calibration.departure))
            .with_height(900)
            .with_legend(None, legend.map(|(label, style)| (label, vec![style])))
    }

    /// An estimator's coverage: a panel for each curve, and one for the constant coefficients.
    pub fn of_coverage(calibration: &FitCalibration) -> Self {
        let (nominal, samples) = (calibration.confidence, (calibration.reps - calibration.failed) as f64);
        let (curves, constants): (Vec<_>, Vec<_>) =
            calibration.terms.iter().partition(|term| term.along.is_some());
        let columns = Self::usual_columns(curves.len() + usize::from(!constants.is_empty()));
        let width = Self::panel_width(columns);
        // On a narrow scale, Monte Carlo noise would look like a failure.
        let lowest = (nominal - 0.25).max(0.0);
        let of_curve = |term: &&TermCoverage| {
            let mut points: Vec<_> = term.at.iter().copied().zip(term.coverage_at.iter().copied()).collect();
            points.sort_by(|a, b| a.0.total_cmp(&b.0));
            let margin = |rate: f64| around(rate, (rate * (1.0 - rate) / samples).sqrt());
            let heights = term.coverage_at.iter().flatten().flat_map(|&rate| margin(rate));
            let y = Axis::tight(heights.chain([lowest, 1.0]));
            let x = Axis::tight(term.at.iter().copied()).thinned_to(width);
            let mut panel = FigurePanel::new(&term.term, term.along.as_deref().unwrap_or_default(), x, y);
            panel.add_band(MARGIN, points.iter().map(|&(x, rate)| Some((x, margin(rate?)))));
            panel.add_level(REFERENCE, nominal);
            panel.add_line(RATE, points.iter().map(|&(x, rate)| Some((x, rate?))));
            panel
        };
        let mut panels: Vec<FigurePanel> = curves.iter().map(of_curve).collect();
        if !constants.is_empty() {
            let row = |term: &TermCoverage| {
                (term.term.clone(), term.coverage, Some(around(term.coverage, term.coverage_se)))
            };
            let rows = constants.into_iter().map(row).collect();
            panels.push(FigurePanel::of_intervals(
                ["Constant coefficients", "Coverage"],
                rows,
                &[nominal, lowest, 1.0],
                width,
            ));
        }
        let note = format!("In {samples} samples, with {MARGIN_LABEL} either side.");
        Self::new(panels, columns, if curves.is_empty() { "" } else { "Pointwise coverage" }, &note)
            .with_height(700)
            .with_legend(None, [(format!("Nominal, {}%", percent(nominal)), vec![REFERENCE])])
    }

    /// An experiment's entries against the published ones, or if there are none each with its Monte Carlo error.
    pub fn of_replication(experiment: &Experiment, results: &Results) -> Self {
        Self::of_comparison(experiment, results).unwrap_or_else(|| {
            let rows: Vec<&Row> = results.rows.iter().collect();
            let varies = |key: &usize| rows.len() == 1 || groups(&rows, &[*key]).len() > 1;
            let keys: Vec<usize> = (0..experiment.keys().len()).filter(varies).collect();
            let entry = |row: &&Row| {
                let estimate = row.estimate?;
                let ends = row.mc_se.map(|error| [estimate - 2.0 * error, estimate + 2.0 * error]);
                Some((joined(experiment, &keys, &pick(row, &keys)), estimate, ends))
            };
            let entries = rows.iter().filter_map(entry).collect();
            let panel = FigurePanel::of_intervals(
                [experiment.name(), "Estimate"],
                entries,
                &[],
                Self::panel_width(1),
            );
            Self::new(vec![panel], 1, "", &format!("Lines span {MARGIN_LABEL} either side."))
                .with_height(620)
                .plain()
        })
    }

    /// Ours against the published values. `None` if no entry has both.
    pub(crate) fn of_comparison(experiment: &Experiment, results: &Results) -> Option<Self> {
        // A class has no place on the axis, and a share is not decided at 5%.
        let is_point =
            |row: &&Row| row.agrees().is_some() && row.published_class.is_none() && !row.is_share();

        let entries: Vec<(&Row, (f64, f64))> = results
            .rows
            .iter()
            .filter(is_point)
            .filter_map(|row| Some((row, row.published.zip(row.estimate)?)))
            .collect();
        let [low, high] = span(entries.iter().flat_map(|(_, (published, ours))| [*published, *ours]));
        let are_p_values = experiment.is_observed() && low >= 0.0 && high <= 1.0;
        let top = [0.25, 0.5].into_iter().find(|&top| high <= top).unwrap_or(1.0);
        let axis = match has_only_rates(experiment) || are_p_values {
            true => Axis::arcsine(top),
            false => Axis::tight([low.min(0.0), high]),
        };
        let verdict = experiment.assess(results).first()?.verdict;
        let scope = if results.as_specified { "" } else { ", on this trial run alone" };
        let title =
            experiment.name().to_owned() + &verdict.map_or(String::new(), |own| format!(": {own}{scope}"));
        let mut panel = FigurePanel::new(&title, "Published", axis.clone(), axis);
        let [start, end] = panel.x.limits;
        let note = if has_only_rates(experiment) {
            // On this scale a rate's standard error is 1 / (2 √R).
            let their_variance = experiment.published_reps().map_or(0.0, |reps| 1.0 / reps as f64);
            let reach = (1.5 * (1.0 / results.reps as f64 + their_variance).sqrt()).min(end - start);
            let lower = [(start, start), (start + reach, start), (end, end - reach)];
            let upper = [(end, end), (end - reach, end), (start, start + reach)];
            panel.layers.push(Layer::new(AGREEMENT, lower.into_iter().chain(upper)));
            "Each dot is an entry, on the arcsine scale. The band spans three standard errors of the difference."
        } else if are_p_values {
            [[0.0, 0.05], [0.05, top]]
                .into_iter()
                .for_each(|side| panel.add(AGREEMENT, rectangle(side, side)));
            "Each dot is a p-value, on the arcsine scale. In the shaded squares both lead to the same decision at 5%."
        } else {
            for &(row, (published, ours)) in &entries {
                let Some(z) = row.z.filter(|z| *z != 0.0) else { continue };
                let ends = [-3.0, 3.0].map(|side| (ours + side * (ours - published) / z).clamp(start, end));
                panel.add(Style::line(MUTED, 2), ends.map(|y| (published, y)));
            }
            "Each dot is an entry. Its bar spans three standard errors of the difference."
        };
        panel.layers.push(Layer::new(Style::line(MUTED, 2), [(start, start), (end, end)]));
        let keys: Vec<usize> = (0..experiment.keys().len()).collect();
        let mut legend = Vec::new();
        for (label, kind, style) in [
            ("Agrees", (true, true), Style::dots(BLUE, 18).faint(0.6)),
            ("Differs", (false, true), Style::rings(ORANGE, 18)),
            ("Agrees, not informative", (true, false), Style::dots(MUTED, 18).faint(0.6)),
            ("Differs, not informative", (false, false), Style::rings(MUTED, 18)),
        ] {
            let own =
                entries.iter().filter(|(row, _)| (row.agrees() == Some(true), row.is_informative()) == kind);
            let name = |(row, (published, ours)): &(&Row, (f64, f64))| {
                format!("{}: ours {ours}, published {published}", joined(experiment, &keys, &row.key))
            };
            let names: Vec<String> = own.clone().map(name).collect();
            if !names.is_empty() {
                let positions = own.map(|(_, (x, y))| (panel.x.position(*x), panel.y.position(*y)));
                panel.layers.push(Layer { names, ..Layer::new(style, positions) });
                legend.push((label, vec![style]));
            }
        }
        (!entries.is_empty())
            .then(|| Self::new(vec![panel], 1, "Ours", note).with_height(1300).with_legend(None, legend))
    }
}
