//! Inclusion constraints with memory named by member alone: a field-based analysis,
//! made sound for casts by the joins of [`types`](crate::types).
//!
//! ```text
//! p->m = q   pts(q) ⊆ written(m)        whatever p points to
//! q = p->m   read(m) ⊆ pts(q)
//!            written(m) ⊆ read(n)       if m and n meet, and lie on the same bytes of some object
//! ```
//!
//! The number of cells grows with the program and not with its sets, which keeps the work close to linear. Objects
//! serve only to join two members, and for the accesses that name none.

use std::sync::Arc;

use whither_ir::Program;

use crate::solvers::andersen::{Andersen, Grain, Typing};
use crate::{Control, Settings, Solution, Stopped};

/// Without types no access names a member, and this is `andersen`.
pub(crate) fn run(program: &Arc<Program>, settings: &Settings, control: &Control) -> Result<Solution, Stopped> {
    let typing = settings.types_of(program, control).map(|types| by_member_alone(Typing::new(program, types)));
    Ok(Arc::new(Andersen::solve_typed(program, typing.as_ref(), u64::MAX, control)?).into_solution())
}

pub(crate) fn by_member_alone(typing: Typing) -> Typing {
    Typing { grain: Grain::BY_MEMBER, ..typing }
}
