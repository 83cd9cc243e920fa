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

use super::defactoring::Defactoring;
use super::linear::LinearFit;
use super::null_model::NullModel;
use super::null_residuals::NullResiduals;
use super::proxies::{Proxies, typical_norm};
use crate::error::{at_most, check_column, check_not_exact, finite_statistic};
use crate::lanes::{Lanes, lane_of, splat_all, with_best_simd};
use crate::linalg::{add_scaled, leading_components, unit_scale};
use crate::pair_sum::{PairSum, SortedRows};
use crate::{Bootstrap, Panel, Result, Smoother, TestResult, Variable};

/// The constancy test on one panel: all that depends on neither the bandwidth nor the multipliers.
pub struct ConstancyTest<'a> {
    rows: SortedRows<'a>,
    null: Null<'a>,
    /// Y - ε̂ and ε̂, weighted and on a scale near 1; J does not depend on the scale.
    fitted: Vec<f64>,
    errors: Vec<f64>,
    /// The sample's ṽ, in every lane.
    residuals: Vec<Lanes>,
    scale: f64,
    components: usize,
}

/// How a response becomes ṽ.
enum Null<'a> {
    Ccep(NullResiduals),
    Projection(NullModel<'a>),
}

/// The null's fit to the sample.
struct Fit<'a> {
    null: Null<'a>,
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
        let Fit { null, unexplained, in_weight, scale } = Fit::new(panel)?;
        let observed = match &null {
            Null::Ccep(_) => Defactoring::new(Proxies::observed(panel, 0)?)?,
            Null::Projection(null) => null.defactoring.with_span(panel.observed_factors()),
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
            Null::Ccep(_) => weighted,
            Null::Projection(null) => {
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

impl Null<'_> {
    /// The `wanted` components, or as many as leave the bootstrap more than half of a short panel's residual.
    fn components(&self, wanted: usize) -> usize {
        let Self::Projection(NullModel { defactoring, .. }) = self else { return wanted };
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

impl<'a> Fit<'a> {
    /// Every coefficient is constant, and is fitted by the CCEP if the panel is of the paper's kind.
    fn new(panel: &'a Panel) -> Result<Self> {
        panel.moderator()?;
        at_most("controls", panel.controls.len(), 0)?;
        if !(panel.is_balanced() && panel.weights.is_empty()) {
            let null = NullModel::new(panel)?;
            let in_weight = panel.x.iter().map(|x| null.defactoring.weighted(x).into_owned()).collect();
            let scale = unit_scale(&*null.defactoring.weighted(&panel.y));
            return Ok(Self { null: Null::Projection(null), unexplained: None, in_weight, scale });
        }
        let slopes = LinearFit::pooled(panel, 0)?.estimate().coefficients;
        let scale = unit_scale(&panel.y);
        let mut unexplained: Vec<f64> = panel.y.iter().map(|y| scale * y).collect();
        let null = Null::Ccep(NullResiduals::new(panel, typical_norm(&unexplained, panel))?);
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
