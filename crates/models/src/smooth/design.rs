//! The design's blocks of columns.

use std::cell::LazyCell;
use std::ops::Range;
use std::sync::Arc;

use super::data::{Coefficient, Scale, SmoothData, SmoothModel, standardised};
use super::sparse::Sparse;
use super::splines::{Middle, Splines, autoregressive};
use crate::effects::Grouping;
use crate::labels::{count, ranks};
use crate::linalg::dense::Matrix;
use crate::linalg::{Basis, dot};

/// Time is cut into at most this many spells of equal length. One series over time has twice as many, since its curve then lies
/// along them.
const SPELLS: usize = 20;

/// Fewer units or spells cannot measure their own spread, and a prior stands in for them.
pub const FEWEST_CLUSTERS: usize = 11;

/// The length scales of a curve's smooth priors. An estimate needs more than a test: with four, its error at 20,000 rows is a
/// fifth larger (`coverage-audit/curves`).
const SMOOTH_SHAPES: i32 = 6;
const SMOOTH_SHAPES_OF_TEST: i32 = 4;

/// The correlations of shocks in neighbouring spells.
const SHOCK_PERSISTENCE: [f64; 2] = [0.0, 0.8];

/// The steps over the middle of z that all slopes' curves have together at most, and all controls'.
const STEPS_OF_SLOPES: f64 = 256.0;
const STEPS_OF_CONTROLS: f64 = 24.0;

/// The powers of two smoothing variables in the terms of their interaction.
const INTERACTIONS: [[i32; 2]; 4] = [[1, 1], [2, 1], [1, 2], [2, 2]];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum BlockKind {
    /// The part of a coefficient that does not vary. Its prior is flat.
    Level(Coefficient),
    /// The part that varies with one z.
    Curve(Coefficient, usize),
    /// What two z add together.
    Interaction(Coefficient, [usize; 2]),
    /// A regressor's own curvature, which would pass for a varying slope where x and z are related.
    Curvature(usize),
    /// Random intercepts or slopes, by spell or by unit.
    Shocks,
    /// One of [`crate::Sample::extra`].
    Extra,
}

impl BlockKind {
    pub fn coefficient(self) -> Option<Coefficient> {
        match self {
            Self::Level(own) | Self::Curve(own, _) | Self::Interaction(own, _) => Some(own),
            _ => None,
        }
    }
}

pub(super) struct Block {
    pub kind: BlockKind,
    pub columns: Range<usize>,
    /// Roots of the covariances that its prior may be proportional to.
    pub shapes: Arc<[Matrix]>,
    /// Whether it is a curve that the model is fitted for: a slope's, or b₀'s where there is no x.
    pub is_of_interest: bool,
}

impl Block {
    /// The first shape of full rank.
    pub fn widest_shape(&self) -> &Matrix {
        self.shapes.iter().find(|shape| shape.is_square()).unwrap_or(&self.shapes[0])
    }
}

/// What multiplies a coefficient.
pub(super) struct ScaledTerm {
    pub coefficient: Coefficient,
    pub scale: Scale,
    /// On that scale.
    pub values: Vec<f64>,
}

pub(super) struct BlockDesign {
    pub blocks: Vec<Block>,
    pub terms: Vec<ScaledTerm>,
    pub response: Scale,
    pub middles: Vec<Middle>,
    /// Each z as its [`Middle::place`].
    pub places: Vec<Vec<f64>>,
    /// For each z, the splines of the intercept and the slopes, and those of the controls.
    splines: Vec<[Splines; 2]>,
    /// Each row's spell; empty without time, and for independent units.
    pub spells: Vec<usize>,
}

/// The entries of a block that is no function of z.
enum Entries {
    Dense(Vec<Vec<f64>>),
    /// Splines at each row's place.
    Splines(Splines, Vec<f64>),
    /// Each row's column, and its value.
    Dummies(Arc<[usize]>, Vec<f64>),
}

