//! The figures that an experiment's file asks for. Series differ in marker and dashes as well as colour, so that they
//! survive a grey print.

use std::collections::HashMap;

use varcoef_runner::{EntryFigure, Experiment, FigureKind, Results, Row, SampleFigure, SamplePoint, Value};

use super::axis::Axis;
use super::{
    BLUE, Colour, Drawn, Figure, FigurePanel, INK, Layer, MUTED, ORANGE, PALETTE, REFERENCE, Style, rectangle,
};
use crate::labels::{bare, groups, joined, percent, pick};
use crate::math::make_plain;

const MOST_COLUMNS: usize = 4;
const DASHES: [Option<[u32; 2]>; 4] = [None, Some([22, 12]), Some([5, 9]), Some([40, 10])];

/// Ours are filled. The published markers are hollow, and large enough to ring ours where the two agree.
const OURS: Style = Style::dots(INK, 17);
const PUBLISHED: Style = Style::rings(INK, 28);

/// The share of the horizontal axis over which series with published values are set apart, so that equal values show.
const DODGE: f64 = 0.05;

/// The share of a category's place that its boxes take together.
const GROUP_WIDTH: f64 = 0.76;

/// The height of a key's steps under a nested loop, as a share of that of the entries.
const STEPS: f64 = 0.16;

/// In a heat map, the upper ends of all classes of p-values but the last, unless the paper has classes of its own.
const USUAL_LIMITS: [f64; 3] = [0.01, 0.05, 0.1];

/// Each of an experiment's figures, by name; `None` if it has nothing to show.
pub(super) fn figures<'a>(
    experiment: &'a Experiment,
    results: &'a Results,
) -> impl Iterator<Item = (&'a str, Drawn<Option<Figure>>)> {
    let presentation = experiment.presentation();
    let of_entries =
        presentation.figures.iter().map(|asked| (&*asked.name, of_entries(experiment, asked, results)));
    let of_samples = presentation.sample_figures.iter();
    let all =
        of_entries.chain(of_samples.map(|asked| (&*asked.name, Ok(of_sample(experiment, asked, results)))));
    all.map(|(name, figure)| (name, figure.map(|figure| figure.map(Figure::plain))))
}

impl Figure {
    /// Those of an experiment's own figures that have something to show, by name.
    pub fn of_experiment<'a>(experiment: &'a Experiment, results: &'a Results) -> Vec<(&'a str, Self)> {
        figures(experiment, results).filter_map(|(name, figure)| Some((name, figure.ok()??))).collect()
    }

    /// With the formulas of its labels in Unicode.
    pub(super) fn plain(mut self) -> Self {
        for FigurePanel { title, x_label, x, y, .. } in &mut self.panels {
            let ticks = x.ticks.iter_mut().chain(&mut y.ticks).map(|tick| &mut tick.label);
            ticks.chain([title, x_label]).for_each(make_plain);
        }
        for group in &mut self.legend {
            group
                .entries
                .iter_mut()
                .map(|entry| &mut entry.label)
                .chain(&mut group.title)
                .for_each(make_plain);
        }
        [&mut self.y_label, &mut self.note].into_iter().for_each(make_plain);
        self
    }
}

fn colour(series: usize) -> Colour {
    PALETTE[series % PALETTE.len()]
}

fn line_of(series: usize) -> Style {
    Style { dashes: DASHES[series % DASHES.len()], ..Style::line(colour(series), 4) }
}

fn marker_of(series: usize, style: Style) -> Style {
    Style { colour: colour(series), marker: series, ..style }
}

/// A box's filling and its outline. Neighbouring series differ in shade as well as hue.
fn box_of(series: usize) -> [Style; 2] {
    [Style::area(colour(series)).faint([0.0, 0.6, 0.28][series % 3]), Style::line(colour(series), 3)]
}

/// Two standard errors either side, cut off at zero for an estimate that is not negative.
fn interval(row: &Row) -> Option<[f64; 2]> {
    let (estimate, margin) = (row.estimate?, 2.0 * row.mc_se.unwrap_or(0.0));
    Some([if estimate >= 0.0 { (estimate - margin).max(0.0) } else { estimate - margin }, estimate + margin])
}

/// The heights that a row's marks reach. There are none if it has nothing to show.
fn heights(kind: FigureKind, row: &Row) -> Vec<f64> {
    let own = if kind == FigureKind::Boxplots {
        row.quantiles.map(Vec::from)
    } else {
        interval(row).map(Vec::from)
    };
    own.map(|own| own.into_iter().chain(row.published).collect()).unwrap_or_default()
}

