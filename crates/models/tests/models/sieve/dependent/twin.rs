//! The test for dependent errors with matrices of rows by rows, given the processes that it fitted.

use nalgebra::{DMatrix, DVector};
use varcoef_models::sieve::{FittedErrors, Null, Trend};

use super::{Case, Data};
use crate::support::*;

/// K = 2 and 3.
pub struct Twin {
    periods: Vec<usize>,
    residuals: DVector<f64>,
    /// Off the filtered null, and off its columns that are the units' own.
    off_null: DMatrix<f64>,
    off_own: DMatrix<f64>,
    /// Each row's unit's σ².
    variances: DVector<f64>,
    forms: Vec<DMatrix<f64>>,
}

/// Takes from each row its regression on the two before, under the AR(2)'s own covariances.
fn filter([rho, psi]: [f64; 2], periods: &[usize]) -> DMatrix<f64> {
    let mut correlations = vec![1.0, rho];
    for lag in 2..=periods[periods.len() - 1] {
        correlations.push(rho * (1.0 - psi) * correlations[lag - 1] + psi * correlations[lag - 2]);
    }
    let mut filter = DMatrix::zeros(periods.len(), periods.len());
    for row in 0..periods.len() {
        let window = &periods[row.saturating_sub(2)..=row];
        let size = window.len();
        let precision =
            inverse(DMatrix::from_fn(size, size, |s, t| correlations[window[s].abs_diff(window[t])]));
        let scale = ((1.0 - rho * rho) * (1.0 - psi * psi) / precision[(size - 1, size - 1)]).sqrt();
        filter.view_mut((row, row + 1 - size), (1, size)).copy_from(&(precision.row(size - 1) * scale));
    }
    filter
}

/// I, and the matrices of 2 Σ v_t u_(t-k).
fn directions([rho, psi]: [f64; 2], rows: usize) -> Vec<DMatrix<f64>> {
    let shift = |lag: usize| DMatrix::from_fn(rows, rows, |s, t| f64::from(s == t + lag));
    let unfilter = inverse(shift(0) - shift(1) * rho * (1.0 - psi) - shift(2) * psi);
    let lagged = (1..=if psi == 0.0 { 1 } else { 3 }).map(|lag| shift(lag) * &unfilter);
    [shift(0)].into_iter().chain(lagged.map(|lower| lower.transpose() + lower)).collect()
}

/// One unit's W.
fn form(added: DMatrix<f64>, off_own: &DMatrix<f64>, process: [f64; 2]) -> DMatrix<f64> {
    let rows = added.nrows();
    let flat = |inner: &DMatrix<f64>| -> Vec<f64> { (off_own * inner * off_own).data.into() };
    let centring = DMatrix::from_diagonal(&added.diagonal().component_div(&off_own.diagonal()));
    let directions = matrix(&directions(process, rows).iter().map(flat).collect::<Vec<_>>());
    let centred = DVector::from(flat(&(added - centring)));
    let rest = &centred - &directions * (least_squares(&directions) * &centred);
    DMatrix::from_column_slice(rows, rows, rest.as_slice())
}

fn each_times(operator: &DMatrix<f64>, columns: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let images = columns.iter().map(|column| applied(operator, column));
    images.filter(|image| image.iter().any(|value| value.abs() > 1e-8)).collect()
}

/// The columns of a case, before any weight.
struct Columns<'a> {
    data: &'a Data,
    case: Case,
}

impl Columns<'_> {
    fn ones(&self) -> Vec<f64> {
        vec![1.0; self.data.control.len()]
    }

    fn by_unit(&self, columns: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let units = dummies(&self.data.units());
        units.iter().flat_map(|dummy| columns.iter().map(|column| times(column, dummy))).collect()
    }

    /// With this many terms for what is not under test.
    fn own(&self, terms: usize) -> Vec<Vec<f64>> {
        let (sample, case) = (&self.data.sample, self.case);
        let has_trends = case.is_subset && case.trend == Trend::Spline;
        let mut own = sample.expanded(&self.ones(), if has_trends { terms } else { 1 });
        own.extend(sample.x.iter().filter(|_| case.null == Null::Stability).cloned());
        own.extend(sample.expanded(&sample.x[1], if case.is_subset { terms } else { 0 }));
        self.by_unit(&own)
    }

    fn shared(&self) -> Vec<Vec<f64>> {
        let (sample, case) = (&self.data.sample, self.case);
        let mut shared = [sample.x.clone(), vec![self.data.control.clone()]].concat();
        if case.is_subset {
            let time = |period: usize| (period + 1) as f64 / sample.periods as f64;
            let points: Vec<f64> = self.data.periods().into_iter().map(time).collect();
            let splines = cubic_splines(&(0..sample.periods).map(time).collect::<Vec<_>>(), 4, &points);
            shared.extend(splines.iter().map(|spline| times(spline, &sample.x[1])));
        }
        if case.null == Null::Homogeneity(None) {
            shared.extend(sample.x[..case.tested()].iter().flat_map(|x| sample.expanded(x, 6)));
        }
        shared
    }

    fn period_effects(&self) -> Vec<Vec<f64>> {
        let has_them = self.case.null == Null::TwoWay || self.case.trend == Trend::Spline;
        if has_them { dummies(&self.data.periods()) } else { Vec::new() }
    }

    fn sieve(&self, terms: usize, roots: &DMatrix<f64>) -> Vec<Vec<f64>> {
        let mut columns = [vec![self.ones()], self.data.sample.x.clone()].concat();
        if self.case.null == Null::TwoWay {
            let demean = annihilator_of_span(&each_times(roots, &self.period_effects()));
            let demean = inverse(roots.clone()) * demean * roots;
            columns[1..=self.case.tested()].iter_mut().for_each(|x| *x = applied(&demean, x));
        }
        self.by_unit(&columns.iter().flat_map(|x| self.data.sample.expanded(x, terms)).collect::<Vec<_>>())
    }
}

