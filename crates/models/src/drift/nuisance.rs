//! What the null leaves open: the trends' shapes, the filter, omitted factors and the errors' spread.

use super::filter::Filter;
use super::fit::{FEWEST_FREEDOM, UnitFit, WorkingModel};
use super::unit::Unit;
use crate::Result;
use crate::linalg::dense::{
    Matrix, OuterSum, columns, columns_mut, join, leverages, normalise, orthonormalise, residuals, scale_rows,
};

/// Of the trend shapes, and again of the factors.
const MOST_COMPONENTS: usize = 3;
const SHAPE_ROUNDS: usize = 4;
const SPREAD_ROUNDS: usize = 3;
/// The standard errors by which a factor's loadings or a spread must differ from none.
const EVIDENT: f64 = 2.0;
/// To miss a factor or a spread costs size, so this share of what a rival explains is enough.
const NEAR: f64 = 0.8;
/// A factor must leave this share of each tested regressor. Loadings on the regressor itself are slopes.
const LEAST_LEFT: f64 = 0.01;

impl WorkingModel {
    /// The model, its fit under the null, and how many of its common columns are factors.
    pub fn settle(
        units: Vec<Unit>,
        tested: &[usize],
        polynomials: &Matrix,
    ) -> Result<(Self, Vec<UnitFit>, usize)> {
        let periods = polynomials.nrows();
        let mut used: Vec<usize> =
            units.iter().map(|u| u.gaps.len() + u.own.ncols() + u.tested.ncols()).collect();
        used.sort_unstable();
        // The common columns must leave the median unit its degrees of freedom.
        let room = periods.saturating_sub(used[used.len() / 2] + FEWEST_FREEDOM);
        let most = MOST_COMPONENTS.min(units.len() / 4).min(room);
        let (common, weights) = (Matrix::zeros(periods, 0), vec![1.0; units.len()]);
        let mut model = Self { units, common, filter: Filter::identity(periods), weights };
        for _ in 0..SHAPE_ROUNDS {
            // With the drifts in this fit, a part of a trend would be left over that looks like one.
            let fits = model.fit(false)?;
            model.weights = fits.iter().map(|fit| fit.weight).collect();
            model.common = model.shapes(&fits, &polynomials.columns_range(2..).into(), most);
            if model.common.is_empty() {
                break;
            }
        }
        let shapes = model.common.ncols();
        model.refilter()?;
        let mut fits = model.refilter().and_then(|()| model.fit(false))?;

        let mut candidates = model.factors_of_regressors(tested);
        while model.common.ncols() < room
            && let Some(position) = candidates.iter().position(|factor| model.errors_load_on(factor, &fits))
        {
            model.common = join(&[&model.common, &candidates.remove(position)]);
            fits = model.refilter().and_then(|()| model.fit(false))?;
        }
        for round in 0..SPREAD_ROUNDS {
            let Some(shrinks) = model.spread_of_whole_error(&fits, round > 0) else { break };
            for (unit, shrink) in model.units.iter_mut().zip(shrinks) {
                unit.scale.iter_mut().zip(&shrink).for_each(|(scale, shrink)| *scale *= shrink);
            }
            fits = model.fit(false)?;
        }
        let factors = model.common.ncols() - shapes;
        Ok((model, fits, factors))
    }

    /// The smooth principal components of the errors, while each holds more than all the variance left after it.
    /// They absorb a large drift times the regressor's level, and trends that are far from straight.
    fn shapes(&self, fits: &[UnitFit], polynomials: &Matrix, most: usize) -> Matrix {
        let count = self.common.ncols();
        let mut paths = Matrix::zeros(polynomials.nrows(), fits.len());
        for ((unit, fit), mut path) in self.units.iter().zip(fits).zip(paths.column_iter_mut()) {
            let axes = fit.basis.columns_range(fit.basis.ncols() - count..);
            let mut triangle = axes.tr_mul(&self.whiten(unit, self.common.clone()));
            (0..count).for_each(|k| triangle[(k, k)] += f64::from(triangle[(k, k)] == 0.0));
            let loadings = triangle.solve_upper_triangular_unchecked(&axes.tr_mul(&fit.response));
            path.copy_from(&((self.raw_residuals(unit, fit) + &self.common * loadings) * fit.weight));
        }
        let smooth = polynomials.transpose() * &paths;
        let eigen = (&smooth * smooth.transpose()).symmetric_eigen();
        let mut order: Vec<usize> = (0..polynomials.ncols()).collect();
        order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
        let mut left = paths.norm_squared();
        let is_dominant = |&k: &usize| {
            left -= eigen.eigenvalues[k];
            eigen.eigenvalues[k] > left
        };
        let kept: Vec<usize> = order.into_iter().take(most).take_while(is_dominant).collect();
        polynomials * eigen.eigenvectors.select_columns(&kept)
    }

    /// An EM step for the filter: what a unit's own columns took from its errors is put back at its expected value.
    fn refilter(&mut self) -> Result<()> {
        let fits = self.fit(true)?;
        let with_errors = fits.iter().filter(|fit| fit.weight > 0.0);
        let parts: Vec<Matrix> = with_errors.map(|fit| join(&[&fit.standardised(), &fit.basis])).collect();
        self.filter = Filter::fit(&self.filter.undo(join(&Vec::from_iter(&parts))));
        self.weights = fits.iter().map(|fit| fit.weight).collect();
        Ok(())
    }

