//! The legend of a fit, which names only the marks that its panels have.

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::marks::{self, BARS, POINTWISE, WHOLE_CURVE};
use super::panel::Panel;
use crate::figure::page::LEGEND_ROW_HEIGHT;
use crate::figure::style::{TICK_SIZE, font, text_width};
use crate::figure::{Area, Drawn};

const SWATCH: i32 = 70;
const AFTER_SWATCH: i32 = 16;
const AFTER_LABEL: i32 = 30;

#[derive(Clone, Copy)]
enum Mark {
    Estimate,
    Unit,
    Pointwise,
    WholeCurve,
    Rows,
}

struct Item {
    mark: Mark,
    label: String,
}

pub(super) struct Legend {
    rows: Vec<Vec<Item>>,
}

impl Legend {
    /// For panels whose bands cover this many `percent`, on a page of this `width`.
    pub fn new(groups: &[Vec<Panel>], percent: f64, width: u32) -> Self {
        let panels = || groups.iter().flatten();
        let points = || panels().flat_map(Panel::points);
        let is_curved = panels().any(|panel| !panel.x_label.is_empty());
        let interval = if is_curved { "pointwise" } else { "interval" };
        let candidates = [
            (is_curved && !panels().all(Panel::is_crowded), Mark::Estimate, "Estimate".to_owned()),
            (panels().any(Panel::is_crowded), Mark::Unit, "One unit's estimate".to_owned()),
            (
                points().any(|point| point.pointwise.is_some()),
                Mark::Pointwise,
                format!("{percent}% {interval}"),
            ),
            (
                points().any(|point| point.whole_curve.is_some()),
                Mark::WholeCurve,
                format!("{percent}% whole curve"),
            ),
            (panels().any(|panel| !panel.bars.is_empty()), Mark::Rows, "Observations".to_owned()),
        ];
        let mut rows: Vec<Vec<Item>> = Vec::new();
        for (_, mark, label) in candidates.into_iter().filter(|candidate| candidate.0) {
            let item = Item { mark, label };
            match rows.last_mut().filter(|row| width_of(row) + item.width() <= width as i32) {
                Some(row) => row.push(item),
                None => rows.push(vec![item]),
            }
        }
        Self { rows }
    }

    pub fn rows(&self) -> usize {
        self.rows.len()
    }

    pub fn draw(&self, area: &Area) -> Drawn {
        let text = font(TICK_SIZE).pos(Pos::new(HPos::Left, VPos::Center));
        for (number, row) in (0..).zip(&self.rows) {
            let y = (2 * number + 1) * LEGEND_ROW_HEIGHT as i32 / 2;
            let mut x = (area.dim_in_pixel().0 as i32 - width_of(row) + AFTER_LABEL) / 2;
            for item in row {
                item.mark.swatch(area, x, y)?;
                area.draw_text(&item.label, &text, (x + SWATCH + AFTER_SWATCH, y))?;
                x += item.width();
            }
        }
        Ok(())
    }
}

impl Item {
    fn width(&self) -> i32 {
        SWATCH + AFTER_SWATCH + text_width(&self.label) as i32 + AFTER_LABEL
    }
}

fn width_of(row: &[Item]) -> i32 {
    row.iter().map(Item::width).sum()
}

impl Mark {
    /// A sample that starts at `x` and is centred on `y`.
    fn swatch(self, area: &Area, x: i32, y: i32) -> Drawn {
        let across = |y| vec![(x, y), (x + SWATCH, y)];
        let patch = |colour: RGBColor| Rectangle::new([(x, y - 15), (x + SWATCH, y + 15)], colour.filled());
        match self {
            Self::Estimate => area.draw(&PathElement::new(across(y), marks::estimate_line()))?,
            Self::Unit => area.draw(&PathElement::new(across(y), marks::unit_line()))?,
            Self::Pointwise => area.draw(&patch(POINTWISE))?,
            Self::WholeCurve => {
                area.draw(&patch(WHOLE_CURVE))?;
                area.draw(&marks::dashed(across(y - 15)))?;
                area.draw(&marks::dashed(across(y + 15)))?;
            }
            Self::Rows => {
                for (left, height) in (x..).step_by(18).zip([12, 30, 22, 8]) {
                    area.draw(&Rectangle::new(
                        [(left, y + 15 - height), (left + 15, y + 15)],
                        BARS.filled(),
                    ))?;
                }
            }
        }
        Ok(())
    }
}
