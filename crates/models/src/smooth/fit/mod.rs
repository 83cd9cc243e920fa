//! The fit: the priors and the model of the errors, each chosen in turn given the other.

mod clusters;

pub(super) use clusters::{Clustering, Scores};

use super::absorb::Projected;
use super::data::{Coefficient, Effect, SmoothData, SmoothModel, standardised};
use super::design::{Block, BlockDesign, BlockKind};
use super::errors::{ErrorLayout, Errors};
use super::priors::{Posterior, Sweep, flat, none, size_along};
use super::splines::Middle;
use crate::error::{at_least, at_most};
use crate::linalg::dense::{Matrix, whiten};
use crate::linalg::dot;
use crate::watch::map_shared;
use crate::{Error, Result, Variable};

const MOST_ROUNDS: usize = 8;
const MOST_COLUMNS: usize = 4000;
const FEWEST_FREEDOM: usize = 10;

/// With this many rows for each column, the fit takes a negligible part of the errors.
const LONG_SAMPLE: usize = 200;
const MOST_DENSE_ENTRIES: usize = 20_000_000;

/// A column is absorbed, or collinear, if less than this share of its sum of squares is left.
const LEFT_OVER: f64 = 1e-10;

/// Under a flat prior, the variance of a level in which x does not vary would drown the others' in rounding.
const NEARLY_FLAT: f64 = 1e-3;

/// The model, fitted.
pub struct SmoothFit {
    pub(super) data: SmoothData,
    pub(super) model: SmoothModel,
    used_rows: Vec<usize>,
    pub(super) design: BlockDesign,
    pub(super) absorbed: Projected,
    pub(super) layout: ErrorLayout,
    pub(super) errors: Errors,
    /// The user's ways of clustering, and those that the sample suggests.
    given: Vec<Clustering>,
    usual: Vec<Clustering>,
    /// Each block's κ: the variance of its scores, over what their Gram matrix gives.
    pub(super) noise: Vec<f64>,
    /// Z̃'ΩZ̃.
    pub(super) variance: Matrix,
    pub(super) roots: Vec<Matrix>,
    /// Whether the data choose each block's prior.
    pub(super) is_chosen: Vec<bool>,
    pub(super) posterior: Posterior,
    /// The rows less the effects and the levels.
    pub(super) freedom: usize,
}

impl SmoothFit {
    /// Fits the `model` as far as a test needs; [`SmoothFit::refined`] goes on. Rows whose z lies far from all the others' are left out.
    pub fn new(data: SmoothData, model: &SmoothModel) -> Result<Self> {
        let (mut data, middles, used_rows) = without_outliers(data)?;
        data.absorbed.extend(slopes_by_period(&data, model));
        let (design, rows) = BlockDesign::new(&data, model, middles);
        at_most("columns of the model", design.columns(), MOST_COLUMNS)?;
        let absorbed = Projected::new(rows, &data)?;
        let levels = identified_levels(&design, &absorbed)?;
        let freedom = data.rows().saturating_sub(absorbed.rank + levels.len());
        at_least("rows beyond the effects and the coefficients", freedom, FEWEST_FREEDOM)?;

        let mut roots: Vec<Matrix> = design.blocks.iter().map(none).collect();
        let gram = &absorbed.gram;
        levels.iter().for_each(|&k| roots[k] = flat(gram, &design.blocks[k], &design.blocks[k].shapes[0]));
        let is_penalised = |block: &Block| !matches!(block.kind, BlockKind::Level(_) | BlockKind::Extra);
        let is_chosen: Vec<bool> = design
            .blocks
            .iter()
            .map(|block| is_penalised(block) && is_left(&absorbed, block, block.widest_shape()))
            .collect();
        let layout = ErrorLayout::new(&data, model, &design);
        let posterior = Posterior::new(gram, &roots);
        let crude = posterior.residual();
        let errors = layout.white((&crude * gram).dot(&crude) / freedom as f64);
        let mut given: Vec<_> =
            data.clusters.iter().map(|own| Clustering::new(own, true, &data, absorbed.rank)).collect();
        given.retain(|own| own.partition.count() > 1);
        let usual = Clustering::usual(&data, &design.spells, model.is_independent, absorbed.rank);
        let (model, noise, variance) = (model.clone(), Vec::new(), Matrix::zeros(0, 0));
        let mut fit = Self {
            data,
            model,
            used_rows,
            design,
            absorbed,
            layout,
            errors,
            given,
            usual,
            noise,
            variance,
            roots,
            is_chosen,
            posterior,
            freedom,
        };
        fit.settle(levels.len());
        Ok(fit)
    }

