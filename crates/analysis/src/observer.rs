//! Progress and notes, for whoever started a long computation.

/// Hears how a run is going. A closure is called after each sample.
pub trait Observer: Sync {
    /// This many more samples are about to be computed.
    fn expect(&self, _samples: usize) {}

    /// One of them is done.
    fn sample_done(&self);

    /// Something that the user should know, and that does not stop the run.
    fn note(&self, _message: &str) {}
}

impl<F: Fn() + Sync> Observer for F {
    fn sample_done(&self) {
        self();
    }
}
