//! Random streams, addressed by what they are for and never by their place in a run.

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use varcoef_syntax::Settings;
use xxhash_rust::xxh3::xxh3_128;

/// The randomness of one replication.
///
/// It is a hash of the seed, the values of the process's parameters and the replication's index. Threads,
/// order and the rest of the grid cannot change it, and neither can an edit to the process's equations.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stream {
    fixed_seed: u64,
    hash: u128,
}

impl Stream {
    /// The stream of replication number `replication`, counted from 0.
    pub fn new(seed: u64, parameters: &Settings, replication: usize) -> Self {
        Self { fixed_seed: seed, hash: xxh3_128(format!("{seed};{parameters};{replication}").as_bytes()) }
    }

    /// Takes the variables that are drawn once from another `seed`.
    #[must_use]
    pub fn with_fixed_seed(self, seed: u64) -> Self {
        Self { fixed_seed: seed, ..self }
    }

    /// The stream of the variables that are drawn once. It depends on the seed alone.
    pub(crate) fn fixed(self) -> Self {
        Self { hash: xxh3_128(format!("{};fixed", self.fixed_seed).as_bytes()), ..self }
    }

    /// The seed that a method gets for its own draws, independent of the sample.
    pub fn method_seed(self) -> u64 {
        self.branch("method") as u64
    }

    /// The seed of a script that makes the sample.
    pub fn script_seed(self) -> u64 {
        self.branch("script") as u64
    }

    /// A generator for the draws called `label`, independent of all others.
    pub(crate) fn generator(self, label: &str) -> Xoshiro256PlusPlus {
        let halves = ["low", "high"].map(|half| self.branch(&format!("{label};{half}")).to_le_bytes());
        Xoshiro256PlusPlus::from_seed(std::array::from_fn(|byte| halves[byte / 16][byte % 16]))
    }

    fn branch(self, label: &str) -> u128 {
        xxh3_128(&[&self.hash.to_le_bytes(), label.as_bytes()].concat())
    }
}