fn of_entries(experiment: &Experiment, asked: &EntryFigure, results: &Results) -> Drawn<Option<Figure>> {
    if asked.kind == FigureKind::Zip {
        return of_zips(experiment, asked, results);
    }
    let is_shown = |row: &&Row| {
        (asked.kind == FigureKind::HeatMap || !heights(asked.kind, row).is_empty())
            && asked.only.as_ref().is_none_or(|only| only.matches(experiment.keys(), &row.key))
    };
    let mains = if asked.extends_main { &results.rows[..] } else { &[] };
    let with_published = |row: &Row| {
        let mut row = row.clone();
        let twin = mains.iter().find(|main| main.key == row.key);
        row.published = row.published.or(twin.and_then(|main| main.published));
        row
    };
    let rows = asked.measure.map_or(&results.rows, |index| &results.beside[index]);
    let rows: Vec<Row> = rows.iter().filter(is_shown).map(with_published).collect();
    let chart = Chart { experiment, asked, rows: rows.iter().collect() };
    Ok(match asked.kind {
        _ if rows.is_empty() => None,
        FigureKind::Bands => Some(chart.bands(results)),
        FigureKind::HeatMap => Some(chart.heat_map()),
        _ => Some(chart.on_shared_axes()?),
    })
}

/// The rows of one figure.
struct Chart<'a> {
    experiment: &'a Experiment,
    asked: &'a EntryFigure,
    rows: Vec<&'a Row>,
}

impl<'a> Chart<'a> {
    /// Each panel's title and rows.
    fn panels(&self) -> Vec<(String, Vec<&'a Row>)> {
        let titled =
            |(values, rows): (Vec<Value>, _)| (joined(self.experiment, &self.asked.panels, &values), rows);
        groups(&self.rows, &self.asked.panels).into_iter().map(titled).collect()
    }

    fn x_label(&self) -> &str {
        self.experiment.presentation().key_label(self.asked.x[0])
    }

    fn x_of(&self, row: &Row) -> Option<f64> {
        row.key[self.asked.x[0]].as_number()
    }

    fn has_published(&self) -> bool {
        self.rows.iter().any(|row| row.published.is_some())
    }

    /// The distinct values of a key.
    fn values(&self, key: usize) -> Vec<Value> {
        groups(&self.rows, &[key]).into_iter().flat_map(|(values, _)| values).collect()
    }

    fn labels(&self, key: usize) -> Vec<String> {
        self.values(key).iter().map(|value| bare(self.experiment, key, value)).collect()
    }

    /// The position of a row's value of a key among [`Chart::values`].
    fn category(&self, row: &Row, key: usize) -> usize {
        self.values(key).iter().position(|value| *value == row.key[key]).unwrap_or(0)
    }

    fn series_count(&self) -> f64 {
        self.asked.series.map_or(1, |key| self.values(key).len()) as f64
    }

    /// The vertical axis of the panel with these `rows`. The panels of one measure share it.
    fn y_axis(&self, rows: &[&Row]) -> Drawn<Axis> {
        let key = self.experiment.presentation().measure_key.filter(|key| self.asked.panels.contains(key));
        let alike = self.rows.iter().filter(|row| key.is_none_or(|key| row.key[key] == rows[0].key[key]));
        let values = alike.flat_map(|row| heights(self.asked.kind, row).into_iter().chain(self.level(row)));
        let values = values.chain(self.asked.reference.iter().copied());
        let axis = match (self.asked.arcsine, self.asked.log) {
            (true, _) => Axis::arcsine(1.0),
            (_, true) => Axis::logarithmic(values)?,
            _ => Axis::linear(values),
        };
        Ok(axis.limited_to(self.asked.y_limits)?)
    }

