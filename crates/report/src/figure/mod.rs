//! Figures, each described once: panels with their axes and layers, a legend and a note.
//!
//! [`svg`] draws a description here. Python, R and the web page draw it from its JSON, and decide nothing. Lengths are
//! in dots, 300 to the inch, on a page 7 inches wide.

mod axis;
mod checks;
mod convert;
mod experiment;
mod fit;
mod svg;

use serde::Serialize;

use axis::{Axis, TICK_SIZE};
pub use convert::characters_without_a_font;
pub(crate) use convert::{pdf, png};
pub use fit::FitPlot;
pub(crate) use svg::{cannot_draw, of_experiment};

type Drawn<T = ()> = Result<T, Box<dyn std::error::Error>>;

const DOTS_PER_INCH: u32 = 300;
const LEFT_MARGIN: u32 = 76;

const INK: Colour = Colour(0, 0, 0);
const MUTED: Colour = Colour(90, 90, 90);

/// Okabe and Ito's palette, which colour-blind readers can tell apart.
const PALETTE: [Colour; 7] = [
    Colour(0, 114, 178),
    Colour(213, 94, 0),
    Colour(0, 158, 115),
    Colour(204, 121, 167),
    Colour(230, 159, 0),
    Colour(86, 180, 233),
    INK,
];
const BLUE: Colour = PALETTE[0];
const ORANGE: Colour = PALETTE[1];

/// For what the values are measured against, such as the nominal level.
const REFERENCE: Style = Style::line(MUTED, 2).dashed([14, 10]);

/// All that a figure shows. It serialises to the JSON that Python and R draw.
#[derive(Clone, Debug, Serialize)]
pub struct Figure {
    panels: Vec<FigurePanel>,
    rows: usize,
    columns: usize,
    width: u32,
    panel_height: u32,
    /// It stands once, up the side of all the panels.
    y_label: String,
    legend: Vec<LegendGroup>,
    /// How to read the marks.
    note: String,
}

#[derive(Clone, Debug, Serialize)]
struct FigurePanel {
    /// Its place in the grid, row by row and from 0.
    cell: usize,
    title: String,
    subtitle: Option<String>,
    x_label: String,
    x: Axis,
    y: Axis,
    /// From the back to the front.
    layers: Vec<Layer>,
}

/// One line, one polygon or one set of points, as positions on the panel's axes.
#[derive(Clone, Debug, Serialize)]
struct Layer {
    #[serde(flatten)]
    style: Style,
    x: Vec<f64>,
    y: Vec<f64>,
    /// What each point stands for, where a page can show that under the pointer.
    names: Vec<String>,
}

#[derive(Clone, Copy, Debug, Serialize)]
struct Style {
    shape: Mark,
    colour: Colour,
    opacity: f64,
    /// A line's width, or a marker's.
    width: u32,
    /// The lengths of a dash and of the gap after it.
    dashes: Option<[u32; 2]>,
    /// From 0: a circle, a square, a triangle, a diamond, and triangles that point down, right and left.
    marker: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
enum Mark {
    Line,
    Area,
    Dots,
    Rings,
}

/// Red, green and blue, which serialise as `#0072b2`.
#[derive(Clone, Copy, Debug)]
struct Colour(u8, u8, u8);

#[derive(Clone, Debug, Serialize)]
struct LegendGroup {
    title: Option<String>,
    entries: Vec<LegendEntry>,
}

#[derive(Clone, Debug, Serialize)]
struct LegendEntry {
    label: String,
    /// Its swatch has a sample of each.
    styles: Vec<Style>,
}

impl Figure {
    /// The `panels` fill the rows, `columns` to each.
    fn new(mut panels: Vec<FigurePanel>, columns: usize, y_label: &str, note: &str) -> Self {
        panels.iter_mut().enumerate().for_each(|(cell, panel)| panel.cell = cell);
        Self {
            rows: panels.len().div_ceil(columns).max(1),
            panels,
            columns,
            width: Self::width(columns),
            panel_height: 620,
            y_label: y_label.to_owned(),
            legend: Vec::new(),
            note: note.to_owned(),
        }
    }

    /// Rows of three, but four `panels` make a square.
    fn usual_columns(panels: usize) -> usize {
        if panels == 4 { 2 } else { panels.clamp(1, 3) }
    }

