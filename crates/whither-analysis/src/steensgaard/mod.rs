//! Unification: the coarsest, in nearly linear time.

use std::sync::Arc;

use whither_ir::Program;

use crate::{Control, Degraded, Settings, Solution, Stopped};

pub(crate) fn run(program: &Arc<Program>, settings: &Settings, control: &Control) -> Result<Solution, Stopped> {
    let mut solution = crate::andersen::run(program, settings, control)?;
    solution.degraded.push(Degraded::new("every answer is andersen's", "steensgaard is not built yet"));
    Ok(solution)
}
