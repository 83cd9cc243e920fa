//! A process with its parameters filled in: a list of variables, each computed from others.

use std::ops::Range;

use rand_distr::{ChiSquared, StudentT};
use varcoef_syntax::{Operator, Place};

use crate::family::{Index, Indices};

/// The size of each index. An index that the family lacks has size 1.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sizes {
    pub units: usize,
    pub partners: usize,
    pub periods: usize,
    pub burn_in: usize,
}

/// How a variable is stored: period after period, burn-in first, and unit after unit within a period.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Extent {
    pub units: usize,
    pub partners: usize,
    pub periods: usize,
}

impl Sizes {
    pub fn extent(self, indices: Indices) -> Extent {
        let size = |index, size| if indices.has(index) { size } else { 1 };
        Extent {
            units: size(Index::Unit, self.units),
            partners: size(Index::Partner, self.partners),
            periods: size(Index::Time, self.burn_in + self.periods),
        }
    }

    pub fn observed(self) -> Range<usize> {
        self.burn_in..self.burn_in + self.periods
    }
}

impl Extent {
    /// Values in one period.
    pub fn width(self) -> usize {
        self.units * self.partners
    }

    pub fn len(self) -> usize {
        self.width().saturating_mul(self.periods)
    }

    /// Where a value is. An index that the variable lacks is ignored, which broadcasts it.
    #[inline]
    pub fn offset(self, unit: usize, partner: usize, period: usize) -> usize {
        let keep = |position, size| if size == 1 { 0 } else { position };
        (keep(period, self.periods) * self.units + keep(unit, self.units)) * self.partners
            + keep(partner, self.partners)
    }

    /// Every (unit, partner) of a period, in storage order.
    pub fn cells(self) -> impl Iterator<Item = (usize, usize)> {
        (0..self.units).flat_map(move |unit| (0..self.partners).map(move |partner| (unit, partner)))
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Node {
    Constant(f64),
    /// The position along an index, from 1; the last period of the burn-in is 0.
    Position(Index),
    /// A variable `lag` periods ago, and 0 before the burn-in.
    Variable {
        slot: usize,
        lag: usize,
    },
    /// An argument of a true coefficient function.
    Input(usize),
    Operation(Operator, Box<[Node; 2]>),
    Unary(fn(f64) -> f64, Box<Node>),
    Binary(fn(f64, f64) -> f64, Box<[Node; 2]>),
    Ternary(fn(f64, f64, f64) -> f64, Box<[Node; 3]>),
    Select(Box<[Node; 3]>),
}

#[derive(Clone, Debug)]
pub(crate) enum Law {
    Normal,
    Uniform,
    StudentT(StudentT<f64>),
    ChiSquared(ChiSquared<f64>),
}

#[derive(Clone, Debug)]
pub(crate) enum Rule {
    /// Independent draws, from the stream that bears the variable's name.
    Draw(Law),
    Formula(Node),
    /// A column of a user's file, from period 1. The burn-in repeats that period.
    Given(Vec<f64>),
    /// What the process's script returns under the variable's name.
    Returned,
    /// The mean of the variable in a slot, over the indices that this one lacks.
    Mean(usize),
    /// The previous unit's value of the variable in a slot. The first unit's neighbour is the last.
    Neighbour(usize),
}

#[derive(Clone, Debug)]
pub(crate) struct CompiledVariable {
    pub name: String,
    /// Whether the file defines it, as against a part of an expression.
    pub is_defined: bool,
    pub indices: Indices,
    pub rule: Rule,
    /// What its rule reads.
    pub needs: Vec<Need>,
    /// Whether it is the same in every replication.
    pub is_fixed: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Need {
    pub slot: usize,
    pub is_lagged: bool,
    pub place: Place,
}
