//! Progress, notes and cancellation, for whoever started a long computation.

use varcoef_models::{Watcher, watched};

/// Hears how the work is going, and may stop it. A closure is called after each sample.
///
/// In a run or a calibration the samples are the simulated ones. In a fit or a test they are the bootstrap's.
pub trait Observer: Sync {
    /// This many more samples are about to be computed.
    fn expect(&self, _samples: usize) {}

    /// One of them is done.
    fn sample_done(&self);

    /// Something that the user should know, and that does not stop the run.
    fn note(&self, _message: &str) {}

    /// Whether to stop. It is asked often and from every thread, so it should only read a flag.
    fn is_cancelled(&self) -> bool {
        false
    }
}

impl<F: Fn() + Sync> Observer for F {
    fn sample_done(&self) {
        self();
    }
}

struct Watch<'a> {
    observer: &'a dyn Observer,
    counts_draws: bool,
}

impl Watcher for Watch<'_> {
    fn expect(&self, draws: usize) {
        if self.counts_draws {
            self.observer.expect(draws);
        }
    }

    fn drawn(&self, draws: usize) {
        if self.counts_draws {
            (0..draws).for_each(|_| self.observer.sample_done());
        }
    }

    fn is_cancelled(&self) -> bool {
        self.observer.is_cancelled()
    }
}

/// The result of `work`, or `None` if the `observer` stops it.
pub fn cancellable<T>(observer: &dyn Observer, work: impl FnOnce() -> T) -> Option<T> {
    watched(&Watch { observer, counts_draws: false }, work)
}

/// As [`cancellable`], with the bootstrap's draws as the samples that the observer hears of.
pub(crate) fn observed<T>(observer: &dyn Observer, work: impl FnOnce() -> T) -> Option<T> {
    watched(&Watch { observer, counts_draws: true }, work)
}
