//! Draws of a random effect that changes with the period, as a year's or an exporter-year's does.
//!
//! Independent signs would lose its serial correlation, and a persistent regressor would then seem related to it. So
//! the effect is fitted an AR(1), whose innovations take the signs.

use std::collections::BTreeMap;

use crate::effects::Grouping;
use crate::lanes::Lanes;

/// Shorter paths say too little about their correlation, once their mean is gone.
const FEWEST_PERIODS: f64 = 6.0;
const LARGEST_CORRELATION: f64 = 0.97;

pub(super) struct Persistence {
    /// The levels in time order.
    in_time: Vec<usize>,
    /// The level that each one follows.
    before: Vec<Option<usize>>,
    correlation: f64,
    innovations: Vec<f64>,
}

impl Persistence {
    /// `None` unless each of the `levels` lies within one period. `effect`, `units` and `times` are by row.
    pub fn new(levels: &Grouping, effect: &[f64], units: &[usize], times: &[usize]) -> Option<Self> {
        let mut time_of = vec![None; levels.groups()];
        let mut values = vec![0.0; levels.groups()];
        for ((level, &time), &value) in levels.of_rows().zip(times).zip(effect) {
            (*time_of[level].get_or_insert(time) == time).then_some(())?;
            values[level] = value;
        }
        let before = predecessors(levels, units, times);
        let paths = before.iter().filter(|before| before.is_none()).count();
        let periods = levels.groups() as f64 / paths as f64;
        let pairs =
            || values.iter().zip(&before).filter_map(|(&value, &before)| Some((value, values[before?])));
        let squares: f64 = pairs().map(|(now, then)| now * now + then * then).sum();
        if periods < FEWEST_PERIODS || squares == 0.0 {
            return None;
        }
        let estimate = 2.0 * pairs().map(|(now, then)| now * then).sum::<f64>() / squares;
        // Kendall's correction for the bias of a short series that has lost its mean.
        let correlation =
            (estimate + (1.0 + 3.0 * estimate) / periods).clamp(-LARGEST_CORRELATION, LARGEST_CORRELATION);
        let innovation = |(value, before): (&f64, &Option<usize>)| {
            value - before.map_or(0.0, |before| correlation * values[before])
        };
        let innovations = values.iter().zip(&before).map(innovation).collect();
        let mut in_time: Vec<usize> = (0..levels.groups()).collect();
        in_time.sort_by_key(|&level| time_of[level]);
        Some(Self { in_time, before, correlation, innovations })
    }

    /// Each level's effect in a block of draws, given its `multipliers`.
    pub fn draw(&self, multipliers: &[Lanes]) -> Vec<Lanes> {
        let mut effects = vec![Lanes::default(); self.before.len()];
        for &level in &self.in_time {
            let forecast =
                self.before[level].map_or_else(Lanes::default, |before| effects[before] * self.correlation);
            effects[level] = forecast + multipliers[level] * self.innovations[level];
        }
        effects
    }
}

/// For each level, the latest one that its units were in before; of several, the one that most of them were in.
fn predecessors(levels: &Grouping, units: &[usize], times: &[usize]) -> Vec<Option<usize>> {
    let mut rows: Vec<(usize, usize, usize)> = units
        .iter()
        .zip(times)
        .zip(levels.of_rows())
        .map(|((&unit, &time), level)| (unit, time, level))
        .collect();
    rows.sort_unstable();
    let mut counts = BTreeMap::new();
    for pair in rows.windows(2) {
        let [(earlier_unit, earlier_time, before), (unit, time, level)] = [pair[0], pair[1]];
        if unit == earlier_unit && time > earlier_time {
            *counts.entry((level, earlier_time, before)).or_insert(0) += 1;
        }
    }
    let mut best = vec![None; levels.groups()];
    for ((level, time, before), count) in counts {
        best[level] = best[level].max(Some((time, count, before)));
    }
    best.into_iter().map(|best| best.map(|(_, _, before)| before)).collect()
}
