//! What one panel of a fit holds, and the scales that show it.

use varcoef_analysis::{Curve, Distribution, Fit};

use crate::figure::axis::{Axis, span};

/// The terms whose level says little, so that their axis need not reach zero.
pub(super) const LEVELS: [&str; 2] = ["(intercept)", "(trend)"];

/// A band that is this many times as wide as its median does not stretch the axis any further.
const WIDEST_SHOWN: f64 = 2.5;

/// The share of a panel's height that its histogram takes.
const STRIP: f64 = 0.13;

pub(super) struct Panel {
    pub term: String,
    /// Whose curve it is, or where the other smoothing variable is held.
    pub subtitle: Option<String>,
    pub x_label: String,
    /// Each is a list of points by rising x; `None` breaks the line.
    pub lines: Vec<Vec<Option<Point>>>,
    pub bars: Vec<Bar>,
    /// `None` for a constant coefficient, which has no horizontal scale.
    x_range: Option<[f64; 2]>,
    /// The periods' places and names, where those are not numbers.
    periods: Vec<(f64, String)>,
}

#[derive(Clone, Copy)]
pub(super) struct Point {
    pub x: f64,
    pub y: f64,
    pub pointwise: Option<[f64; 2]>,
    pub whole_curve: Option<[f64; 2]>,
}

/// A bar of the histogram. The tallest has the height 1.
pub(super) struct Bar {
    pub sides: [f64; 2],
    pub height: f64,
}

impl Panel {
    pub fn of_constant(fit: &Fit, term: &str) -> Self {
        let pointwise = fit.intervals.get(term).copied();
        let point = Point { x: 0.0, y: fit.coefficients[term], pointwise, whole_curve: None };
        Self {
            term: term.to_owned(),
            subtitle: None,
            x_label: String::new(),
            lines: vec![vec![Some(point)]],
            bars: Vec::new(),
            x_range: None,
            periods: Vec::new(),
        }
    }

    /// Several `curves` have the same points, and are drawn without their bands.
    pub fn of_curves(
        fit: &Fit,
        subtitle: Option<String>,
        curves: &[&Curve],
        distribution: Option<&Distribution>,
    ) -> Self {
        let first = curves[0];
        let named = first.positions.iter().zip(&first.period);
        let mut periods: Vec<(f64, String)> =
            named.filter_map(|(&at, name)| Some((at, name.clone()?))).collect();
        periods.retain(|_| fit.setup.time.is_some() && first.period.iter().all(Option::is_some));
        let x_label = match &fit.setup.time {
            Some(time) if fit.moderators.is_empty() && !periods.is_empty() => time,
            _ => &first.along,
        };
        let calendar = numbered(&periods);
        periods.retain(|_| calendar.is_none());
        let place = |at: f64| calendar.map_or(at, |[origin, pace]| origin + pace * at);

        let lines = curves.iter().map(|curve| line(curve, curves.len() == 1, place)).collect();
        // Rows that are spread evenly over time are not worth a histogram.
        let mut bars = distribution.map_or_else(Vec::new, |distribution| bars(distribution, place));
        if bars.iter().all(|bar| bar.height > 1.0 - 1e-9) {
            bars.clear();
        }
        let places = first.positions.iter().map(|&at| place(at)).chain(bars.iter().flat_map(|bar| bar.sides));
        Self {
            term: first.term.clone(),
            subtitle,
            x_label: x_label.clone(),
            lines,
            x_range: span(places),
            bars,
            periods,
        }
    }

    /// Gives the `panels` one horizontal scale.
    pub fn align(panels: &mut [Self]) {
        let range = span(panels.iter().filter_map(|panel| panel.x_range).flatten());
        panels.iter_mut().for_each(|panel| panel.x_range = range);
    }

    pub fn points(&self) -> impl Iterator<Item = &Point> {
        self.lines.iter().flatten().flatten()
    }

    pub fn is_crowded(&self) -> bool {
        self.lines.len() > 1
    }

    pub fn x_axis(&self) -> Axis {
        match self.x_range {
            Some(range) if self.periods.is_empty() => Axis::tight(range.into_iter()),
            Some(range) => Axis::tight(range.into_iter()).with_ticks_among(self.periods.clone()),
            None => Axis::categories(vec![String::new()]),
        }
    }

    /// The heights that the axis must show. A few wild units, or a band that explodes, must not flatten the rest.
    fn heights(&self) -> Vec<f64> {
        let mut estimates: Vec<f64> = self.points().map(|point| point.y).collect();
        if self.is_crowded() {
            estimates.sort_by(f64::total_cmp);
            let cut = estimates.len() / 100;
            return estimates[cut..estimates.len() - cut].to_vec();
        }
        let outer = |point: &Point| point.whole_curve.or(point.pointwise);
        let mut widths: Vec<f64> =
            self.points().filter_map(outer).map(|[lower, upper]| upper - lower).collect();
        widths.sort_by(f64::total_cmp);
        let Some(median) = widths.get(widths.len() / 2) else { return estimates };
        let shown = |point: &Point| match outer(point) {
            Some([lower, upper]) if upper - lower <= WIDEST_SHOWN * median => vec![lower, point.y, upper],
            // An estimate this uncertain may be wild itself.
            Some([lower, upper]) if upper - lower > WIDEST_SHOWN.powi(2) * median => Vec::new(),
            _ => vec![point.y],
        };
        self.points().flat_map(shown).collect()
    }
}

