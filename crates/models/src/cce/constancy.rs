//! The test of H₀: β(u) = β₀ for all u.
//!
//! With ṽ_i = M_Q (Y_i - X_i β̂) from the CCEP, the constants of (3.3)-(3.5) cancel and leave
//!
//! ```text
//! J = Σ K_ab ṽ_a ṽ_b / sqrt(Σ K_ab² ṽ_a² ṽ_b²),    K_ab = X_a'X_b k((U_a - U_b) / h),
//! ```
//!
//! over pairs of rows a < b in different units. J is N(0, 1) in the limit under H₀ (Theorem 3.1) and
//! diverges upward otherwise (Theorem 3.2).
//!
//! The bootstrap of section 3.3 keeps the null's fit X β̂ + γ̂_1'f_1 + γ̂_2'f̂_2, with f̂_2 the principal
//! components of Y - X β̂ cleared of f_1, and multiplies each remaining residual by its own draw.
//!
//! A panel with gaps or weights takes ṽ from the projection in `null_model`. With weights, ṽ and X are each
//! multiplied by their roots.

use fearless_simd::prelude::*;
use fearless_simd::{Level, Simd, dispatch, f64x8};

use super::linear::LinearFit;
use super::proxies::{Defactoring, Proxies, check_none_common, typical_norm};
use crate::error::{at_most, check_column, check_not_exact, finite_statistic};
use crate::lanes::{Lanes, lane_of, splat_all, subtract_scaled, weighted_sum, with_best_simd, zero};
use crate::linalg::{
    Basis, Projector, RANK_TOLERANCE, add_scaled, leading_components, solve_positive_definite, unit_scale,
};
use crate::pair_sum::{PairSum, SortedRows};
use crate::{Bootstrap, Panel, Result, Smoother, TestResult, Variable};

/// The constancy test on one panel: all that depends on neither the bandwidth nor the multipliers.
pub struct ConstancyTest<'a> {
    rows: SortedRows<'a>,
    null: Residualiser<'a>,
    /// Y - ε̂ and ε̂, weighted and on a scale near 1; J does not depend on the scale.
    fitted: Vec<f64>,
    errors: Vec<f64>,
    /// The sample's ṽ, in every lane.
    residuals: Vec<Lanes>,
    scale: f64,
    components: usize,
}

/// How a response becomes ṽ.
enum Residualiser<'a> {
    Ccep(CcepResiduals),
    Projection(NullProjection<'a>),
}

/// The null's fit to the sample.
struct SampleFit<'a> {
    null: Residualiser<'a>,
    /// The scaled Y - X β̂ of the CCEP. The projection has none, and takes its components from ṽ: with gaps, the
    /// components of the factors themselves are too inexact.
    unexplained: Option<Vec<f64>>,
    /// The regressors in K.
    in_weight: Vec<Vec<f64>>,
    scale: f64,
}

impl<'a> ConstancyTest<'a> {
    /// Fits the null model. The bootstrap holds `components` principal components of its residuals fixed.
    pub fn new(panel: &'a Panel, components: usize) -> Result<Self> {
        let SampleFit { null, unexplained, in_weight, scale } = SampleFit::new(panel)?;
        let observed = match &null {
            Residualiser::Ccep(_) => Defactoring::new(Proxies::observed(panel, 0)?)?,
            Residualiser::Projection(null) => null.defactoring.with_span(panel.observed_factors()),
        };
        let response: Vec<f64> = observed.weighted(&panel.y).iter().map(|y| scale * y).collect();
        let mut residuals = splat_all(&response);
        null.apply(&mut residuals);
        let components = null.components(components);
        let unexplained = unexplained.unwrap_or_else(|| lane_of(&residuals, 0));
        let errors = beyond_components(&observed, unexplained, components)?;
        check_not_exact(&errors, &response)?;
        check_not_exact(&lane_of(&residuals, 0), &response)?;
        let mut fitted = response;
        add_scaled(&mut fitted, -1.0, &errors);

        let rows = SortedRows::grouped(panel.moderator()?, &in_weight, panel.unit_of_row());
        Ok(Self { rows, null, fitted, errors, residuals, scale, components })
    }

