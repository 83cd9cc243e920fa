//! An axis with round ticks: linear, logarithmic, arcsine, calendar, or one place for each category.

use plotters::coord::ranged1d::Ranged;
use plotters::coord::types::RangedCoordf64;
use serde::Serialize;

/// About 7.5 points on paper.
pub(super) const TICK_SIZE: u32 = 38;
const MOST_TICKS: usize = 7;

/// The share of the data's range that is left free at each end.
const PADDING: f64 = 0.04;

#[derive(Clone, Copy, Debug)]
enum AxisScale {
    Linear,
    Logarithmic,
    /// asin √p, on which a rate has the same standard error everywhere. It opens up both ends.
    Arcsine,
}

impl AxisScale {
    fn position(self, value: f64) -> f64 {
        match self {
            Self::Linear => value,
            Self::Logarithmic => value.log10(),
            Self::Arcsine => value.clamp(0.0, 1.0).sqrt().asin(),
        }
    }
}

/// The limits and the ticks are positions, as are a layer's points. So every axis is drawn as a linear one.
#[derive(Clone, Debug, Serialize)]
pub(super) struct Axis {
    pub limits: [f64; 2],
    pub ticks: Vec<Tick>,
    #[serde(skip)]
    scale: AxisScale,
}

#[derive(Clone, Debug, Serialize)]
pub(super) struct Tick {
    pub at: f64,
    pub label: String,
}

impl Axis {
    /// An axis that covers the values from `low` to `high`, with a tick at each of the labelled values.
    fn new(scale: AxisScale, [low, high]: [f64; 2], ticks: impl IntoIterator<Item = (f64, String)>) -> Self {
        let limits = padded([scale.position(low), scale.position(high)]);
        let ticks = ticks.into_iter().map(|(value, label)| Tick { at: scale.position(value), label });
        Self {
            limits,
            scale,
            ticks: ticks.filter(|tick| (limits[0]..=limits[1]).contains(&tick.at)).collect(),
        }
    }

    /// Linear, and including zero when the values come anywhere near it.
    pub fn linear(values: impl IntoIterator<Item = f64>) -> Self {
        let [low, high] = span(values);
        Self::tight([if low > 0.0 && low < 0.35 * high { 0.0 } else { low }, high])
    }

    /// Linear, over the values' own range.
    pub fn tight(values: impl IntoIterator<Item = f64>) -> Self {
        let ends = span(values);
        let [low, high] = padded(ends);
        let ticks = RangedCoordf64::from(low..high).key_points(MOST_TICKS);
        let step = ticks.windows(2).next().map_or(1.0, |pair| pair[1] - pair[0]);
        let decimals = (-(step * 1.01).log10().floor()).max(0.0) as usize;
        let label = |tick: f64| format!("{:.decimals$}", if tick.abs() < step / 2.0 { 0.0 } else { tick });
        Self::new(AxisScale::Linear, ends, ticks.into_iter().map(|tick| (tick, label(tick))))
    }

    /// For times in years with decimals, of which the `periods` have names. The ticks are on whole years, or over a
    /// shorter span on the first days of quarters or months, or else on the periods themselves.
    pub fn calendar(ends: [f64; 2], periods: &[(f64, String)]) -> Self {
        let years = ends[1] - ends[0];
        let all_have = |mark: char| periods.iter().all(|(_, label)| label.contains(mark));
        if years >= 3.0 {
            let whole =
                Self::tight(ends).ticks.into_iter().filter(|tick| (tick.at - tick.at.round()).abs() < 1e-6);
            return Self::new(
                AxisScale::Linear,
                ends,
                whole.map(|tick| (tick.at, format!("{:.0}", tick.at))),
            );
        } else if years < 0.25 || !(all_have('-') || all_have('Q')) {
            return Self::new(AxisScale::Linear, ends, periods.iter().cloned());
        }
        let steps: &[i64] = if all_have('Q') { &[3, 6] } else { &[1, 2, 3, 6] };
        let step = *steps.iter().find(|&&step| 12.0 * years / step as f64 <= 5.0).unwrap_or(&12);
        let label = |month: i64| match step {
            12 => (month / 12).to_string(),
            _ if all_have('Q') => format!("{}Q{}", month / 12, month % 12 / 3 + 1),
            _ => format!("{}-{:02}", month / 12, month % 12 + 1),
        };
        let months = ((12.0 * ends[0]) as i64..=(12.0 * ends[1]) as i64).filter(|month| month % step == 0);
        Self::new(AxisScale::Linear, ends, months.map(|month| (month as f64 / 12.0, label(month))))
    }

