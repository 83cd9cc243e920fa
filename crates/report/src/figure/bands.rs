//! Curves with bands, each panel on its own scale: a fit, a power curve, or an experiment's estimates.

use plotters::element::DashedPathElement;
use plotters::prelude::*;
use varcoef_analysis::{Calibration, Curve, Fit, FitCalibration, TermCoverage};
use varcoef_runner::{Results, Row};

use super::axis::Axis;
use super::page::{Grid, frame};
use super::{Chart, Drawn, Plot, style};

/// With more units than this, their curves share a panel for each term, without bands.
const MOST_UNITS_APART: usize = 12;

struct Panel {
    title: String,
    x_label: String,
    /// Each is a list of points by rising x; `None` breaks the line.
    lines: Vec<Vec<Option<Point>>>,
    /// Heights of dashed lines across the panel.
    references: Vec<f64>,
}

#[derive(Clone, Copy)]
struct Point {
    x: f64,
    y: f64,
    ends: Option<[f64; 2]>,
}

pub(crate) fn of_fit(fit: &Fit) -> Drawn<String> {
    let line = |curve: &Curve| {
        let mut order: Vec<usize> = (0..curve.positions.len()).collect();
        order.sort_by(|&a, &b| curve.positions[a].total_cmp(&curve.positions[b]));
        let time = |k: usize| curve.period.get(k)?.as_ref()?.parse::<f64>().ok();
        let is_dated = order.iter().all(|&k| time(k).is_some());
        let point = |k: usize| {
            let ends = curve.lower[k].zip(curve.upper[k]).map(Into::into);
            Some(Point {
                x: time(k).filter(|_| is_dated).unwrap_or(curve.positions[k]),
                y: curve.estimate[k]?,
                ends,
            })
        };
        (
            order.into_iter().map(point).collect(),
            fit.basis.time.clone().filter(|_| is_dated).unwrap_or_else(|| curve.along.clone()),
        )
    };
    let is_crowded =
        fit.basis.units > MOST_UNITS_APART && fit.curves.iter().any(|curve| curve.unit.is_some());
    let mut panels: Vec<Panel> = Vec::new();
    for curve in &fit.curves {
        let title = curve
            .unit
            .as_ref()
            .filter(|_| !is_crowded)
            .map_or_else(|| curve.term.clone(), |unit| format!("{}, {unit}", curve.term));
        let (line, x_label) = line(curve);
        match panels.iter_mut().find(|panel| is_crowded && panel.title == title) {
            Some(panel) => panel.lines.push(line),
            None => panels.push(Panel { title, x_label, lines: vec![line], references: Vec::new() }),
        }
    }
    for (term, &y) in &fit.coefficients {
        let point = Point { x: 0.0, y, ends: fit.intervals.get(term).copied() };
        panels.push(Panel {
            title: term.clone(),
            x_label: String::new(),
            lines: vec![vec![Some(point)]],
            references: Vec::new(),
        });
    }
    let key = match is_crowded {
        true => "Each line is a unit; the axis leaves out the wildest 2%. --out has every band.".to_owned(),
        false => format!("Bands are pointwise {}% intervals.", crate::labels::percent(fit.confidence)),
    };
    svg(&panels, "Coefficient", &key)
}

pub(crate) fn of_calibration(calibration: &Calibration) -> Drawn<String> {
    let points = calibration.power.iter().map(|point| {
        let ends = [-2.0, 2.0].map(|side| (point.power + side * point.power_se).clamp(0.0, 1.0));
        Some(Point { x: point.departure, y: point.power, ends: Some(ends) })
    });
    let panel = Panel {
        title: calibration.basis.method.to_owned(),
        x_label: "Size of the departure".to_owned(),
        lines: vec![points.collect()],
        references: vec![calibration.level, 0.8],
    };
    svg(&[panel], "Rejection rate", "Band: two Monte Carlo standard errors. Dashes: the level, and 80%.")
}

pub(crate) fn of_coverage(calibration: &FitCalibration) -> Drawn<String> {
    let samples = (calibration.reps - calibration.failed) as f64;
    let point = |x: f64, y: f64| {
        let error = (y * (1.0 - y) / samples).sqrt();
        Point { x, y, ends: Some([-2.0, 2.0].map(|side| (y + side * error).clamp(0.0, 1.0))) }
    };
    let panel = |term: &TermCoverage| {
        let mut along: Vec<_> = term.at.iter().zip(&term.coverage_at).collect();
        along.sort_by(|a, b| a.0.total_cmp(b.0));
        let mut line: Vec<_> = along.into_iter().map(|(&x, y)| y.map(|y| point(x, y))).collect();
        line.extend(line.is_empty().then(|| Some(point(0.0, term.coverage))));
        Panel {
            title: term.term.clone(),
            x_label: term.along.clone().unwrap_or_default(),
            lines: vec![line],
            references: vec![calibration.confidence],
        }
    };
    let panels: Vec<Panel> = calibration.terms.iter().map(panel).collect();
    svg(&panels, "Pointwise coverage", "Band: two Monte Carlo standard errors. Dashes: the nominal coverage.")
}

