//! A panel's marks. The two bands differ in shade and in outline, so that they can be told apart in grey.

use plotters::element::DashedPathElement;
use plotters::prelude::*;

use super::panel::{Panel, Point, Scale};
use crate::figure::{Drawn, Plot, style};

pub(super) const ESTIMATE: RGBColor = RGBColor(0, 58, 102);
pub(super) const POINTWISE: RGBColor = RGBColor(141, 187, 220);
pub(super) const WHOLE_CURVE: RGBColor = RGBColor(223, 236, 246);
pub(super) const BARS: RGBColor = RGBColor(165, 165, 165);

/// Fewer points than this are too far apart to be joined.
const FEWEST_JOINED: usize = 6;

type Place = (f64, f64);

pub(super) fn estimate_line() -> ShapeStyle {
    ESTIMATE.stroke_width(6)
}

pub(super) fn unit_line() -> ShapeStyle {
    style::colour(0).mix(0.35).stroke_width(2)
}

/// The edge of the band for the whole curve.
pub(super) fn dashed<P: Clone>(path: Vec<P>) -> DashedPathElement<std::vec::IntoIter<P>, u32> {
    DashedPathElement::new(path, 16, 10, style::colour(0).stroke_width(3))
}

pub(super) fn draw(plot: &Plot, panel: &Panel, scale: &Scale) -> Drawn {
    histogram(plot, panel, scale)?;
    let runs = panel.lines.iter().flat_map(|line| line.split(Option::is_none));
    let runs: Vec<Vec<Point>> = runs.map(|run| run.iter().flatten().copied().collect()).collect();
    let is_sparse = panel.lines.iter().all(|line| line.len() < FEWEST_JOINED) && !panel.is_crowded();
    let (apart, joined): (Vec<_>, Vec<_>) = runs.iter().partition(|run| is_sparse || run.len() == 1);
    for run in &joined {
        let whole_curve = edges(run, |point| point.whole_curve);
        fill(plot, &whole_curve, scale, WHOLE_CURVE)?;
        fill(plot, &edges(run, |point| point.pointwise), scale, POINTWISE)?;
        for piece in whole_curve.into_iter().flatten().flat_map(|edge| within(edge.into_iter(), scale)) {
            plot.draw(&dashed(piece))?;
        }
    }
    if scale.holds(0.0) {
        let across = plot.get_x_range();
        plot.draw(&PathElement::new([(across.start, 0.0), (across.end, 0.0)], style::MUTED.stroke_width(3)))?;
    }
    let stroke = if panel.is_crowded() { unit_line() } else { estimate_line() };
    for run in joined {
        for piece in within(run.iter().map(|point| (point.x, point.y)), scale) {
            plot.draw(&PathElement::new(piece, stroke))?;
        }
    }
    apart
        .into_iter()
        .flatten()
        .filter(|_| !panel.is_crowded())
        .try_for_each(|point| whiskers(plot, point, scale))
}

fn histogram(plot: &Plot, panel: &Panel, scale: &Scale) -> Drawn {
    let floor = plot.get_y_range().start;
    let room = (plot.get_y_range().end - floor) * scale.strip;
    for bar in panel.bars.iter().filter(|bar| bar.height > 0.0) {
        // One row among thousands must still leave a mark.
        let top = floor + room * bar.height.max(0.06);
        let mut shape = Rectangle::new([(bar.sides[0], top), (bar.sides[1], floor)], BARS.filled());
        shape.set_margin(0, 2, 1, 1);
        plot.draw(&shape)?;
    }
    Ok(())
}

/// The lower and the upper edge of each stretch on which a band has its `ends`.
fn edges(run: &[Point], ends: fn(&Point) -> Option<[f64; 2]>) -> Vec<[Vec<Place>; 2]> {
    let of_stretch = |stretch: &[Point]| {
        [0, 1].map(|side| stretch.iter().filter_map(|point| Some((point.x, ends(point)?[side]))).collect())
    };
    run.split(|point| ends(point).is_none()).filter(|stretch| stretch.len() > 1).map(of_stretch).collect()
}

fn fill(plot: &Plot, edges: &[[Vec<Place>; 2]], scale: &Scale, colour: RGBColor) -> Drawn {
    for [lower, upper] in edges {
        let outline = with_crossings(lower.iter().chain(upper.iter().rev()).copied(), scale);
        let outline: Vec<Place> =
            outline.into_iter().map(|(x, y)| (x, y.clamp(scale.low, scale.high))).collect();
        plot.draw(&Polygon::new(outline, colour.filled()))?;
    }
    Ok(())
}

/// A point that stands alone, with its bands as upright bars.
fn whiskers(plot: &Plot, point: &Point, scale: &Scale) -> Drawn {
    let upright = |ends: [f64; 2]| ends.map(|y| (point.x, y.clamp(scale.low, scale.high))).to_vec();
    if let Some(ends) = point.whole_curve {
        plot.draw(&PathElement::new(upright(ends), WHOLE_CURVE.stroke_width(22)))?;
        plot.draw(&dashed(upright(ends)))?;
    }
    if let Some(ends) = point.pointwise {
        plot.draw(&PathElement::new(upright(ends), POINTWISE.stroke_width(22)))?;
    }
    if scale.holds(point.y) {
        plot.draw(&Circle::new((point.x, point.y), 13, ESTIMATE.filled()))?;
    }
    Ok(())
}

/// The pieces of a `path` that the `scale` holds.
fn within(path: impl Iterator<Item = Place>, scale: &Scale) -> Vec<Vec<Place>> {
    let path = with_crossings(path, scale);
    path.split(|place| !scale.holds(place.1)).filter(|piece| piece.len() > 1).map(<[_]>::to_vec).collect()
}

/// The `path` with a further point wherever it crosses an end of the `scale`.
fn with_crossings(path: impl Iterator<Item = Place>, scale: &Scale) -> Vec<Place> {
    let mut all: Vec<Place> = Vec::new();
    for (x, y) in path {
        if let Some(&(last_x, last_y)) = all.last() {
            let ends = if last_y < y { [scale.low, scale.high] } else { [scale.high, scale.low] };
            let crossed = ends.into_iter().filter(|&end| last_y.min(y) < end && end < last_y.max(y));
            all.extend(crossed.map(|end| (last_x + (x - last_x) * (end - last_y) / (y - last_y), end)));
        }
        all.push((x, y));
    }
    all
}

#[test]
fn a_path_is_cut_where_it_leaves_the_scale() {
    let scale = Scale { low: 0.0, high: 1.0, strip: 0.0 };
    let path = [(0.0, 0.5), (1.0, 1.5), (2.0, -0.5), (3.0, -2.0)];
    assert_eq!(within(path.into_iter(), &scale), [[(0.0, 0.5), (0.5, 1.0)], [(1.25, 1.0), (1.75, 0.0)]]);
}
