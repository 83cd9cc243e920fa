//! Curves with bands, each panel on its own scale: a power curve, or an experiment's estimates.

use plotters::prelude::*;
use varcoef_analysis::{Calibration, FitCalibration, TermCoverage};
use varcoef_runner::{Results, Row};

use super::axis::{Axis, span};
use super::page::{Grid, check_panels, frame};
use super::{Chart, Drawn, Plot, style};

struct Panel {
    title: String,
    x_label: String,
    /// By rising x; `None` breaks the line.
    line: Vec<Option<Point>>,
    /// Heights of dashed lines across the panel.
    references: Vec<f64>,
    /// The published estimates and ends of intervals.
    published: Vec<(f64, f64)>,
}

#[derive(Clone, Copy)]
struct Point {
    x: f64,
    y: f64,
    ends: Option<[f64; 2]>,
}

pub(crate) fn of_calibration(calibration: &Calibration) -> Drawn<String> {
    let points = calibration.power.iter().map(|point| {
        let ends = [-2.0, 2.0].map(|side| (point.power + side * point.power_se).clamp(0.0, 1.0));
        Some(Point { x: point.departure, y: point.power, ends: Some(ends) })
    });
    let panel = Panel {
        title: calibration.setup.method.to_owned(),
        x_label: "Size of the departure".to_owned(),
        line: points.collect(),
        references: vec![calibration.level, 0.8],
        published: Vec::new(),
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
            line,
            references: vec![calibration.confidence],
            published: Vec::new(),
        }
    };
    let panels: Vec<Panel> = calibration.terms.iter().map(panel).collect();
    svg(&panels, "Pointwise coverage", "Band: two Monte Carlo standard errors. Dashes: the nominal coverage.")
}

pub(super) fn of_results(chart: &Chart, results: &Results) -> Drawn<String> {
    let end = |name: &str, row: &Row| {
        let measure =
            chart.experiment.presentation().beside.iter().position(|measure| measure.name == name)?;
        results.beside[measure].iter().find(|other| other.key == row.key)
    };
    let point = |row: &&Row| {
        Some(Point {
            x: row.key[chart.figure.x].as_number()?,
            y: row.estimate?,
            ends: end("lower", row)
                .zip(end("upper", row))
                .and_then(|(lower, upper)| Some([lower.estimate?, upper.estimate?])),
        })
    };
    let published = |row: &&Row| -> Vec<(f64, f64)> {
        let x = row.key[chart.figure.x].as_number();
        let measures = [Some(*row), end("lower", row), end("upper", row)].into_iter().flatten();
        measures.filter_map(|measure| x.zip(measure.published)).collect()
    };
    let panel = |(title, rows): (String, Vec<&Row>)| Panel {
        title,
        x_label: chart.x_label().to_owned(),
        line: rows.iter().map(point).collect(),
        references: Vec::new(),
        published: rows.iter().flat_map(published).collect(),
    };
    let panels: Vec<Panel> = chart.panels()?.into_iter().map(panel).collect();
    let rings =
        if panels.iter().all(|panel| panel.published.is_empty()) { "" } else { " Rings are published." };
    svg(&panels, &chart.figure.y_label, &format!("Bands are pointwise 95% intervals.{rings}"))
}

fn svg(panels: &[Panel], y_label: &str, key: &str) -> Drawn<String> {
    check_panels(panels.len(), "")?;
    Grid::new(panels.len(), Grid::usual_across(panels.len())).draw(y_label, 0, key, |areas, _| {
        for (panel, area) in panels.iter().zip(areas) {
            let y_axis = Axis::linear(panel.y_range().into_iter().chain(panel.references.iter().copied()));
            panel.draw(&frame(area, &panel.title, &panel.x_label, panel.x_axis(), y_axis)?)?;
        }
        Ok(())
    })
}

impl Panel {
    fn points(&self) -> impl Iterator<Item = &Point> {
        self.line.iter().flatten()
    }

    fn x_axis(&self) -> Axis {
        match self.points().next().filter(|_| !self.x_label.is_empty()) {
            Some(_) => Axis::tight(self.points().map(|point| point.x)).thinned(),
            None => Axis::categories(vec![String::new()]),
        }
    }

    fn y_range(&self) -> [f64; 2] {
        let values = self.points().flat_map(|point| point.ends.into_iter().flatten().chain([point.y]));
        span(values.chain(self.published.iter().map(|point| point.1))).unwrap_or([0.0, 1.0])
    }

    fn draw(&self, plot: &Plot) -> Drawn {
        let colour = style::colour(0);
        let across = plot.get_x_range();
        for &y in &self.references {
            style::reference_line(plot, vec![(across.start, y), (across.end, y)])?;
        }
        for run in self.line.split(Option::is_none) {
            let path = || run.iter().flatten().map(|point| (point.x, point.y)).collect::<Vec<_>>();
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
        self.published
            .iter()
            .try_for_each(|&point| style::marker(plot, (0, BLACK), style::Source::Published, point))
    }
}