    /// Curves, boxplots or nested loops, as small multiples.
    fn on_shared_axes(&self) -> Drawn<Figure> {
        let asked = self.asked;
        let [has_boxes, is_loop] =
            [FigureKind::Boxplots, FigureKind::NestedLoop].map(|kind| asked.kind == kind);
        let y_label = asked.y_label.clone() + if asked.arcsine { " (arcsine scale)" } else { "" };
        let designs: Vec<Vec<Value>> =
            groups(&self.rows, &asked.x).into_iter().map(|(values, _)| values).collect();
        let x_axis = match asked.kind {
            FigureKind::Boxplots => Axis::categories(self.labels(asked.x[0])),
            FigureKind::NestedLoop => Axis::unlabelled(designs.len()),
            _ => Axis::through(designs.iter().filter_map(|values| values[0].as_number()).collect()),
        };
        let x_axis = x_axis.limited_to(asked.x_limits)?;
        let panel = |(title, rows): (String, Vec<&Row>)| {
            let x_label = if is_loop { "Design" } else { self.x_label() };
            let mut panel = FigurePanel::new(&title, x_label, x_axis.clone(), self.y_axis(&rows)?);
            self.add_levels(&mut panel, &rows);
            asked.reference.iter().for_each(|&y| panel.add_level(Style::line(MUTED, 3), y));
            for (_, members) in groups(&rows, asked.series.as_slice()) {
                let series = asked.series.map_or(0, |key| self.category(members[0], key));
                match asked.kind {
                    FigureKind::Boxplots => {
                        members.iter().for_each(|row| self.add_box(&mut panel, series, row))
                    }
                    FigureKind::NestedLoop => {
                        let by_design: HashMap<_, _> =
                            members.iter().map(|row| (pick(row, &asked.x), row)).collect();
                        panel.add_line(
                            line_of(series),
                            steps(designs.iter().map(|own| by_design.get(own)?.estimate)),
                        );
                    }
                    _ => self.add_curve(&mut panel, series, &members),
                }
            }
            panel.clip();
            if is_loop {
                self.add_keys_below(&mut panel, &designs);
            }
            Ok(panel)
        };
        let panels: Vec<FigurePanel> = self.panels().into_iter().map(panel).collect::<Drawn<_>>()?;
        let columns = match asked.panels.last().map_or(1, |&key| self.values(key).len()).min(panels.len()) {
            count if is_loop => count.min(2),
            count @ (4 | 5) if asked.panels == self.experiment.presentation().measure_key.as_slice() => {
                Figure::usual_columns(count)
            }
            count if count > MOST_COLUMNS => MOST_COLUMNS - usize::from(count % 3 == 0),
            count => count,
        };
        let rising = |&key: &usize| {
            format!("{}: {}", self.experiment.presentation().key_label(key), self.labels(key).join(", "))
        };
        let of_loop = is_loop.then(|| {
            format!("The grey steps rise through {}.", Vec::from_iter(asked.x.iter().map(rising)).join("; "))
        });
        let note = match (has_boxes, self.has_published() && self.series_count() > 1.0) {
            (true, _) => "Boxes show the quartiles; whiskers reach the 5th and 95th percentiles.",
            (_, true) => {
                "Bars span two Monte Carlo standard errors either side. Series are set slightly apart."
            }
            _ => "Bars span two Monte Carlo standard errors either side.",
        };
        let height = if panels.len() == columns { 760 } else { 620 }
            + if is_loop { 70 * asked.x.len() as u32 } else { 0 };
        let mut figure =
            Figure::new(panels, columns, &y_label, of_loop.as_deref().unwrap_or(note)).with_height(height);
        if let Some(key) = asked.series {
            let styles = |series| match asked.kind {
                FigureKind::Boxplots => box_of(series).to_vec(),
                FigureKind::NestedLoop => vec![line_of(series)],
                _ => vec![line_of(series), marker_of(series, OURS)],
            };
            let entries = self.labels(key).into_iter().zip((0..).map(styles));
            figure = figure.with_legend(Some(self.experiment.presentation().key_label(key)), entries);
        }
        let others = [
            (self.has_published() && asked.kind == FigureKind::Curves, "Ours", OURS),
            (self.has_published() && !is_loop, "Published", PUBLISHED),
            (self.rows.iter().any(|row| self.level(row) > Some(0.0)), "Nominal level", REFERENCE),
        ];
        let others = others.into_iter().filter(|entry| entry.0).map(|(_, label, style)| (label, vec![style]));
        Ok(figure.with_legend(None, others))
    }

    /// The value that a row ought to have, such as a test's level.
    fn level(&self, row: &Row) -> Option<f64> {
        self.experiment.presentation().kind_of(self.asked.measure, &row.key).1
    }

