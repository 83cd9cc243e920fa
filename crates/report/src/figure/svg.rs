//! Draws a figure as SVG, through plotters.

use std::ops::Range;
use std::path::Path;

use plotters::coord::Shift;
use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, ValueFormatter};
use plotters::element::DashedPathElement;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use varcoef_runner::{Diagnostic, Experiment, Result, Results};
use varcoef_syntax::{ErrorCode, Message};

use super::axis::{Axis, TICK_SIZE, text_width};
use super::convert::{pdf, png};
use super::experiment::figures;
use super::{DOTS_PER_INCH, Drawn, Figure, FigurePanel, LEFT_MARGIN, MUTED, Mark, Style};
use crate::labels::printable;

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

/// About 8.5 points on paper.
const LABEL_SIZE: u32 = 44;
const MOST_PANELS: usize = 48;
const GRID: RGBColor = RGBColor(228, 228, 228);
/// It leaves room for half of the last tick's label.
const RIGHT_MARGIN: u32 = 44;
const SUBTITLE_HEIGHT: u32 = 48;
const LEGEND_ROW_HEIGHT: u32 = 56;
const SWATCH_WIDTH: u32 = 105;
const LEGEND_GAP: u32 = 45;

/// Each marker is a regular polygon: its corners, the first one's angle from the top in turns, and its radius, which
/// evens out their areas.
const MARKERS: [(u32, f64, f64); 7] = [
    (24, 0.0, 1.0),
    (4, 0.125, 1.25),
    (3, 0.0, 1.4),
    (4, 0.0, 1.3),
    (3, 0.5, 1.4),
    (3, 0.25, 1.4),
    (3, 0.75, 1.4),
];

/// A label in the legend, with the styles of its swatch. A group's title has none.
type LegendItem<'a> = (String, &'a [Style]);

impl Figure {
    /// The figure as SVG, unless it has more panels than fit on a page.
    pub fn svg(&self) -> Option<String> {
        draw(self).ok()
    }

    /// Writes it to `path`, as PNG or PDF if that is its extension and otherwise as SVG, and returns the SVG.
    pub fn write(&self, path: &Path) -> Result<String> {
        let failed = |problem| cannot_draw(&path.display().to_string(), problem);
        let svg = draw(self).map_err(failed)?;
        let contents = match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
            Some("png") => png(&svg),
            Some("pdf") => pdf(&svg),
            _ => Ok(svg.clone().into_bytes()),
        };
        varcoef_data::write_file(path, contents.map_err(failed)?)?;
        Ok(svg)
    }
}

/// Each of an experiment's own figures, by name, as SVG; `None` if it has nothing to show.
pub(crate) fn of_experiment<'a>(
    experiment: &'a Experiment,
    results: &'a Results,
) -> impl Iterator<Item = (&'a str, Drawn<Option<String>>)> {
    let drawn = |figure: Figure| draw(&figure).map_err(|problem| format!("{problem}; set `only`").into());
    figures(experiment, results)
        .map(move |(name, figure)| (name, figure.and_then(|figure| figure.map(drawn).transpose())))
}

pub(crate) fn cannot_draw(name: &str, problem: impl std::fmt::Display) -> Diagnostic {
    Diagnostic::saying(Message::from(format!("cannot draw `{name}`: {problem}")).coded(ErrorCode::CannotDraw))
}

fn draw(figure: &Figure) -> Drawn<String> {
    let count = figure.panels.len();
    if count > MOST_PANELS {
        return Err(format!("it has {count} panels, and at most {MOST_PANELS} fit").into());
    }
    let (width, height) = (figure.width, figure.rows as u32 * figure.panel_height);
    let legend = legend_rows(figure, width);
    let legend_height = legend.len() as u32 * LEGEND_ROW_HEIGHT;
    let full_height = height + legend_height + LEGEND_ROW_HEIGHT + 10;
    let mut svg = String::new();
    {
        let page = SVGBackend::with_string(&mut svg, (width, full_height)).into_drawing_area();
        page.fill(&WHITE)?;
        let (body, foot) = page.split_vertically(height);
        let (margin, body) = body.split_horizontally(LEFT_MARGIN);
        let upright = font(LABEL_SIZE).transform(FontTransform::Rotate270);
        let middle = (LEFT_MARGIN as i32 / 2 + 3, height as i32 / 2 - 20);
        fitted_text(&margin, &figure.y_label, upright, middle, height - 60)?;
        let areas = body.split_evenly((figure.rows, figure.columns));
        figure.panels.iter().try_for_each(|panel| draw_panel(&areas[panel.cell], panel))?;
        draw_legend(&foot, &legend, width)?;
        let muted = RGBColor(MUTED.0, MUTED.1, MUTED.2);
        let middle = (width as i32 / 2, (legend_height + LEGEND_ROW_HEIGHT / 2) as i32);
        fitted_text(&foot, &figure.note, font(TICK_SIZE - 4).color(&muted), middle, width - 20)?;
        page.present()?;
    }
    // Plotters places marks on whole pixels, so it draws at print resolution; this states the size on paper.
    let inches = |pixels| f64::from(pixels) / f64::from(DOTS_PER_INCH);
    let on_paper = format!("width=\"{:.3}in\" height=\"{:.3}in\"", inches(width), inches(full_height));
    Ok(svg.replacen(&format!("width=\"{width}\" height=\"{full_height}\""), &on_paper, 1))
}

