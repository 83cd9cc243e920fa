//! The test that some blocks are zero.
//!
//! The other blocks' priors are chosen again under the null. Each tested block has a Bayes factor, the mean over its priors, and
//! the statistic is Σ log(1 + factor). Its draws give each cluster's score a random sign. Every way of clustering has its own
//! draws, and the largest p-value counts.

use super::data::{Coefficient, Scale};
use super::design::{Block, BlockKind};
use super::errors::LEAST_VARIANCE;
use super::fit::{Clustering, Scores, SmoothFit, is_left};
use super::priors::{AMPLITUDES, Axes, Posterior, SIMPLEST, Sweep, flat, none, size_along};
use crate::linalg::dense::{Matrix, column, eigen_above, scale_columns};
use crate::{Bootstrap, Error, Multipliers, Result, TestResult, Variable};

/// Fewer spells than this show nothing of common shocks. With more, the model of the errors is worth this many beside them.
const FEWEST_SPELLS: usize = 3;

/// With fewer periods, a z that all units share cannot be told from any other change over time.
const FEWEST_PERIODS: usize = 8;

/// A level cannot be tested if persistent errors leave it no more independent rows than this.
const FEWEST_EFFECTIVE_ROWS: f64 = 10.0;

/// What a null says of one coefficient.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Restriction {
    /// It is zero.
    Zero,
    /// It does not vary.
    Constant,
    /// It is linear in z.
    Linear,
    /// It varies with the first so many z alone.
    FirstOf(usize),
    /// It does not vary, and the response is linear in its regressor.
    LinearModel,
}

/// A null hypothesis. What it does not name is free.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct SmoothNull {
    /// The coefficients that it restricts.
    pub restrictions: Vec<(Coefficient, Restriction)>,
    /// Whether it says that [`crate::Sample::extra`] does not belong in the model. Otherwise those columns are free under it.
    pub excludes_extra: bool,
}

/// A block under test, with the shapes of the departures that are looked for.
struct TestedBlock<'a> {
    block: &'a Block,
    shapes: Vec<Matrix>,
}

/// One shape's log Bayes factors: `penalties` + `variances` × (`directions` × score)².
struct Alternative {
    first: usize,
    directions: Matrix,
    variances: Matrix,
    penalties: Vec<f64>,
}

impl SmoothFit {
    /// Tests a `null`.
    pub fn test(&self, null: &SmoothNull, bootstrap: &Bootstrap) -> Result<TestResult> {
        let (posterior, roots, tested) = self.under(null)?;
        let gram = &self.absorbed.gram;
        let columns: Vec<usize> = tested.iter().flat_map(|own| own.block.columns.clone()).collect();
        let partialled = posterior.partialled(gram, &columns);
        let score = &partialled * gram.columns(gram.ncols() - 1, 1);
        let partitions = self.clusterings();
        // The unrestricted fit lacks the extra columns, so its residuals would hold any departure along them.
        let few_spells = if null.excludes_extra { None } else { self.few_spells(&partialled, &partitions) };
        let (sampling, ways) = self.scores(&partialled, &posterior, &roots, &partitions);
        let bias = posterior.bias(&gram.select_rows(&columns), &roots, &self.noise);
        let departures = departures(&tested, &(&sampling + &bias), &self.variance);
        if departures.is_empty() {
            return Err(Error::Untestable("the effects and the other terms absorb all that is under test"));
        }
        let statistic = statistics(&departures, &score)[0];
        let widening = self.widening(&tested)?;
        let mut worst = TestResult::new(statistic, Vec::new());
        let bootstrap = bootstrap.with_multipliers(Multipliers::Normal);
        for way in ways.into_iter().chain(few_spells) {
            // The symmetric root, so that the draws do not depend on the signs of eigenvectors.
            let (values, vectors) = eigen_above(way.rest + &bias, 1e-12);
            let normal = scale_columns(vectors.clone(), |k| values[k].sqrt()) * vectors.transpose();
            let (size, heavy) = (columns.len(), way.heavy.ncols());
            let mut multipliers = bootstrap.multipliers(size + heavy).peekable();
            let mut draws = Vec::new();
            while multipliers.peek().is_some() {
                crate::stop_if_cancelled();
                let some: Vec<f64> = multipliers.by_ref().take(256).flatten().collect();
                let some = Matrix::from_vec(size + heavy, some.len() / (size + heavy), some);
                let scores =
                    &normal * some.rows(0, size) + &way.heavy * some.rows(size, heavy).map(f64::signum);
                draws.extend(statistics(&departures, &(scores * widening)));
            }
            let result = TestResult::new(statistic, draws);
            if worst.bootstrap_statistics.is_empty()
                || result.monte_carlo_p_value() > worst.monte_carlo_p_value()
            {
                worst = result;
            }
        }
        Ok(worst)
    }

