//! What is read off a fit: each coefficient's curve, and all that follows from its one covariance matrix.

use std::cell::LazyCell;

use nalgebra::DVector;

use super::covariance::turned_to;
use super::data::{Coefficient, standardised};
use super::design::{Block, BlockDesign, ScaledTerm};
use super::fit::SmoothFit;
use super::priors::Posterior;
use crate::linalg::dense::{Matrix, scale_rows};
use crate::linalg::{Basis, product};
use crate::watch::map_shared;
use crate::{PointError, Summary, is_dummy};

/// A point is supported if the standardised x within a knot's step of it has this sum of squares about its mean there.
const LEAST_VARIATION: f64 = 0.25;
const BINS_IN_A_STEP: usize = 4;

/// A summary is missing if more than this share of its rows lie where the curve is. The covariance allows for fewer.
const MOST_UNSUPPORTED: f64 = 1.0 / 3.0;

/// The step of a central difference, as a share of the middle of z. The knots reach farther than this beyond the rows.
const NUDGE: f64 = 1e-8;

/// The curves and the mean coefficients that were asked for. Each is `None` if the model lacks it.
#[non_exhaustive]
pub struct SmoothEstimates<'a> {
    /// b₀ is at x = 0 and w = 0, and is `None` also if the model [hides it](SmoothFit::hides_intercept).
    pub curves: Vec<Option<SmoothCurve<'a>>>,
    /// Each with the weights that least squares gives the rows, so that it is the constant that fits best.
    pub means: Vec<Option<PointError>>,
}

/// A coefficient as a function of z. Where the effects [absorb its level](SmoothFit::absorbs_level), it averages zero over the rows.
pub struct SmoothCurve<'a> {
    fit: &'a SmoothFit,
    coefficient: Coefficient,
    blocks: Vec<&'a Block>,
    /// Its coordinates in their basis, and a root of their covariance.
    estimate: DVector<f64>,
    root: Matrix,
    /// The coordinates as combinations of θ.
    target: Matrix,
    /// The basis's mean over the rows if the effects absorb the level, and otherwise zero.
    origin: DVector<f64>,
    freedom: f64,
    /// For each z.
    support: Vec<Support>,
}