fn draw_panel(area: &Area, panel: &FigurePanel) -> Drawn {
    let (width, height) = area.dim_in_pixel();
    let mut y_axis = panel.y.clone();
    for tick in &mut y_axis.ticks {
        while text_width(&tick.label) > width / 2 {
            tick.label = tick.label.chars().take(tick.label.chars().count() - 2).chain(['…']).collect();
        }
    }
    let middle = (width + y_axis.label_width().min(width / 2) - RIGHT_MARGIN) / 2;
    let centred = |text: &str, size: u32, y: u32| {
        fitted_text(area, text, font(size), (middle as i32, y as i32), 2 * (width - middle))
    };
    centred(&panel.title, LABEL_SIZE, 40)?;
    panel.subtitle.iter().try_for_each(|subtitle| centred(subtitle, TICK_SIZE, 40 + SUBTITLE_HEIGHT))?;
    centred(&panel.x_label, LABEL_SIZE, height - 30)?;
    let mut chart = ChartBuilder::on(area)
        .margin_top(75 + panel.subtitle.as_ref().map_or(0, |_| SUBTITLE_HEIGHT))
        .margin_right(RIGHT_MARGIN)
        .x_label_area_size(115)
        .y_label_area_size(y_axis.label_width())
        .build_cartesian_2d(panel.x.clone(), y_axis)?;
    chart
        .configure_mesh()
        .disable_x_mesh()
        .light_line_style(TRANSPARENT)
        .bold_line_style(GRID.stroke_width(2))
        .axis_style(BLACK.stroke_width(2))
        .set_all_tick_mark_size(10)
        .label_style(font(TICK_SIZE))
        .draw()?;
    panel.layers.iter().try_for_each(|layer| draw_marks(chart.plotting_area(), layer.style, layer.points()))
}

fn draw_marks<C: CoordTranslate<From: Clone>>(
    area: &DrawingArea<SVGBackend, C>,
    style: Style,
    points: Vec<C::From>,
) -> Drawn {
    let colour = RGBColor(style.colour.0, style.colour.1, style.colour.2).mix(style.opacity);
    let pen = colour.stroke_width(style.width);
    let (corners, first, radius) = MARKERS[style.marker % MARKERS.len()];
    let corner = |k: u32| {
        let radius = radius * f64::from(style.width) / 2.0;
        let (sine, cosine) = (std::f64::consts::TAU * (first + f64::from(k) / f64::from(corners))).sin_cos();
        ((radius * sine).round() as i32, -(radius * cosine).round() as i32)
    };
    let outline = |count: u32| Vec::from_iter((0..count).map(corner));
    match (style.shape, style.dashes) {
        (Mark::Line, None) => area.draw(&PathElement::new(points, pen))?,
        (Mark::Line, Some([dash, gap])) => area.draw(&DashedPathElement::new(points, dash, gap, pen))?,
        (Mark::Area, _) => area.draw(&Polygon::new(points, colour.filled()))?,
        (Mark::Dots, _) => points.into_iter().try_for_each(|at| {
            area.draw(&(EmptyElement::at(at) + Polygon::new(outline(corners), colour.filled())))
        })?,
        // The first side is repeated to close its corner.
        (Mark::Rings, _) => points.into_iter().try_for_each(|at| {
            area.draw(
                &(EmptyElement::at(at) + PathElement::new(outline(corners + 2), colour.stroke_width(3))),
            )
        })?,
    }
    Ok(())
}

