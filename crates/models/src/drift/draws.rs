//! The statistic's distribution, from random signs that all units share and so keep their dependence.
//!
//! Signs by period allow for changing variances, and signs by cosine for a misfit filter. On such axes U, a draw is
//! s'Ps, where P = Σᵢ (U'AᵢU)∘uᵢuᵢ' without its diagonal, and uᵢ is U'eᵢ over the roots of diag U'MᵢU.

use super::forms::{Evidence, Forms};
use super::unit::cosines;
use crate::linalg::dense::{
    Matrix, OuterSum, columns, columns_mut, join, leverages, orthonormalise, residuals, scale_rows,
};
use crate::linalg::{add_scaled, dot};
use crate::{Bootstrap, Error, Multipliers, Result, TestResult, stop_if_cancelled};

/// Widens the draws, whose own scale is an estimate.
const MARGIN: f64 = 1.05;

/// The largest of the sieves' standardised statistics, on one set of axes.
pub(super) struct Signs {
    pub statistic: f64,
    /// Each sieve's P, at norm 1.
    pairs: Vec<Matrix>,
}

/// The sums behind each sieve's P on one set of axes. A = DD' + QZ' + ZQ' - B, where Z = (BQ + MBQ)/2.
struct PairSums<'a> {
    forms: &'a Forms,
    /// The forms' covariances on these axes.
    covariances: Vec<Matrix>,
    /// For each sieve that keeps a form, the sum over DD' + 2QZ', and that over B below its diagonal.
    by_sieve: Vec<(OuterSum, Matrix)>,
}

impl<'a> PairSums<'a> {
    fn new(forms: &'a Forms, covariances: Vec<Matrix>) -> Self {
        let periods = covariances[0].nrows();
        let zero = |_| (OuterSum::new(periods), Matrix::zeros(periods, periods));
        Self { forms, covariances, by_sieve: forms.statistics.iter().map(zero).collect() }
    }

    /// Adds all of a unit's part but that of diag(a), and returns its u.
    ///
    /// The `parts` are its errors, Q, its drifts, its directions and each sieve's 2Z, on these axes.
    fn add(&mut self, unit: &Evidence, own: &Matrix, parts: Matrix) -> Vec<f64> {
        let (periods, rank, drifts) = (parts.nrows(), unit.basis.ncols(), unit.tested());
        let leverages = leverages(&parts.columns(1, rank + drifts).into());
        let u: Vec<f64> = (0..periods).map(|t| parts[t] / (1.0 - leverages[t]).max(1e-10).sqrt()).collect();
        let parts = scale_rows(&u, parts);
        let (basis, rest) = parts.as_slice()[periods..].split_at(rank * periods);
        let (directions, all_z) = rest[drifts * periods..].split_at(unit.directions.len());
        let sieves = self.forms.sieves().zip(all_z.chunks_exact(basis.len()));
        for ((sieve, z), (low_rank, of_b)) in sieves.zip(&mut self.by_sieve) {
            let directions = &directions[..unit.width(sieve) * periods];
            low_rank.add(directions, directions);
            low_rank.add(basis, z);
            let [b0, b1] = [0, 1].map(|lag| own[(periods + lag, sieve)]);
            for (n, sum) in columns_mut(of_b).enumerate() {
                let below = n * periods + n + 1..(n + 1) * periods;
                let [l0, l1, l] = [0, 1, 2 + sieve].map(|k| &self.covariances[k].as_slice()[below.clone()]);
                let entries = l0.iter().zip(l1).zip(l).map(|((l0, l1), l)| (b0 * l0 + b1 * l1 + l) * u[n]);
                sum[n + 1..].iter_mut().zip(entries.zip(&u[n + 1..])).for_each(|(sum, (b, u))| *sum += b * u);
            }
        }
        u
    }

    /// Adds the part of diag(a) on the cosines. With c = Σₜ aₜ cos(πkτₜ) for each sieve in `transforms`, its entry (m, n)
    /// is (c[m - n] + c[m + n])/2 over the two cosines' lengths, by which `u` is already divided.
    fn add_variances(&mut self, transforms: &Matrix, u: &[f64]) {
        for (sieve, (_, of_b)) in self.forms.sieves().zip(&mut self.by_sieve) {
            let c = &transforms.as_slice()[sieve * transforms.nrows()..];
            for (n, sum) in columns_mut(of_b).enumerate() {
                let entries = c[1..].iter().zip(&c[2 * n + 1..]).map(|(a, b)| (a + b) * u[n] / 2.0);
                sum[n + 1..].iter_mut().zip(entries.zip(&u[n + 1..])).for_each(|(sum, (b, u))| *sum += b * u);
            }
        }
    }

