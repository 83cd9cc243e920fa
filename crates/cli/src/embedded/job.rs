//! A call at work on threads of its own.
//!
//! The caller's thread only waits, a moment at a time. So the interpreter handles Ctrl-C and draws the progress as it
//! usually does, and no Rust code runs inside its signal handling.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, Once, PoisonError};
use std::time::Duration;

use varcoef_analysis::Observer;

use super::words::without_carets;
use super::{Call, Frame, Language, Reply};
use crate::{flags, output};

/// Work that has not stopped by then is left to stop on its own.
const WAIT_FOR_STOP: Duration = Duration::from_millis(500);

/// Why a call has no reply.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Refusal {
    /// In the caller's words.
    pub message: String,
    /// The argument at fault.
    pub argument: Option<String>,
    /// The column at fault.
    pub column: Option<String>,
    /// The row at fault, from 0.
    pub row: Option<usize>,
}

/// A call that has been started. Dropping it stops the work.
#[derive(Debug)]
pub struct Job(Arc<State>);

#[derive(Debug, Default)]
struct State {
    done: AtomicUsize,
    expected: AtomicUsize,
    is_cancelled: AtomicBool,
    notes: Mutex<Vec<String>>,
    outcome: Mutex<Option<Result<Reply, Refusal>>>,
    has_ended: Condvar,
}

impl Observer for State {
    fn expect(&self, samples: usize) {
        self.expected.fetch_add(samples, Ordering::Relaxed);
    }

    fn sample_done(&self) {
        self.done.fetch_add(1, Ordering::Relaxed);
    }

    fn note(&self, message: &str) {
        locked(&self.notes).push(format!("Note: {message}\n"));
    }

    fn is_cancelled(&self) -> bool {
        self.is_cancelled.load(Ordering::Relaxed)
    }
}

impl Job {
    /// Starts the `call` on a data frame's `columns`.
    pub fn start(call: Call, columns: Frame) -> Self {
        // A panic comes back as a refusal, and needs no second message.
        static SILENCE: Once = Once::new();
        SILENCE.call_once(|| std::panic::set_hook(Box::new(|_| ())));
        let state = Arc::new(State::default());
        let own = state.clone();
        let work = move || own.end(guarded(|| own.run(&call, columns)));
        if let Err(error) = std::thread::Builder::new().spawn(work) {
            state.end(Err(Refusal {
                message: format!("cannot start a thread: {error}"),
                ..Refusal::default()
            }));
        }
        Self(state)
    }

    /// Waits for the end, at most this long, and says whether it has come.
    pub fn wait(&self, longest: Duration) -> bool {
        let waited = self
            .0
            .has_ended
            .wait_timeout_while(locked(&self.0.outcome), longest, |outcome| outcome.is_none());
        waited.unwrap_or_else(PoisonError::into_inner).0.is_some()
    }

    /// The samples that are done, and those expected so far.
    pub fn progress(&self) -> [usize; 2] {
        [&self.0.done, &self.0.expected].map(|count| count.load(Ordering::Relaxed))
    }

    /// Stops the work.
    pub fn cancel(&self) {
        self.0.is_cancelled.store(true, Ordering::Relaxed);
        self.wait(WAIT_FOR_STOP);
    }

    /// Takes the outcome of a job that has ended.
    pub fn outcome(&self) -> Result<Reply, Refusal> {
        let absent =
            || Err(Refusal { message: "the work has no result to give".to_owned(), ..Refusal::default() });
        locked(&self.0.outcome).replace(absent()).unwrap_or_else(absent)
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        self.0.is_cancelled.store(true, Ordering::Relaxed);
    }
}

impl State {
    fn run(&self, call: &Call, columns: Frame) -> Result<Reply, Refusal> {
        let run = || output::pool(call.threads()?)?.install(|| call.run(columns, self));
        let mut reply = run().map_err(|error| Refusal::of(&error, call.language))?;
        reply.text = call.language.without_flags(&(reply.text + &locked(&self.notes).concat()));
        Ok(reply)
    }

    fn end(&self, outcome: Result<Reply, Refusal>) {
        *locked(&self.outcome) = Some(outcome);
        self.has_ended.notify_all();
    }
}

impl Refusal {
    fn of(error: &anyhow::Error, language: Language) -> Self {
        let parts = error.downcast_ref().and_then(varcoef_analysis::Error::parts);
        Self {
            message: without_carets(language.without_flags(&flags::worded(error, &language))),
            argument: parts.and_then(|parts| parts.argument()).map(str::to_owned),
            column: parts.and_then(|parts| parts.column()).map(str::to_owned),
            row: parts.and_then(|parts| parts.row()),
        }
    }
}

fn guarded(work: impl FnOnce() -> Result<Reply, Refusal>) -> Result<Reply, Refusal> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let cause = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
        let message = format!(
            "a defect in varcoef stopped the work; please report it: {}",
            cause.unwrap_or("no cause")
        );
        Err(Refusal { message, ..Refusal::default() })
    })
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[test]
fn a_panic_becomes_a_refusal() {
    let refusal = guarded(|| panic!("out of {}", "bounds".to_owned())).unwrap_err();
    assert!(refusal.message.ends_with("please report it: out of bounds"));
}
