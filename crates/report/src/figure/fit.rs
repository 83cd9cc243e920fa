//! A fit: a panel for each curve, with its bands, its linear counterpart, a line at zero and the distribution of the rows, and one
//! panel for the constant coefficients.

use std::collections::{BTreeMap, HashSet};

use serde::{Deserialize, Serialize};
use varcoef_analysis::{Curve, Distribution, Fit, Names, Point};
use varcoef_data::Times;
use varcoef_runner::Diagnostic;

use super::axis::{Axis, span, text_width};
use super::{BLUE, Colour, Figure, FigurePanel, MUTED, ORANGE, Style, stretches};
use crate::labels::{grouped_by, percent};
use crate::summary::fit::{along, is_level, label};

const ESTIMATE: Style = Style::line(Colour(0, 58, 102), 6);
const ONE_OF_MANY: Style = Style::line(BLUE, 2).faint(0.35);
/// The two bands differ in shade and in outline, so that they can be told apart in grey.
const POINTWISE: Style = Style::area(Colour(141, 187, 220));
const WHOLE_CURVE: Style = Style::area(Colour(223, 236, 246));
const WHOLE_CURVE_EDGE: Style = Style::line(BLUE, 3).dashed([16, 10]);
const LINEAR: Style = Style::line(ORANGE, 4).dashed([26, 12]);
const ROWS: Style = Style::area(Colour(195, 195, 195));
const TREATED: Style = Style::area(Colour(95, 95, 95));

/// With more units than this, their curves share a panel for each term, without bands.
const MOST_UNITS_APART: usize = 12;

/// Fewer points than this are too far apart to be joined.
const FEWEST_JOINED: usize = 6;

/// A band that is this many times as wide as its median does not stretch the axis any further.
const WIDEST_SHOWN: f64 = 2.5;

/// The share of a panel's height that its histogram takes.
const STRIP: f64 = 0.13;

/// All that can be plotted of a fit. Python and R keep it with a result, to choose terms and units later.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FitPlot {
    response: String,
    confidence: f64,
    curves: Vec<Trace>,
    /// Whether each curve comes at several values of a second smoothing variable.
    is_sliced: bool,
    /// Each constant coefficient's term, estimate and interval.
    constants: Vec<(String, f64, Option<[f64; 2]>)>,
    controls: Vec<String>,
    /// What each term is called.
    titles: BTreeMap<String, String>,
}

/// One curve, on the scale that its panel shows. Times are in years with decimals.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Trace {
    term: String,
    unit: Option<String>,
    /// Where the other smoothing variables are held, in words.
    held: Option<String>,
    x_label: String,
    /// By rising x.
    points: Vec<TracePoint>,
    /// Whether the points lie close enough along one variable to be joined.
    is_joined: bool,
    /// The times that have names.
    periods: Vec<(f64, String)>,
    /// A factor's levels.
    levels: Vec<String>,
    /// Whether it is shown less its mean.
    is_relative: bool,
    /// The edges of the histogram's bins, and their heights, of which the largest is 1.
    edges: Vec<f64>,
    heights: Vec<f64>,
    /// For a dummy, the part of each height in which it is 1.
    treated: Vec<f64>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct TracePoint {
    x: f64,
    y: Option<f64>,
    pointwise: Option<[f64; 2]>,
    whole_curve: Option<[f64; 2]>,
    linear: Option<f64>,
}

impl FitPlot {
    /// From the fit's [whole curves](Fit::whole_curves), or its slices if it has any.
    pub fn new(fit: &Fit) -> Self {
        let whole = |curve: &Curve| {
            Trace::new(fit, curve, fit.distributions.iter().find(|own| own.variable == curve.along))
        };
        let sliced = fit.slices.iter().flat_map(|slice| {
            slice.curves.iter().map(|curve| Trace::new(fit, curve, slice.distribution.as_ref()))
        });
        let constant =
            |(term, &estimate): (&String, &f64)| (term.clone(), estimate, fit.intervals.get(term).copied());
        let title = |term: &String| match is_level(term)
            && !fit.coefficients.contains_key(term)
            && !fit.labels.contains_key(term)
        {
            true => (term.clone(), format!("Own effect of {}", along(fit))),
            false => (term.clone(), label(fit, term)),
        };
        Self {
            titles: fit
                .coefficients
                .keys()
                .chain(fit.curves.iter().map(|curve| &curve.term))
                .map(title)
                .collect(),
            response: label(fit, &fit.setup.response),
            confidence: fit.confidence,
            curves: if fit.slices.is_empty() {
                fit.whole_curves.iter().map(whole).collect()
            } else {
                sliced.collect()
            },
            is_sliced: !fit.slices.is_empty(),
            constants: fit.coefficients.iter().map(constant).collect(),
            controls: fit.controls.clone(),
        }
    }