pub(super) fn of_results(chart: &Chart, results: &Results) -> Drawn<String> {
    let end = |name: &str, row: &Row| {
        let measure =
            chart.experiment.presentation().beside.iter().position(|measure| measure.name == name)?;
        results.beside[measure].iter().find(|other| other.key == row.key)?.estimate
    };
    let point = |row: &&Row| {
        Some(Point {
            x: row.key[chart.figure.x].as_number()?,
            y: row.estimate?,
            ends: end("lower", row).zip(end("upper", row)).map(Into::into),
        })
    };
    let panel = |(title, rows): (String, Vec<&Row>)| Panel {
        title,
        x_label: chart.x_label().to_owned(),
        lines: vec![rows.iter().map(point).collect()],
        references: Vec::new(),
    };
    svg(
        &chart.panels()?.into_iter().map(panel).collect::<Vec<_>>(),
        &chart.figure.y_label,
        "Bands are pointwise 95% intervals.",
    )
}

fn svg(panels: &[Panel], y_label: &str, key: &str) -> Drawn<String> {
    if panels.len() > super::MOST_PANELS {
        return Err(format!(
            "it has {} panels, and at most {} fit; --out writes the curves",
            panels.len(),
            super::MOST_PANELS
        )
        .into());
    }
    let across = if panels.len() == 4 { 2 } else { panels.len().clamp(1, 3) };
    Grid::new(panels.len(), across).draw(y_label, 0, key, |areas, _| {
        for (panel, area) in panels.iter().zip(areas) {
            let (x_axis, range) = (panel.x_axis(), panel.y_range());
            let y_axis = Axis::linear(range.into_iter().chain(panel.references.iter().copied()));
            panel.draw(&frame(area, &panel.title, &panel.x_label, x_axis, y_axis)?, range)?;
        }
        Ok(())
    })
}

impl Panel {
    fn points(&self) -> impl Iterator<Item = &Point> {
        self.lines.iter().flatten().flatten()
    }

    fn x_axis(&self) -> Axis {
        match self.points().next().filter(|_| !self.x_label.is_empty()) {
            Some(_) => Axis::tight(self.points().map(|point| point.x)).thinned(),
            None => Axis::categories(vec![String::new()]),
        }
    }

    fn y_range(&self) -> [f64; 2] {
        let is_crowded = self.lines.len() > 1;
        let mut values: Vec<f64> = self
            .points()
            .flat_map(|point| point.ends.filter(|_| !is_crowded).into_iter().flatten().chain([point.y]))
            .collect();
        values.sort_by(f64::total_cmp);
        let cut = if is_crowded { values.len() / 100 } else { 0 };
        if values.is_empty() { [0.0, 1.0] } else { [values[cut], values[values.len() - 1 - cut]] }
    }

    fn draw(&self, plot: &Plot, [low, high]: [f64; 2]) -> Drawn {
        let (colour, across) = (style::colour(0), plot.get_x_range());
        for &y in &self.references {
            plot.draw(&DashedPathElement::new(
                [(across.start, y), (across.end, y)],
                14,
                10,
                style::MUTED.stroke_width(2),
            ))?;
        }
        let is_hidden = |point: &Option<Point>| point.is_none_or(|point| !(low..=high).contains(&point.y));
        for run in self.lines.iter().flat_map(|line| line.split(is_hidden)) {
            let path = || run.iter().flatten().map(|point| (point.x, point.y)).collect::<Vec<_>>();
            if self.lines.len() > 1 {
                plot.draw(&PathElement::new(path(), colour.mix(0.35).stroke_width(2)))?;
                continue;
            }
            let edge = |side: usize| {
                run.iter().flatten().filter_map(move |point| Some((point.x, point.ends?[side])))
            };
            let outline: Vec<_> = edge(0).chain(edge(1).rev()).collect();
            if let [only] = path()[..] {
                plot.draw(&PathElement::new(outline, colour.stroke_width(4)))?;
                plot.draw(&Circle::new(only, 9, colour.filled()))?;
            } else {
                plot.draw(&Polygon::new(outline, colour.mix(0.2).filled()))?;
                plot.draw(&PathElement::new(path(), colour.stroke_width(5)))?;
            }
        }
        Ok(())
    }
}
