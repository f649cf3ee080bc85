//! Watching and stopping a long run.

use std::sync::Arc;

use whither_analysis::Control;

/// Lets another thread watch loading and solving, and stop them. Clones share one state.
///
/// Give it to [`Loader::monitor`](crate::Loader::monitor) and [`Options::monitor`](crate::Options::monitor), for one
/// run at a time.
#[derive(Clone, Debug, Default)]
pub struct Monitor(pub(crate) Arc<Control>);

impl Monitor {
    /// One that has seen nothing yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// What is being done now, for people.
    pub fn activity(&self) -> String {
        self.0.activity()
    }

    /// The name and the measure of each phase that has ended, for people.
    pub fn timings(&self) -> Vec<(String, String)> {
        self.0.measurements()
    }

    /// Runs some work of your own as a phase.
    pub fn phase<T>(&self, name: &str, work: impl FnOnce() -> T) -> T {
        self.0.phase(name, work)
    }

    /// Ends this analysis soon, and any later one at once. Each gives a sound answer, which may say that any pointer
    /// can point anywhere; [`Solution::degraded`](crate::Solution::degraded) tells.
    pub fn interrupt(&self) {
        self.0.interrupt();
    }
}