/// What the filters of the common shocks add to the `residuals`.
fn change_by_shocks(
    data: &Data,
    own: usize,
    residuals: &DVector<f64>,
    errors: &FittedErrors,
) -> DVector<f64> {
    let (units, periods) = (errors.units.len(), data.sample.periods);
    let mut wide = DMatrix::zeros(units, periods);
    let mut seen = DMatrix::zeros(units, periods);
    for (&cell, &residual) in data.sample.rows.iter().zip(residuals) {
        (wide[cell], seen[cell]) = (residual, 1.0);
    }
    let scaled = wide.map_with_location(|unit, _, value| value / wide.row(unit).norm());
    let eigen = scaled.tr_mul(&scaled).symmetric_eigen();
    let threshold = 1.1 * (1.0 + (units as f64 / (periods - own) as f64).sqrt()).powi(2);
    let mut strong: Vec<usize> = (0..periods).filter(|&k| eigen.eigenvalues[k] > threshold).collect();
    strong.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
    assert_eq!(strong.len(), errors.shocks.len());
    let mut change = DMatrix::zeros(units, periods);
    for (&k, &process) in strong.iter().zip(&errors.shocks) {
        let factor = eigen.eigenvectors.column(k).into_owned();
        let loadings = (&wide * &factor).component_div(&(&seen * factor.component_mul(&factor)));
        change +=
            loadings * (filter(process, &(0..periods).collect::<Vec<_>>()) * &factor - &factor).transpose();
    }
    data.sample.rows.iter().map(|&cell| change[cell]).collect::<Vec<_>>().into()
}

impl Twin {
    pub fn new(data: &Data, case: Case, errors: &FittedErrors) -> Self {
        let (columns, periods, rows) = (Columns { data, case }, data.periods(), data.control.len());
        let scale = |row: usize| errors.scales.as_ref().map_or(1.0, |scales| scales[row]);
        let roots =
            DMatrix::from_diagonal(&DVector::from_fn(rows, |row, _| data.weights[row].sqrt() / scale(row)));
        let units = data.units();
        let blocks: Vec<(usize, usize)> = (units.chunk_by(|a, b| a == b))
            .map(|own| (units.partition_point(|&unit| unit < own[0]), own.len()))
            .collect();
        let mut filters = DMatrix::zeros(rows, rows);
        for (&(first, count), &process) in blocks.iter().zip(&errors.units) {
            let own = filter(process, &periods[first..first + count]);
            filters.view_mut((first, first), (count, count)).copy_from(&own);
        }
        let whiten = &filters * &roots;
        let off = |columns: &[Vec<f64>]| annihilator_of_span(&each_times(&whiten, columns));

        let absorbed =
            annihilator_of_span(&each_times(&roots, &[columns.own(2), columns.period_effects()].concat()));
        let shared = each_times(&(&absorbed * &roots), &columns.shared());
        let first = annihilator_of_span(&shared) * absorbed * &roots * DVector::from(data.sample.y.clone());
        let off_null = annihilator_of_span(
            &[each_times(&whiten, &columns.own(2)), each_times(&filters, &shared)].concat(),
        );
        let off_own = off(&columns.own(2));
        let own = ((rows as f64 - off_own.trace()) / blocks.len() as f64).round() as usize;
        let filtered = &off_null * filters * first;
        let residuals = &off_null * (change_by_shocks(data, own, &filtered, errors) + filtered);

        let smaller = &off_own - off(&columns.sieve(2, &roots));
        let further =
            off(&[columns.sieve(2, &roots), columns.own(3)].concat()) - off(&columns.sieve(3, &roots));
        let mut forms = Vec::new();
        for added in [smaller.clone(), smaller + further] {
            let mut whole = DMatrix::zeros(rows, rows);
            for (&(first, count), &process) in blocks.iter().zip(&errors.units) {
                let block = |matrix: &DMatrix<f64>| matrix.view((first, first), (count, count)).into_owned();
                whole.view_mut((first, first), (count, count)).copy_from(&form(
                    block(&added),
                    &block(&off_own),
                    process,
                ));
            }
            forms.push(whole);
        }
        let variance = |(first, count): (usize, usize)| {
            residuals.rows(first, count).norm_squared() / (count - own) as f64
        };
        let variances = DVector::from_fn(rows, |row, _| variance(blocks[units[row]]));
        Self { periods, residuals, off_null, off_own, variances, forms }
    }

    /// The largest standardised value of `sum` over the forms.
    fn largest(&self, sum: impl Fn(&DMatrix<f64>) -> f64) -> f64 {
        let deviation =
            |form: &DMatrix<f64>| (DMatrix::from_diagonal(&self.variances) * form).norm() * 2f64.sqrt();
        let [smaller, larger] = [0, 1].map(|k| sum(&self.forms[k]) / deviation(&self.forms[k]));
        smaller.max(larger - 0.25)
    }

    pub fn statistic(&self) -> f64 {
        self.largest(|form| self.residuals.dot(&(form * &self.residuals)))
    }

    pub fn draw(&self, multipliers: &[f64]) -> f64 {
        let spread = self
            .off_own
            .diagonal()
            .map_with_location(|row, _, left| multipliers[self.periods[row]] / left.sqrt());
        let redrawn = &self.off_null * spread.component_mul(&self.residuals);
        let covariance =
            self.off_own.component_mul(&(spread.component_mul(&self.variances) * spread.transpose()));
        self.largest(|form| redrawn.dot(&(form * &redrawn)) - form.dot(&covariance))
    }
}