    fn standardise(self) -> Result<Signs> {
        let mut signs = Signs { statistic: f64::NEG_INFINITY, pairs: Vec::new() };
        for ((low_rank, of_b), (_, statistic)) in self.by_sieve.into_iter().zip(&self.forms.statistics) {
            let mut pairs = (low_rank.total() - of_b * 2.0).symmetric_part();
            pairs.fill_diagonal(0.0);
            let norm = pairs.norm();
            if !(statistic / norm).is_finite() {
                return Err(Error::IllConditioned);
            }
            signs.statistic = signs.statistic.max(statistic / norm);
            signs.pairs.push(pairs / norm);
        }
        Ok(signs)
    }
}

impl Signs {
    /// By period, and by cosine.
    pub fn new(units: &[Evidence], forms: &Forms) -> Result<[Self; 2]> {
        let periods = units[0].errors.nrows();
        let cosines = cosines(periods, 2 * periods).transpose();
        let scales: Vec<f64> = (0..periods).map(|k| cosines.row(k).norm().recip()).collect();
        let rotation = scale_rows(&scales, cosines.rows(0, periods).into());
        let rotated = forms.covariances.iter().map(|l| &rotation * l * rotation.transpose()).collect();
        let (mut by_period, mut by_cosine) =
            (PairSums::new(forms, forms.covariances.clone()), PairSums::new(forms, rotated));
        let mut coefficients = forms.own.iter();
        for group in units.chunk_by(Evidence::shares_basis) {
            let basis = &*group[0].basis;
            let with_basis: Vec<Matrix> = forms.covariances.iter().map(|l| l * basis).collect();
            for (unit, own) in group.iter().zip(&mut coefficients) {
                stop_if_cancelled();
                // The errors lose each unit's drift, so that a large one does not widen the draws.
                let drifts = orthonormalise(unit.directions.columns(unit.tested(), unit.tested()).into(), 0);
                let mut parts =
                    join(&[&residuals(&drifts, unit.errors.clone()), basis, &drifts, &unit.directions]);
                for sieve in forms.sieves() {
                    let mut bq =
                        scale_rows(own.column(sieve).as_slice(), basis.clone()) + &with_basis[2 + sieve];
                    for lag in 0..2 {
                        add_scaled(
                            bq.as_mut_slice(),
                            own[(periods + lag, sieve)],
                            with_basis[lag].as_slice(),
                        );
                    }
                    parts = join(&[&parts, &(residuals(basis, bq.clone()) + bq)]);
                }
                let mut u = by_cosine.add(unit, own, &rotation * &parts);
                u.iter_mut().zip(&scales).for_each(|(u, scale)| *u *= scale);
                by_cosine.add_variances(&(&cosines * own.rows(0, periods)), &u);
                by_period.add(unit, own, parts);
            }
        }
        Ok([by_period.standardise()?, by_cosine.standardise()?])
    }

    /// The result on the axes that give the larger p-value.
    pub fn run(both: &[Self; 2], bootstrap: &Bootstrap) -> TestResult {
        let periods = both[0].pairs[0].nrows();
        let bootstrap = bootstrap.with_multipliers(Multipliers::Rademacher);
        let (mut multipliers, mut draws) =
            (bootstrap.multipliers(periods).peekable(), [Vec::new(), Vec::new()]);
        while multipliers.peek().is_some() {
            let block: Vec<f64> = multipliers.by_ref().take(256).collect::<Vec<_>>().concat();
            let block = Matrix::from_vec(periods, block.len() / periods, block);
            for (signs, draws) in both.iter().zip(&mut draws) {
                let mut largest = vec![f64::NEG_INFINITY; block.ncols()];
                for pairs in &signs.pairs {
                    for ((s, ps), largest) in
                        columns(&block).zip(columns(&(pairs * &block))).zip(&mut largest)
                    {
                        *largest = largest.max(MARGIN * dot(s, ps));
                    }
                }
                draws.extend(largest);
            }
        }
        let [first, second] =
            [0, 1].map(|k| TestResult::new(both[k].statistic, std::mem::take(&mut draws[k])));
        if second.monte_carlo_p_value() > first.monte_carlo_p_value() { second } else { first }
    }
}