    /// The width of a page with this many `columns`.
    fn width(columns: usize) -> u32 {
        (7 * DOTS_PER_INCH).min(LEFT_MARGIN + (columns as u32 * 1000).max(1400))
    }

    fn panel_width(columns: usize) -> u32 {
        (Self::width(columns) - LEFT_MARGIN) / columns as u32
    }

    /// With panels of this `height`, or as much more as their vertical axes' labels need.
    fn with_height(self, height: u32) -> Self {
        let most_ticks = self.panels.iter().map(|panel| panel.y.ticks.len() as u32).max().unwrap_or(0);
        Self { panel_height: height.max(200 + (TICK_SIZE + 4) * most_ticks), ..self }
    }

    /// Adds a group to the legend.
    fn with_legend(
        mut self,
        title: Option<&str>,
        entries: impl IntoIterator<Item = (impl Into<String>, Vec<Style>)>,
    ) -> Self {
        let entries = entries.into_iter().map(|(label, styles)| LegendEntry { label: label.into(), styles });
        self.legend.push(LegendGroup { title: title.map(str::to_owned), entries: entries.collect() });
        self
    }
}

impl FigurePanel {
    fn new(title: &str, x_label: &str, x: Axis, y: Axis) -> Self {
        let (title, x_label) = (title.to_owned(), x_label.to_owned());
        Self { cell: 0, title, subtitle: None, x_label, x, y, layers: Vec::new() }
    }

    /// A row for each label from the top down, with its estimate and any interval. The axis includes the `references`,
    /// and a line marks the first of them.
    fn of_intervals(
        [title, x_label]: [&str; 2],
        rows: Vec<(String, f64, Option<[f64; 2]>)>,
        references: &[f64],
        width: u32,
    ) -> Self {
        let values = rows.iter().flat_map(|(_, estimate, ends)| ends.iter().flatten().chain([estimate]));
        let y = Axis::categories(rows.iter().rev().map(|row| row.0.clone()));
        let room = width - y.label_width().min(width / 2);
        let mut panel =
            Self::new(title, x_label, Axis::tight(values.chain(references).copied()).thinned_to(room), y);
        references.first().into_iter().for_each(|&x| panel.add_upright(REFERENCE, x));
        for (y, (_, estimate, ends)) in (0..).map(f64::from).zip(rows.into_iter().rev()) {
            ends.into_iter().for_each(|ends| panel.add(Style::line(BLUE, 5), ends.map(|x| (x, y))));
            panel.add(Style::dots(BLUE, 22), [(estimate, y)]);
        }
        panel
    }

    /// Adds a layer through these values.
    fn add(&mut self, style: Style, points: impl IntoIterator<Item = (f64, f64)>) {
        let positions = points.into_iter().map(|(x, y)| (self.x.position(x), self.y.position(y)));
        self.layers.push(Layer::new(style, positions));
    }

    /// Adds a line across the whole panel.
    fn add_level(&mut self, style: Style, y: f64) {
        self.layers.push(Layer::new(style, self.x.limits.map(|x| (x, self.y.position(y)))));
    }

    /// Adds an upright line across the whole panel.
    fn add_upright(&mut self, style: Style, x: f64) {
        self.layers.push(Layer::new(style, self.y.limits.map(|y| (self.x.position(x), y))));
    }

    /// Cuts off what lies beyond the axes, since no drawer does, and says whether anything did.
    fn clip(&mut self) -> bool {
        let mut is_cut = false;
        for limits in [self.y.limits, self.x.limits] {
            if self.layers.iter().flat_map(|layer| &layer.y).any(|y| !(limits[0]..=limits[1]).contains(y)) {
                is_cut = true;
                self.layers = self.layers.iter().flat_map(|layer| layer.clipped(limits)).collect();
            }
            self.layers.iter_mut().for_each(|layer| std::mem::swap(&mut layer.x, &mut layer.y));
        }
        is_cut
    }

    /// Adds a line that breaks at each `None`. A point that stands alone is a dot.
    fn add_line(&mut self, style: Style, points: impl IntoIterator<Item = Option<(f64, f64)>>) {
        for stretch in stretches(points) {
            let alone = Style::dots(style.colour, 4 * style.width).faint(style.opacity);
            self.add(if stretch.len() == 1 { alone } else { style }, stretch);
        }
    }

