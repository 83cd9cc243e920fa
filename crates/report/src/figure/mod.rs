//! Figures: small multiples on shared axes, 7 inches wide, drawn by plotters as SVG and rasterised from it.

mod axis;
mod bands;
mod boxplots;
mod curves;
mod fit;
mod heat_map;
mod mixed;
mod page;
mod raster;
mod style;

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use varcoef_runner::{Experiment, Figure, FigureKind, Results, Row, Value};

use crate::labels::{groups, joined, printable, qualified};
use axis::Axis;
pub(crate) use bands::{of_calibration, of_coverage};
pub(crate) use fit::of_fit;
use page::{Grid, LEGEND_ROW_HEIGHT};
pub use raster::characters_without_a_font;
pub(crate) use raster::png;
use style::{TICK_SIZE, font};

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

/// What a kind of figure adds to the frame.
trait Marks {
    fn x_axis(&self, chart: &Chart) -> Axis;
    /// The values that the vertical axis must cover for this row.
    fn extent(&self, row: &Row) -> Vec<f64>;
    fn draw(&self, chart: &Chart, plot: &Plot, series: usize, rows: &[&Row]) -> Drawn;
    /// A sample of one series' marks, centred at `at`.
    fn swatch(&self, area: &Area, series: usize, at: (i32, i32)) -> Drawn;
    /// How to read the marks.
    fn key(&self) -> &'static str;
}

/// The figure as SVG; `None` if it has nothing to show.
pub(crate) fn draw(experiment: &Experiment, figure: &Figure, results: &Results) -> Drawn<Option<String>> {
    let marks: &dyn Marks = match figure.kind {
        FigureKind::Boxplots => &boxplots::Boxplots,
        _ => &curves::Curves,
    };
    let is_shown = |row: &&Row| {
        (figure.kind == FigureKind::HeatMap || !marks.extent(row).is_empty())
            && figure.only.as_ref().is_none_or(|only| only.matches(experiment.keys(), &row.key))
    };
    let shown = |measure: Option<usize>| -> Vec<&Row> {
        measure.map_or(&results.rows, |index| &results.beside[index]).iter().filter(is_shown).collect()
    };
    let figure = &mixed::unmixed(experiment, figure, &shown);
    let rows = shown(figure.measure);
    if rows.is_empty() {
        return Ok(None);
    }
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
        let grid = Grid::new(panels.len(), across);
        let legend = self.legend_rows(grid.width());
        let values = self.rows.iter().flat_map(|row| marks.extent(row));
        let y_axis = if self.figure.log { Axis::logarithmic(values)? } else { Axis::linear(values) };
        grid.draw(&self.figure.y_label, legend.len(), marks.key(), |areas, foot| {
            for ((title, rows), area) in panels.iter().zip(areas) {
                let plot = page::frame(area, title, self.x_label(), marks.x_axis(self), y_axis.clone())?;
                for (values, members) in groups(rows, self.figure.series.as_slice()) {
                    let series = self.series.iter().position(|other| *other == values).unwrap_or(0);
                    marks.draw(self, &plot, series, &members)?;
                }
            }
            self.legend(marks, foot, &legend)
        })
    }

    /// The legend's items, in rows that fit the page: each a series (`None` for the paper's mark) and a label.
    fn legend_rows(&self, width: u32) -> Vec<Vec<(Option<usize>, String)>> {
        let labelled = self.series.iter().enumerate().filter_map(|(series, values)| {
            Some((Some(series), qualified(self.experiment, self.figure.series?, values.first()?)))
        });
        let paper =
            self.rows.iter().any(|row| row.published.is_some()).then(|| (None, "Published".to_owned()));
        let items: Vec<_> = labelled.chain(paper).collect();
        let widest = items.iter().map(|(_, label)| item_width(label)).max().unwrap_or(1);
        items.chunks((width as i32 / widest).max(1) as usize).map(<[_]>::to_vec).collect()
    }

    fn legend(&self, marks: &dyn Marks, area: &Area, rows: &[Vec<(Option<usize>, String)>]) -> Drawn {
        let width = area.dim_in_pixel().0 as i32;
        let step = LEGEND_ROW_HEIGHT as i32;
        let mut y = step / 2;
        for row in rows {
            let mut x = (width - row.iter().map(|(_, label)| item_width(label)).sum::<i32>()) / 2 + 30;
            for (series, label) in row {
                match series {
                    Some(series) => marks.swatch(area, *series, (x + 45, y))?,
                    None => area.draw(&style::published_mark((x + 70, y), BLACK))?,
                }
                area.draw_text(
                    &printable(label),
                    &font(TICK_SIZE).pos(Pos::new(HPos::Left, VPos::Center)),
                    (x + 105, y),
                )?;
                x += item_width(label);
            }
            y += step;
        }
        Ok(())
    }
}

/// A swatch, a label and the space after them.
fn item_width(label: &str) -> i32 {
    165 + style::text_width(label) as i32
}
