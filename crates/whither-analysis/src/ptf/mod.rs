//! Partial transfer functions: a flow-sensitive summary for each pattern of aliases.

use std::sync::Arc;

use whither_ir::Program;

use crate::{Control, Degraded, Settings, Solution, Stopped};

/// The knobs of this analysis.
#[derive(Clone, Debug, Default)]
pub struct Knobs {}

pub(crate) fn run(program: &Arc<Program>, settings: &Settings, control: &Control) -> Result<Solution, Stopped> {
    let mut solution = crate::andersen::run(program, settings, control)?;
    solution.degraded.push(Degraded::new("every answer is andersen's", "ptf is not built yet"));
    Ok(solution)
}
