//! The statistic and its draws, from the whitened null.
//!
//! A draw gives each period one multiplier η_t, which keeps any correlation between units. Its errors are
//! η_t v_it / √M_tt, and their residuals go through the same forms. Fitting its own columns correlates a unit's
//! residuals, and in a draw that would move all units' shares the same way. So each draw loses its mean given η,
//! which is Σ_i σ_i² tr(W_i Λ M_i Λ) for Λ = diag(η_t / √M_tt).

use super::designs::Designs;
use super::form::{Form, freedom};
use super::lags::Lags;
use super::whitened::Whitened;
use crate::lanes::{Lanes, Number, with_best_simd};
use crate::linalg::dot;
use crate::{Error, LongPanel, Result};

/// What each further term costs, in standard deviations. It keeps most of the smallest sieve's power.
const PENALTY: f64 = 0.25;

pub(super) struct Statistic {
    pub null: Whitened,
    period_of_row: Vec<usize>,
    periods: usize,
    forms: Vec<Form>,
    /// Each unit's σ².
    variances: Vec<f64>,
    /// 1 / √M_tt.
    inflation: Vec<f64>,
    /// For each sieve and period, Σ_i σ_i² W_tt / M_tt.
    diagonals: Vec<f64>,
    /// For each sieve, the standard deviation of its sum under independent normal errors.
    deviations: Vec<f64>,
}

impl Statistic {
    pub fn new(panel: &LongPanel, null: Whitened, designs: &Designs, sieves: usize) -> Result<Self> {
        let (mut forms, mut variances, mut inflation) = (Vec::new(), Vec::new(), Vec::new());
        let mut diagonals = vec![0.0; sieves * panel.periods()];
        let mut squares = vec![0.0; sieves];
        for (position, unit) in null.units.iter().enumerate() {
            let design = designs.of(position, unit)?;
            let (form, moments) =
                Form::new(&unit.own, &design.counted(), &design.ranks(), Lags::new(unit.process));
            let residuals = &null.residuals[unit.rows.clone()];
            let variance = dot(residuals, residuals) / (residuals.len() - unit.own.rank()) as f64;
            let freedom = freedom(&unit.own, residuals.len());
            for (sieve, moments) in moments.iter().enumerate() {
                squares[sieve] += 2.0 * variance.powi(2) * moments.squares;
                let by_row = moments.diagonal.iter().zip(&freedom);
                for (period, (entry, freedom)) in panel.period_of_row[unit.rows.clone()].iter().zip(by_row) {
                    diagonals[sieve * panel.periods() + period] += variance * entry / freedom;
                }
            }
            inflation.extend(freedom.iter().map(|freedom| freedom.sqrt().recip()));
            variances.push(variance);
            forms.push(form);
        }
        // With very few rows the lags can take up all that a sieve adds, and leave only rounding error.
        let negligible = 1e-10 * dot(&variances, &variances);
        if squares[0] <= negligible {
            return Err(Error::ZeroVariance);
        }
        let deviations = squares.iter().map(|squares| squares.max(negligible).sqrt()).collect();
        let (period_of_row, periods) = (panel.period_of_row.clone(), panel.periods());
        Ok(Self { null, period_of_row, periods, forms, variances, inflation, diagonals, deviations })
    }

    pub fn periods(&self) -> usize {
        self.periods
    }

    /// Each sieve's standardised sum in the sample, less its penalty.
    pub fn of_sample(&self) -> Vec<f64> {
        self.standardised(self.sums(&self.null.residuals)).collect()
    }

    /// The largest of the same in each draw, for `multipliers` by period.
    pub fn of_draws(&self, multipliers: &[Lanes], errors: &mut Vec<Lanes>) -> Lanes {
        self.spread(multipliers, 0, &self.null.residuals, errors);
        self.null.residualise(errors);
        let mut sums = self.sums(errors);

        let squares: Vec<Lanes> = multipliers.iter().map(|&multiplier| multiplier * multiplier).collect();
        let mut means = vec![Lanes::default(); sums.len()];
        Lanes::multiply(&self.diagonals, &squares, &mut means);
        sums.iter_mut().zip(means).for_each(|(sum, mean)| *sum -= mean);
        let (mut column, mut scratch) = (Vec::new(), Vec::new());
        for ((unit, form), &variance) in self.null.units.iter().zip(&self.forms).zip(&self.variances) {
            for vector in unit.own.vectors() {
                self.spread(multipliers, unit.rows.start, vector, &mut column);
                unit.off_own.residualise(&mut column);
                form.add(&column, variance, &mut sums, &mut scratch);
            }
        }
        self.standardised(sums).fold(Lanes::splat(f64::NEG_INFINITY), |a, b| a.zip_with(b, f64::max))
    }

    /// Λ `values`, which start at the row `first`.
    fn spread(&self, multipliers: &[Lanes], first: usize, values: &[f64], out: &mut Vec<Lanes>) {
        out.resize(values.len(), Lanes::default());
        let rows = self.period_of_row[first..].iter().zip(&self.inflation[first..]);
        with_best_simd!({
            for ((out, value), (&period, inflation)) in out.iter_mut().zip(values).zip(rows) {
                *out = multipliers[period] * (value * inflation);
            }
        });
    }

    fn sums<N: Number>(&self, residuals: &[N]) -> Vec<N> {
        let (mut sums, mut scratch) = (vec![N::default(); self.deviations.len()], Vec::new());
        for (unit, form) in self.null.units.iter().zip(&self.forms) {
            form.add(&residuals[unit.rows.clone()], 1.0, &mut sums, &mut scratch);
        }
        sums
    }

    fn standardised<N: Number>(&self, sums: Vec<N>) -> impl Iterator<Item = N> {
        let standardise = |(larger_by, (sum, deviation)): (usize, (N, &f64))| {
            sum.zip_with(sum, |sum, _| sum / deviation - PENALTY * larger_by as f64)
        };
        sums.into_iter().zip(&self.deviations).enumerate().map(standardise)
    }
}
