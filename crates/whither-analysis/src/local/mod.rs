//! May and must within one function, with calls as black boxes.

use std::sync::Arc;

use whither_ir::Program;

use crate::{Control, Degraded, Settings, Solution, Stopped};

pub(crate) fn run(program: &Arc<Program>, settings: &Settings, control: &Control) -> Result<Solution, Stopped> {
    let mut solution = crate::andersen::run(program, settings, control)?;
    solution.degraded.push(Degraded::new("every answer is andersen's", "local is not built yet"));
    Ok(solution)
}