    /// Spells that are too few to be among the `partitions` have too few patterns of signs as well. Their draws are normal, with a
    /// variance between the model's and theirs. That is taken from the unrestricted residuals, since in a few spells a departure
    /// from the null would pass for a shock.
    fn few_spells(&self, combinations: &Matrix, partitions: &[&Clustering]) -> Option<Scores> {
        let spells = Clustering::new(&self.design.spells, false, &self.data, self.absorbed.rank);
        let count = spells.partition.count();
        if count < FEWEST_SPELLS || partitions.iter().any(|known| known.partition == spells.partition) {
            return None;
        }
        let (modelled, mut scores) = self.scores(combinations, &self.posterior, &self.roots, &[&spells]);
        let trust = count as f64 / (count + FEWEST_SPELLS) as f64;
        let rest = scores.pop()?.variance() * trust + modelled * (1.0 - trust);
        Some(Scores { heavy: Matrix::zeros(rest.nrows(), 0), heavy_labels: Vec::new(), rest })
    }

    /// The used rows' residuals under a `null`, and there the coefficients of [`crate::Sample::extra`].
    pub fn restricted(&self, null: &SmoothNull) -> Result<(Vec<f64>, Vec<f64>)> {
        let (posterior, ..) = self.under(null)?;
        let extra =
            self.design.blocks.iter().filter(|block| block.kind == BlockKind::Extra).zip(&self.data.extra);
        let coefficient = |(block, column): (&Block, &Vec<f64>)| {
            posterior.mean[block.columns.start] * self.design.response.size / Scale::of(column, false).size
        };
        Ok((self.residuals_of(&posterior), extra.map(coefficient).collect()))
    }

    /// The used rows' errors under a `null`. They include the random intercepts and slopes, which are new in every sample, and
    /// whose estimates hold a part of any departure from the null.
    pub fn null_errors(&self, null: &SmoothNull) -> Result<Vec<f64>> {
        let shocks = self.design.blocks.iter().filter(|block| block.kind == BlockKind::Shocks);
        Ok(self.residuals_of(&self.under(null)?.0.without(shocks)))
    }

    fn under(&self, null: &SmoothNull) -> Result<(Posterior, Vec<Matrix>, Vec<TestedBlock<'_>>)> {
        let gram = &self.absorbed.gram;
        let (mut roots, mut is_chosen, mut tested) = (self.roots.clone(), self.is_chosen.clone(), Vec::new());
        let mut levels = Vec::new();
        for (position, block) in self.design.blocks.iter().enumerate() {
            let mut shapes = block.shapes.to_vec();
            let mut root = none(block);
            let restricted = match block.kind {
                BlockKind::Curvature(x) => Some(Coefficient::Slope(x)),
                kind => kind.coefficient(),
            };
            let restriction = null.restrictions.iter().find(|own| Some(own.0) == restricted).map(|own| own.1);
            match (block.kind, restriction) {
                (BlockKind::Extra, _) if null.excludes_extra => {}
                (BlockKind::Extra, _) if is_left(&self.absorbed, block, &shapes[0]) => {
                    roots[position] = flat(gram, block, &shapes[0]);
                    continue;
                }
                (BlockKind::Level(_), Some(Restriction::Zero)) => {
                    levels.push(position);
                    root = roots[position].clone();
                }
                (BlockKind::Curvature(_), Some(Restriction::LinearModel)) => {}
                (BlockKind::Level(_) | BlockKind::Curvature(_), _) | (_, None) => continue,
                (
                    BlockKind::Curve(_, z) | BlockKind::Interaction(_, [_, z]),
                    Some(Restriction::FirstOf(kept)),
                ) if z < kept => {
                    continue;
                }
                (BlockKind::Curve(..), Some(Restriction::Linear)) if self.data.is_z_categorical => {
                    return Err(Error::Untestable("a coefficient cannot be linear in a factor"));
                }
                (BlockKind::Curve(own, z), Some(Restriction::Linear))
                    if is_left(&self.absorbed, block, &shapes[0]) =>
                {
                    root = flat(gram, block, &shapes[0]);
                    shapes[0] = self.design.splines(own, z).power(2);
                }
                _ => {}
            }
            (roots[position], is_chosen[position]) = (root, false);
            if let BlockKind::Curve(_, z) = block.kind {
                self.check_periods(z)?;
            }
            shapes.retain(|shape| is_left(&self.absorbed, block, shape));
            tested.push(TestedBlock { block, shapes });
        }
        // The levels stay in while the priors are chosen, or the shocks would absorb them.
        Sweep {
            whole: gram,
            blocks: &self.design.blocks,
            is_chosen: &is_chosen,
            noise: &self.noise,
            is_reversed: true,
        }
        .run(&mut roots);
        levels.into_iter().for_each(|level| roots[level] = none(&self.design.blocks[level]));
        let posterior = Posterior::new(gram, &roots);
        let residual = posterior.residual();
        if (&residual * &self.absorbed.gram).dot(&residual)
            <= LEAST_VARIANCE * self.absorbed.raw[(gram.nrows() - 1, gram.nrows() - 1)]
        {
            return Err(Error::PerfectFit);
        }
        Ok((posterior, roots, tested))
    }