    /// ε̂: what the bootstrap multiplies. It is 0 in a row that takes no part.
    pub fn null_residuals(&self) -> Vec<f64> {
        let weighted: Vec<f64> = self.errors.iter().map(|error| error / self.scale).collect();
        match &self.null {
            Residualiser::Ccep(_) => weighted,
            Residualiser::Projection(null) => {
                null.defactoring.unweighted(&weighted).into_iter().map(Option::unwrap_or_default).collect()
            }
        }
    }

    /// The principal components that the bootstrap holds fixed. A short panel may allow fewer than were asked for.
    pub fn components(&self) -> usize {
        self.components
    }

    /// J.
    pub fn statistic(&self, smoother: Smoother) -> Result<f64> {
        first_lane(&PairSum::new(&self.rows, smoother), &self.residuals)
    }

    /// J* for one draw of `multipliers`, one a row.
    pub fn bootstrap_statistic(&self, smoother: Smoother, multipliers: &[f64]) -> Result<f64> {
        check_column(Variable::Multipliers, multipliers, self.errors.len())?;
        let mut lanes = splat_all(multipliers);
        self.resample(&mut lanes);
        first_lane(&PairSum::new(&self.rows, smoother), &lanes)
    }

    /// The test at each smoother. They share the bootstrap samples, and each succeeds or fails alone.
    pub fn run(&self, smoothers: &[Smoother], bootstrap: &Bootstrap) -> Vec<Result<TestResult>> {
        let sums: Vec<PairSum> =
            smoothers.iter().map(|&smoother| PairSum::new(&self.rows, smoother)).collect();
        let statistics: Vec<_> = sums.iter().map(|sum| first_lane(sum, &self.residuals)).collect();
        let evaluate = |by_row: &mut [Lanes], wanted: &[bool]| {
            self.resample(by_row);
            let value = |(sum, &is_wanted): (&PairSum, &bool)| is_wanted.then(|| sum.statistic(by_row));
            Ok(sums.iter().zip(wanted).map(value).map(Option::unwrap_or_default).collect())
        };
        bootstrap.run(self.errors.len(), 1, statistics, evaluate)
    }

    /// Steps (iii) and (iv): replaces multipliers by the ṽ* of their bootstrap samples.
    fn resample(&self, block: &mut [Lanes]) {
        with_best_simd!({
            for ((row, &fitted), &error) in block.iter_mut().zip(&self.fitted).zip(&self.errors) {
                *row = Lanes::splat(fitted) + *row * error;
            }
        });
        self.null.apply(block);
    }
}

impl Residualiser<'_> {
    /// The `wanted` components, or as many as leave the bootstrap more than half of a short panel's residual.
    fn components(&self, wanted: usize) -> usize {
        let Self::Projection(NullProjection { defactoring, .. }) = self else { return wanted };
        let longest = (0..defactoring.panel.units()).map(|unit| defactoring.free_rows_of(unit)).max();
        wanted.min(longest.unwrap_or(0).saturating_sub(1) / 2)
    }

    fn apply(&self, responses: &mut [Lanes]) {
        match self {
            Self::Ccep(null) => null.apply(responses),
            Self::Projection(null) => null.apply(responses),
        }
    }
}

impl<'a> SampleFit<'a> {
    /// Every coefficient is constant, and is fitted by the CCEP if the panel is of the paper's kind.
    fn new(panel: &'a Panel) -> Result<Self> {
        panel.moderator()?;
        at_most("controls", panel.controls.len(), 0)?;
        if !(panel.is_balanced() && panel.weights.is_empty()) {
            let null = NullProjection::new(panel)?;
            let in_weight = panel.x.iter().map(|x| null.defactoring.weighted(x).into_owned()).collect();
            let scale = unit_scale(&*null.defactoring.weighted(&panel.y));
            return Ok(Self { null: Residualiser::Projection(null), unexplained: None, in_weight, scale });
        }
        let slopes = LinearFit::pooled(panel, 0)?.estimate().coefficients;
        let scale = unit_scale(&panel.y);
        let mut unexplained: Vec<f64> = panel.y.iter().map(|y| scale * y).collect();
        let null = Residualiser::Ccep(CcepResiduals::new(panel, typical_norm(&unexplained, panel))?);
        for (regressor, slope) in panel.x.iter().zip(slopes) {
            add_scaled(&mut unexplained, -scale * slope, regressor);
        }
        Ok(Self { null, unexplained: Some(unexplained), in_weight: panel.x.clone(), scale })
    }
}