/// Each group starts a row, and takes as many as it needs on a page of this `width`.
fn legend_rows(figure: &Figure, width: u32) -> Vec<Vec<LegendItem<'_>>> {
    let mut rows: Vec<Vec<LegendItem>> = Vec::new();
    for group in &figure.legend {
        let title = group.title.iter().map(|title| (format!("{title}:"), &[][..]));
        let mut room = 0;
        for item in title.chain(group.entries.iter().map(|entry| (entry.label.clone(), &entry.styles[..]))) {
            let needed = item_width(&item);
            if needed > room {
                rows.push(Vec::new());
                room = width;
            }
            rows.last_mut().into_iter().for_each(|row| row.push(item.clone()));
            room = room.saturating_sub(needed);
        }
    }
    rows
}

fn swatch_width(styles: &[Style]) -> u32 {
    if styles.is_empty() { 0 } else { SWATCH_WIDTH }
}

fn item_width((label, styles): &LegendItem) -> u32 {
    swatch_width(styles) + text_width(label) + LEGEND_GAP
}

fn draw_legend(area: &Area, rows: &[Vec<LegendItem>], width: u32) -> Drawn {
    for (row, y) in rows.iter().zip((LEGEND_ROW_HEIGHT as i32 / 2..).step_by(LEGEND_ROW_HEIGHT as usize)) {
        let mut x = (width.saturating_sub(row.iter().map(item_width).sum()) + LEGEND_GAP) / 2;
        for item @ (label, styles) in row {
            draw_swatch(area, styles, x as i32 + 45, y)?;
            let start = x + swatch_width(styles);
            // Only a label that is alone on its row can be too wide.
            let size = TICK_SIZE.min(TICK_SIZE * (width - start) / text_width(label).max(1));
            let style = font(size.max(1)).pos(Pos::new(HPos::Left, VPos::Center));
            area.draw_text(&printable(label), &style, (start as i32, y))?;
            x += item_width(item);
        }
    }
    Ok(())
}

/// A sample of each style, centred on `x` and `y`. Beside an area, a line is its outline.
fn draw_swatch(area: &Area, styles: &[Style], x: i32, y: i32) -> Drawn {
    let has_area = styles.iter().any(|style| style.shape == Mark::Area);
    styles.iter().try_for_each(|&style| {
        let points = match style.shape {
            Mark::Area | Mark::Line if has_area => super::rectangle([x - 15, x + 45], [y - 15, y + 15]),
            Mark::Line => vec![(x - 45, y), (x + 45, y)],
            _ => vec![(if styles.len() == 1 { x + 25 } else { x }, y)],
        };
        draw_marks(area, style, points)
    })
}

fn font(size: u32) -> TextStyle<'static> {
    ("DejaVu Sans, Verdana, sans-serif", size).into_font().color(&BLACK)
}

/// Centred text that is no longer than `room`. What would be is set smaller, and if need be on two lines.
fn fitted_text(area: &Area, text: &str, style: TextStyle, (x, y): (i32, i32), room: u32) -> Drawn {
    /// The size at which two lines are about as tall as a title's band.
    const TWO_LINES: f64 = 34.0;
    let text = printable(text);
    let fitting = |line: &str| f64::from(TICK_SIZE * room) / f64::from(text_width(line).max(1));
    let spaces = text.match_indices(' ').map(|(at, _)| at);
    let (lines, largest) = match spaces.min_by_key(|at| at.abs_diff(text.len() / 2)) {
        Some(at) if fitting(&text) < TWO_LINES => {
            (vec![(&text[..at], -0.45), (&text[at + 1..], 0.45)], TWO_LINES)
        }
        _ => (vec![(&text[..], 0.0)], style.font.get_size()),
    };
    let size = lines.iter().map(|(line, _)| fitting(line)).fold(largest, f64::min);
    let is_upright = matches!(style.font.get_transform(), FontTransform::Rotate270);
    let style =
        TextStyle { font: style.font.resize(size), ..style }.pos(Pos::new(HPos::Center, VPos::Center));
    for (line, offset) in lines {
        let offset = (offset * size) as i32;
        area.draw_text(line, &style, if is_upright { (x + offset, y) } else { (x, y + offset) })?;
    }
    Ok(())
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, position: &f64, (first, last): (i32, i32)) -> i32 {
        first + (f64::from(last - first) * (position - self.limits[0]) / self.length()).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        let ticks = self.ticks.iter().map(|tick| tick.at);
        if hint.weight().allow_light_points() { Vec::new() } else { ticks.collect() }
    }

    fn range(&self) -> Range<f64> {
        self.limits[0]..self.limits[1]
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, position: &f64) -> String {
        let Some(tick) = self.ticks.iter().find(|tick| tick.at == *position) else { return String::new() };
        if tick.label.parse::<f64>().is_ok() {
            tick.label.replace('-', "−")
        } else {
            printable(&tick.label)
        }
    }
}