    /// The figure of these `terms` and `units`. Without any, it has all the units, and all the terms but the controls
    /// and the intercept.
    pub fn figure(&self, terms: &[String], units: &[String]) -> Result<Figure, Diagnostic> {
        let known_units = || self.curves.iter().filter_map(|curve| curve.unit.as_deref());
        if let Some(unit) = units.iter().find(|unit| known_units().all(|known| known != *unit)) {
            return Err(Diagnostic::unknown("unit", unit, known_units()).about("unit"));
        }
        let terms = self.chosen(terms)?;
        let is_wanted =
            |curve: &&Trace| units.is_empty() || curve.unit.iter().any(|unit| units.contains(unit));
        let of_term = |&term| self.curves.iter().filter(move |curve| curve.term == term);
        let curves: Vec<&Trace> = terms.iter().flat_map(of_term).filter(is_wanted).collect();
        let constants: Vec<_> = terms
            .iter()
            .filter_map(|term| self.constants.iter().find(|own| own.0 == *term))
            .map(|(term, estimate, ends)| (self.titles[term].clone(), *estimate, *ends))
            .collect();
        let is_crowded =
            curves.iter().map(|curve| &curve.unit).collect::<HashSet<_>>().len() > MOST_UNITS_APART;
        // The panels of a group share their axes, and differ in where a second smoothing variable is held.
        let groups: Vec<Vec<Vec<&Trace>>> = grouped_by(curves.iter().copied(), |curve| {
            (&curve.term, &curve.x_label, if is_crowded { &None } else { &curve.unit })
        })
        .into_iter()
        .map(|group| grouped_by(group, |curve| &curve.held))
        .collect();
        let columns = match groups.iter().map(Vec::len).max() {
            Some(widest) if self.is_sliced => widest,
            _ => Figure::usual_columns(groups.len() + usize::from(!constants.is_empty())),
        };
        let width = Figure::panel_width(columns);
        let (mut panels, mut cells, mut is_cut) = (Vec::new(), Vec::new(), false);
        let cells_of_group = if self.is_sliced { columns } else { 1 };
        for (position, group) in groups.iter().enumerate() {
            cells.extend((position * cells_of_group..).take(group.len()));
            // A figure of one term names it on its vertical axis.
            let title = if terms.len() == 1 { "" } else { &self.titles[&group[0][0].term] };
            panels.extend(group_panels(group, title, width, &mut is_cut));
        }
        let label = format!("Effect on {}", self.response);
        if !constants.is_empty() {
            let title = format!("Constants, with {}% intervals", percent(self.confidence));
            cells.push(groups.len() * cells_of_group);
            panels.push(FigurePanel::of_intervals([&title, &label], constants, &[0.0], width));
        }
        let mut figure =
            Figure::new(panels, columns, "", "").with_height([900, 760, 680][columns.min(3) - 1]);
        figure.rows = cells.last().map_or(1, |last| last / columns + 1);
        figure.panels.iter_mut().zip(cells).for_each(|(panel, cell)| panel.cell = cell);
        if curves.is_empty() {
            return Ok(figure);
        }
        let label = match terms[..] {
            [term] if is_level(term) && curves[0].is_relative => format!("{}, less its mean", self.response),
            [term] if is_level(term) => self.response.clone(),
            [term] => format!("Effect of {} on {}", self.titles[term], self.response),
            _ => label,
        };
        // A label that two lines as long as the figure is high cannot hold goes below it.
        (figure.y_label, figure.note) =
            match text_width(&label) * 2 / 3 < figure.rows as u32 * figure.panel_height {
                true => (label, String::new()),
                false => ("Effect".to_owned(), format!("{label}. ")),
            };
        figure.note += if is_cut { "What runs past a panel's edge is cut off." } else { "" };
        Ok(figure.with_legend(None, self.legend(&curves, is_crowded)))
    }

