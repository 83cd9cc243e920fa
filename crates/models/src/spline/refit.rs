//! Refits of many responses near a known fit, as a bootstrap's draws are.
//!
//! Each round takes one alternating least squares step for the factors and one Gauss-Newton step for γ with
//! the known fit's curvature, and adds momentum: resampling repeats rows and columns, which narrows the gap
//! between the factors and the noise. Eight responses share the SIMD lanes, and a lane that has settled
//! takes the next one. A response that does not settle so is handed to the safeguarded solver.

use super::design::{Solution, SplineDesign};
use super::minimise::Problem;
use crate::Result;
use crate::lanes::{LANES, Lanes, Number, inner, lane_of, set_lane};
use crate::linalg::Cholesky;

/// A response has settled when neither the last round nor the next step changes its sum of squares by this
/// share of one row's. γ is then within about a hundredth of a standard error of the minimum, well inside
/// the bootstrap's own noise.
const TOLERANCE: f64 = 2e-5;
const MOST_ROUNDS: usize = 120;

/// Full steps overshoot, because the factors lag a round behind γ.
const FIRST_STEP: f64 = 0.45;
const SHORTEST_STEP: f64 = 1.0 / 20.0;

/// One response's fit.
#[derive(Clone, Default)]
pub(super) struct DrawFit {
    /// The change in the coordinates of Rγ.
    pub change: Vec<f64>,
    pub rss: f64,
    /// False if this is only the best iterate.
    pub converged: bool,
}

impl From<Solution> for DrawFit {
    fn from(solution: Solution) -> Self {
        Self { change: solution.coordinates.data.into(), rss: solution.rss, converged: solution.converged }
    }
}

/// Fits each job, which is a response less the Rγ of the fit `near`, starting from that fit.
pub(super) fn refit(
    design: &SplineDesign,
    near: &Solution,
    mut jobs: impl Iterator<Item = Vec<f64>>,
) -> Result<Vec<DrawFit>> {
    let mut block = RefitBlock::new(design, near);
    let mut fits = Vec::new();
    loop {
        while let Some(lane) = block.running.iter().position(Option::is_none)
            && let Some(job) = jobs.next()
        {
            block.start(lane, fits.len(), job);
            fits.push(DrawFit::default());
        }
        if block.running.iter().all(Option::is_none) {
            return Ok(fits);
        }
        block.round(&mut fits)?;
    }
}

/// The fits that are under way, one in each lane.
struct RefitBlock<'a> {
    design: &'a SplineDesign,
    near: &'a Solution,
    curvature: Cholesky,
    running: [Option<Running>; LANES],
    responses: Vec<Lanes>,
    residuals: Vec<Lanes>,
    change: Vec<Lanes>,
    factors: Vec<Lanes>,
    /// Where the last round ended, before any momentum was added.
    last_change: Vec<Lanes>,
    last_factors: Vec<Lanes>,
}

impl<'a> RefitBlock<'a> {
    fn new(design: &'a SplineDesign, near: &'a Solution) -> Self {
        let zeros = |length| vec![Lanes::default(); length];
        Self {
            design,
            near,
            curvature: design.curvature(near),
            running: Default::default(),
            responses: zeros(design.response.len()),
            residuals: zeros(design.response.len()),
            change: zeros(design.width()),
            factors: zeros(near.factors.len()),
            last_change: zeros(design.width()),
            last_factors: zeros(near.factors.len()),
        }
    }

    fn start(&mut self, lane: usize, index: usize, response: Vec<f64>) {
        set_lane(&mut self.responses, lane, response);
        set_lane(&mut self.change, lane, std::iter::repeat(0.0));
        set_lane(&mut self.factors, lane, self.near.factors.iter().copied());
        self.running[lane] = Some(Running::new(index));
    }

    /// One step for the factors and one for γ. A job that ends frees its lane, and is written to `fits`.
    fn round(&mut self, fits: &mut [DrawFit]) -> Result<()> {
        crate::stop_if_cancelled();
        let rss = self.step_factors();
        let slope = self.design.products.coordinates(&self.residuals);
        let mut step = slope.clone();
        self.curvature.solve(&mut step);
        let promised = inner(&slope, &step);
        for lane in 0..LANES {
            if let Some(running) = &mut self.running[lane] {
                running.record(rss.0[lane], promised.0[lane], self.residuals.len());
            }
            if let Some(ended) = self.running[lane].take_if(|running| running.has_ended()) {
                fits[ended.index] = self.finish(lane, &ended)?;
            }
        }
        let lengths = self.of_each_job(|running| running.step_length);
        self.change.iter_mut().zip(step).for_each(|(change, step)| *change += step * lengths);
        let momenta = self.of_each_job(Running::momentum);
        extrapolate(&mut self.change, &mut self.last_change, momenta);
        extrapolate(&mut self.factors, &mut self.last_factors, momenta);
        Ok(())
    }

    /// Updates the factors and the residuals at the present γ, and returns the sums of squares.
    fn step_factors(&mut self) -> Lanes {
        let design = self.design;
        design.products.less_combination(&self.change, &self.responses, &mut self.residuals);
        design.effects.alternate(&mut self.residuals, &mut self.factors)
    }

    /// The lane's fit if it has settled, and otherwise the safeguarded solver's.
    fn finish(&self, lane: usize, ended: &Running) -> Result<DrawFit> {
        if ended.is_settled() && self.curvature.is_regular() {
            let change = lane_of(&self.change, lane);
            return Ok(DrawFit { change, rss: ended.rss, converged: true });
        }
        let response = lane_of(&self.responses, lane);
        Problem::new(self.design, &response).solve_nearby(&self.curvature).map(DrawFit::from)
    }

    /// Zero in an idle lane.
    fn of_each_job(&self, value: impl Fn(&Running) -> f64) -> Lanes {
        Lanes(self.running.each_ref().map(|running| running.as_ref().map_or(0.0, &value)))
    }
}

/// A job's progress.
struct Running {
    /// Its place among the jobs.
    index: usize,
    rounds: usize,
    /// The latest rounds in a row that changed next to nothing. One alone may be the turn of a swing.
    calm_rounds: usize,
    /// The rounds since the sum of squares last rose.
    descents: usize,
    step_length: f64,
    rss: f64,
}

impl Running {
    fn new(index: usize) -> Self {
        Self { index, rounds: 0, calm_rounds: 0, descents: 0, step_length: FIRST_STEP, rss: f64::INFINITY }
    }

    /// Takes note of a round that reached `rss` over this many `rows`, with the fall that the next step promises.
    fn record(&mut self, rss: f64, promised: f64, rows: usize) {
        let gain = (self.rss - rss) / rss * rows as f64;
        let is_calm = gain.abs().max(promised / rss * rows as f64) <= TOLERANCE;
        self.rss = rss;
        self.rounds += 1;
        self.calm_rounds = if is_calm { self.calm_rounds + 1 } else { 0 };
        if gain < -TOLERANCE {
            // A rise restarts the momentum. If there was none, the step itself was too long.
            if self.momentum() == 0.0 {
                self.step_length /= 2.0;
            }
            self.descents = 0;
        } else {
            self.descents += 1;
        }
    }

    fn momentum(&self) -> f64 {
        (self.descents as f64 - 1.0).max(0.0) / (self.descents as f64 + 2.0)
    }

    fn is_settled(&self) -> bool {
        self.calm_rounds == 2
    }

    fn has_ended(&self) -> bool {
        self.is_settled() || self.rounds >= MOST_ROUNDS || self.step_length < SHORTEST_STEP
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
