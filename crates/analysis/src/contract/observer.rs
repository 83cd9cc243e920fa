//! Progress, notes and cancellation, for whoever started a long computation.

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;
use varcoef_models::{Watcher, watched};
use varcoef_syntax::Message;

/// Hears how the work is going, and may stop it. A closure is called after each sample.
///
/// In a run or a calibration the samples are the simulated ones. In a fit or a test they are the bootstrap's.
pub trait Observer: Sync {
    /// This many more samples are about to be computed.
    fn expect(&self, _samples: usize) {}

    /// One of them is done.
    fn sample_done(&self);

    /// Something that the user should know, and that does not stop the run.
    fn note(&self, _message: Message) {}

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
    /// Whether this is the caller's whole job, and not one sample of many. Its draws are then the progress, and it may
    /// use all threads.
    is_whole_job: bool,
}

/// Each thread of one fit holds several columns of its own, and more would wait for memory.
const MOST_THREADS: usize = 8;

impl Watcher for Watch<'_> {
    fn expect(&self, draws: usize) {
        if self.is_whole_job {
            self.observer.expect(draws);
        }
    }

    fn drawn(&self, draws: usize) {
        if self.is_whole_job {
            (0..draws).for_each(|_| self.observer.sample_done());
        }
    }

    fn is_cancelled(&self) -> bool {
        self.observer.is_cancelled()
    }

    fn share(&self, count: usize, task: &(dyn Fn(usize) + Sync)) {
        if !self.is_whole_job {
            return (0..count).for_each(task);
        }
        let next = AtomicUsize::new(0);
        let tasks =
            || std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed)).take_while(|&own| own < count);
        let threads = rayon::current_num_threads().min(MOST_THREADS);
        (0..threads).into_par_iter().for_each(|_| _ = cancellable(self.observer, || tasks().for_each(task)));
    }
}

/// The result of `work`, or `None` if the `observer` stops it.
pub fn cancellable<T>(observer: &dyn Observer, work: impl FnOnce() -> T) -> Option<T> {
    watched(&Watch { observer, is_whole_job: false }, work)
}

/// Runs a whole fit or test on the current rayon pool. The `observer` hears of each bootstrap draw, and may stop it.
pub(crate) fn observed<T>(observer: &dyn Observer, work: impl FnOnce() -> T) -> Option<T> {
    watched(&Watch { observer, is_whole_job: true }, work)
}
