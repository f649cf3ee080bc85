//! Solutions as bytes, for the cache.
//!
//! Only the result of `andersen` is stored. `auto` runs `sparse` only where that is quick, so it runs it again.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use whither_ir::Program;

use crate::solvers::andersen::{Andersen, Solved};
use crate::solvers::auto;
use crate::solvers::sparse::Sparse;
use crate::types::Types;
use crate::{Analysis, Control, Solution};

#[derive(Serialize, Deserialize)]
enum Stages {
    Andersen,
    Auto { with_flow: bool },
}

impl Solution {
    /// None for the result of another analysis than `auto` and `andersen`, or one that a limit made coarser.
    pub fn to_bytes(&self, analysis: Analysis) -> Option<Vec<u8>> {
        let stages = match analysis {
            _ if !self.degraded.is_empty() => return None,
            Analysis::Andersen | Analysis::Members => Stages::Andersen,
            Analysis::Auto => Stages::Auto { with_flow: self.stage::<Sparse>().is_some() },
            _ => return None,
        };
        postcard::to_stdvec(&(stages, self.types().is_some(), &self.stage::<Andersen>()?.solved)).ok()
    }

    /// The bytes must be undamaged, and come from this build and this program.
    pub fn from_bytes(program: &Arc<Program>, bytes: &[u8], control: &Control) -> Option<Self> {
        let (stages, is_typed, solved): (Stages, bool, Solved) = postcard::from_bytes(bytes).ok()?;
        let andersen = Arc::new(Andersen::new(program, solved, is_typed.then(|| Arc::new(Types::new(program)))));
        Some(match stages {
            Stages::Andersen => andersen.into_solution(),
            Stages::Auto { with_flow } => auto::finish(andersen, with_flow, None, control),
        })
    }
}