impl BlockDesign {
    /// The design, and its weighted rows with the response last.
    pub fn new(data: &SmoothData, model: &SmoothModel, middles: Vec<Middle>) -> (Self, Sparse) {
        let terms = terms(data, model);
        let place = |(z, middle): (&Vec<f64>, &Middle)| z.iter().map(|&value| middle.place(value)).collect();
        let places: Vec<Vec<f64>> = data.z.iter().zip(&middles).map(place).collect();
        let density = (4.0 * libm::pow(data.rows() as f64, 0.2)).min(32.0);
        let shared = |steps: f64, terms: usize| (steps / (terms * places.len()) as f64).min(density).max(1.0);
        let densities =
            [shared(STEPS_OF_SLOPES, data.x.len() + 1), shared(STEPS_OF_CONTROLS, data.controls.len())];
        let splines = |(places, &middle): (&Vec<f64>, &Middle)| {
            densities.map(|density| {
                if data.is_z_categorical { Splines::dummies(middle) } else { Splines::new(places, density) }
            })
        };
        let mut design = Self {
            blocks: Vec::new(),
            terms,
            response: Scale::of(&data.y, model.is_centred()),
            splines: places.iter().zip(&middles).map(splines).collect(),
            middles,
            places,
            spells: if data.has_time() && !model.is_independent { spells(data) } else { Vec::new() },
        };
        design.add_coefficients(model);
        let others = design.add_nuisance(data, model.has_splines_in_x.then_some(densities[0]));
        let rows = design.rows(data, &others);
        (design, rows)
    }

    /// Without the response.
    pub fn columns(&self) -> usize {
        self.blocks.last().map_or(0, |block| block.columns.end)
    }

    pub fn splines(&self, coefficient: Coefficient, z: usize) -> &Splines {
        &self.splines[z][usize::from(is_control(coefficient))]
    }

    pub fn find(&self, kind: BlockKind) -> Option<usize> {
        self.blocks.iter().position(|block| block.kind == kind)
    }

    /// Gives `visit` each column of a coefficient's block that is not zero at a point, with its value there.
    #[inline(always)]
    pub fn basis(&self, block: &Block, place: impl Fn(usize) -> f64, mut visit: impl FnMut(usize, f64)) {
        let (first, values) = match block.kind {
            BlockKind::Curve(coefficient, z) => self.splines(coefficient, z).at(place(z)),
            BlockKind::Interaction(_, pair) => {
                let [a, b] = pair.map(|z| 3.0 * place(z));
                (0, INTERACTIONS.map(|[of_a, of_b]| a.powi(of_a) * b.powi(of_b)))
            }
            _ => return visit(block.columns.start, 1.0),
        };
        (block.columns.start + first..).zip(values).for_each(|(column, value)| visit(column, value));
    }

    fn push(&mut self, kind: BlockKind, shapes: Arc<[Matrix]>) {
        let start = self.columns();
        let is_of_interest = match kind {
            BlockKind::Curve(Coefficient::Slope(_), _) => true,
            BlockKind::Curve(Coefficient::Intercept, _) => {
                !self.terms.iter().any(|term| term.coefficient == Coefficient::Slope(0))
            }
            _ => false,
        };
        self.blocks.push(Block { kind, columns: start..start + shapes[0].nrows(), shapes, is_of_interest });
    }

    fn add_coefficients(&mut self, model: &SmoothModel) {
        let all: Vec<Coefficient> = self.terms.iter().map(|term| term.coefficient).collect();
        all.iter().for_each(|&coefficient| {
            self.push(BlockKind::Level(coefficient), [Matrix::identity(1, 1)].into())
        });
        let varying: Vec<Coefficient> = all.into_iter().filter(|own| !model.constant.contains(own)).collect();
        for z in 0..self.places.len() {
            let shapes = self.shapes(z, SMOOTH_SHAPES_OF_TEST);
            for &coefficient in &varying {
                self.push(BlockKind::Curve(coefficient, z), shapes(coefficient));
                for earlier in 0..if is_control(coefficient) { 0 } else { z } {
                    self.push(
                        BlockKind::Interaction(coefficient, [earlier, z]),
                        first_or_all(INTERACTIONS.len()),
                    );
                }
            }
        }
    }

