//! The sample of a process in a script, from the columns that `generate` returns.

use crate::evaluate::Array;
use crate::family::{Index, Indices, Layout};
use crate::generator::ranks;
use crate::program::{CompiledVariable, Extent};
use crate::{Columns, DrawFailure, Generator, Sample};

impl Generator {
    /// The names that its script must return.
    pub fn needed_names(&self) -> Vec<&str> {
        self.index_names().into_iter().chain(self.variables.iter().map(|own| own.name.as_str())).collect()
    }

    /// The sample that a script `returned`, and all its columns as [`Generator::columns`] would give them.
    ///
    /// The rows may come in any order, and the indices may be any whole numbers. One number stands for a constant column.
    pub fn assemble(&self, mut returned: Columns) -> Result<(Sample, Columns), DrawFailure> {
        let refuse = |problem: String| Err(DrawFailure::Returned(problem));
        let needed = self.needed_names();
        if let Some(lacking) = needed.iter().find(|name| returned.iter().all(|own| own.0 != **name)) {
            let names: Vec<&str> = returned.iter().map(|own| own.0.as_str()).collect();
            return refuse(format!("`generate` returned no `{lacking}`, but `{}`", names.join("`, `")));
        }
        returned.sort_by_key(|own| needed.iter().position(|name| *name == own.0).unwrap_or(needed.len()));
        let longest = returned.iter().map(|own| (own.1.len(), own.0.clone())).max();
        let (count, other) = longest.unwrap_or_default();
        for (name, values) in returned.iter_mut().filter(|own| own.1.len() < count) {
            let [value] = values[..] else {
                let own = values.len();
                return refuse(format!(
                    "`{name}` has {own} values, and `{other}` {count}; return columns of one length"
                ));
            };
            *values = vec![value; count];
        }
        let place = |variable: &CompiledVariable| returned.iter().position(|own| own.0 == variable.name);
        let places: Vec<usize> = self.variables.iter().filter_map(place).collect();
        let mut rows: Vec<usize> = (0..count).collect();
        let [.., observed] = &self.slots;
        rows.retain(|&row| observed.iter().all(|&slot| returned[places[slot]].1[row] != 0.0));
        let indices = &returned[..self.family.labelled().count()];
        if let Some((name, _)) = indices.iter().find(|own| own.1.iter().any(|label| label.fract() != 0.0)) {
            return refuse(format!("`{name}` must hold whole numbers"));
        } else if rows.is_empty() || returned.len() == indices.len() {
            return refuse("`generate` returned no rows".to_owned());
        }
        if !indices.is_empty() {
            let key = |&row: &usize| indices.iter().map(move |own| own.1[row] as i64);
            rows.sort_by(|a, b| key(a).cmp(key(b)));
            if rows.windows(2).any(|pair| key(&pair[0]).eq(key(&pair[1]))) {
                let names = self.index_names().join("` and `");
                return refuse(format!(
                    "two rows have the same `{names}`; number them anew after resampling"
                ));
            }
        }
        if rows.len() < count || !rows.is_sorted() {
            returned.iter_mut().for_each(|own| own.1 = rows.iter().map(|&row| own.1[row]).collect());
        }

        let sample = self.laid_out(&mut returned, rows.len());
        let period = sample.period.clone();
        let sample = self.filled(sample, |slot, is_factor| {
            let (name, values) = &returned[places[slot]];
            if !is_factor {
                return Ok(values.clone());
            }
            let mut common = vec![0.0; period.iter().max().map_or(0, |last| last + 1)];
            period.iter().zip(values).for_each(|(&period, &value)| common[period] = value);
            let is_common = period.iter().zip(values).all(|(&period, &value)| common[period] == value);
            is_common
                .then_some(common)
                .ok_or_else(|| DrawFailure::Returned(format!("`{name}` must vary by time alone")))
        })?;
        let number = |(slot, variable): (usize, &CompiledVariable)| {
            let (name, values) = &returned[places[slot]];
            if variable.indices == Indices::default() && values.iter().any(|value| *value != values[0]) {
                let problem = "must be one number; state a coefficient that varies as a function of `z`";
                return Err(DrawFailure::Returned(format!("`{name}` {problem}")));
            }
            Ok(Array { extent: Extent { units: 1, partners: 1, periods: 1 }, values: vec![values[0]] })
        };
        let numbers = self.variables.iter().enumerate().map(number).collect::<Result<_, _>>()?;
        Ok((self.with_truth(sample, numbers), returned))
    }

    /// The rows of sorted `columns`, with the first variable as the response. It renumbers their indices from 1, and
    /// times keep their gaps.
    fn laid_out(&self, columns: &mut Columns, rows: usize) -> Sample {
        let mut labels: [Vec<usize>; 3] = std::array::from_fn(|_| vec![0; rows]);
        let mut calendar = Vec::new();
        if self.family == Layout::CrossSection {
            labels[0] = (0..rows).collect();
        }
        for (index, (_, values)) in self.family.labelled().zip(columns.iter_mut()) {
            let own = ranks(values);
            if index == Index::Time {
                let first = values.iter().copied().fold(f64::INFINITY, f64::min);
                values.iter_mut().for_each(|time| *time -= first - 1.0);
                calendar = values.iter().map(|time| *time as usize - 1).collect();
                calendar.sort_unstable();
                calendar.dedup();
            } else {
                *values = own.iter().map(|&rank| rank as f64 + 1.0).collect();
            }
            labels[index as usize] = own;
        }
        let sizes = labels.each_ref().map(|own| own.iter().max().map_or(1, |last| last + 1));
        let mut shape = self.family.shape(sizes);
        shape.balanced = sizes.into_iter().fold(1, usize::saturating_mul) == rows;
        let [unit, partner, period] = labels;
        let pairs = unit.iter().zip(partner).map(|(unit, partner)| unit * sizes[1] + partner);
        let mut sample = Sample::laid_out(shape, pairs.collect(), period);
        sample.calendar = calendar;
        sample.y = columns[self.family.labelled().count()].1.clone();
        sample
    }
}
