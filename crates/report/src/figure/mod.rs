//! Figures: small multiples on shared axes, 7 inches wide, drawn by plotters as SVG and rasterised from it.

mod axis;
mod bands;
mod boxplots;
mod curves;
mod fit;
mod heat_map;
mod legend;
mod median_sample;
mod page;
mod raster;
mod style;

use plotters::coord::Shift;
use plotters::prelude::*;
use varcoef_runner::{Experiment, Figure, FigureKind, Results, Row, SampleFigure, Value};

use crate::labels::{bare, groups, joined};
use axis::Axis;
pub(crate) use bands::{of_calibration, of_coverage};
pub(crate) use fit::of_fit;
use legend::Legend;
use page::Grid;
pub use raster::characters_without_a_font;
pub(crate) use raster::png;
use style::Source;

pub(crate) type Drawn<T = ()> = Result<T, Box<dyn std::error::Error>>;
type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Plot<'a> = DrawingArea<SVGBackend<'a>, Cartesian2d<Axis, Axis>>;

const MOST_PANELS_ACROSS: usize = 4;

/// The rows of a figure, and what all its panels share.
struct Chart<'a> {
    experiment: &'a Experiment,
    figure: &'a Figure,
    rows: Vec<&'a Row>,
    /// The values of the series key, or one empty list if there is no such key.
    series: Vec<Vec<Value>>,
}

/// What an item of a chart's legend shows.
enum Swatch {
    Series(usize),
    Marker(Source),
    NominalLevel,
}

/// What a kind of figure adds to the frame.
trait Marks {
    fn x_axis(&self, chart: &Chart) -> Axis;
    /// The values that the vertical axis must cover for this row.
    fn extent(&self, row: &Row) -> Vec<f64>;
    fn draw(&self, chart: &Chart, plot: &Plot, series: usize, rows: &[&Row]) -> Drawn;
    /// A sample of one series' marks, centred at `at`.
    fn swatch(&self, area: &Area, series: usize, at: (i32, i32)) -> Drawn;
    /// How to read the marks.
    fn key(&self, chart: &Chart) -> &'static str;
}

/// Each of an experiment's figures, by name, as SVG; `None` if it has nothing to show.
pub(crate) fn all<'a>(
    experiment: &'a Experiment,
    results: &'a Results,
) -> impl Iterator<Item = (&'a str, Drawn<Option<String>>)> {
    let presentation = experiment.presentation();
    let of_entries = |figure: &'a Figure| (figure.name.as_str(), draw(experiment, figure, results));
    let of_sample =
        |figure: &'a SampleFigure| (figure.name.as_str(), median_sample::draw(experiment, figure, results));
    presentation.figures.iter().map(of_entries).chain(presentation.sample_figures.iter().map(of_sample))
}

fn draw(experiment: &Experiment, figure: &Figure, results: &Results) -> Drawn<Option<String>> {
    let marks: &dyn Marks = match figure.kind {
        FigureKind::Boxplots => &boxplots::Boxplots,
        _ => &curves::Curves,
    };
    let is_shown = |row: &&Row| {
        (figure.kind == FigureKind::HeatMap || !marks.extent(row).is_empty())
            && figure.only.as_ref().is_none_or(|only| only.matches(experiment.keys(), &row.key))
    };
    let rows = figure.measure.map_or(&results.rows, |index| &results.beside[index]);
    let rows: Vec<&Row> = rows.iter().filter(is_shown).collect();
    if rows.is_empty() {
        return Ok(None);
    }
    let with_published = |row: &Row| {
        let mut row = row.clone();
        let twin = results.rows.iter().find(|main| figure.extends_main && main.key == row.key);
        row.published = row.published.or(twin.and_then(|main| main.published));
        row
    };
    let rows: Vec<Row> = rows.into_iter().map(with_published).collect();
    let rows: Vec<&Row> = rows.iter().collect();
    let series = groups(&rows, figure.series.as_slice()).into_iter().map(|(values, _)| values).collect();
    let chart = Chart { experiment, figure, rows, series };
    let svg = match figure.kind {
        FigureKind::Bands => bands::of_results(&chart, results)?,
        FigureKind::HeatMap => heat_map::svg(&chart)?,
        FigureKind::Curves | FigureKind::Boxplots => chart.svg(marks)?,
        other => return Err(format!("this release cannot draw the kind {other:?}").into()),
    };
    Ok(Some(svg))
}

