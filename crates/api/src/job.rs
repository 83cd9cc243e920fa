//! A request from Python or R, at work on threads of its own.
//!
//! The caller's thread only waits, a moment at a time. So the interpreter handles Ctrl-C and draws the progress as it
//! usually does, and no Rust code runs inside its signal handling.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, Once, PoisonError};
use std::time::Duration;

use serde_json::{Map, Value, json};
use varcoef_report::{Figure, FitPlot, ResultsTable};
use varcoef_runner::Observer;
use varcoef_syntax::{ErrorCode, Message, Vocabulary, message};

use crate::{Caller, Error, Frame, Reply, Request, Result};

/// Work that has not stopped by then is left to stop on its own.
const WAIT_FOR_STOP: Duration = Duration::from_millis(500);

/// A [`Reply`] in all its forms, as plain values that outlive the job.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Answer {
    /// The `report`, its `text`, the `warnings` with their `warning_codes`, and the `figures` as SVG. A fit has its table
    /// `typeset`, and a `fit_plot` for [`fit_figure`](crate::fit_figure). Any other result has the description of its `figure`.
    /// An experiment's `own_figures` are described by name.
    pub parts: Value,
    /// The numbers, as named data frames.
    pub tables: Vec<(&'static str, Frame)>,
}

/// A request that has been started. Dropping it stops the work.
#[derive(Debug)]
pub struct Job(Arc<Progression>);

#[derive(Debug, Default)]
struct Progression {
    done: AtomicUsize,
    expected: AtomicUsize,
    is_cancelled: AtomicBool,
    notes: Mutex<Vec<Message>>,
    outcome: Mutex<Option<Result<Answer>>>,
    has_ended: Condvar,
}

impl Observer for Progression {
    fn expect(&self, samples: usize) {
        self.expected.fetch_add(samples, Ordering::Relaxed);
    }

    fn sample_done(&self) {
        self.done.fetch_add(1, Ordering::Relaxed);
    }

    fn note(&self, note: Message) {
        locked(&self.notes).push(message!("Note: ", note, "\n"));
    }

    fn is_cancelled(&self) -> bool {
        self.is_cancelled.load(Ordering::Relaxed)
    }
}

impl Job {
    /// Starts the `request` on a data frame's `columns`, for a caller with this `vocabulary`.
    pub fn start(request: Request, columns: Frame, vocabulary: &'static dyn Vocabulary) -> Result<Self> {
        // A panic comes back as an error, and needs no second message.
        static SILENCE: Once = Once::new();
        SILENCE.call_once(|| std::panic::set_hook(Box::new(|_| ())));
        let state = Arc::new(Progression::default());
        let own = state.clone();
        let work = move || {
            let outcome = guarded(|| {
                let reply = request.run(columns, Caller { vocabulary, observer: &*own })?;
                Ok(own.answer(reply, vocabulary))
            });
            *locked(&own.outcome) = Some(outcome);
            own.has_ended.notify_all();
        };
        std::thread::Builder::new().spawn(work).map_err(|error| format!("cannot start a thread: {error}"))?;
        Ok(Self(state))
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
    pub fn outcome(&self) -> Result<Answer> {
        let absent = || Err(Error::new(ErrorCode::Cancelled, "the work has no result to give"));
        locked(&self.0.outcome).replace(absent()).unwrap_or_else(absent)
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        self.0.is_cancelled.store(true, Ordering::Relaxed);
    }
}

impl Progression {
    fn answer(&self, mut reply: Reply, vocabulary: &dyn Vocabulary) -> Answer {
        let mut figure = reply.figure();
        let (own, figures): (Map<_, _>, Vec<_>) = match &reply {
            Reply::Replication(run) => {
                let own = Figure::of_experiment(&run.0, &run.1).into_iter();
                own.filter_map(|(name, figure)| Some(((name.to_owned(), json!(figure)), figure.svg()?)))
                    .unzip()
            }
            _ => (Map::new(), figure.iter().filter_map(|figure| figure.svg()).collect()),
        };
        let (mut fit_plot, mut typeset) = (None, None);
        if let Reply::Fit(fit) = &mut reply {
            (figure, fit_plot) = (None, serde_json::to_string(&FitPlot::new(fit)).ok());
            let table = ResultsTable::of_fit(fit);
            typeset = Some(json!({ "latex": table.latex(), "markdown": table.markdown() }));
            // The command line's JSON has them only beside a plot.
            fit.slices.clear();
        }
        let notes: String = locked(&self.notes).iter().map(|note| note.worded(vocabulary)).collect();
        let (codes, warnings): (Vec<_>, Vec<_>) = reply.warnings().into_iter().unzip();
        let parts = json!({
            "report": reply.report(),
            "text": reply.summary() + &notes,
            "warnings": warnings,
            "warning_codes": codes,
            "figures": figures,
            "figure": figure,
            "own_figures": own,
            "fit_plot": fit_plot,
            "typeset": typeset,
        });
        Answer { parts, tables: reply.into_tables() }
    }
}

fn guarded(work: impl FnOnce() -> Result<Answer>) -> Result<Answer> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let cause = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
        let problem = "a defect in varcoef stopped the work; please report it: ";
        Err(Error::new(ErrorCode::Defect, message!(problem, cause.unwrap_or("no cause"))))
    })
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[test]
fn a_panic_becomes_an_error() {
    let error = guarded(|| panic!("out of {}", "bounds".to_owned())).unwrap_err();
    assert!(
        error.code() == ErrorCode::Defect && error.to_string().ends_with("please report it: out of bounds")
    );
}