    /// Makes room under a nested loop for each key's steps through its values in the `designs`.
    fn add_keys_below(&self, panel: &mut FigurePanel, designs: &[Vec<Value>]) {
        let height = STEPS * panel.y.length();
        for (depth, &key) in self.asked.x.iter().enumerate() {
            let ranks: HashMap<Value, u32> = self.values(key).into_iter().zip(0..).collect();
            let floor = panel.y.add_strip(height, self.experiment.presentation().key_label(key));
            let rise = 0.7 * height / (ranks.len() - 1).max(1) as f64;
            let heights =
                designs.iter().map(|own| Some(floor + 0.15 * height + rise * f64::from(ranks[&own[depth]])));
            panel.layers.push(Layer::new(Style::line(MUTED, 3), steps(heights).flatten()));
        }
    }

    /// A line across the panel at each level of its `rows`, or through them if the level changes with x.
    fn add_levels(&self, panel: &mut FigurePanel, rows: &[&Row]) {
        let mut points: Vec<(f64, f64)> = rows
            .iter()
            .filter_map(|row| Some((self.x_of(row).unwrap_or(f64::NAN), self.level(row)?)))
            .collect();
        points.sort_by(|a, b| a.1.total_cmp(&b.1));
        points.dedup_by_key(|point| point.1);
        if points.len() > 1 && points.iter().all(|(x, level)| x == level) {
            panel.add(REFERENCE, points);
        } else {
            points.into_iter().for_each(|(_, level)| panel.add_level(REFERENCE, level));
        }
    }

    fn add_curve(&self, panel: &mut FigurePanel, series: usize, rows: &[&Row]) {
        let first_layer = panel.layers.len();
        let mut points = Vec::new();
        for row in rows {
            let Some(((x, y), ends)) = self.x_of(row).zip(row.estimate).zip(interval(row)) else { continue };
            panel.add(Style::line(colour(series), 2), ends.map(|end| (x, end)));
            panel.add(marker_of(series, OURS), [(x, y)]);
            panel.add(marker_of(series, PUBLISHED), row.published.map(|published| (x, published)));
            points.push((x, y));
        }
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        panel.add(line_of(series), points);
        if self.has_published() {
            let shift = DODGE * ((series as f64 + 0.5) / self.series_count() - 0.5) * panel.x.length();
            panel.layers[first_layer..].iter_mut().flat_map(|layer| &mut layer.x).for_each(|x| *x += shift);
        }
    }

    fn add_box(&self, panel: &mut FigurePanel, series: usize, row: &Row) {
        let Some([lowest, lower, median, upper, highest]) = row.quantiles else { return };
        let ([filling, pen], slot) = (box_of(series), GROUP_WIDTH / self.series_count());
        let x = self.category(row, self.asked.x[0]) as f64 - GROUP_WIDTH / 2.0 + (series as f64 + 0.5) * slot;
        let sides = |share: f64| [x - share * slot, x + share * slot];
        [filling, pen].into_iter().for_each(|style| panel.add(style, rectangle(sides(0.4), [upper, lower])));
        for (edge, end) in [(lower, lowest), (upper, highest)] {
            panel.add(pen, [(x, edge), (x, end)]);
            panel.add(pen, sides(0.18).map(|x| (x, end)));
        }
        panel.add(Style::line(colour(series), 6), sides(0.4).map(|x| (x, median)));
        panel.add(PUBLISHED, row.published.map(|published| (x, published)));
    }

    /// Curves whose bands are the measures `lower` and `upper`, each panel on its own scale.
    fn bands(&self, results: &Results) -> Figure {
        let end = |name: &str, row: &Row| {
            let measure =
                self.experiment.presentation().beside.iter().position(|measure| measure.name == name)?;
            results.beside[measure].iter().find(|other| other.key == row.key)
        };
        let titled = self.panels();
        let columns = Figure::usual_columns(titled.len());
        let mut has_published = false;
        let panel = |(title, rows): (String, Vec<&Row>)| {
            let measures =
                rows.iter().flat_map(|&row| [Some(row), end("lower", row), end("upper", row)]).flatten();
            let published: Vec<_> =
                measures.clone().filter_map(|row| self.x_of(row).zip(row.published)).collect();
            let y = Axis::linear(measures.flat_map(|row| [row.estimate, row.published]).flatten());
            let x = Axis::tight(rows.iter().filter_map(|row| self.x_of(row)));
            let mut panel =
                FigurePanel::new(&title, self.x_label(), x.thinned_to(Figure::panel_width(columns)), y);
            let ends = |row: &Row| Some([end("lower", row)?.estimate?, end("upper", row)?.estimate?]);
            panel
                .add_band(Style::area(BLUE).faint(0.2), rows.iter().map(|row| self.x_of(row).zip(ends(row))));
            panel.add_line(Style::line(BLUE, 5), rows.iter().map(|row| self.x_of(row).zip(row.estimate)));
            has_published |= !published.is_empty();
            panel.add(PUBLISHED, published);
            panel
        };
        let panels = titled.into_iter().map(panel).collect();
        let rings = if has_published { " Rings are published." } else { "" };
        Figure::new(
            panels,
            columns,
            &self.asked.y_label,
            &format!("Bands are pointwise 95% intervals.{rings}"),
        )
    }