impl SmoothCurve<'_> {
    /// Its value at a point, which has a value for each z. `None` if x does not vary near there, so that the prior alone would speak.
    pub fn at(&self, point: &[f64]) -> Option<PointError> {
        self.is_supported(self.place(point)).then(|| self.value(&self.basis(point)))
    }

    /// Its derivative there with respect to one `z`.
    pub fn derivative(&self, point: &[f64], z: usize) -> Option<PointError> {
        let (design, place) = (&self.fit.design, self.place(point));
        let mut basis = DVector::zeros(self.estimate.len());
        for step in [-NUDGE, NUDGE] {
            let nudged = |own: usize| place(own) + if own == z { step } else { 0.0 };
            add_basis(design, &self.blocks, nudged, 0.5 / step / design.middles[z].width, &mut basis);
        }
        self.is_supported(place).then(|| self.value(&basis))
    }

    /// The coefficient at some `points` by least squares with a linear interaction, on the same rows and effects.
    pub fn linear(&self, points: &[Vec<f64>]) -> Vec<f64> {
        let constant = self.target.column(self.fit.design.columns());
        let coordinates = &self.target * self.fit.least_squares(true).mean + constant;
        // The splines end with the rows that were used, and the line goes on.
        let moved = |z: usize, step: f64| {
            let mut basis = -&self.origin;
            add_basis(&self.fit.design, &self.blocks, |own| step * f64::from(own == z), 1.0, &mut basis);
            basis.dot(&coordinates)
        };
        let centre = moved(0, 0.0);
        let slopes = Vec::from_iter((0..self.support.len()).map(|z| 2.0 * (moved(z, 0.5) - centre)));
        let rise =
            |point| slopes.iter().enumerate().map(|(z, slope)| slope * self.place(point)(z)).sum::<f64>();
        points.iter().map(|point| centre + rise(point)).collect()
    }

    /// Those summaries that have a meaning for it.
    pub fn summaries(&self) -> Vec<(Summary, Option<PointError>)> {
        let data = &self.fit.data;
        let roots: Vec<f64> = (0..data.rows()).map(|row| data.root_weight(row)).collect();
        // Each is a coefficient in a weighted regression of the curve's values on some columns.
        let regression = |columns: &[&[f64]]| {
            let mut design = Basis::new(data.rows());
            columns.iter().for_each(|column| _ = design.push(&product(&roots, column)));
            design
        };
        let ones = vec![1.0; data.rows()];
        let mut all = Vec::new();
        let mut add = |summary, design: &Basis, position: usize, rows: &[f64]| {
            let weights = product(&roots, &design.coefficient_weights(position));
            all.push((summary, self.weighted_sum(&weights, rows)));
        };
        if !self.fit.absorbs_level(self.coefficient) {
            add(Summary::Average, &regression(&[&ones]), 0, &ones);
            if let Coefficient::Slope(x) = self.coefficient
                && is_dummy(&data.x[x])
            {
                add(Summary::AverageTreated, &regression(&[&data.x[x]]), 0, &data.x[x]);
            }
        }
        let line = regression(&Vec::from_iter([&ones].into_iter().chain(&data.z).map(Vec::as_slice)));
        if !data.is_z_categorical && line.rank() > data.z.len() {
            (0..data.z.len()).for_each(|z| add(Summary::Slope(z), &line, 1 + z, &ones));
        }
        all
    }

    /// Σ weight × the curve's value in each row, of which those count that are 1 in `counted`.
    fn weighted_sum(&self, weights: &[f64], counted: &[f64]) -> Option<PointError> {
        let (design, mut basis, mut unsupported) =
            (&self.fit.design, DVector::zeros(self.estimate.len()), 0.0);
        for (row, (&weight, count)) in weights.iter().zip(counted).enumerate() {
            let place = |z: usize| design.places[z][row];
            add_basis(design, &self.blocks, place, weight, &mut basis);
            unsupported += if self.is_supported(place) { 0.0 } else { *count };
        }
        (unsupported <= MOST_UNSUPPORTED * counted.iter().sum::<f64>()).then(|| self.value(&basis))
    }

    fn place(&self, point: &[f64]) -> impl Fn(usize) -> f64 + Copy {
        move |z| self.fit.design.middles[z].place(point[z])
    }

    fn is_supported(&self, place: impl Fn(usize) -> f64) -> bool {
        self.support.iter().enumerate().all(|(z, support)| support.holds(place(z)))
    }

    fn basis(&self, point: &[f64]) -> DVector<f64> {
        let mut basis = -&self.origin;
        add_basis(&self.fit.design, &self.blocks, self.place(point), 1.0, &mut basis);
        basis
    }

    fn value(&self, basis: &DVector<f64>) -> PointError {
        PointError::new(basis.dot(&self.estimate), self.root.tr_mul(basis).data.into(), self.freedom)
    }
}

fn add_basis(
    design: &BlockDesign,
    blocks: &[&Block],
    place: impl Fn(usize) -> f64,
    weight: f64,
    total: &mut DVector<f64>,
) {
    let mut first = 0;
    for block in blocks {
        design.basis(block, &place, |column, value| {
            total[first + column - block.columns.start] += weight * value
        });
        first += block.columns.len();
    }
}

