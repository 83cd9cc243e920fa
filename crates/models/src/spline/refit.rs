//! Refits of many responses near a known fit: bootstrap draws, and units left out.
//!
//! Each round takes one alternating least squares step for the factors and one Gauss-Newton step for γ with
//! the known fit's curvature, and adds momentum: resampling repeats rows and columns, which narrows the gap
//! between the factors and the noise. Eight responses share the SIMD lanes, and a lane that has settled
//! takes the next one. A response that does not settle so is handed to the safeguarded solver.

use super::design::Design;
use super::minimise::Problem;
use super::solution::Solution;
use crate::Result;
use crate::lanes::{LANES, Lanes, Number, inner, lane_of, set_lane};

/// A response has settled when neither the last round nor the next step changes its sum of squares by this
/// share of one row's. γ is then within about a hundredth of a standard error of the minimum, well inside
/// the bootstrap's own noise.
pub(super) const TOLERANCE: f64 = 2e-5;
const MOST_ROUNDS: usize = 120;

/// Full steps overshoot, because the factors lag a round behind γ.
const FIRST_STEP: f64 = 0.45;
const SHORTEST_STEP: f64 = 1.0 / 20.0;

/// A response less the known Rγ, and any unit of a balanced panel to leave out.
pub(super) type Job = (Vec<f64>, Option<usize>);

/// One response's fit.
#[derive(Clone, Default)]
pub(super) struct Refit {
    /// The change in the coordinates of Rγ.
    pub change: Vec<f64>,
    /// A basis of the factors' span, one vector after the other.
    pub factors: Vec<f64>,
    pub rss: f64,
    /// False if this is only the best iterate.
    pub converged: bool,
}

impl From<Solution> for Refit {
    fn from(solution: Solution) -> Self {
        Self {
            change: solution.coordinates.data.into(),
            factors: solution.factors.data.into(),
            rss: solution.rss,
            converged: solution.converged,
        }
    }
}

/// A job in a lane.
struct Running {
    index: usize,
    left_out: Option<usize>,
    rounds: usize,
    /// The latest rounds in a row that changed next to nothing. One alone may be the turn of a swing.
    calm_rounds: usize,
    /// The rounds since the sum of squares last rose.
    descents: usize,
    rss: f64,
}

/// Fits each job, starting from the fit `near`.
pub(super) fn refit(
    design: &Design,
    near: &Solution,
    mut jobs: impl Iterator<Item = Job>,
) -> Result<Vec<Refit>> {
    let curvature = design.curvature(near)?;
    let zeros = |length| vec![Lanes::default(); length];
    let (mut responses, mut residuals) = (zeros(design.response.len()), zeros(design.response.len()));
    let (mut change, mut factors) = (zeros(design.width()), zeros(near.factors.len()));
    let (mut fits, mut lanes): (Vec<Refit>, [Option<Running>; LANES]) = Default::default();
    let (mut last_change, mut last_factors) = (change.clone(), factors.clone());
    let (mut step_lengths, mut momenta) = (Lanes::default(), Lanes::default());
    loop {
        for (lane, running) in lanes.iter_mut().enumerate().filter(|(_, running)| running.is_none()) {
            let Some((response, left_out)) = jobs.next() else { break };
            set_lane(&mut responses, lane, response);
            set_lane(&mut change, lane, std::iter::repeat(0.0));
            set_lane(&mut factors, lane, near.factors.iter().copied());
            (step_lengths.0[lane], momenta.0[lane]) = (FIRST_STEP, 0.0);
            *running = Some(Running {
                index: fits.len(),
                left_out,
                rounds: 0,
                calm_rounds: 0,
                descents: 0,
                rss: f64::INFINITY,
            });
            fits.push(Refit::default());
        }
        if lanes.iter().all(Option::is_none) {
            return Ok(fits);
        }
        design.products.less_combination(&change, &responses, &mut residuals);
        for (lane, unit) in
            lanes.iter().enumerate().filter_map(|(lane, running)| Some((lane, running.as_ref()?.left_out?)))
        {
            set_lane(&mut residuals[unit * design.periods..][..design.periods], lane, std::iter::repeat(0.0));
        }
        let sums = design.effects.alternate(&mut residuals, &mut factors).0;

        let slope = design.products.coordinates(&residuals);
        let mut step = slope.clone();
        curvature.solve(&mut step);
        let promised = inner(&slope, &step).0;

        for (lane, (slot, rss)) in lanes.iter_mut().zip(sums).enumerate() {
            let Some(running) = slot else { continue };
            let gain = (std::mem::replace(&mut running.rss, rss) - rss) / rss * residuals.len() as f64;
            running.rounds += 1;
            let is_calm = gain.abs().max(promised[lane] / rss * residuals.len() as f64) <= TOLERANCE;
            running.calm_rounds = if is_calm { running.calm_rounds + 1 } else { 0 };
            running.descents += 1;
            if gain < -TOLERANCE {
                step_lengths.0[lane] /= if momenta.0[lane] == 0.0 { 2.0 } else { 1.0 };
                running.descents = 0;
            }
            momenta.0[lane] = (running.descents as f64 - 1.0).max(0.0) / (running.descents as f64 + 2.0);
            let is_settled = running.calm_rounds == 2;
            if !is_settled && running.rounds < MOST_ROUNDS && step_lengths.0[lane] >= SHORTEST_STEP {
                continue;
            }
            fits[running.index] = if is_settled && curvature.is_regular() {
                Refit {
                    change: lane_of(&change, lane),
                    factors: lane_of(&factors, lane),
                    rss,
                    converged: true,
                }
            } else {
                Problem::new(design, &lane_of(&responses, lane), running.left_out)
                    .solve_nearby(near, &curvature)?
                    .into()
            };
            *slot = None;
        }
        change.iter_mut().zip(step).for_each(|(change, step)| *change += step * step_lengths);
        extrapolate(&mut change, &mut last_change, momenta);
        extrapolate(&mut factors, &mut last_factors, momenta);
    }
}

/// Nesterov's step: carries `values` on in the direction that they came from `last`, which they replace.
fn extrapolate(values: &mut [Lanes], last: &mut [Lanes], momenta: Lanes) {
    for (value, last) in values.iter_mut().zip(last) {
        let reached = *value;
        // A lane without momentum must not see what an earlier job left there, which may be NaN.
        *value += momenta.zip_with(
            reached - *last,
            |momentum, moved| if momentum == 0.0 { 0.0 } else { momentum * moved },
        );
        *last = reached;
    }
}