    /// P-values as tiles, darker for stronger evidence. Where a paper's are known, each panel stands beside the paper's.
    fn heat_map(&self) -> Figure {
        let keys = [self.asked.x[0], self.asked.series.unwrap_or(self.asked.x[0])];
        let class_ends = self.rows.iter().filter_map(|row| row.published_class).flatten();
        let mut limits: Vec<f64> = class_ends.filter(|&end| 0.0 < end && end < 1.0).collect();
        limits.sort_by(f64::total_cmp);
        limits.dedup();
        if limits.is_empty() {
            limits = USUAL_LIMITS.to_vec();
        }
        // The classes are evenly lighter, and so stay apart in grey.
        let tile = |class: usize| {
            let between =
                |dark: f64, light: f64| (dark + class as f64 / limits.len() as f64 * (light - dark)) as u8;
            Style::area(Colour(between(8.0, 222.0), between(48.0, 235.0), between(107.0, 247.0)))
        };
        let sides: &[&str] = if self.has_published() { &["ours", "published"] } else { &[""] };
        let mut panels = Vec::new();
        for (title, rows) in self.panels() {
            for &side in sides {
                let title: Vec<&str> = [&*title, side].into_iter().filter(|part| !part.is_empty()).collect();
                let [x_axis, y_axis] = keys.map(|key| Axis::categories(self.labels(key)));
                let mut panel = FigurePanel::new(&title.join(", "), self.x_label(), x_axis, y_axis);
                for row in &rows {
                    let [x, y] = keys.map(|key| self.category(row, key) as f64);
                    // This hides the grid's lines.
                    let blank = rectangle([x - 0.47, x + 0.53], [y + 0.49, y - 0.47]);
                    panel.add(Style::area(Colour(255, 255, 255)), blank);
                    match if side == "published" { row.published } else { row.estimate } {
                        Some(p) => panel.add(
                            tile(limits.partition_point(|&limit| limit <= p)),
                            rectangle([x - 0.46, x + 0.46], [y + 0.46, y - 0.46]),
                        ),
                        None => panel.layers.extend([-0.2, 0.2].map(|rise| {
                            Layer::new(Style::line(MUTED, 2), [(x - 0.2, y - rise), (x + 0.2, y + rise)])
                        })),
                    }
                }
                panels.push(panel);
            }
        }
        let height = if panels.len() > 2 && sides.len() > 1 { 660 } else { 900 };
        let columns = panels.len().min(2 * sides.len());
        let last = limits.last().map(|last| format!("≥ {last}"));
        let labels = limits.iter().map(|limit| format!("< {limit}")).chain(last);
        Figure::new(panels, columns, &self.asked.y_label, "A crossed tile has no value.")
            .with_height(height)
            .with_legend(Some("p-value"), labels.zip((0..).map(|class| vec![tile(class)])))
    }
}

/// A flat step at each of the `heights`, the first centred on 0.
fn steps(heights: impl Iterator<Item = Option<f64>>) -> impl Iterator<Item = Option<(f64, f64)>> {
    heights.zip(0..).flat_map(|(y, x)| [-0.5, 0.5].map(|side| Some((f64::from(x) + side, y?))))
}