impl SmoothFit {
    /// The `curves` of some coefficients, and the `means` of others.
    ///
    /// Each curve has its own covariance, and the means share one. If they are to be `joint`, a covariance of all together gives the
    /// correlations between them, and changes none within.
    pub fn estimates(
        &self,
        curves: &[Coefficient],
        means: &[Coefficient],
        joint: bool,
    ) -> SmoothEstimates<'_> {
        let mut curves = map_shared(curves, |&coefficient| self.curve(coefficient));
        let terms: Vec<_> = means.iter().map(|&coefficient| self.term(coefficient)).collect();
        let rest = LazyCell::new(|| self.with_constant_controls());
        let (target, sizes) =
            self.on_one_scale(&Vec::from_iter(terms.iter().flatten().map(|term| self.pooled(term, &rest))));
        let (estimates, mut root, freedom) = self.estimated(&target, false);
        if joint {
            let targets = curves.iter().flatten().map(|curve| curve.target.clone());
            let (all, sizes) = self.on_one_scale(&Vec::from_iter(targets.chain([target])));
            let guide = scale_rows(&sizes, self.estimated(&all, false).1);
            let mut first = 0;
            for own in curves.iter_mut().flatten().map(|curve| &mut curve.root).chain([&mut root]) {
                *own = turned_to(own, &guide.rows(first, own.nrows()).into_owned());
                first += own.nrows();
            }
        }
        let mut found = sizes.iter().enumerate().map(|(k, size)| {
            PointError::new(
                size * estimates[k],
                root.row(k).iter().map(|loading| size * loading).collect(),
                freedom[k],
            )
        });
        SmoothEstimates { curves, means: terms.iter().map(|term| term.and_then(|_| found.next())).collect() }
    }

    /// One of those curves.
    pub fn curve(&self, coefficient: Coefficient) -> Option<SmoothCurve<'_>> {
        let term = self.term(coefficient)?;
        if coefficient == Coefficient::Intercept && self.hides_intercept() {
            return None;
        }
        let blocks = self.blocks_of(coefficient);
        let (target, mean) = (self.coordinates(term), self.mean_basis(&blocks));
        // The last row is the curve's average, whose degrees of freedom serve every point.
        let last = target.nrows();
        let average = Matrix::from_row_slice(1, last, mean.as_slice()) * &target;
        let (estimate, root, freedom) = self.estimated(&self.stacked(&[target.clone(), average]), true);
        let support = |(z, places): (usize, &Vec<f64>)| {
            Support::new(
                places,
                self.design.splines(coefficient, z).reach(),
                term,
                !self.model.lacks_intercept,
            )
        };
        Some(SmoothCurve {
            fit: self,
            coefficient,
            blocks,
            estimate: estimate.remove_row(last),
            root: root.remove_row(last),
            target,
            origin: mean * f64::from(self.absorbs_level(coefficient)),
            freedom: freedom[0],
            support: self.design.places.iter().enumerate().map(support).collect(),
        })
    }

    /// The `targets` stacked, each row over its size, and those sizes. Otherwise one term's units would drown another's variance.
    fn on_one_scale(&self, targets: &[Matrix]) -> (Matrix, Vec<f64>) {
        let mut all = self.stacked(targets);
        let sizes: Vec<f64> =
            all.columns(0, self.design.columns()).row_iter().map(|row| row.norm()).collect();
        all.row_iter_mut().zip(&sizes).for_each(|(mut row, size)| row /= *size);
        (all, sizes)
    }

    fn stacked(&self, targets: &[Matrix]) -> Matrix {
        let values: Vec<f64> = targets.iter().flat_map(|target| Vec::from(target.transpose().data)).collect();
        let width = self.design.columns() + 1;
        Matrix::from_row_slice(values.len() / width, width, &values)
    }

    fn term(&self, coefficient: Coefficient) -> Option<&ScaledTerm> {
        self.design.terms.iter().find(|term| term.coefficient == coefficient)
    }

    fn blocks_of(&self, coefficient: Coefficient) -> Vec<&Block> {
        self.design.blocks.iter().filter(|block| block.kind.coefficient() == Some(coefficient)).collect()
    }

    fn mean_basis(&self, blocks: &[&Block]) -> DVector<f64> {
        let mut total = DVector::zeros(blocks.iter().map(|block| block.columns.len()).sum());
        for row in 0..self.data.rows() {
            add_basis(
                &self.design,
                blocks,
                |z| self.design.places[z][row],
                self.data.root_weight(row).powi(2),
                &mut total,
            );
        }
        &total / total[0]
    }

    fn average(&self, term: &ScaledTerm) -> Matrix {
        let basis = self.mean_basis(&self.blocks_of(term.coefficient));
        Matrix::from_row_slice(1, basis.len(), basis.as_slice()) * self.coordinates(term)
    }

    /// What the `rest`, in which a term's coefficient is constant, would make of its curve: the omitted-variable formula. A plain
    /// mean would rest on rows in which the term does not vary, as before a law exists.
    fn pooled(&self, term: &ScaledTerm, rest: &Posterior) -> Matrix {
        let columns = self.columns_of(term);
        let of_level = rest.root.rows(columns[0], 1) * rest.root.transpose();
        let mut weights = of_level * self.absorbed.gram.select_columns(&columns);
        weights[0] = 1.0;
        weights * self.coordinates(term)
    }

    /// The first is its level's.
    fn columns_of(&self, term: &ScaledTerm) -> Vec<usize> {
        self.blocks_of(term.coefficient).iter().flat_map(|block| block.columns.clone()).collect()
    }

    /// A coefficient's coordinates in the user's units, as combinations of θ. The last column holds a constant to add.
    fn coordinates(&self, term: &ScaledTerm) -> Matrix {
        let columns = self.columns_of(term);
        let mut target = Matrix::zeros(columns.len(), self.design.columns() + 1);
        columns
            .iter()
            .enumerate()
            .for_each(|(k, &column)| target[(k, column)] = self.design.response.size / term.scale.size);
        if term.coefficient == Coefficient::Intercept {
            // Moves x and w from their centres to zero. A control's coefficient counts by its mean.
            target[(0, self.design.columns())] = self.design.response.centre;
            for other in self.design.terms.iter().filter(|other| other.scale.centre != 0.0) {
                let own = self.coordinates(other);
                let own =
                    if own.nrows() == columns.len() && matches!(other.coefficient, Coefficient::Slope(_)) {
                        own
                    } else {
                        self.average(other)
                    };
                let mut rows = target.rows_mut(0, own.nrows());
                rows -= own * other.scale.centre;
            }
        }
        target
    }
}