    /// The regressors' principal components that reach what noise gives (Marchenko and Pastur 1967).
    fn factors_of_regressors(&self, tested: &[usize]) -> Vec<Matrix> {
        let periods = self.common.nrows();
        let mut sums = Vec::from_iter(columns(&self.units[0].moves).map(|_| OuterSum::new(periods)));
        for unit in &self.units {
            columns(&normalised(&unit.moves)).zip(&mut sums).for_each(|(x, sum)| sum.add(x, x));
        }
        let by_regressor: Vec<Matrix> = sums.into_iter().map(OuterSum::total).collect();
        let moments: Matrix = by_regressor.iter().sum();
        // Orthogonal iteration, from a start with no pattern.
        let mut axes =
            Matrix::from_fn(periods, MOST_COMPONENTS, |t, k| libm::sin(((t + 1).pow(2) * (k + 1)) as f64));
        for _ in 0..20 {
            axes = orthonormalise(&moments * axes, 0);
        }
        let mut left = moments.trace();
        let edge = NEAR * (left.recip().sqrt() + (periods as f64 - 2.0).recip().sqrt()).powi(2);
        let (mut shares_left, mut factors) = (vec![1.0; tested.len()], Vec::new());
        for axis in columns(&axes) {
            let factor = Matrix::from_column_slice(periods, 1, axis);
            let variance = |moments: &Matrix| factor.dot(&(moments * &factor));
            for (share, &k) in shares_left.iter_mut().zip(tested) {
                *share -= variance(&by_regressor[k]) / by_regressor[k].trace();
            }
            if variance(&moments) <= edge * left || shares_left.iter().any(|&share| share < LEAST_LEFT) {
                break;
            }
            left -= variance(&moments);
            factors.push(factor);
        }
        factors
    }

    /// A score test of the units' loadings. A factor in both x and the error biases each unit's slope its own way.
    fn errors_load_on(&self, factor: &Matrix, fits: &[UnitFit]) -> bool {
        let units = || self.units.iter().zip(fits).filter(|(_, fit)| fit.weight > 0.0);
        let (mut squares, mut expected) = (factor * 0.0, factor.map(|_| 1e-10));
        for (_, fit) in units() {
            squares += fit.standardised().map(|e| e * e);
            expected.iter_mut().zip(leverages(&fit.basis)).for_each(|(sum, leverage)| *sum += 1.0 - leverage);
        }
        // Without each period's own variance, a few noisy periods would pass for a factor.
        let by_period = squares.component_div(&expected);
        let (mut excess, mut variance) = (0.0, 0.0);
        for (unit, fit) in units() {
            let left = residuals(&fit.basis, self.whiten(unit, factor.clone()));
            let mean = left.component_mul(&left).dot(&by_period);
            excess += (fit.weight * left.dot(&fit.residuals)).powi(2) - mean;
            variance += 2.0 * mean * mean;
        }
        variance > 1e-12 && excess > EVIDENT * variance.sqrt()
    }

    /// One over a spread exp(z'κ), by a scoring step of the restricted likelihood. z holds the regressors and the weight.
    ///
    /// A spread that multiplies a persistent error looks like a drift, while one that multiplies its shocks does no
    /// harm. So unless it `is_known` to be the first, it must be evident and fit better than the second.
    fn spread_of_whole_error(&self, fits: &[UnitFit], is_known: bool) -> Option<Vec<Matrix>> {
        let covariates = |unit: &Unit| {
            join(&[&(normalised(&unit.moves) * (unit.rows.len() as f64).sqrt()), &unit.log_weights])
        };
        let covariates: Vec<Matrix> = self.units.iter().map(covariates).collect();
        let count = covariates[0].ncols();
        let step = |filter: &Filter| {
            let (mut information, mut score) =
                (Matrix::identity(count, count) * 1e-8, Matrix::zeros(count, 1));
            for (z, fit) in covariates.iter().zip(fits).filter(|(_, fit)| fit.weight > 0.0) {
                // With G = F diag(z) F⁻¹, the score is e'Ge - tr MG.
                let parts = join(&[&fit.standardised(), &fit.basis]);
                let (raw, dual) = (filter.undo(parts.clone()), filter.apply_transposed(&parts));
                score += z.tr_mul(&raw.component_mul(&dual).column_sum().add_scalar(-1.0));
                let change = filter.apply(&scale_rows(raw.as_slice(), z.clone()));
                let direct = scale_rows(parts.as_slice(), z.clone());
                information += change.tr_mul(&change) + direct.tr_mul(&direct);
            }
            let rates = information.cholesky()?.solve(&score);
            Some((rates.dot(&score), rates))
        };
        let (gain, rates) = step(&self.filter)?;
        let unfiltered = Filter::identity(self.common.nrows());
        if !is_known && (gain < EVIDENT * EVIDENT || gain < NEAR * step(&unfiltered)?.0) {
            return None;
        }
        Some(covariates.iter().map(|z| (z * &rates).map(|log| libm::exp(-log))).collect())
    }
}

fn normalised(matrix: &Matrix) -> Matrix {
    let mut matrix = matrix.clone();
    columns_mut(&mut matrix).for_each(|column| normalise(column, 0.0));
    matrix
}