    /// The fit from which estimates are read. Its curves have more priors, and these heed the clusters, as a test's draws do.
    pub fn refined(mut self) -> Result<Self> {
        self.design.refine();
        self.heed_clusters();
        self.fix_priors().map(|()| self)
    }

    /// Least squares on the levels, and if it `has_lines` on their products with each z.
    pub(super) fn least_squares(&self, has_lines: bool) -> Posterior {
        self.with_priors(|block, own| match block.kind {
            BlockKind::Level(_) => own.clone(),
            BlockKind::Curve(Coefficient::Intercept | Coefficient::Slope(_), _)
                if has_lines && is_left(&self.absorbed, block, &block.shapes[0]) =>
            {
                flat(&self.absorbed.gram, block, &block.shapes[0])
            }
            _ => none(block),
        })
    }

    pub(super) fn with_constant_controls(&self) -> Posterior {
        self.with_priors(|block, own| match block.kind {
            BlockKind::Curve(Coefficient::Control(_), _) => none(block),
            _ => own.clone(),
        })
    }

    /// The fit in which each block has the `root` that is made from its own.
    fn with_priors(&self, root: impl Fn(&Block, &Matrix) -> Matrix) -> Posterior {
        let roots = self.design.blocks.iter().zip(&self.roots).map(|(block, own)| root(block, own));
        Posterior::new(&self.absorbed.gram, &Vec::from_iter(roots))
    }

    /// From the fit of the `levels` alone, chooses the priors and the model of the errors in turn.
    fn settle(&mut self, levels: usize) {
        let (gram, blocks, rows) = (&self.absorbed.gram, &self.design.blocks, self.data.rows());
        let constant = Posterior::new(gram, &self.roots);
        let fit_errors = |parts: &Matrix, freedom| {
            self.layout.fit(self.absorbed.combined(Some(parts)).of_rows(rows), freedom)
        };
        let is_long = rows > LONG_SAMPLE * gram.ncols() || rows * gram.ncols() > MOST_DENSE_ENTRIES;
        if !is_long {
            // These residuals overstate the errors' persistence, so no block starts out mimicking the errors.
            self.errors = fit_errors(&constant.residual(), self.freedom);
        }
        for round in 1..=MOST_ROUNDS {
            self.variance = self.errors.variance_of_scores(&self.layout, &self.absorbed);
            let noise_of =
                |block| noise(block, &constant, gram, &self.variance).unwrap_or(self.errors.variance);
            self.noise = blocks.iter().map(noise_of).collect();
            Sweep {
                whole: gram,
                blocks,
                is_chosen: &self.is_chosen,
                noise: &self.noise,
                is_reversed: round > 1,
            }
            .run(&mut self.roots);
            self.posterior = Posterior::new(gram, &self.roots);
            let mut parts = self.posterior.residual();
            if !is_long {
                parts = self
                    .posterior
                    .error(&self.variance, &self.roots, &self.noise)
                    .transpose()
                    .insert_row(0, 0.0);
                parts.row_mut(0).copy_from(&self.posterior.residual());
            }
            let next = fit_errors(&parts, self.freedom + levels);
            if round == MOST_ROUNDS || round > 1 && next.is_close_to(&self.errors) {
                break;
            }
            self.errors = next;
        }
    }

    /// Raises a slope's κ to what the units and spells show, and chooses the priors again. Slopes that differ among the units would
    /// otherwise pass for a jagged curve. The user's clusters move no estimate.
    fn heed_clusters(&mut self) {
        let levels = &self.least_squares(false);
        let (gram, blocks) = (&self.absorbed.gram, &self.design.blocks);
        let is_slope = |&k: &usize| matches!(blocks[k].kind, BlockKind::Curve(Coefficient::Slope(_), _));
        let slopes = Vec::from_iter((0..blocks.len()).filter(|&k| self.is_chosen[k]).filter(is_slope));
        let ways = Vec::from_iter(&self.usual);
        let factors = map_shared(&slopes, |&k| {
            let (modelled, scores) =
                self.scores(&directions(&blocks[k], levels, gram), &self.posterior, &self.roots, &ways);
            let raised = |(way, own): (&&Clustering, Scores)| {
                1.0 + way.trust() * (own.variance().trace() / modelled.trace() - 1.0)
            };
            ways.iter().zip(scores).map(raised).fold(1.0, f64::max)
        });
        slopes.into_iter().zip(factors).for_each(|(k, factor)| self.noise[k] *= factor);
        Sweep { whole: gram, blocks, is_chosen: &self.is_chosen, noise: &self.noise, is_reversed: true }
            .run(&mut self.roots);
        self.posterior = Posterior::new(gram, &self.roots);
    }