/// Where a term varies along one z.
struct Support {
    range: [f64; 2],
    bin: f64,
    /// For each bin.
    varies: Vec<bool>,
}

impl Support {
    fn new(places: &[f64], reach: f64, term: &ScaledTerm, has_intercept: bool) -> Self {
        let range = places.iter().fold([f64::MAX, f64::MIN], |[low, high], &at| [low.min(at), high.max(at)]);
        let support = Self { range, bin: reach / BINS_IN_A_STEP as f64, varies: Vec::new() };
        // b₀ takes up a regressor's mean near a point.
        let is_centred = has_intercept && term.coefficient != Coefficient::Intercept;
        let values = if is_centred { &standardised(&term.values) } else { &term.values };
        let mut sums = vec![[0.0; 3]; support.bin_of(range[1] + 1e-9) + 1];
        for (&place, value) in places.iter().zip(values) {
            let own = sums[support.bin_of(place)].iter_mut();
            own.zip([1.0, *value, value * value]).for_each(|(sum, power)| *sum += power);
        }
        let varies = |bin: usize| {
            let near = &sums[bin.saturating_sub(BINS_IN_A_STEP)..sums.len().min(bin + BINS_IN_A_STEP + 1)];
            let [count, sum, squares] =
                [0, 1, 2].map(|power| near.iter().map(|sums| sums[power]).sum::<f64>());
            squares - if is_centred { sum * sum / count } else { 0.0 } >= LEAST_VARIATION
        };
        Self { varies: (0..sums.len()).map(varies).collect(), ..support }
    }

    fn bin_of(&self, place: f64) -> usize {
        ((place - self.range[0]) / self.bin + 1e-6) as usize
    }

    fn holds(&self, place: f64) -> bool {
        (self.range[0] - 1e-9..=self.range[1] + 1e-9).contains(&place) && self.varies[self.bin_of(place)]
    }
}