    fn chosen<'a>(&'a self, terms: &'a [String]) -> Result<Vec<&'a str>, Diagnostic> {
        let constants = self.constants.iter().map(|constant| &*constant.0);
        let all = self.curves.iter().map(|curve| &*curve.term).chain(constants);
        let named = |name: &'a String| {
            // A factor's name stands for all its dummies.
            let is_meant = |term: &&str| {
                term == name
                    || name == "intercept" && is_level(term)
                    || Names::parts_of_dummy(term).is_some_and(|(factor, _)| factor == name)
            };
            match Vec::from_iter(all.clone().filter(is_meant)) {
                none if none.is_empty() => Err(Diagnostic::unknown("term", name, all.clone()).about("terms")),
                meant => Ok(meant),
            }
        };
        let is_usual = |term: &&str| !is_level(term) && self.controls.iter().all(|control| control != term);
        let choices = [
            terms.iter().map(named).collect::<Result<Vec<_>, _>>()?.concat(),
            all.clone().filter(is_usual).collect(),
            self.curves.iter().map(|curve| &*curve.term).collect(),
            all.collect(),
        ];
        let chosen: Vec<&str> =
            choices.into_iter().find(|choice: &Vec<_>| !choice.is_empty()).unwrap_or_default();
        Ok(grouped_by(chosen, |term| *term).into_iter().map(|same| same[0]).collect())
    }

    /// It names only the marks that the panels have.
    fn legend(&self, curves: &[&Trace], is_crowded: bool) -> Vec<(String, Vec<Style>)> {
        let has = |band: fn(&TracePoint) -> Option<[f64; 2]>| {
            !is_crowded && curves.iter().flat_map(|curve| &curve.points).any(|point| band(point).is_some())
        };
        let percent = percent(self.confidence);
        let linear = if curves.iter().all(|curve| is_level(&curve.term)) {
            "Linear fit"
        } else {
            "Linear interaction"
        };
        let counted: Vec<_> = curves.iter().filter(|curve| !curve.edges.is_empty()).collect();
        let are_split = counted.iter().all(|curve| !curve.treated.is_empty());
        let entries = [
            (!is_crowded, "Estimate".to_owned(), vec![ESTIMATE]),
            (is_crowded, "One unit's estimate".to_owned(), vec![ONE_OF_MANY]),
            (has(|point| point.pointwise), format!("{percent}% pointwise"), vec![POINTWISE]),
            (
                has(|point| point.whole_curve),
                format!("{percent}% whole curve"),
                vec![WHOLE_CURVE, WHOLE_CURVE_EDGE],
            ),
            (has(|point| point.linear.map(|y| [y; 2])), linear.to_owned(), vec![LINEAR]),
            (
                !counted.is_empty(),
                if are_split { "Untreated" } else { "Observations" }.to_owned(),
                vec![ROWS],
            ),
            (counted.iter().any(|curve| !curve.treated.is_empty()), "Treated".to_owned(), vec![TREATED]),
        ];
        entries.into_iter().filter(|entry| entry.0).map(|(_, label, styles)| (label, styles)).collect()
    }
}