    /// The rows of the data that were used, in rising order.
    pub fn used_rows(&self) -> &[usize] {
        &self.used_rows
    }

    /// Their residuals.
    pub fn residuals(&self) -> Vec<f64> {
        self.residuals_of(&self.posterior)
    }

    pub(super) fn residuals_of(&self, posterior: &Posterior) -> Vec<f64> {
        let weighted = self.absorbed.combined(Some(&posterior.residual())).of_rows(self.data.rows());
        let unweighted = |(row, residual)| residual * self.design.response.size / self.data.root_weight(row);
        weighted.iter().enumerate().map(unweighted).collect()
    }

    /// A coefficient's effective degrees of freedom: 1 for a constant and 2 for a line.
    pub fn edf(&self, coefficient: Coefficient) -> f64 {
        let own = self.design.blocks.iter().filter(|block| block.kind.coefficient() == Some(coefficient));
        own.map(|block| self.edf_of(block)).sum()
    }

    /// Whether the data show a curvature in the regressor at this `position`: nearly a whole degree of freedom.
    pub fn is_curved(&self, position: usize) -> bool {
        let own = self.design.blocks.iter().filter(|block| block.kind == BlockKind::Curvature(position));
        own.map(|block| self.edf_of(block)).sum::<f64>() > 0.85
    }

    fn edf_of(&self, block: &Block) -> f64 {
        let (first, count) = (block.columns.start, block.columns.len());
        (self.absorbed.gram.rows(first, count) * &self.posterior.root)
            .dot(&self.posterior.root.rows(first, count))
    }

    /// Whether the effects absorb a coefficient's level, so that only its changes are known.
    pub fn absorbs_level(&self, coefficient: Coefficient) -> bool {
        self.design.find(BlockKind::Level(coefficient)).is_none_or(|level| self.roots[level].is_empty())
    }

    /// Whether b₀ cannot be told from the rest: the effects absorb its linear change with some z, or a regressor is that z.
    pub fn hides_intercept(&self) -> bool {
        let is_z = |x: &Vec<f64>| {
            let x = standardised(x);
            let is_x = |z: Vec<f64>| dot(&x, &z).powi(2) > (1.0 - LEFT_OVER) * dot(&x, &x) * dot(&z, &z);
            self.data.z.iter().any(|z| is_x(standardised(z)))
        };
        let varies = self.design.find(BlockKind::Curve(Coefficient::Intercept, 0)).is_some();
        absorbs_curve(&self.design, &self.absorbed, Coefficient::Intercept)
            || varies && self.data.x.iter().any(is_z)
    }

    /// Frees a factor's levels from shrinkage. Gives each slope's curves the prior of a P-spline with any effective degrees of freedom
    /// that the model asks for.
    fn fix_priors(&mut self) -> Result<()> {
        for (position, block) in self.design.blocks.iter().enumerate() {
            let BlockKind::Curve(coefficient @ (Coefficient::Intercept | Coefficient::Slope(_)), z) =
                block.kind
            else {
                continue;
            };
            if self.data.is_z_categorical && self.model.edf.is_some() {
                return Err(Error::Other(
                    "a factor's levels each have their own coefficient, so `edf` has no effect".into(),
                ));
            } else if self.data.is_z_categorical && std::mem::take(&mut self.is_chosen[position]) {
                self.roots[position] = flat(&self.absorbed.gram, block, &block.shapes[0]) * NEARLY_FLAT;
                self.posterior = Posterior::new(&self.absorbed.gram, &self.roots);
            }
            let (Some(edf), true) = (self.model.edf, block.is_of_interest) else { continue };
            let (gram, splines) = (&self.absorbed.gram, self.design.splines(coefficient, z));
            let root = splines.second_differences().insert_column(0, 0.0);
            let size = size_along(gram, block, &root).sqrt();
            let mut bounds = [-10.0, 18.0];
            for _ in 0..30 {
                let middle = f64::midpoint(bounds[0], bounds[1]);
                self.roots[position] = &root * (libm::exp(middle) / size);
                self.roots[position].column_mut(0).copy_from(&flat(gram, block, &block.shapes[0]));
                self.posterior = Posterior::new(gram, &self.roots);
                bounds[usize::from(1.0 + self.edf_of(block) > edf)] = middle;
            }
            let reached = 1.0 + self.edf_of(block);
            if reached < edf - 0.01 {
                at_most("effective degrees of freedom", edf.ceil() as usize, reached as usize)?;
            }
            self.is_chosen[position] = false;
        }
        Ok(())
    }
}