/// The heights between which curves and bands are drawn.
#[derive(Clone, Copy)]
pub(super) struct Scale {
    pub low: f64,
    pub high: f64,
    /// The share of the panel's height, below `low`, that is kept for the histogram.
    pub strip: f64,
}

impl Scale {
    /// The scale that the `panels` share. That of a slope always reaches zero.
    pub fn of(panels: &[Panel]) -> Self {
        let [low, high] = span(panels.iter().flat_map(Panel::heights)).unwrap_or([0.0, 1.0]);
        let is_far_from_zero = low.max(-high) > (high - low) / 2.0;
        let strip = if panels.iter().all(|panel| panel.bars.is_empty()) { 0.0 } else { STRIP };
        match is_far_from_zero && panels.iter().all(|panel| LEVELS.contains(&panel.term.as_str())) {
            true => Self { low, high, strip },
            false => Self { low: low.min(0.0), high: high.max(0.0), strip },
        }
    }

    pub fn holds(&self, y: f64) -> bool {
        (self.low..=self.high).contains(&y)
    }

    /// Whether some of the `panel` lies outside it.
    pub fn cuts(&self, panel: &Panel) -> bool {
        let heights =
            |point: &Point| point.pointwise.into_iter().chain(point.whole_curve).flatten().chain([point.y]);
        !panel.points().flat_map(heights).all(|y| self.holds(y))
    }
}

fn line(curve: &Curve, has_bands: bool, place: impl Fn(f64) -> f64) -> Vec<Option<Point>> {
    let mut order: Vec<usize> = (0..curve.positions.len()).collect();
    order.sort_by(|&a, &b| curve.positions[a].total_cmp(&curve.positions[b]));
    let point = |k: usize| {
        let ends = |lower: &[Option<f64>], upper: &[Option<f64>]| {
            Some([(*lower.get(k)?)?, (*upper.get(k)?)?]).filter(|_| has_bands)
        };
        Some(Point {
            x: place(curve.positions[k]),
            y: curve.estimate[k]?,
            pointwise: ends(&curve.lower, &curve.upper),
            whole_curve: ends(&curve.band_lower, &curve.band_upper),
        })
    };
    order.into_iter().map(point).collect()
}

fn bars(distribution: &Distribution, place: impl Fn(f64) -> f64) -> Vec<Bar> {
    let bins = distribution.edges.windows(2).zip(&distribution.rows).filter(|(edges, _)| edges[0] < edges[1]);
    let bar = |(edges, &rows): (&[f64], &usize)| Bar {
        sides: [place(edges[0]), place(edges[1])],
        height: rows as f64 / (edges[1] - edges[0]),
    };
    let mut bars: Vec<Bar> = bins.map(bar).collect();
    let tallest = bars.iter().map(|bar| bar.height).fold(f64::MIN_POSITIVE, f64::max);
    bars.iter_mut().for_each(|bar| bar.height /= tallest);
    bars
}

/// The origin and the pace of the line that takes t/T to the periods' names, if those are numbers on one, as years are.
fn numbered(periods: &[(f64, String)]) -> Option<[f64; 2]> {
    let number = |(at, name): &(f64, String)| Some((*at, name.parse::<f64>().ok()?));
    let numbers: Vec<(f64, f64)> = periods.iter().map(number).collect::<Option<_>>()?;
    let (first, last) = numbers.first().zip(numbers.last())?;
    let pace = (last.1 - first.1) / (last.0 - first.0);
    let origin = first.1 - pace * first.0;
    let is_on_line = |(at, number): &(f64, f64)| (origin + pace * at - number).abs() < 1e-6 * pace;
    numbers.iter().all(is_on_line).then_some([origin, pace])
}

#[test]
fn a_band_that_explodes_is_cut_and_a_slopes_axis_reaches_zero() {
    let point = |(x, reach): (u8, f64)| {
        Some(Point { x: x.into(), y: 10.0, pointwise: Some([10.0 - reach, 10.0 + reach]), whole_curve: None })
    };
    let panel = |term: &str| Panel {
        term: term.to_owned(),
        subtitle: None,
        x_label: "z".to_owned(),
        lines: vec![(0..).zip([900.0, 2.0, 1.0, 1.0, 1.0]).map(point).collect()],
        bars: Vec::new(),
        x_range: None,
        periods: Vec::new(),
    };
    let [slope, level] = ["x", "(intercept)"].map(|term| Scale::of(&[panel(term)]));
    assert_eq!([slope.low, slope.high, level.low], [0.0, 12.0, 8.0]);
    assert!(slope.cuts(&panel("x")));
}