    /// As [`Axis::linear`], with the ticks on the values when they are a few whole numbers, or just one. It is
    /// logarithmic for four or more in geometric progression.
    pub fn through(values: Vec<f64>) -> Self {
        let has_fractions = values.iter().any(|value| value.fract() != 0.0);
        if values.len() > MOST_TICKS + 2 || (has_fractions && values.len() > 1) {
            return Self::linear(values);
        }
        let is_geometric = values.len() > 3
            && values.iter().all(|&value| value > 0.0)
            && values.windows(3).all(|run| run[0] * run[2] == run[1] * run[1]);
        let scale = if is_geometric { AxisScale::Logarithmic } else { AxisScale::Linear };
        Self::new(scale, span(values.clone()), values.into_iter().map(|value| (value, value.to_string())))
    }

    /// For rates from 0 to `top`.
    pub fn arcsine(top: f64) -> Self {
        let ticks = match top < 1.0 {
            true => &[0.0, 0.01, 0.05, 0.1, 0.25, 0.5][..],
            false => &[0.0, 0.05, 0.25, 0.5, 0.75, 0.95, 1.0],
        };
        Self::new(AxisScale::Arcsine, [0.0, top], ticks.iter().map(|&tick| (tick, format!("{tick:.2}"))))
    }

    pub fn logarithmic(values: impl IntoIterator<Item = f64>) -> Result<Self, String> {
        let ends = span(values);
        if ends[0] <= 0.0 {
            return Err(format!("a logarithmic axis cannot show {}", ends[0]));
        }
        let [low, high] = padded(ends.map(f64::log10));
        let ticks = |digits: &[u8], stride: usize| -> Vec<f64> {
            let powers = (low.floor() as i32..=high.ceil() as i32).step_by(stride);
            let round = powers.flat_map(|power| {
                digits.iter().filter_map(move |digit| format!("{digit}e{power}").parse().ok())
            });
            round.filter(|tick: &f64| (low..high).contains(&tick.log10())).collect()
        };
        let finer = [&[1, 2, 3, 4, 5, 6, 7, 8, 9][..], &[1, 2, 3, 5], &[1, 2, 5], &[1, 3]]
            .map(|digits| ticks(digits, 1));
        let decades = || ticks(&[1], ((high - low) as usize / MOST_TICKS) + 1);
        let chosen = finer.into_iter().find(|ticks| ticks.len() <= MOST_TICKS).unwrap_or_else(decades);
        if chosen.len() < 2 {
            return Ok(Self::linear(ends));
        }
        let label =
            |tick: f64| if (1e-4..1e5).contains(&tick) { tick.to_string() } else { format!("{tick:e}") };
        Ok(Self::new(AxisScale::Logarithmic, ends, chosen.into_iter().map(|tick| (tick, label(tick)))))
    }

    /// On the same scale, from exactly the first of these `limits` to the second. Without any it stays as it is.
    pub fn limited_to(self, limits: Option<[f64; 2]>) -> Result<Self, String> {
        let Some(ends) = limits else { return Ok(self) };
        let mut axis = match self.scale {
            AxisScale::Linear => Self::tight(ends),
            AxisScale::Logarithmic => Self::logarithmic(ends)?,
            AxisScale::Arcsine => self,
        };
        let [low, high] = ends.map(|end| axis.position(end));
        let slack = 1e-9 * (high - low);
        axis.ticks.retain(|tick| (low - slack..=high + slack).contains(&tick.at));
        Ok(Self { limits: [low - slack, high + slack], ..axis })
    }