/// A block's widest shape, beside the `levels`, as combinations of a row's columns.
fn directions(block: &Block, levels: &Posterior, gram: &Matrix) -> Matrix {
    block.widest_shape().transpose() * levels.partialled(gram, &block.columns.clone().collect::<Vec<_>>())
}

/// Its κ along those. `None` if the levels and the effects leave nothing of it.
fn noise(block: &Block, levels: &Posterior, gram: &Matrix, variance: &Matrix) -> Option<f64> {
    let (shape, directions) = (block.widest_shape(), directions(block, levels, gram));
    let [left, spread] = [gram, variance].map(|matrix| (&directions * matrix).dot(&directions));
    (left > LEFT_OVER * size_along(gram, block, shape).abs() && spread > 0.0).then_some(spread / left)
}

fn without_outliers(data: SmoothData) -> Result<(SmoothData, Vec<Middle>, Vec<usize>)> {
    data.check()?;
    let middles =
        data.z.iter().enumerate().map(|(position, z)| Middle::of(position, z, data.is_z_categorical));
    let middles: Vec<Middle> = middles.collect::<Result<_>>()?;
    let is_near = |&row: &usize| data.z.iter().zip(&middles).all(|(z, middle)| middle.is_near(z[row]));
    let rows: Vec<usize> = (0..data.rows()).filter(is_near).collect();
    Ok((if rows.len() < data.rows() { data.take(&rows) } else { data }, middles, rows))
}

/// Units that differ in a fixed z may follow other trends whatever their x. So each period gets a slope in it, unless a regressor
/// is the same for all units: such trends are then all that its curve is.
fn slopes_by_period(data: &SmoothData, model: &SmoothModel) -> Option<Effect> {
    let is_panel = data.has_time() && data.unit.windows(2).any(|pair| pair[0] == pair[1]);
    if !is_panel
        || model.lacks_intercept
        || data.x.is_empty()
        || data.x.iter().any(|x| data.by_period(x).is_some())
    {
        return None;
    }
    let slopes: Vec<Vec<f64>> =
        data.z.iter().filter(|z| data.is_fixed_within_units(z)).flat_map(|z| data.linear_terms(z)).collect();
    (!slopes.is_empty()).then(|| Effect { levels: data.period.clone(), has_intercepts: false, slopes })
}

/// Whether the effects leave anything of a block along a `shape`.
pub(super) fn is_left(absorbed: &Projected, block: &Block, shape: &Matrix) -> bool {
    size_along(&absorbed.gram, block, shape) > LEFT_OVER * size_along(&absorbed.raw, block, shape)
}

fn absorbs_curve(design: &BlockDesign, absorbed: &Projected, coefficient: Coefficient) -> bool {
    let mut curves = design
        .blocks
        .iter()
        .filter(|block| matches!(block.kind, BlockKind::Curve(own, _) if own == coefficient));
    curves.any(|block| !is_left(absorbed, block, &block.shapes[0]))
}

/// The blocks of the levels that the effects leave. A regressor may lose its level to them, if they leave its curve.
fn identified_levels(design: &BlockDesign, absorbed: &Projected) -> Result<Vec<usize>> {
    let count = design.terms.len();
    let gram = absorbed.gram.view((0, 0), (count, count)).into_owned();
    let root = whiten(&gram, &gram, |k| LEFT_OVER * absorbed.raw[(k, k)]);
    let is_identified = |k: usize| root[(k, k)] > 0.0;
    for (k, (term, block)) in design.terms.iter().zip(&design.blocks).enumerate() {
        let varies = design.find(BlockKind::Curve(term.coefficient, 0)).is_some();
        let has_curve_alone = varies && !is_left(absorbed, block, &block.shapes[0]);
        match term.coefficient {
            Coefficient::Slope(x)
                if !(is_identified(k) || has_curve_alone)
                    || absorbs_curve(design, absorbed, term.coefficient) =>
            {
                return Err(Error::Collinear(Variable::Regressor(x)));
            }
            Coefficient::Control(w) if !is_identified(k) => {
                return Err(Error::Collinear(Variable::Control(w)));
            }
            _ => {}
        }
    }
    Ok((0..count).filter(|&k| is_identified(k)).collect())
}