/// Step (ii): the weighted `errors`, less the `observed` factors and then its leading principal components.
/// For those components, a row that is missing counts as zero.
fn beyond_components(observed: &Defactoring, mut errors: Vec<f64>, components: usize) -> Result<Vec<f64>> {
    let panel = observed.panel;
    let mut span = panel.observed_factors();
    at_most("principal components", components, panel.units().min(panel.periods() - span.rank()) - 1)?;
    observed.clear(0..panel.units(), &mut errors);
    if observed.is_shared() {
        span = leading_components(&errors, panel.periods(), components)?;
    } else {
        let mut filled = vec![0.0; panel.units() * panel.periods()];
        let rows = panel.unit_of_row().into_iter().zip(&panel.period);
        for ((unit, period), error) in rows.zip(observed.unweighted(&errors)) {
            filled[unit * panel.periods() + period] = error.unwrap_or_default();
        }
        // In a unit's own periods and weights, the components are no longer orthogonal to the observed factors.
        let leading = leading_components(&filled, panel.periods(), components)?;
        leading.vectors().for_each(|component| _ = span.push(component));
    }
    observed.with_span(span).clear(0..panel.units(), &mut errors);
    Ok(errors)
}

fn first_lane(sum: &PairSum, residuals: &[Lanes]) -> Result<f64> {
    finite_statistic(sum.statistic(residuals).0[0])
}

// The constancy test's null on a panel with gaps or weights, as one projection.
//
// The null's residual is what least squares leaves of Y, given the regressors and each unit's proxies Q. Unlike the
// CCEP this takes no Ȳ, so the same projection serves every bootstrap sample.

pub(super) struct NullProjection<'a> {
    pub defactoring: Defactoring<'a>,
    design: Projector,
}

impl<'a> NullProjection<'a> {
    pub fn new(panel: &'a Panel) -> Result<Self> {
        check_none_common(panel)?;
        let defactoring = Defactoring::new(Proxies::local(panel)?)?;
        Ok(Self { design: Projector::new(&defactoring.design()?), defactoring })
    }

    /// Replaces each lane's weighted response by its residual.
    pub fn apply(&self, responses: &mut [Lanes]) {
        let panel = self.defactoring.panel;
        dispatch!(Level::new(), simd => {
            for unit in 0..panel.units() {
                residualise(simd, self.defactoring.of_unit(unit), &mut responses[panel.rows_of(unit)]);
            }
        });
        self.design.residualise(responses);
    }
}

// ṽ = M_Q (Y - X β̂) for eight responses at once, the CCEP refitted on each. The panel is balanced.
//
// Of H = (f_1, X̄, Ȳ) only Ȳ changes with the response. Let D be an orthonormal basis of the regressors
// cleared of (f_1, X̄), and z what is left of Ȳ after the same projection, at unit length. Then Ȳ is a
// rank-one update for each unit, and the normal equations in the coordinates of D are
//
// ```text
// (I - Σ_i D_i'z z'D_i) b = D'Y - Σ_i D_i'z z'Y_i.
// ```
//
// Q spans (f_1, X̄) as well, so ṽ = M_Q (Y - D b).

pub(super) struct CcepResiduals {
    periods: usize,
    /// (f_1, X̄).
    regressor_proxies: Basis,
    /// D.
    design: Basis,
    /// Q.
    local_proxies: Basis,
    /// The length under which what is left of Σ_i Y_i is rounding noise and no proxy.
    negligible_total: f64,
}

