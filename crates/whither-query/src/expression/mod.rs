//! C-like expressions over source variables: `p`, `*p`, `&x`, `node->next`, `table[i].handler`.

mod evaluate;
mod parse;
mod scope;

pub use evaluate::{Evaluated, evaluate};
pub use parse::{Expression, Operation, Root};
pub use scope::{Binding, Named, all_pointers, resolve};
