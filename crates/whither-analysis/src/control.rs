//! How a caller limits and watches a run.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// Why an analysis ended early.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stopped {
    OutOfTime,
    OutOfMemory,
    /// It passed a limit that counts steps, and so is the same on every machine.
    OutOfWork,
    Interrupted,
}

impl std::fmt::Display for Stopped {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str(match self {
            Self::OutOfTime => "the time budget ran out",
            Self::OutOfMemory => "the memory limit was reached",
            Self::OutOfWork => "the limit on work was reached",
            Self::Interrupted => "the run was interrupted",
        })
    }
}

#[derive(Debug, Default)]
pub struct Control {
    deadline: Mutex<Option<Instant>>,
    /// In bytes, and when the memory in use is next looked at.
    memory_limit: Mutex<Option<(u64, Instant)>>,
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

    /// Sets how many bytes the process may hold in memory before analyses stop.
    pub fn set_memory_limit(&self, bytes: Option<u64>) {
        *locked(&self.memory_limit) = bytes.map(|bytes| (bytes, Instant::now()));
    }

    /// Whether time or memory is limited, so that the result may differ from run to run.
    pub fn is_limited(&self) -> bool {
        locked(&self.deadline).is_some() || locked(&self.memory_limit).is_some()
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
            return Err(Stopped::OutOfTime);
        }
        if let Some((limit, next_look)) = &mut *locked(&self.memory_limit)
            && Instant::now() >= *next_look
        {
            if memory_stats::memory_stats().is_some_and(|used| used.physical_mem as u64 > *limit) {
                return Err(Stopped::OutOfMemory);
            }
            *next_look = Instant::now() + Duration::from_millis(10);
        }
        Ok(())
    }

    /// Runs one phase: the progress bar shows its name, and `--timings` its duration.
    pub fn phase<T>(&self, name: &str, work: impl FnOnce() -> T) -> T {
        self.set_activity(name.to_owned());
        let _span = tracing::info_span!("phase", name).entered();
        let start = Instant::now();
        let result = work();
        self.measure(name, format!("{:.3} s", start.elapsed().as_secs_f64()));
        result
    }

    /// Adds a line to `--timings`.
    pub fn measure(&self, name: &str, value: String) {
        tracing::info!("{name}: {value}");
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
