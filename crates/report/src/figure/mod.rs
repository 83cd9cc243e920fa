//! Figures: small multiples on shared axes, 7 inches wide, drawn by plotters as SVG and rasterised from it.

mod axis;
mod boxplots;
mod curves;
mod raster;
mod style;

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use varcoef_runner::{Experiment, Figure, FigureKind, Results, Row, Value};

use crate::labels::{groups, joined, qualified};
use axis::Axis;
use style::{DOTS_PER_INCH, LABEL_SIZE, TICK_SIZE, font};

type Drawn<T = ()> = Result<T, Box<dyn std::error::Error>>;
type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Plot<'a> = DrawingArea<SVGBackend<'a>, Cartesian2d<Axis, Axis>>;

const WIDEST: u32 = 7 * DOTS_PER_INCH;
const WIDEST_PANEL: u32 = 1000;
const PANEL_HEIGHT: u32 = 620;
const LEFT_MARGIN: u32 = 70;
const LEGEND_ROW_HEIGHT: u32 = 56;
const MOST_PANELS_ACROSS: usize = 4;
const MOST_PANELS: usize = 48;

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

/// The figure as SVG and as PNG; `None` if it has nothing to show.
pub(crate) fn draw(
    experiment: &Experiment,
    figure: &Figure,
    results: &Results,
) -> Drawn<Option<[Vec<u8>; 2]>> {
    let marks: &dyn Marks = match figure.kind {
        FigureKind::Boxplots => &boxplots::Boxplots,
        _ => &curves::Curves,
    };
    let is_shown = |row: &&Row| {
        !marks.extent(row).is_empty()
            && figure.only.as_ref().is_none_or(|only| only.matches(experiment.keys(), &row.key))
    };
    let rows: Vec<&Row> = figure
        .measure
        .map_or(&results.rows, |index| &results.beside[index])
        .iter()
        .filter(is_shown)
        .collect();
    if rows.is_empty() {
        return Ok(None);
    }
    let series = groups(&rows, figure.series.as_slice()).into_iter().map(|(values, _)| values).collect();
    let svg = Chart { experiment, figure, rows, series }.svg(marks)?;
    let png = raster::png(&svg)?;
    Ok(Some([svg.into_bytes(), png]))
}

impl Chart<'_> {
    fn svg(&self, marks: &dyn Marks) -> Drawn<String> {
        let panels = groups(&self.rows, &self.figure.panels);
        if panels.len() > MOST_PANELS {
            return Err(
                format!("it has {} panels, and at most {MOST_PANELS} fit; set `only`", panels.len()).into()
            );
        }
        let last_key = &self.figure.panels[self.figure.panels.len().saturating_sub(1)..];
        let across = match groups(&self.rows, last_key).len().min(panels.len()) {
            count if count > MOST_PANELS_ACROSS => MOST_PANELS_ACROSS - usize::from(count % 3 == 0),
            count => count,
        };
        let down = panels.len().div_ceil(across);
        let width = WIDEST.min(LEFT_MARGIN + (across as u32 * WIDEST_PANEL).max(1400));
        let height = down as u32 * PANEL_HEIGHT;
        let legend = self.legend_rows(width);
        let full_height = height + (legend.len() as u32 + 1) * LEGEND_ROW_HEIGHT + 10;
        let values = self.rows.iter().flat_map(|row| marks.extent(row));
        let y_axis = if self.figure.log { Axis::logarithmic(values)? } else { Axis::linear(values) };

        let mut svg = String::new();
        {
            let page = SVGBackend::with_string(&mut svg, (width, full_height)).into_drawing_area();
            page.fill(&WHITE)?;
            let (body, foot) = page.split_vertically(height);
            let (margin, body) = body.split_horizontally(LEFT_MARGIN);
            let upright = font(LABEL_SIZE)
                .transform(FontTransform::Rotate270)
                .pos(Pos::new(HPos::Center, VPos::Center));
            margin.draw_text(
                &self.figure.y_label,
                &upright,
                (LEFT_MARGIN as i32 / 2, height as i32 / 2 - 20),
            )?;
            for ((values, rows), area) in panels.iter().zip(body.split_evenly((down, across))) {
                self.panel(
                    marks,
                    &area,
                    &joined(self.experiment, &self.figure.panels, values),
                    rows,
                    &y_axis,
                )?;
            }
            self.legend(marks, &foot, &legend)?;
            page.present()?;
        }
        // Plotters places marks on whole pixels, so it draws at print resolution; this states the size on paper.
        let inches = |pixels| f64::from(pixels) / f64::from(DOTS_PER_INCH);
        let on_paper = format!("width=\"{:.3}in\" height=\"{:.3}in\"", inches(width), inches(full_height));
        Ok(svg.replacen(&format!("width=\"{width}\" height=\"{full_height}\""), &on_paper, 1))
    }

    fn panel(&self, marks: &dyn Marks, area: &Area, title: &str, rows: &[&Row], y_axis: &Axis) -> Drawn {
        let (label_width, centred) = (y_axis.label_width(), Pos::new(HPos::Center, VPos::Center));
        let middle = (area.dim_in_pixel().0 + label_width - 30) as i32 / 2;
        area.draw_text(title, &font(LABEL_SIZE).pos(centred), (middle, 40))?;
        let x_label = self.experiment.presentation().key_label(self.figure.x);
        area.draw_text(x_label, &font(LABEL_SIZE).pos(centred), (middle, PANEL_HEIGHT as i32 - 30))?;
        let mut chart = ChartBuilder::on(area)
            .margin_top(75)
            .margin_right(30)
            .x_label_area_size(115)
            .y_label_area_size(label_width)
            .build_cartesian_2d(marks.x_axis(self), y_axis.clone())?;
        chart
            .configure_mesh()
            .disable_x_mesh()
            .light_line_style(TRANSPARENT)
            .bold_line_style(style::GRID.stroke_width(2))
            .axis_style(BLACK.stroke_width(2))
            .set_all_tick_mark_size(10)
            .label_style(font(TICK_SIZE))
            .draw()?;
        for (values, members) in groups(rows, self.figure.series.as_slice()) {
            let series = self.series.iter().position(|other| *other == values).unwrap_or(0);
            marks.draw(self, chart.plotting_area(), series, &members)?;
        }
        Ok(())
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
        let (width, step) = (area.dim_in_pixel().0 as i32, LEGEND_ROW_HEIGHT as i32);
        let mut y = step / 2;
        for row in rows {
            let mut x = (width - row.iter().map(|(_, label)| item_width(label)).sum::<i32>()) / 2 + 30;
            for (series, label) in row {
                match series {
                    Some(series) => marks.swatch(area, *series, (x + 45, y))?,
                    None => area.draw(&style::published_mark((x + 70, y), BLACK))?,
                }
                area.draw_text(
                    label,
                    &font(TICK_SIZE).pos(Pos::new(HPos::Left, VPos::Center)),
                    (x + 105, y),
                )?;
                x += item_width(label);
            }
            y += step;
        }
        let muted = font(TICK_SIZE - 4).color(&style::MUTED).pos(Pos::new(HPos::Center, VPos::Center));
        Ok(area.draw_text(marks.key(), &muted, (width / 2, y))?)
    }
}

/// A swatch, a label and the space after them.
fn item_width(label: &str) -> i32 {
    165 + style::text_width(label) as i32
}