    /// Adds a band of intervals that breaks at each `None`. An interval that stands alone is an upright bar.
    fn add_band(&mut self, style: Style, intervals: impl IntoIterator<Item = Option<(f64, [f64; 2])>>) {
        for stretch in stretches(intervals) {
            let edge = |side: usize| stretch.iter().map(move |(x, ends)| (*x, ends[side]));
            let alone = Style::line(style.colour, 22).faint(style.opacity);
            self.add(if stretch.len() == 1 { alone } else { style }, edge(0).chain(edge(1).rev()));
        }
    }

    /// Adds bars that rise from the `floor` to the `tops`, between neighbouring `edges`.
    fn add_histogram(&mut self, style: Style, edges: &[f64], floor: f64, tops: impl Iterator<Item = f64>) {
        let bar = |(sides, top): (&[f64], f64)| {
            [(sides[0], floor), (sides[0], top), (sides[1], top), (sides[1], floor)]
        };
        self.add(style, edges.windows(2).zip(tops).flat_map(bar));
    }
}

impl Layer {
    fn new(style: Style, positions: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let (x, y) = positions.into_iter().unzip();
        Self { style, x, y, names: Vec::new() }
    }

    fn points(&self) -> Vec<(f64, f64)> {
        self.x.iter().copied().zip(self.y.iter().copied()).collect()
    }

    /// What lies of it between the heights `low` and `high`.
    fn clipped(&self, [low, high]: [f64; 2]) -> Vec<Self> {
        let mut path: Vec<(f64, f64)> = Vec::new();
        for (x, y) in self.points() {
            if let (Some(&(last_x, last_y)), Mark::Line | Mark::Area) = (path.last(), self.style.shape) {
                let ends = if last_y < y { [low, high] } else { [high, low] };
                let crossed = ends.into_iter().filter(|&end| last_y.min(y) < end && end < last_y.max(y));
                path.extend(crossed.map(|end| (last_x + (x - last_x) * (end - last_y) / (y - last_y), end)));
            }
            path.push((x, y));
        }
        if self.style.shape == Mark::Area {
            return vec![Self::new(self.style, path.into_iter().map(|(x, y)| (x, y.clamp(low, high))))];
        }
        let inside = stretches(path.into_iter().map(|(x, y)| (low..=high).contains(&y).then_some((x, y))));
        inside.into_iter().map(|piece| Self::new(self.style, piece)).collect()
    }
}

impl Style {
    const fn line(colour: Colour, width: u32) -> Self {
        Self { shape: Mark::Line, colour, opacity: 1.0, width, dashes: None, marker: 0 }
    }

    const fn area(colour: Colour) -> Self {
        Self { shape: Mark::Area, ..Self::line(colour, 0) }
    }

    const fn dots(colour: Colour, width: u32) -> Self {
        Self { shape: Mark::Dots, ..Self::line(colour, width) }
    }

    const fn rings(colour: Colour, width: u32) -> Self {
        Self { shape: Mark::Rings, ..Self::line(colour, width) }
    }

    const fn faint(self, opacity: f64) -> Self {
        Self { opacity, ..self }
    }

    const fn dashed(self, dashes: [u32; 2]) -> Self {
        Self { dashes: Some(dashes), ..self }
    }
}

impl Serialize for Colour {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&format_args!("#{:02x}{:02x}{:02x}", self.0, self.1, self.2))
    }
}

/// The runs between the `None`s.
fn stretches<T: Copy>(items: impl IntoIterator<Item = Option<T>>) -> Vec<Vec<T>> {
    let items: Vec<Option<T>> = items.into_iter().collect();
    let runs = items.split(Option::is_none).filter(|run| !run.is_empty());
    runs.map(|run| run.iter().flatten().copied().collect()).collect()
}

/// A rectangle's outline. The first side is repeated to close its corner.
fn rectangle<T: Copy>([left, right]: [T; 2], [top, bottom]: [T; 2]) -> Vec<(T, T)> {
    vec![(left, top), (right, top), (right, bottom), (left, bottom), (left, top), (right, top)]
}

#[test]
fn a_line_is_cut_where_it_leaves_the_range() {
    let line = Layer::new(REFERENCE, [(0.0, 0.5), (1.0, 1.5), (2.0, -0.5), (3.0, -2.0)]);
    let pieces: Vec<_> = line.clipped([0.0, 1.0]).iter().map(Layer::points).collect();
    assert_eq!(pieces, [[(0.0, 0.5), (0.5, 1.0)], [(1.25, 1.0), (1.75, 0.0)]]);
}
