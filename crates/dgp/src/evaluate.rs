//! Computes a program's variables, whole arrays at a time.

use std::ops::Range;

use rand::RngExt;
use rand_distr::{Distribution, StandardNormal};
use varcoef_syntax::{Builtin, Operator};

use crate::Stream;
use crate::family::Index;
use crate::program::{CompiledVariable, Extent, Law, Node, Rule, Sizes};

#[derive(Clone, Debug)]
pub(crate) struct Array {
    pub extent: Extent,
    pub values: Vec<f64>,
}

/// What a formula can see, and the extent of its result.
pub(crate) struct Frame<'a> {
    pub extent: Extent,
    pub burn_in: usize,
    /// The program's variables, each with the periods that are done.
    pub arrays: &'a [Array],
    /// The arguments of a true coefficient, in the frame's extent.
    pub inputs: &'a [Vec<f64>],
}

/// One replication of a program.
#[derive(Clone, Copy)]
pub(crate) struct Replication {
    pub sizes: Sizes,
    pub stream: Stream,
    /// Whether a user's file lacks values, which are then NaN.
    pub has_gaps: bool,
}

impl Replication {
    /// Some `periods` of a variable. Only a formula, a mean by period and a neighbour can be asked for a part.
    pub fn compute(self, variable: &CompiledVariable, periods: Range<usize>, arrays: &[Array]) -> Vec<f64> {
        let Self { sizes, stream, .. } = self;
        let extent = sizes.extent(variable.indices);
        let has_time = variable.indices.has(Index::Time);
        let frame = Frame { extent, burn_in: sizes.burn_in, arrays, inputs: &[] };
        match &variable.rule {
            Rule::Draw(law) => draw(
                law,
                extent.len(),
                if variable.is_fixed { stream.fixed() } else { stream },
                &variable.name,
            ),
            Rule::Formula(node) => frame.evaluate(node, periods),
            Rule::Given(values) if has_time => {
                [&values[..extent.width()].repeat(sizes.burn_in), &values[..]].concat()
            }
            Rule::Given(values) => values.clone(),
            Rule::Returned => Vec::new(),
            Rule::Mean(slot) => {
                let means = Extent { periods: periods.len(), ..extent };
                // A mean over time leaves out the burn-in.
                let over = if has_time { periods } else { sizes.observed() };
                mean(&arrays[*slot], means, over, self.has_gaps)
            }
            Rule::Neighbour(slot) => {
                let Array { extent: other, values } = &arrays[*slot];
                let before = |unit: usize| (unit + extent.units - 1) % extent.units;
                frame.tabulate(periods, |unit, partner, period| {
                    values[other.offset(before(unit), partner, period)]
                })
            }
        }
    }
}

fn draw(law: &Law, count: usize, stream: Stream, label: &str) -> Vec<f64> {
    let mut generator = stream.generator(label);
    match law {
        Law::Normal => StandardNormal.sample_iter(generator).take(count).collect(),
        Law::Uniform => (0..count).map(|_| generator.random()).collect(),
        Law::StudentT(law) => law.sample_iter(generator).take(count).collect(),
        Law::ChiSquared(law) => law.sample_iter(generator).take(count).collect(),
    }
}

/// The means `of` a variable in some `periods`, over the indices that `extent` lacks.
fn mean(of: &Array, extent: Extent, periods: Range<usize>, skips_gaps: bool) -> Vec<f64> {
    let both = Extent {
        units: extent.units.max(of.extent.units),
        partners: extent.partners.max(of.extent.partners),
        periods: periods.len(),
    };
    let sums = MeanSums { of, extent, both, first_period: periods.start };
    if skips_gaps {
        let totals = sums.of(|value| if value.is_nan() { 0.0 } else { value });
        return combine(totals, &sums.of(|value| f64::from(!value.is_nan())), |total, count| total / count);
    }
    let share = extent.len() as f64 / both.len() as f64;
    sums.of(|value| share * value)
}

