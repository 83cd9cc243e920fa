//! For one cell of each paper, a replication's time by phase, and its growth at ten times the rows.
//!
//! No timer sits in the code under test. Generating is a run whose method does nothing, and the multipliers are
//! timed alone. Runs with one block of draws and with all of them give the fixed cost, which is preparing, and the
//! cost of a block.

use std::path::Path;

use anyhow::Result;
use varcoef_models::limits::{draw_multipliers, multiply_in_cache};
use varcoef_models::spline::BlockBootstrap;
use varcoef_models::{Bootstrap, Multipliers};
use varcoef_runner::{Method, Outcomes, Parameter, Refusal, RunOptions, Sample, Settings, Shape};

use super::measure::{alone, medians, milliseconds_per_sample, seconds_of};

const BLOCK: usize = 8;

struct Case {
    process: &'static str,
    /// The process's settings, and the same for ten times the rows.
    sizes: [&'static str; 2],
    /// The method's settings, each as a list.
    grid: &'static str,
    draws: usize,
    drawn: Drawn,
    reps: usize,
}

enum Drawn {
    /// So many of this law in each draw.
    Multipliers(usize, Multipliers),
    /// Blocks of so many periods and units.
    Blocks(usize),
}

const CASES: [Case; 5] = [
    Case {
        process: "cfx/test",
        sizes: ["n = 70, t = 35", "n = 700, t = 35"],
        grid: "method = ['cce-constancy'], c0 = [0.5, 1, 2]",
        draws: 300,
        drawn: Drawn::Multipliers(70 * 35, Multipliers::Normal),
        reps: 30,
    },
    Case {
        process: "atak/one-way",
        sizes: ["n = 50, t = 50", "n = 500, t = 50"],
        grid: "method = ['sieve-joint'], terms = [3]",
        draws: 299,
        drawn: Drawn::Multipliers(50 * 50, Multipliers::Normal),
        reps: 100,
    },
    Case {
        process: "zhang/regression",
        sizes: ["t = 500, l = 2", "t = 5000, l = 2"],
        grid: "method = ['fourier', 'glr', 'wald']",
        draws: 199,
        drawn: Drawn::Multipliers(500, Multipliers::Normal),
        reps: 30,
    },
    Case {
        process: "hps/relevance",
        sizes: ["n1 = 15, n2 = 10", "n1 = 50, n2 = 30"],
        grid: "method = ['relevance']",
        draws: 200,
        drawn: Drawn::Multipliers(15 * 10, Multipliers::Mammen),
        reps: 100,
    },
    Case {
        process: "feng/interactive",
        sizes: ["n = 60, t = 60", "n = 190, t = 190"],
        grid: "method = ['spline-constancy'], intercept = ['no'], tested = ['2'], knots = [1], factors = [2]",
        draws: 99,
        drawn: Drawn::Blocks(60),
        reps: 10,
    },
];

pub(super) fn run() -> Result<()> {
    let (mut operations, normals) = (0.0, Bootstrap::new(8000, 1)?);
    let [product, drawing] = medians(|| {
        Ok([
            seconds_of(|| operations = multiply_in_cache(50_000)),
            seconds_of(|| draw_multipliers(&normals, 10_000)),
        ])
    })?;
    println!("One thread of this machine, with {}", varcoef_models::instruction_set());
    println!(
        "  {:.1} GFLOP/s in a matrix product in the cache; {:.0} million normals a second",
        operations / product / 1e9,
        80.0 / drawing
    );
    println!("Milliseconds a replication, one thread; then time and peak memory at ten times the rows");
    println!("  {:<34} generating  preparing  multipliers  statistic    total    growth", "");
    let folder = tempfile::tempdir()?;
    CASES.iter().try_for_each(|case| case.print(folder.path()))
}

impl Case {
    fn print(&self, folder: &Path) -> Result<()> {
        let (catalog, file) = (varcoef::catalog()?.with_method(Nothing), folder.join("bench.toml"));
        let write = |size: usize, grid: &str| {
            let (process, settings, reps) = (self.process, self.sizes[size], self.reps / [1, 10][size]);
            std::fs::write(
                &file,
                format!(
                    "version = 1\nseed = 1\nreps = {reps}\nsettings = {{ process = '{process}', {settings} }}\ngrid = {{ {grid} }}"
                ),
            )
        };
        let time = |size: usize, grid: &str| {
            write(size, grid)?;
            milliseconds_per_sample(&catalog.experiment_file(&file)?.plan(&RunOptions::default())?, 1)
        };
        let [one_block, all] = [BLOCK, self.draws].map(|draws| format!("{}, draws = [{draws}]", self.grid));
        let [generating, short, total, multipliers, large] = medians(|| {
            Ok([
                time(0, "method = ['nothing']")?,
                time(0, &one_block)?,
                time(0, &all)?,
                self.drawing()?,
                time(1, &all)?,
            ])
        })?;
        let blocks = self.draws.div_ceil(BLOCK) as f64;
        let of_draws = (total - short) * blocks / (blocks - 1.0);
        let peak = |size| {
            write(size, &all)?;
            anyhow::Ok(format!("{:.0} MB", alone(folder, "replay bench.toml --rep 0")?[1]))
        };
        println!(
            "  {:<34} {generating:>10.2} {:>10.2} {multipliers:>12.2} {:>10.2} {total:>8.2} {:>7.1} × {} to {}",
            format!("{}, {}", self.process, self.sizes[0]),
            total - of_draws - generating,
            of_draws - multipliers,
            large / total,
            peak(0)?,
            peak(1)?
        );
        Ok(())
    }

    /// Milliseconds for one replication's random draws.
    fn drawing(&self) -> Result<f64> {
        let (wild, blocks) = (Bootstrap::new(self.draws, 1)?, BlockBootstrap::new(self.draws, 1)?);
        let draw = || match self.drawn {
            Drawn::Multipliers(rows, law) => draw_multipliers(&wild.with_multipliers(law), rows),
            Drawn::Blocks(size) => {
                blocks.resamples(size, size).for_each(|indices| _ = std::hint::black_box(indices))
            }
        };
        Ok(1000.0 * seconds_of(|| (0..self.reps).for_each(|_| draw())) / self.reps as f64)
    }
}

struct Nothing;

impl Method for Nothing {
    fn name(&self) -> &str {
        "nothing"
    }

    fn parameters(&self) -> Vec<Parameter> {
        Vec::new()
    }

    fn outcomes(&self) -> &[&'static str] {
        &["rows"]
    }

    fn check(&self, _: &Shape, _: &Settings) -> Result<(), Refusal> {
        Ok(())
    }

    fn run(&self, sample: &Sample, tunings: &[&Settings], _: u64) -> Vec<Outcomes> {
        vec![Ok(vec![Some(sample.y.len() as f64)]); tunings.len()]
    }
}
