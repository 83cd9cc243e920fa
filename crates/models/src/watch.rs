//! Progress, cancellation and a caller's threads, for the long loops.
//!
//! Cancelled work unwinds to [`watched`]. An error would do less: searches and bootstraps pass over the candidates
//! and draws that fail.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Mutex, PoisonError};

/// Follows the work on one thread, and may stop it.
pub trait Watcher {
    /// A bootstrap of this many draws begins.
    fn expect(&self, _draws: usize) {}

    /// This many more of them are under way.
    fn drawn(&self, _draws: usize) {}

    /// Whether to stop. It is asked often, so it must be cheap.
    fn is_cancelled(&self) -> bool;

    /// Runs `task` once for each number below `count`, in any order and on any threads. No result depends on those.
    fn share(&self, count: usize, task: &(dyn Fn(usize) + Sync)) {
        (0..count).for_each(task);
    }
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

/// The result of `task` for each of the `items`, on whatever threads the watcher has.
pub(crate) fn map_shared<I: Sync, T: Send>(items: &[I], task: impl Fn(&I) -> T + Sync) -> Vec<T> {
    if !WATCHER.is_set() || items.len() < 2 {
        return items.iter().map(task).collect();
    }
    let slots: Vec<Mutex<Option<T>>> = items.iter().map(|_| Mutex::default()).collect();
    let fill = |position: usize| {
        let result = task(&items[position]);
        *slots[position].lock().unwrap_or_else(PoisonError::into_inner) = Some(result);
    };
    WATCHER.with(|watcher| watcher.share(items.len(), &fill));
    // A task that was cancelled on another thread has left its slot empty.
    let result = |slot: Mutex<Option<T>>| slot.into_inner().ok().flatten();
    slots.into_iter().map(|slot| result(slot).unwrap_or_else(|| resume_unwind(Box::new(Cancelled)))).collect()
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