    /// Each coefficient's priors along one `z`, with so many `smooth` ones.
    fn shapes(&self, z: usize, smooth: i32) -> impl Fn(Coefficient) -> Arc<[Matrix]> + use<> {
        let shapes =
            self.splines[z].clone().map(|splines| LazyCell::new(move || Arc::from(splines.shapes(smooth))));
        move |coefficient| Arc::clone(&shapes[usize::from(is_control(coefficient))])
    }

    /// Gives the curves the priors of an estimate.
    pub fn refine(&mut self) {
        let shapes: Vec<_> = (0..self.places.len()).map(|z| self.shapes(z, SMOOTH_SHAPES)).collect();
        for block in &mut self.blocks {
            if let BlockKind::Curve(coefficient, z) = block.kind {
                block.shapes = shapes[z](coefficient);
            }
        }
    }

    /// With a `density`, each regressor's curvature has splines as well, with that many steps over its middle.
    fn add_nuisance(&mut self, data: &SmoothData, density: Option<f64>) -> Vec<Entries> {
        let mut all = Vec::new();
        let slopes: Vec<Vec<f64>> = data.x.iter().map(|x| standardised(x)).collect();
        let mut linear = Basis::new(data.rows());
        let controls: Vec<Vec<f64>> = data.controls.iter().map(|w| standardised(w)).collect();
        let ones = vec![1.0; data.rows()];
        for column in [&ones].into_iter().chain(&slopes).chain(&controls) {
            linear.push(column);
        }
        for (position, x) in slopes.iter().enumerate() {
            let bends = curvature(x, &linear);
            if bends.is_empty() {
                continue;
            }
            self.push(BlockKind::Curvature(position), first_or_all(bends.len()));
            all.push(Entries::Dense(bends));
            if let (Some(density), Ok(middle)) = (density, Middle::of(position, x, false)) {
                let places: Vec<f64> = x.iter().map(|&x| middle.place(x).clamp(-1.0, 1.0)).collect();
                let splines = Splines::new(&places, density);
                self.push(
                    BlockKind::Curvature(position),
                    splines.shapes(SMOOTH_SHAPES_OF_TEST).into_iter().skip(1).collect(),
                );
                all.push(Entries::Splines(splines, places));
            }
        }
        let mut add_shocks =
            |design: &mut Self, labels: &Arc<[usize]>, persistence: &[f64], values: &[f64]| {
                let size = count(labels);
                design.push(
                    BlockKind::Shocks,
                    persistence.iter().map(|&correlation| autoregressive(size, correlation)).collect(),
                );
                all.push(Entries::Dummies(labels.clone(), values.to_vec()));
            };
        let is_absorbed = |labels: &[usize]| {
            data.absorbed
                .iter()
                .any(|effect| effect.has_intercepts && Grouping::new(&effect.levels).lies_within(labels))
        };
        // Where z is the time, persistent shocks are the curve. In one series, so are all shocks to a spell.
        let is_over_time = data.varies_with_time();
        if !(self.spells.is_empty() || is_over_time && data.is_series()) {
            let spells: Arc<[usize]> = self.spells.as_slice().into();
            let persistence = &SHOCK_PERSISTENCE[..if is_over_time { 1 } else { 2 }];
            slopes.iter().for_each(|x| add_shocks(self, &spells, persistence, x));
            if !data.is_series() && !is_absorbed(&spells) {
                add_shocks(self, &spells, persistence, &ones);
            }
        }
        for (position, labels) in [&data.unit].into_iter().chain(&data.groupings).enumerate() {
            let labels: Arc<[usize]> = ranks(labels).into();
            if labels.iter().max().is_some_and(|last| (2..FEWEST_CLUSTERS).contains(&(last + 1))) {
                let intercepts = (!is_absorbed(&labels)).then_some(&ones);
                let slopes = if position == 0 { &slopes[..] } else { &[] };
                slopes.iter().chain(intercepts).for_each(|column| add_shocks(self, &labels, &[0.0], column));
            }
        }
        for column in &data.extra {
            self.push(BlockKind::Extra, [Matrix::identity(1, 1)].into());
            all.push(Entries::Dense(vec![Scale::of(column, false).applied(column)]));
        }
        all
    }

