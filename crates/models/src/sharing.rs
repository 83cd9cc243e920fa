//! Results that serve several samples with the same random numbers.
//!
//! Along a power curve a bootstrap's draws often stay the same, as when the fit reproduces the departure from the null
//! exactly. No rule for each test is needed to see that. A *probe*, such as the first eight draws, is computed for each
//! sample; if it equals an earlier sample's, so does the rest.

use std::cell::RefCell;

/// Far above rounding error, and far below what two different samples give.
const TOLERANCE: f64 = 1e-10;

scoped_tls_hkt::scoped_thread_local!(static SHARED: SharedWork);

/// What has been computed for some samples, one after the other.
#[derive(Debug, Default)]
pub struct SharedWork {
    earlier: Vec<Kept>,
    current: RefCell<Vec<Kept>>,
}

#[derive(Debug)]
struct Kept {
    probe: Vec<f64>,
    values: Vec<f64>,
}

impl SharedWork {
    /// Does one sample's `work`, which may take results from the samples before it. They equal its own but for rounding.
    pub fn next_sample<T>(&mut self, work: impl FnOnce() -> T) -> T {
        let result = SHARED.set(self, work);
        self.earlier.append(self.current.get_mut());
        result
    }
}

/// Whether there is anything that a probe could find.
pub(crate) fn has_earlier() -> bool {
    SHARED.is_set() && SHARED.with(|shared| !shared.earlier.is_empty())
}

/// The values that an earlier sample kept under this `probe`.
pub(crate) fn recall(probe: &[f64]) -> Option<Vec<f64>> {
    let is_close = |(a, b): (&f64, &f64)| (a - b).abs() <= TOLERANCE * a.abs();
    let is_same =
        |kept: &&Kept| kept.probe.len() == probe.len() && kept.probe.iter().zip(probe).all(is_close);
    has_earlier().then(|| SHARED.with(|shared| Some(shared.earlier.iter().find(is_same)?.values.clone())))?
}

/// Keeps `values` for any later samples.
pub(crate) fn keep(probe: &[f64], values: &[f64]) {
    if SHARED.is_set() {
        SHARED.with(|shared| {
            shared.current.borrow_mut().push(Kept { probe: probe.to_vec(), values: values.to_vec() })
        });
    }
}