impl Trace {
    fn new(fit: &Fit, curve: &Curve, distribution: Option<&Distribution>) -> Self {
        let mut order: Vec<usize> = (0..curve.positions.len()).collect();
        order.sort_by(|&a, &b| curve.positions[a].total_cmp(&curve.positions[b]));
        let dated = |&k: &usize| {
            let label = curve.period.get(k)?.as_ref()?;
            Some((curve.positions[k], Times::position_of(label)?, label.clone()))
        };
        let mut dated: Vec<(f64, f64, String)> = order.iter().filter_map(dated).collect();
        dated.dedup_by_key(|period| period.0);
        // A smoothing variable that holds dates is in years already. A curve over time runs along t/T.
        let is_over_time = fit.moderators.is_empty();
        if is_over_time && dated.len() < 2 {
            dated.clear();
        }
        let place = |at: f64| {
            if !is_over_time || dated.is_empty() {
                return at;
            }
            let next = dated.partition_point(|period| period.0 < at).clamp(1, dated.len() - 1);
            let ((from, start, _), (to, end, _)) = (&dated[next - 1], &dated[next]);
            start + (end - start) * (at - from) / (to - from)
        };
        let point = |&k: &usize| {
            let ends =
                |lower: &[Option<f64>], upper: &[Option<f64>]| Some([(*lower.get(k)?)?, (*upper.get(k)?)?]);
            TracePoint {
                x: place(curve.positions[k]),
                y: curve.estimate[k],
                pointwise: ends(&curve.lower, &curve.upper),
                whole_curve: ends(&curve.band_lower, &curve.band_upper),
                linear: curve.linear.get(k).copied(),
            }
        };
        let held = match &curve.at[0] {
            Point::Several(values) => {
                fit.moderators.iter().zip(values).filter(|(name, _)| **name != curve.along).collect()
            }
            _ => Vec::new(),
        };
        let held: Vec<String> = held
            .into_iter()
            .map(|(name, &value)| format!("{} = {}", label(fit, name), rounded(value)))
            .collect();
        let levels: Vec<String> =
            curve.at.iter().filter(|point| matches!(point, Point::Level(_))).map(Point::to_string).collect();
        let most = distribution.and_then(|own| own.rows.iter().max()).map_or(1.0, |&most| most as f64);
        let heights =
            |rows: Option<&Vec<usize>>| rows.into_iter().flatten().map(|&rows| rows as f64 / most).collect();
        let time = if is_over_time && !dated.is_empty() { fit.setup.time.as_ref() } else { None };
        Self {
            term: curve.term.clone(),
            unit: curve.unit.clone(),
            held: (!held.is_empty()).then(|| format!("at {}", held.join(", "))),
            x_label: label(fit, time.unwrap_or(&curve.along)),
            points: order.iter().map(point).collect(),
            is_joined: levels.is_empty() && order.len() >= FEWEST_JOINED,
            levels,
            is_relative: curve.is_relative,
            edges: distribution.map(|own| own.edges.clone()).unwrap_or_default(),
            heights: heights(distribution.map(|own| &own.rows)),
            treated: heights(distribution.and_then(|own| own.treated.get(&curve.term))),
            periods: dated.iter().map(|(_, year, label)| (*year, label.clone())).collect(),
        }
    }

    /// The `part` of each point, with a break after it unless the points are joined.
    fn along<T>(&self, part: fn(&TracePoint) -> Option<T>) -> impl Iterator<Item = Option<(f64, T)>> {
        let with_break = move |point: &TracePoint| [part(point).map(|part| (point.x, part)), None];
        self.points
            .iter()
            .flat_map(move |point| with_break(point).into_iter().take(2 - usize::from(self.is_joined)))
    }

    fn add_bands(&self, panel: &mut FigurePanel) {
        panel.add_band(WHOLE_CURVE, self.along(|point| point.whole_curve));
        for stretch in stretches(self.along(|point| point.whole_curve)) {
            match stretch[..] {
                [(x, ends)] => panel.add(WHOLE_CURVE_EDGE, ends.map(|y| (x, y))),
                _ => (0..2).for_each(|side| {
                    panel.add(WHOLE_CURVE_EDGE, stretch.iter().map(|(x, ends)| (*x, ends[side])))
                }),
            }
        }
        panel.add_band(POINTWISE, self.along(|point| point.pointwise));
    }
}