    fn rows(&self, data: &SmoothData, others: &[Entries]) -> Sparse {
        let (of_coefficients, rest) = self.blocks.split_at(self.blocks.len() - others.len());
        let term =
            |block: &Block| self.terms.iter().find(|term| Some(term.coefficient) == block.kind.coefficient());
        let terms: Vec<&ScaledTerm> = of_coefficients.iter().filter_map(term).collect();
        let width_of_other = |entries: &Entries| match entries {
            Entries::Dense(columns) => columns.len(),
            Entries::Splines(..) => 4,
            Entries::Dummies(..) => 1,
        };
        let width = of_coefficients.iter().map(|block| block.columns.len().min(4)).sum::<usize>()
            + others.iter().map(width_of_other).sum::<usize>();
        let mut rows = Sparse::with_room(data.rows(), width + 1, self.columns() + 1);
        for (row, y) in self.response.applied(&data.y).into_iter().enumerate() {
            let weight = data.root_weight(row);
            for (block, term) in of_coefficients.iter().zip(&terms) {
                let factor = weight * term.values[row];
                self.basis(block, |z| self.places[z][row], |column, value| rows.push(column, factor * value));
            }
            for (block, entries) in rest.iter().zip(others) {
                match entries {
                    Entries::Dense(columns) => {
                        block
                            .columns
                            .clone()
                            .zip(columns)
                            .for_each(|(place, column)| rows.push(place, weight * column[row]));
                    }
                    Entries::Splines(splines, places) => {
                        let (first, values) = splines.at(places[row]);
                        (block.columns.start + first..)
                            .zip(values)
                            .for_each(|(place, value)| rows.push(place, weight * value));
                    }
                    Entries::Dummies(labels, values) => {
                        rows.push(block.columns.start + labels[row], weight * values[row])
                    }
                }
            }
            rows.push(self.columns(), weight * y);
        }
        rows
    }
}

fn is_control(coefficient: Coefficient) -> bool {
    matches!(coefficient, Coefficient::Control(_))
}

fn terms(data: &SmoothData, model: &SmoothModel) -> Vec<ScaledTerm> {
    let term = |coefficient, column: &[f64], is_centred| {
        let scale = Scale::of(column, is_centred);
        ScaledTerm { coefficient, scale, values: scale.applied(column) }
    };
    let is_centred = model.is_centred();
    let intercept =
        (!model.lacks_intercept).then(|| term(Coefficient::Intercept, &vec![1.0; data.rows()], false));
    let slopes = data.x.iter().enumerate().map(|(k, x)| term(Coefficient::Slope(k), x, is_centred));
    let controls =
        data.controls.iter().enumerate().map(|(k, w)| term(Coefficient::Control(k), w, is_centred));
    intercept.into_iter().chain(slopes).chain(controls).collect()
}

fn spells(data: &SmoothData) -> Vec<usize> {
    let most = if data.is_series() && data.varies_with_time() { 2 * SPELLS } else { SPELLS };
    crate::labels::spells(&data.period, most)
}

/// The shapes of a block whose first column is the likeliest to matter.
fn first_or_all(size: usize) -> Arc<[Matrix]> {
    [Matrix::identity(size, 1), Matrix::identity(size, size)].into()
}

/// x², |x| and x³ of a standardised x, each less its regression on the model's `linear` terms, which may hold one of them. A dummy
/// has none.
fn curvature(x: &[f64], linear: &Basis) -> Vec<Vec<f64>> {
    let bend = |function: fn(f64) -> f64| {
        let mut bend: Vec<f64> = x.iter().copied().map(function).collect();
        linear.residualise(&mut bend);
        (dot(&bend, &bend) > 1e-12 * x.len() as f64).then(|| standardised(&bend))
    };
    [|x| x * x, f64::abs, |x| x * x * x].into_iter().filter_map(bend).collect()
}
