//! How a caller limits and watches a run.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// Why an analysis ended early.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stopped {
    OutOfTime,
    Interrupted,
}

impl std::fmt::Display for Stopped {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str(match self {
            Self::OutOfTime => "the time budget ran out",
            Self::Interrupted => "the run was interrupted",
        })
    }
}

#[derive(Debug, Default)]
pub struct Control {
    deadline: Mutex<Option<Instant>>,
    interrupted: AtomicBool,
    activity: Mutex<String>,
    measurements: Mutex<Vec<(String, String)>>,
}

fn locked<T>(mutex: &Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}

impl Control {
    /// Sets how long analyses may take, from now on.
    pub fn set_budget(&self, budget: Option<Duration>) {
        *locked(&self.deadline) = budget.and_then(|budget| Instant::now().checked_add(budget));
    }

    pub fn interrupt(&self) {
        self.interrupted.store(true, Ordering::Relaxed);
    }

    /// An analysis calls this every millisecond or so.
    pub fn check(&self) -> Result<(), Stopped> {
        if self.interrupted.load(Ordering::Relaxed) {
            return Err(Stopped::Interrupted);
        }
        if locked(&self.deadline).is_some_and(|deadline| Instant::now() >= deadline) {
            Err(Stopped::OutOfTime)
        } else {
            Ok(())
        }
    }

    /// Runs one phase: the progress bar shows its name, and `--timings` its duration.
    pub fn phase<T>(&self, name: &str, work: impl FnOnce() -> T) -> T {
        self.set_activity(name.to_owned());
        let start = Instant::now();
        let result = work();
        self.measure(name, format!("{:.3} s", start.elapsed().as_secs_f64()));
        result
    }

    /// Adds a line to `--timings`.
    pub fn measure(&self, name: &str, value: String) {
        locked(&self.measurements).push((name.to_owned(), value));
    }

    pub fn measurements(&self) -> Vec<(String, String)> {
        locked(&self.measurements).clone()
    }

    pub fn set_activity(&self, activity: String) {
        *locked(&self.activity) = activity;
    }

    pub fn activity(&self) -> String {
        locked(&self.activity).clone()
    }
}