impl CcepResiduals {
    /// `response_norm` is the length over time of a typical unit's response.
    pub fn new(panel: &Panel, response_norm: f64) -> Result<Self> {
        let regressor_proxies = Defactoring::new(Proxies::of_regressors(panel, 0)?)?;
        Ok(Self {
            periods: panel.periods(),
            design: regressor_proxies.design()?,
            regressor_proxies: regressor_proxies.of_unit(0).clone(),
            local_proxies: Proxies::local(panel)?.basis,
            negligible_total: RANK_TOLERANCE * response_norm * panel.units() as f64,
        })
    }

    /// Replaces each lane's response by its ṽ.
    pub fn apply(&self, responses: &mut [Lanes]) {
        dispatch!(Level::new(), simd => self.apply_with(simd, responses));
    }

    #[inline(always)]
    fn apply_with<S: Simd>(&self, simd: S, responses: &mut [Lanes]) {
        let slopes = self.slopes(simd, responses);
        for (unit, response) in responses.chunks_exact_mut(self.periods).enumerate() {
            for (regressor, slope) in self.design.vectors().zip(&slopes) {
                subtract_scaled(simd, response, &regressor[unit * self.periods..], slope.load(simd));
            }
            residualise(simd, &self.local_proxies, response);
        }
    }

    /// z.
    #[inline(always)]
    fn mean_direction<S: Simd>(&self, simd: S, responses: &[Lanes]) -> Vec<Lanes> {
        let mut totals = vec![Lanes::default(); self.periods];
        for response in responses.chunks_exact(self.periods) {
            for (total, value) in totals.iter_mut().zip(response) {
                *total = (total.load(simd) + value.load(simd)).into();
            }
        }
        // Twice, because most of Ȳ can lie in the span and z must be orthogonal to it.
        residualise(simd, &self.regressor_proxies, &mut totals);
        residualise(simd, &self.regressor_proxies, &mut totals);
        let length = inner_product(simd, &totals, &totals).sqrt();
        let scale = length.simd_gt(self.negligible_total).select(1.0 / length, zero(simd));
        for total in &mut totals {
            *total = (total.load(simd) * scale).into();
        }
        totals
    }

    /// b.
    #[inline(always)]
    fn slopes<S: Simd>(&self, simd: S, responses: &[Lanes]) -> Vec<Lanes> {
        let width = self.design.rank();
        let z = self.mean_direction(simd, responses);
        let mut matrix = vec![zero(simd); width * width];
        matrix.iter_mut().step_by(width + 1).for_each(|entry| *entry = f64x8::splat(simd, 1.0));
        let mut right = vec![zero(simd); width];
        let mut design_on_z = vec![zero(simd); width];
        for (unit, response) in responses.chunks_exact(self.periods).enumerate() {
            let response_on_z = inner_product(simd, response, &z);
            for (j, regressor) in self.design.vectors().enumerate() {
                let regressor = &regressor[unit * self.periods..];
                design_on_z[j] = weighted_sum(simd, regressor, &z);
                right[j] += weighted_sum(simd, regressor, response) - design_on_z[j] * response_on_z;
                for l in 0..=j {
                    matrix[l * width + j] -= design_on_z[j] * design_on_z[l];
                }
            }
        }
        let [mut matrix, mut right] =
            [matrix, right].map(|values| values.into_iter().map(Lanes::from).collect::<Vec<_>>());
        solve_positive_definite(&mut matrix, width, &mut right);
        right
    }
}

#[inline(always)]
pub(super) fn residualise<S: Simd>(simd: S, basis: &Basis, values: &mut [Lanes]) {
    for vector in basis.vectors() {
        subtract_scaled(simd, values, vector, weighted_sum(simd, vector, values));
    }
}

#[inline(always)]
fn inner_product<S: Simd>(simd: S, a: &[Lanes], b: &[Lanes]) -> f64x8<S> {
    let mut sum = zero(simd);
    for (a, b) in a.iter().zip(b) {
        sum = a.load(simd).mul_add(b.load(simd), sum);
    }
    sum
}
