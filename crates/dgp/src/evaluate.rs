//! Computes a program's variables, whole arrays at a time.

use std::ops::Range;

use rand::RngExt;
use rand_distr::{Distribution, StandardNormal};
use varcoef_syntax::{Builtin, Operator};

use crate::Stream;
use crate::family::Index;
use crate::program::{Extent, Law, Node, Rule, Sizes, Variable};

#[derive(Clone, Debug)]
pub(crate) struct Array {
    pub extent: Extent,
    pub values: Vec<f64>,
}

/// What a formula can see, and the extent of its result.
pub(crate) struct Frame<'a> {
    pub extent: Extent,
    pub burn_in: usize,
    pub earlier: &'a [Array],
    /// The periods of a recursion that are done.
    pub own: &'a [f64],
    /// The arguments of a true coefficient, in the frame's extent.
    pub inputs: &'a [Vec<f64>],
}

pub(crate) fn compute(variable: &Variable, sizes: Sizes, earlier: &[Array], stream: Stream) -> Array {
    let extent = sizes.extent(variable.indices);
    let frame = |own| Frame { extent, burn_in: sizes.burn_in, earlier, own, inputs: &[] };
    let values = match &variable.rule {
        Rule::Draw(law) => draw(law, extent.len(), stream, &variable.name),
        Rule::Formula(node) => frame(&[]).evaluate(node, 0..extent.periods),
        Rule::Recursion(node) => {
            let mut values = Vec::with_capacity(extent.len());
            for period in 0..extent.periods {
                let next = Frame { own: &values, ..frame(&[]) }.evaluate(node, period..period + 1);
                values.extend(next);
            }
            values
        }
        Rule::Mean(slot) => mean(&earlier[*slot], extent, variable.indices.has(Index::Time), sizes),
        Rule::Neighbour(slot) => {
            let Array { extent: other, values } = &earlier[*slot];
            let before = |unit: usize| (unit + extent.units - 1) % extent.units;
            frame(&[]).tabulate(0..extent.periods, |unit, partner, period| {
                values[other.offset(before(unit), partner, period)]
            })
        }
    };
    Array { extent, values }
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

/// A mean over time leaves out the burn-in.
fn mean(of: &Array, extent: Extent, by_period: bool, sizes: Sizes) -> Vec<f64> {
    let periods = if by_period { 0..extent.periods } else { sizes.observed() };
    let both = Extent {
        units: extent.units.max(of.extent.units),
        partners: extent.partners.max(of.extent.partners),
        periods: periods.len(),
    };
    let share = extent.len() as f64 / both.len() as f64;
    let mut means = vec![0.0; extent.len()];
    for period in periods {
        for (unit, partner) in both.cells() {
            means[extent.offset(unit, partner, period)] +=
                share * of.values[of.extent.offset(unit, partner, period)];
        }
    }
    means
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
                self.read(self.earlier[*slot].extent, &self.earlier[*slot].values, *lag, periods)
            }
            Node::OwnLag(lag) => self.read(self.extent, self.own, *lag, periods),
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
