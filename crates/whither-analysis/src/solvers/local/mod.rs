//! May and must within one function, with calls as black boxes.
//!
//! Two parts answer together. `blocks` is Chistov's analysis, which says what each pointer may point to.
//! `equalities` compares addresses that are computed from one base, whatever that base points to.

mod blocks;
pub mod dataflow;
mod equalities;
mod flow_graph;
mod overview;
mod stage;

use std::sync::Arc;

pub use equalities::Equalities;
use whither_ir::Program;

use self::blocks::Blocks;
use self::overview::Overview;
use self::stage::WithEqualities;
use crate::{Control, Settings, Solution, Stopped};

pub(crate) fn run(program: &Arc<Program>, _: &Settings, control: &Control) -> Result<Solution, Stopped> {
    control.phase("local", || {
        let overview = Arc::new(Overview::new(program));
        let sets = Solution::new(program, Arc::new(Blocks::solve(program, &overview, control)?));
        let equalities = Equalities::with_black_boxes(program, overview);
        Ok(Solution::new(program, Arc::new(WithEqualities { sets, equalities, is_alone: true })))
    })
}

/// Adds [`Equalities`] as a last stage, which shows the sets of the stage below. It does no work until it is asked.
pub fn refine(solution: &mut Solution) {
    let equalities = Equalities::new(solution.program(), Some(solution.clone()));
    solution.refine(Arc::new(WithEqualities { sets: solution.clone(), equalities, is_alone: false }));
}