    /// Category k stands at k.
    pub fn categories(labels: impl IntoIterator<Item = String>) -> Self {
        let ticks: Vec<Tick> = (0..).zip(labels).map(|(k, label)| Tick { at: f64::from(k), label }).collect();
        Self { limits: [-0.5, ticks.len() as f64 - 0.5], scale: AxisScale::Linear, ticks }
    }

    /// For `count` categories that have no names.
    pub fn unlabelled(count: usize) -> Self {
        Self { ticks: Vec::new(), ..Self::categories(vec![String::new(); count]) }
    }

    /// Adds a named strip of this `height` at the lower end, and gives the position of its floor.
    pub fn add_strip(&mut self, height: f64, label: &str) -> f64 {
        self.limits[0] -= height;
        self.ticks.insert(0, Tick { at: self.limits[0] + height / 2.0, label: label.to_owned() });
        self.limits[0]
    }

    /// With as many of its ticks, evenly spaced, as leave room for their labels in a panel of this `width`.
    pub fn thinned_to(mut self, width: u32) -> Self {
        // The last label must not run off the page.
        let last = self.limits[1] - PADDING / 2.0 * self.length();
        self.ticks.retain(|tick| tick.at <= last);
        let room = 3 * width / 4 / self.label_width();
        let stride = self.ticks.len().div_ceil(room.clamp(1, MOST_TICKS as u32) as usize).max(1);
        let zero = self.ticks.iter().position(|tick| tick.label.parse() == Ok(0.0));
        self.ticks = self.ticks.into_iter().skip(zero.unwrap_or(0) % stride).step_by(stride).collect();
        self
    }

    pub fn position(&self, value: f64) -> f64 {
        self.scale.position(value)
    }

    pub fn length(&self) -> f64 {
        self.limits[1] - self.limits[0]
    }

    /// The room that the labels need beside a vertical axis.
    pub fn label_width(&self) -> u32 {
        30 + self.ticks.iter().map(|tick| text_width(&tick.label)).max().unwrap_or(0)
    }
}

/// The least and the largest of the `values`, or 0 and 1 if there are none.
pub(super) fn span(values: impl IntoIterator<Item = f64>) -> [f64; 2] {
    let widened = |a: [f64; 2], b: [f64; 2]| [a[0].min(b[0]), a[1].max(b[1])];
    values.into_iter().map(|value| [value; 2]).reduce(widened).unwrap_or([0.0, 1.0])
}

/// An estimate for text at [`TICK_SIZE`], which is exact for digits and generous for most words.
pub(super) fn text_width(text: &str) -> u32 {
    let capitals = text.chars().filter(|letter| letter.is_uppercase()).count();
    (4 * unicode_width::UnicodeWidthStr::width(text) + capitals) as u32 * TICK_SIZE / 8
}

fn padded([low, high]: [f64; 2]) -> [f64; 2] {
    let size = low.abs().max(high.abs());
    let padding = if high - low > 1e-9 * size { PADDING * (high - low) } else { 0.1 * size.max(1.0) };
    [low - padding, high + padding]
}

#[test]
fn a_calendar_has_ticks_on_round_dates() {
    let ticks = |labels: [&str; 2]| {
        let periods =
            labels.map(|label| (varcoef_data::Times::position_of(label).unwrap(), label.to_owned()));
        let axis = Axis::calendar([periods[0].0, periods[1].0], &periods);
        axis.ticks.into_iter().map(|tick| tick.label).collect::<Vec<_>>().join(" ")
    };
    assert_eq!(ticks(["1963-07", "2012-11"]), "1970 1980 1990 2000 2010");
    assert_eq!(ticks(["2001Q2", "2004Q3"]), "2002 2003 2004");
    assert_eq!(ticks(["2001Q2", "2003Q1"]), "2001Q3 2002Q1 2002Q3 2003Q1");
    assert_eq!(ticks(["2020-01-17", "2020-11-03"]), "2020-03 2020-05 2020-07 2020-09 2020-11");
    assert_eq!(ticks(["2020-01-17", "2020-02-03"]), "2020-01-17 2020-02-03");
}