/// Sums with the given `extent`, whose terms have the extent `both`.
struct MeanSums<'a> {
    of: &'a Array,
    extent: Extent,
    both: Extent,
    first_period: usize,
}

impl MeanSums<'_> {
    fn of(&self, term: impl Fn(f64) -> f64) -> Vec<f64> {
        let mut sums = vec![0.0; self.extent.len()];
        for period in 0..self.both.periods {
            for (unit, partner) in self.both.cells() {
                let value = self.of.values[self.of.extent.offset(unit, partner, self.first_period + period)];
                sums[self.extent.offset(unit, partner, period)] += term(value);
            }
        }
        sums
    }
}

impl Frame<'_> {
    pub fn evaluate(&self, node: &Node, periods: Range<usize>) -> Vec<f64> {
        let child = |node| self.evaluate(node, periods.clone());
        match node {
            Node::Constant(value) => vec![*value; periods.len() * self.extent.width()],
            Node::Position(Index::Unit) => self.tabulate(periods, |unit, _, _| (unit + 1) as f64),
            Node::Position(Index::Partner) => self.tabulate(periods, |_, partner, _| (partner + 1) as f64),
            Node::Position(Index::Time) => {
                self.tabulate(periods, |_, _, period| (period + 1) as f64 - self.burn_in as f64)
            }
            Node::Input(input) => self.read(self.extent, &self.inputs[*input], 0, periods),
            Node::Variable { slot, lag } => {
                self.read(self.arrays[*slot].extent, &self.arrays[*slot].values, *lag, periods)
            }
            Node::Operation(operator, operands) => {
                let [a, b] = operands.each_ref().map(child);
                // The commonest operators get loops of their own, which vectorise.
                match operator {
                    Operator::Add => combine(a, &b, |a, b| a + b),
                    Operator::Subtract => combine(a, &b, |a, b| a - b),
                    Operator::Multiply => combine(a, &b, |a, b| a * b),
                    _ => combine(a, &b, |a, b| operator.apply(a, b)),
                }
            }
            Node::Unary(function, argument) => child(argument).into_iter().map(function).collect(),
            Node::Binary(function, arguments) => {
                combine(child(&arguments[0]), &child(&arguments[1]), function)
            }
            Node::Ternary(function, arguments) => {
                let [a, b, c] = arguments.each_ref().map(child);
                (0..a.len()).map(|row| function(a[row], b[row], c[row])).collect()
            }
            Node::Select(arguments) => {
                let [conditions, then, otherwise] = arguments.each_ref().map(child);
                (0..conditions.len())
                    .map(|row| Builtin::select(conditions[row], then[row], otherwise[row]))
                    .collect()
            }
        }
    }

    fn read(&self, extent: Extent, values: &[f64], lag: usize, periods: Range<usize>) -> Vec<f64> {
        let width = self.extent.width();
        let mut result = Vec::with_capacity(periods.len() * width);
        for period in periods {
            match period
                .checked_sub(lag)
                .map(|earlier| &values[extent.offset(0, 0, earlier)..][..extent.width()])
            {
                None => result.extend(std::iter::repeat_n(0.0, width)),
                Some(&[value]) => result.extend(std::iter::repeat_n(value, width)),
                Some(row) if row.len() == width => result.extend_from_slice(row),
                Some(row) => result
                    .extend(self.extent.cells().map(|(unit, partner)| row[extent.offset(unit, partner, 0)])),
            }
        }
        result
    }

    fn tabulate(&self, periods: Range<usize>, value: impl Fn(usize, usize, usize) -> f64) -> Vec<f64> {
        let mut result = Vec::with_capacity(periods.len() * self.extent.width());
        for period in periods {
            result.extend(self.extent.cells().map(|(unit, partner)| value(unit, partner, period)));
        }
        result
    }
}

#[inline]
fn combine(mut a: Vec<f64>, b: &[f64], function: impl Fn(f64, f64) -> f64) -> Vec<f64> {
    a.iter_mut().zip(b).for_each(|(a, &b)| *a = function(*a, b));
    a
}