/// A panel for each list of curves in the `group`, on shared axes. `is_cut` is set if some mark does not fit.
fn group_panels(group: &[Vec<&Trace>], title: &str, width: u32, is_cut: &mut bool) -> Vec<FigurePanel> {
    let (first, all) = (group[0][0], || group.iter().flatten());
    let ends =
        span(all().flat_map(|curve| curve.points.iter().map(|point| point.x).chain(curve.edges.clone())));
    let x = match (&first.levels[..], &first.periods[..]) {
        ([], []) => Axis::tight(ends).thinned_to(width),
        ([], periods) => Axis::calendar(ends, periods).thinned_to(width),
        (levels, _) => Axis::categories(levels.to_vec()),
    };
    let shown = shown_range(group);
    let mut y = Axis::tight(shown);
    let strip =
        if all().all(|curve| curve.edges.is_empty()) { 0.0 } else { y.length() * STRIP / (1.0 - STRIP) };
    y.limits[0] -= strip;
    let panel = |curves: &Vec<&Trace>| {
        let (own, is_alone) = (curves[0], curves.len() == 1);
        let mut panel = FigurePanel::new(title, &own.x_label, x.clone(), y.clone());
        let whose = if is_alone { own.unit.clone() } else { None };
        let relative = (own.is_relative && !(title.is_empty() && is_level(&own.term)))
            .then(|| "less its mean".to_owned());
        panel.subtitle = [whose, own.held.clone(), relative]
            .into_iter()
            .flatten()
            .reduce(|all, next| format!("{all}, {next}"));
        if is_alone {
            own.add_bands(&mut panel);
        }
        if (shown[0]..=shown[1]).contains(&0.0) {
            panel.add_level(Style::line(MUTED, 3), 0.0);
        }
        if is_alone {
            panel.add_line(LINEAR, own.points.iter().map(|point| Some((point.x, point.linear?))));
        }
        for curve in curves {
            panel.add_line(if is_alone { ESTIMATE } else { ONE_OF_MANY }, curve.along(|point| point.y));
        }
        *is_cut |= panel.layers.iter().flat_map(|layer| &layer.y).any(|y| !(shown[0]..=shown[1]).contains(y));
        panel.layers = panel.layers.iter().flat_map(|layer| layer.clipped(shown)).collect();
        // One row among thousands must still leave a mark.
        let top = |&height: &f64| y.limits[0] + if height > 0.0 { strip * height.max(0.06) } else { 0.0 };
        for (style, heights) in
            [(ROWS, &own.heights), (TREATED, &own.treated)].into_iter().filter(|own| !own.1.is_empty())
        {
            panel.add_histogram(style, &own.edges, y.limits[0], heights.iter().map(top));
        }
        panel
    };
    group.iter().map(panel).collect()
}

/// The heights between which a group's curves and bands are drawn. Those of a slope always reach zero.
fn shown_range(group: &[Vec<&Trace>]) -> [f64; 2] {
    let [low, high] = span(group.iter().flat_map(|curves| heights_to_show(curves)));
    let is_far_from_zero = low.max(-high) > (high - low) / 2.0;
    if is_far_from_zero && is_level(&group[0][0].term) { [low, high] } else { [low.min(0.0), high.max(0.0)] }
}

/// A few wild units, or a band that explodes, must not flatten the rest of a panel.
fn heights_to_show(curves: &[&Trace]) -> Vec<f64> {
    let points = || curves.iter().flat_map(|curve| &curve.points);
    let mut estimates: Vec<f64> = points().filter_map(|point| point.y).collect();
    if curves.len() > 1 {
        estimates.sort_by(f64::total_cmp);
        let cut = estimates.len() / 100;
        return estimates[cut..estimates.len() - cut].to_vec();
    }
    let outer = |point: &TracePoint| point.whole_curve.or(point.pointwise);
    let mut widths: Vec<f64> = points().filter_map(outer).map(|[lower, upper]| upper - lower).collect();
    widths.sort_by(f64::total_cmp);
    let Some(median) = widths.get(widths.len() / 2) else { return estimates };
    let shown = |point: &TracePoint| match outer(point) {
        Some([lower, upper]) if upper - lower <= WIDEST_SHOWN * median => {
            [Some(lower), point.linear, Some(upper)]
        }
        // An estimate this uncertain may be wild itself.
        Some([lower, upper]) if upper - lower > WIDEST_SHOWN.powi(2) * median => [None; 3],
        _ => [None, point.y, None],
    };
    points().flat_map(shown).flatten().collect()
}

/// Three significant digits, or all that come before the point.
fn rounded(value: f64) -> String {
    let decimals = if value.fract() == 0.0 { 0.0 } else { 2.0 - value.abs().log10().floor() };
    format!("{value:.*}", decimals.max(0.0) as usize)
}

#[test]
fn a_band_that_explodes_is_cut_and_a_slopes_axis_reaches_zero() {
    let point = |(x, reach): (u8, f64)| TracePoint {
        x: x.into(),
        y: Some(10.0),
        pointwise: Some([10.0 - reach, 10.0 + reach]),
        whole_curve: None,
        linear: None,
    };
    let points: Vec<TracePoint> = (0..).zip([900.0, 2.0, 1.0, 1.0, 1.0]).map(point).collect();
    let [slope, level] = ["x", "(intercept)"].map(|term| Trace {
        term: term.to_owned(),
        points: points.clone(),
        ..Trace::default()
    });
    assert_eq!([shown_range(&[vec![&slope]]), shown_range(&[vec![&level]])], [[0.0, 12.0], [8.0, 12.0]]);
    let mut is_cut = false;
    group_panels(&[vec![&slope]], "", 1000, &mut is_cut);
    assert!(is_cut);
}
