//! P-values as tiles, darker for stronger evidence. An entry without a value stays blank.

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::axis::Axis;
use super::page::{Grid, LEGEND_ROW_HEIGHT, frame};
use super::style::{TICK_SIZE, font};
use super::{Chart, Drawn};
use crate::labels::{bare, groups};

/// Each class's upper end, label and colour.
const CLASSES: [(f64, &str, RGBColor); 4] = [
    (0.01, "p < 0.01", RGBColor(8, 69, 148)),
    (0.05, "p < 0.05", RGBColor(66, 146, 198)),
    (0.1, "p < 0.10", RGBColor(158, 202, 225)),
    (f64::INFINITY, "p ≥ 0.10", RGBColor(232, 228, 218)),
];
const LEGEND_ITEM_WIDTH: i32 = 300;

pub(super) fn svg(chart: &Chart) -> Drawn<String> {
    let (panels, keys) = (chart.panels()?, [chart.figure.x, chart.figure.series.unwrap_or(chart.figure.x)]);
    let values = keys.map(|key| {
        groups(&chart.rows, &[key]).into_iter().flat_map(|(values, _)| values).collect::<Vec<_>>()
    });
    let axis = |side: usize| {
        Axis::categories(values[side].iter().map(|value| bare(chart.experiment, keys[side], value)).collect())
    };
    let mut grid = Grid::new(panels.len(), panels.len().min(2));
    grid.panel_height = 900;
    grid.draw(&chart.figure.y_label, 1, "A blank tile has no value.", |areas, foot| {
        for ((title, rows), area) in panels.iter().zip(areas) {
            let plot = frame(area, title, chart.x_label(), axis(0), axis(1))?;
            for row in rows {
                let [x, y] = [0, 1].map(|side| {
                    values[side].iter().position(|value| *value == row.key[keys[side]]).unwrap_or(0) as f64
                });
                let class = row.estimate.and_then(|p| CLASSES.iter().find(|class| p < class.0));
                plot.draw(&Rectangle::new([(x - 0.49, y + 0.49), (x + 0.5, y - 0.49)], WHITE.filled()))?;
                plot.draw(&Rectangle::new(
                    [(x - 0.46, y + 0.46), (x + 0.46, y - 0.46)],
                    class.map_or(WHITE, |class| class.2).filled(),
                ))?;
            }
        }
        let (left, y) = ((grid.width() as i32 - 4 * LEGEND_ITEM_WIDTH) / 2, LEGEND_ROW_HEIGHT as i32 / 2);
        for (x, (_, label, colour)) in (left..).step_by(LEGEND_ITEM_WIDTH as usize).zip(CLASSES) {
            foot.draw(&Rectangle::new([(x + 30, y - 16), (x + 75, y + 16)], colour.filled()))?;
            foot.draw_text(label, &font(TICK_SIZE).pos(Pos::new(HPos::Left, VPos::Center)), (x + 90, y))?;
        }
        Ok(())
    })
}
