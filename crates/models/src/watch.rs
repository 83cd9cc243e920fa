//! Progress and cancellation for the long loops.
//!
//! Cancelled work unwinds to [`watched`]. An error would do less: searches and bootstraps pass over the candidates
//! and draws that fail.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

/// Follows the work on one thread, and may stop it.
pub trait Watcher {
    /// A bootstrap of this many draws begins.
    fn expect(&self, _draws: usize) {}

    /// This many more of them are under way.
    fn drawn(&self, _draws: usize) {}

    /// Whether to stop. It is asked often, so it must be cheap.
    fn is_cancelled(&self) -> bool;
}

scoped_tls_hkt::scoped_thread_local!(static WATCHER: for<'a> &'a dyn Watcher);

struct Cancelled;

/// The result of `work`, or `None` if the `watcher` stopped it. The program's panics must unwind.
pub fn watched<T>(watcher: &dyn Watcher, work: impl FnOnce() -> T) -> Option<T> {
    let checked = || {
        stop_if_cancelled();
        work()
    };
    match catch_unwind(AssertUnwindSafe(|| WATCHER.set(watcher, checked))) {
        Ok(result) => Some(result),
        Err(payload) if payload.is::<Cancelled>() => None,
        Err(payload) => resume_unwind(payload),
    }
}

/// Leaves the work if it is [`watched`] and has been cancelled. Long loops call this once a round.
pub fn stop_if_cancelled() {
    if WATCHER.is_set() && WATCHER.with(|watcher| watcher.is_cancelled()) {
        resume_unwind(Box::new(Cancelled));
    }
}

pub(crate) fn expect(draws: usize) {
    if WATCHER.is_set() {
        WATCHER.with(|watcher| watcher.expect(draws));
    }
}

pub(crate) fn drawn(draws: usize) {
    stop_if_cancelled();
    if WATCHER.is_set() {
        WATCHER.with(|watcher| watcher.drawn(draws));
    }
}
