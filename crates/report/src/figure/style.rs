//! Sizes, colours and marks. Series differ in dashes as well as colour, so they survive a grey print.

use plotters::prelude::*;

pub(super) const DOTS_PER_INCH: u32 = 300;

/// About 8.5 and 7.5 points on paper.
pub(super) const LABEL_SIZE: u32 = 44;
pub(super) const TICK_SIZE: u32 = 38;

pub(super) const GRID: RGBColor = RGBColor(228, 228, 228);
pub(super) const MUTED: RGBColor = RGBColor(90, 90, 90);

/// Okabe and Ito's palette, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
];

/// The lengths of a dash and of the gap after it.
const DASHES: [Option<(u32, u32)>; 4] = [None, Some((22, 12)), Some((5, 9)), Some((40, 10))];

pub(super) fn font(size: u32) -> TextStyle<'static> {
    ("DejaVu Sans, Verdana, sans-serif", size).into_font().color(&BLACK)
}

/// A generous estimate, for text at [`TICK_SIZE`].
pub(super) fn text_width(text: &str) -> u32 {
    text.chars().count() as u32 * TICK_SIZE / 2
}

pub(super) fn colour(series: usize) -> RGBColor {
    COLOURS[series % COLOURS.len()]
}

pub(super) fn dashes(series: usize) -> Option<(u32, u32)> {
    DASHES[series % DASHES.len()]
}

/// A cross, for a published value.
pub(super) fn published_mark<Point>(at: Point, colour: RGBColor) -> Cross<Point, i32> {
    Cross::new(at, 9, colour.stroke_width(3))
}