/// Each cell's intervals around the truth, the worst on top. `None` if its cells were not run.
fn of_zips(experiment: &Experiment, asked: &EntryFigure, results: &Results) -> Drawn<Option<Figure>> {
    let (covering, missing) = (Style::line(Colour(150, 195, 226), 3), Style::line(ORANGE, 3));
    let points = || results.curves.iter().filter(|point| point.figure == asked.name);
    let around_truth = |point: &SamplePoint| point.ends.unwrap_or_default().map(|end| end - point.truth);
    let columns = match asked.panels.last().map(|&key| groups(&Vec::from_iter(&results.rows), &[key]).len()) {
        Some(count @ 2..=MOST_COLUMNS) => count.min(asked.zips.len()),
        _ => Figure::usual_columns(asked.zips.len()),
    };
    let x = Axis::tight(points().flat_map(around_truth).chain([0.0])).limited_to(asked.x_limits)?;
    let (x, y) =
        (x.thinned_to(Figure::panel_width(columns)), Axis::tight([0.0, 100.0]).limited_to(asked.y_limits)?);
    let mut panels = Vec::new();
    for (values, confidence) in &asked.zips {
        let series = Vec::from_iter(values.iter().map(Value::to_string)).join(", ");
        let mut panel = FigurePanel::new(
            &joined(experiment, &asked.panels, values),
            "Interval less the truth",
            x.clone(),
            y.clone(),
        );
        for point in points().filter(|point| point.series == series) {
            let ends @ [lower, upper] = around_truth(point);
            panel.add(
                if lower <= 0.0 && 0.0 <= upper { covering } else { missing },
                ends.map(|x| (x, point.at)),
            );
        }
        if !panel.layers.is_empty() {
            panel.add_upright(Style::line(INK, 2), 0.0);
            asked.reference.iter().for_each(|&y| panel.add_level(Style::line(MUTED, 3), y));
            panel.add_level(REFERENCE, percent(*confidence));
            panel.clip();
            panels.push(panel);
        }
    }
    let legend = [("Covers", covering), ("Misses", missing), ("Nominal coverage", REFERENCE)];
    let note = "Intervals are ranked by their estimates' errors, so the misses start at the coverage.";
    let figure = Figure::new(panels, columns, &asked.y_label, note).with_height(760);
    Ok((!figure.panels.is_empty())
        .then(|| figure.with_legend(None, legend.map(|(label, style)| (label, vec![style])))))
}

/// The true and the estimated curves on one sample, with a panel for each regressor. `None` if its cells were not run.
fn of_sample(experiment: &Experiment, asked: &SampleFigure, results: &Results) -> Option<Figure> {
    const TRUTH: Style = Style::line(INK, 3);
    let points: Vec<&SamplePoint> =
        results.curves.iter().filter(|point| point.figure == asked.name).collect();
    // The truth's line is solid, so the fits' series start at the first dashed one.
    let fits: Vec<(usize, &[&SamplePoint])> =
        (1..).zip(points.chunk_by(|a, b| a.series == b.series)).collect();
    let truths: Vec<&[&SamplePoint]> = fits.first()?.1.chunk_by(|a, b| a.regressor == b.regressor).collect();
    let columns = Figure::usual_columns(truths.len());
    let ends = |point: &SamplePoint| if asked.intervals { point.ends } else { None };
    let panel = |truth: &[&SamplePoint]| {
        let is_shown = |point: &&&SamplePoint| point.regressor == truth[0].regressor;
        let heights = points
            .iter()
            .filter(is_shown)
            .flat_map(|point| ends(point).into_iter().flatten().chain(point.estimate).chain([point.truth]));
        let x = Axis::tight(truth.iter().map(|point| point.at)).thinned_to(Figure::panel_width(columns));
        let mut panel = FigurePanel::new(&truth[0].regressor, &asked.x_label, x, Axis::tight(heights));
        panel.add(TRUTH, truth.iter().map(|point| (point.at, point.truth)));
        for &(series, fit) in &fits {
            let curve = || fit.iter().filter(is_shown);
            let band = Style::area(colour(series)).faint(0.2);
            panel.add_band(band, curve().map(|point| Some((point.at, ends(point)?))));
            panel.add_line(line_of(series), curve().map(|point| Some((point.at, point.estimate?))));
        }
        panel
    };
    let has_intervals = points.iter().any(|point| ends(point).is_some());
    let bands = if has_intervals { " Bands are pointwise 95% intervals." } else { "" };
    let note = format!("Replication {}, whose error is the median.{bands}", points[0].replication);
    let figure =
        Figure::new(truths.into_iter().map(panel).collect(), columns, &asked.y_label, &note).with_height(800);
    let Some(key) = asked.series else {
        return Some(figure.with_legend(None, [("True", vec![TRUTH]), ("Estimate", vec![line_of(1)])]));
    };
    let entry = |&(series, fit): &(usize, &[&SamplePoint])| {
        (bare(experiment, key, &Value::parse(&fit[0].series)), vec![line_of(series)])
    };
    let title = experiment.presentation().key_label(key);
    Some(figure.with_legend(Some(title), fits.iter().map(entry)).with_legend(None, [("True", vec![TRUTH])]))
}
