//! A fit: a panel for each coefficient, with its bands, a line at zero and the distribution of the rows.

mod legend;
mod marks;
mod panel;

use varcoef_analysis::{Curve, Fit};

use super::axis::Axis;
use super::page::{Grid, check_panels, frame, frame_with_subtitle};
use super::{Drawn, style};
use crate::labels::percent;
use legend::Legend;
use panel::{LEVELS, Panel, Scale};

/// With more units than this, their curves share a panel for each term, without bands.
const MOST_UNITS_APART: usize = 12;

pub(crate) fn of_fit(fit: &Fit) -> Drawn<String> {
    let mut groups = if fit.slices.is_empty() { by_curve(fit) } else { by_slice(fit) };
    let widest_slicing = groups.iter().map(Vec::len).max().filter(|_| !fit.slices.is_empty());
    let is_bare_level = |term: &String| LEVELS.contains(&term.as_str()) && !fit.intervals.contains_key(term);
    let constants =
        fit.coefficients.keys().filter(|term| !fit.controls.contains(term) && !is_bare_level(term));
    groups.extend(constants.map(|term| vec![Panel::of_constant(fit, term)]));
    let count: usize = groups.iter().map(Vec::len).sum();
    check_panels(count, "; --out writes the curves")?;
    let across = widest_slicing.unwrap_or(Grid::usual_across(count));
    let mut placed: Vec<Option<(&Panel, Scale)>> = Vec::new();
    for group in &groups {
        let scale = Scale::of(group);
        placed.extend(group.iter().map(|panel| Some((panel, scale))));
        if widest_slicing.is_some() {
            placed.resize(placed.len().next_multiple_of(across), None);
        }
    }
    let mut grid = Grid::new(placed.len().max(1), across);
    grid.panel_height = [900, 760, 680][across.min(3) - 1];
    let legend = Legend::new(&groups, percent(fit.confidence), grid.width());
    let is_cut = placed.iter().flatten().any(|(panel, scale)| scale.cuts(panel));
    let label = format!("Effect on {}", fit.setup.response);
    // A label that is longer than the figure is high goes below it.
    let (y_label, mut notes) = match style::text_width(&label) * 6 / 5 < grid.height() {
        true => (label.as_str(), Vec::new()),
        false => ("Effect", vec![format!("The response is {}.", fit.setup.response)]),
    };
    notes.extend(is_cut.then(|| "What runs past a panel's edge is cut off.".to_owned()));
    grid.draw(y_label, legend.rows(), &notes.join(" "), |areas, foot| {
        for (place, area) in placed.iter().zip(areas) {
            let Some((panel, scale)) = place else { continue };
            let x_axis = panel.x_axis().thinned_to(area.dim_in_pixel().0);
            let y_axis = Axis::tight([scale.low, scale.high].into_iter()).with_strip(scale.strip);
            let plot = match &panel.subtitle {
                Some(subtitle) => {
                    frame_with_subtitle(area, [&panel.term, subtitle], &panel.x_label, x_axis, y_axis)?
                }
                None => frame(area, &panel.term, &panel.x_label, x_axis, y_axis)?,
            };
            marks::draw(&plot, panel, scale)?;
        }
        legend.draw(foot)
    })
}

/// Groups of panels, each of which shares a vertical scale. Here every panel has its own.
fn by_curve(fit: &Fit) -> Vec<Vec<Panel>> {
    let is_crowded = |curve: &Curve| curve.unit.is_some() && fit.setup.units > MOST_UNITS_APART;
    let mut shared: Vec<Vec<&Curve>> = Vec::new();
    for curve in &fit.curves {
        let is_alike =
            |first: &Curve| is_crowded(first) && first.term == curve.term && first.along == curve.along;
        match shared.iter_mut().find(|curves| is_alike(curves[0])) {
            Some(curves) => curves.push(curve),
            None => shared.push(vec![curve]),
        }
    }
    let panel = |curves: &Vec<&Curve>| {
        let first = curves[0];
        let unit = first.unit.clone().filter(|_| !is_crowded(first));
        let distribution = fit.distributions.iter().find(|distribution| distribution.variable == first.along);
        vec![Panel::of_curves(fit, unit, curves, distribution)]
    };
    shared.iter().map(panel).collect()
}

/// A group for each term and variable, with a panel for each value at which the other variable is held.
fn by_slice(fit: &Fit) -> Vec<Vec<Panel>> {
    let group = |whole: &Curve| {
        let mut panels = Vec::new();
        for slice in &fit.slices {
            let is_alike = |curve: &&Curve| {
                curve.term == whole.term && curve.along == whole.along && curve.unit == whole.unit
            };
            panels.extend(slice.curves.iter().filter(is_alike).map(|curve| {
                let held = format!("at {} = {}", slice.held, rounded(slice.value));
                Panel::of_curves(fit, Some(held), &[curve], Some(&slice.distribution))
            }));
        }
        Panel::align(&mut panels);
        panels
    };
    fit.curves.iter().map(group).collect()
}

/// Three significant digits, or all that come before the point.
fn rounded(value: f64) -> String {
    let decimals = if value.fract() == 0.0 { 0.0 } else { 2.0 - value.abs().log10().floor() };
    format!("{value:.*}", decimals.max(0.0) as usize).replace('-', "−")
}