    /// The factor on the draws. Persistent errors leave a level few effective rows, and their fit then overstates that number.
    fn widening(&self, tested: &[TestedBlock]) -> Result<f64> {
        let levels = tested
            .iter()
            .filter(|own| matches!(own.block.kind, BlockKind::Level(_)) && !own.shapes.is_empty());
        let residual = self.posterior.residual();
        let variance =
            ((&residual * &self.absorbed.gram).dot(&residual) / self.freedom as f64).max(LEAST_VARIANCE);
        let inflation = |k: usize| self.variance[(k, k)] / self.absorbed.gram[(k, k)] / variance;
        let most = levels.map(|own| inflation(own.block.columns.start)).fold(1.0, f64::max);
        let left = 1.0 - FEWEST_EFFECTIVE_ROWS * (most - 1.0) / self.data.rows() as f64;
        if left <= 0.0 {
            return Err(Error::Untestable(
                "the errors are too persistent to tell a coefficient's level from zero; test differences",
            ));
        }
        Ok(left.recip())
    }

    fn check_periods(&self, z: usize) -> Result<()> {
        let common = self.data.by_period(&self.data.z[z]);
        if !self.design.spells.is_empty() && common.is_some_and(|periods| periods.len() < FEWEST_PERIODS) {
            return Err(Error::CommonInFewPeriods(Variable::Moderator(z)));
        }
        Ok(())
    }
}

/// For each block of which something is left, its departures.
fn departures(tested: &[TestedBlock], variance: &Matrix, whole: &Matrix) -> Vec<Vec<Alternative>> {
    let mut all = Vec::new();
    let mut first = 0;
    for TestedBlock { block, shapes } in tested {
        let size = block.columns.len();
        let own = variance.view((first, first), (size, size)).into_owned();
        let total = SIMPLEST + shapes.len() as f64 - 1.0;
        let departure = |(position, shape): (usize, &Matrix)| {
            let axes = Axes::new(&own, shape, size_along(whole, block, shape))?;
            let (variances, penalties): (Vec<_>, Vec<_>) =
                (0..AMPLITUDES).step_by(2).map(|amplitude| axes.at(amplitude)).unzip();
            let prior =
                libm::log(if position == 0 { SIMPLEST } else { 1.0 } / total / penalties.len() as f64);
            Some(Alternative {
                first,
                directions: axes.directions.transpose(),
                variances: Matrix::from_columns(&variances).transpose() / 2.0,
                penalties: penalties.iter().map(|penalty| penalty + prior).collect(),
            })
        };
        all.push(shapes.iter().enumerate().filter_map(departure).collect());
        first += size;
    }
    all.retain(|departures: &Vec<Alternative>| !departures.is_empty());
    all
}

/// The statistic of each column of `scores`.
fn statistics(departures: &[Vec<Alternative>], scores: &Matrix) -> Vec<f64> {
    let mut totals = vec![0.0; scores.ncols()];
    for of_block in departures {
        let log_factors = |own: &Alternative| {
            let mut logs = &own.variances
                * (&own.directions * scores.rows(own.first, own.directions.ncols()))
                    .map(|score| score * score);
            logs.column_iter_mut().for_each(|mut column| {
                column.iter_mut().zip(&own.penalties).for_each(|(log, penalty)| *log += penalty)
            });
            logs
        };
        let logs: Vec<Matrix> = of_block.iter().map(log_factors).collect();
        for (draw, total) in totals.iter_mut().enumerate() {
            let each = || logs.iter().flat_map(|logs| column(logs, draw)).chain([&0.0]);
            let largest = each().copied().fold(0.0, f64::max);
            *total += largest
                + libm::log(
                    each().filter(|&&log| log > largest - 20.0).map(|log| libm::exp(log - largest)).sum(),
                );
        }
    }
    totals
}