impl<'a> Chart<'a> {
    /// Each panel's title and rows.
    fn panels(&self) -> Drawn<Vec<(String, Vec<&'a Row>)>> {
        let panels = groups(&self.rows, &self.figure.panels);
        page::check_panels(panels.len(), "; set `only`")?;
        Ok(panels
            .into_iter()
            .map(|(values, rows)| (joined(self.experiment, &self.figure.panels, &values), rows))
            .collect())
    }

    fn x_label(&self) -> &str {
        self.experiment.presentation().key_label(self.figure.x)
    }

    fn svg(&self, marks: &dyn Marks) -> Drawn<String> {
        let panels = self.panels()?;
        let last_key = &self.figure.panels[self.figure.panels.len().saturating_sub(1)..];
        let across = match groups(&self.rows, last_key).len().min(panels.len()) {
            count if count > MOST_PANELS_ACROSS => MOST_PANELS_ACROSS - usize::from(count % 3 == 0),
            count => count,
        };
        let mut grid = Grid::new(panels.len(), across);
        if panels.len() == across {
            grid.panel_height = 760;
        }
        let legend = self.legend(grid.width());
        let values = self.rows.iter().flat_map(|row| marks.extent(row).into_iter().chain(self.level(row)));
        let (y_axis, y_label) = match (self.figure.arcsine, self.figure.log) {
            (true, _) => (Axis::arcsine(), format!("{} (arcsine scale)", self.figure.y_label)),
            (_, true) => (Axis::logarithmic(values)?, self.figure.y_label.clone()),
            _ => (Axis::linear(values), self.figure.y_label.clone()),
        };
        grid.draw(&y_label, legend.rows(), marks.key(self), |areas, foot| {
            for ((title, rows), area) in panels.iter().zip(areas) {
                let plot = page::frame(area, title, self.x_label(), marks.x_axis(self), y_axis.clone())?;
                self.draw_levels(&plot, rows)?;
                for (values, members) in groups(rows, self.figure.series.as_slice()) {
                    let series = self.series.iter().position(|other| *other == values).unwrap_or(0);
                    marks.draw(self, &plot, series, &members)?;
                }
            }
            legend.draw(foot, |swatch, (x, y)| match *swatch {
                Swatch::Series(series) => marks.swatch(foot, series, (x, y)),
                Swatch::Marker(source) => style::marker(foot, (0, BLACK), source, (x + 25, y)),
                Swatch::NominalLevel => style::reference_line(foot, vec![(x - 45, y), (x + 45, y)]),
            })
        })
    }

    fn has_published(&self) -> bool {
        self.rows.iter().any(|row| row.published.is_some())
    }

    /// The nominal level of a row that is a rate of rejection.
    fn level(&self, row: &Row) -> Option<f64> {
        self.figure.levels.iter().find(|(key, _)| spelt_alike(key, &row.key)).map(|(_, level)| *level)
    }

    /// A line across the panel at each level of its `rows`, or through them if the level changes with x.
    fn draw_levels(&self, plot: &Plot, rows: &[&Row]) -> Drawn {
        let mut points: Vec<(f64, f64)> =
            rows.iter().filter_map(|row| row.key[self.figure.x].as_number().zip(self.level(row))).collect();
        points.sort_by(|a, b| a.1.total_cmp(&b.1));
        points.dedup_by_key(|point| point.1);
        if points.len() > 1 && points.iter().all(|(x, level)| x == level) {
            return style::reference_line(plot, points);
        }
        let across = plot.get_x_range();
        points
            .iter()
            .try_for_each(|&(_, y)| style::reference_line(plot, vec![(across.start, y), (across.end, y)]))
    }

    fn legend(&self, width: u32) -> Legend<Swatch> {
        let mut legend = Legend::new(width);
        if let Some(key) = self.figure.series {
            let label = |values: &Vec<Value>| bare(self.experiment, key, &values[0]);
            let items = (0..).map(Swatch::Series).zip(self.series.iter().map(label));
            legend = legend.with(Some(self.experiment.presentation().key_label(key)), items);
        }
        let has_markers = self.figure.kind == FigureKind::Curves;
        let others = [
            (self.has_published() && has_markers, Swatch::Marker(Source::Ours), "Ours"),
            (self.has_published(), Swatch::Marker(Source::Published), "Published"),
            (!self.figure.levels.is_empty(), Swatch::NominalLevel, "Nominal level"),
        ];
        legend.with(
            None,
            others.into_iter().filter(|item| item.0).map(|(_, swatch, label)| (swatch, label.to_owned())),
        )
    }
}

/// Stored keys lose their type: the text "0.5" comes back as a number.
fn spelt_alike(key: &[Value], other: &[Value]) -> bool {
    key.iter().zip(other).all(|(a, b)| a == b || Value::parse(&a.to_string()) == *b)
}
